"""A table as rows of text, the same for the terminal, the notebook and the report."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.reports.content import Table

if TYPE_CHECKING:
    from pandas import DataFrame

DIGITS = 5
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Column:
    header: str
    cells: list[str]
    numeric: bool


def printable(text: object) -> str:
    """Text without the control characters that a terminal would obey and XML forbids."""
    return _CONTROL.sub("\ufffd", str(text))


def sentence(name: str) -> str:
    """A file stem or a status as a caption."""
    return name[:1].upper() + name[1:].replace("_", " ").replace("-", " ")


def flat(table: Table) -> DataFrame:
    """The table's frame with text headers, and with its index as leading columns if that says anything."""
    import pandas as pd

    frame = table.frame
    if any(frame.index.names) or not (frame.index.empty or pd.api.types.is_integer_dtype(frame.index)):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    headers = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else name for name in frame.columns]
    return frame.set_axis([printable(header) for header in headers], axis="columns")


def columns_of(table: Table, max_rows: int) -> tuple[list[Column], str]:
    """The columns, cut to their first and last rows if there are too many, and the note to print under them."""
    note, half = printable(table.note), max_rows // 2
    if isinstance(rows := table.content, list) and len(rows) <= max_rows:
        headers, cut = dict.fromkeys(header for row in rows for header in row), False
        contents = [(printable(header), [row.get(header) for row in rows]) for header in headers]
    else:
        frame = flat(table)
        if cut := len(frame) > max_rows:
            whole = f" All are saved in {table.file}.csv." if table.file else ""
            note = f"{note} The first and last {half} of {len(frame)} rows are shown.{whole}".strip()
            frame = frame.iloc[[*range(half), *range(-half, 0)]]
        contents = [(str(header), series.tolist()) for header, series in frame.items()]
    columns = []
    for header, values in contents:
        cells = [_cell(value) for value in values]
        if cut:
            cells.insert(half, "...")
        numeric = any(isinstance(value, Real) and not isinstance(value, bool) and value == value for value in values)
        columns.append(Column(header, cells, numeric))
    return columns, note


def _cell(value: Any) -> str:
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return _number(float(value))
    return "" if value is None or type(value).__name__ == "NAType" else printable(value)


def _number(value: float) -> str:
    """Five significant digits, which is 0.01 K in a converter."""
    if math.isnan(value):
        return ""
    if value == 0:
        return "0"
    if 10 ** (DIGITS - 1) <= abs(value) < 1e8:
        return f"{value:.0f}"
    return f"{value:#.{DIGITS}g}".rstrip(".") if 1e-3 <= abs(value) < 1e8 else f"{value:.{DIGITS - 2}e}"
