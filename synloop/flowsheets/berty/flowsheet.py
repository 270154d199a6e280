"""The start-up of a Berty reactor. A numeric survey finds which events occur, and so which equations apply."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from pyomo.environ import Block, Constraint, Var

from synloop.algebra import Scalar
from synloop.errors import InputError
from synloop.flowsheets.berty import checks, views
from synloop.flowsheets.vessel import Vessel
from synloop.models.berty import laws
from synloop.models.berty.path import DewPoint, Level, fill, first_dew_point
from synloop.models.berty.periods import Accumulation, Conditions, Moment, Saturation, Split, Washout
from synloop.models.builder import plain
from synloop.models.results import Reading
from synloop.properties.flash.isothermal import Equilibrium, isothermal_flash
from synloop.properties.fluid import State
from synloop.properties.gas import FLOW
from synloop.quantities.units import in_words, kelvin, pascal

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.engine.solution import Solution
    from synloop.reports.outcome import Table
    from synloop.reports.views import Measured

SETTLED = math.log(100)
"""The turnovers after which a vessel with no liquid counts as steady: 1 % of its first gas is left."""
TOLERANCE = 1e-4

_OF_THE_VESSEL = {
    **dict.fromkeys(("dew_point.time", "accumulation.time", "steady_state.time", "space_time"), "s"),
    **dict.fromkeys(("closed_form.dew_time", "closed_form.steady_time"), "s"),
    "holdup": "m^3",
    "inventory.mass": "kg",
    "inventory.moles": "mol",
    **dict.fromkeys(("vapor_fraction", "feed_ratio", "dew_point.feed_ratio"), ""),
    "feed.molar_flow": "mol/s",
    "feed.mass_flow": "kg/s",
    "vapor.metered_flow": "m^3/s",
}
_OF_A_PHASE = {"molar_flow": "mol/s", "volume_flow": "m^3/s", "molar_volume": "m^3/mol", "compressibility": ""}


@dataclass(frozen=True)
class Course:
    """The events of a start-up. Each course has its own equations."""

    steady: Literal["vapor", "liquid", "both"] = "vapor"
    dew: bool = False
    fills: bool = False
    has_gas: bool = False
    """Whether the feed has anything but condensables, so that it has a feed ratio."""
    has_threshold: bool = False
    """Whether there is a feed ratio above which liquid forms."""


@dataclass(frozen=True)
class Survey:
    """A start-up's equilibria, as numbers."""

    at: Conditions
    z: dict[str, float]
    steady: Equilibrium
    dew: DewPoint | None
    threshold: DewPoint | None
    course: Course


class Berty(Vessel):
    headline = (
        *("feed_ratio", "dew_point.feed_ratio", "space_time", "dew_point.time", "accumulation.time"),
        *("steady_state.time", "closed_form.steady_time", "holdup", "liquid.volume_flow", "inventory.mass"),
    )

    def __init__(self, spec: Any, elements: int = 0, course: Course | None = None) -> None:
        self.course, self.elements = course or Course(), elements
        super().__init__(spec)

    def build(self) -> None:
        gas, course, y0 = self.fs.gas, self.course, self.spec.initial_gas
        self.inlet = inlet = self.add("feed", gas.build_state_block(self.fs.time, defined_state=True))[0]
        self.supply_feed(inlet)
        T, flow = plain(inlet.temperature), inlet.flow_mol / FLOW
        self.at = at = Conditions(gas.fluid.held_at(T), T, plain(inlet.pressure))
        self.z, volume = dict(inlet.state.mole_fractions), self.given("reactor.volume")
        self.ideal_time = at.ideal_density * volume / flow
        """The time in which a vessel of ideal gas is fed."""
        found = {"feed.molar_flow": flow, "feed.mass_flow": flow * inlet.state.molar_mass}
        found |= self._add_steady_state(flow, volume) | self._add_feed_ratios()

        self.dew = Saturation(self.add("dew_point", Block()), at, y0, self.z) if course.dew else None
        turnovers, Z = self.dew.turnovers if self.dew else SETTLED, self.given("reactor.compressibility")
        self.washout = Washout(self.add("washout", Block()), at, y0, self.z, turnovers, Z)
        self.washout_time = self.ideal_time * self.washout.moments[-1].fed
        found["space_time"] = self.ideal_time * self.washout.first_density
        found |= self._add_events(found, volume)

        units = dict(_OF_THE_VESSEL)
        for phase, symbol in (("vapor", "y"), ("liquid", "x")):
            units |= {f"{phase}.{key}": unit for key, unit in _OF_A_PHASE.items()}
            units |= {f"{where}.{symbol}.{name}": "" for where in (phase, "dew_point") for name in self.z}
        self.results = {name: Reading(found.get(name, 0.0), unit) for name, unit in units.items()}
        self._absent = units.keys() - found.keys()
        self.draw(self.draw(self.draw("", "feed", "feed"), "Berty reactor", "reactor"), "outlet", "product")

    def _add_steady_state(self, flow: Scalar, volume: Scalar) -> dict[str, Scalar]:
        """In the end what leaves is the feed, at equilibrium."""
        steady, block = self.course.steady, self.add("steady_state", Block())
        if steady == "both":
            self.split = Split(block, self.at, self.z)
            phases, fraction = {"vapor": self.split.vapor, "liquid": self.split.liquid}, block.vapor_fraction
        else:
            block.compressibility = Var(bounds=(0.0, None))
            phases, fraction = {steady: self.at.state(self.z, block.compressibility)}, float(steady == "vapor")
            block.equation_of_state = Constraint(expr=phases[steady].cubic == 0)
        found = {"vapor_fraction": fraction}
        for name, state in phases.items():
            moles, symbol = (flow * fraction, "y") if name == "vapor" else (flow * (1 - fraction), "x")
            values = moles, moles * state.molar_volume, state.molar_volume, state.compressibility
            found |= {f"{name}.{key}": item for key, item in zip(_OF_A_PHASE, values, strict=True)}
            found |= {f"{name}.{symbol}.{j}": share for j, share in state.mole_fractions.items()}
        if "vapor" in phases:
            found["vapor.metered_flow"] = flow * fraction * laws.METERED_VOLUME
        vapor, liquid = phases.get("vapor"), phases.get("liquid")
        found["holdup"] = holdup = self._holdup(vapor, liquid, fraction, self._inputs_of_holdup(), self.course)
        for key, by_mass in (("mass", True), ("moles", False)):
            in_phases = (self._condensables(state, by_mass) if state else 0.0 for state in (liquid, vapor))
            found[f"inventory.{key}"] = laws.inventory_at_holdup(holdup, volume, *in_phases)
        return found

    def _inputs_of_holdup(self) -> dict[str, Scalar]:
        names = ("reactor.volume", "reactor.holdup", "reactor.inventory")
        return {name: self.given(name) for name in names if name in self.spec.inputs}

    def _holdup(self, vapor: Any, liquid: Any, fraction: Scalar, given: Mapping[str, Scalar], course: Course) -> Scalar:
        """The steady volume of liquid, from numbers or from expressions."""
        volume = given["reactor.volume"]
        if course.steady == "vapor":
            return 0.0
        if course.fills and "reactor.holdup" in given:
            return given["reactor.holdup"]
        if course.steady == "liquid":
            return volume
        if "reactor.inventory" in given:
            in_phases = (
                self._condensables(state, self.spec.inputs["reactor.inventory"].unit == "kg")
                for state in (liquid, vapor)
            )
            return laws.holdup_from_inventory(given["reactor.inventory"], volume, *in_phases)
        holdup = laws.correlated_holdup((1 - fraction) * liquid.molar_volume, fraction * laws.METERED_VOLUME)
        return laws.at_most_full(holdup, volume)

    def _condensables(self, state: Any, by_mass: bool) -> Scalar:
        """Their concentration in a phase, kg/m^3 or mol/m^3."""
        weights = {j: state.components[j].molar_mass if by_mass else 1.0 for j in self.spec.condensables}
        return sum(weight * state.mole_fractions[j] for j, weight in weights.items()) / state.molar_volume

    def _add_feed_ratios(self) -> dict[str, Scalar]:
        def ratio(y: Mapping[str, Scalar]) -> Scalar:
            heavy = self.spec.condensables
            return sum(y[j] for j in heavy) / sum(y[j] for j in y if j not in heavy)

        found = {"feed_ratio": ratio(self.z)} if self.course.has_gas else {}
        if self.course.has_threshold:
            self.threshold = Saturation(self.add("threshold", Block()), self.at, *self.parts_of(self.z))
            found["dew_point.feed_ratio"] = ratio(self.threshold.vapor.mole_fractions)
        return found

    def parts_of(self, z: Mapping[str, Scalar]) -> tuple[dict[str, Scalar], dict[str, Scalar]]:
        """The mole fractions of a feed's gas and of its condensables."""

        def part(names: list[str]) -> dict[str, Scalar]:
            total = sum(z[name] for name in names)
            return {name: z[name] / total if name in names else 0.0 for name in z}

        return part([name for name in z if name not in self.spec.condensables]), part(self.spec.condensables)

    def _add_events(self, known: Mapping[str, Scalar], volume: Scalar) -> dict[str, Scalar]:
        self.accumulation: Accumulation | None = None
        if self.dew is None:
            return {"steady_state.time": self.washout_time, "closed_form.steady_time": known["space_time"] * SETTLED}
        found = {"dew_point.time": self.washout_time, "closed_form.dew_time": known["space_time"] * self.dew.turnovers}
        for symbol, state in (("y", self.dew.vapor), ("x", self.dew.liquid)):
            found |= {f"dew_point.{symbol}.{name}": share for name, share in state.mole_fractions.items()}
        if self.course.fills:
            block, holdup = self.add("accumulation", Block()), known["holdup"]
            self.accumulation = Accumulation(block, self.at, self.z, self.dew, holdup / volume, self.elements)
            found["accumulation.time"] = self.ideal_time * self.accumulation.moments[-1].fed
            found["steady_state.time"] = self.washout_time + found["accumulation.time"]
            found["closed_form.steady_time"] = found["closed_form.dew_time"] + holdup / known["liquid.volume_flow"]
        return found

    def survey(self) -> Survey:
        """At the present values of the inputs."""
        fluid, y0, flows = self.fs.gas.numeric_fluid(), self.spec.initial_gas, self.inlet.flow_mol_comp.extract_values()
        T, P = self.inlet.temperature.value, self.inlet.pressure.value
        z = {name: flow / sum(flows.values()) for name, flow in flows.items()}
        if isothermal_flash(fluid, y0, T, P).liquid is not None:
            raise InputError(
                f"reactor.initial_gas is partly or wholly liquid at {kelvin(T):.6g} and {pascal(P):.6g}. Give a gas."
            )
        steady, dew = isothermal_flash(fluid, z, T, P), first_dew_point(fluid, y0, z, T, P)
        heavy = [z[name] > 0 for name in self.spec.condensables]
        has_gas, threshold = sum(share > 0 for share in z.values()) > sum(heavy), None
        if has_gas and any(heavy):
            gas, condensables = self.parts_of(z)
            if isothermal_flash(fluid, gas, T, P).liquid is None:
                threshold = first_dew_point(fluid, gas, condensables, T, P)
        fills = dew is not None and dew.is_condensation and steady.liquid is not None
        phases: Any = "both" if steady.vapor and steady.liquid else "vapor" if steady.vapor else "liquid"
        course = Course(phases, dew is not None, fills, has_gas, threshold is not None)
        return Survey(Conditions(fluid, T, P), z, steady, dew, threshold, course)

    def initialize(self, survey: Survey | None = None) -> None:
        survey = survey or self.survey()
        at, steady, dew = survey.at, survey.steady, survey.dew
        self.inlet.update_compressibility()
        if self.course.steady == "both":
            self.split.start(steady.vapor, steady.liquid)
            self.fs.steady_state.vapor_fraction.value = steady.vapor_fraction
        else:
            self.fs.steady_state.compressibility.value = steady.phases[0][1].compressibility
        if survey.threshold:
            self.threshold.start_at(survey.threshold.share, survey.threshold.vapor, survey.threshold.liquid)
        if self.dew and dew:
            self.dew.start_at(dew.share, dew.vapor, dew.liquid)
        self.washout.start(at, self.spec.initial_gas, survey.z, -math.log1p(-dew.share) if dew else SETTLED)
        if self.accumulation and dew:
            final = self._final_share(steady)
            levels = fill(at.fluid, survey.z, dew, steady, [final * level for level in self.accumulation.levels[1:]])
            self.accumulation.start(at, final, [Level(dew.vapor, dew.liquid, 0.0, 0.0), *levels])

    def _final_share(self, steady: Equilibrium) -> float:
        given = {name: variable.value for name, variable in self._inputs_of_holdup().items()}
        volume = given["reactor.volume"]
        share = self._holdup(steady.vapor, steady.liquid, steady.vapor_fraction, given, self.course) / volume
        if "reactor.inventory" in given and not 0 < share <= 1:
            unit = self.spec.inputs["reactor.inventory"].unit
            least, most = (volume * self._condensables(state, unit == "kg") for state in (steady.vapor, steady.liquid))
            held, dry, full = (
                in_words("reactor.inventory", x, unit, 4) for x in (given["reactor.inventory"], least, most)
            )
            raise InputError(
                f"reactor.inventory: {held} is impossible here. The vessel holds "
                f"{dry} as saturated vapour and {full} full of liquid. Give an amount between."
            )
        return min(float(share), 1.0)

    def history(self) -> dict[str, list[Scalar]]:
        """The columns of the profiles, at the nodes of the washout and then of the accumulation."""
        periods: list[tuple[Scalar, list[Moment]]] = [(0.0, self.washout.moments)]
        if self.accumulation:
            periods.append((self.washout_time, self.accumulation.moments))
        moments = [moment for _, period in periods for moment in period]

        def fraction(state: State | None, name: str) -> Scalar:
            return state.mole_fractions[name] if state else 0.0

        return {
            "time": [start + self.ideal_time * moment.fed for start, period in periods for moment in period],
            "holdup": [moment.share * self.variables["reactor.volume"] for moment in moments],
            **{f"y.{name}": [fraction(moment.vapor, name) for moment in moments] for name in self.z},
            **{f"x.{name}": [fraction(moment.liquid, name) for moment in moments] for name in self.z},
        }

    def absent(self, solution: Solution) -> set[str]:
        return set(self._absent)

    def warnings(self, solution: Any) -> list[str]:
        return checks.warnings(solution, TOLERANCE)

    def profile_frame(self, solution: Any) -> DataFrame:
        return views.profile_frame(solution)

    def profile_units(self) -> dict[str, str]:
        return {"time": "s", "holdup": "m^3", **{f"{symbol}.{name}": "" for symbol in "yx" for name in self.z}}

    def tables(self, solution: Any) -> list[Table]:
        return views.tables(solution)

    def figures(self, solution: Any, measured: Measured) -> dict[str, Figure]:
        return views.figures(solution)
