"""The package "ammonia"."""

import math
import pickle
from itertools import product

import numpy as np
import published
import pytest
from CoolProp import CoolProp

import synloop
from synloop.errors import InputError
from synloop.models import equilibrium_ammonia_fraction
from synloop.properties import Fluid, component, isothermal_flash

EFFLUENT = {"H2": 0.54, "N2": 0.18, "NH3": 0.16, "CH4": 0.08, "Ar": 0.04}
PACKAGE, DEFAULT = Fluid(list(EFFLUENT), package="ammonia"), Fluid(list(EFFLUENT))


@pytest.mark.parametrize("constant", [{}, {"ln_k": "gillespie-beattie"}])
def test_a_reactor_s_equations_meet_larson_and_dodge_with_either_constant(constant):
    feed = {"temperature": "700 K", "pressure": "10 atm", "composition": {"N2": 25, "H2": 75}}
    tables = {"reaction": [{"equation": "N2 + 3 H2 = 2 NH3", **constant}], "reactor": {"isothermal": True}}
    case = synloop.load({"flowsheet": "equilibrium", "feed": feed, "properties": {"package": "ammonia"}, **tables})
    for T, row in published.LARSON_DODGE.items():
        for atm, measured in zip(published.LARSON_DODGE_PRESSURES, row, strict=True):
            found = case.solve({"feed.temperature": T, "feed.pressure": atm * 101325.0})["outlet.y.NH3"]
            assert 100 * found == pytest.approx(measured, abs=0.5)
            if constant:
                number = equilibrium_ammonia_fraction(PACKAGE, T, atm * 101325.0, {"N2": 1.0, "H2": 3.0})
                assert found == pytest.approx(number, abs=1e-8)


@pytest.mark.parametrize(("T", "P"), [(245.0, 300e5), (275.0, 140e5), (300.0, 200e5)])
def test_a_separator_splits_as_by_default(T, P):
    ours, default = (isothermal_flash(fluid, EFFLUENT, T, P) for fluid in (PACKAGE, DEFAULT))
    assert ours.k_values == pytest.approx(default.k_values, rel=1e-8)


@pytest.mark.parametrize("name", ["Hydrogen", "Nitrogen", "Ammonia", "Methane", "Argon"])
def test_pure_fluids_against_coolprop_where_nothing_was_fitted(name):
    fluid, reference = Fluid([name], package="ammonia"), CoolProp.AbstractState("HEOS", name)
    for T, P in product((255.0, 320.0, 600.0, 690.0), (150e5, 250e5)):
        reference.update(CoolProp.PT_INPUTS, P, T)
        state = fluid.state(T, P, {name: 1.0}, phase="stable")
        assert state.molar_density == pytest.approx(reference.rhomolar(), rel=0.06 if name == "Methane" else 0.03)
        if T > 500:
            assert math.exp(state.ln_phi(name)) == pytest.approx(reference.fugacity_coefficient(0), rel=0.025)


@pytest.mark.parametrize("T", [400.0, 405.56, 410.0, 470.0, 700.0, 1200.0])
def test_enthalpy_and_heat_capacity_follow_the_fugacities(T):
    below, state, above = (PACKAGE.state(T + step, 250e5, EFFLUENT) for step in (-0.005, 0.0, 0.005))
    slope = sum(y * (above.ln_phi(name) - below.ln_phi(name)) for name, y in EFFLUENT.items()) / 0.01
    residual = state.enthalpy - PACKAGE.state(T, 1e-3, EFFLUENT).enthalpy
    assert residual == pytest.approx(-8.314462618 * T**2 * slope, abs=1e-2)
    assert state.cp == pytest.approx((above.enthalpy - below.enthalpy) / 0.01, rel=1e-4)


def test_what_the_hot_term_does_to_the_heat_capacity_is_as_stated():
    for T in np.arange(400.0, 830.0, 10.0).tolist():
        ours, default = (fluid.state(T, 200e5, EFFLUENT) for fluid in (PACKAGE, DEFAULT))
        assert ours.cp == pytest.approx(default.cp, rel=0.11 if T < 650 else 0.035)
        assert abs(ours.enthalpy - default.enthalpy) < 7.5 * default.cp


def test_the_user_s_constants_win_and_a_conflict_is_said():
    own = component("NH3", volume_shift=0.0, formation_gibbs_energy=-16e3)
    fluid = pickle.loads(pickle.dumps(Fluid([own, "H2", "He"], package="ammonia", interactions="none")))
    assert fluid.components["NH3"] == own
    assert fluid.state(700.0, 1e7, {"He": 1}).molar_volume == Fluid(["He"]).state(700.0, 1e7, {"He": 1}).molar_volume
    assert "cij.NH3/H2" in fluid.parameters
    assert "has no effect" in fluid.warnings(700.0, 700.0)[0]
    with pytest.raises(InputError, match=r"properties\.package 'ammonia' was fitted with PR"):
        synloop.load("separator").with_values({"properties.package": "ammonia", "properties.eos": "SRK"}).solve()
    with pytest.raises(InputError, match="Did you mean 'ammonia'"):
        Fluid(["H2"], package="amonia")


def test_a_loop_converges_with_it(example):
    default = example("loop").solve()
    result = example("loop").solve({"properties.package": "ammonia"})
    assert result["conversion"] > default["conversion"]
    assert result["purity"] == pytest.approx(default["purity"], abs=1e-3)


def test_a_plant_s_equations_have_it_too():
    """It reaches Larson & Dodge's 47 % at 400 degC and 300 atm, and its phases have the fluid's equal fugacities."""
    feed = {"flow": "1 kg/s", "temperature": 673.15, "pressure": "300 atm", "composition": {"N2": 0.25, "H2": 0.75}}
    units = {
        "bed": {
            "type": "bed",
            "inlet": "feed",
            "outlet": "hot",
            "catalyst": "iron",
            "volume": 200.0,
            "isothermal": True,
        },
        "cooler": {"type": "heater", "inlet": "hot", "outlet": "cold", "temperature": 280.0},
        "drum": {"type": "separator", "inlet": "cold", "vapor": "gas", "liquid": "liquid"},
    }
    tables = {"flowsheet": "plant", "properties": {"package": "ammonia"}, "stream": {"feed": feed}, "unit": units}
    result = synloop.load(tables | {"catalyst": {"iron": {"rate": "nielsen", "effectiveness": 1.0}}}).solve()
    assert result["stream.hot.y.NH3"] == pytest.approx(0.47, abs=0.005)
    fluid = Fluid(["N2", "H2", "NH3"], package="ammonia")
    gas, liquid = ({j: result[f"stream.{name}.y.{j}"] for j in fluid.names} for name in ("gas", "liquid"))
    above, below = fluid.state(280.0, 300 * 101325, gas), fluid.state(280.0, 300 * 101325, liquid, phase="liquid")
    for j in fluid.names:
        assert np.log(gas[j]) + above.ln_phi(j) == pytest.approx(np.log(liquid[j]) + below.ln_phi(j), abs=1e-7)
