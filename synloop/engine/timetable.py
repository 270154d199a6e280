"""Inputs as broken lines in time."""

from collections.abc import Mapping

import numpy as np

Corners = tuple[np.ndarray, np.ndarray]
"""Times from 0 on, and values. Two at one time make a step, and the last value stays."""


class Timetable:
    """`corners` are the times at which any input has one, and `steps` those at which any jumps."""

    def __init__(self, corners: Mapping[str, Corners]) -> None:
        self.names, self._lines = list(corners), list(corners.values())
        self.corners = np.unique(np.concatenate([[0.0], *(times for times, _ in self._lines)]))
        jumps = (times[1:][(np.diff(times) == 0) & (np.diff(values) != 0)] for times, values in self._lines)
        self.steps = np.unique(np.concatenate([[], *jumps]))
        changes = (times[np.flatnonzero(np.diff(values))[:1]] for times, values in self._lines)
        self.first_change = float(np.concatenate([[np.inf], *changes]).min())

    def after(self, time: float) -> np.ndarray:
        """The values just after a time."""
        return self.lines(np.array([time]))[0][0]

    def lines(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the interval after each time, the straight line of each input: its value at the first, and its slope."""
        offsets, slopes = np.empty((2, len(times), len(self.names)))
        for k, (own, values) in enumerate(self._lines):
            last = np.searchsorted(own, times, "right") - 1
            following = np.minimum(last + 1, len(own) - 1)
            span = own[following] - own[last]
            slopes[:, k] = (values[following] - values[last]) / np.where(span > 0, span, np.inf)
            offsets[:, k] = values[last] + slopes[:, k] * (times[0] - own[last])
        return offsets, slopes
