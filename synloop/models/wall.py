"""The overall coefficient of heat transfer between a packed bed and what cools it, from the tubes and the flow.

Per area of the surface that faces the catalyst, the resistances add: conduction across the bed, the film on that
surface, fouling, the metal, and the film on the other side. There is no radiation.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from synloop.algebra import Scalar, log, log10, smooth_max
from synloop.properties.fluid import Fluid, State
from synloop.properties.transport import thermal_conductivity, viscosity

RANGES = {
    "bed_peclet": ("Martin & Nilles's correlation", "Pe", 1.0, 1e4),
    "bed_width": ("Martin & Nilles's correlation", "D/d", 1.2, 51.0),
    "tube_reynolds": ("Gnielinski's correlation", "Re", 2300.0, 5e6),
    "tube_prandtl": ("Gnielinski's correlation", "Pr", 0.5, 2000.0),
}
"""Of each group: whose range it is, its symbol and its ends."""


def wall_nusselt(reynolds: Scalar, prandtl: Scalar, at_rest: Scalar, width: Scalar) -> Scalar:
    """h d/k = (1.3 + 5 d/D) k0/k + 0.19 Re^(3/4) Pr^(1/3), with `width` = D/d. Martin & Nilles (1993)."""
    return (1.3 + 5 / width) * at_rest + 0.19 * reynolds**0.75 * prandtl ** (1 / 3)


def conductivity_at_rest(gas_over_solid: Scalar, voidage: Scalar) -> Scalar:
    """k0/k = e + (1 - e)/(0.22 e^2 + 2/3 k/ks), of a bed with no flow. Specchia, Baldi & Sicardi (1980)."""
    return voidage + (1 - voidage) / (0.22 * voidage**2 + 2 / 3 * gas_over_solid)


def radial_conductivity(peclet: Scalar, at_rest: Scalar, width: Scalar) -> Scalar:
    """kr/k = k0/k + Pe/(7 (2 - (1 - 2 d/D)^2)), the one that goes with `wall_nusselt`. Bauer & Schlünder (1978)."""
    return at_rest + peclet / (7 * (2 - (1 - 2 / width) ** 2))


def depth_in_a_tube(radius: Scalar, biot: Scalar) -> Scalar:
    """The thickness of bed that resists as a tube's filling does: R/3 (Bi + 3)/(Bi + 4). Dixon (1996)."""
    return radius / 3 * (biot + 3) / (biot + 4)


def depth_around_a_tube(radius: Scalar, specific_area: Scalar) -> Scalar:
    """Likewise for the ring of bed that one tube cools, which is exact if heat is released evenly in it.

    R (-ln s/(2 (1 - s)^2) - (3 - s)/(4 (1 - s))), where s is the tubes' share of the cross-section.
    """
    share = specific_area * radius / (2 + specific_area * radius)
    return radius * (-log(share) / (2 * (1 - share) ** 2) - (3 - share) / (4 * (1 - share)))


def tube_nusselt(reynolds: Scalar, prandtl: Scalar) -> Scalar:
    """Gnielinski's (1976), with Konakov's friction factor for a smooth tube, and no less than the laminar 3.66."""
    from ht import turbulent_Gnielinski

    reynolds = smooth_max(reynolds, 1000.0, 50.0)
    return smooth_max(turbulent_Gnielinski(reynolds, prandtl, (1.8 * log10(reynolds) - 1.5) ** -2), 3.66, 0.1)


@dataclass(frozen=True)
class Flow:
    """A gas and its mass flow, kg/s."""

    fluid: Fluid
    state: State
    mass_flow: Scalar

    @cached_property
    def viscosity(self) -> Scalar:
        return viscosity(self.fluid, self.state)

    @cached_property
    def conductivity(self) -> Scalar:
        return thermal_conductivity(self.fluid, self.state)

    @cached_property
    def prandtl(self) -> Scalar:
        return self.state.cp / self.state.molar_mass * self.viscosity / self.conductivity


@dataclass(frozen=True)
class Wall:
    """Tubes in a bed, or around one that `fills` them. `diameter` is that which faces the catalyst. All is SI."""

    fills: bool
    tubes: Scalar
    diameter: Scalar
    thickness: Scalar
    conductivity: Scalar
    fouling: Scalar
    coolant_coefficient: Scalar
    """On the other side, if no gas flows there."""
    factor: Scalar
    flow_area: Scalar
    """Of the bed."""
    particle_diameter: Scalar
    voidage: Scalar
    pellet_conductivity: Scalar

    def at(self, bed: Flow, tube: Flow | None) -> dict[str, Scalar]:
        """At one place: `heat_transfer_coefficient`, that of each side by itself, and the groups of `RANGES`."""
        radius, size = self.diameter / 2, self.particle_diameter
        specific_area = math.pi * self.tubes * self.diameter / self.flow_area
        width, reynolds = 4 / specific_area / size, bed.mass_flow / self.flow_area * size / bed.viscosity
        at_rest = conductivity_at_rest(bed.conductivity / self.pellet_conductivity, self.voidage)
        film = bed.conductivity / size * wall_nusselt(reynolds, bed.prandtl, at_rest, width)
        radial = bed.conductivity * radial_conductivity(reynolds * bed.prandtl, at_rest, width)
        if self.fills:
            depth, other = depth_in_a_tube(radius, film * radius / radial), radius + self.thickness
        else:
            depth, other = depth_around_a_tube(radius, specific_area), radius - self.thickness
        found = {"bed_peclet": reynolds * bed.prandtl, "bed_width": width}
        found["bed_side_coefficient"], outside = 1 / (1 / film + depth / radial), self.coolant_coefficient
        if tube is not None:
            in_tube = 2 * tube.mass_flow / (math.pi * self.tubes * other * tube.viscosity)
            outside = tube.conductivity / (2 * other) * tube_nusselt(in_tube, tube.prandtl)
            found |= {"tube_reynolds": in_tube, "tube_prandtl": tube.prandtl, "tube_side_coefficient": outside}
        metal = radius * log(other / radius if self.fills else radius / other) / self.conductivity
        resistance = 1 / found["bed_side_coefficient"] + self.fouling + metal + radius / (other * outside)
        return {"heat_transfer_coefficient": self.factor / resistance, **found}


def range_warnings(label: str, groups: Mapping[str, np.ndarray]) -> Iterator[str]:
    """From the values of each group along a bed."""
    outside = []
    for key, values in groups.items():
        owner, symbol, low, high = RANGES[key]
        if values.min() < low or values.max() > high:
            worst = float(f"{values.max() if values.max() > high else values.min():.2g}")
            outside.append(f"{owner} to {symbol} = {worst:g} (its range is {low:g} to {high:g})")
    if outside:
        yield f"{label} takes its heat transfer outside what was measured: {' and '.join(outside)}."
