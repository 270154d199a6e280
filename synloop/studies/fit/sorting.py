"""Which model each table measures: the flowsheet, or a phase equilibrium."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError
from synloop.properties.fluid import Fluid
from synloop.studies.fit.least_squares import Parameter
from synloop.studies.fit.settings import is_pair
from synloop.studies.fit.systems import System, from_table, pair_of, read_as, understood
from synloop.studies.observations import measures_results, profile_names, read_data
from synloop.tables.table import DataTable

if TYPE_CHECKING:
    from synloop.case import Case


def sorted_sources(
    case: Case, parameters: Sequence[Parameter], sources: Sequence[Any], columns: Mapping[str, str]
) -> tuple[list[DataTable], list[System]]:
    """The tables of the flowsheet's runs, and those of phase equilibrium: with mole fractions and nothing of it."""
    fluid, runs, systems = case.spec.fluid, [], []
    pairs = list(dict.fromkeys(tuple(sorted(pair_of(p.name, fluid))) for p in parameters if is_pair(p.name)))
    of_phases = understood(columns, fluid.names) | understood(columns, fluid.names[:2])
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


def _has_fractions(source: Any, fluid: Fluid, columns: Mapping[str, str]) -> bool:
    for names in (fluid.names, fluid.names[:2]):  # a bare x or y is understood only of two components
        with suppress(InputError):
            if any(name.startswith(("liquid.", "vapor.")) for name in read_as(source, fluid, names, columns).units):
                return True
    return False
