"""The methods that spare a short run SciPy and IPOPT, against closed forms and against those libraries."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq

import synloop
from synloop.numerics.linear import Factoriser
from synloop.numerics.roots import zero
from synloop.numerics.sqp import full_steps
from synloop.studies.optimize import program


@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: math.cos(x) - x, 0, 1),
        (lambda x: math.exp(30 * x) - 5, 2, -1),
        (lambda x: math.copysign(1000, x - 0.3), 0, 1),
        (lambda x: math.atan(1e4 * (x - 0.77)), 0, 1),
        (lambda x: x, 0, 1),
    ],
)
def test_a_zero_is_found_as_closely_and_as_soon_as_by_scipy(f, a, b):
    calls = []
    found = zero(lambda x: calls.append(x) or f(x), a, b, 1e-12)
    expected, report = brentq(f, a, b, xtol=1e-12, full_output=True)
    assert found == pytest.approx(expected, abs=2e-12)
    assert len(calls) <= report.function_calls + 2


def nearest_in_a_circle(sign=1.0):
    """The least of sign |z - (0.6, 0.8)|^2, with |z|^2 as the constraint."""
    return SimpleNamespace(
        objective=lambda z: sign * ((z - [0.6, 0.8]) ** 2).sum(),
        gradient=lambda z: 2 * sign * (z - [0.6, 0.8]),
        constraints=lambda z: np.array([z @ z]),
        jacobian=lambda z: 2 * z,
        hessian=lambda z, multipliers, weight: 2 * (sign * weight + multipliers[0]) * np.array([1.0, 0.0, 1.0]),
        intermediate=lambda *_: True,
    )


@pytest.mark.parametrize("least", [-np.inf, 0.25])
def test_full_steps_find_a_minimum_and_its_multiplier(least):
    limits = np.array([-1, -1, least]), np.array([1, 1, 0.25])
    z, info = full_steps(nearest_in_a_circle(), np.array([0.4, 0.2]), *limits, 1e-9, 1e-9)
    assert [*z, *info["mult_g"]] == pytest.approx([0.3, 0.4, 1.0])


def test_full_steps_land_on_a_bound():
    z, info = full_steps(nearest_in_a_circle(), np.zeros(2), -np.ones(3), np.array([0.5, 1, 9]), 1e-9, 1e-9)
    assert [*z, *info["mult_x_U"], *info["mult_x_L"]] == pytest.approx([0.5, 0.8, 0.2, 0, 0, 0])


def test_full_steps_leave_a_concave_or_an_infeasible_problem_alone():
    start, upper = np.array([0.6, 0.8]), np.array([1, 1, 0.25])
    assert full_steps(nearest_in_a_circle(-1.0), start, -np.ones(3), 9 * upper, 1e-9, 1e-9) is None
    assert full_steps(nearest_in_a_circle(), start, np.array([0.5, 0.5, -1]), upper, 1e-9, 1e-9) is None


def test_full_steps_and_ipopt_reach_the_same_optimum_and_prices(example, monkeypatch):
    limits, answers = {"at_most": {"max_temperature": 775.0}}, []
    monkeypatch.setattr(program, "full_steps", lambda *given: answers.append(full_steps(*given)) or answers[-1])
    quick = example("three-bed").optimize(**limits)
    assert all(answers)
    monkeypatch.setattr(program, "full_steps", lambda *_: None)
    general = example("three-bed").optimize(**limits)
    assert quick.inputs == pytest.approx(general.inputs, abs=0.01)
    assert quick.shadow_prices == pytest.approx(general.shadow_prices, rel=1e-3)
    assert quick.shadow_prices


@pytest.mark.parametrize("name", ["interbed", "electrolysis-loop"])
def test_inverses_give_what_lu_factors_give(example, monkeypatch, name):
    expected = example(name).solve().values
    monkeypatch.setattr(Factoriser, "_can_spare_scipy", lambda _: True)
    assert synloop.load(name).solve().values == pytest.approx(expected, rel=1e-8, abs=1e-9)
