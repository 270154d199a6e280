"""Fit pair parameters to T-P-x-y and T-P-x tables, over all the data and on each isotherm."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame

from synloop.errors import InputError, SolveError
from synloop.properties.fluid import Fluid
from synloop.properties.interactions import T_REFERENCE
from synloop.quantities.units import display, kelvin, labelled
from synloop.reports.outcome import Table
from synloop.reports.plots import COLORS, axis_label, new_figure
from synloop.schema.common import COMPOSITION
from synloop.schema.fit import Fit
from synloop.studies.fit.estimate import estimate
from synloop.studies.fit.least_squares import Parameter
from synloop.studies.fit.outcome import FitResult, described
from synloop.studies.fit.phase_data import (
    PHASES,
    Measured,
    Place,
    completed,
    fraction_name,
    points_of,
    read_phases,
    spellings,
)
from synloop.studies.fit.phase_residuals import Compositions, Fugacities
from synloop.studies.fit.selection import listed, selected
from synloop.studies.fit.sigmas import Sigmas
from synloop.studies.fit.systems import System, doubts, refuse_other_system
from synloop.studies.fit.tie_lines import Equations, TieLines
from synloop.tables.table import DataTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.case import Case

MAX_POINTS = 10_000
ISOTHERM = 1.0
"""Points within this many K of an isotherm's coldest belong to it."""
_SLOPE = "properties.cij_slope."
_NEEDS = "Phase equilibrium needs two components or more, and a cubic properties.eos such as 'PR'."


def fit_tie_lines(case: Case, parameters: list[Parameter], sources: Sequence[Any], settings: Fit) -> PhaseFit | None:
    """None if the tables are rather of flashes of a known feed, which are fitted like the runs of any flowsheet."""
    fluid = case.spec.fluid
    if fluid.is_ideal or len(fluid.names) < 2:
        raise InputError(_NEEDS)
    molar_masses = {name: pure.molar_mass for name, pure in fluid.components.items()}
    tables = [
        source.table if isinstance(source, System) else read_phases(source, molar_masses, settings.columns)
        for source in sources
    ]
    if any(_are_flashes(table, fluid.names) for table in tables):
        return None
    tables = [completed(table, fluid.names, case.inputs) for table in tables]
    return PhaseFit(case, parameters, *selected(tables, settings), settings)


def _are_flashes(table: DataTable, components: Sequence[str]) -> bool:
    liquid = sum(fraction_name("x", name) in table.units for name in components)
    is_open = len(components) > 2 and liquid < len(components) - 1 and not _adds_up(table)
    only_feeds = not any(name.startswith(("liquid.", "vapor.")) for name in table.units)
    only_feeds &= any(name.startswith(COMPOSITION) for name in table.units)
    return "vapor_fraction" in table.units or is_open or only_feeds


def _adds_up(table: DataTable) -> bool:
    """Whether the liquid's columns leave nothing for other components, as in a binary's table for a larger case."""
    return bool((abs(table.frame.filter(like="liquid.x.").sum(axis="columns") - 1) < 1e-3).any())


def checked_points(tables: Sequence[DataTable], fluid: Fluid, settings: Fit) -> tuple[list[Measured], dict[Place, str]]:
    """The points that can be fitted, and why each other row cannot."""
    if fluid.is_ideal or len(fluid.names) < 2:
        raise InputError(_NEEDS)
    points, left_out = points_of(tables, fluid.names)
    if not points:
        raise InputError(
            f"No row describes a mixture with T, P and mole fractions from 0 to 1: see {listed(list(left_out))}. "
            "If they are in per cent, write [%] in their headers."
        )
    if len(points) > MAX_POINTS:
        raise InputError(f"The data hold {len(points)} points; a fit takes at most {MAX_POINTS}. Thin them.")
    refuse_other_system(points, fluid)
    _refuse_swapped_phases(points, fluid)
    if settings.sigma and settings.objective == "fugacity":
        raise InputError("fit.sigma: the fugacity objective has no weights. Remove one of the two.")
    for table in tables:
        table.notes.extend(doubts(table, fluid))
    return points, left_out


def objective_of(
    equations: Equations, points: Sequence[Measured], left_out: Mapping[Place, str], sigmas: Sigmas, settings: Fit
) -> Compositions | Fugacities:
    lines = TieLines(equations, points)
    return Fugacities(lines, left_out) if settings.objective == "fugacity" else Compositions(lines, left_out, sigmas)


class PhaseFit(FitResult):
    """A fit of pair parameters.

    `deviations` has the mean relative error of each mole fraction and K-value, `left_out` the reason for each row that
    was not fitted, by table and row, and `isotherms` a fit at each temperature if that was asked for.
    """

    def __init__(
        self, case: Case, parameters: list[Parameter], tables: Sequence[DataTable], unused: int, settings: Fit
    ) -> None:
        fluid = case.spec.fluid
        self._points, left_out = checked_points(tables, fluid, settings)
        names = [fraction_name(letter, name) for letter in PHASES for name in fluid.names]
        self._settings, self._sigmas = settings, Sigmas(settings.sigma, names, spellings(fluid.names))
        self._model = model = objective_of(
            _equations(fluid, parameters), self._points, left_out, self._sigmas, settings
        )
        super().__init__(
            case, settings, tables, unused, self._sigmas, model, estimate(model, parameters, settings.loss)
        )
        self._deviations = model.deviations()
        self.deviations = {name: mean for name, (mean, _) in self._deviations.items()}
        self.left_out = model.left_out
        self.isotherms = self._fit_isotherms() if settings.per_isotherm else []

    def _fit_isotherms(self) -> list[dict[str, Any]]:
        """One temperature cannot show a slope, so a fitted cij stands for the whole of Cij there."""
        free = [p for p in self.estimate.parameters if not p.name.startswith(_SLOPE)]
        if not free:
            raise InputError("fit.per_isotherm: one temperature cannot determine a slope. Fit cij or dij too.")
        inputs = self.case.inputs
        slopes = {p.name: p.name.replace("properties.cij.", _SLOPE) for p in free if ".cij." in p.name}
        level = {name.removeprefix("properties."): 0.0 for name in slopes.values() if name in inputs}
        equations, found = _equations(self.case.spec.fluid.with_parameters(level), free), []
        for group in _isotherms(self._points):
            points = [self._points[index] for index in group]
            temperature = float(np.mean([point.temperature for point in points]))
            rises = [inputs.get(slopes.get(p.name, ""), 0.0) * (temperature - T_REFERENCE) for p in free]
            starts = [
                replace(p, start=min(max(inputs[p.name] + rise, p.lower), p.upper))
                for p, rise in zip(free, rises, strict=True)
            ]
            entry: dict[str, Any] = {"temperature": temperature, "points": 0, "parameters": {}, "deviations": {}}
            try:
                model = objective_of(equations, points, {}, self._sigmas, self._settings)
                result = estimate(model, starts, self._settings.loss)
            except (InputError, SolveError) as error:
                found.append(entry | {"status": "failed", "warnings": [f"There is no fit. {error}"]})
                continue
            entry["points"], entry["parameters"] = len(points) - len(model.left_out), described(result, self._settings)
            entry["deviations"] = {name: mean for name, (mean, _) in model.deviations().items()}
            found.append(entry | {"status": "converged", "warnings": result.warnings()})
        return found

    @cached_property
    def warnings(self) -> list[str]:
        alike: dict[str, list[tuple[float, str]]] = {}
        for isotherm in self.isotherms:
            for message in isotherm["warnings"]:
                key = "".join(c for c in message if c.isalpha() and c != "e")
                alike.setdefault(key, []).append((isotherm["temperature"], message))
        return super().warnings + [
            f"At {kelvin(group[0][0]):.1f}{f', and likewise on {len(group) - 1} more isotherm(s)' * (len(group) > 1)}: "
            f"{group[0][1]}"
            for group in alike.values()
        ]

    def payload(self) -> dict[str, Any]:
        left_out = [{"source": source, "row": row, "reason": why} for (source, row), why in self.left_out.items()]
        return super().payload() | {
            "objective": self._settings.objective,
            "deviations": self.deviations,
            "left_out": left_out,
            **({"isotherms": self.isotherms} if self._settings.per_isotherm else {}),
        }

    def _summaries(self) -> list[Table]:
        shown = {*self._model.lines.labels.flat}
        rows = [
            (name, count, 100 * mean)
            for name, (mean, count) in self._deviations.items()
            if name in shown or name.startswith("K.")
        ]
        note = "Mean of |model/measured - 1|, on the model's tie line at the measured T and P. K is y/x."
        frame = DataFrame(rows, columns=["name", "points", "mean deviation [%]"])
        tables = [Table("Agreement", frame, note, file="agreement")]
        if self.isotherms:
            frame = DataFrame([_isotherm_row(isotherm, [row[0] for row in rows]) for isotherm in self.isotherms])
            note = "Each isotherm is fitted by itself, with no slope in Cij. Per cents are mean deviations."
            tables.append(Table("Isotherms", frame, note, file="isotherms"))
        return tables

    def figures(self) -> dict[str, Figure]:
        return ({"pxy": self._diagram()} if len(self._model.names) == 2 else {}) | super().figures()

    def _diagram(self) -> Figure:
        lines, first = self._model.lines, self._model.names[0]
        figure, axes = new_figure(1, 2, sharey=True, title="Points are measured, and lines are the fitted model")
        groups = _isotherms(self._points)
        for number, group in enumerate(groups):
            rows = sorted(group, key=lambda row: self._points[row].pressure)
            pressures = display("pressure", np.array([self._points[row].pressure for row in rows]), "Pa")[0]
            color = COLORS[number % len(COLORS)]
            label = f"{kelvin(sum(self._points[row].temperature for row in rows) / len(rows)):.1f}"
            for axis, measured, model in zip(axes, (lines.x, lines.y), self._model.fractions, strict=True):
                axis.plot(measured[rows, 0], pressures, "o", markersize=4, color=color, label=label)
                axis.plot(model[rows, 0], pressures, "-" if len(rows) > 1 else "_", color=color)
        axes[0].set(xlabel=fraction_name("x", first), ylabel=axis_label("pressure", "Pa"))
        axes[1].set(xlabel=fraction_name("y", first))
        if len(groups) <= len(COLORS):
            axes[0].legend(fontsize="small")
        return figure


def _refuse_swapped_phases(points: Sequence[Measured], fluid: Fluid) -> None:
    """A component that is far more volatile than another cannot prefer the liquid in most rows."""
    critical = np.array([pure.critical_temperature for pure in fluid.components.values()])
    light = int(critical.argmin())
    enrichment = np.array([point.y[light] - point.x[light] for point in points])
    if critical.max() > 1.25 * critical.min() and 2 * np.sum(enrichment < 0) > np.isfinite(enrichment).sum():
        raise InputError(
            f"In most rows {fluid.names[light]} is richer in the liquid than in the vapour, although it is the most "
            f"volatile. Either x and y are swapped, or they are of another component: x1 and y1 are {fluid.names[0]}, "
            'the first of feed.composition. Say which column is which, like --column "HEADER=x2".'
        )


def _equations(fluid: Fluid, parameters: Sequence[Parameter]) -> Equations:
    return Equations(fluid, [parameter.name.removeprefix("properties.") for parameter in parameters])


def _isotherms(points: Sequence[Measured]) -> list[list[int]]:
    groups, coldest = list[list[int]](), -math.inf
    for index in sorted(range(len(points)), key=lambda index: points[index].temperature):
        if points[index].temperature > coldest + ISOTHERM:
            groups.append([])
            coldest = points[index].temperature
        groups[-1].append(index)
    return groups


def _isotherm_row(isotherm: Mapping[str, Any], deviations: Sequence[str]) -> dict[str, Any]:
    row = dict([labelled("T", isotherm["temperature"], "K"), ("points", isotherm["points"])])
    for name, parameter in isotherm["parameters"].items():
        short = name.removeprefix("properties.")
        row |= {short: parameter["value"], f"{short} std error": parameter["std_error"]}
    return row | {f"{name} [%]": 100 * isotherm["deviations"].get(name, math.nan) for name in deviations}
