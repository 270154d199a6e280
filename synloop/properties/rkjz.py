"""Pure-component a and b of the RKJZ model (Chen, M.S. thesis, Oklahoma State University, 1990).

Each jet here is a function of T/T0 at T = T0, so its derivatives are the scaled ones of `cubic`.
"""

import math
from functools import cache

import numpy as np

from synloop.algebra import Scalar
from synloop.constants import ATM, R
from synloop.errors import InputError
from synloop.properties.components import Component, critical_compressibility_and_volume
from synloop.properties.cubic import FAMILIES, PureModel, Soave
from synloop.properties.databank import HYDROGEN, saturation_constants
from synloop.properties.heat_capacity import horner
from synloop.properties.jet import Jet
from synloop.quantities.units import kelvin

_LOWEST, _HIGHEST, _ROUNDING = 0.25, 0.98, 0.004
"""The reduced temperatures between which the saturation correlations are used, and the rounding of those limits."""
_FADE_MIDDLE, _FADE_WIDTH = 1.3, 0.1
"""The reduced temperatures over which a supercritical component passes to Soave's parameters."""


def rkjz_model(compound: Component) -> PureModel:
    """Chueh's parameters for hydrogen, Zudkevitch and Joffe's for anything else."""
    return Chueh() if compound.cas == HYDROGEN else ZudkevitchJoffe(compound)


class Chueh:
    """Redlich-Kwong with Tc = 43.6 K/(1 + 10.9 K/T) and Pc = 20.2 atm/(1 + 22.1 K/T) (Chen's Eq. IV-1 to IV-4)."""

    def at(self, temperature: Scalar, root_temperature: Scalar) -> tuple[tuple[Scalar, ...], tuple[Scalar, ...]]:
        family, t = FAMILIES["RKJZ"], Jet(temperature, temperature)
        critical = 43.6 / (1 + 10.9 / t)
        volume = R * critical * (1 + 22.1 / t) / (20.2 * ATM)
        a = family.omega_a * R * critical * volume * (critical / t) ** 0.5
        return (a**0.5).parts(), (family.omega_b * volume).parts()


class ZudkevitchJoffe:
    """The a and b with which Redlich-Kwong gives the vapour pressure and the saturated liquid's volume.

    Vapour pressure: Wagner's equation. Volume: Hankinson & Thomson (1979). Either may be given as a constant instead.
    """

    def __init__(self, compound: Component) -> None:
        self.compound, self.soave = compound, Soave(FAMILIES["SRK"], compound)
        w, tc, pc = compound.acentric_factor, compound.critical_temperature, compound.critical_pressure
        wagner, costald = saturation_constants(compound.cas)
        constants: list[float] = list(wagner or (tc, pc, *(horner(row, w) for row in _AMBROSE_WALTON)))
        self.tc, self.pc, self.wagner = constants[0], constants[1], constants[2:]
        self.volume, self.w = costald or (critical_compressibility_and_volume(compound)[1], w)

    def at(self, temperature: Scalar, root_temperature: Scalar) -> tuple[tuple[Scalar, ...], tuple[Scalar, ...]]:
        t = Jet(temperature, temperature)
        reduced = t / self.tc
        limited = _excess(reduced, _LOWEST) - _excess(reduced, _HIGHEST) + _LOWEST
        if self.compound.vapor_pressure or self.compound.liquid_volume:
            root_a, b = self._matched(t, limited)
            return root_a.parts(), b.parts()
        # Outside the correlations' range, what is held (and then faded out) is the ratio to Soave's parameters.
        root_a, b = self._matched(limited * self.tc, limited)
        soave_at_limit = self.soave.intercept + self.soave.slope * (limited * self.tc) ** 0.5
        weight = 0.5 - 0.5 * ((reduced - _FADE_MIDDLE) / _FADE_WIDTH).tanh()
        soave_root, (soave_b, *_) = self.soave.at(temperature, root_temperature)
        root_a = Jet(*soave_root) * (1 + weight * (root_a / soave_at_limit - 1))
        return root_a.parts(), (soave_b + weight * (b - soave_b)).parts()

    def _matched(self, t: Jet, reduced: Jet) -> tuple[Jet, Jet]:
        given_pressure, given_volume = self.compound.vapor_pressure, self.compound.liquid_volume
        pressure = Jet(given_pressure) if given_pressure else self._vapor_pressure(reduced)
        volume = Jet(given_volume) if given_volume else self._liquid_volume(reduced)
        z = pressure * volume / (R * t)
        if isinstance(z.value, float) and z.value >= 1 / 3:
            raise InputError(
                f"Component '{self.compound.name}': vapor_pressure and liquid_volume give the saturated liquid "
                f"Z = {z.value:.3g} at {kelvin(t.value):.5g}, and RKJZ needs Z < 1/3. Check their units."
            )
        packing = _abscissa(z.log()).polynomial(_packing_polynomial())
        a = R * t * volume * (1 + packing) * (1 / (1 - packing) - z)
        return a**0.5, packing * volume

    def _vapor_pressure(self, reduced: Jet) -> Jet:
        tau, (a, b, c, d) = 1 - reduced, self.wagner
        return self.pc * ((a * tau + b * tau**1.5 + c * tau**2.5 + d * tau**5) / reduced).exp()

    def _liquid_volume(self, reduced: Jet) -> Jet:
        simple = ((1 - reduced) ** (1 / 3)).polynomial((1.0, -1.52816, 1.43907, -0.81446, 0.190454))
        deviation = reduced.polynomial((-0.296123, 0.386914, -0.0427258, -0.0480645)) / (reduced - 1.00001)
        return self.volume * simple * (1 - self.w * deviation)


_AMBROSE_WALTON = (
    (-5.97616, -5.03365, -0.64771),
    (1.29874, 1.11505, 2.41539),
    (-0.60394, -5.41217, -4.26979),
    (-1.06841, -7.46628, 3.25259),
)
"""Wagner's four coefficients as polynomials in the acentric factor (Ambrose & Walton 1989)."""


def _excess(x: Jet, limit: float) -> Jet:
    """max(x - limit, 0), rounded."""
    distance = x - limit
    return 0.5 * (distance + (distance * distance + _ROUNDING**2) ** 0.5)


def _abscissa(log_z: Scalar) -> Scalar:
    """Maps the saturated liquid's ln Z, from minus infinity to the critical point, onto -1 to 1."""
    return 2 * (1 - math.log(3) - log_z) ** -0.5 - 1


@cache
def _packing_polynomial() -> list[float]:
    """b/v of Redlich-Kwong's saturated liquid as a function of its Z: one curve for every substance.

    With it the Zudkevitch-Joffe conditions are explicit, and so can stand in a constraint.
    """
    from scipy.optimize import brentq

    def coexistence(liquid: float, log_vapor: float) -> tuple[float, float]:
        """The difference in ln f of two packings b/v at equal pressure, and that pressure as B."""
        vapor = math.exp(log_vapor)
        theta = (liquid / (1 - liquid) - vapor / (1 - vapor)) / (liquid**2 / (1 + liquid) - vapor**2 / (1 + vapor))

        def log_fugacity(e: float) -> float:
            return math.log(e / (1 - e)) + 1 / (1 - e) - theta * (math.log1p(e) + e / (1 + e))

        return log_fugacity(liquid) - log_fugacity(vapor), vapor / (1 - vapor) - theta * vapor**2 / (1 + vapor)

    critical = 2 ** (1 / 3) - 1
    packings, log_z = 0.63 + 0.36 * np.cos(np.linspace(0, math.pi, 80)), []
    for packing in packings:
        log_vapor = brentq(lambda v, e=packing: coexistence(e, v)[0], -300, math.log(critical), xtol=1e-14)
        log_z.append(math.log(coexistence(packing, log_vapor)[1] / packing))
    polynomial = np.polynomial.Polynomial.fit(_abscissa(np.array(log_z)), packings, 16).convert()
    return np.asarray(polynomial.coef, float).tolist()
