"""What the readings show by themselves to be unfit: impossible values, spikes, trips and frozen signals."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import median_filter

from synloop.quantities.names import is_difference
from synloop.studies.monitor.record import Instrument, Record
from synloop.tables.times import DAY

TRIP, START_UP, SHUT_DOWN, UPSET = "trip", "start-up", "shut-down", "upset"
SPIKE, FROZEN, IMPOSSIBLE = "spike", "frozen", "impossible"
FLOWS = ("kg/s", "mol/s")
LONGEST_TRANSIENT = 2 * DAY

_LOW_FLOW, _LOW_PRESSURE, _COLD = 0.15, 0.4, 100.0
"""A plant is down below these shares of its usual flow or pressure, or this many K below its usual temperatures."""
_SPIKE, _MOVING = 8.0, 5.0
"""In multiples of a signal's usual change from one reading to the next."""


def scatter(values: np.ndarray) -> float:
    """A standard deviation about zero that outliers do not move."""
    return 1.4826 * float(np.median(np.abs(values))) if values.size else 0.0


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """Where each stretch of true flags starts, and where it has ended."""
    changes = np.flatnonzero(np.diff(flags.astype(int), prepend=0, append=0)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def screen(record: Record, design: dict[str, float]) -> None:
    """Fill the record with what passes. `design` has the case's own values, for a plant that is down throughout."""
    reasons = []
    for instrument in record.instruments:
        reason = np.where(_impossible(instrument), 1, 0)
        reason[reason == 0] = 2 * _spikes(instrument, instrument.signal.values[reason == 0])
        reasons.append(reason)
    times = [instrument.signal.times for instrument in record.instruments]
    moments, counts = np.unique(np.hstack([t[r == 2] for t, r in zip(times, reasons, strict=True)]), return_counts=True)
    real = [(r == 0) | ((r == 2) & np.isin(t, moments[counts > 2])) for t, r in zip(times, reasons, strict=True)]
    record.leave_out(_down(record, real, design), TRIP)  # a spike in many signals at once may be a short trip

    running = [record.used[slots] & (reason == 0) for slots, reason in zip(record.slots, reasons, strict=True)]
    repeats = [_repeats(i.signal.values[flags]) for i, flags in zip(record.instruments, running, strict=True)]
    usual = float(np.median([np.median(lengths) for lengths in repeats if len(lengths)] or [1]))
    for column, (instrument, reason) in enumerate(zip(record.instruments, reasons, strict=True)):
        reason[running[column]] = _stuck(repeats[column], usual, instrument.is_input)
        record.average(column, reason == 0)
        for code, why in enumerate((IMPOSSIBLE, SPIKE, FROZEN), 1):
            if (flags := reason == code).any():
                record.dropped.append((column, why, instrument.signal.times[flags], record.slots[column][flags]))
    _transients(record)


def _impossible(instrument: Instrument) -> np.ndarray:
    """Such as -9999, which some historians write for no reading."""
    values, unit = instrument.signal.values, instrument.signal.unit
    if unit in ("K", "Pa") and not is_difference(instrument.name, unit):
        return values <= 0
    if unit in FLOWS:
        return values < -0.2 * np.quantile(abs(values), 0.75)
    return (
        abs(values - 0.5) > 0.6 if ".y." in instrument.name or ".composition." in instrument.name else values != values
    )


def _spikes(instrument: Instrument, values: np.ndarray) -> np.ndarray:
    """Hampel's test against the median of seven readings, which follows a step or a ramp exactly."""
    if len(values) < 7:
        return np.zeros(len(values), bool)
    middle, steps = median_filter(values, 7, mode="mirror"), abs(np.diff(values))
    usual = float(np.quantile(steps[steps > 0], 0.5)) if steps.any() else 0.0
    return abs(values - middle) > _SPIKE * np.maximum(instrument.sigma_at(middle), usual)


def _down(record: Record, real: list[np.ndarray], design: dict[str, float]) -> np.ndarray:
    """The slots in which the main flow or pressure has collapsed, or most temperatures have."""

    def low(column: int, share: float, drop: float = 0.0) -> np.ndarray:
        values, slots = record.instruments[column].signal.values[real[column]], record.slots[column][real[column]]
        known, usual = np.unique(slots), float(np.quantile(values, 0.9))
        if usual < share * (own := design.get(record.instruments[column].name, usual)) - 2 * drop:
            usual = own
        return np.interp(record.times, record.times[known], np.isin(known, slots[values < share * usual - drop])) >= 0.5

    def of(*units: str) -> list[int]:
        read = [c for c, i in enumerate(record.instruments) if i.signal.unit in units and real[c].any()]
        return sorted(read, key=lambda c: (c >= record.inputs, -design.get(record.instruments[c].name, 0.0)))

    down = np.zeros(len(record.times), bool)
    for columns, share in ((of(*FLOWS), _LOW_FLOW), (of("Pa"), _LOW_PRESSURE)):
        if columns and (columns[0] < record.inputs or share == _LOW_FLOW):
            down |= low(columns[0], share)
    cold = [low(column, 1.0, _COLD) for column in of("K")]
    return down | (2 * np.sum(cold, axis=0) > max(len(cold), 2))


def _repeats(values: np.ndarray) -> np.ndarray:
    """The length of each run of equal readings."""
    return np.diff(np.flatnonzero(np.r_[True, np.diff(values) != 0, True])) if len(values) else np.zeros(0, int)


def _stuck(lengths: np.ndarray, usual: float, is_input: bool) -> np.ndarray:
    """For each reading: 3 if it is frozen, 4 if an analyser only holds its last value, and else 0.

    A run is frozen if it is too long for the chance with which this signal repeats itself, as rounding makes it do.
    """
    if len(lengths) < 2:  # a constant input may be a set point
        return np.full(lengths.sum(), 3 * (not is_input and lengths.sum() >= 6 * usual))
    chance, typical = (np.sum(lengths > 1) + 1) / (len(lengths) + 2), float(np.quantile(lengths, 0.5, method="lower"))
    longest = max(4, min(1 + math.log(1e-2 / len(lengths)) / math.log(chance), 20 * typical))
    if is_input and len(lengths) < 10 and typical > 1:  # a set point that is moved now and then
        longest = math.inf
    codes = np.repeat(np.where(lengths >= longest, 3, 4 * (not is_input and typical >= 2 * usual)), lengths)
    firsts = np.cumsum(lengths) - lengths
    codes[firsts[lengths < longest]] = 0
    return codes


def _transients(record: Record) -> None:
    """Leave out the slots on either side of a trip for as long as some signal moves unusually fast."""
    moving = np.zeros((2, len(record.times)), bool)
    for column, instrument in enumerate(record.instruments):
        known = np.flatnonzero(record.used & (record.counts[:, column] > 0))
        means = record.means[known, column]
        steps = np.diff(means)
        fast = abs(steps) > _MOVING * np.maximum(scatter(steps), 1.5 * instrument.sigma_at(means[1:]))
        moving[0, known[:-1][fast]] = moving[1, known[1:][fast]] = True
    extend_trips(record, moving[0], START_UP)
    extend_trips(record, moving[1], SHUT_DOWN)


def extend_trips(record: Record, unsettled: np.ndarray, reason: str) -> bool:
    """Add to each trip's start-up or shut-down the unsettled slots next to it, and say whether there were any."""
    step, found = 1 if reason == START_UP else -1, False
    for start, end in runs(record.reason == TRIP):
        slot, edge = (end, record.times[end - 1]) if step > 0 else (start - 1, record.times[start])
        while 0 <= slot < len(record.times) and abs(record.times[slot] - edge) <= LONGEST_TRANSIENT:
            if record.reason[slot] == TRIP or (record.reason[slot] == "" and not unsettled[slot]):
                break
            if record.reason[slot] in ("", UPSET):
                record.reason[slot], found = reason, True
            slot += step
    return found
