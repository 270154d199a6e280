"""A Berty reactor's start-up as tables and plots."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from synloop.errors import SolveError
from synloop.models.berty.path import first_dew_point
from synloop.models.berty.periods import WASHOUT_ELEMENTS, WASHOUT_POINTS
from synloop.numerics import collocation
from synloop.quantities.units import display, kelvin, labelled, pascal
from synloop.reports.outcome import Table
from synloop.reports.plots import COLORS, new_figure
from synloop.reports.views import stream_table, value_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.flowsheets.berty.simulator import StartUp

_GREY = COLORS[6]


def profile_frame(solution: StartUp) -> DataFrame:
    """The washout at even steps, then the nodes of the accumulation. Where there is no liquid, x is NaN."""
    from pandas import DataFrame

    history, count = solution.history, WASHOUT_ELEMENTS * WASHOUT_POINTS + 1
    nodes = collocation.even_nodes(WASHOUT_ELEMENTS, WASHOUT_POINTS)
    between = collocation.subdivide(nodes, WASHOUT_POINTS, 12)[1:-1]
    columns, rest = {}, count if solution.survey.course.fills else count - 1
    missing = {name for name, z in solution.survey.z.items() if not z + solution.sheet.spec.initial_gas[name]}
    for name, column in history.items():
        washout = np.append(column[0], collocation.interpolate(nodes, column[:count], WASHOUT_POINTS, between))
        columns[name] = np.append(washout, column[rest:]).clip(0.0, 0.0 if name[2:] in missing else None)
        if name.startswith("x."):
            columns[name][: len(washout) + count - rest] = np.nan
    return DataFrame(columns)


def tables(solution: StartUp) -> list[Table]:
    from pandas import DataFrame

    sheet, values, z = solution.sheet, solution.values, solution.survey.z
    columns = {"initial gas": sheet.spec.initial_gas, "feed": z}
    labels = {"dew point": "dew_point.y", "first drop": "dew_point.x", "vapor": "vapor.y", "liquid": "liquid.x"}
    for label, prefix in labels.items():
        if f"{prefix}.{next(iter(z))}" in values:
            columns[label] = {name: values[f"{prefix}.{name}"] for name in z}
    compositions = {f"{label} [mol %]": [100 * y for y in shares.values()] for label, shares in columns.items()}
    note = "The vapour and the liquid are those of the steady state."
    return [
        Table("Results", value_table("", solution, sheet.headline).frame, _summary(solution)),
        Table("Compositions", DataFrame({"component": list(z), **compositions}), note, file="compositions"),
        stream_table(solution),
    ]


def _summary(solution: StartUp) -> str:
    course, given = solution.survey.course, solution.given
    if not course.dew:
        return "No dew point is reached. At steady_state.time 1 % of the initial gas is left."
    if not course.fills:
        return "A dew point is reached, but the liquid is not followed."
    if "reactor.holdup" in given:
        source = "is the given one"
    elif course.steady == "liquid":
        source = "is the whole vessel"
    else:
        source = "follows from reactor.inventory" if "reactor.inventory" in given else "is from Chen's correlation"
    return f"The dew point is reached and liquid accumulates. The holdup {source}."


def figures(solution: StartUp) -> dict[str, Figure]:
    found = {"transient": _transient(solution)}
    if solution.values.get("feed_ratio"):
        found["operating-map"], (left, right) = new_figure(1, 2, title="Operating map")
        _draw_limit(left, solution)
        _draw_boundary(right, solution)
    return found


def _transient(solution: StartUp) -> Figure:
    frame, values, fills = solution.profiles, solution.values, solution.survey.course.fills
    (per_second, clock), (per_volume, measure) = display("dew_point.time", 1.0, "s"), display("holdup", 1.0, "m^3")
    times, names = frame["time"] * per_second, [name for name in solution.survey.z if frame[f"y.{name}"].max() > 0]
    figure, axes = new_figure(*((2, 2) if fills else (1, 2)))
    chief = max(names, key=solution.sheet.spec.initial_gas.__getitem__)
    others = [name for name in names if name != chief]
    panels = [(axes[0], "y", [chief], "vapour"), (axes[1], "y", others, "vapour")]
    for axis, symbol, shown, phase in panels + ([(axes[3], "x", names, "liquid")] if fills else []):
        for name in shown:
            color = COLORS[names.index(name) % len(COLORS)]
            axis.plot(times, 100 * frame[f"{symbol}.{name}"], color=color, label=name)
        axis.set_ylabel(f"{phase} [mol %]")
    if fills:
        axes[2].plot(times, frame["holdup"] * per_volume, label="model")
        line = [values["closed_form.dew_time"] * per_second, values["closed_form.steady_time"] * per_second]
        axes[2].plot(line, [0, values["holdup"] * per_volume], "--", color=COLORS[1], label="closed form")
        axes[2].set_ylabel(f"holdup [{measure}]")
    for axis in axes:
        if "dew_point.time" in values:
            axis.axvline(
                values["dew_point.time"] * per_second, ls=":", color=_GREY, label="dew point" * (axis is axes[0])
            )
        axis.set(xlabel=f"time [{clock}]", xlim=(0, 1.02 * times.max()))
        if 0 < len(axis.get_legend_handles_labels()[0]) <= len(COLORS):
            axis.legend()
    return figure


def _draw_limit(axis: Axes, solution: StartUp) -> None:
    """The thesis's map: the gas tends to 1/(1 + R), and liquid forms where that is below the dew point's."""
    ratio, threshold = solution["feed_ratio"], solution.values.get("dew_point.feed_ratio")
    grid = np.linspace(0, 2 * max(ratio, threshold or 0.0), 200)
    axis.plot(grid, 100 / (1 + grid), label="limit without liquid")
    if threshold is not None:
        axis.axhline(100 / (1 + threshold), color=COLORS[1], label="dew point")
        axis.axvspan(threshold, grid[-1], color=COLORS[1], alpha=0.1, lw=0, label="liquid forms")
    axis.plot(ratio, 100 / (1 + ratio), "s", color=_GREY, label="this feed")
    axis.set(xlabel="feed_ratio [mol condensables/mol gas]", ylabel="gas in the vapour [mol %]", xlim=(0, grid[-1]))
    axis.legend()


def _draw_boundary(axis: Axes, solution: StartUp) -> None:
    """Against temperature, or against pressure where the components' data hold at one temperature only."""
    at, ratio = solution.survey.at, solution["feed_ratio"]
    gas, condensables = solution.sheet.parts_of(solution.survey.z)
    isothermal = bool(at.fluid.fixed_saturation)
    if isothermal:
        here, grid = at.P, np.geomspace(0.3, 2.5, 21) * at.P
        name, unit, title = "pressure", "Pa", f"at {kelvin(at.T):.2f}"
    else:
        here, grid = at.T, np.linspace(0.8, 1.12, 21) * at.T
        name, unit, title = "temperature", "K", f"at {pascal(at.P):.5g}"
    thresholds = np.full(len(grid), math.nan)
    for index, x in enumerate(grid.tolist()):
        with suppress(SolveError):
            if dew := first_dew_point(at.fluid, gas, condensables, *((at.T, x) if isothermal else (x, at.P))):
                thresholds[index] = dew.share / (1 - dew.share)
    label, grid = labelled(name, grid, unit)
    axis.plot(grid, thresholds, color=COLORS[1], label="dew point")
    axis.plot(display(name, here, unit)[0], ratio, "s", color=_GREY, label="this feed")
    axis.set(xlabel=label, title=title, yscale="log", ylabel="feed_ratio")
    axis.set_ylim(top=(top := 2 * axis.get_ylim()[1]))
    axis.fill_between(grid, thresholds, top, color=COLORS[1], alpha=0.1, lw=0, label="liquid forms")
    axis.legend()
