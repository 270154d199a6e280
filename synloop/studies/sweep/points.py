"""The points of a sweep, from a grid, a list or a table. They are checked here, before anything is compiled."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import InputError, suggestion
from synloop.files import file_of
from synloop.quantities.fields import Measure, Quantity, Si
from synloop.quantities.names import is_difference
from synloop.quantities.relative import absolute
from synloop.quantities.units import (
    LEADING_NUMBER,
    as_written,
    assumed,
    in_words,
    is_plain,
    quoted,
    share_unit,
    to_si,
)
from synloop.schema.studies import Studies
from synloop.studies.targets import targets_of
from synloop.tables.casefile import parse_setting

if TYPE_CHECKING:
    from synloop.case import Case

MAX_POINTS = 250_000
MAX_SETTINGS = 200
"""Values of one setting that is no variable of the model, so that each of them needs a model of its own."""

_EXAMPLE = '"feed.pressure=150:300:16 bar" or "properties.eos=PR,SRK"'


@dataclass(frozen=True)
class Span:
    """Evenly spaced values."""

    first: str
    last: str
    count: int

    def __len__(self) -> int:
        return self.count


@dataclass(frozen=True)
class Column:
    """The values that one name takes: SI numbers in `unit`, or anything else if that is None."""

    name: str
    levels: list[Any]
    unit: str | None
    structural: bool
    """Whether each value needs a model of its own."""
    spelled: bool = False
    """Whether a plain number would be taken for another unit, as a flow in mol/s would be for one in kg/s."""

    def given(self, level: int) -> Any:
        return as_written(self.levels[level], self.unit or "") if self.spelled else self.levels[level]

    def label(self, level: int) -> str:
        """Like "feed.pressure = 200 bar"."""
        if level < 0:
            return f"{self.name} as in the case"
        if self.unit is None:
            return f"{self.name} = {getattr(self.levels[level], 'name', self.levels[level])}"
        return f"{self.name} = {in_words(self.name, self.levels[level], self.unit)}"


@dataclass(frozen=True, eq=False)
class Plan:
    """`codes` has a row for each point, with the level of each column there, or -1 to leave the case as it is."""

    columns: list[Column]
    codes: np.ndarray
    is_grid: bool
    notes: list[str] = field(default_factory=list)
    sources: list[Path] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.codes)

    def changes(self, point: int) -> dict[str, Any]:
        """What `Case.solve` takes."""
        return {c.name: c.given(k) for c, k in zip(self.columns, self.codes[point].tolist(), strict=True) if k >= 0}

    def route(self) -> np.ndarray:
        """The order in which to solve: one model at a time, and to and fro through a grid, one step at a time."""
        keys, turns = [], np.zeros(len(self), np.intp)
        for k, column in sorted(enumerate(self.columns), key=lambda item: not item[1].structural):
            ranks = np.arange(len(column.levels)) if column.unit is None else np.argsort(np.argsort(column.levels))
            key = np.append(ranks, -1)[self.codes[:, k]]
            keys.append(np.where(turns % 2, -key, key))
            if self.is_grid:
                turns += key
        return np.lexsort(keys[::-1])


def plan_of(case: Case, points: Any) -> Plan:
    """A dictionary is a grid. A list of dictionaries, a DataFrame or a table file is a list of points."""
    if isinstance(points, Mapping):
        return _grid(case, points)
    if isinstance(points, str) and "=" in points and not os.path.lexists(points):
        return _grid(case, axes_of([points]))
    if isinstance(points, (str, os.PathLike)) or hasattr(points, "columns"):
        return _table(case, points)
    rows = _listed(points, "The list of points") if isinstance(points, Iterable) else [points]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError(
            "Give a sweep a grid, like {'feed.pressure': ['150 bar', '200 bar']}, or its points as a list of "
            "dictionaries, a DataFrame or a table file."
        )
    names = dict.fromkeys(name for row in rows for name in row)
    return _list(case, {name: [row.get(name) for row in rows] for name in names})


def axes_of(options: Sequence[str]) -> dict[str, str]:
    """The command line's NAME=VALUES options as a grid."""
    axes: dict[str, str] = {}
    for option in options:
        name, _, values = (part.strip() for part in option.partition("="))
        if not (name and values):
            raise InputError(f"{quoted(option)} is not NAME=FROM:TO:COUNT. Write it like {_EXAMPLE}.")
        if name in axes:
            raise InputError(f"{quoted(name)} is varied twice. Give each input once.")
        axes[name] = values
    return axes


def _grid(case: Case, grid: Mapping[str, Any]) -> Plan:
    axes = {name: _axis(name, values) for name, values in grid.items()}
    count = math.prod(len(values) for values in axes.values())
    _check_count(count, "The grid")
    columns = _columns(case, axes)
    codes, rest = np.empty((count, len(axes)), np.int32), np.arange(count)
    for k in reversed(range(len(columns))):
        rest, codes[:, k] = np.divmod(rest, len(columns[k].levels))
    return Plan(columns, codes, True, assumed(_ends(axes)))


def _axis(name: str, values: Any) -> Span | list[Any]:
    if isinstance(values, str):
        return _span(name, values) if ":" in values else share_unit([part.strip() for part in values.split(",")])
    if isinstance(values, Mapping) or not np.iterable(values):
        return [values]
    listed = _listed(values, quoted(name))
    if not listed or any(value is None for value in listed):
        raise InputError(f"{quoted(name)} has {'None among its' if listed else 'no'} values. Give it one or more.")
    return listed


def _span(name: str, text: str) -> Span:
    *ends, last = (part.strip() for part in text.split(":"))
    count = re.fullmatch(r"([0-9]{1,18})(?![0-9.,]|[eE][-+]?[0-9])\s*(.*)", last)
    if len(ends) != 2 or count is None or int(count[1]) == 0:
        raise InputError(
            f"{name[:80]}: {quoted(text)} is not FROM:TO:COUNT with a whole count from 1 to {MAX_POINTS:,}. "
            f"Write it like {_EXAMPLE}."
        )
    if count[2] and not all(LEADING_NUMBER.fullmatch(end) for end in ends):
        raise InputError(f"{name[:80]}: {quoted(text)} has a unit too many. Put one on both ends, or one at the end.")
    first, final = share_unit(ends, count[2])
    return Span(first, final, int(count[1]))


def _listed(values: Iterable[Any], what: str) -> list[Any]:
    try:
        _check_count(len(values) if isinstance(values, Sized) else 0, what)
    except OverflowError:
        _check_count(math.inf, what)
    listed = list(islice(values, MAX_POINTS + 1))
    _check_count(len(listed), what)
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _check_count(count: float, what: str) -> None:
    if count > MAX_POINTS:
        size = f"{count:,}" if MAX_POINTS + 1 < count < 1e18 else "too many"
        raise InputError(f"{what} has {size} points, and a sweep takes at most {MAX_POINTS:,}. Use fewer, or split it.")


def _list(case: Case, cells: Mapping[str, list[Any]], notes: Sequence[str] = (), sources: Sequence[Path] = ()) -> Plan:
    """An empty cell leaves the input as the case has it."""
    count = max(map(len, cells.values()), default=0)
    _check_count(count, "The table")
    axes, codes = {}, []
    for name, column in cells.items():
        filled = {row: cell for row, cell in enumerate(column) if cell is not None and cell == cell}
        if filled:
            keys = {row: cell if isinstance(cell, (str, float)) else repr(cell) for row, cell in filled.items()}
            distinct = dict(zip(keys.values(), filled.values(), strict=True))
            levels = {key: level for level, key in enumerate(distinct)}
            axes[name] = list(distinct.values())
            codes.append([levels[keys[row]] if row in keys else -1 for row in range(count)])
    return Plan(_columns(case, axes), np.array(codes, np.int32).T, False, [*notes, *assumed(axes)], list(sources))


def _table(case: Case, source: Any) -> Plan:
    from synloop.tables.table import read_table

    spec = case.spec
    measures = {name: item for name, item in {**spec.settings, **spec.inputs}.items() if isinstance(item, Measure)}
    measures |= _targets(case)
    measures |= {name: measures[n] for group in spec.alternatives() for n in group if n in measures for name in group}
    units = {name: (m.unit, *{m.kind.unit, *m.kind.other_units} - {m.unit}) for name, m in measures.items()}
    is_file = isinstance(source, (str, os.PathLike))
    if not is_file:
        _check_count(len(source), "The table")
        if source.columns.is_unique and all(name in units or name in spec.settings for name in source.columns):
            return _list(case, source.astype(object).where(source.notna(), None).to_dict("list"))
        plain = [name for name in source.select_dtypes("number").columns if name in units]
        source = source.rename(columns={name: f"{name} [{units[name][0] or '-'}]" for name in plain})
    molar_masses = {name: pure.molar_mass for name, pure in spec.fluid.components.items()}
    table = read_table(source, units, inputs=measures, molar_masses=molar_masses)
    cells: dict[str, list[Any]] = {}
    for name, numbers in table.frame.items():
        spelled = table.units[name] != units[name][0]
        cells[name] = [as_written(x, table.units[name]) if spelled and x == x else x for x in numbers.tolist()]
    notes = table.notes
    for header, texts in table.text.items():  # settings, and inputs that the case does not give yet
        name, _, unit = (part.strip() for part in header.removesuffix("]").partition("["))
        column = [share_unit([text], unit.strip("-"))[0] if text else None for text in texts.tolist()]
        if name in spec.settings or ("." in name and _accepts(case, name, next(filter(None, column), None))):
            cells[name] = column
            notes = [note for note in notes if f"column {quoted(header)} is not used" not in note]
    return _list(case, cells, notes, [file_of(source)] if is_file else [])


def _accepts(case: Case, name: str, cell: str | None) -> bool:
    try:
        return cell is not None and bool(case.edited({name: _setting(cell)}))
    except InputError:
        return False


def _ends(axes: Mapping[str, Span | list[Any]]) -> dict[str, list[Any]]:
    return {name: [v.first, v.last] if isinstance(v, Span) else v for name, v in axes.items()}


def _columns(case: Case, axes: Mapping[str, Span | list[Any]]) -> list[Column]:
    if not axes or not all(isinstance(name, str) for name in axes):
        raise InputError("A sweep needs an input to vary, by its dotted name, like 'feed.pressure', and its values.")
    ends = _ends(axes)
    firsts = {name: _setting(values[0]) for name, values in ends.items()}
    return [_column(case, name, axes[name], ends[name], firsts) for name in axes]


def _column(case: Case, name: str, values: Span | list[Any], listed: list[Any], firsts: Mapping[str, Any]) -> Column:
    if name.partition(".")[0] in (*Studies.model_fields, "title", "format"):
        raise InputError(f"{quoted(name)} is not an input of the plant. {suggestion(name, case.spec.inputs)}")
    numeric = all(_is_quantity(value) for value in listed)
    if isinstance(values, Span) and not numeric:
        raise InputError(f"{name[:80]}: FROM and TO must be numbers. Write a range or a list like {_EXAMPLE}.")
    spec, targets = case.spec, _targets(case)
    listed = [
        absolute(value, targets.get(name), name) if name in targets else case.absolute(name, value) for value in listed
    ]
    if numeric and name not in spec.inputs and name not in targets:
        spec = _trial(case, name, [listed[0], listed[len(listed) // 2], listed[-1]], firsts).spec
    measure = {**spec.settings, **spec.inputs, **targets}.get(name)
    structural = not numeric or (name not in spec.inputs and name not in targets)
    if structural and len(values) > MAX_SETTINGS and numeric:
        raise InputError(f"{name}: each value needs a model of its own, so give at most {MAX_SETTINGS}.")
    if numeric and isinstance(measure, Measure):
        unit = measure.unit_of(listed[0], name)
        levels = [measure.read(value, unit if not is_plain(value) else measure.unit, name) for value in listed]
        if unit != measure.unit and any(map(is_plain, listed)):
            raise InputError(f"{name}: a plain number is in {measure.unit} here. Give every value in one kind of unit.")
        if isinstance(values, Span):
            levels = np.linspace(levels[0], levels[1], values.count).tolist()
        plain_is_right = name in case.spec.inputs and case.spec.inputs[name].unit == unit
        return Column(name, levels, unit, structural, bool(measure.kind.other_units) and not plain_is_right)
    if isinstance(values, Span):
        unit = LEADING_NUMBER.sub("", values.last, 1).strip()
        first, last = (to_si(end.removesuffix(unit), "", name) for end in listed)
        listed = [f"{x:.12g} {unit}".strip() for x in np.linspace(first, last, values.count)]
    levels = [_setting(value) for value in listed]
    for level in levels[: MAX_SETTINGS + 1]:
        _trial(case, name, [level], firsts)
    if len(levels) > MAX_SETTINGS:
        raise InputError(f"{name}: each value needs a model of its own, so give at most {MAX_SETTINGS}.")
    return Column(name, levels, "" if all(map(is_plain, levels)) else None, structural)


def _targets(case: Case) -> dict[str, Measure]:
    """The results that [specify] fixes, which are swept like inputs. Only the compiled model knows their units."""
    if case.spec.specify is None:
        return {}
    sheet = case.simulator.system.sheet
    fixed = targets_of(case, case.spec.specify.fix)
    kinds = {name: Quantity(sheet.unit(name), difference=is_difference(name, sheet.unit(name))) for name in fixed}
    return {name: kinds[name].parse(Si(target), name) for name, target in fixed.items()}


def _trial(case: Case, name: str, values: list[Any], firsts: Mapping[str, Any]) -> Case:
    """The case with the first of these values that it accepts, alone or beside the other inputs of the sweep."""
    errors = []
    for value in values:
        for others in ({}, firsts):
            try:
                return case.with_values({**others, name: _setting(value)})
            except InputError as error:
                errors.append(error)
    if ": unknown key" in str(errors[0]):
        known = {**case.spec.settings, **case.spec.inputs}
        raise InputError(f"{quoted(name)} is not an input. {suggestion(name, known)}")
    raise errors[0]


def _is_quantity(value: Any) -> bool:
    if isinstance(value, str):
        return LEADING_NUMBER.match(value) is not None
    return is_plain(value) or hasattr(value, "dimensionality")


def _setting(value: Any) -> Any:
    """Text as a case file would read it, so that "8" is a count and "true" a switch."""
    return parse_setting(f"name={value}")[1] if isinstance(value, str) and value.strip() else value
