"""Every steady state of a converter that heats its own feed, and the curve on which they lie as one input changes.

With the heat recycle cut, the excess heat is a function of the varied input and the top temperature. Its zero contour
is the curve of steady states; each point of it is an ordinary solve, with its mesh checked.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError, SolveError, suggestion
from synloop.io.units import display, quoted
from synloop.schema.base import Measure, positive
from synloop.studies.continuation import Curve, Point, correct, crossing, trace
from synloop.studies.steady_states_outcome import BLOW_OUT, FEED, IGNITION, State, SteadyStates
from synloop.studies.sweep_points import in_unit, share_unit, unit_of

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.flowsheets.heat_recycle import RecycleSimulator
    from synloop.flowsheets.solution import Solution
    from synloop.result import Result

__all__: list[str] = []

TOP_SCALE = 400.0
"""K of top temperature that count as much arc length as the whole range of the input."""
_SEEDS = (0.0, 1.0, 0.5, 0.25, 0.75)
"""Where in the range every state is sought, to find branches that are not connected to the case's own."""
_KELVINS, _FACTORS, _COLDEST_FEED = (60.0, 150.0, 300.0), (1.5, 2.5, 5.0), 200.0
"""The ever wider ranges that are tried if none is given."""
_SAME_TOP = 0.05
_TEMPERATURE = positive("K", 10.0, 3000.0).parse("300 K", FEED)


def steady_states(case: Case, vary: str | None, between: Any) -> SteadyStates:
    spec, name = case._spec, FEED if vary is None else vary
    either = next((group for group in spec.alternatives() if FEED in group), (FEED,))
    measures = dict.fromkeys(either, _TEMPERATURE) | spec.inputs
    if not isinstance(name, str) or name not in measures:
        known = suggestion(str(name), measures)
        raise InputError(f"vary: {quoted(name)} is not a numeric input that this case gives. {known}")
    measure = measures[name]
    limits, unit = (None, measure.unit) if between is None else _ends(between, measure, name)
    own = case.solve()
    if not spec.recycles_heat:
        return _without_a_curve(case, own)

    simulator: RecycleSimulator = case._simulator  # type: ignore[assignment]
    given, top = simulator.with_feed_given(own._solution), simulator.tear.top
    solutions = simulator.states_given(given)
    if limits and unit != measure.unit:
        molar_mass = own["feed.mass_flow"] / own["feed.molar_flow"]
        factor = molar_mass if unit == "mol/s" else 1 / molar_mass
        limits = limits[0] * factor, limits[1] * factor
    if name == top:
        name, limits = FEED, limits and _feed_range(simulator, given, limits)
    ranges = [limits] if limits else _default_ranges(simulator, given, name, measure)
    plane = _wide_enough((_Plane(simulator, given, name, *ends) for ends in ranges), solutions)

    solutions = sorted([*solutions, *plane.missed(solutions)], key=lambda solution: solution[top])
    solutions = solutions[:1] + [b for a, b in pairwise(solutions) if b[top] - a[top] > _SAME_TOP]
    states = [_state(case, simulator, solution, solutions) for solution in solutions]
    nearest = min(states, key=lambda state: abs(state[top] - own[top]), default=None)
    if nearest is not None and abs(nearest[top] - own[top]) < _SAME_TOP:
        own = nearest
    else:  # the case lies on a turning point, where two states have merged
        own = _state(case, simulator, own._solution, [])
        states = sorted([*states, own], key=lambda state: state[top])
    turns = [State(case, solution, kind) for kind, solution in plane.turning_points]
    branches = [[_on_branch(case, point) for point in curve.points] for curve in plane.curves]
    return SteadyStates(case, own, states, turns, branches, name, (plane.low, plane.high), "", plane.warnings)


def _without_a_curve(case: Case, own: Result) -> SteadyStates:
    kind, faults = "single", []
    note = "This flowsheet recycles no heat, so it has one steady state and no turning points."
    if case._spec.flowsheet == "loop":
        kind = "unstable" if any("is unstable" in warning for warning in own.warnings) else "operating"
        note = "This is the steady state that `synloop run` gives."
        faults = [
            "A loop may have other steady states, which are not searched for. To find the turning points of its "
            "converter, write that as a case of its own, with the converter's inlet gas as the feed."
        ]
    return SteadyStates(case, own, [State(case, own._solution, kind)], [], [], None, None, note, faults)


def _wide_enough(planes: Iterator[_Plane], own: list[Solution]) -> _Plane:
    """The first that shows both ignition and blow-out, or else the widest in which the curve can be followed."""
    best = next(planes)
    best.cover(own)
    while not best.breaks and len({kind for kind, _ in best.turning_points}) < 2 and (wider := next(planes, None)):
        wider.cover(own)
        if wider.breaks and len(wider.turning_points) <= len(best.turning_points):
            break
        best = wider
    return best


def _ends(between: Any, measure: Measure, name: str) -> tuple[tuple[float, float], str]:
    """The range in SI units, and which ones."""
    ends = share_unit(between.split(":")) if isinstance(between, str) else between
    if isinstance(ends, Mapping) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(
            f"{name}: {quoted(between)} is not a range. Give its two ends, like ('420 K', '540 K') or, on the command "
            'line, "feed.temperature=420:540 K".'
        )
    unit = unit_of(next(iter(ends)), measure, name)
    numbers = [in_unit(end, measure, unit, name) for end in ends]
    for number, end in zip(numbers, ends, strict=True):
        measure.kind.check(number, name, end, unit)
    low, high = sorted(numbers)
    if high - low <= 1e-9 * abs(high):
        raise InputError(f"{name}: both ends of the range are the same. Give two different values.")
    return (low, high), unit


def _feed_range(simulator: RecycleSimulator, given: dict[str, float], tops: tuple[float, float]) -> tuple[float, float]:
    """Each top temperature has one state, so its curve is that of the feed temperatures that go with these tops."""
    held, feeds = {name: number for name, number in given.items() if name != FEED}, []
    for k in range(13):
        with suppress(SolveError):
            top = tops[0] + k * (tops[1] - tops[0]) / 12
            feeds.append(simulator.from_top(held | {simulator.tear.top: top})[FEED])
    if not feeds:
        raise SolveError(f"No feed can hold {simulator.tear.top} in that range. Vary feed.temperature instead.")
    return min(feeds) - 2.0, max(feeds) + 2.0


def _default_ranges(
    simulator: RecycleSimulator, given: dict[str, float], name: str, measure: Measure
) -> Iterator[tuple[float, float]]:
    now, kind = given[name], measure.kind

    def allowed(end: float) -> float:
        """As far towards this end as the other inputs permit: quenches must add up to less than 1."""
        end = min(max(end, kind.lower), kind.upper)
        for _ in range(100):
            with suppress(InputError):
                _with(simulator, given, name, end)
                break
            end = now + 0.9 * (end - now)
        return end

    for kelvins, factor in zip(_KELVINS, _FACTORS, strict=True):
        if measure.unit == "K":
            low, high = max(now - kelvins, min(now, _COLDEST_FEED)), now + kelvins
        elif kind.lower < 0 or now == 0 or kind.upper <= 1:
            reach = (factor - 1) * (max(abs(now) / 2, 0.1) if not measure.unit else abs(now) / 2)
            if not reach:
                raise InputError(f"{name} is 0, which suggests no range. Give one: NAME=FROM:TO.")
            low, high = now - reach, now + reach
        else:
            low, high = now / factor, now * factor
        yield allowed(low), allowed(high)


def _with(simulator: RecycleSimulator, given: Mapping[str, float], name: str, value: float) -> dict[str, float]:
    changed = {**given, **simulator.spec.complete({name: value}, given)}
    simulator.spec.check(changed)
    return changed


@dataclass
class _Plane:
    """The input, from `low` to `high`, against the top temperature. A range of decades gets a log scale."""

    simulator: RecycleSimulator
    given: dict[str, float]
    name: str
    low: float
    high: float

    def __post_init__(self) -> None:
        for end in (self.low, self.high):
            _with(self.simulator, self.given, self.name, end)
        self.curves: list[Curve] = []
        self.breaks: list[str] = []
        self._log = 0 < 8 * self.low < self.high
        self._width = math.log(self.high / self.low) if self._log else self.high - self.low

    def excess(self, u: float, v: float) -> tuple[float, complex, Solution]:
        tear, value = self.simulator.tear, self._value(u)
        given = _with(self.simulator, self.given, self.name, value)
        if not 10 < v * TOP_SCALE < 3000:
            raise SolveError(f"{tear.top} would be {v * TOP_SCALE:.0f} K.")
        cut = self.simulator.solve_cut(given, v * TOP_SCALE)
        if self.name == tear.slack:
            by_input, by_top = -1.0, cut.gradient([tear.slack], [tear.top])[0, 0]
        else:
            by_input, by_top = cut.gradient([tear.slack], [self.name, tear.top])[0]
        gradient = complex(by_input * self._width * (value if self._log else 1.0), by_top * TOP_SCALE)
        return cut[tear.slack] - given[tear.slack], gradient, cut

    def cover(self, own: list[Solution]) -> None:
        """Trace a curve from each state that is not on one yet."""
        if self.low <= self.given[self.name] <= self.high:
            self._start_from(own, self._share(self.given[self.name]))
        for u in _SEEDS:
            try:
                states = self.simulator.states_given(_with(self.simulator, self.given, self.name, self._value(u)))
            except SolveError as error:
                self.breaks.append(f"The steady states at {self._words(self._value(u))} were not found. {error}")
            else:
                self._start_from(states, u)

    def _start_from(self, states: list[Solution], u: float) -> None:
        for state in states:
            z = complex(u, state[self.simulator.tear.top] / TOP_SCALE)
            try:
                _, gradient, _ = self.excess(z.real, z.imag)
                start = correct(self.excess, z, 1j if u in (0, 1) else gradient / abs(gradient))
            except SolveError as error:
                self.breaks.append(f"A branch through {self._words(self._value(u))} could not be started. {error}")
                continue
            if not any(curve.passes(start) for curve in self.curves):
                self.curves.append(trace(self.excess, start))
                for end, why in self.curves[-1].breaks:
                    self.breaks.append(
                        f"A branch could not be followed beyond {self._words(end.state[self.name])}. {why}"
                    )

    @property
    def warnings(self) -> list[str]:
        return [*self.breaks[:4], *["The curve may therefore lack parts and turning points."] * bool(self.breaks)]

    @cached_property
    def turning_points(self) -> list[tuple[str, Solution]]:
        """The coldest first. At blow-out the stable side of the turn is the hotter one, and at ignition the colder."""
        found = []
        for curve in self.curves:
            for before, point in pairwise(curve.points):
                if point.turning:
                    stable_before, heating = before.gradient.imag > 0, point.tangent.imag > 0
                    found.append((IGNITION if stable_before == heating else BLOW_OUT, point.state))
        return sorted(found, key=lambda turn: turn[1][self.simulator.tear.top])

    def missed(self, known: list[Solution]) -> Iterator[Solution]:
        """States at the case's conditions that lie too close to another for a scan of the top to tell them apart."""
        top, now = self.simulator.tear.top, self.given[self.name]
        tops = [state[top] for state in known]
        for a, b in (pair for curve in self.curves for pair in pairwise(curve.points)):
            if (a.state[self.name] - now) * (b.state[self.name] - now) < 0 and a.z != b.z:
                with suppress(SolveError):
                    cut = crossing(self.excess, a, b, lambda point: point.state[self.name] - now).state
                    state = self.simulator.settle(cut.system, self.given, cut.w)
                    if state is not None and all(abs(state[top] - other) > _SAME_TOP for other in tops):
                        tops.append(state[top])
                        yield state

    def _value(self, u: float) -> float:
        value = self.low * math.exp(u * self._width) if self._log else self.low + u * self._width
        return min(value, self.high)

    def _share(self, value: float) -> float:
        return min((math.log(value / self.low) if self._log else value - self.low) / self._width, 1.0)

    def _words(self, value: float) -> str:
        unit = self.simulator.system.sheet.unit(self.name)
        return "{} = {:.5g} {}".format(self.name, *display(self.name, value, unit)).strip()


def _state(case: Case, simulator: RecycleSimulator, solution: Solution, all_states: list[Solution]) -> State:
    from synloop.flowsheets.heat_recycle import character

    stable = simulator.is_stable(solution)
    cold = bool(solution.extinguished) or (len(all_states) > 2 and solution is all_states[0])
    solution.remarks = lambda _: character(cold, stable)
    return State(case, solution, "unstable" if not stable else "extinguished" if cold else "ignited")


def _on_branch(case: Case, point: Point) -> State:
    return State(case, point.state, "turning" if point.turning else "stable" if point.gradient.imag > 0 else "unstable")
