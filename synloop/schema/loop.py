"""The case of a synthesis loop: make-up gas, any converter, and the plant around them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from synloop.errors import InputError
from synloop.models.ammonia import SYNTHESIS
from synloop.models.units.base import Efficiency
from synloop.models.units.compressor import Speed, Stages, with_speed
from synloop.models.units.packing import Packing
from synloop.quantities.fields import (
    Pressure,
    Quantity,
    Section,
    Volume,
    positive,
    require_one,
    require_one_currency,
    written,
)
from synloop.quantities.units import pascal
from synloop.schema.converters import MAX_BEDS, Bed, ConverterSpec, Exchanger, TubeBed

PURGE, INERTS, PREHEAT = "loop.purge_fraction", "loop.inert_fraction", "loop.preheat_temperature"
FREEZING_POINT = 195.4
"""Of ammonia, K."""

_PerMass = Annotated[float, Quantity("1/kg", 0.0)]


class Loop(Section):
    pressure: Pressure
    separator_temperature: Annotated[float, positive("K", FREEZING_POINT, 1000.0)]
    purge_fraction: Annotated[float, Quantity("", 0.0, 0.99)] | None = None
    inert_fraction: Annotated[float, positive("", 1e-6, 0.95)] | None = None
    preheat_temperature: Annotated[float, positive("K", 200.0, 1500.0)] | None = None
    pressure_drop: Annotated[float, Quantity("Pa", 0.0, 1e9, difference=True)] = written("5 bar")
    compressor_stages: Stages = 3
    compressor_efficiency: Efficiency = 0.75
    recycle_compressor_efficiency: Efficiency = 0.75
    refrigeration_efficiency: Efficiency = 0.6
    cold_recovery: Annotated[float, Quantity("", 0.0, 1.0)] = 0.8
    cooling_water_temperature: Annotated[float, positive("K", 250.0, 400.0)] = written("25 degC")
    temperature_approach: Annotated[float, Quantity("K", 0.0, 100.0, difference=True)] = written("10 K")
    gas_volume: Volume | None = None
    circulator_speed: Speed | None = None

    @model_validator(mode="after")
    def _one_way_to_set_the_purge(self) -> Self:
        require_one(self, "purge_fraction", "inert_fraction")
        return with_speed(self, "circulator_speed")


class Prices(Section):
    """In any one currency."""

    ammonia: _PerMass
    hydrogen: _PerMass
    power: Annotated[float, Quantity("1/J")]
    nitrogen: _PerMass = written("0 1/kg")
    purged_hydrogen: _PerMass = written("0 1/kg")

    @model_validator(mode="after")
    def _in_one_currency(self) -> Self:
        require_one_currency(self)
        return self


class LoopSpec(ConverterSpec):
    loop: Loop
    bed: Annotated[list[Bed], Field(max_length=MAX_BEDS)] = Field(default_factory=list)
    exchanger: Exchanger | None = None
    converter: TubeBed | None = None
    prices: Prices | None = None

    @property
    def packings(self) -> Mapping[str, Packing]:
        if self.converter:
            return {"converter": self.converter}
        return {f"bed.{number}": bed for number, bed in enumerate(self.bed, 1)}

    @property
    def has_feed_temperature(self) -> bool:
        return self.loop.preheat_temperature is not None

    @property
    def top(self) -> str:
        """The name of the temperature at which the gas first meets the catalyst."""
        return f"{next(iter(self.packings))}.inlet_temperature"

    @property
    def heats_its_feed(self) -> bool:
        return self.converter is not None or self.exchanger is not None

    @cached_property
    def reacting(self) -> tuple[str, ...]:
        """The names of nitrogen, hydrogen and ammonia in this case."""
        return tuple(map(self.chemistry.own_name, SYNTHESIS))

    @cached_property
    def inerts(self) -> list[str]:
        return [name for name in self.fluid.names if name not in self.reacting]

    def alternatives(self) -> list[tuple[str, ...]]:
        return [(PURGE, INERTS), *([(PREHEAT, self.top)] if self.heats_its_feed else [])]

    @model_validator(mode="after")
    def _describes_an_ammonia_loop(self) -> Self:
        self.require("feed.flow", "feed.temperature", "feed.pressure")
        if bool(self.bed) == (self.converter is not None) or (self.converter and self.exchanger):
            raise InputError(
                "A loop has one converter. Give either [[bed]], with or without [exchanger], or [converter]."
            )
        if self.catalyst.law.reactions != [SYNTHESIS]:
            raise InputError(f"catalyst.rate: a loop makes ammonia. Give a law with the stoichiometry {SYNTHESIS}.")
        if self.properties.eos == "ideal":
            raise InputError("properties.eos: an ideal gas never condenses. Choose an equation of state like 'PR'.")
        has_top = (self.converter or self.bed[0]).inlet_temperature is not None
        if self.heats_its_feed:
            if has_top == self.has_feed_temperature:
                raise InputError(f"Give exactly one of {self.top} and {PREHEAT}; the other is computed.")
        elif not self.has_feed_temperature and any(bed.quench is not None for bed in self.bed):
            raise InputError(f"{PREHEAT} is missing. The quench gas is the converter's feed, so give its temperature.")
        elif not self.has_feed_temperature and not has_top:
            raise InputError(f"{self.top} is missing. Give it, or {PREHEAT}.")
        return self

    def check(self, inputs: Mapping[str, float]) -> None:
        super().check(inputs)
        if inputs["loop.pressure_drop"] >= inputs["loop.pressure"]:
            raise InputError(
                f"loop.pressure_drop: {pascal(inputs['loop.pressure_drop'], difference=True):g} uses up loop.pressure, "
                f"which is {pascal(inputs['loop.pressure']):g}. Lower the one or raise the other."
            )
        if INERTS in inputs and not any(inputs[f"feed.composition.{name}"] > 0 for name in self.inerts):
            raise InputError(f"{INERTS} cannot be held, since feed.composition has no inerts. Give {PURGE} instead.")
