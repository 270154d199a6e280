"""The points of a curve of steady states at which oscillation starts."""

from __future__ import annotations

from typing import TYPE_CHECKING

from synloop.errors import SolveError
from synloop.numerics.continuation import Point, crossing

if TYPE_CHECKING:
    from synloop.engine.solution import Solution
    from synloop.studies.steady_states.plane import Plane

_ON_THE_AXIS = 1e-3
"""A growth rate, as a share of the angular frequency, that counts as zero."""


def hopf_points(plane: Plane) -> list[Solution]:
    """Where a pair of eigenvalues crosses the imaginary axis while all others are stable. They join the curves."""
    found = []
    for points, k in [(c.points, k) for c in plane.curves for k in range(len(c.points) - 1, 0, -1)]:
        a, b = points[k - 1 : k + 1]
        try:
            if not (a.state.spectrum.is_stable or b.state.spectrum.is_stable) or _swing(a) * _swing(b) >= 0:
                continue
            point = crossing(plane.excess, a, b, _swing)
        except SolveError as error:
            plane.breaks.append(f"A point where oscillation starts could not be located. {error}")
            continue
        if abs((rightmost := point.state.spectrum.eigenvalues[0]).real) < _ON_THE_AXIS * rightmost.imag:
            points.insert(k, point)
            found.append(point.state)
    return sorted(found, key=plane.height)


def _swing(point: Point) -> float:
    """The growth rate of the slowest mode that swings."""
    return next((float(value.real) for value in point.state.spectrum.eigenvalues if value.imag), -1.0)
