"""The course of one tracked input: straight stretches and sudden changes, and where the last stretch leads."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from synloop.studies.monitor.screening import scatter
from synloop.studies.monitor.selection import CURVES, Shapes, Term, Terms, curve, select

FEWEST = 4
"""Windows that a trend needs."""
_RISK = 0.005
_SMALLEST = 0.01
"""The share of the value below which a step or a bend is not looked for."""


class Trend:
    """A weighted straight line, with a step, a bend, a curve or a lone odd window wherever the values prove one.

    `variances` are those that are independent between windows, and `shared` is common to all.
    """

    def __init__(self, times: np.ndarray, values: np.ndarray, variances: np.ndarray, shared: float) -> None:
        self.times, self._shared = times, shared
        shapes = Shapes.over(times, ("constant", "ramp", *CURVES, "from", "lone"), 1, _RISK)
        steps = np.diff(values)
        rough = scatter((steps - np.median(steps)) / np.sqrt(variances[1:] + variances[:-1]))
        weights = 1 / (variances * (rough if rough > 1 + 2 / math.sqrt(len(times)) else 1.0) ** 2)
        line = Terms(shapes, weights[:, None, None], (weights * values)[:, None], [Term(0, 0), Term(0, 1)])
        fit = select(line, np.array([_SMALLEST * np.median(abs(values))]), np.array([np.inf]), 2)
        curves = [Term(0, shapes.kinds.index(kind)) for kind in CURVES]
        self._is_curved = any(term in fit.terms for term in curves)
        if self._is_curved:  # with both, the doubt about the curve's shape is in the errors
            fit = fit.having(list(dict.fromkeys(fit.terms + curves)))
        self._fit = fit
        self._kinds = np.array([shapes.kinds[term.shape] for term in fit.terms])
        self._knots = shapes.knots[[term.shape for term in fit.terms]]
        freedom = max(len(times) - len(fit.terms), 1)
        excess = float(weights @ (values - fit.values[:, 0]) ** 2) / freedom
        self._covariance = max(excess, 1.0) * fit.covariance
        self.quantile = float(stdtrit(freedom, 0.975) if excess > 1 else ndtri(0.975))
        self.ends_oddly = bool(((self._kinds == "lone") & (self._knots == len(times) - 1)).any())
        """Whether the last window lies off the trend. It may be the first of a sudden change."""

    def _design(self, times: np.ndarray) -> np.ndarray:
        starts, kinds = self.times[self._knots], self._kinds
        ages = times[:, None] - starts
        ramps = np.maximum(ages, 0.0) / np.maximum(self.times[-1] - starts, 1e-9)
        shapes = {"constant": 1.0, "ramp": ramps, "from": ages >= 0} | {kind: curve(kind, ramps) for kind in CURVES}
        return np.select([kinds == kind for kind in shapes], list(shapes.values()), 0.0)

    def _of(self, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return design @ self._fit.sizes, np.einsum("kt,tu,ku->k", design, self._covariance, design)

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and their standard errors. Beyond the data they hold if the last slope does."""
        values, variances = self._of(self._design(times))
        return values, np.sqrt(variances + self._shared)

    @property
    def slope(self) -> tuple[float, float]:
        """Per second at the last window, with its standard error."""
        span = self.times[-1] - self.times[0]
        change, variance = self._of(np.diff(self._design(self.times[-1] + np.array([0.0, span])), axis=0))
        return float(change[0] / span), math.sqrt(variance[0]) / span

    @property
    def straight_since(self) -> int:
        """The window from which the slope has been what it is."""
        return len(self.times) - 1 if self._is_curved else int(self._knots[self._kinds == "ramp"].max())

    def steps(self) -> list[tuple[int, int, float, float]]:
        """The last window before each sudden change, the first that shows it, its size and its standard error.

        Steps in windows that follow one another are one change, and so is a window that lies part of the way.
        """
        sizes, groups = self._fit.sizes, list[list[int]]()
        for place in sorted(np.flatnonzero(self._kinds == "from").tolist(), key=lambda place: self._knots[place]):
            last = groups[-1][-1] if groups else None
            if last is None or self._knots[place] - self._knots[last] > 1 or sizes[place] * sizes[last] < 0:
                groups.append([])
            groups[-1].append(place)
        found = []
        for group in groups:
            (size,), (variance,) = self._of(np.isin(np.arange(len(sizes)), group)[None, :].astype(float))
            first = int(self._knots[group[0]])
            first -= int(((self._kinds == "lone") & (self._knots == first - 1) & (sizes * size > 0)).any())
            found.append((first - 1, first, float(size), math.sqrt(variance)))
        return found

    def reaches(self, limit: float, within: float) -> list[float | None]:
        """When the trend meets a limit that lies ahead of it: the likeliest time, the earliest and the latest."""
        times = self.times[-1] + np.r_[0.0, np.geomspace(1e-5, 1, 4000)] * within
        values, errors = self.at(times)
        side = math.copysign(1.0, self.slope[0])
        gaps = [side * (values - limit) + reach * errors for reach in (0.0, self.quantile, -self.quantile)]
        return [float(times[np.argmax(gap >= 0)]) if (gap >= 0).any() else None for gap in gaps]
