"""What only saves time changes no answer and no warning."""

import numpy as np
import pytest

import synloop
from synloop.algebra import exp
from synloop.engine import screens
from synloop.engine.trail import Trail


def curve(x):
    return np.array([np.exp(x), 1 / x, 0.1])


def trail_through(values, second=lambda x: 1.0):
    trail = Trail({"x": values[0], "y": second(values[0])}, curve(values[0]), np.ones(3))
    for x in values[1:]:
        trail.add({"x": x, "y": second(x)}, curve(x))
    return trail


def test_a_prediction_is_of_fifth_order_and_keeps_constants_exact():
    errors = []
    for h in (0.01, 0.02):
        predicted = trail_through([2 - k * h for k in range(8, 0, -1)]).predict({"x": 2.0, "y": 1.0})[0]
        errors.append(abs(predicted[0] - np.exp(2)))
        assert predicted[2] == 0.1
    assert np.log2(errors[1] / errors[0]) == pytest.approx(5, abs=0.1)


def test_nothing_is_predicted_off_the_line_or_far_along_it():
    trail = trail_through([1.0, 1.1, 1.2], lambda x: 3 - x)
    assert trail.predict({"x": 1.15, "y": 1.85})[0] == pytest.approx(curve(1.15), rel=1e-3)
    assert trail.predict({"x": 1.15, "y": 1.7}) is None
    assert trail.predict({"x": 1.15, "y": 1.8}) is None
    assert trail.predict({"x": 2.5, "y": 0.5}) is None


@pytest.mark.parametrize(
    ("name", "fixed", "varied", "values"),
    [
        ("three-bed", {}, "bed.1.inlet_temperature", np.linspace(560, 800, 49)),
        ("autothermal", {"feed.temperature": 490}, "feed.temperature", np.linspace(440, 395, 16)),
        ("electrolysis-loop", {}, "loop.separator_temperature", np.random.default_rng(0).uniform(255, 270, 12)),
    ],
)
def test_a_long_series_gives_what_each_point_gives_alone(name, fixed, varied, values):
    case = synloop.load(name).with_values(fixed)
    series = [case.solve({varied: value}).values for value in values]
    for value, found in list(zip(values, series, strict=True))[::-3]:
        case.simulator.forget()
        assert found == pytest.approx(case.solve({varied: value}).values, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "varied", "values", "words"),
    [
        ("three-bed", "feed.composition.NH3", (0.25, 0.05, 0.06), "the polynomial gives"),
        ("shift-bed", "bed.1.volume", (1.0, 5.0, 10.0), None),
        ("methanol-bench", "feed.temperature", (480, 500, 540), None),
    ],
)
def test_screens_pass_only_what_has_no_warning(monkeypatch, name, varied, values, words):
    found = {}
    for uses in (1, 10**9):
        monkeypatch.setattr(screens, "_USES_BEFORE_COMPILING", uses)
        case = synloop.load(name)
        found[uses] = [case.solve({varied: value}).warnings for value in values]
    assert found[1] == found[10**9]
    assert words is None or words in " ".join(found[1][0])


@pytest.mark.parametrize(("constant", "words"), [(1.0, ""), (5.0, "own equilibrium"), (1e6, "beyond equilibrium")])
def test_a_screen_lets_no_wrong_equilibrium_by(monkeypatch, constant, words):
    def shift(gas, k):
        y, K = gas.mole_fraction, k["factor"] * exp(4577.8 / gas.temperature - 4.33)
        return 100 * (y("CO") * y("H2O") - y("CO2") * y("H2") / K)

    verdicts, passes = [], screens.Screen.passes
    monkeypatch.setattr(screens, "_USES_BEFORE_COMPILING", 1)
    monkeypatch.setattr(screens.Screen, "passes", lambda *given: verdicts.append(passes(*given)) or verdicts[-1])
    law = synloop.RateLaw({"CO": -1, "H2O": -1, "H2": 1, "CO2": 1}, shift, {"factor": constant})
    feed = {"flow": 100, "pressure": 3e6, "composition": {"CO": 0.1, "H2O": 0.4, "H2": 0.43, "CO2": 0.07}}
    tables = {"feed": feed, "catalyst": {"rate": law}, "bed": [{"volume": 400, "inlet_temperature": 620}]}
    warnings = " ".join(synloop.load({"flowsheet": "multibed", **tables}).solve().warnings)
    assert verdicts == [not words]
    assert words in warnings if words else "equilibrium" not in warnings
