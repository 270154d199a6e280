"""Read a table of measurements or operating points, as its owner keeps it, into SI units under dotted names."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from synloop.errors import InputError, suggestion
from synloop.files import decode, read_bytes
from synloop.quantities.units import quoted
from synloop.tables.cells import decimal_marks, read_cell
from synloop.tables.column import Column
from synloop.tables.headers import IGNORE, Vocabulary
from synloop.tables.rows import HEADER_ROWS, Body, find_header, split_rows
from synloop.tables.sheets import SPACES, Row, Sheet, from_frame, from_text, from_workbook, separators, text_of


@dataclass(frozen=True, eq=False)
class DataTable:
    """A table in SI units. Both frames are indexed by the row numbers that the user sees."""

    source: str
    frame: pd.DataFrame
    """Floats under dotted names, with NaN for a missing value."""
    units: dict[str, str]
    text: pd.DataFrame
    """The columns that were not used, as text."""
    notes: list[str]


def read_table(
    source: str | os.PathLike[str] | pd.DataFrame,
    resolve: Mapping[str, str | tuple[str, ...]],
    *,
    aliases: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
) -> DataTable:
    """Read a CSV, TSV or xlsx file ("book.xlsx#Sheet" picks a sheet) or a DataFrame.

    `resolve` gives the SI unit of each name that a column may have, or several if any will do. `aliases` maps other
    spellings to those names. `columns` maps the user's own headers to "name [unit]", "name" or "ignore".
    """
    vocabulary = Vocabulary(resolve, aliases or {}, columns or {})
    sheet, notes = _open(source, vocabulary)
    place, known = find_header(sheet, vocabulary)
    if not known:
        raise _no_header(sheet, vocabulary)
    body = split_rows(sheet, place, vocabulary)
    notes += _absent_entries(sheet, body, vocabulary)
    if not body.rows:
        raise InputError(
            f"{sheet.label} has no data under its header in row {body.header.number}. "
            "Put the names in one row and each observation in a row below it."
        )

    found = [Column(sheet.label, body, position, vocabulary) for position in body.used]
    marks = decimal_marks(reading for column in found for reading in column.readings.values())
    if not marks and sheet.separator != ";":
        marks = set() if any("," in str(row.at(p)) for row in body.rows for p in body.used) else {"."}
    values: dict[str, np.ndarray] = {}
    units: dict[str, str] = {}
    for column in found:
        numbers, unit = column.in_si(marks, notes)
        if column.name in values and not np.isnan(values[column.name]).all():
            values[column.name] = column.merged(numbers, unit, values[column.name], units[column.name])
        else:
            values[column.name], units[column.name] = numbers, unit

    index = pd.Index([row.number for row in body.rows], name="row")
    text = _unused(sheet, body, vocabulary, notes)
    if body.skipped:
        listed = ", ".join(f"{row.number} ({quoted(_line(row))})" for row in body.skipped[:5])
        notes.append(f"{sheet.label}: not read as data: row {listed}{' and more' if body.skipped[5:] else ''}.")
    return DataTable(sheet.label, pd.DataFrame(values, index=index), units, pd.DataFrame(text, index=index), notes)


def _open(source: object, vocabulary: Vocabulary) -> tuple[Sheet, list[str]]:
    """The sheet that holds the table, and notes on any others."""
    if isinstance(source, pd.DataFrame):
        return from_frame(source, "DataFrame"), []
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"A data table is a path or a DataFrame, not {type(source).__name__}.")
    path, wanted = os.path.expanduser(source), None
    if not os.path.exists(path) and os.path.isfile(path.rpartition("#")[0]):
        path, _, wanted = path.rpartition("#")
    data, label = read_bytes(path, "data table"), os.path.basename(path)
    if data.startswith(b"PK\x03\x04"):
        return _pick_sheet(from_workbook(data, label), wanted, label, vocabulary)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{label} is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    if wanted is not None:
        raise InputError(f"{label} is not a workbook, so it has no sheet {quoted(wanted)}. Leave out the # part.")
    text = decode(data, f"data table '{path}'")
    return from_text(text, _pick_separator(text, label, vocabulary), label), []


def _pick_separator(text: str, label: str, vocabulary: Vocabulary) -> str:
    """The separator that brings out the most known names, and then the rows that best fit their header."""
    head = "\n".join(text[:200_000].split("\n")[: 5 * HEADER_ROWS])

    def merit(separator: str) -> tuple[bool, int, int, int]:
        try:
            sheet = from_text(head, separator, label)
        except InputError:  # unless another separator gives a proper table, the user is to hear of this
            return False, len(head), 0, 0
        place, known = find_header(sheet, vocabulary)
        if not known:
            return False, 0, 0, 0 if separator == SPACES else sum(len(row.cells) > 1 for row in sheet.rows)
        header, *rows = sheet.rows[place:]
        fitting = sum(len(row.cells) <= len(header.cells) and any(map(read_cell, row.cells)) for row in rows)
        return separator != SPACES and len(header.cells) > 1 and fitting > 0, known, fitting, 0

    return max(separators(text), key=merit)


def _pick_sheet(
    sheets: dict[str, Sheet], wanted: str | None, label: str, vocabulary: Vocabulary
) -> tuple[Sheet, list[str]]:
    if wanted is not None:
        for name, sheet in sheets.items():
            if name.casefold() == wanted.casefold():
                return sheet, []
        raise InputError(f"{label} has no sheet {quoted(wanted)}. {suggestion(wanted, sheets)}")

    def holds_data(sheet: Sheet) -> bool:
        place, known = find_header(sheet, vocabulary)
        if not known or any(isinstance(cell, float) for cell in sheet.rows[place].cells):
            return False
        return any(read_cell(cell) for row in sheet.rows[place + 1 :] for cell in row.cells)

    filled = [name for name, sheet in sheets.items() if sheet.rows]
    tables = [name for name in filled if holds_data(sheets[name])]
    if len(tables) > 1:
        raise InputError(
            f"{label} has data on several sheets: {', '.join(map(quoted, tables))}. "
            f"Name each one that you want, like '{label}#{tables[0]}'."
        )
    if not filled:
        return Sheet(label, []), []
    chosen = tables[0] if tables else max(filled, key=lambda name: len(sheets[name].rows))
    return sheets[chosen], [f"{label}: sheet {quoted(name)} is not used." for name in filled if name != chosen]


def _line(row: Row) -> str:
    return ", ".join(text_of(cell) for cell in row.cells if cell != "")


def _unused(sheet: Sheet, body: Body, vocabulary: Vocabulary, notes: list[str]) -> dict[str, list[str]]:
    """The other columns as text. Each gets a note, unless the user has said to ignore it."""
    text: dict[str, list[str]] = {}
    for position in range(max(len(row.cells) for row in (body.header, *body.rows))):
        header = text_of(body.header.at(position))
        if position in body.used or not (header or any(row.at(position) != "" for row in body.rows)):
            continue
        title = header if header and header not in text else f"{header} (column {position + 1})".strip()
        text[title] = [text_of(row.at(position)) for row in body.rows]
        if vocabulary.heading(header) is not IGNORE:
            nearest = vocabulary.nearest(header)
            name = quoted(header) if header else f"{position + 1}, which has no header,"
            notes.append(
                f"{sheet.label}: column {name} is not used." + (f" Did you mean '{nearest}'?" if nearest else "")
            )
    return text


def _absent_entries(sheet: Sheet, body: Body, vocabulary: Vocabulary) -> list[str]:
    """Notes on entries of `columns` that this table lacks. They may be meant for another, unless they look mistyped."""
    headers = [text_of(cell)[:200] for cell in body.header.cells]
    notes = []
    for entry in vocabulary.absent_entries(headers):
        missing = f"{sheet.label} has no column {quoted(entry)}, which `columns` names."
        if close := get_close_matches(entry[:200], headers, n=1, cutoff=0.75):
            raise InputError(f"{missing} Did you mean {quoted(close[0])}?")
        notes.append(missing)
    return notes


def _no_header(sheet: Sheet, vocabulary: Vocabulary) -> InputError:
    if not sheet.rows:
        return InputError(f"{sheet.label} is empty. It needs a row of names and a row for each observation.")
    row = max(sheet.rows[:HEADER_ROWS], key=lambda row: len(row.cells))
    first = next(text_of(cell) for cell in row.cells if cell != "")
    return InputError(
        f"{sheet.label}: no column has a known name; row {row.number} reads {quoted(_line(row))}. Rename the headers, "
        f"or say what they mean under `columns`. {suggestion(first.split('[')[0].strip(), vocabulary.spellings)}"
    )
