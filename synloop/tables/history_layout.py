"""Where an export keeps its times, tags and values: in a column for each tag, or in a line for each reading."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from synloop.tables.cells import is_missing, read_cell
from synloop.tables.headers import Vocabulary, unbracketed
from synloop.tables.rows import read_header
from synloop.tables.sheets import Cell, Row, Sheet, text_of
from synloop.tables.times import Stamp, from_number, read_stamp

_TIME = re.compile(r"time|date|stamp|zeit|datum|epoch|unix|fecha|^ts$", re.I)
_TAG = re.compile(r"(tag|point|item|signal|sensor|variable|attribute|instrument)?[ _]?(name|id)?", re.I)
_VALUE = re.compile(r"(\w+[ _])?(value|val|reading|pv|average|avg|wert|messwert|valeur|valor)", re.I)
_UNIT = re.compile(r"(eng(ineering)?[ _.]*)?(units?|uom|eu|einheit)", re.I)
_QUALITY = re.compile(r"(.*?)[ ._:-]*\(?((?:opc)?quality|status|qualität|good|questionable|(?<![^ ._])q)\)?", re.I)


@dataclass(frozen=True)
class When:
    """The column of the dates, and that of the times of day if they stand apart."""

    date: int
    clock: int | None = None
    in_utc: bool = False

    def cells(self, rows: Sequence[Row]) -> list[Cell]:
        dates = [row.at(self.date) for row in rows]
        if self.clock is None:
            return dates
        return [_joined(date, row.at(self.clock)) for date, row in zip(dates, rows, strict=True)]

    def stamp(self, cell: Cell) -> Stamp | None:
        stamp = stamp_in(cell)
        return stamp._replace(offset=0.0) if stamp and self.in_utc and stamp.offset != stamp.offset else stamp


@dataclass
class Values:
    """A column of values. It belongs to one `tag`, or else each line names its own in the column `tags`."""

    position: int
    when: When
    tag: str = ""
    tags: int | None = None
    unit: str | None = None
    units: int | None = None
    quality: int | None = None
    doubts: bool = False
    """Whether the quality column is true for a bad value."""


@dataclass
class Layout:
    header: Row
    values: list[Values] = field(default_factory=list)
    known: int = 0
    """How many known tags the first rows show, even if there is no time to go with them."""
    width: int = 0


def stamp_in(cell: Cell) -> Stamp | None:
    if isinstance(cell, str) and (stamp := read_stamp(cell)):
        return stamp
    reading = read_cell(cell)
    number = reading and not reading.unit and (reading.point or reading.comma)
    return from_number(number) if number else None


def _joined(date: Cell, clock: Cell) -> str:
    day = stamp_in(date)
    if isinstance(clock, float) and 0 <= clock <= 1:
        minutes, seconds = divmod(round(clock * 86400), 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return f"{day.date if day else date} {clock or '?'}"


def find_layout(sheet: Sheet, vocabulary: Vocabulary) -> Layout:
    """From the first rows of an export. It has no `values` if it cannot be read."""
    if not sheet.rows:
        return Layout(Row(0, []))
    layouts = [_by_line(sheet.rows, vocabulary), _by_column(sheet, vocabulary)]
    return max(layouts, key=lambda layout: (bool(layout.values), layout.known))


def _is_known(cell: Cell, vocabulary: Vocabulary) -> bool:
    heading = vocabulary.heading(cell)
    return bool(heading and heading.names)


def _by_column(sheet: Sheet, vocabulary: Vocabulary) -> Layout:
    found = read_header(sheet, vocabulary)
    if found is None or any(map(read_stamp, found.row.cells)):
        return Layout(sheet.rows[0])
    header, rows = found.row, sheet.rows[found.place + 1 :]
    used = [position for position in found.used if _is_known(header.at(position), vocabulary)]
    times = _times(header, rows, used)
    layout = Layout(header, known=len(used), width=max(len(row.cells) for row in (header, *rows[:1])))
    around = [*found.below, *found.above]
    for position in used if times else ():
        when = next((when for when in reversed(times) if when.date < position), times[0])
        values = Values(position, when, tag=text_of(header.at(position)))
        name = found.used[position].names[0]
        units = (unbracketed(text_of(row.at(position))) for row in around if not is_missing(row.at(position)))
        values.unit = next((u for u in units if not read_cell(u) and vocabulary.si_unit(name, u) is not None), None)
        for other, cell in enumerate(header.cells):
            if (match := _QUALITY.fullmatch(text_of(cell)[:200])) and _is_about(match[1], values, other):
                values.quality, values.doubts = other, match[2].lower() == "questionable"
        layout.values.append(values)
    return layout


def _is_about(stem: str, values: Values, position: int) -> bool:
    """Whether a column of quality is that of these values: by its name, or by standing next to them."""
    if stem:
        return stem in (values.tag, values.tag.rpartition(".")[0], values.tag.partition(" [")[0])
    return position == values.position + 1


def _by_line(rows: Sequence[Row], vocabulary: Vocabulary) -> Layout:
    for place, row in enumerate(rows):
        tags = [p for p, cell in enumerate(row.cells) if _is_known(cell, vocabulary)]
        if len(tags) == 1 and any(stamp_in(cell) for cell in row.cells) and len(row.cells) > 2:
            header = next((r for r in reversed(rows[:place]) if _find(r, _VALUE) is not None), Row(-1, []))
            layout = _lines(header, rows[place:], tags[0], vocabulary)
            if layout.values:
                return layout
    for place, row in enumerate(rows):  # sorted by tag, it may start with tags that are not wanted
        if (tag := _find(row, _TAG)) is not None and _find(row, _VALUE) is not None:
            return _lines(row, rows[place + 1 :], tag, vocabulary)
    return Layout(rows[0])


def _lines(header: Row, rows: Sequence[Row], tag: int, vocabulary: Vocabulary) -> Layout:
    value, quality = _find(header, _VALUE), _find(header, _QUALITY)
    times = _times(header, rows, [tag, value])
    layout = Layout(header, known=len({row.at(tag) for row in rows if _is_known(row.at(tag), vocabulary)}))
    if times and value is None:
        others = [p for p in range(len(rows[0].cells)) if p not in (tag, times[0].date, times[0].clock)]
        value = next((p for p in others if 2 * sum(bool(read_cell(row.at(p))) for row in rows) > len(rows)), None)
    if times and value is not None:
        doubts = quality is not None and "questionable" in text_of(header.at(quality)).lower()
        units = _find(header, _UNIT)
        layout.values.append(Values(value, times[0], tags=tag, units=units, quality=quality, doubts=doubts))
        layout.width = max(len(header.cells), len(rows[0].cells))
    return layout


def _find(row: Row, pattern: re.Pattern[str]) -> int | None:
    return next((p for p, cell in enumerate(row.cells) if cell != "" and pattern.fullmatch(str(cell)[:200])), None)


def _times(header: Row, rows: Sequence[Row], taken: Sequence[int | None]) -> list[When]:
    """The columns that hold dates. A number counts as one in the first column, or under a header that says so."""
    dates, clocks, rows = dict[int, bool](), [], rows[:60]
    for position in range(max((len(row.cells) for row in rows), default=0)):
        cells = [row.at(position) for row in rows if not is_missing(row.at(position))]
        if position in taken or not cells:
            continue
        named = bool(_TIME.search(text_of(header.at(position))))
        stamps = [stamp for stamp in map(stamp_in if named or not position else read_stamp, cells) if stamp]
        if 2 * sum(bool(stamp.date) for stamp in stamps) >= len(cells):
            dates[position] = any(stamp.seconds for stamp in stamps)
        elif 2 * len(stamps) >= len(cells) or (named and all(isinstance(c, float) and 0 <= c <= 1 for c in cells)):
            clocks.append(position)
    found = []
    for position, has_clock in dates.items():
        clock = None if has_clock else next((p for p in (position + 1, position - 1) if p in clocks), None)
        titles = " ".join(text_of(header.at(p)) for p in (position, clock) if p is not None)
        if has_clock or clock is not None or not any(dates.values()):
            found.append(When(position, clock, bool(re.search(r"(?<![a-z])(utc|gmt)(?!\s*[-+a-z])", titles, re.I))))
    return found
