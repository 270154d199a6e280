"""The shipped loops: balances, an independent calculation, studies, and loops that cannot work."""

import pytest
from loop_oracle import CONSTANT_PAIRS, imbalances, solve_loop

import synloop
from synloop import InputError, SolveError


def assert_balanced(result):
    assert max(map(abs, imbalances(result).values())) < 1e-8


@pytest.mark.parametrize("name", ["loop", "electrolysis-loop"])
def test_elements_and_energy_balance(example, name):
    result = example(name).solve()
    assert_balanced(result)
    assert result["production"] == pytest.approx(
        result["liquid_ammonia"] + result["purge.molar_flow"] * result["purge.y.NH3"] * 0.0170305, rel=1e-5
    )
    assert not [warning for warning in result.warnings if "interaction parameter" not in warning]


def test_it_agrees_with_a_sequential_modular_calculation(example):
    case = example("loop")
    expected, result = solve_loop(case.inputs | CONSTANT_PAIRS), case.solve(CONSTANT_PAIRS)
    del expected["tear"], expected["passes"]
    assert {name: result[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_the_example_is_of_the_size_of_appls(example):
    result = example("loop").solve({"loop.inert_fraction": 0.08})
    assert result["liquid_ammonia"] * 86.4 == pytest.approx(1000, rel=0.02)
    assert result["inlet.molar_flow"] * 0.022414 * 3600 == pytest.approx(500_000, rel=0.06)
    fractions = [result[name] for name in ("inlet.y.NH3", "outlet.y.NH3")]
    assert fractions == pytest.approx([0.041, 0.171], abs=0.01)


def test_energy_per_tonne_and_profit_follow_from_the_streams(example):
    result = example("loop").solve()
    hydrogen_fed, product = result["feed.molar_flow"] * result["feed.y.H2"], result["liquid_ammonia"]
    not_in_the_product = hydrogen_fed - 1.5 * product / 0.01703052
    assert result["specific_energy"] * product == pytest.approx(result["power"] + 241.8e3 * not_in_the_product, 1e-4)
    purged = result["purge.molar_flow"] * result["purge.y.H2"]
    per_second = 0.45 * product + (0.7 * purged - 1.5 * hydrogen_fed) * 2.01588e-3 - 80 / 3.6e9 * result["power"]
    assert result["profit"] == pytest.approx(per_second, rel=1e-4)


def test_the_inert_level_can_stand_in_for_the_purge(example):
    by_purge = example("loop").solve()
    by_inerts = example("loop").solve({"loop.inert_fraction": by_purge["loop.inert_fraction"]})
    assert by_inerts.values == pytest.approx(by_purge.values, rel=1e-7, abs=1e-9)
    with pytest.raises(SolveError, match=r"make-up gas already has 1\.00%"):
        example("loop").solve({"loop.inert_fraction": 0.005})
    with pytest.raises(SolveError, match="even with no purge, the inerts that dissolve"):
        example("loop").solve({"loop.inert_fraction": 0.3, "feed.composition.CH4": 5e-4, "feed.composition.Ar": 5e-4})


def test_without_a_purge_the_dissolved_gas_fixes_the_ratio_in_the_loop(example):
    result = example("electrolysis-loop").solve()
    assert result["purge.molar_flow"] == 0
    assert result["liquid.x.H2"] / result["liquid.x.N2"] == pytest.approx(3, rel=1e-7)
    assert result["liquid.mass_flow"] == pytest.approx(result["feed.flow"], rel=1e-9)
    assert abs(result["vapor.y.H2"] / result["vapor.y.N2"] - 3) > 0.05


def test_make_up_gas_above_the_loops_pressure_needs_no_compression(example):
    result = example("loop").solve({"feed.pressure": "200 bar"})
    assert result["make_up_compressor.power"] == pytest.approx(0, abs=1e-2)
    assert_balanced(result)


def test_a_separator_as_warm_as_the_cooler_needs_no_refrigeration(example):
    result = example("loop").solve({"loop.pressure": "280 bar", "loop.separator_temperature": "315 K"})
    assert abs(result["refrigeration_power"]) < 1e-6 * result["power"]
    assert result["cooler.vapor_fraction"] < 0.95
    assert_balanced(result)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("loop", {"loop.purge_fraction": 0.0}, r"inerts \(CH4, Ar\) have no way out"),
        ("loop", {"loop.purge_fraction": 0.0, "feed.composition.CH4": 0.05}, "inerts .* have no way out"),
        ("loop", {"feed.flow": "12e6 Nm3/h"}, "more feed than the catalyst can convert"),
        ("loop", {"loop.separator_temperature": "330 K"}, "too warm to condense"),
        ("loop", {"loop.separator_temperature": "450 K"}, "too warm to condense"),
        ("electrolysis-loop", {"feed.flow": "200 t/d"}, "more feed than the catalyst can convert"),
        ("electrolysis-loop", {"feed.composition.H2": 0.77}, "excess of H2, which has no way out"),
        ("electrolysis-loop", {"feed.composition.H2": 0.73}, "excess of N2, which has no way out"),
    ],
)
def test_a_loop_with_no_steady_state_names_the_cause(example, name, changes, cause):
    before = example(name).solve()["production"]
    with pytest.raises(SolveError, match=f"no steady state.*{cause}"):
        example(name).solve(changes)
    assert example(name).solve()["production"] == pytest.approx(before, rel=1e-9)


def test_of_three_steady_states_a_solve_gives_the_one_with_least_recycle(example):
    """A cool first bed goes out as the recycle grows, and at a far larger one the second bed converts the feed."""
    beds = [{"volume": 0.9, "inlet_temperature": 600}, {"volume": 0.1, "inlet_temperature": 700}]
    case = example("electrolysis-loop").with_values({"bed": beds, "catalyst.effectiveness": 1.0, "feed.flow": 0.267})
    ratios = [state["recycle_ratio"] for state in case.steady_states("feed.flow", (0.2, 0.32)).states[::-1]]
    assert len(ratios) == 3 and ratios[0] < 5 < ratios[1] < 50 < ratios[2]
    assert case.solve()["recycle_ratio"] == pytest.approx(ratios[0], rel=1e-4)


def test_an_overloaded_loop_that_purges_most_of_its_feed_says_so(example):
    result = example("loop").solve({"feed.flow": "1.2e6 Nm3/h"})
    assert result["hydrogen_efficiency"] < 0.5
    assert "leaves unconverted by the purge, because there is more feed than the catalyst" in result.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loop.purge_fraction": 0.02, "loop.inert_fraction": 0.1}, "exactly one of purge_fraction and inert_fraction"),
        ({"loop.purge_fraction": 1.0}, "loop.purge_fraction.*at most"),
        ({"loop.separator_temperature": "-100 degC"}, "loop.separator_temperature.*at least"),
        ({"loop.pressure_drop": "150 bar"}, "uses up loop.pressure"),
        ({"loop.compressor_stages": 2.5}, "whole number"),
        ({"properties.eos": "ideal"}, "never condenses"),
        ({"feed.pressure": None}, "feed.pressure is missing"),
        ({"bed": None}, "A loop has one converter"),
        ({"bed.2.quench": 0.2}, "loop.preheat_temperature is missing"),
        ({"feed.composition.CH4": 0, "feed.composition.Ar": 0, "loop.inert_fraction": 0.1}, "has no inerts"),
        ({"prices.ammonia": "450 USD/MWh"}, "prices.ammonia.*wrong kind of unit"),
    ],
)
def test_bad_input_is_named(example, changes, message):
    with pytest.raises(InputError, match=message):
        example("loop").with_values(changes)


def test_the_case_survives_a_file(example, tmp_path):
    case = example("loop").with_values({"loop.compressor_stages": 4, "prices.power": 2e-8})
    (tmp_path / "loop.toml").write_text(case.to_toml(), encoding="utf-8")
    assert synloop.load(tmp_path / "loop.toml").spec.settings == case.spec.settings


def test_the_summary_shows_the_streams_with_the_liquid(example):
    result = example("loop").solve()
    (streams,) = [table for table in result.tables() if table.title == "Streams"]
    assert streams.brief
    assert streams.frame.set_index("stream").loc["liquid", "NH3 [mol %]"] == pytest.approx(100 * result["liquid.x.NH3"])
    assert ("recycle compressor", "mixer") in {(edge.source, edge.target) for edge in result.drawing().edges}


@pytest.mark.parametrize(("goal", "name", "sign"), [("minimize", "specific_energy", 1), ("maximize", "profit", -1)])
def test_no_neighbour_beats_the_optimum(example, goal, name, sign):
    case = example("loop")
    optimum = case.optimize(**{goal: name}, at_most={"max_temperature": "765 K"})
    assert optimum["max_temperature"] <= 765.01
    assert sign * optimum[name] < sign * case.solve()[name]
    ranges = {"loop.pressure": (105e5, 300e5), "loop.separator_temperature": (240, 290)}
    ranges |= {"loop.purge_fraction": (0.002, 0.1)} | {f"bed.{n}.inlet_temperature": (620, 750) for n in (1, 2, 3)}
    best, feasible = {varied: optimum[varied] for varied in ranges}, 0
    for varied, (low, high) in ranges.items():
        for step in (-0.01, 0.01):
            if low <= (moved := best[varied] + step * (high - low)) <= high:
                neighbour = case.solve(best | {varied: moved})
                if neighbour["max_temperature"] <= 765:
                    feasible += 1
                    assert sign * neighbour[name] > sign * optimum[name]
    assert feasible >= len(ranges)


def test_the_load_sweeps_down_to_thirty_percent(command):
    status, out, _ = command("sweep", "loop", "--vary", "feed.flow=120000 Nm3/h:36000 Nm3/h:8", "--json")
    points = [point["values"] for point in out["points"]]
    assert status == 0
    assert len(points) == 8
    for name, rising in (("production", False), ("recycle_ratio", False), ("conversion", True)):
        series = [point[name] for point in points]
        assert series == sorted(series, reverse=not rising)
    assert points[-1]["production"] / points[0]["production"] == pytest.approx(0.3, rel=0.02)
