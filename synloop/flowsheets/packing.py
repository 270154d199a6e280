"""The gas between the particles of a bed that has a geometry: its profiles, results and warnings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.algebra import Scalar
from synloop.flowsheets.base import Flowsheet, Peak, Profile, Reading, plain
from synloop.models.film import LEAST_REYNOLDS, Film
from synloop.models.hydraulics import ERGUN_RANGE, RadialFlow
from synloop.properties.transport import range_warnings

if TYPE_CHECKING:
    from synloop.flowsheets.solution import Solution
    from synloop.models.bed import Point

LEAST_PECLET = 100.0
"""Of a whole bed, for plug flow."""
LEAST_WIDTH = 10.0
"""In particle diameters, for the looser packing at the wall not to matter."""
MOST_RESISTANCE = 0.05
"""The share of the rate that a film may cost and still be called negligible."""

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


def name_diagnostics(sheet: Flowsheet, name: str) -> None:
    """Add them to a stage. Only the film at the inlet is written out at once; the others wait until asked for."""
    bed, profiles = sheet.stages[name].bed, sheet.stages[name].profiles
    catalyst, path = bed.config.reaction_package, bed.config.flow_path
    chemistry, fluid = catalyst.chemistry, bed.config.property_package.fluid
    index, reaction = next((i, r) for i, r in enumerate(chemistry.reactions) if r.get(chemistry.product))

    @cache
    def film(node: int) -> Film:
        point = bed.nodes[node]
        flux = bed.nodes[0].mass_flow / path.flow_area(plain(bed.volume), point.fraction)
        diameter = plain(bed.particle_diameter)
        return Film(fluid, point.state, reaction, chemistry.product, flux, diameter, catalyst.voidage)

    def along(quantity: Callable[[Film, Point], Scalar], unit: str = "") -> Profile:
        return Profile(lambda: [quantity(film(node), point) for node, point in enumerate(bed.nodes)], unit)

    def of_film(read: Callable[[Film], Scalar], unit: str) -> Profile:
        return along(lambda film, _: read(film), unit)

    def resistance(film: Film, point: Point) -> Scalar:
        gas = chemistry.gas(point.state)

        def rate(y: Mapping[str, Scalar]) -> Scalar:
            return point.effectiveness * bed.activity * catalyst.intrinsic_rates(gas.with_fractions(y))[index]

        return film.resistance(rate)

    if isinstance(path, RadialFlow):
        profiles["radius"] = along(lambda _, point: path.diameter_at(point.fraction) / 2, "m")
    profiles["velocity"] = along(lambda film, point: film.mass_flux / point.state.mass_density, "m/s")
    profiles |= {key: of_film(attrgetter(attribute), unit) for key, (attribute, unit) in _FILM_PROFILES.items()}
    profiles["film_difference"] = along(
        lambda film, point: film.difference(chemistry.formation(chemistry.product, point.rates)), "mol/m^3"
    )
    profiles["film_resistance"] = along(resistance)

    sheet.results[f"{name}.depth"] = Reading(path.depth, "m")
    sheet.results[f"{name}.inlet_reynolds"] = Reading(film(0).reynolds)
    sheet.results[f"{name}.axial_peclet"] = Reading(path.depth / film(0).dispersion_length)
    for key in ("film_difference", "film_resistance"):
        sheet.results[f"{name}.max_{key}"] = Peak((name,), profile=key, profile_unit=profiles[key].unit)


def warnings(solution: Solution) -> Iterator[str]:
    sheet, transport = solution.sheet, []
    for name, stage in sheet.stages.items():
        if stage.bed.config.flow_path:
            yield from _correlations(solution, name)
            yield from _assumptions(solution, name, stage.bed.config.flow_path)
        elif f"{name}.diameter" in sheet.results:
            yield (
                f"{_label(name)} has a geometry but no particle size, so it loses no pressure. "
                "Give catalyst.particle_diameter."
            )
        if stage.bed.config.flow_path or sheet.spec.catalyst.effectiveness == "pellet":
            transport += _transport(solution, name)
    yield from transport[:2]


def _correlations(solution: Solution, bed: str) -> Iterator[str]:
    reynolds = solution.profile(bed, "reynolds")
    modified, (low, high) = reynolds / (1 - solution["catalyst.voidage"]), ERGUN_RANGE
    if modified.min() < low or modified.max() > high:
        worst = modified.max() if modified.max() > high else modified.min()
        yield (
            f"{_label(bed)} takes Ergun's equation to Re/(1 - voidage) = {float(f'{worst:.3g}'):g}, outside its range "
            f"of {low:g} to {high:g}."
        )
    if reynolds.min() < LEAST_REYNOLDS:
        yield (
            f"{_label(bed)} takes the film correlation to Re = {reynolds.min():.2g}, outside its range, which starts "
            f"at {LEAST_REYNOLDS:g}."
        )


def _assumptions(solution: Solution, bed: str, path: Any) -> Iterator[str]:
    size = solution.given.get(f"{bed}.particle_diameter") or solution["catalyst.particle_diameter"]
    if (peclet := solution[f"{bed}.axial_peclet"]) < LEAST_PECLET:
        yield (
            f"{_label(bed)} may not be in plug flow: {bed}.axial_peclet is {peclet:.3g}, below {LEAST_PECLET:g}. "
            "Use a deeper bed or smaller particles."
        )
    width = solution[f"{bed}.length" if isinstance(path, RadialFlow) else f"{bed}.diameter"] / size
    if width < LEAST_WIDTH:
        yield (
            f"{_label(bed)} may not be in plug flow: it is only {width:.2g} particles wide, so gas slips along the "
            "wall. Use a wider bed or smaller particles."
        )
    volume, rate, resistance = (solution.profile(bed, key) for key in ("volume", "rate", "film_resistance"))
    made = np.diff(volume) * np.abs(rate[1:])
    if made @ resistance[1:] > MOST_RESISTANCE * made.sum():
        yield (
            f"{_label(bed)} has a film resistance that is not negligible: it would cost "
            f"{made @ resistance[1:] / made.sum():.0%} of the rate, and the model leaves it out. Use smaller particles "
            "or a faster flow."
        )


def _transport(solution: Solution, bed: str) -> list[str]:
    """At the coldest node, where the gas is densest."""
    fluid, T = solution.fluid, solution.profile(bed, "temperature")
    node = int(T.argmin())
    y = {j: max(float(solution.profile(bed, f"y.{j}")[node]), 0.0) for j in fluid.names}
    return range_warnings(fluid, fluid.state(float(T[node]), float(solution.profile(bed, "pressure")[node]), y))


def _label(bed: str) -> str:
    return bed.replace("bed.", "Bed ") if bed.startswith("bed.") else f"The {bed}"
