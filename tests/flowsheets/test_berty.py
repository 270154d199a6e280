"""The Berty reactor against Chen's closed forms, and against an independent integration in time."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas import DataFrame
from published import HOLDUP_FITTED
from scipy.integrate import solve_ivp
from scipy.optimize import bisect, brentq

import synloop
from synloop.constants import ATM, R
from synloop.errors import InputError
from synloop.models.berty.laws import ML, ML_PER_MIN, correlated_holdup
from synloop.properties.flash.binary import tie_line
from synloop.properties.flash.isothermal import isothermal_flash

H2 = "feed.composition.H2"
VOLUME, FLOW = 300 * ML, 2 / 3600
WIDE = {"H2": 0.6, "methane": 0.1, "hexane": 0.1, "decane": 0.15, "hexadecane": 0.05}


def berty(composition, T, P, eos="PR", **reactor):
    feed = {"flow": "2 mol/h", "temperature": T, "pressure": P, "composition": composition}
    return synloop.load({"flowsheet": "berty", "feed": feed, "properties": {"eos": eos}, "reactor": reactor})


@cache
def binary():
    return berty({"H2": 0.7, "decane": 0.3}, 540.0, 50e5)


@cache
def wide():
    return berty(WIDE, 500.0, 50e5)


def chens_tie_line(case):
    return tie_line(case.spec.fluid, case.inputs["feed.temperature"], case.inputs["feed.pressure"])


def test_a_binary_at_constant_z_follows_the_thesis():
    T, P, Z, ratio = 623.15, 100 * ATM, 1.03, 0.3 / 0.7
    case = berty({"H2": 0.7, "tetralin": 0.3}, T, P, "RKJZ", compressibility=Z)
    result, tie = case.solve(), chens_tie_line(case)
    y, x = tie.vapor.mole_fractions["H2"], tie.liquid.mole_fractions["H2"]
    tau = P * VOLUME / (Z * R * T * FLOW)
    dew_time = -tau * math.log(((1 + ratio) * y - 1) / ratio)  # V-14
    liquid_flow = FLOW * (y - 0.7) / (y - x) * tie.liquid.molar_volume

    assert result["space_time"] == pytest.approx(tau, rel=1e-9)
    assert result["dew_point.feed_ratio"] == pytest.approx(1 / y - 1, rel=1e-8)
    for name in ("dew_point.time", "closed_form.dew_time"):
        assert result[name] == pytest.approx(dew_time, rel=1e-8)
    for name in ("steady_state.time", "closed_form.steady_time"):
        assert result[name] == pytest.approx(dew_time + result["holdup"] / liquid_flow, rel=1e-8)
    t = result.profiles["time"].to_numpy()
    assert result.profiles["y.H2"].to_numpy() == pytest.approx(np.maximum(0.7 + 0.3 * np.exp(-t / tau), y), abs=1e-8)
    holdup = liquid_flow * np.maximum(t - dew_time, 0)  # V-15
    assert result.profiles["holdup"].to_numpy() == pytest.approx(holdup, abs=1e-8 * VOLUME)


def integrate(fluid, first, feed, T, P, holdup):
    """The moles in the vessel against time. It is flashed at every step, and vents what would overfill it."""
    z = np.array([feed[name] for name in fluid.names])

    def phase(moles, root="vapor"):
        return fluid.state(T, P, dict(zip(fluid.names, (moles / moles.sum()).tolist(), strict=True)), phase=root)

    def stable(moles):
        return isothermal_flash(fluid, phase(moles).mole_fractions, T, P)

    def split(moles):
        """The moles of vapour and of liquid, by substitution from the last K-values."""
        for _ in range(100):
            share = brentq(lambda v: moles @ ((k - 1) / (1 + v * (k - 1))), 0, 1 / (1 - k.min()) - 1e-12, xtol=1e-15)
            x = moles / (1 + share * (k - 1))
            vapor, liquid, last = phase(k * x), phase(x, "liquid"), k.copy()
            k[:] = np.exp([liquid.ln_phi(name) - vapor.ln_phi(name) for name in fluid.names])
            if abs(k / last - 1).max() < 1e-12:
                return (share * moles.sum(), vapor), ((1 - share) * moles.sum(), liquid)
        raise AssertionError("the flash did not converge")

    def rate(moles, phases):
        step = 1e-5 * moles.sum()
        more, less = (sum(n * state.molar_volume for n, state in phases(moles + d * z)) for d in (step, -step))
        vapor = phases(moles)[0][1]
        vented = (more - less) / (2 * step) / vapor.molar_volume
        return FLOW * (z - vented * np.array(list(vapor.mole_fractions.values())))

    def full(_, moles):
        amount, liquid = split(moles)[1]
        return amount * liquid.molar_volume - holdup

    full.terminal = True
    start = np.array([first.get(name, 0.0) for name in fluid.names])
    start *= VOLUME / phase(start).molar_volume
    options = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-12, "dense_output": True}
    dry = solve_ivp(lambda _, n: rate(n, lambda m: [(m.sum(), phase(m))]), (0, start.sum() / FLOW), start, **options)
    dew = bisect(lambda t: 0.5 - (stable(dry.sol(t)).liquid is None), 0, dry.t[-1], xtol=1e-6)
    k = np.array(list(stable(dry.sol(dew + 1e-3)).k_values.values()))
    wet = solve_ivp(lambda _, n: rate(n, split), (dew, 1e6), dry.sol(dew), events=full, **options)
    return dew, wet.t[-1], lambda t: stable(wet.sol(t))


def test_a_wide_boiling_feed_agrees_with_an_integration_in_time():
    result = wide().solve()
    dew, end, vessel = integrate(wide().spec.fluid, {"H2": 1.0}, WIDE, 500.0, 50e5, result["holdup"])
    assert result["dew_point.time"] == pytest.approx(dew, rel=1e-6)
    assert result["steady_state.time"] == pytest.approx(end, rel=1e-5)
    assert abs(result["closed_form.steady_time"] / end - 1) > 0.02
    for _, row in result.profiles.query(f"{dew + 1e-3} < time").iterrows():
        split = vessel(row["time"])
        for symbol, state in (("y", split.vapor), ("x", split.liquid)):
            assert {j: row[f"{symbol}.{j}"] for j in WIDE} == pytest.approx(state.mole_fractions, abs=1e-4)


@pytest.mark.parametrize(("liquid", "gas", "measured"), [run[2:] for run in HOLDUP_FITTED if run[1] == 1500])
def test_the_correlation_meets_the_runs_of_table_iii_within_their_error(liquid, gas, measured):
    assert correlated_holdup(liquid * ML_PER_MIN, gas * ML_PER_MIN) / ML == pytest.approx(measured, abs=5)


def test_the_correlation_warns_outside_its_range_only():
    cold = {"feed.temperature": "20 degC", "feed.pressure": "100 psig", H2: 0.65, "feed.flow": "2.9 mol/h"}
    result = binary().solve(cold)
    ratio = result["liquid.volume_flow"] / (result["vapor.molar_flow"] * 0.024055)
    assert result["holdup"] == pytest.approx(145.06 * ML * ratio**0.0676, rel=1e-5)
    assert not any("correlation" in message for message in result.warnings)
    for change, name in (
        ({"feed.flow": "6 mol/h"}, "liquid.volume_flow"),
        ({"feed.flow": "0.5 mol/h"}, "vapor.metered_flow"),
        ({"reactor.stirrer_speed": "500 rpm"}, "reactor.stirrer_speed"),
        ({"feed.temperature": 400}, "feed.temperature"),
        ({"reactor.volume": "1 L"}, "reactor.volume"),
    ):
        assert any("outside its range" in m and name in m for m in binary().solve(cold | change).warnings)
    small = binary().solve({"reactor.volume": "50 mL"})
    assert small["holdup"] == pytest.approx(50 * ML)
    assert any("taken to fill" in message for message in small.warnings)


def test_an_inventory_gives_the_holdup_of_equation_v18():
    tie, moles = chens_tie_line(binary()), 0.4
    (y, v_vapor), (x, v_liquid) = ((s.mole_fractions["decane"], s.molar_volume) for s in (tie.vapor, tie.liquid))
    holdup = (moles * v_vapor * v_liquid - y * VOLUME * v_liquid) / (x * v_vapor - y * v_liquid)
    result = binary().solve({"reactor.inventory": "0.4 mol"})
    assert (result["holdup"], result["inventory.moles"]) == pytest.approx((holdup, moles), rel=1e-8)
    assert not any("correlation" in message for message in result.warnings)
    assert binary().solve({"reactor.inventory": result["inventory.mass"]})["holdup"] == pytest.approx(holdup, rel=1e-8)
    for impossible in ("0.001 mol", "50 mol"):
        with pytest.raises(InputError, match=r"reactor\.inventory.*Give an amount between"):
            binary().solve({"reactor.inventory": impossible})


def test_liquid_forms_exactly_above_the_threshold_ratio():
    threshold = binary().solve()["dew_point.feed_ratio"]
    lean, rich = (binary().solve({H2: 1 / (1 + threshold * factor)}) for factor in (0.9999, 1.0001))
    assert lean["dew_point.feed_ratio"] == pytest.approx(threshold)
    assert lean["holdup"] == 0
    assert not [name for name in lean if name.startswith(("liquid.", "dew_point.time", "accumulation"))]
    assert lean.profiles["y.decane"].iloc[-1] == pytest.approx(0.99 * lean["vapor.y.decane"], rel=1e-7)
    assert lean.profiles["x.decane"].isna().all()
    assert rich["closed_form.dew_time"] == pytest.approx(
        -rich["space_time"] * math.log(1 - rich["dew_point.y.decane"] / (1 - rich[H2]))
    )
    assert rich["dew_point.time"] > 8 * rich["space_time"]


def test_a_liquid_feed_fills_the_vessel_by_the_lever_rule():
    result, tie = binary().solve({H2: 0}), chens_tie_line(binary())
    y, x = tie.vapor.mole_fractions["H2"], tie.liquid.mole_fractions["H2"]
    assert result["holdup"] == pytest.approx(VOLUME)
    assert result["accumulation.time"] == pytest.approx(VOLUME * (y - x) / (y * FLOW * tie.liquid.molar_volume))
    assert "vapor.y.H2" not in result
    assert "feed_ratio" not in result
    assert any("all liquid" in message for message in result.warnings)


def test_a_feed_of_the_initial_gas_changes_nothing():
    result = binary().solve({H2: 1})
    assert result["steady_state.time"] == pytest.approx(math.log(100) * result["space_time"])
    assert result.profiles["y.H2"].to_numpy() == pytest.approx(1)
    assert list(result.figures()) == ["transient"]


def test_a_liquid_that_dissolves_the_gas_is_reported():
    result = berty({"decane": 1}, 300.0, 20e5, initial_gas="ethane", holdup="100 mL").solve()
    assert result["holdup"] == pytest.approx(100 * ML)
    assert any("drawing vapour" in message for message in result.warnings)


def test_a_liquid_that_evaporates_again_has_no_steady_time():
    feed = {"feed.composition.methane": 0.9, "feed.composition.hexane": 0.1}
    result = wide().solve({**feed, "feed.temperature": 330, "feed.pressure": 230e5})
    assert result["dew_point.time"] == pytest.approx(result.profiles["time"].iloc[-1])
    assert "steady_state.time" not in result
    assert any("followed only to the split" in message for message in result.warnings)


SHARES = st.one_of(st.just(0.0), st.floats(1e-6, 1.0))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(SHARES, min_size=5, max_size=5).filter(any), st.floats(290, 600), st.floats(1e5, 2e7))
def test_any_feed_starts_itself_and_its_dew_point_is_the_flashs(amounts, T, P):
    z = {name: amount / sum(amounts) for name, amount in zip(WIDE, amounts, strict=True)}
    changes = {f"feed.composition.{name}": share for name, share in z.items()}
    result = wide().solve({**changes, "feed.temperature": T, "feed.pressure": P})
    fluid, profiles = wide().spec.fluid, result.profiles
    assert result["vapor_fraction"] == pytest.approx(isothermal_flash(fluid, z, T, P).vapor_fraction, abs=1e-8)
    assert profiles["time"].is_monotonic_increasing
    assert profiles.filter(like="y.").sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-5)
    for name in [name for name in WIDE if name != "H2" and not z[name]]:
        assert not profiles[f"y.{name}"].any()
    if "dew_point.time" in result:
        for factor, splits in ((0.999, False), (1.001, True)):
            gas = {name: result[f"dew_point.y.{name}"] * (1 if name == "H2" else factor) for name in WIDE}
            assert bool(isothermal_flash(fluid, gas, T, P).k_values) == splits


def test_derivatives_agree_with_differences():
    results, inputs = ["dew_point.time", "steady_state.time", "holdup"], ["feed.temperature", H2, "reactor.volume"]
    exact = wide().sensitivities(results, inputs)
    for name in inputs:
        step = 1e-5 * wide().inputs[name]
        up, down = (wide().solve({name: wide().inputs[name] + sign * step}) for sign in (1, -1))
        differences = [(up[result] - down[result]) / (2 * step) for result in results]
        assert list(exact[name]) == pytest.approx(differences, rel=1e-5, abs=1e-12)


def test_studies_work_on_its_names():
    case = binary()
    assert case.solve(specify={"steady_state.time": "30 min"}, free=["feed.flow"])[
        "steady_state.time"
    ] == pytest.approx(1800)
    points = case.sweep({H2: [0.0, 0.5, 0.95]}).to_dict()["points"]
    assert ["dew_point.time" in point["values"] for point in points] == [True, True, False]
    generated = [case.solve({H2: share, "reactor.volume": "270 mL"})["dew_point.time"] for share in (0.5, 0.6, 0.7)]
    fit = case.fit(DataFrame({H2: [0.5, 0.6, 0.7], "dew_point.time [s]": generated}), "reactor.volume")
    assert fit.to_dict()["parameters"]["reactor.volume"]["value"] == pytest.approx(270 * ML, rel=1e-5)


def test_the_example_runs_and_saves_its_plots(command, tmp_path):
    status, output, _ = command("run", "berty", "--set", "feed.flow=4 mol/h", "--json", "--out", "out")
    assert status == 0
    assert 0 < output["values"]["dew_point.time"] < output["values"]["steady_state.time"]
    assert {"transient.png", "operating-map.png", "profiles.csv"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }


@pytest.mark.parametrize(
    ("reactor", "message"),
    [
        ({"holdup": "400 mL"}, "more than reactor.volume"),
        ({"holdup": "100 mL", "inventory": "50 g"}, "only one"),
        ({"initial_gas": {"H2": 0.5}}, "reactor.initial_gas: the fractions add up to 0.5"),
        ({"initial_gas": "unobtainium"}, "reactor.initial_gas"),
        ({"initial_gas": "decane"}, "reactor.initial_gas is partly or wholly liquid"),
    ],
)
def test_bad_input_is_named(reactor, message):
    with pytest.raises(InputError, match=message):
        berty({"H2": 0.7, "decane": 0.3}, 540.0, 50e5, **reactor).solve()
