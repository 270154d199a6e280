"""Text files, workbooks and DataFrames as plain rows of cells, before any meaning is given to them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from synloop.errors import InputError

MAX_ROWS = 100_000
MAX_COLUMNS = 500
MAX_CELLS = 2_000_000
MAX_UNZIPPED_BYTES = 50_000_000
SPACES = " "
"""Stands for columns that are set apart by runs of white space."""

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(\n|$)', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s(?:\[[^][]*\]|\([^()]*\)|%|/\s\S+))?')


class Marked(NamedTuple):
    """A number that a spreadsheet shows with a per cent sign, and the unit that it is stored in."""

    number: float
    unit: str


Cell = str | float | Marked
"""An empty cell is ""."""


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each without its trailing empty cells."""

    label: str
    rows: list[Row]
    separator: str | None = None


def separators(text: str) -> list[str]:
    """The separators that `text` may have: the one that it declares, or else the usual ones."""
    declared = _DECLARATION.match(text)
    return [declared[1]] if declared and declared[1] != '"' else [",", ";", "\t", "|", SPACES]


def from_text(text: str, separator: str, label: str) -> Sheet:
    """Split delimited text. Rows are numbered by the line on which they start."""
    if text.count("\n") > 10 * MAX_ROWS:
        raise _too_large(label)
    lines = text.split("\n")
    if _DECLARATION.match(text):
        lines[0] = ""

    def records() -> Iterator[tuple[int, list[str]]]:
        if separator == SPACES:
            for number, line in enumerate(lines, start=1):
                cells = _SPACED_CELL.findall(re.sub(r"^\s*#\s+", "#", line))
                yield number, [cell.strip('"') for cell in cells]
            return
        # A quotation mark in a comment opens nothing.
        closed = (line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line for line in lines)
        reader = csv.reader((line + "\n" for line in closed), delimiter=separator, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                yield number, cells
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{label}, row {number}: {error}. Look for an unclosed quotation mark.") from None

    return _sheet(label, records(), separator)


def from_frame(frame: pd.DataFrame, label: str) -> Sheet:
    """The headers and rows of a DataFrame. A named index is a column; an index of integers numbers the rows."""
    if len(frame) > MAX_ROWS or frame.size > MAX_CELLS:
        raise _too_large(label)
    numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique and not frame.index.hasnans
    numbers = frame.index.tolist() if numbered and not frame.index.name else range(1, len(frame) + 1)
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    headers = [
        " ".join(str(part) for part in name if not str(part).startswith("Unnamed:"))
        if isinstance(name, tuple)
        else name
        for name in frame.columns
    ]
    return _sheet(label, [(0, headers), *zip(numbers, frame.itertuples(index=False, name=None), strict=False)])


def from_workbook(data: bytes, label: str) -> dict[str, Sheet]:
    """The visible sheets of an xlsx file, by name."""
    from openpyxl import load_workbook

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNZIPPED_BYTES:
            raise InputError(f"{label} unpacks to more than {MAX_UNZIPPED_BYTES / 1e6:g} MB. Save the table alone.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            values, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=v) for v in (True, False))
            return {
                sheet.title: _sheet(f"{label}#{sheet.title}", _worksheet(sheet, formulas[sheet.title], label))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, the XML parser or openpyxl, each in its own way
        raise InputError(f"{label} cannot be read as an xlsx workbook ({error}). Save it as xlsx or CSV.") from None


def _worksheet(values: Any, formulas: Any, label: str) -> Iterator[tuple[int, list[Any]]]:
    """Rows of values. A cell merged down a column holds for each of its rows."""
    from openpyxl.utils import column_index_from_string

    with values._get_source() as source:  # openpyxl's fast reader has no public way to the merged ranges
        xml = source.read().decode("utf-8", "replace")
    merges = re.findall(r'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"', xml)
    last_row = {(int(first), column_index_from_string(column) - 1): int(last) for column, first, last in merges}
    values.reset_dimensions()  # some programs state them wrongly
    formulas.reset_dimensions()
    written = formulas.iter_rows(values_only=True) if re.search(r"[<:]f[ >]", xml) else iter(())
    carried: dict[int, tuple[int, Any]] = {}
    for number, cells in enumerate(values.iter_rows(), start=1):
        if number > 2**20:
            raise _too_large(label)
        row = [_value(cell) for cell in cells[: 2 * MAX_COLUMNS]]
        for position, formula in enumerate(next(written, ())[: len(row)]):
            if formula is not None and row[position] is None and cells[position].data_type == "n":
                row[position] = formula  # never calculated, which is not the same as empty
        for position, (last, value) in carried.items():
            if number <= last:
                row += [None] * (position + 1 - len(row))
                row[position] = value
        carried |= {p: (last_row[number, p], value) for p, value in enumerate(row) if (number, p) in last_row}
        yield number, row


def _value(cell: Any) -> Any:
    if type(cell.value) in (int, float) and "%" in cell.number_format:
        literal = "%" not in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return Marked(float(cell.value), "%" if literal else "")
    return cell.value


def _sheet(label: str, records: Iterable[tuple[int, Iterable[Any]]], separator: str | None = None) -> Sheet:
    rows, count = [], 0
    for number, record in records:
        cells = [_cell(value) for value in record]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
        count += len(cells)
        if len(rows) > MAX_ROWS + 1 or count > MAX_CELLS or (len(cells) > MAX_COLUMNS and separator != SPACES):
            raise _too_large(label)
    return Sheet(label, rows, separator)


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return (value if value.isascii() else re.sub("[\u200b-\u200f\u2060\xad]", "", value)).strip()
    if isinstance(value, Marked):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return float(value) if value == value else ""
        except OverflowError:
            return float("inf")
    return str(value)


def _too_large(label: str) -> InputError:
    return InputError(
        f"{label} is too large: a table has at most {MAX_ROWS:,} rows, {MAX_COLUMNS} columns and {MAX_CELLS:,} cells. "
        "Keep only the rows and columns that you need."
    )


def text_of(cell: Cell) -> str:
    if isinstance(cell, Marked):
        return f"{cell.number:.15g}{cell.unit}"
    return f"{cell:.15g}" if isinstance(cell, float) else cell
