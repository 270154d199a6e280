"""The model's results and their slopes at each slot. A slot is solved again only once it has moved far enough."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from synloop.errors import InputError, SolveError

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.engine.solution import Solution

_TOLERANCE = 0.05
"""The error that a tangent or a parabola may have, in standard deviations of the reading."""


class Tangents:
    """At `points` (the measured inputs, then the tracked ones), the `values` of some results and their `slopes`."""

    def __init__(self, case: Case, names: Sequence[str], results: Sequence[str], slots: int) -> None:
        self._case, self.names, self.results = case, list(names), list(results)
        measures = [case.spec.inputs[name] for name in names]
        self.own = np.array(measures, float)
        self.lower = np.array([max(m.kind.lower, 1e-6 * m if m.kind.positive else -np.inf) for m in measures])
        self.upper = np.array([m.kind.upper for m in measures])
        self._is_temperature = np.array([m.unit == "K" and m > 100 for m in measures])
        self.points = np.full((slots, len(names)), np.nan)
        self.values = np.zeros((slots, len(results)))
        self.slopes = np.zeros((slots, len(results), len(names)))
        self.failure = ""
        """Why the last slot that could not be solved could not."""
        self.solves = 0
        self._curvature: tuple[np.ndarray, np.ndarray] | None = None

    def strides(self, points: np.ndarray) -> np.ndarray:
        """Changes over which the slopes change by about as much as they are."""
        sizes = 0.5 * np.maximum(abs(points), 0.02 * abs(self.own))
        return np.where(self._is_temperature, 50.0, np.where(sizes > 0, sizes, 0.1))

    def at(self, points: np.ndarray, slots: np.ndarray) -> np.ndarray:
        return self.values[slots] + np.einsum("srk,sk->sr", self.slopes[slots], points - self.points[slots])

    def stale(self, points: np.ndarray, slots: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
        """Whether the second-order terms, judged from the first-order ones, matter at these points."""
        moves = abs(np.clip(points, self.lower, self.upper) - self.points[slots])
        errors = np.einsum("srk,sk->sr", abs(self.slopes[slots]), moves)
        errors *= (moves / self.strides(self.points[slots])).max(axis=1, keepdims=True) / 2
        return np.isnan(moves[:, 0]) | (errors > _TOLERANCE * sigmas).any(axis=1)

    def move(self, points: np.ndarray, slots: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
        """Bring these slots of one window to new points, at most a stride away. Return those that cannot be solved.

        They are solved from the outermost inwards, until a parabola about their middle has foretold two in a row to
        within the tolerance. It then stands in for the rest.
        """
        was, failed, passed = self.points[slots], [], 0
        strides = self.strides(was)
        points = np.clip(np.fmin(np.fmax(points, was - strides), was + strides), self.lower, self.upper)
        centre, middle, parabola = np.median(points, axis=0), None, None
        with suppress(InputError, SolveError):
            middle = self.solve(centre) if len(slots) > 1 else None
            parabola = self._parabola(middle, centre, points) if middle and len(slots) > 3 else None
        reach = abs(points - centre) / self.strides(centre)
        for place in np.argsort(-(reach**2).sum(axis=1)).tolist():
            slot, point = slots[place], points[place]
            try:
                if parabola and passed >= 2:
                    values, slopes = parabola[0][place], parabola[1][place]
                else:
                    values, slopes = self._tangent(self._near(middle if reach[place].max() < 0.4 else None, point))
                    near = parabola and (abs(values - parabola[0][place]) <= _TOLERANCE * sigmas).all()
                    passed = passed + 1 if near else 0
                self.points[slot], self.values[slot], self.slopes[slot] = point, values, slopes
            except (InputError, SolveError) as error:
                self.failure, passed = str(error), 0
                failed.append(slot)
        return np.array(failed, int)

    def solve(self, point: np.ndarray) -> Solution:
        """In full, which picks the mesh and the steady state."""
        self.solves += 1
        return self._case.simulator.solve(dict(zip(self.names, point.tolist(), strict=True)))

    def _near(self, solution: Solution | None, point: np.ndarray) -> Solution:
        if solution is not None:
            with suppress(SolveError):
                self.solves += 1
                return solution.follow(dict(zip(self.names, point.tolist(), strict=True)))
        return self.solve(point)

    def _tangent(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = np.array([solution[r] for r in self.results]), solution.gradient(self.results, self.names)
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            raise SolveError("A measured result has no value there.")
        return values, slopes

    def _parabola(self, middle: Solution, centre: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and slopes at some points. The curvature, from differences of exact slopes, serves many windows."""
        (values, slopes), strides = self._tangent(middle), self.strides(centre)
        if self._curvature is None or (abs(centre - self._curvature[0]) > 0.2 * strides).any():
            steps = np.where(centre + 0.01 * strides > self.upper, -0.01, 0.01) * strides
            changes = [self._tangent(self._near(middle, centre + step))[1] - slopes for step in np.diag(steps)]
            self._curvature = centre, np.stack(changes, axis=2) / steps
        moves = points - centre
        turned = np.einsum("rkl,sl->srk", self._curvature[1], moves)
        return values + np.einsum("srk,sk->sr", slopes + turned / 2, moves), slopes + turned
