"""A solution beside the measurements that its case names."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from synloop.engine.places import At
from synloop.engine.solution import Solution
from synloop.errors import InputError
from synloop.quantities.units import display, in_words
from synloop.reports.outcome import Table

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.studies.observations import Observation
    from synloop.tables.table import DataTable


_MOST_COMPARED = 100


@dataclass(frozen=True)
class Comparison:
    """The table to show, and the points to lay over the plots."""

    pairs: Sequence[tuple[Observation, float]] = ()
    """Each measurement, and what the model has for it."""
    note: str = ""

    @property
    def table(self) -> Table | None:
        rows = [_row(*pair) for pair in self.pairs]
        if self.pairs:
            return Table("Model and plant", rows, self.note, file="measurements")
        return Table("Measurements", rows, self.note) if self.note else None

    @property
    def measured(self) -> list[tuple[str | At, float]]:
        return [(observation.quantity, observation.value) for observation, _ in self.pairs]


def compare(case: Case, solution: Solution) -> Comparison:
    """Only measurements made at this solution's inputs count, and they were made on the plant as its file has it."""
    sheet, fit = solution.sheet, case.spec.fit
    if fit is None or not case.data_files or not sheet.stages or not _is_the_measured_plant(case, solution):
        return Comparison()
    from synloop.studies.observations import runs_of  # which imports pandas

    try:
        runs = runs_of(sheet, _tables_of_runs(sheet, case.data_files, fit.columns))
        seen = [observation for run in runs if run.is_at(solution) for observation in run.observations][:_MOST_COMPARED]
        pairs = [(observation, solution[observation.quantity]) for observation in seen]
    except InputError as error:
        return Comparison(note=f"They are not shown. {error}")
    if not pairs:
        return Comparison()
    note = "No parameter is named as fitted to these measurements."
    if fit.parameters:
        note = f"The case fits {', '.join(fit.parameters)} to these measurements: agreement is a fit, not a prediction."
    return Comparison(pairs, note)


def _tables_of_runs(sheet: Any, paths: Sequence[Any], columns: Mapping[str, str]) -> list[DataTable]:
    """A table of another kind, such as one of solubilities, is passed over if there is one of the flowsheet."""
    from synloop.studies.observations import measures_results, read_data

    tables, refusals = [], []
    for path in paths:
        try:
            tables.append(read_data(sheet, path, columns))
        except InputError as error:
            refusals.append(error)
    if refusals and not tables:
        raise refusals[0]
    return [table for table in tables if measures_results(sheet, table)]


def _is_the_measured_plant(case: Case, solution: Solution) -> bool:
    """Whether it differs from the case file only in the model's parameters, and not in its design or operation."""
    parameters = ("catalyst.", "properties.", "mesh.", *(case.spec.fit.parameters if case.spec.fit else ()))
    plant = {name: setting for name, setting in case.as_loaded.items() if not name.startswith(parameters)}
    now = {n: solution.given.get(n, s) for n, s in case.spec.settings.items() if not n.startswith(parameters)}
    return plant.keys() == now.keys() and all(
        math.isclose(plant[name], setting, rel_tol=1e-6) if isinstance(setting, float) else plant[name] == setting
        for name, setting in now.items()
    )


def _row(observation: Observation, model: float) -> dict[str, Any]:
    name, quantity = observation.name, observation.quantity
    measured, unit = display(name, observation.value, observation.unit)
    calculated = display(name, model, observation.unit)[0]
    if isinstance(quantity, At):
        name += f" at {in_words('position', quantity.position, quantity.unit)}"
    error = round(100 * (model / observation.value - 1), 2) if observation.value else math.nan
    return {"name": name, "model": calculated, "measured": measured, "unit": unit, "error [%]": f"{error:+.2f}"}
