"""The ideal-gas heat capacity with its exact integrals: a polynomial up to 1000 K, and a bounded curve above.

    Cp = c0 + c1 T + c2 T^2 + ...                 up to 1000 K
    Cp = Cp(1000 K) + a u + b u^2                 above, with u = 1 - 1000 K/T

Both are one expression, with no branch: the polynomial is taken at min(T, 1000 K), and u at max(T, 1000 K).
"""

import math
from collections.abc import Sequence
from functools import cached_property

from synloop.algebra import Scalar, log, smooth_max
from synloop.constants import T_STANDARD

JOIN = 1000.0
_ROUNDING = 1e-7
"""K. It gives the maximum a slope at 1000 K itself, and is lost in rounding 10 K away."""


def horner(coefficients: Sequence[float], x: Scalar) -> Scalar:
    """c0 + c1 x + c2 x^2 + ..."""
    value: Scalar = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = coefficient + x * value
    return value


class Terms:
    """The functions of one temperature that all components share."""

    def __init__(self, temperature: Scalar) -> None:
        self.temperature = self.cool = temperature
        self.is_cool = isinstance(temperature, (float, int)) and temperature <= JOIN
        """Whether it is a number that needs the polynomial alone."""
        if not self.is_cool:
            self.excess = smooth_max(temperature - JOIN, 0.0, _ROUNDING)
            self.cool, hot = temperature - self.excess, JOIN + self.excess
            self.u, self.log_hot = self.excess / hot, log(hot / JOIN)

    @cached_property
    def log_temperature(self) -> Scalar:
        return log(self.temperature)


class IdealGas:
    """Cp, h and s of one compound, in J, mol and K, from its h and s at 298.15 K.

    `hot` is (a, b). Without it the polynomial holds at every temperature.
    """

    def __init__(self, polynomial: Sequence[float], hot: Sequence[float], enthalpy: float, entropy: float) -> None:
        self._cp, self._hot = polynomial, hot
        self._join = horner(polynomial, JOIN)
        self._h = [0.0, *(c / (k + 1) for k, c in enumerate(polynomial))]
        self._h[0] = enthalpy - horner(self._h, T_STANDARD)
        self._s = [0.0, *(c / k for k, c in enumerate(polynomial) if k)]
        self._s[0] = entropy - polynomial[0] * math.log(T_STANDARD) - horner(self._s, T_STANDARD)

    def cp(self, at: Terms) -> Scalar:
        if at.is_cool or not self._hot:
            return horner(self._cp, at.temperature)
        a, b = self._hot
        return horner(self._cp, at.cool) + at.u * (a + b * at.u)

    def enthalpy(self, at: Terms) -> Scalar:
        if at.is_cool or not self._hot:
            return horner(self._h, at.temperature)
        a, b = self._hot
        above = (self._join + a + b) * at.excess - JOIN * (a + 2 * b) * at.log_hot + JOIN * b * at.u
        return horner(self._h, at.cool) + above

    def entropy(self, at: Terms) -> Scalar:
        leading = self._cp[0] * at.log_temperature
        if at.is_cool or not self._hot:
            return leading + horner(self._s, at.temperature)
        a, b = self._hot
        above = (self._join - self._cp[0] + a + b) * at.log_hot - at.u * (a + b + b / 2 * at.u)
        return leading + horner(self._s, at.cool) + above
