"""What a type of unit is. Nothing here needs Pyomo, so that a case is checked at once."""

import math
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from synloop.errors import InputError
from synloop.models.results import Stream
from synloop.properties.fluid import Fluid
from synloop.quantities.fields import HERE, Quantity, Section

Builder: TypeAlias = Any
"""A `synloop.models.builder.Builder`, which is imported only when the equations are written."""

TYPES: dict[str, type["Unit"]] = {}
"""Every type of unit that has been defined, by its `kind`."""


@dataclass(frozen=True)
class _Port:
    is_inlet: bool


Inlet = Annotated[str, _Port(is_inlet=True)]
"""The name of a stream that a unit takes."""
Outlet = Annotated[str, _Port(is_inlet=False)]
"""The name of a stream that a unit makes."""

PressureDrop = Annotated[float, Quantity("Pa", 0.0, 1e9, difference=True)]
HeatCapacity = Annotated[float, Quantity("J/K", 1e-6, 1e13, positive=True)]
Efficiency = Annotated[float, Quantity("", 0.01, 1.0, positive=True)]


def number(unit: str = "", lower: float = -math.inf, upper: float = math.inf, *, difference: bool = False) -> Any:
    """The type of a key that is an input: a number in this SI unit, between limits.

    A `difference` of temperature or pressure is read without the zero of its scale.
    """
    return Annotated[float, Quantity(unit, lower, upper, difference=difference)]


@dataclass(frozen=True)
class Solved:
    """A unit in numbers. `solved["duty"]` is one of its inputs or results, in SI units."""

    unit: Any
    solution: Any
    prefix: str
    label: str
    """Its name in a message."""

    def __getitem__(self, key: str) -> float:
        return float(self.solution[f"{self.prefix}.{key}"])

    def stream(self, name: str) -> Stream:
        stream: Stream = self.solution.stream(name)
        return stream

    def profile(self, name: str) -> np.ndarray:
        return np.asarray(self.solution.profile(self.prefix, name))

    @property
    def fluid(self) -> Fluid:
        fluid: Fluid = self.solution.fluid
        return fluid


class Unit(Section):
    """A type of unit. Its fields are the keys of a `[unit.NAME]` table, and `kind` is what `type` says there."""

    kind: ClassVar[str] = ""
    one_of: ClassVar[tuple[str, ...]] = ()
    """Keys of which exactly one is given. Setting another takes its place."""
    raises_pressure: ClassVar[bool] = False
    """Every recycle needs such a unit."""
    trouble: ClassVar[str] = "Its inlets and the values given are likely to ask for something impossible."
    """The likely cause, if its equations have no solution."""

    type: Any = None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        known = TYPES.get(cls.kind)
        if "kind" in vars(cls) and known is not None and known.__module__.startswith("synloop."):
            raise InputError(f"'{cls.kind}' is a built-in type of unit. Give {cls.__name__} another kind.")
        if vars(cls).get("kind"):
            TYPES[cls.kind] = cls

    def equations(self, unit: Builder) -> None:
        """Write one equation for each of the flow, mole fractions, temperature and pressure of each outlet."""

    def start(self, solved: Solved) -> Mapping[str, float]:
        """Values for the unit's own variables, by name, if its equations alone are not enough to start from."""
        return {}

    def warnings(self, solved: Solved) -> Iterable[str]:
        return ()

    def absent(self, solved: Solved) -> list[str]:
        """The keys of results that have no value here."""
        return []

    @classmethod
    def warnings_of_all(cls, units: Sequence[Solved]) -> Iterator[str]:
        """Of all units of this type that have a flow."""
        for solved in units:
            yield from solved.unit.warnings(solved)

    def check(self, inputs: Mapping[str, float], prefix: str) -> None:
        """Refuse inputs that are impossible together. The unit's own names start with `prefix`."""

    def species(self) -> list[str]:
        """The components that react in it."""
        return []

    def paths(self) -> list[tuple[str, str]]:
        """Each inlet with each outlet that its matter can reach."""
        return [(inlet, outlet) for inlet in self.taken() for outlet in self.made()]

    def passes(self, component: str, outlet: str) -> Literal["yes", "no", "dissolved"]:
        """Whether a light gas can leave by an outlet."""
        return "yes"

    def parts(self) -> dict[str, tuple[str, Literal["same", "vapor", "liquid"]]]:
        """Outlets that are an inlet, or one phase of it, at another flow. Each needs an equation for its flow alone."""
        return {}

    def gas_streams(self) -> list[str]:
        """Those of its streams that must be gas."""
        return []

    def may_condense(self) -> list[str]:
        """Outlets that are likely to hold liquid although the inlets do not. Naming them only saves time."""
        return []

    def temperature_key(self, outlet: str) -> str | None:
        """The key that gives an outlet its temperature, if one does."""
        return "temperature" if getattr(self, "temperature", None) is not None else None

    def pressure_key(self, outlet: str) -> str | None:
        """The key that gives an outlet its pressure, if one does."""
        return "pressure" if getattr(self, "pressure", None) is not None else None

    def taken(self) -> dict[str, str]:
        """The names of its inlets, each with its key."""
        return dict(self.ports(inlets=True))

    def made(self) -> dict[str, str]:
        """The names of its outlets, each with its key."""
        return dict(self.ports(inlets=False))

    def ports(self, *, inlets: bool) -> Iterator[tuple[str, str]]:
        for key, port in _ports(self.__class__).items():
            if port.is_inlet == inlets and (names := getattr(self, key)) is not None:
                yield from ((name, key) for name in ([names] if isinstance(names, str) else names))

    @model_validator(mode="after")
    def _one_of(self) -> Self:
        given = [key for key in self.one_of if getattr(self, key) is not None]
        if self.one_of and len(given) != 1:
            count = f"too many values: {' and '.join(given)} are given" if given else "too few values"
            raise InputError(f"{HERE}: {count}. Give exactly one of {', '.join(self.one_of)}.")
        return self


@cache
def _ports(kind: type[Unit]) -> dict[str, _Port]:
    def marks(item: Any) -> Iterator[_Port]:
        yield from [item] if isinstance(item, _Port) else (m for part in typing.get_args(item) for m in marks(part))

    fields = kind.model_fields.items()
    return {key: port for key, info in fields for item in (info.annotation, *info.metadata) for port in marks(item)}
