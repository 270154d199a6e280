"""The case of an equilibrium reactor."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from synloop.errors import InputError, suggestion
from synloop.models.ammonia import FUGACITIES, SYNTHESIS
from synloop.models.reactions import Reaction, ReactionSet
from synloop.properties.databank import WATER
from synloop.quantities.units import quoted
from synloop.schema.base import HERE, Pressure, Quantity, Section, Temperature, written
from synloop.schema.common import COMPOSITION, Spec
from synloop.schema.feed import MAX_COMPONENTS
from synloop.schema.flash import DUTY, BasisFeed, Duty

MAX_REACTIONS = MAX_COMPONENTS - 1


class SteamFeed(BasisFeed):
    steam_to_dry_gas: Annotated[float, Quantity("", 0.0, 1e3)] | None = None
    """Moles of steam added to a mole of the gas that `flow` and `composition` describe."""


class ReactionTable(Section):
    equation: str
    ln_k: Any = None
    reference_pressure: Pressure | None = None
    temperature_range: tuple[Temperature, Temperature] | None = None
    approach: Annotated[float, Quantity("K", -1e3, 1e3, difference=True)] = written("0 K")

    @field_validator("ln_k")
    @classmethod
    def _coefficients(cls, given: Any) -> Any:
        if given is None or isinstance(given, str):
            return given
        items = given if isinstance(given, (list, tuple)) else [given]
        if not all(
            isinstance(item, (int, float)) and not isinstance(item, bool) and abs(item) < 1e30 for item in items
        ):
            raise InputError(f"{HERE}: {quoted(given)} is not a list of numbers: A, B ... of A + B/T + C ln T + D T.")
        return tuple(map(float, items))

    @cached_property
    def reaction(self) -> Reaction:
        unit = {} if self.reference_pressure is None else {"reference_pressure": float(self.reference_pressure)}
        return Reaction(self.equation, self.ln_k, temperature_range=self.temperature_range, **unit)

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.reference_pressure is not None and not isinstance(self.ln_k, tuple):
            raise InputError(f"{HERE}.reference_pressure goes with the coefficients of ln_k. Give them, or remove it.")
        try:
            names = self.reaction.stoichiometry
        except InputError as error:
            raise InputError(f"{HERE}: {error}") from None
        if len(names) > MAX_COMPONENTS:
            raise InputError(f"{HERE}.equation has {len(names)} species. A case has at most {MAX_COMPONENTS}.")
        return self


class Reactor(Section):
    temperature: Temperature | None = None
    isothermal: bool | None = None
    duty: Duty | None = None
    pressure_drop: Annotated[float, Quantity("Pa", 0.0, 1e9, difference=True)] = written("0 Pa")
    fugacity: Literal["eos", "dyson-simon", "ideal"] = "eos"
    key_component: str | None = None

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        self.isothermal = self.isothermal or None
        given = [key for key in ("temperature", "isothermal", "duty") if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"{HERE}: {' and '.join(given)} each fix the outlet temperature. Give only one of them.")
        if not given:
            self.duty = DUTY.parse("0 W", HERE)
        return self


class EquilibriumSpec(Spec):
    feed: SteamFeed
    reaction: Annotated[list[ReactionTable], Field(min_length=1, max_length=MAX_REACTIONS)]
    reactor: Reactor = Field(default_factory=Reactor)

    def species(self) -> list[str]:
        """Each compound once, under the first of the names that the reactions give it."""
        names = [name for table in self.reaction for name in table.reaction.stoichiometry]
        names += ["H2O"] * (self.feed.steam_to_dry_gas is not None)
        new = dict.fromkeys(name for name in names if name not in self.feed.composition)
        if len(new) + len(self.feed.composition) > 2 * MAX_COMPONENTS:
            raise InputError(f"The feed and the reactions name too many species. A case has at most {MAX_COMPONENTS}.")
        found: dict[str, str] = {}
        for name in new:
            try:
                found.setdefault(self.properties.component(name).cas or name, name)
            except InputError as error:
                raise InputError(f"reaction: {error} Constants go in [properties.components.NAME].") from None
        return list(found.values())

    def alternatives(self) -> list[tuple[str, ...]]:
        return [("reactor.temperature", "reactor.isothermal", "reactor.duty")]

    @cached_property
    def inputs(self) -> dict[str, Any]:
        return {name: item for name, item in super().inputs.items() if not name.endswith(".reference_pressure")}

    @cached_property
    def water(self) -> str | None:
        """Its name in this case."""
        return self.fluid.find(WATER)

    @cached_property
    def reactions(self) -> ReactionSet:
        try:
            return ReactionSet(self.fluid, [t.reaction for t in self.reaction], FUGACITIES[self.reactor.fugacity])
        except InputError as error:
            raise InputError(f"reaction: {error}") from None

    @cached_property
    def reactants(self) -> list[str]:
        return list(dict.fromkeys(j for nu in self.reactions.stoichiometry for j, n in nu.items() if n < 0))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.require("feed.temperature", "feed.pressure")
        self.feed.require_flow_for("reactor.duty", self.reactor.duty)
        if (count := len(self.feed.composition)) > MAX_COMPONENTS:
            raise InputError(f"The feed and the reactions have {count} species. A case has at most {MAX_COMPONENTS}.")
        species, key = self.reactions.species, self.reactor.key_component
        if key is not None and key not in self.reactants:
            raise InputError(f"reactor.key_component: {quoted(key)} is no reactant. {suggestion(key, self.reactants)}")
        labels = {name for table in self.reaction for name in table.reaction.stoichiometry}
        if self.reactor.fugacity == "dyson-simon" and not labels <= SYNTHESIS.keys():
            raise InputError(
                f"reactor.fugacity: 'dyson-simon' covers reactions written in N2, H2 and NH3, not in "
                f"{', '.join(species)}. Use 'eos'."
            )
        return self

    def check(self, inputs: Mapping[str, float]) -> None:
        drop, pressure = inputs["reactor.pressure_drop"], inputs["feed.pressure"]
        if drop > pressure - 1:
            raise InputError(f"reactor.pressure_drop: {drop:g} Pa leaves nothing of feed.pressure. Give less.")
        if "feed.steam_to_dry_gas" in inputs and (share := inputs[f"{COMPOSITION}{self.water}"]) > 0:
            raise InputError(
                f"feed.steam_to_dry_gas goes with a dry composition, but {COMPOSITION}{self.water} is {share:g}. "
                "Remove one of the two."
            )
        if "reactor.duty" not in inputs:
            outlet = inputs.get("reactor.temperature", inputs["feed.temperature"])
            for name in (f"reaction.{number}.approach" for number in range(1, len(self.reaction) + 1)):
                if outlet + inputs[name] < 10:
                    raise InputError(f"{name}: {inputs[name]:g} K takes {outlet:g} K below 10 K. Give a smaller one.")
