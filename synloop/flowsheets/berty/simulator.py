"""Solves a start-up with the equations of its course, on ever finer meshes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from synloop.errors import SolveError
from synloop.flowsheets.berty.flowsheet import TOLERANCE, Berty, Course, Survey
from synloop.flowsheets.simulator import Simulator
from synloop.flowsheets.solution import Solution, Stream
from synloop.flowsheets.system import LOCK, Probe, System

_MESHES = (12, 24, 48)


class StartUp(Solution):
    """A solved start-up, with the survey that led to it."""

    sheet: Berty

    def __init__(self, system: System, given: Mapping[str, float], w: np.ndarray, survey: Survey) -> None:
        super().__init__(system, given, w)
        self.survey = survey

    def _probe(self, key: str, expressions: Any) -> np.ndarray:
        return self.system.cached(key, lambda: Probe(self.system.graph, expressions()))(self.w)

    @property
    def history(self) -> dict[str, np.ndarray]:
        names = self.sheet.profile_units()
        numbers = self._probe("history", lambda: [item for column in self.sheet.history().values() for item in column])
        return dict(zip(names, numbers.reshape(len(names), -1), strict=True))

    @property
    def error(self) -> float:
        """The estimate of the largest relative error within an element of the accumulation."""
        period = self.sheet.accumulation
        return float(abs(self._probe("errors", lambda: period.errors(self.sheet.z))).max()) if period else 0.0

    @property
    def draws_gas(self) -> bool:
        """Whether the liquid, for some time, dissolves more gas than it displaces and the feed brings."""
        if (period := self.sheet.accumulation) is None:
            return False
        vented = self._probe("vented", period.block.vented.values)
        return bool((np.maximum.accumulate(vented) - vented).max() > 1e-3)

    @cached_property
    def streams(self) -> dict[str, Stream]:
        survey = self.survey
        phases = {"vapor": survey.steady.vapor, "liquid": survey.steady.liquid}
        fractions = {"feed": survey.z} | {label: state.mole_fractions for label, state in phases.items() if state}
        return {
            label: Stream(survey.at.T, survey.at.P, {j: self[f"{label}.molar_flow"] * x for j, x in shares.items()})
            for label, shares in fractions.items()
        }


class BertySimulator(Simulator):
    """Compiles each course when it is first met. `system`, the simplest, names the results of all."""

    def solve_forward(self, given: Mapping[str, float]) -> Solution:
        with LOCK:
            survey, best = self._prepare(self.system, given).survey(), None
            for elements in _MESHES if survey.course.fills else (0,):
                system = self._compiled(survey.course, elements)
                self._prepare(system, given).initialize(survey)
                w = system.solve(given, system.graph.read())
                best = best if w is None else StartUp(system, given, w, survey)
                if best is not None and best.error <= TOLERANCE:
                    break
        if best is None:
            raise SolveError(
                "The start-up of the Berty reactor did not converge. Its contents are likely to pass close to a "
                "critical point, or to form a third phase."
            )
        return best

    def _compiled(self, course: Course, elements: int) -> System:
        system: System = self.system.cached((course, elements), lambda: System(Berty(self.spec, elements, course)))
        return system

    @staticmethod
    def _prepare(system: System, given: Mapping[str, float]) -> Any:
        system.specify(given)
        system.sheet.apply_definitions()
        return system.sheet
