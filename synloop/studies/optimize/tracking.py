"""Follows a solution as a few inputs change, with its first and second derivatives."""

from collections.abc import Mapping, Sequence

import numpy as np

from synloop.engine.model import GROWTH_RATE, Tear
from synloop.engine.simulator import Simulator
from synloop.engine.solution import Solution
from synloop.engine.system import LOCK

_BEND = 1e-4
"""The relative move along a tangent over which the bending of the equations is measured."""


class Expansion:
    """A solution's vector to second order in some inputs.

    The tangents t are exact. Along one the residuals F have no slope, so F(w + h t) - F(w) = h^2/2 F''[t, t], and
    J w'' = -F''[t, t] takes only the factors that the tangents took. Curvature guides the steps of a search and does
    not judge its end, so this one-sided difference is accurate enough.
    """

    def __init__(self, solution: Solution, inputs: Mapping[str, float]) -> None:
        """`inputs` gives each a typical change."""
        self.solution, self.inputs = solution, list(inputs)
        w, square = solution.w, solution.system.square(solution.given)
        self.tangents = solution.tangents(self.inputs)
        sizes = solution.system.sizes(solution.given, w)
        speeds = abs(self.tangents[square.unknowns] / sizes[:, None]).max(axis=0, initial=0.0)
        self._h = _BEND / np.maximum(speeds, 1 / np.array(list(inputs.values())))
        self._i, self._j = np.nonzero(np.tri(len(inputs)).T)
        steps = np.diag(self._h)
        self._moves = (steps[:, self._i] + steps[:, self._j]) / 2
        self._moved = (self.tangents @ self._moves).T + w
        self._bends = np.zeros((len(w), len(self._i)))
        with LOCK:
            residuals = square.newton.residuals
            misfit = np.array([residuals(moved) for moved in self._moved]) - residuals(w)
            misfit[~np.isfinite(misfit)] = 0.0
            self._bends[square.unknowns] = square.newton.solve_linear(w, -2 * misfit.T)

    def derivatives(self, results: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian of each result. That of a peak leaves out the shift of its place."""
        solution = self.solution
        formulas = {name: f for name in results if name not in solution.given and (f := solution.sheet.formula(name))}
        own = [term for name in results for term in (formulas[name].terms if name in formulas else [name])]
        found = dict(zip(own, zip(*self._of_the_model(own), strict=True), strict=True))
        for name, formula in formulas.items():
            first, second = formula.derivatives([solution[term] for term in formula.terms])
            g, H = (np.array([found[term][order] for term in formula.terms]) for order in (0, 1))
            found[name] = first @ g, np.nan_to_num(np.tensordot(first, H, 1) + g.T @ second @ g, posinf=0, neginf=0)
        return np.array([found[name][0] for name in results]), np.array([found[name][1] for name in results])

    def _of_the_model(self, results: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        solution, system, size = self.solution, self.solution.system, len(self.inputs)
        if GROWTH_RATE in results:
            others = self._of_the_model([name for name in results if name != GROWTH_RATE])
            places = np.cumsum([name != GROWTH_RATE for name in results])[[name == GROWTH_RATE for name in results]]
            gradient, hessian = self._of_growth()
            return np.insert(others[0], places, gradient, axis=0), np.insert(others[1], places, hessian, axis=0)
        slopes = solution.slopes(results, np.hstack([self.tangents, self._bends]))
        gradients, bends = slopes[:, :size], slopes[:, size:]
        if read := [k for k, name in enumerate(results) if name in system.rows]:
            change = np.array([system.readings(moved) for moved in self._moved]) - system.readings(solution.w)
            bends[read] += 2 * (change.T[[system.rows[results[k]] for k in read]] - gradients[read] @ self._moves)
        bends[~np.isfinite(bends)] = 0.0
        return gradients, self._hessians(bends)

    def _of_growth(self) -> tuple[np.ndarray, np.ndarray]:
        solution = self.solution
        gradient = solution.slopes([GROWTH_RATE], self.tangents)
        now, *moved = solution.growth_along(np.vstack([0 * solution.w, self._moved - solution.w + self._bends.T / 2]))
        return gradient[0], self._hessians(2 * (np.array(moved) - now - gradient @ self._moves))[0]

    def predict(self, given: Mapping[str, float]) -> np.ndarray:
        """The vector at other values of the inputs, to first order."""
        return self.solution.w + self.tangents @ [given[name] - self.solution.given[name] for name in self.inputs]

    def _hessians(self, bends: np.ndarray) -> np.ndarray:
        """From the second derivatives along (h_i t_i + h_j t_j) / 2."""
        i, j = self._i, self._j
        own = bends[:, i == j]
        hessians = np.empty((len(bends), len(self._h), len(self._h)))
        hessians[:, i, j] = hessians[:, j, i] = (2 * bends - (own[:, i] + own[:, j]) / 2) / (self._h[i] * self._h[j])
        return hessians


class Tracker:
    """Solves near the last solution and on its mesh, so that results change smoothly; failing that, afresh."""

    def __init__(self, simulator: Simulator, start: Solution, *, afresh: bool = False) -> None:
        self.simulator, self.last = simulator, start
        self.afresh = afresh
        self._expansion: Expansion | None = None

    @property
    def tear(self) -> Tear:
        """For a converter that heats its own feed."""
        assert self.simulator.tear is not None
        return self.simulator.tear

    def solve(self, changes: Mapping[str, float]) -> Solution:
        simulator, last, known = self.simulator, self.last, self._expansion
        given = simulator.given(changes)
        if given == last.given:
            return last
        start = known.predict(given) if known and known.solution is last else None
        found = simulator.solve(changes) if self.afresh else simulator.follow(last, changes, start)
        self.last = found
        return found

    def expand(self, solution: Solution, inputs: Mapping[str, float]) -> Expansion:
        self._expansion = Expansion(solution, inputs)
        return self._expansion
