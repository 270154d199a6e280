"""The composition that meets given equilibrium quotients, found from any start.

The unknowns are l = ln n, per mole of feed. At a given total the equilibrium conditions are linear in l, and on the
plane that they define the material balances say that the convex function sum(exp(l) - n_feed l) is least. Newton's
method with an exact line search therefore converges whatever the size of K.
"""

import math
from collections.abc import Callable

import numpy as np

from synloop.errors import SolveError

SLACK = 1e-14
"""Each balance counts exp(l) + SLACK l. Then l stays finite and determined where the feed cannot make a species at all,
or where two reactants vanish together. It opens a balance by some 1e-12 of the feed."""

_CEILING = 20.0
"""Above this l, which only early iterates reach, exp(l) is continued by its tangent."""


def find_root(
    rising: Callable[[float], float], start: float, stride: float, limits: tuple[float, float], growth: float = 1.0
) -> float | None:
    """Where a rising function is zero: strides from `start` until its sign changes. None if a limit comes first."""
    from scipy.optimize import brentq

    known = {start: rising(start)}
    near, direction = start, -1 if known[start] > 0 else 1
    while (far := min(max(near + direction * stride, limits[0]), limits[1])) != near:
        known[far] = rising(far)
        if known[far] * direction >= 0:
            # The ends are not evaluated again: next to the root, rounding could change their signs.
            return float(brentq(lambda x: known[x] if x in known else rising(x), near, far, xtol=1e-14, disp=False))
        near, stride = far, stride * growth
    return None


def ideal_equilibrium(
    matrix: np.ndarray, ln_ky: np.ndarray, feed: np.ndarray, inert: float, logs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """l and the extents at which matrix @ ln y = ln_ky. `matrix` has a row per reaction; `logs` is a start for l."""
    growth = matrix.sum(axis=1)

    def excess(log_total: float) -> float:
        nonlocal logs
        logs = _minimise(matrix, ln_ky + growth * log_total, feed, logs)
        return log_total - math.log(inert + np.exp(logs).sum())

    start = math.log(inert + np.exp(logs).sum())
    if abs(gap := excess(start)) > 1e-13 and growth.any():
        log_total = find_root(excess, start, 2 * abs(gap), (-_CEILING, _CEILING), growth=4.0)
        if log_total is None:
            raise SolveError("The reactions create or destroy matter without limit. Check their coefficients.")
        excess(log_total)
    return logs, np.linalg.lstsq(matrix.T, _amounts(logs) - feed)[0]


def _amounts(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(logs, _CEILING)) * (1 + np.maximum(logs - _CEILING, 0)) + SLACK * logs


def _plane(matrix: np.ndarray, target: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point near `logs` with matrix @ l = target, and the directions in that plane, as rows.

    Gauss-Jordan elimination gives each reaction the rarest species that it can have as its own. Each direction is then
    a conserved sum led by its most abundant species, and the balance of a trace is not lost in the rounding of others.
    """
    rows = np.column_stack([matrix, target])
    rare: list[int] = []
    for column in np.argsort(logs).tolist():
        done = len(rare)
        if done < len(rows) and rows[done:, column].any():
            pivot = done + np.abs(rows[done:, column]).argmax()
            row = rows[pivot] / rows[pivot, column]
            rows[pivot] = rows[done]
            rows -= np.outer(rows[:, column], row)
            rows[done] = row
            rows[:, :-1][np.abs(rows[:, :-1]) < 1e-11] = 0.0
            rare.append(column)
    leading = [column for column in range(len(logs)) if column not in rare]
    directions = np.eye(len(logs))[leading]
    directions[:, rare] = -rows[:, leading].T
    point = logs.copy()
    point[rare] = rows[:, -1] - rows[:, leading] @ logs[leading]
    return point, directions


def _minimise(matrix: np.ndarray, target: np.ndarray, feed: np.ndarray, logs: np.ndarray) -> np.ndarray:
    logs = _plane(matrix, target, logs)[0]
    for _ in range(200):
        logs, directions = _plane(matrix, target, logs)
        conserved = directions @ feed
        gradient = directions @ _amounts(logs) - conserved
        hessian = directions * (np.exp(np.minimum(logs, _CEILING)) + SLACK) @ directions.T
        scale = np.diag(hessian) ** -0.5
        step = -scale * np.linalg.solve(hessian * np.outer(scale, scale), scale * gradient)
        change = step @ directions
        size = np.abs(change).max()
        if size > 0.5:
            change *= _line_search(logs, change, directions, conserved, step)
        logs = logs + change
        if size < 1e-8:
            return logs
    raise SolveError("The reactions' equilibrium was not found. Check the size of their equilibrium constants.")


def _line_search(
    logs: np.ndarray, change: np.ndarray, directions: np.ndarray, conserved: np.ndarray, step: np.ndarray
) -> float:
    def slope(length: float) -> float:
        return float(step @ (directions @ _amounts(logs + length * change) - conserved))

    return find_root(slope, 0.0, 1 / np.abs(change).max(), (0.0, 1e6), growth=3.0) or 0.0
