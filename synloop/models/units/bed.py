"""A bed of catalyst: adiabatic, isothermal, cooled by a coolant or cooled by gas in tubes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

from pydantic import model_validator

from synloop.errors import InputError
from synloop.models import pellet
from synloop.models.units import bed_checks
from synloop.models.units.base import Builder, Inlet, Outlet, PressureDrop, Solved, Unit
from synloop.models.units.cooling import Cooling
from synloop.models.units.packing import FlowPattern, Packing, Shape
from synloop.quantities.fields import HERE, Temperature

_ISOTHERMAL_GRADING = 6.0
"""A laboratory feed has no product, without which most rate laws are infinite, so the mesh crowds at the inlet."""
_USUAL_LIMIT = 800.0
"""K, for a catalyst that states neither a limit nor a range."""


class Bed(Unit, Cooling, Packing):
    """Catalyst in plug flow: adiabatic, isothermal, cooled by a coolant or cooled by gas in tubes.

    The equations are those of `FixedBed` and its cooled kinds. A `pressure_drop` is lost behind the catalyst.
    """

    kind: ClassVar[str] = "bed"
    trouble: ClassVar[str] = "The conditions are likely beyond what the rate law or the equation of state describes."

    inlet: Inlet
    outlet: Outlet
    catalyst: str
    """The NAME of a `[catalyst.NAME]` table."""
    pressure_drop: PressureDrop | None = None
    """Lost behind the catalyst, besides Ergun's."""
    isothermal: bool | None = None
    """Holds the bed at its inlet's temperature."""
    coolant_temperature: Temperature | None = None
    """Of a coolant that stays at one temperature, as boiling water does."""
    tube_inlet: Inlet | None = None
    """The gas that cools the bed."""
    tube_outlet: Outlet | None = None
    """That gas, heated."""
    flow_pattern: FlowPattern | None = None
    """Of the gas in the tubes; countercurrent if left out."""

    @property
    def fills_tubes(self) -> bool:
        """With a coolant, tubes that have only a length or a volume hold the catalyst."""
        has_tubes = None not in (self.coolant_temperature, self.tubes, self.tube_diameter)
        return has_tubes and self.diameter is None and (self.volume is None) != (self.length is None)

    @property
    def is_cooled(self) -> bool:
        return self.coolant_temperature is not None or self.tube_inlet is not None

    @property
    def is_countercurrent(self) -> bool:
        return self.tube_inlet is not None and self.flow_pattern in (None, "countercurrent")

    @model_validator(mode="after")
    def _one_way_of_cooling(self) -> Self:
        if (self.tube_inlet is None) != (self.tube_outlet is None):
            raise InputError(f"{HERE}: too few values. Gas in the tubes needs both tube_inlet and tube_outlet.")
        if len(ways := [key for key in ("isothermal", "coolant_temperature", "tube_inlet") if getattr(self, key)]) > 1:
            raise InputError(f"{HERE}: too many values: {' and '.join(ways)} each say how it is cooled. Give one.")
        if self.flow_pattern is not None and self.tube_inlet is None:
            raise InputError(f"{HERE}.flow_pattern is for gas in tubes. Remove it, or give tube_inlet and tube_outlet.")
        if not self.is_cooled:
            for key in (key for key in Cooling.model_fields if getattr(self, key) is not None):
                raise InputError(
                    f"{HERE}: too few values. {key} is for a cooled bed, so give coolant_temperature, or tube_inlet "
                    "and tube_outlet."
                )
        else:
            self.complete_wall(self, has_coolant=self.coolant_temperature is not None)
        return self

    def has_friction(self, catalyst: Any) -> bool:
        """Whether it loses pressure by Ergun's equation, with this section for its catalyst."""
        return self.has_geometry and (self.particle_diameter or catalyst.particle_diameter) is not None

    def check(self, inputs: Mapping[str, float], prefix: str) -> None:
        self.check_room(inputs, prefix)
        self.check_wall(self, inputs, prefix)

    def paths(self) -> list[tuple[str, str]]:
        tubes = [(self.tube_inlet, self.tube_outlet)] if self.tube_inlet and self.tube_outlet else []
        return [(self.inlet, self.outlet), *tubes]

    def gas_streams(self) -> list[str]:
        return [name for path in self.paths() for name in path]

    @classmethod
    def warnings_of_all(cls, units: Sequence[Solved]) -> Iterator[str]:
        return bed_checks.warnings(units)

    def absent(self, solved: Solved) -> list[str]:
        return ["conversion"] * (solved["reactant_fraction"] <= 1e-14)

    def equations(self, unit: Builder) -> None:
        from synloop.models.builder import plain
        from synloop.models.storage import store_heat
        from synloop.models.units.bed_results import name_results

        inlet, outlet = unit.inlet, unit.outlet
        prefix, section, _ = unit.site.catalysts[self.catalyst]
        shape = self.shape({key: getattr(unit, key) for key in (*Packing.model_fields, "tubes", "tube_diameter")})
        bed = self._add_block(unit, shape)
        unit.bind(bed.volume, shape.volume)
        unit.bind(bed.activity, unit.activity)
        if self.particle_diameter is not None:
            unit.bind(bed.particle_diameter, unit.particle_diameter)
        elif section.particle_diameter is not None:
            unit.bind(bed.particle_diameter, unit.site.given(f"{prefix}.particle_diameter"))

        law = section.law
        hot = min(law.max_temperature or math.inf, law.temperature_range[1] + 20)
        hot = (hot if math.isfinite(hot) else _USUAL_LIMIT) - 20
        trim = unit.cut("inlet_temperature", bed.inlet_state.temperature, self.inlet, hot, is_needed=False)
        unit.enter(inlet, bed.inlet_state, trim)
        source = bed.outlet_state.state if bed.config.flow_path else inlet
        unit.leave(inlet, bed.outlet_state, outlet, source, unit.pressure_drop)
        if self.heat_transfer_coefficient is not None:
            unit.bind(bed.heat_transfer_coefficient, unit.heat_transfer_coefficient)
        if self.is_cooled:
            area = unit.specific_area
            if self.tubes is not None:
                area = math.pi * unit.tubes * unit.tube_diameter * shape.length / shape.volume
            unit.bind(bed.specific_area, area)
        if self.coolant_temperature is not None:
            unit.bind(bed.coolant_temperature, unit.coolant_temperature)
        if self.tube_inlet is not None:
            leaving, trim = bed.tube_properties_out[0], None
            if self.is_countercurrent:  # it is integrated from the top, so its own heat is always cut there
                trim = unit.cut("tube_outlet_temperature", leaving.temperature, self.tube_outlet, hot, is_needed=True)
            unit.enter(unit.tube_inlet, bed.tube_properties_in[0], trim)
            unit.carry(unit.tube_inlet, unit.tube_outlet)
            unit.equate(unit.tube_outlet.temperature, plain(leaving.temperature))
            unit.equate(unit.tube_outlet.pressure, unit.tube_inlet.pressure)
        name_results(unit, bed, shape)
        if bed.config.stores_heat:
            store_heat(unit, bed, shape)
        elif not self.isothermal:
            unit.site.lacking.append(f"{prefix}.heat_capacity")

    def _wall(self, unit: Builder, shape: Shape) -> Any:
        from synloop.models.wall import Wall

        prefix, section, _ = unit.site.catalysts[self.catalyst]

        def of_catalyst(key: str, default: float | None = None) -> Any:
            return default if getattr(section, key) is None else unit.site.given(f"{prefix}.{key}")

        return Wall(
            self.fills_tubes,
            unit.tubes,
            unit.tube_diameter,
            unit.tube_wall,
            unit.wall_conductivity,
            unit.fouling,
            unit.coolant_coefficient,
            unit.heat_transfer_factor,
            shape.volume / shape.length,
            of_catalyst("particle_diameter") if self.particle_diameter is None else unit.particle_diameter,
            of_catalyst("voidage"),
            of_catalyst("pellet_conductivity", pellet.CONDUCTIVITY),
        )

    def _add_block(self, unit: Builder, shape: Shape) -> Any:
        from synloop.models.bed import FixedBed
        from synloop.models.tube_bed import CooledBed, TubeCooledBed

        site = unit.site
        _, section, catalyst = site.catalysts[self.catalyst]
        kind, options = FixedBed, dict[str, Any]()
        if self.isothermal:
            options = {"isothermal": True, "grading": _ISOTHERMAL_GRADING}
        elif self.tube_inlet is not None:
            kind, options = TubeCooledBed, {"countercurrent": self.is_countercurrent}
        elif self.is_cooled:
            kind = CooledBed
        if self.is_from_geometry:
            options["wall"] = self._wall(unit, shape)
        unit.block.bed = kind(
            property_package=site.fs.gas,
            reaction_package=catalyst,
            elements=site.elements,
            points=site.mesh.points,
            tolerance=float(site.mesh.tolerance),
            flow_path=shape.path if self.has_friction(section) else None,
            least_flow=100 * site.least_flow,
            stores_heat=section.heat_capacity is not None and not self.isothermal,
            **options,
        )
        return unit.block.bed
