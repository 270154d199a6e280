"""What all converters share: the catalyst, beds sized as the case says, and the names of their results."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

from pyomo.environ import Constraint, Var, units

from synloop.algebra import Scalar, sqrt
from synloop.flowsheets.base import Flowsheet, Peak, Profile, Reading, Stage, Tear, plain
from synloop.flowsheets.packing import name_diagnostics
from synloop.models.bed import Point
from synloop.models.catalyst import CatalystParameterBlock
from synloop.models.hydraulics import AxialFlow, RadialFlow, circle_area
from synloop.properties.gas import FLOW


class Converter:
    """The units between a converter's `inlet` and its `outlet`, on a flowsheet that supplies the inlet's gas.

    A subclass sets both state blocks, `inlet_port` and `outlet_port`, and `exit`, the drawing's last unit.
    """

    inlet: Any
    outlet: Any
    inlet_port: Any
    outlet_port: Any
    exit: str

    def __init__(self, sheet: Flowsheet, spec: Any, entrance: str) -> None:
        """`spec` describes the converter, and `entrance` is the unit in the drawing that feeds it."""
        self.sheet, self.spec = sheet, spec
        self.tear: Tear | None = None
        self.beds: dict[str, Any] = {}
        self._lengths: dict[str, Scalar] = {}
        self.catalyst = self._add_catalyst()
        self.build(entrance)
        self._name_results()

    def build(self, entrance: str) -> None:
        """Add the units."""

    def initialize(self) -> None:
        """Go from the inlet to the outlet once. With a tear, the top temperature is taken as it stands."""

    def add_bed(self, name: str, kind: Callable[..., Any], **options: Any) -> Any:
        """A bed of the size, particles and activity that the section `name` of the case gives."""
        sheet, packing, mesh = self.sheet, self.spec.packings[name], self.spec.mesh
        volume, length, path = self._geometry(name)
        bed = self.beds[name] = sheet.add(
            name,
            kind(
                property_package=sheet.fs.gas,
                reaction_package=self.catalyst,
                elements=sheet.elements,
                points=mesh.points,
                tolerance=float(mesh.tolerance),
                flow_path=path if self.spec.has_pressure_drop(packing) else None,
                **options,
            ),
        )
        if not sheet.bind(f"{name}.volume", bed.volume):
            sheet.define(bed.volume, volume)
        sheet.bind(f"{name}.activity", bed.activity)
        shared_size = sheet.given("catalyst.particle_diameter")
        if not sheet.bind(f"{name}.particle_diameter", bed.particle_diameter) and shared_size is not None:
            bed.particle_diameter.unfix()
            sheet.define(bed.particle_diameter, shared_size)
        if isinstance(path, AxialFlow):
            self._lengths[name] = length
        return bed

    def cut(self, top: str, port: Any, source: Any, bed: Any) -> None:
        """Join the state `source`, through its port, to a bed whose heat it recycles, leaving room for a trim."""
        sheet = self.sheet
        arc = sheet.connect(port, bed.inlet)
        sheet.expand_arcs()
        arc.expanded_block.temperature_equality.deactivate()
        trim = sheet.add("trim", Var(initialize=0.0, units=units.K, doc="Zero but while the heat recycle is cut"))
        trim.fix()
        sheet.add("heat_recycle", Constraint(expr=bed.inlet_state.temperature == source.temperature + trim))
        variables = {top: bed.inlet_state.temperature, "feed.temperature": self.inlet.temperature, "trim": trim}
        self.tear = Tear(top, "trim", variables)

    def _add_catalyst(self) -> Any:
        sheet, given = self.sheet, self.spec.catalyst
        effectiveness = given.effectiveness if isinstance(given.effectiveness, str) else float(given.effectiveness)
        catalyst = sheet.add(
            "catalyst",
            CatalystParameterBlock(
                property_package=sheet.fs.gas, rate=given.law, effectiveness=effectiveness, fugacity=given.fugacity
            ),
        )
        for key in ("activity", "effectiveness", "voidage", "porosity", "tortuosity"):
            sheet.bind(f"catalyst.{key}", catalyst.component(key))
        for key, variable in catalyst.constant.items():
            sheet.bind(f"catalyst.{key}", variable)
        return catalyst

    def _geometry(self, name: str) -> tuple[Scalar, Scalar, AxialFlow | RadialFlow | None]:
        """The volume, the length and the path of the gas, from whichever two sizes are given."""
        given, packing = self.sheet.given, self.spec.packings[name]
        if not packing.has_geometry:
            return None, None, None
        keys = ("volume", "diameter", "length", "inner_diameter")
        volume, diameter, length, inner = (given(f"{name}.{key}") for key in keys)
        empty = 0.0 if inner is None else circle_area(inner)
        if (tubes := given(f"{name}.tubes")) is not None:
            empty = tubes * circle_area(given(f"{name}.tube_diameter"))
        if diameter is None:
            diameter = sqrt((volume / length + empty) * 4 / math.pi)
        elif length is None:
            length = volume / (circle_area(diameter) - empty)
        else:
            volume = length * (circle_area(diameter) - empty)
        self.sheet.results[f"{name}.diameter"] = Reading(diameter, "m")
        self.sheet.results[f"{name}.length"] = Reading(length, "m")
        if packing.flow == "axial":
            return volume, length, AxialFlow(length)
        return (
            volume,
            length,
            RadialFlow(*((diameter, inner) if packing.flow == "radial-inward" else (inner, diameter))),
        )

    def _name_results(self) -> None:
        sheet, chemistry, results = self.sheet, self.catalyst.chemistry, self.sheet.results
        reactant_fed = self.inlet.flow_mol_comp[chemistry.reactant] / FLOW
        converted, made = 0.0, 0.0
        for name, bed in self.beds.items():
            extents = [[bed.extent[z, r] / FLOW for r in self.catalyst.rate_reaction_idx] for z in bed.z]
            conversions = [converted - chemistry.formation(chemistry.reactant, x) / reactant_fed for x in extents]
            converted, made = conversions[-1], made + chemistry.formation(chemistry.product, extents[-1])
            sheet.stages[name] = Stage(bed, self._profiles(name, conversions))
            inlet, outlet = bed.inlet_state, bed.outlet_state
            results[f"{name}.volume"] = Reading(plain(bed.volume), "m^3")
            results[f"{name}.inlet_temperature"] = Reading(plain(inlet.temperature), "K")
            results[f"{name}.outlet_temperature"] = Reading(plain(outlet.temperature), "K")
            results[f"{name}.max_temperature"] = Peak((name,))
            results[f"{name}.conversion"] = Reading(converted)
            results[f"{name}.outlet_pressure"] = Reading(plain(outlet.pressure), "Pa")
            results[f"{name}.pressure_drop"] = Reading(plain(inlet.pressure) - plain(outlet.pressure), "Pa")
            for j, fraction in outlet.state.mole_fractions.items():
                results[f"{name}.y.{j}"] = Reading(fraction)
            if bed.config.flow_path:
                name_diagnostics(sheet, name)
        results["conversion"] = Reading(converted)
        results["production"] = Reading(made * self.spec.fluid.components[chemistry.product].molar_mass, "kg/s")
        results["max_temperature"] = Peak(tuple(self.beds))
        results["pressure_drop"] = Reading(plain(self.inlet.pressure) - plain(self.outlet.pressure), "Pa")
        results["catalyst_volume"] = Reading(sum(plain(bed.volume) for bed in self.beds.values()), "m^3")

    def _profiles(self, name: str, conversions: list[Scalar]) -> dict[str, Profile]:
        bed, chemistry = self.beds[name], self.catalyst.chemistry

        def along(quantity: Callable[[Point], Scalar], unit: str = "") -> Profile:
            return Profile(lambda: [quantity(point) for point in bed.nodes], unit)

        def fraction(j: str) -> Profile:
            return along(lambda point: point.state.mole_fractions[j])

        profiles = {"volume": along(lambda point: point.fraction * plain(bed.volume), "m^3")}
        if name in self._lengths:
            profiles["length"] = along(lambda point: point.fraction * self._lengths[name], "m")
        profiles["temperature"] = along(lambda point: point.state.temperature, "K")
        if hasattr(bed, "tube_temperature"):
            profiles["tube_temperature"] = Profile(lambda: [plain(bed.tube_temperature[z]) for z in bed.z], "K")
        return profiles | {
            "pressure": along(lambda point: point.state.pressure, "Pa"),
            "conversion": Profile(lambda: conversions),
            **{f"y.{j}": fraction(j) for j in self.spec.fluid.names},
            "rate": along(lambda point: chemistry.formation(chemistry.product, point.rates), "mol/m^3/s"),
            "effectiveness": along(lambda point: point.effectiveness),
        }


class ConverterFlowsheet(Flowsheet):
    """A converter with its feed."""

    kind: ClassVar[type[Converter]]
    headline: tuple[str, ...] = (
        "conversion",
        "production",
        "max_temperature",
        "feed.temperature",
        "outlet.temperature",
    )

    def build(self) -> None:
        self.converter = converter = self.kind(self, self.spec, self.draw("", "feed", "feed"))
        self.supply_feed(converter.inlet)
        self.draw(converter.exit, "product", "product")
        self.tear = converter.tear
        self.streams = {"feed": converter.inlet, **self.streams, "outlet": converter.outlet}
        self.name_stream("outlet", converter.outlet)
        self.name_stream("feed", converter.inlet)

    def initialize(self) -> None:
        self.converter.inlet.update_compressibility()
        self.converter.initialize()
