"""The generic cubic equation of state, P = RT/(v - b) - a/((v + d1 b)(v + d2 b)), and its families.

Temperature derivatives are scaled throughout: order k of f means T^k d^k f/dT^k, which has the units of f.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from synloop.algebra import Scalar, log, smooth_sign
from synloop.constants import R
from synloop.properties.components import Component
from synloop.properties.heat_capacity import horner

_HOTTEST_MODEL = 1500.0
"""The absolute value of sqrt(alpha) is omitted where it would only act above this temperature, K."""


def is_number(value: Scalar) -> bool:
    """Whether this is a number or an array of them, rather than a Pyomo expression."""
    return isinstance(value, (float, int, np.ndarray, np.number))


@dataclass(frozen=True)
class Family:
    """a = omega_a (R Tc)^2 alpha/Pc and b = omega_b R Tc/Pc."""

    d1: float
    d2: float
    omega_a: float
    omega_b: float
    soave_slope: tuple[float, ...]
    """m as a polynomial in the acentric factor; empty for Redlich and Kwong's alpha."""
    peneloux: tuple[float, float]

    @property
    def critical_compressibility(self) -> float:
        """The triple root."""
        return (1 + (1 - self.d1 - self.d2) * self.omega_b) / 3

    def coefficients(self, attraction: Scalar, b: Scalar) -> tuple[Scalar, ...]:
        """c0, c1 and c2 of Z^3 + c2 Z^2 + c1 Z + c0 = 0, and p and q of its reduced form t^3 + 3 p t = 2 q."""
        u, w = self.d1 + self.d2, self.d1 * self.d2
        c2 = (u - 1) * b - 1
        c1 = attraction + w * b * b - u * b * (1 + b)
        c0 = -b * (attraction + w * b * (1 + b))
        return c0, c1, c2, c1 / 3 - c2 * c2 / 9, c2 * c1 / 6 - c2**3 / 27 - c0 / 2

    def gibbs_energy(self, z: Scalar, attraction: Scalar, b: Scalar) -> Scalar:
        """g/RT at a root, less the terms that all roots share."""
        d1, d2 = self.d1 * b, self.d2 * b
        return z - log(z - b) - attraction / (d1 - d2) * log((z + d1) / (z + d2))

    def roots(self, attraction: float, covolume: float) -> tuple[float, float]:
        """The smallest and largest Z above B, for A = aP/(RT)^2 and B = bP/RT; equal where there is one."""
        c0, c1, c2, p, q = self.coefficients(attraction, covolume)
        discriminant = q * q + p**3
        if discriminant > 0:
            s = math.cbrt(q + math.copysign(math.sqrt(discriminant), q))
            z = s - p / s - c2 / 3
        else:
            radius = math.sqrt(-p)
            cosine = max(-1.0, min(1.0, q / radius**3)) if radius else 1.0
            z = 2 * radius * math.cos(math.acos(cosine) / 3) - c2 / 3
        if abs(slope := c1 + z * (2 * c2 + 3 * z)) > 1e-8:
            z -= (c0 + z * (c1 + z * (c2 + z))) / slope
        # The closed form loses the small roots at low pressure; Vieta's relations keep them to full precision.
        product = -c0 / z
        half_sum = (c1 - product) / z / 2
        found = [z]
        if half_sum > 0 and (square := half_sum * half_sum - product) >= 0:
            larger = half_sum + math.sqrt(square)
            found += [larger, product / larger]
        found = [root for root in found if root > covolume]
        return min(found), max(found)


_RK = (1.0, 0.0, 1 / (9 * (2 ** (1 / 3) - 1)), (2 ** (1 / 3) - 1) / 3)
_PR = (1 + math.sqrt(2), 1 - math.sqrt(2), 0.4572355289213822, 0.07779607390388846)

FAMILIES = {
    "PR": Family(*_PR, soave_slope=(0.37464, 1.54226, -0.26992), peneloux=(0.50033, 0.25969)),
    "SRK": Family(*_RK, soave_slope=(0.480, 1.574, -0.176), peneloux=(0.40768, 0.29441)),
    "RK": Family(*_RK, soave_slope=(), peneloux=(0.40768, 0.29441)),
    "RKJZ": Family(*_RK, soave_slope=(), peneloux=(0.0, 0.0)),
}


def peneloux_shift(family: Family, compound: Component) -> float:
    """c = k1 (k2 - Z_RA) R Tc/Pc, m3/mol, with Z_RA = 0.29056 - 0.08775 w (Péneloux, Rauzy & Fréze 1982)."""
    k1, k2 = family.peneloux
    rackett = 0.29056 - 0.08775 * compound.acentric_factor
    return k1 * (k2 - rackett) * R * compound.critical_temperature / compound.critical_pressure


TABULATED_SHIFTS = {
    "7727-37-9": {"PR": -3.643e-6, "SRK": 1.347e-6},  # nitrogen
    "7664-41-7": {"PR": 4.031e-6, "SRK": 8.640e-6},  # ammonia
    "74-82-8": {"PR": -3.560e-6, "SRK": 2.051e-6},  # methane
    "7440-37-1": {"PR": -3.293e-6, "SRK": 0.874e-6},  # argon
}
"""Fitted to each liquid's volume, m3/mol (Piña-Martinez, Privat & Jaubert, as the `thermo` library lists them)."""


def volume_shift_of(eos: str, compound: Component, *, tabulated: bool) -> float:
    """The component's own shift; else the table's, if that is asked for and has one; else Péneloux's estimate."""
    if compound.volume_shift is not None:
        return compound.volume_shift
    listed = TABULATED_SHIFTS.get(compound.cas or "", {}) if tabulated else {}
    return listed.get(eos, peneloux_shift(FAMILIES[eos], compound))


class PureModel(Protocol):
    """How one component's a and b depend on temperature."""

    def at(self, temperature: Scalar, root_temperature: Scalar) -> tuple[tuple[Scalar, ...], tuple[Scalar, ...]]:
        """sqrt(a) and b, each with its scaled derivatives of order 1 and 2."""


class RedlichKwong:
    """alpha = Tr^-0.5 (Redlich & Kwong 1949)."""

    def __init__(self, family: Family, compound: Component) -> None:
        rt, pressure = R * compound.critical_temperature, compound.critical_pressure
        self.root_a = rt * math.sqrt(family.omega_a / pressure)
        self.b = (family.omega_b * rt / pressure, 0.0, 0.0)
        self.root_tc = math.sqrt(compound.critical_temperature)

    def at(self, temperature: Scalar, root_temperature: Scalar) -> tuple[tuple[Scalar, ...], tuple[Scalar, ...]]:
        root = self.root_a * math.sqrt(self.root_tc) * root_temperature**-0.5
        return (root, -0.25 * root, 0.3125 * root), self.b


class Soave(RedlichKwong):
    """sqrt(alpha) = |1 + m (1 - sqrt(Tr))| (Soave 1972; Peng & Robinson 1976).

    The corner at zero, near 1030 K for nitrogen in SRK, would make the enthalpy jump, so it is rounded over a few K.
    """

    def __init__(self, family: Family, compound: Component) -> None:
        super().__init__(family, compound)
        m = horner(family.soave_slope, compound.acentric_factor)
        self.intercept, self.slope = self.root_a * (1 + m), -self.root_a * m / self.root_tc
        self.changes_sign = self.intercept + self.slope * math.sqrt(_HOTTEST_MODEL) < 0

    def at(self, temperature: Scalar, root_temperature: Scalar) -> tuple[tuple[Scalar, ...], tuple[Scalar, ...]]:
        root = self.intercept + self.slope * root_temperature
        first = 0.5 * self.slope * root_temperature
        if not self.changes_sign:
            return (root, first, -0.5 * first), self.b
        width = 1e-3 * self.root_a
        u = root / width
        sign = smooth_sign(u)
        bend = 1 - sign * sign
        turned = first * (sign + u * bend)
        return (root * sign, turned, first * first * bend * (1 - u * sign) * (2 / width) - 0.5 * turned), self.b
