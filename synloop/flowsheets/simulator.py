"""Solves a flowsheet again and again, with an answer that does not depend on what was solved before.

Every solve aims at the same discrete equations: those on the coarsest of three standard meshes whose error is within
the tolerance, else those on the mesh that marching along the beds gives. The last solution is only a quicker start.
"""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from synloop.errors import SolveError
from synloop.flowsheets.base import Flowsheet
from synloop.flowsheets.solution import Solution
from synloop.flowsheets.system import LOCK, System
from synloop.schema.catalyst import MAX_ELEMENTS

_MOST_REFINEMENTS = 4
_NEARLY = 20.0
"""Up to this many times the tolerance, a standard mesh of twice the elements is likely to be enough."""


class Simulator:
    def __init__(self, kind: type[Flowsheet], spec: Any) -> None:
        self.kind, self.spec = kind, spec
        self.inputs = {name: float(number) for name, number in spec.inputs.items()}
        self.mesh = getattr(spec, "mesh", None)
        self._systems: dict[int, System] = {}
        self._last: dict[object, np.ndarray] = {}
        self.system = self._system(self.mesh.elements if self.mesh else 0)

    def solve(self, changes: Mapping[str, float] | None = None) -> Solution:
        """The steady state with some inputs changed. They are SI numbers that are each within their limits."""
        given = self.given(changes)
        with LOCK:
            return self._solve(given)

    def with_inputs(self, inputs: Mapping[str, float]) -> Self:
        """A simulator for other values of the inputs, which shares what this one has compiled."""
        twin = copy.copy(self)
        twin.inputs = self.inputs | dict(inputs)
        return twin

    def forget(self) -> None:
        """Drop the warm starts, and keep what is compiled."""
        self._last.clear()

    def given(self, changes: Mapping[str, float] | None) -> dict[str, float]:
        """All inputs, after the changes."""
        given = {**self.inputs, **self.spec.complete(changes or {}, self.inputs)}
        self.spec.check(given)
        return given

    def _solve(self, given: dict[str, float]) -> Solution:
        return self.solve_forward(given)

    def solve_forward(self, given: Mapping[str, float]) -> Solution:
        """For a choice of given quantities with which the flowsheet can start itself."""
        solution = self.solve_warm(given)
        return self.resolved(solution) or self._solve_cold(given, standard_mesh_fails=solution is not None)

    def solve_warm(self, given: Mapping[str, float]) -> Solution | None:
        """From the last solution with the same quantities given, on the standard mesh."""
        start = self._last.get(self.system.square(given))
        return None if start is None or not self.kind.warm_start else self.settle(self.system, given, start)

    def settle(self, system: System, given: Mapping[str, float], start: np.ndarray) -> Solution | None:
        """Newton's method from a start. A solution on the standard mesh is remembered."""
        w = system.solve(given, start)
        solution = None if w is None else Solution(system, given, w)
        if solution is None or not system.sheet.accepts(solution):
            return None
        if system.has_standard_mesh(solution.w):
            self._last[system.square(given)] = solution.w
        return solution

    def is_accurate(self, solution: Solution) -> bool:
        return self.mesh is None or solution.mesh_error <= self.mesh.tolerance

    def resolved(self, solution: Solution | None) -> Solution | None:
        """A solution on the first standard mesh if it is accurate, else the same on a finer one, if that is."""
        for factor in (2, 4):
            if solution is None or self.is_accurate(solution):
                return solution
            mesh = self.spec.mesh
            elements = factor * mesh.elements
            if not mesh.refine or elements > MAX_ELEMENTS or solution.mesh_error > _NEARLY * mesh.tolerance:
                return None
            solution = self._on_standard_mesh(self._system(elements), solution)
        return solution if solution is not None and self.is_accurate(solution) else None

    def _on_standard_mesh(self, system: System, coarse: Solution) -> Solution | None:
        start = self._last.get(system.square(coarse.given))
        solution = None if start is None else self.settle(system, coarse.given, start)
        streams = coarse.system.streams(coarse.w)
        if solution is not None and np.allclose(system.streams(solution.w), streams, rtol=2e-3, atol=1e-9):
            return solution  # and not another steady state
        system.start_from(coarse.system, coarse.given, coarse.w)
        return self.settle(system, coarse.given, system.starting_point(adapt=False))

    def estimate(self, given: Mapping[str, float]) -> Solution:
        """Quicker than `solve_forward`, and as good for the streams; but the profiles may be off their equations."""
        solution = self.solve_warm(given)
        if solution is not None and self.is_accurate(solution):
            return solution
        _start(self.system, given)
        marched = self.system.starting_point(adapt=False)
        if solution is None and self.system.steps <= self.system.sheet.elements:
            solution = self.settle(self.system, given, marched)
        return (
            solution if solution is not None and self.is_accurate(solution) else Solution(self.system, given, marched)
        )

    def solve_from(
        self, start: Mapping[str, float], given: Mapping[str, float], *, skip_standard: bool = False
    ) -> Solution:
        """From no guess. The flowsheet starts itself with the quantities `start`, which are close to the solution."""
        system, best = self.system, None
        refine = self.mesh is not None and self.mesh.refine
        _start(system, start)
        for adapt in (False,) if self.mesh is None else (True,) if skip_standard and refine else (False, True):
            if adapt and refine and system.steps > system.sheet.elements:
                system = self._system_for(system.steps)
                _start(system, start)
            best = self.settle(system, given, system.starting_point(adapt=adapt)) or best
            if best is not None and (self.is_accurate(best) or not refine):
                return best
            if not adapt and (finer := self.resolved(best)) is not None:
                return finer
        if refine and (best is None or best.system is not system):
            system = self._system_for(2 * system.sheet.elements)
            _start(system, start)
            best = self.settle(system, given, system.starting_point(adapt=True)) or best
        if best is None:
            raise SolveError(system.diagnosis(given))
        return self._refined(best)

    def _solve_cold(self, given: Mapping[str, float], *, standard_mesh_fails: bool) -> Solution:
        return self.solve_from(given, given, skip_standard=standard_mesh_fails)

    def _refined(self, solution: Solution) -> Solution:
        """For a solution that has moved away from the profile that its mesh was made for."""
        for _ in range(_MOST_REFINEMENTS):
            if self.is_accurate(solution):
                break
            system = solution.system
            system.start_from(system, solution.given, solution.w)
            if (larger := self._system_for(system.steps)).sheet.elements > system.sheet.elements:
                larger.start_from(system, solution.given, solution.w)
                system = larger
            solution = self.settle(system, solution.given, system.starting_point(adapt=True)) or solution
        return solution

    def _system_for(self, steps: int) -> System:
        """With enough elements: the case's number, doubled as often as needed, so that few sizes are compiled."""
        elements = self.system.sheet.elements
        while elements < steps:
            elements *= 2
        return self._system(min(elements, MAX_ELEMENTS))

    def _system(self, elements: int) -> System:
        if elements not in self._systems:
            with LOCK:
                self._systems[elements] = System(self.kind(self.spec, elements))
        return self._systems[elements]


def _start(system: System, given: Mapping[str, float]) -> None:
    try:
        system.start(given)
    except (ArithmeticError, ValueError) as error:
        raise SolveError(
            f"The gas or the rate is undefined at these conditions ({error}). Check the temperatures, the pressure, "
            "the composition and the constants."
        ) from None
