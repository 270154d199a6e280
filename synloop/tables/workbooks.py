"""Workbooks of any kind, told apart by their content: xlsx, xls, ods, and the HTML and XML that pass for xls."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser
from typing import Any

from synloop.errors import InputError
from synloop.files import decode
from synloop.tables.sheets import (
    HIDDEN,
    MAX_CELLS,
    MAX_COLUMNS,
    STRUCK,
    Marked,
    Sheet,
    from_workbook,
    sheet_of,
    shown,
    too_large,
    unzipped,
)

_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|head|meta|table|body|style|div|workbook)\b", re.IGNORECASE)


def sheets_of(data: bytes, label: str) -> dict[str, Sheet] | None:
    """The visible sheets of a workbook, by name. None if the file is plain text."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return _from_xls(data, label)
    if data.startswith(b"PK\x03\x04"):
        if b"opendocument.spreadsheet" not in data[:200]:
            return from_workbook(data, label)
        try:
            data = unzipped(data, label).read("content.xml")
        except (zipfile.BadZipFile, KeyError, OSError, EOFError) as error:
            raise InputError(f"{label} cannot be read as a workbook ({error}). Save it as xlsx or CSV.") from None
    if not _MARKUP.match(data[:400].translate(None, b"\x00\xff\xfe\xef\xbb\xbf").decode("latin-1")):
        return None
    parser = _Markup(label)
    parser.feed(decode(data, f"data table '{label}'"))
    return {name: grid.sheet(f"{label}#{name}") for name, grid in parser.grids.items()}


@dataclass
class _Grid:
    """Cells by row and column, both counted from 0, with what a spreadsheet says of them."""

    cells: dict[int, dict[int, Any]] = field(default_factory=dict)
    spans: dict[tuple[int, int], int] = field(default_factory=dict)
    set_aside: dict[int, str] = field(default_factory=dict)
    hidden_columns: set[int] = field(default_factory=set)

    def merge(self, row: int, column: int, rows: int, columns: int) -> None:
        for below in range(row + 1, row + rows):
            self.cells.setdefault(below, {})[column] = self.cells.get(row, {}).get(column)
        if columns > 1:
            self.spans[row + 1, column] = column + columns - 1

    def sheet(self, label: str) -> Sheet:
        rows = sorted(self.cells.items())
        sheet = sheet_of(label, ((n + 1, [row.get(p) for p in range(max(row, default=-1) + 1)]) for n, row in rows))
        return replace(sheet, spans=self.spans, set_aside=self.set_aside, hidden_columns=self.hidden_columns)


def _from_xls(data: bytes, label: str) -> dict[str, Sheet]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return shown(cell.value, (style and style.format_str) or "")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def sheets() -> Iterator[tuple[str, Sheet]]:
        for page in (page for page in book.sheets() if not page.visibility):
            grid = _Grid({n: dict(enumerate(map(value, page.row(n)))) for n in range(page.nrows)})
            for top, bottom, left, right in page.merged_cells:
                grid.merge(top, left, bottom - top, right - left)
            for n in range(page.nrows):
                fonts = [book.font_list[book.xf_list[c.xf_index].font_index] for c in page.row(n) if c.value != ""]
                if fonts and all(font.struck_out for font in fonts):
                    grid.set_aside[n + 1] = STRUCK
            grid.set_aside |= {n + 1: HIDDEN for n, row in page.rowinfo_map.items() if row.hidden}
            grid.hidden_columns = {p for p, column in page.colinfo_map.items() if column.hidden}
            yield page.name, grid.sheet(f"{label}#{page.name}")

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        return dict(sheets())
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(
            f"{label} is a damaged or password-protected Excel file ({error}). Save it as plain xlsx or CSV."
        ) from None


class _Markup(HTMLParser):
    """Tables in HTML, OpenDocument and Excel 2003 XML, which differ only in the names of tags and attributes."""

    def __init__(self, label: str) -> None:
        super().__init__()
        self.grids: dict[str, _Grid] = {}
        self._label, self._grid, self._name, self._count = label, _Grid(), "", 0
        self._row, self._copies, self._column = -1, 1, 0
        self._cell: dict[str, str] | None = None
        self._text: list[str] = []
        self._in_remark = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.rpartition(":")[2], {key.rpartition(":")[2]: text or "" for key, text in attrs}
        if tag == "worksheet":
            self._name = given.get("name", "")
        elif tag == "table":
            self._end_row()
            self._grid, self._row = _Grid(), -1
            self.grids[given.get("name") or self._name or str(len(self.grids) + 1)] = self._grid
        elif tag in ("tr", "row", "table-row"):
            self._end_row()
            self._row = _count(given, "index", self._row + 2) - 1
            self._copies, self._column = _count(given, "number-rows-repeated"), 0
            style = given.get("style", "").replace(" ", "")
            if given.get("visibility") in ("collapse", "filter") or "hidden" in given or "display:none" in style:
                last = self._row + min(self._copies, MAX_COLUMNS)
                self._grid.set_aside |= dict.fromkeys(range(self._row + 1, last + 1), HIDDEN)
        elif tag in ("td", "th", "cell", "table-cell", "covered-table-cell"):
            self._end_cell()
            self._cell, self._text = given | {"tag": tag}, []
        elif tag == "data" and self._cell is not None and given.get("type") == "Number":
            self._cell["value-type"] = "float"
        self._in_remark |= tag in ("annotation", "comment")
        self._text += [" "] * (tag in ("br", "p", "s"))

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        self._in_remark &= tag not in ("annotation", "comment")
        if tag in ("td", "th", "cell", "table-cell"):
            self._end_cell()
        elif tag == "table":
            self._end_row()

    def handle_data(self, data: str) -> None:
        if self._cell is not None and not self._in_remark:
            self._text.append(data)

    def _end_cell(self) -> None:
        given, self._cell, grid = self._cell, None, self._grid
        if given is None:
            return
        value: Any = " ".join("".join(self._text).split())
        kind = given.get("value-type")
        if kind in ("float", "percentage") and re.fullmatch(r"-?[\d]+\.?\d*([eE][-+]?\d+)?", given.get("value", value)):
            value = float(given.get("value", value))
            value = Marked(value, "") if kind == "percentage" else value
        self._column = _count(given, "index", self._column + 1) - 1
        while given["tag"] in ("td", "th") and self._column in grid.cells.get(self._row, ()):
            self._column += 1  # a cell above reaches down to here
        across = max(_count(given, "colspan"), _count(given, "mergeacross", 0) + 1)
        down = max(_count(given, "rowspan"), _count(given, "mergedown", 0) + 1, _count(given, "number-rows-spanned"))
        copies = _count(given, "number-columns-repeated")
        if value != "" or down > 1:
            self._spend(copies * down * across if self._column + copies <= MAX_COLUMNS else MAX_CELLS + 1)
            for row in range(self._row, self._row + down):
                grid.cells.setdefault(row, {}).update(dict.fromkeys(range(self._column, self._column + across)))
            grid.cells[self._row].update(dict.fromkeys(range(self._column, self._column + copies), value))
            grid.merge(self._row, self._column, down, max(across, _count(given, "number-columns-spanned")))
        self._column += copies * across

    def _end_row(self) -> None:
        self._end_cell()
        if self._copies > 1 and (cells := self._grid.cells.get(self._row)):
            self._spend(self._copies * len(cells))
            self._grid.cells |= {self._row + n: dict(cells) for n in range(1, self._copies)}
        self._row, self._copies = self._row + self._copies - 1, 1

    def _spend(self, cells: int) -> None:
        self._count += cells
        if self._count > MAX_CELLS:
            raise too_large(self._label)


def _count(attributes: dict[str, str], key: str, default: int = 1) -> int:
    text = attributes.get(key, "")
    return int(text) if re.fullmatch("[1-9][0-9]{0,8}", text) else default
