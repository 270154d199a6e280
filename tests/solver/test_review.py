"""Blocks restart or refuse a solve: any block, a state that is liquid, and the separator after a long step."""

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models.unit_models import Heater
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.network import Arc

import synloop.solver  # noqa: F401 (registers the solver)
from synloop.errors import SolveError
from synloop.models import PhaseSeparator
from synloop.properties import Fluid, GasParameterBlock, isothermal_flash

EFFLUENT = {"H2": 60.0, "N2": 20.0, "NH3": 20.0}


@declare_custom_block("PositiveRoot")
class PositiveRootData(BlockData):
    def restart_solve(self, converged):
        if self.x.value >= 0:
            return False
        self.x.value *= -1
        return True

    def check_solution(self, solved):
        if self.x.value > 10:
            raise SolveError("too large")


def solve(model, **options):
    results = pyo.SolverFactory("synloop").solve(model, **options)
    pyo.assert_optimal_termination(results)
    return results


def test_a_block_restarts_or_refuses_and_the_model_keeps_its_values_until_they_are_loaded():
    model = pyo.ConcreteModel()
    model.b = b = PositiveRoot()  # noqa: F821 (the decorator defines it)
    b.x, b.square = pyo.Var(initialize=-1.0), pyo.Param(mutable=True, initialize=4.0)
    b.root = pyo.Constraint(expr=b.x**2 == b.square)
    results = solve(model, load_solutions=False)
    assert b.x.value == -1
    model.solutions.load_from(results)
    assert b.x.value == pytest.approx(2)
    b.square = 400.0
    with pytest.raises(SolveError, match="too large"):
        solve(model)
    assert b.x.value == pytest.approx(2)


def plant(flows, T, P, *kinds):
    """Units in a row. A separator passes on its liquid."""
    model = pyo.ConcreteModel()
    model.fs = fs = FlowsheetBlock(dynamic=False)
    fs.gas = GasParameterBlock(fluid=Fluid(list(flows)))
    units, port = [], None
    for n, kind in enumerate(kinds):
        fs.add_component(f"unit{n}", unit := kind(property_package=fs.gas))
        if port is not None:
            fs.add_component(f"arc{n}", Arc(source=port, destination=unit.inlet))
        port = unit.liquid_outlet if kind is PhaseSeparator else unit.outlet
        units.append(unit)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    for name, flow in flows.items():
        units[0].inlet.flow_mol_comp[0, name].fix(flow)
    units[0].inlet.temperature.fix(T)
    units[0].inlet.pressure.fix(P)
    return model, *units


def start(model, *units):
    for n, unit in enumerate(units):
        if n:
            propagate_state(model.fs.component(f"arc{n}"))
        unit.initialize()
    solve(model)


def enthalpy(model, flows, T, P):
    return sum(flows.values()) * isothermal_flash(model.fs.gas.numeric_fluid(), flows, T, P).enthalpy


def test_a_heater_warms_boils_and_condenses_propane_and_refuses_to_stop_half_way():
    model, heater = plant({"propane": 2.0}, 260.0, 8e5, Heater)

    def duty(T):
        return 2 * (PropsSI("Hmolar", "T", T, "P", 8e5, "propane") - PropsSI("Hmolar", "T", 260, "P", 8e5, "propane"))

    heater.outlet.temperature.fix(330.0)
    start(model, heater)
    for T in (330.0, 280.0, 300.0):
        heater.outlet.temperature.fix(T)
        solve(model)
        assert heater.heat_duty[0].value == pytest.approx(duty(T), rel=0.03)
    heater.outlet.temperature.unfix()
    for T in (275.0, 350.0):
        heater.heat_duty.fix(duty(T))
        solve(model)
        assert heater.outlet.temperature[0].value == pytest.approx(T, abs=2)
    heater.heat_duty.fix((duty(280.0) + duty(300.0)) / 2)
    with pytest.raises(SolveError, match=r"unit0.*liquid.*PhaseSeparator"):
        solve(model)


def test_a_cooler_that_condenses_is_refused_unless_a_separator_follows(caplog):
    model, cooler = plant(EFFLUENT, 450.0, 150e5, Heater)
    cooler.outlet.temperature.fix(290.0)
    with pytest.raises(SolveError, match="% liquid at 290"):
        start(model, cooler)

    model, cooler, drum, heater = plant(EFFLUENT, 450.0, 150e5, Heater, PhaseSeparator, Heater)
    cooler.outlet.temperature.fix(290.0)
    drum.temperature.fix(270.0)
    drum.pressure.fix(150e5)
    heater.outlet.temperature.fix(300.0)
    start(model, cooler, drum, heater)
    assert "PhaseSeparator downstream" in caplog.text
    removed = enthalpy(model, EFFLUENT, 270.0, 150e5) - enthalpy(model, EFFLUENT, 450.0, 150e5)
    assert cooler.heat_duty[0].value + drum.heat_duty.value == pytest.approx(removed, rel=1e-6)
    liquid = drum.liquid_state.flow_mol_comp.extract_values()
    added = enthalpy(model, liquid, 300.0, 150e5) - enthalpy(model, liquid, 270.0, 150e5)
    assert heater.heat_duty[0].value == pytest.approx(added, rel=1e-6)

    cooler.outlet.temperature.fix(420.0)  # and then no liquid is left for the heater
    drum.temperature.fix(400.0)
    solve(model)
    assert heater.heat_duty[0].value == pytest.approx(0, abs=0.01)


def test_a_boiling_pure_liquid_stays_liquid_on_leaving_its_separator():
    model, drum, heater = plant({"NH3": 2.0}, 400.0, 10e5, PhaseSeparator, Heater)
    drum.pressure.fix(10e5)
    drum.vapor_fraction.fix(0.5)
    heater.outlet.temperature.fix(350.0)
    start(model, drum, heater)
    expected = PropsSI("Hmolar", "T", 350, "P", 10e5, "NH3") - PropsSI("Hmolar", "Q", 0, "P", 10e5, "NH3")
    assert heater.heat_duty[0].value == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("flows", "P"), [({"NH3": 5.0}, 12e5), ({"N2": 0.1, "NH3": 20.0}, 25e5), ({"ethane": 3.0, "butane": 7.0}, 40e5)]
)
def test_a_separator_follows_long_steps_both_ways(flows, P):
    model, drum = plant(flows, 500.0, P, PhaseSeparator)
    drum.temperature.fix(450.0)
    drum.pressure.fix(P)
    start(model, drum)
    for T in (240.0, 420.0, 300.0, 380.0, 200.0):
        drum.temperature.fix(T)
        solve(model)
        assert drum.vapor_fraction.value == pytest.approx(drum.flash().vapor_fraction, abs=1e-4)
        expected = enthalpy(model, flows, T, P) - enthalpy(model, flows, 500.0, P)
        assert drum.heat_duty.value == pytest.approx(expected, rel=1e-4)
