"""The heat that a bed's catalyst stores, and the lag with which the solid follows the gas.

With C the heat capacity per volume of bed, Ts the solid's temperature and S the heat that the solid takes up per time
between the inlet and a place,

    dS/dV = C dTs/dt        lag dTs/dt = T - Ts

The gas lacks S in its energy balance. At rest S = 0 and Ts = T, which is the steady model.
"""

from typing import Any

import numpy as np

from synloop.algebra import Scalar
from synloop.models import pellet
from synloop.models.builder import Builder, Store, plain
from synloop.models.film import Film
from synloop.models.hydraulics import circle_area
from synloop.models.units.packing import Shape
from synloop.models.wall import Flow
from synloop.numerics import collocation


def thermal_lag(film: Film, heat_capacity: Scalar, conductivity: Scalar) -> Scalar:
    """The lag, s, that spreads a wave as much as the film, the pellet and mixing along the bed do together.

    Each adds to the variance of a wave's passage: lag = C (1/(h a) + d^2/(60 (1 - voidage) k) + l/(G cp)), for
    spheres of conductivity k and a dispersion length l. By Chilton and Colburn h = j G cp Pr^(-2/3), with the film's j.
    """
    carried, prandtl = film.mass_flux * film.state.cp / film.state.molar_mass, Flow(film.fluid, film.state, 0.0).prandtl
    coefficient = film.colburn * carried * prandtl ** (-2 / 3)
    inside = film.particle_diameter**2 / (60 * (1 - film.voidage) * conductivity)
    return heat_capacity * (1 / (coefficient * film.specific_surface) + inside + film.dispersion_length / carried)


def store_heat(unit: Builder, bed: Any, shape: Shape) -> None:
    """Make a store of the solid's temperature at each node, with the results and mesh errors that go with it."""
    site, points = unit.site, bed.config.points
    prefix, section, _ = site.catalysts[unit.catalyst]
    capacity = site.given(f"{prefix}.heat_capacity")
    if section.heat_capacity.unit == "J/kg/K":
        capacity = capacity * site.given(f"{prefix}.bulk_density")
    is_given = section.thermal_lag is not None
    lag = site.given(f"{prefix}.thermal_lag") if is_given else _estimated_lag(unit, bed, shape, capacity)
    site.estimated += [f"{prefix}.thermal_lag"] * (not is_given)
    carried = plain(bed.inlet_state.flow_mol) * bed.inlet_state.state.cp
    whole, taken = capacity * plain(bed.volume), [bed.heat_stored(node) for node in range(len(bed.nodes))]

    powers = np.arange(points + 1)
    slopes = np.vander(collocation.radau_nodes(points), points, increasing=True) * powers[1:]
    slopes = (slopes @ collocation.to_coefficients(points)[1:]).tolist()
    rates, errors = [bed.inlet_warming], []
    for element, width in bed.width.items():
        own = taken[element * points : (element + 1) * points + 1]
        start, *gains = (sum(d * heat for d, heat in zip(row, own, strict=True)) for row in slopes)
        errors.append(collocation.error_constant(points) * (start - width * whole * rates[-1]) / carried)
        rates += [gain / (width * whole) for gain in gains]
    solid = [point.state.temperature - lag * rate for point, rate in zip(bed.nodes, rates, strict=True)]
    for level, rate, variable in zip(solid, rates, [bed.inlet_warming, *bed.heat_taken.values()], strict=True):
        site.stores.append(Store(level, rate, variable, unit.prefix))
    site.wave_errors += errors
    site.stages[unit.prefix].profiles["solid_temperature"] = "K", solid
    unit.result("thermal_lag", lag, "s")
    unit.result("wave_time", whole / carried, "s")


def _estimated_lag(unit: Builder, bed: Any, shape: Shape, capacity: Scalar) -> Scalar:
    """For the gas at the inlet and the flow area half-way. A bed with no geometry is as long as it is wide."""
    prefix, section, catalyst = unit.site.catalysts[unit.catalyst]
    volume, chemistry, first = plain(bed.volume), catalyst.chemistry, bed.nodes[0]
    area = shape.path.flow_area(volume, 0.5) if shape.path else circle_area((volume / circle_area(1.0)) ** (1 / 3))
    reaction = next(reaction for reaction in chemistry.reactions if reaction.get(chemistry.product))
    flux, diameter = first.mass_flow / area, plain(bed.particle_diameter)
    film = Film(unit.fluid, bed.inlet_state.state, reaction, chemistry.product, flux, diameter, catalyst.voidage)
    is_given = section.pellet_conductivity is not None
    conductivity = unit.site.given(f"{prefix}.pellet_conductivity") if is_given else pellet.CONDUCTIVITY
    return thermal_lag(film, capacity, conductivity)
