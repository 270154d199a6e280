"""The sections that every kind of case has."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from synloop.errors import InputError
from synloop.properties.components import Component, component
from synloop.properties.databank import HYDROGEN, NITROGEN
from synloop.properties.fluid import Fluid
from synloop.quantities.units import as_written
from synloop.schema.base import (
    HERE,
    Flow,
    Measure,
    Number,
    Pressure,
    Quantity,
    Section,
    Temperature,
    entries,
    positive,
)
from synloop.schema.studies import Studies

MAX_COMPONENTS = 30
COMPOSITION = "feed.composition."
SUM_TOLERANCE = 0.01

SHARE = Quantity("", 0.0, 1.0)
_PerAmount = Annotated[float, Quantity("J/mol", -1e9, 1e9, other_units=("J/kg",))]


def _normalised(shares: dict[str, float]) -> dict[str, Measure]:
    total = sum(shares.values())
    if min(abs(total - 1), abs(total / 100 - 1)) > SUM_TOLERANCE + 1e-12:
        raise InputError(f"{HERE}: the fractions add up to {total:.6g}. They must add up to 1, or to 100.")
    return {name: SHARE.parse(share / total, HERE) for name, share in shares.items()}


Composition = Annotated[
    dict[str, Annotated[float, Quantity("", 0.0)]], Field(max_length=MAX_COMPONENTS), AfterValidator(_normalised)
]
"""Fractions, or per cents, by component."""


class Feed(Section):
    flow: Flow | None = None
    temperature: Temperature | None = None
    pressure: Pressure | None = None
    composition: Composition
    basis: Literal["mole", "mass"] = "mole"
    h2_n2_ratio: Annotated[float, positive("", 1e-3, 1e3)] | None = None


class Constants(Section):
    """Overrides of one component's data."""

    cas: str | None = None
    elements: dict[str, Annotated[float, positive()]] | None = None
    molar_mass: Annotated[float, positive("kg/mol")] | None = None
    critical_temperature: Annotated[float, positive("K", 1.0, 2e4)] | None = None
    critical_pressure: Annotated[float, positive("Pa", 1e3, 1e10)] | None = None
    critical_volume: Annotated[float, positive("m^3/mol")] | None = None
    acentric_factor: Annotated[float, Quantity("", -1.0, 3.0)] | None = None
    formation_enthalpy: _PerAmount | None = None
    formation_gibbs_energy: _PerAmount | None = None
    heat_capacity: Annotated[list[Number], Field(min_length=1, max_length=10)] | None = None
    heat_capacity_range: tuple[Temperature, Temperature] | None = None
    volume_shift: Annotated[float, Quantity("m^3/mol", -1.0, 1.0)] | None = None
    lennard_jones_diameter: Annotated[float, positive("m")] | None = None
    lennard_jones_energy: Annotated[float, positive("K")] | None = None
    dipole_moment: Annotated[float, Quantity("", 0.0, 100.0)] | None = None
    vapor_pressure: Annotated[float, positive("Pa")] | None = None
    liquid_volume: Annotated[float, positive("m^3/mol")] | None = None


class Properties(Section):
    eos: Literal["PR", "SRK", "RK", "RKJZ", "ideal"] = "PR"
    interactions: Literal["library", "none"] = "library"
    cij: dict[str, Annotated[float, Quantity("", -10.0, 10.0)]] = Field(default_factory=dict)
    cij_slope: dict[str, Annotated[float, Quantity("1/K", -1.0, 1.0)]] = Field(default_factory=dict)
    dij: dict[str, Annotated[float, Quantity("", -1.0, 10.0)]] = Field(default_factory=dict)
    volume_shift: Literal[False, True, "tabulated"] = False
    heat_capacity: Annotated[float, Quantity("J/kg/K", 1.0, 1e6, positive=True, other_units=("J/mol/K",))] | None = None
    components: dict[str, Constants] = Field(default_factory=dict)

    def component(self, name: str) -> Component:
        given = {key: item for key, item in self.components.get(name, Constants()) if item is not None}
        if self.heat_capacity is not None:
            given.setdefault("heat_capacity", self.heat_capacity)
        per_mass = [key for key, item in given.items() if isinstance(item, Measure) and item.unit.startswith("J/kg")]
        for key in per_mass:
            given[key] *= given.get("molar_mass") or component(name, cas=given.get("cas")).molar_mass
        return component(name, **{key: _plain(item) for key, item in given.items()})


def _plain(item: Any) -> Any:
    if isinstance(item, (list, tuple)):
        return tuple(map(float, item))
    return float(item) if isinstance(item, float) else item


class Spec(Studies):
    """A whole case. Each kind of flowsheet has a subclass."""

    format: Literal[1]
    flowsheet: str
    title: Annotated[str, Field(max_length=300)] = ""
    feed: Feed
    properties: Properties = Field(default_factory=Properties)

    def species(self) -> list[str]:
        """Components that the flowsheet needs whether or not the feed names them."""
        return []

    @property
    def recycles_heat(self) -> bool:
        """Whether the plant is a converter that heats its own feed."""
        return False

    @cached_property
    def hydrogen_and_nitrogen(self) -> tuple[str, str]:
        """Their names in this case."""
        hydrogen, nitrogen = self.fluid.find(HYDROGEN), self.fluid.find(NITROGEN)
        if hydrogen is None or nitrogen is None:
            raise InputError(
                "feed.h2_n2_ratio needs both H2 and N2 in feed.composition. Add them, or remove the ratio."
            )
        return hydrogen, nitrogen

    def alternatives(self) -> list[tuple[str, ...]]:
        """Groups of inputs of which a case gives one: setting another takes its place."""
        return []

    def check(self, inputs: Mapping[str, float]) -> None:
        """Refuse a combination of inputs that is impossible, although each is within its own limits."""

    def require(self, *names: str) -> None:
        for name in names:
            section, _, key = name.partition(".")
            if getattr(getattr(self, section), key) is None:
                raise InputError(f"{name} is missing. Add it to the case.")

    @model_validator(mode="after")
    def _complete_composition(self) -> Self:
        present = self._components()
        for name in self.species():
            if name not in present and self.properties.component(name).cas not in {c.cas for c in present.values()}:
                self.feed.composition[name] = SHARE.parse(0.0, name)
        for name in self.properties.components:
            if name not in self.feed.composition:
                raise InputError(f"properties.components.{name}: feed.composition has no component of that name.")
        if self.feed.h2_n2_ratio is not None:
            _ = self.hydrogen_and_nitrogen
        return self

    def _components(self) -> dict[str, Component]:
        try:
            return {name: self.properties.component(name) for name in self.feed.composition}
        except InputError as error:
            raise InputError(f"feed.composition: {error} Constants go in [properties.components.NAME].") from None

    @cached_property
    def fluid(self) -> Fluid:
        given = self.properties
        components = list(self._components().values())
        pairs = {kind: {k: float(v) for k, v in getattr(given, kind).items()} for kind in ("cij", "cij_slope", "dij")}
        try:
            return Fluid(
                components, given.eos, interactions=given.interactions, volume_shift=given.volume_shift, **pairs
            )
        except InputError as error:
            prefix = "properties." if str(error).startswith(tuple(pairs)) else "feed.composition: "
            raise InputError(f"{prefix}{error}") from None

    _NOT_VARIABLE: ClassVar[tuple[str, ...]] = ("mesh.", "properties.components.", "properties.heat_capacity")

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Everything that describes the plant, defaults included, by dotted name."""
        skipped = {"format", "title", *Studies.model_fields}
        return {
            name: item
            for key in type(self).model_fields
            if key not in skipped
            for name, item in entries(getattr(self, key), key)
        }

    @cached_property
    def inputs(self) -> dict[str, Measure]:
        """The numbers that are variables of the model, so that they can change without a rebuild."""
        inputs = {
            name: item
            for name, item in self.settings.items()
            if isinstance(item, Measure) and not name.startswith(self._NOT_VARIABLE)
        }
        for key, number in self.fluid.parameters.items():
            unit = "1/K" if key.startswith("cij_slope") else ""
            inputs.setdefault(f"properties.{key}", Quantity(unit, -10.0, 10.0).parse(as_written(number, unit), key))
        return inputs

    @cached_property
    def structure(self) -> dict[str, Any]:
        """What two cases must have in common to share one compiled model."""
        return {n: (getattr(s, "unit", ""), None if n in self.inputs else s) for n, s in self.settings.items()}

    def complete(self, changes: Mapping[str, float], given: Mapping[str, float]) -> Mapping[str, float]:
        """The changes with what follows from them: mole fractions that are not named share the rest, in proportion."""
        named = {name: share for name, share in changes.items() if name.startswith(COMPOSITION)}
        if not named:
            return changes
        others = {n: s for n, s in given.items() if n.startswith(COMPOSITION) and n not in named}
        total, rest = sum(named.values()), sum(others.values())
        if total > 1 + SUM_TOLERANCE or (rest == 0 and total < 1 - SUM_TOLERANCE):
            raise InputError(
                f"feed.composition: the fractions given for {', '.join(n[len(COMPOSITION) :] for n in named)} add up "
                f"to {total:.6g}. With the others they must add up to 1."
            )
        return {**changes, **{name: share and share * max(1 - total, 0.0) / rest for name, share in others.items()}}

    def direction(self, name: str, varied: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
        """How the inputs move per unit of `name` under `complete`, when the inputs `varied` are the ones being set."""
        others = {n: s for n, s in given.items() if n.startswith(COMPOSITION) and n not in varied}
        rest = sum(others.values())
        if not name.startswith(COMPOSITION) or rest == 0:
            return {name: 1.0}
        return {name: 1.0, **{other: -share / rest for other, share in others.items()}}
