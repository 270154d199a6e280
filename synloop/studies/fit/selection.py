"""The rows of the data that a fit is asked to use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from synloop.errors import InputError, suggestion
from synloop.quantities.names import expanded, is_difference
from synloop.quantities.units import quoted
from synloop.schema.fit import Fit
from synloop.studies.fit.settings import quantity
from synloop.tables.table import DataTable

_SHORT = {
    "t": "feed.temperature",
    "temperature": "feed.temperature",
    "p": "feed.pressure",
    "pressure": "feed.pressure",
}


def selected(tables: Sequence[DataTable], settings: Fit, short_from: int = 0) -> tuple[list[DataTable], int]:
    """The tables without the rows that are excluded or out of range, and how many those are.

    A limit on plain T or P holds for the tables from place `short_from` on.
    """
    tables = _labelled_apart(tables)
    dropped = [pd.Series(False, table.frame.index) for table in tables]
    for entry in settings.exclude:
        place, row = _excluded(tables, entry)
        dropped[place][dropped[place].index == row] = True
    for sign, field, limits in ((1, "at_most", settings.at_most), (-1, "at_least", settings.at_least)):
        for name, given in _by_column(tables, limits, field).items():
            first = short_from if any(_SHORT.get(key.lower()) == name for key in limits) else 0
            for table, flags in zip(tables[first:], dropped[first:], strict=True):
                if name in table.units:
                    unit = table.units[name]
                    limit = quantity(given, unit, f"fit.{field}.{name}", difference=is_difference(name, unit))
                    flags[(sign * (table.frame[name] - limit) > 1e-9 * abs(limit)).to_numpy()] = True
    if all(flags.all() for flags in dropped):
        raise InputError("No row of the data is left by `at_least`, `at_most` and `exclude`. Widen the range.")
    kept = [replace(table, frame=table.frame[~flags.to_numpy()]) for table, flags in zip(tables, dropped, strict=True)]
    _note_copies(kept)
    return kept, sum(flags.index[flags].nunique() for flags in dropped)


def _note_copies(tables: Sequence[DataTable]) -> None:
    """Rows that are alike in every value may be true replicates, so they stay, with a warning."""
    seen, copies = set(), []
    for table in tables:
        cells: dict[int, list[tuple[str, float]]] = {}
        for row, values in zip(table.frame.index.tolist(), table.frame.to_dict("records"), strict=True):
            cells.setdefault(row, []).extend(item for item in values.items() if item[1] == item[1])
        for row, items in cells.items():
            if (key := tuple(sorted(items))) in seen and items:
                copies.append((table.source, row))
            seen.add(key)
    if copies:
        tables[0].notes.append(
            f"Identical to an earlier row in every value: {listed(copies)}. Each counts as a measurement, so if "
            "they are duplicates or a frozen signal, the intervals are too narrow: leave them out with --exclude ROW."
        )


def as_csv(table: DataTable) -> str:
    """The table in SI units, in the plainest form that `read_table` takes."""
    frame = table.frame.rename(columns=lambda name: f"{name} [{table.units[name] or '-'}]")
    source = "".join(c for c in table.source if c.isprintable() and c not in ',;"')
    return f"# The rows of {source} that were fitted\n" + frame.to_csv(index=False, lineterminator="\n")


def _labelled_apart(tables: Sequence[DataTable]) -> list[DataTable]:
    labels = [table.source for table in tables]
    return [
        replace(table, source=f"{table.source} ({number})") if labels.count(table.source) > 1 else table
        for number, table in enumerate(tables, 1)
    ]


def _excluded(tables: Sequence[DataTable], entry: int | str) -> tuple[int, int]:
    source, _, row = str(entry).rpartition(":")
    if not source and len(tables) > 1:
        raise InputError(
            f"fit.exclude: there are several tables. Write {quoted(entry)} like '{tables[0].source}:{row}'."
        )
    for place, table in enumerate(tables):
        if source.strip() in ("", table.source) and row.strip() in map(str, (*table.frame.index, *table.left_out)):
            return place, int(row)
    known = "; ".join(f"{t.source} has rows {t.frame.index.min()} to {t.frame.index.max()}" for t in tables[:5])
    raise InputError(f"fit.exclude: {quoted(entry)} is no row of the data. {known}.")


def _by_column(tables: Sequence[DataTable], limits: Mapping[str, Any], field: str) -> dict[str, Any]:
    columns = list(dict.fromkeys(name for table in tables for name in table.units))
    named = {key if key in columns else _SHORT.get(key.lower(), key): given for key, given in limits.items()}
    named = expanded(named, columns)
    for name in named:
        if name not in columns:
            raise InputError(f"fit.{field}: the data have no column {quoted(name)}. {suggestion(name, columns)}")
    return named


def listed(places: Sequence[tuple[str, int]], most: int = 12) -> str:
    """Rows for a message: "plant.csv, rows 3, 5"."""
    unique = list(dict.fromkeys(places))
    rows: dict[str, list[str]] = {}
    for source, row in unique[:most]:
        rows.setdefault(source, []).append(str(row))
    text = "; ".join(
        f"{source}, row{'s' * (len(numbers) > 1)} {', '.join(numbers)}" for source, numbers in rows.items()
    )
    return text + (f" and {len(unique) - most} more" if len(unique) > most else "")
