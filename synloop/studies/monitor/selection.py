"""Explain a series by as few terms in time as it needs: constants, steps and ramps.

The data come as a quadratic cost in each window, b'Hb - 2g'b, where b has a value for each of several series. A term
is taken in if it lowers the cost by more than chance would among all the terms that were tried (Bonferroni).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

_MOST_ENTRIES = 4_000_000
_MOST_TERMS = 30
CURVES = {"slow decay": 1.5, "fast decay": 6.0}


def curve(kind: str, x: np.ndarray) -> np.ndarray:
    """An exponential decay as x goes from 0 to 1, and its tangent beyond."""
    rate = CURVES[kind]
    return np.exp(-rate * np.minimum(x, 1.0)) * (1 - rate * np.maximum(x - 1, 0.0))


class Term(NamedTuple):
    series: int
    shape: int


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each one's kind, the window at which it turns, its `values` in every window, and the gain that it must bring."""

    kinds: list[str]
    knots: np.ndarray
    values: np.ndarray
    prices: np.ndarray

    @classmethod
    def over(cls, times: np.ndarray, kinds: Sequence[str], series: int, risk: float) -> Shapes:
        """`risk` is the chance that noise alone brings in a term of any one kind. A ramp rises by 1 in all."""
        count, index = len(times), np.arange(len(times))
        knots = np.unique(np.linspace(0, count - 1, min(count, _MOST_ENTRIES // (4 * count))).astype(int))
        inner, parts = knots[(knots >= 2) & (knots <= count - 2)], []
        for kind in kinds:
            if kind == "constant":
                parts.append((kind, knots[:1], np.ones((1, count))))
            elif kind in ("from", "until"):
                parts.append((kind, inner, (index >= inner[:, None]) == (kind == "from")))
            elif kind == "ramp":
                starts = knots[knots < max(count - 4, count > 2)]
                ages = np.maximum(times - times[starts, None], 0.0)
                parts.append((kind, starts, ages / ages[:, -1:]))
            elif kind in CURVES:
                parts.append((kind, knots[:1], curve(kind, (times - times[0]) / (times[-1] - times[0]))[None, :]))
            else:
                parts.append((kind, knots, index == knots[:, None]))
        return cls(
            [kind for kind, at, _ in parts for _ in at],
            np.concatenate([at for _, at, _ in parts]),
            np.vstack([values for _, _, values in parts]).astype(float),
            np.concatenate([np.full(len(at), chdtri(1, risk / series / max(len(at), 1))) for _, at, _ in parts]),
        )


class Terms:
    """Some terms with their fitted `sizes` and `covariance`. `gain` is by how much they lower the cost."""

    def __init__(self, shapes: Shapes, H: np.ndarray, g: np.ndarray, terms: Sequence[Term]) -> None:
        self.shapes, self.H, self.g, self.terms = shapes, H, g, list(terms)
        self.design = np.zeros((*g.shape, len(terms)))
        """By window, series and term."""
        for place, term in enumerate(terms):
            self.design[:, term.series, place] = shapes.values[term.shape]
        self._pushes = H @ self.design
        self.covariance = _inverse(np.einsum("wst,wsu->tu", self.design, self._pushes))
        pull = np.einsum("wst,ws->t", self.design, g)
        self.sizes = self.covariance @ pull
        self.gain = float(self.sizes @ pull)
        self.merit = self.gain - sum(shapes.prices[term.shape] for term in terms)
        self.values = self.design @ self.sizes
        self.left = g - self._pushes @ self.sizes
        """What remains of g."""

    def having(self, terms: Sequence[Term]) -> Terms:
        return Terms(self.shapes, self.H, self.g, terms)

    def trials(self) -> tuple[np.ndarray, np.ndarray]:
        """The size and the variance of each further term, by shape and series. If not determined: 0 and inf."""
        values = self.shapes.values
        alone = values**2 @ np.einsum("wss->ws", self.H)
        shared = (values @ self._pushes.reshape(len(self.g), -1)).reshape(*alone.shape, len(self.terms))
        information = alone - np.einsum("kst,kst->ks", shared @ self.covariance, shared)
        known = information > 1e-9 * alone
        variances = 1 / np.where(known, information, 1.0)
        return np.where(known, (values @ self.left) * variances, 0.0), np.where(known, variances, np.inf)

    def best(self, least: np.ndarray, vaguest: np.ndarray) -> Terms:
        """With the best further term, of at least that size and at most that error, if one is worth its price."""
        sizes, variances = self.trials()
        merits = np.where(variances <= vaguest**2, sizes**2 / variances - self.shapes.prices[:, None], -np.inf)
        merits[abs(sizes) < least] = -np.inf
        shape, series = np.unravel_index(merits.argmax(), merits.shape)
        return self.having([*self.terms, Term(int(series), int(shape))]) if merits.max() > 0 else self


def select(start: Terms, least: np.ndarray, vaguest: np.ndarray, fixed: int = 0) -> Terms:
    """Add terms one by one. After each, all but the first `fixed` are dropped or replaced if that is better."""
    fit = start
    for _ in range(_MOST_TERMS):
        before, fit = fit, fit.best(least, vaguest)
        for term in fit.terms[fixed:] if len(fit.terms) > fixed + 1 else ():
            other = fit.having([kept for kept in fit.terms if kept != term]).best(least, vaguest)
            if other.merit > fit.merit + 1e-6 or abs(fit.sizes[fit.terms.index(term)]) < least[term.series]:
                fit = other
        if set(fit.terms) == set(before.terms):
            break
    return fit


def _inverse(matrix: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    scale = np.outer(sizes, sizes)
    return np.linalg.pinv(matrix / scale, 1e-12, hermitian=True) / scale if matrix.size else matrix
