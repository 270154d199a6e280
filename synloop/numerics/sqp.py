"""Full steps of sequential quadratic programming, which finish a small convex problem before IPOPT has set itself up.

Each step minimises the quadratic model within the linearised limits. That is a least-distance problem, and so one of
non-negative least squares (C. L. Lawson and R. J. Hanson, Solving Least Squares Problems, 1974, chapter 23).
"""

from typing import Any

import numpy as np
from scipy.optimize import nnls

_MOST_STEPS, _LONGEST_STEP, _FLATTEST = 8, 1.0, 1e-6


def full_steps(
    problem: Any, z: np.ndarray, lower: np.ndarray, upper: np.ndarray, tolerance: float, violation: float
) -> tuple[np.ndarray, dict[str, Any]] | None:
    """A strict local minimum, as cyipopt would report it; None as soon as the problem proves not to be so simple.

    `problem` has cyipopt's callbacks, with dense derivatives. The limits are those of the variables, and then those of
    the constraints. The answer meets the conditions of optimality to `tolerance`, and the limits to `violation`.
    """
    n, identity, below = len(z), np.eye(len(z)), np.tri(len(z), dtype=bool)
    limits = np.concatenate([lower, -upper])
    is_set, multipliers = np.isfinite(limits), np.zeros(len(lower))
    last, setbacks = (np.inf, 0.0, np.inf), 0
    for iteration in range(_MOST_STEPS):
        values, objective = np.concatenate([z, problem.constraints(z)]), problem.objective(z)
        slopes = np.concatenate([identity, problem.jacobian(z).reshape(-1, n)])
        rows, room = np.concatenate([slopes, -slopes])[is_set], (np.concatenate([values, -values]) - limits)[is_set]
        hessian, gradient = np.zeros((n, n)), problem.gradient(z)
        hessian[below] = problem.hessian(z, multipliers[n:], 1.0)
        if (found := _step(hessian, gradient, rows, room)) is None:
            return None
        step, pulls = found
        both = np.zeros(len(limits))
        both[is_set] = pulls
        multipliers, excess = both[len(lower) :] - both[: len(lower)], -room.min(initial=0.0)
        error = abs(np.concatenate([gradient - pulls @ rows, pulls * room])).max()
        if error <= tolerance and excess <= violation:
            problem.intermediate(0, iteration)
            on_bounds = {"mult_x_L": both[:n], "mult_x_U": both[len(lower) :][:n]}
            return z, {"status": 0, "status_msg": b"", "mult_g": multipliers[n:], **on_bounds}
        is_better = objective - last[0] + 2 * pulls.sum() * (excess - last[1]) < 0 or error < last[2] / 2
        setbacks += not is_better  # a good step along a curved limit may look like one
        if setbacks > 1 or abs(step).max() > _LONGEST_STEP:
            return None
        z, last = np.clip(z + step, lower[:n], upper[:n]), (objective, excess, error)
        z = np.where(both[:n] > 0, lower[:n], np.where(both[len(lower) :][:n] > 0, upper[:n], z))
    return None


def _step(
    hessian: np.ndarray, gradient: np.ndarray, rows: np.ndarray, room: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The d that minimises g d + d H d/2 with room + rows d >= 0, and its multipliers. H's lower half is given."""
    curvatures, axes = np.linalg.eigh(hessian)
    if not curvatures[0] > _FLATTEST * max(curvatures[-1], 1.0):
        return None
    root = axes / np.sqrt(curvatures)
    free, scaled = -root @ (gradient @ root), rows @ root
    if ((shortfall := -room - rows @ free) <= 0).all():
        return free, np.zeros(len(room))
    try:
        shares, misfit = nnls(np.vstack([scaled.T, shortfall]), np.append(np.zeros(len(free)), 1.0))
    except (RuntimeError, ValueError):
        return None
    if misfit < 1e-3:  # the limits contradict each other, or nearly
        return None
    pulls = shares / (1 - shortfall @ shares)
    return free + root @ (pulls @ scaled), pulls
