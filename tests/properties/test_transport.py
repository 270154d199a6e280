import math
from dataclasses import replace
from itertools import combinations

import cantera
import pyomo.environ as pyo
import pytest
from chemicals.lennard_jones import epsilon_Tee_Gotoh_Steward_2, sigma_Tee_Gotoh_Steward_2
from chemicals.viscosity import Wilke
from CoolProp.CoolProp import PropsSI
from published import APPENDIX_M, APPENDIX_M_BED, APPENDIX_M_COMPONENTS, APPENDIX_M_GASES

from synloop.constants import ATM
from synloop.errors import InputError
from synloop.properties import Fluid, component
from synloop.properties import transport as laws

GAS = {"N2": 0.2219, "H2": 0.6703, "NH3": 0.0276, "CH4": 0.0546, "Ar": 0.0256}
EFFLUENT = {"N2": 0.18, "H2": 0.54, "NH3": 0.19, "CH4": 0.06, "Ar": 0.03}
FLUID = Fluid(list(GAS), interactions="none")
SYNTHESIS = {"N2": -0.5, "H2": -1.5, "NH3": 1.0}


def test_the_worked_example():
    pures, T, P = APPENDIX_M_COMPONENTS, APPENDIX_M_BED["temperature"], APPENDIX_M_BED["pressure"]
    y, masses = [row[0] / 100 for row in APPENDIX_M_GASES.values()], [pure.molar_mass for pure in pures]
    each = [laws.chapman_enskog(pure, T) for pure in pures]
    assert [1e7 * mu for mu in each] == pytest.approx([row[-1] for row in APPENDIX_M_GASES.values()], abs=0.006)
    assert 1e7 * laws.wilke(y, each, masses) == pytest.approx(APPENDIX_M["dilute"], abs=0.002)
    assert laws.wilke(y, each, masses) == pytest.approx(Wilke(y, each, masses), rel=1e-12)
    # The example prints a reduced density of 0.0237, but its answer belongs to the unrounded one of Eq. M.17.
    reduced_density = P / ATM / (0.998 * 82.06 * T) / 0.01056
    excess = laws.dean_stiel(reduced_density, 187.093, 46.6868 * ATM, 0.0251208)
    assert APPENDIX_M["dilute"] + 1e7 * excess == pytest.approx(APPENDIX_M["dense"], abs=0.002)
    fluid = Fluid(pures, "ideal")
    state = fluid.state(T, P, dict(zip(APPENDIX_M_GASES, y, strict=True)))
    assert 1e7 * laws.viscosity(fluid, state) == pytest.approx(APPENDIX_M["dense"], abs=0.005)


@pytest.mark.parametrize(
    ("name", "dilute", "dense"),
    [
        ("ammonia", 0.014, 0.08),
        ("hydrogen", 0.035, 0.03),
        ("nitrogen", 0.042, 0.036),
        ("methane", 0.012, 0.016),
        ("argon", 0.054, 0.051),
    ],
)
def test_pure_gases_against_coolprop(name, dilute, dense):
    fluid = Fluid([name])
    states = [(T, 1e4, dilute) for T in (300, 400, 500, 600, 700)] + [
        (T, P, dense) for T in (600, 700) for P in (1e7, 3e7)
    ]
    for T, P, error in states:
        ours = laws.viscosity(fluid, fluid.state(T, P, {name: 1.0}))
        assert ours == pytest.approx(PropsSI("V", "T", T, "P", P, name), rel=error)


@pytest.mark.parametrize("T", [300.0, 500.0, 800.0])
def test_synthesis_gas_against_cantera(T):
    gas = cantera.Solution("gri30.yaml")
    for y in (GAS, EFFLUENT):
        gas.TPX = T, 1e5, {name.upper(): fraction for name, fraction in y.items()}
        assert laws.viscosity(FLUID, FLUID.state(T, 1e5, y)) == pytest.approx(gas.viscosity, rel=0.03)
    for a, b in combinations(FLUID.components.values(), 2):
        theirs = gas.binary_diff_coeffs[gas.species_index(a.name.upper()), gas.species_index(b.name.upper())]
        assert laws.binary_diffusivity(a, b, T, 1e5) == pytest.approx(theirs, rel=0.05)


def test_which_potential_is_taken():
    assert laws.potential(component("NH3")).polarity == pytest.approx(0.653, abs=1e-3)
    assert laws.potential(component("NH3", lennard_jones_energy=500.0)) == (2.9e-10, 500.0, 0.0)
    pure = replace(component("CH4"), lennard_jones_diameter=None, lennard_jones_energy=None)
    tc, pc, omega = pure.critical_temperature, pure.critical_pressure, pure.acentric_factor
    estimate = 1e-10 * sigma_Tee_Gotoh_Steward_2(tc, pc, omega), epsilon_Tee_Gotoh_Steward_2(tc, omega)
    assert laws.potential(pure)[:2] == pytest.approx(estimate, rel=1e-4, abs=0)


def test_maxwell_stefan_limits():
    pair = laws.binary_diffusivity(component("N2"), component("H2"), 700.0, 2e7)
    state = FLUID.state(700.0, 2e7, {"N2": 0.3, "H2": 0.7})
    assert laws.mixture_diffusivity(FLUID, state, "N2", {"N2": -1, "H2": 1}) == pytest.approx(pair)  # counterdiffusion
    assert laws.mixture_diffusivity(FLUID, state, "N2", {"N2": -1}) == pytest.approx(pair / 0.7)  # a stagnant film
    resistances = laws.stefan_resistances(FLUID, FLUID.state(700.0, 2e7, GAS), SYNTHESIS)
    assert math.fsum(resistances.values()) == pytest.approx(0, abs=1e-12 * resistances["NH3"])
    with pytest.raises(InputError, match="no part"):
        laws.mixture_diffusivity(FLUID, state, "Ar", SYNTHESIS)


def test_expressions_give_what_numbers_give():
    numbers, model = FLUID.state(700.0, 2e7, GAS), pyo.ConcreteModel()
    model.v = pyo.Var([*GAS, "T", "P", "Z"], initialize=GAS | {"T": 700.0, "P": 2e7, "Z": numbers.compressibility})
    symbols = FLUID.state(model.v["T"], model.v["P"], {name: model.v[name] for name in GAS}, model.v["Z"])
    for law in (laws.viscosity, lambda *pair: laws.mixture_diffusivity(*pair, "NH3", SYNTHESIS)):
        assert pyo.value(law(FLUID, symbols)) == pytest.approx(law(FLUID, numbers), rel=1e-12)


def test_range_warnings():
    assert laws.range_warnings(FLUID, FLUID.state(700.0, 2e7, GAS)) == []
    assert len(laws.range_warnings(FLUID, FLUID.state(120.0, 2e7, {"NH3": 1.0}))) == 2
