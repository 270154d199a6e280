"""A solution as tables and plots."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from synloop.constants import BAR
from synloop.flowsheets import reaction_plane
from synloop.models import collocation
from synloop.quantities.units import display
from synloop.reports.outcome import Table
from synloop.reports.plots import COLORS, axis_label, level_constant, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.flowsheets.base import Flowsheet
    from synloop.flowsheets.solution import At, Solution

Measured = Sequence[tuple["str | At", float]]
"""Measurements to lay over the plots."""

_BED_COLUMNS = ("volume", "quench", "inlet_temperature", "outlet_temperature", "conversion", "duty", "pressure_drop")


def tables(sheet: Flowsheet, solution: Solution) -> list[Table]:
    """The summary, the beds and the streams."""
    names = list(sheet.headline)
    if sheet.stages:
        names += [f"outlet.y.{sheet.spec.chemistry.product}"] + ["pressure_drop"] * bool(_loses_pressure(sheet))
    found = [value_table("Results", solution, dict.fromkeys(names))]
    if len(sheet.stages) > 1:
        found.append(_bed_table(sheet, solution))
    if sheet.streams:
        found.append(stream_table(solution))
    return found


def value_table(title: str, solution: Solution, names: Iterable[str], *, brief: bool = True) -> Table:
    """Those of the names that have a value, in engineers' units."""
    from pandas import DataFrame

    values = solution.values
    rows = [(name, *display(name, values[name], solution.sheet.unit(name))) for name in names if name in values]
    return Table(title, DataFrame(rows, columns=["name", "value", "unit"]), brief=brief)


def stream_table(solution: Solution) -> Table:
    from pandas import DataFrame

    components, rows = solution.sheet.spec.fluid.components, []
    for label, stream in solution.streams.items():
        total = sum(stream.flows.values())
        rows.append(
            {
                "stream": label,
                "temperature [K]": stream.temperature,
                "pressure [bar]": stream.pressure / BAR,
                "flow [mol/s]": total,
                "flow [kg/s]": sum(flow * components[name].molar_mass for name, flow in stream.flows.items()),
                **{f"{name} [mol %]": 100 * flow / total if total else np.nan for name, flow in stream.flows.items()},
            }
        )
    return Table("Streams", DataFrame(rows), file="streams", brief=False)


def profile_frame(solution: Solution) -> DataFrame:
    """All profiles in SI units, at enough points to plot. `position` is the volume of catalyst passed."""
    from pandas import DataFrame, concat

    sheet, frames, ahead = solution.sheet, [], 0.0
    for number, (bed, stage) in enumerate(sheet.stages.items(), 1):
        nodes, points = solution.profile(bed, "volume"), sheet.spec.mesh.points
        x = collocation.subdivide(nodes, points, max(8, 40 // sheet.elements))
        columns = {"position": ahead + x, **({"bed": number} if bed.startswith("bed.") else {})}
        for name in stage.profiles:
            if name != "volume":
                columns[_column(bed, name)] = collocation.interpolate(nodes, solution.profile(bed, name), points, x)
        # Where the effectiveness is limited it has corners, which polynomials overshoot.
        name, at_nodes = _column(bed, "effectiveness"), solution.profile(bed, "effectiveness")
        columns[name] = columns[name].clip(at_nodes.min(), at_nodes.max())
        frames.append(DataFrame(columns))
        ahead += nodes[-1]
    return concat(frames, ignore_index=True) if frames else DataFrame()


def profile_units(sheet: Flowsheet) -> dict[str, str]:
    """The SI unit of each column of `profile_frame`."""
    units = {_column(bed, name): p.unit for bed, stage in sheet.stages.items() for name, p in stage.profiles.items()}
    return {"position": "m^3", "bed": "", **units}


def figures(sheet: Flowsheet, solution: Solution, measured: Measured) -> dict[str, Figure]:
    if not sheet.stages:
        return {}
    found = {"profiles": profile_figure(sheet, solution, measured)}
    if len(sheet.spec.chemistry.reactions) == 1:
        found["reaction-plane"] = reaction_plane.figure(solution)
    return found


def _column(bed: str, name: str) -> str:
    return name if bed.startswith("bed.") else f"{bed}.{name}"


def _loses_pressure(sheet: Flowsheet) -> bool:
    return any(stage.bed.config.flow_path for stage in sheet.stages.values())


def _bed_table(sheet: Flowsheet, solution: Solution) -> Table:
    from pandas import DataFrame

    values, columns = solution.values, {"bed": list(range(1, len(sheet.stages) + 1))}
    for key in _BED_COLUMNS:
        names = [f"{bed}.{key}" for bed in sheet.stages]
        known = [name for name in names if name in values]
        if known and (key != "pressure_drop" or _loses_pressure(sheet)):
            unit = sheet.unit(known[0])
            columns[axis_label(key, unit)] = display(key, np.array([values.get(n, np.nan) for n in names]), unit)[0]
    note = "Conversion is cumulative, on the whole feed. A duty is the heat added ahead of the bed."
    return Table("Beds", DataFrame(columns), note, file="beds")


def profile_figure(sheet: Flowsheet, solution: Solution, measured: Measured) -> Figure:
    frame, units, first = solution.profiles, profile_units(sheet), next(iter(sheet.stages))
    shown = ["temperature", "conversion", f"y.{sheet.spec.chemistry.product}"]
    shown.append("pressure" if _loses_pressure(sheet) else "effectiveness")
    figure, axes = new_figure(2, 2, sharex=True)
    for axis, name in zip(axes, shown, strict=True):
        column = _column(first, name)
        axis.plot(frame["position"], display(name, frame[column], units[column])[0], label="model")
        if name == "temperature" and (tubes := _column(first, "tube_temperature")) in frame:
            axis.plot(frame["position"], frame[tubes], "--", color=COLORS[2], label="model, gas in the tubes")
        if marks := _marks(solution, name, measured):
            x, y = np.array(marks).T
            axis.plot(x, display(name, y, units[column])[0], "o", color=COLORS[1], label="measured")
        level_constant(axis)
        if len(axis.lines) > 1:
            axis.legend()
        axis.set_ylabel(axis_label(name, units[column]))
    for axis in axes[2:]:
        axis.set_xlabel("catalyst volume [m³]")
    return figure


def _marks(solution: Solution, profile: str, measured: Measured) -> list[tuple[float, float]]:
    """The position and value of each measurement that lies on a profile."""
    places: dict[str, float] = {}
    starts: Mapping[str, float] = {profile: 0.0}
    ahead = 0.0
    for bed in solution.sheet.stages:
        starts = {**starts, f"{bed}.{profile}": ahead}
        places[f"{bed}.inlet_{profile}"] = ahead
        ahead += solution[f"{bed}.volume"]
        places[f"{bed}.outlet_{profile}"] = places[f"{bed}.{profile}"] = ahead
    places[profile] = ahead
    marks = []
    for name, number in measured:
        if isinstance(name, str):
            marks += [(places[name], number)] if name in places else []
        elif name.name in starts:
            frame, column = solution.profiles, _column(next(iter(solution.sheet.stages)), "length")
            if name.along == "volume":
                marks.append((starts[name.name] + name.position, number))
            elif len(solution.sheet.stages) == 1:
                marks.append((float(np.interp(name.position, frame[column], frame["position"])), number))
    return marks
