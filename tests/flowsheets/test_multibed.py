import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Plant

import synloop

BEDS = ("bed.1", "bed.2", "bed.3")


def outlets(result, key="outlet_temperature"):
    return [result[f"{bed}.{key}"] for bed in BEDS]


def assert_agrees(result):
    expected = Plant(result.solution.given).multibed()
    for name, number in expected.items():
        assert result[name] == pytest.approx(number, abs=0.05 if "temperature" in name else 1e-4), name


@pytest.mark.parametrize(
    ("changes", "temperatures", "conversion"),
    [
        ({}, [782.78, 770.67, 728.68], 0.3014),
        ({"properties.eos": "SRK"}, [782.52, 770.65, 728.74], 0.3010),
        ({"catalyst.rate": "dyson-simon", "catalyst.alpha": 0.5}, [755.08, 785.03, 736.36], 0.2941),
    ],
)
def test_three_beds_meet_the_check_values(example, changes, temperatures, conversion):
    result = example("three-bed").solve(changes)
    assert outlets(result) == pytest.approx(temperatures, abs=0.01)
    assert result["conversion"] == pytest.approx(conversion, abs=1e-4)
    assert result.warnings == []


def test_quench_meets_the_check_values(example):
    result = example("quench").solve()
    assert outlets(result, "inlet_temperature") == pytest.approx([658.15, 713.59, 723.18], abs=0.01)
    assert outlets(result) == pytest.approx([809.08, 790.40, 779.55], abs=0.01)
    assert outlets(result, "conversion") == pytest.approx([0.0998, 0.1752, 0.2487], abs=1e-4)
    assert ["above its temperature limit" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize("name", ["three-bed", "quench", "autothermal"])
def test_the_reference_cases_load_as_they_are(example, shared, name):
    theirs = synloop.load(shared / "cases" / f"{name}.toml").solve()
    assert theirs.values == pytest.approx(example(name).solve().values, rel=1e-8, abs=1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(["three-bed", "quench"]),
    pressure=st.floats(50e5, 350e5),
    temperature=st.floats(600, 780),
    ammonia=st.floats(0.01, 0.15),
    flow=st.floats(10, 200),
    activity=st.floats(0.2, 2),
)
def test_an_independent_integration_agrees(example, name, pressure, temperature, ammonia, flow, activity):
    changes = {
        "feed.pressure": pressure,
        "bed.1.inlet_temperature": temperature,
        "feed.composition.NH3": ammonia,
        "feed.flow": flow,
        "catalyst.activity": activity,
    }
    assert_agrees(example(name).solve(changes))


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"feed.composition.NH3": 0}, id="no ammonia"),
        pytest.param({"feed.composition.CH4": 0, "feed.composition.Ar": 0}, id="no inerts"),
        pytest.param({"feed.flow": 0.3}, id="equilibrium early"),
        pytest.param({"feed.composition.NH3": 0.4, "bed.1.inlet_temperature": 790}, id="above equilibrium"),
        pytest.param({"catalyst.activity": 0}, id="dead catalyst"),
    ],
)
def test_hard_feeds(example, changes):
    assert_agrees(example("three-bed").solve(changes))


def test_a_feed_may_leave_out_the_product_and_the_inerts(example):
    result = example("three-bed").solve({"feed.composition": {"nitrogen": 25, "H2": 75}})
    assert result["outlet.y.NH3"] == pytest.approx(result["conversion"] / (2 - result["conversion"]), rel=1e-10)


@pytest.mark.parametrize("name", ["three-bed", "quench", "autothermal", "morud-skogestad"])
def test_elements_and_energy_are_conserved(example, name):
    result = example(name).solve()
    fluid, streams = result.solution.fluid, result.solution.streams

    def atoms(stream, element):
        return sum(flow * fluid.components[j].elements.get(element, 0) for j, flow in stream.flows.items())

    def enthalpy(stream):
        total = sum(stream.flows.values())
        y = {j: flow / total for j, flow in stream.flows.items()}
        return total * fluid.state(stream.temperature, stream.pressure, y).enthalpy

    for element in ("N", "H", "C", "Ar"):
        assert atoms(streams["outlet"], element) == pytest.approx(atoms(streams["feed"], element), rel=1e-10)
    added = sum(result.values.get(f"{bed}.duty", 0.0) for bed in BEDS)
    assert enthalpy(streams["outlet"]) == pytest.approx(enthalpy(streams["feed"]) + added, rel=1e-8)


def test_the_error_falls_at_the_order_of_the_method(example):
    """Radau collocation with two points is of third order at the ends of its elements."""
    case = example("three-bed").with_values({"bed.3": None}).with_values({"bed.2": None, "mesh.points": 2})
    exact = Plant(case.inputs, rtol=1e-11).multibed()["bed.1.outlet_temperature"]
    errors = [
        case.solve({"mesh.elements": elements, "mesh.refine": False})["outlet.temperature"] - exact
        for elements in (8, 16)
    ]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.3)


def test_a_coarse_mesh_is_refined_or_reported(example):
    case = example("three-bed").with_values({"mesh.elements": 1, "mesh.points": 2})
    assert "mesh error" in case.solve({"mesh.refine": False}).warnings[0]
    refined = case.solve()
    assert refined.warnings == []
    assert_agrees(refined)


def test_a_result_does_not_depend_on_what_came_before(example):
    case, changes = example("quench"), {"feed.pressure": 150e5, "feed.flow": 4.0}
    first = synloop.load("quench").solve(changes).values
    for before in ({"feed.flow": 300.0}, {"bed.1.inlet_temperature": 570.0}, {"catalyst.activity": 5.0}):
        case.solve(before)
        assert case.solve(changes).values == pytest.approx(first, rel=1e-8, abs=1e-6)


def test_quench_and_coolers_combine(example):
    result = example("quench").solve({"bed.1.quench": 0.1, "bed.3.inlet_temperature": 690.0, "bed.2.quench": 0.0})
    assert result["bed.3.duty"] < 0 < result["bed.1.duty"]
    assert_agrees(result)


def test_a_cooler_that_would_condense_ammonia_says_so(example):
    warnings = example("three-bed").solve({"bed.3.inlet_temperature": 290.0}).warnings
    assert any("'bed 3 in' is below its dew point" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"feed.pressure": "60 bar"}, "outside its range of 100 to 320 atm"),
        ({"feed.pressure": "140 bar"}, "outside its range of 150 to 300 atm"),
        ({"feed.composition.NH3": 0.4}, "the polynomial gives"),
        ({"catalyst.max_temperature": "750 K"}, "above its temperature limit of 750 K"),
    ],
)
def test_ranges_give_warnings(example, changes, words):
    assert any(words in warning for warning in example("three-bed").solve(changes).warnings)


def test_profiles_run_from_the_feed_to_the_outlet(example):
    result = example("three-bed").solve()
    profiles = result.profiles
    assert profiles["position"].iloc[[0, -1]].tolist() == pytest.approx([0, 19.75])
    assert profiles.groupby("bed")["temperature"].last().tolist() == pytest.approx(outlets(result))
    assert profiles.filter(like="y.").sum(axis=1).to_numpy() == pytest.approx(1.0)
    made = np.trapezoid(profiles["rate"], profiles["position"]) * 0.01703052
    assert made == pytest.approx(result["production"], rel=1e-3)
    shorter = example("three-bed").solve({"bed.2.volume": 3.0})["bed.2.outlet_temperature"]
    assert [result.at("bed.2.temperature", 3.0), result.at("temperature", "7750 L")] == pytest.approx(
        [shorter] * 2, abs=0.01
    )


def test_a_users_own_reaction_meets_its_closed_form():
    """A first-order isomerisation with no heat of reaction converts 1 - exp(-k V/Q)."""
    law = synloop.RateLaw(
        {"butane": -1, "isobutane": 1}, lambda gas, k: k["k"] * gas.concentration("butane"), {"k": 0.05}
    )
    same = {"formation_enthalpy": "0 J/mol", "heat_capacity": [100.0]}
    case = synloop.load(
        {
            "flowsheet": "multibed",
            "feed": {"flow": "2 mol/s", "pressure": 1e5, "composition": {"butane": 1.0, "isobutane": 0.0}},
            "properties": {"eos": "ideal", "components": {"butane": same, "isobutane": same}},
            "catalyst": {"rate": law},
            "bed": [{"volume": 1.5, "inlet_temperature": 500}],
        }
    )
    for k in (0.05, 0.2):
        expected = 1 - math.exp(-k * 1.5 * 1e5 / (2 * 8.314462618 * 500))
        assert case.solve({"catalyst.k": k})["conversion"] == pytest.approx(expected, abs=1e-7)
