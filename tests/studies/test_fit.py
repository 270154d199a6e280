"""Fits of converters: to the plant's measurements, and to data that the model itself generated."""

import shutil

import numpy as np
import pandas as pd
import pytest

import synloop
from synloop import InputError
from synloop.engine.simulator import PlantSimulator

ALPHA, ACTIVITY, U = "catalyst.alpha", "catalyst.activity", "converter.heat_transfer_coefficient"
PLANT = pd.DataFrame(
    {
        **{f"bed.{n}.outlet_temperature [degC]": [T] for n, T in enumerate((507, 502, 455), 1)},
        **{f"bed.{n}.conversion [%]": [X] for n, X in enumerate((15.78, 25.55, 30.91), 1)},
    }
)
UNITS = {"outlet_temperature": "K", "inlet_temperature": "K", "temperature": "K", "pressure": "Pa"}


def generated(case, truth, runs, results):
    """A table of what the model gives for each run; the text of an input goes into its cell."""
    rows = [run | {name: solved[name] for name in results} for run in runs for solved in [case.solve(truth | run)]]
    return pd.DataFrame(rows).rename(columns=lambda n: f"{n} [{u}]" if (u := UNITS.get(n.rpartition(".")[2])) else n)


def worst(fit, ending):
    rows = fit.residuals[fit.residuals["name"].str.endswith(ending)]
    return 100 * abs(rows["model"] / rows["measured"] - 1).max()


@pytest.mark.parametrize("start", [0.4, 0.5, 0.66, 0.8])
def test_alpha_of_the_three_bed_plant(example, start):
    fit = example("three-bed").with_values({ALPHA: start}).fit()
    assert fit[ALPHA] == pytest.approx(0.6594, abs=1e-4)
    assert fit.parameters[ALPHA]["std_error"] == pytest.approx(0.0016, abs=5e-5)
    assert fit.chi_square == pytest.approx(23.6, abs=0.1)
    assert (worst(fit, "temperature"), worst(fit, "conversion")) == pytest.approx((0.57, 4.2), rel=0.02)
    assert "too large for chance" in fit.warnings[0]
    assert fit["conversion"] == pytest.approx(fit.case.solve()["conversion"])


def test_alpha_and_activity_cannot_be_told_apart(example):
    fit = example("three-bed").fit(parameters=[ALPHA, ACTIVITY], intervals="profile")
    assert (fit[ALPHA], fit[ACTIVITY], fit.chi_square) == pytest.approx((0.590, 1.91, 10.2), rel=0.005)
    assert fit.correlation.loc[ALPHA, ACTIVITY] == pytest.approx(-0.997, abs=5e-4)
    assert fit.covariance.loc[ACTIVITY, ACTIVITY] == pytest.approx(fit.parameters[ACTIVITY]["std_error"] ** 2)
    assert "do not determine these separately" in fit.warnings[0]
    for end in fit.parameters[ACTIVITY]["interval"]:
        held = example("three-bed").with_values({ACTIVITY: end}).fit()
        assert held.chi_square - fit.chi_square == pytest.approx(3.84, abs=0.02)


@pytest.mark.parametrize("start", [0.0, 1e-4, 5.0])
def test_an_activity_from_afar(example, start):
    fit = example("three-bed").with_values({ACTIVITY: start}).fit(parameters=ACTIVITY)
    assert fit[ACTIVITY] == pytest.approx(0.999, abs=1e-3)


def test_profile_intervals_follow_a_narrow_valley(example):
    energy = "catalyst.activation_energy"
    fit = example("three-bed").fit(parameters=[ALPHA, ACTIVITY, energy], intervals="profile")
    low, high = fit.parameters[energy]["interval"]
    held = example("three-bed").with_values({energy: low}).fit(parameters=[ALPHA, ACTIVITY])
    assert held.chi_square - fit.chi_square == pytest.approx(3.84, abs=0.02)
    assert high - fit[energy] > 2 * (fit[energy] - low)  # a faster first bed only stays at equilibrium


def test_the_autothermal_profile(example):
    fit = example("autothermal").fit()
    assert (fit[ALPHA], fit[U], worst(fit, "temperature")) == pytest.approx((0.636, 596, 0.50), rel=0.006)
    assert fit.to_dict()["errors_from"] == "residuals"
    assert "No sigma is stated" in str(fit)
    held = example("autothermal").with_values({U: 465.2}).fit(parameters=ALPHA)
    assert worst(held, "temperature") == pytest.approx(5.1, abs=0.1)


def test_the_covariance_against_differences_of_whole_solves(example):
    case, names = example("three-bed"), ["catalyst.activation_energy", "bed.2.activity"]
    fit = case.fit(parameters=names)
    columns = []
    for name in names:
        step = 1e-5 * fit[name]
        above, below = (fit.case.solve({name: fit[name] + side * step}) for side in (1, -1))
        columns.append([(above[n] - below[n]) / (2 * step) for n in fit.residuals["name"]] / fit.residuals["sigma"])
    slopes = np.column_stack(columns)
    assert fit.covariance.to_numpy() == pytest.approx(np.linalg.inv(slopes.T @ slopes), rel=1e-3)


def test_rows_set_inputs_that_the_case_gives_otherwise_or_not_at_all(example):
    case, truth = example("three-bed"), {ALPHA: 0.62, "bed.3.activity": 0.7}
    runs = [
        {"feed.flow": "2500 mol/s", "bed.2.activity": 0.5},
        {"feed.flow": "3100 mol/s", "bed.2.activity": 0.9},
        {"feed.pressure": 2e7, "feed.composition.H2": 0.6, "feed.composition.N2": 0.25},
        {"feed.h2_n2_ratio": 2.5},
    ]
    data = generated(case, truth, runs, ["bed.1.outlet_temperature", "conversion"])
    data.iloc[0, data.columns.get_loc("conversion")] = np.nan
    fit = case.fit(data, list(truth))
    assert len(fit.residuals) == 7
    assert [fit[name] for name in truth] == pytest.approx(list(truth.values()), rel=1e-4)


def test_a_feed_temperature_takes_the_place_of_the_top_temperature(example):
    case, truth = example("autothermal"), {ALPHA: 0.65, U: 560.0}
    runs = [{"feed.temperature": T} for T in (485.0, 500.0)]
    fit = case.fit(generated(case, truth, runs, ["outlet.temperature", "conversion"]))
    assert [fit[ALPHA], fit[U]] == pytest.approx([0.65, 560], rel=1e-3)
    both = generated(case, truth, [{"converter.inlet_temperature": 690.0}], ["feed.temperature", "conversion"])
    assert list(case.fit(both).residuals["name"]) == ["feed.temperature", "conversion"]


def test_a_mole_fraction_is_fitted_beside_one_that_the_rows_set(example):
    case, name = example("three-bed"), "feed.composition.NH3"
    runs = [{"feed.composition.CH4": share} for share in (0.03, 0.1)]
    fit = case.fit(generated(case, {name: 0.04}, runs, ["conversion"]), name)
    assert fit[name] == pytest.approx(0.04, rel=1e-4)


def test_the_work_grows_in_proportion_to_the_runs(example, monkeypatch):
    case, follow, calls = example("three-bed"), PlantSimulator.follow, []
    monkeypatch.setattr(PlantSimulator, "follow", lambda *given, **more: calls.append(1) or follow(*given, **more))
    per_run = []
    for count in (5, 50):
        runs = [{"bed.1.inlet_temperature": T} for T in np.linspace(640, 680, count)]
        data = generated(case, {ALPHA: 0.64}, runs, ["conversion", "bed.1.outlet_temperature"])
        calls.clear()
        assert case.fit(data)[ALPHA] == pytest.approx(0.64, rel=1e-5)
        per_run.append(len(calls) / count)
    assert 0 < per_run[1] <= per_run[0] + 1


def test_bounds_sigmas_and_rows(example):
    case = example("three-bed")
    fit = case.fit(parameters={ALPHA: (None, 0.6)})
    assert (fit[ALPHA], fit.parameters[ALPHA]["on_bound"]) == (0.6, True)
    assert "upper bound" in fit.warnings[0]

    sigma = {"temperature": "3.6 degF", "bed.1.outlet_temperature": 5, "conversion": "10 % of value"}
    assert list(case.fit(sigma=sigma).residuals["sigma"]) == pytest.approx([5, 2, 2, 0.01578, 0.02555, 0.03091])
    partly = case.fit(sigma={"conversion": "0.3 %"})
    assert partly.to_dict()["errors_from"] == "residuals"
    assert any("No sigma is stated for bed.1.outlet_temperature" in message for message in partly.warnings)

    fit = example("autothermal").fit(at_least={"position": 0.5}, at_most={"position": "3 m^3"}, exclude=6)
    assert list(fit.residuals["row"]) == [4, 5, 7, 8, 9, 10, 11]


def test_a_slip_is_named_and_a_robust_loss_withstands_it(example):
    case = example("autothermal")
    data = pd.read_csv(case.path.with_name("autothermal-plant.csv")).assign(operator="A")
    data.iloc[8, 1], data.iloc[0, 0] = 398, np.nan
    fit = case.fit(data, loss="cauchy")
    assert fit[U] == pytest.approx(596, abs=5)
    assert abs(case.fit(data)[U] - 596) > 20
    assert "mistyped: DataFrame, row 8." in fit.warnings[0]
    assert "'operator' is not used" in fit.warnings[1]
    assert "without its position is not used, in row 0" in fit.warnings[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": "alpha"}, "Did you mean 'catalyst.alpha'"),
        ({"parameters": []}, "nothing to fit"),
        ({"parameters": "mesh.elements"}, "structure"),
        ({"parameters": {ALPHA: (0.7, 0.6)}}, "leaves no room"),
        ({"parameters": {ALPHA: 0.6}}, "fit.bounds"),
        ({"los": "huber"}, "Did you mean 'loss'"),
        ({"loss": "hubber"}, "Did you mean 'huber'"),
        ({"sigma": {"convresion": 0.1}}, "Did you mean 'conversion'"),
        ({"sigma": {"conversion": 0}}, "must be positive"),
        ({"sigma": {"temperature": "2 bar"}}, "wrong kind of unit"),
        ({"exclude": 7}, "no row of the data"),
        ({"at_most": {"T": 700}}, "no column"),
        ({"per_isotherm": True}, "flash case"),
        ({"data": "absent.csv"}, "does not exist"),
        ({"data": 3}, "a path or a DataFrame"),
        ({"data": pd.DataFrame({"feed.pressure [bar]": [200]})}, "no measurement"),
        ({"data": PLANT.assign(**{ALPHA: 0.6})}, "row 0: this row decides catalyst.alpha"),
        ({"data": PLANT.assign(**{"feed.pressure [bar]": -5})}, "row 0: feed.pressure"),
        ({"data": pd.DataFrame({"position [m^3]": [99], "temperature [K]": [700]})}, "row 0: The position 99"),
    ],
)
def test_bad_input(example, arguments, message):
    with pytest.raises(InputError, match=message):
        example("three-bed").fit(**arguments)


def test_the_saved_case_runs_and_refits_wherever_it_is_moved(command, tmp_path):
    PLANT.rename(columns={"bed.1.outlet_temperature [degC]": "TI-101"}).to_excel("plant.xlsx", index=False)
    options = ["--column", "TI-101=bed.1.outlet_temperature [degC]", "--param", f"{ALPHA}=0.6:", "--param", ACTIVITY]
    status, first, _ = command("fit", "three-bed", *options, "plant.xlsx", "--json", "--out", "out")
    assert (status, first["parameters"][ALPHA]["value"]) == (0, 0.6)
    assert {"parity.png", "residuals.png", "residuals.csv"} <= {path.name for path in (tmp_path / "out").iterdir()}

    shutil.move("out", "moved")
    saved = synloop.load("moved/fitted.toml")
    assert saved.solve()["conversion"] == pytest.approx(first["values"]["conversion"], rel=1e-6)
    again = saved.fit()
    assert again.chi_square == pytest.approx(first["chi_square"], rel=1e-6)
    with pytest.raises(InputError, match="would overwrite the input"):
        again.save("moved")


@pytest.mark.parametrize("flags", [["--sigma", "2"], ["--param", f"{ALPHA}=0.5"], ["--loss", "l2"], ["absent.csv"]])
def test_bad_flags(command, flags):
    status, output, error = command("fit", "three-bed", *flags, "--json")
    assert (status, output["status"]) == (2, "invalid")
    assert flags[-1] in error
