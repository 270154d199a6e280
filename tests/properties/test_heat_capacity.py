"""Heat capacities to 3000 K, against the NASA polynomials that Cantera ships."""

import math

import cantera as ct
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate
from scipy.integrate import quad

import synloop
from synloop.properties import component

NASA = {species.name: species for species in ct.Species.list_from_file("nasa_gas.yaml")}
NASA["C4H10"] = NASA["C4H10,n-butane"]
GASES = ["H2", "N2", "O2", "H2O", "CO", "CO2", "NO", "CH3OH", "C2H6", "C3H8", "C4H10"]


@pytest.mark.parametrize(("name", "tolerance"), [*((name, 0.005) for name in GASES), ("NH3", 0.01), ("CH4", 0.02)])
def test_against_nasa(name, tolerance):
    pure, nasa = component(name), NASA[name].thermo
    for T in (1500.0, 2000.0, 3000.0):
        gained = pure.ideal_enthalpy(T) - pure.ideal_enthalpy(300.0)
        assert gained == pytest.approx((nasa.h(T) - nasa.h(300.0)) / 1000, rel=tolerance)
    for T in np.linspace(200.0, 3000.0, 29):
        assert pure.ideal_cp(T) == pytest.approx(nasa.cp(T) / 1000, rel=0.035)


@pytest.mark.parametrize("T", [640.0, 1000.0, 1000.5, 2700.0])
def test_the_integrals_are_exact_in_numbers_arrays_and_expressions(T):
    pure = component("CO2")
    h = quad(pure.ideal_cp, 400.0, T, points=[min(T, 1000.0)])[0]
    s = quad(lambda t: pure.ideal_cp(t) / t, 400.0, T, points=[min(T, 1000.0)])[0]
    assert pure.ideal_enthalpy(T) - pure.ideal_enthalpy(400.0) == pytest.approx(h, rel=1e-10)
    ends = np.array([400.0, T])
    assert np.diff(pure.ideal_entropy(ends, np.log(ends)))[0] == pytest.approx(s, rel=1e-10)
    assert pure.ideal_entropy(T, math.log(T)) == pytest.approx(pure.ideal_entropy(ends, np.log(ends))[1], rel=1e-12)
    m = pyo.ConcreteModel()
    m.T = pyo.Var(initialize=T)
    assert differentiate(pure.ideal_enthalpy(m.T), wrt=m.T) == pytest.approx(pure.ideal_cp(T), rel=1e-9)


def test_a_secondary_reformer_against_cantera():
    feed = {"CH4": 5.0, "H2O": 34.0, "H2": 31.0, "CO": 4.0, "CO2": 5.0, "O2": 4.4, "N2": 16.6}
    gas = ct.Solution(thermo="ideal-gas", species=[NASA[name] for name in feed])
    gas.TPX = 1050.0, 32e5, feed
    gas.equilibrate("HP")
    equations = ["CH4 + H2O = CO + 3 H2", "CO + H2O = CO2 + H2", "2 H2 + O2 = 2 H2O"]
    case = {
        "flowsheet": "equilibrium",
        "feed": {"temperature": "1050 K", "pressure": "32 bar", "composition": feed},
        "properties": {"eos": "ideal"},
        "reaction": [{"equation": equation} for equation in equations],
    }
    result = synloop.load(case).solve()
    assert gas.T > 1250
    assert result["outlet.temperature"] == pytest.approx(gas.T, abs=1.5)
    assert not result.warnings
