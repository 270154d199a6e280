"""Design specification: find the free inputs at which some results take given values.

Every trial is an ordinary solve, so the answer is the state that the case gives with those inputs. Newton's method
starts from the case's own inputs; if it fails, a search spreads out from there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import InputError, SolveError, no_value
from synloop.numerics.roots import dip
from synloop.quantities.fields import marked_si, validate
from synloop.quantities.units import assumed, display, in_words
from synloop.reports.outcome import Table
from synloop.result import Result
from synloop.schema.specify import require_balance
from synloop.schema.studies import Studies
from synloop.studies.targets import Range, listed, ranges, stride, targets_of

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.engine.solution import Solution


MET = 1e-9
"""A miss, relative to the target, at which the search ends."""
NEARLY_MET = 1e-4
"""A miss that is accepted, with a warning, where a change of mesh steps over the target."""

_FLAT = 1e-11
_STRIDES = (0.5, 1, 1.5, 2, 3, 4, 5, 6.5, 8, 10, 13, 16, 20)
_RESTARTS = 8


class Specified(Result):
    """A steady state that meets a design specification. `fixed` and `free` give both sides of it in SI units."""

    def __init__(self, case: Case, solution: Solution, fixed: dict[str, float], free: list[str], miss: float) -> None:
        super().__init__(case, solution)
        self.fixed, self.free, self._miss = fixed, {name: solution[name] for name in free}, miss
        self.notes: list[str] = []

    @cached_property
    def values(self) -> dict[str, float]:
        """A target that is an expression is among them, under its text."""
        return self.solution.values | {name: self.solution[name] for name in self.fixed}

    @property
    def warnings(self) -> list[str]:
        missed = f"The specification is met only to {self._miss:.1g} of its value. Lower mesh.tolerance to get closer."
        return [*self.notes, *super().warnings, *[missed] * (self._miss > 1e-6)]

    def payload(self) -> dict[str, Any]:
        return super().payload() | {"fixed": self.fixed, "free": self.free}

    def tables(self) -> list[Table]:
        from pandas import DataFrame

        rows = [
            (name, role, *display(name, self[name], self.solution.sheet.unit(name)))
            for role, names in (("fixed", self.fixed), ("found", self.free))
            for name in names
        ]
        return [Table("Specification", DataFrame(rows, columns=["name", "role", "value", "unit"])), *super().tables()]


def solve_specified(case: Case, changes: dict[str, float], fix: Mapping[str, Any] | None, free: Any) -> Result:
    """`fix` and `free` each replace their part of the case's [specify]."""
    settings = case.spec.specify
    if fix is not None or free is not None:
        table = dict(settings) if settings and fix != {} else {}
        table |= {key: marked_si(item) for key, item in (("fix", fix), ("free", free)) if item is not None}
        settings = validate(Studies, {"specify": table}).specify
    if settings is None or not settings.fix:
        return Result(case, case.simulator.solve(changes))
    case, spans = ranges(case, settings.free, "specify.free", changes)
    targets = targets_of(case, settings.fix)
    require_balance(targets, [span.name for span in spans], "specify")
    search = _Search(case, changes, targets, spans)
    trial = search.run()
    result = Specified(case, trial.solution, targets, search.names, trial.miss)
    result.notes = assumed(settings.fix | settings.free)
    return result


@dataclass(frozen=True)
class _Trial:
    u: np.ndarray
    solution: Solution
    errors: np.ndarray

    @property
    def miss(self) -> float:
        return math.hypot(*self.errors)


class _Search:
    """Works in u: the strides from the start, on a log scale for a size that may span decades."""

    def __init__(self, case: Case, changes: dict[str, float], targets: dict[str, float], spans: list[Range]) -> None:
        self.simulator, self._changes, self.targets = case.simulator, changes, targets
        self._sheet = sheet = self.simulator.system.sheet
        self.names = [span.name for span in spans]
        self._start, self._lower, self._upper = np.array([(s.start, s.lower, s.upper) for s in spans]).T
        self._stride = np.array([stride(span, sheet.unit(span.name)) for span in spans])
        wide = [s.lower >= 0 and s.upper > 30 * s.start > 0 and s.upper > 1 for s in spans]
        self._log = np.array(wide) & [sheet.unit(name) != "K" for name in self.names]
        self._ends = self._to_u(self._lower), self._to_u(self._upper)
        self._wanted = np.array(list(targets.values()))
        self._size = np.ones(len(targets))
        self._trials: dict[bytes, _Trial | None] = {}
        self._failure = ""

    def run(self) -> _Trial:
        origin = np.zeros(len(self.names))
        self._newton(self._try(origin))
        if not self._is_met():
            self._walk() if len(origin) == 1 else self._restart()
        if not self._solved():
            raise SolveError(f"No value of {', '.join(self.names)} was found at which the case solves. {self._failure}")
        best = min(self._solved(), key=lambda trial: trial.miss)
        if best.miss > 1e-6 and not (best.miss < NEARLY_MET and self._is_stepped_over(best)):
            raise self._explanation(best)
        return best

    def _to_u(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where(self._log, np.maximum(2 * np.log(x / self._start), -60), (x - self._start) / self._stride)

    def _to_x(self, u: np.ndarray) -> np.ndarray:
        x = np.where(self._log, self._start * np.exp(np.minimum(u, 200) / 2), self._start + u * self._stride)
        return np.clip(x, self._lower, self._upper)

    def _try(self, u: np.ndarray) -> _Trial | None:
        u = np.clip(u, *self._ends) + 0.0
        key = u.tobytes()
        if key not in self._trials:
            self._trials[key], free = None, dict(zip(self.names, self._to_x(u).tolist(), strict=True))
            try:
                solution = self.simulator.solve(self._changes | free)
            except (InputError, SolveError) as error:
                self._failure = self._failure or str(error)
                return None
            if absent := solution.absent(self.targets):
                self._failure = self._failure or no_value(absent)
                return None
            values = np.array([solution[name] for name in self.targets])
            if not self._solved():  # a target near zero is no measure of the result's size
                self._size = np.maximum(abs(self._wanted), 1e-3 * abs(values))
                self._size[self._size == 0] = 1.0
            self._trials[key] = _Trial(u, solution, (values - self._wanted) / self._size)
        return self._trials[key]

    def _slopes(self, trial: _Trial) -> np.ndarray:
        try:
            gradient = trial.solution.gradient(list(self.targets), self.names)
        except SolveError:
            gradient = np.zeros((len(self.names),) * 2)
        per_u = np.where(self._log, self._to_x(trial.u) / 2, self._stride)
        return np.nan_to_num(gradient, posinf=0.0, neginf=0.0) * per_u / self._size[:, None]

    def _solved(self) -> list[_Trial]:
        return [trial for trial in self._trials.values() if trial is not None]

    def _is_met(self) -> bool:
        return any(trial.miss < 100 * MET for trial in self._solved())

    def _newton(self, trial: _Trial | None) -> None:
        for _ in range(25):
            if trial is None or trial.miss < MET or abs(slopes := self._slopes(trial)).max() < _FLAT:
                return
            step = np.linalg.lstsq(slopes, -trial.errors, rcond=1e-10)[0]
            step /= max(1.0, abs(step).max())
            shorter = (self._try(trial.u + step * damping) for damping in (1, 1 / 2, 1 / 4, 1 / 16))
            enough = 0.999 * trial.miss
            trial = next((new for new in shorter if new is not None and new.miss < enough), None)

    def _walk(self) -> None:
        """With one free input: go outwards on both sides until the error changes sign, and then close in."""
        closed: set[tuple[float, float]] = set()
        for pair in zip(self._outwards(-1), self._outwards(1), strict=True):
            if any(pair) and self._close_in(closed):
                return
        trials = sorted(self._solved(), key=lambda trial: trial.u[0])
        if len(trials) > 2:  # the error may dip through zero between two trials
            at = min(range(len(trials)), key=lambda i: trials[i].miss)
            sign, around = np.sign(trials[at].errors[0]), trials[max(at - 1, 0) : at + 2]
            with suppress(SolveError):
                dip(self._error, around[0].u[0], around[-1].u[0], sign, 1e-4)
            self._close_in(closed)

    def _outwards(self, side: int) -> Iterator[bool]:
        """Try one side, stride by stride, saying each time whether it is still open. Edges are found by halving."""
        last, failures = 0.0, 0
        for distance in _STRIDES:
            u = side * distance
            if failures < 2:
                here, before = self._try(np.array([u])), self._try(np.array([last]))
                if (here is None) != (before is None):
                    good, bad = (last, u) if before else (u, last)
                    for _ in range(6):
                        middle = (good + bad) / 2
                        good, bad = (middle, bad) if self._try(np.array([middle])) else (good, middle)
                failures += here is None and (before is not None or failures > 0)
            last = u
            yield failures < 2

    def _error(self, u: float) -> float:
        trial = self._try(np.array([u]))
        if trial is None:
            raise SolveError(self._failure)
        return 0.0 if trial.miss < MET else float(trial.errors[0])

    def _crossings(self) -> list[tuple[_Trial, _Trial]]:
        """Neighbouring trials on either side of the target, those nearest to the start first."""
        trials = sorted(self._solved(), key=lambda trial: trial.u[0])
        pairs = [(a, b) for a, b in pairwise(trials) if a.errors[0] * b.errors[0] < 0]
        return sorted(pairs, key=lambda pair: abs(pair[0].u[0] + pair[1].u[0]))

    def _close_in(self, closed: set[tuple[float, float]]) -> bool:
        from scipy.optimize import brentq

        for a, b in self._crossings():
            if not self._is_met() and not any(low <= a.u[0] < high for low, high in closed):
                closed.add((a.u[0], b.u[0]))
                with suppress(SolveError):
                    brentq(self._error, a.u[0], b.u[0], xtol=1e-8, maxiter=40, disp=False)
        return self._is_met()

    def _restart(self) -> None:
        """With several free inputs: least squares, from the best point so far and from seeded ones ever further off."""
        from scipy.optimize import least_squares

        size, random = len(self.names), np.random.default_rng(0)
        starts = [min(self._solved(), key=lambda trial: trial.miss).u] if self._solved() else []
        starts += [random.uniform(-1, 1, size) * (1 + k / 2) for k in range(_RESTARTS)]
        lower, upper = np.maximum(self._ends[0], -_STRIDES[-1]), np.minimum(self._ends[1], _STRIDES[-1])

        def errors(u: np.ndarray) -> np.ndarray:
            return trial.errors if (trial := self._try(u)) else np.full(size, np.nan)

        def slopes(u: np.ndarray) -> np.ndarray:
            return self._slopes(trial) if (trial := self._try(u)) else np.zeros((size, size))

        for start in starts:
            u = np.clip(start, lower + 1e-6, upper - 1e-6)
            if not self._is_met() and self._try(u):
                with np.errstate(all="ignore"):
                    found = least_squares(errors, u, slopes, (lower, upper), ftol=1e-5, gtol=1e-14, max_nfev=25)
                self._newton(self._try(found.x))

    def _is_stepped_over(self, best: _Trial) -> bool:
        """Whether the slopes put the target just beside the best trial, as they do not at a turning point."""
        slopes = self._slopes(best)
        step = np.linalg.lstsq(slopes, -best.errors, rcond=1e-10)[0]
        inside = np.array_equal(np.clip(best.u + step, *self._ends), best.u + step)
        return bool(inside and abs(step).max() < 0.01 and abs(slopes @ step + best.errors).max() < MET)

    def _explanation(self, best: _Trial) -> Exception:
        sheet, trials, results = self._sheet, self._solved(), list(self.targets)
        slopes = np.array([self._slopes(trial) for trial in trials[:: max(1, len(trials) // 20)]])
        effects, free = abs(slopes).max(axis=0) > _FLAT, " or ".join(self.names)
        remedy = "`synloop run --sensitivities` shows what affects what."
        for row in np.flatnonzero(~effects.any(axis=1)):
            return InputError(f"specify: {free} does not affect {results[row]}. Free another input; {remedy}")
        for column in np.flatnonzero(~effects.any(axis=0)):
            unmoved = " or ".join(results)
            return InputError(f"specify: {self.names[column]} does not affect {unmoved}. Free another input; {remedy}")
        if (np.linalg.matrix_rank(slopes, rtol=1e-9) < len(results)).all():
            return InputError(
                f"specify: {', '.join(self.names)} cannot set {', '.join(results)} independently of one another. "
                f"Fix other results or free other inputs; {remedy}"
            )

        def at(trial: _Trial, names: list[str]) -> str:
            return listed(sheet, {name: trial.solution[name] for name in names})

        message = f"The specification {listed(sheet, self.targets)} is out of reach. "
        if len(results) == 1:
            for a, b in self._crossings():
                if b.u[0] - a.u[0] < 1e-3:
                    low, high = (in_words(results[0], t.solution[results[0]], sheet.unit(results[0])) for t in (a, b))
                    message += f"It jumps from {low} to {high} at {at(a, self.names)}, as at ignition or blow-out. "
                    break
        return SolveError(
            f"{message}The nearest found is {at(best, results)}, at {at(best, self.names)}. Ask for a value within "
            "reach, or free another input."
        )
