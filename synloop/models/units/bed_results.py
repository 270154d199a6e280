"""The results and the profiles of a bed, as expressions."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

from synloop.algebra import Scalar
from synloop.models.bed import Point
from synloop.models.builder import Builder, Packed, plain
from synloop.models.film import Film
from synloop.models.hydraulics import AxialFlow, RadialFlow
from synloop.models.results import Peak
from synloop.models.units.packing import Shape

Profiles = dict[str, tuple[str, list[Scalar]]]

_FILM_PROFILES = {  # name: (attribute of Film, unit)
    "viscosity": ("viscosity", "Pa*s"),
    "diffusivity": ("diffusivity", "m^2/s"),
    "reynolds": ("reynolds", ""),
    "schmidt": ("schmidt", ""),
    "sherwood": ("sherwood", ""),
    "peclet": ("peclet", ""),
    "colburn": ("colburn", ""),
    "mass_transfer_coefficient": ("mass_transfer_coefficient", "m/s"),
    "film_thickness": ("thickness", "m"),
}


def formed(bed: Any, name: str) -> list[Scalar]:
    """At each node, the mol/s of a component that the bed has made so far."""
    catalyst = bed.config.reaction_package
    extents = ([plain(bed.extent[z, r]) for r in catalyst.rate_reaction_idx] for z in bed.z)
    return [catalyst.chemistry.formation(name, at_node) for at_node in extents]


def name_results(unit: Builder, bed: Any, shape: Shape) -> None:
    chemistry, stage = bed.config.reaction_package.chemistry, (unit.prefix,)
    inlet, outlet, fed = unit.inlet, unit.outlet, plain(bed.inlet_state.flow_mol_comp[chemistry.reactant]) + 1e-100
    profiles = _profiles(bed, shape, [-made / fed for made in formed(bed, chemistry.reactant)])
    unit.site.stages[unit.prefix] = Packed(unit.name, unit.label, bed, profiles)

    if shape.path is not None:
        unit.result("diameter", shape.diameter, "m")
        unit.result("length", shape.length, "m")
    if hasattr(bed, "heat_removed"):
        unit.result("specific_area", plain(bed.specific_area), "1/m")
        unit.result("duty", plain(bed.heat_removed[bed.z.last()]), "W")
        unit.result("hot_spot_position", Peak(stage, "volume"))
        if "length" in profiles:
            unit.result("hot_spot_length", Peak(stage, "length"))
    elif bed.config.isothermal:
        unit.result("duty", inlet.molar_flow * inlet.enthalpy - outlet.molar_flow * outlet.enthalpy, "W")
    unit.result("volume", plain(bed.volume), "m^3")
    unit.result("inlet_temperature", plain(bed.inlet_state.temperature), "K")
    unit.result("outlet_temperature", outlet.temperature, "K")
    unit.result("max_temperature", Peak(stage))
    unit.result("conversion", profiles["conversion"][1][-1])
    unit.result("outlet_pressure", outlet.pressure, "Pa")
    unit.result("pressure_drop", inlet.pressure - outlet.pressure, "Pa")
    for name, fraction in outlet.y.items():
        unit.result(f"y.{name}", fraction)
    molar_mass = unit.fluid.components[chemistry.product].molar_mass
    unit.result("production", formed(bed, chemistry.product)[-1] * molar_mass, "kg/s")
    if hasattr(bed, "tube_temperature"):
        unit.result("tube_outlet_temperature", unit.tube_outlet.temperature, "K")
    released = sum(bed.adiabatic_rise(r) * plain(bed.extent[bed.z.last(), r]) for r in range(len(chemistry.reactions)))
    unit.result("heat_release", released, hidden=True)
    unit.result("reactant_fraction", inlet.y[chemistry.reactant], hidden=True)
    if bed.config.flow_path:
        _name_diagnostics(unit, bed, profiles)
    if getattr(bed, "wall_nodes", None):
        _name_wall(unit, bed, profiles)


def _name_wall(unit: Builder, bed: Any, profiles: Profiles) -> None:
    """Each coefficient is also a result: its mean over the surface."""
    shares = [point.fraction for point in bed.nodes]
    for key in bed.wall_nodes[0]:
        values = [node[key] for node in bed.wall_nodes]
        profiles[key] = "W/m^2/K" * key.endswith("coefficient"), values
        if key.endswith("coefficient"):
            mean = sum((b - a) * (u + v) / 2 for (a, u), (b, v) in pairwise(zip(shares, values, strict=True)))
            unit.result(key, mean, "W/m^2/K")


def _profiles(bed: Any, shape: Shape, conversions: list[Scalar]) -> Profiles:
    chemistry = bed.config.reaction_package.chemistry

    def along(quantity: Callable[[Point], Scalar], unit: str = "") -> tuple[str, list[Scalar]]:
        return unit, [quantity(point) for point in bed.nodes]

    profiles = {"volume": along(lambda point: point.fraction * plain(bed.volume), "m^3")}
    if isinstance(shape.path, AxialFlow):
        profiles["length"] = along(lambda point: point.fraction * shape.length, "m")
    profiles["temperature"] = along(lambda point: point.state.temperature, "K")
    if hasattr(bed, "tube_temperature"):
        profiles["tube_temperature"] = "K", [bed.tube_temperature[z] for z in bed.z]
    return profiles | {
        "pressure": along(lambda point: point.state.pressure, "Pa"),
        "conversion": ("", conversions),
        **{f"y.{j}": ("", [point.state.mole_fractions[j] for point in bed.nodes]) for j in bed.nodes[0].flows},
        "rate": along(lambda point: chemistry.formation(chemistry.product, point.rates), "mol/m^3/s"),
        "effectiveness": along(lambda point: point.effectiveness),
    }


def _name_diagnostics(unit: Builder, bed: Any, profiles: Profiles) -> None:
    """Of the gas between the particles of a bed that has a geometry."""
    catalyst, path, diameter = bed.config.reaction_package, bed.config.flow_path, plain(bed.particle_diameter)
    chemistry, mass_flow = catalyst.chemistry, bed.nodes[0].mass_flow
    index, reaction = next((i, r) for i, r in enumerate(chemistry.reactions) if r.get(chemistry.product))
    fluxes = [mass_flow / path.flow_area(plain(bed.volume), point.fraction) for point in bed.nodes]
    films = [
        Film(unit.fluid, point.state, reaction, chemistry.product, flux, diameter, catalyst.voidage)
        for point, flux in zip(bed.nodes, fluxes, strict=True)
    ]

    def along(quantity: Callable[[Film, Point], Scalar], unit: str = "") -> tuple[str, list[Scalar]]:
        return unit, [quantity(film, point) for film, point in zip(films, bed.nodes, strict=True)]

    def resistance(film: Film, point: Point) -> Scalar:
        gas = chemistry.gas(point.state)

        def rate(y: Mapping[str, Scalar]) -> Scalar:
            return point.effectiveness * bed.activity * catalyst.intrinsic_rates(gas.with_fractions(y))[index]

        return film.resistance(rate)

    if isinstance(path, RadialFlow):
        profiles["radius"] = along(lambda _, point: path.diameter_at(point.fraction) / 2, "m")
    profiles["velocity"] = along(lambda film, point: film.mass_flux / point.state.mass_density, "m/s")
    profiles |= {key: (si, [getattr(film, name) for film in films]) for key, (name, si) in _FILM_PROFILES.items()}
    profiles["film_difference"] = along(
        lambda film, point: film.difference(chemistry.formation(chemistry.product, point.rates)), "mol/m^3"
    )
    profiles["film_resistance"] = along(resistance)

    unit.result("depth", path.depth, "m")
    unit.result("inlet_reynolds", films[0].reynolds)
    unit.result("axial_peclet", path.depth / films[0].dispersion_length)
    unit.result("particle_size", diameter, hidden=True)
    for key in ("film_difference", "film_resistance"):
        unit.result(f"max_{key}", Peak((unit.prefix,), profile=key, profile_unit=profiles[key][0]))
