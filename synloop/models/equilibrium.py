"""A reactor whose outlet is at chemical equilibrium, or a stated approach from it, as an IDAES unit.

With F the total feed, x_r the extents and l_j = ln(F_j/F) for each species that reacts,

    F_j = F_j,in + sum_r nu_jr x_r = F exp(l_j)        sum_j nu_jr ln(phi_j y_j P/1 bar) = ln K_r, at T + approach_r
    H_out = H_in + heat duty                           P = P_in - pressure drop

The logarithms keep every flow positive, and a trace accurate, however large or small K is.
"""

from typing import Any

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.environ import Constraint, Var, units, value

from synloop.algebra import Scalar, exp, log
from synloop.constants import T_STANDARD, R
from synloop.errors import InputError, SolveError
from synloop.models.gibbs import SLACK
from synloop.models.reactions import ReactionSet
from synloop.models.unit import GasUnitData
from synloop.properties.gas import FLOW

EquilibriumReactor: Any


@declare_process_block_class("EquilibriumReactor")
class EquilibriumReactorData(GasUnitData):
    """A reactor with the ports `inlet` and `outlet`. It is adiabatic; with `isothermal`, fix the outlet temperature.

    `approach_temperature[r]` and `pressure_drop` are fixed at zero, as is `heat_duty` (heat added) if it is adiabatic.
    """

    CONFIG = GasUnitData.CONFIG()
    CONFIG.declare("reactions", ConfigValue(description="A list of Reactions, equations or stoichiometries"))
    CONFIG.declare("isothermal", ConfigValue(default=False, domain=bool, description="Whether the duty is a result"))
    CONFIG.declare("fugacity", ConfigValue(description="phi(name, T, P), in place of the equation of state's"))

    def build(self) -> None:
        super().build()
        self.chemistry = ReactionSet(self.config.property_package.fluid, self.config.reactions, self.config.fugacity)
        self.add_stream("properties_in", "inlet", defined=True)
        self.add_stream("properties_out", "outlet", defined=False)

        reactions = range(len(self.chemistry.reactions))
        self.extent = Var(reactions, initialize=0.0, units=FLOW)
        self.log_amount = Var(self.chemistry.species, initialize=-1.0, doc="ln of outlet flow over total feed")
        self.compress_fact = Var(reactions, initialize=1.0, bounds=(0.0, None), doc="Z at T + approach")
        self.approach_temperature = Var(reactions, initialize=0.0, units=units.K)
        self.pressure_drop = Var(initialize=0.0, units=units.Pa)
        self.heat_duty = Var(initialize=0.0, units=units.W)
        self.approach_temperature.fix()
        self.pressure_drop.fix()
        self.heat_duty.fixed = not self.config.isothermal
        self._write_balances()
        self._write_equilibrium()

    @property
    def outlet_state(self) -> Any:
        return self.steady(self.properties_out)

    def initialize_build(self, *_: Any, **__: Any) -> None:
        """Solve from the inlet's present state: at the heat duty if that is fixed, else at the outlet's temperature."""
        inlet, outlet = self.inlet_state, self.outlet_state
        fluid = self.config.property_package.numeric_fluid()
        chemistry = ReactionSet(fluid, self.chemistry.reactions, self.config.fugacity)
        feed = {name: max(flow.value, 0.0) for name, flow in inlet.flow_mol_comp.items()}
        approach = [variable.value for variable in self.approach_temperature.values()]
        if not self.pressure_drop.fixed and outlet.pressure.fixed:
            self.pressure_drop.value = inlet.pressure.value - outlet.pressure.value
        pressure = inlet.pressure.value - self.pressure_drop.value
        try:
            inlet.update_compressibility()
            enthalpy_in = sum(feed.values()) * inlet.numeric_state().enthalpy
            if self.heat_duty.fixed and not outlet.temperature.fixed:
                enthalpy = enthalpy_in + self.heat_duty.value
                found = chemistry.equilibrate_at_enthalpy(feed, enthalpy, pressure, approach, inlet.temperature.value)
            else:
                found = chemistry.equilibrate(feed, outlet.temperature.value, pressure, approach)
        except (InputError, SolveError) as error:
            raise type(error)(f"{self.name}: {error}") from None

        values = found.starting_values(fluid, approach, enthalpy_in)
        for name, variable in self.starting_variables().items():
            if not variable.fixed:
                variable.set_value(float(values[name]), skip_validation=True)

    def starting_variables(self) -> dict[str, Any]:
        """Those that follow from the inlet, by name."""
        outlet = self.outlet_state
        indexed = {
            "flow": outlet.flow_mol_comp,
            **{k: self.component(k) for k in ("log_amount", "extent", "compress_fact")},
        }
        return {
            **{f"{key}.{index}": item for key, variable in indexed.items() for index, item in variable.items()},
            "temperature": outlet.temperature,
            "pressure": outlet.pressure,
            "compressibility": outlet.compress_fact,
            "heat_duty": self.heat_duty,
        }

    def warnings(self) -> list[str]:
        """The correlations that the present solution uses outside their ranges."""
        outlet, approach = value(self.outlet_state.temperature), [v.value for v in self.approach_temperature.values()]
        used = [value(self.inlet_state.temperature), outlet, *(outlet + offset for offset in approach)]
        return self.chemistry.fluid.warnings(min(used), max(used)) + self.chemistry.warnings(outlet, approach)

    def _write_balances(self) -> None:
        """Per mole of feed, so that their residuals do not depend on the size of the plant."""
        inlet, outlet, chemistry = self.inlet_state, self.outlet_state, self.chemistry
        feed = inlet.flow_mol

        def material(_: Any, j: str) -> Scalar:
            made = sum(nu[j] * self.extent[r] for r, nu in enumerate(chemistry.stoichiometry) if j in nu)
            slack = SLACK * self.log_amount[j] if j in chemistry.species else 0.0
            return (inlet.flow_mol_comp[j] + made - outlet.flow_mol_comp[j]) / feed == slack

        self.material_balance = Constraint(chemistry.fluid.names, rule=material)
        self.outlet_flow = Constraint(
            chemistry.species, rule=lambda _, j: outlet.flow_mol_comp[j] / feed == exp(self.log_amount[j])
        )
        gain = outlet.flow_mol / feed * outlet.state.enthalpy - inlet.state.enthalpy
        self.energy_balance = Constraint(expr=(gain - self.heat_duty / units.W * FLOW / feed) / (R * T_STANDARD) == 0)
        self.pressure_balance = Constraint(expr=outlet.pressure == inlet.pressure - self.pressure_drop)

    def _write_equilibrium(self) -> None:
        gas, chemistry = self.outlet_state.state, self.chemistry
        log_total = log(self.outlet_state.flow_mol / self.inlet_state.flow_mol)
        self.equation_of_state = Constraint(self.extent.index_set())
        self.equilibrium = Constraint(self.extent.index_set())
        for r, nu in enumerate(chemistry.stoichiometry):
            temperature = gas.temperature + self.approach_temperature[r] / units.K
            state = chemistry.fluid.state(temperature, gas.pressure, gas.mole_fractions, self.compress_fact[r])
            quotient = sum(n * self.log_amount[j] for j, n in nu.items()) - sum(nu.values()) * log_total
            self.equation_of_state[r] = state.cubic == 0
            self.equilibrium[r] = quotient == chemistry.ln_ky(r, state)
