"""Runs whose inputs are measured too. Each run's true inputs are found within the fit, and are no parameters of it.

With G the slopes of the weighted residuals r by the inputs in their sigmas, the best inputs leave a chi-square of
r0'(I + GG')^-1 r0, where r0 is r carried back along the tangent to the measured inputs. So (I + GG')^-1/2 r0 are
residuals that have the right sum of squares, slopes and number.
"""

from typing import NamedTuple

import numpy as np


class Reconciled(NamedTuple):
    shifts: np.ndarray
    """The best inputs less the measured ones, in their sigmas."""
    residuals: np.ndarray
    slopes: np.ndarray


def reconciled(residuals: np.ndarray, slopes: np.ndarray, by_inputs: np.ndarray, shifts: np.ndarray) -> Reconciled:
    """From the weighted residuals and their slopes by the parameters and by the inputs, at inputs moved by `shifts`."""
    at_readings = residuals - by_inputs @ shifts
    left, singular, right = np.linalg.svd(by_inputs, full_matrices=False)
    shrink = (1 + singular**2) ** -0.5 - 1
    return Reconciled(
        -right.T @ (singular / (1 + singular**2) * (at_readings @ left)),
        at_readings + left @ (shrink * (at_readings @ left)),
        slopes + left @ (shrink[:, None] * (left.T @ slopes)),
    )
