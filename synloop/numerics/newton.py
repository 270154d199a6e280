"""Newton's method for square systems with bounds, made for solving one system again and again.

Progress is judged by the length of the next correction, not of the residual, so the units of the equations do not
matter (the natural monotonicity test; P. Deuflhard, Newton Methods for Nonlinear Problems, Springer, 2004).
"""

import math
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from synloop.errors import InputError, SolveError
from synloop.numerics.functions import Evaluator, Jacobian
from synloop.numerics.linear import Factoriser, Factors, dot_and_add

# Lengths are Euclidean, with each unknown relative to max(|x|, typical).
_TOLERANCE = 1e-10
_PROBE = 1e-7  # the move that must outweigh what is left of each residual
_TRACE = 1e-4  # an unknown so small that its equations may bend within that move
_NUDGE = 1e-6  # the move off a bound at which the equations or their slopes are undefined
_ROUNDING = 1e-14  # a residual, relative to its terms, that no step can reduce
_CONTRACTION = 0.5  # old factors serve while each step is at most this fraction of the one before
_MOST_CHORD_STEPS = 14
_LEAST_DAMPING = 1e-6


class Newton:
    """Solves residuals(w) = 0 for w[unknowns] within bounds. `iterations` counts the last solve's Jacobians.

    `smooth_within` vouches that no slope changes by orders of magnitude while every value stays within that share of
    its size. So near to where the factors were made, a short step is then proof of a root. `slopes` is the Jacobian,
    if the caller has it.
    """

    def __init__(
        self,
        symbols: ca.SX,
        residuals: ca.SX,
        unknowns: Sequence[int] | np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        *,
        smooth_within: float = 0.0,
        slopes: ca.SX | None = None,
    ) -> None:
        self.unknowns = np.array(unknowns, np.intp)
        size = len(self.unknowns)
        if residuals.numel() != size:
            raise InputError(
                f"Newton's method needs a square system, not {residuals.numel()} equations in {size} unknowns."
            )
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        self.residuals = Evaluator(symbols, residuals)
        self.jacobian = Jacobian(symbols, residuals, self.unknowns, slopes)
        self.iterations = 0
        self._factorise = Factoriser(self.jacobian)
        self._factors: Factors | None = None
        self._factorised_at = self._reach = np.empty(0)
        self._smooth_within = smooth_within
        self._typical = np.ones(size)
        random = np.random.default_rng(0)
        probes = _PROBE * random.uniform(0.3, 1.0, (2, size)) * random.choice((-1.0, 1.0), (2, size))
        self._probes = [*probes, *-probes]

    @property
    def memory(self) -> Any:
        """The kept factors. Setting it goes back to earlier ones, for a solve near to where those served."""
        return self._factors, self._factorised_at, self._reach

    @memory.setter
    def memory(self, kept: Any) -> None:
        self._factors, self._factorised_at, self._reach = kept

    def forget(self) -> None:
        """Drop the kept factors, so that the next solve does not depend on earlier ones."""
        self._factors = None

    def solve(self, w: np.ndarray, typical: np.ndarray, *, max_iterations: int = 40) -> bool:
        """Move w[unknowns] to a solution and return True, or leave `w` as it was and return False.

        `typical` holds a positive floor on each unknown's magnitude, for the convergence test.
        """
        self.iterations = 0
        if not len(self.unknowns):
            return True
        self._typical = typical
        start = w[self.unknowns]
        solution = None
        try:
            with np.errstate(all="ignore"):
                solution = self._iterate(w, self._clip(start), max_iterations)
        finally:
            w[self.unknowns] = start if solution is None else solution
        if solution is None:
            self.forget()
        return solution is not None

    def solve_linear(self, w: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        """X such that J(w) X = rhs, with the exact Jacobian; `rhs` is a vector or a matrix."""
        rhs = np.asarray(rhs, float)
        if not rhs.size:
            return rhs.copy()
        with np.errstate(all="ignore"):
            factors = self._factors
            if factors is None or not np.array_equal(w, self._factorised_at):
                factors = self._refresh(w, self._scale(w[self.unknowns]))
            solution = None if factors is None else factors.solve(rhs)
        if solution is None or not np.isfinite(solution).all():
            raise SolveError("The Jacobian is singular or undefined: the equations do not determine the unknowns here.")
        return solution

    def _iterate(self, w: np.ndarray, x: np.ndarray, max_iterations: int) -> np.ndarray | None:
        f = self._evaluate(w, x)
        damping, reuse = 1.0, True
        while True:
            if reuse and self._factors is not None:
                x, f, converged = self._chord(w, x, f, self._factors)
                if converged:
                    return x
            if self.iterations >= max_iterations:
                return None
            self.iterations += 1
            scale = self._scale(x)
            w[self.unknowns] = x
            factors = self._refresh(w, scale)
            step = f * math.nan if factors is None else factors.solve(-f)
            length = _length(step / scale)
            if factors is None or not length < math.inf:
                if not f.any():
                    return x
                inside = self._clip(np.clip(x, self.lower + _NUDGE * scale, self.upper - _NUDGE * scale))
                if np.array_equal(inside, x):
                    return None
                x, f, reuse = inside, self._evaluate(w, inside), False
                continue
            at_rounding = length < _PROBE and np.abs(f * factors.row_scale).max() < _ROUNDING
            if (length < _TOLERANCE or at_rounding) and self._is_root(w, x, f, scale):
                return self._clip(x + step)
            damped = self._damp(w, x, step, factors, min(1.0, 10.0 * damping))
            if damped is None:
                return None
            x, f, damping, contraction = damped
            reuse = damping == 1.0 and contraction < _CONTRACTION

    def _damp(
        self, w: np.ndarray, x: np.ndarray, step: np.ndarray, factors: Factors, damping: float
    ) -> tuple[np.ndarray, np.ndarray, float, float] | None:
        """Shorten a Newton step until it makes progress: the point, its residuals, the damping and the contraction."""
        scale = factors.column_scale
        length = _length(step / scale)
        while damping >= _LEAST_DAMPING and length > 0.0:
            trial = self._advance(x, damping * step)
            f = self._evaluate(w, trial)
            following = factors.solve(-f)
            contraction = _length(following / scale) / length
            if contraction <= 1.0 - 0.1 * damping:
                return trial, f, damping, contraction
            curvature = _length((following - (1.0 - damping) * step) / scale) / length
            best = 0.5 * damping**2 / curvature if 0.0 < curvature < math.inf else 0.25 * damping
            damping = min(max(best, 0.1 * damping), 0.5 * damping)
        return None

    def _chord(
        self, w: np.ndarray, x: np.ndarray, f: np.ndarray, factors: Factors
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Full steps on old factors with Broyden's update: the best point, its residuals, and whether it converged."""
        scale, (dot, add) = self._scale(x), dot_and_add()
        solve, row_scale, rescale = factors.solve_scaled, -factors.row_scale, factors.column_scale / scale
        step = solve(f * row_scale) * rescale
        square, contraction = dot(step, step), 1.0
        updates: list[tuple[np.ndarray, float, np.ndarray]] = []  # a step, its squared length, and the next step
        for _ in range(_MOST_CHORD_STEPS):
            length = math.sqrt(square)
            trial = self._clip(x + step * scale)
            if length * max(contraction, 0.05) < _TOLERANCE:  # the error that this step leaves
                is_near = self._smooth_within and (np.abs(w - self._factorised_at) <= self._reach).all()
                return (trial, f, True) if is_near or self._is_root(w, x, f, scale) else (x, f, False)
            f_trial = self._evaluate(w, trial)
            following = solve(f_trial * row_scale)
            following *= rescale
            for earlier, its_square, later in updates:
                following = add(later, following, len(later), dot(following, earlier) / its_square)
            contraction = math.sqrt(dot(following, following) / square)
            if not contraction < _CONTRACTION:
                break
            x, f = trial, f_trial
            following /= 1.0 - dot(following, step) / square
            updates.append((step, square, following))
            step, square = following, dot(following, following)
        return x, f, False

    def _is_root(self, w: np.ndarray, x: np.ndarray, f: np.ndarray, scale: np.ndarray) -> bool:
        """Whether a tiny move changes every residual by more than is left of it.

        A short step alone proves nothing: old factors may overstate a slope, and so do those of log(x) near zero.
        There a second move of the same length changes far less than the first, and the test is made much stricter.
        """
        unproven = np.abs(f)
        for probe in self._probes:
            moved = self._evaluate(w, self._clip(x + probe * scale))
            change = np.abs(moved - f)
            if (np.abs(x) < _TRACE * scale).any():
                further = np.abs(self._evaluate(w, self._clip(x + 2.0 * probe * scale)) - moved)
                change[further < 0.99 * change] *= _PROBE
            unproven[(change >= unproven) & (change < math.inf)] = 0.0
            if not unproven.any():
                return bool(np.isfinite(f).all())
        return False

    def _advance(self, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        """x + step within bounds. An unknown aimed at a bound lands on it; one aimed well past it stops short."""
        target = x + step
        inside = self._clip(target)
        return np.where(np.abs(target - inside) > 1e-3 * np.abs(step), x + 0.9 * (inside - x), inside)

    def _refresh(self, w: np.ndarray, scale: np.ndarray) -> Factors | None:
        self._factors = self._factorise(w, scale)
        self._factorised_at = w.copy()
        self._reach = self._smooth_within * np.abs(w)
        self._reach[self.unknowns] = self._smooth_within * scale
        return self._factors

    def _evaluate(self, w: np.ndarray, x: np.ndarray) -> np.ndarray:
        w[self.unknowns] = x
        return self.residuals(w)

    def _clip(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def _scale(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(np.abs(x), self._typical)


def _length(vector: np.ndarray) -> float:
    return math.sqrt(vector.dot(vector))
