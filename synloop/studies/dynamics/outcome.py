"""A run in time, as series, tables and plots."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.quantities.units import display, headed, in_columns, in_time, time_unit
from synloop.reports.outcome import Table
from synloop.result import ByName, OfCase, Result
from synloop.studies.dynamics import plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.studies.dynamics.record import Record

_MOST_SHOWN = 8


class Simulation(ByName, OfCase):
    """`time` and each of the `series` are arrays in SI units. `simulation["conversion"]` is the value at the end.

    A run that could not go on has the `status` "failed", a `failure` with its time and cause, and the series up to it.
    """

    def __init__(self, start: Result, record: Record, shown: list[str], notes: list[str], sources: list[Path]) -> None:
        self._case, self.start, self.sources = start.case, start, sources
        self.title, self.status = start.title, record.status
        self.time, *columns = record.table.T
        self.series: dict[str, np.ndarray] = dict(zip(record.names, columns, strict=True))
        self.values = record.last.values | {n: float(c[-1]) for n, c in self.series.items() if np.isfinite(c[-1])}
        self.extremes = {
            name: {"min": low, "min_at": low_at, "max": high, "max_at": high_at}
            for name, (low, low_at), (high, high_at) in zip(
                record.names, record.lowest.T.tolist(), record.highest.T.tolist(), strict=True
            )
        }
        """Of each series, from between the times of the output too."""
        self.failure = record.failure and dict(zip(("time", "cause"), record.failure, strict=True))
        self.fastest: dict[str, Any] | None = None
        """After a search for it: how long each event lasts, `over`, and what a shorter ramp is `limited_by`."""
        self.mesh = {"elements": record.elements, "error": record.mesh_error}
        self._units, self._maps, self._set_points = record.units, record.maps, record.set_points
        self._bounds = record.bounds
        sheet = start.solution.sheet
        watched = [*record.set_points.values(), *(bound.name for bound in record.bounds)]
        usual = [*record.moved, *watched, *sheet.derived, *sheet.headline]
        varies = [n for n in dict.fromkeys(usual) if n in self.series and not _is_constant(self.series[n])]
        self._shown = shown or varies[:_MOST_SHOWN] or [n for n in usual if n in self.series][:_MOST_SHOWN]
        ended = [f"The run was interrupted at {in_time(record.now)}."] * (self.status == "interrupted")
        if record.failure:
            ended = [f"The run failed at {in_time(record.failure[0])}, so its series end there. {record.failure[1]}"]
        self.warnings = [*ended, *notes, *record.warnings()]

    @cached_property
    def frame(self) -> DataFrame:
        """The time and the series, in SI units."""
        from pandas import DataFrame

        return DataFrame({"time": self.time, **self.series})

    def plot(self, *names: str) -> Figure:
        """Some series against time: by default those of `show`, or else the inputs that move and the main results."""
        for name in (name for name in names if name not in self.series):
            raise self.unknown_name(name)
        levels = {name: [b.value for b in self._bounds if b.name == name] for name in names or self._shown}
        return plots.series(self.time, self.series, self._units, levels, self._set_points)

    def payload(self) -> dict[str, Any]:
        more = {"failure": self.failure, "error": self.failure and self.warnings[0], "fastest": self.fastest}
        found = {"time": self.time, "series": self.series, "values": self.values, "extremes": self.extremes}
        return found | {"mesh": self.mesh} | {key: item for key, item in more.items() if item}

    def tables(self) -> list[Table]:
        from pandas import DataFrame

        (length, label), rows = time_unit(self.time[-1]), []
        for name in self._shown:
            series, ends = self.series[name], self.extremes[name]
            numbers, unit = display(name, np.array([series[-1], ends["min"], ends["max"]]), self._units[name])
            is_constant = ends["max"] - ends["min"] <= 1e-7 * abs(ends["max"])
            low_at, high_at = (0.0 if is_constant else ends[key] / length for key in ("min_at", "max_at"))
            rows.append((name, unit, *numbers[:2], low_at, numbers[2], high_at))
        when = [headed(f"{side} at", label) for side in ("lowest", "highest")]
        frame = DataFrame(rows, columns=["name", "unit", "end", "lowest", when[0], "highest", when[1]])
        note = f"The run {'covers' if self.status == 'converged' else 'ended early, at'} {in_time(self.time[-1])}."
        whole = in_columns(self.frame, {"time": "s", **self._units})
        series_table = Table("Series", whole, file="series", brief=False)
        return [*self._of_fastest(), Table("Response", frame, note, file="response"), series_table]

    def figures(self) -> dict[str, Figure]:
        figures = {"series": self.plot()} if self._shown else {}
        if self._maps and len(self.time) > 1:
            figures["beds"] = plots.beds(self._maps, {bed: self.start[f"{bed}.volume"] for bed in self._maps})
        return figures

    def _of_fastest(self) -> list[Table]:
        from pandas import DataFrame

        if self.fastest is None:
            return []
        rows = [(str(number), in_time(over, 3)) for number, over in enumerate(self.fastest["over"], 1) if over]
        why = self.fastest["limited_by"]
        note = f"Shorter ramps fail. {why}" if why else "Even steps keep the plant lit and within its limits."
        return [Table("Fastest ramp", DataFrame(rows or [("all", "0 s")], columns=["event", "over"]), note)]

    def si_unit(self, name: str) -> str:
        return self._units[name] if name in self._units else self.start.solution.sheet.unit(name)

    def _solve_basis(self) -> Result:
        return self.start


def _is_constant(series: np.ndarray) -> bool:
    return not np.ptp(series) > 1e-9 * abs(series).max()
