import math
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from CoolProp.CoolProp import PropsSI

from synloop.constants import T_STANDARD
from synloop.errors import InputError
from synloop.properties import Fluid, component, databank

STORED = tomllib.loads(Path(databank.__file__).with_name("common_gases.toml").read_text(encoding="utf-8"))
OWN = {"molar_mass": 0.05, "critical_temperature": 400, "critical_pressure": 4e6, "acentric_factor": 0.2}


@pytest.mark.parametrize(
    ("cas", "names"),
    [
        ("7664-41-7", ["NH3", "Ammonia", " nh3 ", "H3N"]),
        ("630-08-0", ["CO", "carbon monoxide"]),
        ("10102-43-9", ["NO", "nitric oxide"]),
        ("67-56-1", ["CH3OH", "CH4O", "methanol"]),
        ("64-17-5", ["C2H5OH", "ethanol"]),
        ("115-07-1", ["C3H6", "propylene"]),
        ("119-64-2", ["tetralin"]),
    ],
)
def test_by_name_formula_and_cas(cas, names):
    assert {component(name).cas for name in (cas, *names)} == {cas}
    assert component("label", cas=names[0]).cas == cas


def test_an_alkane_formula_means_the_normal_one():
    names = ["ethane", "propane", "butane", "pentane", "hexane", "heptane", "octane", "nonane", "decane"]
    for n, name in enumerate(names, start=2):
        assert component(f"C{n}H{2 * n + 2}").cas == component(name).cas


@pytest.mark.parametrize("formula", ["C2H6O", "CH3COOH", "C4H8", "CH3CH(CH3)CH3"])
def test_no_isomer_is_guessed(formula):
    with pytest.raises(InputError, match="has isomers"):
        component(formula)


@pytest.mark.parametrize("cas", STORED)
def test_stored_constants_equal_the_databanks(cas):
    fresh, stored = databank.read_constants(cas), STORED[cas]["constants"]
    assert fresh.keys() == stored.keys()
    for key, value in fresh.items():
        assert stored[key] == pytest.approx(value, rel=1e-9, abs=1e-20), key


def test_the_loop_gases_load_without_the_databanks():
    code = (
        "import sys; from synloop.properties import Fluid; Fluid(['H2', 'N2', 'NH3', 'CH4', 'Ar']);"
        "sys.exit('chemicals' in sys.modules or 'pyomo' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("name", ["hydrogen", "nitrogen", "ammonia", "methane", "argon", "water", "decane"])
def test_heat_capacity_against_coolprop(name):
    for T in (300.0, 500.0, 700.0):
        assert component(name).ideal_cp(T) == pytest.approx(PropsSI("Cp0molar", "T", T, "Dmolar", 1e-6, name), rel=0.02)


def test_formation_data_are_the_origin():
    pure, T = component("NH3"), T_STANDARD
    assert pure.ideal_enthalpy(T) == pytest.approx(-45940.0)
    assert pure.ideal_enthalpy(T) - T * pure.ideal_entropy(T, math.log(T)) == pytest.approx(-16400, abs=50)


def test_overrides():
    pure = component("H2", critical_temperature=43.6, heat_capacity=29.0, acentric_factor=None)
    assert (pure.critical_temperature, pure.ideal_cp(900.0), pure.acentric_factor) == (43.6, 29.0, -0.219)
    assert pure.heat_capacity_range == (0, math.inf)
    pure.elements["H"] = 3
    assert (component("H2").critical_temperature, component("H2").elements) == (33.145, {"H": 2})
    assert component("my solvent", heat_capacity=[50, 0.1], **OWN).ideal_cp(300.0) == pytest.approx(80)


def test_an_isotope_has_no_gibbs_energy():
    assert component("D2", heat_capacity=29.2).formation_gibbs_energy is None


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("nitrogn", {}, "Unknown component"),
        ("7", {}, "Unknown component"),
        ("()", {}, "Unknown component"),
        ("my solvent", OWN, "give its heat_capacity"),
        ("", {}, "not a component"),
        (None, {}, "not a component"),
        ("C" * 999, {}, "not a component"),
        ("N2", {"critical_temp": 1}, "Did you mean 'critical_temperature'"),
        ("N2", {"critical_pressure": -1}, "critical_pressure is -1"),
        ("N2", {"molar_mass": "28"}, "molar_mass"),
        ("N2", {"acentric_factor": math.nan}, "finite"),
        ("N2", {"heat_capacity": "29"}, "heat_capacity is"),
        ("N2", {"heat_capacity_range": 500}, "lowest, highest"),
        ("N2", {"elements": "N2"}, "elements is"),
    ],
)
def test_bad_components(name, overrides, message):
    with pytest.raises(InputError, match=message):
        component(name, **overrides)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"components": "H2"}, "must be a list"),
        ({"components": ["H2", "hydrogen"]}, "list it once"),
        ({"eos": "SRKK"}, "Did you mean 'SRK'"),
        ({"interactions": "all"}, "interactions"),
        ({"volume_shift": "yes"}, "volume_shift"),
        ({"cij": {"H2/Ar": 0.1}}, "'Ar' is not a component"),
        ({"cij": {"H2/H2": 0.1}}, "two different"),
        ({"cij": {"H2/N2": 0.1, "nitrogen/H2": 0.2}}, "twice"),
        ({"dij": {"H2/N2": "0.1"}}, "finite number"),
    ],
)
def test_bad_fluids(arguments, message):
    with pytest.raises(InputError, match=message):
        Fluid(**{"components": ["H2", "N2"]} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"T": -20.0}, "temperature"),
        ({"P": math.nan}, "pressure"),
        ({"y": {"H2": 75, "N2": 25}}, "add up to 100"),
        ({"y": {"H2": 1.5, "N2": -0.5}}, "mole fraction of 'N2'"),
        ({"y": {"H3": 1.0}}, "not a component"),
        ({"phase": "gas"}, "phase"),
    ],
)
def test_bad_states(arguments, message):
    with pytest.raises(InputError, match=message):
        Fluid(["H2", "N2"]).state(**{"T": 300.0, "P": 1e5, "y": {"H2": 1.0}} | arguments)


def test_range_warnings():
    fluid = Fluid(["H2", "N2"], interactions="none")
    assert fluid.warnings(200.0, 3000.0) == []
    assert "falls below R" in Fluid([component("N2", heat_capacity=[30.0, -0.02])]).warnings(300.0, 1200.0)[0]
    assert "heat capacity is extrapolated" in fluid.warnings(300.0, 3200.0)[0]


def test_one_heat_capacity_per_kg_is_judged_as_that_of_the_mixture(example):
    case = example("morud-skogestad")
    assert not any("below R" in warning for warning in case.spec.fluid.warnings(500.0, 800.0))
    assert (
        "below R" in case.with_values({"properties.heat_capacity": "3.5 J/kg/K"}).spec.fluid.warnings(500.0, 800.0)[0]
    )
