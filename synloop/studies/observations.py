"""Data tables as runs of a case: the inputs that each row sets, and what was measured there."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from synloop.engine.places import At
from synloop.engine.sheet import Sheet
from synloop.engine.solution import Solution
from synloop.errors import InputError
from synloop.quantities.fields import Quantity, Section
from synloop.quantities.units import as_written
from synloop.schema.studies import Studies
from synloop.tables.table import DataTable, read_table


@dataclass(frozen=True)
class Observation:
    """One measured value in SI units, and where the user can find it."""

    quantity: str | At
    value: float
    unit: str
    source: str
    row: int

    @property
    def name(self) -> str:
        return self.quantity if isinstance(self.quantity, str) else self.quantity.name


@dataclass
class Run:
    """The observations made at one set of inputs."""

    inputs: dict[str, float]
    units: dict[str, str]
    observations: list[Observation] = field(default_factory=list)

    def as_given(self, name: str) -> str:
        """An input with its unit, which tells a molar flow from a mass flow."""
        return as_written(self.inputs[name], self.units[name])

    def is_at(self, solution: Solution) -> bool:
        sheet = solution.sheet
        return all(
            name in solution.values
            and sheet.unit(name) == self.units[name]
            and math.isclose(number, solution[name], rel_tol=1e-6)
            for name, number in self.inputs.items()
        )


def profile_names(sheet: Sheet) -> dict[str, str]:
    """The SI unit of every name that can go with a position."""
    return {
        prefix + name: unit
        for bed, stage in sheet.stages.items()
        for name, unit in stage.profiles.items()
        for prefix in (f"{bed}.", "")
        if name not in ("volume", "length")
    }


def read_data(
    sheet: Sheet, source: Any, columns: Mapping[str, str] | None = None, aliases: Mapping[str, str] | None = None
) -> DataTable:
    """A table whose columns name inputs, results, profiles and `position`."""
    units: dict[str, str | tuple[str, ...]] = {**profile_names(sheet), "position": ("m^3", "m")}
    units |= {name: (kind.unit, *kind.other_units) for name, kind in _settable(sheet).items()}
    units |= {name: sheet.unit(name) for name in sheet.results if name not in sheet.inputs}
    molar_masses = {name: pure.molar_mass for name, pure in sheet.spec.fluid.components.items()}

    def read(measured: set[str]) -> DataTable:
        known: dict[str, Any] = {"inputs": sheet.spec.inputs, "molar_masses": molar_masses}
        return read_table(source, units, aliases=aliases, columns=columns, measured=measured, repeats=True, **known)

    table = read(results := {*sheet.results, *profile_names(sheet)} - sheet.inputs.keys())
    standing_in = results.intersection(_inputs_among(table.units, sheet, _settable(sheet)))
    return read(results - standing_in) if standing_in else table


def measures_results(sheet: Sheet, table: DataTable) -> bool:
    """Whether a table says anything of the flowsheet beyond the state of its feed, as one of solubilities does not."""
    known = {*sheet.results, *(profile_names(sheet) if "position" in table.units else ())}
    return any(name in known and name not in ("feed.temperature", "feed.pressure") for name in table.units) or (
        "feed.temperature" in table.units and "feed.temperature" not in sheet.inputs and table.text.columns.empty
    )


def runs_of(sheet: Sheet, tables: Sequence[DataTable]) -> list[Run]:
    """Rows that set the same inputs share one run. An empty cell leaves an input as the case has it.

    A profile's value whose position is empty is left out, and named in its table's notes.
    """
    profiles, settable, runs = profile_names(sheet), _settable(sheet), dict[Any, Run]()
    for table in tables:
        along = "length" if table.units.get("position") == "m" else "volume"
        unplaced: list[int] = []
        for row, cells in zip(table.frame.index.tolist(), table.frame.to_dict("records"), strict=True):
            cells = {name: number for name, number in cells.items() if not math.isnan(number)}
            position = cells.pop("position", None)
            units = {name: table.units[name] for name in _inputs_among(cells, sheet, settable)}
            inputs = {name: cells.pop(name) for name in units}
            run = runs.setdefault(frozenset((name, inputs[name], units[name]) for name in units), Run(inputs, units))
            for name, number in cells.items():
                if position is None and name not in sheet.results:
                    if "position" not in table.units:
                        raise InputError(
                            f"{table.source}: {name} is a profile, so it needs a position column. Add one."
                        )
                    unplaced.append(row)
                    continue
                if number < 0 and table.units[name] == "K":
                    raise InputError(f"{table.source}, row {row}: {name} is below absolute zero. Correct it.")
                quantity = At(name, position, along) if position is not None and name in profiles else name
                run.observations.append(Observation(quantity, number, table.units[name], table.source, row))
        if unplaced:
            rows = ", ".join(map(str, list(dict.fromkeys(unplaced))[:12]))
            table.notes.append(f"{table.source}: a profile's value without its position is not used, in row {rows}.")
    return [run for run in runs.values() if run.observations]


def _inputs_among(names: Collection[str], sheet: Sheet, settable: Collection[str]) -> list[str]:
    """Which cells of a row are inputs.

    A result that is the one alternative to an input of the case takes its place, unless the row gives that input too
    or would have no measurement left.
    """
    inputs = [name for name in names if name in sheet.inputs or (name in settable and name not in sheet.results)]
    for group in sheet.spec.alternatives():
        given = [name for name in names if name in group]
        if len(group) == 2 and given and not set(given) & set(inputs) and len(names) > len(inputs) + len(given):
            inputs.append(given[0])
    return inputs


def _settable(sheet: Sheet) -> dict[str, Quantity]:
    """The case's inputs, and the numbers that its file could give but does not."""
    spec = sheet.spec
    sections = [(key, item) for key, item in spec if key not in ("mesh", "properties", *Studies.model_fields)]
    kinds = dict(pair for key, item in sections for pair in _left_out(item, key))
    if isinstance(spec.settings.get("catalyst.effectiveness"), str):
        kinds["catalyst.effectiveness"] = Quantity()
    return kinds | {name: measure.kind for name, measure in spec.inputs.items()}


def _left_out(item: Any, name: str) -> Iterator[tuple[str, Quantity]]:
    for number, child in enumerate(item, 1) if isinstance(item, list) else ():
        yield from _left_out(child, f"{name}.{number}")
    for key, child in item if isinstance(item, Section) else ():
        yield from _left_out(child, f"{name}.{key}")
        for option in get_args(type(item).model_fields[key].annotation) if child is None else ():
            yield from ((f"{name}.{key}", kind) for kind in get_args(option) if isinstance(kind, Quantity))
