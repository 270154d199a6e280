"""Cases of converters: beds in series, and the tube-cooled bed."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from synloop.errors import InputError
from synloop.models.units.base import HeatCapacity
from synloop.models.units.cooling import Cooling
from synloop.models.units.packing import FlowPattern, Packing
from synloop.quantities.fields import (
    Area,
    Fraction,
    HeatTransferCoefficient,
    Section,
    Temperature,
)
from synloop.schema.catalyst import SMOOTH, CatalyticSpec

MAX_BEDS = 20


class Bed(Packing):
    inlet_temperature: Temperature | None = None
    quench: Fraction | None = None


class TubeBed(Cooling, Packing):
    inlet_temperature: Temperature | None = None
    flow_pattern: FlowPattern = "countercurrent"

    @model_validator(mode="after")
    def _wall(self) -> Self:
        self.complete_wall(self, has_coolant=False)
        return self


class Exchanger(Section):
    """The whole effluent heats the feed that is not quench, countercurrent."""

    area: Area
    heat_transfer_coefficient: HeatTransferCoefficient
    heat_capacity: HeatCapacity | None = None


class ConverterSpec(CatalyticSpec):
    """Either beds in series or one tube-cooled bed."""

    @property
    def packings(self) -> Mapping[str, Packing]:
        """The beds, by the first part of their dotted names."""
        return {}

    @model_validator(mode="after")
    def _voidage_for_pressure_drop(self) -> Self:
        if any(self.has_pressure_drop(packing) for packing in self.packings.values()):
            self.catalyst.assume("voidage")
        for name, bed in self._cooled:
            bed.require_particles(bed, self.catalyst, name)
        return self

    @model_validator(mode="after")
    def _mesh_for_smooth_profiles(self) -> Self:
        """Plain intercooled beds are resolved by fewer nodes, in elements of higher order."""
        is_plain = self.catalyst.effectiveness != "pellet" and all(
            isinstance(bed, Bed) and bed.quench is None and not self.has_pressure_drop(bed)
            for bed in self.packings.values()
        )
        if is_plain:
            self.mesh.prefer(*SMOOTH)
        return self

    @property
    def has_feed_temperature(self) -> bool:
        """Whether the feed arrives at a temperature of its own, and not at the one that the converter asks for."""
        return self.feed.temperature is not None

    def has_pressure_drop(self, packing: Packing) -> bool:
        return packing.has_geometry and (packing.particle_diameter or self.catalyst.particle_diameter) is not None

    @cached_property
    def _quenches(self) -> list[str]:
        return [name for name in self.inputs if name.endswith(".quench")]

    @cached_property
    def _shells(self) -> list[tuple[str, Packing]]:
        return [(name, packing) for name, packing in self.packings.items() if packing.diameter is not None]

    @cached_property
    def _cooled(self) -> list[tuple[str, TubeBed]]:
        return [(name, packing) for name, packing in self.packings.items() if isinstance(packing, TubeBed)]

    def check(self, inputs: Mapping[str, float]) -> None:
        super().check(inputs)
        if self._quenches and (total := sum(inputs[name] for name in self._quenches)) >= 1:
            raise InputError(
                f"{', '.join(self._quenches)} add up to {total:.4g}. They are shares of the whole feed, so they must "
                "add up to less than 1."
            )
        for name, packing in self._shells:
            packing.check_room(inputs, name)
        for name, bed in self._cooled:
            bed.check_wall(bed, inputs, name)

    def require_one_temperature(self, top: str, given: float | None) -> None:
        if (given is None) == (self.feed.temperature is None):
            raise InputError(f"Give exactly one of {top} and feed.temperature; the other is computed.")


class MultibedSpec(ConverterSpec):
    bed: Annotated[list[Bed], Field(min_length=1, max_length=MAX_BEDS)]
    exchanger: Exchanger | None = None

    @property
    def packings(self) -> Mapping[str, Packing]:
        return {f"bed.{number}": bed for number, bed in enumerate(self.bed, 1)}

    def alternatives(self) -> list[tuple[str, ...]]:
        return [("feed.temperature", "bed.1.inlet_temperature")] if self.exchanger else []

    @model_validator(mode="after")
    def _temperatures(self) -> Self:
        self.require("feed.flow", "feed.pressure")
        first = self.bed[0].inlet_temperature
        if self.exchanger:
            self.require_one_temperature("bed.1.inlet_temperature", first)
        elif self.feed.temperature is None and any(bed.quench is not None for bed in self.bed):
            raise InputError("feed.temperature is missing. The quench gas is cold feed, so give its temperature.")
        elif self.feed.temperature is None and first is None:
            raise InputError("bed.1.inlet_temperature is missing. Give it, or feed.temperature.")
        return self


class AutothermalSpec(ConverterSpec):
    converter: TubeBed

    @property
    def packings(self) -> Mapping[str, Packing]:
        return {"converter": self.converter}

    def alternatives(self) -> list[tuple[str, ...]]:
        return [("feed.temperature", "converter.inlet_temperature")]

    @model_validator(mode="after")
    def _temperatures(self) -> Self:
        self.require("feed.flow", "feed.pressure")
        self.require_one_temperature("converter.inlet_temperature", self.converter.inlet_temperature)
        return self
