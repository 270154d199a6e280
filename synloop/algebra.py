"""Elementary functions of floats, NumPy arrays, and Pyomo or CasADi expressions, so that each law is written once."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

__all__ = ["exp", "log", "log10", "smooth_max", "smooth_min", "sqrt", "tanh"]

Scalar: TypeAlias = Any
"""A float, a NumPy array, or an expression of Pyomo or CasADi."""


def _is_casadi(x: Scalar) -> bool:
    return type(x).__module__.startswith("casadi")


def is_expression(x: Scalar) -> bool:
    """Whether this is a symbol or an expression of Pyomo or CasADi."""
    return hasattr(x, "is_expression_type") or _is_casadi(x)


def _elementary(name: str) -> Callable[[Scalar], Scalar]:
    on_number, on_array = getattr(math, name), getattr(np, name)

    def function(x: Scalar) -> Scalar:
        if isinstance(x, (float, int)):
            return on_number(x)
        if isinstance(x, (np.ndarray, np.number)):
            return on_array(x)
        if _is_casadi(x):
            return getattr(x, name)()
        from pyomo.core import expr  # only a caller that already holds a Pyomo object pays for this import

        return getattr(expr, name)(x)

    function.__name__ = name
    return function


exp = _elementary("exp")
log = _elementary("log")
log10 = _elementary("log10")
sqrt = _elementary("sqrt")
tanh = _elementary("tanh")


def absolute(x: Scalar) -> Scalar:
    """|x|."""
    return x.fabs() if _is_casadi(x) else abs(x)


def maximum(a: Scalar, b: Scalar) -> Scalar:
    """The larger of two, exactly. Its slope jumps where they are equal; `smooth_max` has no such kink."""
    if isinstance(a, float) and isinstance(b, float):
        return float(b if b > a or b != b else a)
    if all(isinstance(x, (float, int, np.ndarray, np.number)) for x in (a, b)):
        larger = np.maximum(a, b)
        return larger if larger.ndim else float(larger)
    if _is_casadi(a) or _is_casadi(b):
        return a.fmax(b) if _is_casadi(a) else b.fmax(a)
    from pyomo.core.expr.numeric_expr import MaxExpression

    return MaxExpression((a, b))


def minimum(a: Scalar, b: Scalar) -> Scalar:
    """The smaller of two, like `maximum`."""
    return -maximum(-a, -b)


def smooth_max(a: Scalar, b: Scalar, width: float) -> Scalar:
    """max(a, b), rounded over `width`: it is too large by width/2 at a = b and by width^2/(4|a - b|) far away."""
    return 0.5 * (a + b + sqrt((a - b) ** 2 + width**2))


def smooth_min(a: Scalar, b: Scalar, width: float) -> Scalar:
    """min(a, b), rounded like `smooth_max`."""
    return 0.5 * (a + b - sqrt((a - b) ** 2 + width**2))


def smooth_sign(x: Scalar) -> Scalar:
    """tanh(x), within 1e-14. Pyomo cannot differentiate tanh itself, as IDAES's initialisers do with a state block."""
    return 1 - 2 / (1 + exp(x + 20 - absolute(x - 20)))  # the exponent is 2 min(x, 20), which cannot overflow
