"""The path of the gas through a bed, and the pressure that it loses."""

import math
from dataclasses import dataclass

from synloop.algebra import Scalar, sqrt

ERGUN_RANGE = (1.0, 2500.0)
"""Of Re/(1 - voidage), in the measurements behind Ergun's equation."""


def ergun(mass_flux: Scalar, density: Scalar, viscosity: Scalar, diameter: Scalar, voidage: Scalar) -> Scalar:
    """dP/dL = -150 (1 - e)^2 mu u/(e^3 d^2) - 1.75 (1 - e) rho u^2/(e^3 d), in Pa/m, with u = G/rho. Ergun (1952)."""
    friction = 150 * (1 - voidage) / diameter * viscosity + 1.75 * mass_flux
    return -(1 - voidage) / (voidage**3 * diameter) * friction * mass_flux / density


@dataclass(frozen=True)
class AxialFlow:
    """Along a bed of constant cross-section; the length is in m."""

    length: Scalar

    @property
    def depth(self) -> Scalar:
        """How far the gas travels through the catalyst, m."""
        return self.length

    def flow_area(self, volume: Scalar, fraction: Scalar) -> Scalar:
        """Area across the flow, m2, once the gas has passed a fraction of the bed's volume."""
        return volume / self.length


@dataclass(frozen=True)
class RadialFlow:
    """Across an annular bed, from the diameter where the gas enters to the one where it leaves, in m."""

    entry_diameter: Scalar
    exit_diameter: Scalar

    @property
    def depth(self) -> Scalar:
        return abs(self.exit_diameter - self.entry_diameter) / 2

    def diameter_at(self, fraction: Scalar) -> Scalar:
        """Where the gas has passed a fraction of the bed's volume."""
        return sqrt((1 - fraction) * self.entry_diameter**2 + fraction * self.exit_diameter**2)

    def flow_area(self, volume: Scalar, fraction: Scalar) -> Scalar:
        """pi D H, with the height H = 4 V/(pi |D1^2 - D0^2|)."""
        return 4 * volume * self.diameter_at(fraction) / abs(self.exit_diameter**2 - self.entry_diameter**2)


def circle_area(diameter: Scalar) -> Scalar:
    return math.pi / 4 * diameter**2
