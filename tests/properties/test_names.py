"""Names as a gas analysis writes them, and things that are no gas."""

import math
import pickle

import pytest
from CoolProp.HumidAirProp import HAPropsSI

import synloop
from synloop.errors import InputError
from synloop.models.reactions import Reaction, ReactionSet
from synloop.properties import Fluid, component, isothermal_flash

OWN = {"critical_temperature": 400, "critical_pressure": 4e6, "acentric_factor": 0.2, "heat_capacity": 60.0}


@pytest.mark.parametrize(
    ("cas", "names"),
    [
        ("74-82-8", ["C1", "c1", "C-1"]),
        ("106-97-8", ["nC4", "N-C4", "n_C4H10"]),
        ("75-28-5", ["iC4", "IC4", "i-C4H10"]),
        ("463-82-1", ["neoC5", "neo-C5"]),
        ("74-85-1", ["C2=", "c2h4"]),
        ("124-38-9", ["Co2", "CO₂", "CO2 (g)"]),
        ("10102-44-0", ["no2", "No2"]),
        ("463-58-1", ["cos", "carbonyl sulphide"]),
        ("105-59-9", ["MDEA"]),
        ("111-42-2", ["DEA"]),
    ],
)
def test_the_names_of_the_trade_need_no_remark(cas, names):
    assert {(pure.cas, pure.reading) for pure in map(component, names)} == {(cas, "")}


@pytest.mark.parametrize(
    ("name", "said"),
    [("Co", "cobalt"), ("No", "nobelium"), ("C5", "n-pentane"), ("xylene", "o-xylene"), ("H", "atomic hydrogen")],
)
def test_a_name_with_two_readings_is_stated(name, said):
    (warning,) = pickle.loads(pickle.dumps(Fluid([name]))).warnings(400.0, 400.0)
    assert said in warning


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["C6+", "C7 plus", "hexanes"], "group of compounds"),
        (["air", "LPG", "natural gas", "NOx"], "mixture"),
        (["NH4+", "OH-"], "ion"),
        (["C", "carbon", "C(s)", "graphite", "sulphur", "Fe", "CaCO3", "NH4Cl", "7440-44-0"], "solid"),
    ],
)
def test_what_is_no_single_gas_is_refused(names, cause):
    for name in names:
        with pytest.raises(InputError, match=cause):
            Fluid(["H2", name])


def test_constants_do_not_make_a_gas_of_a_solid():
    for name in ("C", "coke"):
        with pytest.raises(InputError, match="solid"):
            component(name, molar_mass=0.012, **OWN)
    assert component("C(g)").formation_enthalpy == pytest.approx(716.7e3, rel=1e-3)


def test_a_label_takes_nothing_from_its_namesake():
    pure = component("B", molar_mass=0.058, **OWN)
    assert (pure.cas, pure.elements, pure.formation_enthalpy, pure.melting_point) == (None, {}, None, None)
    assert component("C6+", cas="nC7").cas == "142-82-5"


def test_a_reaction_refuses_carbon_and_names_a_solid_product():
    feed = {"temperature": "900 K", "pressure": "5 bar", "composition": {"CO": 1}}
    with pytest.raises(InputError, match="solid"):
        synloop.load({"flowsheet": "equilibrium", "feed": feed, "reaction": [{"equation": "2 CO = CO2 + C"}]})
    urea = ReactionSet(Fluid(["NH3", "CO2", "urea", "H2O"]), [Reaction("2 NH3 + CO2 = urea + H2O", [-9.0])])
    assert "urea is a solid" in urea.warnings(380.0)[0]
    assert urea.warnings(450.0) == []


@pytest.mark.parametrize("eos", ["PR", "SRK", "ideal"])
def test_dry_ice_forms_at_its_sublimation_point(eos):
    below, above = (isothermal_flash(Fluid(["CO2"], eos), {"CO2": 1}, 194.7 + d, 101325.0) for d in (-2, 2))
    assert "CO2 would freeze out" in below.warnings[0]
    assert not above.warnings


def test_frost_forms_only_from_gas_that_is_wet_enough():
    saturated = HAPropsSI("Y", "T", 250.0, "P", 1e5, "R", 1.0)
    fluid = Fluid(["N2", "H2O"])
    dry, wet = (fluid.state(250.0, 1e5, {"N2": 1 - y, "H2O": y}) for y in (saturated / 2, saturated * 2))
    assert fluid.warnings(250.0, 250.0, [dry]) == []
    assert "H2O would freeze out" in fluid.warnings(250.0, 250.0, [dry, wet])[0]
    assert "freezing point of H2O" in fluid.warnings(250.0, 300.0)[0]


def test_a_flash_says_once_that_its_liquid_freezes():
    feed = {"temperature": "185 K", "pressure": "50 bar", "composition": {"NH3": 0.5, "N2": 0.5}}
    result = synloop.load({"flowsheet": "flash", "feed": feed}).solve()
    assert math.isfinite(result["vapor_fraction"])
    assert sum("freez" in warning for warning in result.warnings) == 1
