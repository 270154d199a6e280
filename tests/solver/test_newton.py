"""Newton's method on systems whose roots are known."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import brentq

from synloop.errors import InputError, SolveError
from synloop.numerics.newton import Newton
from synloop.solver.presolve import Presolve


def scalar(function, start, lower=-np.inf, upper=np.inf):
    x, w = ca.SX.sym("x"), np.array([start], float)
    return Newton(x, function(x), [0], [lower], [upper]).solve(w, np.ones(1)), w[0]


@pytest.mark.parametrize(
    ("function", "start", "lower", "root"),
    [
        (ca.atan, 30.0, -np.inf, 0.0),  # full steps diverge
        (lambda x: ca.log(x) + 5, 10.0, -np.inf, np.exp(-5)),  # a full step leaves the domain
        (lambda x: ca.sqrt(x) - 3, 0.0, 0.0, 9.0),  # an infinite slope at the start
        (lambda x: ca.log(x) - 1, 1e-14, 0.0, np.e),  # tiny steps, far from the root
        (lambda x: x * (x + 1), 2.0, 0.0, 0.0),  # a root on the bound
        (lambda x: 1e-30 * (x**2 - 2), 1.0, 0.0, np.sqrt(2)),
        (lambda x: 1e30 * (x**2 - 2), 1.0, 0.0, np.sqrt(2)),
    ],
)
def test_awkward_roots(function, start, lower, root):
    assert scalar(function, start, lower) == (True, pytest.approx(root, rel=1e-9, abs=1e-10))


@pytest.mark.parametrize("start", [1e-20, 1e-14, 1e-9])
@pytest.mark.parametrize("logarithm", [-20.0, -30.0])
def test_a_trace_is_found_to_many_digits(start, logarithm):
    converged, x = scalar(lambda x: ca.log(x) - logarithm, start, 0.0)
    assert converged
    assert np.log(x) == pytest.approx(logarithm, abs=1e-6)


@pytest.mark.parametrize("function", [lambda x: x**2 + 1e-6, ca.exp, lambda x: x - 9, lambda x: ca.sqrt(-1 - x**2)])
def test_a_failure_leaves_the_start(function):
    assert scalar(function, 0.7, upper=5.0) == (False, 0.7)


def bratu(size):
    """u'' + p exp(u) = 0 between zeros, by central differences; p is the last symbol."""
    w = ca.SX.sym("w", size + 1)
    u = ca.vertcat(0, w[:size], 0)
    residuals = (u[2:] - 2 * u[1:-1] + u[:-2]) * (size + 1) ** 2 + w[size] * ca.exp(w[:size])
    return Newton(w, residuals, range(size), np.full(size, -np.inf), np.full(size, np.inf))


@pytest.mark.parametrize("size", [49, 399], ids=["dense", "sparse"])
def test_bratu(size):
    newton, w, typical = bratu(size), np.append(np.zeros(size), 2.0), np.ones(size)
    assert newton.solve(w, typical)
    theta = brentq(lambda t: t - 2 * np.cosh(t / 4), 0, 4)
    assert w[size // 2] == pytest.approx(2 * np.log(np.cosh(theta / 4)), rel=1 / size**2)

    slopes = newton.solve_linear(w, -np.exp(w[:size]))
    moved = w.copy()
    moved[-1] += 1e-4
    assert newton.solve(moved, typical)
    assert newton.iterations == 0  # the old factors served
    assert (moved - w)[:size] / 1e-4 == pytest.approx(slopes, rel=1e-3)

    w[-1] = 4.0  # past the turning point at 3.51
    assert not newton.solve(w, typical)


def test_old_factors_do_not_fake_convergence():
    w = ca.SX.sym("w", 3)
    newton = Newton(w, w[1] * (w[0] - w[2]), [0], [-np.inf], [np.inf])
    point = np.array([0.0, 1e15, 1.0])
    assert newton.solve(point, np.ones(1))
    point[1:] = 1.0, 2.0
    assert newton.solve(point, np.ones(1))
    assert point[0] == pytest.approx(2.0)


def test_singular_and_oblong_systems():
    w, free = ca.SX.sym("w", 2), np.full(2, np.inf)
    newton = Newton(w, ca.vertcat(w[0] - 1, w[0] - 2), [0, 1], -free, free)
    assert not newton.solve(np.zeros(2), np.ones(2))
    with pytest.raises(SolveError, match="singular"):
        newton.solve_linear(np.zeros(2), np.ones(2))
    with pytest.raises(InputError, match="1 equations in 2 unknowns"):
        Newton(w, w[0], [0, 1], -free, free)


def test_presolve_settles_linear_chains_and_nothing_else():
    w, free = ca.SX.sym("w", 6), np.full(5, np.inf)
    a, b, c, d, e, p = ca.vertsplit(w)
    point = np.array([0.0, 0.0, 7.0, 8.0, 9.0, 2.0])
    presolve = Presolve(w, ca.vertcat(a + b - 5, p * a - p**3, c**2 - b, d + e - a), np.arange(5))
    presolve(point, -free, free, np.ones(5))
    assert point == pytest.approx([4, 1, 7, 8, 9, 2])
