"""Fixed beds that are cooled through a wall: by a coolant at one temperature, or by gas in tubes.

    dQ/dV = U a (T - T_coolant)

The gas in the tubes shares the bed's mesh and has its own real-gas enthalpy:

    F_tube h(T_tube) = its value at the top + Q (co-current) or - Q (countercurrent)

The top is the end where the reacting gas enters. The tubes lose no pressure.
"""

from typing import Any

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.dae import DerivativeVar
from pyomo.environ import Constraint, Var, units

from synloop.algebra import Scalar
from synloop.models.bed import TEMPERATURE_BOUNDS, FixedBedData
from synloop.models.wall import Flow
from synloop.properties.gas import FLOW

CooledBed: Any
TubeCooledBed: Any

COEFFICIENT = units.W / units.m**2 / units.K


class _WallData(FixedBedData):
    """A bed that gives off `heat_removed` through `specific_area`."""

    CONFIG = FixedBedData.CONFIG()
    CONFIG.declare("wall", ConfigValue(description="A Wall, which takes the place of `heat_transfer_coefficient`"))

    def _declare_variables(self) -> None:
        super()._declare_variables()
        self.specific_area = Var(initialize=10.0, units=units.m**-1, doc="Wall surface per volume of catalyst")
        if self.config.wall is None:
            self.heat_transfer_coefficient = Var(initialize=500.0, units=COEFFICIENT)
        self.heat_removed = Var(self.z, initialize=0.0, units=units.W)
        self.heat_removed_slope = DerivativeVar(self.heat_removed, wrt=self.z, initialize=0.0, units=units.W)

    def _heat_removed(self, z: float) -> Scalar:
        return self.heat_removed[z] / units.W

    def _write_heat_transfer(
        self, coolant: list[Scalar], flow: Scalar, share: Scalar = 1.0, tubes: list[Flow] | None = None
    ) -> None:
        """`coolant` has a temperature for each node, and `flow`, in mol/s, turns an error in the heat into kelvin."""
        wall, fluid, mass_flow = self.config.wall, self.config.property_package.fluid, self.nodes[0].mass_flow
        self.wall_nodes = [
            wall.at(Flow(fluid, point.state, mass_flow), tubes[node] if tubes else None)
            for node, point in enumerate(self.nodes if wall else ())
        ]
        self.heat_transfer = Constraint(self.z)
        for node, ((z, _, step), outside) in enumerate(zip(self.positions(), coolant, strict=True)):
            U = (
                self.wall_nodes[node]["heat_transfer_coefficient"] * COEFFICIENT
                if wall
                else self.heat_transfer_coefficient
            )
            conductance = share * U * self.specific_area * units.m**3
            self.heat_transfer[z] = self.heat_removed_slope[z] == step * conductance * (self.temperature[z] - outside)
        self.no_heat_yet = Constraint(expr=self.heat_removed[0] == 0)
        self.at_inlet.append(self.no_heat_yet)
        self.integrate(self.heat_removed.values(), self.heat_removed_slope.values(), 1 / (30 * flow))


@declare_process_block_class("CooledBed")
class CooledBedData(_WallData):
    """Fix `coolant_temperature`, `specific_area` and `heat_transfer_coefficient` too."""

    def _write_equations(self) -> None:
        super()._write_equations()
        self.coolant_temperature = Var(initialize=500.0, units=units.K)
        self._write_heat_transfer([self.coolant_temperature] * len(self.z), self.inlet_state.flow_mol / FLOW)


@declare_process_block_class("TubeCooledBed")
class TubeCooledBedData(_WallData):
    """Adds the ports `tube_inlet` and `tube_outlet`. Fix `specific_area` and `heat_transfer_coefficient` too.

    Initialisation integrates down from the top, so it needs the temperature of the tube gas there: that of `tube_top`.
    """

    CONFIG = _WallData.CONFIG()
    CONFIG.declare("countercurrent", ConfigValue(default=True, domain=bool))

    @property
    def tube_top(self) -> Any:
        block = self.tube_properties_out if self.config.countercurrent else self.tube_properties_in
        return self.steady(block)

    @property
    def tube_bottom(self) -> Any:
        block = self.tube_properties_in if self.config.countercurrent else self.tube_properties_out
        return self.steady(block)

    def initialize_build(self, *_: Any, **__: Any) -> None:
        feed, top = self.steady(self.tube_properties_in), self.tube_top
        flows = feed.flow_mol_comp.extract_values()
        top.assign(flows, top.temperature.value, feed.pressure.value)
        super().initialize_build()
        self.tube_bottom.assign(flows, self.tube_temperature[self.z.last()].value, top.pressure.value)

    def entrance(self) -> list[tuple[Any, Any]]:
        top = self.tube_top
        tubes = [(self.tube_temperature[0], top.temperature), (self.tube_compress_fact[0], top.compress_fact)]
        return [*super().entrance(), *tubes]

    def _declare_variables(self) -> None:
        super()._declare_variables()
        self.tube_temperature = Var(self.z, initialize=600.0, bounds=TEMPERATURE_BOUNDS, units=units.K)
        self.tube_compress_fact = Var(self.z, initialize=1.0, bounds=(0.0, None))

    def _write_equations(self) -> None:
        super()._write_equations()
        self.add_stream("tube_properties_in", "tube_inlet", defined=True)
        self.add_stream("tube_properties_out", "tube_outlet", defined=False)
        top, bottom, fluid = self.tube_top, self.tube_bottom, self.config.property_package.fluid
        flow, direction = top.flow_mol / FLOW, -1 if self.config.countercurrent else 1

        self.tube_energy_balance, self.tube_equation_of_state = Constraint(self.z), Constraint(self.z)
        tubes = []
        for z in self.z:
            gas = fluid.state(
                self.tube_temperature[z] / units.K,
                top.state.pressure,
                top.state.mole_fractions,
                self.tube_compress_fact[z],
            )
            self.tube_equation_of_state[z] = gas.cubic == 0
            gain = flow * (gas.enthalpy - top.state.enthalpy)
            self.tube_energy_balance[z] = gain == direction * self._heat_removed(z)
            tubes.append(Flow(fluid, gas, flow * top.state.molar_mass))
        self._write_heat_transfer([self.tube_temperature[z] for z in self.z], flow, self.running(top), tubes)

        self.tube_flow = Constraint(fluid.names, rule=lambda _, j: bottom.flow_mol_comp[j] == top.flow_mol_comp[j])
        self.tube_pressure = Constraint(expr=bottom.pressure == top.pressure)
        self.tube_end = Constraint(expr=bottom.temperature == self.tube_temperature[self.z.last()])
