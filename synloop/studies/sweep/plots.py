"""Plots of a sweep: lines against one input, a family of lines for the others, or contours for two."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from synloop.errors import InputError
from synloop.quantities.units import display, quoted
from synloop.reports.plots import COLORS, axis_label, level_constant, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.studies.sweep.points import Column, Plan

BAND = 1.96
"""Standard errors on either side of a prediction, for 95 %."""
_MOST_LINES, _MOST_PANELS = 40, 12


def figure(plan: Plan, frame: DataFrame, shown: Mapping[str, str], kind: str, error_suffix: str) -> Figure:
    """A panel for each result in `shown`, which gives its SI unit."""
    if kind not in ("auto", "lines", "contours"):
        raise InputError(f"kind: {quoted(kind)} is not known. Choose from: auto, lines, contours.")
    moving = [k for k, column in enumerate(plan.columns) if len(np.unique(plan.codes[:, k])) > 1] or [0]
    moving.sort(key=lambda k: (plan.columns[k].unit is None, -len(plan.columns[k].levels)))
    first, others = plan.columns[moving[0]], [plan.columns[k] for k in moving[1:]]
    families, member = np.unique(plan.codes[:, moving[1:]], axis=0, return_inverse=True)
    is_plane = plan.is_grid and len(others) == 1 and others[0].unit is not None
    if kind == "contours" and not is_plane:
        raise InputError("Contours need a grid of two numeric inputs, with two or more values each. Plot lines.")
    contours = kind == "contours" or (kind == "auto" and is_plane and len(families) > len(COLORS))
    scattered = len(families) > _MOST_LINES or (not plan.is_grid and len(families) > max(1, len(plan) // 2))

    names = list(shown)[:_MOST_PANELS]
    across = 1 if len(names) == 1 else 3 if len(names) in (3, 5, 6) or len(names) > 8 else 2
    drawn, axes = new_figure(-(-len(names) // across), across)
    for axis in axes[len(names) :]:
        axis.remove()
    x = _positions(first, plan.codes[:, moving[0]], frame)
    for axis, name in zip(axes, names, strict=False):
        y = display(name, frame[name].to_numpy(float), shown[name])[0]
        axis.set_xlabel(first.name if first.unit is None else axis_label(first.name, first.unit))
        if contours:
            heights = _positions(others[0], plan.codes[:, moving[1]], frame)
            _contours(axis, x, heights, y, axis_label(name, shown[name]))
            axis.set_ylabel(axis_label(others[0].name, others[0].unit or ""))
            continue
        axis.set_ylabel(axis_label(name, shown[name]))
        errors = frame.get(name + error_suffix)
        band = None if errors is None else BAND * display(name, errors.to_numpy(float), shown[name], difference=True)[0]
        if first.unit is None:
            axis.set_xticks(range(len(first.levels)), [str(getattr(level, "name", level)) for level in first.levels])
            axis.margins(x=0.2)
        for number, levels in enumerate([()] if scattered else families):
            chosen = np.arange(len(plan)) if scattered else np.flatnonzero(member.ravel() == number)
            chosen = chosen[np.argsort(x[chosen], kind="stable")]
            label = ", ".join(column.label(level) for column, level in zip(others, levels, strict=False))
            joined = not scattered and first.unit is not None
            _line(axis, x[chosen], y[chosen], None if band is None else band[chosen], number, label, joined)
        level_constant(axis)
    if not contours and not scattered and len(families) > 1:
        lines = [line for line in axes[0].lines if not str(line.get_label()).startswith("_")]
        drawn.legend(handles=lines, loc="outside lower center", ncols=max(1, across // len(others)), frameon=False)
    if not contours and any(name + error_suffix in frame for name in names):
        drawn.suptitle(f"Bands: ±{BAND} standard errors, from the fitted parameters", fontsize="medium")
    return drawn


def _positions(column: Column, codes: np.ndarray, frame: DataFrame) -> np.ndarray:
    if column.unit is None:
        return codes.astype(float)
    return np.asarray(display(column.name, frame[column.name].to_numpy(float), column.unit)[0])


def _line(axis: Axes, x: np.ndarray, y: np.ndarray, band: np.ndarray | None, k: int, label: str, joined: bool) -> None:
    """A point that failed leaves a gap."""
    color, dashes = COLORS[k % len(COLORS)], ("-", "--", ":", "-.")[k // len(COLORS) % 4]
    marker = "o" if len(x) <= 40 or not joined or np.isnan(y).any() else ""
    axis.plot(x, y, color=color, linestyle=dashes if joined else "", marker=marker, markersize=3.5, label=label)
    if band is not None and joined and len(x) > 1:
        axis.fill_between(x, y - band, y + band, color=color, alpha=0.2, linewidth=0)
    elif band is not None:
        axis.errorbar(x, y, band, fmt="none", color=color)


def _contours(axis: Axes, x: np.ndarray, y: np.ndarray, z: np.ndarray, label: str) -> None:
    (xs, column), (ys, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    surface = np.full((len(ys), len(xs)), np.nan)
    surface[row, column] = z
    if min(surface.shape) > 1 and not np.isnan(z).all():
        filled = axis.contourf(xs, ys, np.ma.masked_invalid(surface), levels=14, cmap="viridis")
        axis.figure.colorbar(filled, ax=axis, label=label)
        axis.grid(False)
