"""Every steady state of a plant with a recycle, and the curve on which they lie as one input changes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, cast

from synloop.errors import InputError, SolveError, suggestion
from synloop.numerics.continuation import Point
from synloop.quantities.fields import Measure, positive
from synloop.quantities.units import quoted, share_unit
from synloop.studies.steady_states.hopf import hopf_points
from synloop.studies.steady_states.outcome import HOPF, State, SteadyStates
from synloop.studies.steady_states.plane import Plane, with_input

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.engine.simulator import PlantSimulator
    from synloop.engine.solution import Solution


_KELVINS, _FACTORS, _COLDEST_FEED = (60.0, 150.0, 300.0), (1.5, 2.5, 5.0), 200.0
"""The ever wider ranges that are tried if none is given."""
_TEMPERATURE = positive("K", 10.0, 3000.0).parse("300 K", "temperature")


def steady_states(case: Case, vary: str | None, between: Any) -> SteadyStates:
    spec = case.spec
    computed = (name for group in spec.alternatives() for name in group if name.endswith("temperature"))
    measures = dict.fromkeys(["feed.temperature"] * ("feed" in spec.feeds) + [*computed], _TEMPERATURE) | spec.inputs
    if vary is not None and (not isinstance(vary, str) or vary not in measures):
        raise _not_an_input(vary, measures)
    measure = _TEMPERATURE if vary is None else measures[vary]
    limits, unit = (None, measure.unit) if between is None else _ends(case, between, measure, vary)
    own, simulator = case.solve(), cast("PlantSimulator", case.simulator)
    if not (tears := own.solution.telling_tears):
        note = "This flowsheet recycles neither heat nor gas, so it has one steady state and no turning points."
        return SteadyStates(case, own, [State(case, own.solution, "single")], [], [], None, None, note, [])

    closed, tear, feed = simulator.with_feed_given(own.solution), tears[0], next(iter(spec.feeds))
    given = dict(closed.given)
    name = vary or tear.source or (f"{feed}.flow" if limits is None else f"{feed}.temperature")
    if name == tear.top and tear.source:
        name, limits = tear.source, limits and _feed_range(simulator, closed, limits)
    if name not in given:
        raise _not_an_input(name, spec.inputs)
    if limits and unit != measure.unit:
        feed = name.removesuffix(".flow")
        factor = (own[f"{feed}.mass_flow"] / own[f"{feed}.molar_flow"]) ** (1 if unit == "mol/s" else -1)
        limits = limits[0] * factor, limits[1] * factor
    solutions = simulator.states(closed)[::-1]
    ranges = [limits] if limits else _default_ranges(simulator, given, name, measures.get(name, _TEMPERATURE))
    cuts = [*tears, *(closed.main_recycles if tear.kind == "heat" else ())]
    plane = _wide_enough((Plane(simulator, cuts, given, name, *ends) for ends in ranges), solutions)

    solutions += plane.missed(solutions)
    if not any(closed.resembles(solution) for solution in solutions):  # on a turning point, two states have merged
        solutions.append(closed)
    solutions.sort(key=plane.height)
    impossible = [text for solution in solutions if (text := solution.broken_limit())]
    onsets = [State(case, state, HOPF) for state in hopf_points(plane)] if closed.sheet.storage.is_known else []
    faults = [*plane.warnings, *(f"One more root of the equations is left out. {text}" for text in impossible)]
    states = [_state(case, solution, solutions, tear.kind) for solution in solutions if not solution.broken_limit()]
    own = min(states, key=lambda state: max(state.solution.rise(tear, closed) for tear in tears))
    turns = [State(case, solution, kind) for kind, solution in plane.turning_points]
    branches = [[_on_branch(case, point, onsets) for point in curve.points] for curve in plane.curves]
    shown = (tear.top, f"stream.{tear.stream}.molar_flow", f"{tear.stream}.molar_flow")
    main = (tear.source, next(name for name in shown if name in own))
    return SteadyStates(case, own, states, turns, branches, name, (plane.low, plane.high), "", faults, main, onsets)


def _not_an_input(name: Any, known: Mapping[str, Any]) -> InputError:
    return InputError(
        f"vary: {quoted(name)} is not a numeric input that this case gives. {suggestion(str(name), known)}"
    )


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


def _ends(case: Case, between: Any, measure: Measure, vary: str | None) -> tuple[tuple[float, float], str]:
    """The range in SI units, and which ones."""
    name = vary or "the feed temperature"
    ends = share_unit(between.split(":")) if isinstance(between, str) else between
    if isinstance(ends, Mapping) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(
            f"{name}: {quoted(between)} is not a range. Give its two ends, like ('420 K', '540 K') or, on the command "
            'line, "feed.temperature=420:540 K".'
        )
    ends = [case.absolute(vary or "feed.temperature", end) for end in ends]
    unit = measure.unit_of(ends[0], name)
    numbers = [measure.read(end, unit, name) for end in ends]
    for number, end in zip(numbers, ends, strict=True):
        measure.kind.check(number, name, end, unit)
    low, high = sorted(numbers)
    if high - low <= 1e-9 * abs(high):
        raise InputError(f"{name}: both ends of the range are the same. Give two different values.")
    return (low, high), unit


def _feed_range(simulator: PlantSimulator, own: Solution, tops: tuple[float, float]) -> tuple[float, float]:
    """Each top temperature has one state, so its curve is that of the feed temperatures that go with these tops."""
    assert simulator.tear is not None
    top, feed = simulator.tear.top, str(simulator.tear.source)
    held, feeds = {name: number for name, number in own.given.items() if name != feed}, []
    for k in range(13):
        with suppress(SolveError):
            feeds.append(simulator.solve_given(held | {top: tops[0] + k * (tops[1] - tops[0]) / 12})[feed])
    if not feeds:
        raise SolveError(f"No feed can hold {top} in that range. Vary {feed} instead.")
    return min(feeds) - 2.0, max(feeds) + 2.0


def _default_ranges(
    simulator: PlantSimulator, given: dict[str, float], name: str, measure: Measure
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


def _state(case: Case, solution: Solution, all_states: list[Solution], recycle: str) -> State:
    if not solution.is_stable:
        return State(case, solution, "unstable")
    if recycle == "matter":
        return State(case, solution, "operating")
    solution.extinguished = bool(solution.extinguished) or (len(all_states) > 2 and solution is all_states[0])
    return State(case, solution, "extinguished" if solution.extinguished else "ignited")


def _on_branch(case: Case, point: Point, onsets: list[State]) -> State:
    for onset in (onset for onset in onsets if onset.solution is point.state):
        return onset
    return State(case, point.state, "turning" if point.turning else "stable" if point.is_rising else "unstable")
