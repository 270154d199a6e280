"""One flowsheet on ever finer meshes.

Every solve aims at the same discrete equations: those on the coarsest of three standard meshes whose error is within
the tolerance, else those on a mesh that is fitted to the profiles.
"""

from collections.abc import Callable, Mapping

import numpy as np

from synloop.engine.phases import has_false_split
from synloop.engine.solution import Solution
from synloop.engine.system import System
from synloop.engine.trail import Trail
from synloop.schema.catalyst import MAX_ELEMENTS, Mesh

NEARLY = 20.0
"""Up to this many times the tolerance, a standard mesh of twice the elements is likely to be enough."""
_MOST_REFINEMENTS = 4
_FROM_A_PREDICTION = 3
"""Jacobians after which a prediction is given up for the last answer."""
_SAME_STATE = 3.0
"""How far the top of a recycle may move with the mesh."""


class Meshes:
    """`make` compiles the flowsheet with some number of elements in each bed."""

    def __init__(self, make: Callable[[int], System], mesh: Mesh) -> None:
        self._make, self._mesh = make, mesh
        self._systems: dict[int, System] = {}
        self.base = self._system(mesh.elements)
        self.last: dict[object, Trail] = {}
        """The last answers on each standard mesh, by the choice of given quantities."""

    def owns(self, solution: Solution) -> bool:
        return solution.system in self._systems.values()

    def is_accurate(self, solution: Solution | None, slack: float = 1.0) -> bool:
        return solution is not None and solution.mesh_error <= slack * self._mesh.tolerance

    def newton(
        self, system: System, given: Mapping[str, float], start: np.ndarray, iterations: int = 40
    ) -> Solution | None:
        """A root that has no flow running backwards, and no split whose phases have merged."""
        if (w := system.solve(given, start, iterations)) is None:
            return None
        solution = Solution(system, given, w)
        return solution if solution.is_forward and not has_false_split(solution) else None

    def moved(self, system: System, given: Mapping[str, float], near: Solution, *, adapt: bool) -> Solution | None:
        """Newton's method on a system, from a state on any mesh."""
        return self.newton(system, given, system.laid(near.w, near.tracks, adapt=adapt))

    def remember(self, solution: Solution, *, afresh: bool = False) -> None:
        """`afresh` if it need not lie on the same branch as those before it."""
        system, given = solution.system, solution.given
        if afresh:
            self.last = {square: trail.cut() for square, trail in self.last.items()}
        if system.has_standard_mesh(solution.w):
            if (square := system.square(given)) in self.last and not afresh:
                self.last[square].add(given, solution.w, square.newton.memory)
            else:
                sizes = system.model.size + system.model.size_per_flow * system.sheet.flow_scale(given)
                self.last[square] = Trail(given, solution.w, sizes)

    def warm(self, system: System, given: Mapping[str, float], iterations: int = 40) -> tuple[Solution | None, bool]:
        """From the last answers on this system; and whether their factors were enough to find it."""
        square = system.square(given)
        if (trail := self.last.get(square)) is None:
            return None, False
        if (predicted := trail.predict(given)) is not None:
            square.newton.memory = predicted[1] or square.newton.memory
            if solution := self.newton(system, given, predicted[0], _FROM_A_PREDICTION):
                return solution, square.newton.iterations == 0
        solution = self.newton(system, given, trail.last, iterations)
        return solution, predicted is None and square.newton.iterations == 0

    def standard(self, solution: Solution | None) -> Solution | None:
        """A solution on the first standard mesh if it is accurate, else the same on a finer one, if that is."""
        for factor in (2, 4):
            if solution is None or not self._mesh.refine or self.is_accurate(solution):
                return solution
            elements = factor * self._mesh.elements
            if elements > MAX_ELEMENTS or not self.is_accurate(solution, NEARLY):
                return None
            solution = self._finer(self._system(elements), solution)
        return solution if self.is_accurate(solution) else None

    def final(self, given: Mapping[str, float], near: Solution) -> tuple[Solution | None, Solution | None]:
        """The solution next to a state or a draft on the mesh that the inputs call for, and that on the first mesh."""
        first = self.moved(self.base, given, near, adapt=False)
        if first is not None and not near.is_draft and not first.is_beside(near, _SAME_STATE):
            first = None
        return self.standard(first) or self.fitted(given, near) or first, first

    def fitted(self, given: Mapping[str, float], near: Solution, slack: float = 1.0) -> Solution | None:
        """The solution next to a state or a draft, on a mesh that is fitted to its profiles."""
        best = None
        for attempt in range(_MOST_REFINEMENTS + 1):
            steps = max((len(track.steps) - 1 for track in near.tracks.values()), default=0)
            if slack > 1:  # an integration's first steps are short only out of caution
                steps = round(steps * slack ** (-1 / (self._mesh.points + 1))) - 2 * near.is_draft
            is_retry = best is None and attempt > 0
            system = self._system_for(max(steps * (1 + is_retry), best.system.model.elements if best else 0))
            found = self.moved(system, given, near, adapt=True)
            if found is None and (attempt > 0 or not near.tracks or (slack > 1 and system is self.base)):
                break
            if found is not None:
                best = near = found
            if self.is_accurate(best, slack) or not self._mesh.refine:
                break
        return best

    def _finer(self, system: System, coarse: Solution) -> Solution | None:
        solution = self.warm(system, coarse.given)[0]
        if solution is None or not solution.resembles(coarse):
            solution = self.moved(system, coarse.given, coarse, adapt=False)
        if solution is not None:
            self.remember(solution)
        return solution

    def _system_for(self, steps: int) -> System:
        """With enough elements: the case's number, doubled as often as needed, so that few sizes are compiled."""
        elements = self._mesh.elements
        while elements < steps and self._mesh.refine:
            elements *= 2
        return self._system(min(elements, MAX_ELEMENTS))

    def _system(self, elements: int) -> System:
        if elements not in self._systems:
            self._systems[elements] = self._make(elements)
        return self._systems[elements]
