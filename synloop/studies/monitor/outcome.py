"""What the readings say of the plant: its state in each window, its instruments, its trend and what to do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame

from synloop.errors import InputError, SolveError
from synloop.reports.outcome import Table
from synloop.result import ByName, OfCase
from synloop.schema.monitor import Monitor
from synloop.studies.monitor import plots, views
from synloop.studies.monitor.advice import PRODUCTION, Advice, advise
from synloop.studies.monitor.cautions import cautions
from synloop.studies.monitor.estimate import OK, Estimate
from synloop.studies.monitor.screening import runs
from synloop.studies.monitor.trend import FEWEST, Trend
from synloop.tables.times import DAY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.case import Case

_FURTHEST = 30 * 365.25 * DAY


class Health(ByName, OfCase):
    """`health["catalyst.activity"]` gives any input or result of `case`, which is the plant as it is today.

    `periods`, `biases`, `trends`, `advice`, `instruments` and `left_out` are as in the JSON, and `frame` has the
    periods as a DataFrame. All is SI.
    """

    def __init__(
        self, case: Case, settings: Monitor, estimate: Estimate, limits: Mapping[str, float], notes: Sequence[str]
    ) -> None:
        self._estimate, record, ok = estimate, estimate.record, estimate.ok
        if not len(ok):
            reasons = ", ".join(sorted(set(estimate.status)))
            raise SolveError(
                f"No window gives a value; their statuses are: {reasons}. Check the units under [monitor.columns], "
                "and that the measured results depend on what is tracked. With several inputs, track fewer."
            )
        self.title = f"Health of {case.title}"
        self._names = names = estimate.tangents.names[record.inputs :]
        self._units = {name: case.spec.inputs[name].unit for name in names}
        self.periods = [self._period(window) for window in range(record.windows)]
        self.biases = self._biases()
        self.instruments, self.left_out = self._instruments(), self._left_out()
        self._trends = {
            name: Trend(
                estimate.times[ok],
                estimate.tracked[ok, place],
                estimate.own_variances[ok, place],
                float(estimate.shared_variances[ok[-1], place]),
            )
            for place, name in enumerate(names)
            if len(ok) >= FEWEST
        }
        self._horizon, self._limits = settings.horizon, limits
        self.trends = {name: self._described(name, trend) for name, trend in self._trends.items()}
        self.today = {"time": self.periods[ok[-1]]["time"], "parameters": self._ends(-1)}
        point = dict(zip(estimate.tangents.names, estimate.operating_point(ok[-1]).tolist(), strict=True))
        point |= self._possible(self.today["parameters"])
        self.case = self._case = case.with_values({**point, "specify": None})
        result = self.case.solve()
        self.values = result.values
        self.warnings = [*cautions(estimate, self.biases, self.instruments, self._trends), *notes, *result.warnings]
        if case.spec.specify is not None:
            self.warnings.append("The readings were reconciled as they are, without [specify].")
        self._advice: Advice | None = None
        try:
            self._advice = advise(self.case, settings.advice, estimate, self._possible(self._ends(0)))
            self.warnings += [f"With the advice: {text}" for text in self._advice.warnings if text not in self.warnings]
        except (InputError, SolveError) as error:
            self.warnings.append(f"There is no advice. {error}")
        self.advice = self._advice and _advice_entry(self._advice)

    def _possible(self, parameters: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
        tangents, count = self._estimate.tangents, len(parameters)
        values = np.clip([p["value"] for p in parameters.values()], tangents.lower[-count:], tangents.upper[-count:])
        return dict(zip(parameters, values.tolist(), strict=True))

    def _period(self, window: int) -> dict[str, Any]:
        estimate, record = self._estimate, self._estimate.record
        period = {"time": record.iso(record.edges[window]), "status": estimate.status[window]}
        if period["status"] == OK:
            pairs = zip(estimate.tracked[window].tolist(), estimate.std_errors[window].tolist(), strict=True)
            period["points"] = int(estimate.points[window])
            period["parameters"] = {
                n: {"value": v, "std_error": e} for n, (v, e) in zip(self._names, pairs, strict=True)
            }
        return period

    def _ends(self, end: int) -> dict[str, dict[str, float]]:
        """The tracked inputs in the first or the last good window: from the trend, unless that window is off it."""
        found = dict(self.periods[self._estimate.ok[end]]["parameters"])
        for name, trend in self._trends.items():
            if not (end and trend.ends_oddly):
                (value,), (error,) = trend.at(trend.times[[end]])
                found[name] = {"value": float(value), "std_error": float(error)}
        return found

    def _biases(self) -> dict[str, dict[str, Any]]:
        instruments = self._estimate.record.instruments
        return {
            instruments[column].tag: {
                "value": bias.value,
                "std_error": bias.std_error,
                "alternatives": [instruments[other].tag for other in bias.alternatives],
                "unit": instruments[column].signal.unit,
                "kind": bias.kind,
                "since": None if bias.since is None else self.periods[bias.since]["time"],
                "until": None if bias.until is None else self.periods[bias.until]["time"],
            }
            for column, bias in self._estimate.biases.found().items()
        }

    def _instruments(self) -> dict[str, dict[str, Any]]:
        estimate, record = self._estimate, self._estimate.record
        leaks, found = np.median(estimate.balance.leak[estimate.ok], axis=0), {}
        for column, (instrument, least) in enumerate(
            zip(record.instruments, estimate.biases.detectable(), strict=True)
        ):
            found[instrument.tag] = {
                "name": instrument.name,
                "unit": instrument.signal.unit,
                "sigma": float(instrument.sigma_at(float(np.median(instrument.signal.values)))),
                "readings": len(instrument.signal.values),
                "used": int(record.counts[estimate.balance.slots, column].sum()),
                "status_words": dict(instrument.signal.words.most_common(10)),
                "detectable_bias": None if instrument.tag in self.biases or least == np.inf else float(least),
                "effect": dict(zip(self._names, leaks[:, column].tolist(), strict=True)),
            }
        return found

    def _left_out(self) -> list[dict[str, Any]]:
        """Each stretch of time that is not used, or not for one instrument, in order."""
        record, found = self._estimate.record, list[tuple[float, float, str, str | None, int]]()
        for reason in sorted(set(record.reason) - {""}):
            for start, end in runs(record.reason == reason):
                found.append((record.times[start], record.times[end - 1], reason, None, end - start))
        for column, reason, every, slots in record.dropped:
            instrument, times = record.instruments[column], every[record.used[slots]]
            places = np.searchsorted(instrument.signal.times, times)
            for group in np.split(times, np.flatnonzero(np.diff(places) > 1) + 1) if len(times) else ():
                found.append((group[0], group[-1], reason, instrument.tag, len(group)))
        found.sort(key=lambda entry: entry[:2])
        starts, ends = record.clock([entry[0] for entry in found]), record.clock([entry[1] for entry in found])
        return [
            {"from": start.isoformat(), "to": end.isoformat(), "reason": reason, "instrument": tag, "count": count}
            for start, end, (_, _, reason, tag, count) in zip(starts, ends, found, strict=True)
        ]

    def _described(self, name: str, trend: Trend) -> dict[str, Any]:
        record, periods = self._estimate.record, [self.periods[window]["time"] for window in self._estimate.ok]
        times = record.edges[self._estimate.ok[-1] + 1] + self._horizon * np.array([1, 2, 3]) / 3
        entry = {
            "slope": dict(zip(("value", "std_error"), trend.slope, strict=True)),
            "since": periods[trend.straight_since],
            "steps": [
                {"time": periods[first], "after": periods[before], "size": size, "std_error": error}
                for before, first, size, error in trend.steps()
            ],
            "forecast": [
                {"time": record.iso(time), "value": v, "std_error": e, "interval": [v - reach, v + reach]}
                for time, v, e in zip(times, *(array.tolist() for array in trend.at(times)), strict=True)
                for reach in [trend.quantile * e]
            ],
        }
        if name in self._limits:
            time, *interval = (t if t is None else record.iso(t) for t in trend.reaches(self._limits[name], _FURTHEST))
            entry["limit"] = {"value": self._limits[name], "time": time, "interval": interval}
        return entry

    @property
    def frame(self) -> DataFrame:
        """A row for each window: its status, and each tracked input with its standard error."""
        estimate, record = self._estimate, self._estimate.record
        frame = DataFrame({"status": estimate.status}, index=record.clock(record.edges[:-1]).rename("time"))
        for place, name in enumerate(self._names):
            for title, numbers in ((name, estimate.tracked), (f"{name} std error", estimate.std_errors)):
                frame[title] = np.where(estimate.status == OK, numbers[:, place], np.nan)
        return frame

    def payload(self) -> dict[str, Any]:
        estimate = self._estimate
        return {
            "values": self.values,
            "today": self.today,
            "periods": self.periods,
            "biases": self.biases,
            "trends": self.trends,
            "advice": self.advice,
            "instruments": self.instruments,
            "left_out": self.left_out,
            "chi_square": estimate.chi_square,
            "degrees_of_freedom": estimate.freedom,
        }

    def tables(self) -> list[Table]:
        data, units = self.payload(), self._units
        tables = [views.today(data, units), views.steps(data, units), views.forecast(data, units), views.biases(data)]
        if self._advice is not None:
            tables.append(views.advice(self._advice, self.case.simulator.system.sheet.unit, data))
        tables += [*views.left_out(data), views.instruments(data, units), views.periods(data, units)]
        return [table for table in tables if not table.frame.empty]

    def _appendix(self) -> list[Table]:
        return [views.reconciled(self._estimate), *super()._appendix()]

    def figures(self) -> dict[str, Figure]:
        return {"trend": self.plot(), "residuals": plots.residuals(self._estimate)}

    def plot(self) -> Figure:
        """The tracked inputs against time, with the trend and the forecast. `figures` gives the residuals too."""
        return plots.tracked(self._estimate, self._units, self._trends, self._horizon, self._limits)

    def _extra_files(self) -> dict[str, str]:
        heading = (
            f"# The plant on {self.today['time'][:10]}: the tracked inputs as estimated, the others as measured.\n"
        )
        return self.case.with_values({"monitor": None, "fit": None}).as_file("today.toml", heading)


def _advice_entry(advice: Advice) -> dict[str, Any]:
    def course(name: str) -> dict[str, float]:
        today, advised = advice.today[name], advice.advised[name]
        return {"today": today, "advised": advised, "gain": advice.gain(name), "lost": advice.loss(name)}

    return {
        "inputs": advice.inputs,
        "objective": {"name": advice.objective, **course(advice.objective)},
        **({PRODUCTION: course(PRODUCTION)} if PRODUCTION in advice.today else {}),
        "active": advice.limits,
        "values": advice.advised,
    }
