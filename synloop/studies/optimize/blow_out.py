"""The margin by which the feed of a converter that heats itself may cool before it blows out."""

from collections.abc import Mapping

from scipy.optimize import brentq

from synloop.engine.model import STEP, Tear
from synloop.engine.scan import HOTTEST
from synloop.engine.simulator import Simulator
from synloop.engine.solution import Solution
from synloop.errors import SolveError
from synloop.studies.optimize.tracking import Tracker

MARGIN = "blow_out_margin"

NO_BLOW_OUT = 1000.0
"""The margin, K, that stands for a converter which cannot blow out."""

_COLD_FEED = 273.15
"""An ignited branch that cannot be followed below this feed temperature, K, counts as never blowing out."""


def with_top_given(simulator: Simulator, solution: Solution) -> tuple[Simulator, Solution]:
    """The same converter and state with the top temperature given, for which there is only one steady state."""
    tear = simulator.tear
    assert tear is not None
    given = {name: number for name, number in solution.given.items() if name != tear.source}
    given[tear.top] = solution[tear.top]
    twin = simulator.with_inputs({})
    twin.inputs = given
    held = Solution(solution.system, dict(given), solution.w)
    held.extinguished = solution.extinguished
    return twin, held


def blow_out(tracker: Tracker, changes: Mapping[str, float], near: float | None = None) -> Solution | None:
    """Where the feed temperature is least along the ignited branch, or None if it has no turning point.

    The search comes down from a hot top, or spreads from a top temperature known to be `near` the answer.
    """
    tear = tracker.tear
    top, feed = tear.top, str(tear.source)
    states: dict[float, tuple[Solution, float]] = {}

    def slope(T: float) -> float:
        if T not in states:
            state = tracker.solve({**changes, top: T})
            states[T] = state, float(state.tangents([top])[state.system.slots[feed], 0])
        return states[T][1]

    is_loop = tracker.last.system.model.is_cyclic and not tracker.last.extinguished  # which too hot a top would choke
    here, step = (tracker.last[top] if is_loop else tear.hot, STEP) if near is None else (near, STEP / 16)
    try:
        side = -1 if slope(here) > 0 else 1
        while slope(there := here + side * step) * side < 0:
            burning = max(state.heat_release(tear) for state, _ in states.values())
            if there > HOTTEST or states[there][0].heat_release(tear) <= 0.01 * burning:
                return None
            here, step = there, min(2 * step, STEP)
        turn = brentq(slope, here, there, xtol=1e-5)
        slope(turn)
    except SolveError:
        if len(states) < 2 or min(state[feed] for state, _ in states.values()) > _COLD_FEED:
            raise
        return None
    return states[turn][0]


def margin(solution: Solution, turn: Solution | None, tear: Tear) -> float:
    """By how much the feed may cool before blow-out, K. It is negative for a state off the ignited branch."""
    if turn is None:
        return NO_BLOW_OUT
    feed, top = str(tear.source), tear.top
    return abs(solution[feed] - turn[feed]) * (1 if solution[top] >= turn[top] else -1)
