"""Cases of converters: beds in series, and the tube-cooled bed."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from synloop.errors import InputError
from synloop.schema.base import (
    HERE,
    Area,
    Factor,
    Fraction,
    HeatTransferCoefficient,
    Length,
    Quantity,
    Section,
    Temperature,
    Volume,
    positive,
)
from synloop.schema.catalyst import CatalyticSpec, ParticleDiameter

MAX_BEDS = 20


class Packing(Section):
    """What any bed has. Two of volume, diameter and length give it a geometry; the volume alone gives it none."""

    volume: Volume | None = None
    diameter: Length | None = None
    length: Length | None = None
    inner_diameter: Length | None = None
    flow: Literal["axial", "radial-inward", "radial-outward"] = "axial"
    particle_diameter: ParticleDiameter | None = None
    activity: Factor = 1.0
    inlet_temperature: Temperature | None = None

    @property
    def has_geometry(self) -> bool:
        return self.diameter is not None or self.length is not None

    @model_validator(mode="after")
    def _sized_once(self) -> Self:
        if self.volume is None and None in (self.diameter, self.length):
            raise InputError(f"{HERE}.volume is missing. Give it, or both the diameter and the length.")
        if None not in (self.volume, self.diameter, self.length):
            raise InputError(f"{HERE}: volume, diameter and length fix one another. Give only two of them.")
        if self.flow == "axial" and self.inner_diameter is not None:
            raise InputError(f"{HERE}.inner_diameter is for radial flow. Remove it, or set flow = 'radial-inward'.")
        if self.flow != "axial" and (self.inner_diameter is None or not self.has_geometry):
            raise InputError(f"{HERE}: radial flow needs inner_diameter, and either diameter or length. Add them.")
        return self


class Bed(Packing):
    quench: Fraction | None = None


class TubeBed(Packing):
    specific_area: Annotated[float, Quantity("1/m", 0.0, 1e5)] | None = None
    tubes: Annotated[float, positive("", 1.0, 1e6)] | None = None
    tube_diameter: Length | None = None
    heat_transfer_coefficient: HeatTransferCoefficient
    flow_pattern: Literal["countercurrent", "co-current", "cocurrent"] = "countercurrent"

    @model_validator(mode="after")
    def _one_area(self) -> Self:
        by_tubes = None not in (self.tubes, self.tube_diameter) and self.has_geometry and self.flow == "axial"
        by_area = self.specific_area is not None
        if by_tubes == by_area or (by_area and (self.tubes or self.tube_diameter)):
            raise InputError(
                f"{HERE}: give either specific_area, or tubes and tube_diameter for an axial bed with a diameter or "
                "a length."
            )
        return self


class Exchanger(Section):
    """The whole effluent heats the feed that is not quench, countercurrent."""

    area: Area
    heat_transfer_coefficient: HeatTransferCoefficient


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
        return self

    @model_validator(mode="after")
    def _mesh_for_smooth_profiles(self) -> Self:
        """Plain intercooled beds are resolved by fewer nodes, in elements of higher order."""
        is_plain = self.catalyst.effectiveness != "pellet" and all(
            isinstance(bed, Bed) and bed.quench is None and not self.has_pressure_drop(bed)
            for bed in self.packings.values()
        )
        if is_plain and not self.mesh.model_fields_set & {"elements", "points"}:
            self.mesh.elements, self.mesh.points = 2, 6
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
    def _shells(self) -> list[str]:
        return [name for name, packing in self.packings.items() if packing.diameter is not None]

    def check(self, inputs: Mapping[str, float]) -> None:
        super().check(inputs)
        if self._quenches and (total := sum(inputs[name] for name in self._quenches)) >= 1:
            raise InputError(
                f"{', '.join(self._quenches)} add up to {total:.4g}. They are shares of the whole feed, so they must "
                "add up to less than 1."
            )
        for bed in self._shells:
            tubes = inputs.get(f"{bed}.tubes", 0) ** 0.5 * inputs.get(f"{bed}.tube_diameter", 0)
            if inputs[f"{bed}.diameter"] <= max(tubes, inputs.get(f"{bed}.inner_diameter", 0)):
                raise InputError(
                    f"{bed}.diameter: {inputs[f'{bed}.diameter']:g} m leaves no room for catalyst around the "
                    f"{'tubes' if tubes else 'inner diameter'}. Make it larger."
                )

    def require_one_temperature(self, top: str, given: float | None) -> None:
        if (given is None) == (self.feed.temperature is None):
            raise InputError(f"Give exactly one of {top} and feed.temperature; the other is computed.")


class MultibedSpec(ConverterSpec):
    bed: Annotated[list[Bed], Field(min_length=1, max_length=MAX_BEDS)]
    exchanger: Exchanger | None = None

    @property
    def packings(self) -> Mapping[str, Packing]:
        return {f"bed.{number}": bed for number, bed in enumerate(self.bed, 1)}

    @property
    def recycles_heat(self) -> bool:
        return self.exchanger is not None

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

    @property
    def recycles_heat(self) -> bool:
        return True

    def alternatives(self) -> list[tuple[str, ...]]:
        return [("feed.temperature", "converter.inlet_temperature")]

    @model_validator(mode="after")
    def _temperatures(self) -> Self:
        self.require("feed.flow", "feed.pressure")
        self.require_one_temperature("converter.inlet_temperature", self.converter.inlet_temperature)
        return self
