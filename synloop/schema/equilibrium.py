"""The case of an equilibrium reactor."""

from collections.abc import Mapping
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from synloop.errors import InputError
from synloop.models.reactions import ReactionSet
from synloop.models.results import MAX_COMPONENTS
from synloop.models.units.equilibrium import Reactions, Reactor
from synloop.properties.databank import WATER
from synloop.quantities.units import kelvin, pascal
from synloop.schema.catalyst import Mesh
from synloop.schema.common import FedSpec
from synloop.schema.feed import SteamToDryGas, require_dry
from synloop.schema.flash import BasisFeed

_NO_MESH = Mesh.model_construct(tolerance=1.0)


class SteamFeed(BasisFeed):
    steam_to_dry_gas: SteamToDryGas | None = None


class EquilibriumSpec(FedSpec):
    feed: SteamFeed
    reaction: Reactions
    reactor: Reactor = Field(default_factory=Reactor)

    @property
    def mesh(self) -> Mesh:
        """It has no bed to use one."""
        return _NO_MESH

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
    def water(self) -> str | None:
        """Its name in this case."""
        return self.fluid.find(WATER)

    @cached_property
    def reactions(self) -> ReactionSet:
        return self.reactor.chemistry(self.reaction, self.fluid, "reactor", "reaction")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.require("feed.temperature", "feed.pressure")
        self.feed.require_flow_for("reactor.duty", self.reactor.duty)
        _ = self.reactions
        return self

    def check(self, inputs: Mapping[str, float]) -> None:
        drop, pressure = inputs["reactor.pressure_drop"], inputs["feed.pressure"]
        if drop > pressure - 1:
            raise InputError(
                f"reactor.pressure_drop: {pascal(drop, difference=True):g} leaves nothing of feed.pressure. Give less."
            )
        require_dry(inputs, "feed", self.water)
        if "reactor.duty" not in inputs:
            outlet = inputs.get("reactor.temperature", inputs["feed.temperature"])
            for name in (f"reaction.{number}.approach" for number in range(1, len(self.reaction) + 1)):
                if outlet + inputs[name] < 10:
                    raise InputError(
                        f"{name}: {kelvin(inputs[name], difference=True):g} takes {kelvin(outlet):g} below "
                        f"{kelvin(10):g}. Give a smaller one."
                    )
