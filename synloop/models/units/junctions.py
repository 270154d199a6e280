"""Where streams join and where they divide."""

from collections.abc import Mapping
from functools import reduce
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from synloop.algebra import Scalar
from synloop.errors import InputError, suggestion
from synloop.models.units.base import Builder, HeatCapacity, Inlet, Outlet, Unit
from synloop.quantities.fields import HERE, Fraction

MAX_BRANCHES = 50


def lesser(a: Scalar, b: Scalar) -> Scalar:
    """min(a, b), in a form that Pyomo's other solvers take too."""
    return (a + b - abs(a - b)) / 2


class Mixer(Unit):
    """Adiabatic, at the lowest of the inlets' pressures."""

    kind: ClassVar[str] = "mixer"

    inlets: Annotated[list[Inlet], Field(min_length=1, max_length=MAX_BRANCHES)]
    outlet: Outlet
    heat_capacity: HeatCapacity | None = None
    """Of its metal, at the outlet's temperature. It acts only in time."""

    def equations(self, unit: Builder) -> None:
        inlets, outlet = unit.inlets, unit.outlet
        total = sum(inlet.molar_flow for inlet in inlets)
        unit.equate(outlet.molar_flow, total)
        divisor = outlet.with_flow(total).divisor  # if all are closed, the outlet is like the first
        shares = [inlet.molar_flow / divisor for inlet in inlets[1:]]

        def mean(first: Scalar, *others: Scalar) -> Scalar:
            return first + sum(share * (other - first) for share, other in zip(shares, others, strict=True))

        for name, fraction in outlet.y.items():
            unit.equate(fraction, mean(*(inlet.y[name] for inlet in inlets)))
        pressures = {id(pressure): pressure for pressure in map(unit.pressure_of, inlets)}
        unit.equate(outlet.pressure, reduce(lesser, pressures.values()))
        unit.heat(outlet, divisor, unit.heat_capacity, enthalpy=mean(*(inlet.enthalpy for inlet in inlets)))


class Splitter(Unit):
    """Each outlet takes its `fraction` of the inlet, and the one with none takes the rest."""

    kind: ClassVar[str] = "splitter"

    inlet: Inlet
    outlets: Annotated[list[Outlet], Field(min_length=1, max_length=MAX_BRANCHES)]
    fraction: dict[str, Fraction] = Field(default_factory=dict)
    """The share of the inlet, for all outlets but one."""

    @model_validator(mode="after")
    def _all_but_one(self) -> Self:
        for name in self.fraction.keys() - set(self.outlets):
            raise InputError(f"{HERE}.fraction.{name}: that is none of its outlets. {suggestion(name, self.outlets)}")
        if (open_ends := len(set(self.outlets)) - len(self.fraction)) != 1:
            raise InputError(
                f"{HERE}: too {'few' if open_ends else 'many'} values. Give fraction.STREAM for all but one of "
                f"{', '.join(self.outlets)}; that one takes the rest."
            )
        return self

    def check(self, inputs: Mapping[str, float], prefix: str) -> None:
        names = [f"{prefix}.fraction.{name}" for name in self.fraction]
        if (total := sum(inputs[name] for name in names)) > 1 + 1e-12:
            raise InputError(f"{', '.join(names)} add up to {total:.4g}. They must add up to 1 at most.")

    def parts(self) -> dict[str, tuple[str, Literal["same", "vapor", "liquid"]]]:
        return dict.fromkeys(self.outlets, (self.inlet, "same"))

    def equations(self, unit: Builder) -> None:
        for outlet in unit.outlets:
            share = unit.fraction.get(outlet.name, 1 - sum(unit.fraction.values()))
            unit.equate(outlet.molar_flow, share * unit.inlet.molar_flow)
            unit.result(f"fraction.{outlet.name}", share)
