import runpy
from pathlib import Path

import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import synloop
from synloop.errors import InputError
from synloop.reports.reaction_plane import ReactionPlane

SCRIPT = Path(__file__).parents[2] / "scripts" / "ruthenium_runs.py"


@pytest.mark.parametrize("law", ["rossetti", "guacci", "nielsen"])
@pytest.mark.parametrize(("T", "P", "ratio", "per_hour"), [(640, 70e5, 3.0, 2e5), (733, 100e5, 1.5, 5e4)])
def test_conversion_meets_the_design_equation(example, law, T, P, ratio, per_hour):
    """V/F = integral of dX/r, by quadrature."""
    conditions = {"feed.temperature": T, "feed.pressure": P, "feed.h2_n2_ratio": ratio}
    catalyst = {"catalyst.rate": law}
    result = example("ruthenium").solve(conditions | catalyst | {"bed.space_velocity": f"{per_hour} 1/h"})
    plane, nitrogen = ReactionPlane(result.solution), per_hour / 3600 / 22.414e-3 / (1 + ratio)

    def volume(conversion):
        return nitrogen * quad(lambda X: 1 / plane.rate(T, X), 0, conversion, epsrel=1e-7)[0]

    expected = brentq(lambda X: volume(X) - 1, 1e-5, 0.9999 * plane.equilibrium(T), rtol=1e-7)
    assert result["conversion"] == pytest.approx(expected, rel=1e-4)
    assert result["space_time_yield"] == pytest.approx(2 * nitrogen * expected, rel=1e-4)
    assert result["outlet.temperature"] == pytest.approx(T)
    assert -56e3 < result["bed.duty"] / (result["space_time_yield"] * result["bed.volume"]) < -51e3


def test_the_volume_only_scales_the_flows(example):
    small, large = (example("ruthenium").solve({"bed.volume": volume}) for volume in (1e-8, 10.0))
    assert large["outlet.y.NH3"] == pytest.approx(small["outlet.y.NH3"], rel=1e-8)
    assert large["production"] == pytest.approx(1e9 * small["production"], rel=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"feed.flow": "1 kg/s", "bed.space_velocity": "1 1/s"}, "follows from bed.space_velocity"),
        ({"bed.inlet_temperature": 700}, "feed.temperature"),
        ({"feed.temperature": None}, "feed.temperature is missing"),
        ({"bed.space_velocity": 0}, "positive"),
        ({"bed.space_velocity": None}, "bed.space_velocity is missing"),
    ],
)
def test_bad_cases_are_refused(example, changes, message):
    with pytest.raises(InputError, match=message):
        example("ruthenium").with_values(changes)


def test_a_fit_recovers_the_constants_behind_generated_runs(example):
    case, truth = example("ruthenium"), {"catalyst.activity": 1.4, "catalyst.activation_energy": 99e3}
    runs = [{"feed.temperature": T, "bed.space_velocity": v} for T in (650, 690, 730) for v in (20, 80)]
    rows = [[*run.values(), case.solve(run | truth)["outlet.y.NH3"]] for run in runs]
    table = pd.DataFrame(rows, columns=["feed.temperature [K]", "bed.space_velocity [1/s]", "outlet.y.NH3"])
    fit = case.fit(table, list(truth))
    assert {name: fit[name] for name in truth} == pytest.approx(truth, rel=1e-4)


@pytest.fixture(scope="module")
def measured(shared):
    return shared / "data" / "converter" / "rossetti_2006_ruthenium.csv"


def test_the_measured_runs_are_predicted_and_refitted(example, measured):
    script, runs, case = runpy.run_path(str(SCRIPT)), pd.read_csv(measured), example("ruthenium")
    published = script["errors"](case, runs)
    assert len(published) == 125
    assert published.mean() == pytest.approx(10, abs=0.5)
    fitted, left_out = script["cross_validate"](case, runs, ("activity",))
    assert len(left_out) == 125
    assert max(fitted.mean(), left_out.mean()) < 11


def test_the_measured_runs_are_fitted_from_the_command_line(command, measured):
    status, out, _ = command("fit", "ruthenium", measured, "--json")
    assert status == 0
    assert out["parameters"]["catalyst.activity"]["value"] == pytest.approx(1, abs=0.1)
    assert not any("outside its range" in message for message in out["warnings"])


def test_a_flow_takes_the_place_of_the_space_velocity():
    case = synloop.load("ruthenium")
    twin = case.solve({"bed.space_velocity": "90000 1/h"})
    found = case.solve({"feed.flow": "3 NL/min", "bed.volume": "2 mL"})
    assert (found["bed.space_velocity"], found["conversion"]) == pytest.approx((25, twin["conversion"]))
    assert found.case.spec.notes == []
    assert "1 mL" in case.with_values({"feed.flow": "3 NL/min"}).spec.notes[0]
