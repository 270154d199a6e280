"""An ipopt.opt that other work left in the working folder."""

import numpy as np
import pyomo.environ as pyo
import pytest

import synloop.solver
from synloop.errors import InputError
from synloop.studies.fit.least_squares import Loss, Parameter, minimise


@pytest.fixture(autouse=True)
def stray(tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("max_iter 0\n")
    monkeypatch.chdir(tmp_path)


def solve(**options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.0)
    m.cost = pyo.Objective(expr=pyo.exp(m.x) - 3 * m.x)
    return pyo.SolverFactory("synloop").solve(m, options=options).solver.termination_condition, m.x.value


def test_the_solver_reads_it_only_when_asked(caplog):
    assert solve() == (pyo.TerminationCondition.optimal, pytest.approx(np.log(3)))
    assert "ipopt.opt is not read" in caplog.text
    assert solve(option_file_name="ipopt.opt")[0] != pyo.TerminationCondition.optimal
    with pytest.raises(InputError, match="no such file"):
        solve(option_file_name="other.opt")


def test_the_studies_ignore_it():
    point = minimise(lambda v: (np.exp(v) - 3, np.diag(np.exp(v))), [Parameter("x", 0.0)], Loss(), np.zeros(1))
    assert point.values[0] == pytest.approx(np.log(3))
    assert synloop.load("three-bed").optimize()["conversion"] == pytest.approx(0.3045, abs=0.002)
