"""Viscosity, thermal conductivity and diffusivity of gases, on floats or Pyomo expressions, in SI.

The laws are those of Reid, Prausnitz & Sherwood, The Properties of Gases and Liquids.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from synloop.algebra import Scalar, exp, sqrt
from synloop.constants import ATM, BAR, R
from synloop.errors import InputError
from synloop.properties.components import Component, critical_compressibility_and_volume
from synloop.properties.databank import AMMONIA, look_up
from synloop.properties.fluid import Fluid, State
from synloop.quantities.units import kelvin

__all__ = [
    "binary_diffusivity",
    "chapman_enskog",
    "dean_stiel",
    "mixture_diffusivity",
    "range_warnings",
    "thermal_conductivity",
    "viscosity",
    "wilke",
]

ANGSTROM = 1e-10
MICROPOISE = 1e-7
DEBYE_SQUARED_OVER_K = 1e-49 / 1.380649e-23
"""(1 debye)^2/(4 pi epsilon_0 k), m3 K."""

_STOCKMAYER = {AMMONIA: (2.92 * ANGSTROM, 481.0)}
"""Diameter and well depth of ammonia to go with its dipole, from GRI-Mech 3.0."""


class Potential(NamedTuple):
    """How two molecules interact: Lennard-Jones, or Stockmayer if they are polar."""

    diameter: float
    energy: float
    """Well depth over Boltzmann's constant, K."""
    polarity: float = 0.0
    """delta = dipole^2/(2 energy diameter^3)."""


@lru_cache(maxsize=512)
def potential(pure: Component) -> Potential:
    """A component's potential. Where it has no constants they are estimated (Tee, Gotoh & Stewart 1966).

    Lennard-Jones constants that were fitted to a polar gas already hold its dipole's effect, so the polar term goes
    only with Stockmayer constants. Those replace the databank's constants, but not the user's own.
    """
    diameter, energy = pure.lennard_jones_diameter, pure.lennard_jones_energy
    if pure.cas in _STOCKMAYER:
        stored = look_up(pure.cas)
        if (diameter, energy) == (stored["lennard_jones_diameter"], stored["lennard_jones_energy"]):
            diameter, energy = _STOCKMAYER[pure.cas]
            return Potential(
                diameter, energy, DEBYE_SQUARED_OVER_K * pure.dipole_moment**2 / (2 * energy * diameter**3)
            )
    tc, pc, omega = pure.critical_temperature, pure.critical_pressure / ATM, pure.acentric_factor
    return Potential(
        diameter or (2.3551 - 0.0874 * omega) * (tc / pc) ** (1 / 3) * ANGSTROM,
        energy or (0.7915 + 0.1693 * omega) * tc,
    )


def viscosity_integral(t: Scalar, polarity: float = 0.0) -> Scalar:
    """Neufeld's collision integral at t = kT/epsilon from 0.3 to 100, with Brokaw's polar term 0.2 delta^2/t."""
    integral = 1.16145 * t**-0.14874 + 0.52487 * exp(-0.77320 * t) + 2.16178 * exp(-2.43787 * t)
    return integral + 0.2 * polarity**2 / t if polarity else integral


def diffusion_integral(t: Scalar, polarity: float = 0.0) -> Scalar:
    """Neufeld's collision integral for diffusion, over the same range, with Brokaw's polar term 0.19 delta^2/t."""
    integral = 1.06036 * t**-0.15610 + 0.19300 * exp(-0.47635 * t) + 1.03587 * exp(-1.52996 * t)
    integral = integral + 1.76474 * exp(-3.89411 * t)
    return integral + 0.19 * polarity**2 / t if polarity else integral


def chapman_enskog(pure: Component, T: Scalar) -> Scalar:
    """Viscosity of a pure gas at low pressure: 26.69 sqrt(M T)/(sigma^2 Omega) µP, with g/mol and ångströms."""
    diameter, energy, polarity = potential(pure)
    constant = 26.69 * MICROPOISE * math.sqrt(1e3 * pure.molar_mass) / (diameter / ANGSTROM) ** 2
    return constant * sqrt(T) / viscosity_integral(T / energy, polarity)


def wilke(y: Sequence[Scalar], viscosities: Sequence[Scalar], molar_masses: Sequence[float]) -> Scalar:
    """Viscosity of a mixture at low pressure: sum_i y_i mu_i/sum_j y_j phi_ij.

    phi_ij = (1 + w_i/w_j)^2/sqrt(8 (1 + M_i/M_j)), where w^2 = mu/sqrt(M). A pair's two terms share (w_i + w_j)^2.
    """
    return _mixed(viscosities, y, viscosities, molar_masses)


def _mixed(
    values: Sequence[Scalar], y: Sequence[Scalar], viscosities: Sequence[Scalar], molar_masses: Sequence[float]
) -> Scalar:
    """sum_i y_i value_i/sum_j y_j phi_ij, with Wilke's phi."""
    squares = [mu / math.sqrt(mass) for mu, mass in zip(viscosities, molar_masses, strict=True)]
    w = [sqrt(square) for square in squares]
    weights = [fraction / square for fraction, square in zip(y, squares, strict=True)]
    terms = [[fraction] for fraction in y]
    for i, j in combinations(range(len(y)), 2):
        shared, ratio = (w[i] + w[j]) ** 2, molar_masses[i] / molar_masses[j]
        terms[i].append(shared * weights[j] / math.sqrt(8 * (1 + ratio)))
        terms[j].append(shared * weights[i] / math.sqrt(8 * (1 + 1 / ratio)))
    return sum([fraction * value / sum(row) for fraction, value, row in zip(y, values, terms, strict=True)])


def dean_stiel(reduced_density: Scalar, tc: Scalar, pc: Scalar, molar_mass: Scalar) -> Scalar:
    """What pressure adds to the viscosity of a non-polar gas, for reduced densities up to 2.5.

    1.08 (exp(1.439 rho) - exp(-1.11 rho^1.858))/xi µP, where xi = Tc^(1/6) M^(-1/2) Pc^(-2/3) with g/mol and atm.
    """
    excess = exp(1.439 * reduced_density) - exp(-1.11 * reduced_density**1.858)
    return 1.08 * MICROPOISE * excess * sqrt(1e3 * molar_mass) * (pc / ATM) ** (2 / 3) * tc ** (-1 / 6)


def viscosity(fluid: Fluid, state: State) -> Scalar:
    """Viscosity of a gas mixture, Pa s: Chapman-Enskog, Wilke's mixing and Dean & Stiel's pressure correction."""
    pures, y = list(fluid.components.values()), [state.mole_fractions[name] for name in fluid.names]
    dilute = wilke(y, [chapman_enskog(pure, state.temperature) for pure in pures], [pure.molar_mass for pure in pures])
    tc, pc, vc = _pseudocritical(state)
    return dilute + dean_stiel(vc / state.molar_volume, tc, pc, state.molar_mass)


def thermal_conductivity(fluid: Fluid, state: State) -> Scalar:
    """Of a gas mixture, W/(m K), for reduced densities up to 0.5.

    Each gas has the modified Eucken mu (1.32 Cv + 1.77 R)/M. They mix by Mason & Saxena's rule, which has Wilke's phi.
    Pressure adds Stiel & Thodos's 0.0122 (exp(0.535 rho) - 1)/(210 Zc^5 (Tc M^3/Pc^4)^(1/6)), with g/mol and bar.
    """
    pures, y = list(fluid.components.values()), [state.mole_fractions[name] for name in fluid.names]
    T, masses = state.temperature, [pure.molar_mass for pure in pures]
    mus = [chapman_enskog(pure, T) for pure in pures]
    own = [
        mu * (1.32 * (pure.ideal_cp(T) - R) + 1.77 * R) / pure.molar_mass for mu, pure in zip(mus, pures, strict=True)
    ]
    tc, pc, vc = _pseudocritical(state)
    resistance = 210 * (pc * vc / (R * tc)) ** 5 * (tc * (1e3 * state.molar_mass) ** 3 / (pc / BAR) ** 4) ** (1 / 6)
    return _mixed(own, y, mus, masses) + 0.0122 * (exp(0.535 * vc / state.molar_volume) - 1) / resistance


def conductivity_warnings(state: State) -> list[str]:
    density = _pseudocritical(state)[2] / state.molar_volume
    return [f"The conductivity's pressure correction holds to a reduced density of 0.5, not {density:.2f}."] * (
        density > 0.5
    )


def _pseudocritical(state: State) -> tuple[Scalar, Scalar, Scalar]:
    """Prausnitz & Gunn's Tc, Pc and Vc: Tc, Vc and Zc are mole averages."""
    tc = vc = zc = 0.0
    for name, y in state.mole_fractions.items():
        pure = state.components[name]
        z, volume = critical_compressibility_and_volume(pure)
        tc, vc, zc = tc + y * pure.critical_temperature, vc + y * volume, zc + y * z
    return tc, R * zc * tc / vc, vc


def binary_diffusivity(a: Component, b: Component, T: Scalar, P: Scalar) -> Scalar:
    """Diffusivity of a dilute gas pair, m2/s, by Chapman-Enskog.

    0.0018829 sqrt(T^3 (1/Ma + 1/Mb))/(P sigma^2 Omega) cm2/s, with g/mol, bar and ångströms. The pair has the
    arithmetic mean of the diameters, and the geometric means of the well depths and polarities.
    """
    one, other = potential(a), potential(b)
    diameter = (one.diameter + other.diameter) / (2 * ANGSTROM)
    energy, polarity = math.sqrt(one.energy * other.energy), math.sqrt(one.polarity * other.polarity)
    constant = 1.8829e-7 * BAR * math.sqrt(1e-3 / a.molar_mass + 1e-3 / b.molar_mass) / diameter**2
    return constant * T**1.5 / (P * diffusion_integral(T / energy, polarity))


def stefan_resistances(fluid: Fluid, state: State, stoichiometry: Mapping[str, float]) -> dict[str, Scalar]:
    """sum_j (nu_i y_j - nu_j y_i)/D_ij for each component, s/m2.

    By Maxwell-Stefan, when the fluxes are those of one reaction, N_i = nu_i N, then -c grad y_i is N times this.
    """
    for name in stoichiometry:
        if name not in fluid.components:
            raise InputError(f"The reaction has '{name}', which is not among {', '.join(fluid.names)}. Add it.")
    y, resistances = state.mole_fractions, dict.fromkeys(fluid.names, 0.0)
    for i, j in combinations(fluid.names, 2):
        nu_i, nu_j = stoichiometry.get(i, 0.0), stoichiometry.get(j, 0.0)
        if nu_i or nu_j:
            pair = binary_diffusivity(fluid.components[i], fluid.components[j], state.temperature, state.pressure)
            friction = (nu_i * y[j] - nu_j * y[i]) / pair
            resistances[i], resistances[j] = resistances[i] + friction, resistances[j] - friction
    return resistances


def mixture_diffusivity(fluid: Fluid, state: State, name: str, stoichiometry: Mapping[str, float]) -> Scalar:
    """Diffusivity of a reactant or product in the reacting gas, m2/s: 1/D_i = sum_j (y_j - y_i nu_j/nu_i)/D_ij."""
    if not stoichiometry.get(name):
        raise InputError(f"'{name}' takes no part in the reaction, so it has no flux. Name a reactant or a product.")
    return stoichiometry[name] / stefan_resistances(fluid, state, stoichiometry)[name]


def range_warnings(fluid: Fluid, state: State) -> list[str]:
    """The laws that this state, of numbers, takes outside their ranges."""
    present = [pure for name, pure in fluid.components.items() if state.mole_fractions[name] > 0]
    outside = [pure.name for pure in present if not 0.3 <= state.temperature / potential(pure).energy <= 100]
    messages = []
    if outside:
        messages.append(
            f"The collision integrals are extrapolated at {kelvin(state.temperature):.0f} for {', '.join(outside)}."
        )
    if (density := _pseudocritical(state)[2] / state.molar_volume) > 2.5:
        messages.append(f"The viscosity's pressure correction holds to a reduced density of 2.5, not {density:.2f}.")
    return messages
