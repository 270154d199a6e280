"""Pseudo-arc-length continuation of the curves f(u, v1 ... vn) = 0, n equations, in the strip 0 <= u <= 1.

Each step goes along the tangent and comes back to the curve at right angles to it, so a turning point in u is passed
like any other (E. L. Allgower and K. Georg, Numerical Continuation Methods, Springer, 1990). A point z is the vector
(u, v1 ... vn), and every coordinate should be of order one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from synloop.errors import SolveError

LONGEST, SHORTEST = 0.04, 1e-7
BEND = 0.2
"""The most that the tangent may turn in one step, in radians."""
NEAR = 2 * LONGEST * BEND / 8
"""Twice the furthest that a step can be from the curve."""
MAX_STEPS = 1500
_TOLERANCE, _NOISE, _ITERATIONS = 1e-8, 1e-4, 6

Function = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, Any]]
"""Gives f, its Jacobian, and anything that is to be kept with the point; or raises SolveError."""


class Beyond(SolveError):
    """The curve is of no interest from here on, so it ends without a break."""


class _TooSharp(SolveError):
    """A shorter step may yet do."""


@dataclass(frozen=True, eq=False)
class Point:
    z: np.ndarray
    slopes: np.ndarray
    state: Any
    turning: bool = False

    @cached_property
    def tangent(self) -> np.ndarray:
        """The direction of the curve, which points to higher u where df/dv has a positive determinant."""
        minors = np.array([(-1) ** k * np.linalg.det(np.delete(self.slopes, k, 1)) for k in range(len(self.z))])
        return minors / _length(minors)

    @property
    def is_rising(self) -> bool:
        """Whether f rises with v in every direction: df/dv has no negative eigenvalue."""
        return not any(value.real <= 0 and not value.imag for value in np.linalg.eigvals(self.slopes[:, 1:]))


@dataclass
class Curve:
    """Points in the direction of their tangents, the turning points among them."""

    points: list[Point]
    closed: bool = False
    breaks: list[tuple[Point, str]] = field(default_factory=list)
    """The ends that lie inside the strip, and why the curve could not be followed beyond them."""

    def passes(self, point: Point) -> bool:
        return any(_passes(a, b, point) for a, b in pairwise([self.points[0], *self.points]))


def correct(f: Function, z: np.ndarray, heading: np.ndarray | None) -> Point:
    """Newton's method at right angles to a heading, or with none at constant u.

    A small error that stays, as at a change of mesh, passes except at a bend.
    """
    tried: list[tuple[float, Point]] = []
    for _ in range(_ITERATIONS):
        values, slopes, state = f(z)
        square = slopes[:, 1:] if heading is None else np.vstack([slopes, heading])
        if not (np.isfinite(slopes).all() and np.linalg.det(square)):
            break
        step = np.linalg.solve(square, values if heading is None else np.append(values, 0.0))
        tried.append((size := _length(step), Point(z, slopes, state)))
        z = z - (np.append(0.0, step) if heading is None else step)
        if size < _TOLERANCE or size > LONGEST or not 0 <= z[0] <= 1:
            break
    error, best = min(tried, key=lambda attempt: attempt[0], default=(1.0, None))
    straight = len(tried) == _ITERATIONS and all(_angle(p, tried[-1][1]) < BEND / 4 for _, p in tried[1:])
    if best is None or error > (_NOISE if straight else _TOLERANCE):
        raise _TooSharp("The steady state is too sensitive there to be followed.")
    return best


def trace(f: Function, start: Point) -> Curve:
    """The whole curve through a point of it."""
    curve = Curve([start])
    ahead = _follow(f, curve, start, 1)
    behind = [] if curve.closed else _follow(f, curve, start, -1)
    curve.points = [*behind[::-1], start, *ahead]
    return curve


def crossing(f: Function, a: Point, b: Point, measure: Callable[[Point], float]) -> Point:
    """Where a measure that has opposite signs at two neighbouring points is zero."""
    from scipy.optimize import brentq

    found, chord = {0.0: a, 1.0: b}, b.z - a.z

    def at(share: float) -> float:
        if share not in found:
            found[share] = correct(f, a.z + share * chord, chord / _length(chord))
        return measure(found[share])

    brentq(at, 0.0, 1.0, xtol=1e-7, maxiter=40, disp=False)
    return min(found.values(), key=lambda point: abs(measure(point)))


def _follow(f: Function, curve: Curve, start: Point, sense: int) -> list[Point]:
    points, here, length = list[Point](), start, LONGEST / 2
    while len(points) < MAX_STEPS:
        heading = sense * here.tangent
        if (here.z[0] >= 1 and heading[0] > 0) or (here.z[0] <= 0 and heading[0] < 0):
            return points
        try:
            there, bend = _step(f, here, heading, length)
            curve.closed = len(points) > 4 and _passes(here, there, start, beside=True)
            there = start if curve.closed else there
            if (here.tangent[0] > 0) != (there.tangent[0] > 0):
                turn = crossing(f, here, there, lambda point: point.tangent[0])
                points.append(Point(turn.z, turn.slopes, turn.state, turning=True))
        except Beyond:
            return points
        except SolveError as error:
            curve.closed, length = False, length / 2
            if length < (SHORTEST if isinstance(error, _TooSharp) else _NOISE):
                curve.breaks.append((here, str(error)))
                return points
            continue
        points.append(there)
        if curve.closed:
            return points
        here, length = there, min(LONGEST, length * min(2.0, 0.7 * BEND / max(bend, 1e-9)))
    curve.breaks.append((here, f"It has taken {MAX_STEPS} steps."))
    return points


def _step(f: Function, here: Point, heading: np.ndarray, length: float) -> tuple[Point, float]:
    """The next point, which may be on the edge of the strip, and the angle through which the curve turns up to it."""
    aim = here.z + length * heading
    if not (is_inside := 0 <= aim[0] <= 1):
        edge = float(aim[0] > 1)
        aim = np.append(edge, here.z[1:] + (edge - here.z[0]) * heading[1:] / heading[0])
    there = correct(f, aim, heading if is_inside else None)
    bend, drift = _angle(there, here), _length(there.z - aim)
    if bend > BEND or drift > BEND * length + _NOISE:
        raise _TooSharp("The curve has a corner there.")
    return there, bend


def _passes(a: Point, b: Point, point: Point, *, beside: bool = False) -> bool:
    """Whether the step from a to b goes by a point, in the same direction. With `beside`, it must not stop short."""
    chord = b.z - a.z
    share = (point.z - a.z) @ chord / (chord @ chord) if chord.any() else 0.0
    nearest = a.z + min(max(share, 0.0), 1.0) * chord
    close = _length(point.z - nearest) < NEAR * _length(chord) / LONGEST + _NOISE
    return bool(close and a.tangent @ point.tangent > 0 and (0 <= share <= 1 or not beside))


def _angle(a: Point, b: Point) -> float:
    return 2 * math.asin(min(1.0, _length(a.tangent - b.tangent) / 2))


def _length(vector: np.ndarray) -> float:
    return math.hypot(*vector)
