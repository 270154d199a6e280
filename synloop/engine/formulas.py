"""A derived result as a function of the model's own results and inputs, with its exact derivatives."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from synloop.algebra import Scalar
from synloop.schema.results import Derived


class Formula:
    """`terms` are the names of the model on which it depends, through any of the `named` derived results."""

    def __init__(self, derived: Derived, named: Mapping[str, Derived]) -> None:
        self.unit, needed = derived.unit, dict.fromkeys(derived.expression.names)
        self._chain = [derived]
        for other in reversed(list(named.values())):
            if other.name in needed:
                self._chain.insert(0, other)
                needed |= dict.fromkeys(other.expression.names)
        self.terms = [name for name in needed if name not in named]

    def __getstate__(self) -> dict[str, object]:
        return {key: item for key, item in vars(self).items() if key != "_derivatives"}

    def value(self, read: Callable[[str], Scalar]) -> Scalar:
        """From the value of each term: a number, an array or an expression."""
        values = {name: read(name) for name in self.terms}
        for step in self._chain:
            values[step.name] = step.expression.evaluate(values)
        return values[self._chain[-1].name]

    def derivatives(self, values: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian with respect to the terms, at these values of them."""
        gradient, hessian = self._derivatives(ca.DM(values))
        return gradient.full().ravel(), hessian.full()

    @cached_property
    def _derivatives(self) -> ca.Function:
        x = ca.SX.sym("x", len(self.terms))
        hessian, gradient = ca.hessian(ca.SX(self.value(lambda name: x[self.terms.index(name)])), x)
        return ca.Function("derivatives", [x], [gradient, hessian])
