"""When a model is compiled again, what is refused, and how degenerate models end."""

import copy
import gc
import pickle
import weakref

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

from synloop.errors import InputError, SolveError
from synloop.solver.plugin import Solver


def solve(m, **arguments):
    results = Solver().solve(m, **arguments)
    pyo.assert_optimal_termination(results)
    return results.solver


def plane():
    """The point nearest (4, 4) on x + y = 2, with parts to change."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.a = pyo.Var(bounds=(-9, 9)), pyo.Var(), pyo.Var()
    m.a.fix(1.0)
    m.p = pyo.Param(mutable=True, initialize=2.0)
    m.inner = pyo.Expression(expr=m.y)
    m.outer = pyo.Expression(expr=m.x + m.inner)
    m.b = pyo.Block()
    m.b.c = pyo.Constraint([0])
    m.b.c[0] = m.outer == m.a * m.p
    m.spare = pyo.Constraint(expr=m.x == 0)
    m.spare.deactivate()
    m.objective = pyo.Objective(expr=(m.x - 4) ** 2 + (m.y - 4) ** 2)
    m.other = pyo.Objective(expr=m.y**2)
    m.other.deactivate()
    return m


def replace_constraint(m):
    m.b.del_component("c")
    m.b.c = pyo.Constraint(expr=m.x + m.y == 6)


def swap_objectives(m):
    m.objective.deactivate()
    m.other.activate()


def swap_fixed(m):
    m.a.unfix()
    m.x.fix(3.0)


def maximise(m):
    m.x.setlb(0)
    m.x.value, m.y.value = 5, -3
    m.objective.sense = pyo.maximize


def add_in_place(m):
    m.outer += 2


CHANGES = {
    "fixed value": (lambda m: m.a.fix(3.0), False, (3, 3)),
    "parameter": (lambda m: m.p.set_value(4.0), False, (2, 2)),
    "bound": (lambda m: m.x.setub(-1), False, (-1, 3)),
    "bound by parameter": (lambda m: m.x.setlb(m.p + 1), False, (3, -1)),
    "domain": (lambda m: setattr(m.y, "domain", pyo.NonPositiveReals), False, (2, 0)),
    "equal bounds": (lambda m: setattr(m.x, "bounds", (5, 5)), False, (5, -3)),
    "fix": (lambda m: m.x.fix(5.0), True, (5, -3)),
    "unfix": (lambda m: m.a.unfix(), True, (4, 4)),
    "swap fixed": (swap_fixed, True, (3, 4)),
    "activate": (lambda m: m.spare.activate(), True, (0, 2)),
    "deactivate": (lambda m: m.b.c[0].deactivate(), True, (4, 4)),
    "deactivate block": (lambda m: m.b.deactivate(), True, (4, 4)),
    "add": (lambda m: m.add_component("new", pyo.Constraint(expr=m.x >= 3)), True, (3, -1)),
    "delete": (lambda m: m.b.c.__delitem__(0), True, (4, 4)),
    "delete block": (lambda m: m.del_component("b"), True, (4, 4)),
    "replace": (replace_constraint, True, (3, 3)),
    "set constraint": (lambda m: m.b.c[0].set_value(m.x + m.y == 0), True, (0, 0)),
    "set objective": (lambda m: m.objective.set_value(m.x**2), True, (0, 2)),
    "swap objectives": (swap_objectives, True, (2, 0)),
    "sense": (maximise, True, (9, -7)),
    "set nested expression": (lambda m: m.inner.set_value(m.y + 4), True, (-1, -1)),
    "add to expression": (add_in_place, True, (0, 0)),
}


@pytest.mark.parametrize("name", CHANGES)
def test_changes(name):
    change, structural, expected = CHANGES[name]
    m = plane()
    assert solve(m).compiled
    assert (m.x.value, m.y.value) == pytest.approx((1, 1), abs=1e-6)
    change(m)
    assert solve(m).compiled == structural
    assert (m.x.value, m.y.value) == pytest.approx(expected, abs=1e-6)
    assert not solve(m).compiled


@pytest.mark.parametrize("duplicate", [lambda m: m.clone(), copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_copies_are_independent(duplicate):
    m = plane()
    solve(m)
    twin = duplicate(m)
    twin.p = 6.0
    assert solve(twin).compiled
    assert (m.x.value, twin.x.value) == pytest.approx((1, 3))
    assert not solve(m).compiled


def test_a_solved_model_is_not_kept_alive():
    m, solver = plane(), Solver()
    results = solver.solve(m)
    model = weakref.ref(m)
    del m
    gc.collect()
    assert model() is None
    assert pyo.check_optimal_termination(results)


def model(rule, **arguments):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(**arguments), pyo.Var(**arguments)
    m.c = pyo.ConstraintList()
    for relation in rule(m.x, m.y):
        m.c.add(relation)
    return m


def test_square_systems_go_by_newton():
    m = model(lambda x, y: [x**2 + y**2 == 25, x == y + 1, x <= 10], bounds=(0, None))
    m.reference = pyo.Reference(m.c)  # the same constraints again
    assert solve(m).method == "newton"
    assert (m.x.value, m.y.value) == pytest.approx((4, 3), rel=1e-10)
    assert solve(m, newton=False).method == "ipopt"


def test_ipopt_takes_over_from_a_singular_start():
    m = model(lambda x, y: [x * y == 4, x == y, x + y >= 1], initialize=0.0)
    assert solve(m).method == "ipopt"
    assert (m.x.value, m.y.value) == pytest.approx((2, 2), rel=1e-10)


def test_a_root_that_breaks_an_inequality_is_no_solution():
    m = model(lambda x, y: [x**3 == 8, y == x, x <= 1.99])
    assert Solver().solve(m).solver.termination_condition == "infeasible"


def test_under_determined():
    m = model(lambda x, y: [x**2 + y**2 == 25])
    solve(m)
    assert m.x.value**2 + m.y.value**2 == pytest.approx(25)


def test_over_determined_and_consistent():
    m = model(lambda x, y: [x + y == 3, x * y == 2, x**2 - y == 3, 2 * x + 2 * y == 6])
    solve(m)
    assert (m.x.value, m.y.value) == pytest.approx((2, 1), rel=1e-6)


def test_a_repeated_equation_does_not_hide_the_objective():
    m = model(lambda x, y: [x + y == 2, 2 * x + 2 * y == 4])
    m.objective = pyo.Objective(expr=(m.x - 3) ** 4 + (m.x - 3) ** 2)
    solve(m)
    assert (m.x.value, m.y.value) == pytest.approx((3, -1), rel=1e-5)


def test_nothing_to_solve():
    assert solve(pyo.ConcreteModel()).method == "check"
    m = model(lambda x, y: [x + y == 0.3, x <= y, pyo.Constraint.Feasible])
    m.x.fix(0.1)
    m.y.fix(0.2)
    assert solve(m).method == "check"
    m.y.fix(0.3)
    results = Solver().solve(m)
    assert results.solver.termination_condition == "infeasible"
    assert "'c[1]'" in results.solver.message


def test_a_constraint_on_fixed_variables_is_not_an_equation():
    m = model(lambda x, y: [x**3 == y, 2 * y == 16])
    m.y.fix(8)
    assert solve(m).method == "newton"
    assert m.x.value == pytest.approx(2)


def test_a_parameter_may_lift_or_close_a_range():
    m = model(lambda x, y: [x == y])
    m.top = pyo.Param(mutable=True, initialize=float("inf"))
    m.c.add(pyo.inequality(1, m.x, m.top))
    m.objective = pyo.Objective(expr=(m.y - 5) ** 2)
    for top, expected in ((float("inf"), 5), (3, 3), (1, 1)):
        m.top = top
        solve(m)
        assert m.y.value == pytest.approx(expected)
    m.top = 0
    assert Solver().solve(m).solver.termination_condition == "infeasible"


UNSOLVABLE = {
    "no real root": (lambda x, y: [x**2 + 1 == 0], {}, "c[1]"),
    "nearly a root": (lambda x, y: [x**2 + 1e-5 == 0], {}, "c[1]"),
    "root outside bounds": (lambda x, y: [x == -1], {"bounds": (0, 1)}, "c[1]"),
    "parallel lines": (lambda x, y: [x + y == 1, x + y == 2], {}, "Constraint"),
    "over-determined": (lambda x, y: [x == 1, y == 1, x + y == 2.001], {}, "3 equations for 2 unknowns"),
    "inequalities": (lambda x, y: [x**2 + y**2 <= 1, x + y >= 3], {}, "Constraint"),
    "crossed bounds": (lambda x, y: [x == y], {"bounds": (2, 1)}, "'x'"),
    "undefined": (lambda x, y: [pyo.log(-1 - x**2) == 0], {}, "'c[1]' is undefined"),
    "declared": (lambda x, y: [x == 1, pyo.Constraint.Infeasible], {}, "c[2]"),
}


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_a_failure_never_looks_optimal(name, caplog):
    rule, arguments, cause = UNSOLVABLE[name]
    results = Solver().solve(model(rule, **arguments))
    assert not pyo.check_optimal_termination(results)
    assert cause in results.solver.message
    assert "was not solved" in caplog.text
    with pytest.raises(SolveError):
        Solver().solve(model(rule, **arguments), raise_exception_on_nonoptimal_result=True)


def test_unbounded():
    m = model(lambda x, y: [x <= y])
    m.objective = pyo.Objective(expr=-(m.x**2))
    assert Solver().solve(m).solver.termination_condition == "unbounded"
    assert m.x.value is None


@pytest.mark.parametrize(
    "term",
    [
        lambda m: pyo.sqrt(m.x),
        lambda m: m.x**1.5,
        lambda m: 1 + pyo.log(m.x),
        lambda m: m.x ** (m.zero + 1),
        lambda m: m.x + pyo.sqrt(m.zero * m.x),
    ],
)
def test_derivatives_that_are_undefined_at_zero(term):
    m = model(lambda x, y: [], initialize=0.0)
    m.zero = pyo.Param(mutable=True, initialize=0.0)
    m.c.add(term(m) == m.y)
    m.objective = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 1) ** 2)
    solve(m)
    assert (m.x.value, m.y.value) == pytest.approx((1, 1))


def test_a_variable_fixed_outside_its_bounds():
    m = model(lambda x, y: [x == y], bounds=(0, None))
    m.y.fix(-1, skip_validation=True)
    assert "'y' is fixed at -1" in Solver().solve(m).solver.message


def test_an_integer_must_be_fixed():
    m = plane()
    m.a.domain = pyo.Binary
    solve(m)
    m.x.domain = pyo.Integers
    with pytest.raises(InputError, match=r"'x' is discrete \(Integers\)"):
        solve(m)


def external(m):
    m.f = pyo.ExternalFunction(lambda x: x)
    m.bad = pyo.Constraint(expr=m.f(m.x) == 1)


def special_ordered_set(m):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.bad = pyo.SOSConstraint(var=m.z, sos=1)


def logic(m):
    m.flag = pyo.BooleanVar()
    m.bad = pyo.LogicalConstraint(expr=~m.flag)


def arc(m):
    m.source, m.sink = Port(initialize={"v": m.x}), Port(initialize={"v": m.y})
    m.bad = Arc(source=m.source, destination=m.sink)


def unset_parameter(m):
    m.bad = pyo.Param(mutable=True)
    m.c = pyo.Constraint(expr=m.x <= m.bad)


REFUSALS = [
    (external, "external function 'f'"),
    (special_ordered_set, r"'bad' \(SOSConstraint\)"),
    (logic, r"'bad' \(LogicalConstraint\)"),
    (arc, "'bad'.*expand_arcs"),
    (unset_parameter, "'bad'"),
    (lambda m: m.add_component("bad", Disjunction(expr=[[m.x == 0], [m.y == 0]])), "'bad"),
    (lambda m: m.add_component("bad", Complementarity(expr=complements(m.x >= 0, m.y >= 0))), "'bad'"),
    (lambda m: m.add_component("bad", pyo.Constraint(expr=pyo.inequality(m.y, m.x, 3))), "'bad'.*as two"),
    (lambda m: m.other.activate(), "'objective', 'other'"),
    (lambda m: m.a.set_value(None), "'a' is fixed"),
    (lambda m: m.y.set_value(float("nan"), skip_validation=True), "'y' starts at nan"),
    (lambda m: m.inner.set_value(None), "empty"),
    (lambda m: m.deactivate(), "deactivated"),
]


@pytest.mark.parametrize(("spoil", "message"), REFUSALS)
def test_refusals_name_the_component(spoil, message):
    m = plane()
    solve(m)
    spoil(m)
    with pytest.raises(InputError, match=message):
        solve(m)


@pytest.mark.parametrize(("item", "message"), [(pyo.AbstractModel(), "create_instance"), ("model.nl", "not a str")])
def test_only_concrete_blocks_are_taken(item, message):
    with pytest.raises(InputError, match=message):
        solve(item)
