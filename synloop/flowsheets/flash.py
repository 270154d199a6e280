"""A flash. Its answer is the numeric flash's, which tests stability; the separator's equations give its derivatives."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.environ import ConstraintList, value

from synloop.algebra import Scalar, exp
from synloop.flowsheets import checks, flash_views
from synloop.flowsheets.base import FLOW, Flowsheet, Reading, plain
from synloop.flowsheets.simulator import Simulator
from synloop.flowsheets.solution import At, Solution, Stream
from synloop.flowsheets.system import LOCK, System
from synloop.models.separator import PhaseSeparator
from synloop.properties.flash import Equilibrium, isothermal_flash
from synloop.properties.flash_search import adiabatic_flash, vapor_fraction_flash
from synloop.properties.fluid import Fluid, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.flowsheets.views import Measured
    from synloop.io.outcome import Table

_INSIDE = 1e-9
"""A given vapour fraction of 0 or 1 is moved this far inwards, where the separator's slopes are those of two phases."""


@dataclass(frozen=True)
class Flashed:
    """The feed (mol/s, and mole fractions), and its equilibrium as it comes and in the drum."""

    fluid: Fluid
    flow: Scalar
    z: dict[str, Scalar]
    feed: Equilibrium
    drum: Equilibrium


def _results(flashed: Flashed, has_drum: bool) -> dict[str, tuple[Scalar, str]]:
    """Every result that has a value, with its unit, from numbers or from Pyomo expressions."""
    flow, feed, drum = flashed.flow, flashed.feed, flashed.drum
    molar_mass = sum(flashed.z[name] * pure.molar_mass for name, pure in flashed.fluid.components.items())
    results = {
        "vapor_fraction": (drum.vapor_fraction, ""),
        "feed.temperature": (feed.temperature, "K"),
        "feed.pressure": (feed.pressure, "Pa"),
        "feed.molar_flow": (flow, "mol/s"),
        "feed.mass_flow": (flow * molar_mass, "kg/s"),
        "feed.enthalpy": (feed.enthalpy, "J/mol"),
    }
    if has_drum:
        results["feed.vapor_fraction"] = feed.vapor_fraction, ""
        results["flash.temperature"] = drum.temperature, "K"
        results["flash.pressure"] = drum.pressure, "Pa"
        results["flash.duty"] = flow * (drum.enthalpy - feed.enthalpy), "W"
    for phase, symbol, share, state in (
        ("vapor", "y", drum.vapor_fraction, drum.vapor),
        ("liquid", "x", 1 - drum.vapor_fraction, drum.liquid),
    ):
        if state is not None:
            of_phase = {
                **{f"{symbol}.{name}": (fraction, "") for name, fraction in state.mole_fractions.items()},
                "molar_flow": (flow * share, "mol/s"),
                "mass_flow": (flow * share * state.molar_mass, "kg/s"),
                "compressibility": (state.compressibility, ""),
                "molar_mass": (state.molar_mass, "kg/mol"),
                "density": (state.mass_density, "kg/m^3"),
                "molar_volume": (state.molar_volume, "m^3/mol"),
                "enthalpy": (state.enthalpy, "J/mol"),
                **{f"ln_phi.{name}": (state.ln_phi(name), "") for name in flashed.z},
            }
            results |= {f"{phase}.{key}": result for key, result in of_phase.items()}
    return results | {f"K.{name}": (k, "") for name, k in drum.k_values.items()}


class _Stage:
    """One equilibrium of the feed: a separator or, for an ideal gas, a state. `symbolic` holds its expressions."""

    def __init__(self, sheet: Flowsheet, name: str, fraction_name: str) -> None:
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


class Flash(Flowsheet):
    warm_start = False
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
        self.results = {name: Reading(*result) for name, result in _results(symbolic, spec.has_drum).items()}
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
        fluid, given = self.fs.gas.numeric_fluid(), {name: variable.value for name, variable in self.inputs.items()}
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
        return set(self.results.keys() - solution.numbers.keys())

    def warnings(self, solution: Any) -> list[str]:
        feed, drum = solution.flashed.feed, solution.flashed.drum
        messages = [*(f"In the feed: {message}" for message in feed.warnings if feed is not drum), *drum.warnings]
        if self.spec.has_drum and drum.pressure > feed.pressure * (1 + 1e-9):
            messages.append("flash.pressure is above feed.pressure. The work of compression is not counted.")
        return messages + checks.property_warnings(self, [feed.temperature, drum.temperature])

    def tables(self, solution: Any) -> list[Table]:
        return flash_views.tables(solution)

    def figures(self, solution: Any, measured: Measured) -> dict[str, Figure]:
        return flash_views.figures(solution.flashed)


class FlashSolution(Solution):
    """Its values need no equations, so they come back even where those are singular. `w` is made when it is needed."""

    def __init__(self, system: System, given: Mapping[str, float]) -> None:
        sheet: Any = system.sheet
        self.system, self.sheet, self.given, self.remarks = system, sheet, given, None
        with LOCK:
            system.specify(given)
            sheet.apply_definitions()
            self.flashed: Flashed = sheet.flash()
        results = _results(self.flashed, sheet.spec.has_drum)
        self.numbers = {name: float(number) for name, (number, _) in results.items()} | dict(given)

    def __getitem__(self, name: str | At) -> float:
        if name in self.numbers:
            return self.numbers[name]
        return math.nan if name in self.sheet.results else super().__getitem__(name)

    @cached_property
    def values(self) -> dict[str, float]:
        return self.numbers

    @cached_property
    def w(self) -> np.ndarray:  # type: ignore[override]
        """A separator starts at its T and P, which leave a pure feed's split open, so Newton's method follows."""
        with LOCK:
            self.system.start(self.given)
            start = self.system.graph.read()
        solved = self.system.solve(self.given, start)
        return start if solved is None else solved

    @cached_property
    def streams(self) -> dict[str, Stream]:
        flashed, drum = self.flashed, self.flashed.drum
        parts: list[tuple[str, Equilibrium, Mapping[str, float]]] = [("feed", flashed.feed, flashed.z)]
        parts += [(n, drum, s.mole_fractions) for n, s in (("vapor", drum.vapor), ("liquid", drum.liquid)) if s]
        return {
            label: Stream(at.temperature, at.pressure, {j: self[f"{label}.molar_flow"] * x for j, x in shares.items()})
            for label, at, shares in parts
        }

    def follow(self, changes: Mapping[str, float]) -> Solution:
        return FlashSolution(self.system, {**self.given, **self.sheet.spec.complete(changes, self.given)})


class FlashSimulator(Simulator):
    def solve_forward(self, given: Mapping[str, float]) -> Solution:
        return FlashSolution(self.system, given)
