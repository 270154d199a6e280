"""Starting values and a mesh for collocation equations, by integrating them from their first node.

The equations of the first element are one step of an implicit Runge-Kutta method. Solving them again and again, each
time from where the last step ended and with a width that keeps the error small, gives a profile that needs no guess,
and steps that make a good mesh for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from synloop.errors import SolveError
from synloop.numerics.collocation import interpolate, radau_nodes
from synloop.numerics.functions import Evaluator, incidence, select
from synloop.numerics.newton import Newton

MAX_ATTEMPTS = 600
SMALLEST_STEP = 1e-15
MARGIN = 0.6
"""The share of the tolerance that a step may use, which leaves room for the conditions to shift a little."""


@dataclass(frozen=True, eq=False)
class Track:
    """Profiles on any mesh: a row for each node. Slopes are per unit of the whole length, not per element."""

    edges: np.ndarray
    rows: np.ndarray
    steps: np.ndarray
    """The edges of a mesh that would resolve these profiles."""

    def at(self, places: np.ndarray, points: int) -> np.ndarray:
        return interpolate(_nodes(self.edges, points), self.rows, points, places)


@dataclass(frozen=True, eq=False)
class Grid:
    """Where a set of profiles lies in a vector. The length over which they run counts as 1."""

    nodes: np.ndarray
    """The slot of each variable (columns) at each node (rows)."""
    is_state: np.ndarray
    """Which columns are integrated."""
    is_slope: np.ndarray
    entrance: np.ndarray
    """For each column, the slot whose value it starts from, or -1 for zero."""
    starts: np.ndarray
    widths: np.ndarray
    standard: np.ndarray
    """The edges of the mesh that is tried first."""
    points: int
    tolerance: float

    def first_row(self, w: np.ndarray) -> np.ndarray:
        return np.where(self.entrance < 0, 0.0, w[self.entrance])

    def flat(self, w: np.ndarray) -> Track:
        """Profiles that stay as they begin."""
        ends = np.array([0.0, 1.0])
        return Track(ends, np.tile(self.first_row(w), (self.points + 1, 1)), ends)

    def read(self, w: np.ndarray, errors: np.ndarray) -> Track:
        """The profiles in `w`, with steps that would even out the errors, which are given for each element."""
        edges, rows = np.append(w[self.starts], 1.0), w[self.nodes]
        rows[:, self.is_slope] /= _widths_by_node(edges, self.points)
        parts = np.clip((errors / self.tolerance / (0.3 * MARGIN)) ** (1 / (self.points + 1)), 0.5, 8.0)
        passed = np.append(0.0, np.cumsum(np.nan_to_num(parts, nan=8.0)))
        return Track(edges, rows, np.interp(np.linspace(0, passed[-1], int(np.ceil(passed[-1])) + 1), passed, edges))

    def lay(self, w: np.ndarray, track: Track, *, adapt: bool) -> None:
        """Write profiles into `w`, on the standard mesh or on one made of the track's steps."""
        edges, points = _fit_mesh(track.steps, len(self.starts)) if adapt else self.standard, self.points
        rows = track.at(_nodes(edges, points), points)
        rows[:, self.is_slope] *= _widths_by_node(edges, points)
        w[self.nodes], w[self.starts], w[self.widths] = rows, edges[:-1], np.diff(edges)


class Stalled(SolveError):
    """The integration ended at `position`, with the variables `row`: at that limit, or with no solution."""

    def __init__(self, position: float, row: np.ndarray, limit: int | None = None) -> None:
        super().__init__(f"The equations have no solution beyond {position:.1%} of their length.")
        self.position, self.row, self.limit = position, row, limit


class Marcher:
    """Integrates by the `residuals` of a grid's first element, which has the `errors`. Both are of `symbols`."""

    def __init__(
        self, grid: Grid, symbols: ca.SX, residuals: ca.SX, errors: ca.SX, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        self._grid, first = grid, grid.nodes[: grid.points + 1]
        self._unknowns = np.setdiff1d(first, first[0, grid.is_state])
        used = incidence(ca.vertcat(residuals, errors), symbols)[1]
        self._support = support = np.unique(np.concatenate([used, first.ravel(), grid.starts[:1], grid.widths[:1]]))
        self._nodes = np.searchsorted(support, first)
        self._start, self._width = np.searchsorted(support, [grid.starts[0], grid.widths[0]])
        local, bounds = select(symbols, support), (lower[self._unknowns], upper[self._unknowns])
        self._newton = Newton(local, residuals, np.searchsorted(support, self._unknowns), *bounds)
        self._errors = Evaluator(local, errors)

    def march(
        self, w: np.ndarray, typical: np.ndarray, limits: Sequence[tuple[int, float, float]] = (), sharper: float = 1.0
    ) -> Track:
        """From the values in `w`. Each limit is a column with the range outside which the integration is abandoned.

        The grid's tolerance is divided by `sharper`.
        """
        grid, newton, x, typical = self._grid, self._newton, w[self._support], typical[self._unknowns]
        newton.forget()
        rows, edges, width = [grid.first_row(w)], [0.0], 0.05
        for _ in range(MAX_ATTEMPTS):
            is_last = width >= 0.95 * (1 - edges[-1])
            width = 1 - edges[-1] if is_last else width
            per_width = np.where(grid.is_slope, width, 1.0)
            x[self._nodes], x[self._start], x[self._width] = rows[-1] * per_width, edges[-1], width
            solved = newton.solve(x, typical)
            error = np.abs(self._errors(x)).max() * sharper / (MARGIN * grid.tolerance) if solved else np.nan
            if error <= 1:
                rows[-1:] = x[self._nodes] / per_width
                edges.append(1.0 if is_last else edges[-1] + width)
                for number, (column, least, most) in enumerate(limits):
                    if not least <= rows[-1][column] <= most:
                        raise Stalled(edges[-1], rows[-1], number)
                if is_last:
                    return Track(np.array(edges), np.array(rows), np.array(edges))
            factor = 0.85 * max(error, 1e-9) ** (-1 / (grid.points + 1)) if np.isfinite(error) else 0.25
            width *= min(max(factor, 0.05), 5.0)
            if width < SMALLEST_STEP + 1e-12 * edges[-1]:
                break
        raise Stalled(edges[-1], rows[-1])


def _nodes(edges: np.ndarray, points: int) -> np.ndarray:
    inner = edges[:-1, None] + np.diff(edges)[:, None] * radau_nodes(points)[1:]
    return np.concatenate([[0.0], inner.ravel()])


def _widths_by_node(edges: np.ndarray, points: int) -> np.ndarray:
    widths = np.diff(edges)
    return np.concatenate([widths[:1], np.repeat(widths, points)])[:, None]


def _fit_mesh(steps: np.ndarray, elements: int) -> np.ndarray:
    """Edges of a given number of elements: the steps with some halved, or, if they are too many, thinned evenly."""
    count = len(steps) - 1
    if count > elements:
        return np.interp(np.linspace(0, count, elements + 1), np.arange(count + 1), steps)
    parts = np.full(count, elements // count)
    parts[np.argsort(-np.diff(steps), kind="stable")[: elements % count]] += 1
    pieces = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(steps[:-1], steps[1:], parts, strict=True)]
    return np.concatenate([*pieces, [1.0]])
