import numpy as np
import pytest
from oracle import Plant

import synloop
from synloop import InputError, SolveError

INLET, OUTLET = "bed.1.inlet_temperature", "bed.1.outlet_temperature"


def test_an_outlet_temperature_agrees_with_the_independent_integration(example):
    case = example("three-bed")
    result = case.solve(specify={OUTLET: "780 K"}, free=[INLET])
    assert result[OUTLET] == pytest.approx(780, abs=1e-5)
    assert Plant(case.inputs | result.free).multibed()[OUTLET] == pytest.approx(780, abs=0.05)
    assert case.solve(result.free).values == pytest.approx(result.values, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "fix", "free"),
    [
        ("three-bed", {"max_temperature": 800}, [INLET]),
        ("three-bed", {"conversion": 0.2}, ["feed.flow"]),
        ("three-bed", {"outlet.y.NH3": 0.17}, ["feed.composition.CH4"]),
        ("three-bed", {"bed.2.conversion": 0.24, OUTLET: 775}, ["bed.2.volume", "feed.pressure"]),
        ("quench", {"bed.2.inlet_temperature": 700, "bed.3.inlet_temperature": 700}, ["bed.*.quench", "bed.3.quench"]),
        ("autothermal", {"converter.hot_spot_position": 1.2}, ["converter.inlet_temperature"]),
        ("autothermal", {"max_temperature": 790}, ["converter.heat_transfer_coefficient"]),
    ],
)
def test_any_result_by_any_input(example, name, fix, free):
    result = example(name).solve(specify=fix, free=free)
    again = example(name).solve(result.free)
    assert {key: again[key] for key in fix} == pytest.approx(fix, rel=1e-6)


def test_the_answer_does_not_depend_on_history_and_a_range_picks_the_root(example):
    case, asked = example("three-bed"), {"specify": {"conversion": 0.29}, "free": ["bed.3.inlet_temperature"]}
    first = case.solve(**asked).free
    hot, cold = (
        case.solve(specify=asked["specify"], free={"bed.3.inlet_temperature": ends})["bed.3.inlet_temperature"]
        for ends in (["700 K", "800 K"], [550, 690])
    )
    assert cold < 680 < 710 < hot
    assert case.solve(**asked).free == pytest.approx(first, rel=1e-8)


def test_a_target_of_zero(example):
    result = example("three-bed").solve(specify={"bed.2.duty": 0}, free=["bed.2.inlet_temperature"])
    assert result["bed.2.inlet_temperature"] == pytest.approx(result[OUTLET])


def test_a_flat_start(example):
    result = example("three-bed").solve({INLET: 450}, specify={"bed.1.conversion": 0.15}, free=[INLET])
    assert result["bed.1.conversion"] == pytest.approx(0.15)


def test_a_target_out_of_reach_gives_the_nearest(example):
    case, name = example("three-bed"), "bed.3.inlet_temperature"
    best = max(case.solve({name: T})["conversion"] for T in np.arange(685.0, 700.0, 0.25))
    with pytest.raises(SolveError, match=f"out of reach.*nearest found is conversion = {f'{100 * best:.5f}'[:5]}"):
        case.solve(specify={"conversion": 0.4}, free={name: [600, 800]})


@pytest.mark.parametrize(
    ("fix", "free", "message"),
    [
        ({OUTLET: 780}, None, "degrees of freedom are -1.*Free 1 more"),
        ({OUTLET: 780}, [INLET, "feed.flow"], "degrees of freedom are 1"),
        ({OUTLET: 780}, {"bed.3.inlet_temperature": [650, 750]}, f"bed.3.inlet_temperature does not affect {OUTLET}"),
        ({"bed.2.inlet_temperature": 700}, [INLET], "is an input"),
        ({"convertion": 0.3}, [INLET], "Did you mean 'conversion'"),
        ({OUTLET: 780}, ["conversion"], "not an input"),
        ({OUTLET: "780 bar"}, [INLET], "wrong kind of unit"),
        ({OUTLET: 780}, {INLET: [700, 600]}, "is empty"),
        ({OUTLET: 780}, 3, "not a list of inputs"),
        (
            {"conversion": 0.3, "production": 5},
            {INLET: [650, 670], "bed.3.volume": [7, 9]},
            "independently",
        ),
    ],
)
def test_mistakes_are_named(example, fix, free, message):
    with pytest.raises(InputError, match=message):
        example("three-bed").solve(specify=fix, free=free)


def test_a_case_file_and_the_command_line(example, command, tmp_path):
    path = tmp_path / "design.toml"
    path.write_text(f'{example("three-bed").to_toml()}\n[specify]\nfix.{OUTLET} = "780 K"\nfree = ["{INLET}"]\n')
    status, data, _ = command("run", path, "--set", f"{OUTLET}=770 K", "--json", "--sensitivities")
    assert (status, data["values"][OUTLET]) == (0, pytest.approx(770))
    assert data["free"] == {INLET: data["values"][INLET]}

    case = synloop.load(path)
    above, below = (case.solve({OUTLET: T}) for T in (770.05, 769.95))
    assert data["sensitivities"][INLET][OUTLET] == pytest.approx((above[INLET] - below[INLET]) / 0.1, rel=1e-4)
    above, below = (case.solve({OUTLET: 770, "catalyst.activity": a})["conversion"] for a in (1.001, 0.999))
    assert data["sensitivities"]["conversion"]["catalyst.activity"] == pytest.approx((above - below) / 0.002, rel=1e-3)
    assert case.solve(specify={})[INLET] == 658.15
    assert "Specification" in str(case.solve())
    assert case.model.inputs[INLET].value == pytest.approx(case.solve()[INLET])


def test_setting_a_result_points_to_specify(example, command):
    status, _, error = command("run", "three-bed", "--set", f"{OUTLET}=780 K")
    assert status == 2
    assert "[specify]" in error
    assert "degrees of freedom" in command("run", "three-bed", "--fix", f"{OUTLET}=780 K")[2]
    with pytest.raises(InputError, match="is a result"):
        example("three-bed").solve({"outlet.y.NH3": 0.2})


@pytest.mark.parametrize(
    ("name", "profiles"),
    [
        ("three-bed", [("temperature", 6.0), ("bed.3.y.NH3", 2.0)]),
        ("autothermal", [("converter.tube_temperature", 1.0)]),
        ("morud-skogestad", []),
    ],
)
def test_sensitivities_agree_with_finite_differences(example, name, profiles):
    case = example(name)
    table = case.sensitivities()
    table = case.sensitivities([*table.index, *profiles])
    assert list(table.columns) == list(case.inputs)

    def values(changes):
        result = case.solve(changes)
        return np.array(
            [*(result[key] for key in table.index[: len(table) - len(profiles)])]
            + [result.at(*place) for place in profiles]
        )

    sizes = abs(values({})) + 1e-3
    for key, number in case.inputs.items():
        step = 1e-5 * number if number and key != "catalyst.effectiveness" else 0.0
        if step:
            change = (values({key: number + step}) - values({key: number - step})) / 2
            assert table[key].to_numpy() * step / sizes == pytest.approx(change / sizes, rel=1e-3, abs=2e-9), key


def test_the_model_has_a_free_input_that_the_case_does_not_give(example):
    specify = {"fix": {"bed.2.inlet_temperature": "700 K"}, "free": {"bed.2.quench": [0.01, 0.5]}}
    changes = {"feed.temperature": "250 degC", "bed.2.inlet_temperature": None, "specify": specify}
    case = example("three-bed").with_values(changes)
    assert case.model.inputs["bed.2.quench"].value == pytest.approx(case.solve()["bed.2.quench"])
