"""The case of a laboratory bed: isothermal, and fed at a space velocity or at a flow."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, StrictInt, ValidationInfo, field_validator, model_validator

from synloop.errors import InputError
from synloop.models.units.packing import Packing
from synloop.quantities.fields import HERE, Measure, Si, Temperature, positive
from synloop.schema.catalyst import MAX_ELEMENTS, Mesh
from synloop.schema.converters import ConverterSpec

USUAL_VOLUME = 1e-6
"""m3. Without a geometry the volume scales the flows and changes nothing else."""


class LaboratoryBed(Packing):
    inlet_temperature: Temperature | None = None
    space_velocity: Annotated[float, positive("1/s", 1e-6, 1e6)] | None = None
    """The feed, as an ideal gas at 0 degC and 1 atm, per volume of catalyst."""

    @model_validator(mode="before")
    @classmethod
    def _usual_volume(cls, raw: Any) -> Any:
        if isinstance(raw, Mapping) and not raw.keys() & {"volume", "diameter", "length"}:
            return {**raw, "volume": Si(USUAL_VOLUME)}
        return raw

    @model_validator(mode="after")
    def _isothermal(self) -> Self:
        if self.inlet_temperature is not None:
            raise InputError(f"{HERE}.inlet_temperature: the whole bed is at feed.temperature. Give that instead.")
        return self


class LaboratoryMesh(Mesh):
    elements: Annotated[StrictInt, Field(ge=1, le=MAX_ELEMENTS)] = 14


class LaboratorySpec(ConverterSpec):
    bed: LaboratoryBed
    mesh: LaboratoryMesh = Field(default_factory=LaboratoryMesh)

    @property
    def packings(self) -> Mapping[str, Packing]:
        return {"bed": self.bed}

    @field_validator("catalyst", mode="before")
    @classmethod
    def _crushed(cls, raw: Any) -> Any:
        """A catalyst is tested as a powder, so it is fully effective unless the case says otherwise."""
        return {"effectiveness": 1.0, **raw} if isinstance(raw, Mapping) else raw

    def alternatives(self) -> list[tuple[str, ...]]:
        return [("bed.space_velocity", "feed.flow")]

    @model_validator(mode="after")
    def _feed(self, info: ValidationInfo) -> Self:
        self.require("feed.temperature", "feed.pressure")
        if self.feed.flow is None:
            self.require("bed.space_velocity")
        elif self.bed.space_velocity is not None:
            raise InputError("feed.flow follows from bed.space_velocity and the bed's volume. Give only one of them.")
        elif isinstance(self.bed.volume, Measure) and info.context and "volume" not in info.context["bed"]:
            self.bed.volume.note = "None is given, so feed.flow is taken to pass through 1 mL of catalyst."
        return self
