"""Converters that heat their own feed, and so can have several steady states.

With the recycle cut, each top temperature gives one solution and an excess: how much more heat it needs than the
converter provides. The steady states are the zeros of the excess. One is stable, as far as steady-state equations can
tell, where the excess rises with the top temperature.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from scipy.optimize import brentq, minimize_scalar

from synloop.errors import SolveError
from synloop.flowsheets.base import Flowsheet, Tear
from synloop.flowsheets.simulator import Simulator
from synloop.flowsheets.solution import Solution
from synloop.flowsheets.system import LOCK
from synloop.models.tube_bed import COLDEST, FeedTooCold, FeedTooHot

FEED = "feed.temperature"
STEP, FIRST_TOP, HOTTEST = 20.0, 780.0, 1500.0
EXTINGUISHED = 0.25
"""A cold state is extinguished if it converts less than this share of what a hotter top would."""

_OUT_OF_REACH = 1000.0
"""The size of the excess, K, that stands for a top temperature which no real feed could hold."""


class Scan:
    """The cut flowsheet at one set of inputs, from the hottest top temperature downwards."""

    def __init__(self, simulator: "RecycleSimulator", given: Mapping[str, float]) -> None:
        self.simulator, self._given, self._tear = simulator, given, simulator.tear
        self._points: dict[float, Solution] = {}
        self._excesses: dict[float, float] = {}

    def states(self) -> Iterator[Solution]:
        """The steady states, the hottest first."""
        top = self._above_all_states()
        higher = None
        while top - STEP > COLDEST and not (top < self._given[FEED] - STEP and self._excess(top) < 0):
            low = top - STEP
            if self._excess(low) * self._excess(top) <= 0 and self._excess(top) != 0:
                yield self._state_between(low, top)
            elif higher is not None and (turn := self._hidden_crossing(low, top, higher)) is not None:
                yield self._state_between(turn, higher)
                yield self._state_between(low, turn)
            higher, top = top, low

    def is_extinguished(self, state: Solution) -> bool:
        hotter = [p["conversion"] for top, p in self._points.items() if top > state[self._tear.top]]
        return state["conversion"] < EXTINGUISHED * max(hotter, default=0.0)

    def _point(self, top: float) -> Solution | None:
        self._excess(top)
        return self._points.get(top)

    def _excess(self, top: float) -> float:
        if top not in self._excesses:
            try:
                point = self._points[top] = self.simulator.estimate(self.simulator.cut(self._given, top))
                self._excesses[top] = point[self._tear.slack] - self._given[self._tear.slack]
            except (FeedTooCold, FeedTooHot) as error:
                self._excesses[top] = -_OUT_OF_REACH if isinstance(error, FeedTooCold) else _OUT_OF_REACH
        return self._excesses[top]

    def _above_all_states(self) -> float:
        """A top that is short of heat, and so hot that more heat would lower the conversion."""
        top = max(FIRST_TOP, self._given[FEED] + STEP)
        while top < HOTTEST:
            here, below = self._point(top), self._point(top - STEP)
            if self._excess(top) > 0 and (not here or not below or here["conversion"] <= below["conversion"] + 1e-9):
                break
            top += STEP
        return top

    def _hidden_crossing(self, low: float, middle: float, high: float) -> float | None:
        """Where the excess dips through zero and back between three points at which it has one sign, if it does."""
        sign = 1.0 if self._excess(middle) > 0 else -1.0
        below, least, above = (sign * self._excess(top) for top in (low, middle, high))
        if not 0 < least < min(below, above) or least > max(below, above) - least:
            return None
        dip = minimize_scalar(lambda top: sign * self._excess(top), bounds=(low, high), options={"xatol": 0.02})
        return float(dip.x) if dip.fun < 0 else None

    def _state_between(self, low: float, high: float) -> Solution:
        simulator, name = self.simulator, self._tear.top
        for tolerance in (1e-2, 1e-5, 1e-9, 1e-12):  # strong cooling makes the excess very steep
            top = brentq(self._excess, low, high, xtol=tolerance, maxiter=200, disp=False)
            near = [t for t in self._points if abs(t - top) <= 3 * tolerance]
            best = min(near, key=lambda t: abs(self._excess(t)), default=None)
            if best is None or (abs(self._excess(best)) > 1 and tolerance > 1e-12):
                continue
            state = simulator.resolved(simulator.settle(simulator.system, self._given, self._points[best].w))
            with suppress(SolveError):
                if state is None or abs(state[name] - top) > 0.5:
                    state = simulator.solve_from(simulator.cut(self._given, best), self._given, skip_standard=True)
                if abs(state[name] - top) < 0.5:
                    return state
        raise SolveError(
            f"The heat recycle has a steady state with {name} near {top:.1f} K, but it is too sensitive to be "
            "resolved. The heat exchange is very strong for this flow: raise the flow or lower the area."
        )


class RecycleSimulator(Simulator):
    """Given the feed temperature it returns the hottest steady state. Given the top temperature there is only one."""

    def __init__(self, kind: type[Flowsheet], spec: Any) -> None:
        super().__init__(kind, spec)
        assert self.system.sheet.tear is not None
        self.tear: Tear = self.system.sheet.tear
        if self.tear.slack != FEED:
            self.inputs[self.tear.slack] = 0.0
        self._ignited: Solution | None = None

    def states_given(self, given: dict[str, float]) -> list[Solution]:
        """Every steady state at the feed temperature, given or computed from the top temperature, the coldest first."""
        with LOCK:
            if FEED not in given:
                given = self.with_feed_given(self._solve(given))
            scan = Scan(self, given)
            states = list(scan.states())[::-1]
        for state in states:
            state.extinguished = scan.is_extinguished(state)
            state.remarks = lambda s: character(bool(s.extinguished), self.is_stable(s))
        return states

    def with_feed_given(self, solution: Solution) -> dict[str, float]:
        """The inputs of a solution, with its feed temperature in place of its top temperature."""
        return {name: number for name, number in solution.given.items() if name != self.tear.top} | {
            FEED: solution[FEED]
        }

    def cut(self, given: Mapping[str, float], top: float) -> dict[str, float]:
        """The given quantities once the recycle is cut at this top temperature."""
        return {name: number for name, number in given.items() if name != self.tear.slack} | {self.tear.top: top}

    def solve_cut(self, given: Mapping[str, float], top: float) -> Solution:
        return self.solve_forward(self.cut(given, top))

    def is_stable(self, solution: Solution) -> bool:
        """Whether more heat makes the top hotter. That is needed for stability, but does not rule out oscillation."""
        given, other = (FEED, self.tear.top) if FEED in solution.given else (self.tear.top, FEED)
        return bool(solution.tangents([given])[solution.system.slots[other], 0] > 0)

    def _solve(self, given: dict[str, float]) -> Solution:
        solution = self._from_feed(given) if FEED in given else self.from_top(given)
        solution.remarks = self._remarks
        return solution

    def _from_feed(self, given: dict[str, float]) -> Solution:
        solution = self._near_ignited(given)
        if solution is None:
            scan, self._ignited = Scan(self, given), None
            solution = next(scan.states(), None)
            if solution is None:
                raise SolveError(f"The heat recycle has no steady state with {self.tear.top} below {HOTTEST:.0f} K.")
            solution.extinguished = scan.is_extinguished(solution)
            if not solution.extinguished:
                self._ignited = solution
        else:
            solution.extinguished = False
        return solution

    def _near_ignited(self, given: dict[str, float]) -> Solution | None:
        """The ignited state, if it can be followed from one that a scan has shown to be the hottest."""
        anchor = self._ignited
        if anchor is None or any(abs(given[name] - old) > 0.2 * abs(old) for name, old in anchor.given.items()):
            return None
        solution, top = self.solve_warm(given), self.tear.top
        if solution is None or abs(solution[top] - anchor[top]) > 2 * STEP:
            return None
        kept_its_branch = self.system.square(given).newton.iterations == 0  # old factors diverge across a turning point
        return self.resolved(solution) if kept_its_branch or self.is_stable(solution) else None

    def from_top(self, given: dict[str, float]) -> Solution:
        """The one steady state that has the top temperature given."""
        if self.tear.slack == FEED:
            return self.solve_forward(given)
        solution = self.resolved(self.solve_warm(given))
        if solution is not None and solution[FEED] > COLDEST:
            return solution
        top = given[self.tear.top]

        def trim(feed: float) -> float:
            return self.estimate(self.cut({**given, FEED: feed}, top))["trim"]

        feed, step = top, -3 * STEP if trim(top) < 0 else 3 * STEP
        while trim(following := max(feed + step, COLDEST)) * step > 0:
            feed = following
            if not COLDEST < feed < HOTTEST:
                raise SolveError(
                    f"No feed between {COLDEST:.0f} and {HOTTEST:.0f} K gives {self.tear.top} = {top:.1f} K: the "
                    "converter recycles too much heat. Give feed.temperature instead, or lower the area."
                )
        return self.solve_from(self.cut({**given, FEED: brentq(trim, feed, following, xtol=1e-3)}, top), given)

    def _remarks(self, solution: Solution) -> list[str]:
        if FEED not in solution.given:
            return character(False, self.is_stable(solution))
        scan, top = Scan(self, solution.given), self.tear.top
        try:
            with LOCK:
                others = [state for state in scan.states() if abs(state[top] - solution[top]) > 0.2]
        except SolveError:
            return ["The search for other steady states failed, so there may be some."]
        remarks = character(scan.is_extinguished(solution), True)
        if others:
            listed = " and ".join(f"{state[top]:.1f} K (conversion {state['conversion']:.3f})" for state in others)
            remarks.append(
                f"This is the hottest of {len(others) + 1} steady states, the ignited one. Other steady states have "
                f"{top} = {listed}; `synloop steady-states` shows them."
            )
        return remarks


def character(extinguished: bool, stable: bool) -> list[str]:
    """The warning that such a steady state deserves, if any."""
    if not stable:
        return ["This steady state is unstable: at a fixed feed temperature the converter would heat up or blow out."]
    if extinguished:
        return ["The converter is extinguished: it is too cold for the reaction to heat its own feed."]
    return []
