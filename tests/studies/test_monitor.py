"""Monitoring finds the truth behind generated readings."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from historian import TAGS, converter, days_of, errors, noisy, settings, truth
from scipy.optimize import least_squares

import synloop
from synloop import InputError, SolveError
from synloop.studies.monitor.tangents import Tangents

ACTIVITY = "catalyst.activity"


def activity(day):
    return 1 - 0.002 * day - 0.08 * (day >= 12.4)


@pytest.fixture(scope="module")
def case():
    return converter().with_values({"monitor": settings()})


@pytest.fixture(scope="module")
def true(case):
    return truth(case, 20, 6, activity)


@pytest.fixture
def frame(true):
    return noisy(true, seed=1)


@pytest.fixture(scope="module")
def health(case, true):
    return case.monitor(noisy(true, seed=1), limit={ACTIVITY: 0.7})


def is_right(health, frame):
    error, deviation = errors(health, frame, activity)
    return (abs(error) < 3.5 * deviation).all() and np.median(deviation) < 0.007


def reasons(health):
    return {(entry["reason"], entry["instrument"]) for entry in health.left_out}


def test_clean_readings(health, frame):
    assert is_right(health, frame)
    assert [period["time"] for period in health.periods] == [f"2025-03-{day:02}T00:00:00" for day in range(1, 21)]
    assert (health.biases, health.left_out) == ({}, [])
    assert any("cannot show a bias in FI-101" in text for text in health.warnings)


def test_a_window_equals_least_squares_with_every_true_input_free(case, frame):
    rows = frame[:3]
    found = case.monitor(rows).periods[0]["parameters"][ACTIVITY]
    names, _, sizes, zeros, sigmas = (np.array(column) for column in list(zip(*TAGS.values(), strict=False)))
    readings, sigmas = rows.to_numpy() * sizes + zeros, sigmas * sizes

    def residuals(x):
        inputs = readings[:, :5] + x[1:].reshape(3, 5) * sigmas[:5]
        results = [case.solve({**dict(zip(names.tolist(), row, strict=False)), ACTIVITY: x[0] / 100}) for row in inputs]
        return ((np.array([[result[name] for name in names] for result in results]) - readings) / sigmas).ravel()

    best = least_squares(lambda x: residuals(x - 10), np.r_[110.0, np.full(15, 10.0)], diff_step=1e-3)
    assert found["value"] == pytest.approx((best.x[0] - 10) / 100, abs=2e-4)
    assert found["std_error"] == pytest.approx(np.sqrt(np.linalg.inv(best.jac.T @ best.jac)[0, 0]) / 100, rel=0.02)


def test_trend_sudden_loss_and_forecast(health):
    trend = health.trends[ACTIVITY]
    assert trend["slope"]["value"] == pytest.approx(-0.002 / 86400, abs=3 * trend["slope"]["std_error"])
    (step,) = trend["steps"]
    assert (step["time"][:10], step["size"]) == ("2025-03-13", pytest.approx(-0.08, abs=0.012))
    low, high = trend["forecast"][-1]["interval"]
    assert low < activity(110) < high < low + 0.15
    first, last = trend["limit"]["interval"]
    assert first < "2025-06-19" < last  # day 110


def test_the_case_is_today_s_and_the_advice_holds_on_it(health, true):
    assert health[ACTIVITY] == health.case.inputs[ACTIVITY] == pytest.approx(activity(19.4), abs=0.006)
    assert health["feed.flow"] == pytest.approx(true["FI-101"][-6:].mean() / 3.6, rel=0.005)
    advised, production = health.case.solve(health.advice["inputs"]), health.advice["production"]
    assert advised["production"] - health["production"] == pytest.approx(production["gain"], rel=1e-4)
    assert 0 < production["gain"] < production["lost"]
    assert advised["max_temperature"] < true["TI-112"].max() + 273.15 + 2


def test_advice_follows_the_case_s_own_problem(case, frame):
    problem = {"maximize": "conversion", "vary": {"bed.3.inlet_temperature": ["600 K", "670 K"]}}
    problem["vary"]["bed.*.volume"] = ["1 m^3", "20 m^3"]  # no operator can follow advice on these
    advice = case.with_values({"optimize": problem}).monitor(frame[:12]).advice
    assert (advice["objective"]["name"], advice["inputs"]) == (
        "conversion",
        {"bed.3.inlet_temperature": pytest.approx(670)},
    )
    advice = case.monitor(frame[:12], advice={"at_most": {"max_temperature": 775}}).advice
    assert advice["values"]["max_temperature"] == pytest.approx(775)


@pytest.mark.parametrize("biases", [{"TI-111": 5.0}, {"AI-140": -0.5}, {"AI-140": 0.4, "TI-122": 3.0}], ids=str)
def test_biases_are_found_and_kept_out(case, frame, biases):
    health = case.monitor(frame + pd.Series(biases).reindex(frame.columns, fill_value=0.0))
    expected = {tag: pytest.approx(size * TAGS[tag][2], rel=0.08) for tag, size in biases.items()}
    assert {tag: bias["value"] for tag, bias in health.biases.items()} == expected
    assert is_right(health, frame)


def test_a_bias_that_starts_has_its_date(case, frame):
    frame["TI-112"] += 4.0 * (days_of(frame) >= 7)
    health = case.monitor(frame)
    assert (health.biases["TI-112"]["since"][:10], len(health.trends[ACTIVITY]["steps"])) == ("2025-03-08", 1)
    assert is_right(health, frame)


def test_instruments_that_cannot_be_told_apart(case, frame):
    frame["TI-132"] += 3.0
    ((tag, bias),) = case.monitor(frame[:60].drop(columns="AI-140")).biases.items()
    assert {tag, *bias["alternatives"]} == {"TI-131", "TI-132"}


def test_a_bias_beside_beds_that_are_near_equilibrium():
    quench, tags = (
        synloop.load("quench"),
        {tag: entry for tag, entry in TAGS.items() if tag not in ("TI-121", "TI-131")},
    )
    frame = noisy(truth(quench, 8, 6, activity, tags), 1, tags)
    health = quench.monitor(frame.assign(**{"TI-132": frame["TI-132"] + 4}), **settings(tags))
    error, deviation = errors(health, frame, activity)
    assert list(health.biases) == ["TI-132"] and len(error) == 8 and (abs(error) < 3 * deviation).all()


def test_doubt_about_a_pair_of_instruments_is_in_the_errors(case, frame):
    health = case.monitor(frame.assign(**{"TI-112": frame["TI-112"] + 4, "TI-122": frame["TI-122"] - 3}))
    assert {tag: set(bias["alternatives"]) for tag, bias in health.biases.items()} == {
        "TI-112": {"AI-140", "TI-121"},
        "TI-122": {"AI-140", "TI-121"},
    }
    assert errors(health, frame, activity)[1].min() > 0.01
    ahead = [health.today["parameters"][ACTIVITY], *health.trends[ACTIVITY]["forecast"]]
    assert min(entry["std_error"] for entry in ahead) > 0.01  # no number of days averages that doubt away


def test_a_parabola_stands_in_for_most_solves_and_changes_nothing(case, monkeypatch):
    hourly = noisy(truth(case, 4, 24, activity), seed=4)
    quick = case.monitor(hourly)
    monkeypatch.setattr(Tangents, "_parabola", lambda *_: None)
    exact = case.monitor(hourly)
    assert quick.frame[ACTIVITY].to_numpy() == pytest.approx(exact.frame[ACTIVITY].to_numpy(), abs=1e-4)
    assert 2 * quick._estimate.tangents.solves < exact._estimate.tangents.solves


def test_trips_start_ups_frozen_signals_and_spikes(case, frame):
    day = days_of(frame)
    frame.loc[(day >= 4) & (day < 6), ["FI-101", "TI-112", "TI-122", "TI-132"]] = [0.0, 200.0, 200.0, 200.0]
    frame[["TI-112", "TI-122", "TI-132"]] -= (40 * np.exp(-abs(day - 6) / 0.3) * (day >= 6))[:, None]
    frame.loc[(day >= 14) & (day < 17), "TI-111"] = 386.0
    frame.iloc[8, 6] += 7.0
    frame.iloc[55, 0] = 0.0
    frame.iloc[62, 8] = -9999.0
    frame.iloc[109:114] = np.nan
    health = case.monitor(frame)
    assert {day: p["status"] for day, p in enumerate(health.periods) if "parameters" not in p} == {
        4: "trip",
        5: "trip",
        6: "start-up",
        18: "too few readings",
    }
    assert reasons(health) == {
        *(("trip", None), ("start-up", None), ("frozen", "TI-111")),
        *(("spike", "TI-122"), ("spike", "FI-101"), ("impossible", "AI-140")),
    }
    assert is_right(health, frame) and not health.biases


def test_a_short_trip_and_a_frozen_historian(case, frame):
    frame.iloc[20, [0, 5, 6, 7]] = [0.0, 350.0, 350.0, 350.0]
    frame.iloc[36:48] = frame.iloc[36].to_numpy()
    health = case.monitor(frame[:66])
    assert [period["status"] for period in health.periods] == ["ok"] * 6 + ["frozen"] * 2 + ["ok"] * 3
    assert [entry["from"] for entry in health.left_out if entry["reason"] == "trip"] == ["2025-03-04T08:00:00"]


def test_without_the_flow_there_is_no_activity(case, frame):
    frame.iloc[30:72, 0] = np.nan
    assert {period["status"] for period in case.monitor(frame).periods[6:11]} == {"not determined"}


def test_tags_that_are_read_at_different_times(case):
    fine = truth(case, 8, 24, activity)
    lines = [
        noisy(fine, seed=3)[tag][start % 4 :: 4].rename("Value").reset_index().assign(Tag=tag)
        for start, tag in enumerate(fine)
    ]
    health = case.monitor(pd.concat(lines))
    assert len(health.frame.dropna()) == 8 and is_right(health, fine) and not health.biases


def test_sigmas_that_are_too_small_widen_the_errors(case, true, frame, health):
    wide = case.monitor(true + 3 * (frame - true))
    ratio = wide.frame.iloc[:, 2].median() / health.frame.iloc[:, 2].median()
    assert ratio == pytest.approx(3, rel=0.25) and not wide.biases
    assert any("times as much as their sigmas" in text for text in wide.warnings)


def test_a_molar_flow_and_two_thermocouples_in_one_place(case):
    tags = TAGS | {"FI-101": ("feed.flow", "kmol/h", 1 / 3.6, 0.0, 50.0, 10400.0, 400.0), "TI-111B": TAGS["TI-111"][:5]}
    frame = noisy(truth(case.with_values({"feed.flow": "2900 mol/s"}), 5, 6, activity, tags), 1, tags)
    frame["TI-111B"] -= 3.0
    health = case.monitor(frame, **settings(tags))
    assert list(health.biases) == ["TI-111B"] and is_right(health, frame)


def test_a_result_that_repeats_an_input_sets_it(case, frame, health):
    columns = settings()["columns"] | {"FI-101": "feed.mass_flow [t/h]", "TI-111": "feed.temperature [degC]"}
    found = case.monitor(frame, columns=columns)
    assert found.frame[ACTIVITY].to_numpy() == pytest.approx(health.frame[ACTIVITY].to_numpy(), abs=1e-6)


def test_days_start_at_the_plant_s_midnight(case, frame):
    local = frame[:24].set_axis(frame.index[:24] + pd.Timedelta("28D"))
    times = [period["time"] for period in case.monitor(local, timezone="Europe/Berlin").periods]
    assert times[1:3] == ["2025-03-30T00:00:00+01:00", "2025-03-31T00:00:00+02:00"]


def test_the_outcome_can_be_pickled(health):
    copy = pickle.loads(pickle.dumps(health))
    assert copy.to_dict() == health.to_dict() and str(copy) == str(health)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"track": "catalyst.activty"}, "monitor.track.*catalyst.activity"),
        ({"track": "feed.pressure"}, "'PI-102' gives it"),
        ({"window": "3 kg"}, "monitor.window"),
        ({"window": "1 min"}, "more than 20,000"),
        ({"timezone": "Berlin"}, "not a time zone"),
        ({"sigma": {"temprature": "1 K"}}, "monitor.sigma"),
        ({"limit": {"conversion": 0.2}}, "not tracked"),
        ({"columns": {"FI-101": "feed.flow [t/h]"}, "sigma": {}}, "all of inputs"),
        ({"windows": "1 d"}, "unknown key"),
    ],
)
def test_bad_settings(case, frame, options, message):
    with pytest.raises(InputError, match=message):
        case.monitor(frame, **options)


def test_a_plant_that_is_down_throughout_has_no_answer(case, frame):
    with pytest.raises(SolveError, match="120 as trip"):
        case.monitor(frame.assign(**{"FI-101": 0.01 * frame["FI-101"]}))


def test_the_example_from_the_command_line(command, tmp_path):
    status, data, _ = command("monitor", "ageing-catalyst", "--json", "--out", "out")
    assert status == 0 and data == json.loads((tmp_path / "out/result.json").read_text())
    assert data["biases"].keys() == {"TI-112"} and data["biases"]["TI-112"]["value"] == pytest.approx(3, abs=0.3)
    assert [step["time"][:10] for step in data["trends"][ACTIVITY]["steps"]] == ["2025-04-08"]
    assert synloop.load(tmp_path / "out/today.toml").inputs[ACTIVITY] == pytest.approx(0.831, abs=0.005)
    assert (tmp_path / "out/report.html").read_text("utf-8").count("<img") == 2


def test_the_reference_export(shared):
    health = synloop.load(shared / "cases/historian.toml").monitor()
    found = health.frame.reset_index()
    assert found.index[found["status"] != "ok"].tolist() == [40, 41, 42]
    error = (found[ACTIVITY] - (1 - 0.15 * (found.index + 10 / 24) / 120 - 0.1 * (found.index >= 70))).dropna()
    assert np.sqrt(np.mean(error**2)) < 0.005
    assert 0.9 < np.mean(abs(error) < 1.96 * found[f"{ACTIVITY} std error"].dropna()) < 0.995
    assert {tag: bias["value"] for tag, bias in health.biases.items()} == {"TI-2122.PV": pytest.approx(4, abs=0.5)}
