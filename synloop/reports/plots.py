"""Plots in one house style. They need no display and touch none of pyplot's global state."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from synloop.quantities.units import display, headed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444", "#8c6d31")
"""After Okabe and Ito: they stay apart for readers who are colour-blind."""


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, title: str = "", **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `size` is in inches; `options`, such as sharex, go to `Figure.subplots`."""
    from synloop.reports.figure import PlainFigure

    figure = PlainFigure(figsize=size or (2.4 + 4.0 * columns, 1.4 + 2.6 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axis in axes:
        axis.set_prop_cycle(color=COLORS)
        axis.grid(color="#e4e7eb", linewidth=0.8)
        axis.set_axisbelow(True)
        axis.spines[["top", "right"]].set_visible(False)
        axis.ticklabel_format(useOffset=False)
    if title:
        figure.suptitle(title)
    return figure, axes


def axis_label(name: str, si_unit: str) -> str:
    """The name with the unit that `display` gives its values: "outlet.pressure [bar]"."""
    return headed(name, display(name, 1.0, si_unit)[1])


def level_constant(axis: Axes) -> None:
    """Show a constant as a level line, since its rounding errors would otherwise fill the plot."""
    low, high = axis.dataLim.intervaly
    if 0 <= high - low < 1e-8 * abs(high):
        axis.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))
