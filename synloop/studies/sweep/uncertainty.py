"""The uncertainty of fitted parameters, carried to predictions to first order: var(y) = g' C g, with exact slopes g."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import InputError
from synloop.reports.outcome import read_result

if TYPE_CHECKING:
    from synloop.result import Result


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Fitted values by name, and their covariance in the same order."""

    values: dict[str, float]
    covariance: np.ndarray
    sources: list[Path]

    def std_errors(self, result: Result, names: Sequence[str]) -> np.ndarray:
        """NaN for a name that is an input or has no value."""
        from synloop.studies.sensitivity import sensitivities

        sheet = result.solution.sheet
        held = getattr(result, "fixed", {}).keys() | sheet.inputs.keys() - getattr(result, "free", {}).keys()
        held |= set(result.solution.absent(names))
        frame = sensitivities(result, [name for name in names if name not in held], list(self.values))
        slopes = frame.to_numpy()
        variances = np.maximum(((slopes @ self.covariance) * slopes).sum(axis=1), 0.0)
        known = dict(zip(frame.index.tolist(), np.sqrt(variances).tolist(), strict=True))
        return np.array([known.get(name, math.nan) for name in names])


def uncertainty_of(fit: Any) -> Uncertainty:
    """From the outcome of `Case.fit`, or its saved result.json, the folder that holds it, or its contents."""
    sources = []
    if isinstance(fit, (str, os.PathLike)):
        sources = [Path(fit), Path(fit, "result.json")]
        fit = read_result(fit)
    try:
        data = fit if isinstance(fit, Mapping) else fit.to_dict()
        table = fit["covariance"] if isinstance(fit, Mapping) else fit.covariance
        values = {str(name): float(parameter["value"]) for name, parameter in data["parameters"].items()}
        covariance = np.array([[table[row][column] for column in values] for row in values], float)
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
    return Uncertainty(values, covariance, sources)
