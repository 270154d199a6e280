"""Pseudo-arc-length continuation of the curves f(u, v) = 0 in the strip 0 <= u <= 1. It knows no chemistry.

Each step goes along the tangent and comes back to the curve at right angles to it, so a turning point in u is passed
like any other (E. L. Allgower and K. Georg, Numerical Continuation Methods, Springer, 1990). Points are complex numbers
u + iv, and both coordinates should be of order one.
"""

from __future__ import annotations

import cmath
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from synloop.errors import SolveError

LONGEST, SHORTEST = 0.04, 1e-7
BEND = 0.2
"""The most that the tangent may turn in one step, in radians."""
NEAR = 2 * LONGEST * BEND / 8
"""Twice the furthest that a step can be from the curve."""
MAX_STEPS = 1500
_TOLERANCE, _NOISE, _ITERATIONS = 1e-8, 1e-4, 6

Function = Callable[[float, float], tuple[float, complex, Any]]
"""Gives f, its gradient df/du + i df/dv, and anything that is to be kept with the point; or raises SolveError."""


class Beyond(SolveError):
    """The curve is of no interest from here on, so it ends without a break."""


class _TooSharp(SolveError):
    """A shorter step may yet do."""


@dataclass(frozen=True)
class Point:
    z: complex
    gradient: complex
    state: Any
    turning: bool = False

    @property
    def tangent(self) -> complex:
        """The direction with f growing to its left. It points to higher u where df/dv > 0."""
        return -1j * self.gradient / abs(self.gradient)


@dataclass
class Curve:
    """Points in the direction of their tangents, the turning points among them."""

    points: list[Point]
    closed: bool = False
    breaks: list[tuple[Point, str]] = field(default_factory=list)
    """The ends that lie inside the strip, and why the curve could not be followed beyond them."""

    def passes(self, point: Point) -> bool:
        return any(_passes(a, b, point) for a, b in pairwise([self.points[0], *self.points]))


def correct(f: Function, z: complex, direction: complex) -> Point:
    """Newton's method along a line. A small error that stays, as at a change of mesh, passes except at a bend."""
    tried: list[tuple[float, Point]] = []
    for _ in range(_ITERATIONS):
        value, gradient, state = f(z.real, z.imag)
        slope = _dot(gradient, direction)
        if not (slope and cmath.isfinite(gradient)):
            break
        step = value / slope
        tried.append((abs(step), Point(z, gradient, state)))
        z -= step * direction
        if abs(step) < _TOLERANCE or abs(step) > LONGEST or not 0 <= z.real <= 1:
            break
    error, best = min(tried, key=lambda attempt: attempt[0], default=(1.0, None))
    straight = len(tried) == _ITERATIONS and all(abs(p.tangent - tried[-1][1].tangent) < BEND / 4 for _, p in tried[1:])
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

    found, across = {0.0: a, 1.0: b}, 1j * (b.z - a.z) / abs(b.z - a.z)

    def at(share: float) -> float:
        if share not in found:
            found[share] = correct(f, a.z + share * (b.z - a.z), across)
        return measure(found[share])

    brentq(at, 0.0, 1.0, xtol=1e-7, maxiter=40, disp=False)
    return min(found.values(), key=lambda point: abs(measure(point)))


def _follow(f: Function, curve: Curve, start: Point, sense: int) -> list[Point]:
    points, here, length = list[Point](), start, LONGEST / 2
    while len(points) < MAX_STEPS:
        heading = sense * here.tangent
        if (here.z.real >= 1 and heading.real > 0) or (here.z.real <= 0 and heading.real < 0):
            return points
        try:
            there, bend = _step(f, here, heading, length)
            curve.closed = len(points) > 4 and _passes(here, there, start, beside=True)
            there = start if curve.closed else there
            if (here.gradient.imag > 0) != (there.gradient.imag > 0):
                turn = crossing(f, here, there, lambda point: point.tangent.real)
                points.append(Point(turn.z, turn.gradient, turn.state, turning=True))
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


def _step(f: Function, here: Point, heading: complex, length: float) -> tuple[Point, float]:
    """The next point, which may be on the edge of the strip, and the angle through which the curve turns up to it."""
    aim, across = here.z + length * heading, 1j * heading
    if not 0 <= aim.real <= 1:
        edge = float(aim.real > 1)
        aim, across = complex(edge, here.z.imag + (edge - here.z.real) * heading.imag / heading.real), 1j
    there = correct(f, aim, across)
    bend, drift = abs(cmath.phase(there.tangent / here.tangent)), abs(there.z - aim)
    if bend > BEND or drift > BEND * length + _NOISE:
        raise _TooSharp("The curve has a corner there.")
    return there, bend


def _passes(a: Point, b: Point, point: Point, *, beside: bool = False) -> bool:
    """Whether the step from a to b goes by a point, in the same direction. With `beside`, it must not stop short."""
    chord = b.z - a.z
    share = _dot(point.z - a.z, chord) / abs(chord) ** 2 if chord else 0.0
    nearest = a.z + min(max(share, 0.0), 1.0) * chord
    close = abs(point.z - nearest) < NEAR * abs(chord) / LONGEST + _NOISE
    return close and _dot(a.tangent, point.tangent) > 0 and (0 <= share <= 1 or not beside)


def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag
