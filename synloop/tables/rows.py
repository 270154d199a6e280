"""Tell the header, the row of units and the data of a sheet from its titles, comments and footers."""

import re
from dataclasses import dataclass, field

from synloop.errors import InputError
from synloop.quantities.units import quoted
from synloop.tables.cells import ERROR, is_missing, is_value, read_cell
from synloop.tables.headers import Heading, Vocabulary, unbracketed
from synloop.tables.layout import HEADER_ROWS, Header, header_at, is_wordy
from synloop.tables.sheets import SPACES, Cell, Row, Sheet
from synloop.tables.summaries import not_observed, totals


@dataclass
class Body:
    header: Row
    used: dict[int, Heading]
    """By position."""
    groups: dict[int, str]
    """The labels over columns that are no part of their names."""
    units: Row | None = None
    descriptions: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    skipped: list[tuple[Row, str]] = field(default_factory=list)
    """Rows that hold something, yet are neither data nor comments, each with the reason if there is one to give."""
    explained: set[int] = field(default_factory=set)
    """The positions of columns that say something of the others, and so do not count as unused."""


def find_header(sheet: Sheet, vocabulary: Vocabulary) -> tuple[int, int]:
    """The place of the row that holds the most known names, and how many those are."""
    rows = sheet.rows[:HEADER_ROWS]

    def merit(place: int) -> tuple[int, bool, bool]:
        used = _used(rows[place], vocabulary)
        above_numbers = any(_numbers(row, used) for row in rows[place + 1 : place + 3])
        return len(used), above_numbers and not any(map(_is_number, rows[place].cells)), not _is_comment(rows[place])

    place = max(range(len(rows)), key=merit, default=0)
    return place, merit(place)[0] if rows else 0


def read_header(sheet: Sheet, vocabulary: Vocabulary) -> Header | None:
    """The header that names the most columns. In one of several rows, no row need hold a whole name."""
    rows = sheet.rows[:HEADER_ROWS]
    lowest = [place for place in range(1, len(rows) - 1) if is_wordy(rows[place]) and not is_wordy(rows[place + 1])]
    places = [find_header(sheet, vocabulary)[0], *(p for p in lowest[:3] if is_wordy(rows[p - 1]))] if rows else []
    headers = (header_at(sheet, place, vocabulary) for place in dict.fromkeys(places))
    return max((header for header in headers if header.used), key=lambda header: len(header.used), default=None)


def split_rows(sheet: Sheet, header: Header, vocabulary: Vocabulary, *, observed: bool) -> Body:
    """Sort the rows around the header. Where they are `observed`, extremes and design values are no data."""
    body = Body(header.row, header.used, header.groups)
    for row in sheet.rows[: header.place]:
        if not (any(row is other for other in header.above) and _joins_header(row, header, body, vocabulary)):
            body.skipped += [(row, "")] * (not _is_comment(row))
    _joins_header(sheet.rows[header.place], header, body, vocabulary)
    repeated = [row.cells for row in (*header.above, sheet.rows[header.place])]
    rows = sheet.rows[header.place + 1 :]
    end = len(rows)
    while end and (_is_comment(rows[end - 1]) or _is_footer(rows[end - 1], body)):
        end -= 1
    for index, row in enumerate(rows):
        _check_quotes(row, sheet, len(body.header.cells))
        if row.cells in repeated:
            continue
        if not body.rows and _joins_header(row, header, body, vocabulary):
            repeated.append(row.cells)
        elif _is_comment(row):
            if _numbers(row, body.used) >= max(len(body.used) - (0 in body.used), 1):
                body.skipped.append((row, "a comment"))  # it may have been meant as a label, like #3
        elif not body.rows and len(row.cells) > 1 and _describes(row, body):
            body.descriptions.append(row)
            body.skipped.append((row, ""))
            repeated.append(row.cells)
        elif not _numbers(row, body.used) and len(_used(row, vocabulary)) >= max(2, len(body.used) // 2):
            raise InputError(f"{sheet.label}, row {row.number}: a second table starts here. Give each its own file.")
        elif index >= end or _is_remark(row, body):
            if not all(map(is_missing, row.cells)):
                body.skipped.append((row, ""))
        elif row.number in sheet.set_aside:
            body.skipped.append((row, sheet.set_aside[row.number]))
        else:
            body.rows.append(row)
    others = not_observed(body.rows, body.used) if observed else totals(body.rows)
    body.skipped += [(body.rows[place], reason) for place, reason in sorted(others.items())]
    body.rows = [row for place, row in enumerate(body.rows) if place not in others]
    for row in body.rows:
        _check_width(row, body, sheet)
    return body


def _joins_header(row: Row, header: Header, body: Body, vocabulary: Vocabulary) -> bool:
    """Whether a row gives units, which are then noted, or parts of names."""
    spent = [(id(row), position) in header.spent for position in range(len(row.cells))]
    rest = Row(row.number, ["" if is_spent else cell for cell, is_spent in zip(row.cells, spent, strict=True)])
    if body.units is None and _is_units(rest, body, vocabulary):
        body.units = rest
        return True
    return any(spent)


def _describes(row: Row, body: Body) -> bool:
    """Words under the names. A row that has a number in another column is rather one whose instruments failed."""
    cells = [row.at(position) for position in body.used]
    return is_wordy(row) and any(map(_is_words, cells)) and not any(map(is_value, cells))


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
    spreadsheet_error = isinstance(cell, str) and ERROR.fullmatch(cell) and (len(row.cells) > 1 or cell.strip("#"))
    return isinstance(cell, str) and cell.startswith(("#", "//", "% ", "!", "```")) and not spreadsheet_error


def _is_words(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_missing(cell) and re.match(r"[^#=]*?[^\W\d]{3}", cell[:200]) is not None


def _is_remark(row: Row, body: Body) -> bool:
    """A row with nothing in the columns that are read, or with one cell of words among several such columns."""
    filled = [row.at(position) for position in body.used if not is_missing(row.at(position))]
    alone = len(body.used) > 1 and sum(cell != "" for cell in row.cells) == 1
    return not filled or (alone and _is_words(filled[0]) and not is_value(filled[0]))


def _is_footer(row: Row, body: Body) -> bool:
    """Words after the data. A sentence with a comma in it may spill numbers into the next columns."""
    position, cell = _first(row)
    if _is_remark(row, body):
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
    if len(units) < sum(_is_words(text) and " " in text and text not in units for text in cells.values()):
        return False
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
