"""The flash through case files, against the numeric flash, CoolProp and published values."""

from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from published import TABLE_IX

import synloop
from synloop.errors import InputError, SolveError
from synloop.properties import Fluid, isothermal_flash

LOOP_GAS = ("H2", "N2", "NH3", "CH4", "Ar")
ALKANES = ("ethane", "propane", "n-butane")


def tables(names, eos="PR", **more):
    feed = {"temperature": 300.0, "pressure": 1e6, "composition": dict.fromkeys(names, 1 / len(names))}
    return {"flowsheet": "flash", "feed": feed, "properties": {"eos": eos}} | more


@cache
def mixture(names, eos="PR"):
    return synloop.load(tables(names, eos))


def assert_the_equations_agree(result, name):
    """They hold at the numeric answer, give its values, and have the slopes of its differences by the input `name`."""
    solution = result.solution
    system, w = solution.system, solution.w
    square = system.square(solution.given)
    sizes = abs(square.newton.jacobian(w)) @ system.sizes(solution.given, w)
    assert abs(square.newton.residuals(w) / sizes).max() < 1e-7
    names = [key for key in system.rows if key in result]
    values = np.array([result[key] for key in names])
    scale = abs(values) + [1e3 if key.endswith(("duty", "enthalpy")) else 1e-2 for key in names]
    assert (abs(system.readings(w)[[system.rows[key] for key in names]] - values) / scale).max() < 1e-5
    x = result[name]
    up, down = (solution.follow({name: x * (1 + step)}) for step in (1e-5, -1e-5))
    differences = np.array([(up[key] - down[key]) / 2e-5 for key in names])
    assert solution.gradient(names, [name])[:, 0] * x / scale == pytest.approx(differences / scale, rel=1e-3, abs=1e-4)


def test_the_reference_separator(command, shared):
    status, data, _ = command("run", shared / "cases" / "separator.toml", "--json")
    names = ("vapor_fraction", "vapor.y.NH3", "liquid.x.NH3", "vapor.compressibility", "liquid.compressibility")
    assert (status, data["warnings"]) == (0, [])
    assert [data["values"][name] for name in names] == pytest.approx([0.8651, 0.03254, 0.9776, 0.9962, 0.2028], 3e-4)


def test_a_binary_shows_its_tie_line_on_its_diagram(shared):
    result = synloop.load(shared / "cases" / "h2-ammonia.toml").solve()
    lines = {line.get_label(): line.get_xydata() for line in result.plot().axes[0].lines}
    assert lines["tie line"][:, 0] == pytest.approx([result["liquid.x.H2"], result["vapor.y.H2"]])
    for label, end in zip(("liquid", "vapour"), lines["tie line"], strict=True):
        assert np.interp(end[1], lines[label][:, 1], lines[label][:, 0]) == pytest.approx(end[0], rel=2e-3)
    assert_the_equations_agree(result.case.solve({"properties.cij.H2/NH3": 0.3}), "properties.cij.H2/NH3")


def test_chen_table_ix(example, tmp_path):
    result = example("chen-flash").solve()
    _, fraction, printed = TABLE_IX[0]
    assert result["vapor_fraction"] == pytest.approx(fraction, abs=0.005)
    k_values = [value for name, value in result.values.items() if name.startswith("K.")]
    assert k_values == pytest.approx(printed, rel=0.01)
    assert "flash.png" in [path.name for path in result.save(tmp_path)]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    system=st.sampled_from([(LOOP_GAS, "PR"), (("H2", "n-decane", "toluene"), "RKJZ"), (ALKANES, "PR")]),
    amounts=st.lists(st.just(0.0) | st.floats(0.01, 1.0), min_size=5, max_size=5).filter(lambda z: any(z[:3])),
    T=st.floats(230.0, 600.0),
    log_p=st.floats(5.0, 7.4),
)
def test_any_state_is_the_numeric_flash(system, amounts, T, log_p):
    names = system[0]
    z = {name: amount / sum(amounts[: len(names)]) for name, amount in zip(names, amounts, strict=False)}
    changes = {f"feed.composition.{name}": share for name, share in z.items()}
    result = mixture(*system).solve({"feed.temperature": T, "feed.pressure": 10**log_p, **changes})
    expected = isothermal_flash(Fluid(*system), z, T, 10**log_p)
    assert result["vapor_fraction"] == pytest.approx(expected.vapor_fraction, abs=1e-9)
    for phase, state in (("vapor", expected.vapor), ("liquid", expected.liquid)):
        assert any(name.startswith(f"{phase}.") for name in result) == (state is not None)
    for name, share in z.items():
        assert sum(s.flows[name] for s in list(result.solution.streams.values())[1:]) == pytest.approx(share, abs=1e-9)
    assert_the_equations_agree(result, "feed.temperature")


@pytest.mark.parametrize("fraction", [0.0, 0.4, 1.0])
def test_any_two_conditions_give_the_third(fraction):
    case = mixture(ALKANES)
    at_pressure = case.solve({"vapor_fraction": fraction})
    T = at_pressure["feed.temperature"]
    at_temperature = case.solve({"vapor_fraction": fraction, "feed.temperature": T})
    assert (at_pressure["feed.pressure"], at_pressure["vapor_fraction"]) == (1e6, fraction)
    assert at_temperature.values == pytest.approx(at_pressure.values, rel=1e-7, abs=1e-9)
    assert at_pressure["vapor.y.ethane"] > at_pressure["liquid.x.ethane"] > 0
    back = at_pressure.case.with_values({"feed.temperature": T}).solve()
    assert back["vapor_fraction"] == pytest.approx(fraction, abs=1e-7)
    assert_the_equations_agree(at_pressure, "feed.pressure")
    assert_the_equations_agree(at_temperature, "feed.temperature")


def test_where_there_is_no_bubble_point_the_command_says_so(command):
    status, data, _ = command("run", "separator", "--set", "vapor_fraction=0", "--json")
    assert (status, data["values"]) == (1, {})
    assert "no bubble point" in data["error"]


def test_a_pure_liquid_let_down_against_coolprop():
    props = pytest.importorskip("CoolProp.CoolProp").PropsSI
    result = mixture(("propane",)).solve({"feed.vapor_fraction": 0, "feed.temperature": 310, "flash.pressure": 2e5})
    enthalpy = props("H", "T", 310, "Q", 0, "Propane")
    assert result["feed.pressure"] == pytest.approx(props("P", "T", 310, "Q", 0, "Propane"), rel=0.01)
    assert result["flash.temperature"] == pytest.approx(props("T", "P", 2e5, "H", enthalpy, "Propane"), abs=0.5)
    assert result["vapor_fraction"] == pytest.approx(props("Q", "P", 2e5, "H", enthalpy, "Propane"), abs=0.015)


@pytest.mark.parametrize("T", [300.0, 320.0, 336.555, 360.0])
def test_a_pure_liquid_boils_in_the_drum(T):
    result = mixture(("NH3",), "SRK").solve({"feed.temperature": T, "feed.pressure": 8e6, "flash.pressure": 9e5})
    assert 0 < result["vapor_fraction"] < 1
    assert_the_equations_agree(result, "flash.pressure")


def test_the_drum_takes_a_duty_a_temperature_or_a_vapour_fraction(example):
    case = example("separator").with_values({"flash.pressure": "20 bar"})
    heated = case.solve({"flash.duty": "20 kW"})
    leaving = sum(heated[f"{phase}.molar_flow"] * heated[f"{phase}.enthalpy"] for phase in ("vapor", "liquid"))
    assert leaving - heated["feed.molar_flow"] * heated["feed.enthalpy"] == pytest.approx(2e4, rel=1e-7)
    assert case.solve()["flash.temperature"] < heated["flash.temperature"]
    assert_the_equations_agree(heated, "flash.duty")
    for name in ("flash.temperature", "vapor_fraction"):
        assert case.solve({name: heated[name]}).values == pytest.approx(heated.values, rel=1e-6)
    assert "work of compression" in " ".join(case.solve({"flash.pressure": "200 bar"}).warnings)


@pytest.mark.parametrize(
    ("names", "eos", "T", "P"),
    [(("H2",), "PR", 250, 9e7), (("H2", "N2"), "SRK", 2900, 1e5), (("H2", "NH3"), "ideal", 200, 1e7)],
)
def test_a_gas_has_no_liquid_values(names, eos, T, P, tmp_path):
    result = mixture(names, eos).solve({"feed.temperature": T, "feed.pressure": P})
    assert result["vapor_fraction"] == 1
    assert not [name for name in result if name.startswith(("liquid.", "K."))]
    with pytest.raises(InputError, match=r"liquid\.x\.H2"):
        result["liquid.x.H2"]
    assert_the_equations_agree(result, "feed.pressure")
    assert "flash.png" in [path.name for path in result.save(tmp_path)]


def test_an_ideal_gas_keeps_its_temperature_through_a_valve():
    result = mixture(("H2", "NH3"), "ideal").solve({"flash.pressure": 1e5})
    assert result["flash.temperature"] == pytest.approx(300.0, abs=1e-8)
    assert_the_equations_agree(result, "feed.temperature")


def test_the_critical_point_has_values():
    pure = Fluid(["NH3"]).components["NH3"]
    changes = {"feed.temperature": pure.critical_temperature, "feed.pressure": pure.critical_pressure}
    result = mixture(("NH3",), "SRK").solve(changes)
    values = result.to_dict()["values"]
    assert "w" not in vars(result.solution), "the values must not need the equations"
    assert values.get("vapor.compressibility", values.get("liquid.compressibility")) == pytest.approx(1 / 3, abs=0.02)


def test_the_result_names_the_pairs_that_have_no_parameter(example):
    (warning,) = [text for text in example("separator").solve().warnings if "no interaction parameter" in text]
    assert "H2/Ar" in warning
    assert "H2/NH3" not in warning


def test_a_specification_finds_the_temperature_from_a_single_phase(example):
    case = example("separator")
    wanted = case.solve()["vapor.y.NH3"]
    found = case.solve({"feed.temperature": 330}, specify={"vapor.y.NH3": wanted}, free=["feed.temperature"])
    assert found["feed.temperature"] == pytest.approx(253.15, abs=1e-4)


def test_an_optimum_and_a_sweep_across_the_dew_point(example, command):
    study = {"maximize": "feed.temperature", "vary": {"feed.temperature": ["240 K", "340 K"]}}
    best = example("separator").with_values({"optimize": study | {"at_most": {"vapor.y.NH3": 0.05}}}).optimize()
    again = example("separator").solve({"feed.temperature": best.values["feed.temperature"]})
    assert again["vapor.y.NH3"] == pytest.approx(0.05, rel=1e-5)
    _, data, _ = command("sweep", "separator", "--vary", "feed.temperature=280 K:340 K:4", "--json")
    points = [point["values"] for point in data["points"]]
    assert [point["vapor_fraction"] == 1 for point in points] == [False, False, True, True]
    assert ["liquid.x.NH3" in point for point in points] == [True, True, False, False]


def test_the_pyomo_model_solves_again(example):
    case = example("separator")
    model = case.model
    model.inputs["feed.temperature"].fix(270.0)
    assert pyo.check_optimal_termination(pyo.SolverFactory("synloop").solve(model))
    expected = case.solve({"feed.temperature": 270.0})["vapor_fraction"]
    assert pyo.value(model.results["vapor_fraction"]) == pytest.approx(expected, abs=1e-7)


def test_a_pure_component_cannot_boil_above_its_critical_pressure():
    with pytest.raises(SolveError, match="critical point"):
        mixture(("NH3",), "SRK").solve({"vapor_fraction": 0.5, "feed.pressure": 2e7})


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("separator", {"feed.pressure": None}, "Give two of"),
        ("separator", {"vapor_fraction": 1, "feed.temperature": 300, "feed.pressure": 1e6}, "Give two of"),
        ("separator", {"vapor_fraction": 1.2}, "at most 1"),
        ("separator", {"vapor_fraction": 1, "properties.eos": "ideal"}, "has no liquid"),
        ("separator", {"feed.vapor_fraction": 1}, "Without one"),
        ("separator", {"flash.duty": 1, "flash.temperature": 300}, "only one"),
        ("chen-flash", {"flash.duty": 1}, "needs feed.flow"),
        ("chen-flash", {"vapor_fraction": 1}, "holds at one temperature"),
    ],
)
def test_bad_cases(example, name, changes, message):
    with pytest.raises(InputError, match=message):
        example(name).with_values(changes)
