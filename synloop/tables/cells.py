"""Numbers as they stand in cells: decimal points or commas, thousands separators, units, and marks for "missing"."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from synloop.quantities.units import relative_form
from synloop.quantities.unittext import UnitError, parse_unit
from synloop.tables.sheets import Cell, Marked

MAX_LENGTH = 120
_MISSING = re.compile(r"[-–—−_.?\s]*|#?n[./]? ?[ad]\.?|nan|null|none|missing|<na>|not measured", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[0-9]{1,3}(?:[ '’][0-9]{3})+(?![0-9])[.,]?[0-9]*|[.,]?[0-9][0-9.,]*)"
    r"(?:[eEdD](?P<power>[-+]?[0-9]+))? ?(?P<unit>(?:[^\W\d]|[%°/\[(]|1/).*)?"
)
ERROR = re.compile(r"#(N/[ADB]|NV|Н/Д|[¡¿]?[^\s#a-z]+[!?]|##+)")
"""What a spreadsheet shows where a formula fails."""
_STATUS = re.compile(
    r"(?![-+]?inf(inity)?$|=)\D+|[<>≤≥].*|\[-?\d+\].*|(err|error|bad|fault|alarm)(?![a-z]).*", re.I | re.S
)
_PLAIN_FORMS = str.maketrans("０１２３４５６７８９．，－＋％−–", "0123456789.,-+%--")
_WITH_MARK = {  # how a number looks where each mark is the decimal one; groups of two are Indian usage
    ".": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(,[0-9]{2,3})*,[0-9]{3})(\.[0-9]*)?"),
    ",": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]*)?"),
}


class Reading(NamedTuple):
    """A cell's number if the decimal mark is a point and if it is a comma (None where it cannot be), and its unit."""

    point: float | None
    comma: float | None
    unit: str | None = None

    @property
    def certain(self) -> float | None:
        """The number, unless it depends on the decimal mark as 1,234 does."""
        if self.point is None:
            return self.comma
        return self.point if self.comma is None or self.comma == self.point else None


def is_missing(cell: Cell) -> bool:
    """Is the cell empty, a dash, "n/a" or the like?"""
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def is_status(cell: Cell) -> bool:
    """Does the cell say why it has no number, like "Bad", "I/O Timeout", "#DIV/0!" or "<0.1"?"""
    return isinstance(cell, str) and not is_missing(cell) and bool(ERROR.fullmatch(cell) or _STATUS.fullmatch(cell))


def is_value(cell: Cell) -> bool:
    """Is the cell a number, with a unit or without, or one like "0.5 x"? "1st bed" and "1/h" are not."""
    reading = read_cell(cell)
    if reading is None or reading.unit is None:
        return reading is not None
    if relative_form(f"1 {reading.unit}"):
        return True
    if reading.unit.startswith("/") or (len(reading.unit) > 9 and " " in reading.unit):
        return False
    try:
        return bool(parse_unit(reading.unit.strip("[]")))
    except UnitError:
        return False


def read_cell(cell: Cell) -> Reading | None:
    """The number in a cell, or None if it holds none."""
    if isinstance(cell, Marked):
        return Reading(cell.number, cell.number, cell.unit)
    if isinstance(cell, float):
        return Reading(cell, cell)
    return _read_text(cell) if len(cell) <= MAX_LENGTH else None


@lru_cache(maxsize=2**16)
def _read_text(text: str) -> Reading | None:
    text = " ".join(text.translate(_PLAIN_FORMS).split())
    text = re.sub(r"""^'(.*?)'?$|^="(.*)"$""", r"\1\2", text)  # two ways to keep a number as text in a spreadsheet
    match = _NUMBER.fullmatch(text)
    if match is None:
        return None
    digits = re.sub("[ '’]", "", match["digits"])

    def number(mark: str, other: str) -> float | None:
        grouped = other in digits and (match["power"] or digits != match["digits"])
        if grouped or not _WITH_MARK[mark].fullmatch(digits):
            return None
        return float(f"{match['sign']}{digits.replace(other, '').replace(mark, '.')}e{match['power'] or 0}")

    reading = Reading(number(".", ","), number(",", "."), match["unit"])
    return None if reading.point is None and reading.comma is None else reading


def decimal_marks(readings: Iterable[Reading]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    return {"." if r.comma is None else "," for r in readings if r.point is None or r.comma is None}


def settle(readings: Sequence[Reading], marks_elsewhere: set[str]) -> list[float | None]:
    """The numbers of one column, with None for each that stays ambiguous.

    A number like 1,234 follows the decimal mark of its column, or failing that of the table. Its separator is not taken
    for thousands if that would put it ten times further from the rest of the column, as a slip of the finger would.
    """
    marks = decimal_marks(readings) or marks_elsewhere
    sizes = [math.log(abs(r.certain)) for r in readings if r.certain]
    low, high = min(sizes, default=-math.inf), max(sizes, default=math.inf)

    def distance(number: float) -> float:
        return max(low - math.log(abs(number)), math.log(abs(number)) - high, 0.0)

    def choose(reading: Reading) -> float | None:
        if reading.certain is not None or len(marks) != 1 or not (reading.point and reading.comma):
            return reading.certain
        chosen, other = (reading.point, reading.comma) if "." in marks else (reading.comma, reading.point)
        return None if abs(chosen) > abs(other) and distance(chosen) > distance(other) + math.log(10) else chosen

    return [choose(reading) for reading in readings]
