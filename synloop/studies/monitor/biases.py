"""Which instruments are off, since when and by how much; and which others would explain the readings as well."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synloop.studies.monitor.balance import Balance
from synloop.studies.monitor.screening import scatter
from synloop.studies.monitor.selection import Shapes, Term, Terms, select

RISK = 0.004
"""The chance that noise names an instrument, for each of the four shapes that a bias may have."""
_SMALLEST, _VAGUEST = 0.5, 10.0
"""In an instrument's sigmas: the least bias worth naming, and the largest standard error with which it may be."""
_NEARLY = 9.0
"""Another instrument explains the readings nearly as well if its chi-square is higher by less than this."""


@dataclass(frozen=True)
class Bias:
    """The reading less the truth: today's, or the largest if the instrument is right again. Windows are by number."""

    value: float
    std_error: float
    kind: str
    since: int | None
    until: int | None
    alternatives: list[int]


class Biases:
    """The biases of the instruments, found from the `windows` that have enough readings.

    `scale` is by how much the readings scatter more than their sigmas allow, and is at least that given.
    """

    def __init__(self, balance: Balance, windows: np.ndarray, sigmas: np.ndarray, scale: float) -> None:
        self._balance, self._windows, self._sigmas = balance, windows, sigmas
        H, g = balance.H[windows], balance.g[windows]
        shapes = Shapes.over(windows.astype(float), ("constant", "from", "until", "ramp"), len(sigmas), RISK)
        left, self.scale = g, np.inf
        for _ in range(3):  # a large bias adds to the scatter until it is found
            if (excess := max(scale, self._excess(H, left))) > 0.9 * self.scale:
                break
            self.scale = excess
            self._choose(Terms(shapes, H / excess**2, g / excess**2, []))
            left = self._fit.left * excess**2
        self._nearest = np.clip(np.searchsorted(windows, np.arange(len(balance.H))), 0, len(windows) - 1)
        self.values = self._fit.values[self._nearest]
        """By window and instrument."""

    def _excess(self, H: np.ndarray, g: np.ndarray) -> float:
        """From one window to the next. It shows noise that is correlated in time, which averages out too slowly."""
        information = np.einsum("wnn->wn", H)
        information = np.where(information * len(H) * (_VAGUEST * self._sigmas) ** 2 > 1, information, np.nan)
        steps = np.diff(g / information, axis=0) / np.sqrt(1 / information[1:] + 1 / information[:-1])
        found = scatter(steps[np.isfinite(steps)])
        return found if found > 1 + 2.5 / np.sqrt(len(H)) else 1.0

    def _choose(self, none: Terms) -> None:
        """The best fit, and its rivals: those that name other instruments and are nearly as good."""
        limits, everyone = (_SMALLEST * self._sigmas, _VAGUEST * self._sigmas), range(len(self._sigmas))
        fit, others = select(none, *limits), []
        if len(_named(fit)) > 1:  # two biases together can look like a third, so start from each instrument in turn
            seen = np.flatnonzero(none.trials()[1][0] < limits[1] ** 2).tolist()
            others = [select(none.having([Term(column, 0)]), *limits, fixed=1) for column in seen]
            fit = select(max(fit, *others, key=lambda other: other.merit), *limits)
        for column in _named(fit):
            for other in set(everyone) - _named(fit):
                others.append(fit.having([Term(other, t.shape) if t.series == column else t for t in fit.terms]))
        rivals: dict[frozenset[int], Terms] = {}
        for rival in sorted(others, key=lambda other: -other.merit):
            new = [(_latest(rival, column), limits[1][column]) for column in _named(rival) - _named(fit)]
            clear = all(error < min(vaguest, abs(size) / 2) for (size, error, _), vaguest in new)
            if new and clear and _named(fit) - _named(rival) and rival.merit > fit.merit - _NEARLY:
                rivals.setdefault(frozenset(_named(rival)), rival)
        self._fit, self._rivals = fit, list(rivals.values())

    def found(self) -> dict[int, Bias]:
        fit, found = self._fit, {}
        for column in dict.fromkeys(term.series for term in fit.terms):
            value, error, off = _latest(fit, column)
            kinds = [fit.shapes.kinds[term.shape] for term in fit.terms if term.series == column]
            found[column] = Bias(
                value,
                error,
                "drift" if "ramp" in kinds else "constant" if kinds == ["constant"] else "step",
                int(self._windows[off[0]]) if off[0] else None,
                int(self._windows[off[-1] + 1]) if off[-1] + 1 < len(self._windows) else None,
                list(
                    dict.fromkeys(c for r in self._rivals if column not in _named(r) for c in _named(r) - _named(fit))
                ),
            )
        return found

    def shared_variance(self) -> np.ndarray:
        """What the doubt about the biases, and about which instrument has them, adds to each tracked input's."""
        fit, leak = self._fit, self._balance.leak
        moved = leak @ fit.design[self._nearest]
        variance = np.einsum("wpt,tu,wpu->wp", moved, fit.covariance, moved)
        odds = np.exp([min(rival.merit - fit.merit, 0.0) / 2 for rival in self._rivals])
        for rival, share in zip(self._rivals, odds / (1 + odds.sum()), strict=True):
            variance += share * np.einsum("wpn,wn->wp", leak, (rival.values - fit.values)[self._nearest]) ** 2
        return variance

    def detectable(self) -> np.ndarray:
        """For each instrument, the least constant bias that would be named; infinite if none would."""
        errors = np.sqrt(self._fit.trials()[1][0])
        least = np.maximum(np.sqrt(self._fit.shapes.prices[0]) * errors, _SMALLEST * self._sigmas)
        return np.where(errors < _VAGUEST * self._sigmas, least, np.inf)


def _named(fit: Terms) -> set[int]:
    return {term.series for term in fit.terms}


def _latest(fit: Terms, column: int) -> tuple[float, float, np.ndarray]:
    """An instrument's bias with its standard error, and the windows in which it is off."""
    design, values = fit.design[:, column], fit.values[:, column]
    errors = np.sqrt(np.maximum(np.einsum("wt,tu,wu->w", design, fit.covariance, design), 0.0))
    off = np.flatnonzero((abs(values) > 3 * errors) & (abs(values) > 0.1 * abs(values).max()))
    at = -1 if len(off) and off[-1] == len(values) - 1 else int(abs(values).argmax())
    return float(values[at]), float(errors[at]), off if len(off) else np.arange(len(values))
