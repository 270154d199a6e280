"""Profiles with their bands, and the causes of the results' uncertainty."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.quantities.units import display, labelled
from synloop.reports.plots import COLORS, axis_label, new_figure
from synloop.reports.views import marks

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.result import Result


def bands(result: Result, frame: DataFrame) -> Figure:
    sheet: Any = result.solution.sheet
    figure, axes = new_figure(1, 2)
    across, position = labelled("catalyst passed", frame["position"], "m^3")
    measured = result.case.compare(result.solution).measured
    for axis, name in zip(axes, ("temperature", "conversion"), strict=True):
        column = sheet.profile_column(next(iter(sheet.stages)), name)
        unit = sheet.profile_units()[column]
        own, low, high = (display(name, frame[column + end], unit)[0] for end in ("", ".low", ".high"))
        axis.fill_between(position, low, high, color=COLORS[0], alpha=0.2, linewidth=0, label="95 % band")
        axis.plot(position, own, color=COLORS[0], label="model")
        if points := marks(result.solution, name, measured):
            x, y = np.array(points).T
            axis.plot(
                display("catalyst passed", x, "m^3")[0],
                display(name, y, unit)[0],
                "o",
                color=COLORS[6],
                label="measured",
            )
        axis.set(xlabel=across, ylabel=axis_label(name, unit))
    axes[0].legend(frameon=False)
    return figure


def causes(shares: Mapping[str, Mapping[str, float]]) -> Figure:
    """A bar for each result. The sources that matter least are drawn as one."""
    labels = sorted(next(iter(shares.values())), key=lambda label: -max(row[label] for row in shares.values()))
    parts = {label: np.array([100 * row[label] for row in shares.values()]) for label in labels[: len(COLORS) - 1]}
    if len(labels) > len(parts):
        parts["the others"] = 100 - np.sum(list(parts.values()), axis=0)
    figure, (axis,) = new_figure(size=(8.5, 2.0 + 0.35 * len(shares)))
    left = np.zeros(len(shares))
    for label, widths in parts.items():
        axis.barh(np.arange(len(shares)), widths, left=left, label=label)
        left += widths
    axis.set_yticks(range(len(shares)), list(shares))
    axis.set(xlabel="Share of the variance [%]", xlim=(0, 100))
    axis.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
