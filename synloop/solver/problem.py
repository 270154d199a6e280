"""A Pyomo block compiled for one choice of fixed variables, and the route to its solution."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from synloop.errors import InputError
from synloop.numerics.functions import Evaluator, incidence, select
from synloop.numerics.ipopt import Option
from synloop.numerics.newton import Newton
from synloop.numerics.nlp import Nlp, Status
from synloop.solver.presolve import Presolve
from synloop.solver.structure import Statement, Translation
from synloop.solver.suffixes import Scaling, exported

_CACHE = "_synloop_problem"
_FEASIBLE = 1e-8  # the violation allowed to a constraint that is checked and not solved, relative to its sides
_ACCEPTABLE = 1e-6  # the same for a point that IPOPT settles for
_REDUNDANT = 1e-9  # the room given to each equation when there are more equations than unknowns
_NUDGE = 1e-2  # the move off a start at which the model is undefined; IPOPT's bound_push
_STEEPEST = 100.0  # IPOPT's nlp_scaling_max_gradient
_NEWTON_ITERATIONS = 40


@dataclass(frozen=True)
class Answer:
    """The end of a solve. `x` is None if there is no point to report.

    `duals`, `lower_duals` and `upper_duals` are the slopes of the optimal objective in each constraint's bound and in
    each unknown's bounds.
    """

    status: Status
    message: str
    method: str
    iterations: int = 0
    x: np.ndarray | None = None
    objective: float = math.nan
    duals: np.ndarray | float = 0.0
    lower_duals: np.ndarray | float = 0.0
    upper_duals: np.ndarray | float = 0.0


@dataclass(frozen=True)
class _Numbers:
    """All that may change between two solves of one problem."""

    w: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    g_lower: np.ndarray
    g_upper: np.ndarray
    x_scale: np.ndarray
    g_scale: np.ndarray
    objective_scale: float


def compiled(block: Any) -> tuple["Problem", bool]:
    """The block's problem, and whether it had to be compiled. It is kept on the block, and so dies with it."""
    statement = Statement(block)
    problem = vars(block).get(_CACHE)
    if problem is None or not problem.translation.holds_for(statement):
        translation = Translation(statement)
    elif problem.fixed != [variable.fixed for variable in problem.translation.variables]:
        translation = problem.translation
    else:
        return problem, False
    problem = vars(block)[_CACHE] = Problem(block, translation)
    return problem, True


class Problem:
    """`unknowns` are the free variables on which something depends. Derivatives are compiled when first needed."""

    def __init__(self, block: Any, translation: Translation) -> None:
        self.translation, self._block = translation, block
        self.fixed = [variable.fixed for variable in translation.variables]
        self.constraints, self.objective = translation.statement.constraints, translation.statement.objective
        self.sense = translation.statement.sense
        self._graph = graph = translation.graph
        self._symbols = symbols = graph.symbols
        self._g = translation.left - translation.right

        free = np.array([graph.index(variable) for variable in translation.variables if not variable.fixed], np.intp)
        count = len(self.constraints)
        everything = ca.vertcat(self._g, translation.objective, translation.lower, translation.upper)
        rows, columns = incidence(everything, select(symbols, free))
        if rows.size and rows.max() > count:
            name = self.constraints[(rows.max() - count - 1) % count].name
            raise InputError(f"Constraint '{name}' has a free variable in a bound of its range. Write it as two.")
        self._columns = free[np.unique(columns)]
        self._rows = np.unique(rows[rows < count])
        self._constant_rows = np.setdiff1d(np.arange(count), self._rows)
        self._equations = np.array([row for row in self._rows if self.constraints[row].equality], np.intp)
        self._inequalities = np.setdiff1d(self._rows, self._equations)
        self._residuals = select(self._g - translation.lower, self._equations)
        self._optimises = bool((rows == count).any())
        self._others = np.setdiff1d(np.arange(len(graph.leaves)), self._columns)
        self.unknowns = [graph.leaves[column] for column in self._columns]
        self._fixed_variables = [variable for variable in translation.variables if variable.fixed]
        self._parameters = [leaf for leaf in graph.leaves if not leaf.is_variable_type()]

        self._limits = Evaluator(symbols, ca.vertcat(translation.lower, translation.upper))
        objectives = [] if self.objective is None else [self.objective]
        self._scaling = Scaling(block, [*self.unknowns, *self.constraints, *objectives])

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A clone or a pickle of the block holds None in place of its problem."""
        return type(None), ()

    def solve(self, options: dict[str, Option], *, tee: bool, newton: bool, scale: bool) -> Answer:
        """Solve from the values in the model, which are left as they are."""
        numbers = self._read(scale)
        tolerance = max(_FEASIBLE, float(options.get("tol", 0.0)))
        if fault := self._contradiction(numbers, tolerance):
            return Answer("infeasible", fault, "check")
        if not self.unknowns:
            return self._feasible(numbers.w, "There is nothing to solve for.", "check", 0)
        self._presolve(numbers.w, numbers.lower, numbers.upper, 1.0 / numbers.x_scale)
        iterations = min(_NEWTON_ITERATIONS, int(options.get("max_iter", _NEWTON_ITERATIONS)))
        square = newton and iterations > 0 and not self._optimises and len(self._equations) == len(self.unknowns)
        if square and (w := self._root(numbers, numbers.w, iterations)) is not None:
            return self._feasible(w, "Newton's method converged.", "newton", self._newton.iterations)

        answer = self._optimise(numbers, options, tee)
        if answer.x is None:
            return answer
        w = self._with(numbers.w, answer.x)
        if square and answer.status != "limit" and (root := self._root(numbers, w, iterations)) is not None:
            return self._feasible(
                root, "IPOPT found a start from which Newton's method converged.", "ipopt", answer.iterations
            )
        if answer.status == "optimal":
            return answer
        return replace(answer, message=" ".join([answer.message, *self._causes(numbers, w)]))

    def start(self) -> np.ndarray:
        """The unknowns as `solve` starts from them: the model's values, and what linear equations then settle."""
        numbers = self._read(scale=False)
        self._presolve(numbers.w, numbers.lower, numbers.upper, 1.0 / numbers.x_scale)
        return numbers.w[self._columns]

    @cached_property
    def _presolve(self) -> Presolve:
        return Presolve(self._symbols, self._residuals, self._columns)

    @cached_property
    def _newton(self) -> Newton:
        unbounded = np.full(len(self._columns), np.inf)
        return Newton(self._symbols, self._residuals, self._columns, -unbounded, unbounded)

    @cached_property
    def _nlp(self) -> Nlp:
        x, p = select(self._symbols, self._columns), select(self._symbols, self._others)
        return Nlp(x, p, self.translation.objective, select(self._g, self._rows))

    @cached_property
    def _sides(self) -> Evaluator:
        return Evaluator(self._symbols, ca.vertcat(self.translation.left, self.translation.right))

    @cached_property
    def _objective(self) -> Evaluator:
        return Evaluator(self._symbols, self.sense * self.translation.objective)

    def _read(self, scale: bool) -> _Numbers:
        for variable in self.unknowns:
            if not variable.is_continuous():
                raise InputError(f"Variable '{variable.name}' is discrete ({variable.domain}). Fix it or relax it.")
        for leaf in (*self._fixed_variables, *self._parameters):
            number = leaf(exception=False)
            if number is None or number != number:
                raise InputError(f"'{leaf.name}' is fixed or a parameter, and its value is {number}. Give it a number.")
        w = self._graph.read()
        for column in self._columns[~np.isfinite(w[self._columns])]:
            raise InputError(
                f"Variable '{self._graph.leaves[column].name}' starts at {w[column]}. Give a number or None."
            )
        size, count = len(self.unknowns), len(self.constraints)
        factors = self._scaling.factors() if scale else np.ones(size + count)
        objective_scale = factors[-1] if len(factors) > size + count else 1.0
        g_lower, g_upper = self._limits(w).reshape(2, count)
        x_scale, g_scale = factors[:size], factors[size : size + count]
        return _Numbers(w, *_bounds(self.unknowns), g_lower, g_upper, x_scale, g_scale, objective_scale)

    def _contradiction(self, numbers: _Numbers, tolerance: float) -> str | None:
        """What no choice of the unknowns could mend."""
        for i in np.flatnonzero(numbers.lower > numbers.upper):
            return f"Variable '{self.unknowns[i].name}' has its lower bound above its upper bound."
        lower, upper = numbers.g_lower, numbers.g_upper
        for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
            return f"Constraint '{self.constraints[i].name}' cannot lie between {lower[i]:g} and {upper[i]:g}."
        values = np.array([variable.value for variable in self._fixed_variables], float)
        lower, upper = _bounds(self._fixed_variables)
        room = tolerance * np.maximum(1.0, np.abs(values))
        for i in np.flatnonzero((values < lower - room) | (values > upper + room)):
            return f"Variable '{self._fixed_variables[i].name}' is fixed at {values[i]:g}, outside its bounds."
        row, violation = self._worst(numbers, numbers.w, self._constant_rows)
        if violation > tolerance:
            return f"Constraint '{self.constraints[row].name}' has no free variable and does not hold."
        return None

    def _worst(self, numbers: _Numbers, w: np.ndarray, rows: np.ndarray) -> tuple[int, float]:
        """The most violated of some rows and its relative violation, which is infinite if it is undefined."""
        if not rows.size:
            return -1, 0.0
        left, right = self._sides(w).reshape(2, -1)
        with np.errstate(invalid="ignore"):
            excess = np.maximum(numbers.g_lower - (left - right), (left - right) - numbers.g_upper)
            relative = (excess / np.maximum(np.abs(left), 1.0 / numbers.g_scale))[rows]
        relative[np.isnan(relative)] = np.inf
        return int(rows[relative.argmax()]), float(relative.max())

    def _root(self, numbers: _Numbers, start: np.ndarray, iterations: int) -> np.ndarray | None:
        """A root of the equations that meets the inequalities, if Newton's method finds one."""
        newton, w = self._newton, start.copy()
        newton.lower, newton.upper = numbers.lower, numbers.upper
        converged = newton.solve(w, 1.0 / numbers.x_scale, max_iterations=iterations)
        return w if converged and self._worst(numbers, w, self._inequalities)[1] <= _FEASIBLE else None

    def _feasible(self, w: np.ndarray, message: str, method: str, iterations: int) -> Answer:
        objective = float(self._objective(w)[0])
        if not math.isfinite(objective):
            return Answer("error", f"Objective '{self.objective.name}' is undefined.", method)
        return Answer("optimal", message, method, iterations, w[self._columns], objective)

    def _optimise(self, numbers: _Numbers, options: dict[str, Option], tee: bool) -> Answer:
        rows = self._rows
        x0, p = numbers.w[self._columns], numbers.w[self._others]
        g_lower, g_upper = numbers.g_lower[rows], numbers.g_upper[rows]
        equal = g_lower == g_upper
        if equal.sum() > (numbers.lower < numbers.upper).sum():  # IPOPT refuses these even if they are consistent
            room = np.where(equal, _REDUNDANT * np.maximum(np.abs(g_lower), 1.0 / numbers.g_scale[rows]), 0.0)
            g_lower, g_upper = g_lower - room, g_upper + room
        options, scales = self._scales(numbers, options)
        multipliers = None
        if options.get("warm_start_init_point") == "yes":
            multipliers = (
                -self.sense * exported(self._block, "dual", self.constraints)[rows],
                self.sense * exported(self._block, "ipopt_zL_in", self.unknowns),
                -self.sense * exported(self._block, "ipopt_zU_in", self.unknowns),
            )
        bounds = (numbers.lower, numbers.upper, g_lower, g_upper)
        settings = {**scales, "options": options, "tee": tee, "multipliers": multipliers}
        found = self._nlp.solve(x0, p, *bounds, **settings)
        if found.status == "error" and found.iterations == 0:  # most often a quotient, root or logarithm of zero
            nlp = self._nlp if p.all() else self._nlp.without_zeros(p)
            nudge = _NUDGE * np.linspace(1.0, 0.5, len(x0)) / numbers.x_scale
            found = nlp.solve(np.clip(x0 + nudge, numbers.lower, numbers.upper), p, *bounds, **settings)

        status, message = found.status, found.message
        if found.relaxed:
            tolerance = max(_ACCEPTABLE, float(options.get("tol", 0.0)), float(options.get("acceptable_tol", 0.0)))
            if self._worst(numbers, self._with(numbers.w, found.x), rows)[1] > tolerance:
                status, message = "infeasible", "IPOPT stopped at a point that is only nearly feasible."
        duals = np.zeros(len(self.constraints))
        duals[rows] = -self.sense * found.multipliers
        slopes = duals, self.sense * found.lower_multipliers, -self.sense * found.upper_multipliers
        x = found.x if np.isfinite(found.x).all() else None
        return Answer(status, message, "ipopt", found.iterations, x, self.sense * found.objective, *slopes)

    def _scales(self, numbers: _Numbers, options: dict[str, Option]) -> tuple[dict[str, Option], dict[str, Any]]:
        """IPOPT applies either the user's factors or its gradient rule, so the rule is applied here on top of them."""
        x_scale, g_scale, objective_scale = numbers.x_scale, numbers.g_scale[self._rows], numbers.objective_scale
        method = options.get("nlp_scaling_method", "gradient-based")
        unscaled = (x_scale == 1.0).all() and (g_scale == 1.0).all() and objective_scale == 1.0
        if unscaled or method not in ("gradient-based", "user-scaling"):
            return options, {}
        if method == "gradient-based":
            x0 = np.clip(numbers.w[self._columns], numbers.lower, numbers.upper)
            point = np.concatenate((x0, numbers.w[self._others]))
            g_scale = np.minimum(g_scale, _STEEPEST * self._nlp.row_scales(point, x_scale))
            slope = np.abs(self._nlp.gradient(point) / x_scale).max()
            if 0.0 < slope < math.inf:
                objective_scale = min(objective_scale, _STEEPEST / slope)
        scales = {"x_scale": x_scale, "g_scale": g_scale, "objective_scale": objective_scale}
        return options | {"nlp_scaling_method": "user-scaling"}, scales

    def _causes(self, numbers: _Numbers, w: np.ndarray) -> list[str]:
        causes = []
        if len(self._equations) > len(self.unknowns):
            causes.append(f"There are {len(self._equations)} equations for {len(self.unknowns)} unknowns.")
        row, violation = self._worst(numbers, w, self._rows)
        if violation > _FEASIBLE:
            state = "is undefined at" if violation == math.inf else "is the most violated at"
            causes.append(f"Constraint '{self.constraints[row].name}' {state} the last point.")
        if not np.isfinite(self._objective(w)).all():
            causes.append(f"Objective '{self.objective.name}' is undefined at the last point.")
        return causes

    def _with(self, w: np.ndarray, x: np.ndarray) -> np.ndarray:
        w = w.copy()
        w[self._columns] = x
        return w


def _bounds(variables: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.array([variable.bounds for variable in variables], float).reshape(-1, 2).T  # None becomes NaN
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
