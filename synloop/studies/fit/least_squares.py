"""Bounded nonlinear least squares by IPOPT, for residuals from any source.

IPOPT sees only the parameters. It is given the exact gradient and the Gauss-Newton Hessian, damped as Levenberg and
Marquardt do so that a step stays within a trust radius.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from synloop.errors import SolveError
from synloop.numerics.ipopt import new_problem
from synloop.quantities.units import in_words

Residuals = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the parameters' values, the weighted residuals and their Jacobian. It raises SolveError where it has none."""

NULL = 1e-7
"""The data say nothing of a direction whose singular value is below this share of the largest."""

_TUNING = {"squares": math.inf, "huber": 1.345, "soft_l1": 1.287, "cauchy": 2.385}
"""In standard deviations. Each gives 95 % of the efficiency of least squares on normal errors."""
_CONVERGED, _ACCEPTABLE = 1e-10, 1e-4
"""What a further step may still gain, as a share of the cost and of the cost per residual."""
_FIRST_RADIUS, _LARGEST_RADIUS, _ON_BOUND = 0.25, 2.0, 1e-7
_MAX_ITERATIONS, _RESTARTS = 100, 3
_OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "max_iter": _MAX_ITERATIONS,
    "tol": 1e-20,  # `_Search.intermediate` decides when to stop
    "acceptable_iter": 0,
    "mu_init": 1e-9,
    "bound_mult_init_method": "mu-based",
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "watchdog_shortened_iter_trigger": 0,
}


@dataclass(frozen=True)
class Parameter:
    """A number to estimate, in SI units. The search moves it along a coordinate in which 1 is a large step."""

    name: str
    start: float
    lower: float = -math.inf
    upper: float = math.inf
    typical: float = 1.0
    unit: str = ""
    logarithmic: bool = False
    """For a factor that may be wrong by decades. Its coordinate turns linear close to zero, which stays in reach."""
    is_restricted: bool = False
    """Whether the user has narrowed its bounds."""

    def coordinate(self, value: float) -> float:
        return math.asinh(1e3 * value / self.typical) / 4 if self.logarithmic else value / self.typical

    def value(self, coordinate: float) -> float:
        for bound in (self.lower, self.upper):
            if coordinate == self.coordinate(bound):
                return bound
        value = math.sinh(min(max(4 * coordinate, -300), 300)) / 1e3 if self.logarithmic else coordinate
        return min(max(value * self.typical, self.lower), self.upper)

    def stretch(self, value: float) -> float:
        """d(value)/d(coordinate)."""
        return 4 * math.hypot(value, self.typical / 1e3) if self.logarithmic else self.typical


@dataclass(frozen=True)
class Loss:
    """A cost that is r^2 for small residuals. `scale` is the standard deviation of a good residual."""

    name: str = "squares"
    scale: float = 1.0

    def __call__(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cost of each residual, its weight cost'/(2 r), and its curvature cost''/2."""
        squares = residuals**2
        if self.name == "squares":
            return squares, np.ones_like(squares), np.ones_like(squares)
        corner = (_TUNING[self.name] * self.scale) ** 2
        z = squares / corner
        if self.name == "huber":
            root = np.sqrt(np.maximum(z, 1.0))
            return np.where(z <= 1, squares, corner * (2 * root - 1)), 1 / root, (z <= 1).astype(float)
        if self.name == "soft_l1":
            root = np.sqrt(1 + z)
            return 2 * squares / (1 + root), 1 / root, root**-3
        return corner * np.log1p(z), 1 / (1 + z), (1 - z) / (1 + z) ** 2


class Point:
    """The residuals at one set of values, and the quadratic model of the cost there in the search's coordinates."""

    def __init__(self, model: Residuals, parameters: Sequence[Parameter], loss: Loss, values: np.ndarray) -> None:
        self.parameters, self.loss, self.values = parameters, loss, values
        self.residuals, self.jacobian = model(values)
        if not (np.isfinite(self.residuals).all() and np.isfinite(self.jacobian).all()):
            raise SolveError("A result or its derivative is not a finite number.")
        costs, self.weights, self.curvatures = loss(self.residuals)
        self.cost = float(costs.sum())
        self.coordinates = np.array([p.coordinate(v) for p, v in zip(parameters, values, strict=True)])
        self.stretch = np.array([p.stretch(v) for p, v in zip(parameters, values, strict=True)])
        self.gradient = 2 * (self.weights * self.residuals) @ self.jacobian * self.stretch

    @cached_property
    def hessian(self) -> np.ndarray:
        slopes = self.jacobian * self.stretch
        return 2 * (slopes.T * np.maximum(self.curvatures, 0.1 * self.weights)) @ slopes

    @cached_property
    def blocked(self) -> np.ndarray:
        """For each parameter, whether it is fixed, or on a bound that the cost pushes it against."""
        lower, upper = _limits(self.parameters)
        low, high = self.coordinates - lower <= _ON_BOUND, upper - self.coordinates <= _ON_BOUND
        return (low & (self.gradient > 0)) | (high & (self.gradient < 0)) | (lower == upper)

    def step(self, radius: float) -> tuple[float, float, np.ndarray]:
        """The length of the best step within a radius, what it would gain, and a Hessian that gives it."""
        free = np.ix_(~self.blocked, ~self.blocked)
        curvatures, directions = np.linalg.eigh(self.hessian[free])
        largest = curvatures.max(initial=1e-300)
        null = curvatures <= NULL**2 * largest
        slopes = np.where(null, 0.0, self.gradient[~self.blocked] @ directions)
        curvatures, damping = np.where(null, max(largest, self.cost), curvatures), 0.0
        while (length := float(np.linalg.norm(step := slopes / (curvatures + damping)))) > 1.1 * radius:
            damping += (length / radius - 1) * length**2 / float(step**2 @ (1 / (curvatures + damping)))
        hessian = np.diag(self.hessian.diagonal())
        hessian[free] = (directions * (curvatures + damping)) @ directions.T
        return length, float(slopes @ step - curvatures @ step**2 / 2), hessian

    def is_minimum(self, share: float) -> bool:
        length, gain, _ = self.step(_FIRST_RADIUS)
        return gain <= share * self.cost or length < 1e-9


def minimise(model: Residuals, parameters: Sequence[Parameter], loss: Loss, start: np.ndarray) -> Point:
    """The minimum downhill of `start`. A trial point at which the model fails is a rejected step."""
    import cyipopt

    search = _Search(model, Point(model, parameters, loss, start), cyipopt.CyIpoptEvaluationError)
    for _ in range(_RESTARTS):
        before = search.best
        if not before.is_minimum(_CONVERGED):
            problem = new_problem(len(parameters), 0, search, *_limits(parameters), options=_OPTIONS)
            search.size = before.cost
            problem.solve(before.coordinates)
        best = search.best
        if best.is_minimum(_ACCEPTABLE / len(best.residuals)) or best.step(_FIRST_RADIUS)[0] < 1e-6:
            return search.on_its_bounds()
        if best.cost > 0.999 * before.cost:
            break
    where = ", ".join(f"{p.name} = {in_words(p.name, v, p.unit)}" for p, v in zip(parameters, best.values, strict=True))
    cause = "The results may jump there, as they do at ignition or where a phase appears."
    if search.failure:
        cause = f"Beyond that the model fails: {search.failure}"
    raise SolveError(
        f"The fit found no minimum; it stopped at {where}. {cause} Check the data's units, start from other values, "
        "set bounds, or fit fewer parameters."
    )


def _limits(parameters: Sequence[Parameter]) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.array([(p.coordinate(p.lower), p.coordinate(p.upper)) for p in parameters]).T
    return lower, upper


class _Search:
    """IPOPT's callbacks, under the names that cyipopt looks for. The cost is divided by `size`."""

    def __init__(self, model: Residuals, start: Point, undefined: type[Exception]) -> None:
        self._model, self._undefined = model, undefined
        self.best, self.size, self.failure = start, start.cost, ""
        self._last: tuple[np.ndarray, Point] = (start.coordinates, start)
        self._radius, self._length = _FIRST_RADIUS, _FIRST_RADIUS

    def _at(self, x: np.ndarray) -> Point:
        if not np.array_equal(x, self._last[0]):
            parameters = self.best.parameters
            values = np.array([p.value(coordinate) for p, coordinate in zip(parameters, x.tolist(), strict=True)])
            try:
                point = Point(self._model, parameters, self.best.loss, values)
            except SolveError as error:
                self.failure = str(error)
                raise self._undefined from None
            self._last = (x.copy(), point)
            if point.cost <= self.best.cost:
                self.best = point
        return self._last[1]

    def objective(self, x: np.ndarray) -> float:
        return self._at(x).cost / self.size

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._at(x).gradient / self.size

    def hessian(self, x: np.ndarray, _multipliers: np.ndarray, factor: float) -> np.ndarray:
        self._length, _, hessian = self._at(x).step(self._radius)
        return factor / self.size * hessian[np.tril_indices(len(x))]

    def intermediate(self, _mode: int, iteration: int, *progress: float) -> bool:
        """Adapt the trust radius to what the line search took, and say whether to go on."""
        share, trials = progress[-2:]
        if iteration == 0:
            self._radius = _FIRST_RADIUS
        elif trials > 1:
            self._radius = max(share * self._length, 1e-12)
        else:
            self._radius = min(2 * self._radius, _LARGEST_RADIUS)
        return self._radius > 1e-7 and not self.best.is_minimum(_CONVERGED)

    def on_its_bounds(self) -> Point:
        """The best point, with each parameter that the barrier holds just off a bound put on it."""
        best, (lower, upper) = self.best, _limits(self.best.parameters)
        x = np.where(best.blocked, np.where(best.gradient > 0, lower, upper), best.coordinates)
        try:
            return best if np.array_equal(x, best.coordinates) else self._at(x)
        except self._undefined:
            return best
