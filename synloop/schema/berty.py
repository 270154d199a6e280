"""The case of a Berty reactor that is started up full of gas."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from synloop.errors import InputError
from synloop.quantities.fields import Quantity, Section, Volume, positive, written
from synloop.quantities.units import in_words
from synloop.schema.common import FedSpec
from synloop.schema.feed import Composition

_PERMANENT_GAS = 293.15
"""A component whose critical temperature is below this, in K, is never a liquid in the room."""


class Vessel(Section):
    volume: Volume = written("300 mL")
    stirrer_speed: Annotated[float, Quantity("1/s", 0.0, 1e4)] = written("1500 rpm")
    initial_gas: Composition = Field(default_factory=lambda: {"H2": 1.0})
    compressibility: Annotated[float, positive("", 0.01, 100.0)] | None = None
    holdup: Volume | None = None
    inventory: Annotated[float, Quantity("kg", 1e-15, 1e9, positive=True, other_units=("mol",))] | None = None

    @field_validator("initial_gas", mode="before")
    @classmethod
    def _pure(cls, given: Any) -> Any:
        return {given: 1.0} if isinstance(given, str) else given

    @field_validator("initial_gas")
    @classmethod
    def _as_structure(cls, fractions: dict[str, float]) -> dict[str, float]:
        """Plain numbers are no inputs, so another initial gas means another model."""
        return {name: float(share) for name, share in fractions.items() if share}


class BertySpec(FedSpec):
    reactor: Vessel = Field(default_factory=Vessel)

    def species(self) -> list[str]:
        for name in self.reactor.initial_gas:
            try:
                self.properties.component(name)
            except InputError as error:
                raise InputError(f"reactor.initial_gas: {error}") from None
        return list(self.reactor.initial_gas)

    @cached_property
    def initial_gas(self) -> dict[str, float]:
        """Its mole fractions, under the feed's names."""
        fluid, fractions = self.fluid, dict.fromkeys(self.fluid.names, 0.0)
        for name, share in self.reactor.initial_gas.items():
            own = name if name in fractions else fluid.find(self.properties.component(name).cas or "")
            fractions[own or name] += share
        return fractions

    @cached_property
    def condensables(self) -> list[str]:
        """The thesis's "hydrocarbon": every component but the permanent gases and the chief one of the initial gas."""
        carrier = max(self.initial_gas, key=self.initial_gas.__getitem__)
        pures = self.fluid.components.items()
        return [name for name, pure in pures if pure.critical_temperature > _PERMANENT_GAS and name != carrier]

    def alternatives(self) -> list[tuple[str, ...]]:
        return [("reactor.holdup", "reactor.inventory")]

    @model_validator(mode="after")
    def _determined(self) -> Self:
        self.require("feed.flow", "feed.temperature", "feed.pressure")
        if self.reactor.inventory is not None and self.reactor.holdup is not None:
            raise InputError("reactor.holdup and reactor.inventory each fix the steady holdup. Give only one of them.")
        if self.reactor.inventory is not None and not self.condensables:
            raise InputError(
                "reactor.inventory is the condensate found in the cold vessel, but the feed has only gases."
            )
        return self

    def check(self, inputs: Mapping[str, float]) -> None:
        holdup, volume = inputs.get("reactor.holdup", 0.0), inputs["reactor.volume"]
        if holdup > volume:
            raise InputError(
                f"reactor.holdup: {in_words('reactor.holdup', holdup, 'm^3')} is more than reactor.volume, "
                f"{in_words('reactor.holdup', volume, 'm^3')}. Give less."
            )
