"""A vapour-liquid separator whose equations hold whether it has two phases or one.

One variable, the extended vapour fraction s, covers all three cases. With V = s held between 0 and 1,

    x_i = z_i/(1 - V + V K_i)    y_i = K_i x_i    sum y = sum x    ln K_i = ln phi_i(x) - ln phi_i(y) - m_i (s - V)

With two phases s = V. With one, the other is a trial phase, and |s - V| is its tangent-plane distance over RT. Far from
saturation a trial phase would lose its root of the cubic or merge with the feed. So the weights m, which average 1 in
it, keep a trial liquid heavy and a trial vapour light, and its volume is pulled towards that of a liquid or of a gas.
Both act in proportion to the distance, so they leave a phase that is present alone. They cannot make a phase appear:
whatever the trial phase, a distance of zero proves that the feed is saturated or unstable.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from idaes.core import UnitModelBlockData, declare_process_block_class
from idaes.core.initialization import ModularInitializerBase
from pyomo.common.config import ConfigValue, In
from pyomo.environ import Constraint, Param, Var, units, value

from synloop.algebra import Scalar, exp, log, smooth_max
from synloop.constants import R
from synloop.errors import InputError, SolveError
from synloop.properties.flash.isothermal import Equilibrium, isothermal_flash
from synloop.properties.flash.search import adiabatic_flash, vapor_fraction_flash
from synloop.properties.flash.stability import newton
from synloop.properties.fluid import Fluid, State

PhaseSeparator: Any

FLOW = units.mol / units.s
_PULL = 40.0
_LIQUID_VOIDS = 0.5
"""An absent liquid is pulled until its 1 - b/v is at most this share of the vapour's."""
_VAPOR_FREE_VOLUME = 0.65
"""An absent vapour is pulled until its Z - B is at least this."""
_PULL_ONSET = 0.03
_REPULSION = 0.03
"""How far from a void ratio of 1 a pole in the residuals keeps a solver from making the two phases one."""


def _positive_part(x: Scalar, width: Scalar) -> Scalar:
    """max(x, 0), rounded over `width`."""
    return smooth_max(x, 0.0, width)


def _weights(fluid: Fluid, trial: Mapping[str, Scalar], is_liquid: bool) -> dict[str, Scalar]:
    """m: rising with Tc in a trial liquid and falling in a trial vapour. It is bounded, so that K cannot overflow."""
    powers = {name: pure.critical_temperature ** (3 if is_liquid else -3) for name, pure in fluid.components.items()}
    sizes = {name: 0.1 + power / max(powers.values()) for name, power in powers.items()}
    mean = sum(size * trial[name] for name, size in sizes.items())
    return {name: size / mean for name, size in sizes.items()}


@dataclass(frozen=True)
class _Split:
    """The equations of the module's docstring, on floats or on Pyomo expressions."""

    fraction: Scalar
    to_vapor: dict[str, Scalar]
    """The share of each component's feed that leaves in the vapour."""
    to_liquid: dict[str, Scalar]
    vapor: State
    liquid: State
    residuals: list[Scalar]
    """Of each component's equilibrium, the summation, and the volumes of the vapour and of the liquid."""


def _split(
    fluid: Fluid, T: Scalar, P: Scalar, z: Mapping[str, Scalar], unknowns: Sequence[Scalar], smoothing: Scalar
) -> _Split:
    """`unknowns` are each ln K, s, the vapour's Z, and the liquid's 1 - b/v over the vapour's."""
    *ln_k, extended, vapor_z, void_ratio = unknowns
    no_liquid, no_vapor = _positive_part(extended - 1, smoothing), _positive_part(-extended, smoothing)
    fraction = extended - no_liquid + no_vapor
    k = {name: exp(logarithm) for name, logarithm in zip(fluid.names, ln_k, strict=True)}
    dilution = {name: 1 / (1 - fraction + fraction * k[name]) for name in k}
    x = {name: z[name] * dilution[name] for name in k}
    y = {name: k[name] * x[name] for name in k}
    sum_x, sum_y = sum(x.values()), sum(y.values())
    x, y = {name: x[name] / sum_x for name in k}, {name: y[name] / sum_y for name in k}
    vapor = fluid.state(T, P, y, vapor_z)
    packing = 1 - void_ratio * (1 - _packing(vapor))
    liquid = fluid.state(T, P, x, fluid.state(T, P, x, 1.0).covolume / packing)

    too_dense = _VAPOR_FREE_VOLUME - (vapor_z - vapor.covolume)
    heavy, light = _weights(fluid, x, is_liquid=True), _weights(fluid, y, is_liquid=False)
    targets = [liquid.ln_phi(j) - vapor.ln_phi(j) - heavy[j] * no_liquid + light[j] * no_vapor for j in k]
    residuals = [
        *(logarithm - target for logarithm, target in zip(ln_k, targets, strict=True)),
        log(sum_y / sum_x),
        vapor.cubic - _PULL * no_vapor * _positive_part(too_dense, _PULL_ONSET),
        liquid.cubic + _PULL * no_liquid * _positive_part(void_ratio - _LIQUID_VOIDS, _PULL_ONSET),
    ]
    pole = 1 + (_REPULSION / (1 - void_ratio)) ** 2
    to_vapor = {name: fraction * k[name] * dilution[name] for name in k}
    to_liquid = {name: (1 - fraction) * dilution[name] for name in k}
    return _Split(fraction, to_vapor, to_liquid, vapor, liquid, [pole * item for item in residuals])


def _unknowns_at(fluid: Fluid, z: Mapping[str, float], flash: Equilibrium, smoothing: float) -> list[float]:
    """The unknowns of `_split` that stand for a numeric flash."""
    T, P = flash.temperature, flash.pressure
    if flash.vapor and flash.liquid:
        ln_k = [flash.liquid.ln_phi(name) - flash.vapor.ln_phi(name) for name in fluid.names]
        start = [*ln_k, flash.vapor_fraction, *_volumes(flash.vapor, flash.liquid)]
    else:
        start = _with_trial_phase(fluid, flash)

    def residuals(unknowns: np.ndarray) -> np.ndarray:
        try:
            return np.array(_split(fluid, T, P, z, unknowns.tolist(), smoothing).residuals)
        except (ValueError, ArithmeticError):
            return np.full(len(unknowns), np.nan)

    largest_step = np.array([*(2.0 for _ in fluid.names), 1.0, 0.1, 0.05])
    polished = newton(residuals, np.array(start), largest_step)
    return start if polished is None else polished.tolist()


def _packing(state: State) -> Scalar:
    return state.covolume / state.compressibility


def _volumes(vapor: State, liquid: State) -> tuple[float, float]:
    """The last two unknowns of `_split`."""
    return vapor.compressibility, min((1 - _packing(liquid)) / (1 - _packing(vapor)), 1 - 1e-6)


def _with_trial_phase(fluid: Fluid, flash: Equilibrium) -> list[float]:
    """A single phase and its trial phase, by successive substitution at the volume to which that phase is pulled."""
    ((_, feed),) = flash.phases
    T, P, is_vapor = flash.temperature, flash.pressure, flash.liquid is None
    z = np.array(list(feed.mole_fractions.values()))
    ln_phi = np.array([feed.ln_phi(name) for name in fluid.names])
    critical = np.where(z > 0, [pure.critical_temperature for pure in fluid.components.values()], np.nan)
    w = np.eye(len(z))[np.nanargmax(critical) if is_vapor else np.nanargmin(critical)]
    distance = 0.0
    for _ in range(30):
        composition, previous = dict(zip(fluid.names, w.tolist(), strict=True)), w
        root = fluid.state(T, P, composition, phase="liquid" if is_vapor else "vapor")
        if is_vapor:
            pulled = min(root.compressibility, root.covolume / (1 - _LIQUID_VOIDS * (1 - _packing(feed))))
        else:
            pulled = max(root.compressibility, root.covolume + _VAPOR_FREE_VOLUME)
        trial = fluid.state(T, P, composition, pulled)
        ln_ratio = (ln_phi - [trial.ln_phi(name) for name in fluid.names]).clip(-600, 600)
        weights = np.array(list(_weights(fluid, composition, is_vapor).values()))
        for _ in range(4):  # Newton's method on sum w = 1
            w = z * np.exp((ln_ratio + weights * distance).clip(-600, 600))
            distance -= float(np.log(w.sum()) * w.sum() / (w @ weights))
        w /= w.sum()
        if abs(w - previous).max() < 1e-6:
            break
    ln_ratio = (ln_ratio + weights * distance).clip(-600, 600)
    if is_vapor:
        return [*(-ln_ratio).tolist(), 1 + distance, *_volumes(feed, trial)]
    return [*ln_ratio.tolist(), -distance, *_volumes(trial, feed)]


class SeparatorInitializer(ModularInitializerBase):
    """Initialises a separator from the numeric flash, which needs no solver."""

    def initialization_routine(self, model: Any, **_: Any) -> None:
        model.initialize_build()


@declare_process_block_class("PhaseSeparator")
class PhaseSeparatorData(UnitModelBlockData):
    """An equilibrium stage with the ports `inlet`, `vapor_outlet` and `liquid_outlet`.

    Fix two of `temperature`, `pressure`, `vapor_fraction` and `heat_duty`. The inlet is one phase, so the duty
    includes all the heat of condensation. For a dew or bubble point fix `extended_vapor_fraction` at 1 or 0.
    """

    default_initializer = SeparatorInitializer

    CONFIG = UnitModelBlockData.CONFIG()
    CONFIG.declare("property_package", ConfigValue(description="A GasParameterBlock"))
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

        for block_name, port_name in (("in", "inlet"), ("vapor", "vapor_outlet"), ("liquid", "liquid_outlet")):
            block = package.build_state_block(self.flowsheet().time, defined_state=port_name == "inlet")
            self.add_component(f"properties_{block_name}", block)
            self.add_port(port_name, block)
        self._write_equations()

    @property
    def inlet_state(self) -> Any:
        return self.properties_in[self.flowsheet().time.first()]

    @property
    def vapor_state(self) -> Any:
        """The vapour outlet. Its `compress_fact` is the vapour's Z."""
        return self.properties_vapor[self.flowsheet().time.first()]

    @property
    def liquid_state(self) -> Any:
        """The liquid outlet. Its `compress_fact` is the liquid root, so its properties are the liquid's."""
        return self.properties_liquid[self.flowsheet().time.first()]

    @property
    def _unknowns(self) -> list[Any]:
        return [*self.log_k.values(), self.extended_vapor_fraction, self.vapor_state.compress_fact, self.void_ratio]

    def _write_equations(self) -> None:
        fluid, inlet = self.config.property_package.fluid, self.inlet_state
        T, P = self.temperature / units.K, self.pressure / units.Pa
        split = _split(fluid, T, P, inlet.state.mole_fractions, self._unknowns, self.smoothing)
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
        self.energy_balance = Constraint(expr=(inlet.state.enthalpy + added - _enthalpy(split)) / (R * T) == 0)

    def initialize_build(self, *_: Any, **__: Any) -> None:
        """Flash the inlet's present state, and set every variable that is not fixed.

        A temperature or pressure that nothing fixed determines keeps its value or, having none, takes the inlet's.
        """
        fluid, flows, feed = self._feed()
        self.inlet_state.compress_fact.set_value(feed.compressibility)
        total, z = sum(flows.values()), feed.mole_fractions
        try:
            flash = self._specified_flash(fluid, feed, total)
        except SolveError as error:
            raise SolveError(f"In {self.local_name}: {error}") from error
        T, P, smoothing = flash.temperature, flash.pressure, value(self.smoothing)
        unknowns = _unknowns_at(fluid, z, flash, smoothing)
        split = _split(fluid, T, P, z, unknowns, smoothing)

        targets = [
            *zip(self._unknowns, unknowns, strict=True),
            (self.vapor_fraction, split.fraction),
            (self.liquid_state.compress_fact, split.liquid.compressibility),
            (self.heat_duty, total * (_enthalpy(split) - feed.enthalpy)),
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
        """Whether the solved split has the least Gibbs energy. If not, initialise and solve again.

        Near a critical point the equations also admit a single phase that is only metastable.
        """
        fluid, _, feed = self._feed()
        T, P, smoothing = value(self.temperature), value(self.pressure), value(self.smoothing)
        split = _split(fluid, T, P, feed.mole_fractions, [value(item) for item in self._unknowns], smoothing)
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


def _enthalpy(split: _Split) -> Scalar:
    """Of both outlets, per mole of feed."""
    return split.fraction * split.vapor.enthalpy + (1 - split.fraction) * split.liquid.enthalpy
