"""Read a historian's exports into one series of readings for each instrument, in SI units and in order of time."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np

from synloop.errors import InputError
from synloop.quantities.names import is_difference
from synloop.quantities.units import converter, display, quoted
from synloop.quantities.unittext import parse_unit
from synloop.tables.cells import decimal_marks, is_missing, read_cell, settle
from synloop.tables.headers import Vocabulary, unbracketed
from synloop.tables.history_files import Blocks, readings_of
from synloop.tables.history_layout import Layout, Values, When, find_layout
from synloop.tables.sheets import Cell, Row, Sheet, text_of
from synloop.tables.times import Calendar

MAX_INSTRUMENTS = 100
MAX_READINGS = 30_000_000
_PLAIN = re.compile(r"-?[0-9]{1,20}(\.[0-9]{0,30})?")
_BAD = re.compile(r"bad|uncertain|question|doubt|suspect|err|fail|fault|timeout|invalid|stale|no data|^[bu]$", re.I)
_OPC_GOOD = 192


@dataclass(frozen=True, eq=False)
class Signal:
    """The readings of one instrument. `tag` is its header, and `name` the quantity that it measures."""

    tag: str
    name: str
    unit: str
    times: np.ndarray
    values: np.ndarray
    words: Counter[str]
    """How often each status word, or a bad quality, stood in place of a reading."""


@dataclass(frozen=True, eq=False)
class History:
    signals: list[Signal]
    span: tuple[float, float]
    """The first and the last time stamp, with or without a reading."""
    zone: datetime.tzinfo | None
    notes: list[str]


class NoReadings(InputError):
    """The table is no export at all: it has no known tag beside time stamps."""


def read_history(
    sources: Sequence[Any],
    units: Mapping[str, str | tuple[str, ...]],
    columns: Mapping[str, str],
    *,
    date_order: str | None = None,
    timezone: str | None = None,
) -> History:
    """Read text, xlsx or Parquet files, or DataFrames. `units` and `columns` are as for `read_table`."""
    reader = _Reader(Vocabulary(units, {}, columns), Calendar(date_order, timezone))
    for source in sources:
        options = [
            (find_layout(head, reader.vocabulary), head, blocks) for head, blocks in readings_of(source, list(columns))
        ]
        usable = sorted((option for option in options if option[0].values), key=lambda option: -option[0].known)
        if not usable:
            raise _unreadable([(layout, head) for layout, head, _ in options], columns)
        for layout, head, blocks in usable[:1] if usable[0][1].separator else usable:  # every sheet of a workbook
            reader.read(layout, head, blocks)
    return reader.history()


@dataclass
class _Tag:
    name: str
    unit: str | None = None
    stamps: list[np.ndarray] = field(default_factory=list)
    values: list[np.ndarray] = field(default_factory=list)
    words: Counter[str] = field(default_factory=Counter)


class _Reader:
    def __init__(self, vocabulary: Vocabulary, calendar: Calendar) -> None:
        self.vocabulary, self._calendar = vocabulary, calendar
        self._tags: dict[str, _Tag] = {}
        self._seen: dict[str, None] = {}
        self._labels: list[str] = []
        self._notes: list[str] = []
        self._marks: set[str] = set()
        self._count = 0

    def read(self, layout: Layout, head: Sheet, blocks: Blocks) -> None:
        self._labels.append(head.label)
        self._seen |= dict.fromkeys(map(text_of, layout.header.cells))
        cells = (row.at(values.position) for row in head.rows for values in layout.values)
        self._marks = decimal_marks(filter(None, map(read_cell, cells))) or ({"."} if head.separator != ";" else set())
        unread: list[Row] = []
        for block in blocks():
            rows = [row for row in block.rows if row.number > layout.header.number]
            if hidden := [row.number for row in rows if row.number in block.set_aside]:
                self._notes.append(f"{head.label}: {len(hidden)} row(s) are hidden or struck out, and are not used.")
                rows = [row for row in rows if row.number not in block.set_aside]
            if block.separator:  # the cells of a row that is too long have slipped out of their columns
                unread += [row for row in rows if len(row.cells) > layout.width]
                rows = [row for row in rows if len(row.cells) <= layout.width]
            stamps = {when: self._stamps(when, rows) for when in dict.fromkeys(v.when for v in layout.values)}
            for values in layout.values:
                dated = ~np.isnan(stamps[values.when][:, 0])
                unread += [rows[i] for i in np.flatnonzero(~dated) if read_cell(rows[i].at(values.position))]
                for tag, places in self._by_tag(values, rows, dated).items():
                    self._add(tag, values, [rows[i] for i in places], stamps[values.when][places])
        if numbers := sorted({row.number for row in unread}):
            first = min(unread, key=lambda row: row.number)
            self._notes.append(
                f"{head.label}: {len(numbers)} row(s) have no readable time or too many cells, and are not used. The "
                f"first is row {first.number}, {quoted(', '.join(map(text_of, first.cells)))}."
            )

    def _stamps(self, when: When, rows: Sequence[Row]) -> np.ndarray:
        return _each(when.cells(rows), lambda cells: self._calendar.encoded([when.stamp(cell) for cell in cells]))

    def _by_tag(self, values: Values, rows: Sequence[Row], dated: np.ndarray) -> dict[str, list[int]]:
        if values.tags is None:
            return {values.tag: np.flatnonzero(dated).tolist()}
        places: dict[Cell, list[int]] = {}
        for place in np.flatnonzero(dated).tolist():
            places.setdefault(rows[place].at(values.tags), []).append(place)
        if len(self._seen) < 10_000:
            self._seen |= dict.fromkeys(map(text_of, places))
        return {str(tag): found for tag, found in places.items() if (h := self.vocabulary.heading(tag)) and h.names}

    def _add(self, header: str, values: Values, rows: Sequence[Row], stamps: np.ndarray) -> None:
        heading, where = self.vocabulary.heading(header), f"{self._labels[-1]}, {quoted(header)}"
        if not rows or heading is None:
            return
        if len(heading.names) > 1:
            raise InputError(f"{where}: this could be {' or '.join(heading.names)}. Write the name exactly.")
        tag = self._tags.setdefault(self.vocabulary.tag(header), _Tag(heading.names[0]))
        self._count += len(rows)
        if len(self._tags) > MAX_INSTRUMENTS or self._count > MAX_READINGS:
            raise InputError(
                f"{where}: the limits are {MAX_INSTRUMENTS} instruments and {MAX_READINGS:,} readings. Use fewer tags, "
                "or export averages by the hour."
            )
        stated = values.unit
        if values.units is not None:
            written = (unbracketed(text_of(cell)) for cell in dict.fromkeys(row.at(values.units) for row in rows))
            known = [unit for unit in written if unit and self.vocabulary.si_unit(tag.name, unit) is not None]
            if len(known) > 1:
                raise InputError(f"{where}: the unit changes from {known[0]} to {known[1]}. Export it in one unit.")
            stated = known[0] if known else None
        if heading.unit is not None and stated is not None and not self._agree(tag.name, heading.unit, stated):
            self._notes.append(f"{where} is read in {heading.unit}, as its column is mapped; the file says {stated}.")
        unit, cells = stated if heading.unit is None else heading.unit, [row.at(values.position) for row in rows]
        numbers = _each(cells, lambda distinct: self._in_si(distinct, tag, unit, where))
        tag.words.update(text_of(cells[i])[:40] for i in np.flatnonzero(np.isnan(numbers)) if not is_missing(cells[i]))
        if values.quality is not None:
            bad = _each([row.at(values.quality) for row in rows], lambda marks: _are_bad(marks, values.doubts))
            bad &= ~np.isnan(numbers)
            tag.words += Counter({"bad quality": int(bad.sum())})
            numbers[bad] = np.nan
        tag.stamps.append(stamps)
        tag.values.append(numbers)

    def _agree(self, name: str, *units: str) -> bool:
        si_units = {self.vocabulary.si_unit(name, unit) for unit in units}
        if len(si_units) > 1 or (si_unit := si_units.pop()) is None:
            return False
        one, other = (converter(unit, si_unit, name)(1.0) for unit in units)
        return bool(np.isclose(one, other, rtol=1e-6, atol=0))

    def _in_si(self, cells: list[Cell], tag: _Tag, unit: str | None, where: str) -> np.ndarray:
        """NaN for each cell that holds no number, or one with a word after it that is no unit."""
        numbers, by_unit, odd = np.full(len(cells), np.nan), dict[str | None, list[int]](), {}
        for place, cell in enumerate(cells):
            if isinstance(cell, float) or (self._marks == {"."} and isinstance(cell, str) and _PLAIN.fullmatch(cell)):
                numbers[place] = float(cell)
                by_unit.setdefault(unit, []).append(place)
            elif reading := read_cell(cell):
                odd[place] = reading
        for (place, reading), number in zip(odd.items(), settle(list(odd.values()), self._marks), strict=True):
            if number is None:
                raise InputError(
                    f"{where}: {quoted(cells[place])} could be {reading.point:g} or {reading.comma:g}. Use one decimal "
                    "mark throughout, and no thousands separator."
                )
            own = unit if reading.unit is None else unbracketed(reading.unit)
            if reading.unit is None or self.vocabulary.si_unit(tag.name, own or "") is not None:
                numbers[place] = number
                by_unit.setdefault(own, []).append(place)
        for written, places in by_unit.items():
            options = self.vocabulary.units[tag.name]
            percent = display(tag.name, 1.0, "")[1] == "%" and np.median(numbers[places]) > 1
            if written is None and ("" not in options or percent):
                raise InputError(
                    f"{where}: no unit is given, and none is guessed. Map it under [monitor.columns], like "
                    f'"{tag.name} [{options[0] or "%"}]".'
                )
            if tag.unit is None:
                tag.unit = self.vocabulary.si_unit(tag.name, written or "") or options[0]
            convert: Any = converter(written or "", tag.unit, where, difference=is_difference(tag.name, options[0]))
            with np.errstate(over="ignore"):
                numbers[places] = convert(numbers[places])
            if note := parse_unit(written or "").note:
                self._notes.append(f"{where}: {note}")
        return np.where(abs(numbers) < 1e30, numbers, np.nan)

    def history(self) -> History:
        label = ", ".join(self._labels[:5])
        for entry in self.vocabulary.absent_entries(list(self._seen)):
            unused = [seen[:200] for seen in self._seen if seen not in self._tags]
            close = get_close_matches(entry[:200], unused, n=1, cutoff=0.75)
            hint = f" Did you mean {quoted(close[0])}?" if close else ""
            self._notes.append(f"{label} has no {quoted(entry)}, which monitor.columns names.{hint}")
        if not any(tag.unit is not None for tag in self._tags.values()):
            raise NoReadings(f"{label} holds no reading of a known tag with its time. {' '.join(self._notes[:3])}")
        instants = self._calendar.instants([np.vstack(tag.stamps) for tag in self._tags.values()], label)
        signals = []
        for (header, tag), times in zip(self._tags.items(), instants, strict=True):
            values = np.concatenate(tag.values)
            times, values = times[~np.isnan(values)], values[~np.isnan(values)]
            if tag.unit is None or not len(values):
                self._notes.append(f"{label}: {quoted(header)} has no good reading, and is not used.")
                continue
            order = np.lexsort((values, times))
            times, values = times[order], values[order]
            fresh = np.r_[True, (np.diff(times) != 0) | (np.diff(values) != 0)]  # exports may overlap
            signals.append(Signal(header, tag.name, tag.unit, times[fresh], values[fresh], tag.words))
        span = min(times.min() for times in instants), max(times.max() for times in instants)
        return History(signals, span, self._calendar.zone, list(dict.fromkeys(self._notes)))


def _each(cells: Iterable[Cell], read: Callable[[list[Cell]], np.ndarray]) -> np.ndarray:
    """What `read` makes of each cell. It is given each distinct cell once."""
    codes: dict[Cell, int] = {}
    places = [codes.setdefault(cell, len(codes)) for cell in cells]
    return read(list(codes))[places]


def _are_bad(marks: list[Cell], doubts: bool) -> np.ndarray:
    """By a word, by a truth value, or by an OPC code where those are in use."""
    numbers = [reading.point if (reading := read_cell(mark)) else None for mark in marks]
    wrong = ("true", "1") if doubts else ("false",)
    return np.array(
        [
            text_of(mark).lower() in wrong
            or bool(_BAD.search(text_of(mark)[:200]))
            or (_OPC_GOOD in numbers and number is not None and number < _OPC_GOOD)
            for mark, number in zip(marks, numbers, strict=True)
        ],
        bool,
    )


def _unreadable(options: Sequence[tuple[Layout, Sheet]], columns: Mapping[str, str]) -> InputError:
    if not any(head.rows for _, head in options):
        return NoReadings(f"{options[0][1].label if options else 'The workbook'} is empty. Export it again.")
    layout, head = max(options, key=lambda o: (o[0].known, bool(o[1].separator != " "), sum(map(_width, o[1].rows))))
    if layout.known:
        below = [row for row in head.rows if row.number > layout.header.number]
        if not below:
            return NoReadings(f"{head.label} has no readings under its header in row {layout.header.number}.")
        return NoReadings(
            f"{head.label} has no column of time stamps: row {below[0].number} reads {_line(below[0])}. Add one, with "
            "times like 2025-03-01 14:00. A table of runs without times is for `synloop fit`."
        )
    if row := next((row for row in head.rows[1:] if sum(cell in columns for cell in row.cells) == 1), None):
        return NoReadings(
            f"{head.label}: row {row.number} reads {_line(row)}. A line for each reading needs its time, tag and value."
        )
    widest = max(head.rows, key=_width)
    wanted = f"none of those under [monitor.columns], such as {quoted(next(iter(columns)))}" if columns else "no tag"
    return NoReadings(
        f"{head.label} has {wanted}; row {widest.number} reads {_line(widest)}. Say what each tag measures under "
        '[monitor.columns], like "TI-101" = "NAME [degC]".'
    )


def _width(row: Row) -> int:
    return len(row.cells)


def _line(row: Row) -> str:
    return quoted(", ".join(map(text_of, row.cells)))
