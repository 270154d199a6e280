"""A vapour-liquid separator, as an IDAES unit on the equations of `phase_split`."""

from typing import Any

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue, In
from pyomo.environ import Constraint, Param, Var, units, value

from synloop.constants import R
from synloop.errors import InputError, SolveError
from synloop.models.phase_split import split_at, unknowns_at
from synloop.models.unit import GasUnitData
from synloop.properties import one_phase
from synloop.properties.flash.isothermal import Equilibrium, isothermal_flash
from synloop.properties.flash.search import adiabatic_flash, vapor_fraction_flash
from synloop.properties.fluid import Fluid, State
from synloop.properties.gas import FLOW

PhaseSeparator: Any

_NO_FLASH = (SolveError, ArithmeticError, ValueError)
"""What the numeric flash raises with no feed, or at the last point of a failed solve."""


@declare_process_block_class("PhaseSeparator")
class PhaseSeparatorData(GasUnitData):
    """An equilibrium stage with the ports `inlet`, `vapor_outlet` and `liquid_outlet`.

    Fix two of `temperature`, `pressure`, `vapor_fraction` and `heat_duty`. The inlet is one phase, so the duty
    includes all the heat of condensation. For a dew or bubble point fix `extended_vapor_fraction` at 1 or 0.
    """

    CONFIG = GasUnitData.CONFIG()
    CONFIG.declare(
        "inlet_phase",
        ConfigValue(default="vapor", domain=In(("vapor", "liquid")), description="The inlet's root of the cubic"),
    )

    def build(self) -> None:
        super().build()
        package = self.config.property_package
        if package.fluid.is_ideal:
            raise InputError(f"{self.local_name}: an ideal gas has no liquid; choose an equation of state like 'PR'.")
        names = package.fluid.names
        self.temperature = Var(bounds=(1.0, None), units=units.K)
        self.pressure = Var(bounds=(1e-3, None), units=units.Pa)
        self.heat_duty = Var(initialize=0.0, units=units.W, doc="Heat added")
        self.vapor_fraction = Var(initialize=0.5, doc="Moles of vapour per mole of feed")
        self.extended_vapor_fraction = Var(initialize=0.5, doc="Above 1 with no liquid, below 0 with no vapour")
        self.log_k = Var(names, initialize=0.0, doc="ln(y/x)")
        self.void_ratio = Var(initialize=0.3, bounds=(0.0, 1.0), doc="The liquid's 1 - b/v over the vapour's")
        self.y = Var(names, initialize=1 / len(names), doc="Mole fractions of the vapour")
        self.x = Var(names, initialize=1 / len(names), doc="Mole fractions of the liquid")
        self.smoothing = Param(mutable=True, initialize=1e-5, doc="Vapour fraction over which a phase fades out")

        self.add_stream("properties_in", "inlet", defined=True)
        for phase in ("vapor", "liquid"):
            self.add_stream(f"properties_{phase}", f"{phase}_outlet", defined=False)
        self.vapor_state.chooses_phase = self.liquid_state.chooses_phase = False
        self._write_equations()

    @property
    def vapor_state(self) -> Any:
        """The vapour outlet. Its `compress_fact` is the vapour's Z."""
        return self.steady(self.properties_vapor)

    @property
    def liquid_state(self) -> Any:
        """The liquid outlet. Its `compress_fact` is the liquid root, so its properties are the liquid's."""
        return self.steady(self.properties_liquid)

    @property
    def _unknowns(self) -> list[Any]:
        return [*self.log_k.values(), self.extended_vapor_fraction, self.vapor_state.compress_fact, self.void_ratio]

    def _write_equations(self) -> None:
        fluid, inlet = self.config.property_package.fluid, self.inlet_state
        T, P = self.temperature / units.K, self.pressure / units.Pa
        split = split_at(fluid, T, P, inlet.state.mole_fractions, self._unknowns, self.smoothing)
        *equilibria, summation, vapor_volume, liquid_volume = split.residuals
        self.equilibrium = Constraint(fluid.names, rule=lambda _, j: equilibria[fluid.names.index(j)] == 0)
        self.summation = Constraint(expr=summation == 0)
        self.liquid_volume = Constraint(expr=liquid_volume == 0)
        self.vapor_state.equation_of_state.set_value(vapor_volume == 0)
        self.liquid_state.equation_of_state.set_value(self.liquid_state.compress_fact == split.liquid.compressibility)
        self.phase_split = Constraint(expr=self.vapor_fraction == split.fraction)

        outlets = {
            "vapor": (self.vapor_state, self.y, split.vapor, split.to_vapor),
            "liquid": (self.liquid_state, self.x, split.liquid, split.to_liquid),
        }
        self.outlet_temperature, self.outlet_pressure = Constraint(list(outlets)), Constraint(list(outlets))
        self.material_balance = Constraint(list(outlets), fluid.names)
        self.composition = Constraint(list(outlets), fluid.names)
        for phase, (outlet, fractions, state, shares) in outlets.items():
            self.outlet_temperature[phase] = outlet.temperature == self.temperature
            self.outlet_pressure[phase] = outlet.pressure == self.pressure
            for j in fluid.names:
                self.material_balance[phase, j] = outlet.flow_mol_comp[j] == shares[j] * inlet.flow_mol_comp[j]
                self.composition[phase, j] = fractions[j] == state.mole_fractions[j]
        added = self.heat_duty / units.W / (inlet.flow_mol / FLOW)
        self.energy_balance = Constraint(expr=(inlet.state.enthalpy + added - split.enthalpy) / (R * T) == 0)

    def initialize_build(self, *_: Any, **__: Any) -> None:
        """Flash the inlet's present state, and set every variable that is not fixed.

        A temperature or pressure that nothing fixed determines keeps its value or, having none, takes the inlet's.
        """
        fluid, flows, feed = self._feed()
        self.inlet_state.compress_fact.set_value(feed.compressibility)
        self._start(fluid, flows, feed)

    def restart_solve(self, converged: bool) -> bool:
        """For the solver: start again from the numeric flash, after a failure or a split that is not the flash's."""
        try:
            if not self.summation.active or (converged and self.is_stable() and not self._takes_the_other_outlet()):
                return False
            fluid, flows, feed = self._feed()
            root = one_phase.better_root(self.inlet_state) or self.inlet_state.compress_fact.value
            self._start(fluid, flows, fluid.state(feed.temperature, feed.pressure, feed.mole_fractions, root))
        except _NO_FLASH:
            return False
        return True

    def check_solution(self, solved: Any) -> None:
        """For the solver: refuse a split that restarting has not made stable."""
        try:
            if not self.summation.active or self.is_stable():
                return
        except _NO_FLASH:
            return
        raise SolveError(
            f"'{self.name}' has a vapour fraction of {self.vapor_fraction.value:.4g}, but the stable split into vapour "
            f"and liquid has {self.flash().vapor_fraction:.4g}. It may be at a critical point: move its temperature "
            "or pressure a little."
        )

    def _takes_the_other_outlet(self) -> bool:
        """The equations let a dense single phase leave by either outlet; the flash's name for it decides."""
        if self.vapor_fraction.fixed or self.extended_vapor_fraction.fixed:
            return False
        return bool(abs(self.vapor_fraction.value - self.flash().vapor_fraction) > 0.999)

    def _start(self, fluid: Fluid, flows: dict[str, float], feed: State) -> None:
        total, z = sum(flows.values()), feed.mole_fractions
        try:
            flash = self._specified_flash(fluid, feed, total)
        except SolveError as error:
            raise SolveError(f"In {self.local_name}: {error}") from error
        T, P, smoothing = flash.temperature, flash.pressure, value(self.smoothing)
        unknowns = unknowns_at(fluid, z, flash, smoothing)
        split = split_at(fluid, T, P, z, unknowns, smoothing)

        targets = [
            *zip(self._unknowns, unknowns, strict=True),
            (self.vapor_fraction, split.fraction),
            (self.liquid_state.compress_fact, split.liquid.compressibility),
            (self.heat_duty, total * (split.enthalpy - feed.enthalpy)),
        ]
        for holder in (self, self.vapor_state, self.liquid_state):
            targets += [(holder.temperature, T), (holder.pressure, P)]
        for j, flow in flows.items():
            targets += [
                (self.y[j], split.vapor.mole_fractions[j]),
                (self.x[j], split.liquid.mole_fractions[j]),
                (self.vapor_state.flow_mol_comp[j], flow * split.to_vapor[j]),
                (self.liquid_state.flow_mol_comp[j], flow * split.to_liquid[j]),
            ]
        for variable, number in targets:
            if not variable.fixed:
                variable.set_value(float(number), skip_validation=True)

    def flash(self) -> Equilibrium:
        """The numeric flash of the inlet at the present temperature and pressure, with its stability test."""
        fluid, flows, _ = self._feed()
        return isothermal_flash(fluid, flows, value(self.temperature), value(self.pressure))

    def is_stable(self) -> bool:
        """Whether the solved split has the least Gibbs energy.

        Near a critical point the equations also admit a single phase that is only metastable.
        """
        fluid, _, feed = self._feed()
        T, P, smoothing = value(self.temperature), value(self.pressure), value(self.smoothing)
        split = split_at(fluid, T, P, feed.mole_fractions, [value(item) for item in self._unknowns], smoothing)
        flash, margin = self.flash(), 1e-6 + 10 * smoothing
        if abs(split.fraction - flash.vapor_fraction) < margin:
            return True
        # A boiling pure feed has any vapour fraction, and a supercritical one may leave by either outlet.
        gibbs = split.fraction * split.vapor.gibbs_energy + (1 - split.fraction) * split.liquid.gibbs_energy
        return not flash.k_values and gibbs < flash.gibbs_energy + 1e-3

    def _feed(self) -> tuple[Fluid, dict[str, float], State]:
        fluid, inlet = self.config.property_package.numeric_fluid(), self.inlet_state
        flows = {j: max(value(flow), 0.0) for j, flow in inlet.flow_mol_comp.items()}
        if not (total := sum(flows.values())) > 0:
            raise InputError(f"{self.local_name} has no feed; give its inlet a positive flow.")
        z = {j: flow / total for j, flow in flows.items()}
        state = fluid.state(value(inlet.temperature), value(inlet.pressure), z, phase=self.config.inlet_phase)
        return fluid, flows, state

    def _specified_flash(self, fluid: Fluid, feed: State, flow: float) -> Equilibrium:
        T, P, z = self.temperature.value or feed.temperature, self.pressure.value or feed.pressure, feed.mole_fractions
        fractions = [item.value for item in (self.vapor_fraction, self.extended_vapor_fraction) if item.fixed]
        if fractions and not self.temperature.fixed:
            return vapor_fraction_flash(fluid, z, fractions[0], P=P)
        if fractions and not self.pressure.fixed:
            return vapor_fraction_flash(fluid, z, fractions[0], T=T)
        if self.heat_duty.fixed and not self.temperature.fixed:
            return adiabatic_flash(fluid, z, P, feed.enthalpy + self.heat_duty.value / flow, guess=T)
        return isothermal_flash(fluid, z, T, P)
