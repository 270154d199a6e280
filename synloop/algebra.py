"""Elementary functions of floats, NumPy arrays or Pyomo expressions, so that each law is written once."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

__all__ = ["exp", "log", "smooth_max", "smooth_min", "sqrt", "tanh"]

Scalar: TypeAlias = Any
"""A float, a NumPy array or a Pyomo expression."""


def _elementary(name: str) -> Callable[[Scalar], Scalar]:
    on_number, on_array = getattr(math, name), getattr(np, name)

    def function(x: Scalar) -> Scalar:
        if isinstance(x, (float, int)):
            return on_number(x)
        if isinstance(x, np.ndarray):
            return on_array(x)
        from pyomo.core import expr  # only a caller that already holds a Pyomo object pays for this import

        return getattr(expr, name)(x)

    function.__name__ = name
    return function


exp = _elementary("exp")
log = _elementary("log")
sqrt = _elementary("sqrt")
tanh = _elementary("tanh")


def smooth_max(a: Scalar, b: Scalar, width: float) -> Scalar:
    """max(a, b), rounded over `width`: it is too large by width/2 at a = b and by width^2/(4|a - b|) far away."""
    return 0.5 * (a + b + sqrt((a - b) ** 2 + width**2))


def smooth_min(a: Scalar, b: Scalar, width: float) -> Scalar:
    """min(a, b), rounded like `smooth_max`."""
    return 0.5 * (a + b - sqrt((a - b) ** 2 + width**2))


def smooth_sign(x: Scalar) -> Scalar:
    """tanh(x), within 1e-14. Pyomo cannot differentiate tanh itself, as IDAES's initialisers do with a state block."""
    return 1 - 2 / (1 + exp(x + 20 - abs(x - 20)))  # the exponent is 2 min(x, 20), which cannot overflow
