"""The tracked inputs and the instruments' residuals against time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame

from synloop.quantities.units import display, headed
from synloop.reports.plots import COLORS, axis_label, new_figure
from synloop.studies.monitor.estimate import OK, Estimate
from synloop.studies.monitor.record import Record
from synloop.studies.monitor.screening import runs
from synloop.studies.monitor.trend import Trend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS = 4000


def _dates(record: Record, seconds: Any) -> np.ndarray:
    return record.clock(seconds).tz_localize(None).to_numpy()


def _time_axis(axis: Axes, estimate: Estimate) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    record = estimate.record
    for number, ends in enumerate(runs(estimate.status != OK)[:200]):
        start, end = _dates(record, record.edges[list(ends)])
        axis.axvspan(start, end, color="#d9dde3", linewidth=0, zorder=0, label=None if number else "no value")
    axis.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))
    axis.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def tracked(
    estimate: Estimate,
    units: Mapping[str, str],
    trends: Mapping[str, Trend],
    horizon: float,
    limits: Mapping[str, float],
) -> Figure:
    record, ok = estimate.record, estimate.ok
    figure, axes = new_figure(len(units), size=(8.5, 1.4 + 2.8 * len(units)), sharex=True)
    for place, (axis, (name, unit)) in enumerate(zip(axes, units.items(), strict=True)):
        scale, zero = display(name, 1.0, unit, difference=True)[0], display(name, 0.0, unit)[0]
        values, errors = zero + scale * estimate.tracked[ok, place], scale * 1.96 * estimate.std_errors[ok, place]
        style: dict[str, Any] = {"fmt": "o", "markersize": 2.5, "elinewidth": 0.6, "label": "each window, with 95 %"}
        axis.errorbar(_dates(record, estimate.times[ok]), values, errors, **style)
        if trend := trends.get(name):
            line = COLORS[1]
            axis.plot(
                _dates(record, trend.times),
                zero + scale * trend.at(trend.times)[0],
                color=line,
                label="trend",
                zorder=3,
            )
            ahead = np.linspace(trend.times[-1], record.edges[ok[-1] + 1] + horizon, 30)
            dates, (middle, reach) = _dates(record, ahead), scale * np.array(trend.at(ahead)) * [[1], [trend.quantile]]
            middle = zero + middle
            axis.plot(dates, middle, "--", color=line, label="forecast, with 95 %")
            axis.fill_between(dates, middle - reach, middle + reach, color=line, alpha=0.2, linewidth=0)
            for _, first, size, _ in trend.steps():
                at = trend.times[[first]]
                where = (_dates(record, at)[0], zero + scale * (trend.at(at)[0][0] - size / 2))
                text = f"{scale * size:+.2g} on {record.iso(record.edges[ok[first]])[:10]}"
                axis.annotate(text, where, xytext=(6, 0), textcoords="offset points", fontsize="small", va="center")
        if name in limits:
            axis.axhline(zero + scale * limits[name], color=COLORS[6], linestyle=":", label="limit")
        _time_axis(axis, estimate)
        axis.set_ylabel(axis_label(name, unit))
    axes[0].legend(fontsize="small")
    return figure


def residuals(estimate: Estimate) -> Figure:
    record, balance, off = estimate.record, estimate.balance, estimate.biases.found()
    count = len(record.instruments)
    columns = min(count, 3)
    rows = -(-count // columns)
    title = "Each reading less its reconciled value. A dark line is a window's mean, and an orange one a bias"
    figure, axes = new_figure(rows, columns, size=(11.0, 0.8 + 2.1 * rows), title=title)
    differences = record.means[balance.slots] - estimate.true
    means = DataFrame(differences).groupby(balance.window).mean().reindex(range(record.windows)).to_numpy()
    dates, thin = _dates(record, record.times[balance.slots]), slice(None, None, len(differences) // _MOST_POINTS + 1)
    middles = _dates(record, (record.edges[1:] + record.edges[:-1]) / 2)
    for column, (axis, instrument) in enumerate(zip(axes, record.instruments, strict=False)):
        scale, unit = display(instrument.name, 1.0, instrument.signal.unit, difference=True)
        axis.plot(dates[thin], scale * differences[thin, column], ".", markersize=1.5, color=COLORS[5])
        axis.plot(middles, scale * means[:, column], linewidth=0.9, color=COLORS[0])
        if column in off:
            axis.plot(middles, scale * estimate.biases.values[:, column], color=COLORS[1])
        axis.axhline(0.0, color=COLORS[6], linewidth=0.6)
        _time_axis(axis, estimate)
        axis.set_title(f"{instrument.tag}\n{headed(instrument.name, unit)}", fontsize="small")
        axis.tick_params(labelsize="small")
        axis.xaxis.get_offset_text().set_visible(False)
    for axis in axes[count:]:
        axis.set_visible(False)
    return figure
