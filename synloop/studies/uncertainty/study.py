"""From a case's settings to the intervals of its results: to first order where that holds, and else by sampling."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import InputError, SolveError
from synloop.quantities.fields import marked_si, validate
from synloop.quantities.names import matching
from synloop.quantities.units import assumed, quoted
from synloop.schema.specify import dotted
from synloop.schema.studies import Studies
from synloop.schema.uncertainty import Uncertainty
from synloop.studies.optimize.blow_out import MARGIN
from synloop.studies.sweep.run import check_workers
from synloop.studies.targets import check_result
from synloop.studies.uncertainty.fitted import handed_by
from synloop.studies.uncertainty.inputs import TAIL, Unknowns
from synloop.studies.uncertainty.linear import Linear
from synloop.studies.uncertainty.outcome import Bands, Spread
from synloop.studies.uncertainty.readout import Readout, is_out
from synloop.studies.uncertainty.sampling import Samples, Workers, effects, quantiles

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.result import Result

_MOST_NUMBERS = 10**8


def uncertainty(
    case: Case,
    fit: Any,
    given: Mapping[str, Any],
    show: str | Sequence[str],
    workers: int,
    executor: Executor | None,
    progress: bool | None,
) -> Bands:
    """Each of the settings `given` that is not None replaces that of [uncertainty], or adds to its table."""
    where = Workers(workers, check_workers(workers, executor), progress)
    handed, notes = None, []
    if fit is not None:
        handed = (whole := handed_by(fit)).known_to(case)
        notes = [
            f"The fitted {n} is no input of this case, and is not used." for n in whole.values if n not in handed.values
        ]
        case = handed.applied_to(case)
    settings = _settings(case, {key: item for key, item in given.items() if item is not None})
    unknowns, result = Unknowns(case, settings), case.solve()
    shown, sheet = _shown(result, show), result.solution.sheet
    computed = [name for name in result.values if name not in sheet.inputs or name in getattr(result, "free", ())]
    main = shown or [n for n in (*getattr(result, "free", ()), *sheet.spec.results, *sheet.headline) if n in computed]
    readout = Readout(result, list(dict.fromkeys([*main, *computed, *unknowns.names])))
    spread = _spread(result, readout, unknowns, settings, where, range(len(set(main))))
    notes += [*assumed(settings.sigma), *assumed(settings.between)]
    return Bands(result, readout, unknowns, spread, list(dict.fromkeys(main)), notes, handed.sources if handed else ())


def _settings(case: Case, given: dict[str, Any]) -> Uncertainty:
    table = dict(case.spec.uncertainty or Uncertainty())
    tables = {key: dotted(marked_si(given[key])) for key in ("sigma", "between") if isinstance(given.get(key), Mapping)}
    named = {name for entries in tables.values() for name in entries}
    for key in ("sigma", "between"):
        table[key] = {name: item for name, item in table[key].items() if name not in named} | tables.get(key, {})
    table |= {key: int(x) if isinstance(x, np.integer) else x for key, x in given.items() if key not in tables}
    return validate(Studies, {"uncertainty": table}).uncertainty or Uncertainty()


def _shown(result: Result, show: Any) -> list[str]:
    asked = list(show) if isinstance(show, (list, tuple)) else [show]
    if not all(isinstance(text, str) for text in asked):
        raise InputError(f"show: {quoted(show)} will not do. Give a list of names.")
    names = [name for text in asked for name in matching(text, result.values)]
    for name in (name for name in names if name != MARGIN or result.case.simulator.tear is None):
        check_result(result.solution.sheet, name, "show")
    return names


def _spread(
    result: Result, readout: Readout, unknowns: Unknowns, settings: Uncertainty, where: Workers, main: Sequence[int]
) -> Spread:
    linear, reason = None, "its results have no derivatives here" * readout.is_differentiable
    with suppress(SolveError):
        linear = Linear(result, readout, unknowns) if readout.is_differentiable else None
    if settings.method == "sampling":
        reason = ""
    elif linear is not None:
        reason = linear.bend(main) or ""
        if not reason or settings.method == "first-order":
            if not (is_out(result.solution) or linear.may_go_out(main)):
                return Spread(linear.centre + np.outer([-1, 1], linear.half_width), linear.variances, reason)
            reason = "the converter is near blow-out or ignition"

    if settings.samples * len(readout.families()) > _MOST_NUMBERS:
        most = _MOST_NUMBERS // len(readout.families())
        raise InputError(f"uncertainty.samples: this case has so many results that it takes at most {most}.")
    scores, inputs = unknowns.draw(settings.samples, settings.seed)
    lead = int(np.nan_to_num(abs(linear.slopes[0])).argmax()) if linear else 0
    samples = Samples(result.case, readout, unknowns.names, inputs, where, lead)
    if len(samples.failures) > settings.samples / 2:
        raise SolveError(
            f"The case has no solution for {len(samples.failures)} of {settings.samples} samples of its inputs. For "
            f"one of them: {next(iter(samples.failures.values()))}"
        )
    known = samples.values[samples.is_solved]
    variances = effects(scores[samples.is_solved], known[:, : len(readout.names)], unknowns.columns)
    ends = quantiles(known, (TAIL, 1 - TAIL))
    ends[:, [readout.names.index(name) for name in unknowns.names]] = quantiles(inputs, (TAIL, 1 - TAIL))
    return Spread(ends, variances, reason, samples)
