"""IDAES's stock units and initialisers, with this solver in place of a missing IPOPT executable."""

import os
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.initialization import BlockTriangularizationInitializer, InitializationStatus
from idaes.core.solvers import get_solver
from idaes.core.util.initialization import solve_indexed_blocks
from idaes.core.util.scaling import calculate_scaling_factors
from idaes.models.unit_models import Compressor, Heater, Mixer
from pyomo.common import Executable

from synloop.properties.gas import GasParameterBlock
from synloop.solver import plugin
from synloop.solver.plugin import Solver

without_ipopt = pytest.mark.skipif(Executable("ipopt").available(), reason="an IPOPT executable takes precedence")


def feed(port, temperature, flows=(300.0, 100.0, 10.0)):
    for name, flow in zip(("H2", "N2", "NH3"), flows, strict=True):
        port.flow_mol_comp[0, name].fix(flow)
    port.temperature.fix(temperature)
    port.pressure.fix(100e5)


def mixer(fs):
    fs.unit = Mixer(property_package=fs.gas)
    feed(fs.unit.inlet_1, 400.0)
    feed(fs.unit.inlet_2, 700.0, (30.0, 50.0, 20.0))
    return fs.unit.mixed_state[0], [fs.unit.inlet_1_state[0], fs.unit.inlet_2_state[0]], 0.0


def heater(fs):
    fs.unit = Heater(property_package=fs.gas)
    feed(fs.unit.inlet, 400.0)
    fs.unit.heat_duty.fix(3e6)
    return fs.unit.control_volume.properties_out[0], [fs.unit.control_volume.properties_in[0]], 3e6


def compressor(fs):
    fs.unit = Compressor(property_package=fs.gas)
    feed(fs.unit.inlet, 400.0)
    fs.unit.ratioP.fix(2.0)
    fs.unit.efficiency_isentropic.fix(0.8)
    volume = fs.unit.control_volume
    return volume.properties_out[0], [volume.properties_in[0]], fs.unit.work_mechanical[0]


def by_default(unit):
    assert unit.default_initializer().initialize(unit) == InitializationStatus.Ok


def by_blocks(unit):
    assert BlockTriangularizationInitializer().initialize(unit) == InitializationStatus.Ok


def by_legacy(unit):
    unit.initialize()


def after_scaling(unit):
    calculate_scaling_factors(unit.model())
    unit.initialize(optarg={"nlp_scaling_method": "user-scaling", "ma57_automatic_scaling": "yes"})


def enthalpy_flow(block):
    return pyo.value(block.flow_mol) * block.numeric_state().enthalpy


@without_ipopt
@pytest.mark.parametrize("initialise", [by_default, by_blocks, by_legacy, after_scaling])
@pytest.mark.parametrize("build", [mixer, heater, compressor])
def test_stock_units_initialise_and_solve(build, initialise):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.gas = GasParameterBlock(components=["H2", "N2", "NH3"], eos="PR")
    outlet, inlets, added = build(m.fs)
    initialise(m.fs.unit)
    for solver in (get_solver(), get_solver("ipopt_v2", writer_config={"scale_model": False})):
        pyo.assert_optimal_termination(solver.solve(m, newton=initialise is by_default))
        assert enthalpy_flow(outlet) == pytest.approx(sum(map(enthalpy_flow, inlets)) + pyo.value(added), rel=1e-7)
    assert 420.0 < outlet.temperature.value < 700.0


def test_indexed_blocks():
    m = pyo.ConcreteModel()
    m.b = pyo.Block([2, 3])
    for i, block in m.b.items():
        block.x = pyo.Var(initialize=1.0)
        block.c = pyo.Constraint(expr=block.x**2 == i**2)
    for solve in (Solver().solve, lambda blocks: solve_indexed_blocks(Solver(), [blocks])):
        m.b[:].x.set_value(1.0)
        pyo.assert_optimal_termination(solve(m.b))
        assert list(m.b[:].x.value) == pytest.approx([2.0, 3.0])


@pytest.mark.skipif(sys.platform == "win32", reason="the mock executable is a shell script")
@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2"])
def test_an_executable_is_not_displaced(name, tmp_path, monkeypatch):
    executable = tmp_path / "ipopt"
    executable.write_text("#!/bin/sh\necho 'Ipopt 3.14.0 (Linux), ASL(20190605)'\n")
    executable.chmod(0o755)
    assert not isinstance(pyo.SolverFactory(name, executable=str(executable)), Solver)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
        found = pyo.SolverFactory(name)
        available = found.available()
    Executable("ipopt").rehash()
    assert available
    assert type(found).__module__.startswith("pyomo.")


@pytest.mark.skipif(sys.platform == "win32", reason="the mock executable is a shell script")
def test_an_executable_that_lacks_the_linear_solver_is_displaced(tmp_path, monkeypatch):
    executable = tmp_path / "ipopt"
    executable.write_text("#!/bin/sh\n[ $3 = linear_solver=mumps ] && echo 'running with linear solver MUMPS'\n")
    executable.chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
        Executable("ipopt").rehash()
        found = [pyo.SolverFactory("ipopt_v2", options={"linear_solver": name}) for name in ("ma57", "mumps")]
    Executable("ipopt").rehash()
    assert [isinstance(solver, Solver) for solver in found] == [True, False]


def test_a_solver_that_the_user_registered_is_not_displaced(monkeypatch):
    class Own:
        pass

    monkeypatch.setitem(pyo.SolverFactory._cls, "ipopt", Own)
    plugin.register()
    assert isinstance(pyo.SolverFactory("ipopt"), Own)


SOLVER_FIRST = """
import sys, synloop.solver
assert not {"idaes", "cyipopt"} & set(sys.modules)
from idaes.core.solvers import get_solver
"""
IDAES_FIRST = """
from idaes.core.solvers import get_solver, use_idaes_solver_configuration_defaults
use_idaes_solver_configuration_defaults()
import synloop.solver
"""


@without_ipopt
@pytest.mark.parametrize("imports", [SOLVER_FIRST, IDAES_FIRST], ids=["solver first", "idaes first"])
def test_either_order_of_import(imports):
    check = """
for solver in get_solver(), get_solver("ipopt_v2"):
    assert isinstance(solver, synloop.solver.plugin.Solver) and solver.options["max_iter"] == 200
"""
    subprocess.run([sys.executable, "-c", imports + check], check=True)
