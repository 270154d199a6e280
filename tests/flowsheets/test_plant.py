"""Plants as lists of units: their values, their mistakes, and every study on them."""

import copy
import pickle
import subprocess
import sys
import tomllib

import pytest
from plants import IRON, assert_balanced, bed, exchanger, feed, mixer, plant, separator, splitter, unit

import synloop

HEATER = unit("heater", temperature=700.0)
PURE = {"N2": 25, "H2": 75}


def loop(**changes):
    """The least that makes a synthesis loop. None removes a unit."""
    units = {
        "join": mixer("feed", "back", "mixed"),
        "heat": unit("heater", "mixed", "hot", temperature=680.0),
        "bed": bed("hot", "reacted", volume=30.0, pressure_drop=3e5),
        "chill": unit("heater", "reacted", "cold", temperature=265.0),
        "drum": separator("cold"),
        "bleed": splitter("vapor", "kept", purge=0.03),
        "blower": unit("compressor", "kept", "back", pressure=150e5, efficiency=0.75),
    }
    return {name: table for name, table in (units | changes).items() if table is not None}


@pytest.fixture(scope="module")
def interbed(example):
    return example("interbed")


def test_the_interbed_converter_has_the_values_of_a_calculation_by_hand(interbed):
    result = interbed.solve()
    expected = {"bed1_in": 663.18, "bed1_out": 777.43, "bed2_in": 677.32, "preheated": 687.97, "effluent": 738.06}
    assert {name: result[f"stream.{name}.temperature"] for name in expected} == pytest.approx(expected, abs=0.1)
    assert result["stream.effluent.y.NH3"] == pytest.approx(0.1601, abs=1e-4)
    assert result["unit.interbed.duty"] == pytest.approx(20.262e6, rel=1e-3)
    assert_balanced(result)


def test_the_modern_loop_is_balanced_and_wet_where_it_is_cold(example):
    result = example("modern-loop").solve()
    assert_balanced(result)
    assert result["stream.product.mass_flow"] == pytest.approx(11.123, rel=2e-3)
    wet = {name for name in result.case.spec.network.order if 1e-6 < result[f"stream.{name}.vapor_fraction"] < 1 - 1e-6}
    assert {"precooled", "flashed"} < wet and "converter_in" not in wet


def test_the_order_of_the_tables_means_nothing():
    units = loop()
    first, second = (plant(**dict(order)).solve() for order in (units.items(), reversed(units.items())))
    assert first.values == second.values


def test_several_feeds_and_catalysts_in_series_are_each_bed_alone():
    catalysts = {"iron": IRON, "old": {"rate": "dyson-simon", "effectiveness": 0.7}}
    late = bed("mixed", "out") | {"catalyst": "old"}
    streams = {"feed": feed(680), "fresh": feed(420, flow="300 mol/s", composition=PURE)}
    both = plant(streams, catalyst=catalysts, a=bed(outlet="mid"), join=mixer("mid", "fresh", "mixed"), b=late).solve()
    assert_balanced(both)
    mixed = both.solution.stream("mixed")
    alone = {"mixed": feed(mixed.temperature, mixed.pressure, f"{mixed.molar_flow} mol/s", dict(mixed.y))}
    second = plant(alone, catalyst={"old": catalysts["old"]}, b=late).solve()
    assert second["stream.out.temperature"] == pytest.approx(both["stream.out.temperature"], abs=0.01)
    assert both["stream.out.temperature"] > mixed.temperature + 5


def test_a_closed_bypass_is_no_bypass(interbed):
    tables = tomllib.loads(interbed.to_toml())
    del tables["unit"]["split"], tables["unit"]["join"], tables["optimize"]
    tables["unit"]["interbed"] |= {"cold_inlet": "feed", "cold_outlet": "bed1_in"}
    closed, without = interbed.solve({"unit.split.fraction.bypass": 0}), synloop.load(tables).solve()
    assert closed["stream.bypass.mass_flow"] == 0
    assert closed["stream.effluent.temperature"] == pytest.approx(without["stream.effluent.temperature"], abs=0.01)


MISTAKES = {
    r"unit.a.inlet: nobody makes the stream 'fed'.*feed": {"a": HEATER | {"inlet": "fed"}},
    r"unit.b.inlet: the stream 'feed' is taken twice.*unit.a": {"a": HEATER, "b": HEATER | {"outlet": "other"}},
    r"unit.b.outlet: the stream 'out' is made twice": {"a": HEATER, "b": HEATER | {"inlet": "out"}},
    r"unit.a: too many values: temperature and duty": {"a": HEATER | {"duty": 1.0}},
    r"unit.a: too few values": {"a": unit("heater")},
    r"unit.a.type: 'heatr'.*heater": {"a": unit("heatr")},
    r"unit.a.temperatur: unknown key.*temperature": {"a": unit("heater", temperatur=1.0)},
    r"unit.a.catalyst: there is no \[catalyst.iorn\].*iron": {"a": bed() | {"catalyst": "iorn"}},
    r"unit.a.*fraction": {"a": splitter("feed", "x", y=0.7, z=0.6)},
    r"recycle through.*unit.join.*no compressor": loop(blower=unit("heater", "kept", "back", duty=0.0)),
    r"inerts \(CH4, Ar\).*no way out": loop(bleed=unit("heater", "vapor", "kept", duty=0.0)),
    r"201 entries.*at most 200": {f"u{k}": HEATER for k in range(201)},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_before_any_solving(message):
    with pytest.raises(synloop.InputError, match=message):
        plant(**MISTAKES[message])


IMPOSSIBLE = {
    r"unit 'a'.*cross": {"a": exchanger(cold_outlet_temperature=660.0)},
    r"unit 'a'.*(cross|hot)": {"a": exchanger(duty=5e7)},
    r"unit 'a'.*pressure": {"a": unit("valve", pressure=200e5), "b": unit("heater", "cold", "x", duty=0.0)},
    r"unit 'b'.*pressure": {"a": HEATER, "b": unit("compressor", "cold", "x", pressure=100e5, efficiency=0.8)},
    r"unit 'b'.*pressure drop": {"a": HEATER, "b": unit("heater", "cold", "x", duty=0.0, pressure_drop=151e5)},
}


@pytest.mark.parametrize("message", IMPOSSIBLE)
def test_what_cannot_be_solved_names_the_unit_and_the_cause(message):
    with pytest.raises((synloop.SolveError, synloop.InputError), match=message):
        plant({"feed": feed(), "cold": feed(500, flow="400 mol/s")}, **IMPOSSIBLE[message]).solve()


@pytest.mark.parametrize("name", ["three-bed", "quench", "autothermal", "radial-bed", "loop", "water-gas-shift"])
def test_a_preset_printed_as_a_plant_has_the_same_streams(name, example, command, tmp_path):
    status, text, _ = command("plant", name)
    (tmp_path / "plant.toml").write_text(text)
    printed, preset = synloop.load(tmp_path / "plant.toml").solve(), example(name).solve()
    assert status == 0 and printed.case.spec.flowsheet == "plant"
    for stream in printed.case.spec.network.order:
        ours, theirs = printed.solution.stream(stream), preset.solution.stream(stream)
        assert ours.temperature == pytest.approx(theirs.temperature, abs=0.02)
        assert ours.molar_flow == pytest.approx(theirs.molar_flow, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("free", ["catalyst.activity", "feed.composition.CH4", "feed.flow"])
def test_a_printed_plant_has_the_inputs_that_meet_the_specification(free, example):
    case = example("three-bed").with_values({"specify": {"fix": {"outlet.y.NH3": 0.18}, "free": [free]}})
    assert case.as_plant().solve()["stream.outlet.y.NH3"] == pytest.approx(0.18, rel=1e-5)


def test_a_printed_plant_says_what_it_leaves_out(command):
    head = command("plant", "three-bed", "--set", "results.made=2 * production")[1].splitlines()[:2]
    assert head[0].endswith("[results], [fit], [optimize].") and head[1] == "#   made = 2 * production"


def test_a_vessel_is_no_plant(command):
    status, _, error = command("plant", "berty")
    assert status and "no list of units" in error


def test_a_fit_finds_the_area_and_activity_that_made_its_data(interbed):
    truth, names = {"unit.interbed.area": 340.0, "unit.bed1.activity": 0.8}, ["bed1_in", "bed2_in", "effluent"]
    rows = []
    for flow in (50.0, 64.0, 80.0):
        result = interbed.solve(truth | {"stream.feed.flow": flow})
        measured = {f"stream.{name}.temperature [K]": result[f"stream.{name}.temperature"] for name in names}
        rows.append({"stream.feed.flow [kg/s]": flow, **measured})
    fit = interbed.fit(pytest.importorskip("pandas").DataFrame(rows), list(truth))
    assert {name: fit.case.inputs[name] for name in truth} == pytest.approx(truth, rel=5e-3)
    assert pickle.loads(pickle.dumps(fit)).to_dict() == copy.deepcopy(fit).to_dict() == fit.to_dict()


def test_an_optimum_beats_a_sweep_and_a_target_is_met(interbed):
    name, aim = "unit.split.fraction.bypass", "stream.effluent.y.NH3"
    best, sweep = interbed.optimize(), interbed.sweep({name: [0.1, 0.2, 0.3, 0.35, 0.4]}, workers=2)
    assert best[aim] >= max(sweep[aim]) > best[aim] - 1e-3
    met = interbed.solve(specify={"stream.bed1_in.temperature": 670.0}, free=[name])
    assert interbed.solve({name: met[name]})["stream.bed1_in.temperature"] == pytest.approx(670, abs=0.02)
    for outcome in (best, sweep, met):
        assert pickle.loads(pickle.dumps(outcome)).to_dict() == copy.deepcopy(outcome).to_dict() == outcome.to_dict()


def test_the_sensitivities_of_a_loop_are_its_differences():
    case, aim = plant(**loop()), "stream.liquid.mass_flow"
    steps = {"unit.bleed.fraction.purge": 1e-4, "unit.chill.temperature": 0.05, "unit.bed.volume": 0.05}
    slopes = case.sensitivities([aim], list(steps))
    for name, step in steps.items():
        up, down = (case.solve({name: case.inputs[name] + change})[aim] for change in (step, -step))
        assert slopes.loc[aim, name] == pytest.approx((up - down) / (2 * step), rel=5e-3)


def test_between_blow_out_and_ignition_there_are_three_states(interbed):
    found = interbed.steady_states()
    assert len(found.states) == 1
    ends = sorted(point["values"]["stream.feed.temperature"] for point in found.to_dict()["turning_points"])
    colder = interbed.with_values({"stream.feed.temperature": sum(ends) / 2})
    tops = [state["stream.bed1_in.temperature"] for state in colder.steady_states().states]
    assert len(ends) == 2 and len(tops) == 3
    assert colder.solve()["stream.bed1_in.temperature"] == pytest.approx(max(tops), abs=0.02)
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_the_model_is_a_square_idaes_flowsheet_at_its_solution(interbed):
    from idaes.core import FlowsheetBlock
    from idaes.core.util.model_statistics import degrees_of_freedom
    from pyomo.environ import SolverFactory, check_optimal_termination, value

    model = interbed.model
    assert isinstance(model.fs, FlowsheetBlock) and degrees_of_freedom(model) == 0
    assert check_optimal_termination(SolverFactory("synloop").solve(model))
    outlet = model.fs.stream_effluent[0].temperature
    assert value(outlet) == pytest.approx(interbed.solve()["stream.effluent.temperature"], abs=1e-4)


def test_a_pickled_result_is_read_and_solved_again_without_pyomo(interbed, tmp_path):
    (tmp_path / "result").write_bytes(pickle.dumps(interbed.solve()))
    script = """import pickle, sys
solution = pickle.load(open(sys.argv[1], "rb")).solution
assert solution.system.solve({**solution.given, "stream.feed.temperature": 570.0}, solution.w) is not None
assert solution["unit.interbed.duty"] > 0 and not {"pyomo", "idaes"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "result"], check=True, timeout=120)


def test_the_curve_of_a_loop_is_whole_where_its_top_temperature_turns_back(example):
    found = example("modern-loop").steady_states(
        between=("530 K", "620 K"), vary="unit.interchanger.cold_outlet_temperature"
    )
    assert [state.kind for state in (*found.states, *found.turning_points)] == [
        *("extinguished", "unstable", "ignited"),
        *("ignition", "blow-out"),
    ]
    assert set(found.frame["branch"]) == {1} and not any("branch" in warning for warning in found.warnings)


def test_a_search_for_a_state_ends_where_a_unit_lacks_heat(interbed):
    with pytest.raises(synloop.SolveError, match=r"unit 'interbed'.*temperature cross"):
        interbed.solve({"unit.interbed.hot_outlet_temperature": 760.0})
