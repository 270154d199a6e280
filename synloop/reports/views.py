"""A solution as tables and plots."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.numerics import collocation
from synloop.quantities.units import display, labelled
from synloop.reports import reaction_plane
from synloop.reports.content import Table
from synloop.reports.plots import COLORS, axis_label, level_constant, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.engine.places import At
    from synloop.engine.solution import Solution
    from synloop.models.units.base import Solved

Measured = Sequence[tuple["str | At", float]]
"""Measurements to lay over the plots."""

_BED_COLUMNS = ("volume", "quench", "inlet_temperature", "outlet_temperature", "conversion", "duty", "pressure_drop")
_PLANT_BED_COLUMNS = ("inlet_temperature", "max_temperature", "outlet_temperature", "conversion", "duty")
_UNIT_COLUMNS = ("duty", "power", "approach", "conversion")


def value_table(title: str, solution: Solution, names: Iterable[str], *, brief: bool = True) -> Table:
    """Those of the names that have a value, in engineers' units."""
    values = solution.values
    rows = [(name, *display(name, values[name], solution.sheet.unit(name))) for name in names if name in values]
    return Table(title, value_rows(rows), brief=brief)


def value_rows(rows: Iterable[tuple[str, Any, str]]) -> list[dict[str, Any]]:
    return [{"name": name, "value": value, "unit": unit} for name, value, unit in rows]


def stream_table(solution: Solution, *, brief: bool = False, phases: bool = False) -> Table:
    components, rows = solution.sheet.spec.fluid.components, []
    for label, stream in solution.streams.items():
        flow = 0.0 if phases and stream.molar_flow < solution.least_flow else stream.molar_flow
        mass = flow * sum(y * components[name].molar_mass for name, y in stream.y.items())
        quantities = [("temperature", stream.temperature, "K"), ("pressure", stream.pressure, "Pa")]
        quantities += [("flow", flow, "mol/s"), ("flow", mass, "kg/s")]
        rows.append(
            {
                "stream": label,
                **dict(labelled(*quantity) for quantity in quantities),
                **({"vapour [%]": round(100 * stream.vapor_fraction, 4)} if phases else {}),
                **{f"{name} [mol %]": 100 * y * (y > 1e-12) if flow else np.nan for name, y in stream.y.items()},
            }
        )
    return Table("Streams", rows, file="streams", brief=brief)


def unit_tables(units: Sequence[Solved]) -> list[Table]:
    """The beds of a plant, and its other units that have a main result. Each kind has columns of its own."""
    beds: list[dict[str, Any]] = []
    others: list[dict[str, Any]] = []
    for solved in units:
        row: dict[str, Any] = {}
        solution, name = solved.solution, solved.prefix.removeprefix("unit.")
        is_bed = solved.prefix in solution.sheet.stages
        for key in _PLANT_BED_COLUMNS if is_bed else _UNIT_COLUMNS:
            if f"{solved.prefix}.{key}" in solution.values:
                unit = solution.sheet.unit(f"{solved.prefix}.{key}")
                row.update([labelled(key, round(solved[key], 3 if unit == "W" else 12), unit)])
        if is_bed:
            beds.append({"bed": name, **row})
        elif row:
            others.append({"unit": name, "type": solved.unit.kind, **row})
    removed = "A duty is the heat removed." * any(key.startswith("duty") for row in beds for key in row)
    tables = [
        Table("Beds", beds, f"Conversion is on each bed's own inlet. {removed}".strip(), file="beds"),
        Table("Units", others, "A duty is the heat added, or in an exchanger passed on.", file="units"),
    ]
    return [table for table in tables if table.content != []]


def profile_frame(solution: Solution) -> DataFrame:
    """All profiles in SI units, at enough points to plot. `position` is the volume of catalyst passed."""
    from pandas import DataFrame, concat

    sheet: Any = solution.sheet
    frames, ahead = [], 0.0
    for number, (bed, stage) in enumerate(sheet.stages.items(), 1):
        nodes, points = solution.profile(bed, "volume"), sheet.spec.mesh.points
        x = collocation.subdivide(nodes, points, max(8, 40 // solution.system.model.elements))
        columns = {"position": ahead + x, **({"bed": number} if "." in bed else {})}
        for name in stage.profiles:
            if name != "volume":
                columns[sheet.profile_column(bed, name)] = collocation.interpolate(
                    nodes, solution.profile(bed, name), points, x
                )
        # Polynomials overshoot at corners: where a reactant runs out, and where the effectiveness is limited.
        for name in (name for name in stage.profiles if name.startswith("y.") or name == "conversion"):
            limits = (None, 1.0) if name == "conversion" else (0.0, None)
            columns[sheet.profile_column(bed, name)] = columns[sheet.profile_column(bed, name)].clip(*limits)
        name, at_nodes = sheet.profile_column(bed, "effectiveness"), solution.profile(bed, "effectiveness")
        columns[name] = columns[name].clip(at_nodes.min(), at_nodes.max())
        frames.append(DataFrame(columns))
        ahead += nodes[-1]
    return concat(frames, ignore_index=True) if frames else DataFrame()


def profile_units(sheet: Any) -> dict[str, str]:
    """The SI unit of each column of `profile_frame`."""
    units = {
        sheet.profile_column(bed, name): u for bed, stage in sheet.stages.items() for name, u in stage.profiles.items()
    }
    return {"position": "m^3", "bed": "", **units}


def figures(solution: Solution, measured: Measured) -> dict[str, Figure]:
    if not solution.sheet.stages:
        return {}
    found = {"profiles": profile_figure(solution, measured)}
    if reaction_plane.applies(solution):
        found["reaction-plane"] = reaction_plane.figure(solution)
    return found


def has_friction(sheet: Any) -> bool:
    return any(stage.course.pressure is not None for stage in sheet.stages.values())


def bed_table(solution: Solution) -> Table:
    sheet = solution.sheet
    values, columns = solution.values, {"bed": list(range(1, len(sheet.stages) + 1))}
    for key in _BED_COLUMNS:
        names = [f"{bed}.{key}" for bed in sheet.stages]
        known = [name for name in names if name in values]
        if known and (key != "pressure_drop" or has_friction(sheet)):
            unit = sheet.unit(known[0])
            columns[axis_label(key, unit)] = display(key, np.array([values.get(n, np.nan) for n in names]), unit)[0]
    note = "Conversion is cumulative, on the whole feed. A duty is the heat added ahead of the bed."
    return Table(
        "Beds", [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)], note, file="beds"
    )


def profile_panels(solution: Solution) -> dict[str, list[str]]:
    """The four profiles worth a plot, each with its columns of the profiles: its own, and any of the gas in tubes."""
    sheet: Any = solution.sheet
    if not sheet.stages:
        return {name: [name] for name in solution.profiles.columns[1:5]}
    first = next(iter(sheet.stages))
    shown = ["temperature", "conversion", f"y.{sheet.catalyst_of(first)[1].chemistry(sheet.spec.fluid).product}"]
    shown.append("pressure" if has_friction(sheet) else "effectiveness")
    panels = {name: [sheet.profile_column(first, name)] for name in shown}
    if (tubes := sheet.profile_column(first, "tube_temperature")) in solution.profiles:
        panels["temperature"].append(tubes)
    return panels


def profile_figure(solution: Solution, measured: Measured) -> Figure:
    frame, units = solution.profiles, profile_units(solution.sheet)
    figure, axes = new_figure(2, 2, sharex=True)
    across, position = labelled("catalyst volume", frame["position"], "m^3")
    for axis, (name, (column, *tubes)) in zip(axes, profile_panels(solution).items(), strict=True):
        axis.plot(position, display(name, frame[column], units[column])[0], label="model")
        for gas in (display(name, frame[other], units[other])[0] for other in tubes):
            axis.plot(position, gas, "--", color=COLORS[2], label="model, gas in the tubes")
        if points := marks(solution, name, measured):
            x, y = np.array(points).T
            x, y = display("catalyst volume", x, "m^3")[0], display(name, y, units[column])[0]
            axis.plot(x, y, "o", color=COLORS[1], label="measured")
        level_constant(axis)
        if len(axis.lines) > 1:
            axis.legend()
        axis.set_ylabel(axis_label(name, units[column]))
    for axis in axes[2:]:
        axis.set_xlabel(across)
    return figure


def marks(solution: Solution, profile: str, measured: Measured) -> list[tuple[float, float]]:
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
    found = []
    for name, number in measured:
        if isinstance(name, str):
            found += [(places[name], number)] if name in places else []
        elif name.name in starts:
            sheet: Any = solution.sheet
            frame, column = solution.profiles, sheet.profile_column(next(iter(sheet.stages)), "length")
            if name.along == "volume":
                found.append((starts[name.name] + name.position, number))
            elif len(solution.sheet.stages) == 1:
                found.append((float(np.interp(name.position, frame[column], frame["position"])), number))
    return found
