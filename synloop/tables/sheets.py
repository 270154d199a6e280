"""Text files, workbooks and DataFrames as plain rows of cells, before any meaning is given to them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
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

HIDDEN, STRUCK, DERIVED = "hidden or filtered out", "struck out", "a formula over the rows above"

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(\n|$)', re.IGNORECASE)
_AGGREGATE = re.compile(r"=(?:ROUND\()?[A-Z._a-z]+\((?:\d+, ?)?\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)")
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
    spans: Mapping[tuple[int, int], int] = field(default_factory=dict)
    """The last position that a merged cell reaches, by its row's number and its own position."""
    set_aside: Mapping[int, str] = field(default_factory=dict)
    """The numbers of the rows that the spreadsheet itself marks as no data, each with how."""
    hidden_columns: Collection[int] = ()
    is_turned: bool = False
    """Whether these rows are the file's columns."""


def separators(text: str) -> list[str]:
    """The separators that `text` may have: the one that it declares, or else the usual ones."""
    declared = _DECLARATION.match(text)
    return [declared[1]] if declared and declared[1] != '"' else [",", ";", "\t", "|", SPACES]


def from_text(text: str, separator: str, label: str) -> Sheet:
    """Split delimited text. Rows are numbered by the line on which they start."""
    if text.count("\n") > 10 * MAX_ROWS:
        raise too_large(label)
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

    return sheet_of(label, records(), separator)


def from_frame(frame: pd.DataFrame, label: str) -> Sheet:
    """The headers and rows of a DataFrame. A named index is a column; an index of integers numbers the rows."""
    if len(frame) > MAX_ROWS or frame.size > MAX_CELLS:
        raise too_large(label)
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
    return sheet_of(label, [(0, headers), *zip(numbers, frame.itertuples(index=False, name=None), strict=False)])


def from_levels(frame: pd.DataFrame, label: str) -> Sheet:
    """A DataFrame as it is printed: an index of words is a column, and each level of its headers a row."""
    if (
        frame.index.nlevels == 1
        and frame.index.name is None
        and frame.index.inferred_type in ("string", "mixed-integer")
    ):
        frame = frame.rename_axis("index")
    sheet = from_frame(frame, label)
    if frame.columns.nlevels == 1 or frame.empty:
        return sheet
    names = (frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame).columns
    levels = [
        ["" if str(part).startswith("Unnamed:") else part for part in level] for level in zip(*names, strict=True)
    ]
    spans = {(0, position): position for position in range(len(names))}  # each label is repeated where it holds
    return Sheet(label, sheet_of(label, ((0, level) for level in levels)).rows + sheet.rows[1:], spans=spans)


def unzipped(data: bytes, label: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNZIPPED_BYTES:
        raise InputError(f"{label} unpacks to more than {MAX_UNZIPPED_BYTES / 1e6:g} MB. Save the table alone.")
    return archive


def from_workbook(data: bytes, label: str) -> dict[str, Sheet]:
    """The visible sheets of an xlsx file, by name."""
    from openpyxl import load_workbook

    try:
        archive = unzipped(data, label)
        strikes = "xl/styles.xml" in archive.namelist() and b"strike" in archive.read("xl/styles.xml")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            values, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=v) for v in (True, False))
            return {
                sheet.title: _worksheet(sheet, formulas[sheet.title], f"{label}#{sheet.title}", strikes)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, the XML parser or openpyxl, each in its own way
        raise InputError(f"{label} cannot be read as an xlsx workbook ({error}). Save it as xlsx or CSV.") from None


def _worksheet(values: Any, formulas: Any, label: str, strikes: bool) -> Sheet:
    """A cell merged down a column holds for each of its rows. `strikes` is whether any font is struck through."""
    from openpyxl.utils import column_index_from_string, get_column_letter

    with values._get_source() as source:  # openpyxl's fast reader has no public way to merged or hidden cells
        xml = source.read().decode("utf-8", "replace")
    last_row, spans = {}, {}
    for left, top, right, bottom in re.findall(r'mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"', xml):
        corner = int(top), column_index_from_string(left) - 1
        last_row[corner] = int(bottom)
        if left != right:
            spans[corner] = column_index_from_string(right) - 1
    aside, hidden_columns = {}, set[int]()
    for tag, text in re.findall(r'<(?:\w+:)?(row|col)( [^<>]*?\b(?:hidden="(?:1|true)"|ht="0(?:\.0)?")[^<>]*)>', xml):
        given = {key: int(number) for key, number in re.findall(r' (r|min|max)="(\d+)"', text)}
        if tag == "row":
            aside[given.get("r", 0)] = HIDDEN
        else:
            hidden_columns.update(range(given["min"] - 1, min(given["max"], MAX_COLUMNS)))
    values.reset_dimensions()  # some programs state them wrongly
    formulas.reset_dimensions()
    written = formulas.iter_rows(values_only=True) if re.search(r"[<:]f[ >]", xml) else iter(())

    def records() -> Iterator[tuple[int, list[Any]]]:
        carried: dict[int, tuple[int, Any]] = {}
        for number, cells in enumerate(values.iter_rows(), start=1):
            if number > 2**20:
                raise too_large(label)
            row = [_value(cell) for cell in cells[: 2 * MAX_COLUMNS]]
            if strikes and {bool(cell.font.strike) for cell in cells if type(cell.value) in (int, float)} == {True}:
                aside.setdefault(number, STRUCK)
            for position, formula in enumerate(next(written, ())[: len(row)]):
                over = _AGGREGATE.match(formula) if isinstance(formula, str) else None
                if over and over[1] == get_column_letter(position + 1):
                    aside.setdefault(number, DERIVED)
                if formula is not None and row[position] is None and cells[position].data_type == "n":
                    row[position] = formula  # never calculated, which is not the same as empty
            carried = {position: item for position, item in carried.items() if number <= item[0]}
            for position, (_, value) in carried.items():
                row += [None] * (position + 1 - len(row))
                row[position] = value
            carried |= {p: (last_row[number, p], value) for p, value in enumerate(row) if (number, p) in last_row}
            yield number, row

    return replace(sheet_of(label, records()), spans=spans, set_aside=aside, hidden_columns=hidden_columns)


def _value(cell: Any) -> Any:
    return shown(cell.value, cell.number_format) if type(cell.value) in (int, float) else cell.value


def shown(number: float, style: str) -> float | Marked:
    """A spreadsheet's number under its number format, which may show it in per cent."""
    if "%" not in style:
        return number
    return Marked(float(number), "" if "%" in re.sub(r'"[^"]*"|\\.', "", style) else "%")


def sheet_of(label: str, records: Iterable[tuple[int, Iterable[Any]]], separator: str | None = None) -> Sheet:
    rows, count = [], 0
    for number, record in records:
        cells = [_cell(value) for value in record]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
        count += len(cells)
        if len(rows) > MAX_ROWS + 1 or count > MAX_CELLS or (len(cells) > MAX_COLUMNS and separator != SPACES):
            raise too_large(label)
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


def too_large(label: str) -> InputError:
    return InputError(
        f"{label} is too large: a table has at most {MAX_ROWS:,} rows, {MAX_COLUMNS} columns and {MAX_CELLS:,} cells. "
        "Keep only the rows and columns that you need."
    )


def text_of(cell: Cell) -> str:
    if isinstance(cell, Marked):
        return f"{cell.number:.15g}{cell.unit}"
    return f"{cell:.15g}" if isinstance(cell, float) else cell
