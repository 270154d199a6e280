"""The chosen runs, and how they are shown and saved."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame, RangeIndex

from synloop.quantities.units import display
from synloop.reports.outcome import Table
from synloop.reports.plots import axis_label, new_figure
from synloop.result import OfCase

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.case import Case
    from synloop.studies.fit import FitResult


class NextRuns(OfCase):
    """`runs` has the conditions of each run, and `predicted` what the model expects it to read; all is SI.

    `parameters` has each one's value, its std_error once the runs are made, and std_error_now (None without data).
    `covariance` is the expected one, and `fit` the fit of the data that there are.
    """

    def __init__(
        self,
        case: Case,
        runs: list[dict[str, float]],
        predicted: list[dict[str, float]],
        units: Mapping[str, str],
        names: Sequence[str],
        covariance: np.ndarray,
        fit: FitResult | None,
    ) -> None:
        self._case, self._units, self.title = case, units, f"Next runs for {case.title}"
        self.runs, self.predicted, self.fit = runs, predicted, fit
        self.covariance = DataFrame(covariance, index=names, columns=names)
        self.parameters: dict[str, dict[str, Any]] = {
            name: {
                "value": case.inputs[name],
                "std_error_now": fit.parameters[name]["std_error"] if fit else None,
                "std_error": math.sqrt(variance),
                "unit": units[name],
            }
            for name, variance in zip(names, covariance.diagonal(), strict=True)
        }

    def payload(self) -> dict[str, Any]:
        return {
            "values": self._case.inputs,
            "runs": [{"inputs": run, "predicted": read} for run, read in zip(self.runs, self.predicted, strict=True)],
            "parameters": self.parameters,
            "covariance": self.covariance.to_dict("index"),
        }

    def _columns(self, rows: list[dict[str, float]], prefix: str = "") -> dict[str, np.ndarray]:
        return {
            prefix + axis_label(name, self._units[name]): display(name, column.to_numpy(), self._units[name])[0]
            for name, column in DataFrame(rows).items()
        }

    def tables(self) -> list[Table]:
        columns = self._columns(self.runs) | self._columns(self.predicted, "predicted ")
        runs = DataFrame(columns).groupby(list(columns), sort=False).size().reset_index(name="runs")
        runs = runs[["runs", *columns]].set_axis(RangeIndex(1, len(runs) + 1, name="condition"))
        rows = []
        for name, p in self.parameters.items():
            value, unit = display(name, p["value"], p["unit"])
            spreads = np.array([p["std_error_now"], p["std_error"]], float)
            rows.append((name, value, *display(name, spreads, p["unit"], difference=True)[0], unit))
        errors = DataFrame(rows, columns=["parameter", "value", "std error now", "with these runs", "unit"])
        return [
            Table(
                "Runs to make",
                runs,
                "They make the parameters' joint confidence region smallest (D-optimal). They take the law as right, "
                "so add a few runs between them to test it.",
                file="runs",
            ),
            Table(
                "Expected precision",
                errors if self.fit else errors.drop(columns="std error now"),
                "It holds near these values, and for independent errors of the stated size.",
                file="precision",
            ),
        ]

    def figures(self) -> dict[str, Figure]:
        columns = self._columns(self.runs)
        figure, axes = new_figure(len(columns), size=(7.2, 1.0 + 1.8 * len(columns)), sharex=True)
        for axis, (label, values) in zip(axes, columns.items(), strict=True):
            axis.plot(range(1, len(values) + 1), values, "o")
            axis.set_title(label, loc="left", fontsize=10)
            axis.locator_params(axis="x", integer=True)
        axes[-1].set_xlabel("run")
        return {"runs": figure}

    def plot(self) -> Figure:
        """The conditions of each run."""
        return self.figures()["runs"]
