"""A flowsheet's results as smooth functions of a few inputs, with first and second derivatives, and its blow-out."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from synloop.errors import SolveError
from synloop.flowsheets.heat_recycle import FEED, FIRST_TOP, HOTTEST, STEP, RecycleSimulator
from synloop.flowsheets.simulator import Simulator
from synloop.flowsheets.solution import Solution
from synloop.flowsheets.system import LOCK

MARGIN = "blow_out_margin"
NO_BLOW_OUT = 1000.0
"""The margin, K, that stands for a converter which cannot blow out."""

_BEND = 1e-4
"""The relative move along a tangent over which the bending of the equations is measured."""
_FALL = 0.005
"""1/K. Roughly how the feed temperature bends at blow-out."""
_COLD_FEED = 273.15
"""An ignited branch that cannot be followed below this feed temperature, K, counts as never blowing out."""
_COARSEST = 20.0
"""How many times its tolerance a mesh's error may grow before the mesh is made anew."""


class Expansion:
    """A solution's vector to second order in some inputs.

    The tangents t are exact. Along one the residuals F have no slope, so F(w + h t) - F(w) = h^2/2 F''[t, t], and
    J w'' = -F''[t, t] takes only the factors that the tangents took. Curvature guides the steps of a search and does
    not judge its end, so this one-sided difference is accurate enough.
    """

    def __init__(self, solution: Solution, inputs: Mapping[str, float]) -> None:
        """`inputs` gives each a typical change."""
        self.solution, self.inputs = solution, list(inputs)
        w, square = solution.w, solution.system.square(solution.given)
        self.tangents = solution.tangents(self.inputs)
        sizes = np.maximum(abs(w[square.unknowns]), square.typical(solution.given))
        speeds = abs(self.tangents[square.unknowns] / sizes[:, None]).max(axis=0, initial=0.0)
        self._h = _BEND / np.maximum(speeds, 1 / np.array(list(inputs.values())))
        self._i, self._j = np.triu_indices(len(inputs))
        steps = np.diag(self._h)
        self._moves = (steps[:, self._i] + steps[:, self._j]) / 2
        self._moved = (self.tangents @ self._moves).T + w
        self._bends = np.zeros((len(w), len(self._i)))
        with LOCK:
            residuals = square.newton.residuals
            misfit = np.array([residuals(moved) for moved in self._moved]) - residuals(w)
            misfit[~np.isfinite(misfit)] = 0.0
            self._bends[square.unknowns] = square.newton.solve_linear(w, -2 * misfit.T)

    def derivatives(self, results: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian of each result. That of a peak leaves out the shift of its place."""
        solution, system, size = self.solution, self.solution.system, len(self.inputs)
        slopes = solution.slopes(results, np.hstack([self.tangents, self._bends]))
        gradients, bends = slopes[:, :size], slopes[:, size:]
        if read := [k for k, name in enumerate(results) if name in system.rows]:
            change = np.array([system.readings(moved) for moved in self._moved]) - system.readings(solution.w)
            bends[read] += 2 * (change.T[[system.rows[results[k]] for k in read]] - gradients[read] @ self._moves)
        bends[~np.isfinite(bends)] = 0.0
        return gradients, self._hessians(bends)

    def predict(self, given: Mapping[str, float]) -> np.ndarray:
        """The vector at other values of the inputs, to first order."""
        return self.solution.w + self.tangents @ [given[name] - self.solution.given[name] for name in self.inputs]

    def _hessians(self, bends: np.ndarray) -> np.ndarray:
        """From the second derivatives along (h_i t_i + h_j t_j) / 2."""
        i, j = self._i, self._j
        own = bends[:, i == j]
        hessians = np.empty((len(bends), len(self._h), len(self._h)))
        hessians[:, i, j] = hessians[:, j, i] = (2 * bends - (own[:, i] + own[:, j]) / 2) / (self._h[i] * self._h[j])
        return hessians


class Tracker:
    """Solves near the last solution and on its mesh, so that results change smoothly; failing that, afresh."""

    def __init__(self, simulator: Simulator, start: Solution, *, afresh: bool = False) -> None:
        self.simulator, self.last = simulator, start
        self.afresh = afresh or not simulator.kind.warm_start
        self._expansion: Expansion | None = None

    def solve(self, changes: Mapping[str, float]) -> Solution:
        simulator, last, found = self.simulator, self.last, None
        given = simulator.given(changes)
        if given == last.given:
            return last
        if not self.afresh:
            known = self._expansion
            start = known.predict(given) if known and known.solution is last else last.w
            found = simulator.settle(last.system, given, start)
        if found is None or (simulator.mesh and found.mesh_error > _COARSEST * simulator.mesh.tolerance):
            found = simulator.solve(changes)
        self.last = found
        return found

    def expand(self, solution: Solution, inputs: Mapping[str, float]) -> Expansion:
        self._expansion = Expansion(solution, inputs)
        return self._expansion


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
    top = tracker.simulator.tear.top  # type: ignore[attr-defined]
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


class Response:
    """Some results, among which may be the margin to blow-out, at one set of values of the inputs after another."""

    def __init__(self, tracker: Tracker, inputs: dict[str, float], results: list[str]) -> None:
        self.tracker, self.inputs, self.results = tracker, inputs, results
        self.turning = Tracker(tracker.simulator, tracker.last, afresh=tracker.afresh)
        self.turned_at: float | None = None

    def __call__(self, x: np.ndarray) -> "Point":
        return Point(self, dict(zip(self.inputs, x.tolist(), strict=True)))


class Point:
    """Off the ignited branch the margin turns again at ignition, so there `values` holds a parabola that leads back."""

    def __init__(self, response: Response, changes: dict[str, float]) -> None:
        self._response, self.changes = response, changes
        self.solution = solution = response.tracker.solve(changes)
        self._plain = [name for name in response.results if name != MARGIN]
        if absent := solution.sheet.absent(solution).intersection(self._plain):
            raise SolveError(f"{', '.join(absent)} has no value there: that phase or event is absent.")
        self.values = np.array([solution[name] for name in self._plain])
        if MARGIN in response.results:
            self._top = top = response.tracker.simulator.tear.top  # type: ignore[attr-defined]
            self._turn = blow_out(response.turning, changes, response.turned_at)
            response.turned_at = self._turn[top] if self._turn else None
            self.margin = margin(solution, self._turn, top)
            guide = self.margin if self.margin >= 0 else -_FALL * (solution[top] - (response.turned_at or 0.0)) ** 2
            self.values = np.insert(self.values, response.results.index(MARGIN), guide)
        if not np.isfinite(self.values).all():
            raise SolveError("A result is undefined there.")

    @cached_property
    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        response = self._response
        expansion = response.tracker.expand(self.solution, response.inputs)
        if MARGIN not in response.results:
            return expansion.derivatives(self._plain)
        gradients, hessians = expansion.derivatives([*self._plain, FEED])
        gradients[-1], hessians[-1] = self._of_margin(gradients[-1], hessians[-1])
        order = [[*self._plain, MARGIN].index(name) for name in response.results]
        return gradients[order], hessians[order]

    def _of_margin(self, gradient: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From those of the feed temperature. The shift of its minimum counts to second order (envelope theorem)."""
        if self._turn is None:
            return 0 * gradient, 0 * hessian
        inputs, size = self._response.inputs | {self._top: 10 * STEP}, len(gradient)
        (g,), (H,) = Expansion(self._turn, inputs).derivatives([FEED])
        k = list(inputs).index(self._top)
        apart = H[k, :size] / H[k, k]  # the slopes of the top temperature less that at the turning point
        if self.margin >= 0:
            return gradient - g[:size], hessian - H[:size, :size] + H[k, k] * np.outer(apart, apart)
        distance = self.solution[self._top] - self._turn[self._top]
        return -2 * _FALL * distance * apart, -2 * _FALL * np.outer(apart, apart)
