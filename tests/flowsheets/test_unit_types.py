"""One battery over every type of unit: balances, zero flow, both phases and pickling. Then what is each one's own."""

import math
import pickle
from functools import cache

import pytest
import thermo
from plants import WET, assert_balanced, bed, exchanger, feed, mixer, plant, separator, splitter, unit

import synloop
from synloop.models.units import BUILT_IN
from synloop.properties import isothermal_flash
from synloop.units import Inlet, Outlet, Unit, number

WALL = {"heat_transfer_coefficient": 300.0, "specific_area": 20.0}
TUBES = {"tube_inlet": "cold", "tube_outlet": "warmed", **WALL}
SYNTHESIS = [{"equation": "N2 + 3 H2 = 2 NH3"}]
FOR_GAS = {
    "bed": bed(pressure_drop=2e5),
    "cooled bed": bed(coolant_temperature=640.0, **WALL),
    "countercurrent bed": bed(**TUBES),
    "cocurrent bed": bed(flow_pattern="cocurrent", **TUBES),
    "compressor": unit("compressor", pressure=200e5, efficiency=0.8, stages=2),
    "membrane": {
        "type": "membrane",
        "inlet": "feed",
        "permeate": "through",
        "retentate": "out",
        "recovery": {"H2": 0.8, "Ar": 0.1},
        "permeate_pressure": 40e5,
    },
    "adiabatic equilibrium": unit("equilibrium", reaction=SYNTHESIS),
    "isothermal equilibrium": unit("equilibrium", reaction=SYNTHESIS, temperature=700.0),
}
FOR_ANY = {
    "heater by temperature": unit("heater", temperature=290.0, pressure_drop=1e5),
    "heater by duty": unit("heater", duty=-5e5),
    "exchanger by area": exchanger(area=30.0, heat_transfer_coefficient=400.0),
    "mixer": mixer("feed", "cold", "out"),
    "splitter": splitter("feed", "out", side=0.3),
    "valve": unit("valve", pressure=30e5),
    "separator": separator("feed", "out"),
}
UNITS = FOR_GAS | FOR_ANY


@cache
def alone(name):
    """The unit behind a splitter, so that it can be closed."""
    table = {key: "in" if item == "feed" else item for key, item in UNITS[name].items()}
    table |= {"inlets": ["in", "cold"]} if "inlets" in table else {}
    streams = {"feed": feed()} | ({"cold": feed(600, flow="400 mol/s")} if "cold" in str(table) else {})
    return plant(streams, gate=splitter("feed", "in", past=0.0), it=table)


def test_the_battery_has_every_type():
    assert {table["type"] for table in UNITS.values()} == {kind.kind for kind in BUILT_IN}


@pytest.mark.parametrize("name", UNITS)
def test_elements_and_energy_are_conserved_open_and_closed(name):
    closed = {"unit.gate.fraction.past": 1.0} | ({"unit.it.duty": 0.0} if "duty" in UNITS[name] else {})
    for past in (0.0, 1.0, 0.5):
        result = alone(name).solve(closed if past == 1 else {"unit.gate.fraction.past": past})
        assert_balanced(result)
        assert all(map(math.isfinite, result.values.values()))
        assert result["stream.in.molar_flow"] == pytest.approx(1000 * (1 - past), abs=1e-9)
    alone(name).simulator.forget()
    assert_balanced(alone(name).solve(closed))


@pytest.mark.parametrize("changes", [{"unit.gate.fraction.past": 1.0}, {"unit.it.duty": -1e8}, {"unit.it.duty": 1e9}])
def test_a_duty_that_the_flow_cannot_bear_is_refused(changes):
    with pytest.raises(synloop.SolveError, match=r"unit 'it'.*duty"):
        alone("heater by duty").solve(changes)


@pytest.mark.parametrize("name", UNITS)
def test_a_result_can_be_pickled(name):
    result = alone(name).solve()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_membrane_loses_its_pressure_drop_on_the_side_of_the_retentate():
    result = alone("membrane").solve({"unit.it.pressure_drop": 3e5})
    assert result["stream.out.pressure"] == pytest.approx(result["stream.feed.pressure"] - 3e5)
    assert result["stream.through.pressure"] == pytest.approx(40e5)


def wet(name):
    changes = {"stream.feed.temperature": 285.0, "stream.feed.composition": WET}
    return changes | ({"stream.cold.temperature": 260.0} if "cold" in alone(name).spec.stream else {})


@pytest.mark.parametrize("name", FOR_ANY)
def test_two_phases_are_those_of_a_flash(name):
    result = alone(name).solve(wet(name))
    assert_balanced(result)
    assert 0.7 < result["stream.in.vapor_fraction"] < 0.95
    for stream in result.case.spec.network.order:
        state = result.solution.stream(stream)
        flash = isothermal_flash(result.solution.fluid, state.present, state.temperature, state.pressure)
        assert state.vapor_fraction == pytest.approx(flash.vapor_fraction, abs=1e-5)


@pytest.mark.parametrize("name", FOR_GAS)
def test_liquid_into_a_unit_for_gas_is_refused(name):
    with pytest.raises(synloop.SolveError, match=r"unit 'it'.*liquid"):
        alone(name).solve(wet(name))


def test_an_exchanger_passes_ua_times_the_log_mean_however_it_is_given():
    case = alone("exchanger by area")
    result = case.solve()
    hot, cooled, cold, warmed = (result[f"stream.{name}.temperature"] for name in ("in", "out", "cold", "warmed"))
    ends = hot - warmed, cooled - cold
    assert result["unit.it.duty"] == pytest.approx(30 * 400 * (ends[0] - ends[1]) / math.log(ends[0] / ends[1]))
    assert result["unit.it.approach"] == pytest.approx(min(ends))
    given = {"cold_outlet_temperature": warmed, "hot_outlet_temperature": cooled, "duty": result["unit.it.duty"]}
    for key, value in given.items():
        assert case.solve({f"unit.it.{key}": value})["unit.it.area"] == pytest.approx(30, rel=1e-6)


def test_a_compressor_of_argon_has_the_closed_form():
    argon = {"feed": feed(300, 1e5, "10 mol/s", {"Ar": 1})}
    result = plant(argon, {"eos": "ideal"}, it=unit("compressor", pressure=9e5, efficiency=0.8, stages=2)).solve()
    rise = 300 * (3**0.4 - 1) / 0.8
    assert result["stream.out.temperature"] == pytest.approx(300 + rise, abs=0.01)
    assert result["unit.it.power"] == pytest.approx(2 * 10 * 2.5 * 8.314462 * rise, rel=1e-4)


def test_a_pure_liquid_boils_at_its_saturation_temperature():
    oracle = thermo.PR(Tc=405.56, Pc=113.571e5, omega=0.256, T=298.0, P=10e5)
    boiling = oracle.Tsat(10e5)
    ammonia = {"feed": feed(290, 30e5, "100 mol/s", {"NH3": 1})}
    case = plant(ammonia, valve=unit("valve", outlet="low", pressure=10e5), boiler=unit("heater", "low", duty=5e5))
    results = [case.solve({"unit.boiler.duty": duty}) for duty in (5e5, 1.5e6, 0.0, 3e6)]
    assert [result["stream.out.temperature"] for result in results[:2]] == pytest.approx([boiling] * 2, abs=0.1)
    shares = [result["stream.out.vapor_fraction"] for result in results]
    assert 1e4 / (shares[1] - shares[0]) == pytest.approx(oracle.Hvap(boiling), rel=2e-3)
    assert shares[2:] == pytest.approx([0, 1], abs=1e-6)


class Pump(Unit):
    kind = "pump"
    raises_pressure = True

    inlet: Inlet
    outlet: Outlet
    pressure: number("Pa", lower=1)
    efficiency: number(lower=0.1, upper=1) = 0.7

    def equations(self, unit):
        work = unit.inlet.molar_volume * (unit.pressure - unit.inlet.pressure) / unit.efficiency
        unit.carry(unit.inlet, unit.outlet)
        unit.equate(unit.outlet.pressure, unit.pressure)
        unit.equate(unit.outlet.enthalpy, unit.inlet.enthalpy + work)
        unit.result("power", unit.inlet.molar_flow * work, "W")
        unit.require(1e-4 - unit.inlet.vapor_fraction, "vapour arrives.")


def test_a_type_of_the_users_own_serves_in_every_study():
    case = plant({"feed": feed(260, 10e5, "100 mol/s", {"NH3": 1})}, it=unit("pump", pressure="60 bar"))
    result = case.solve()
    assert_balanced(result)
    volume = result.solution.fluid.state(260, 10e5, {"NH3": 1}, phase="liquid").molar_volume
    assert result["unit.it.power"] == pytest.approx(100 * volume * 50e5 / 0.7)
    assert case.sensitivities(["unit.it.power"], ["unit.it.pressure"]).iloc[0, 0] == pytest.approx(100 * volume / 0.7)
    found = case.solve(specify={"unit.it.power": 100 * volume * 50e5}, free=["unit.it.pressure"])
    assert found["unit.it.pressure"] == pytest.approx(45e5)
    sweep = case.sweep({"unit.it.efficiency": [0.7, 0.35]}, workers=2)
    assert list(sweep["unit.it.power"]) == pytest.approx([result["unit.it.power"], 2 * result["unit.it.power"]])
    assert "pump" in result._repr_html_()
    with pytest.raises(synloop.SolveError, match="In unit 'it', vapour arrives"):
        case.solve({"stream.feed.temperature": 320})
    with pytest.raises(synloop.InputError, match=r"unit.it.efficiency.*at most 1"):
        case.solve({"unit.it.efficiency": 2})
