"""Which model each table measures: the flowsheet, or a phase equilibrium."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError
from synloop.properties.fluid import Fluid
from synloop.studies.fit.least_squares import Parameter
from synloop.studies.fit.phase_data import read_phases, spellings
from synloop.studies.fit.settings import is_pair
from synloop.studies.fit.systems import System, from_table, pair_of
from synloop.studies.observations import measures_results, profile_names, read_data
from synloop.tables import DataTable
from synloop.tables.headers import Vocabulary

if TYPE_CHECKING:
    from synloop.case import Case


def sorted_sources(
    case: Case, parameters: Sequence[Parameter], sources: Sequence[Any], columns: Mapping[str, str]
) -> tuple[list[DataTable], list[System]]:
    """The tables of the flowsheet's runs, and those of phase equilibrium: with mole fractions and nothing of it."""
    fluid, runs, systems = case.spec.fluid, [], []
    pairs = list(dict.fromkeys(tuple(sorted(pair_of(p.name, fluid))) for p in parameters if is_pair(p.name)))
    of_phases = {header: target for header, target in columns.items() if _is_phase_name(target, fluid.names)}
    for source in sources:
        if isinstance(source, System):
            systems.append(source)
            continue
        sheet, table, refusal = case.simulator.system.sheet, None, None
        try:
            table = read_data(sheet, source, _of_runs(columns, of_phases, sheet))
        except InputError as error:
            refusal = error
        if not (table and measures_results(sheet, table)) and _has_fractions(source, fluid, of_phases):
            systems.append(from_table(source, fluid, pairs, of_phases))
        elif table is None:
            raise refusal or AssertionError
        else:
            runs.append(table)
    return runs, systems


def _of_runs(columns: Mapping[str, str], of_phases: Mapping[str, str], sheet: Any) -> dict[str, str]:
    """The entries of `columns` but for those that only a table of phase equilibrium understands."""
    known = {*sheet.results, *sheet.inputs, *profile_names(sheet), "ignore"}
    return {h: target for h, target in columns.items() if h not in of_phases or target.split("[")[0].strip() in known}


def _is_phase_name(target: str, components: Sequence[str]) -> bool:
    short = spellings(components[:2]) | spellings(components)
    units = dict.fromkeys(short.values(), ("", "K", "Pa"))
    return target.strip().lower() == "ignore" or Vocabulary(units, short, {}).heading(target.strip()) is not None


def _has_fractions(source: Any, fluid: Fluid, columns: Mapping[str, str]) -> bool:
    masses = {name: pure.molar_mass for name, pure in fluid.components.items()}
    for names in (fluid.names, fluid.names[:2]):  # a bare x or y is understood only of two components
        with suppress(InputError):
            units = read_phases(source, {name: masses[name] for name in names}, columns).units
            if any(name.startswith(("liquid.", "vapor.")) for name in units):
                return True
    return False
