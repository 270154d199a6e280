"""Fit several laws to the same measurements, and rank them by Akaike's information criterion."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame
from scipy.special import chdtrc

from synloop.errors import InputError, SolveError, suggestion
from synloop.models.ammonia import RATE_LAWS
from synloop.models.kinetics import RateLaw
from synloop.quantities.names import matching
from synloop.quantities.units import display, quoted
from synloop.reports.outcome import Table
from synloop.reports.plots import new_figure
from synloop.result import OfCase
from synloop.schema.fit import Fit
from synloop.tables.casefile import examples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.case import Case
    from synloop.studies.fit import FitResult

    Loader = Callable[[Any], Case]

MAX_LAWS = 50
CLOSE = 4.0
"""A law within this of the least AIC is not told apart from the best."""
_UNLIKELY = 0.005
_MEANING = (
    "AIC is the misfit plus 2 for each fitted parameter; only its differences count. It compares these laws on these "
    "runs, taking the errors as independent and normal. It does not show that the best law is the true mechanism, nor "
    "that it holds outside the runs."
)


def rank(case: Case, laws: Any, data: Any, options: Mapping[str, Any], load: Loader) -> Ranking:
    """`options` are keys of [fit]. The measurements and their weights are the case's own for every law."""
    candidates = _candidates(case, laws, load)
    options = {key: item for key, item in options.items() if item is not None}
    own = case.spec.fit or Fit()
    if options.get("loss", own.loss) != "squares" or options.get("per_isotherm", own.per_isotherm):
        raise InputError(
            "A ranking needs one least-squares fit of each law. Use loss = 'squares', and no per_isotherm."
        )
    skipped = ("data", "parameters", "bounds", *(() if data is None else ("exclude",)))
    shared = {key: item for key, item in own if key not in skipped} | options
    wanted = {label: _wanted(options, other.spec.fit or own) for label, other in candidates.items()}
    known = dict.fromkeys(name for other in candidates.values() for name in other.inputs)
    everywhere = {name for names, _ in wanted.values() for name in names if not _has(known, name)}

    fits: dict[str, FitResult] = {}
    failures: dict[str, str] = {}
    for label, other in candidates.items():
        names, bounds = wanted[label]
        # A constant that only other laws have is left out; a name that none has is for the fit to judge.
        kept = {name: ends for name, ends in names.items() if name in everywhere or _has(other.inputs, name)}
        if names and not kept:
            raise InputError(
                f"{label} has none of {', '.join(names)}. Fit an input that it has too, like the activity."
            )
        bounds = {name: ends for name, ends in bounds.items() if name in kept}
        try:
            fits[label] = other.fit(
                case.data_files if data is None else data, **shared | {"parameters": kept, "bounds": bounds}
            )
        except SolveError as error:
            failures[label] = str(error)
        except InputError as error:
            raise InputError(f"Fitting {label}: {error}") from None
    if not fits:
        raise SolveError(f"No law could be fitted. {' '.join(f'{k}: {v}' for k, v in failures.items())}")
    _require_same_measurements(fits)
    ranking = Ranking(case, fits, failures)
    sources = [*(fit.sources for fit in fits.values()), *(other.sources for other in candidates.values())]
    ranking.sources = [path for paths in sources for path in paths]
    return ranking


def _has(inputs: Mapping[str, Any], pattern: str) -> bool:
    return any(name in inputs for name in matching(pattern, inputs))


def _wanted(options: Mapping[str, Any], table: Fit) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """The parameters to fit, each with any bounds given beside it, and the other bounds."""
    names = options.get("parameters", table.parameters)
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, (Mapping, list, tuple)) or not all(isinstance(name, str) for name in names):
        raise InputError(f"parameters: {quoted(names)} is not a list of inputs, like ['catalyst.activity'].")
    return dict(names) if isinstance(names, Mapping) else dict.fromkeys(names), options.get("bounds", table.bounds)


def _candidates(case: Case, laws: Any, load: Loader) -> dict[str, Case]:
    """The case itself, and then each of the others, by label."""
    laws = [laws] if isinstance(laws, (str, os.PathLike)) else laws
    if not isinstance(laws, (Mapping, list, tuple)) or not 0 < len(laws) <= MAX_LAWS:
        raise InputError(f"Give 1 to {MAX_LAWS} laws to set against the case's own: names of rate laws, or case files.")
    catalysts = [name.removesuffix(".activity") for name in case.inputs if _is_activity_of_a_catalyst(name)]
    named = case.spec.settings.get(f"{catalysts[0]}.rate") if len(catalysts) == 1 else None
    found = {_label(named or case): case}
    for label, law in laws.items() if isinstance(laws, Mapping) else ((_label(law), law) for law in laws):
        if law is case or (isinstance(law, str) and law == named):
            continue
        if str(label) in found:
            raise InputError(f"Two laws are called {quoted(label)}. Rename one, or give a dictionary by label.")
        found[str(label)] = _as_case(case, law, catalysts, load)
    if len(found) < 2:
        raise InputError(f"{next(iter(found))} is the case's own law. Give another to set against it.")
    return found


def _is_activity_of_a_catalyst(name: str) -> bool:
    return name.startswith("catalyst.") and name.endswith(".activity")


def _label(law: Any) -> str:
    if isinstance(law, (str, os.PathLike)):
        return Path(law).stem
    if isinstance(law, RateLaw):
        return law.name
    if hasattr(law, "title"):
        return str(law.path.stem if law.path else law.title)
    raise InputError(f"{quoted(law)} has no name. Give the laws as a dictionary by label.")


def _as_case(case: Case, law: Any, catalysts: Sequence[str], load: Loader) -> Case:
    if isinstance(law, type(case)):
        return law
    if isinstance(law, Mapping):
        return case.with_values(law)
    if isinstance(law, RateLaw) or (isinstance(law, str) and law in RATE_LAWS):
        if len(catalysts) != 1:
            raise InputError(
                f"The case has {len(catalysts)} catalysts, so a law's name is not enough. Give case files."
            )
        constants = (RATE_LAWS[law] if isinstance(law, str) else law).constants
        as_published = {f"{catalysts[0]}.{key}": None for key in constants}  # the case's values are for its own law
        return case.with_values({f"{catalysts[0]}.rate": law, **as_published})
    if isinstance(law, (str, os.PathLike)) and (os.path.exists(law) or law in examples() or Path(law).suffix):
        return load(law)
    raise InputError(f"{quoted(law)} is neither a rate law nor a case file. {suggestion(str(law), RATE_LAWS)}")


def _require_same_measurements(fits: Mapping[str, FitResult]) -> None:
    (first, one), *others = ((label, fit.residuals[["measured", "sigma"]].to_numpy()) for label, fit in fits.items())
    for label, other in others:
        if other.shape != one.shape or not np.allclose(other, one, rtol=1e-9, atol=0):
            raise InputError(
                f"{label} and {first} are not fitted to the same measurements ({len(other)} and {len(one)}), so they "
                "cannot be ranked. Leave out the columns that only one of them has."
            )


@dataclass(frozen=True)
class Score:
    chi_square: float
    degrees_of_freedom: int
    aic: float
    delta_aic: float
    weight: float
    """exp(-delta/2), as a share of all."""


def aic(fit: FitResult) -> float:
    """chi^2 + 2k with stated sigmas; else n ln(chi^2/n) + 2(k + 1), since their scale is then fitted too."""
    n, k = len(fit.residuals), len(fit.parameters)
    return fit.chi_square + 2 * k if fit.stated else n * math.log(max(fit.chi_square, 1e-300) / n) + 2 * (k + 1)


class Ranking(OfCase):
    """`fits` has each law's fit and `scores` its figures, by label and with the best first. `best` is that label."""

    def __init__(self, case: Case, fits: Mapping[str, FitResult], failures: Mapping[str, str]) -> None:
        self.fits = dict(sorted(fits.items(), key=lambda item: aic(item[1])))
        self.best, self.failures = next(iter(self.fits)), dict(failures)
        self._case, self.title = self.fits[self.best].case, f"Laws for {case.title}"
        criteria = np.array([aic(fit) for fit in self.fits.values()])
        deltas = criteria - criteria[0]
        columns = np.column_stack([criteria, deltas, np.exp(-deltas / 2) / np.exp(-deltas / 2).sum()]).tolist()
        self.scores = {
            label: Score(fit.chi_square, fit.degrees_of_freedom, *numbers)
            for (label, fit), numbers in zip(self.fits.items(), columns, strict=True)
        }

    @cached_property
    def warnings(self) -> list[str]:
        best = self.fits[self.best]
        messages = [f"{label} could not be fitted, and is not ranked. {why}" for label, why in self.failures.items()]
        if close := [label for label, score in self.scores.items() if label != self.best and score.delta_aic < CLOSE]:
            messages.append(f"These runs do not tell {', '.join(close)} from {self.best}: the AIC is within {CLOSE:g}.")
        if best.stated and best.degrees_of_freedom and chdtrc(best.degrees_of_freedom, best.chi_square) < _UNLIKELY:
            messages.append(
                "Even the best law misses the data by more than the sigmas allow. If the sigmas are too small, the "
                f"differences in chi-square are overstated {best.chi_square / best.degrees_of_freedom:.2g} times."
            )
        if len(best.residuals) < 5 * (most := max(len(fit.parameters) for fit in self.fits.values())):
            messages.append(
                f"There are only {len(best.residuals)} measurements for up to {most} parameters. With so few, AIC "
                "favours the law with more parameters."
            )
        return messages + [f"{self.best}: {message}" for message in best.warnings]

    def payload(self) -> dict[str, Any]:
        ranked = [
            {"law": label, "status": "converged", **asdict(self.scores[label])}
            | {"parameters": fit.parameters, "warnings": fit.warnings}
            for label, fit in self.fits.items()
        ]
        failed = [{"law": label, "status": "failed", "error": why} for label, why in self.failures.items()]
        return {"values": self.fits[self.best].values, "best": self.best, "laws": ranked + failed}

    def tables(self) -> list[Table]:
        scores = [
            (label, len(self.fits[label].parameters), *asdict(score).values()) for label, score in self.scores.items()
        ]
        headers = ["law", "parameters", "chi-square", "degrees of freedom", "AIC", "above the best", "weight"]
        values = []
        for label, fit in self.fits.items():
            for name, p in fit.parameters.items():
                value, unit = display(name, p["value"], p["unit"])
                values.append((label, name, value, display(name, p["std_error"], p["unit"], difference=True)[0], unit))
        remarks = [(label, message) for label, fit in self.fits.items() for message in fit.warnings]
        return [
            Table("Ranking", DataFrame(scores, columns=headers), _MEANING, file="ranking"),
            Table(
                "Parameters",
                DataFrame(values, columns=["law", "parameter", "value", "std error", "unit"]),
                "Each law was fitted to these measurements: agreement is a fit, not a prediction.",
                file="parameters",
            ),
            Table("Warnings of each fit", DataFrame(remarks, columns=["law", "warning"]), brief=False),
        ]

    def figures(self) -> dict[str, Figure]:
        """The residuals of the six best, since a trend in them tells what a sum of squares cannot."""
        shown = list(self.fits.items())[:6]
        figure, axes = new_figure(len(shown), size=(7.2, 1.0 + 1.6 * len(shown)), sharex=True)
        for axis, (label, fit) in zip(axes, shown, strict=True):
            axis.plot(range(1, len(fit.residuals) + 1), fit.residuals["weighted"], "o", markersize=3)
            axis.axhline(0.0, color="black", linewidth=0.8)
            axis.set_title(label, loc="left", fontsize=10)
        axes[-1].set_xlabel("measurement, in the table's order")
        figure.supylabel("(model − measured)/sigma", fontsize=10)
        return {"residuals": figure}

    def plot(self) -> Figure:
        """The weighted residuals of each law."""
        return self.figures()["residuals"]

    def _extra_files(self) -> dict[str, str]:
        heading = "# The law that ranks first, with its fitted values.\n"
        return self._case.with_values({"fit": None}).as_file("best.toml", heading)
