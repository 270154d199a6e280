"""Which of a case's components a table of phase equilibrium is about, and whether it can be."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pandas import DataFrame

from synloop.errors import InputError
from synloop.properties.components import Component
from synloop.properties.fluid import Fluid
from synloop.properties.names import common_gases, identify
from synloop.quantities.units import kelvin
from synloop.studies.fit.phase_data import (
    PHASES,
    PRESSURE,
    SIGMA,
    TEMPERATURE,
    Measured,
    fraction_name,
    read_phases,
    spellings,
)
from synloop.studies.fit.selection import listed
from synloop.tables.headers import Vocabulary
from synloop.tables.table import DataTable
from synloop.tables.thermoml import Compound, Key, Point, read_thermoml

_FOREIGN = 1 / 3
"""A table is of another system if more than this share of its points cannot be of this one."""


class System(NamedTuple):
    """A table under the dotted names of these components."""

    components: tuple[str, ...]
    table: DataTable


def pair_of(name: str, fluid: Fluid) -> frozenset[str]:
    """The components of a pair parameter."""
    label = name.split(".", 2)[-1]
    return frozenset(a for a in fluid.names for b in fluid.names if label in (f"{a}/{b}", f"{b}/{a}"))


def from_thermoml(source: Any, fluid: Fluid) -> list[System]:
    """A table for each mixture in the file whose components the case has."""
    report, found, others = read_thermoml(source), [], []
    names = {compound: _name_in(fluid, compound) for system in report.systems for compound in system}
    for system, points in report.systems.items():
        known = {compound: name for compound in system if (name := names[compound])}
        title = " + ".join(sorted(compound.label[:40] for compound in system))
        if len(set(known.values())) < len(system):
            others.append(title)
            continue
        frame = DataFrame([_row(point, known, fluid) for point in points], [point.row for point in points])
        units = dict.fromkeys(frame, "") | {TEMPERATURE: "K", PRESSURE: "Pa"}
        table = DataTable(report.label, frame.reindex(columns=list(units)), units, DataFrame(), [])
        found.append(System(tuple(name for name in fluid.names if name in known.values()), table))
    if not found:
        raise InputError(
            f"{report.label} is about {'; '.join(others[:10])}, and the case has {', '.join(fluid.names)}. Give a case "
            "with the components of one of those mixtures."
        )
    notes = [f"{report.label}: {'; '.join(others[:10])} is not used: the case lacks a component."] * bool(others)
    if any(name.startswith(SIGMA) for system in found for name in system.table.units):
        notes.append(f"{report.label}: its stated uncertainties weigh the points, wherever fit.sigma gives none.")
    found[0].table.notes.extend(report.notes + notes)
    if len(found) > 1:
        return [System(c, replace(table, source=f"{table.source}#{'/'.join(c)}")) for c, table in found]
    return found


def _name_in(fluid: Fluid, compound: Compound) -> str | None:
    """By CAS number. A formula serves only where no name is known, since isomers share it."""
    for name in compound.names or (compound.formula,):
        if cas := identify(name[:200]):
            return fluid.find(cas) or (name if name in fluid.names else None)
    return next((name for name in (*compound.names, compound.formula) if name in fluid.names), None)


def _row(point: Point, names: Mapping[Compound, str], fluid: Fluid) -> dict[str, float]:
    row = {
        name: point.values[Key(key)] for key, name in (("T", TEMPERATURE), ("P", PRESSURE)) if Key(key) in point.values
    }
    masses = {name: fluid.components[name].molar_mass for name in names.values()}
    for letter in PHASES:
        keys = {
            names[key.compound]: key
            for key in point.values
            if key.letter == letter and key.compound and key.compound in names
        }
        shares = {name: point.values[key] for name, key in keys.items()}
        if len(shares) == len(names) - 1:
            shares |= {name: 1 - sum(shares.values()) for name in masses if name not in shares}
        slopes = dict.fromkeys(shares, 1.0)
        if any(key.by_mass for key in keys.values()):
            if len(shares) < len(names) or not all(key.by_mass for key in keys.values()):
                continue
            total = sum(share / masses[name] for name, share in shares.items())
            moles = {name: share / masses[name] / total for name, share in shares.items()}
            slopes = {n: moles[n] * (1 - moles[n]) / (w * (1 - w)) if 0 < w < 1 else 1.0 for n, w in shares.items()}
            shares = moles
        row |= {fraction_name(letter, name): share for name, share in shares.items()}
        for name, key in keys.items():
            if key in point.sigmas:
                row[SIGMA + fraction_name(letter, name)] = slopes[name] * point.sigmas[key]
    return row


def understood(columns: Mapping[str, str], components: Sequence[str], *, numbered: bool = True) -> dict[str, str]:
    """The entries of `columns` that mean something in a table of these components. The others are for other tables."""
    short = spellings(components, numbered=numbered)
    vocabulary = Vocabulary(dict.fromkeys(short.values(), ("", "K", "Pa")), short, {})
    return {h: to for h, to in columns.items() if to.strip().lower() == "ignore" or vocabulary.heading(to.strip())}


def read_as(
    source: Any, fluid: Fluid, names: Sequence[str], columns: Mapping[str, str], *, numbered: bool = True
) -> DataTable:
    masses = {name: fluid.components[name].molar_mass for name in names}
    return read_phases(source, masses, understood(columns, names, numbered=numbered), numbered=numbered)


def from_table(source: Any, fluid: Fluid, pairs: Sequence[tuple[str, ...]], columns: Mapping[str, str]) -> System:
    """For a case with more components than the table: its headers name them, or else a pair that is fitted does.

    Of several such pairs, the file's name must tell one. Component 1 is the more volatile, unless the name of the file
    has both in the other order.
    """
    named: list[str] = []
    with suppress(InputError):
        units = read_as(source, fluid, fluid.names, columns, numbered=False).units
        named = [name for name in fluid.names if any(fraction_name(letter, name) in units for letter in PHASES)]
    if len(named) > 1:
        return System(tuple(named), read_as(source, fluid, named, columns, numbered=False))
    label = "" if isinstance(source, DataFrame) else re.split(r"[/\\]", str(source))[-1]
    words = _compounds_in(label, fluid)
    options = [pair for pair in pairs if set(named) <= set(pair)]
    told = [pair for pair in options if set(pair) <= set(words)]
    if len(words) == 2 and not told and not named:
        raise InputError(
            f"{label} seems by its name to be about {' and '.join(words)}, and no parameter of "
            "that pair is fitted. Fit one, or name the components in its headers, like x_H2 and y_H2."
        )
    if len(told or options) != 1:
        raise InputError(
            f"{label or 'A DataFrame'} is a table of phase equilibrium, and it is not clear of which pair. Fit one of "
            "that pair's parameters, like --param properties.cij.H2/NH3. If several pairs are fitted, name a component "
            "that only this one has in the headers, like x_H2, or name both."
        )
    (pair,) = told or options
    order = sorted(pair, key=words.index if told else lambda name: fluid.components[name].critical_temperature)
    table = read_as(source, fluid, order, columns)
    if not named:
        table.notes.append(f"{table.source} is taken as phase equilibrium of {order[0]} (1) and {order[1]} (2).")
    return System(tuple(order), table)


def _compounds_in(label: str, fluid: Fluid) -> list[str]:
    """The compounds in a file's name: under the case's names for them, or else as they are written."""
    from chemicals.identifiers import get_pubchem_db

    own, found = {name.casefold(): name for name in fluid.names}, []
    gases = {name: cas for cas, entry in common_gases().items() for name in entry["names"] if name != "co"}
    for word in re.split(r"[\W_]+", label.casefold())[:20]:
        known = len(word) > 4 and word.isalpha() and get_pubchem_db().search_name(word, autoload=False)
        cas = gases.get(word) or (known.CASs if known else None)
        if word in own or cas:
            found.append(own.get(word) or fluid.find(cas or "") or word)
    return list(dict.fromkeys(found))


def doubts(table: DataTable, fluid: Fluid) -> list[str]:
    """A warning if the table's name is that of another mixture."""
    named = _compounds_in(table.source, fluid)
    if len(named) < 2 or set(named) <= set(fluid.names):
        return []
    return [f"By its name {table.source} is about {' and '.join(named)}, but it is fitted as {'/'.join(fluid.names)}."]


def in_full(system: System) -> DataTable:
    """The table with a column for each fraction of a binary, so that it names its own components when saved."""
    frame, units = system.table.frame.copy(), dict(system.table.units)
    for letter in PHASES if len(system.components) == 2 else ():
        names = [fraction_name(letter, name) for name in system.components]
        for one, other in (names, names[::-1]):
            if one in frame and other not in frame:
                frame[other], units[other] = 1 - frame[one], ""
    return replace(system.table, frame=frame, units=units)


def refuse_other_system(points: Sequence[Measured], fluid: Fluid) -> None:
    """Refuse at once what no pair parameter could describe, judged by the pure components alone."""
    pures = list(fluid.components.values())
    for source in dict.fromkeys(point.place[0] for point in points):
        own = [point for point in points if point.place[0] == source]
        faults = [(point.place, fault) for point in own if (fault := _impossibility(point, pures))]
        if len(faults) > max(_FOREIGN * len(own), 2):
            reasons = [fault for _, fault in faults]
            reason = max(set(reasons), key=reasons.count)
            raise InputError(
                f"{source} cannot be a phase equilibrium of {', '.join(fluid.names)}: {len(faults)} of its {len(own)} "
                f"points are impossible for them. In {listed([p for p, why in faults if why == reason], 4)}, {reason}. "
                "Check that the case has the table's components, in its order, and the units of T and P."
            )


def _impossibility(point: Measured, pures: Sequence[Component]) -> str:
    """With vapour pressures by Wilson's equation, and margins far wider than its error."""
    from chemicals.flash_basic import Wilson_K_value

    T, P = point.temperature, point.pressure
    present = [pure for pure, x, y in zip(pures, point.x, point.y, strict=True) if x != 0 and (y != 0 or x > 0)]
    heaviest = max(present, key=lambda pure: pure.critical_temperature)
    if 1.05 * heaviest.critical_temperature < T:
        return f"it is above {kelvin(heaviest.critical_temperature):.0f}, where even {heaviest.name} has no liquid"
    ratios = [Wilson_K_value(T, P, p.critical_temperature, p.critical_pressure, p.acentric_factor) for p in pures]
    if min(ratio for ratio, pure in zip(ratios, pures, strict=True) if pure in present) > 3:
        return f"the pressure is far below that at which even {heaviest.name} boils"
    main = int(np.nan_to_num(point.x).argmax())
    is_solvent = point.x[main] > 0.6 and pures[main].critical_temperature > T
    if is_solvent and 0 < point.y[main] < 0.05 * point.x[main] * min(ratios[main], 1.0):
        return f"the vapour holds far less {pures[main].name} than its vapour pressure demands"
    return ""
