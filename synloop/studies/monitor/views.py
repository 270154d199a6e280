"""The tables of a monitoring run, made from what its JSON holds."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pandas import DataFrame, concat

from synloop.quantities.units import display, in_columns
from synloop.reports.outcome import Table
from synloop.studies.monitor.advice import PRODUCTION, Advice
from synloop.studies.monitor.estimate import OK, Estimate
from synloop.tables.times import DAY

Data = Mapping[str, Any]
Units = Mapping[str, str]
_MONTH = 30 * DAY


def _when(time: str | None) -> str:
    return "" if time is None else time[:16].replace("T", " ").removesuffix(" 00:00")


def _shown(name: str, unit: str, *numbers: float | None, levels: int = 0) -> list[Any]:
    """The numbers in the user's unit, and then that unit. All but the first `levels` are differences."""
    values, label = display(name, np.array(numbers[:levels], float), unit)
    changes, step = display(name, np.array(numbers[levels:], float), unit, difference=True)
    return [*values.tolist(), *changes.tolist(), label if levels else step]


def _table(title: str, rows: list[Any], headers: str, note: str = "", **options: Any) -> Table:
    frame = DataFrame(rows, columns=headers.split("|"))
    return Table(title, frame.loc[:, ((frame != "") & frame.notna()).any()], note, **options)


def today(data: Data, units: Units) -> Table:
    rows, good = [], sum(period["status"] == OK for period in data["periods"])
    for name, now in data["today"]["parameters"].items():
        trend = data["trends"].get(name)
        slope = [_MONTH * number for number in trend["slope"].values()] if trend else [None, None]
        rows.append(
            [name, *_shown(name, units[name], *now.values(), *slope, levels=1), _when(trend and trend["since"])]
        )
    note = (
        f"{good} of {len(data['periods'])} windows have a value. Chi-square is {data['chi_square']:.0f} for "
        f"{data['degrees_of_freedom']} degrees of freedom. The values are fitted to the readings."
    )
    headers = "input|value|std error|change in 30 d|its std error|unit|at that rate since"
    return _table(f"Today, {_when(data['today']['time'])}", rows, headers, note, file="today")


def steps(data: Data, units: Units) -> Table:
    rows = [
        [name, _when(step["after"]), _when(step["time"]), *_shown(name, units[name], step["size"], step["std_error"])]
        for name, trend in data["trends"].items()
        for step in trend["steps"]
    ]
    return _table("Sudden changes", rows, "input|last window before|first seen|change|std error|unit", file="changes")


def forecast(data: Data, units: Units) -> Table:
    rows, notes = [], ["It holds if the present rate does, with no further sudden change."]
    for name, trend in data["trends"].items():
        for point in trend["forecast"]:
            numbers = _shown(name, units[name], point["value"], *point["interval"], levels=3)
            rows.append([name, _when(point["time"]), *numbers])
        if name.endswith(".activity") and any(point["value"] < 0 for point in trend["forecast"]):
            notes.append(f"{name} cannot fall below 0, so its present rate cannot last that long.")
        if limit := trend.get("limit"):
            value, unit = _shown(name, units[name], limit["value"], levels=1)
            day, first, last = (time and time[:10] for time in (limit["time"], *limit["interval"]))
            verdict = f"on {day} (95 %: {first} to {last or 'never'})" if day else "at no date within 30 years"
            notes.append(f"{name} reaches {f'{value:g} {unit}'.strip()} {verdict}.")
    return _table("Forecast", rows, "input|time|value|95 % from|to|unit", " ".join(notes), file="forecast")


def biases(data: Data) -> Table:
    rows = []
    for tag, bias in data["biases"].items():
        name = data["instruments"][tag]["name"]
        numbers = _shown(name, bias["unit"], bias["value"], bias["std_error"])
        rows.append([tag, name, *numbers, _when(bias["since"]), _when(bias["until"]), ", ".join(bias["alternatives"])])
    headers = "instrument|measures|bias|std error|unit|since|until|or else"
    return _table("Instruments that are off", rows, headers, "A bias is the reading less the truth.", file="biases")


def advice(found: Advice, unit_of: Callable[[str], str], data: Data) -> Table:
    inlets = [name for name in found.today if name.endswith("inlet_temperature")]
    gains = [name for name in dict.fromkeys((found.objective, PRODUCTION)) if name in found.today]
    rows = [
        [name, *_shown(name, unit_of(name), found.today[name], found.advised[name], found.gain(name), levels=2)]
        for name in dict.fromkeys([*found.inputs, *inlets, *found.limits, *gains])
        if name in found.today and name in found.advised
    ]
    gain, loss, unit = _shown(gains[-1], unit_of(gains[-1]), found.gain(gains[-1]), found.loss(gains[-1]))
    notes = [
        f"A prediction for today's catalyst and feed. Since the first window {gains[-1]} has "
        f"{'fallen' if loss >= 0 else 'risen'} by {f'{abs(loss):.3g} {unit}'.strip()} through what is tracked; the "
        f"advice changes it by {f'{gain:+.3g} {unit}'.strip()}.",
        found.basis,
        *(
            f"{tag} is off: these are true values, not its readings."
            for tag in data["biases"]
            if data["instruments"][tag]["name"] in (*found.inputs, *inlets)
        ),
    ]
    return _table("Advice", rows, "name|today|advised|change|unit", " ".join(notes), file="advice")


def left_out(data: Data) -> list[Table]:
    """A summary, with a line for each reason and instrument, and the whole list."""
    groups: dict[tuple[str, str], list[Any]] = {}
    rows = []
    for entry in data["left_out"]:
        key = (entry["reason"], entry["instrument"] or "all")
        groups.setdefault(key, []).append(entry)
        rows.append([*key, _when(entry["from"]), _when(entry["to"]), entry["count"]])
    summary = [
        [*key, len(group), sum(entry["count"] for entry in group), _when(group[0]["from"]), _when(group[-1]["to"])]
        for key, group in sorted(groups.items(), key=lambda pair: (pair[0][1] != "all", pair[0]))
    ]
    words = sum(sum(entry["status_words"].values()) for entry in data["instruments"].values())
    if words:
        summary.append(["status word", "any", words, words, "", ""])
    return [
        _table("Left out", summary, "reason|instrument|stretches|readings|first|last"),
        _table("Each stretch left out", rows, "reason|instrument|from|to|readings", file="left-out", brief=False),
    ]


def instruments(data: Data, units: Units) -> Table:
    rows, first = [], next(iter(units))
    for tag, entry in data["instruments"].items():
        sigma, least, unit = _shown(entry["name"], entry["unit"], entry["sigma"], entry["detectable_bias"])
        effect = _shown(first, units[first], entry["effect"][first] * entry["sigma"])[0]
        words = ", ".join(f"{word} ({count})" for word, count in entry["status_words"].items())
        rows.append([tag, entry["name"], entry["readings"], entry["used"], sigma, least, unit, effect, words])
    headers = "instrument|measures|readings|used|sigma|least bias seen|unit|effect|status words"
    note = f"The effect is the error in {first} from an unseen bias of one sigma."
    return _table("Instruments", rows, headers, note, file="instruments", brief=False)


def periods(data: Data, units: Units) -> Table:
    columns = {key: [period.get(key, 0) for period in data["periods"]] for key in ("time", "status", "points")}
    for name in units:
        for key, title in (("value", name), ("std_error", f"{name} std error")):
            numbers = [p["parameters"][name][key] if "parameters" in p else math.nan for p in data["periods"]]
            columns[title] = numbers
    return Table("Windows", in_columns(DataFrame(columns), units, " std error"), file="periods", brief=False)


def reconciled(estimate: Estimate) -> Table:
    record, window, ok = estimate.record, estimate.balance.window, estimate.ok
    means, parts = DataFrame(estimate.true).groupby(window).mean().loc[ok].reset_index(drop=True), []
    for column, i in enumerate(record.instruments):
        part = in_columns(means[column].to_frame(i.name), {i.name: i.signal.unit})
        parts.append(part.add_prefix(f"{i.tag} " * (i.tag.split()[0] != i.name)))
    frame = concat(parts, axis="columns")
    frame.insert(0, "time", [time.isoformat() for time in record.clock(record.edges[ok])])
    note = "The mean, in each window, of the most likely true values behind the readings."
    return Table("Reconciled values", frame, note, file="reconciled", brief=False)
