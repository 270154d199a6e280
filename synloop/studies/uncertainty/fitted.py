"""What a fit hands on: its values, and their covariance as a case holds it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import InputError
from synloop.reports.outcome import read_result

if TYPE_CHECKING:
    from synloop.case import Case


@dataclass(frozen=True, eq=False)
class Handed:
    """Fitted values by name, and their covariance in the same order. `freedom` is None if sigmas were stated."""

    values: dict[str, float]
    covariance: np.ndarray
    freedom: int | None
    sources: tuple[Path, ...] = ()

    def known_to(self, case: Case) -> Handed:
        """Without the parameters of another plant that this case lacks, such as U for a converter with no tubes."""
        names = list(self.values)
        kept = [k for k, name in enumerate(names) if name in case.spec.inputs or name.startswith("properties.")]
        if not kept:
            raise InputError(
                f"uncertainty: this case has none of the fitted inputs, {', '.join(names)}. Use another fit."
            )
        values = {names[k]: self.values[names[k]] for k in kept}
        return Handed(values, self.covariance[np.ix_(kept, kept)], self.freedom, self.sources)

    def applied_to(self, case: Case) -> Case:
        """The case with these values. It keeps no covariance of an earlier fit, even if this one has none."""
        table: dict[str, Any] | None = None
        if np.isfinite(matrix := (self.covariance + self.covariance.T) / 2).all():
            table = {"parameters": list(self.values), "covariance": matrix.tolist()}
            table |= {"degrees_of_freedom": int(self.freedom)} if self.freedom else {}
        has_table = table is not None or case.spec.uncertainty is not None
        return case.with_values({**self.values, **({"uncertainty.fitted": table} if has_table else {})})


def handed_by(fit: Any) -> Handed:
    """From the outcome of `Case.fit`, or its saved result.json, the folder that holds it, or its contents."""
    sources: tuple[Path, ...] = ()
    if isinstance(fit, (str, os.PathLike)):
        sources = Path(fit), Path(fit, "result.json")
        fit = read_result(fit)
    try:
        data = fit if isinstance(fit, Mapping) else fit.to_dict()
        table = fit["covariance"] if isinstance(fit, Mapping) else fit.covariance
        values = {str(name): float(parameter["value"]) for name, parameter in data["parameters"].items()}
        covariance = np.array([[table[row][column] for column in values] for row in values], float)
        freedom = int(data["degrees_of_freedom"]) if data.get("errors_from") == "residuals" else None
    except (AttributeError, LookupError, TypeError, ValueError):
        values = {}
    if not values:
        raise InputError(
            "uncertainty: this is not the result of a fit, with parameters and their covariance. Give what case.fit() "
            "returns, or what `synloop fit CASE --out DIR` saves."
        )
    if data.get("status", "converged") != "converged":
        raise InputError("uncertainty: that fit did not converge, so it has no covariance to use. Fit again.")
    if not np.isfinite(covariance).all():
        names = [name for name, row in zip(values, covariance, strict=True) if not np.isfinite(row).all()]
        raise InputError(
            f"uncertainty: the fit gives no standard error for {', '.join(names)}. Fit fewer parameters, or more data."
        )
    return Handed(values, covariance, freedom, sources)
