"""Mass transfer between the gas and the outside of the particles, after Jorqueira (2018), and mixing along the bed.

These are diagnostics. The bed itself assumes plug flow and no film, and they show how far that holds.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from synloop.algebra import Scalar
from synloop.models import pellet
from synloop.properties.fluid import Fluid, State
from synloop.properties.transport import mixture_diffusivity, viscosity

LEAST_REYNOLDS = 10.0
"""Where the correlation for the Colburn factor ends."""


@dataclass(frozen=True)
class Film:
    """The film at one place in a bed, for the component `key` of a reaction. SI; floats or Pyomo expressions."""

    fluid: Fluid
    state: State
    reaction: Mapping[str, float]
    key: str
    mass_flux: Scalar
    """Superficial, kg/(m2 s)."""
    particle_diameter: Scalar
    voidage: Scalar

    @cached_property
    def viscosity(self) -> Scalar:
        return viscosity(self.fluid, self.state)

    @cached_property
    def diffusivity(self) -> Scalar:
        return mixture_diffusivity(self.fluid, self.state, self.key, self.reaction)

    @cached_property
    def reynolds(self) -> Scalar:
        """Re = G d/mu."""
        return self.mass_flux * self.particle_diameter / self.viscosity

    @cached_property
    def schmidt(self) -> Scalar:
        """Sc = mu/(rho D)."""
        return self.viscosity / (self.state.mass_density * self.diffusivity)

    @cached_property
    def peclet(self) -> Scalar:
        """Pe = u d/D = Re Sc, with the superficial velocity and the molecular diffusivity."""
        return self.mass_flux * self.particle_diameter / (self.state.mass_density * self.diffusivity)

    @cached_property
    def colburn(self) -> Scalar:
        """jD = 0.4548 Re^-0.4069/voidage, for Re > 10. Dwivedi & Upadhyay (1977)."""
        return 0.4548 * self.reynolds**-0.4069 / self.voidage

    @cached_property
    def sherwood(self) -> Scalar:
        """Sh = jD Re Sc^(1/3)."""
        return self.colburn * self.reynolds * self.schmidt ** (1 / 3)

    @cached_property
    def thickness(self) -> Scalar:
        """Of the stagnant film that has the same resistance: d/Sh."""
        return self.particle_diameter / self.sherwood

    @cached_property
    def mass_transfer_coefficient(self) -> Scalar:
        """kc = Sh D/d, in m/s."""
        return self.diffusivity / self.thickness

    @cached_property
    def specific_surface(self) -> Scalar:
        """a = 6 (1 - voidage)/d: the particles' outside per volume of bed."""
        return 6 * (1 - self.voidage) / self.particle_diameter

    @cached_property
    def dispersion_length(self) -> Scalar:
        """The axial dispersion coefficient over the interstitial velocity v, in m. Edwards & Richardson (1968).

        D_ax = 0.73 D + 0.5 v d/(1 + 9.7 D/(v d)), which tends to v d/2 in fast flow.
        """
        slowness = self.voidage / self.peclet
        return self.particle_diameter * (0.73 * slowness + 0.5 / (1 + 9.7 * slowness))

    def difference(self, formation: Scalar) -> Scalar:
        """c(surface) - c(bulk) = r/(kc a), in mol/m3, where the key component forms at r mol/(m3 of bed s)."""
        return formation / (self.mass_transfer_coefficient * self.specific_surface)

    def resistance(self, rate: pellet.LocalRate) -> Scalar:
        """The film's share of all resistance to the reaction, and so the share of the rate that it would cost.

        It is Da/(1 + Da) with Da = k/(kc a), where k is the first-order constant of the rate's tangent.
        """
        gradient = pellet.composition_gradients(self.fluid, self.state, self.reaction, 1.0)
        slope = pellet.rate_slope(rate, self.state.mole_fractions, gradient)
        damkoehler = slope * self.thickness / (pellet.POTENTIAL_UNIT * self.specific_surface)
        return damkoehler / (1 + damkoehler)
