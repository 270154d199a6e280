"""A plant in time: its response to changes, and whether its steady state is stable."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError
from synloop.quantities.fields import marked_si, validate
from synloop.schema.dynamics import Dynamics
from synloop.schema.studies import Studies
from synloop.studies.sources import checked_sources
from synloop.tables.casefile import check_depth

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.studies.dynamics.outcome import Simulation


def simulate(case: Case, options: Mapping[str, Any], *, fastest: bool, progress: bool | None) -> Simulation:
    """`options` are keys of [dynamics]; each that is not None replaces the case's own."""
    given = {key: item for key, item in options.items() if item is not None}
    schedule = given.pop("schedule", None)
    check_depth(given)
    settings = case.spec.dynamics or Dynamics()
    if given:
        table = dict(settings) | marked_si({"until": settings.until, "every": settings.every} | given)
        settings = validate(Studies, {"dynamics": table}).dynamics or settings
    own = case.files([settings.schedule] if settings.schedule else [])
    sources = checked_sources(schedule, own, "The schedule is empty.") if own or schedule is not None else []
    if len(sources) > 1:
        raise InputError(f"A run follows one schedule, not {len(sources)}. Put all inputs in one table.")
    if settings.until is None and not sources:
        raise InputError('dynamics.until is missing. Say how long the run lasts, like until = "2 h" under [dynamics].')

    from synloop.studies.dynamics.fastest import fastest_ramp
    from synloop.studies.dynamics.run import Run

    run = Run(case, settings, sources[0] if sources else None)
    return fastest_ramp(run, progress) if fastest else run.simulate(progress)
