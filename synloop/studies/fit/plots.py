"""Parity and residual plots, with a panel for each kind of quantity."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

from pandas import DataFrame

from synloop.quantities.units import display, headed
from synloop.reports.plots import axis_label, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_LABELS = 12, 8


def parity(frame: DataFrame) -> Figure:
    figure, panels = _panels(frame)
    for axis, rows in panels:
        for name, series in rows.groupby("name", sort=False):
            numbers, unit = display(str(name), series[["measured", "model"]].to_numpy(), rows["unit"].iloc[0])
            axis.plot(*numbers.T, "o", markersize=4, label=name)
        ends = [min(axis.dataLim.min), max(axis.dataLim.max)]
        axis.plot(ends, ends, color="#888888", linewidth=0.8, zorder=0)
        if ends[0] > 0 and ends[1] > 30 * ends[0]:
            axis.set(xscale="log", yscale="log")
        _finish(axis, rows, headed("measured", unit), headed("fitted model", unit))
    return figure


def residuals(frame: DataFrame) -> Figure:
    """Against the position for a profile, and else against the row."""
    figure, panels = _panels(frame)
    for axis, rows in panels:
        along = "position" if rows["position"].notna().all() and rows["position_unit"].nunique() == 1 else "row"
        si_unit = rows["position_unit"].iloc[0] if along == "position" else ""
        for name, series in rows.groupby("name", sort=False):
            x = series["row"] if along == "row" else display("position", series["position"], si_unit)[0]
            axis.plot(x, series["weighted"], "o", markersize=4, label=name)
        axis.axhline(0.0, color="#888888", linewidth=0.8)
        label = axis_label("position", si_unit)
        if along == "row":
            label = "row of the table"
            axis.locator_params("x", integer=True, min_n_ticks=1)
        _finish(axis, rows, label, "weighted residual")
    return figure


def _panels(frame: DataFrame) -> tuple[Figure, list[tuple[Axes, DataFrame]]]:
    kinds = [
        (display(name, 1.0, unit)[1], re.sub(r"^.*?\b([xy]\.)|^.*[._]", r"\1", name))
        for name, unit in zip(frame["name"], frame["unit"], strict=True)
    ]
    groups = [frame[[kind == one for kind in kinds]] for one in list(dict.fromkeys(kinds))[:_MOST_PANELS]]
    columns = 2 if len(groups) == 4 else min(len(groups), 3)
    figure, axes = new_figure(math.ceil(len(groups) / columns), columns)
    for axis in axes[len(groups) :]:
        axis.remove()
    return figure, list(zip(axes, groups, strict=False))


def _finish(axis: Axes, rows: DataFrame, x_label: str, y_label: str) -> None:
    axis.set(xlabel=x_label, ylabel=y_label)
    if rows["name"].nunique() <= _MOST_LABELS:
        axis.legend(fontsize="small")
