"""A table of inputs against time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from synloop.errors import InputError
from synloop.quantities.units import in_time

MAX_ROWS = 100_000
_ALIASES = {"t": "time", "elapsed": "time", "elapsed time": "time"}

Columns = dict[str, tuple[np.ndarray, np.ndarray, str]]
"""For each input its times, its values and their SI unit."""


def read_schedule(
    source: Any, units: Mapping[str, tuple[str, ...]], headers: Mapping[str, str], spec: Any
) -> tuple[str, Columns, list[str]]:
    """Its label, its columns and notes. Times count from the start of the run, or are dates, the first being that."""
    try:
        label, columns, notes = _by_elapsed_time(source, units, headers, spec)
    except InputError as error:
        if _has_elapsed_times(source, headers):  # they must not be taken for a spreadsheet's numbers of days
            raise
        label, columns, notes = _by_date(source, units, headers, error)
    for name, (times, _, _) in columns.items():
        if len(times) > MAX_ROWS:
            raise InputError(f"{label} has {len(times):,} values of {name}. A schedule has at most {MAX_ROWS:,}.")
    return label, columns, notes


def _has_elapsed_times(source: Any, headers: Mapping[str, str]) -> bool:
    from synloop.tables.table import read_table

    if hasattr(source, "columns") and "time" in source.select_dtypes("number").columns:
        return True
    own = {header: meaning for header, meaning in headers.items() if meaning.partition("[")[0].strip() == "time"}
    try:
        return "time" in read_table(source, {"time": ("s",)}, aliases=_ALIASES, columns=own).frame
    except InputError:
        return False


def _by_elapsed_time(
    source: Any, units: Mapping[str, tuple[str, ...]], headers: Mapping[str, str], spec: Any
) -> tuple[str, Columns, list[str]]:
    from synloop.tables.table import read_table

    known = {"time": ("s",), **units}
    if hasattr(source, "columns"):  # plain numbers from Python are SI
        plain = [name for name in source.select_dtypes("number").columns if name in known and name not in headers]
        source = source.rename(columns={name: f"{name} [{known[name][0] or '-'}]" for name in plain})
    masses = {name: pure.molar_mass for name, pure in spec.fluid.components.items()}
    table = read_table(source, known, aliases=_ALIASES, columns=headers, inputs=spec.inputs, molar_masses=masses)
    frame, label = table.frame, table.source
    if "time" not in frame:
        raise InputError(f'{label} has no column of times. Add one with a header like "time [min]", or one of dates.')
    times, rows = frame["time"].to_numpy(), frame.index.tolist()
    for place in np.flatnonzero(~(times >= 0))[:1]:
        raise InputError(f"{label}: row {rows[place]} has no time, or a negative one. Give it one, or remove it.")
    for place in np.flatnonzero(np.diff(times) < 0)[:1]:
        raise InputError(
            f"{label}: the time goes back from {in_time(times[place])} to {in_time(times[place + 1])} in row "
            f"{rows[place + 1]}. Put the rows in order."
        )
    filled = {name: frame[name].notna().to_numpy() for name in frame.columns.drop("time")}
    columns = {n: (times[kept], frame[n].to_numpy()[kept], table.units[n]) for n, kept in filled.items() if kept.any()}
    if not columns:
        raise InputError(f"{label} has times but no input of this case. {' '.join(table.notes[:3])}".strip())
    return label, columns, table.notes


def _by_date(
    source: Any, units: Mapping[str, tuple[str, ...]], headers: Mapping[str, str], error: InputError
) -> tuple[str, Columns, list[str]]:
    """`error` is why it is no table of elapsed times, which stands if it has no dates either."""
    from synloop.tables.history import NoReadings

    try:
        history = _history(source, units, headers)
    except NoReadings:
        raise error from None
    columns: Columns = {}
    for signal in (signal for signal in history.signals if len(signal.times)):
        if signal.name in columns:
            raise InputError(f"The schedule has two columns for {signal.name}. Keep one.")
        columns[signal.name] = signal.times - history.span[0], signal.values, signal.unit
    if not columns:
        raise error
    return "The schedule", columns, history.notes


def _history(source: Any, units: Mapping[str, tuple[str, ...]], headers: Mapping[str, str]) -> Any:
    """Only the time since the first row counts, so dates may read both ways if that is the same."""
    from synloop.tables.history import read_history

    try:
        return read_history([source], units, headers)
    except InputError as error:
        try:
            ways = [read_history([source], units, headers, date_order=order) for order in ("day-first", "month-first")]
        except InputError:
            raise error from None
    if any(np.ptp(way.span) != np.ptp(ways[0].span) for way in ways):
        raise InputError("The schedule's dates could have the day or the month first. Write them like 2025-03-01.")
    return ways[0]
