"""Known optima, multipliers and scaling.

Numbered problems: W. Hock and K. Schittkowski, Test Examples for Nonlinear Programming Codes, Springer, 1981.
"""

import math

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.environ import exp, inequality, log, sin, sqrt

from synloop.errors import InputError
from synloop.solver.plugin import Solver

FREE = (None, None)

# number: (start, bounds, objective and constraints, optimum)
HOCK_SCHITTKOWSKI = {
    1: ([-2, 1], [FREE, (-1.5, None)], lambda x, y: [100 * (y - x**2) ** 2 + (1 - x) ** 2], 0.0),
    5: (
        [0, 0],
        [(-1.5, 4), (-3, 3)],
        lambda x, y: [sin(x + y) + (x - y) ** 2 - 1.5 * x + 2.5 * y + 1],
        -math.sqrt(3) / 2 - math.pi / 3,
    ),
    6: ([-1.2, 1], [FREE] * 2, lambda x, y: [(1 - x) ** 2, 10 * (y - x**2) == 0], 0.0),
    7: ([2, 2], [FREE] * 2, lambda x, y: [log(1 + x**2) - y, (1 + x**2) ** 2 + y**2 == 4], -math.sqrt(3)),
    8: ([2, 1], [FREE] * 2, lambda x, y: [-1, x**2 + y**2 == 25, x * y == 9], -1.0),
    14: (
        [2, 2],
        [FREE] * 2,
        lambda x, y: [(x - 2) ** 2 + (y - 1) ** 2, x**2 / 4 + y**2 <= 1, x == 2 * y - 1],
        9 - 2.875 * math.sqrt(7),
    ),
    21: ([-1, -1], [(2, 50), (-50, 50)], lambda x, y: [0.01 * x**2 + y**2 - 100, 10 * x - y >= 10], -99.96),
    34: (
        [0, 1.05, 2.9],
        [(0, 100), (0, 100), (0, 10)],
        lambda x, y, z: [-x, y >= exp(x), z >= exp(y)],
        -math.log(math.log(10)),
    ),
    37: ([10] * 3, [(0, 42)] * 3, lambda x, y, z: [-x * y * z, inequality(0, x + 2 * y + 2 * z, 72)], -3456.0),
    40: (
        [0.8] * 4,
        [FREE] * 4,
        lambda a, b, c, d: [-a * b * c * d, a**3 + b**2 == 1, a**2 * d == c, d**2 == b],
        -0.25,
    ),
    64: (
        [1] * 3,
        [(1e-5, None)] * 3,
        lambda x, y, z: [5 * x + 5e4 / x + 20 * y + 7.2e4 / y + 10 * z + 1.44e5 / z, 4 / x + 32 / y + 120 / z <= 1],
        6299.842428,
    ),
    71: (
        [1, 5, 5, 1],
        [(1, 5)] * 4,
        lambda a, b, c, d: [a * d * (a + b + c) + c, a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40],
        17.0140173,
    ),
    110: (
        [9] * 10,
        [(2.001, 9.999)] * 10,
        lambda *x: [sum(log(v - 2) ** 2 + log(10 - v) ** 2 for v in x) - pyo.prod(x) ** 0.2],
        -45.77846971,
    ),
}


def hock_schittkowski(number, sense=pyo.minimize):
    start, bounds, rule, _ = HOCK_SCHITTKOWSKI[number]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), bounds=lambda _, i: bounds[i])
    m.x.set_values(dict(enumerate(start)), skip_validation=True)
    objective, *constraints = rule(*m.x.values())
    m.objective = pyo.Objective(expr=int(sense) * objective, sense=sense)
    m.c = pyo.Constraint(range(len(constraints)), rule=lambda _, i: constraints[i])
    return m


def solve(m, **arguments):
    results = pyo.SolverFactory("synloop").solve(m, **arguments)
    pyo.assert_optimal_termination(results)
    return results


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_hock_schittkowski(number, sense):
    m = hock_schittkowski(number, sense)
    solve(m)
    assert int(sense) * pyo.value(m.objective) == pytest.approx(HOCK_SCHITTKOWSKI[number][-1], rel=1e-7, abs=1e-7)
    assert all(c.slack() > -1e-5 for c in m.c.values())


def with_every_kind_of_bound(sense):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(8), mutable=True, initialize=dict(enumerate([1, 2, 0.5, 3, 1, 4, 2, 0.5])))
    m.x = pyo.Var(range(9), initialize=1.0)
    x, p = m.x, m.p
    m.c = pyo.ConstraintList()
    m.c.add(x[0] ** 2 <= p[0])
    m.c.add(p[1] <= exp(x[1]))
    m.c.add(p[2] == x[2] * x[8])
    m.c.add(inequality(-1, x[3] + x[0], p[3]))
    m.c.add(x[4] == x[8] ** 2 + p[4])
    m.c.add(x[5] >= x[8] + p[5])
    x[6].setlb(p[6])
    x[7].setub(p[7])
    targets = [3, -1, 2, 3, 0, 0, 0, 2, 1]
    m.objective = pyo.Objective(expr=int(sense) * sum((x[i] - t) ** 2 for i, t in enumerate(targets)), sense=sense)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out", "rc"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT))
    return m


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_multipliers_are_the_slopes_of_the_optimum(sense, scaled):
    m = with_every_kind_of_bound(sense)
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.objective, 0.2), (m.c[1], 7.0), (m.c[3], 0.1), (m.x[6], 3.0), (m.x[7], 0.25)])
    solve(m)
    slopes = [*(m.dual[c] for c in m.c.values()), m.ipopt_zL_out[m.x[6]], m.ipopt_zU_out[m.x[7]]]
    slopes[5] *= -1  # Pyomo writes this constraint as x[8] + p[5] - x[5] <= 0
    assert [m.rc[m.x[6]], m.rc[m.x[7]]] == pytest.approx(slopes[6:], rel=1e-6)
    for parameter, slope in zip(m.p.values(), slopes, strict=True):
        optima = []
        for change in (1e-3, -2e-3):
            parameter.value += change
            assert not solve(m).solver.compiled
            optima.append(pyo.value(m.objective))
        parameter.value += 1e-3
        assert abs(slope) > 0.01
        assert slope == pytest.approx((optima[0] - optima[1]) / 2e-3, rel=1e-4)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_warm_start_from_suffixes(sense):
    m = with_every_kind_of_bound(sense)
    solve(m)
    for side in "LU":
        m.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
        m.component(f"ipopt_z{side}_in").update(m.component(f"ipopt_z{side}_out"))
    pushes = ("bound_push", "slack_bound_push", "mult_bound_push")
    options = {"warm_start_init_point": "yes", "mu_init": 1e-9, "tol": 1e-6, "max_iter": 0}
    solve(m, options=options | {f"warm_start_{name}": 1e-9 for name in pushes})


def test_solutions_can_be_loaded_later():
    m, loaded = with_every_kind_of_bound(pyo.minimize), with_every_kind_of_bound(pyo.minimize)
    solve(loaded)
    results = solve(m, load_solutions=False)
    assert set(m.x.extract_values().values()) == {1.0}
    assert not m.dual
    assert results.problem.upper_bound == pytest.approx(pyo.value(loaded.objective))
    m.solutions.load_from(results)
    assert m.x.extract_values() == pytest.approx(loaded.x.extract_values())
    assert m.dual[m.c[1]] == pytest.approx(loaded.dual[loaded.c[1]])
    assert m.ipopt_zL_out[m.x[6]] == pytest.approx(loaded.ipopt_zL_out[loaded.x[6]])
    assert "optimal" in str(results)


@pytest.mark.parametrize("place", ["model", "block", "above the solved block"])
def test_scaling_factors_are_used_wherever_they_stand(place):
    m = pyo.ConcreteModel()
    m.b = b = pyo.Block()
    b.x = pyo.Var([0, 1], initialize=1e-7)
    b.c = pyo.Constraint(expr=b.x[0] * b.x[1] == 4e-14)
    b.objective = pyo.Objective(expr=b.x[0] ** 2 + 16 * b.x[1] ** 2)
    solved = b if place == "above the solved block" else m
    solve(solved)
    assert b.x[0].value != pytest.approx(4e-7, rel=1e-6, abs=0)  # unscaled, IPOPT stops too early
    owner = b if place == "block" else m
    owner.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    owner.scaling_factor.update([(b.x, 1e7), (b.c, 1e14), (b.objective, 1e14)])
    b.x[:] = 1e-7
    assert not solve(solved).solver.compiled
    assert [b.x[0].value, b.x[1].value] == pytest.approx([4e-7, 1e-7], rel=1e-6, abs=0)
    owner.scaling_factor[b.c] = 0.0
    with pytest.raises(InputError, match=r"b\.c"):
        solve(solved)


def test_optimal_control():
    """The regulator x' = u with cost x^2 + u^2 over unit time from x = 1 costs tanh(1)."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(1.0)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.cost = pyo.Var(m.t)
    m.dcost = DerivativeVar(m.cost)
    m.cost[0].fix(0.0)
    m.running = pyo.Constraint(m.t, rule=lambda m, t: m.dcost[t] == m.x[t] ** 2 + m.u[t] ** 2)
    m.area = Integral(m.t, rule=lambda m, t: m.x[t])
    m.limit = pyo.Constraint(expr=m.area <= 2)
    m.objective = pyo.Objective(expr=m.cost[1])
    with pytest.raises(InputError, match=r"'dx\[0\]' is not discretised"):
        solve(m)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=8, ncp=3)
    solve(m)
    assert pyo.value(m.objective) == pytest.approx(math.tanh(1), rel=1e-7)


def test_units_named_expressions_and_unset_variables():
    u = pyo.units
    m = pyo.ConcreteModel()
    m.side = pyo.Var(units=u.m, within=pyo.PositiveReals)
    m.unused = pyo.Var(within=pyo.Binary)
    m.plot = pyo.Param(initialize=4.0, units=u.km**2, mutable=True)
    m.area = pyo.Expression(expr=m.side**2)
    m.c = pyo.Constraint(expr=sqrt(m.area) == sqrt(u.convert(m.plot, u.m**2)))
    solve(m)
    assert m.side.value == pytest.approx(2000.0, rel=1e-10)
    assert m.unused.value is None
    assert m.unused.stale
    assert not m.side.stale


def test_long_sum():
    n = 5000
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), initialize=0.0)
    m.c = pyo.Constraint(expr=sum(m.x.values()) == n)
    m.objective = pyo.Objective(expr=sum(exp(x) for x in m.x.values()))
    solve(m)
    assert pyo.value(m.objective) == pytest.approx(n * math.e)


def test_deep_and_shared_expressions():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1.0), pyo.Var(initialize=1.0)
    deep, shared = m.x, m.y
    for _ in range(3000):
        deep = sqrt(deep + m.x)  # tends to the root of d^2 = d + x
    for _ in range(60):
        shared = 0.25 * shared + 0.75 * shared  # 2^60 leaves as a tree
    m.deep, m.shared = pyo.Constraint(expr=deep == 3), pyo.Constraint(expr=shared == m.x)
    solve(m)
    assert [m.x.value, m.y.value] == pytest.approx([6.0, 6.0])


def test_options_and_log(capfd, tmp_path):
    solver = Solver(options={"max_iter": 1})
    assert solver.solve(hock_schittkowski(71)).solver.termination_condition == "maxIterations"
    assert pyo.check_optimal_termination(solver.solve(hock_schittkowski(71), options={"max_iter": "50", "tol": 1}))
    assert solver.options["max_iter"] == 1
    solver.options["max_iter"] = 100.0
    solver.options.hessian_approximation = "limited-memory"
    capfd.readouterr()
    solver.solve(hock_schittkowski(71), logfile=str(tmp_path / "log"), timelimit=60, keepfiles=False)
    assert capfd.readouterr().out == ""
    assert "Optimal Solution Found" in (tmp_path / "log").read_text()
    solver.solve(hock_schittkowski(71), tee=True)
    assert capfd.readouterr().out.count("Optimal Solution Found") == 1


@pytest.mark.parametrize("options", [{"max_itr": 5}, {"tol": -1}, {"mu_strategy": "fast"}, {"max_iter": 2.5}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(hock_schittkowski(8), options=options)


def test_a_mistyped_argument_is_named():
    with pytest.raises(InputError, match="load_solutions"):
        solve(hock_schittkowski(8), load_solution=False)
