"""The results that an optimisation watches, the margin to blow-out among them, as functions of its inputs."""

from functools import cached_property

import numpy as np

from synloop.engine.model import STEP
from synloop.errors import SolveError, no_value
from synloop.studies.optimize.blow_out import MARGIN, blow_out, margin
from synloop.studies.optimize.tracking import Expansion, Tracker

_FALL = 0.005
"""1/K. Roughly how the feed temperature bends at blow-out."""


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
        if absent := solution.absent(self._plain):
            raise SolveError(no_value(absent))
        self.values = np.array([solution[name] for name in self._plain])
        if MARGIN in response.results:
            self._top = top = response.tracker.tear.top
            self._feed = str(response.tracker.tear.source)
            self._turn = blow_out(response.turning, changes, response.turned_at)
            response.turned_at = self._turn[top] if self._turn else None
            self.margin = margin(solution, self._turn, response.tracker.tear)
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
        gradients, hessians = expansion.derivatives([*self._plain, self._feed])
        gradients[-1], hessians[-1] = self._of_margin(gradients[-1], hessians[-1])
        order = [[*self._plain, MARGIN].index(name) for name in response.results]
        return gradients[order], hessians[order]

    def _of_margin(self, gradient: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From those of the feed temperature. The shift of its minimum counts to second order (envelope theorem)."""
        if self._turn is None:
            return 0 * gradient, 0 * hessian
        inputs, size = self._response.inputs | {self._top: 10 * STEP}, len(gradient)
        (g,), (H,) = Expansion(self._turn, inputs).derivatives([self._feed])
        k = list(inputs).index(self._top)
        apart = H[k, :size] / H[k, k]  # the slopes of the top temperature less that at the turning point
        if self.margin >= 0:
            return gradient - g[:size], hessian - H[:size, :size] + H[k, k] * np.outer(apart, apart)
        distance = self.solution[self._top] - self._turn[self._top]
        return -2 * _FALL * distance * apart, -2 * _FALL * np.outer(apart, apart)
