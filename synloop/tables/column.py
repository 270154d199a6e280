"""One column of a table, from its cells to SI numbers."""

import math

import numpy as np

from synloop.errors import InputError
from synloop.quantities.units import converter, display, quoted
from synloop.quantities.unittext import UnitError, parse_unit
from synloop.tables.cells import Reading, decimal_marks, is_missing, read_cell, settle
from synloop.tables.headers import Vocabulary, unbracketed
from synloop.tables.rows import Body
from synloop.tables.sheets import (
    text_of,
)

AGREEMENT = 1e-3
"""Two columns of one quantity may differ by this share, for their rounding."""


class Column:
    """One column whose name is known, on its way from cells to SI numbers."""

    def __init__(self, label: str, body: Body, position: int, vocabulary: Vocabulary) -> None:
        self.label, self.rows, self.position, self.vocabulary = label, body.rows, position, vocabulary
        self.header = quoted(body.header.at(position))
        heading = body.used[position]
        if len(heading.names) > 1:
            names = " or ".join(map(quoted, heading.names))
            raise InputError(f"{self.where()}: this could be {names}. Write the name exactly, in the same case.")
        self.name, self.unit = heading.names[0], heading.unit
        below = body.units.at(position) if body.units else ""
        if body.units and not is_missing(below):
            stated = unbracketed(text_of(below).lstrip("# "))
            if self.unit is not None and not _same_unit(self.unit, stated):
                raise InputError(
                    f"{self.where()}: row {body.units.number} has another unit, {quoted(below)}. Keep one."
                )
            self.unit = stated
        self.readings = {i: self._read(i) for i, row in enumerate(self.rows) if not is_missing(row.at(position))}

    def where(self, index: int | None = None) -> str:
        row = "" if index is None else f", row {self.rows[index].number}"
        return f"{self.label}{row}, column {self.header}"

    def _cell(self, index: int) -> str:
        return text_of(self.rows[index].at(self.position))

    def _read(self, index: int) -> Reading:
        reading = read_cell(self.rows[index].at(self.position))
        if reading is not None and all(math.isfinite(number or 0) for number in (reading.point, reading.comma)):
            return reading
        remedy = "Correct it, or leave the cell empty if there is no value."
        if self._cell(index).startswith("="):
            remedy = "Formulas are not calculated here: open the file in a spreadsheet program and save it."
        raise InputError(f"{self.where(index)}: {quoted(self._cell(index))} is not a finite number. {remedy}")

    def in_si(self, marks: set[str], notes: list[str]) -> tuple[np.ndarray, str]:
        """The column's values and their SI unit. `marks` are the decimal marks that the table is known to use."""
        values = np.full(len(self.rows), np.nan)
        by_unit: dict[str | None, list[int]] = {}
        for (index, reading), number in zip(
            self.readings.items(), settle(list(self.readings.values()), marks), strict=True
        ):
            if number is None:
                raise InputError(
                    f"{self.where(index)}: {quoted(self._cell(index))} could be {reading.point:g} or "
                    f"{reading.comma:g}. Use one decimal mark throughout, and show it: write 1234 or 1.2340."
                )
            values[index] = number
            by_unit.setdefault(self.unit if reading.unit is None else unbracketed(reading.unit), []).append(index)
        self._note_thousands(values, notes)
        if None in by_unit:
            self._check_plain(values, by_unit)

        options = self.vocabulary.units[self.name]
        first = self.unit if self.unit is not None else next(iter(by_unit), None)
        matched = self.vocabulary.si_unit(self.name, first or "")
        si_unit = options[0] if matched is None else matched
        for unit, indices in by_unit.items():
            convert = converter(unit or "", si_unit, self.where(None if unit == self.unit else indices[0]))
            for index in indices:
                values[index] = convert(float(values[index]))
                if math.isinf(values[index]):
                    raise InputError(f"{self.where(index)}: {quoted(self._cell(index))} is too large. Correct it.")
        return values, si_unit

    def _note_thousands(self, values: np.ndarray, notes: list[str]) -> None:
        """Say so when only other columns show that a separator marks thousands."""
        if not decimal_marks(self.readings.values()):
            for index, reading in self.readings.items():
                if reading.certain is None and abs(values[index]) >= 1000:
                    notes.append(f"{self.where(index)}: {quoted(self._cell(index))} is read as {values[index]:g}.")
                    return

    def _check_plain(self, values: np.ndarray, by_unit: dict[str | None, list[int]]) -> None:
        """Refuse numbers without a unit, unless they can only be meant as pure numbers."""
        options, plain = self.vocabulary.units[self.name], by_unit[None]
        where = self.where(plain[0] if len(by_unit) > 1 else None)
        if "" not in options:
            raise InputError(
                f"{where}: no unit is given, and none is guessed. Write it in the header, like "
                f"'{self.name} [{options[0]}]', or map the header to that under `columns` (in a fit, --column)."
            )
        percent = display(self.name, 1.0, "")[1] == "%" and 2 * np.sum(values[plain] > 1) > len(plain)
        if percent or ("%" in by_unit and values[plain].any()):
            raise InputError(
                f"{where}: {quoted(self._cell(plain[0]))} has no unit, so it would be a fraction of 1. "
                "If the column is in per cent, write [%] in its header; if not, write [-]."
            )

    def merged(self, values: np.ndarray, unit: str, earlier: np.ndarray, earlier_unit: str) -> np.ndarray:
        """This column joined with an earlier one of the same quantity, with which it must agree."""
        both = ~np.isnan(values) & ~np.isnan(earlier)
        wrong = (
            both & ~np.isclose(values, earlier, rtol=AGREEMENT, atol=0) if unit == earlier_unit else ~np.isnan(values)
        )
        if wrong.any():
            raise InputError(
                f"{self.where(int(wrong.argmax()))}: an earlier column also gives {self.name}, and they disagree. "
                'Remove one, or map it to "ignore" under `columns`.'
            )
        return np.where(np.isnan(earlier), values, earlier)


def _same_unit(one: str, other: str) -> bool:
    try:
        return parse_unit(one) == parse_unit(other)
    except UnitError:
        return False
