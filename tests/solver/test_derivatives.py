"""The graph against Pyomo's own values, and its derivatives against finite differences."""

import operator

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from scipy.sparse import coo_matrix

from synloop.errors import InputError
from synloop.numerics.functions import Evaluator, Jacobian, select
from synloop.numerics.nlp import Nlp
from synloop.solver.graph import Graph, residual


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize={0: 0.3, 1: 0.7, 2: 1.6})
    m.p = pyo.Param(mutable=True, initialize=1.3)
    return m


def differences(function, w, count=3, step=1e-4):
    """Five-point slopes in the first `count` entries."""

    def slope(move):
        near, far = function(w + move) - function(w - move), function(w + 2 * move) - function(w - 2 * move)
        return (8 * near - far) / (12 * step)

    return np.column_stack([slope(step * unit) for unit in np.eye(len(w))[:count]])


def dense(matrix, point):
    return coo_matrix((matrix.values(point), (matrix.rows, matrix.columns)), matrix.shape).toarray()


def check(m, objective, constraints):
    graph = Graph([*m.x.values(), m.p])
    f, g = graph.translate([objective]), graph.translate(constraints)
    nlp, w = Nlp(select(graph.symbols, range(3)), select(graph.symbols, [3]), f, g), graph.read()
    values = [*nlp.objective(w), *nlp.constraints(w)]
    assert values == pytest.approx([pyo.value(e) for e in (objective, *constraints)], rel=1e-12, abs=1e-12)
    close = {"rel": 1e-6, "abs": 1e-8 * max(1.0, *np.abs(values))}
    assert nlp.gradient(w) == pytest.approx(differences(nlp.objective, w)[0], **close)
    assert dense(nlp.jacobian, w) == pytest.approx(differences(nlp.constraints, w), **close)
    assert Jacobian(graph.symbols, g, [2, 0])(w).toarray() == pytest.approx(dense(nlp.jacobian, w)[:, [2, 0]])
    weights = np.linspace(-1.0, 2.0, len(constraints))
    second = differences(lambda v: 0.5 * nlp.gradient(v) + weights @ dense(nlp.jacobian, v), w)
    assert dense(nlp.hessian, np.concatenate((w, weights, [0.5]))) == pytest.approx(np.tril(second), **close)


@pytest.mark.parametrize(
    "name",
    "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh ceil floor".split(),  # noqa: SIM905
)
def test_functions(name):
    m = model()
    argument = m.x[0] * m.x[1] + int(name == "acosh")
    check(m, getattr(pyo, name)(argument) * m.x[2], [getattr(pyo, name)(m.p / 2 + argument) * m.x[0]])


def test_powers_and_branches():
    m = model()
    x, y, z = m.x.values()
    powers = [(x - z) ** n for n in (-9, -3, -1, 2, 3, 8, 11)] + [x**0.5, x**-1.5, x**y, 2**x, z**m.p]
    branches = [
        abs(x - z) * y,
        MaxExpression((x, y * z, 0.1)),
        MinExpression((x * y, z)),
        pyo.Expr_if(x <= y, x * z, y),
        pyo.Expr_if(x > y, z, y**3),
        pyo.Expr_if(pyo.inequality(0, y, m.p), x**2, z),
        pyo.Expr_if(m.p == 1.3, y * z, x),
    ]
    check(m, np.float64(2.0) * x * y, powers + branches)


def test_the_branch_not_taken_may_be_undefined():
    m = model()
    x, y, z = m.x.values()
    graph = Graph([x, y, z])
    rows = graph.translate([pyo.Expr_if(x <= y, x * z, pyo.sqrt(x - y))])
    assert Evaluator(graph.symbols, rows)(graph.read()) == pytest.approx([0.48])
    assert Jacobian(graph.symbols, rows, range(3))(graph.read()).toarray()[0] == pytest.approx([1.6, 0, 0.3])


UNARY = [operator.neg, pyo.sin, pyo.tanh, pyo.atan, lambda a: a**2, lambda a: pyo.log(2 + a * a)]
BINARY = [
    operator.add,
    operator.sub,
    operator.mul,
    lambda a, b: a / (1.5 + pyo.cos(b)),
    lambda a, b: (1 + a * a) ** pyo.sin(b),
]


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.sampled_from(UNARY + BINARY), st.integers(1, 8), st.integers(1, 8)), min_size=3, max_size=9)
)
def test_random_expressions(steps):
    m = model()
    made = [0, 1, -1, 0.4, m.p, *m.x.values()]
    for function, left, right in steps:
        made.append(function(made[-left]) if function in UNARY else function(made[-left], made[-right]))
    check(m, made[-1], made[-4:-1])


def test_a_long_row_with_a_long_column():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(250), initialize=lambda _, i: 1 + i / 250)
    rows = [m.x[0] * x for x in m.x.values()]
    rows[7] = sum(x**2 for x in m.x.values())
    graph = Graph(m.x.values())
    column, w = graph.translate(rows), graph.read()
    expected = differences(Evaluator(graph.symbols, column), w, 250)
    np.testing.assert_allclose(Jacobian(graph.symbols, column, range(250))(w).toarray(), expected, atol=1e-7)


def test_a_graph_grows_under_its_evaluators():
    m = model()
    graph = Graph()
    first = graph.translate([m.x[1] ** 2])
    evaluate = Evaluator(graph.symbols, first)
    second = graph.translate([m.x[1] ** 2 + m.p * m.x[0], 4])
    assert [graph.index(leaf) for leaf in (m.x[1], m.p, m.x[0])] == [0, 1, 2]
    assert evaluate(graph.read()) == pytest.approx([0.49])
    assert Evaluator(graph.symbols, second)(graph.read()) == pytest.approx([0.88, 4])
    graph.write(np.array([1.0, 2.0, 3.0]), [1, 2])
    assert (m.x[1].value, m.p.value, m.x[0].value) == (0.7, 2.0, 3.0)


@pytest.mark.parametrize("bounds", [(None, None), (0, 1), (1, None), (None, -5), (300, 301), (0, 1e-9)])
def test_an_unset_variable_starts_inside_its_bounds(bounds):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds)
    (start,) = Graph([m.x]).read()
    assert start != 0
    assert bounds[0] is None or start > bounds[0]
    assert bounds[1] is None or start < bounds[1]


def test_residuals():
    m = model()
    m.equal, m.unequal = pyo.Constraint(expr=m.x[0] == m.x[1]), pyo.Constraint(expr=m.x[0] <= 1)
    assert pyo.value(residual(m.equal)) == pytest.approx(-0.4)
    with pytest.raises(InputError, match="unequal"):
        residual(m.unequal)
    with pytest.raises(InputError, match="single variable"):
        Graph([m.x])
