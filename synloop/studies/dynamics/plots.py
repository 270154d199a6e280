"""A run and a spectrum, drawn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.quantities.units import display, headed, time_unit
from synloop.reports.plots import COLORS, axis_label, level_constant, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BEDS = 12


def series(
    time: np.ndarray,
    values: Mapping[str, np.ndarray],
    units: Mapping[str, str],
    limits: Mapping[str, list[float]],
    set_points: Mapping[str, str],
) -> Figure:
    """Each of the names in `limits`, with those and with any set point that it has."""
    (length, label), columns = time_unit(time[-1]), 1 + (len(limits) > 3)
    rows = -(-len(limits) // columns)
    figure, axes = new_figure(rows, columns, size=(5.0 + 3.0 * columns, 0.8 + 1.9 * rows), sharex=True)
    for axis, (name, levels) in zip(axes, limits.items(), strict=False):
        axis.plot(time / length, display(name, values[name], units[name])[0], linewidth=1.2)
        for key in (key for key, measured in set_points.items() if measured == name):
            aim = display(name, values[key], units[name])[0]
            axis.plot(time / length, aim, "--", color=COLORS[2], linewidth=1.0, label="set point")
        for k, level in enumerate(levels):
            axis.axhline(display(name, level, units[name])[0], color=COLORS[1], linestyle=":", label="limit" * (k == 0))
        if len(axis.lines) > 1:
            axis.legend(fontsize="small")
        level_constant(axis)
        axis.set_title(axis_label(name, units[name]), loc="left", fontsize="medium")
    for axis in axes[len(limits) :]:
        axis.remove()
    for axis in axes[max(len(limits) - columns, 0) : len(limits)]:
        axis.set_xlabel(headed("time", label))
        axis.tick_params(labelbottom=True)
    return figure


def beds(maps: Mapping[str, np.ndarray], volumes: Mapping[str, float]) -> Figure:
    """The gas's temperature against place and time, and beside it its change since the start, which shows the waves."""
    shown = list(maps)[:_MOST_BEDS]
    figure, axes = new_figure(len(shown), 2, size=(11.0, 0.8 + 2.1 * len(shown)), sharex=True)
    length, label = time_unit(maps[shown[0]][-1, 0])
    for bed, left, right in zip(shown, axes[::2], axes[1::2], strict=True):
        time, (T, unit) = maps[bed][:, 0] / length, display("temperature", maps[bed][:, 1:].T, "K")
        volume, of_volume = display("volume", np.linspace(0.0, volumes[bed], len(T)), "m^3")
        change = T - T[:, :1]
        reach = max(abs(change).max(), 0.01)
        style: dict[str, Any] = {"shading": "gouraud", "rasterized": True}
        whole = left.pcolormesh(time, volume, T, cmap="inferno", **style)
        wave = right.pcolormesh(time, volume, change, cmap="RdBu_r", vmin=-reach, vmax=reach, **style)
        figure.colorbar(whole, ax=left, label=headed("temperature", unit))
        figure.colorbar(wave, ax=right, label=headed("change", display("temperature", 1.0, "K", difference=True)[1]))
        left.set_ylabel(headed(f"{bed}, volume", of_volume))
    for axis in axes[-2:]:
        axis.set_xlabel(headed("time", label))
    return figure


def eigenvalues(values: np.ndarray) -> Figure:
    figure, (axis,) = new_figure()
    both = np.concatenate([values, values.conj()])
    axis.axvline(0.0, color=COLORS[6], linewidth=0.8)
    for chosen, color, label in ((both.real < 0, COLORS[0], "decays"), (both.real >= 0, COLORS[1], "grows")):
        if chosen.any():
            axis.plot(both[chosen].real, both[chosen].imag, "o", color=color, label=label)
    axis.set_xlabel("growth rate [1/s]")
    axis.set_ylabel("angular frequency [rad/s]")
    axis.legend()
    return figure
