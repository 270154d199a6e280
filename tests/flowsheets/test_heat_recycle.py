import math

import pytest
from oracle import Plant

import synloop
from synloop.models.exchange import countercurrent_duty

TOP = "converter.inlet_temperature"


def test_the_autothermal_converter_meets_the_check_values(example):
    result = example("autothermal").solve()
    names = ("max_temperature", "outlet.temperature", "feed.temperature")
    assert [result[name] for name in names] == pytest.approx([795.6, 706.5, 487.0], abs=0.05)
    assert result["conversion"] == pytest.approx(0.2930, abs=1e-4)
    assert result.warnings == []


def test_the_hot_spot_lies_between_mesh_points(example):
    case = example("autothermal")
    result, expected = case.solve(), Plant(case.inputs).autothermal(694.15, points=2000)
    assert {name: result[name] for name in expected} == pytest.approx(expected, abs=0.02)
    assert result["max_temperature"] > result.solution.profile("converter", "temperature").max()
    place = result["converter.hot_spot_position"]
    around = [result.at("converter.temperature", place + step) for step in (-0.01, 0, 0.01)]
    assert around[0] < around[1] == pytest.approx(result["max_temperature"]) and around[1] > around[2]


def test_co_current_tubes_agree_with_an_independent_integration(example):
    case = example("autothermal").with_values({"converter.flow_pattern": "co-current"})
    result = case.solve()
    expected = Plant(case.inputs).autothermal(result[TOP], result["feed.temperature"], points=2000)
    assert {name: result[name] for name in expected} == pytest.approx(expected, abs=0.02)
    assert case.solve({"feed.temperature": result["feed.temperature"]})[TOP] == pytest.approx(694.15, abs=0.02)


def test_tubes_give_the_volume_and_the_area(example):
    sizes = {"length": 5.0, "diameter": 1.2, "tubes": 80, "tube_diameter": 0.04, "volume": None, "specific_area": None}
    result = example("autothermal").solve({f"converter.{key}": size for key, size in sizes.items()})
    volume, area = 5.0 * math.pi / 4 * (1.2**2 - 80 * 0.04**2), 80 * math.pi * 0.04 * 5.0
    same = example("autothermal").solve({"converter.volume": volume, "converter.specific_area": area / volume})
    assert result["feed.temperature"] == pytest.approx(same["feed.temperature"], rel=1e-9)
    assert result["converter.hot_spot_length"] == pytest.approx(5.0 * same["converter.hot_spot_position"] / volume)


def test_run_gives_the_ignited_state_and_names_the_others(example):
    result = example("autothermal").solve({"feed.temperature": 480.0})
    assert result[TOP] == pytest.approx(688.6, abs=0.1)
    assert "318.6 °C" in result.warnings[0] and "214.8 °C" in result.warnings[0]


def test_a_warm_start_stays_on_the_hottest_branch(example):
    """Blow-out is at 446.8 K."""
    case = example("autothermal")
    for feed in (480, 450, 447, 446.5, 447, 400, 460, 446.9, 520, 446.7):
        result = case.solve({"feed.temperature": feed})
        assert (result[TOP] > 637) == (feed > 446.8), feed
        assert any("extinguished" in warning for warning in result.warnings) == (feed < 446.8)


def test_a_top_temperature_on_the_middle_branch_is_called_unstable(example):
    assert "unstable" in example("autothermal").solve({TOP: 591.8}).warnings[0]


def test_a_top_that_no_feed_can_hold_is_not_solved(example):
    with pytest.raises(synloop.SolveError, match="colder than -123 °C"):
        example("autothermal").solve({"converter.heat_transfer_coefficient": 5000.0})


def test_morud_and_skogestads_converter(example):
    case = example("morud-skogestad")
    result = case.solve()
    assert result["production"] == pytest.approx(16.19, abs=0.01)
    assert result["bed.3.outlet_temperature"] == pytest.approx(784.4, abs=0.1)
    assert (
        case.solve({"feed.pressure": "168.3 bar"})["production"]
        > 15
        > 1
        > case.solve({"feed.pressure": "167.3 bar"})["production"]
    )
    top = result["bed.1.inlet_temperature"]
    assert case.solve({"bed.1.inlet_temperature": top})["feed.temperature"] == pytest.approx(523.15, abs=0.01)


def test_the_exchanger_meets_the_effectiveness_formula(example):
    result = example("morud-skogestad").solve()
    ratio = 1 - sum(result[f"bed.{n}.quench"] for n in (1, 2, 3))
    decay = math.exp(-536 * 283 / (70 * ratio * 3500) * (1 - ratio))
    rise = (1 - decay) / (1 - ratio * decay) * (result["bed.3.outlet_temperature"] - 523.15)
    assert result["exchanger.outlet_temperature"] == pytest.approx(523.15 + rise, abs=1e-5)


def test_with_no_exchanger_area_the_feed_enters_as_it_is(example):
    assert example("morud-skogestad").solve({"exchanger.area": 0})["bed.1.inlet_temperature"] == pytest.approx(523.15)


@pytest.mark.parametrize(
    ("hot", "cold", "expected"), [((700, 600), (400, 600), 100 / math.log(2)), ((700, 600), (500, 600), 100)]
)
def test_the_mean_difference_is_logarithmic(hot, cold, expected):
    duty = 300 * expected
    inverse_capacities = (hot[0] - hot[1]) / duty, (cold[1] - cold[0]) / duty
    assert countercurrent_duty(hot[0] - cold[0], *inverse_capacities, 300) == pytest.approx(duty)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"feed.flow": 0.23, "feed.pressure": 105e5, "catalyst.activity": 3.7}, id="steep excess"),
        pytest.param({"feed.flow": 0.36, "feed.pressure": 148e5, "feed.temperature": 544}, id="top above equilibrium"),
        pytest.param(
            {"feed.flow": 0.5, "feed.temperature": 660, "properties.eos": "SRK"}, id="corner of Soave's alpha"
        ),
    ],
)
def test_very_strong_cooling_agrees_with_multiple_shooting(example, changes):
    result = example("autothermal").solve({"feed.temperature": 400, **changes})
    expected = Plant(result.solution.given, changes.get("properties.eos", "PR")).countercurrent(result)
    assert {name: result[name] for name in expected} == pytest.approx(expected, abs=0.1)


def test_a_top_beyond_all_reason_is_refused_with_its_cause(example):
    changes = {"feed.pressure": 34500000.0, "feed.flow": 0.188, "catalyst.activity": 0.304, "feed.temperature": 461.0}
    with pytest.raises(synloop.SolveError, match=r"no steady state with converter.inlet_temperature below"):
        example("autothermal").solve(
            changes | {"feed.composition": {"NH3": 0.0, "CH4": 0.0227, "Ar": 0.00974, "N2": 0.163, "H2": 0.804}}
        )
