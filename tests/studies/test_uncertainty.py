"""Intervals, against closed forms and against ordinary solves at the inputs' own quantiles."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm, t

import synloop
from synloop import InputError

ACTIVITY, FEED, Z = "catalyst.activity", "feed.temperature", norm.ppf(0.975)


def test_first_order_is_the_root_sum_of_squares_of_differences(example):
    case, sigmas = example("three-bed"), {ACTIVITY: 0.01, "bed.2.inlet_temperature": 0.5, "feed.flow": 0.1}
    bands = case.uncertainty(sigma=sigmas)
    ends = [[case.solve({name: case.inputs[name] + side * s}) for side in (-1, 1)] for name, s in sigmas.items()]
    parts = np.array([(up["conversion"] - down["conversion"]) / 2 for down, up in ends])
    assert bands.method == "first-order"
    assert np.diff(bands.intervals["conversion"])[0] == pytest.approx(2 * Z * np.linalg.norm(parts), rel=1e-3)
    assert [bands.shares["conversion"][name] for name in sigmas] == pytest.approx(parts**2 / (parts @ parts), abs=1e-3)
    assert bands.causes["conversion"] == ACTIVITY and bands.chance_of_going_out is None

    row = bands.profiles.query("bed == 2").iloc[7]
    moves = [up.at("temperature", row["position"]) - down.at("temperature", row["position"]) for down, up in ends]
    assert row["temperature.high"] - row["temperature.low"] == pytest.approx(Z * math.hypot(*moves), rel=1e-3)

    sampled = case.uncertainty(sigma=sigmas, method="sampling", samples=512)
    assert sampled.intervals["conversion"] == pytest.approx(bands.intervals["conversion"], abs=1e-4)
    assert sampled.shares["conversion"] == pytest.approx(bands.shares["conversion"], abs=0.02)
    assert sampled.profiles["temperature.low"].to_numpy() == pytest.approx(bands.profiles["temperature.low"], abs=0.15)


def test_a_wide_input_is_sampled_and_its_quantiles_carry_over(example, tmp_path):
    case, sigma = example("three-bed"), {ACTIVITY: "40 % of value"}
    bands = case.uncertainty(sigma=sigma, samples=512)
    expected = [case.solve({ACTIVITY: math.exp(0.4 * z)})["conversion"] for z in (-Z, Z)]
    assert bands.method == "sampling" and bands.intervals["conversion"] == pytest.approx(expected, abs=1e-3)
    assert "above the catalyst's limit" in bands.warnings[0]
    assert "may be wrong" in case.uncertainty(sigma=sigma, method="first-order").warnings[0]
    assert pickle.loads(pickle.dumps(bands)).intervals == bands.intervals
    assert {"bands.png", "intervals.csv", "profiles.csv"} <= {path.name for path in bands.save(tmp_path)}

    even = case.uncertainty(between={"feed.composition.CH4": (0.04, 0.08)}, samples=256)
    assert even.intervals["feed.y.CH4"] == pytest.approx((0.041, 0.079), abs=2e-4)


def test_a_range_that_lies_to_one_side_of_the_case_moves_the_interval_there(example):
    case = example("three-bed")
    bands = case.uncertainty(between={ACTIVITY: (1.0, 1.02)}, method="first-order")
    low, high = (case.solve({ACTIVITY: 1.01 + z * 0.02 / math.sqrt(12)})["conversion"] for z in (-Z, Z))
    assert bands.intervals["conversion"] == pytest.approx((low, high), abs=0.02 * (high - low))


def test_an_executor_gives_the_same_answer(example):
    options = {"sigma": {ACTIVITY: "30 % of value"}, "samples": 64}
    with ThreadPoolExecutor(2) as pool:
        there = example("three-bed").uncertainty(**options, executor=pool)
    assert there.intervals["conversion"] == pytest.approx(
        example("three-bed").uncertainty(**options).intervals["conversion"]
    )


def test_a_fit_hands_on_its_covariance(example, command):
    fit = example("autothermal").fit()
    bands, names = fit.case.uncertainty(), list(fit.parameters)
    slopes = fit.case.sensitivities(["conversion"], names).to_numpy()[0]
    half = t.ppf(0.975, fit.degrees_of_freedom) * math.sqrt(slopes @ fit.covariance.to_numpy() @ slopes)
    assert bands.intervals["conversion"] == pytest.approx(fit["conversion"] + np.array([-half, half]), rel=1e-7)
    sampled = fit.case.uncertainty(method="sampling", samples=512)
    for name in names:
        assert bands.intervals[name] == pytest.approx(fit.parameters[name]["interval"])
        assert sampled.intervals[name] == pytest.approx(
            bands.intervals[name], abs=0.2 * fit.parameters[name]["std_error"]
        )
    assert sampled.samples[names].corr().iloc[0, 1] == pytest.approx(fit.correlation.iloc[0, 1], abs=0.05)

    fit.save("fit")
    assert synloop.load("fit/fitted.toml").spec.uncertainty == fit.case.spec.uncertainty
    status, data, _ = command("uncertainty", "autothermal", "--fit", "fit", "--json")
    assert status == 0 and data["intervals"]["conversion"] == pytest.approx(bands.intervals["conversion"])


def test_near_blow_out_the_chance_is_that_of_passing_the_turning_point(example):
    case = example("autothermal").with_values({FEED: 452.0})
    (turn,) = (point for point in case.steady_states().turning_points if point.kind == "blow-out")
    bands = case.uncertainty(
        sigma={FEED: 4.0}, method="first-order", samples=128, show=["conversion", "blow_out_margin"]
    )
    assert bands.method == "sampling" and "going out" in bands.warnings[0]
    assert bands.chance_of_going_out == pytest.approx(norm.cdf(turn[FEED], 452, 4), abs=0.01)
    assert bands.intervals["conversion"][0] < 0.02 < 0.28 < bands.intervals_while_lit["conversion"][0]
    assert bands.intervals["blow_out_margin"] == pytest.approx(np.array(bands.intervals[FEED]) - turn[FEED], abs=0.05)
    # Here the ends of the interval still burn.
    assert case.uncertainty(sigma={FEED: (452 - turn[FEED]) / 3}, method="first-order", samples=64).method == "sampling"
    assert case.with_values({FEED: 490.0}).uncertainty(sigma={FEED: 0.5}).chance_of_going_out == 0


def test_under_a_specification_the_free_input_takes_the_uncertainty(example):
    case = example("three-bed").with_values({"specify": {"fix": {"conversion": 0.3}, "free": ["feed.flow"]}})
    bands = case.uncertainty(sigma={ACTIVITY: "1 % of value"})
    assert bands.intervals["conversion"] == pytest.approx((0.3, 0.3))
    assert bands.intervals["feed.flow"] == pytest.approx(bands["feed.flow"] * (1 + np.array([-Z, Z]) / 100))
    with pytest.raises(InputError, match="is free in"):
        case.uncertainty(sigma={"feed.flow": 1.0})


def test_samples_beyond_a_limit_or_without_a_solution_are_reported(example):
    bands = example("three-bed").uncertainty(sigma={"feed.composition.Ar": 0.03}, samples=64)
    assert "were put on that limit" in " ".join(bands.warnings)
    bands = example("quench").uncertainty(between={"bed.2.quench": (0.1, 0.95)}, samples=64)
    assert 0 < bands.to_dict()["failed_samples"] == (bands.samples["status"] == "failed").sum()
    assert "has no solution" in bands.warnings[0]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "No input of this case is uncertain"),
        ({"feed.flow": "2 %"}, r"under \[uncertainty.sigma\]"),
        ({"sigma": {"feed.flw": "2 %"}}, "feed.flow"),
        ({"sigma": {"conversion": 0.1}}, "not an input"),
        ({"sigma": {"feed.flow": "2 K"}}, "wrong kind of unit"),
        ({"sigma": {"feed.flow": "-2 %"}}, "out of range"),
        ({"sigma": {"feed.composition.*": 0.001}}, "add up to 1"),
        ({"sigma": {ACTIVITY: 0.1}, "between": {ACTIVITY: [0.5, 2]}}, "both"),
        ({"between": {ACTIVITY: [2, 3]}}, "outside"),
        ({"fitted": {"parameters": [ACTIVITY, "feed.flow"], "covariance": [[1, 2], [2, 1]]}}, "negative variance"),
        ({"fitted": {"parameters": [ACTIVITY], "covariance": [[1, 0]]}}, "a row and a column"),
        ({"samples": 10**9}, "65536"),
    ],
)
def test_bad_input_is_refused(example, table, words):
    with pytest.raises(InputError, match=words):
        example("three-bed").with_values({"uncertainty": table}).uncertainty()


def test_an_optimum_keeps_its_limit_as_often_as_asked(example):
    """The hot spot rises with the activity, so at the activity's own 90th percentile it must be on the limit."""
    case = example("three-bed").with_values({"uncertainty": {"sigma": {ACTIVITY: "15 % of value"}, "samples": 256}})
    optimum = case.optimize(probability=0.9)
    active = optimum.case.solve({ACTIVITY: math.exp(0.15 * norm.ppf(0.9))})
    assert active["max_temperature"] == pytest.approx(800, abs=0.3)
    assert optimum["conversion"] < case.optimize()["conversion"]
    assert optimum.to_dict()["probabilities"][0]["reached"] == pytest.approx(0.9, abs=0.005)
    assert "Probabilities" in str(pickle.loads(pickle.dumps(optimum)))
    for chance, words in ((95, "at most 0.999"), (0.999, "samples"), ({"conversion": 0.9}, "not under at_most")):
        with pytest.raises(InputError, match=words):
            case.optimize(probability=chance)


def test_an_optimum_keeps_clear_of_blow_out(example):
    case = example("autothermal").with_values({FEED: 480.0, "uncertainty": {"sigma": {FEED: 3.0}, "samples": 64}})
    (turn,) = (point for point in case.steady_states().turning_points if point.kind == "blow-out")
    goal = {"minimize": FEED, "vary": {FEED: (420, 520)}, "at_least": {"blow_out_margin": 2.0}}
    optimum = case.optimize(**goal, probability={"blow_out_margin": "90 %"})
    assert optimum[FEED] == pytest.approx(turn[FEED] + 2 + 3 * norm.ppf(0.9), abs=0.2)


def test_a_loop_with_no_steady_state_has_gone_out(example):
    loop = example("wind-loop")
    bands = loop.uncertainty(sigma={"catalyst.activity": "30 % of value"}, samples=64)
    lost = bands.samples["status"] == "failed"
    assert bands.samples["catalyst.activity"][lost].max() < bands.samples["catalyst.activity"][~lost].min()
    assert bands.chance_of_going_out == lost.mean() > 0.05
    assert bands.intervals["catalyst.activity"][0] == pytest.approx(np.exp(-Z * 0.3), rel=0.05)


def test_a_fit_of_every_bed_takes_the_place_of_the_catalysts_scatter(example):
    case = example("three-bed").with_values({"catalyst.kind": "commercial-iron", "catalyst.alpha": None})
    for beds, is_left in (((1, 2, 3), False), ((1, 2), True)):
        fitted = {"parameters": [f"bed.{n}.activity" for n in beds], "covariance": (1e-4 * np.eye(len(beds))).tolist()}
        bands = case.with_values({"uncertainty.fitted": fitted}).uncertainty(method="first-order")
        assert ("catalyst.activity" in bands.intervals) == is_left
