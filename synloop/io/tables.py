"""Read a table of measurements or operating points, as its owner keeps it, into SI units under dotted names."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from synloop.errors import InputError, suggestion
from synloop.io.cells import Reading, decimal_marks, is_missing, read_cell, settle
from synloop.io.files import decode, read_bytes
from synloop.io.headers import IGNORE, Vocabulary, unbracketed
from synloop.io.rows import HEADER_ROWS, Body, find_header, split_rows
from synloop.io.sheets import SPACES, Cell, Marked, Row, Sheet, from_frame, from_text, from_workbook, separators
from synloop.io.units import converter, display, quoted
from synloop.io.unittext import UnitError, parse_unit

AGREEMENT = 1e-3
"""Two columns of one quantity may differ by this share, for their rounding."""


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

    found = [_Column(sheet.label, body, position, vocabulary) for position in body.used]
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


class _Column:
    """One column whose name is known, on its way from cells to SI numbers."""

    def __init__(self, label: str, body: Body, position: int, vocabulary: Vocabulary) -> None:
        self.label, self.rows, self.position, self.vocabulary = label, body.rows, position, vocabulary
        self.header = quoted(body.header.at(position))
        heading = body.used[position]
        if len(heading.names) > 1:
            names = " or ".join(map(quoted, heading.names))
            raise InputError(f"{self.where()}: this could be {names}. Write the name exactly, in the same case.")
        self.name, self.unit = heading.names[0], heading.unit
        below = body.units.at(position) if body.units else ""
        if body.units and not is_missing(below):
            stated = unbracketed(_text(below).lstrip("# "))
            if self.unit is not None and not _same_unit(self.unit, stated):
                raise InputError(
                    f"{self.where()}: row {body.units.number} has another unit, {quoted(below)}. Keep one."
                )
            self.unit = stated
        self.readings = {i: self._read(i) for i, row in enumerate(self.rows) if not is_missing(row.at(position))}

    def where(self, index: int | None = None) -> str:
        row = "" if index is None else f", row {self.rows[index].number}"
        return f"{self.label}{row}, column {self.header}"

    def _cell(self, index: int) -> str:
        return _text(self.rows[index].at(self.position))

    def _read(self, index: int) -> Reading:
        reading = read_cell(self.rows[index].at(self.position))
        if reading is not None and all(math.isfinite(number or 0) for number in (reading.point, reading.comma)):
            return reading
        remedy = "Correct it, or leave the cell empty if there is no value."
        if self._cell(index).startswith("="):
            remedy = "Formulas are not calculated here: open the file in a spreadsheet program and save it."
        raise InputError(f"{self.where(index)}: {quoted(self._cell(index))} is not a finite number. {remedy}")

    def in_si(self, marks: set[str], notes: list[str]) -> tuple[np.ndarray, str]:
        """The column's values and their SI unit. `marks` are the decimal marks that the table is known to use."""
        values = np.full(len(self.rows), np.nan)
        by_unit: dict[str | None, list[int]] = {}
        for (index, reading), number in zip(
            self.readings.items(), settle(list(self.readings.values()), marks), strict=True
        ):
            if number is None:
                raise InputError(
                    f"{self.where(index)}: {quoted(self._cell(index))} could be {reading.point:g} or "
                    f"{reading.comma:g}. Use one decimal mark throughout, and show it: write 1234 or 1.2340."
                )
            values[index] = number
            by_unit.setdefault(self.unit if reading.unit is None else unbracketed(reading.unit), []).append(index)
        self._note_thousands(values, notes)
        if None in by_unit:
            self._check_plain(values, by_unit)

        options = self.vocabulary.units[self.name]
        first = self.unit if self.unit is not None else next(iter(by_unit), None)
        matched = self.vocabulary.si_unit(self.name, first or "")
        si_unit = options[0] if matched is None else matched
        for unit, indices in by_unit.items():
            convert = converter(unit or "", si_unit, self.where(None if unit == self.unit else indices[0]))
            for index in indices:
                values[index] = convert(float(values[index]))
                if math.isinf(values[index]):
                    raise InputError(f"{self.where(index)}: {quoted(self._cell(index))} is too large. Correct it.")
        return values, si_unit

    def _note_thousands(self, values: np.ndarray, notes: list[str]) -> None:
        """Say so when only other columns show that a separator marks thousands."""
        if not decimal_marks(self.readings.values()):
            for index, reading in self.readings.items():
                if reading.certain is None and abs(values[index]) >= 1000:
                    notes.append(f"{self.where(index)}: {quoted(self._cell(index))} is read as {values[index]:g}.")
                    return

    def _check_plain(self, values: np.ndarray, by_unit: dict[str | None, list[int]]) -> None:
        """Refuse numbers without a unit, unless they can only be meant as pure numbers."""
        options, plain = self.vocabulary.units[self.name], by_unit[None]
        where = self.where(plain[0] if len(by_unit) > 1 else None)
        if "" not in options:
            raise InputError(
                f"{where}: no unit is given, and none is guessed. Write it in the header, like "
                f"'{self.name} [{options[0]}]', or map the header to that under `columns` (in a fit, --column)."
            )
        percent = display(self.name, 1.0, "")[1] == "%" and 2 * np.sum(values[plain] > 1) > len(plain)
        if percent or ("%" in by_unit and values[plain].any()):
            raise InputError(
                f"{where}: {quoted(self._cell(plain[0]))} has no unit, so it would be a fraction of 1. "
                "If the column is in per cent, write [%] in its header; if not, write [-]."
            )

    def merged(self, values: np.ndarray, unit: str, earlier: np.ndarray, earlier_unit: str) -> np.ndarray:
        """This column joined with an earlier one of the same quantity, with which it must agree."""
        both = ~np.isnan(values) & ~np.isnan(earlier)
        wrong = (
            both & ~np.isclose(values, earlier, rtol=AGREEMENT, atol=0) if unit == earlier_unit else ~np.isnan(values)
        )
        if wrong.any():
            raise InputError(
                f"{self.where(int(wrong.argmax()))}: an earlier column also gives {self.name}, and they disagree. "
                'Remove one, or map it to "ignore" under `columns`.'
            )
        return np.where(np.isnan(earlier), values, earlier)


def _same_unit(one: str, other: str) -> bool:
    try:
        return parse_unit(one) == parse_unit(other)
    except UnitError:
        return False


def _text(cell: Cell) -> str:
    if isinstance(cell, Marked):
        return f"{cell.number:.15g}{cell.unit}"
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def _line(row: Row) -> str:
    return ", ".join(_text(cell) for cell in row.cells if cell != "")


def _unused(sheet: Sheet, body: Body, vocabulary: Vocabulary, notes: list[str]) -> dict[str, list[str]]:
    """The other columns as text. Each gets a note, unless the user has said to ignore it."""
    text: dict[str, list[str]] = {}
    for position in range(max(len(row.cells) for row in (body.header, *body.rows))):
        header = _text(body.header.at(position))
        if position in body.used or not (header or any(row.at(position) != "" for row in body.rows)):
            continue
        title = header if header and header not in text else f"{header} (column {position + 1})".strip()
        text[title] = [_text(row.at(position)) for row in body.rows]
        if vocabulary.heading(header) is not IGNORE:
            nearest = vocabulary.nearest(header)
            name = quoted(header) if header else f"{position + 1}, which has no header,"
            notes.append(
                f"{sheet.label}: column {name} is not used." + (f" Did you mean '{nearest}'?" if nearest else "")
            )
    return text


def _absent_entries(sheet: Sheet, body: Body, vocabulary: Vocabulary) -> list[str]:
    """Notes on entries of `columns` that this table lacks. They may be meant for another, unless they look mistyped."""
    headers = [_text(cell)[:200] for cell in body.header.cells]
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
    first = next(_text(cell) for cell in row.cells if cell != "")
    return InputError(
        f"{sheet.label}: no column has a known name; row {row.number} reads {quoted(_line(row))}. Rename the headers, "
        f"or say what they mean under `columns`. {suggestion(first.split('[')[0].strip(), vocabulary.spellings)}"
    )
