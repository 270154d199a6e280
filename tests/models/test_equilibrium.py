import math
import subprocess
import sys

import cantera
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core import FlowsheetBlock
from idaes.core.util.model_statistics import degrees_of_freedom
from published import GROPPI, LARSON_DODGE, LARSON_DODGE_PRESSURES
from pyomo.util.check_units import assert_units_consistent

import synloop.solver  # noqa: F401 (registers the solver)
from synloop.constants import ATM, R
from synloop.errors import InputError, SolveError
from synloop.models.ammonia import dyson_simon_fugacity
from synloop.models.equilibrium import EquilibriumReactor
from synloop.models.reactions import Reaction, ReactionSet, equilibrium_ammonia_fraction
from synloop.properties import Component, Fluid, GasParameterBlock, component

SHIFT, REFORMING, SYNTHESIS = "CO + H2O = CO2 + H2", "CH4 + H2O = CO + 3 H2", "N2 + 3 H2 = 2 NH3"
BURNING = "H2 + 1/2 O2 = H2O"
NAMES = ["H2", "N2", "NH3", "CH4", "H2O", "CO", "CO2", "O2", "Ar"]
ALL = [SHIFT, REFORMING, SYNTHESIS, BURNING]
GAS = {"N2": 1.0, "H2": 3.0}


def reactor(fluid, reactions, feed, T, P, outlet=None, **config):
    model = pyo.ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.gas = GasParameterBlock(fluid=fluid)
    unit = model.fs.unit = EquilibriumReactor(
        property_package=model.fs.gas, reactions=reactions, isothermal=outlet is not None, **config
    )
    unit.inlet_state.assign(feed, T, P)
    unit.inlet.fix()
    if outlet is not None:
        unit.outlet.temperature.fix(outlet)
    return model, unit


def worst_residual(model):
    return max(abs(pyo.value(c.body - c.upper)) for c in model.component_data_objects(pyo.Constraint))


def fractions(unit):
    return {name: pyo.value(y) for name, y in unit.outlet_state.mole_frac_comp.items()}


def solve(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("synloop").solve(model))


@pytest.fixture(scope="module")
def twins():
    """Cantera's gas and ours on the same data: GRI-Mech's polynomials for 1000 K and below, at every temperature."""
    known = {species.name: species for species in cantera.Species.list_from_file("gri30.yaml")}
    theirs, ours = [], []
    for name in NAMES:
        original = known[name.upper()]
        low = original.thermo.coeffs[8:]
        species = cantera.Species(name, original.composition)
        species.thermo = data = cantera.NasaPoly2(50, 6000, 1e5, [1000, *low, *low])
        h, s = data.h(298.15) / 1e3, data.s(298.15) / 1e3
        theirs.append(species)
        ours.append(
            component(name, formation_enthalpy=h, formation_gibbs_energy=h - 298.15 * s, heat_capacity=R * low[:5])
        )
    return cantera.Solution(thermo="ideal-gas", species=theirs), Fluid(ours, "ideal")


@pytest.mark.parametrize("adiabatic", [False, True])
@pytest.mark.parametrize(
    ("feed", "T", "P"),
    [
        ({"CH4": 1, "H2O": 3, "N2": 0.1}, 1000.0, 30e5),
        ({"CH4": 1, "O2": 0.5, "N2": 20, "Ar": 0.2}, 600.0, 1e5),
        ({"CO": 1, "H2": 4, "N2": 30}, 450.0, 100e5),
        ({"NH3": 1, "CO2": 0.1}, 900.0, 1e3),
        ({"CH4": 1, "O2": 3, "N2": 60}, 300.0, 1e5),
    ],
)
def test_four_reactions_against_cantera(twins, feed, T, P, adiabatic):
    gas, fluid = twins
    gas.TPX = T, P, feed
    mass, enthalpy = sum(feed.values()) * gas.mean_molecular_weight / 1e3, gas.h
    gas.equilibrate("HP" if adiabatic else "TP", rtol=1e-12)
    model, unit = reactor(fluid, ALL, feed, T, P, None if adiabatic else T)
    assert degrees_of_freedom(model) == 0
    unit.initialize_build()
    assert worst_residual(model) < 1e-9
    assert unit.outlet_state.temperature.value == pytest.approx(gas.T, abs=1e-5)
    assert list(fractions(unit).values()) == pytest.approx(gas.X.tolist(), rel=1e-6, abs=1e-11)
    assert unit.heat_duty.value == pytest.approx(mass * (gas.h - enthalpy), rel=1e-7, abs=1e-2)


def test_a_trace_keeps_its_digits(twins):
    gas, fluid = twins
    feed = {"CH4": 1, "H2O": 3, "N2": 0.1}
    gas.TPX = 700.0, 30e5, feed
    gas.equilibrate("TP", rtol=1e-12)
    oxygen = ReactionSet(fluid, ALL).equilibrate(feed, 700.0, 30e5).state.mole_fractions["O2"]
    assert oxygen < 1e-30
    assert oxygen == pytest.approx(gas["O2"].X[0], rel=1e-6, abs=0)


def test_databank_constants_against_gri_mech(twins):
    for r in range(2):
        for T in (500.0, 900.0):
            theirs = ReactionSet(twins[1], ALL).ln_k(r, T) + 2 * r * math.log(ATM / 1e5)  # theirs are for 1 atm
            assert ReactionSet(Fluid(NAMES), ALL).ln_k(r, T) == pytest.approx(theirs, abs=0.1)


def test_real_gas_minimises_the_gibbs_energy():
    fluid, feed = Fluid(["N2", "H2", "NH3", "Ar"], cij={"H2/NH3": 0.2}, volume_shift=True), GAS | {"Ar": 0.3}
    model, unit = reactor(fluid, [SYNTHESIS], feed, 650.0, 300e5, 700.0)
    unit.initialize_build()
    assert worst_residual(model) < 1e-9
    assert_units_consistent(model)

    def gibbs(x):
        n = {"N2": 1 - x, "H2": 3 - 3 * x, "NH3": 2 * x, "Ar": 0.3}
        return (total := sum(n.values())) * fluid.state(700.0, 300e5, {j: n[j] / total for j in n}).gibbs_energy

    extent = unit.extent[0].value
    assert gibbs(extent - 1e-5) > gibbs(extent) < gibbs(extent + 1e-5)


GROPPI_SPECIES = {  # formation enthalpy, formation Gibbs energy, Cp
    "H2": (0.0, 0.0, (27.14, 9.274e-3, -1.381e-5, 7.645e-9)),
    "H2O": (-242000.0, -228800.0, (32.24, 1.924e-3, 1.055e-5, -3.596e-9)),
    "CO": (-110600.0, -137400.0, (30.87, -12.85e-3, 2.789e-5, -12.72e-9)),
    "CO2": (-393800.0, -394600.0, (19.80, 73.44e-3, -5.602e-5, 17.15e-9)),
}
GROPPI_FEED = {"H2": 56.36, "N2": 22.24, "CO": 12.56, "CO2": 8.27, "Ar": 0.27, "CH4": 0.3, "H2O": 7341100 / 120264}


@pytest.mark.parametrize(
    ("ln_k", "tolerance"), [(None, 0.02), ([5.040, 4770.94, -1.945, 5.631e-3, -2.170e-6, 4.121e-10], 0.1)]
)
def test_groppi_water_gas_shift(ln_k, tolerance):
    """The printed correlation has four digits, which are worth 0.1 K."""
    pures = [
        component(name, formation_enthalpy=h, formation_gibbs_energy=g, heat_capacity=cp)
        for name, (h, g, cp) in GROPPI_SPECIES.items()
    ]
    fluid = Fluid([*pures, "N2", "Ar", "CH4"], "ideal")
    model, unit = reactor(fluid, [Reaction(SHIFT, ln_k)], GROPPI_FEED, 633.15, 30 * ATM, 633.15)
    unit.initialize_build()
    outlet, flows = unit.outlet_state, unit.outlet_state.flow_mol_comp
    outlet.temperature.unfix()
    model.dry = pyo.Constraint(expr=flows["CO"] == 0.0039 * (outlet.flow_mol - flows["H2O"]))
    solve(model)
    assert unit.extent[0].value == pytest.approx(GROPPI["extent"], abs=5e-5)
    assert math.exp(unit.chemistry.ln_k(0, outlet.temperature.value)) == pytest.approx(GROPPI["K"], abs=0.005)
    assert outlet.temperature.value == pytest.approx(GROPPI["temperature"], abs=tolerance)


def test_approach_duty_and_pressure_drop():
    fluid = Fluid(["nitrogen", "hydrogen", "ammonia"], interactions="none")
    feed = {"nitrogen": 1e3, "hydrogen": 3e3}
    model, unit = reactor(fluid, [Reaction("2 NH3 = N2 + 3H2", "gillespie-beattie")], feed, 600.0, 200e5)
    unit.approach_temperature.fix(25.0)
    unit.pressure_drop.fix(5e5)
    unit.heat_duty.fix(-2e6)
    unit.default_initializer().initialize(unit)
    for inlet in (600.0, 650.0):
        unit.inlet.temperature.fix(inlet)
        if inlet != 600.0:
            solve(model)
        outlet = unit.outlet_state
        expected = equilibrium_ammonia_fraction(fluid, outlet.temperature.value + 25, 195e5, feed)
        assert fractions(unit)["ammonia"] == pytest.approx(expected, rel=1e-7)
        gain = outlet.flow_mol * outlet.enth_mol - unit.inlet_state.flow_mol * unit.inlet_state.enth_mol
        assert pyo.value(gain) == pytest.approx(-2e6, rel=1e-7)
    assert unit.warnings() == []
    assert "extrapolated to 400 K" in unit.chemistry.warnings(400.0)[0]


@pytest.mark.parametrize("ln_k", [-2000.0, -100.0, 0.0, 30.0, 100.0, 2000.0])
@pytest.mark.parametrize("feed", [{"H2": 2, "O2": 1}, {"H2": 3, "O2": 1}, {"H2O": 1}, {"H2": 1}, {"Ar": 1}])
def test_any_size_of_k(ln_k, feed):
    model, unit = reactor(Fluid(["H2", "O2", "H2O", "Ar"]), [Reaction(BURNING, [ln_k])], feed, 700.0, 1e5, 700.0)
    unit.initialize_build()
    assert worst_residual(model) < 1e-9
    if abs(ln_k) >= 100:
        extent = min(feed.get("H2", 0), 2 * feed.get("O2", 0)) if ln_k > 0 else -feed.get("H2O", 0)
        assert unit.extent[0].value == pytest.approx(extent, abs=1e-9)
    unit.outlet.temperature.fix(720.0)
    solve(model)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([0.0, 0.0, 1e-9, 1e-3, 1.0, 2.0, 3.0]), min_size=9, max_size=9).filter(any),
    st.lists(st.floats(-400, 400), min_size=4, max_size=4),
    st.floats(1e2, 1e7),
)
def test_any_feed_converges_and_conserves_elements(flows, constants, P):
    fluid, feed = Fluid(NAMES), dict(zip(NAMES, flows, strict=True))
    chemistry = ReactionSet(fluid, [Reaction(text, [ln_k]) for text, ln_k in zip(ALL, constants, strict=True)])
    found = chemistry.equilibrate(feed, 800.0, P)
    for element in ("C", "H", "O", "N"):
        change = sum((found.flows[j] - feed[j]) * pure.elements.get(element, 0) for j, pure in fluid.components.items())
        assert abs(change) < 1e-9 * sum(flows)
    log_total = math.log(sum(found.flows.values()) / sum(flows))
    for r, nu in enumerate(chemistry.stoichiometry):
        quotient = sum(n * (found.log_amounts[j] - log_total) for j, n in nu.items())
        assert quotient == pytest.approx(chemistry.ln_ky(r, found.state), abs=1e-9)


def test_the_reference_pressure_of_a_correlation():
    chemistry = ReactionSet(Fluid(["N2", "H2", "NH3"], "ideal"), [Reaction(SYNTHESIS, [-3.0, 700.0], 1e6)])
    y = chemistry.equilibrate(GAS, 700.0, 1e7).state.mole_fractions
    assert y["NH3"] ** 2 / (y["N2"] * y["H2"] ** 3 * 10**2) == pytest.approx(math.exp(-2))


FITTED = {"H2/NH3": -1.13, "N2/NH3": -1.13}


@pytest.mark.parametrize(
    ("options", "fugacity", "at_300_atm", "rms"),
    [
        ({"eos": "ideal"}, None, (-5.34, -5.01, -3.66), 2.17),
        ({"eos": "ideal"}, dyson_simon_fugacity, (0.28, -0.12, 0.25), 0.19),
        ({"eos": "PR"}, None, (-0.41, -1.64, -1.45), 0.60),
        ({"eos": "SRK"}, None, (-0.34, -1.66, -1.49), 0.61),
        ({"volume_shift": True}, None, (0.46, -0.86, -0.81), 0.34),
        ({"volume_shift": "tabulated"}, None, (0.95, -0.41, -0.44), 0.30),
        ({"eos": "SRK", "volume_shift": "tabulated"}, None, (0.65, -0.77, -0.77), 0.34),
        ({"volume_shift": True, "cij": FITTED}, None, (0.11, -0.43, -0.11), 0.18),
    ],
)
def test_the_errors_against_larson_and_dodge_are_as_documented(options, fugacity, at_300_atm, rms):
    fluid = Fluid(["N2", "H2", "NH3"], interactions="none", **options)
    calculated = [
        [100 * equilibrium_ammonia_fraction(fluid, T, atm * ATM, GAS, fugacity) for atm in LARSON_DODGE_PRESSURES]
        for T in LARSON_DODGE
    ]
    errors = np.array(calculated) - list(LARSON_DODGE.values())
    assert errors[:, -1] == pytest.approx(at_300_atm, abs=0.006)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(rms, abs=0.006)
    assert (np.abs(errors).max() < 0.6) == (fugacity is not None or "cij" in options)


@pytest.mark.parametrize(
    "feed", [{"NH3": 1}, {"H2": 1, "Ar": 1}, {"N2": 5, "H2": 1, "NH3": 0.2, "Ar": 1}, {"N2": 1e-4, "H2": 1}]
)
@pytest.mark.parametrize(("T", "P"), [(300.0, 1e5), (700.0, 3e7), (1500.0, 1e3)])
def test_the_ammonia_fraction_agrees_with_the_general_method(feed, T, P):
    fluid = Fluid(["N2", "H2", "NH3", "Ar"])
    general = ReactionSet(fluid, [Reaction(SYNTHESIS, "gillespie-beattie")]).equilibrate(feed, T, P).state
    assert equilibrium_ammonia_fraction(fluid, T, P, feed) == pytest.approx(
        general.mole_fractions["NH3"], rel=1e-7, abs=1e-11
    )


def test_equations_are_read():
    parsed = Reaction("0.5 N2+3/2 H2 <=> NH3").stoichiometry, Reaction("2 1-butene -> 111-66-0").stoichiometry
    assert parsed == ({"N2": -0.5, "H2": -1.5, "NH3": 1}, {"1-butene": -2, "111-66-0": 1})


@pytest.mark.parametrize(
    ("reactions", "message"),
    [
        (list, "at least one"),
        (lambda: SHIFT, "must be a list"),
        (lambda: ["CO + H2O"], "cannot be read"),
        (lambda: ["CO + = CO2"], "cannot be read"),
        (lambda: ["N2 + H2 = NH3"], "conserve H, N"),
        (lambda: ["N2 = CO"], "conserve C, N, O"),
        (lambda: [{"N2": 1, "H2": 3}], "needs a reactant"),
        (lambda: [{"N2": -1, "H2": math.nan}], "needs a reactant"),
        (lambda: ["N2 + O2 = 2 NO"], "'NO', which is not among"),
        (lambda: [SHIFT, REFORMING, "CH4 + 2 H2O = CO2 + 4 H2"], "combination"),
        (lambda: [Reaction(SHIFT, "gillespie-beattie")], "for ammonia synthesis"),
        (lambda: [Reaction(SYNTHESIS, "gillespie")], "Did you mean"),
        (lambda: [Reaction(SHIFT, 3.0)], "give a list"),
        (lambda: [Reaction(SHIFT, [1.0], -1.0)], "reference_pressure"),
    ],
)
def test_bad_reactions(reactions, message):
    with pytest.raises(InputError, match=message):
        ReactionSet(Fluid(NAMES), reactions())


def test_k_needs_formation_data():
    constants = {"molar_mass": 0.05, "critical_temperature": 300, "critical_pressure": 4e6, "acentric_factor": 0.1}
    fluid = Fluid([Component(name="A", heat_capacity=(60.0,), **constants), "N2"])
    with pytest.raises(InputError, match="conserve mass"):
        ReactionSet(fluid, ["A = N2"])
    with pytest.raises(InputError, match="formation_gibbs_energy of A"):
        ReactionSet(fluid, [{"A": -1, "N2": 0.05 / 0.0280134}])


def test_failures_name_the_unit():
    _, unit = reactor(Fluid(["N2", "H2", "NH3"]), [SYNTHESIS], GAS, 600.0, 1e7)
    unit.heat_duty.fix(-1e9)
    with pytest.raises(SolveError, match=r"fs\.unit: No gas"):
        unit.initialize_build()
    unit.inlet.flow_mol_comp.fix(0.0)
    with pytest.raises(InputError, match=r"fs\.unit: The feed is empty"):
        unit.initialize_build()


def test_reactions_need_no_pyomo():
    code = "import sys, synloop.models.reactions; sys.exit('pyomo' in sys.modules or 'idaes' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
