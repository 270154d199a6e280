"""The reconciliation of all readings with the model's tangents: linear, and so in closed form.

In a slot the readings z (inputs u, then results y) are their true values plus biases b plus noise of covariance V. With
G = dy/du, A = dy/d(tracked) and B = [-G, I], the imbalance r = y - model(u) is A (tracked) + B b + noise of covariance
S = B V B'. Least squares on r, weighted by S^-1, is least squares on all readings with the true inputs set free.
"""

from __future__ import annotations

import numpy as np

from synloop.studies.monitor.record import Record
from synloop.studies.monitor.tangents import Tangents

_LEAST_SEEN = 0.005
"""If the tracked inputs can take up all but this share of a bias, the rest is noise in the slopes and shows nothing."""
_WEAK = 1e-6
"""The weight that holds a tracked input which the readings do not determine, per stride squared."""


class Balance:
    """Of the `slots` given. `r`, `A` and `B` are whitened; the tracked inputs count from `centre`, by window."""

    def __init__(
        self,
        record: Record,
        tangents: Tangents,
        slots: np.ndarray,
        readings: tuple[np.ndarray, ...],
        centre: np.ndarray,
    ) -> None:
        self.slots, self.centre, self.window, inputs = slots, centre, record.window[slots], record.inputs
        self.values, variances = (array[slots] for array in readings)
        self.has = has = ~np.isnan(self.values[:, inputs:])
        self.variances = np.nan_to_num(variances, nan=1.0)
        self._inputs, self._windows = inputs, record.windows
        model = tangents.at(np.hstack([self.values[:, :inputs], centre[self.window]]), slots)
        self.imbalance = np.where(has, self.values[:, inputs:] - model, 0.0)
        self.slopes = slopes = tangents.slopes[slots] * has[:, :, None]
        B = np.concatenate([-slopes[:, :, :inputs], np.eye(has.shape[1]) * has[:, :, None]], axis=2)
        S = (B * self.variances[:, None, :]) @ B.transpose(0, 2, 1) + np.eye(has.shape[1]) * ~has[:, :, None]
        whiten = np.linalg.inv(np.linalg.cholesky(S))
        self.r, self.A, self.B = _times(whiten, self.imbalance), whiten @ slopes[:, :, inputs:], whiten @ B

        weak = _WEAK / tangents.strides(np.hstack([np.zeros((len(centre), inputs)), centre]))[:, inputs:] ** 2
        self.covariance = np.linalg.inv(self._summed(self.A, self.A) + weak[:, :, None] * np.eye(centre.shape[1]))
        """Of the tracked inputs in each window, if the biases are known."""
        coupling = self._summed(self.A, self.B)
        self.leak = self.covariance @ coupling
        """By how much a bias that is overlooked moves the tracked inputs."""
        self._unbiased = _times(self.covariance, self._summed(self.A, self.r[:, :, None])[:, :, 0])
        raw = self._summed(self.B, self.B)
        self.H = raw - coupling.transpose(0, 2, 1) @ self.leak
        self.g = self._summed(self.B, self.r[:, :, None])[:, :, 0] - np.einsum("wpn,wp->wn", coupling, self._unbiased)
        seen = np.einsum("wnn->wn", self.H) > _LEAST_SEEN * np.einsum("wnn->wn", raw)
        self.H, self.g = self.H * seen[:, :, None] * seen[:, None, :], self.g * seen
        """With the tracked inputs eliminated, a window's chi-square changes by b'Hb - 2g'b for biases b."""

    def _summed(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """left' right, added up over each window."""
        sums = np.zeros((self._windows, left.shape[2], right.shape[2]))
        starts = np.flatnonzero(np.diff(self.window, prepend=-1)).tolist()
        for start, end in zip(starts, [*starts[1:], len(self.window)], strict=True):
            ours, theirs = (side[start:end].reshape(-1, side.shape[2]) for side in (left, right))
            sums[self.window[start]] = ours.T @ theirs
        return sums

    def per_window(self, numbers: np.ndarray) -> np.ndarray:
        return np.bincount(self.window, numbers, self._windows)

    def tracked(self, biases: np.ndarray) -> np.ndarray:
        """The best values in each window, for biases by window and instrument."""
        return self.centre + self._unbiased - _times(self.leak, biases)

    def misfit(self, tracked: np.ndarray, biases: np.ndarray) -> np.ndarray:
        """The whitened residuals, for tracked inputs by slot and biases by window."""
        return self.r - _times(self.A, tracked - self.centre[self.window]) - _times(self.B, biases[self.window])

    def reconciled(self, misfit: np.ndarray, biases: np.ndarray) -> np.ndarray:
        """The most likely true value behind each reading."""
        return self.values - biases[self.window] - self.variances * np.einsum("srn,sr->sn", self.B, misfit)

    def errors(self, misfit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By how much each reading differs from what all the others imply, and the standard deviation of that."""
        information = np.einsum("srn,srn->sn", self.B, self.B)
        information[information <= 0] = np.nan
        return np.einsum("srn,sr->sn", self.B, misfit) / information, information**-0.5


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("sij,sj->si", matrices, vectors)
