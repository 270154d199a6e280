"""The equations of a flash, which its numeric answer starts."""

from __future__ import annotations

from typing import Any

from pyomo.environ import ConstraintList

from synloop.algebra import exp
from synloop.flowsheets.flash.results import Flashed, named_results
from synloop.flowsheets.vessel import Vessel
from synloop.models.builder import plain
from synloop.models.results import Reading
from synloop.models.separator import PhaseSeparator
from synloop.properties.flash.isothermal import Equilibrium
from synloop.properties.fluid import State
from synloop.properties.gas import FLOW

_INSIDE = 1e-9
"""A given vapour fraction of 0 or 1 is moved this far inwards, where the separator's slopes are those of two phases."""


class _Stage:
    """One equilibrium of the feed: a separator or, for an ideal gas, a state. `symbolic` holds its expressions."""

    def __init__(self, sheet: Vessel, name: str, fraction_name: str) -> None:
        gas, self.separator = sheet.fs.gas, None
        if gas.fluid.is_ideal:
            self.inlet = sheet.add(name, gas.build_state_block(sheet.fs.time, defined_state=True))[0]
            vapor = self.inlet.state
            self.symbolic = Equilibrium(vapor.temperature, vapor.pressure, 1.0, vapor, None)
            return
        self.separator = unit = sheet.add(name, PhaseSeparator(property_package=gas))
        self.inlet, T, P = unit.inlet_state, plain(unit.temperature), plain(unit.pressure)
        self._fraction = fraction = sheet.given(fraction_name)
        if fraction is not None:
            unit.smoothing.set_value(_INSIDE / 1000)
            sheet.define(unit.extended_vapor_fraction, _INSIDE + (1 - 2 * _INSIDE) * fraction)

        def phase(fractions: Any, outlet: Any) -> State:
            state: State = gas.fluid.state(T, P, dict(fractions.items()), outlet.compress_fact)
            return state

        vapor, liquid = phase(unit.y, unit.vapor_state), phase(unit.x, unit.liquid_state)
        k_values = {j: exp(logarithm) for j, logarithm in unit.log_k.items()}
        self.symbolic = Equilibrium(T, P, unit.vapor_fraction, vapor, liquid, k_values)

    def start(self, flashed: Flashed, answer: Equilibrium) -> None:
        """Give every variable its value at this equilibrium."""
        flows, T, P = {j: flashed.flow * z for j, z in flashed.z.items()}, answer.temperature, answer.pressure
        self.inlet.assign(flows, T, P)
        if (unit := self.separator) is None:
            return
        unit.temperature.value, unit.pressure.value = T, P
        unit.heat_duty.value = flashed.flow * (answer.enthalpy - self.inlet.numeric_state().enthalpy)
        held = [mine for mine in ("temperature", "pressure") if self.inlet.component(mine).fixed] or ["pressure"]
        if self._fraction is not None:
            held.append("extended_vapor_fraction")
        elif "temperature" not in held:
            held.append("heat_duty")
        for name in held:
            unit.component(name).fix()
        try:
            unit.initialize_build()
        finally:
            for name in held:
                unit.component(name).unfix()
        self.inlet.assign(flows, unit.temperature.value, unit.pressure.value)


class Flash(Vessel):
    def build(self) -> None:
        spec = self.spec
        self.feed = self.drum = _Stage(self, "feed", spec.feed_conditions[0])
        self.supply_feed(inlet := self.feed.inlet)
        self.links = self.add("links", ConstraintList())
        if spec.has_drum:
            self._add_drum()
        for stage in {self.feed: None, self.drum: None}:
            if stage.separator is not None:
                self.links.add(stage.separator.temperature == stage.inlet.temperature)
                self.links.add(stage.separator.pressure == stage.inlet.pressure)
        z = dict(inlet.state.mole_fractions)
        symbolic = Flashed(spec.fluid, inlet.flow_mol / FLOW, z, self.feed.symbolic, self.drum.symbolic)
        self.results = {name: Reading(*result) for name, result in named_results(symbolic, spec.has_drum).items()}

    def _add_drum(self) -> None:
        """A separator's inlet is one phase, so the duty is taken from the enthalpies of the two equilibria."""
        self.drum = _Stage(self, "drum", "vapor_fraction")
        source, inlet = self.feed.inlet, self.drum.inlet
        for name, flow in source.flow_mol_comp.items():
            self.links.add(inlet.flow_mol_comp[name] == flow)
        if not self.bind("flash.pressure", inlet.pressure):
            self.links.add(inlet.pressure == source.pressure)
        self.bind("flash.temperature", inlet.temperature)
        if (duty := self.given("flash.duty")) is not None:
            self.links.add(self.drum.symbolic.enthalpy - self.feed.symbolic.enthalpy == duty * FLOW / source.flow_mol)

    def initialize(self, flashed: Flashed) -> None:
        for stage, answer in {self.feed: flashed.feed, self.drum: flashed.drum}.items():
            stage.start(flashed, answer)
