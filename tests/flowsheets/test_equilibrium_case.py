"""The equilibrium reactor through case files, against Groppi's exercise, closed forms and Cantera."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from published import GROPPI, LARSON_DODGE

import synloop
from synloop.constants import ATM
from synloop.errors import InputError

SHIFT = "CO + H2O = CO2 + H2"
REFORMED = ("CH4", "H2O", "CO", "CO2", "H2", "N2")


def reactor(composition, *reactions, eos="ideal", **feed):
    return synloop.load(
        {
            "flowsheet": "equilibrium",
            "feed": {"temperature": 700.0, "pressure": 1e6, "composition": composition, **feed},
            "reaction": [item if isinstance(item, dict) else {"equation": item} for item in reactions],
            "properties": {"eos": eos, "interactions": "none"},
        }
    )


@cache
def reformer(isothermal):
    case = reactor({"CH4": 0.2, "H2O": 0.7, "N2": 0.1}, "CH4 + H2O = CO + 3 H2", SHIFT)
    return case.with_values({"reactor.isothermal": isothermal})


@cache
def synthesis():
    return reactor({"N2": 25, "H2": 75}, {"equation": "N2 + 3 H2 = 2 NH3", "ln_k": "gillespie-beattie"}, eos="PR")


def test_groppi(command):
    status, data, _ = command("run", "water-gas-shift", "--json", "--out", "shift")
    values = data["values"]
    assert (status, data["warnings"]) == (0, [])
    assert values["outlet.temperature"] == pytest.approx(GROPPI["temperature"], abs=0.02)
    assert values["outlet.y_dry.CO"] == pytest.approx(0.0039, rel=1e-7)
    assert values["reaction.1.K"] == pytest.approx(GROPPI["K"], abs=0.005)
    assert 100 * values["reaction.1.extent"] / values["feed.dry_flow"] == pytest.approx(GROPPI["extent"], abs=5e-5)
    assert values["feed.molar_flow"] * 3600 * 0.022413970 == pytest.approx(193675, abs=1)
    assert values["outlet.y.H2O"] == pytest.approx(0.3038, abs=5e-5)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    amounts=st.tuples(st.floats(0.05, 1), st.floats(0.3, 1), *[st.just(0.0) | st.floats(0.01, 0.5)] * 4),
    T=st.floats(600.0, 950.0),
    log_p=st.floats(5.0, 6.7),
    isothermal=st.booleans(),
)
def test_reforming_against_cantera(amounts, T, log_p, isothermal):
    """The tolerances cover the difference between two sets of thermochemical data."""
    ct = pytest.importorskip("cantera")
    z = {name: amount / sum(amounts) for name, amount in zip(REFORMED, amounts, strict=True)}
    changes = {f"feed.composition.{name}": share for name, share in z.items()}
    result = reformer(isothermal).solve({"feed.temperature": T, "feed.pressure": 10**log_p, **changes})
    gas = ct.Solution(thermo="ideal-gas", species=_species())
    gas.TPX = T, 10**log_p * ATM / 1e5, z  # Cantera takes these entropies, which are for 1 bar, to be for 1 atm
    enthalpy = gas.enthalpy_mass
    gas.equilibrate("TP" if isothermal else "HP")
    assert result["outlet.temperature"] == pytest.approx(gas.T, abs=1.5)
    assert [result[f"outlet.y.{name}"] for name in REFORMED] == pytest.approx(gas[REFORMED].X, abs=2e-3)
    duty = (gas.enthalpy_mass - enthalpy) * result["feed.mass_flow"]
    assert result["duty"] == pytest.approx(duty, abs=150)
    assert result["outlet.mass_flow"] == pytest.approx(result["feed.mass_flow"], rel=1e-5)


@cache
def _species():
    import cantera as ct

    return [item for item in ct.Species.list_from_file("gri30.yaml") if item.name in REFORMED]


def test_a_correlation_with_an_approach_against_the_closed_form():
    reaction = {"equation": SHIFT, "ln_k": [-4.33, 4577.8], "approach": "15 degC", "temperature_range": [450, 700]}
    case = reactor({"CO": 1}, reaction, steam_to_dry_gas=1, flow="28.0101 g/s").with_values(
        {"reactor.temperature": 690}
    )
    result = case.solve()
    root = math.sqrt(math.exp(-4.33 + 4577.8 / 705))
    assert result["conversion"] == pytest.approx(root / (1 + root), rel=1e-9)
    assert result["outlet.y_dry.CO"] == pytest.approx(1 / (1 + 2 * root), rel=1e-9)
    assert result["feed.molar_flow"] == pytest.approx(2, rel=1e-4)
    assert "extrapolated to 705 K" in result.warnings[0]
    assert "CO" in case.to_toml()


def test_ammonia_against_larson_and_dodge():
    changes = {"reactor.temperature": "450 degC", "feed.pressure": "300 atm", "reactor.fugacity": "dyson-simon"}
    assert synthesis().solve(changes)["outlet.y.NH3"] == pytest.approx(LARSON_DODGE[723.15][-1] / 100, abs=0.0045)


def test_the_answer_does_not_depend_on_the_last_one_and_has_its_slopes():
    case, changes = synthesis(), {"feed.pressure": 2e7, "feed.temperature": 650.0, "reactor.pressure_drop": 3e5}
    case.solve({"feed.pressure": 1e5, "feed.temperature": 1000.0})
    warm = case.solve(changes)
    case.simulator.forget()
    assert case.solve(changes).values == pytest.approx(warm.values, rel=1e-8, abs=1e-10)
    assert (warm["duty"], warm["outlet.pressure"]) == pytest.approx((0, 1.97e7))
    held = case.solve(changes | {"reactor.temperature": warm["outlet.temperature"]})
    assert held["duty"] == pytest.approx(0, abs=1e-4)
    up, down = (case.solve(changes | {"reaction.1.approach": step})["conversion"] for step in (0.01, -0.01))
    assert warm.solution.gradient(["conversion"], ["reaction.1.approach"]) == pytest.approx((up - down) / 0.02, 1e-5)


def test_the_outlet_lies_on_the_plotted_curve():
    result = synthesis().solve({"feed.pressure": 2e7})
    lines = {line.get_label(): line.get_xydata() for line in result.plot().axes[0].lines}
    ((T, conversion),) = lines["outlet"]
    assert conversion == pytest.approx(100 * result["conversion"])
    assert np.interp(T, *lines["equilibrium"].T) == pytest.approx(conversion, rel=3e-3)


def test_results_that_mean_nothing_are_absent(tmp_path):
    result = reactor({"H2O": 1}, {"equation": "2 H2 + O2 = 2 H2O", "ln_k": [2000]}).solve()
    assert result["outlet.y.H2O"] == pytest.approx(1)
    assert not [name for name in result if name.startswith("conversion") or "y_dry" in name or name.endswith(".K")]
    assert "composition.png" in [path.name for path in result.save(tmp_path)]


def test_steam_that_would_condense_is_reported(example):
    result = example("water-gas-shift").with_values(
        {"specify": None, "reactor.temperature": 440, "properties.eos": "PR"}
    )
    assert "below its dew point" in " ".join(result.solve().warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reaction.1.equation": "CO + H2O = CO2"}, "does not conserve H"),
        ({"reaction.1.equation": "print(1)"}, "reaction.1: .* cannot be read"),
        ({"reaction.1.equation": "CO + H2O = CO2 + H2 + nonesuch"}, "reaction: Unknown component 'nonesuch'"),
        ({"reaction": [{"equation": SHIFT}] * 2}, "combination"),
        ({"reaction": None}, "reaction is missing"),
        ({"reaction.1.ln_k": ["T"]}, "not a list of numbers"),
        ({"reaction.1.reference_pressure": "1 atm"}, "goes with"),
        ({"reaction.1.approach": -700}, "below -263.15 °C"),
        ({"reactor.temperature": 500, "reactor.duty": 0}, "only one"),
        ({"reactor.key_component": "N2"}, "no reactant"),
        ({"reactor.fugacity": "dyson-simon"}, "covers"),
        ({"reactor.pressure_drop": "40 bar"}, "leaves nothing"),
        ({"feed.composition.H2O": 0.1}, "dry composition"),
        ({"feed.pressure": None}, "feed.pressure is missing"),
    ],
)
def test_bad_cases(example, changes, message):
    with pytest.raises(InputError, match=message):
        example("water-gas-shift").with_values(changes)
