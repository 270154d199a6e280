"""Machine code gives what CasADi's interpreter gives, to the last bit."""

import itertools
import math

import casadi as ca
import numpy as np
import pytest
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from synloop.numerics import functions, native
from synloop.numerics.elimination import Elimination
from synloop.numerics.functions import Evaluator

pytestmark = pytest.mark.skipif(not native.is_available(), reason="there is no machine code for this system")

UNARY = [ca.exp, ca.log, ca.sqrt, ca.tanh, ca.expm1, ca.log1p, ca.erf, ca.cos, ca.acos, ca.fabs, ca.sign, ca.logic_not]
UNARY += [lambda x: -x, lambda x: 1 / x, lambda x: x * x, lambda x: 2 * x, lambda x: x**0.3, lambda x: 1.5 - x]
BINARY = [ca.plus, ca.minus, ca.times, ca.rdivide, ca.power, ca.fmax, ca.fmin, ca.lt, ca.le, ca.eq, ca.ne]
BINARY += [ca.logic_and, ca.logic_or, lambda a, b: ca.if_else(a, b, 0)]
SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.3, -2.5, 5e-324, 1e308, math.inf, -math.inf, math.nan]


def compare(x, expressions, points):
    function = ca.Function("f", [x], [ca.densify(ca.vertcat(*expressions))])
    vector = np.zeros(x.numel() + function.nnz_out())
    run = native.translate(native.tape_of(function), vector)
    for point in points:
        vector[: x.numel()] = point
        run()
        np.testing.assert_array_equal(vector[x.numel() :], function(point).full().ravel())


def test_every_operation_on_zeros_infinities_and_nan():
    x = ca.SX.sym("x", 2)
    expressions = [*(f(x[0]) for f in UNARY), *(f(x[0], x[1]) for f in BINARY), x[1], x[1], 7.0, 0.0]
    compare(x, expressions, itertools.product(SPECIAL, repeat=2))


@pytest.mark.parametrize("seed", range(20))
def test_random_graphs(seed):
    random, x = np.random.default_rng(seed), ca.SX.sym("x", 5)
    nodes = [*x.elements(), ca.SX(0.7)]
    for _ in range(300):
        a, b = (nodes[-min(random.geometric(0.2), len(nodes))] for _ in range(2))
        made = random.choice(UNARY)(a) if random.random() < 0.3 else random.choice(BINARY[:3] * 6 + BINARY)(a, b)
        is_defined = np.isfinite(float(ca.Function("f", [x], [made])(0.5)))
        nodes.append(made if is_defined and not made.is_constant() else x[int(random.integers(5))])
    compare(x, nodes[::7], random.uniform(0.3, 0.7, (5, 5)))


def test_the_equations_of_a_plant_and_their_slopes(example):
    solution = example("modern-loop").solve().solution
    model = solution.system.model
    slopes = ca.jacobian(model.columns["residuals"], model.symbols).nz[:]
    compare(model.symbols, [*model.columns.values(), ca.vec(slopes)], [solution.w, 1.01 * solution.w])


@pytest.mark.parametrize(
    ("last", "switch", "is_native"), [(ca.exp, "on", True), (ca.exp, "off", False), (ca.sin, "on", False)]
)
def test_an_evaluator_turns_to_machine_code_once_it_is_busy(monkeypatch, last, switch, is_native):
    monkeypatch.setenv("SYNLOOP_NATIVE", switch)
    x, w = ca.SX.sym("x", 200), np.linspace(0, 1, 200)
    evaluate = Evaluator(x, last(x))
    first = evaluate(w)
    assert evaluate._native is None
    assert all((evaluate(w) == first).all() for _ in range(functions.CALLS_BEFORE_NATIVE + 1))
    assert (evaluate._native is not None) == is_native


def sparse_system(seed, size=120):
    random = np.random.default_rng(seed)
    band = np.triu(np.tril(random.normal(size=(size, size)), 2), -3) * (random.random((size, size)) < 0.7)
    return csc_matrix((band + np.diag(random.uniform(2, 3, size)))[random.permutation(size)]), random


@pytest.mark.parametrize("seed", range(5))
def test_an_elimination_solves_for_other_values_and_keeps_each_set_of_factors(seed):
    matrix, random = sparse_system(seed)
    lu, entries = splu(matrix), matrix.tocoo()
    eliminate = Elimination(entries.row, entries.col, lu.perm_r, lu.perm_c)
    other = matrix.copy()
    other.data *= random.uniform(0.8, 1.2, matrix.nnz)
    solvers, rhs = [eliminate(matrix.data), eliminate(other.data)], random.normal(size=(120, 3))
    for each, solve in zip((matrix, other), solvers, strict=True):
        assert each @ solve(rhs) == pytest.approx(rhs, abs=1e-11)


@pytest.mark.parametrize("values", [[1e-9, 1, 1, 1], [0, 1, 1, 1], [1, 1, 1, 1]])
def test_an_elimination_refuses_a_small_pivot_and_a_singular_matrix(values):
    eliminate = Elimination(np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1]), np.arange(2), np.arange(2))
    assert eliminate(np.array(values, float)) is None
    assert eliminate(np.array([2.0, 1, 1, 1]))(np.array([3.0, 2])) == pytest.approx([1, 1])
