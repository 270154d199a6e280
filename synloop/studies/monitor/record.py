"""Readings on one grid of time: slots of at most an hour, within windows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from synloop.errors import InputError
from synloop.tables.history import History, Signal
from synloop.tables.times import DAY, as_times

HOUR = 3600.0
MAX_WINDOWS = 20_000
MAX_SLOTS = 250_000
UNKNOWN = 1e3
"""An input that nothing reads is given this many times its sigma, so that the other readings decide it."""


@dataclass
class Instrument:
    """A signal's role. Its sigma is `sigma`, plus `share` of the reading."""

    signal: Signal
    is_input: bool
    sigma: float = 0.0
    share: float = 0.0
    is_stated: bool = True

    @property
    def tag(self) -> str:
        return self.signal.tag

    @property
    def name(self) -> str:
        return self.signal.name

    def sigma_at(self, values: np.ndarray | float) -> np.ndarray:
        return self.sigma + self.share * np.abs(values)


class Record:
    """The mean reading of each instrument (columns, the inputs first) in each slot (rows) that has any.

    `reason` says why a whole slot is left out, and is empty for the others. `dropped` lists single readings that are.
    """

    def __init__(self, history: History, instruments: Sequence[Instrument], window: float) -> None:
        self.instruments, self.zone, self.length = list(instruments), history.zone, window
        self.inputs = sum(instrument.is_input for instrument in instruments)
        self.edges = _edges(history, window)
        self.width = window / math.ceil(window / HOUR)
        moments = np.unique(np.concatenate([np.unique(i.signal.times) for i in instruments]))
        origin = self.edges[0] - _lead(moments - self.edges[0], self.width)
        numbers, places = np.unique((moments - origin) // self.width, return_inverse=True)
        if len(numbers) > MAX_SLOTS:
            raise InputError(f"The readings fill more than {MAX_SLOTS:,} hours or windows. Monitor a shorter time.")
        self.slots = [np.searchsorted(numbers, (i.signal.times - origin) // self.width) for i in instruments]
        """For each instrument, the slot of each of its readings."""
        self.times = np.bincount(places, moments) / np.bincount(places)
        late = self.times + (self.edges[0] - origin) / 2  # a stamp just before midnight belongs with those after it
        self.window = np.clip(np.searchsorted(self.edges, late, "right") - 1, 0, len(self.edges) - 2)
        self.reason = np.full(len(numbers), "", object)
        self.dropped: list[tuple[int, str, np.ndarray, np.ndarray]] = []
        """An instrument, a reason, and the times and slots of its readings."""
        self.means = np.full((len(numbers), len(instruments)), np.nan)
        self.counts = np.zeros(self.means.shape)

    @property
    def windows(self) -> int:
        return len(self.edges) - 1

    @property
    def used(self) -> np.ndarray:
        return self.reason == ""

    def leave_out(self, slots: np.ndarray, reason: str) -> None:
        """Those of these slots that have no reason yet."""
        self.reason[slots] = np.where(self.reason[slots] == "", reason, self.reason[slots])

    def average(self, column: int, kept: np.ndarray) -> None:
        slots, size = self.slots[column][kept], len(self.times)
        self.counts[:, column] = counts = np.bincount(slots, minlength=size)
        sums = np.bincount(slots, self.instruments[column].signal.values[kept], size)
        self.means[:, column] = sums / np.where(counts, counts, np.nan)

    def drop(self, column: int, slots: np.ndarray, reason: str) -> None:
        self.dropped.append((column, reason, self.times[slots], slots))
        self.means[slots, column], self.counts[slots, column] = np.nan, 0

    def measurements(self) -> tuple[np.ndarray, np.ndarray]:
        """Values and their variances. An input is filled in between its readings; a missing result stays NaN."""
        values = self.means.copy()
        sigmas = np.column_stack([i.sigma_at(values[:, column]) for column, i in enumerate(self.instruments)])
        variances = sigmas**2 / np.maximum(self.counts, 1)
        for column in range(self.inputs):
            known = self.used & (self.counts[:, column] > 0)
            if known.any():
                gaps = ~known
                values[gaps, column], variances[gaps, column] = _between(
                    self.times[gaps], self.times[known], values[known, column], variances[known, column]
                )
        return values, variances

    def clock(self, seconds: np.ndarray | Sequence[float]) -> pd.DatetimeIndex:
        return as_times(seconds, self.zone)

    def iso(self, seconds: float) -> str:
        return str(self.clock([seconds])[0].isoformat())


def _between(at: np.ndarray, times: np.ndarray, values: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, ...]:
    """Linear interpolation, and its variance if the true value wanders at random (a Brownian bridge).

    How fast it wanders is found by leaving out each reading in turn. Far from any reading the value is unknown.
    """
    noise, steps, rate = float(np.median(variances)), np.diff(times), 0.0
    if len(times) > 2:
        share = steps[:-1] / (steps[:-1] + steps[1:])
        errors = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
        excess = errors**2 - noise * (1 + share**2 + (1 - share) ** 2)
        rate = max(float(excess.sum() / (share * steps[1:]).sum()), 0.0)
    after = np.searchsorted(times, at)
    back, ahead = at - np.r_[-np.inf, times][after], np.r_[times, np.inf][after] - at
    wandered = noise + rate / (1 / back + 1 / ahead)
    reach = 1.6 * float(np.quantile(steps, 0.9)) if len(steps) else DAY
    unknown = max(UNKNOWN**2 * noise, float(np.mean(values)) ** 2)
    return np.interp(at, times, values), np.where(np.minimum(back, ahead) > reach, unknown, wandered)


def _edges(history: History, window: float) -> np.ndarray:
    """Windows count from the first midnight. Whole days stay whole days across a change of clocks."""
    first, last = as_times(np.floor(history.span), history.zone)
    if (history.span[1] - history.span[0]) / window > MAX_WINDOWS:
        raise InputError(
            f"monitor.window: from {first:%Y-%m-%d} to {last:%Y-%m-%d} there would be more than {MAX_WINDOWS:,} "
            "windows. Choose a longer one, or check the dates."
        )
    midnight = first.tz_localize(None).normalize()
    count = int((last.tz_localize(None) - midnight).total_seconds() // window) + 3 + int(2 * HOUR // window)
    steps = window * np.arange(count)
    starts = midnight + pd.to_timedelta(np.zeros(count) if window % DAY else steps, unit="s")
    starts = starts.tz_localize(history.zone, ambiguous=np.ones(count, bool), nonexistent="shift_forward")
    edges = starts.as_unit("s").asi8 + (steps if window % DAY else 0.0)
    low, high = np.searchsorted(edges, history.span, "right")
    return edges[low - 1 : high + 1]


def _lead(offsets: np.ndarray, width: float) -> float:
    """How long before the hour a slot starts: none, unless that would part readings that were taken together."""
    phases = np.unique(offsets % width)
    gaps = np.diff(phases, prepend=phases[-1] - width)
    widest = int(gaps.argmax())
    return 0.0 if gaps[widest] < width / 4 or 4 * gaps[0] > gaps[widest] else width - phases[widest] + gaps[widest] / 2
