"""A flash as tables and plots."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from synloop.errors import SolveError
from synloop.properties.flash.binary import pxy_diagram
from synloop.properties.flash.isothermal import isothermal_flash
from synloop.quantities.units import display, kelvin, labelled, pascal
from synloop.reports.outcome import Table
from synloop.reports.plots import COLORS, axis_label, new_figure
from synloop.reports.views import stream_table, value_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from synloop.flowsheets.flash.results import Flashed
    from synloop.flowsheets.flash.simulator import FlashSolution

_OF_A_PHASE = ("molar_flow", "mass_flow", "compressibility", "density", "enthalpy")


def tables(solution: FlashSolution) -> list[Table]:
    """The summary, the compositions, the phases and the streams."""
    from pandas import DataFrame

    sheet, flashed, drum = solution.sheet, solution.flashed, solution.flashed.drum
    phases = {name: state for name, state in (("vapor", drum.vapor), ("liquid", drum.liquid)) if state}
    fractions = {"feed": flashed.z} | {name: state.mole_fractions for name, state in phases.items()}
    components = {
        "component": list(flashed.z),
        **{f"{name} [mol %]": [100 * x for x in shares.values()] for name, shares in fractions.items()},
        **({"K": list(drum.k_values.values())} if drum.k_values else {}),
    }
    properties: dict[str, list[str] | list[float]] = {"phase": list(phases)}
    for key in _OF_A_PHASE:
        unit = sheet.unit(f"vapor.{key}")
        properties[axis_label(key, unit)] = [display(key, solution[f"{name}.{key}"], unit)[0] for name in phases]
    if len(phases) == 1:
        note = f"There is one phase, a {'vapour' if drum.vapor else 'liquid'}."
    else:
        ends = {
            0.0: "A bubble point: the vapour is the first bubble.",
            1.0: "A dew point: the liquid is the first drop.",
        }
        note = ends.get(drum.vapor_fraction, "")
    if sheet.spec.properties.interactions == "none" and (pairs := flashed.fluid.missing_pairs):
        note += f" Pairs with no interaction parameter: {', '.join(pairs[:30])}{' and more' * bool(pairs[30:])}."
    return [
        value_table("Results", solution, sheet.headline),
        Table("Compositions", DataFrame(components), note.strip(), file="compositions"),
        Table("Phases", DataFrame(properties), "The enthalpy includes that of formation.", file="phases"),
        stream_table(solution),
    ]


def figures(flashed: Flashed) -> dict[str, Figure]:
    """A binary's P-x-y diagram, if it has one at this temperature, and the split of any mixture."""
    found = {}
    if len(flashed.z) == 2 and not flashed.fluid.is_ideal and not flashed.drum.warnings:  # two liquids are not on it
        with suppress(SolveError):  # both components are supercritical
            found["pxy"] = _pxy_figure(flashed)
    found["flash"], (left, right) = new_figure(1, 2)
    _draw_compositions(left, flashed)
    _draw_vapor_fraction(right, flashed)
    return found


def _pxy_figure(flashed: Flashed) -> Figure:
    fluid, drum, first = flashed.fluid, flashed.drum, flashed.fluid.names[0]
    top = 2 * max(drum.pressure, *(pure.critical_pressure for pure in fluid.components.values()))
    lines, here = pxy_diagram(fluid, drum.temperature, max_pressure=top), display("pressure", drum.pressure, "Pa")[0]
    label, pressures = labelled("pressure", lines["pressure"], "Pa")
    figure, (axis,) = new_figure(title=f"{' and '.join(fluid.names)} at {kelvin(drum.temperature):.2f}")
    axis.plot(lines["x"], pressures, label="liquid")
    axis.plot(lines["y"], pressures, label="vapour")
    if drum.vapor and drum.liquid:
        ends = [state.mole_fractions[first] for state in (drum.liquid, drum.vapor)]
        axis.plot(ends, [here, here], "o--", color=COLORS[2], label="tie line")
    axis.plot(flashed.z[first], here, "s", color=COLORS[6], label="feed")
    axis.set(xlabel=f"mole fraction of {first}", ylabel=label, xlim=(-0.02, 1.02))
    axis.legend()
    return figure


def _draw_compositions(axis: Axes, flashed: Flashed) -> None:
    names, drum = [name for name, z in flashed.z.items() if z > 0], flashed.drum
    for label, state, marker in (("liquid", drum.liquid, "v"), ("vapour", drum.vapor, "^")):
        shares = [100 * state.mole_fractions[name] for name in names] if state else []
        axis.plot(shares, range(len(shares)), marker, label=label if state else None)
    axis.plot([100 * flashed.z[name] for name in names], range(len(names)), "|", ms=12, color=COLORS[6], label="feed")
    axis.set_yticks(range(len(names)), names, fontsize=min(10, 200 / len(names)))
    axis.set(xscale="log", xlabel="mol %", ylim=(len(names) - 0.5, -0.5))
    axis.set_xlim(min(max(axis.get_xlim()[0], 1e-8), 1.0), 150)
    axis.legend()


def _draw_vapor_fraction(axis: Axes, flashed: Flashed) -> None:
    """Against temperature, or against pressure where the components' data hold at one temperature only."""
    fluid, T, P = flashed.fluid, flashed.drum.temperature, flashed.drum.pressure
    isothermal = bool(fluid.fixed_saturation)
    if isothermal:
        here, grid = P, np.geomspace(0.1, 4, 25) * P
        name, unit, title = "pressure", "Pa", f"at {kelvin(T):.2f}"
    else:
        heaviest = max(pure.critical_temperature for name, pure in fluid.components.items() if flashed.z[name] > 0)
        here, grid = T, np.linspace(0.75 * min(T, heaviest), max(1.1 * T, min(heaviest, 2 * T)), 25)
        name, unit, title = "temperature", "K", f"at {pascal(P):.5g}"
    curve = {here: flashed.drum.vapor_fraction}
    rounds = 5 if len(flashed.z) <= 10 else 2
    for _ in range(rounds):  # halve the intervals in which a phase appears or the curve is steep
        for x in grid.tolist():
            with suppress(SolveError):
                conditions = (T, x) if isothermal else (x, P)
                curve.setdefault(x, isothermal_flash(fluid, flashed.z, *conditions).vapor_fraction)
        xs, fractions = np.array(sorted(curve.items())).T
        coarse = (abs(np.diff(fractions)) > 0.05) | np.diff(fractions % 1 == 0)
        grid = ((xs[1:] + xs[:-1]) / 2)[coarse]
    axis.plot(display(name, xs, unit)[0], 100 * fractions)
    axis.plot(display(name, here, unit)[0], 100 * flashed.drum.vapor_fraction, "o", label="this flash")
    axis.set(xlabel=axis_label(name, unit), ylabel="vapor_fraction [%]", title=title)
    axis.legend()
