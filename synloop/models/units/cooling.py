"""The keys that describe the wall of a cooled bed."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import field_validator

from synloop.errors import InputError
from synloop.models.units.packing import Packing, SpecificArea, Tubes
from synloop.quantities.fields import HERE, HeatTransferCoefficient, Length, Quantity, Section, Si, positive
from synloop.quantities.units import in_words

SCATTER = 0.35
"""Of the logarithm of a coefficient from geometry: how far published correlations for a bed's side differ."""

_OF_GEOMETRY = {  # the kind of each key, its default, and whether that is worth a warning
    "tube_wall": (positive("m", 1e-6, 1.0), 3e-3, "3 mm"),
    "wall_conductivity": (positive("W/m/K", 1e-3, 1e4), 20.0, ""),
    "fouling": (Quantity("m^2*K/W", 0.0, 1.0), 0.0, ""),
    "coolant_coefficient": (positive("W/m^2/K", 1e-3, 1e9), 5000.0, "5000 W/(m² K), as for boiling water"),
    "heat_transfer_factor": (positive("", 1e-3, 1e3), 1.0, ""),
}


class Cooling(Section):
    """With no `heat_transfer_coefficient`, or with "geometry", that follows from the tubes, pellets and flow."""

    specific_area: SpecificArea | None = None
    """Cooling surface per volume of catalyst, in place of tubes."""
    tubes: Tubes | None = None
    """Their number."""
    tube_diameter: Length | None = None
    """Of the surface that faces the catalyst."""
    heat_transfer_coefficient: HeatTransferCoefficient | None = None
    """Overall, on that surface. If left out, it is worked out from the geometry."""
    tube_wall: Annotated[float, _OF_GEOMETRY["tube_wall"][0]] | None = None
    """Its thickness, for a coefficient from geometry."""
    wall_conductivity: Annotated[float, _OF_GEOMETRY["wall_conductivity"][0]] | None = None
    """For a coefficient from geometry."""
    fouling: Annotated[float, _OF_GEOMETRY["fouling"][0]] | None = None
    """A resistance, for a coefficient from geometry."""
    coolant_coefficient: Annotated[float, _OF_GEOMETRY["coolant_coefficient"][0]] | None = None
    """The coolant's film, for a coefficient from geometry."""
    heat_transfer_factor: Annotated[float, _OF_GEOMETRY["heat_transfer_factor"][0]] | None = None
    """Multiplies a coefficient from geometry."""

    @field_validator("heat_transfer_coefficient", mode="before")
    @classmethod
    def _from_geometry(cls, given: Any) -> Any:
        return None if isinstance(given, str) and given == "geometry" else given

    @property
    def is_from_geometry(self) -> bool:
        return self.heat_transfer_factor is not None and self.heat_transfer_coefficient is None

    def complete_wall(self, packing: Packing, *, has_coolant: bool) -> None:
        """Check the keys of a bed that is cooled, and fill in those that it needs and does not give."""
        if self.heat_transfer_coefficient is None and None in (self.tubes, self.tube_diameter):
            raise InputError(
                f"{HERE}: too few values. A cooled bed needs a heat_transfer_coefficient. Add it; or give tubes, "
                "tube_diameter and a length in place of specific_area, and it is worked out."
            )
        packing.require_one_area(self.specific_area, self.tubes, self.tube_diameter)
        if self.coolant_coefficient is not None and not has_coolant:
            raise InputError(f"{HERE}.coolant_coefficient is for a bed with a coolant_temperature. Remove it.")
        for key, (kind, default, words) in _OF_GEOMETRY.items():
            if self.heat_transfer_coefficient is not None:
                if (unused := getattr(self, key)) is not None:
                    unused.note = "It has no effect, since heat_transfer_coefficient is given."
            elif getattr(self, key) is None and (has_coolant or key != "coolant_coefficient"):
                setattr(self, key, kind.parse(Si(default), key))
                getattr(self, key).note = words and f"None is given, so it is taken as {words}."
        if self.is_from_geometry:
            self.heat_transfer_factor.scatter = SCATTER  # type: ignore[union-attr]

    def require_particles(self, packing: Packing, catalyst: Any, prefix: str) -> None:
        if self.is_from_geometry and (packing.particle_diameter or catalyst.particle_diameter) is None:
            raise InputError(f"{prefix}: too few values. Give a heat_transfer_coefficient, or a particle_diameter.")

    def check_wall(self, packing: Packing, inputs: Mapping[str, float], prefix: str) -> None:
        if not self.is_from_geometry:
            return
        wall, diameter = inputs[f"{prefix}.tube_wall"], inputs[f"{prefix}.tube_diameter"]
        if 2 * wall >= diameter and not packing.fills_tubes:
            thick, wide = (in_words(f"{prefix}.tube_wall", size, "m") for size in (wall, diameter))
            raise InputError(f"{prefix}.tube_wall: {thick} leaves no bore in tubes of {wide}. Give less.")
