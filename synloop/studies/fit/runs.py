"""Residuals from a flowsheet: each run is solved on its own, so the work grows in proportion to the runs."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame

from synloop.engine.places import At
from synloop.engine.solution import Solution
from synloop.errors import InputError, SolveError
from synloop.reports.views import profile_figure
from synloop.schema.common import is_share
from synloop.studies.fit.least_squares import Parameter
from synloop.studies.fit.reconcile import reconciled
from synloop.studies.fit.selection import listed
from synloop.studies.fit.sigmas import Sigmas
from synloop.studies.observations import Observation, Run, runs_of
from synloop.studies.sigma import Sigma
from synloop.tables.table import DataTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.case import Case

MAX_RUNS = 5000
ASSUMED = 0.01
"""Without a sigma, a measurement is taken to be good to this share of the usual size of its kind."""
_COARSEST = 20
"""A run keeps its mesh until its error is this many times the tolerance."""
_RECONCILED, _RECONCILIATIONS = 1e-3, 20
"""A run's inputs are reconciled once they move by less than this many sigmas; and the most steps that it may take."""


class Runs:
    """(model - measured)/sigma for every measurement in some tables."""

    def __init__(
        self, case: Case, parameters: Sequence[Parameter], tables: Sequence[DataTable], sigmas: Sigmas
    ) -> None:
        runs = runs_of(case.simulator.system.sheet, tables)
        if not runs:
            raise InputError(
                f"There is no measurement in {', '.join(table.source for table in tables)}: no column with values "
                f"names a result. {' '.join(note for table in tables for note in table.notes[:5])}".strip()
            )
        if len(runs) > MAX_RUNS:
            raise InputError(
                f"The data hold {len(runs)} runs, and a fit takes at most {MAX_RUNS}. Average or thin them."
            )
        self._runs = [_Run(case, run, [parameter.name for parameter in parameters]) for run in runs]
        self._observations = [observation for run in runs for observation in run.observations]
        self._measured = np.array([observation.value for observation in self._observations])
        self._sigmas, self._unstated = _weights(self._observations, sigmas)
        self.stated = not self._unstated
        of_results = {sigmas.key_of(observation.name) for observation in self._observations}
        ends = np.cumsum([len(run.observations) for run in runs])[:-1]
        for own, run, sizes in zip(self._runs, runs, np.split(self._sigmas, ends), strict=True):
            stated = {n: sigmas.of(n, unit) for n, unit in run.units.items() if sigmas.key_of(n) not in of_results}
            own.weigh(sizes, {name: sigma for name, sigma in stated.items() if sigma})
        self._has_sigmas = bool(sigmas.with_units)
        inputs = {name for run in runs for name in run.inputs}
        self._gaps = [
            f"{name} is empty in {listed([(table.source, row) for row in empty], 5)}, so the case's own value is used."
            for table in tables
            for name, column in table.frame.items()
            if name in inputs and len(empty := column.index[column.isna()].unique())
        ]
        self._anchors: list[Solution] = []
        self._least = math.inf
        self._settled: list[Solution] = []

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each run follows its solution at the best values so far, so that a rejected step leaves no trace."""
        try:
            found = [run.compare(values, anchor) for run, anchor in zip(self._runs, self._anchors, strict=True)]
        except InputError as error:  # values that are impossible together
            raise SolveError(str(error)) from None
        solutions, parts, slopes = zip(*found, strict=True)
        residuals = np.concatenate(parts)
        if (squares := float(residuals @ residuals)) < self._least:
            self._anchors, self._least = list(solutions), squares
        return residuals, np.vstack(slopes)

    def settle(self, values: np.ndarray, attempt: int) -> bool:
        """The tolerance widens with each attempt, since the answer may lie just where a run changes its mesh."""
        followed = self(values)[0] if attempt else math.inf
        solutions, parts, _ = zip(*(run.compare(values, None) for run in self._runs), strict=True)
        self._settled = self._anchors = list(solutions)
        residuals = np.concatenate(parts)
        self._least = float(residuals @ residuals)
        return bool(abs(residuals - followed).max() <= 1e-4 * 4**attempt)

    def _model(self) -> np.ndarray:
        return np.concatenate([run.results(solution) for run, solution in zip(self._runs, self._settled, strict=True)])

    @property
    def weighting(self) -> str:
        if self.stated:
            return ""
        whose = f"No sigma is stated for {', '.join(self._unstated)}" if self._has_sigmas else "No sigma is stated"
        return (
            f"{whose}, so each such measurement is weighted as if good to {100 * ASSUMED:g} % of the mean size of its "
            "kind."
        )

    def warnings(self) -> list[str]:
        """Those of the runs at the fitted values. Of messages that differ only in their figures, one is kept."""
        alike: dict[str, tuple[str, list[tuple[str, int]]]] = {}
        for run, solution in zip(self._runs, self._settled, strict=True):
            for message in solution.sheet.warnings(solution) if run.changes else ():
                alike.setdefault(re.sub(r"[\d.]+", "", message), (message, []))[1].append(run.place)
        mixed = [self.weighting] if self._has_sigmas and not self.stated else []
        return mixed + self._gaps + [f"{listed(places, 5)}: {message}" for message, places in alike.values()]

    def figures(self) -> dict[str, Figure]:
        return self._fullest().figures()

    def _fullest(self) -> _Shown:
        run, solution = max(zip(self._runs, self._settled, strict=True), key=lambda pair: len(pair[0].measured))
        title = f"The run in row {run.place[1]}, one of {len(self._runs)}" if len(self._runs) > 1 else ""
        return _Shown(solution if solution.sheet.stages else None, run.measured, title)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy keeps what a finished fit reports, and leaves the simulators and all solutions but one behind."""
        return _Finished, (self.stated, self.weighting, self.warnings(), self._fullest())

    def reconciled(self) -> list[dict[str, Any]]:
        return [
            {"source": run.place[0], "row": run.place[1], "name": name, "measured": run.changes[name]}
            | {"reconciled": solution[name], "sigma": sigma, "unit": solution.sheet.unit(name)}
            for run, solution in zip(self._runs, self._settled, strict=True)
            for name, sigma in run.loose.items()
        ]

    def frame(self) -> DataFrame:
        """A row for each residual, in SI units."""
        seen = self._observations
        places = [o.quantity if isinstance(o.quantity, At) else None for o in seen]
        return DataFrame(
            {
                "source": [o.source for o in seen],
                "row": [o.row for o in seen],
                "name": [o.name for o in seen],
                "position": [at.position if at else math.nan for at in places],
                "position_unit": [at.unit if at else "" for at in places],
                "measured": self._measured,
                "model": self._model(),
                "unit": [o.unit for o in seen],
                "sigma": self._sigmas,
            }
        )


@dataclass(frozen=True)
class _Shown:
    """The fitted profiles of the run with the most measurements, with those laid over them."""

    solution: Solution | None
    measured: list[tuple[str | At, float]]
    title: str

    def figures(self) -> dict[str, Figure]:
        if self.solution is None:
            return {}
        figure = profile_figure(self.solution, self.measured)
        if self.title:
            figure.suptitle(self.title)
        return {"profiles": figure}


@dataclass(frozen=True)
class _Finished:
    stated: bool
    weighting: str
    messages: list[str]
    shown: _Shown

    def warnings(self) -> list[str]:
        return self.messages

    def figures(self) -> dict[str, Figure]:
        return self.shown.figures()


class _Run:
    """One set of inputs, on a simulator of the structure that they need."""

    def __init__(self, case: Case, run: Run, names: list[str]) -> None:
        self._names, self._observations = names, run.observations
        self._quantities = [observation.quantity for observation in run.observations]
        self.measured = [(observation.quantity, observation.value) for observation in run.observations]
        self.place = (run.observations[0].source, run.observations[0].row)
        with _naming(self.place):
            given = {name: run.as_given(name) for name in run.inputs}
            case = case.resolve({name: value for name, value in given.items() if not case.takes(name, value)})[0]
            case, self.changes = case.resolve(given)
            for name in names:
                if name in given or name not in case.spec.inputs:
                    raise InputError(f"this row decides {name}, which is to be fitted. Leave that column out.")
        self.simulator = case.simulator
        self._varied = names + [name for name in self.changes if is_share(name)]
        if not any(is_share(name) for name in names):
            self._varied = names
        self._kinds = {name: case.spec.inputs[name].kind for name in self.changes}

    def weigh(self, sigmas: np.ndarray, of_inputs: Mapping[str, Sigma]) -> None:
        """Take the sigmas of the measurements, and of the inputs to reconcile. One at its limit is exact."""
        self._sigmas, self._values = sigmas, np.array([value for _, value in self.measured])
        self.loose = {
            name: sigma.at(self.changes[name])
            for name, sigma in of_inputs.items()
            if name in self.changes and self._kinds[name].lower < self.changes[name] < self._kinds[name].upper
        }
        self._varied = list(dict.fromkeys([*self._names, *self.loose, *self._varied]))
        if any(is_share(name) for name in self.loose):
            self._varied += [n for n in self.changes if is_share(n) and n not in self._varied]

    def compare(self, values: np.ndarray, near: Solution | None) -> tuple[Solution, np.ndarray, np.ndarray]:
        """The solution at the reconciled inputs, the weighted residuals, and their slopes by the parameters."""
        count, sizes = len(self._names), np.array(list(self.loose.values()))
        readings = np.array([self.changes[name] for name in self.loose])
        lower, upper = np.reshape([(self._kinds[n].lower, self._kinds[n].upper) for n in self.loose], (-1, 2)).T
        inputs = np.array([near[name] for name in self.loose]) if near else readings
        for _ in range(_RECONCILIATIONS):
            near = self._solve(
                dict(zip([*self._names, *self.loose], [*values.tolist(), *inputs.tolist()], strict=True)), near
            )
            residuals = (self.results(near) - self._values) / self._sigmas
            slopes = near.gradient(self._quantities, self._varied) / self._sigmas[:, None]
            if not self.loose:
                return near, residuals, slopes[:, :count]
            shifts = (inputs - readings) / sizes
            best = reconciled(residuals, slopes[:, :count], slopes[:, count : count + len(sizes)] * sizes, shifts)
            step = np.clip(readings + sizes * best.shifts, lower, upper) - inputs
            if (reach := abs(step / sizes).max()) < _RECONCILED:
                return near, best.residuals, best.slopes
            inputs = inputs + step / max(reach / 10, 1.0)
        raise SolveError(f"{listed([self.place])}: its inputs cannot be reconciled. Check the row, and their sigmas.")

    def _solve(self, moved: Mapping[str, float], near: Solution | None) -> Solution:
        changes = self.changes | dict(moved)
        with _naming(self.place):
            return (
                self.simulator.solve(changes) if near is None else self.simulator.follow(near, changes, slack=_COARSEST)
            )

    def results(self, solution: Solution) -> list[float]:
        absent, numbers = solution.absent(n for n in self._quantities if n in solution.sheet.results), []
        for observation in self._observations:
            with _naming((observation.source, observation.row)):
                if observation.quantity in absent:
                    raise SolveError(f"{observation.name} is measured, but that phase or event is absent in the model.")
                numbers.append(solution[observation.quantity])
        return numbers


@contextmanager
def _naming(place: tuple[str, int]) -> Iterator[None]:
    try:
        yield
    except (InputError, SolveError) as error:
        kind = InputError if isinstance(error, InputError) else SolveError
        raise kind(f"{listed([place])}: {error}") from None


def _weights(observations: Sequence[Observation], sigmas: Sigmas) -> tuple[np.ndarray, list[str]]:
    """The standard deviation of each measurement, and the names for which it is assumed."""
    stated = {name: sigmas.of(name, unit) for name, unit in {o.name: o.unit for o in observations}.items()}
    kinds: dict[tuple[str, str], list[float]] = {}
    for observation in observations:
        kinds.setdefault(_kind(observation), []).append(abs(observation.value))
    sizes = {kind: float(np.mean(values)) or 1.0 for kind, values in kinds.items()}
    numbers = []
    for o in observations:
        numbers.append(sigma.at(o.value) if (sigma := stated[o.name]) else ASSUMED * sizes[_kind(o)])
        if not numbers[-1]:
            raise InputError(
                f"{listed([(o.source, o.row)])}: {o.name} is 0, so its sigma cannot be relative. Give a size."
            )
    return np.array(numbers), [name for name, sigma in stated.items() if sigma is None]


def _kind(observation: Observation) -> tuple[str, str]:
    """The last word of the name, and the unit: all temperatures are of one kind."""
    return re.split("[._]", observation.name)[-1], observation.unit
