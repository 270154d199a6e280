"""Tell the header, the row of units and the data of a sheet from its titles, comments and footers."""

import re
from dataclasses import dataclass, field

from synloop.errors import InputError
from synloop.quantities.units import quoted
from synloop.tables.cells import is_missing, read_cell
from synloop.tables.headers import Heading, Vocabulary, unbracketed
from synloop.tables.sheets import SPACES, Cell, Row, Sheet

HEADER_ROWS = 200
"""The header is looked for among this many rows."""

_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|median|st\.?d\.? ?(d?ev)?)[.:]?", re.I)


@dataclass
class Body:
    header: Row
    used: dict[int, Heading]
    """By position."""
    units: Row | None = None
    rows: list[Row] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)
    """Rows below the header that hold something, yet are neither data nor comments."""


def find_header(sheet: Sheet, vocabulary: Vocabulary) -> tuple[int, int]:
    """The place of the row that holds the most known names, and how many those are."""
    rows = sheet.rows[:HEADER_ROWS]

    def merit(place: int) -> tuple[int, bool, bool]:
        used = _used(rows[place], vocabulary)
        above_numbers = any(_numbers(row, used) for row in rows[place + 1 : place + 3])
        return len(used), above_numbers and not any(map(_is_number, rows[place].cells)), not _is_comment(rows[place])

    place = max(range(len(rows)), key=merit, default=0)
    return place, merit(place)[0] if rows else 0


def split_rows(sheet: Sheet, place: int, vocabulary: Vocabulary) -> Body:
    """Sort the rows below the header, which is `sheet.rows[place]`."""
    header = sheet.rows[place]
    body = Body(header, _used(header, vocabulary))
    rows = sheet.rows[place + 1 :]
    end = len(rows)
    while end and (_is_comment(rows[end - 1]) or _is_footer(rows[end - 1], body)):
        end -= 1
    for index, row in enumerate(rows):
        _check_quotes(row, sheet, len(header.cells))
        if row.cells == header.cells or (body.units and row.cells == body.units.cells):
            continue
        if not body.rows and body.units is None and _is_units(row, body, vocabulary):
            body.units = row
        elif _is_comment(row):
            if row.cells[0] != "" and 0 not in body.used and _numbers(row, body.used) == len(body.used):
                body.skipped.append(row)  # it may have been meant as a label, like #3
        elif not _numbers(row, body.used) and len(_used(row, vocabulary)) >= max(2, len(body.used) // 2):
            raise InputError(f"{sheet.label}, row {row.number}: a second table starts here. Give each its own file.")
        elif body.rows if _is_summary(row) else index >= end or _is_remark(row, body):
            if not all(map(is_missing, row.cells)):
                body.skipped.append(row)
        else:
            _check_width(row, body, sheet)
            body.rows.append(row)
    return body


def _used(row: Row, vocabulary: Vocabulary) -> dict[int, Heading]:
    headings = ((position, vocabulary.heading(cell)) for position, cell in enumerate(row.cells))
    return {position: heading for position, heading in headings if heading and heading.names}


def _is_number(cell: Cell) -> bool:
    return read_cell(cell) is not None


def _numbers(row: Row, used: dict[int, Heading]) -> int:
    return sum(_is_number(row.at(position)) for position in used)


def _first(row: Row) -> tuple[int, Cell]:
    return next((position, cell) for position, cell in enumerate(row.cells) if cell != "")


def _is_comment(row: Row) -> bool:
    _, cell = _first(row)
    spreadsheet_error = isinstance(cell, str) and re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", cell)
    return isinstance(cell, str) and cell.startswith(("#", "//", "% ", "!", "```")) and not spreadsheet_error


def _is_summary(row: Row) -> bool:
    return _SUMMARY.fullmatch(str(_first(row)[1])) is not None


def _is_words(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_missing(cell) and re.match(r"[^#=]*?[^\W\d]{3}", cell[:200]) is not None


def _is_remark(row: Row, body: Body) -> bool:
    """A row with nothing in the columns that are read, or with one cell of words among several such columns."""
    filled = [row.at(position) for position in body.used if not is_missing(row.at(position))]
    alone = len(body.used) > 1 and sum(cell != "" for cell in row.cells) == 1
    return not filled or (alone and _is_words(filled[0]) and not _is_number(filled[0]))


def _is_footer(row: Row, body: Body) -> bool:
    """Words after the data. A sentence with a comma in it may spill numbers into the next columns."""
    position, cell = _first(row)
    if _is_summary(row) or _is_remark(row, body):
        return True
    sentence = _is_words(cell) and re.search(r"[\s:]", str(cell)) is not None
    if sentence and re.fullmatch(r"\(?[0-9]+ (rows?|records?)\b.*", str(cell)):
        return True
    if not _is_words(cell) or _is_number(cell):
        return False
    numbers = _numbers(row, body.used)
    if position in body.used:
        spilled = sentence and numbers == 1 and not re.search("[0-9]", str(cell))
        return spilled or (not numbers and (sentence or len(body.used) > 1))
    return sentence and not numbers


def _is_units(row: Row, body: Body, vocabulary: Vocabulary) -> bool:
    cells = {p: unbracketed(str(row.at(p)).lstrip("# ")) for p in body.used if not is_missing(row.at(p))}
    units = [
        text
        for p, text in cells.items()
        if text not in ("", "1") and vocabulary.si_unit(body.used[p].names[0], text) is not None
    ]
    return bool(units) and not any(_is_number(text) and text not in (*units, "1", "1.0") for text in cells.values())


def _check_quotes(row: Row, sheet: Sheet, width: int) -> None:
    """An unclosed quotation mark swallows the rows after it."""
    for cell in row.cells:
        if sheet.separator and isinstance(cell, str) and "\n" in cell:
            following = cell.split("\n")[1].split(sheet.separator)
            if len(following) >= width and any(map(_is_number, following)):
                raise InputError(
                    f"{sheet.label}, row {row.number}: a quotation mark is not closed. Close or remove it."
                )


def _check_width(row: Row, body: Body, sheet: Sheet) -> None:
    """Refuse a row of text whose cells may have slipped into the wrong columns."""
    width, count = len(body.header.cells), len(row.cells)
    where = f"{sheet.label}, row {row.number}: {count} cells stand under {width} headers"
    if sheet.separator == SPACES and count < width and count <= max(body.used):
        raise InputError(f"{where}. Where spaces set the columns apart, write - for a missing value.")
    if sheet.separator in (",", SPACES) and count > width:
        first_text = width if width - 1 in body.used else width - 1
        if _is_number(row.at(first_text)) or (first_text < width and is_missing(row.at(first_text))):
            raise InputError(
                f"{where}, the last being {quoted(row.cells[-1])}. Give each column a header; if numbers have decimal "
                "commas or thousands separators, set the columns apart with semicolons."
            )
