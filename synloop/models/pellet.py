"""Diffusion and reaction in an isothermal, isobaric sphere, by orthogonal collocation.

Each reaction r has a potential u_r whose gradient is its share of the fluxes, N_i = -sum_r nu_ir grad u_r, so that

    div grad u_r = -rate_r/(1 - voidage),    u_r = 0 at the surface.

The Maxwell-Stefan equations, with their coefficients held at the surface composition, then make every mole fraction
linear in the potentials. Their driving force is the gradient of fugacity, so the fugacity coefficients keep their
surface values too.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from synloop.algebra import Scalar, sqrt, tanh

if TYPE_CHECKING:
    from synloop.properties.fluid import Fluid, State

DYSON_SIMON_PELLET = {"particle_diameter": 5.7e-3, "voidage": 0.46, "porosity": 0.52, "tortuosity": 2.0}
"""The particles behind Dyson & Simon's (1968) polynomial, used wherever a case gives no others."""
CONDUCTIVITY = 2.0
"""Of a pellet, W/(m K): an assumption, for a catalyst that gives none."""

POINTS = 12

STRETCH = 8.0
"""How strongly the points crowd towards the surface, where a fast reaction happens in a thin shell."""

POTENTIAL_UNIT = 1e-3
"""mol/(m s): the density times the effective diffusivity of a gas, roughly, so that potentials resemble fractions."""

NUDGE = 1e-7
"""A potential that is small beside any that matters, and large beside the solver's tolerance."""

LocalRate = Callable[[Mapping[str, Scalar]], Scalar]
"""A reaction's rate, mol/(m3 of bed s), as a function of the mole fractions."""


@cache
def sphere(points: int) -> tuple[np.ndarray, np.ndarray]:
    """The Laplacian on the unit sphere, and weights for the volume average, at the interior points.

    In s = radius^2 the Laplacian is 4 s d2/ds2 + 6 d/ds, and symmetry at the centre holds by itself. The points are
    the Gauss-Jacobi points of t, where 1 - s = (exp(STRETCH t) - 1)/(exp(STRETCH) - 1); the surface t = 0 is a further
    node, whose value is zero.
    """
    from scipy.special import roots_jacobi

    roots, quadrature = roots_jacobi(points, 0.5, 0.0)
    t = np.concatenate([[0.0], (roots + 1) / 2])
    gaps = t[:, None] - t + np.eye(points + 1)
    products = gaps.prod(axis=1)
    d_dt = products[:, None] / products / gaps
    d_dt -= np.diag(d_dt.sum(axis=1))

    s = 1 - np.expm1(STRETCH * t) / np.expm1(STRETCH)
    ds_dt = -STRETCH * np.exp(STRETCH * t) / np.expm1(STRETCH)
    first = d_dt / ds_dt[:, None]
    second = (d_dt @ d_dt - STRETCH * d_dt) / ds_dt[:, None] ** 2
    laplacian = 4 * s[:, None] * second + 6 * first
    weights = quadrature * (-ds_dt * np.sqrt(s / (1 - t)))[1:]
    return laplacian[1:, 1:], weights / weights.sum()


def composition_gradients(
    fluid: "Fluid", state: "State", reaction: Mapping[str, float], pore_factor: Scalar
) -> dict[str, Scalar]:
    """dy_i/du = sum_j (nu_i y_j - nu_j y_i)/(c De_ij), with De = porosity/tortuosity times the binary diffusivity."""
    from synloop.properties.transport import stefan_resistances

    scale = POTENTIAL_UNIT / (pore_factor * state.molar_density)
    return {name: scale * resistance for name, resistance in stefan_resistances(fluid, state, reaction).items()}


def fractions_inside(
    surface: Mapping[str, Scalar], gradients: Sequence[Mapping[str, Scalar]], potentials: Sequence[Scalar]
) -> dict[str, Scalar]:
    """Mole fractions at one point, from each reaction's potential there."""
    return {j: y + sum(g[j] * u for g, u in zip(gradients, potentials, strict=True)) for j, y in surface.items()}


def diffusion_residuals(
    potentials: Sequence[Scalar], rates: Sequence[Scalar], diameter: Scalar, voidage: Scalar
) -> list[Scalar]:
    """One reaction's balance at each point. Its rates are per volume of bed, of which pellets fill 1 - voidage."""
    laplacian, _ = sphere(len(potentials))
    source = _source(diameter, voidage)
    residuals = []
    for row, rate in zip(laplacian, rates, strict=True):
        size = float(np.abs(row).max())
        residuals.append(sum(float(a) / size * u for a, u in zip(row, potentials, strict=True)) + source * rate / size)
    return residuals


def volume_average(values: Sequence[Scalar]) -> Scalar:
    return sum(float(weight) * value for weight, value in zip(sphere(len(values))[1], values, strict=True))


def rate_slope(rate: LocalRate, surface: Mapping[str, Scalar], gradient: Mapping[str, Scalar]) -> Scalar:
    """|d rate/du|: how fast a reaction slows as it changes the gas. It is never exactly zero."""
    change = rate(fractions_inside(surface, [gradient], [NUDGE])) - rate(surface)
    return sqrt((change / NUDGE) ** 2 + 1e-24)


def effectiveness(mean: Scalar, at_surface: Scalar, slope: Scalar, diameter: Scalar, voidage: Scalar) -> Scalar:
    """The mean rate over the rate at the surface, given the `rate_slope` there.

    At equilibrium both rates vanish, but any rate is then of first order, so the ratio passes smoothly into its limit
    3 (phi coth phi - 1)/phi^2, with the Thiele modulus phi of the rate's tangent.
    """
    modulus = sqrt(_source(diameter, voidage) * slope + 1e-7)
    limit = 3 * (modulus / tanh(modulus) - 1) / modulus**2
    vanishing = (NUDGE * slope) ** 2
    return (mean * at_surface + limit * vanishing) / (at_surface**2 + vanishing)


def _source(diameter: Scalar, voidage: Scalar) -> Scalar:
    """Turns a rate per volume of bed into the source of potential in the unit sphere."""
    return diameter**2 / (4 * POTENTIAL_UNIT * (1 - voidage))
