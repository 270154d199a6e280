"""Uncertainty to first order, var(y) = g' C g with exact slopes g, and the test of whether that is enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from synloop.errors import InputError, SolveError
from synloop.studies.sensitivity import tangents
from synloop.studies.uncertainty.inputs import REACH, Unknowns
from synloop.studies.uncertainty.readout import Readout, can_go_out, is_out, solved

if TYPE_CHECKING:
    from synloop.result import Result
    from synloop.studies.uncertainty.fitted import Handed

STRAIGHT = 0.05
"""How far a result may stray from its tangent at the end of its interval, as a share of half that interval."""
FAR = 4.5
"""The score out to which a converter must stay lit, for its chance of going out to count as none."""
_NOISE = 2e-5
"""The share of a value by which it may change with the mesh."""


def std_errors(result: Result, names: Sequence[str], fit: Handed) -> np.ndarray:
    """From a fit alone. NaN for a name that is given, has no value or has no derivative."""
    solution = result.solution
    held = getattr(result, "fixed", {}).keys() | solution.sheet.inputs.keys() - getattr(result, "free", {}).keys()
    held |= set(solution.absent(names))
    rows, errors = [k for k, name in enumerate(names) if name not in held], np.full(len(names), math.nan)
    try:
        slopes = solution.slopes([names[k] for k in rows], tangents(result, list(fit.values)))
    except SolveError:
        return errors
    errors[rows] = np.sqrt(((slopes @ fit.covariance) * slopes).sum(axis=1).clip(0.0))
    return errors


class Linear:
    """The entries of a readout as `centre + slopes @ scores`."""

    def __init__(self, result: Result, readout: Readout, unknowns: Unknowns) -> None:
        self._result, self._readout, self._unknowns = result, readout, unknowns
        gradients = readout.slopes(result.solution, tangents(result, unknowns.names))
        self.centre = readout.read(result) + gradients @ (unknowns.centre - unknowns.values)
        self.slopes = gradients @ unknowns.slopes
        self.half_width = REACH * np.linalg.norm(self.slopes, axis=1)

    @property
    def variances(self) -> np.ndarray:
        """Of each entry (rows), from each source."""
        return np.column_stack([(self.slopes[:, own] ** 2).sum(axis=1) for own in self._unknowns.columns])

    def may_go_out(self, main: Sequence[int]) -> bool:
        """Whether it does so anywhere far out along the `main` entries' gradients or the scores' axes."""
        if not can_go_out(self._result.solution):
            return False
        try:
            return any(is_out(self._at(scores).solution) for scores in FAR * self._directions(main))
        except (InputError, SolveError):
            return True

    def bend(self, main: Sequence[int]) -> str | None:
        """Why first order is not enough, or None if solves at the ends of the intervals agree with it."""
        families, names = self._readout.families(), self._readout.names
        widest, largest = np.zeros((2, families.max() + 1))
        np.fmax.at(widest, families, self.half_width)
        np.fmax.at(largest, families, abs(self.centre))
        allowed = (STRAIGHT * widest + _NOISE * largest + 1e-12)[families]
        for scores in REACH * self._directions(main):
            try:
                found = self._readout.read(self._at(scores))
            except (InputError, SolveError):
                return "the case has no solution for some likely inputs"
            strays = np.flatnonzero(~(abs(found - self.centre - self.slopes @ scores) <= allowed))
            if len(strays):
                first = next((k for k in main if k in strays), strays[0])
                return f"{names[first] if first < len(names) else 'a profile'} is not linear over its interval"
        return None

    def _directions(self, main: Sequence[int]) -> np.ndarray:
        """Unit vectors, both ways: the axes, and the gradients that differ from those."""
        found = list(np.eye(self.slopes.shape[1]))
        for k in (k for k in main if self.half_width[k] > 0):
            direction = self.slopes[k] * REACH / self.half_width[k]
            if abs(np.array(found) @ direction).max() < 0.99:
                found.append(direction)
        return np.concatenate([found, -np.array(found)])

    def _at(self, scores: np.ndarray) -> Result:
        inputs = self._unknowns.at(scores[None])[0].tolist()
        return solved(self._result.case, dict(zip(self._unknowns.names, inputs, strict=True)))
