"""What each signal is to the case: an input or a result, and how well it is measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from synloop.errors import InputError, SolveError, suggestion
from synloop.quantities.names import matching
from synloop.quantities.units import as_written, quoted
from synloop.schema.monitor import Monitor
from synloop.studies.fit.settings import quantity
from synloop.studies.fit.sigmas import Sigmas
from synloop.studies.monitor.record import Instrument
from synloop.studies.monitor.screening import scatter
from synloop.studies.targets import check_name
from synloop.tables.history import History, Signal

if TYPE_CHECKING:
    from synloop.case import Case


def measurable(case: Case) -> dict[str, str | tuple[str, ...]]:
    """The SI unit, or units, of each name that a tag may stand for."""
    sheet = case.simulator.system.sheet
    units: dict[str, str | tuple[str, ...]] = {name: sheet.unit(name) for name in sheet.results}
    return units | {name: (m.unit, m.kind.unit, *m.kind.other_units) for name, m in case.spec.inputs.items()}


def tracked_names(case: Case, settings: Monitor) -> list[str]:
    """By default the activity of each catalyst."""
    inputs = case.spec.inputs
    names = [name for pattern in settings.track for name in matching(pattern.strip(), inputs)]
    names = names or [name for name in inputs if name.startswith("catalyst.") and name.endswith(".activity")]
    if not names:
        raise InputError("There is nothing to follow. Name an input with --track NAME, or in `track` under [monitor].")
    for name in names:
        check_name(name, inputs, "monitor.track", "an input")
    return list(dict.fromkeys(names))


def limits_of(case: Case, settings: Monitor, track: list[str]) -> dict[str, float]:
    limits = {}
    for pattern, given in settings.limit.items():
        for name in matching(pattern, track):
            if name not in track:
                raise InputError(f"monitor.limit: {quoted(name)} is not tracked. {suggestion(name, track)}")
            limits[name] = quantity(case.absolute(name, given), case.spec.inputs[name].unit, f"monitor.limit.{name}")
    return limits


def instruments_of(case: Case, history: History, settings: Monitor, track: list[str]) -> tuple[Case, list[Instrument]]:
    """A case that takes each measured input in the unit of its readings, and the instruments, those of inputs first.

    Of several instruments on one input the fullest sets it, and the others are compared with it like results.
    """
    sheet, same = case.simulator.system.sheet, _same_as_inputs(case, history.signals, track)
    signals = [replace(signal, name=same.get(signal.name, signal.name)) for signal in history.signals]
    sigmas = Sigmas(settings.sigma, [*sheet.results, *sheet.inputs, *settings.columns], {}, table="monitor")
    fullest_last = sorted(signals, key=lambda signal: -len(signal.values))[::-1]
    setters = {signal.name: signal for signal in fullest_last if signal.name in case.spec.inputs}
    instruments = []
    for signal, mapped in zip(signals, history.signals, strict=True):
        if signal.name in track:
            raise InputError(
                f"monitor.track: {signal.name} is to be estimated, but {quoted(signal.tag)} gives it. Map that column "
                'to "ignore", or track another input.'
            )
        setter = setters.get(signal.name, signal)
        if setter.unit != signal.unit:
            raise InputError(
                f"monitor.columns: {quoted(signal.tag)} and {quoted(setter.tag)} both measure {signal.name}, in units "
                "of different kinds. Map one of them to the result that is in its unit, such as the molar flow."
            )
        instrument = Instrument(signal, signal.name in setters and setter is signal)
        key = signal.tag if signal.tag in settings.sigma else mapped.name
        sigma = sigmas.of(key, signal.unit) or sigmas.of(signal.name, signal.unit)
        if sigma is not None:
            instrument.share, instrument.sigma = (sigma.size, 0.0) if sigma.relative else (0.0, sigma.size)
            instrument.sigma += 1e-6 * instrument.share * float(np.median(abs(signal.values)))
        else:
            instrument.is_stated = False
            if not instrument.is_input:
                usual = float(np.median(abs(signal.values))) or 1.0
                instrument.sigma = max(scatter(np.diff(signal.values)), 1e-4 * usual)
        instruments.append(instrument)
    if all(instrument.is_input for instrument in instruments):
        raise InputError(
            "The readings are all of inputs, so they say nothing of the plant's health. Add a result under "
            f"[monitor.columns], such as an outlet temperature. {' '.join(history.notes[:3])}".strip()
        )
    changes = {
        name: as_written(max(float(np.quantile(signal.values, 0.75)), 1e-9), signal.unit)
        for name, signal in setters.items()
        if signal.unit != case.spec.inputs[name].unit
    }
    return case.with_values(changes) if changes else case, sorted(instruments, key=lambda i: not i.is_input)


def _same_as_inputs(case: Case, signals: Sequence[Signal], track: Sequence[str]) -> dict[str, str]:
    """The measured results that only repeat an input which no tag gives, as a stream's temperature does a heater's."""
    inputs, taken, found = case.spec.inputs, {*track, *(signal.name for signal in signals)}, {}
    try:
        solution = case.simulator.solve({})
    except SolveError:
        return {}
    for signal in (signal for signal in signals if signal.name not in inputs and signal.name in solution.values):
        for name in (name for name in solution.given if name in inputs and name not in taken):
            equal = inputs[name].unit == signal.unit and math.isclose(inputs[name], solution[signal.name], rel_tol=1e-7)
            if equal and math.isclose(solution.gradient([signal.name], [name])[0, 0], 1.0, rel_tol=1e-6):
                found[signal.name] = name
    return found
