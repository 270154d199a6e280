"""A fixed bed cooled by gas in tubes, which shares the bed's mesh and has its own real-gas enthalpy.

    dQ/dV = U a (T - T_tube)        F_tube h(T_tube) = its value at the top + Q (co-current) or - Q (countercurrent)

The top is the end where the reacting gas enters. The tubes lose no pressure.
"""

import math
from typing import Any

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.dae import DerivativeVar
from pyomo.environ import Constraint, Var, units

from synloop.algebra import Scalar
from synloop.errors import SolveError
from synloop.models.bed import TEMPERATURE_BOUNDS, FixedBedData
from synloop.properties.gas import FLOW

TubeCooledBed: Any

COLDEST, HOTTEST_FEED = 150.0, 1100.0


class FeedTooCold(SolveError):
    """No real feed could hold the top temperature that was given."""


class FeedTooHot(SolveError):
    """No real feed could hold the top temperature that was given, at which ammonia decomposes and takes up heat."""


@declare_process_block_class("TubeCooledBed")
class TubeCooledBedData(FixedBedData):
    """Adds the ports `tube_inlet` and `tube_outlet`. Fix `specific_area` and `heat_transfer_coefficient` too.

    Initialisation integrates down from the top, so it needs the temperature of the tube gas there: that of `tube_top`.
    """

    CONFIG = FixedBedData.CONFIG()
    CONFIG.declare("countercurrent", ConfigValue(default=True, domain=bool))

    @property
    def tube_top(self) -> Any:
        block = self.tube_properties_out if self.config.countercurrent else self.tube_properties_in
        return self._state(block)

    @property
    def tube_bottom(self) -> Any:
        block = self.tube_properties_in if self.config.countercurrent else self.tube_properties_out
        return self._state(block)

    def set_entrance(self) -> None:
        super().set_entrance()
        feed, top = self._state(self.tube_properties_in), self.tube_top
        top.assign(feed.flow_mol_comp.extract_values(), top.temperature.value, feed.pressure.value)
        self.heat_removed[0].value = 0.0
        self.tube_temperature[0].value = top.temperature.value
        self.tube_compress_fact[0].value = top.compress_fact.value

    def set_exit(self) -> None:
        super().set_exit()
        top, temperature = self.tube_top, self.tube_temperature[self.z.last()].value
        self.tube_bottom.assign(top.flow_mol_comp.extract_values(), temperature, top.pressure.value)

    def limits(self) -> list[tuple[Any, float, float, SolveError]]:
        if not self.config.countercurrent:
            return super().limits()
        cause = f"In the {self.label}, the tubes exchange so much heat that the feed would have to be"
        remedy = "Give the feed temperature instead, or raise the flow."
        hottest = max(HOTTEST_FEED, self.tube_top.temperature.value + 50)
        too_cold = FeedTooCold(f"{cause} colder than {COLDEST:.0f} K. {remedy}")
        too_hot = FeedTooHot(f"{cause} hotter than {hottest:.0f} K. {remedy}")
        tubes = self.tube_temperature[0]
        return [*super().limits(), (tubes, COLDEST, math.inf, too_cold), (tubes, 0.0, hottest, too_hot)]

    def _declare_variables(self) -> None:
        super()._declare_variables()
        self.specific_area = Var(initialize=10.0, units=units.m**-1, doc="Tube surface per volume of catalyst")
        self.heat_transfer_coefficient = Var(initialize=500.0, units=units.W / units.m**2 / units.K)
        self.heat_removed = Var(self.z, initialize=0.0, units=units.W)
        self.heat_removed_slope = DerivativeVar(self.heat_removed, wrt=self.z, initialize=0.0, units=units.W)
        self.tube_temperature = Var(self.z, initialize=600.0, bounds=TEMPERATURE_BOUNDS, units=units.K)
        self.tube_compress_fact = Var(self.z, initialize=1.0, bounds=(0.0, None))

    def _heat_removed(self, z: float) -> Scalar:
        return self.heat_removed[z] / units.W

    def _write_equations(self) -> None:
        super()._write_equations()
        self._add_stream("tube_properties_in", "tube_inlet", defined=True)
        self._add_stream("tube_properties_out", "tube_outlet", defined=False)
        top, bottom, fluid = self.tube_top, self.tube_bottom, self.config.property_package.fluid
        flow, direction = top.flow_mol / FLOW, -1 if self.config.countercurrent else 1
        conductance = self.heat_transfer_coefficient * self.specific_area * units.m**3

        self.heat_transfer, self.tube_energy_balance = Constraint(self.z), Constraint(self.z)
        self.tube_equation_of_state = Constraint(self.z)
        for z, _, step in self._positions():
            temperature = self.tube_temperature[z]
            gas = fluid.state(
                temperature / units.K, top.state.pressure, top.state.mole_fractions, self.tube_compress_fact[z]
            )
            self.tube_equation_of_state[z] = gas.cubic == 0
            gain, difference = flow * (gas.enthalpy - top.state.enthalpy), self.temperature[z] - temperature
            self.tube_energy_balance[z] = gain == direction * self._heat_removed(z)
            self.heat_transfer[z] = self.heat_removed_slope[z] == step * conductance * difference
        self.no_heat_yet = Constraint(expr=self.heat_removed[0] == 0)
        self._integrate(self.heat_removed.values(), self.heat_removed_slope.values(), 1 / (30 * flow))

        self.tube_flow = Constraint(fluid.names, rule=lambda _, j: bottom.flow_mol_comp[j] == top.flow_mol_comp[j])
        self.tube_pressure = Constraint(expr=bottom.pressure == top.pressure)
        self.tube_end = Constraint(expr=bottom.temperature == self.tube_temperature[self.z.last()])
