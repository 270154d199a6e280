"""What each command asks of a case. Values stay text, so that they need their units."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError
from synloop.quantities.units import quoted
from synloop.tables.casefile import parse_setting

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.reports.outcome import Outcome


def _run(case: Case, arguments: argparse.Namespace) -> Outcome:
    given = {"specify.fix": dict(map(parse_setting, arguments.fix or ())), "specify.free": arguments.free}
    if any(given.values()):
        case = case.edited({key: item for key, item in given.items() if item})
    if not arguments.sensitivities:
        return case.solve()
    from synloop.studies.sensitivity import WithSensitivities

    return WithSensitivities(case.solve())


def _fit(case: Case, arguments: argparse.Namespace) -> Outcome:
    return case.fit(arguments.data or None, **_fit_settings(vars(arguments)))


def _fit_settings(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of [fit] that the flags of `synloop fit` give."""
    options = {key: flags[key] for key in ("loss", "intervals", "objective", "per_isotherm", "exclude")}
    for key, flag in (("sigma", "sigma"), ("columns", "column"), ("at_least", "at_least"), ("at_most", "at_most")):
        if flags[flag]:
            options[key] = _pairs(flags[flag], flag, "fit")
    for text in flags["param"] or ():
        name, bounded, bounds = text.partition("=")
        if bounded and bounds.count(":") != 1:
            raise InputError(f"--param {quoted(text)}: write bounds as NAME=LOW:HIGH, and a starting value with --set.")
        options.setdefault("parameters", {})[name] = [end.strip() for end in bounds.split(":")] if bounded else None
    return options


def _rank(case: Case, arguments: argparse.Namespace) -> Outcome:
    return case.rank(arguments.law, arguments.data or None, **_fit_settings(vars(arguments)))


def _next_runs(case: Case, arguments: argparse.Namespace) -> Outcome:
    vary = {name: str(ends) for name, ends in map(parse_setting, arguments.vary)}
    settings = _fit_settings(vars(arguments))
    return case.next_runs(vary, arguments.runs, arguments.data or None, measure=arguments.measure, **settings)


def _monitor(case: Case, arguments: argparse.Namespace) -> Outcome:
    flags = vars(arguments)
    options = {key: flags[key] for key in ("track", "window", "horizon", "date_order", "timezone")}
    for key, flag in (("sigma", "sigma"), ("columns", "column"), ("limit", "limit")):
        if flags[flag]:
            options[key] = getattr(case.spec.monitor, key, {}) | _pairs(flags[flag], flag, "monitor")
    return case.monitor(arguments.data or None, **options)


def _pairs(texts: Sequence[str], flag: str, command: str) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (name and value):
            raise InputError(
                f"--{flag.replace('_', '-')} {quoted(text)} is not NAME=VALUE. See `synloop {command} --help`."
            )
        pairs[name] = value
    return pairs


def _optimize(case: Case, arguments: argparse.Namespace) -> Outcome:
    table = {key: item for key, item in case.spec.optimize or () if item}
    for key, texts in (("at_most", arguments.at_most), ("at_least", arguments.at_least), ("totals", arguments.total)):
        if texts:
            table[key] = table.get(key, {}) | dict(map(parse_setting, texts))
    if arguments.vary:
        table["vary"] = {name: str(ends).split(":") for name, ends in map(parse_setting, arguments.vary)}
    if arguments.maximize or arguments.minimize:
        table = {key: item for key, item in table.items() if key not in ("maximize", "minimize")}
    flags = ("maximize", "minimize", "probability", "starts")
    table |= {key: item for key in flags if (item := vars(arguments)[key]) is not None}
    return case.edited({"optimize": table or None}).optimize()


def _sweep(case: Case, arguments: argparse.Namespace) -> Outcome:
    from synloop.studies.sweep.points import axes_of

    points = axes_of(arguments.vary) if arguments.vary else Path(arguments.points)
    return case.sweep(points, show=arguments.show, workers=arguments.workers, uncertainty=arguments.uncertainty)


def _uncertainty(case: Case, arguments: argparse.Namespace) -> Outcome:
    flags = vars(arguments)
    options = {key: flags[key] for key in ("show", "workers", "method", "samples", "seed")}
    options |= {key: _pairs(flags[key], key, "uncertainty") for key in ("sigma", "between")}
    return case.uncertainty(arguments.fit, **options)


def _steady_states(case: Case, arguments: argparse.Namespace) -> Outcome:
    if not arguments.vary:
        return case.steady_states()
    if len(arguments.vary) > 1:
        raise InputError("--vary is given twice, but a curve of steady states follows one input. Give one.")
    name, equals, between = (part.strip() for part in arguments.vary[0].partition("="))
    return case.steady_states(name, between if equals else None)


def _simulate(case: Case, arguments: argparse.Namespace) -> Outcome:
    flags = vars(arguments)
    options = {key: flags[key] for key in ("until", "every", "schedule", "show", "fastest")}
    for key in (key for key in ("at_most", "at_least") if flags[key]):
        options[key] = getattr(case.spec.dynamics, key, {}) | _pairs(flags[key], key, "simulate")
    if arguments.change:
        when = {"at": arguments.at or "0 s", "over": arguments.over or "0 s"}
        options["events"] = [{**when, "set": _pairs(arguments.change, "change", "simulate")}]
    elif arguments.at or arguments.over:
        raise InputError("--at and --over say when a --change happens. Add one, like --change 'feed.flow=0.7 x'.")
    return case.simulate(**options)


STUDIES = {
    "run": _run,
    "fit": _fit,
    "rank": _rank,
    "next-runs": _next_runs,
    "monitor": _monitor,
    "optimize": _optimize,
    "sweep": _sweep,
    "uncertainty": _uncertainty,
    "steady-states": _steady_states,
    "simulate": _simulate,
    "stability": lambda case, _: case.stability(),
}
