"""Read a table of measurements or operating points, as its owner keeps it, into SI units under dotted names."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from synloop.errors import InputError, suggestion
from synloop.files import decoded, read_bytes
from synloop.quantities.names import basis_of, is_difference
from synloop.quantities.units import quoted
from synloop.tables.assembly import assembled, on_own_basis
from synloop.tables.cells import decimal_marks, is_value, read_cell
from synloop.tables.column import Column
from synloop.tables.headers import IGNORE, Vocabulary
from synloop.tables.layout import HEADER_ROWS, Header, upright
from synloop.tables.rows import Body, read_header, split_rows
from synloop.tables.sections import spread_out
from synloop.tables.sheets import SPACES, Row, Sheet, from_levels, from_text, separators, text_of
from synloop.tables.summaries import names_a_summary
from synloop.tables.workbooks import sheets_of

_FRACTION = re.compile(r"(?:.*\.)?(?:x|y|z|composition)\.([^.]+)")
_QUALITY = re.compile(r"quality|status|qualität|qualité|\bflag|\bvalid|качество", re.IGNORECASE)
_CONDEMNED = re.compile(
    r"(bad|uncertain|questionable|suspect|invalid|fault|fail|error|stale|frozen|schlecht|ungültig|mauvais)",
    re.IGNORECASE,
)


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
    left_out: Collection[int] = ()
    """The numbers of the rows that were not read as data."""


def read_table(
    source: str | os.PathLike[str] | pd.DataFrame,
    resolve: Mapping[str, str | tuple[str, ...]],
    *,
    aliases: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    measured: Collection[str] | None = None,
    repeats: bool = False,
    inputs: Mapping[str, Any] | None = None,
    molar_masses: Mapping[str, float] | None = None,
) -> DataTable:
    """Read a text file, a workbook ("book.xlsx#Sheet" picks a sheet) or a DataFrame.

    `resolve` gives the SI unit of each name that a column may have, or several if any will do. `aliases` maps other
    spellings to those names. `columns` maps the user's own headers to "name [unit]", "name" or "ignore".

    `measured` marks a table of observations, and lists the names that are results: a row can do without one of them,
    but not with another value unknown. With `repeats`, each further column of such a name adds rows of the same
    numbers. `inputs` are the case's own values, as its schema read them, and `molar_masses` convert fractions.
    """
    vocabulary, inputs, molar_masses = (
        Vocabulary(resolve, aliases or {}, columns or {}),
        inputs or {},
        molar_masses or {},
    )
    sheet, notes = _open(source, vocabulary, list(map(str, columns or ())))
    sheet = upright(sheet, vocabulary)
    if (header := read_header(sheet, vocabulary)) is None:
        raise _no_header(sheet, vocabulary)
    body = split_rows(sheet, header, vocabulary, observed=measured is not None)
    notes += _absent_entries(sheet, header, vocabulary) + _layout_notes(sheet, header, body, vocabulary)
    if not body.rows:
        raise InputError(
            f"{sheet.label} has no data under its header in row {body.header.number}. "
            f"Put the names in one row and each observation in a row below. {' '.join(_skipped(sheet, body))}".strip()
        )

    notes += [f"{sheet.label}: {note}." for note in spread_out(body, sheet.rows[header.place], vocabulary)]
    flagged = _flagged(body, vocabulary)
    found = [Column(sheet.label, body, position, vocabulary, flagged.get(position, ())) for position in body.used]
    marks = decimal_marks(reading for column in found for reading in column.readings.values())
    if not marks and sheet.separator != ";":
        marks = set() if any("," in str(row.at(p)) for row in body.rows for p in body.used) else {"."}
    for column in found:
        own, fraction = inputs.get(column.name), _FRACTION.fullmatch(column.name)
        column.convert(
            marks,
            notes,
            own,
            basis_of(column.name) if own is None else own.kind.basis,
            difference=is_difference(column.name, vocabulary.units[column.name][0])
            if own is None
            else own.kind.difference,
            any_basis=bool(fraction and fraction[1] in molar_masses),
        )

    index = pd.Index([row.number for row in body.rows], name="row")
    text = _unused(sheet, body, vocabulary, notes)
    frame = assembled(found, index, measured if repeats else None, notes)
    unknown = _unknown_rows(found, measured, notes)
    if len(unknown) == len(index):
        raise InputError(f"{sheet.label} has no row in which every input is known. {notes[-1]} Remove that column.")
    frame = frame[~frame.index.isin(index[unknown])].copy()
    if failed := on_own_basis(frame, found, molar_masses, inputs):
        notes.append(
            f"{sheet.label}: the analysis in {_rows(failed)} is incomplete, so it cannot be converted or used."
        )
    units = {column.name: column.si_unit for column in found if column.readings}
    return DataTable(
        sheet.label,
        frame,
        {column.name: units.get(column.name, column.si_unit) for column in found},
        pd.DataFrame(text, index=index).iloc[np.setdiff1d(np.arange(len(index)), unknown)],
        notes + _skipped(sheet, body),
        {*index[unknown].tolist(), *(row.number for row, _ in body.skipped)},
    )


def _rows(numbers: Iterable[int], most: int = 12) -> str:
    listed = [str(number) for number in dict.fromkeys(numbers)]
    more = f" and {len(listed) - most} more" * (len(listed) > most)
    return f"row{'s' * (len(listed) > 1)} {', '.join(listed[:most])}{more}"


def _skipped(sheet: Sheet, body: Body, most: int = 12) -> list[str]:
    """A note for each reason why rows are not read."""
    notes = []
    for reason in dict.fromkeys(reason for _, reason in body.skipped):
        rows = [row for row, why in body.skipped if why == reason]
        listed = ", ".join(f"{row.number} ({quoted(_line(row))})" for row in rows[:most])
        more = f", and {_rows((row.number for row in rows[most:]), 50)}" * (len(rows) > most)
        notes.append(f"{sheet.label}: not read as data{f', being {reason}' * bool(reason)}: row {listed}{more}.")
    return notes


def _layout_notes(sheet: Sheet, header: Header, body: Body, vocabulary: Vocabulary) -> list[str]:
    """How the columns were read where that is not plain. One that repeats another under a label like Design is not."""
    notes = ["its names run down a column, so each further column is a run, and is called a row here"] * sheet.is_turned
    names = [heading.names for heading in body.used.values()]
    for position, heading in list(body.used.items()):
        title, name, group = quoted(body.header.at(position)), heading.names[0], body.groups.get(position, "")
        if names_a_summary(group) and names.count(heading.names) > 1:
            names.remove(body.used.pop(position).names)
            body.header.cells[position] = f"{group} {body.header.at(position)}"
        elif position in header.joined and vocabulary.heading(sheet.rows[header.place].at(position)):
            notes.append(f"column {position + 1} is read with its label, as {name}")
        elif group and vocabulary.is_general(name) and not vocabulary.is_entry(text_of(body.header.at(position))):
            notes.append(f"column {title} is read as plain {name}, since {quoted(group)} above it names no known part")
        if position in sheet.hidden_columns and position in body.used:
            notes.append(f"column {title} is hidden, and is read all the same")
    return [f"{sheet.label}: {note}." for note in notes]


def _flagged(body: Body, vocabulary: Vocabulary) -> dict[int, set[int]]:
    """The places of the values that a column of quality condemns, by position.

    One speaks of the column whose tag it bears; else, if there are several, of that before it; else of the whole row.
    """
    titles = [text_of(cell) for cell in body.header.cells]
    flags = [
        p for p, t in enumerate(titles) if p not in body.used and _QUALITY.search(t) and not vocabulary.is_entry(t)
    ]
    flagged: dict[int, set[int]] = {}
    for flag in flags:
        bad = {place for place, row in enumerate(body.rows) if _CONDEMNED.match(text_of(row.at(flag)))}
        tag = _QUALITY.sub("", titles[flag]).strip(" ._-:()").casefold()
        tagged = [p for p, title in enumerate(titles) if p not in flags and tag and title.casefold().startswith(tag)]
        for position in tagged or ([flag - 1] if len(flags) > 1 else body.used):
            flagged.setdefault(position, set()).update(bad)
        body.explained.update([flag] * bool(bad))
    return flagged


def _unknown_rows(columns: Sequence[Column], measured: Collection[str] | None, notes: list[str]) -> list[int]:
    """The places of the rows in which an input's cell says that its value is not known. An empty one does not."""
    unknown: set[int] = set()
    for column in sorted(columns, key=lambda column: column.name not in (measured or ())):
        failed, is_input = dict(column.failed), column.name not in (measured or ())
        if is_input and measured is not None:
            cells = (text_of(row.at(column.position)) for row in column.rows)
            failed |= {i: cell for i, cell in enumerate(cells) if i not in column.readings and cell.strip("-–—−_. ")}
        twins = [other for other in columns if other.name == column.name]
        lost = [place for place in failed if is_input and not any(place in twin.readings for twin in twins)]
        if failed:
            said = ", ".join(map(quoted, list(dict.fromkeys(failed.values()))[:5]))
            notes.append(
                f"{column.where()}: no usable value in {_rows(column.rows[i].number for i in sorted(failed))} ({said})."
                + f" With {column.name} unknown, each such row is left out." * bool(lost)
            )
        unknown.update(lost)
    return sorted(unknown)


def _open(source: object, vocabulary: Vocabulary, expected: Sequence[str]) -> tuple[Sheet, list[str]]:
    """The sheet that holds the table, and notes on any others. The `expected` headers may tell a code page."""
    if isinstance(source, pd.DataFrame):
        return from_levels(source, "DataFrame"), []
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"A data table is a path or a DataFrame, not {type(source).__name__}.")
    path, wanted = os.path.expanduser(source), None
    if not os.path.exists(path) and os.path.isfile(path.rpartition("#")[0]):
        path, _, wanted = path.rpartition("#")
    data, label = read_bytes(path, "data table"), os.path.basename(path)
    if (sheets := sheets_of(data, label)) is not None:
        return _pick_sheet(sheets, wanted, label, vocabulary)
    if wanted is not None:
        raise InputError(f"{label} is not a workbook, so it has no sheet {quoted(wanted)}. Leave out the # part.")
    text, guess = decoded(data, f"data table '{path}'", expected)
    notes = [f"{label} is read in the code page {guess}. If its words look wrong, save it as UTF-8."] * bool(guess)
    return from_text(text, _pick_separator(text, label, vocabulary), label), notes


def _pick_separator(text: str, label: str, vocabulary: Vocabulary) -> str:
    """The separator that brings out the most known names, and then the rows that best fit their header."""
    head = "\n".join(text[:200_000].split("\n")[: 5 * HEADER_ROWS])

    def merit(separator: str) -> tuple[bool, int, int, int]:
        try:
            plain = from_text(head, separator, label)
            sheet = upright(plain, vocabulary)
        except InputError:  # unless another separator gives a proper table, the user is to hear of this
            return False, len(head), 0, 0
        if (found := read_header(sheet, vocabulary)) is None:
            return False, 0, 0, 0 if separator == SPACES else sum(len(row.cells) > 1 for row in plain.rows)
        header, rows, known = found.row, sheet.rows[found.place + 1 :], len(found.used)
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
        header = read_header(sheet, vocabulary)
        if header is None or any(isinstance(cell, float) for cell in header.row.cells):
            return False
        return any(is_value(cell) for row in sheet.rows[header.place + 1 :] for cell in row.cells)

    filled = [name for name, sheet in sheets.items() if sheet.rows]
    tables = [name for name in filled if holds_data(sheets[name])]
    tables = tables or [name for name in filled if holds_data(upright(sheets[name], vocabulary))]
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
        if vocabulary.heading(header) is not IGNORE and position not in body.explained:
            nearest = vocabulary.nearest(header)
            name = quoted(header) if header else f"{position + 1}, which has no header,"
            notes.append(
                f"{sheet.label}: column {name} is not used." + (f" Did you mean '{nearest}'?" if nearest else "")
            )
    return text


def _absent_entries(sheet: Sheet, header: Header, vocabulary: Vocabulary) -> list[str]:
    """Notes on entries of `columns` that this table lacks. They may be meant for another, unless they look mistyped."""
    headers = [text_of(cell)[:200] for row in (header.row, *header.above, *header.below) for cell in row.cells]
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
