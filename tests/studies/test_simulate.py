"""Runs in time, against closed forms, balances, eigenvalues, the steady solver and an independent method of lines."""

import pickle
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import simpson
from scipy.stats import ncx2
from wave_oracle import Converter

import synloop
from synloop.numerics import dae
from synloop.units import Inlet, Outlet, Unit, number

PRESSURE, TOP, OUTLET = "feed.pressure", "bed.1.inlet_temperature", "bed.3.outlet_temperature"
CONTROL = {"measure": TOP, "adjust": "bed.1.quench", "gain": "-0.005 1/K", "integral_time": "2 min"}
GAS = {
    "flow": "2 kg/s",
    "temperature": "600 K",
    "pressure": "10 bar",
    "composition": {"N2": 0.25, "H2": 0.7, "NH3": 0.05},
}
WARMER = [{"at": 10, "set": {"stream.a.temperature": 620}}]


@pytest.fixture(scope="module")
def case(example):
    return example("oscillation")


def plant(units, **more):
    """On a gas that carries 20 kW/K."""
    tables = {"properties": {"eos": "ideal", "heat_capacity": "10 kJ/kg/K"}, "stream": {"a": GAS}, "unit": units}
    return synloop.load({"flowsheet": "plant", **tables, **more})


def step(name, value, at=0, over=0):
    return [{"at": at, "over": over, "set": {name: value}}]


@pytest.mark.parametrize("lag", [20.0, 1.0])
def test_a_wave_through_an_inert_bed_is_schumanns(lag):
    catalyst = {"rate": "temkin-pyzhev", "activity": 0.0, "heat_capacity": "1 kJ/kg/K", "bulk_density": 2000.0}
    bed = {"type": "bed", "inlet": "a", "outlet": "b", "catalyst": "c", "volume": 1.0}
    inert = plant({"bed": bed}, catalyst={"c": catalyst | {"thermal_lag": lag}})
    run = inert.simulate(400, every=2, events=WARMER)
    later, crossing = run.time >= 10, 2e6 / 2e4
    exact = 600 + 20 * ncx2.sf(2 * crossing / lag, 2, 2 * (run.time[later] - 10) / lag + 1e-12)
    assert run.series["stream.b.temperature"][later] == pytest.approx(exact, abs=0.02)
    assert not any("mesh" in text for text in run.warnings)
    if lag == 1:
        assert run.mesh["elements"] > inert.spec.mesh.elements
        held = inert.with_values({"mesh.refine": False}).simulate(400, every=2, events=WARMER)
        assert any("mesh error in the waves" in text for text in held.warnings)


class Drum(Unit):
    kind: ClassVar[str] = "steel drum"
    inlet: Inlet
    outlet: Outlet
    steel: number("J/K", 0.0)

    def equations(self, unit):
        unit.carry(unit.inlet, unit.outlet)
        unit.equate(unit.outlet.pressure, unit.inlet.pressure)
        stored = unit.accumulation("heat", unit.steel * unit.outlet.temperature)
        unit.equate(unit.outlet.enthalpy, unit.inlet.enthalpy - stored / unit.inlet.molar_flow)


@pytest.mark.parametrize(
    ("unit", "moved"),
    [
        ({"type": "heater", "inlet": "a", "duty": 0.0, "heat_capacity": 1e6}, "stream.a.temperature"),
        ({"type": "heater", "inlet": "a", "temperature": 600.0, "heat_capacity": 1e6}, "unit.u.temperature"),
        ({"type": "mixer", "inlets": ["a"], "heat_capacity": 1e6}, "stream.a.temperature"),
        ({"type": Drum, "inlet": "a", "steel": 1e6}, "stream.a.temperature"),
    ],
)
def test_metal_is_a_lag_of_first_order(unit, moved):
    lagging = plant({"u": unit | {"outlet": "b"}})
    run = lagging.simulate(300, events=step(moved, "20 K more"))
    assert run.series["stream.b.temperature"] == pytest.approx(620 - 20 * np.exp(-run.time / 50), abs=2e-3)
    assert lagging.stability().growth_rate == pytest.approx(-1 / 50)


def test_a_lower_limit_is_broken_by_a_dip_that_passes():
    lagging = plant({"u": {"type": "heater", "inlet": "a", "outlet": "b", "duty": 0.0, "heat_capacity": 1e6}})
    events = [*step("stream.a.temperature", 580.0), *step("stream.a.temperature", 600.0, at=50)]
    kept, broken = (lagging.simulate(400, events=events, at_least={"stream.b.temperature": T}) for T in (587, 588))
    assert not any("limit" in text for text in kept.warnings)
    assert f"At 50 s: stream.b.temperature is {580 + 20 / np.e:.2f} K, below its limit of 588 K." in broken.warnings


def test_the_swings_are_those_of_the_method_of_lines(case):
    run, oracle = case.simulate(), Converter(20)
    later = run.time >= 600
    expected = oracle.step(oracle.steady(200), 170, run.time[later] - 600, error=1e-5)
    assert run.series[OUTLET][later] == pytest.approx(expected, abs=0.05)
    assert run.series[OUTLET][~later] == pytest.approx(case.solve()[OUTLET], abs=1e-8)
    assert run.series["max_temperature"][[0, -1]] == pytest.approx(
        [case.solve()["max_temperature"], run["max_temperature"]]
    )
    assert pickle.loads(pickle.dumps(run)).to_dict() == run.to_dict()


def test_energy_is_conserved_and_the_run_ends_on_the_steady_state(case):
    heavy = case.with_values({"exchanger.heat_capacity": "4 MJ/K"})
    run = heavy.simulate("2 h", every=2, events=step("feed.temperature", "20 K more", over=60))
    states = heavy.solve(), heavy.solve({"feed.temperature": "20 K more"})
    assert {name: run[name] for name in states[1]} == pytest.approx(states[1].values, rel=1e-5, abs=1e-9)

    def held(state):
        beds = sum(simpson(bed["temperature"], x=bed["position"]) for _, bed in state.profiles.groupby("bed"))
        return 2.42e6 * beds + 2e6 * (state["outlet.temperature"] + state["exchanger.outlet_temperature"])

    series = run.series
    gain = 70 * 3500 * (series["feed.temperature"] - series["outlet.temperature"]) + 2.7e6 * series["production"]
    assert simpson(gain, x=run.time) == pytest.approx(held(states[1]) - held(states[0]), rel=2e-4)


@pytest.mark.parametrize("control", [{}, {"top": CONTROL | {"gain": "-0.001 1/K"}}])
def test_a_small_step_dies_away_as_the_eigenvalue_says(case, control):
    low = case.with_values({PRESSURE: 180e5, "dynamics.control": control})
    run = low.with_values({PRESSURE: 180.05e5}).simulate(4000, every=20, events=step(PRESSURE, 180e5))
    late = np.diff(run.series[OUTLET][run.time > 1200])
    past = np.column_stack([late[k : len(late) - 4 + k] for k in range(4)])
    roots = np.log(np.roots([1, *-np.linalg.lstsq(past, late[4:])[0][::-1]]).astype(complex)) / 20
    rightmost = next(value for value in low.stability().eigenvalues if value.imag)
    assert abs(roots - rightmost).min() < 0.04 * abs(rightmost.real)  # the controller moves it by 27 %


def test_a_controller_holds_the_converter_at_170_bar_and_does_not_wind_up(case):
    start = case.solve()
    held = case.simulate(control={"top": CONTROL})
    assert held.series[TOP][held.time > 5000] == pytest.approx(start[TOP], abs=0.01)
    assert case.solve({PRESSURE: 170e5, "bed.1.quench": held["bed.1.quench"]})[TOP] == pytest.approx(
        start[TOP], abs=0.01
    )
    events = [*step("control.top.set_point", "700 K"), *step("control.top.set_point", start[TOP], at=3600)]
    run = case.simulate(3700, events=events, control={"top": CONTROL | {"limits": [0.21, 0.3]}})
    quench = run.series["bed.1.quench"]
    assert quench[(run.time > 0) & (run.time < 3600)] == pytest.approx(0.21, abs=1e-6)
    assert quench[run.time >= 3600].min() > 0.215


@pytest.mark.parametrize(("measure", "adjust", "gain"), [("max_temperature - 0 [K]", "feed.composition.NH3", -2e-4)])
def test_any_result_can_be_held_by_any_input(case, measure, adjust, gain):
    control = {"c": {"measure": measure, "adjust": adjust, "gain": gain, "integral_time": 120}}
    run = case.simulate("4 h", every=60, events=step(PRESSURE, 205e5), control=control)
    assert run["max_temperature"] == pytest.approx(run.start["max_temperature"], abs=0.01)
    steady = case.solve({PRESSURE: 205e5, adjust: run[adjust]})
    assert run["production"] == pytest.approx(steady["production"], rel=1e-4)


def test_a_loop_conserves_what_it_holds_and_its_pressure_floats(example):
    loop = example("wind-loop").with_values({"dynamics": None})
    run = loop.simulate("40 min", every=2, events=step("feed.flow", "0.8 x", over=120))
    s = run.series
    assert s["loop.pressure"][-1] < 0.95 * s["loop.pressure"][0]
    gain = s["feed.mass_flow"] - s["liquid.mass_flow"] - s["purge.mass_flow"]
    assert simpson(gain, x=run.time) == pytest.approx(np.diff(s["loop.gas_inventory"][[0, -1]])[0], rel=1e-3)
    masses = {name: pure.molar_mass for name, pure in loop.spec.fluid.components.items()}
    moles = s["loop.gas_inventory"] / sum(mass * s[f"recycle.y.{name}"] for name, mass in masses.items())
    for atoms in ({"N2": 2, "NH3": 1}, {"H2": 2, "NH3": 3}, {"Ar": 1}):
        per = {
            key: sum(n * s[f"{key}.{j}"] for j, n in atoms.items())
            for key in ("feed.y", "liquid.x", "purge.y", "recycle.y")
        }
        net = s["feed.molar_flow"] * per["feed.y"] - sum(
            s[f"{k[:-2]}.molar_flow"] * per[k] for k in ("liquid.x", "purge.y")
        )
        assert simpson(net, x=run.time) == pytest.approx(np.diff((moles * per["recycle.y"])[[0, -1]])[0], rel=3e-3)
    end = loop.simulate("10 d", every="1 d", events=step("feed.flow", "0.8 x", over=120))
    steady = loop.solve({name: end[name] for name in ("feed.flow", "loop.pressure")})
    assert end["recycle.molar_flow"] == pytest.approx(steady["recycle.molar_flow"], rel=1e-3)


def test_the_gas_in_a_loop_holds_internal_energy_and_not_enthalpy():
    """With no heat exchanged, d(m cv T)/dt = cp (F_in T_in - F_out T_out) + power."""
    machine = {"type": "compressor", "pressure": 20e5, "efficiency": 1.0}
    units = {
        "supply": machine | {"inlet": "a", "outlet": "fresh"},
        "join": {"type": "mixer", "inlets": ["fresh", "back"], "outlet": "mixed"},
        "drop": {"type": "valve", "inlet": "mixed", "outlet": "low", "pressure_drop": 1e5},
        "fan": machine | {"inlet": "low", "outlet": "high", "gas_volume": 50.0},
        "part": {"type": "splitter", "inlet": "high", "outlets": ["back", "purge"], "fraction": {"purge": 0.2}},
    }
    loop = plant(units)
    run = loop.simulate(200, every=1, events=step("stream.a.flow", "1.5 x", over=20))
    s = run.series
    carried = {
        name: 1e4 * s[f"stream.{name}.mass_flow"] * s[f"stream.{name}.temperature"] for name in ("fresh", "purge")
    }
    molar_mass, work = run["stream.a.mass_flow"] / run["stream.a.molar_flow"], 50 * s["stream.low.pressure"]
    held = (1e4 * molar_mass / 8.314462618 - 1) * work
    gain = simpson(carried["fresh"] - carried["purge"] + s["unit.fan.power"], x=run.time)
    assert work[-1] > 1.2 * work[0]
    assert gain == pytest.approx(held[-1] - held[0], rel=2e-3)


def test_a_stream_that_starts_to_condense_gets_its_flash():
    gas = GAS | {"temperature": 400.0, "pressure": 150e5, "composition": {"N2": 0.2, "H2": 0.6, "NH3": 0.2}}
    cooler = {"type": "heater", "inlet": "a", "outlet": "b", "temperature": 395.0, "heat_capacity": 1e5}
    wet = synloop.load({"flowsheet": "plant", "stream": {"a": gas}, "unit": {"u": cooler}})
    run = wet.simulate(1000, events=step("unit.u.temperature", 300.0, over=100))
    assert run["stream.b.vapor_fraction"] < 0.95
    assert run["unit.u.duty"] == pytest.approx(wet.solve({"unit.u.temperature": 300.0})["unit.u.duty"], rel=1e-6)


def test_a_peak_between_two_outputs_warns(case):
    events = [*step("feed.temperature", "60 K more", at=60), *step("feed.temperature", "1 x", at=600)]
    run = case.with_values({"catalyst.max_temperature": 795.0}).simulate("2 h", every="1 h", events=events)
    peak = run.extremes["max_temperature"]["max"]
    assert run.series["max_temperature"].max() < 795 < peak
    assert any("above its temperature limit" in text and f"{peak - 273.15:.1f}" in text for text in run.warnings)


def test_the_fastest_ramp_just_keeps_the_limit(case):
    def ramp(over, **more):
        events = step("feed.temperature", "10 K less", over=over)
        return case.simulate("1 h", every=60, events=events, at_most={"max_temperature": 788.0}, **more)

    found = ramp(1800, fastest=True)
    (over,) = found.fastest["over"]
    assert found.extremes["max_temperature"]["max"] <= 788 < ramp(over / 1.03).extremes["max_temperature"]["max"]
    warmer = step("feed.temperature", "20 K more", over=1800)  # which passes 795 K only as it settles
    with pytest.raises(synloop.SolveError, match="Even a ramp"):
        case.simulate("1 h", every=60, events=warmer, at_most={"max_temperature": 795.0}, fastest=True)


def test_going_out_is_said(case):
    assert any("goes out" in text for text in case.simulate("1 h", events=step(PRESSURE, 120e5, over=60)).warnings)


def test_a_run_that_fails_returns_what_it_has(command, tmp_path):
    valve = plant({"v": {"type": "valve", "inlet": "a", "outlet": "b", "pressure": 8e5}})
    events = step("stream.a.pressure", 6e5, over=100)
    (tmp_path / "c.toml").write_text(valve.with_values({"dynamics": {"until": 200, "events": events}}).to_toml())
    status, out, _ = command("simulate", "c.toml", "--json", "--out", "o")
    assert (status, out["status"]) == (1, "failed")
    assert out["time"][-1] == pytest.approx(50, abs=0.6) == out["failure"]["time"]
    assert "pressure would have to rise" in out["failure"]["cause"]


def test_schedules_events_and_ramps_say_the_same(case, tmp_path):
    (tmp_path / "a.csv").write_text("time [min];feed.pressure [bar]\n0;200\n1;200\n3;190,5\n5;190,5\n5;195\n8;195\n")
    stamps = pd.Timestamp("2025-03-01") + pd.to_timedelta([0, 60, 180], "s")
    dated = pd.DataFrame({"Time": stamps, "feed.pressure [bar]": [200, 200, 190.5]})
    events = [*step(PRESSURE, 181e5, at=60, over=240), *step(PRESSURE, 190.5e5, at=180), *step(PRESSURE, 195e5, at=300)]
    bare = case.with_values({"dynamics": {"every": 10}})
    expected = bare.simulate(480, events=events).series[OUTLET]
    assert bare.simulate(schedule=tmp_path / "a.csv").series[OUTLET] == pytest.approx(expected, abs=1e-3)
    assert bare.simulate(schedule=dated).series[OUTLET] == pytest.approx(expected[:19], abs=1e-3)
    held = bare.simulate(schedule=tmp_path / "a.csv", between_rows="hold")
    assert held.series[PRESSURE][[17, 18, 29, 30]] == pytest.approx([200e5, 190.5e5, 190.5e5, 195e5])


def test_the_columns_of_a_dated_schedule_share_one_clock(case):
    stamps = pd.Timestamp("2025-03-01") + pd.to_timedelta([0, 60, 120, 180], "s")
    columns = {"feed.pressure [bar]": [200, 200, 199, 199], "bed.1.quench [-]": [None, 0.23, 0.23, 0.24]}
    run = case.with_values({"dynamics": {"every": 30}}).simulate(schedule=pd.DataFrame({"Time": stamps, **columns}))
    assert run.series["bed.1.quench"][-3:] == pytest.approx([0.23, 0.235, 0.24])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"events": step("feed.presure", 1e7)}, "feed.pressure"),
        ({"events": step("conversion", 0.2)}, "is a result"),
        ({"events": step(PRESSURE, "5 K")}, "wrong kind of unit"),
        ({"events": step("bed.1.quench", 0.9, over=60)}, "at 60 s.*add up"),
        ({"events": step("bed.1.quench", 0.2), "control": {"c": CONTROL}}, "a controller moves"),
        ({"control": {"c": CONTROL | {"limits": [0.3, 0.4]}}}, "outside them"),
        ({"control": {"c": CONTROL | {"gain": "1 1/bar"}}}, "gain"),
        ({"control": {"c": CONTROL | {"gain": "0.05 1/K"}}}, "Change its sign"),
        ({"at_most": {"growth_rate": 0}}, "belongs to a steady state"),
        ({"until": "1000 d", "every": "1 s"}, "at most"),
        ({"schedule": pd.DataFrame({"time": [0, 9, 5], PRESSURE: 2e7}), "events": []}, "goes back"),
        ({"schedule": pd.DataFrame({PRESSURE: [2e7]}), "events": []}, "no column of times"),
        ({"fastest": True}, "no ramp"),
    ],
)
def test_bad_input_is_refused(case, options, words):
    with pytest.raises(synloop.InputError, match=words):
        case.simulate(**options)


def test_the_order_of_elimination_is_found_from_whole_costs(monkeypatch):
    """SciPy's matching can go round for ever on costs that differ only by rounding."""
    matching, costs = dae.min_weight_full_bipartite_matching, []
    monkeypatch.setattr(dae, "min_weight_full_bipartite_matching", lambda m: costs.append(m.data) or matching(m))
    heater = {"type": "heater", "inlet": "a", "outlet": "b", "duty": 1e5, "heat_capacity": 1e6}
    plant({"heater": heater}).simulate(20, events=WARMER)
    assert costs and all((cost == cost.round()).all() for cost in costs)


def test_a_controller_that_cannot_do_its_job_is_named(case):
    wrong = case.with_values({"dynamics.control.top": CONTROL | {"gain": "0.005 1/K"}})
    run = wrong.simulate("2 h", events=step(PRESSURE, "0.98 x"))
    assert run.status == "failed" and "The controllers have bed.1.quench at" in run.failure["cause"]
    beyond = case.with_values({"dynamics.control.top": CONTROL | {"set_point": "900 K", "limits": [0.1, 0.4]}})
    assert "bed.1.quench on its limit, 10 %" in beyond.stability().warnings[0]


def test_a_relative_change_counts_from_where_the_run_starts(case):
    specified = case.with_values({"specify": {"fix": {TOP: case.solve()[TOP] + 5}, "free": ["feed.flow"]}})
    flows = specified.simulate(20, events=step("feed.flow", "0.9 x", at=10)).series["feed.flow"]
    assert flows[-1] == pytest.approx(0.9 * flows[0]) and flows[0] != pytest.approx(case.inputs["feed.flow"])


def test_a_molar_flow_is_not_converted_at_a_composition_that_changes():
    heated = plant({"heater": {"type": "heater", "inlet": "a", "outlet": "b", "duty": 1e5}})
    changes = {"stream.a.flow": "200 mol/s", "stream.a.composition.NH3": 0.2}
    with pytest.raises(synloop.InputError, match="do not keep in step"):
        heated.simulate(20, events=[{"at": 10, "set": changes}])


def test_the_dates_of_a_schedule(tmp_path):
    heated = plant({"heater": {"type": "heater", "inlet": "a", "outlet": "b", "duty": 1e5}})

    def run(header, last):
        (tmp_path / "s.csv").write_text(f"Date;stream.a.flow {header}\n01.03.2025 10:00;2\n{last} 10:15;1,5\n")
        return heated.simulate(schedule=tmp_path / "s.csv")

    assert run("[kg/s]", "01.03.2025").time[-1] == 900
    with pytest.raises(synloop.InputError, match="day or the month first"):
        run("[kg/s]", "02.03.2025")
    with pytest.raises(synloop.InputError, match="'K' has the wrong kind of unit"):
        run("[K]", "13.03.2025")
    (tmp_path / "s.csv").write_text("time [s],stream.a.flow [kg/s]\n45000,2\n44000,1\n")
    with pytest.raises(synloop.InputError, match="the time goes back"):
        heated.simulate(schedule=tmp_path / "s.csv")
