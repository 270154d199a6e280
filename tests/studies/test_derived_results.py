import copy
import json
import pickle

import numpy as np
import pytest
from pandas import DataFrame

from synloop.cli import main
from synloop.errors import InputError
from synloop.studies.optimize.tracking import Expansion

INLET = "bed.1.inlet_temperature"
RESULTS = {
    "spread": "bed.1.max_temperature - bed.1.inlet_temperature",
    "income": {"expression": "600 [USD/t] * production", "unit": "kUSD/d"},
    "margin": "income - 2 [USD/h/K^2] * spread^2",
    "broken": "log(conversion - 1)",
}


@pytest.fixture(scope="module")
def case(example):
    return example("three-bed").with_values({"results": RESULTS, "optimize": None, "fit": None})


def by_hand(values):
    return 0.6 * values["production"] - 2 / 3600 * (values["bed.1.max_temperature"] - values[INLET]) ** 2


def test_they_are_results(case):
    result = case.solve()
    assert result["margin"] == result.to_dict()["values"]["margin"] == pytest.approx(by_hand(result.values))
    assert result["2 * spread"] == 2 * result["spread"]
    assert copy.deepcopy(result)["margin"] == result["margin"]
    shown = next(table for table in result.tables() if table.title == "Defined results").frame.set_index("name")
    assert shown.loc["income", "value"] == pytest.approx(result["income"] * 86.4)
    assert "broken" not in result
    assert any("results.broken has no value" in warning for warning in result.warnings)
    with pytest.raises(KeyError, match="one side of this"):
        result["spread + income"]


def test_two_cases_keep_their_own_definitions(case):
    assert case.with_values({"results.spread": "2 [K]"}).solve()["spread"] == 2
    assert case.solve()["spread"] > 100


def test_first_and_second_derivatives(case):
    solution, text = case.solve().solution, "production^2 / feed.pressure"
    step, inputs = 0.05, {INLET: 50.0}
    up, down = (solution.follow({INLET: solution[INLET] + sign * step}) for sign in (1, -1))
    slopes = case.sensitivities(["margin", text], [INLET])[INLET]
    assert slopes.tolist() == pytest.approx([(up[n] - down[n]) / 2 / step for n in ("margin", text)], rel=1e-4)
    bend = (up[text] - 2 * solution[text] + down[text]) / step**2
    assert Expansion(solution, inputs).derivatives([text])[1].item() == pytest.approx(bend, rel=0.01)


def test_as_objective_and_limit(case):
    vary = {INLET: ("620 K", "720 K")}
    best = case.optimize(maximize="margin", vary=vary)
    around = [by_hand(case.solve({INLET: best[INLET] + step}).values) for step in (-1, 0, 1)]
    assert max(around) == around[1] or best.active
    held = case.optimize(maximize="2 * conversion", vary=vary, at_most={"spread": "115 degC"})
    assert held["spread"] == pytest.approx(115, abs=1e-3)
    assert held.values["2 * conversion"] == 2 * held["conversion"]
    assert '"2 * conversion"' in held.case.to_toml()


def test_as_target_and_measurement(case):
    met = case.solve(
        specify={"bed.1.outlet_temperature - bed.1.inlet_temperature": "110 degC"}, free=["catalyst.alpha"]
    )
    assert met["bed.1.outlet_temperature"] - met[INLET] == pytest.approx(110)
    data = DataFrame({"spread [degC]": [met["spread"]], "income [USD/h]": [3600 * met["income"]]})
    fit = case.fit(data, ["catalyst.alpha"])
    assert fit.case.inputs["catalyst.alpha"] == pytest.approx(met["catalyst.alpha"], rel=1e-5)


def test_as_columns_of_a_sweep(case):
    sweep = case.sweep({INLET: [650, 660]}, show=["margin", "production / feed.flow"])
    assert sweep["margin"] == pytest.approx(by_hand(sweep))
    assert sweep["production / feed.flow"] == pytest.approx(sweep["production"] / sweep["feed.flow"])
    with pytest.raises(InputError, match="show, at character 12"):
        case.sweep({INLET: [650]}, show="production + conversion")


@pytest.mark.parametrize(
    ("name", "result", "given"),
    [
        ("separator", "vapor.molar_flow", "feed.temperature"),
        ("berty", "vapor.molar_flow", "feed.flow"),
        ("water-gas-shift", "outlet.y.CO", "feed.pressure"),
    ],
)
def test_in_every_kind_of_case(example, name, result, given):
    case = example(name).with_values({"results": {"x": f"{result} * {given}"}})
    found, slopes = case.solve(), case.sensitivities(["x", result], [given])[given]
    assert found.values["x"] == pickle.loads(pickle.dumps(found))["x"] == pytest.approx(found[result] * found[given])
    assert slopes["x"] == pytest.approx(found[result] + found[given] * slopes[result])


def test_what_uses_an_absent_phase_is_absent(example):
    case = example("separator").with_values({"results": {"x": "2 * liquid.x.NH3"}})
    assert np.isnan(case.sweep({"feed.temperature": [260, 500]})["x"]).tolist() == [False, True]


def test_on_the_command_line(capsys):
    goal = "production * 600 [USD/t] - 30 [USD/h/m^3] * bed.3.volume"
    assert main(["optimize", "three-bed", "--maximize", goal, "--vary", "bed.3.volume=1:90 m^3", "--json"]) == 0
    values = json.loads(capsys.readouterr().out)["values"]
    assert values[goal] == pytest.approx(0.6 * values["production"] - values["bed.3.volume"] / 120)
    assert main(["optimize", "three-bed", "--maximize", "convesion"]) == 2
    assert "Did you mean 'conversion'" in capsys.readouterr().err
