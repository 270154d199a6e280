"""The IDAES property package, alone and inside IDAES's own units."""

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.models.unit_models import Compressor, Heater, HeatExchanger, Mixer, Separator
from pyomo.util.check_units import assert_units_consistent, assert_units_equivalent

import synloop.solver  # noqa: F401 (registers the solver)
from synloop.errors import InputError
from synloop.properties import Fluid, GasParameterBlock

FEED = {"H2": 600.0, "N2": 200.0, "NH3": 30.0, "Ar": 20.0}
MAKE_UP = {"H2": 150.0, "N2": 50.0, "NH3": 0.0, "Ar": 0.0}


def flowsheet(eos="PR", **options):
    model = pyo.ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.gas = GasParameterBlock(fluid=Fluid(list(FEED), eos, **options))
    return model, model.fs


def fix(port, flows, T, P):
    for name, flow in flows.items():
        port.flow_mol_comp[0, name].fix(flow)
    port.temperature.fix(T)
    port.pressure.fix(P)


def numbers(fs, port):
    """The total flow and the state at a port, by the numeric route."""
    total = sum(port.flow_mol_comp[0, name].value for name in FEED)
    y = {name: port.flow_mol_comp[0, name].value / total for name in FEED}
    return total, fs.gas.numeric_fluid().state(port.temperature[0].value, port.pressure[0].value, y)


def enthalpy_flow(fs, port):
    total, state = numbers(fs, port)
    return total * state.enthalpy


@pytest.fixture(params=[("PR", "initializer"), ("SRK", "legacy")], ids=str)
def plant(request):
    """A flowsheet, and a function that initialises its unit in one of IDAES's two ways and solves it."""
    eos, way = request.param
    model, fs = flowsheet(eos)

    def solve(unit):
        assert degrees_of_freedom(model) == 0
        unit.initialize() if way == "legacy" else unit.default_initializer().initialize(unit)
        assert degrees_of_freedom(model) == 0
        pyo.assert_optimal_termination(pyo.SolverFactory("synloop").solve(model))
        assert_units_consistent(model)

    return fs, solve


def test_mixer(plant):
    fs, solve = plant
    unit = fs.unit = Mixer(property_package=fs.gas)
    fix(unit.inlet_1, FEED, 750.0, 2e7)
    fix(unit.inlet_2, MAKE_UP, 320.0, 2.1e7)
    solve(unit)
    entering = enthalpy_flow(fs, unit.inlet_1) + enthalpy_flow(fs, unit.inlet_2)
    assert enthalpy_flow(fs, unit.outlet) == pytest.approx(entering, rel=1e-8)
    assert (numbers(fs, unit.outlet)[0], unit.outlet.pressure[0].value) == pytest.approx((1050, 2e7))


def test_separator(plant):
    fs, solve = plant
    unit = fs.unit = Separator(property_package=fs.gas)
    fix(unit.inlet, FEED, 300.0, 2e7)
    unit.split_fraction[0, "outlet_1"].fix(0.03)
    solve(unit)
    assert (numbers(fs, unit.outlet_1)[0], unit.outlet_2.temperature[0].value) == pytest.approx((25.5, 300))


def test_heater(plant):
    fs, solve = plant
    unit = fs.unit = Heater(property_package=fs.gas)
    fix(unit.inlet, MAKE_UP, 300.0, 3e7)
    unit.heat_duty.fix(2.5e6)
    solve(unit)
    assert enthalpy_flow(fs, unit.outlet) - enthalpy_flow(fs, unit.inlet) == pytest.approx(2.5e6, rel=1e-8)


def test_heat_exchanger(plant):
    fs, solve = plant
    unit = fs.unit = HeatExchanger(hot_side={"property_package": fs.gas}, cold_side={"property_package": fs.gas})
    fix(unit.hot_side_inlet, FEED, 750.0, 2e7)
    fix(unit.cold_side_inlet, MAKE_UP, 320.0, 2.1e7)
    unit.area.fix(20.0)
    unit.overall_heat_transfer_coefficient.fix(500.0)
    solve(unit)
    hot, cold = 750.0 - unit.cold_side_outlet.temperature[0].value, unit.hot_side_outlet.temperature[0].value - 320.0
    gained = enthalpy_flow(fs, unit.cold_side_outlet) - enthalpy_flow(fs, unit.cold_side_inlet)
    lost = enthalpy_flow(fs, unit.hot_side_inlet) - enthalpy_flow(fs, unit.hot_side_outlet)
    assert (gained, lost) == pytest.approx([1e4 * (hot - cold) / pyo.log(hot / cold)] * 2, rel=1e-7)


def test_compressor(plant):
    fs, solve = plant
    unit = fs.unit = Compressor(property_package=fs.gas)
    fix(unit.inlet, MAKE_UP, 310.0, 3e6)
    unit.ratioP.fix(4.0)
    unit.efficiency_isentropic.fix(0.8)
    solve(unit)
    (total, inlet), fluid = numbers(fs, unit.inlet), fs.gas.numeric_fluid()
    isentropic = fluid.temperature_at(12e6, inlet.mole_fractions, entropy=inlet.entropy)
    rise = fluid.state(isentropic, 12e6, inlet.mole_fractions).enthalpy - inlet.enthalpy
    assert unit.work_mechanical[0].value == pytest.approx(total * rise / 0.8, rel=1e-7)


def state_block(fs):
    fs.stream = fs.gas.build_state_block([0], defined_state=True)
    fs.stream[0].assign(FEED, 700.0, 2e7)
    return fs.stream[0]


def test_every_property_has_idaes_units_and_a_value():
    model, fs = flowsheet(volume_shift=True, dij={"H2/NH3": 0.1}, cij_slope={"H2/N2": 1e-4})
    block = state_block(fs)
    supported = fs.gas.get_metadata().properties.list_supported_properties()
    assert len(supported) > 35
    for entry in supported:
        item = getattr(block, entry.name)
        item = next(iter(item.values()))
        assert pyo.value(item) != 0
        # IDAES's own table lists entropy with the units of an energy.
        assert_units_equivalent(item, entry.units / pyo.units.K if entry.name.startswith("entr") else entry.units)
    assert_units_consistent(model)
    state = block.numeric_state()
    expected = (state.cp, state.mass_density, 850 * state.molar_volume, pyo.exp(state.ln_phi("NH3")) * 2e7 * 30 / 850)
    found = (block.cp_mol, block.dens_mass_phase["Vap"], block.flow_vol, block.fug_phase_comp["Vap", "NH3"])
    assert [pyo.value(item) for item in found] == pytest.approx(expected, rel=1e-12)


def test_a_pair_parameter_can_be_solved_for():
    model = pyo.ConcreteModel()
    model.gas = GasParameterBlock(components=list(FEED), eos="SRK", variables=["cij.H2/N2"])
    block, cij = state_block(model), model.gas.parameters["cij.H2/N2"]
    cij.fix(0.4)
    block.update_compressibility()
    model.stream.fix_initialization_states()
    block.compress_fact.fix()
    cij.unfix()
    cij.value = 0.0
    pyo.assert_optimal_termination(pyo.SolverFactory("synloop").solve(model))
    assert cij.value == pytest.approx(0.4, abs=1e-6)


def test_an_empty_stream_is_solved():
    _, fs = flowsheet()
    block = state_block(fs)
    block.assign({}, 300.0, 2e7)
    assert pyo.value(block.equation_of_state.body) == pytest.approx(0, abs=1e-12)


def test_a_package_needs_its_components():
    with pytest.raises(InputError, match="exactly one"):
        pyo.ConcreteModel().gas = GasParameterBlock()
