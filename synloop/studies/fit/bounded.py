"""The interval of one parameter of a linear model, where bounds hold the others back."""

import numpy as np
from scipy.optimize import brentq, lsq_linear


def bounded_interval(
    correlation: np.ndarray, pull: np.ndarray, room: np.ndarray, index: int, quantile: float
) -> tuple[float, float]:
    """The least and greatest z[index] for which z' correlation^-1 z + pull z <= quantile^2, with z inside `room`.

    z is the distance from the estimate in standard errors, and the left side the rise in chi-square. `pull` is its
    slope, which is zero but for a parameter on a bound. The rows of `room` are the lower and the upper bounds of z.
    """
    others = np.arange(len(pull)) != index
    variances, directions = np.linalg.eigh(correlation)
    spread = np.sqrt(np.maximum(variances, 1e-15))
    root, centre = directions.T / spread[:, None], -spread * (pull @ directions) / 2
    free = others & (room[0] < room[1])

    def excess(distance: float) -> float:
        z = np.where(others, 0.0, distance)
        if free.any():
            target = centre - root[:, index] * distance
            z[free] = lsq_linear(root[:, free], target, room[:, free], method="bvls", tol=1e-13).x
        return float(np.sum((root @ z) ** 2) + pull @ z - quantile**2)

    def end(side: int) -> float:
        unbounded = side * quantile * correlation[index]
        if not pull.any() and ((room[0] <= unbounded) & (unbounded <= room[1]))[others].all():
            return side * quantile
        farthest = float(np.clip(side * quantile, *room[:, index]))
        return farthest if excess(farthest) <= 0 else float(brentq(excess, 0.0, farthest, xtol=1e-12))

    return end(-1), end(1)
