"""A minimum with its uncertainty, and what should be said about it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Protocol

import numpy as np
from scipy.special import chdtr, ndtri, stdtrit

from synloop.errors import InputError, SolveError
from synloop.quantities.units import in_words
from synloop.studies.fit.bounded import bounded_interval
from synloop.studies.fit.least_squares import NULL, Loss, Parameter, Point, minimise

CORRELATED = 0.95
_LEVEL, _UNLIKELY = 0.975, 0.005
_ROUNDS = 8


class Model(Protocol):
    """A source of residuals. It may follow its last solutions, as long as `settle` can check them."""

    @property
    def stated(self) -> bool:
        """Whether every residual is divided by a standard deviation that the user gave."""

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted residuals and their Jacobian."""

    def settle(self, values: np.ndarray, attempt: int) -> bool:
        """Solve afresh at these values, and say whether that changed nothing. Attempt 0 is the start."""


def estimate(
    model: Model, parameters: Sequence[Parameter], loss_name: str = "squares", start: np.ndarray | None = None
) -> "Estimate":
    """Minimise until a fresh solve confirms the result and, for a robust loss, the scale of the residuals is steady."""
    values = np.array([parameter.start for parameter in parameters]) if start is None else start
    model.settle(values, 0)
    for attempt in range(1, _ROUNDS + 1):
        residuals = model(values)[0]
        if len(residuals) < len(parameters):
            raise InputError(
                f"{len(parameters)} parameters cannot be fitted to {len(residuals)} usable measurement(s). "
                "Fit fewer, or add data."
            )
        loss = Loss(loss_name, 1.0 if model.stated else _scatter(residuals, len(parameters)))
        for _ in range(30):
            point = minimise(model, parameters, loss, values)
            values, scale = point.values, _scatter(point.residuals, len(parameters))
            if loss_name == "squares" or model.stated or math.isclose(scale, loss.scale, rel_tol=0.01, abs_tol=1e-6):
                break
            loss = Loss(loss_name, scale)
        if model.settle(values, attempt):
            return Estimate(model, Point(model, parameters, loss, values))
    raise SolveError(
        "The fit does not settle: solved afresh at the fitted values, the model keeps reaching another state. For a "
        "run close to ignition or blow-out, give its top temperature in place of its feed temperature. For phase "
        "equilibrium, check that the components are those of the data, and leave out points near a critical one."
    )


def _scatter(residuals: np.ndarray, fitted: int) -> float:
    """A standard deviation that outliers do not move: the median size, but for those that a fit can make zero."""
    sizes = np.sort(abs(residuals))[min(fitted - 1, len(residuals) - 1) :]
    return max(1.4826 * float(np.median(sizes)), 1e-6)


class Estimate:
    """The covariance is s^2 (J'J)^-1, with s = 1 for stated sigmas and else from the residuals.

    With a robust loss, stated sigmas give (J'WJ)^-1; without them s^2 is Huber's sum(psi^2)/(n - p)/mean(psi')^2.
    """

    def __init__(self, model: Model, point: Point) -> None:
        self.model, self.point, self.parameters, self.values = model, point, point.parameters, point.values
        self.chi_square = float(point.residuals @ point.residuals)
        slopes = point.jacobian * point.stretch
        if model.stated:
            slopes = slopes * np.sqrt(point.weights)[:, None]
        _, singular, directions = np.linalg.svd(slopes, full_matrices=False)
        known = singular > NULL * max(singular[0], math.sqrt(self.chi_square))
        self.freedom = len(point.residuals) - int(known.sum())
        self.undetermined: np.ndarray = np.linalg.norm(directions[~known], axis=0) > 1e-3

        self._firmness = 1.0 if model.stated else max(float(point.curvatures.mean()), 0.1)
        pull = float(np.sum((point.weights * point.residuals) ** 2))
        self.variance = 1.0 if model.stated else pull / self.freedom / self._firmness**2 if self.freedom else math.nan
        self._quantile = float(ndtri(_LEVEL) if model.stated else stdtrit(self.freedom, _LEVEL))

        inverse = (directions[known].T / singular[known] ** 2) @ directions[known]
        inverse[self.undetermined, :] = inverse[:, self.undetermined] = math.nan
        self.correlation = np.clip(inverse / np.sqrt(np.outer(inverse.diagonal(), inverse.diagonal())), -1, 1)
        np.fill_diagonal(self.correlation, 1.0)
        self.covariance = self.variance * inverse * np.outer(point.stretch, point.stretch)
        self.covariance[self.undetermined, self.undetermined] = math.inf
        self.std_errors = np.sqrt(self.covariance.diagonal())

    @property
    def p_value(self) -> float:
        """The chance of a chi-square this large if the model and the stated sigmas are right."""
        return 1 - float(chdtr(self.freedom, self.chi_square)) if self.model.stated and self.freedom else math.nan

    def interval(self, index: int) -> tuple[float, float]:
        """At 95 %, from the linearised model, with every parameter within its bounds.

        Away from the bounds that is the value plus or minus a multiple of the standard error.
        """
        parameter, value = self.parameters[index], float(self.values[index])
        error, ends = float(self.std_errors[index]), (-self._quantile, self._quantile)
        known = np.flatnonzero((self.std_errors > 0) & (self.std_errors < math.inf))
        if index in known:
            errors, best = self.std_errors[known], self.point
            room = (np.array([self._binding(k) for k in known.tolist()]).T - self.values[known]) / errors
            slopes = np.where(best.blocked, best.gradient / best.stretch, 0.0)[known] * errors
            pull = slopes / (self.variance * self._firmness)
            place = known.tolist().index(index)
            ends = bounded_interval(self.correlation[np.ix_(known, known)], pull, room, place, self._quantile)
        return max(value + ends[0] * error, parameter.lower), min(value + ends[1] * error, parameter.upper)

    def _binding(self, index: int) -> tuple[float, float]:
        """A parameter's bounds, but for the zero of a factor, which only its linearisation would reach."""
        parameter = self.parameters[index]
        is_remote = parameter.logarithmic and parameter.lower == 0 < self.values[index]
        return -math.inf if is_remote else parameter.lower, parameter.upper

    def profile_interval(self, index: int) -> tuple[float, float]:
        """At 95 %, where the cost has risen by the critical amount with the other parameters refitted."""
        if not (0 < self.std_errors[index] < math.inf):
            return self.interval(index)
        return self._profile_end(index, -1), self._profile_end(index, 1)

    def _profile_end(self, index: int, side: int) -> float:
        """A secant search on the root of the rise in cost, which a linear model makes straight. NaN if it fails."""
        best, parameter = self.point, self.parameters[index]
        bound, centre = parameter.upper if side > 0 else parameter.lower, float(best.coordinates[index])
        room = abs(parameter.coordinate(bound) - centre)
        critical = self._quantile**2 * self.variance * self._firmness
        distance = min(self._quantile * float(self.std_errors[index] / best.stretch[index]), 0.5)
        inside, outside = (0.0, 0.0), (math.inf, math.inf)
        valley = np.nan_to_num(self.covariance[index] / best.stretch, nan=0.0)
        valley = side * valley / valley[index]
        for trial in range(60):
            distance = min(distance, room)
            value = bound if distance == room else parameter.value(centre + side * distance)
            held = [replace(p, lower=value, upper=value) if p is parameter else p for p in self.parameters]
            start = [p.value(x) for p, x in zip(held, (best.coordinates + distance * valley).tolist(), strict=True)]
            try:
                point = minimise(self.model, held, best.loss, np.array(start))
                root = math.sqrt(max(point.cost - best.cost, 0.0) / critical)
            except SolveError:
                root = math.inf
            if abs(root - 1) < 1e-4:
                return value
            if root > 1:
                outside = (distance, root)
            elif distance == room or distance > 1e3:
                return bound
            else:
                inside, valley = (distance, root), (point.coordinates - best.coordinates) / distance
            if outside[0] == math.inf:
                distance *= max(1 / max(root, 0.3), 1 + 0.1 * trial)
            elif outside[0] - inside[0] < 1e-3 * outside[0]:
                return value if outside[1] < math.inf else math.nan
            else:
                share = (1 - inside[1]) / (outside[1] - inside[1]) if outside[1] < math.inf and trial % 3 < 2 else 0.5
                distance = inside[0] + min(max(share, 0.02), 0.98) * (outside[0] - inside[0])
        return math.nan

    @property
    def outliers(self) -> list[int]:
        """The residuals that stand far out from the rest, the worst first."""
        sizes = abs(self.point.residuals)
        scale = max(_scatter(sizes, len(self.values)), 1.0 if self.model.stated else 0.01)
        return [int(index) for index in np.argsort(-sizes) if sizes[index] > 5 * scale]

    def warnings(self) -> list[str]:
        return [*self._undetermined(), *self._on_bounds(), *self._misfit()]

    def _undetermined(self) -> list[str]:
        names, messages = [parameter.name for parameter in self.parameters], []
        if lost := [name for name, flag in zip(names, self.undetermined, strict=True) if flag]:
            messages.append(
                f"The data do not determine {', '.join(lost)}: other values fit just as well, so those shown mean "
                "nothing. Hold a parameter fixed, start from other values, or add measurements that depend on it."
            )
        pairs = [
            f"{names[i]} and {names[j]} (correlation {r:+.{4 if abs(r) > 0.999 else 3}f})"
            for i, j in combinations(range(len(names)), 2)
            if abs(r := self.correlation[i, j]) > CORRELATED
        ]
        if pairs:
            listed = "; ".join(pairs[:6]) + " and more" * (len(pairs) > 6)
            messages.append(
                f"The data do not determine these separately: {listed}. A change in one is nearly made up by the "
                "other. Hold one fixed, or add runs at other conditions."
            )
        for index, parameter in enumerate(self.parameters):
            value, error = float(self.values[index]), float(self.std_errors[index])
            if (
                error < math.inf
                and self._quantile * error > abs(value)
                and value not in (parameter.lower, parameter.upper)
            ):
                messages.append(
                    f"The data do not determine {parameter.name} well: it is "
                    f"{value:.3g} with a standard error of {error:.2g}."
                )
        return messages

    def _on_bounds(self) -> list[str]:
        return [
            f"{p.name} sits on its {'lower' if value == p.lower else 'upper'} bound, "
            f"{in_words(p.name, value, p.unit)}. The data would take it further, and the standard errors do not hold "
            f"there. The intervals allow for it."
            for p, value in zip(self.parameters, self.values, strict=True)
            if value in (p.lower, p.upper)
        ]

    def _misfit(self) -> list[str]:
        if not self.freedom:
            return [
                "There are no more measurements than parameters, so the data cannot show whether the model is right."
            ]
        verdict = f"Chi-square is {self.chi_square:.3g} for {self.freedom} degrees of freedom"
        factor = math.sqrt(self.chi_square / self.freedom)
        if self.p_value < _UNLIKELY:
            return [
                f"{verdict}, too large for chance: the model does not describe the data, or the sigmas are too small. "
                f"Sigmas {factor:.1f} times larger would fit, and the standard errors would grow as much."
            ]
        if self.p_value > 1 - _UNLIKELY:
            return [
                f"{verdict}, too small for chance: the sigmas are likely too large, and so are the standard errors."
            ]
        return []
