"""A converter's path on the plane of conversion and temperature, with the equilibrium and maximum-rate curves."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import InputError, SolveError
from synloop.numerics import collocation
from synloop.quantities.units import display, labelled, pascal
from synloop.reports.plots import COLORS, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from synloop.engine.solution import Solution

_EDGE = 1e-6
"""How far to stay from a composition that lacks a reactant or a product, as a share of the range between the two."""
_LABEL = (0.09, 0.04)
"""The width and height of a bed's name, as shares of the plot."""


class ReactionPlane:
    """Every gas that one reaction can make of the gas entering the first bed, at the pressure there."""

    def __init__(self, solution: Solution) -> None:
        sheet: Any = solution.sheet
        prefix, catalyst = sheet.catalyst_of(first := next(iter(sheet.stages)))
        self.solution, self._fluid = solution, solution.fluid
        self._chemistry = catalyst.chemistry(self._fluid)
        self._constants = {key: solution[f"{prefix}.{key}"] for key in catalyst.law.constants}
        self.pressure = float(solution.profile(first, "pressure")[0])
        self.reactant, reaction = self._chemistry.reactant, self._chemistry.reactions[0]

        self._fed = self._fractions(first)[0]
        per_conversion = self._fed[self._fluid.names.index(self.reactant)] / -reaction[self.reactant]
        self._change = per_conversion * np.array([reaction.get(name, 0.0) for name in self._fluid.names])
        least, most = (
            sign * min(fed / abs(d) for fed, d in zip(self._fed, self._change, strict=True) if sign * d < 0)
            for sign in (-1, 1)
        )
        self._limits = least + _EDGE * (most - least), most - _EDGE * (most - least)

    def path(self, bed: str) -> tuple[np.ndarray, np.ndarray]:
        """Temperature and conversion along a bed. The conversion is the local gas's own, so a quench lowers it."""
        solution, y = self.solution, self._fractions(bed)
        direction = self._change - self._change.sum() * y  # y - y_fed = conversion * direction
        conversion = ((y - self._fed) * direction).sum(axis=1) / (direction**2).sum(axis=1)
        volume, points = solution.profile(bed, "volume"), solution.sheet.spec.mesh.points
        nodes = np.column_stack([solution.profile(bed, "temperature"), conversion])
        T, X = collocation.interpolate(volume, nodes, points, collocation.subdivide(volume, points, 8)).T
        return T, X

    def holds(self, bed: str) -> bool:
        """Whether the gas in a bed is one that the reaction can make of the first bed's."""
        amounts = self._fed + self.path(bed)[1][0] * self._change
        return bool(np.allclose(amounts / amounts.sum(), self._fractions(bed)[0], atol=1e-4))

    def rate(self, temperature: float, conversion: float) -> float:
        """The intrinsic rate at unit activity, or NaN where the gas or the law is undefined."""
        amounts = self._fed + conversion * self._change
        y = dict(zip(self._fluid.names, (amounts / amounts.sum()).tolist(), strict=True))
        try:
            state = self._fluid.state(float(temperature), self.pressure, y)
            return float(self._chemistry.rates(self._chemistry.gas(state), self._constants)[0])
        except (ArithmeticError, ValueError, TypeError, InputError, SolveError):
            return math.nan

    def equilibrium(self, temperature: float) -> float:
        """The conversion at which the rate is zero; NaN for a reaction that does not reverse."""
        from scipy.optimize import brentq

        least, most = self._limits
        if not self.rate(temperature, least) > 0 > self.rate(temperature, most):
            return math.nan
        return float(brentq(lambda conversion: self.rate(temperature, conversion), least, most, xtol=1e-9))

    def fastest(self, temperature: float) -> float:
        """The conversion for which this temperature gives the highest rate; NaN where hotter is always faster."""
        from scipy.optimize import brentq

        def gain(conversion: float) -> float:
            return self.rate(temperature + 0.01, conversion) - self.rate(temperature - 0.01, conversion)

        least, most = self._limits[0], self.equilibrium(temperature)
        if math.isnan(most) or not gain(least) > 0 > gain(most):
            return math.nan
        return float(brentq(gain, least, most, xtol=1e-9))

    def _fractions(self, bed: str) -> np.ndarray:
        return np.column_stack([self.solution.profile(bed, f"y.{name}") for name in self._fluid.names])


def applies(solution: Solution) -> bool:
    """Whether all beds have one catalyst and one reaction, and their gases lie on one plane."""
    sheet: Any = solution.sheet
    catalysts = dict(sheet.catalyst_of(bed) for bed in sheet.stages)
    if len(catalysts) > 1 or len(next(iter(catalysts.values())).law.reactions) > 1:
        return False
    return sheet.absent(solution).isdisjoint(f"{bed}.conversion" for bed in sheet.stages) and all(
        ReactionPlane(solution).holds(bed) for bed in sheet.stages
    )


def figure(solution: Solution) -> Figure:
    plane = ReactionPlane(solution)
    paths = [plane.path(bed) for bed in solution.sheet.stages]
    T, X = np.concatenate(paths, axis=1)
    margin = max(0.25 * np.ptp(T), 40.0)
    temperatures = np.linspace(max(T.min() - margin, 0.5 * T.min()), T.max() + margin, 41)
    drawn, (axis,) = new_figure(size=(7.2, 4.8))

    title, across = labelled("temperature", temperatures, "K")
    paths = [(display("temperature", along_T, "K")[0], along_X) for along_T, along_X in paths]
    for number, (along_T, along_X) in enumerate(paths, 1):
        label = "in the catalyst" if number == 1 else None
        axis.plot(along_T, 100 * along_X, color=COLORS[0], linewidth=2, marker="o", markevery=[0], label=label)
        if number > 1:
            ends = np.column_stack([np.array(paths[number - 2])[:, -1], (along_T[0], along_X[0])])
            axis.plot(ends[0], 100 * ends[1], ":", color=COLORS[0], label="between beds" if number == 2 else None)

    top = X.max()
    for curve, label, style, color in (
        (plane.equilibrium, f"equilibrium at {pascal(plane.pressure):.4g}", "-", COLORS[1]),
        (plane.fastest, "maximum intrinsic rate", "--", COLORS[2]),
    ):
        conversions = np.array([curve(temperature) for temperature in temperatures])
        if np.isfinite(conversions).any():
            axis.plot(across, 100 * conversions, style, color=color, label=label)
            top = max(top, np.nanmin(conversions))
    span = max(top - X.min(), 1e-3)
    axis.set_xlim(across[0], across[-1])
    axis.set_ylim(100 * (X.min() - 0.08 * span), min(100 * (top + 0.5 * span), 102.0))
    axis.set_xlabel(title)
    axis.set_ylabel(f"conversion of {plane.reactant} in the local gas [%]")
    axis.legend()
    _name_inlets(axis, [(along_T[0], 100 * along_X[0]) for along_T, along_X in paths])
    return drawn


def _name_inlets(axis: Axes, inlets: list[tuple[float, float]]) -> None:
    """The first and the last come first; a name that would run into another is left out."""
    taken: list[np.ndarray] = []
    for number in dict.fromkeys([1, len(inlets), *range(2, len(inlets))]):
        place = axis.transLimits.transform(inlets[number - 1])
        if not any((abs(place - other) < _LABEL).all() for other in taken):
            taken.append(place)
            name = f"bed {number}" if len(inlets) > 1 else "inlet"
            axis.annotate(name, inlets[number - 1], (-7, 0), textcoords="offset points", ha="right", va="top")
