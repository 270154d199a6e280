"""The IDAES property package for a gas of any `Fluid`.

A state has one phase. The solver moves it to the liquid root if it is liquid, and refuses it if it has two phases that
no `PhaseSeparator` receives; see `one_phase`.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from idaes.core import (
    Component,
    EnergyBalanceType,
    MaterialBalanceType,
    MaterialFlowBasis,
    PhysicalParameterBlock,
    StateBlock,
    StateBlockData,
    VaporPhase,
    declare_process_block_class,
)
from idaes.core.initialization import InitializerBase
from idaes.core.util.initialization import fix_state_vars, revert_state_vars
from pyomo.common.config import ConfigValue
from pyomo.environ import Constraint, Expression, Set, Var, units, value

from synloop.algebra import Scalar, exp
from synloop.errors import InputError
from synloop.properties import one_phase
from synloop.properties.fluid import Fluid, State

GasParameterBlock: Any
GasStateBlock: Any

FLOW = units.mol / units.s
BASE_UNITS = {"time": units.s, "length": units.m, "mass": units.kg, "amount": units.mol, "temperature": units.K}
_MOLAR_ENERGY = units.J / units.mol
_MOLAR_ENTROPY = _MOLAR_ENERGY / units.K
_NO_FLOW = 1e-30
"""Added to the total flow, mol/s, so that an empty stream still has a composition."""

# IDAES's name: (the attribute of State, its units, its default scaling factor). Each also exists as NAME_phase.
_MOLAR_PROPERTIES = {
    "enth_mol": ("enthalpy", _MOLAR_ENERGY, 1e-4),
    "entr_mol": ("entropy", _MOLAR_ENTROPY, 1e-1),
    "energy_internal_mol": ("internal_energy", _MOLAR_ENERGY, 1e-4),
    "gibbs_mol": ("gibbs_energy", _MOLAR_ENERGY, 1e-4),
    "cp_mol": ("cp", _MOLAR_ENTROPY, 1e-1),
    "cv_mol": ("cv", _MOLAR_ENTROPY, 1e-1),
    "dens_mol": ("molar_density", units.mol / units.m**3, 1e-3),
    "dens_mass": ("mass_density", units.kg / units.m**3, 1e-1),
    "vol_mol": ("molar_volume", units.m**3 / units.mol, 1e3),
    "mw": ("molar_mass", units.kg / units.mol, 1e2),
}

# IDAES's name: (rule of the state block and the component, default scaling factor). Each also exists by phase.
_COMPONENT_PROPERTIES: dict[str, tuple[Callable[[Any, str], Scalar], float]] = {
    "mole_frac": (lambda b, j: b.state.mole_fractions[j], 10.0),
    "flow_mass": (lambda b, j: b.flow_mol_comp[j] * b.params.get_component(j).mw, 1.0),
    "fug_coeff": (lambda b, j: exp(b.state.ln_phi(j)), 1.0),
    "fug": (lambda b, j: b.fug_coeff_comp[j] * b.mole_frac_comp[j] * b.pressure, 1e-6),
}

# IDAES's name: (indexed by phase, indexed by component, rule of the state block and the indices, scaling factor)
_PROPERTIES: dict[str, tuple[bool, bool, Callable[..., Scalar], float]] = {
    "flow_mol_phase_comp": (True, True, lambda b, p, j: b.flow_mol_comp[j], 1e-2),
    "compress_fact_phase": (True, False, lambda b, p: b.compress_fact, 1.0),
    "phase_frac": (True, False, lambda b, p: 1.0, 1.0),
}


def _tabulate_properties() -> None:
    def molar(attribute: str, unit: Any) -> Callable[..., Scalar]:
        return lambda b, *_: getattr(b.state, attribute) * unit

    def in_phase(rule: Callable[[Any, str], Scalar]) -> Callable[..., Scalar]:
        return lambda b, p, j: rule(b, j)

    totals = {name: (molar(attribute, unit), scale) for name, (attribute, unit, scale) in _MOLAR_PROPERTIES.items()}
    totals["flow_mol"] = (lambda b, *_: sum(b.flow_mol_comp.values()), 1e-2)
    totals["flow_mass"] = (lambda b, *_: sum(b.flow_mass_comp.values()), 1.0)
    totals["flow_vol"] = (lambda b, *_: b.flow_mol * b.vol_mol, 10.0)
    totals["heat_capacity_ratio"] = (lambda b, *_: b.state.cp / b.state.cv, 1.0)
    for name, (rule, scale) in totals.items():
        _PROPERTIES[name] = (False, False, rule, scale)
        _PROPERTIES[f"{name}_phase"] = (True, False, rule, scale)
    for name, (rule, scale) in _COMPONENT_PROPERTIES.items():
        _PROPERTIES[f"{name}_comp"] = (False, True, rule, scale)
        _PROPERTIES[f"{name}_phase_comp"] = (True, True, in_phase(rule), scale)


_tabulate_properties()


@declare_process_block_class("GasParameterBlock")
class GasParameterData(PhysicalParameterBlock):
    """`GasParameterBlock(fluid=Fluid(...))`, or `GasParameterBlock(components=[...], eos="PR")`.

    Each pair parameter in force is a fixed variable in `parameters`; `fluid` is the fluid that holds those variables.
    """

    CONFIG = PhysicalParameterBlock.CONFIG()
    CONFIG.declare("fluid", ConfigValue(description="The Fluid"))
    CONFIG.declare("components", ConfigValue(description="Component names, in place of a fluid"))
    CONFIG.declare("eos", ConfigValue(default="PR", description="The equation of state that goes with components"))
    CONFIG.declare(
        "variables",
        ConfigValue(default=(), description="Further pair parameters to make variables of, like 'cij.H2/N2'"),
    )

    def build(self) -> None:
        super().build()
        if (self.config.fluid is None) == (self.config.components is None):
            raise InputError("GasParameterBlock needs exactly one of fluid and components.")
        fluid = self.config.fluid or Fluid(self.config.components, self.config.eos)
        self._state_block_class = GasStateBlock  # noqa: F821
        self.Vap = VaporPhase()
        for name, pure in fluid.components.items():
            self.add_component(name, Component())
            self.component(name).mw = Expression(expr=pure.molar_mass * units.kg / units.mol)
        self.element_list = Set(initialize=sorted({e for pure in fluid.components.values() for e in pure.elements}))
        self.element_comp = {
            name: {e: pure.elements.get(e, 0) for e in self.element_list} for name, pure in fluid.components.items()
        }

        values = fluid.with_parameters(dict.fromkeys(self.config.variables, 0.0)).parameters | fluid.parameters
        self.interaction = Var(list(values), initialize=values, doc="Pair parameters")
        self.interaction.fix()
        self.parameters = {key: self.interaction[key] for key in values}
        self.fluid = fluid.with_parameters(self.parameters)
        self._numeric = (values, fluid.with_parameters(values))

        scales = {name: scale for name, (*_, scale) in _PROPERTIES.items()}
        scales |= {"flow_mol_comp": 1e-2, "temperature": 1e-2, "pressure": 1e-6, "compress_fact": 1.0}
        for name, scale in scales.items():
            self.set_default_scaling(name, scale)

    def numeric_fluid(self) -> Fluid:
        """The fluid with the present values of the pair parameters."""
        values = {key: variable.value for key, variable in self.parameters.items()}
        if values != self._numeric[0]:
            self._numeric = (values, self.fluid.with_parameters(values))
        return self._numeric[1]

    @classmethod
    def define_metadata(cls, obj: Any) -> None:
        obj.add_default_units(BASE_UNITS)
        built = ("flow_mol_comp", "temperature", "pressure", "compress_fact")
        obj.add_properties({name: {"method": None} for name in built})
        obj.add_properties({name: {"method": f"_build_{name}"} for name in _PROPERTIES})


class GasInitializer(InitializerBase):
    """Sets Z to the gas root of the cubic, which needs no solver."""

    CONFIG = InitializerBase.CONFIG()
    for _option in ("solver", "solver_options", "writer_config"):
        CONFIG.declare(_option, ConfigValue(description="Accepted from a unit's initializer, and not needed"))

    def initialization_routine(self, model: Any) -> None:
        for block in model.values():
            block.update_compressibility()


class _GasStateBlock(StateBlock):
    default_initializer = GasInitializer

    def fix_initialization_states(self) -> None:
        fix_state_vars(self)

    def initialize(
        self, state_args: Any = None, hold_state: bool = False, state_vars_fixed: bool = False, **_: Any
    ) -> Any:
        """IDAES's legacy routine: take `state_args`, set Z, and with `hold_state` return what was fixed."""
        flags = None if state_vars_fixed else fix_state_vars(self, state_args)
        for block in self.values():
            block.update_compressibility()
        if hold_state:
            return flags
        return self.release_state(flags)

    def release_state(self, flags: Any, **_: Any) -> None:
        if flags is not None:
            revert_state_vars(self, flags)


@declare_process_block_class("GasStateBlock", block_class=_GasStateBlock)
class GasStateData(StateBlockData):
    """Component flows, temperature and pressure, with Z and its cubic. Everything else is an expression."""

    default_initializer = GasInitializer
    chooses_phase = True
    """False where the block's owner answers for its phase, so that the solver neither moves nor checks it."""

    def build(self) -> None:
        super().build()
        self.flow_mol_comp = Var(self.params.component_list, initialize=1.0, units=FLOW, doc="Component flows")
        self.temperature = Var(initialize=500.0, bounds=(1.0, None), units=units.K, doc="Temperature")
        self.pressure = Var(initialize=1e5, bounds=(1e-3, None), units=units.Pa, doc="Pressure")
        self.compress_fact = Var(initialize=1.0, bounds=(0.0, None), doc="Root of the cubic")
        self.equation_of_state = Constraint(expr=self.state.cubic == 0)

    @cached_property
    def state(self) -> State:
        """The symbolic state, in SI numbers without units."""
        flows, fluid = self.flow_mol_comp, self.params.fluid
        total = sum(flows.values()) + _NO_FLOW * FLOW
        y = {name: flows[name] / total for name in fluid.names}
        return fluid.state(self.temperature / units.K, self.pressure / units.Pa, y, self.compress_fact)

    def numeric_state(self) -> State:
        """The gas at the present values of the flows, temperature and pressure."""
        flows = {name: max(value(flow), 0.0) for name, flow in self.flow_mol_comp.items()}
        total = sum(flows.values())
        y = {name: flow / total if total else 1 / len(flows) for name, flow in flows.items()}
        return self.params.numeric_fluid().state(value(self.temperature), value(self.pressure), y)

    def assign(self, flows: Mapping[str, float], T: float, P: float) -> None:
        """Set the state variables that are not fixed, and then Z. A component left out of `flows` gets zero."""
        targets = [(flow, flows.get(name, 0.0)) for name, flow in self.flow_mol_comp.items()]
        for variable, number in (*targets, (self.temperature, T), (self.pressure, P)):
            if not variable.fixed:
                variable.set_value(float(number), skip_validation=True)
        self.update_compressibility()

    def update_compressibility(self) -> None:
        """Set Z to the gas root at the present state."""
        empty = not any(flow.value for flow in self.flow_mol_comp.values())
        self.compress_fact.set_value(1.0 if empty else self.numeric_state().compressibility, skip_validation=True)

    def restart_solve(self, converged: bool) -> bool:
        """For the solver: move Z to the root of the phase that is stable here."""
        root = one_phase.better_root(self)
        if root is not None:
            self.compress_fact.set_value(root, skip_validation=True)
        return root is not None

    def check_solution(self, solved: Any) -> None:
        """For the solver: refuse a stream of two phases."""
        one_phase.check(self, solved)

    def define_state_vars(self) -> dict[str, Any]:
        return {"flow_mol_comp": self.flow_mol_comp, "temperature": self.temperature, "pressure": self.pressure}

    def get_material_flow_terms(self, p: str, j: str) -> Scalar:
        return self.flow_mol_comp[j]

    def get_enthalpy_flow_terms(self, p: str) -> Scalar:
        return self.flow_mol * self.enth_mol

    def get_material_density_terms(self, p: str, j: str) -> Scalar:
        return self.dens_mol * self.mole_frac_comp[j]

    def get_energy_density_terms(self, p: str) -> Scalar:
        return self.dens_mol * self.energy_internal_mol

    def default_material_balance_type(self) -> Any:
        return MaterialBalanceType.componentTotal

    def default_energy_balance_type(self) -> Any:
        return EnergyBalanceType.enthalpyTotal

    def get_material_flow_basis(self) -> Any:
        return MaterialFlowBasis.molar


def _builder(name: str) -> Callable[[Any], None]:
    """The method that IDAES calls when a property is first read."""
    by_phase, by_component, rule, _ = _PROPERTIES[name]

    def build(block: Any) -> None:
        sets = [block.params.phase_list] * by_phase + [block.params.component_list] * by_component
        block.add_component(name, Expression(*sets, rule=rule) if sets else Expression(expr=rule(block)))

    return build


for _name in _PROPERTIES:
    setattr(GasStateData, f"_build_{_name}", _builder(_name))
