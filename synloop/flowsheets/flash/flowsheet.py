"""The equations of a flash, and the numeric flash that answers and starts them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pyomo.environ import ConstraintList, value

from synloop.algebra import exp
from synloop.flowsheets import checks
from synloop.flowsheets.flash import views
from synloop.flowsheets.flash.results import Flashed, named_results
from synloop.flowsheets.vessel import Vessel
from synloop.models.builder import plain
from synloop.models.results import Reading
from synloop.models.separator import PhaseSeparator
from synloop.properties.flash.isothermal import Equilibrium, isothermal_flash
from synloop.properties.flash.search import adiabatic_flash, vapor_fraction_flash
from synloop.properties.fluid import State
from synloop.properties.gas import FLOW

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.reports.outcome import Table
    from synloop.reports.views import Measured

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
    headline = (
        *("vapor_fraction", "flash.temperature", "flash.pressure", "flash.duty"),
        *("feed.temperature", "feed.pressure", "feed.vapor_fraction"),
    )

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
        self.draw(self.draw("", "feed", "feed"), "flash", "separator")
        for phase in ("vapor", "liquid"):
            self.draw("flash", phase, "product")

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

    def flash(self) -> Flashed:
        """The numeric flash at the present values of the inputs."""
        fluid, given = self.fs.gas.numeric_fluid(), {name: variable.value for name, variable in self.variables.items()}
        flows = {name: value(flow) for name, flow in self.feed.inlet.flow_mol_comp.items()}
        total = sum(flows.values())
        z = {name: flow / total for name, flow in flows.items()}
        fraction, T, P = map(given.get, self.spec.feed_conditions)
        if fraction is None:
            feed = drum = isothermal_flash(fluid, z, given["feed.temperature"], given["feed.pressure"])
        else:
            feed = drum = vapor_fraction_flash(fluid, z, fraction, T=T, P=P)
        if self.spec.has_drum:
            pressure = given.get("flash.pressure", feed.pressure)
            if "flash.temperature" in given:
                drum = isothermal_flash(fluid, z, given["flash.temperature"], pressure)
            elif "vapor_fraction" in given:
                drum = vapor_fraction_flash(fluid, z, given["vapor_fraction"], P=pressure)
            else:
                enthalpy = feed.enthalpy + given["flash.duty"] / total
                drum = adiabatic_flash(fluid, z, pressure, enthalpy, guess=feed.temperature)
        return Flashed(fluid, total, z, feed, drum)

    def initialize(self) -> None:
        flashed = self.flash()
        for stage, answer in {self.feed: flashed.feed, self.drum: flashed.drum}.items():
            stage.start(flashed, answer)

    def absent(self, solution: Any) -> set[str]:
        return set(self.system.rows.keys() - solution.numbers.keys())

    def warnings(self, solution: Any) -> list[str]:
        feed, drum = solution.flashed.feed, solution.flashed.drum
        messages = [*(f"In the feed: {message}" for message in feed.warnings if feed is not drum), *drum.warnings]
        if self.spec.has_drum and drum.pressure > feed.pressure * (1 + 1e-9):
            messages.append("flash.pressure is above feed.pressure. The work of compression is not counted.")
        low, high = sorted((feed.temperature, drum.temperature))
        messages += self.spec.fluid.warnings(low, high, phases=())  # each flash has named its own solids
        return messages + checks.property_warnings(self, [])

    def tables(self, solution: Any) -> list[Table]:
        return views.tables(solution)

    def figures(self, solution: Any, measured: Measured) -> dict[str, Figure]:
        return views.figures(solution.flashed)
