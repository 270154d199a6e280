"""The least-squares core on models with known answers."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from synloop.errors import InputError, SolveError
from synloop.studies.fit.estimate import estimate
from synloop.studies.fit.least_squares import Loss, Parameter

X = np.linspace(0.0, 4.0, 12)


class Model:
    def __init__(self, function, stated=True):
        self.function, self.stated = function, stated

    def __call__(self, values):
        return self.function(values)

    def settle(self, values, attempt):
        return True


def line(y, sigma=1.0, stated=True):
    design = np.column_stack([np.ones_like(X), X]) / sigma
    return Model(lambda v: (design @ v - y / sigma, design), stated)


def decay(y, sigma=1.0, stated=True):
    def function(v):
        shape = np.exp(-v[1] * X)
        return (v[0] * shape - y) / sigma, np.column_stack([shape, -v[0] * X * shape]) / sigma

    return Model(function, stated)


LINE = [Parameter("a", 0.0), Parameter("b", 0.0)]
DECAY = [Parameter("size", 1.0, 0.0, 1e9, logarithmic=True), Parameter("rate", 1.0)]


def noisy(y, size, seed=0):
    return y + size * np.random.default_rng(seed).standard_normal(len(y))


def test_a_straight_line_has_the_closed_form_errors():
    y = noisy(1 + 2 * X, 0.1)
    closed = stats.linregress(X, y)
    found = estimate(line(y, stated=False), LINE)
    assert found.values == pytest.approx([closed.intercept, closed.slope], rel=1e-6)
    assert found.std_errors == pytest.approx([closed.intercept_stderr, closed.stderr], rel=1e-6)
    assert found.interval(1)[1] - found.values[1] == pytest.approx(stats.t.ppf(0.975, 10) * closed.stderr)
    assert found.profile_interval(1) == pytest.approx(found.interval(1), rel=1e-4)

    stated = estimate(line(y, 0.1), LINE)
    assert stated.covariance[1, 1] == pytest.approx(0.1**2 / np.sum((X - X.mean()) ** 2))
    assert stated.correlation[0, 1] == pytest.approx(-X.mean() / math.sqrt(np.mean(X**2)))
    assert stated.p_value == pytest.approx(stats.chi2.sf(stated.chi_square, 10))


@pytest.mark.parametrize("stated", [True, False])
def test_intervals_cover_the_truth_95_times_in_100(stated):
    start = [Parameter("size", 2.5, 0.0, 1e9, logarithmic=True), Parameter("rate", 0.6)]
    fits = (estimate(decay(noisy(3 * np.exp(-0.7 * X), 0.05, seed), 0.05, stated), start) for seed in range(120))
    covered = sum(low < 0.7 < high for low, high in (fit.interval(1) for fit in fits))
    assert stats.binomtest(covered, 120, 0.95).pvalue > 0.01


def test_a_profile_interval_ends_where_chi_square_has_risen_by_3_84():
    y = noisy(3 * np.exp(-0.7 * X), 0.6)
    found = estimate(decay(y, 0.6), DECAY)
    low, high = found.profile_interval(1)
    assert high - found.values[1] > 1.2 * (found.values[1] - low)
    for rate in (low, high):
        shape = np.exp(-rate * X)
        least = np.sum((shape * (shape @ y) / (shape @ shape) - y) ** 2) / 0.36
        assert least - found.chi_square == pytest.approx(3.8415, abs=0.005)


@pytest.mark.parametrize("seed", range(40))
def test_bounded_problems_against_scipy(seed):
    random = np.random.default_rng(seed)
    design, y = random.standard_normal((9, 4)) * 10 ** random.uniform(-1, 1, 4), 3 * random.standard_normal(9)
    starts = random.choice([-0.5, 0.0, 0.5], 4)
    parameters = [Parameter(str(index), start, -0.5, 0.5) for index, start in enumerate(starts)]
    found = estimate(Model(lambda v: (design @ v - y, design)), parameters)
    expected = optimize.lsq_linear(design, y, (-0.5, 0.5), method="bvls")
    assert found.values == pytest.approx(expected.x, abs=1e-3)
    assert sum("bound" in message for message in found.warnings()) == np.count_nonzero(expected.active_mask)


@pytest.mark.parametrize("name", ["huber", "soft_l1", "cauchy"])
def test_a_robust_loss_ignores_a_slip(name):
    y = noisy(1 + 2 * X, 0.05)
    y[10] *= 10
    assert abs(estimate(line(y, stated=False), LINE).values[1] - 2) > 1
    found = estimate(line(y, stated=False), LINE, name)
    assert found.values[1] == pytest.approx(2, abs=0.04)
    assert 0.005 < found.std_errors[1] < 0.03
    assert found.outliers == [10]


@pytest.mark.parametrize("name", ["squares", "huber", "soft_l1", "cauchy"])
def test_the_derivatives_of_each_loss(name):
    loss, r, h = Loss(name, 0.7), np.array([-5.0, -0.3, 0.6, 2.0]), 1e-4
    (below, _, _), (cost, weight, curvature), (above, _, _) = loss(r - h), loss(r), loss(r + h)
    assert (above - below) / (2 * h) == pytest.approx(2 * weight * r, rel=1e-6)
    assert (above - 2 * cost + below) / h**2 == pytest.approx(2 * curvature, abs=1e-5)


@pytest.mark.parametrize("size", [1e-5, 1e5])
def test_a_factor_may_be_wrong_by_decades(size):
    assert estimate(decay(size * np.exp(-0.7 * X), 0.01 * size), DECAY).values == pytest.approx([size, 0.7], rel=1e-6)


def test_a_failed_trial_is_a_rejected_step():
    refused = []

    def function(v):
        if v[0] > 0.22:
            refused.append(v[0])
            raise SolveError("too hot")
        return np.exp(30 * v) - math.exp(6), 30 * np.exp(30 * v)[:, None]

    assert estimate(Model(function), [Parameter("a", 0.0)]).values == pytest.approx([0.2])
    assert refused


def test_a_minimum_out_of_reach_is_no_answer():
    def function(v):
        if v[0] > 1:
            raise SolveError("too hot")
        return v - 2, np.ones((1, 1))

    with pytest.raises(SolveError, match=r"no minimum.*too hot"):
        estimate(Model(function), [Parameter("a", 0.0)])


def test_only_the_parameters_that_the_data_cannot_see_are_undetermined():
    design = np.column_stack([np.ones_like(X), X, X, 0 * X])
    y = noisy(1 + 2 * X, 0.1)
    found = estimate(Model(lambda v: (design @ v - y, design), False), [Parameter(n, 0.5, 0, 9) for n in "abcd"])
    assert found.std_errors[0] == pytest.approx(stats.linregress(X, y).intercept_stderr, rel=1e-6)
    assert np.isinf(found.std_errors[1:]).all()
    assert found.values[3] == pytest.approx(0.5, abs=1e-6)
    assert "do not determine b, c, d" in found.warnings()[0]


@pytest.mark.parametrize(("sigma", "verdict"), [(0.01, "too large for"), (0.1, None), (2.0, "too small for")])
def test_chi_square_judges_the_sigmas(sigma, verdict):
    messages = [m for m in estimate(line(noisy(9 + 2 * X, 0.1), sigma), LINE).warnings() if "Chi-square" in m]
    assert [verdict in message for message in messages] == ([True] if verdict else [])


def test_too_few_measurements():
    with pytest.raises(InputError, match="2 parameters cannot be fitted to 1"):
        estimate(Model(lambda v: (v[:1], np.ones((1, 2)))), LINE)
    exact = estimate(Model(lambda v: (v - 1, np.eye(2)), stated=False), LINE)
    assert np.isnan(exact.std_errors).all()
    assert "no more measurements than parameters" in exact.warnings()[0]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("limits", [(2.1, 9.0), (-9.0, 1.95), (1.99, 9.0), (2.0, 2.03), (-9.0, 9.0)])
def test_a_linear_model_s_interval_is_its_profile_on_and_beside_a_bound(limits, stated):
    found = estimate(line(noisy(1 + 2 * X, 0.1), 0.1, stated), [LINE[0], Parameter("b", limits[0], *limits)])
    for index in (0, 1):
        assert found.interval(index) == pytest.approx(found.profile_interval(index), abs=1e-4)
