"""An optimum that keeps its limits with a stated probability: they move inwards until fixed samples say so."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import InputError, SolveError, suggestion
from synloop.quantities.names import fits
from synloop.quantities.units import display, quoted
from synloop.reports.outcome import Table
from synloop.schema.optimize import ALL_LIMITS
from synloop.schema.uncertainty import Uncertainty
from synloop.studies.optimize.blow_out import MARGIN
from synloop.studies.optimize.outcome import Optimum
from synloop.studies.optimize.problem import Limit, Problem
from synloop.studies.optimize.program import by_bed
from synloop.studies.optimize.search import Search
from synloop.studies.uncertainty.inputs import Unknowns
from synloop.studies.uncertainty.readout import Readout
from synloop.studies.uncertainty.sampling import Samples, Workers

if TYPE_CHECKING:
    from synloop.case import Case

_ROUNDS = 25
_SETTLED = 0.004
"""How far inside its limit a quantile may end, as a share of the spread of that result."""
_LEAST_BEYOND = 5
"""Samples beyond a quantile, for it to mean something."""


def keep_by_chance(original: Case, problem: Problem) -> Optimum:
    judge = _Judge(problem, _chances(problem))
    parts, backs = judge.parts, np.zeros(len(judge.parts))
    others = [limit for limit in problem.limits if limit not in judge.chances]
    before: tuple[np.ndarray, np.ndarray] | None = None
    for _ in range(_ROUNDS):
        tighter = copy.copy(problem)
        held = [_moved(part, back) for part, back in zip(parts, backs.tolist(), strict=True)]
        tighter.limits = [*held, *others]
        try:
            optimum = Search(original, tighter).run()
        except SolveError as error:
            if before is None:
                raise
            raise SolveError(f"With the limits moved inwards for that probability: {error}{judge.hint}") from None
        active = {(limit["name"], limit["kind"]) for limit in optimum.active}
        binds = np.array([(part.name, part.kind) in active for part in parts])
        for thorough in (False, True):
            own, excess = judge.excess(optimum, thorough=thorough)
            if not ((excess <= 0) & ((excess >= -judge.tolerance) | ~binds)).all():
                break
        else:
            return LikelyOptimum(optimum, problem, judge, held)
        rate = np.ones(len(parts))  # at which a quantile follows the case's own value
        if before is not None:
            is_known = binds & (abs(own - before[0]) > 1e-3 * judge.tolerance)
            rate[is_known] = ((excess - before[1])[is_known] / (own - before[0])[is_known]).clip(0.2, 5.0)
        before, backs = (own, excess), (excess + judge.tolerance / 2) / rate - own
    names = " and ".join(limit.name for limit in judge.chances)
    raise SolveError(f"No optimum was found that keeps {names} with that probability. Lower it.{judge.hint}")


def _chances(problem: Problem) -> dict[Limit, float]:
    """A name's own entry wins over a pattern's."""
    table, limits = problem.settings.probability, [limit for limit in problem.limits if limit.kind != "equal to"]
    found: dict[Limit, float] = {}
    for pattern in sorted(table, key=lambda pattern: (pattern != ALL_LIMITS, "*" not in pattern)):
        named = [limit for limit in limits if pattern in (ALL_LIMITS, limit.name) or fits(pattern, limit.name)]
        if not limits:
            raise InputError("optimize.probability: there is no limit to keep. Add one under at_most or at_least.")
        if not named:
            hint = suggestion(pattern, [limit.name for limit in limits])
            raise InputError(f"optimize.probability: {quoted(pattern)} is not under at_most or at_least. {hint}")
        found |= dict.fromkeys(named, float(table[pattern]))
    return found


def _moved(limit: Limit, back: float) -> Limit:
    return replace(limit, value=limit.value + (-back if limit.kind == "at most" else back))


class _Judge:
    """Solves the samples at an optimum. Between thorough looks it solves only those that were nearest to a limit.

    A ceiling on several beds has one of the `parts` for each, since they scatter differently. Another limit is one.
    """

    def __init__(self, problem: Problem, chances: dict[Limit, float]) -> None:
        self.chances, self._settings = chances, problem.case.spec.uncertainty or Uncertainty()
        self.unknowns, self.count = Unknowns(problem.case, self._settings), self._settings.samples
        if (needed := math.ceil(_LEAST_BEYOND / (1 - max(chances.values())) - 1e-6)) > self.count:
            raise InputError(f"optimize.probability: that needs uncertainty.samples to be at least {needed}. Raise it.")
        self.parts: list[Limit] = []
        self.columns: dict[Limit, slice] = {}
        for limit in chances:
            names = by_bed(problem.simulator.system.sheet, limit.name) if limit.kind == "at most" else [limit.name]
            self.columns[limit] = slice(len(self.parts), len(self.parts) + len(names))
            self.parts += [replace(limit, name=name, terms=(name,)) for name in names]
        self._inputs = self.unknowns.draw(self.count, self._settings.seed)[1]
        self._near, self._failure = np.arange(self.count), ""
        self._seen: Optimum | None = None
        self._excesses, self.tolerance = np.empty((self.count, len(self.parts))), np.zeros(len(self.parts))
        self.is_out = np.zeros(self.count, bool)

    @property
    def hint(self) -> str:
        remedy = f": add a limit on {MARGIN}" * all(limit.name != MARGIN for limit in self.chances)
        return f" In some samples the converter goes out{remedy}." * bool(self.is_out.any())

    def kept(self, limit: Limit) -> float:
        """The share of the samples that keep a limit, as of the last thorough look."""
        return float((self._excesses[:, self.columns[limit]] <= 0).all(axis=1).mean())

    def excess(self, optimum: Optimum, *, thorough: bool) -> tuple[np.ndarray, np.ndarray]:
        """By how much each part is broken: at the case's own inputs, and by its quantile.

        The parts of a limit all take on what its own quantile, that of their largest, has beyond theirs.
        """
        readout = Readout(optimum.result, [part.name for part in self.parts], profiles=False)
        if optimum is self._seen:
            rows = np.setdiff1d(np.arange(self.count), self._near)
        else:
            rows, self._excesses[:] = self._near, -math.inf
        if len(rows):
            self._solve(optimum, readout, rows)
        self._seen, excess, near = optimum, np.empty(len(self.parts)), []
        for limit, own in self.columns.items():
            beyond, columns = int((1 - self.chances[limit]) * self.count + 1e-9), self._excesses[:, own]
            whole, each = np.sort(columns.max(axis=1))[-1 - beyond], np.sort(columns, axis=0)[-1 - beyond]
            if not np.isfinite(whole):
                raise SolveError(f"Near the optimum, too many samples have no value of {limit.name}. {self._failure}")
            excess[own] = each + whole - each.max()
            near.append(np.argsort(-columns, axis=0)[: 2 * beyond + 8].ravel())
        if thorough or len(rows) == self.count:
            self._near, spreads = np.unique(np.concatenate(near)), np.ma.masked_invalid(self._excesses).std(axis=0)
            self.tolerance = np.maximum(_SETTLED * spreads.data, [1e-5 * abs(c.value) + 1e-12 for c in self.parts])
        values = readout.read(optimum.result).tolist()
        return np.array([part.excess(value) for part, value in zip(self.parts, values, strict=True)]), excess

    def _solve(self, optimum: Optimum, readout: Readout, rows: np.ndarray) -> None:
        """An uncertain input that is also varied scatters about its optimal value. A sample with no value fails."""
        case, names, inputs = optimum.case, self.unknowns.names, self._inputs
        if not optimum.inputs.keys().isdisjoint(names):
            for source in (s for s in self.unknowns.sources if s.shape == "uniform" and s.label in optimum.inputs):
                raise InputError(f"uncertainty.between: {source.label} is also varied. Give its scatter as a sigma.")
            unknowns = Unknowns(case, self._settings)
            names, inputs = unknowns.names, unknowns.draw(self.count, self._settings.seed)[1]
        samples = Samples(case, readout, names, inputs[rows], Workers(progress=False))
        self._failure, self.is_out[rows] = next(iter(samples.failures.values()), ""), samples.is_out
        for k, part in enumerate(self.parts):
            excesses = np.array([part.excess(value) for value in samples.values[:, k].tolist()])
            self._excesses[rows, k] = np.where(np.isnan(excesses), math.inf, excesses)


class LikelyOptimum(Optimum):
    """Its active limits are those that the case's own values are held to. `probabilities` has the stated ones."""

    def __init__(self, optimum: Optimum, problem: Problem, judge: _Judge, held: list[Limit]) -> None:
        vars(self).update(vars(optimum), _limits=problem.limits)
        self._count, self._uncertain = judge.count, judge.unknowns.names
        self._limit_units = {limit.name: problem.unit(limit.name) for limit in judge.chances}
        self.probabilities: list[dict[str, Any]] = [
            {"name": limit.name, "kind": limit.kind, "limit": limit.value, "asked": asked, "reached": judge.kept(limit)}
            | {"held_to": {part.name: part.value for part in held[judge.columns[limit]]}}
            for limit, asked in judge.chances.items()
        ]
        out = f"In {judge.is_out.mean():.1%} of the samples the converter is beyond blow-out."
        self.warnings = [*[out] * bool(judge.is_out.any()), *optimum.warnings]

    def payload(self) -> dict[str, Any]:
        return super().payload() | {"probabilities": self.probabilities}

    def tables(self) -> list[Table]:
        from pandas import DataFrame

        rows = []
        for row in self.probabilities:
            limit, unit = display(row["name"], row["limit"], self._limit_units[row["name"]])
            rows.append((row["name"], row["kind"], limit, unit, 100 * row["asked"], 100 * row["reached"]))
        frame = DataFrame(rows, columns=["name", "kind", "limit", "unit", "asked [%]", "reached [%]"])
        note = (
            f"Each limit by itself, in {self._count} samples of {', '.join(self._uncertain)}. To that end the active "
            "limits are moved inwards."
        )
        first, *rest = super().tables()
        return [first, Table("Probabilities", frame, note, file="probabilities"), *rest]
