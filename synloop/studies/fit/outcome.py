"""A finished fit, and how it is shown and saved."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from pandas import DataFrame

from synloop.errors import SolveError
from synloop.quantities.units import as_written, display, in_words
from synloop.reports.outcome import Table
from synloop.result import ByName, OfCase, Result
from synloop.schema.fit import Fit
from synloop.studies.fit import plots
from synloop.studies.fit.estimate import Estimate
from synloop.studies.fit.selection import as_csv, listed
from synloop.studies.fit.settings import spelled
from synloop.studies.fit.sigmas import Sigmas
from synloop.studies.uncertainty.fitted import Handed
from synloop.tables.table import DataTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.case import Case

_MOST_SHOWN = 30
_USUAL_CIJ = (-0.5, 1.5)
"""A generous rule of thumb. Hydrogen in hydrocarbons, which needs the largest, takes 0.3 to 0.8."""


class Measurements(Protocol):
    """What a source of residuals can tell about them, once settled."""

    @property
    def weighting(self) -> str:
        """How measurements without a stated sigma are weighted."""

    def frame(self) -> DataFrame: ...

    def warnings(self) -> list[str]: ...

    def figures(self) -> dict[str, Figure]: ...

    def reconciled(self) -> list[dict[str, Any]]:
        """The inputs that were measured with a sigma, each with its most likely true value."""


class FitResult(ByName, OfCase):
    """Fitted parameters with their uncertainty. `fit["conversion"]` gives any result at the fitted values.

    `parameters` has each one's value, std_error, interval and unit by name, `covariance` and `correlation` are
    DataFrames over those names, `residuals` has a row for each measurement, and `case` is the fitted case. All is SI.
    """

    def __init__(
        self,
        case: Case,
        settings: Fit,
        tables: Sequence[DataTable],
        unused_rows: int,
        sigmas: Sigmas,
        measurements: Measurements,
        estimate: Estimate,
    ) -> None:
        self._settings, self._data, self._unused_rows, self._sigmas = settings, tables, unused_rows, sigmas
        self._measurements, self.estimate = measurements, estimate
        self.residuals = measurements.frame().assign(weighted=estimate.point.residuals)
        self.reconciled = measurements.reconciled()
        self.parameters = described(estimate, settings)
        names = list(self.parameters)
        self.covariance = DataFrame(estimate.covariance, index=names, columns=names)
        self.correlation = DataFrame(estimate.correlation, index=names, columns=names)
        self.chi_square, self.degrees_of_freedom = estimate.chi_square, estimate.freedom
        self.stated, point = estimate.model.stated, estimate.point
        self.information = (point.jacobian.T * point.weights) @ point.jacobian / (estimate.variance or math.nan)
        """The covariance's inverse, which exists even where the data do not determine a parameter."""
        values = {name: entry["value"] for name, entry in self.parameters.items()}
        handed = Handed(values, estimate.covariance, None if self.stated else estimate.freedom)
        self.case = self._case = handed.applied_to(case)
        self.remarks: list[str] = []
        self.title = f"Fit of {case.title}"

    def __getstate__(self) -> dict[str, Any]:
        """What is solved only on demand is solved now, so that a copy has the very same numbers."""
        self.to_dict()
        return vars(self)

    def __getitem__(self, name: str) -> float:
        name = spelled(self.case, name) if isinstance(name, str) else name
        if name in self.parameters:
            return float(self.parameters[name]["value"])
        return (
            super().__getitem__(name) if name in self.values or self.values == self.case.inputs else self.result[name]
        )

    @cached_property
    def result(self) -> Result:
        """The fitted case, solved at its own conditions."""
        return self.case.solve()

    @cached_property
    def values(self) -> dict[str, float]:
        """The results and inputs of the fitted case. If it cannot be solved at its own conditions, only the inputs."""
        try:
            return self.result.values
        except SolveError:
            return self.case.inputs

    @cached_property
    def warnings(self) -> list[str]:
        try:
            of_case = self.result.warnings
        except SolveError as error:
            of_case = [f"With the fitted values, the case cannot be solved at its own conditions. {error}"]
        unclosed = [name for name, p in self.parameters.items() if p["std_error"] > 0 and np.isnan(p["interval"]).any()]
        return [
            *self.estimate.warnings(),
            *(
                f"The model fails before the profile interval of {name} ends, so that end is unknown."
                for name in unclosed
            ),
            *(
                f"{name} = {p['value']:.3g} is far from what real mixtures need. Check that the data are of this pair, "
                "in this order, and check their units."
                for name, p in self.parameters.items()
                if name.startswith("properties.cij.") and not _USUAL_CIJ[0] <= p["value"] <= _USUAL_CIJ[1]
            ),
            *self._outliers(),
            *self._measurements.warnings(),
            *(note for table in self._data for note in table.notes),
            *self.remarks,
            *of_case,
        ]

    def _outliers(self) -> list[str]:
        far = self.residuals.iloc[self.estimate.outliers]
        if far.empty:
            return []
        worst, places = far.iloc[0], list(zip(far["source"], far["row"], strict=True))
        measured, model = (in_words(worst["name"], worst[key], worst["unit"], 4) for key in ("measured", "model"))
        remedy = "The robust loss gives such points little weight."
        if self._settings.loss == "squares":
            remedy = "Such points pull the fit: leave them out with --exclude ROW, or use --loss huber."
        return [
            f"Far from the model, and perhaps mistyped: {listed(places)}. The worst is {worst['name']} in row "
            f"{worst['row']}, {measured} where the model has {model}. {remedy}"
        ]

    def payload(self) -> dict[str, Any]:
        estimate = self.estimate
        return {
            "values": self.values,
            "parameters": self.parameters,
            "chi_square": self.chi_square,
            "degrees_of_freedom": self.degrees_of_freedom,
            "p_value": estimate.p_value,
            "errors_from": "sigmas" if estimate.model.stated else "residuals",
            "loss": self._settings.loss,
            "intervals": self._settings.intervals,
            "correlation": self.correlation.to_dict("index"),
            "covariance": self.covariance.to_dict("index"),
            "residuals": self.residuals.to_dict("records"),
            **({"reconciled": self.reconciled} if self.reconciled else {}),
        }

    def tables(self) -> list[Table]:
        tables = [self._parameter_table()]
        if len(self.parameters) > 1:
            numbers = range(1, len(self.parameters) + 1)
            frame = self.correlation.set_axis([f"({number})" for number in numbers], axis="columns")
            frame.index = [f"({number}) {name}" for number, name in zip(numbers, self.parameters, strict=True)]
            tables.append(Table("Correlation", frame.rename_axis("parameter"), file="correlation"))
        return [*tables, *self._summaries(), *self._residual_tables(), *self._reconciled_tables()]

    def _parameter_table(self) -> Table:
        rows, estimate, settings = [], self.estimate, self._settings
        for name, p in self.parameters.items():
            numbers, unit = display(name, np.array([p["start"], p["value"], *p["interval"]]), p["unit"])
            error = display(name, p["std_error"], p["unit"], difference=True)[0]
            rows.append((name, *numbers[:2], error, *numbers[2:], unit))
        frame = DataFrame(rows, columns=["parameter", "start", "value", "std error", "95 % from", "to", "unit"])
        count = len(self.residuals)
        if estimate.model.stated:
            basis = (
                f"Chi-square is {self.chi_square:.4g} for {count} measurements and {self.degrees_of_freedom} degrees "
                "of freedom. Standard errors come from the stated sigmas."
            )
        else:
            basis = (
                f"{self._measurements.weighting} Chi-square with these weights is {self.chi_square:.4g}, for {count} "
                f"measurements and {self.degrees_of_freedom} degrees of freedom. Standard errors come from the "
                "residuals."
            )
        notes = [
            basis,
            f"{len(self.reconciled)} measured inputs are reconciled too." if self.reconciled else "",
            f"The loss is {settings.loss}." if settings.loss != "squares" else "",
            "Intervals are from the profile likelihood." if settings.intervals == "profile" else "",
            f"{self._unused_rows} row(s) are excluded or out of the chosen range." if self._unused_rows else "",
        ]
        return Table("Parameters", _without_blanks(frame), " ".join(filter(None, notes)), file="parameters")

    def _summaries(self) -> list[Table]:
        """The mean and the worst deviation of each quantity that is measured more than once."""
        groups = self.residuals.assign(error=abs(_errors(self.residuals))).groupby("name", sort=False)["error"]
        if groups.size().max() == 1:
            return []
        frame = DataFrame({"points": groups.size(), "mean error [%]": groups.mean(), "worst error [%]": groups.max()})
        return [Table("Agreement", frame, file="agreement")]

    def _residual_tables(self) -> list[Table]:
        rows = []
        for r in self.residuals.to_dict("records"):
            (measured, model), unit = display(r["name"], np.array([r["measured"], r["model"]]), r["unit"])
            at = "" if math.isnan(r["position"]) else in_words("position", r["position"], r["position_unit"])
            rows.append((r["source"] if len(self._data) > 1 else "", r["row"], r["name"], at, measured, model, unit))
        frame = _without_blanks(DataFrame(rows, columns=["table", "row", "name", "at", "measured", "model", "unit"]))
        frame["error [%]"], frame["weighted"] = _errors(self.residuals), self.residuals["weighted"]
        note = "The parameters were fitted to these measurements: agreement is a fit, not a prediction."
        if len(frame) <= _MOST_SHOWN:
            return [Table("Residuals", frame, note, file="residuals")]
        largest = frame.loc[frame["weighted"].abs().nlargest(10).index]
        return [
            Table("Largest residuals", largest, f"{note} A saved fit holds all {len(frame)}."),
            Table("Residuals", frame, note, file="residuals", brief=False),
        ]

    def _reconciled_tables(self) -> list[Table]:
        rows = []
        for r in self.reconciled:
            numbers, unit = display(r["name"], np.array([r["measured"], r["reconciled"]]), r["unit"])
            numbers = [*numbers, display(r["name"], r["sigma"], r["unit"], difference=True)[0]]
            rows.append((r["source"] if len(self._data) > 1 else "", r["row"], r["name"], *numbers, unit))
        frame = DataFrame(rows, columns=["table", "row", "name", "measured", "reconciled", "sigma", "unit"])
        note, brief = "The model is solved at the reconciled values.", len(rows) <= _MOST_SHOWN
        return [Table("Reconciled inputs", _without_blanks(frame), note, file="reconciled", brief=brief)] * bool(rows)

    def figures(self) -> dict[str, Figure]:
        found = {"parity": plots.parity(self.residuals), "residuals": plots.residuals(self.residuals)}
        return found | self._measurements.figures()

    def plot(self) -> Figure:
        """The model against the measurements. `figures` gives the residual plots too."""
        return next(iter(self.figures().values()))

    def _extra_files(self) -> dict[str, str]:
        """The fitted case, with the rows that it was fitted to beside it, so that the folder can be moved."""
        tables = [table for table in self._data if not table.frame.empty]
        files = {f"fitted-data{f'-{n}' * (len(tables) > 1)}.csv": as_csv(table) for n, table in enumerate(tables, 1)}
        settings = self._settings.model_dump(
            include={"loss", "intervals", "objective", "per_isotherm"}, exclude_defaults=True
        )
        bounds = {
            p.name: [as_written(bound, p.unit) if math.isfinite(bound) else bound for bound in (p.lower, p.upper)]
            for p in self.estimate.parameters
            if p.is_restricted
        }
        settings |= {key: item for key, item in (("sigma", self._sigmas.with_units), ("bounds", bounds)) if item}
        case = self.case.with_values({"fit": {"data": list(files), "parameters": list(self.parameters), **settings}})
        heading = "# The parameters under [fit] have their fitted values, and their covariance under [uncertainty].\n"
        return case.as_file("fitted.toml", heading) | files


def described(estimate: Estimate, settings: Fit) -> dict[str, dict[str, Any]]:
    """Each parameter as the JSON has it."""
    interval = estimate.profile_interval if settings.intervals == "profile" else estimate.interval
    return {
        p.name: {
            "value": float(estimate.values[index]),
            "std_error": float(estimate.std_errors[index]),
            "interval": interval(index),
            "unit": p.unit,
            "start": p.start,
            "on_bound": float(estimate.values[index]) in (p.lower, p.upper),
        }
        for index, p in enumerate(estimate.parameters)
    }


def _errors(residuals: DataFrame) -> Any:
    """In per cent of the measured values, on the absolute scale."""
    return 100 * (residuals["model"] / residuals["measured"].replace(0.0, math.nan) - 1)


def _without_blanks(frame: DataFrame) -> DataFrame:
    return frame.loc[:, (frame != "").any()].copy()
