"""A quantity with its first two derivatives, carried through arithmetic. The parts are floats or Pyomo expressions."""

from collections.abc import Sequence

from synloop.algebra import Scalar, exp, log, smooth_sign
from synloop.properties.heat_capacity import horner


class Jet:
    """f, f' and f''. Combine it with other jets and with numbers."""

    __slots__ = ("first", "second", "value")

    def __init__(self, value: Scalar, first: Scalar = 0.0, second: Scalar = 0.0) -> None:
        self.value, self.first, self.second = value, first, second

    def parts(self) -> tuple[Scalar, Scalar, Scalar]:
        return self.value, self.first, self.second

    def _chain(self, value: Scalar, first: Scalar, second: Scalar) -> "Jet":
        return Jet(value, first * self.first, second * self.first**2 + first * self.second)

    def __add__(self, other: "Jet | float") -> "Jet":
        if isinstance(other, Jet):
            return Jet(self.value + other.value, self.first + other.first, self.second + other.second)
        return Jet(self.value + other, self.first, self.second)

    def __mul__(self, other: "Jet | float") -> "Jet":
        if isinstance(other, Jet):
            return Jet(
                self.value * other.value,
                self.first * other.value + self.value * other.first,
                self.second * other.value + 2 * self.first * other.first + self.value * other.second,
            )
        return Jet(self.value * other, self.first * other, self.second * other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "Jet | float") -> "Jet":
        return self + other * -1.0

    def __rsub__(self, other: float) -> "Jet":
        return self * -1.0 + other

    def __truediv__(self, other: "Jet | float") -> "Jet":
        return self * other**-1

    def __rtruediv__(self, other: float) -> "Jet":
        return self**-1 * other

    def __pow__(self, power: float) -> "Jet":
        lowest = self.value ** (power - 2)
        return self._chain(self.value**power, power * lowest * self.value, power * (power - 1) * lowest)

    def polynomial(self, coefficients: Sequence[float]) -> "Jet":
        """c0 + c1 f + c2 f^2 + ..., in a far smaller expression than Horner's rule on jets would make."""
        first = [k * c for k, c in enumerate(coefficients)][1:]
        second = [k * c for k, c in enumerate(first)][1:]
        return self._chain(*(horner(row, self.value) for row in (coefficients, first, second)))

    def exp(self) -> "Jet":
        value = exp(self.value)
        return self._chain(value, value, value)

    def log(self) -> "Jet":
        return self._chain(log(self.value), 1 / self.value, -1 / self.value**2)

    def tanh(self) -> "Jet":
        value = smooth_sign(self.value)
        slope = 1 - value * value
        return self._chain(value, slope, -2 * value * slope)
