"""Solve a case at many points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError
from synloop.studies.sweep.outcome import Sweep
from synloop.studies.sweep.points import plan_of
from synloop.studies.sweep.run import Job, check_workers, solve_all
from synloop.studies.uncertainty.fitted import handed_by

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from synloop.case import Case


def sweep(
    case: Case,
    points: Any,
    show: str | Sequence[str],
    workers: int,
    executor: Executor | None,
    fit: Any,
    progress: bool | None,
) -> Sweep:
    executor = check_workers(workers, executor)
    uncertainty = None if fit is None else handed_by(fit)
    if uncertainty is not None:
        case = uncertainty.applied_to(case)
    planned = plan_of(case, points)
    for column in planned.columns:
        if uncertainty is not None and column.name in uncertainty.values:
            raise InputError(f"{column.name} is both swept and fitted. Sweep another input, or leave out uncertainty.")
        if case.spec.specify is not None and column.name in case.spec.specify.free:
            raise InputError(f"{column.name} is free in [specify], so it is computed. Sweep the fixed result instead.")
    shown = [show] if isinstance(show, str) else list(show)
    outcome = Sweep(case, planned, shown, uncertainty)
    solve_all(Job(case, uncertainty, shown), planned, outcome.record, workers, executor, progress)
    failures = list(outcome.failures.values())
    if len(failures) == len(planned) and all(failure.bad_input for failure in failures):
        raise InputError(f"No point of the sweep is valid. {outcome.failures[0].error}")
    return outcome
