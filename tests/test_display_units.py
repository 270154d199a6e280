"""Answers come in the user's units. Expected numbers are converted here by hand, from the SI values."""

import ast
import pickle
import re
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import synloop
from synloop import InputError, SolveError
from synloop.quantities.choice import Units
from synloop.quantities.kinds import KINDS, SYSTEMS
from synloop.quantities.speaking import speaking
from synloop.quantities.units import display, to_si, unit_label
from synloop.quantities.unittext import parse_unit
from synloop.tables.casefile import examples

PSI, POUND = 6894.757293168, 0.45359237
CASE = """
format = 1
flowsheet = "multibed"
feed = { flow = "100 t/h", pressure = "200 barg", composition = { N2 = 22, H2 = 66, NH3 = 3, CH4 = 9 } }
catalyst = { rate = "singh-saraf", alpha = 0.66, effectiveness = 1.0, particle_diameter = "6 mm", voidage = 0.4 }
bed = [{ volume = "5 m^3", diameter = "2 m", inlet_temperature = "385 degC" }]
results = { gain = "max_temperature - feed.temperature", middle = "(max_temperature + feed.temperature)/2" }
"""
INLET = "bed.1.inlet_temperature"


def fahrenheit(kelvin):
    return 1.8 * kelvin - 459.67


@pytest.fixture(scope="module")
def case():
    return synloop.load(tomllib.loads(CASE))


def cells(outcome, first):
    """What the terminal prints in the first row that starts so."""
    return next(re.split(r"\s{2,}", line.strip())[1:] for line in str(outcome).splitlines() if line.startswith(first))


def shown(outcome, name):
    """A value and its unit, as the report has them."""
    with speaking(outcome.display_units):
        frame = next(table.frame for table in outcome.tables() if table.title == "All results")
    return tuple(frame.set_index("name").loc[name])


def test_results_come_in_the_units_of_the_case_and_differences_have_no_offset(case):
    result = case.solve()
    for name, unit, expected in (
        ("outlet.temperature", "°C", lambda T: T - 273.15),
        ("middle", "°C", lambda T: T - 273.15),
        ("gain", "K", lambda dT: dT),
        ("outlet.pressure", "barg", lambda P: P / 1e5 - 1.01325),
        ("bed.1.pressure_drop", "bar", lambda dP: dP / 1e5),
        ("production", "t/h", lambda flow: 3.6 * flow),
        ("outlet.molar_flow", "kmol/h", lambda flow: 3.6 * flow),
    ):
        assert shown(result, name) == (pytest.approx(expected(result[name])), unit)
    assert cells(result, "production")[1] == "t/h"
    assert "°C" in result._repr_html_()


def test_a_system_and_the_unit_of_one_kind_can_be_asked_for(case):
    us = case.with_units("US").solve()
    assert shown(us, "outlet.temperature") == (pytest.approx(fahrenheit(us["outlet.temperature"])), "°F")
    assert shown(us, "gain") == (pytest.approx(1.8 * us["gain"]), "°F")
    assert shown(us, "outlet.pressure") == (pytest.approx(us["outlet.pressure"] / PSI), "psia")
    assert shown(us, "bed.1.pressure_drop") == (pytest.approx(us["bed.1.pressure_drop"] / PSI), "psi")
    assert shown(us, "production") == (pytest.approx(us["production"] * 86400 / 2000 / POUND), "short ton/d")
    assert us.values == pytest.approx(case.solve().values)
    one = case.with_units(pressure="psig").solve()
    assert shown(one, "outlet.pressure") == (pytest.approx((one["outlet.pressure"] - 101325) / PSI), "psig")
    assert [shown(one, name)[1] for name in ("bed.1.pressure_drop", "outlet.temperature")] == ["psi", "°C"]
    assert shown(case.with_units("SI", "t/d").solve(), "outlet.pressure")[1] == "Pa"
    assert shown(case.with_units("SI", "t/d").solve(), "production")[1] == "t/d"


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_unit_of_a_system_fits_its_kind_and_its_label_reads_back(system):
    for kind in KINDS.values():
        unit, label = parse_unit(kind.unit_in(system)), parse_unit(unit_label(kind.unit_in(system)))
        assert unit.dimension == parse_unit(kind.si).dimension
        assert (label.scale, label.offset, label.note) == (pytest.approx(unit.scale), unit.offset, "")


@pytest.mark.parametrize("choice", [(), ("US",), ("metric", "barg"), ("SI",)])
def test_every_input_of_every_example_reads_back_as_shown_and_as_saved(example, choice, tmp_path):
    for name in examples():
        case = example(name).with_values({"optimize": None, "fit": None, "specify": None, "uncertainty": None})
        case = case.with_units(*choice)
        with speaking(case.display_units):
            for key, own in case.spec.inputs.items():
                number, label = display(key, float(own), own.unit)
                back = to_si(f"{number!r} {label}", own.unit, key, difference=own.kind.difference) if own.unit else own
                assert back == pytest.approx(own, rel=1e-12, abs=1e-9), (name, key)
        assert synloop.load(tomllib.loads(case.to_toml())).inputs == pytest.approx(case.inputs, rel=1e-9), name


def test_what_is_no_level_gets_no_zero():
    with speaking(Units({"units": {"temperature": "degC", "pressure": "psig"}})):
        assert display("catalyst.reference_pressure", PSI, "Pa") == (pytest.approx(1.0), "psia")
        assert display("catalyst.E_over_R", 5000.0, "K") == (5000.0, "K")
        assert display("unit.cooler.approach", 10.0, "K") == (10.0, "K")
        assert display("feed.temperature", 2.0, "K", difference=True) == (2.0, "K")


def test_one_call_gives_a_value_in_any_unit(case):
    result = case.solve()
    assert result.value("production", "t/d") == pytest.approx(86.4 * result["production"])
    assert result.value(INLET, "degF") == pytest.approx(725.0)
    assert result.value("feed.pressure", "barg") == pytest.approx(200.0)
    assert result.value("bed.1.pressure_drop", "barg") == pytest.approx(result["bed.1.pressure_drop"] / 1e5)
    assert result.value("max_temperature - feed.temperature", "degC") == pytest.approx(result["gain"])
    assert result.value("temperature", "degC")[0] == pytest.approx(385.0)
    assert case.sweep({INLET: [650.0, 660.0]}).value(INLET, "degF") == pytest.approx(fahrenheit(np.array([650, 660])))
    for unit, message in (("bar", "wrong kind"), ("furlongz", "cannot read"), (None, "not a unit")):
        with pytest.raises(InputError, match=message):
            result.value("production", unit)


def test_a_request_is_answered_in_its_own_unit(case):
    with pytest.raises(SolveError, match=r"production = 1500 t/d is out of reach.* t/d"):
        case.solve(specify={"production": "1500 t/d"}, free={INLET: ("350 degC", "420 degC")})
    with pytest.raises(SolveError, match=r"at least 1500 t/d \(nearest: [\d.]+ t/d\).* °C"):
        case.optimize(maximize="conversion", vary={INLET: (620, 700)}, at_least={"production": "1500 t/d"})
    assert "[psig]" in str(case.sweep({"feed.pressure": "2500:3000:2 psig"}))


def test_warnings_and_errors_speak_the_units_of_the_case(case):
    hot = case.with_values({INLET: "900 degF", "catalyst.max_temperature": "950 degF"}).solve()
    assert f"limit of 950 °F: bed.1.max_temperature is {fahrenheit(hot['max_temperature']):.1f} °F." in hot.warnings[0]
    assert "limit of 783 K" in hot.case.with_units("SI").solve().warnings[0]  # the two share one compiled model
    with pytest.raises(InputError, match=r"at most 2726\.85 degC"):
        case.solve({INLET: "4000 degC"})
    with pytest.raises(InputError, match=r"3000 psi uses up loop\.pressure, which is 2000 psig"):
        synloop.load("loop").with_units("psig").with_values(
            {"loop.pressure": "2000 psig", "loop.pressure_drop": "3000 psi"}
        )


def test_the_points_of_a_sweep_warn_in_those_units_on_any_worker(case):
    us = case.with_values({"catalyst.max_temperature": 700.0}).with_units("US")
    with ThreadPoolExecutor(2) as pool:
        sweep = us.sweep({INLET: [650.0, 660.0]}, executor=pool)
    assert all("limit of 800 °F" in point["warnings"][0] for point in sweep.points)
    assert "[°F]" in str(pickle.loads(pickle.dumps(sweep)))


def test_errors_and_prices_are_differences(case, tmp_path):
    us, data = case.with_units("US"), pd.DataFrame({"outlet.temperature [K]": [770.0, 772.0]})
    fit = us.fit(data, [INLET], sigma={"temperature": "2 K"})
    found = fit.parameters[INLET]
    assert [float(cell) for cell in cells(fit, INLET)[1:3]] == pytest.approx(
        [fahrenheit(found["value"]), 1.8 * found["std_error"]], rel=1e-4
    )
    us.sweep({"feed.flow": [25.0]}, show="feed.temperature", uncertainty=fit).save(tmp_path)
    saved = pd.read_csv(tmp_path / "sweep.csv")
    assert saved["feed.temperature.std_error [°F]"].tolist() == pytest.approx([1.8 * found["std_error"]])
    best = us.optimize(maximize="production", vary={INLET: (600, 700)}, at_most={"max_temperature": 760})
    row = next(table.frame for table in best.tables() if table.title == "Active limits").iloc[0]
    price = best.shadow_prices["max_temperature"] * 86400 / 2000 / POUND / 1.8
    assert (row["limit"], row["shadow price"]) == pytest.approx((fahrenheit(760), price))


def test_plots_are_drawn_in_the_units_of_their_labels(case):
    result = case.with_units("US").solve()
    figures = result.figures()
    top, plane = figures["profiles"].axes[0], figures["reaction-plane"].axes[0]
    assert (top.get_ylabel(), plane.get_xlabel()) == ("temperature [°F]",) * 2
    assert figures["profiles"].axes[2].get_xlabel() == "catalyst volume [ft³]"
    assert top.lines[0].get_xydata()[-1] == pytest.approx([5 / 0.3048**3, fahrenheit(result["outlet.temperature"])])
    assert plane.lines[0].get_xdata()[0] == pytest.approx(725.0)
    assert plane.get_xlim()[0] < 725.0 < fahrenheit(result["outlet.temperature"]) < plane.get_xlim()[1]


def test_saved_tables_keep_their_columns_unless_units_are_asked_for(case, command, tmp_path):
    Path("case.toml").write_text(CASE)
    _, plain, _ = command("run", "case.toml", "--json", "--out", "plain")
    _, asked, _ = command("run", "case.toml", "--json", "--out", "asked", "--units", "US", "--units", "pressure=psig")
    assert asked["values"] == pytest.approx(plain["values"])
    assert "temperature [K],pressure [bar],flow [mol/s],flow [kg/s]" in Path("plain/streams.csv").read_text("utf-8")
    assert list(case.solve().streams)[1:3] == ["temperature [K]", "pressure [bar]"]
    assert "[barg]" in Path("plain/report.html").read_text("utf-8")
    before, after = (pd.read_csv(f"{folder}/profiles.csv") for folder in ("plain", "asked"))
    assert after["temperature [°F]"].tolist() == pytest.approx(fahrenheit(before["temperature [K]"]).tolist())
    assert after["pressure [psig]"].tolist() == pytest.approx(((before["pressure [Pa]"] - 101325) / PSI).tolist())


def test_saved_cases_are_written_in_the_units_of_the_case(case, command):
    moved = pickle.loads(pickle.dumps(case.with_values({INLET: 673.15, "feed.pressure": 15101325.0})))
    tables = tomllib.loads(moved.to_toml())
    assert (tables["bed"][0]["inlet_temperature"], tables["feed"]["pressure"]) == ("400 degC", "150 barg")
    plant = command("plant", "loop")[1]
    assert '"140 bar"' in plant and not re.search(r' (Pa|K)"', plant)
    assert '"752 degF"' in command("plant", "loop", "--units", "US")[1]


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ("imperial", "units.system: 'imperial' is not a system of units. Choose from: SI, metric, US"),
        ({"temprature": "K"}, "Did you mean 'temperature'"),
        ({"pressure": "degC"}, "units.pressure: 'degC' is not a unit of pressure"),
        ({"pressure": 3.5}, "units.pressure: 3.5 is not a unit"),
        ({"heater": {"type": "heater"}}, r"is written \[unit.heater\]"),
        (["US"], "should be a table"),
    ],
)
def test_a_wrong_table_of_units_is_refused(units, message):
    with pytest.raises(InputError, match=message):
        synloop.load({**tomllib.loads(CASE), "units": units})


def test_no_message_or_label_has_a_unit_of_its_own():
    """A number followed by a fixed unit, or a fixed unit in a header, would ignore the user's."""
    fixed, found = re.compile(r"\} (K|bar|Pa|kg/s|mol/s|kW|mm?)\b|\w \[(K|bar|Pa|kg/s|mol/s|kW|m³)\]$"), []
    for path in Path(synloop.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node] if isinstance(node, ast.Constant) else []
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "{}" for part in parts)
            found += [path.name] if fixed.search(text) else []
    assert set(found) == {"phase_data.py", "one_phase.py"}  # an example of a header; a model that is not a case
