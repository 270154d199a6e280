"""Steady states of a plant with recycles, found along one cut at a time.

With a recycle cut, each value of its top gives one solution and an excess. The steady states are the zeros of the
excess, and the wanted one is the highest: the hottest top temperature, or the least flow of recycle.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise

from synloop.engine.model import LOAD, STEP, Tear
from synloop.engine.paths import Paths
from synloop.engine.solution import Solution
from synloop.engine.start import Stuck
from synloop.models.course import COLDEST, FeedTooCold, FeedTooHot
from synloop.numerics.roots import brackets, zero
from synloop.quantities.units import kelvin

HOTTEST = 1500.0
MOST_RECYCLE = 300.0
"""In units of the feed. A state with more is not taken for one."""
EXTINGUISHED = 0.25
"""A cold state is extinguished if it releases less than this share of the heat that a hotter top would."""

_OUT_OF_REACH = 1000.0
"""The size of the excess that stands for a top which the plant cannot hold."""
_NO_REACTION = 0.5
"""K of adiabatic rise. With less, the excess only falls further as the top cools."""
_NEARLY_ALL = 0.25
_COOLER = 80.0
"""K below `Tear.hot` at which a loop is first gone round."""


def cut(given: Mapping[str, float], tear: Tear, top: float) -> dict[str, float]:
    """The given quantities once a recycle is cut at this top."""
    return {name: number for name, number in given.items() if name != tear.slack} | {tear.top: top}


def closed(given: Mapping[str, float], tear: Tear) -> dict[str, float]:
    return {name: number for name, number in given.items() if name != tear.top} | {tear.slack: 0.0}


class Scan:
    """Along one recycle, at the inputs of `near`, which may have it cut or closed. Other recycles stay as they are."""

    def __init__(self, paths: Paths, tear: Tear, near: Solution) -> None:
        self._paths, self._tear, self._near = paths, tear, near
        self._given = closed(near.given, tear)
        self._points: dict[float, Solution] = {}
        self._excesses: dict[float, float] = {}
        self._failure: Stuck | None = None
        self._lost: set[float] = set()
        self._feed = near.sheet.flow_scale(near.given) if tear.kind == "heat" else near.feed_flow
        self.passed_a_dip = False
        """Whether the excess came near to zero and turned back, so that other inputs may have a higher state."""

    def states(self) -> Iterator[Solution]:
        """The steady states, the highest first."""
        for high, low in brackets(self._excess, self._downwards(self._above_all_states()), _OUT_OF_REACH):
            if (state := self._state_between(low, high)) is not None:
                above = [self._excesses[x] for x in sorted(self._excesses) if x >= high]
                self.passed_a_dip = any(b < a - 0.01 * abs(a) for a, b in pairwise(above))
                if self._tear.kind == "heat":
                    hotter = [point.heat_release(self._tear) for x, point in self._points.items() if x >= high]
                    state.extinguished = state.heat_release(self._tear) < EXTINGUISHED * max(hotter, default=0.0)
                yield state

    def highest(self) -> Solution:
        state = next(self.states(), None)
        if state is None:
            if self._tear.kind == "heat" and any(x >= HOTTEST and excess < 0 for x, excess in self._excesses.items()):
                raise Stuck(
                    f"The recycle of heat has no steady state with {self._tear.top} below {kelvin(HOTTEST):.0f}. The "
                    "heat exchange is very strong for this flow: raise the flow or lower the area."
                )
            last = self._points[min(self._points)] if self._points else None
            message = self._paths.sheet.dead_end(self._tear, last, str(self._failure or ""))
            raise Stuck(message, last) if last or not self._failure else self._failure
        return state

    def _excess(self, x: float) -> float:
        if x not in self._excesses:
            near = self._points[min(self._points, key=lambda known: abs(known - x))] if self._points else self._near
            try:
                point = self._points[x] = self._reach(cut(self._given, self._tear, self._tear.top_at(x)), near)
                self._excesses[x] = point[self._tear.slack] * self._tear.excess
            except Stuck as error:
                self._excesses[x] = -_OUT_OF_REACH if isinstance(error.cause, FeedTooCold) else _OUT_OF_REACH
                self._failure = error
                self._lost.add(x)
        return self._excesses[x]

    def _reach(self, given: dict[str, float], near: Solution) -> Solution:
        """As a top cools, the state of its loop may end, and give way to one with far more recycle."""
        loops = [tear for tear in near.main_recycles if tear.top not in given] if self._tear.kind == "heat" else []
        try:
            return self._paths.reach(given, near, is_patient=not loops)
        except Stuck:
            if not loops:
                raise
        for tear in loops:
            given = cut(given, tear, near[tear.top])
        return _closed_in_turn(self._paths, loops, self._paths.reach(given, near))[0]

    def _above_all_states(self) -> float:
        """A height with an excess. For heat, also so hot that more heat would make less reaction."""
        tear = self._tear
        x = tear.height(self._near[tear.top])
        if tear.kind == "matter":
            while self._excess(x) <= 0 and tear.top_at(x) > 1e-7 * self._feed:
                x += STEP
            return x
        if not self._paths.model.is_cyclic:  # a loop is first solved where it reacts best, and may choke if hotter
            x = max(tear.hot, min(x, HOTTEST))
        while x < HOTTEST and not (self._excess(x) > 0 and self._is_past_the_peak(x)):
            x += STEP
        return x

    def _is_past_the_peak(self, x: float) -> bool:
        self._excess(x - STEP)
        if x not in self._points or x - STEP not in self._points:
            return x not in self._points or self._excess(x - STEP) < 0
        here, below = (self._points[top].heat_release(self._tear) for top in (x, x - STEP))
        return here <= below + 1e-6 and (below > _NO_REACTION or x >= self._tear.hot)

    def _downwards(self, x: float) -> Iterator[float]:
        tear = self._tear
        lowest = COLDEST if tear.kind == "heat" else tear.height(MOST_RECYCLE * self._feed)
        while True:
            yield x
            is_lost = {x, x + STEP} <= self._lost and self._paths.model.is_cyclic and self._excess(x) > 0
            if x <= lowest or (is_lost and any(known > x for known in self._points)):
                return
            is_cold = (
                tear.kind == "heat" and x in self._points and abs(self._points[x].heat_release(tear)) < _NO_REACTION
            )
            if is_cold and self._excess(x) < 0:
                return
            if is_cold and (limit := self._points[x].broken_limit()):  # a unit lacks heat, and colder is only worse
                first = max(top for top, point in self._points.items() if point.broken_limit())
                self._failure = Stuck(self._points[first].broken_limit() or limit)
                return
            x = max(x - STEP, lowest)

    def _state_between(self, low: float, high: float) -> Solution | None:
        """None where the excess jumps through zero."""
        for tolerance in (STEP, 1.0, 1e-2, 1e-5, 1e-9, 1e-12):  # strong cooling makes the excess very steep
            x = zero(self._excess, low, high, tolerance) if tolerance < STEP else low
            near = [known for known in self._points if abs(known - x) <= 3 * tolerance and low <= known <= high]
            best = min(near, key=lambda known: abs(self._excess(known)), default=None)
            if best is None or (tolerance < 1 and abs(self._excess(best)) > 1 and tolerance > 1e-12):
                if tolerance < 1 and self._paths.model.is_cyclic:
                    return None
                continue
            point = self._points[best]
            if tolerance >= 1 and point.is_draft:
                continue
            state = self._close(point, thorough=tolerance < 1)
            if state is not None and low - 0.5 < self._tear.height(state[self._tear.top]) < high + 0.5:
                is_falling = self._excess(high) > self._excess(low)
                if tolerance < 1 or state.is_stable_at(self._tear) == is_falling:
                    return state
        if self._paths.model.is_cyclic or (not self._lost.isdisjoint((low, high)) and best is None):
            return None
        raise Stuck(
            f"The heat recycle has a steady state with {self._tear.top} near {kelvin(x):.1f}, but it is too sensitive "
            f"to be resolved. The heat exchange is very strong for this flow: raise the flow or lower the area."
        )

    def _close(self, point: Solution, *, thorough: bool) -> Solution | None:
        meshes = self._paths.meshes
        state = None if point.is_draft else meshes.newton(point.system, self._given, point.w, 12)
        if state is None and thorough:
            state = meshes.final(self._given, point)[0]
        return state


def ignited(paths: Paths, given: Mapping[str, float]) -> tuple[Solution, bool]:
    """The highest state from no guess, and whether it is sure to stay the highest as the inputs change a little.

    Every recycle of heat is held hot while those of matter are closed. Then each is scanned, the innermost first.
    """
    model, sheet = paths.model, paths.sheet
    heat = [tear for tear in model.tears if tear.kind == "heat"]
    swaps = {tear.top: tear.source for tear in heat if tear.source} | dict(sheet.swaps)
    swaps = {name: freed for name, freed in swaps.items() if name in given and freed not in given}
    scanned = [tear for tear in heat if tear.top not in given]
    held = {name: number for name, number in given.items() if name not in swaps or any(name == t.top for t in heat)}
    held |= {freed: sheet.first_guess(freed, given) for freed in swaps.values()}
    held |= {LOAD: 0.0} if LOAD in model.slots else {}
    for tear in heat:
        held = cut(held, tear, given.get(tear.top, tear.hot - _COOLER * model.is_cyclic))

    try:
        state, is_sure = _round_the_loops(paths, held, scanned) if model.is_cyclic else (paths.draft(held, None), True)
    except Stuck as error:
        if not (scanned and error.state and isinstance(error.cause, (FeedTooCold, FeedTooHot))):
            raise
        state, is_sure = error.state, True  # the scan will find a top that the tubes can hold
    aim = dict(given)
    for tear in scanned:
        aim = cut(aim, tear, state[tear.top])
    if aim.keys() != state.given.keys():
        try:
            state = paths.reach(aim, state)
        except Stuck as error:
            message = sheet.dead_end(next(iter(swaps)), error.state, str(error)) if swaps else str(error)
            raise Stuck(message, error.state) from None

    out = []
    for tear in reversed(scanned):
        scan = Scan(paths, tear, state)
        state = scan.highest()
        is_sure = is_sure and not scan.passed_a_dip and not state.extinguished
        out += [tear] * bool(state.extinguished)
    for tear in scanned[1:] if out else ():  # it may light, now that those ahead of it are closed
        with suppress(Stuck):
            again = Scan(paths, tear, state).highest()
            if tear in out and not again.extinguished and again[scanned[0].top] > state[scanned[0].top] - STEP:
                state = again
                out.remove(tear)
    state.extinguished = bool(out) if scanned else None
    return state, is_sure


def _round_the_loops(paths: Paths, held: dict[str, float], free_tops: list[Tear]) -> tuple[Solution, bool]:
    """A state with every recycle of matter closed, at top temperatures that make the most of the catalyst."""
    state = _drafted(paths, held, None, 4)
    for tear in free_tops:
        state = _reacting_well(paths, tear, state)
    tears, given = state.main_recycles, dict(state.given)
    for tear in tears:
        given = cut(given, tear, state.stream(tear.stream).molar_flow)
    return _closed_in_turn(paths, tears, paths.converged(paths.draft(given, state) if tears else state))


def _closed_in_turn(paths: Paths, tears: list[Tear], state: Solution) -> tuple[Solution, bool]:
    is_sure = True
    for tear in tears:
        scan = Scan(paths, tear, state)
        state = scan.highest()
        is_sure = is_sure and not scan.passed_a_dip
    return state, is_sure


def _drafted(paths: Paths, given: dict[str, float], near: Solution | None, passes: int) -> Solution:
    """A unit may fail only because too little flows as yet, so the recycles get time to fill."""
    try:
        return paths.draft(given, near, passes)
    except Stuck as error:
        if error.state is None:
            raise
        return paths.draft(given, error.state, 2 * passes)


def _reacting_well(paths: Paths, tear: Tear, draft: Solution) -> Solution:
    """One more pass, at the hottest top that releases nearly the most heat. A colder one may go out as flow grows."""
    tried: dict[float, Solution] = {}

    def released(top: float) -> float:
        with suppress(Stuck):
            tried[top] = tried.get(top) or paths.draft(cut(draft.given, tear, top), draft)
        return tried[top].heat_release(tear) if top in tried else -HOTTEST

    best = draft[tear.top]
    for step in (-2 * STEP, 2 * STEP):
        while COLDEST < best + step < HOTTEST and released(best + step) > released(best):
            best += step
    enough = released(best) - _NEARLY_ALL * abs(released(best))
    return tried[max(top for top in tried if released(top) >= enough)] if tried else draft
