"""Tables of phase equilibrium: their usual headers, and their rows as points with checked compositions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from synloop.errors import InputError
from synloop.quantities.units import in_words
from synloop.schema.common import COMPOSITION
from synloop.tables.table import DataTable, read_table

TEMPERATURE, PRESSURE = "feed.temperature", "feed.pressure"
PHASES = {"x": "liquid", "y": "vapor"}
SIGMA = "sigma."
"""Before the name of a mole fraction, it names the column of that fraction's standard deviations."""
_SUM_TOLERANCE = 0.02

Place = tuple[str, int]


@dataclass(frozen=True, eq=False)
class Measured:
    """One row. `x` and `y` run over the fluid's components, and are NaN for a phase that was not analysed."""

    place: Place
    temperature: float
    pressure: float
    x: np.ndarray
    y: np.ndarray
    sigmas: Mapping[str, float] = field(default_factory=dict)
    """Those that the table states, by the name of the mole fraction."""


def fraction_name(letter: str, component: str) -> str:
    return f"{PHASES[letter]}.{letter}.{component}"


def spellings(components: Sequence[str], *, numbered: bool = True) -> dict[str, str]:
    """The short headers. Components count from 1, and a bare x or y is that of the first of two."""
    short = dict.fromkeys(("T", "temp", "temperature"), TEMPERATURE) | dict.fromkeys(
        ("P", "press", "pressure"), PRESSURE
    )
    for number, component in enumerate(components, 1):
        for letter, phase in PHASES.items():
            forms = [f"{letter}_{component}", f"{letter}[{component}]", f"{phase} {component}"]
            if numbered:
                forms += [f"{letter}{number}", *[letter] * (number == 1 and len(components) == 2)]
            short |= dict.fromkeys(forms, fraction_name(letter, component))
        short |= dict.fromkeys((f"z{number}", f"z_{component}"), COMPOSITION + component)
    return short | {"V/F": "vapor_fraction"}


def read_phases(
    source: Any, molar_masses: Mapping[str, float], columns: Mapping[str, str], *, numbered: bool = True
) -> DataTable:
    """A table with x[0], x[1] ... under their dotted names, and without its empty columns."""
    components = list(molar_masses)
    indexed = {f"{letter}[{index}]": (letter, index) for letter in PHASES for index in range(len(components) + 1)}
    indexed, short = indexed if numbered else {}, spellings(components, numbered=numbered)
    sigmas = [SIGMA + fraction_name(letter, name) for letter in PHASES for name in components]
    units = {**dict.fromkeys((*short.values(), *indexed, *sigmas), ""), TEMPERATURE: "K", PRESSURE: "Pa"}
    table = read_table(source, units, aliases=short, columns=columns, measured=units, molar_masses=molar_masses)
    frame = table.frame.dropna(axis="columns", how="all")
    first = 0 if "x[0]" in table.units or "y[0]" in table.units else 1
    for header in [name for name in frame if name in indexed]:
        letter, index = indexed[header]
        name = fraction_name(letter, components[index - first]) if index - first < len(components) else None
        if name is None or name in frame:
            raise InputError(
                f"{table.source}, column '{header}': the case has no further component for it, counting from {first}. "
                "Add one to feed.composition, or say what the column is with --column."
            )
        frame = frame.rename(columns={header: name})
    return replace(table, frame=frame, units={name: units[name] for name in frame})


def completed(table: DataTable, components: Sequence[str], inputs: Mapping[str, float]) -> DataTable:
    """A table with T, P and a mole fraction. The case gives T or P only if no unread column could be meant for it."""
    frame, units, notes = table.frame.copy(), dict(table.units), list(table.notes)
    for name, unit in ((TEMPERATURE, "K"), (PRESSURE, "Pa")):
        if name not in units and name in inputs and table.text.columns.empty:
            frame[name], units[name] = inputs[name], unit
            notes.append(
                f"{table.source} has no column of {name}, so every row takes the case's "
                f"{in_words(name, inputs[name], unit)}."
            )
    if feeds := [name for name in units if name.startswith(COMPOSITION)]:
        notes.append(f"{table.source}: {', '.join(feeds)} is not used, since a tie line needs no feed.")
    table = replace(table, frame=frame, units=units, notes=notes)
    _require_columns(table, components)
    return table


def _require_columns(table: DataTable, components: Sequence[str]) -> None:
    others = ", ".join(f"'{header}'" for header in list(table.text)[:8])
    others = f" Its other columns are {others}." if others else ""
    wanted = {"temperature": ([TEMPERATURE], "T [K]"), "pressure": ([PRESSURE], "P [bar]")}
    wanted["mole fractions"] = ([fraction_name(letter, name) for letter in PHASES for name in components], "x1")
    for what, (names, example) in wanted.items():
        if not any(name in table.units for name in names):
            raise InputError(
                f"{table.source} has no column of {what}.{others} Name it like '{example}', or say which it is with "
                f'--column "HEADER={example}". x1 and y1 are {components[0]} in the liquid and in the vapour.'
            )


def points_of(tables: Sequence[DataTable], components: Sequence[str]) -> tuple[list[Measured], dict[Place, str]]:
    """The rows that describe a mixture, and why each of the others is left out."""
    points, left_out = [], {}
    for table in tables:
        for row, cells in table.frame.to_dict("index").items():
            x, y = (
                _filled(np.array([cells.get(fraction_name(letter, name), math.nan) for name in components]))
                for letter in PHASES
            )
            sigmas = {name.removeprefix(SIGMA): n for name, n in cells.items() if name.startswith(SIGMA) and n > 0}
            point = Measured((table.source, row), cells[TEMPERATURE], cells[PRESSURE], x, y, sigmas)
            if fault := _fault(point):
                left_out[point.place] = fault
            else:
                points.append(replace(point, x=x / x.sum(), y=y / y.sum()))
    return points, left_out


def _filled(fractions: np.ndarray) -> np.ndarray:
    """One missing fraction is what the others leave. Several are zero, if the others leave nothing."""
    missing, rest = np.isnan(fractions), 1 - np.nansum(fractions)
    if missing.sum() == 1 or abs(rest) < 1e-3:
        return np.where(missing, 0.0 if missing.sum() > 1 or abs(rest) < 1e-12 else rest, fractions)
    return np.full_like(fractions, math.nan) if missing.any() else fractions


def _fault(point: Measured) -> str:
    known = [fractions for fractions in (point.x, point.y) if not np.isnan(fractions).any()]
    if not known or math.isnan(point.temperature + point.pressure):
        return "incomplete"
    if not (10 <= point.temperature <= 3000 and 0 < point.pressure <= 1e10):
        return "impossible"
    if any(fractions.min() < 0 or abs(fractions.sum() - 1) > _SUM_TOLERANCE for fractions in known):
        return "impossible"
    if np.count_nonzero(known[0]) < 2:
        return "pure" if all(np.array_equal(fractions, known[0]) for fractions in known) else "trace"
    return "incomplete" if len(point.x) > 2 and np.isnan(point.x).any() else ""
