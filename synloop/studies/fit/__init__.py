"""Fit any inputs of a case to measurements."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError
from synloop.files import file_of
from synloop.quantities.fields import marked_si, validate
from synloop.quantities.units import assumed
from synloop.schema.fit import Fit
from synloop.schema.studies import Studies
from synloop.studies.fit.estimate import estimate
from synloop.studies.fit.least_squares import Parameter
from synloop.studies.fit.outcome import FitResult
from synloop.studies.fit.selection import selected
from synloop.studies.fit.settings import free_parameters, is_pair
from synloop.studies.fit.sigmas import Sigmas
from synloop.studies.sources import checked_sources
from synloop.tables.casefile import check_depth

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.tables.table import DataTable


_NO_DATA = "There are no data to fit. Give a table after the case, or name one as `data` under [fit]."
_QUANTITIES = ("sigma", "bounds", "at_least", "at_most")


def fit(case: Case, data: Any, options: Mapping[str, Any]) -> FitResult:
    """`options` are keys of [fit]; each that is not None replaces the case's own."""
    settings, sources = (
        _settings(case, options, own_data=data is None),
        checked_sources(data, case.data_files, _NO_DATA),
    )
    as_given, (case, parameters) = case.spec, free_parameters(case, settings)
    outcome = _fitted(case, parameters, sources, settings)
    outcome.sources = [*case.sources, *(file_of(s) for s in sources if isinstance(s, (str, os.PathLike)))]
    held = [n for n in case.spec.settings if is_pair(n) and n not in (*as_given.settings, *outcome.parameters)]
    if held:
        values = ", ".join(f"{name} = {case.inputs[name]:g}" for name in held)
        outcome.remarks.append(f"Held at the library's value: {values}. Fit or set these too if that is not meant.")
    outcome.remarks += [note for key in _QUANTITIES for note in assumed(getattr(settings, key))]
    if as_given.specify is not None:
        outcome.remarks.append("The runs were fitted as the data give them, without [specify].")
    return outcome


def _fitted(case: Case, parameters: list[Parameter], sources: Sequence[Any], settings: Fit) -> FitResult:
    """Each table is compared with the model that it measures."""
    from synloop.studies.fit.joint import JointFit
    from synloop.studies.fit.phase_data import spellings
    from synloop.studies.fit.phase_fit import fit_tie_lines
    from synloop.studies.fit.sorting import sorted_sources
    from synloop.studies.fit.systems import System, from_thermoml
    from synloop.studies.observations import read_data
    from synloop.tables.thermoml import is_thermoml

    fluid = case.spec.fluid
    sources = [
        part for source in sources for part in (from_thermoml(source, fluid) if is_thermoml(source) else [source])
    ]
    published = [source for source in sources if isinstance(source, System)]
    if case.spec.flowsheet == "flash" and all(system.components == fluid.names for system in published):
        if all(is_pair(p.name) for p in parameters) and (found := fit_tie_lines(case, parameters, sources, settings)):
            return found
        if not published:
            sheet, aliases = case.simulator.system.sheet, spellings(fluid.names)
            tables = [read_data(sheet, source, settings.columns, aliases) for source in sources]
            return _fit_runs(case, parameters, tables, settings, aliases)
    runs, systems = sorted_sources(case, parameters, sources, settings.columns)
    return (
        JointFit(case, parameters, runs, systems, settings)
        if systems
        else _fit_runs(case, parameters, runs, settings, {})
    )


def _fit_runs(
    case: Case, parameters: list[Parameter], tables: Sequence[DataTable], settings: Fit, aliases: Mapping[str, str]
) -> FitResult:
    if settings.per_isotherm or settings.objective != "composition":
        raise InputError(
            f"fit.{'per_isotherm' if settings.per_isotherm else 'objective'} is for fitting the pair parameters of a "
            "flash case to T-P-x-y data. Leave it out here."
        )
    from synloop.studies.fit.runs import Runs
    from synloop.studies.observations import profile_names

    sheet = case.simulator.system.sheet
    sigmas = Sigmas(settings.sigma, [*sheet.results, *sheet.inputs, *profile_names(sheet)], aliases)
    tables, unused = selected(tables, settings)
    model = Runs(case, parameters, tables, sigmas)
    return FitResult(case, settings, tables, unused, sigmas, model, estimate(model, parameters, settings.loss))


def _settings(case: Case, options: Mapping[str, Any], *, own_data: bool) -> Fit:
    check_depth(options)
    given = dict(case.spec.fit or Fit())
    if case.path is None:
        given |= {key: marked_si(given[key]) for key in _QUANTITIES}
    if not own_data:
        given["exclude"] = []
    options = {
        key: marked_si(item) if key in _QUANTITIES else item for key, item in options.items() if item is not None
    }
    if isinstance(options.get("parameters"), Mapping):
        bounds = {name: marked_si(pair) for name, pair in options["parameters"].items() if pair is not None}
        options["bounds"] = {**options.get("bounds", given["bounds"]), **bounds}
        options["parameters"] = list(options["parameters"])
    return validate(Studies, {"fit": given | options}).fit or Fit()
