"""Tables as CSV and xlsx files, at full precision, in which no text can act as a formula."""

import io
import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import pandas as pd

from synloop.reports.content import Table
from synloop.reports.layout import flat, printable


def as_csv(table: Table) -> str:
    """The table as CSV. If it is not plain ASCII it starts with the mark by which Excel knows UTF-8."""
    frame = flat(table)
    for position, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            frame.isetitem(position, frame.iloc[:, position].map(_inert))
    text = frame.rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    return text if text.isascii() else "\ufeff" + text


def _inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would calculate."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    harmless = re.fullmatch(r"[-+][0-9.]*(e[-+]?[0-9]+)?", text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) and not harmless else text


def as_xlsx(tables: Sequence[Table], warnings: Sequence[str]) -> bytes:
    """A workbook with a sheet for each table and one for the warnings."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if value is None or value is pd.NA or value != value or value == "":
            return None
        if isinstance(value, Real) and math.isfinite(value):
            return value
        text = WriteOnlyCell(sheet, printable(value))
        text.data_type = "s"
        if bold:
            text.font = Font(bold=True)
        return text

    book = Workbook(write_only=True)
    if warnings or not tables:
        tables = [*tables, Table("Warnings", pd.DataFrame({"warning": list(warnings)}))]
    for table in tables:
        frame = flat(table)
        sheet = book.create_sheet(re.sub(r"[][\\/?*:'\s]+", " ", printable(table.title))[:28].strip() or "Table")
        sheet.freeze_panes = "A2"
        for number, (header, series) in enumerate(frame.items(), start=1):
            longest = max(len(text) for text in (header, *series.head(200)) if isinstance(text, str))
            sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, 12), 100)
        sheet.append([cell(sheet, header, bold=True) for header in frame.columns])
        for row in frame.itertuples(index=False, name=None):
            sheet.append([cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
