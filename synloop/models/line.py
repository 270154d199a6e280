"""A stream of a plant, as Pyomo variables: its molar flow, mole fractions, temperature and pressure.

A stream keeps its composition when it has no flow, so equations that are written per mole hold for a closed one too.
"""

import copy
from functools import cached_property
from typing import Any

from idaes.core import StateBlock, StateBlockData, declare_process_block_class
from pyomo.environ import Constraint, Var, units

from synloop.algebra import Scalar, exp
from synloop.models.phase_split import split_at
from synloop.properties.flash.isothermal import Equilibrium
from synloop.properties.fluid import State
from synloop.properties.gas import FLOW

StreamBlock: Any

_SMOOTHING = 1e-5
"""The vapour fraction over which a phase fades out."""


@declare_process_block_class("StreamBlock", block_class=StateBlock)
class StreamData(StateBlockData):
    """The state variables of a stream. `Line` adds those of its phases."""

    def build(self) -> None:
        super().build()
        names = self.params.fluid.names
        self.flow_mol = Var(initialize=1.0, units=FLOW)
        self.mole_frac_comp = Var(names, initialize=1 / len(names))
        self.temperature = Var(initialize=500.0, bounds=(10.0, 6000.0), units=units.K)
        self.pressure = Var(initialize=1e5, bounds=(1e-3, None), units=units.Pa)

    def define_state_vars(self) -> dict[str, Any]:
        return {name: self.component(name) for name in ("flow_mol", "mole_frac_comp", "temperature", "pressure")}


class Line:
    """What a unit's equations see of a stream. Everything is an expression in SI numbers, of the whole stream."""

    equilibrium: Equilibrium

    def __init__(self, name: str, block: Any, least_flow: Scalar) -> None:
        self.name, self.block, self._least = name, block, least_flow
        self.molar_flow: Scalar = block.flow_mol / FLOW
        self.y: dict[str, Scalar] = dict(block.mole_frac_comp.items())
        self.temperature: Scalar = block.temperature / units.K
        self.pressure: Scalar = block.pressure / units.Pa
        self.unknowns: list[Any] = []
        """The variables of its phases."""

    @cached_property
    def enthalpy(self) -> Scalar:
        """J/mol."""
        return self._mean("enthalpy")

    @cached_property
    def entropy(self) -> Scalar:
        """J/(mol K)."""
        return self._mean("entropy")

    @cached_property
    def heat_capacity(self) -> Scalar:
        """J/(mol K), without that of boiling or condensation."""
        return self._mean("cp")

    @cached_property
    def molar_volume(self) -> Scalar:
        return self._mean("molar_volume")

    @cached_property
    def molar_mass(self) -> Scalar:
        components = self.block.params.fluid.components
        return sum(components[name].molar_mass * fraction for name, fraction in self.y.items())

    @property
    def mass_flow(self) -> Scalar:
        return self.molar_flow * self.molar_mass

    @property
    def flows(self) -> dict[str, Scalar]:
        """Of each component, mol/s."""
        return {name: self.molar_flow * fraction for name, fraction in self.y.items()}

    @property
    def vapor_fraction(self) -> Scalar:
        return self.equilibrium.vapor_fraction

    @cached_property
    def divisor(self) -> Scalar:
        """The molar flow, to divide by: a closed stream has a trickle in its place."""
        return self.molar_flow + self._least * exp(-((self.molar_flow / self._least) ** 2))

    def as_gas(self) -> None:
        block = self.block
        block.compress_fact = Var(initialize=1.0, bounds=(0.0, None))
        state = block.params.fluid.state(self.temperature, self.pressure, self.y, block.compress_fact)
        block.equation_of_state = Constraint(expr=state.cubic == 0)
        self.unknowns = [block.compress_fact]
        self.as_phase(state, 1.0)

    def as_split(self) -> None:
        """With the equations of `phase_split`, which hold for one phase and for two."""
        block, fluid = self.block, self.block.params.fluid.held_at(self.temperature)
        block.log_k = Var(fluid.names, initialize=0.0, doc="ln(y/x)")
        block.extended_vapor_fraction = Var(initialize=0.5, doc="Above 1 with no liquid, below 0 with no vapour")
        block.compress_fact = Var(initialize=1.0, bounds=(0.0, None), doc="Of the vapour")
        block.void_ratio = Var(initialize=0.3, bounds=(0.0, 1.0), doc="The liquid's 1 - b/v over the vapour's")
        self.unknowns = [*block.log_k.values(), block.extended_vapor_fraction, block.compress_fact, block.void_ratio]
        split = split_at(fluid, self.temperature, self.pressure, self.y, self.unknowns, _SMOOTHING)
        block.phase_equilibrium = Constraint(range(len(split.residuals)), rule=lambda _, k: split.residuals[k] == 0)
        self.equilibrium = Equilibrium(self.temperature, self.pressure, split.fraction, split.vapor, split.liquid)

    def as_phase(self, state: State, vapor_fraction: float) -> None:
        phases = (state, None) if vapor_fraction else (None, state)
        self.equilibrium = Equilibrium(self.temperature, self.pressure, vapor_fraction, *phases)

    def with_flow(self, molar_flow: Scalar) -> "Line":
        """The same fluid at another flow."""
        other = copy.copy(self)
        other.molar_flow = molar_flow
        vars(other).pop("divisor", None)
        return other

    def _mean(self, name: str) -> Scalar:
        return sum(share * getattr(state, name) for share, state in self.equilibrium.phases)
