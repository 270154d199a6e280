"""Uncertainty by solving the case at quasi-random inputs, as the points of a sweep."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.studies.sweep.points import Column, Plan
from synloop.studies.sweep.run import Failed, Task, solve_all
from synloop.studies.uncertainty.readout import Readout, is_lost_if_out, is_out, solved

if TYPE_CHECKING:
    from synloop.case import Case

_CELL = 0.15
"""The share by which inputs differ within a cell: less than would start a new search for the ignited state."""


@dataclass(frozen=True)
class Workers:
    """Where samples are solved."""

    count: int = 1
    executor: Executor | None = None
    progress: bool | None = None


class _Job(Task):
    def __init__(self, case: Case, readout: Readout) -> None:
        super().__init__(case)
        self.readout = readout

    def answer(self, changes: Mapping[str, Any]) -> tuple[np.ndarray, bool]:
        result = solved(self.case, changes)
        return self.readout.read(result), is_out(result.solution)


@dataclass(frozen=True, eq=False)
class _Tour(Plan):
    lead: int = 0

    def route(self) -> np.ndarray:
        """To and fro through the cells of a coarse grid, and in each along the lead, so that warm starts serve."""
        inputs = np.array([column.levels for column in self.columns])
        logarithms = np.log(np.maximum(abs(inputs), 1e-3 * abs(inputs).max(axis=1, keepdims=True) + 1e-300))
        cells = ((logarithms - np.median(logarithms, axis=1, keepdims=True)) / _CELL).round().astype(int)
        keys, turns = [], np.zeros(len(self), int)
        for cell in np.delete(cells, self.lead, axis=0):
            keys.append(np.where(turns % 2, -cell, cell))
            turns += cell
        return np.lexsort([np.where(turns % 2, -1, 1) * inputs[self.lead], *keys[::-1]])


class Samples:
    """A row of `values` for each row of `inputs`. It is NaN for one of the `failures`."""

    def __init__(
        self, case: Case, readout: Readout, names: Sequence[str], inputs: np.ndarray, workers: Workers, lead: int = 0
    ) -> None:
        """`lead` is the number of the input that matters most."""
        self.inputs, self.values = inputs, np.full((len(inputs), len(readout.families())), math.nan)
        self.is_solved, self.is_out = np.zeros((2, len(inputs)), bool)
        self.failures: dict[int, str] = {}
        self._is_lost_if_out = is_lost_if_out(case.simulator.system)
        columns = [Column(name, column, "", False) for name, column in zip(names, inputs.T.tolist(), strict=True)]
        plan = _Tour(columns, np.tile(np.arange(len(inputs))[:, None], len(names)), False, lead=lead)
        solve_all(_Job(case, readout), plan, self._record, workers.count, workers.executor, workers.progress)
        if self.is_solved.sum() + len(self.failures) < len(inputs):
            raise KeyboardInterrupt  # those that are done lie at one end, so they would mislead

    def _record(self, row: int, answer: Any) -> None:
        if isinstance(answer, Failed):
            self.failures[row], self.is_out[row] = answer.error, self._is_lost_if_out and not answer.bad_input
        else:
            self.values[row], self.is_out[row] = answer
            self.is_solved[row] = True


def quantiles(values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Of each column, among its entries that are not NaN. The k-th of n stands at (k - 1/2)/n, as Sobol' points do."""
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    places = (np.outer(levels, counts) - 0.5).clip(0, np.maximum(counts - 1, 0))
    below, above = (np.take_along_axis(ordered, rounded(places).astype(int), 0) for rounded in (np.floor, np.ceil))
    return below + (above - below) * (places % 1)


def effects(scores: np.ndarray, values: np.ndarray, columns: Sequence[slice]) -> np.ndarray:
    """The variance of each column of `values` that each source causes by itself, from a cubic in each score."""
    terms = np.stack([scores**power - (scores**power).mean(axis=0) for power in (1, 2, 3)], axis=2)
    terms = terms[:, :, : max(1, min(3, len(scores) // (8 * scores.shape[1])))]
    is_known = ~np.isnan(values)
    known = np.where(is_known, values, 0.0)
    centred = (known - known.sum(axis=0) / is_known.sum(axis=0).clip(1)) * is_known
    weights = np.linalg.lstsq(terms.reshape(len(scores), -1), centred)[0].reshape(*terms.shape[1:], -1)
    return np.column_stack([np.tensordot(terms[:, own], weights[own], 2).var(axis=0) for own in columns])
