"""A nonlinear program with exact sparse derivatives, compiled once and solved by IPOPT."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import casadi as ca
import numpy as np

from synloop.numerics.functions import Evaluator, Nonzeros, differentiate, select
from synloop.numerics.ipopt import Log, Option, checked_options, new_problem

Status = Literal["optimal", "infeasible", "unbounded", "limit", "error"]

# By IPOPT's return code. 1 is its "acceptable" level and 6 a solved square system.
_STATUS: dict[int, Status] = {
    **dict.fromkeys((0, 1, 6), "optimal"),
    **dict.fromkeys((-1, -4, -5), "limit"),
    2: "infeasible",
    4: "unbounded",
}
_DEFAULTS: dict[str, Option] = {"sb": "yes", "honor_original_bounds": "yes"}
# IPOPT's own check crashes when an evaluation has failed, and the callbacks make the same check.
_FORCED: dict[str, Option] = {"print_level": 0, "check_derivatives_for_naninf": "no"}


@dataclass(frozen=True)
class NlpSolution:
    """IPOPT's last point, which is a solution only if `status` is "optimal".

    There, grad(objective) + J' multipliers - lower_multipliers + upper_multipliers = 0, all unscaled.
    """

    x: np.ndarray
    objective: float
    g: np.ndarray
    multipliers: np.ndarray
    lower_multipliers: np.ndarray
    upper_multipliers: np.ndarray
    status: Status
    message: str
    iterations: int
    relaxed: bool = False
    """Whether IPOPT settled for less than its tolerance."""


class Nlp:
    """Minimise objective(x, p) subject to bounds on x and on constraints(x, p).

    The compiled functions take x followed by p; the Hessian also the multipliers and the objective's weight.
    """

    def __init__(self, x: ca.SX, p: ca.SX, objective: ca.SX | float, constraints: ca.SX) -> None:
        self._x, self._symbols = x, ca.vertcat(x, ca.vec(p))
        self._f, self._g = ca.SX(objective), ca.densify(ca.vec(ca.SX(constraints)))
        self._optimises = ca.depends_on(self._f, x)
        self.objective = Evaluator(self._symbols, self._f)
        self.gradient = Evaluator(self._symbols, ca.gradient(ca.densify(self._f), x))
        self.constraints = Evaluator(self._symbols, self._g)
        self.jacobian = Nonzeros(self._symbols, differentiate(self._g, x))

    @cached_property
    def hessian(self) -> Nonzeros:
        """The lower triangle of the Hessian of the Lagrangian."""
        weights = ca.SX.sym("weight", self._g.numel() + 1)
        lagrangian = ca.dot(weights, ca.vertcat(self._g, self._f))
        return Nonzeros(ca.vertcat(self._symbols, weights), ca.tril(ca.hessian(lagrangian, self._x)[0]))

    def solve(
        self,
        x0: np.ndarray,
        p: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        g_lower: np.ndarray,
        g_upper: np.ndarray,
        *,
        x_scale: np.ndarray | None = None,
        g_scale: np.ndarray | None = None,
        objective_scale: float = 1.0,
        options: Mapping[str, Any] | None = None,
        tee: bool = False,
        multipliers: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
    ) -> NlpSolution:
        """Run IPOPT from `x0`. Scales multiply, so each is about 1/magnitude.

        `multipliers` (of the constraints, lower and upper bounds) start IPOPT's `warm_start_init_point`.
        """
        import cyipopt

        settings = _DEFAULTS | checked_options(options or {})
        point = np.concatenate((x0, p), dtype=float)
        exact = settings.get("hessian_approximation") != "limited-memory"
        callbacks = (_SecondOrder if exact else _FirstOrder)(self, point, cyipopt.CyIpoptEvaluationError)
        if x_scale is not None and g_scale is None:
            g_scale = self.row_scales(point, x_scale)
        # IPOPT ignores the objective of a square system, which is wrong if an equation is redundant. A spare
        # variable, on which nothing depends, prevents that.
        size = len(x0)
        spare = int(self._optimises and np.sum(np.equal(g_lower, g_upper)) == np.sum(np.less(lower, upper)) > 0)

        def padded(vector: np.ndarray, fill: float) -> np.ndarray:
            return np.append(vector, [fill] * spare)

        bounds = (padded(lower, -1.0), padded(upper, 1.0), g_lower, g_upper)
        problem = new_problem(size + spare, len(g_lower), callbacks, *bounds, options={})
        if multipliers is not None:
            multipliers = (multipliers[0], padded(multipliers[1], 0.0), padded(multipliers[2], 0.0))
        if g_scale is not None:
            settings.setdefault("nlp_scaling_method", "user-scaling")
        if settings.get("nlp_scaling_method") == "user-scaling":
            problem.set_problem_scaling(objective_scale, None if x_scale is None else padded(x_scale, 1.0), g_scale)
        else:
            settings.setdefault("obj_scaling_factor", float(objective_scale))
        if "output_file" in settings:
            settings.setdefault("file_print_level", settings.get("print_level", 5))
        log = callbacks.log = Log(settings) if tee else None
        try:
            for name, value in (settings | _FORCED).items():
                problem.add_option(name, value)
            x, info = problem.solve(padded(point[:size], 0.0), *(multipliers or ()))
        finally:
            problem.close()
            if log:
                log.close()
        point[:size] = x[:size]
        return NlpSolution(
            x[:size],
            float(self.objective(point)[0]),
            self.constraints(point),
            info["mult_g"],
            info["mult_x_L"][:size],
            info["mult_x_U"][:size],
            _STATUS.get(info["status"], "error"),
            info["status_msg"].decode(),
            callbacks.iterations,
            info["status"] in (1, 6),
        )

    def without_zeros(self, p: np.ndarray) -> "Nlp":
        """The same program with the parameters that are zero folded in. sqrt(p x) then has a slope, namely zero."""
        parameters = select(self._symbols, range(self._x.numel(), self._symbols.numel()))
        zeros = select(parameters, np.flatnonzero(p == 0.0))
        f, g = ca.substitute([self._f, self._g], [zeros], [ca.SX.zeros(zeros.numel())])
        return Nlp(self._x, parameters, f, g)

    def row_scales(self, point: np.ndarray, x_scale: np.ndarray) -> np.ndarray:
        """Factors that make the largest entry in each row of the scaled Jacobian 1."""
        slopes = np.abs(self.jacobian.values(point)) / np.asarray(x_scale)[self.jacobian.columns]
        largest = np.zeros(self.jacobian.shape[0])
        np.maximum.at(largest, self.jacobian.rows, np.where(np.isfinite(slopes), slopes, 0.0))
        return 1.0 / np.where(largest > 0.0, np.maximum(largest, 1e-8), 1.0)


class _FirstOrder:
    """The callbacks of one solve, under the names that cyipopt looks for."""

    def __init__(self, nlp: Nlp, point: np.ndarray, undefined: type[Exception]) -> None:
        self._nlp, self._point, self._undefined = nlp, point.copy(), undefined
        self._size = nlp.jacobian.shape[1]
        self.log: Log | None = None
        self.iterations = 0

    def _at(self, function: Evaluator, x: np.ndarray) -> np.ndarray:
        self._point[: self._size] = x[: self._size]
        return self._finite(function(self._point))

    def _finite(self, values: np.ndarray) -> np.ndarray:
        if not np.isfinite(values).all():
            raise self._undefined
        return values

    def objective(self, x: np.ndarray) -> float:
        return self._at(self._nlp.objective, x)[0]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return np.append(self._at(self._nlp.gradient, x), np.zeros(len(x) - self._size))

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self._at(self._nlp.constraints, x)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._at(self._nlp.jacobian.values, x)

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._nlp.jacobian.rows, self._nlp.jacobian.columns

    def intermediate(self, _mode: int, iteration: int, *_progress: float) -> bool:
        self.iterations = iteration
        if self.log:
            self.log.forward()
        return True


class _SecondOrder(_FirstOrder):
    def hessian(self, x: np.ndarray, multipliers: np.ndarray, weight: float) -> np.ndarray:
        self._point[: self._size] = x[: self._size]
        values = self._nlp.hessian.values(np.concatenate((self._point, multipliers, (weight,))))
        return np.where(np.isfinite(values), values, 0.0)  # curvature guides the steps and does not judge the result

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._nlp.hessian.rows, self._nlp.hessian.columns
