"""The tracked inputs in each window: solve, reconcile, screen and look for biases in turn, until nothing moves."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
from pandas import DataFrame
from scipy.special import chdtri

from synloop.errors import SolveError
from synloop.studies.monitor.balance import Balance
from synloop.studies.monitor.biases import Biases
from synloop.studies.monitor.record import Record
from synloop.studies.monitor.screening import (
    FROZEN,
    LONGEST_TRANSIENT,
    SHUT_DOWN,
    SPIKE,
    START_UP,
    TRIP,
    UPSET,
    extend_trips,
    runs,
    scatter,
)
from synloop.studies.monitor.tangents import Tangents

OK, NO_DATA, TOO_FEW, NOT_SOLVED = "ok", "no data", "too few readings", "not solved"
UNDETERMINED, MISFIT = "not determined", "does not fit"

_ENOUGH = 0.3
"""A window needs this share of the slots that a usual one has."""
_FAR, _UNLIKELY, _WORST = 5.0, 1e-3, 4.0
"""In standard deviations, an outlier; the chance below which a window's errors are widened; and by how much at most."""
_WARY = 8.0
_ROUNDS, _FIRST_STEPS, _GIVE_UP = 12, 12, 30

Progress = Callable[[int], AbstractContextManager[Callable[[], None]]]


class Estimate:
    """`tracked` and `std_errors` are by window and input, and hold only where `status` is ok."""

    def __init__(self, record: Record, tangents: Tangents, progress: Progress) -> None:
        self.record, self.tangents, self._progress = record, tangents, progress
        measured = ~np.isnan(record.means[:, record.inputs :]).all(axis=1)
        filled = np.bincount(record.window[measured], minlength=record.windows)
        self._needed = max(_ENOUGH * float(np.median(filled[filled > 0])), 1.0) if filled.any() else 1.0
        self.tracked = np.tile(tangents.own[record.inputs :], (record.windows, 1))
        self._offsets = np.zeros((record.windows, len(record.instruments)))
        self._scale = 1.0
        self._start()
        self._guess_sigmas()
        for round_ in range(_ROUNDS):
            self._reconcile()
            scale = self._scale
            changed = round_ < _ROUNDS - 3 and not self._far_off() and self._screen()
            if changed or scale != self._scale:
                self._reconcile()
            stale = self._stale()
            if round_ == _ROUNDS - 1 or not (changed or stale.any()):
                break
            self._solve(self.balance.slots[stale], self._points[stale])
        self._conclude(stale)

    def _usable(self) -> np.ndarray:
        """The slots with a measured result, in windows that have enough of them."""
        record = self.record
        good = record.used & ~np.isnan(record.means[:, record.inputs :]).all(axis=1)
        good &= np.bincount(record.window[good], minlength=record.windows)[record.window] >= self._needed
        if not good.any():
            reasons, counts = np.unique(record.reason[~record.used].astype(str), return_counts=True)
            listed = ", ".join(f"{count} as {reason}" for reason, count in zip(reasons, counts, strict=True))
            raise SolveError(
                f"No window has enough usable readings. Of {len(good)} times, {listed or 'none'} are left out. "
                f"{self.tangents.failure} Check the units under [monitor.columns], and that the case is of this plant."
            )
        return np.flatnonzero(good)

    def _by_window(self, slots: np.ndarray) -> list[np.ndarray]:
        """Places among these slots, window by window."""
        return np.split(np.arange(len(slots)), np.flatnonzero(np.diff(self.record.window[slots])) + 1)

    def _start(self) -> None:
        """Solve every slot once, at tracked inputs that roughly fit the middle slot of its window."""
        record, tangents, slots = self.record, self.tangents, self._usable()
        values, variances = record.measurements()
        inputs, guess = record.inputs, self.tracked[0]
        self._sigmas = np.sqrt(DataFrame(variances[slots, inputs:]).median().fillna(np.inf).to_numpy())
        with self._progress(len(groups := self._by_window(slots))) as advance:
            for places in groups:
                own = slots[places]
                few = own[[len(own) // 2]]
                step = np.ones(1)
                for _ in range(_FIRST_STEPS):
                    points = np.hstack([values[few, :inputs], np.tile(guess, (len(few), 1))])
                    if len(tangents.move(points, few, self._sigmas)):
                        break
                    strides = tangents.strides(points[0])[inputs:]
                    step = _first_step(tangents, few[0], values[few[0]], variances[few[0]])
                    guess = np.clip(guess + step * strides, tangents.lower[inputs:], tangents.upper[inputs:])
                    if abs(step).max() < 0.1:
                        break
                tangents.points[own] = np.nan
                points = np.hstack([values[own, :inputs], np.tile(guess, (len(own), 1))])
                record.leave_out(tangents.move(points, own, self._sigmas), NOT_SOLVED)
                advance()
                self.tracked[record.window[own[0]]] = guess
                if abs(step).max() >= 0.1:  # it did not settle, and is no start for the next window
                    guess = tangents.own[inputs:]
                if places[0] <= _GIVE_UP <= places[-1] and not record.used[slots[: places[-1] + 1]].any():
                    self._require_a_solution(slots, values)

    def _require_a_solution(self, slots: np.ndarray, values: np.ndarray) -> None:
        """Give up early if the model solves nowhere, as when a unit is wrong."""
        tangents, spread = self.tangents, slots[np.linspace(0, len(slots) - 1, 5).astype(int)]
        points = np.hstack([values[spread, : self.record.inputs], np.tile(tangents.own[self.record.inputs :], (5, 1))])
        if len(tangents.move(points, spread, self._sigmas)) == 5:
            raise SolveError(
                f"The case cannot be solved at the readings. {tangents.failure} Check the units in [monitor.columns]."
            )

    def _solve(self, slots: np.ndarray, points: np.ndarray) -> None:
        with self._progress(len(groups := self._by_window(slots) if len(slots) else [])) as advance:
            for places in groups:
                self.record.leave_out(self.tangents.move(points[places], slots[places], self._sigmas), NOT_SOLVED)
                advance()

    def _balanced(self) -> Balance:
        return Balance(self.record, self.tangents, self._usable(), self.record.measurements(), self.tracked)

    def _guess_sigmas(self) -> None:
        """A result without a stated sigma takes the scatter of its imbalance from one slot to the next."""
        record = self.record
        if any(not instrument.is_stated for instrument in record.instruments[record.inputs :]):
            balance = self._balanced()
            moved = balance.slopes[:, :, record.inputs :] @ (self.tracked[balance.window][:, :, None])
            for row, instrument in enumerate(record.instruments[record.inputs :]):
                has = balance.has[:, row]
                if not instrument.is_stated and has.sum() > 10:
                    within = np.diff(balance.window[has]) == 0
                    steps = np.diff(balance.imbalance[has, row])[within] if within.sum() > 10 else None
                    if steps is None:
                        steps = np.diff(balance.imbalance[has, row] + moved[has, row, 0])
                    count = float(np.median(record.counts[balance.slots[has], record.inputs + row]))
                    instrument.sigma = max(scatter(steps) * np.sqrt(count / 2), 0.01 * instrument.sigma)

    def _reconcile(self) -> None:
        record, inputs = self.record, self.record.inputs
        self.balance = balance = self._balanced()
        sigmas = np.array([i.sigma_at(float(np.median(i.signal.values))) for i in record.instruments])
        exact = np.array([1e-3 * float(np.median(abs(i.signal.values))) for i in record.instruments])
        self.biases = Biases(balance, np.unique(balance.window), np.where(sigmas > 0, sigmas, exact), self._scale)
        self._offsets = self.biases.values
        self._best = balance.tracked(self._offsets)
        strides = self.tangents.strides(np.hstack([np.zeros((record.windows, inputs)), self.tracked]))[:, inputs:]
        moved = np.clip(self._best, self.tracked - strides, self.tracked + strides)
        self.tracked = np.clip(moved, self.tangents.lower[inputs:], self.tangents.upper[inputs:])
        self.misfit = balance.misfit(self._best[balance.window], self._offsets)
        self.true = balance.reconciled(self.misfit, self._offsets)
        """The reconciled value behind each reading, in the slots of `balance`."""
        self._points = np.hstack([self.true[:, :inputs], self.tracked[balance.window]])
        variances = np.einsum("wpp->wp", balance.covariance)
        self._vagueness = (self.biases.scale * np.sqrt(variances) / strides).max(axis=1)

    def _stale(self, slack: float = 1.0) -> np.ndarray:
        balance, inputs = self.balance, self.record.inputs
        sigmas = np.where(balance.has, np.sqrt(balance.variances[:, inputs:]), np.inf) * self.biases.scale * slack
        return self.tangents.stale(self._points, balance.slots, sigmas) & (self._vagueness[balance.window] < 3)

    def _far_off(self) -> bool:
        """Whether the tangents are still too far from the answer to show what is an outlier."""
        return bool(self._stale(slack=40.0).mean() > 0.5)

    def _screen(self) -> bool:
        """Leave out what does not agree with the rest of its window, or with the steady plant beyond a trip."""
        record, balance = self.record, self.balance
        errors, deviations = balance.errors(self.misfit)
        frame = DataFrame(errors)
        groups = frame.groupby(balance.window)
        sizes = groups.transform("count").to_numpy()
        scores = np.nan_to_num((errors - np.where(sizes > 2, groups.transform("median"), 0.0)) / deviations)
        read = record.counts[balance.slots] > 0
        found = scatter(scores[read & (scores != 0)])
        self._scale = found if found > 1.1 + 3 / np.sqrt(len(scores)) else 1.0
        if self._transients():
            return True
        scores = np.fmin(abs(scores), abs(errors / deviations)) / self._scale
        worst = np.argmax(scores, axis=1)
        far = np.flatnonzero((scores.max(axis=1) > _FAR) & ~self._fits_next_door())
        if not len(far):
            return False
        # One wrong reading accounts for its score squared. If much is left, the plant was not at rest.
        centred = self.misfit - DataFrame(self.misfit).groupby(balance.window).transform("median").to_numpy()
        left = (centred[far] ** 2).sum(axis=1) / self._scale**2 - scores[far, worst[far]] ** 2
        single = (left < chdtri(max(balance.has.shape[1] - 1, 1), _UNLIKELY)) & read[far, worst[far]]
        single &= balance.has[far].sum(axis=1) > 1
        for column in np.unique(worst[far[single]]).tolist():
            record.drop(column, balance.slots[far[single & (worst[far] == column)]], SPIKE)
        record.leave_out(balance.slots[far[~single]], UPSET)
        return True

    def _squares(self, windows: np.ndarray) -> np.ndarray:
        """Each slot's chi-square at the tracked inputs of another window, over what chance allows."""
        squares = (self.balance.misfit(self._best[windows], self._offsets) ** 2).sum(axis=1)
        return squares / (self._scale**2 * chdtri(self.balance.has.sum(axis=1), 0.01))

    def _fits_next_door(self) -> np.ndarray:
        """The slots of a window in which the plant changed suddenly agree with the window before, or that after."""
        windows, place = np.unique(self.balance.window, return_inverse=True)
        before, after = (self._squares(windows[np.clip(place + side, 0, len(windows) - 1)]) for side in (-1, 1))
        return (np.minimum(before, after) < 1.5) & (np.maximum(before, after) > 2.0)

    def _transients(self) -> bool:
        record, balance, changed = self.record, self.balance, False
        times, trips = record.times[balance.slots], runs(record.reason == TRIP)
        for reason, side in ((START_UP, 1), (SHUT_DOWN, -1)) if trips else ():
            edges = np.array([record.times[end - 1 if side > 0 else start] for start, end in trips])
            nearest = np.clip(np.searchsorted(edges, times) - (side > 0), 0, len(edges) - 1)
            steady = np.searchsorted(times, edges[nearest] + side * LONGEST_TRANSIENT)
            windows = balance.window[np.clip(steady, 0, len(times) - 1)]
            unsettled = np.ones(len(record.times), bool)  # a slot without results says nothing, and is passed
            unsettled[balance.slots] = self._squares(windows) > 1
            changed |= extend_trips(record, unsettled, reason)
        return changed

    def _conclude(self, stale: np.ndarray) -> None:
        record, balance, scale = self.record, self.balance, self.biases.scale
        squares = balance.per_window((self.misfit**2).sum(axis=1))
        freedom = np.maximum(balance.per_window(balance.has.sum(axis=1)) - self.tracked.shape[1], 0)
        unlikely = (freedom > 0) & (squares > scale**2 * chdtri(np.maximum(freedom, 1), _UNLIKELY))
        widened = np.where(unlikely, np.sqrt(squares / np.maximum(freedom, 1)), scale)
        self.own_variances = widened[:, None] ** 2 * np.einsum("wpp->wp", balance.covariance)
        """The part of each variance that is independent from window to window."""
        self.shared_variances = self.biases.shared_variance()
        self.std_errors = np.sqrt(self.own_variances + self.shared_variances)
        self.points = balance.per_window(np.ones(len(balance.slots))).astype(int)

        self.status = status = np.full(record.windows, OK, object)
        status[(widened > _WORST * scale) | ~np.isclose(self.tracked, self._best, rtol=1e-9, atol=0).all(axis=1)] = (
            MISFIT
        )
        status[balance.per_window(stale & self._stale(slack=10.0)) > 0] = MISFIT
        status[self._vagueness > 0.5] = UNDETERMINED
        reasons = DataFrame({"window": record.window, "reason": record.reason})[~record.used].groupby("window")[
            "reason"
        ]
        status[self.points == 0] = TOO_FEW
        total = np.bincount(record.window, minlength=record.windows)
        stuck = np.unique(np.hstack([[], *(slots for _, why, _, slots in record.dropped if why == FROZEN)])).astype(int)
        status[(self.points == 0) & (2 * np.bincount(record.window[stuck], minlength=record.windows) > total)] = FROZEN
        for window, group in reasons:
            if not self.points[window] and 2 * len(group) >= total[window]:
                status[window] = group.mode().iloc[0]
        status[total == 0] = NO_DATA
        self.ok = np.flatnonzero(status == OK)
        self.chi_square, self.freedom = float(squares[self.ok].sum()), int(freedom[self.ok].sum())
        self.times = balance.per_window(record.times[balance.slots]) / np.maximum(self.points, 1)
        """The mean time of the readings that each window used."""

    def operating_point(self, window: int) -> np.ndarray:
        """The mean of the reconciled inputs in a window, and then the tracked ones."""
        point = self._points[self.balance.window == window].mean(axis=0)
        return np.clip(point, self.tangents.lower, self.tangents.upper)


def _first_step(tangents: Tangents, slot: int, readings: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """A Gauss-Newton step in the tracked inputs from one slot alone, in strides and at most one.

    Biases are not yet known, so the sigmas are widened, and the case's own values pull a little. Else a bias would
    drive the activity of a bed near equilibrium to where nothing depends on it.
    """
    inputs = len(readings) - len(tangents.results)
    has, strides = ~np.isnan(readings[inputs:]), tangents.strides(tangents.points[slot])[inputs:]
    G, A = tangents.slopes[slot, has, :inputs], tangents.slopes[slot, has, inputs:] * strides
    weighted = np.linalg.solve((G * variances[:inputs]) @ G.T + np.diag(variances[inputs:][has]), A).T
    pull = weighted @ (readings[inputs:] - tangents.values[slot])[has]
    own, now = tangents.own[inputs:], tangents.points[slot, inputs:]
    prior = (strides / tangents.strides(np.maximum(tangents.own, tangents.points[slot]))[inputs:]) ** 2
    pull = pull / _WARY**2 + prior * (own - now) / strides
    return np.clip(np.linalg.solve(weighted @ A / _WARY**2 + np.diag(prior), pull), -1, 1)
