"""The ideal-gas heat capacity with its exact integrals: a polynomial up to 1000 K, and a bounded curve above.

    Cp = c0 + c1 T + c2 T^2 + ...                            up to 1000 K
    Cp = Cp(1000 K) + a w (2 - w) + b w^2 (3 - 2 w)          above, with w = (T - 1000 K)/(T + 1000 K)

Every residual of a model holds the enthalpy, so the curve is chosen to make that cheap. With d = T - 1000 K and
w = 0 below, both ranges are h = h(1000 K) + d (p(min(d, 0)) + w (a + b w)): four operations more than a polynomial.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from synloop.algebra import Scalar, absolute, log
from synloop.constants import T_STANDARD

JOIN = 1000.0
_SWITCH = JOIN + 1e-6
"""Pyomo cannot differentiate |d| at zero, and 1000 K is a likely input."""


def horner(coefficients: Sequence[float], x: Scalar) -> Scalar:
    """c0 + c1 x + c2 x^2 + ..."""
    value: Scalar = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = coefficient + x * value
    return value


class Terms:
    """The functions of one temperature that all components share."""

    def __init__(self, temperature: Scalar) -> None:
        self.temperature = temperature
        self.is_cool = isinstance(temperature, (float, int)) and temperature <= JOIN
        """Whether it is a number that needs the polynomial alone."""
        if not self.is_cool:
            self.distance = temperature - _SWITCH
            size = absolute(self.distance)
            self.twice_below, twice_above = self.distance - size, self.distance + size
            self.w = twice_above / (twice_above + 4 * _SWITCH)

    @cached_property
    def cool(self) -> Scalar:
        """min(T, 1000 K)."""
        return _SWITCH + 0.5 * self.twice_below

    @cached_property
    def log_temperature(self) -> Scalar:
        return log(self.temperature)

    @cached_property
    def shapes(self) -> tuple[Scalar, Scalar]:
        """What a and b multiply in Cp."""
        return self.w * (2 - self.w), self.w * self.w * (3 - 2 * self.w)

    @cached_property
    def integrals(self) -> tuple[Scalar, Scalar, Scalar]:
        """Of 1 and of the two shapes over ln T, from 1000 K up."""
        w = self.w
        span, squares = log((1 + w) / (1 - w)), log(1 - w * w)
        return span, 2 * (w - squares) - span, 2 * (w * (w - 3) + squares) + 3 * span


class IdealGas:
    """Cp, h and s of one compound, in J, mol and K, from its h and s at 298.15 K.

    `hot` is (a, b). Without it the polynomial holds at every temperature.
    """

    def __init__(self, polynomial: Sequence[float], hot: Sequence[float], enthalpy: float, entropy: float) -> None:
        self._cp, self._hot = polynomial, hot
        self._h = h = [0.0, *(c / (k + 1) for k, c in enumerate(polynomial))]
        h[0] = enthalpy - horner(h, T_STANDARD)
        self._s = [0.0, *(c / k for k, c in enumerate(polynomial) if k)]
        self._s[0] = entropy - polynomial[0] * math.log(T_STANDARD) - horner(self._s, T_STANDARD)
        taylor = [horner([math.comb(n, k) * c for n, c in enumerate(h)][k:], _SWITCH) for k in range(len(h))]
        self._h_at_join, self._p = taylor[0], [c / 2**k for k, c in enumerate(taylor[1:])]

    def cp(self, at: Terms) -> Scalar:
        if at.is_cool or not self._hot:
            return horner(self._cp, at.temperature)
        (a, b), (first, second) = self._hot, at.shapes
        return horner(self._cp, at.cool) + a * first + b * second

    def enthalpy(self, at: Terms) -> Scalar:
        if at.is_cool or not self._hot:
            return horner(self._h, at.temperature)
        a, b = self._hot
        return self._h_at_join + at.distance * (horner(self._p, at.twice_below) + at.w * (a + b * at.w))

    def entropy(self, at: Terms) -> Scalar:
        leading = self._cp[0] * at.log_temperature
        if at.is_cool or not self._hot:
            return leading + horner(self._s, at.temperature)
        (a, b), (span, first, second) = self._hot, at.integrals
        return leading + horner(self._s, at.cool) + (self._p[0] - self._cp[0]) * span + a * first + b * second
