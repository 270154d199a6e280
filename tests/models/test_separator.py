"""The separator's constraints against the numeric flash."""

import numpy as np
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.models.unit_models import Heater
from pyomo.environ import ConcreteModel, Constraint, Objective, SolverFactory, TransformationFactory, value
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent

import synloop.solver  # noqa: F401
from synloop.errors import InputError, SolveError
from synloop.models.scaling import bounds_of, typical_sizes
from synloop.models.separator import PhaseSeparator
from synloop.numerics.newton import Newton
from synloop.properties import Fluid, GasParameterBlock, adiabatic_flash, dew_temperature
from synloop.solver.graph import Graph

EFFLUENT = {"H2": 54.0, "N2": 18.0, "NH3": 16.0, "CH4": 8.0, "Ar": 4.0}
LPG = {"ethane": 15.0, "propane": 35.0, "butane": 50.0}


def build(flows, T, P, eos="PR", **options):
    model = ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.gas = GasParameterBlock(fluid=Fluid(list(flows), eos, **options))
    unit = model.fs.separator = PhaseSeparator(property_package=model.fs.gas)
    for name, flow in flows.items():
        unit.inlet.flow_mol_comp[0, name].fix(flow)
    unit.inlet.temperature.fix(700.0)
    unit.inlet.pressure.fix(P)
    unit.temperature.fix(T)
    unit.pressure.fix(P)
    return model, unit


def newton_of(model):
    """A function that solves the model by Newton's method alone, and one that gives its largest residual."""
    graph = Graph()
    residuals = graph.residuals(model.component_data_objects(Constraint, active=True))
    slots = [i for i, leaf in enumerate(graph.leaves) if leaf.is_variable_type() and not leaf.fixed]
    variables = [graph.leaves[i] for i in slots]
    newton = Newton(graph.symbols, residuals, slots, *bounds_of(variables))

    def solve():
        w = graph.read()
        solved = newton.solve(w, typical_sizes(variables, 100.0))
        graph.write(w, slots)
        return solved

    return solve, lambda: abs(newton.residuals(graph.read())).max()


def solve(model):
    assert SolverFactory("synloop").solve(model).solver.termination_condition == "optimal"


def assert_matches_flash(unit):
    flash = unit.flash()
    extended = unit.extended_vapor_fraction.value
    rounding = 1e-10 / min(abs(extended), abs(extended - 1))
    assert unit.vapor_fraction.value == pytest.approx(flash.vapor_fraction, abs=1e-8 + rounding)
    for state, fractions, outlet in (
        (flash.vapor, unit.y, unit.vapor_state),
        (flash.liquid, unit.x, unit.liquid_state),
    ):
        if state:
            assert fractions.extract_values() == pytest.approx(state.mole_fractions, abs=1e-7)
            assert outlet.compress_fact.value == pytest.approx(state.compressibility, rel=1e-6)
    assert unit.is_stable()


@pytest.mark.parametrize(
    ("flows", "T", "P", "eos"),
    [
        (EFFLUENT, 253.15, 150e5, "PR"),
        (EFFLUENT | {"Ar": 0.0}, 280.0, 300e5, "SRK"),
    ],
)
def test_two_phases_and_their_balances(flows, T, P, eos):
    model, unit = build(flows, T + 10, P, eos)
    assert degrees_of_freedom(model) == 0
    unit.initialize_build()
    unit.temperature.fix(T)
    assert newton_of(model)[0]()
    flash = unit.flash()
    assert unit.vapor_fraction.value == pytest.approx(flash.vapor_fraction, abs=1e-9)
    assert unit.x.extract_values() == pytest.approx(flash.liquid.mole_fractions, rel=1e-8, abs=1e-20)
    assert unit.y.extract_values() == pytest.approx(flash.vapor.mole_fractions, rel=1e-8, abs=1e-20)
    outlets = (unit.vapor_state, unit.liquid_state)
    for name, flow in flows.items():
        assert sum(outlet.flow_mol_comp[name].value for outlet in outlets) == pytest.approx(flow, rel=1e-10, abs=1e-20)
    entering, *leaving = (value(state.flow_mol * state.enth_mol) for state in (unit.inlet_state, *outlets))
    assert sum(leaving) - entering == pytest.approx(unit.heat_duty.value, rel=1e-10)
    assert sum(leaving) == pytest.approx(flash.enthalpy * sum(flows.values()), rel=1e-8)


def test_rkjz():
    model, unit = build({"H2": 40.0, "tetralin": 60.0}, 610.0, 100e5, "RKJZ")
    unit.initialize_build()
    unit.temperature.fix(600.0)
    assert newton_of(model)[0]()
    assert_matches_flash(unit)


def test_check_values_through_the_idaes_initializer():
    _, unit = build(EFFLUENT, 253.15, 150e5, interactions="none")
    unit.default_initializer().initialize(unit)
    found = (unit.vapor_fraction, unit.y["NH3"], unit.x["NH3"], unit.vapor_state.compress_fact)
    assert [item.value for item in found] == pytest.approx([0.8651, 0.03254, 0.9776, 0.9962], abs=1e-4)
    assert unit.liquid_state.compress_fact.value == pytest.approx(0.2028, abs=1e-4)


def test_units():
    assert_units_consistent(build({"H2": 1.0, "NH3": 1.0}, 260.0, 150e5, interactions="none")[0])


SWEEPS = [
    (EFFLUENT, 150e5, 220, 700, {2, 1}),
    (EFFLUENT | {"NH3": 2.0, "Ar": 0.0}, 300e5, 220, 500, {2, 1}),
    (EFFLUENT | {"NH3": 0.0}, 150e5, 220, 500, {1}),
    (LPG, 9e5, 220, 500, {2, 1}),
    ({"H2": 80.0, "decane": 20.0}, 100e5, 300, 650, {2, 1}),
]


@pytest.mark.parametrize(("flows", "P", "coldest", "hottest", "phase_counts"), SWEEPS)
def test_newton_follows_a_sweep_as_phases_come_and_go(flows, P, coldest, hottest, phase_counts):
    model, unit = build(flows, coldest, P)
    unit.initialize_build()
    resolve, _ = newton_of(model)
    temperatures, seen = np.linspace(coldest, hottest, 20).tolist(), set()
    for T in temperatures + temperatures[::-1]:
        unit.temperature.fix(T)
        assert resolve(), T
        assert_matches_flash(unit)
        seen.add(1 + (0 < unit.extended_vapor_fraction.value < 1))
    assert seen == phase_counts


@pytest.mark.parametrize(("flows", "P"), [(EFFLUENT, 150e5), (LPG, 35e5), ({"NH3": 100.0, "H2": 0.0}, 10e5)])
def test_initialisation_alone_solves_the_equations(flows, P):
    model, unit = build(flows, 300.0, P)
    _, largest_residual = newton_of(model)
    for T in (200.0, 290.0, 380.0, 450.0, 900.0):
        unit.temperature.fix(T)
        unit.initialize_build()
        assert largest_residual() < 1e-7
        assert_matches_flash(unit)


@pytest.mark.parametrize(("start", "target"), [(450.0, 0.9), (260.0, 0.99)])
def test_ipopt_crosses_the_dew_point(start, target):
    """The warmest separator that condenses a given share."""
    model, unit = build(EFFLUENT, start, 150e5)
    unit.initialize_build()
    unit.temperature.unfix()
    unit.temperature.bounds = (220.0, 500.0)
    model.recovery = Constraint(expr=unit.extended_vapor_fraction <= target)
    model.objective = Objective(expr=-unit.temperature)
    solve(model)
    assert unit.vapor_fraction.value == pytest.approx(target, abs=1e-6)
    assert_matches_flash(unit)


@pytest.mark.parametrize(("start", "target"), [(250.0, 450.0), (450.0, 250.0)])
def test_ipopt_makes_the_liquid_come_and_go(start, target):
    model, unit = build(EFFLUENT, target, 150e5)
    unit.initialize_build()
    duty = unit.heat_duty.value
    unit.temperature.fix(start)
    unit.initialize_build()
    unit.temperature.unfix()
    unit.temperature.bounds = (220.0, 500.0)
    model.objective = Objective(expr=(unit.heat_duty / duty - 1) ** 2)
    solve(model)
    assert unit.temperature.value == pytest.approx(target, abs=0.01)
    assert_matches_flash(unit)


def test_dew_point_as_a_specification():
    model, unit = build(EFFLUENT, 250.0, 150e5)
    unit.temperature.unfix()
    unit.extended_vapor_fraction.fix(1.0)
    unit.initialize_build()
    solve(model)
    expected = dew_temperature(model.fs.gas.numeric_fluid(), EFFLUENT, 150e5).temperature
    assert unit.temperature.value == pytest.approx(expected, abs=0.01)


def test_outlets_feed_a_heater_and_an_adiabatic_let_down():
    model, unit = build(EFFLUENT, 290.0, 150e5)
    fs = model.fs
    fs.heater = Heater(property_package=fs.gas)
    fs.drum = PhaseSeparator(property_package=fs.gas, inlet_phase="liquid")
    fs.recycle = Arc(source=unit.vapor_outlet, destination=fs.heater.inlet)
    fs.product = Arc(source=unit.liquid_outlet, destination=fs.drum.inlet)
    TransformationFactory("network.expand_arcs").apply_to(model)
    fs.heater.heat_duty.fix(0.0)
    fs.drum.heat_duty.fix(0.0)
    fs.drum.pressure.fix(3e5)
    unit.initialize_build()
    heated = fs.heater.control_volume
    for source, targets in (
        (unit.vapor_state, [heated.properties_in[0], heated.properties_out[0]]),
        (unit.liquid_state, [fs.drum.inlet_state]),
    ):
        for target in targets:
            target.assign(source.flow_mol_comp.extract_values(), 290.0, 150e5)
    fs.drum.initialize_build()
    unit.temperature.fix(280.0)
    solve(model)
    liquid = unit.flash().liquid
    expected = adiabatic_flash(fs.gas.numeric_fluid(), liquid.mole_fractions, 3e5, liquid.enthalpy)
    assert fs.drum.temperature.value == pytest.approx(expected.temperature, abs=1e-5)
    assert fs.drum.vapor_fraction.value == pytest.approx(expected.vapor_fraction, abs=1e-7)
    assert fs.heater.outlet.temperature[0].value == pytest.approx(280.0, abs=1e-5)


def test_a_supersaturated_vapour_is_not_stable():
    _, unit = build(EFFLUENT, 400.0, 150e5)
    unit.initialize_build()
    unit.temperature.fix(260.0)
    assert not unit.is_stable()


def test_errors_name_the_unit():
    with pytest.raises(InputError, match="separator: an ideal gas"):
        build(EFFLUENT, 250.0, 150e5, "ideal")
    with pytest.raises(InputError, match="separator has no feed"):
        build(dict.fromkeys(LPG, 0.0), 250.0, 1e5)[1].initialize_build()
    _, unit = build({"H2": 50.0, "NH3": 50.0}, 250.0, 50e5)
    unit.temperature.unfix()
    unit.vapor_fraction.fix(0.1)
    with pytest.raises(SolveError, match="In separator: This feed has no vapour fraction"):
        unit.initialize_build()
