"""A membrane, or any unit that recovers stated shares of some gases."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from synloop.models.units.base import Builder, Inlet, Outlet, PressureDrop, Solved, Unit
from synloop.quantities.fields import Fraction, Pressure

_TRACE = 1e-13
"""The share of every gas that goes each way, so that an outlet which gets nothing still has a composition."""


class Membrane(Unit):
    """The share `recovery` of each named component permeates, and none of the others. It is isothermal."""

    kind: ClassVar[str] = "membrane"

    inlet: Inlet
    permeate: Outlet
    retentate: Outlet
    recovery: Annotated[dict[str, Fraction], Field(min_length=1)]
    """The share of each component that permeates."""
    permeate_pressure: Pressure
    """At which the permeate leaves."""
    pressure_drop: PressureDrop | None = None
    """Lost between inlet and retentate."""

    def gas_streams(self) -> list[str]:
        return [self.inlet]

    def pressure_key(self, outlet: str) -> str | None:
        return "permeate_pressure" if outlet == self.permeate else None

    def may_condense(self) -> list[str]:
        return [self.retentate]

    def passes(self, component: str, outlet: str) -> Literal["yes", "no", "dissolved"]:
        return "no" if outlet == self.permeate and component not in self.recovery else "yes"

    def equations(self, unit: Builder) -> None:
        inlet, permeate, retentate = unit.inlet, unit.permeate, unit.retentate
        through = {name: _TRACE + (1 - 2 * _TRACE) * unit.recovery.get(name, 0.0) for name in inlet.y}
        for outlet, shares in ((permeate, through), (retentate, {name: 1 - share for name, share in through.items()})):
            total = sum(shares[name] * fraction for name, fraction in inlet.y.items())
            unit.equate(outlet.molar_flow, total * inlet.molar_flow)
            unit.equate(outlet.temperature, inlet.temperature)
            for name, fraction in inlet.y.items():
                unit.equate(outlet.y[name], shares[name] * fraction / total)
        unit.equate(permeate.pressure, unit.permeate_pressure)
        unit.equate(retentate.pressure, unit.pressure_after(inlet, unit.pressure_drop))
        gain = sum(outlet.molar_flow * (outlet.enthalpy - inlet.enthalpy) for outlet in (permeate, retentate))
        unit.result("duty", gain, "W")
        unit.require(
            inlet.pressure * (1 + 1e-9) - permeate.pressure,
            "the permeate would be at {high:Pa}, above the {low:Pa} that arrive. Lower permeate_pressure.",
            low=inlet.pressure,
            high=permeate.pressure,
        )

    def warnings(self, solved: Solved) -> Iterator[str]:
        inlet, permeate = solved.stream(self.inlet), solved.stream(self.permeate)
        for name in self.recovery:
            if solved[f"recovery.{name}"] and permeate.y[name] * permeate.pressure > inlet.y[name] * inlet.pressure:
                yield (
                    f"In {solved.label}, {name} has a higher partial pressure in the permeate than in the inlet, which "
                    "no membrane can bring about. Lower permeate_pressure."
                )
