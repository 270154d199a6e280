"""One column of a table, from its cells to SI numbers."""

import math
import re
from collections.abc import Collection

import numpy as np

from synloop.errors import InputError
from synloop.quantities.fields import Measure
from synloop.quantities.relative import absolute
from synloop.quantities.units import converter, display, quoted, relative_form, to_si
from synloop.quantities.unittext import UnitError, parse_unit
from synloop.tables.cells import Reading, decimal_marks, is_missing, is_status, read_cell, settle
from synloop.tables.headers import Vocabulary, unbracketed
from synloop.tables.rows import Body
from synloop.tables.sheets import text_of

_PLACEHOLDER = re.compile(r"-999+(\.9+|\.25)?|9999+(\.9+)?|-3276[78]|32767|65535|-?[\d.]+e\+3\d")
"""Numbers that loggers write for none."""


class Column:
    """One column whose name is known, on its way from cells to SI numbers."""

    def __init__(self, label: str, body: Body, position: int, vocabulary: Vocabulary, flagged: Collection[int]) -> None:
        """`flagged` are the places of the rows in which a column of quality condemns this one's value."""
        self.label, self.rows, self.position, self.vocabulary = label, body.rows, position, vocabulary
        title = text_of(body.header.at(position))
        self.header, self.group, self.is_mapped = quoted(title), body.groups.get(position), vocabulary.is_entry(title)
        heading = body.used[position]
        if len(heading.names) > 1:
            names = " or ".join(map(quoted, heading.names))
            raise InputError(f"{self.where()}: this could be {names}. Write the name exactly, in the same case.")
        self.name, self.unit = heading.names[0], heading.unit
        self.is_in_full = vocabulary.is_in_full(title, self.name)
        below = body.units.at(position) if body.units else ""
        if body.units and not is_missing(below):
            stated = unbracketed(text_of(below).lstrip("# "))
            if self.unit is not None and not _same_unit(self.unit, stated):
                raise InputError(
                    f"{self.where()}: row {body.units.number} has another unit, {quoted(below)}. Keep one."
                )
            self.unit = stated
        for text in (*(text_of(row.at(position)) for row in body.descriptions), self.group or ""):
            self.unit = vocabulary.unit_in(text, self.name) if self.unit is None else self.unit
        cells = {index: cell for index, row in enumerate(self.rows) if not is_missing(cell := row.at(position))}
        self.failed = {i: text_of(cell) for i, cell in cells.items() if i in flagged or is_status(cell)}
        """What stands in each cell that has something other than a value."""
        self.readings = {index: self._read(index) for index in cells if index not in self.failed}
        self._drop_placeholders()
        self.values, self.counts = np.empty(0), np.empty(0)
        self.si_unit = self.basis = self.own_basis = ""

    def _drop_placeholders(self) -> None:
        """Unless the column's other values are of their size."""
        numbers = {index: reading.certain for index, reading in self.readings.items() if reading.certain is not None}
        odd = {i for i, number in numbers.items() if abs(number) >= 999 and _PLACEHOLDER.fullmatch(f"{number:.8g}")}
        others = [number for index, number in numbers.items() if index not in odd]
        if odd and others:
            low, high = min(others), max(others)
            for index in sorted(index for index in odd if not min(5 * low, 0) <= numbers[index] <= max(5 * high, 0)):
                self.failed[index] = self._cell(index)
                del self.readings[index]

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

    def convert(
        self, marks: set[str], notes: list[str], own: Measure | None, basis: str, *, difference: bool, any_basis: bool
    ) -> None:
        """Find `values` and `si_unit`. `marks` are the decimal marks that the table is known to use.

        `own` is the case's value of an input. `basis` is that of a fraction, which with `any_basis` may be the other.
        """
        currency = "" if own is None else own.currency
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
        stated = [parse_unit(unit).basis for unit in by_unit if unit and self.vocabulary.si_unit(self.name, unit) == ""]
        self.own_basis, self.basis = basis, (stated[0] if stated and any_basis else "") or basis
        for unit, indices in by_unit.items():
            where = self.where(None if unit == self.unit else indices[0])
            if own is not None and relative_form(f"1 {unit}"):
                if (si_unit, self.basis) != (own.unit, basis):
                    raise InputError(f"{where}: beside relative values, use the kind of unit that the case has.")
                for index in indices:
                    field = self.where(index)
                    value = absolute(f"{values[index]:.17g} {unit}", own, field)
                    values[index] = to_si(value, si_unit, field, plain_is_si=True)
                continue
            convert = converter(unit or "", si_unit, where, difference=difference, basis=self.basis)
            given = parse_unit(unit or "")
            if currency and given.currency not in ("", currency):
                raise InputError(f"{where}: {quoted(unit)} is not in the case's currency, {currency}. Convert it.")
            notes += [f"{self.where()}: {given.note}"] * bool(given.note)
            for index in indices:
                values[index] = convert(float(values[index]))
                if math.isinf(values[index]):
                    raise InputError(f"{self.where(index)}: {quoted(self._cell(index))} is too large. Correct it.")
        self.values, self.si_unit, self.counts = values, si_unit, 1.0 * ~np.isnan(values)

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


def _same_unit(one: str, other: str) -> bool:
    try:
        first, second = parse_unit(one), parse_unit(other)
        return first._replace(basis=first.basis or "mole") == second._replace(basis=second.basis or "mole")
    except UnitError:
        return False
