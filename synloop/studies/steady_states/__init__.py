"""Every steady state of a converter that heats its own feed, and the curve on which they lie as one input changes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError, SolveError, suggestion
from synloop.quantities.units import quoted, share_unit
from synloop.schema.base import Measure, positive
from synloop.studies.steady_states.continuation import Point
from synloop.studies.steady_states.outcome import FEED, State, SteadyStates
from synloop.studies.steady_states.plane import SAME_TOP, Plane, with_input

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.flowsheets.heat_recycle import RecycleSimulator
    from synloop.flowsheets.solution import Solution
    from synloop.result import Result


_KELVINS, _FACTORS, _COLDEST_FEED = (60.0, 150.0, 300.0), (1.5, 2.5, 5.0), 200.0
"""The ever wider ranges that are tried if none is given."""
_TEMPERATURE = positive("K", 10.0, 3000.0).parse("300 K", FEED)


def steady_states(case: Case, vary: str | None, between: Any) -> SteadyStates:
    spec, name = case.spec, FEED if vary is None else vary
    either = next((group for group in spec.alternatives() if FEED in group), (FEED,))
    measures = dict.fromkeys(either, _TEMPERATURE) | spec.inputs
    if not isinstance(name, str) or name not in measures:
        known = suggestion(str(name), measures)
        raise InputError(f"vary: {quoted(name)} is not a numeric input that this case gives. {known}")
    measure = measures[name]
    limits, unit = (None, measure.unit) if between is None else _ends(between, measure, name)
    own = case.solve()
    from synloop.flowsheets.heat_recycle import RecycleSimulator  # imports IDAES, so only once the range has passed

    if not isinstance(simulator := case.simulator, RecycleSimulator):
        return _without_a_curve(case, own)
    given, top = simulator.with_feed_given(own.solution), simulator.tear.top
    solutions = simulator.states_given(given)
    if limits and unit != measure.unit:
        molar_mass = own["feed.mass_flow"] / own["feed.molar_flow"]
        factor = molar_mass if unit == "mol/s" else 1 / molar_mass
        limits = limits[0] * factor, limits[1] * factor
    if name == top:
        name, limits = FEED, limits and _feed_range(simulator, given, limits)
    ranges = [limits] if limits else _default_ranges(simulator, given, name, measure)
    plane = _wide_enough((Plane(simulator, given, name, *ends) for ends in ranges), solutions)

    solutions = sorted([*solutions, *plane.missed(solutions)], key=lambda solution: solution[top])
    solutions = solutions[:1] + [b for a, b in pairwise(solutions) if b[top] - a[top] > SAME_TOP]
    states = [_state(case, simulator, solution, solutions) for solution in solutions]
    nearest = min(states, key=lambda state: abs(state[top] - own[top]), default=None)
    if nearest is not None and abs(nearest[top] - own[top]) < SAME_TOP:
        own = nearest
    else:  # the case lies on a turning point, where two states have merged
        own = _state(case, simulator, own.solution, [])
        states = sorted([*states, own], key=lambda state: state[top])
    turns = [State(case, solution, kind) for kind, solution in plane.turning_points]
    branches = [[_on_branch(case, point) for point in curve.points] for curve in plane.curves]
    return SteadyStates(case, own, states, turns, branches, name, (plane.low, plane.high), "", plane.warnings)


def _without_a_curve(case: Case, own: Result) -> SteadyStates:
    kind, faults = "single", []
    note = "This flowsheet recycles no heat, so it has one steady state and no turning points."
    if case.spec.flowsheet == "loop":
        kind = "unstable" if any("is unstable" in warning for warning in own.warnings) else "operating"
        note = "This is the steady state that `synloop run` gives."
        faults = [
            "A loop may have other steady states, which are not searched for. To find the turning points of its "
            "converter, write that as a case of its own, with the converter's inlet gas as the feed."
        ]
    return SteadyStates(case, own, [State(case, own.solution, kind)], [], [], None, None, note, faults)


def _wide_enough(planes: Iterator[Plane], own: list[Solution]) -> Plane:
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
    unit = measure.unit_of(next(iter(ends)), name)
    numbers = [measure.read(end, unit, name) for end in ends]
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
                with_input(simulator, given, name, end)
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


def _state(case: Case, simulator: RecycleSimulator, solution: Solution, all_states: list[Solution]) -> State:
    from synloop.flowsheets.heat_recycle import character

    stable = simulator.is_stable(solution)
    cold = bool(solution.extinguished) or (len(all_states) > 2 and solution is all_states[0])
    solution.remarks = lambda _: character(cold, stable)
    return State(case, solution, "unstable" if not stable else "extinguished" if cold else "ignited")


def _on_branch(case: Case, point: Point) -> State:
    return State(case, point.state, "turning" if point.turning else "stable" if point.gradient.imag > 0 else "unstable")
