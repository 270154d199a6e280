"""Follow a plant's health through a historian's readings."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from pandas import DataFrame

from synloop.files import file_of
from synloop.quantities.fields import marked_si, validate
from synloop.schema.monitor import Monitor
from synloop.schema.studies import Studies
from synloop.studies.monitor.estimate import Estimate
from synloop.studies.monitor.instruments import instruments_of, limits_of, measurable, tracked_names
from synloop.studies.monitor.outcome import Health
from synloop.studies.monitor.record import Record
from synloop.studies.monitor.screening import screen
from synloop.studies.monitor.tangents import Tangents
from synloop.studies.sources import checked_sources
from synloop.studies.sweep.progress import progress_bar
from synloop.tables.casefile import check_depth
from synloop.tables.history import read_history

if TYPE_CHECKING:
    from synloop.case import Case

_NO_DATA = "There are no readings. Give an export after the case, or name one as `data` under [monitor]."


def monitor(case: Case, data: Any, options: Mapping[str, Any], progress: bool | None = None) -> Health:
    """`options` are keys of [monitor]; each that is not None replaces the case's own."""
    settings = _settings(case, options)
    sources, track = checked_sources(data, case.files(settings.data), _NO_DATA), tracked_names(case, settings)
    limits = limits_of(case, settings, track)
    history = read_history(
        sources, measurable(case), settings.columns, date_order=settings.date_order, timezone=settings.timezone
    )
    plant, instruments = instruments_of(case, history, settings, track)
    record = Record(history, instruments, settings.window)
    screen(record, {i.name: plant.inputs[i.name] for i in instruments if i.is_input})
    names = [instrument.name for instrument in instruments]
    tangents = Tangents(plant, names[: record.inputs] + track, names[record.inputs :], len(record.times))
    estimate = Estimate(record, tangents, partial(progress_bar, wanted=progress, title="Monitor"))
    health = Health(plant, settings, estimate, limits, history.notes)
    health.sources = [*case.sources, *(file_of(source) for source in sources if not isinstance(source, DataFrame))]
    return health


def _settings(case: Case, options: Mapping[str, Any]) -> Monitor:
    check_depth(options)
    own = case.spec.monitor or Monitor()
    given = {key: item for key, item in options.items() if item is not None}
    table = {key: marked_si(item) if key in ("sigma", "limit") and not case.path else item for key, item in own}
    table |= {key: marked_si(table[key]) for key in ("window", "horizon")}
    table |= {
        key: item if key == "advice" and not isinstance(item, Mapping) else _si(key, item)
        for key, item in given.items()
    }
    return validate(Studies, {"monitor": table}).monitor or own


def _si(key: str, item: Any) -> Any:
    """Plain numbers from Python are SI, but for the counts among the advice's keys."""
    if key == "advice":
        return {name: marked_si(child) if isinstance(child, Mapping) else child for name, child in item.items()}
    return marked_si(item)
