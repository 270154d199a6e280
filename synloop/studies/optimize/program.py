"""The nonlinear program in the varied inputs. The flowsheet is solved at each of its iterates."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from synloop.engine.sheet import Sheet
from synloop.errors import InputError, SolveError
from synloop.models.results import Peak
from synloop.numerics.ipopt import new_problem
from synloop.numerics.sqp import full_steps
from synloop.studies.optimize.problem import Kind, Limit
from synloop.studies.optimize.response import Point, Response
from synloop.studies.optimize.tracking import Tracker
from synloop.studies.targets import Range, stride

_TOLERANCE, _VIOLATION = 1e-6, 1e-7
_OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "nlp_scaling_method": "none",
    "tol": _TOLERANCE,
    "constr_viol_tol": _VIOLATION,
    "acceptable_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-6,
    "acceptable_iter": 5,
    "max_iter": 80,
    "max_resto_iter": 10,  # the search for a feasible point has a program of its own
    "mu_init": 1e-3,
    "bound_mult_init_method": "mu-based",
    "bound_relax_factor": 0.0,
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
}


@dataclass(frozen=True)
class Answer:
    """IPOPT's last point. `prices` holds, for each active limit and bound, the slope of the optimum in its value."""

    converged: bool
    message: str
    iterations: int
    point: Point
    sizes: dict[str, float]
    """The magnitude of each result that was watched, or of its changes if those are greater."""
    prices: dict[Limit, float]
    idle: list[str]
    """The inputs on which nothing depends there."""


def by_bed(sheet: Sheet, name: str) -> list[str]:
    """The highest temperature in several beds has a kink where two are equal. Each bed's own is smooth."""
    result = sheet.results.get(name)
    if isinstance(result, Peak) and not result.place and len(result.beds) > 1:
        return [f"{bed}.max_temperature" for bed in result.beds]
    return [name]


class Program:
    """Minimises `sense` times the objective or, without one, the sum of the squared excesses over the limits.

    With the results r, the constraints are A r + B z and the objective is a r + b z. The variables z are the inputs,
    from their start in units of their ranges, and a ceiling over all beds if the objective is the lowest peak.
    """

    def __init__(
        self, tracker: Tracker, spans: Sequence[Range], objective: str | None, sense: int, limits: Sequence[Limit]
    ) -> None:
        sheet = tracker.last.sheet
        self._spans, self._sense, self._seeks_feasibility = spans, sense, objective is None
        rows: list[tuple[Limit | None, tuple[str, ...]]] = []
        for limit in limits:
            is_ceiling = limit.kind == "at most" and len(limit.terms) == 1
            rows += [(limit, (n,)) for n in by_bed(sheet, limit.terms[0])] if is_ceiling else [(limit, limit.terms)]
        goals = [] if objective is None else by_bed(sheet, objective) if sense > 0 else [objective]
        ceiling = len(goals) > 1
        rows += [(None, (name,)) for name in goals if ceiling]
        self._owners = [limit for limit, _ in rows]
        self._names = names = list(dict.fromkeys([*goals, *(name for _, terms in rows for name in terms)]))

        self._n = n = len(spans)
        self._start = np.array([span.start for span in spans])
        self._unit = np.array([min(s.upper - s.lower, 4 * stride(s, sheet.unit(s.name))) for s in spans])
        self._response = Response(tracker, {s.name: unit for s, unit in zip(spans, self._unit, strict=True)}, names)
        self._ends = np.array([(span.lower, span.upper) for span in spans]).T
        self._z = np.zeros(n + ceiling)
        self._point = first = self._response(self._start)
        self._where = self._z[:n].tobytes()

        slopes = abs(first.derivatives[0] * self._unit).max(axis=1)
        self._sizes = sizes = np.maximum(slopes, 0.01 * abs(first.values))
        A = np.array([[terms.count(name) for name in names] for _, terms in rows], float).reshape(-1, len(names))
        asked = np.array([limit.value if limit else 0.0 for limit in self._owners])
        self._row_size = np.maximum((A * sizes).max(axis=1), 0.01 * abs(asked))
        self._row_size[self._row_size == 0] = 1.0
        self._size = float(sizes[: len(goals)].max(initial=0.0)) or 1.0
        self._A, self._B = A / self._row_size[:, None], np.zeros((len(rows), n + ceiling))
        self._a, self._b = np.zeros(len(names)), np.zeros(n + ceiling)
        if ceiling:
            self._B[-len(goals) :, n] = -self._size / self._row_size[-len(goals) :]
            self._b[n], self._z[n] = 1.0, first.values[: len(goals)].max() / self._size
        elif goals:
            self._a[0] = sense / self._size
        kinds = np.array([limit.kind if limit else "at most" for limit in self._owners], str)
        self._lower = np.where(kinds == "at most", -math.inf, asked / self._row_size)
        self._upper = np.where(kinds == "at least", math.inf, asked / self._row_size)
        self._held = np.array([objective is not None or bool(limit and limit.firm) for limit in self._owners], bool)
        self._triangle = np.tri(n + ceiling, dtype=bool)
        self._iterations, self._accepted, self._failure = 0, first, ""

    def solve(self) -> Answer:
        import cyipopt

        self._undefined = cyipopt.CyIpoptEvaluationError
        n, held = self._n, self._held
        lower, upper = np.full((2, len(self._z)), [[-math.inf], [math.inf]])
        lower[:n], upper[:n] = (self._ends - self._start) / self._unit
        sides = self._lower[held], self._upper[held]
        z, info = self._by_full_steps(lower, upper, sides) or self._by_ipopt(lower, upper, sides)
        converged = info["status"] in (0, 1)
        try:
            point = self._at(z)
        except self._undefined:
            point, converged = self._accepted, False

        prices: dict[Limit, float] = {}
        worth = self._sense * self._size
        rows = self._A @ point.values + self._B @ z
        room = np.minimum(rows - self._lower, self._upper - rows)
        for row, multiplier in zip(np.flatnonzero(held), info["mult_g"], strict=True):
            if (limit := self._owners[row]) and (limit.kind == "equal to" or _is_active(room[row], multiplier)):
                prices[limit] = prices.get(limit, 0.0) - float(worth * multiplier / self._row_size[row])
        on_bounds = z.copy()
        for k, span in enumerate(self._spans):
            pull = float(info["mult_x_L"][k] - info["mult_x_U"][k])
            if _is_active(z[k] - lower[k] if pull > 0 else upper[k] - z[k], pull):
                kind: Kind = "at least" if pull > 0 else "at most"
                bound = Limit(span.name, kind, span.lower if pull > 0 else span.upper, (span.name,))
                prices[bound] = worth * pull / float(self._unit[k])
                on_bounds[k] = lower[k] if pull > 0 else upper[k]
        if converged:
            point = self._landed(on_bounds, z) or point
        effects = abs(self._accepted.derivatives[0] * self._unit) > 1e-12 * abs(point.values)[:, None]
        return Answer(
            converged,
            f"{info['status_msg'].decode()} {self._failure}".strip(),
            self._iterations,
            point,
            dict(zip(self._names, np.maximum(abs(point.values), self._sizes).tolist(), strict=True)),
            prices,
            [span.name for span, matters in zip(self._spans, effects.any(axis=0), strict=True) if not matters],
        )

    def _by_full_steps(self, lower: np.ndarray, upper: np.ndarray, sides: tuple[np.ndarray, ...]) -> Any:
        if self._seeks_feasibility:
            return None
        limits = np.append(lower, sides[0]), np.append(upper, sides[1])
        tracker, start = self._response.tracker, (self._point, self._where)
        with suppress(self._undefined):
            if found := full_steps(self, self._z, *limits, _TOLERANCE, _VIOLATION):
                return found
        self._point, self._where = start
        tracker.last, self._accepted, self._failure = self._point.solution, self._point, ""
        return None

    def _by_ipopt(self, lower: np.ndarray, upper: np.ndarray, sides: tuple[np.ndarray, ...]) -> Any:
        options = _OPTIONS | ({"tol": 1e-9} if self._seeks_feasibility else {})
        problem = new_problem(len(self._z), len(sides[0]), self, lower, upper, *sides, options=options)
        try:
            return problem.solve(self._z)
        finally:
            problem.close()

    def _landed(self, on_bounds: np.ndarray, z: np.ndarray) -> Point | None:
        """IPOPT stops just short of an active bound. This is the point on it, unless that breaks a limit."""
        if np.array_equal(on_bounds, z):
            return None
        try:
            rows = self.constraints(on_bounds)
        except self._undefined:
            return None
        excess = abs(rows - np.clip(rows, self._lower[self._held], self._upper[self._held]))
        return self._point if (excess < 1e-6).all() else None

    # What follows are IPOPT's callbacks, under the names that cyipopt looks for.

    def objective(self, z: np.ndarray) -> float:
        if self._seeks_feasibility:
            return float(self._excesses(z) @ self._excesses(z)) / 2
        return float(self._a @ self._at(z).values + self._b @ z)

    def gradient(self, z: np.ndarray) -> np.ndarray:
        return self._weights(z) @ self._slopes(z) + self._b

    def constraints(self, z: np.ndarray) -> np.ndarray:
        return (self._A @ self._at(z).values + self._B @ z)[self._held]

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        return (self._A @ self._slopes(z) + self._B)[self._held].ravel()

    def hessian(self, z: np.ndarray, multipliers: np.ndarray, weight: float) -> np.ndarray:
        n, weights = self._n, weight * self._weights(z) + multipliers @ self._A[self._held]
        broken = self._A[self._excesses(z) != 0] @ self._slopes(z)
        hessian = weight * broken.T @ broken
        hessian[:n, :n] += np.einsum("k,kij->ij", weights, self._at(z).derivatives[1]) * np.outer(*[self._unit] * 2)
        return hessian[self._triangle]

    def intermediate(self, _mode: int, iteration: int, *_progress: float) -> bool:
        self._iterations = iteration
        return True

    def _at(self, z: np.ndarray) -> Point:
        if (where := z[: self._n].tobytes()) != self._where:
            try:
                x = self._start + z[: self._n] * self._unit
                for end in self._ends:
                    x = np.where(abs(x - end) < 1e-13 * self._unit, end, x)
                self._point = self._response(np.clip(x, *self._ends))
            except (InputError, SolveError) as error:
                self._failure = f"At some of its trials the case had no solution: {error}"
                raise self._undefined from None
            self._where = where
        return self._point

    def _slopes(self, z: np.ndarray) -> np.ndarray:
        point, slopes = self._at(z), np.zeros((len(self._names), len(z)))
        try:
            slopes[:, : self._n] = point.derivatives[0] * self._unit
        except SolveError:
            raise self._undefined from None
        if not np.isfinite(slopes).all():
            raise self._undefined
        self._accepted = point
        return slopes

    def _excesses(self, z: np.ndarray) -> np.ndarray:
        rows = self._A @ self._at(z).values
        return np.where(self._held, 0.0, rows - np.clip(rows, self._lower, self._upper))

    def _weights(self, z: np.ndarray) -> np.ndarray:
        """The slope of the objective in each result."""
        return self._excesses(z) @ self._A if self._seeks_feasibility else self._a


def _is_active(room: float, multiplier: float) -> bool:
    """An interior-point method ends with their product small. Which of the two is the small one tells."""
    return bool(room < min(abs(multiplier), 1e-3))
