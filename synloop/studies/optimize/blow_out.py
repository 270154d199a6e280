"""The margin by which the feed of a converter that heats itself may cool before it blows out."""

from collections.abc import Mapping

from scipy.optimize import brentq

from synloop.errors import SolveError
from synloop.flowsheets.heat_recycle import FEED, FIRST_TOP, HOTTEST, STEP, RecycleSimulator
from synloop.flowsheets.solution import Solution
from synloop.studies.optimize.tracking import Tracker

MARGIN = "blow_out_margin"

NO_BLOW_OUT = 1000.0
"""The margin, K, that stands for a converter which cannot blow out."""

_COLD_FEED = 273.15
"""An ignited branch that cannot be followed below this feed temperature, K, counts as never blowing out."""


def with_top_given(simulator: RecycleSimulator, solution: Solution) -> tuple[RecycleSimulator, Solution]:
    """The same converter and state with the top temperature given, for which there is only one steady state."""
    given = {name: number for name, number in solution.given.items() if name != FEED}
    given[simulator.tear.top] = solution[simulator.tear.top]
    twin = simulator.with_inputs({})
    twin.inputs = given
    return twin, Solution(solution.system, dict(given), solution.w)


def blow_out(tracker: Tracker, changes: Mapping[str, float], near: float | None = None) -> Solution | None:
    """Where the feed temperature is least along the ignited branch, or None if it has no turning point.

    The search comes down from a hot top, or spreads from a top temperature known to be `near` the answer.
    """
    top = tracker.top
    states: dict[float, tuple[Solution, float]] = {}

    def slope(T: float) -> float:
        if T not in states:
            state = tracker.solve({**changes, top: T})
            states[T] = state, float(state.tangents([top])[state.system.slots[FEED], 0])
        return states[T][1]

    here, step = (FIRST_TOP, STEP) if near is None else (near, STEP / 16)
    try:
        side = -1 if slope(here) > 0 else 1
        while slope(there := here + side * step) * side < 0:
            burning = max(state["conversion"] for state, _ in states.values())
            if there > HOTTEST or states[there][0]["conversion"] <= 0.01 * burning:
                return None
            here, step = there, min(2 * step, STEP)
        turn = brentq(slope, here, there, xtol=1e-5)
        slope(turn)
    except SolveError:
        if len(states) < 2 or min(state[FEED] for state, _ in states.values()) > _COLD_FEED:
            raise
        return None
    return states[turn][0]


def margin(solution: Solution, turn: Solution | None, top: str) -> float:
    """By how much the feed may cool before blow-out, K. It is negative for a state off the ignited branch."""
    if turn is None:
        return NO_BLOW_OUT
    return abs(solution[FEED] - turn[FEED]) * (1 if solution[top] >= turn[top] else -1)
