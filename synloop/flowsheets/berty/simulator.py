"""Solves a start-up with the equations of its course, on ever finer meshes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from synloop.engine.simulator import Simulator
from synloop.engine.solution import Solution
from synloop.engine.system import LOCK
from synloop.errors import SolveError
from synloop.flowsheets.berty.flowsheet import TOLERANCE, Berty, Survey
from synloop.flowsheets.vessel_solution import VesselSolution
from synloop.models.results import Stream

_MESHES = (12, 24, 48)


class StartUp(VesselSolution):
    """A solved start-up, with the survey that led to it."""

    sheet: Berty

    def __init__(self, sheet: Berty, given: Mapping[str, float], w: np.ndarray, survey: Survey) -> None:
        super().__init__(sheet.system, given, w)
        self.survey, self.simulator = survey, BertySimulator

    def _probe(self, key: str, expressions: Any) -> np.ndarray:
        return self.sheet.evaluate(key, expressions, self.w)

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
            label: Stream(survey.at.T, survey.at.P, self[f"{label}.molar_flow"], dict(shares))
            for label, shares in fractions.items()
        }


class BertySimulator(Simulator):
    """Compiles each course when it is first met. `system`, the simplest, names the results of all."""

    def __init__(self, spec: Any) -> None:
        super().__init__(spec)
        with LOCK:
            self._simplest = Berty(spec)
        self.system = self._simplest.system

    def solve_given(self, given: dict[str, float]) -> Solution:
        self._simplest.specify(given)
        survey, best = self._simplest.survey(), None
        for elements in _MESHES if survey.course.fills else (0,):
            sheet = self.system.cached((survey.course, elements), partial(Berty, self.spec, elements, survey.course))
            sheet.specify(given)
            sheet.initialize(survey)
            w = sheet.system.solve(given, sheet.graph.read())
            best = best if w is None else StartUp(sheet, given, w, survey)
            if best is not None and best.error <= TOLERANCE:
                break
        if best is None:
            raise SolveError(
                "The start-up of the Berty reactor did not converge. Its contents are likely to pass close to a "
                "critical point, or to form a third phase."
            )
        return best
