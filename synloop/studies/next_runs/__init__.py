"""Which runs to make next: those within given ranges that most narrow the parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import InputError, SolveError, suggestion
from synloop.quantities.fields import marked_si, validate
from synloop.quantities.names import matching
from synloop.quantities.units import in_words, quoted
from synloop.schema.fit import Fit
from synloop.schema.specify import ends_of
from synloop.schema.studies import Studies
from synloop.studies.fit.settings import free_parameters
from synloop.studies.fit.sigmas import Sigmas
from synloop.studies.next_runs.exchange import Point, Undetermined, choose, covariance
from synloop.studies.next_runs.outcome import NextRuns
from synloop.studies.sigma import Sigma

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.engine.solution import Solution
    from synloop.studies.fit import FitResult

MAX_RUNS = 200
MAX_RANGES = 10
MAX_PARAMETERS = 30


@dataclass(frozen=True)
class _Range:
    low: float
    high: float

    def at(self, share: float) -> float:
        """Evenly spaced, or geometrically where the ends are far apart, as those of a space velocity are."""
        if share in (0, 1):
            return self.high if share else self.low
        if 0 < 4 * self.low < self.high:
            return float(self.low * (self.high / self.low) ** share)
        return self.low + share * (self.high - self.low)


def next_runs(case: Case, vary: Any, runs: Any, data: Any, measure: Any, options: Mapping[str, Any]) -> NextRuns:
    """`options` are keys of [fit]. With data, the case is first fitted, and the runs add to what the data tell."""
    if runs is not None and (
        isinstance(runs, bool) or not isinstance(runs, (int, np.integer)) or not 1 <= runs <= MAX_RUNS
    ):
        raise InputError(f"runs: {quoted(runs)} will not do. Ask for a whole number from 1 to {MAX_RUNS}.")
    _ranges(case, vary)  # a mistake in them need not wait for the fit
    options, own = {key: item for key, item in options.items() if item is not None}, case.spec.fit or Fit()
    has_data = bool(case.data_files) if data is None else not (isinstance(data, (list, tuple)) and not data)
    fit, sources = case.fit(data, **options) if has_data else None, case.sources
    wanted = options.get("parameters", own.parameters)
    given = {
        "parameters": list(wanted) if isinstance(wanted, Mapping) else wanted,
        "sigma": marked_si(options.get("sigma", own.sigma)),
    }
    settings = validate(Studies, {"fit": given}).fit or Fit()
    case, free = free_parameters(fit.case if fit else case, settings)
    case, ranges = _ranges(case, vary)
    names = list(fit.parameters) if fit else [parameter.name for parameter in free]
    if len(names) > MAX_PARAMETERS:
        raise InputError(f"Runs are chosen for at most {MAX_PARAMETERS} parameters, not {len(names)}. Name fewer.")
    for name in ranges.keys() & names:
        raise InputError(f"{name} is both a parameter and a condition to vary. Make it only one of them.")

    laboratory = _Laboratory(case, ranges, names, measure, settings.sigma, fit)
    known = fit.information if fit else np.zeros((len(names), len(names)))
    count = int(runs or len(names))
    try:
        points = choose(laboratory.information, len(ranges), count, known)
    except Undetermined as error:
        raise InputError(
            f"No runs in these ranges determine {', '.join(names[index] for index in error.indices)}. Vary a condition "
            "that tells them apart, measure something else, or hold one fixed."
        ) from None
    if not points:
        raise SolveError(f"No run in these ranges could be solved. {laboratory.failures[0]}")
    solutions = [laboratory.solutions[point] for point in points]
    try:
        after = covariance(known + sum(map(laboratory.information_of, solutions)))
    except Undetermined:
        raise InputError(f"runs: {count} cannot determine {len(names)} parameters. Ask for more.") from None
    outcome = NextRuns(
        case,
        [laboratory.conditions(point) for point in points],
        [{name: solution[name] for name in laboratory.sigmas} for solution in solutions],
        laboratory.units | {name: case.spec.inputs[name].unit for name in (*ranges, *names)},
        names,
        after,
        fit,
    )
    outcome.sources = fit.sources if fit else sources
    outcome.warnings = [*laboratory.warnings(points), *(f"The fit: {w}" for w in (fit.warnings if fit else ()))]
    if loose := [name for name, p in outcome.parameters.items() if 0 < abs(p["value"]) < 2 * p["std_error"]]:
        outcome.warnings.append(
            f"Even with these runs, {', '.join(loose)} would not be told from zero, and the expected precision is then "
            "only rough. Ask for more runs or wider ranges, or hold a parameter fixed."
        )
    if case.spec.specify is not None:
        outcome.warnings.append("The runs are chosen without [specify].")
    return outcome


def _ranges(case: Case, vary: Any) -> tuple[Case, dict[str, _Range]]:
    """A case that has each condition among its inputs, and their ranges in SI units."""
    if not isinstance(vary, Mapping) or not 0 < len(vary) <= MAX_RANGES:
        raise InputError(f"Give the ranges of 1 to {MAX_RANGES} inputs, like --vary 'feed.temperature=370:460 degC'.")
    ranges = {}
    for name, given in vary.items():
        ends = ends_of(marked_si(given))
        if not isinstance(ends, list) or len(ends) != 2:
            raise InputError(f"vary.{name}: {quoted(given)} is not a range. Give its two ends, like '370:460 degC'.")
        first, second = (case.absolute(name, end) for end in ends)
        case = case.resolve({name: first})[0]
        if name not in case.spec.inputs:
            raise InputError(f"vary: {quoted(name)} is not a number that can be varied. Choose a numeric input.")
        measure = case.spec.inputs[name]
        low, high = sorted(measure.read(end, measure.unit, f"vary.{name}") for end in (first, second))
        for end in (low, high):
            case.resolve({name: end})
        if low == high:
            raise InputError(f"vary.{name}: both ends are {in_words(name, low, measure.unit)}. Set it instead.")
        ranges[name] = _Range(low, high)
    return case, ranges


class _Laboratory:
    """The model in place of the rig: what a run would read, and how much that would tell of the parameters."""

    def __init__(
        self,
        case: Case,
        ranges: Mapping[str, _Range],
        parameters: Sequence[str],
        measure: Any,
        sigma: Mapping[str, Any],
        fit: FitResult | None,
    ) -> None:
        self._simulator, self._ranges, self._parameters = case.simulator, ranges, parameters
        self.solutions: dict[Point, Solution] = {}
        self.failures: list[str] = []
        sheet = self._simulator.system.sheet
        self.units = {name: sheet.unit(name) for name in _measured(measure, list(sheet.results), sigma, fit)}
        seen = [] if fit is None else list(fit.residuals["name"])
        stated = Sigmas(sigma, [*sheet.results, *seen], {})
        self.sigmas = {name: _sigma(stated.of(name, unit), name, fit) for name, unit in self.units.items()}

    def conditions(self, point: Point) -> dict[str, float]:
        return {name: ends.at(share) for (name, ends), share in zip(self._ranges.items(), point, strict=True)}

    def information(self, point: Point) -> np.ndarray | None:
        try:
            solution = self._simulator.solve(self.conditions(point))
            matrix = self.information_of(solution)
        except (SolveError, InputError) as error:  # conditions may be impossible together
            self.failures.append(str(error))
            return None
        self.solutions[point] = solution
        return matrix

    def information_of(self, solution: Solution) -> np.ndarray:
        """J'J, where J has the exact slope of each measurement, over its sigma, with respect to each parameter."""
        sizes = np.array([sigma.at(solution.values.get(name, math.nan)) for name, sigma in self.sigmas.items()])
        with np.errstate(all="ignore"):
            slopes = solution.gradient(list(self.sigmas), self._parameters) / sizes[:, None]
        if not np.isfinite(slopes).all() or any(name not in solution.values for name in self.sigmas):
            raise SolveError("A measured result has no value there, or is zero while its sigma is relative.")
        return slopes.T @ slopes

    def warnings(self, chosen: Sequence[Point]) -> list[str]:
        """Of messages that differ only in their figures, one is kept."""
        alike: dict[str, tuple[str, list[str]]] = {}
        for number, point in enumerate(dict.fromkeys(chosen), 1):
            for message in self.solutions[point].warnings:
                alike.setdefault(re.sub(r"[\d.]+", "", message), (message, []))[1].append(str(number))
        messages = [f"Condition {', '.join(numbers)}: {message}" for message, numbers in alike.values()]
        if self.failures:
            tried = len(self.failures) + len(self.solutions)
            messages.append(f"{len(self.failures)} of the {tried} runs tried were left out. {self.failures[0]}")
        return messages


def _measured(measure: Any, results: list[str], sigma: Mapping[str, Any], fit: FitResult | None) -> list[str]:
    """By default what the data measure, or else the results that have a sigma under their whole names."""
    if measure is None:
        measure = [name for name in (fit.residuals["name"] if fit else sigma) if name in results]
    patterns = [measure] if isinstance(measure, str) else measure
    if not isinstance(patterns, (list, tuple)) or not patterns:
        raise InputError("Say what a run measures, like --measure outlet.y.NH3.")
    names = list(dict.fromkeys(name for pattern in patterns for name in matching(str(pattern), results)))
    for name in names:
        if name not in results:
            raise InputError(f"measure: {quoted(name)} is not a result. {suggestion(name, results)}")
    return names


def _sigma(stated: Sigma | None, name: str, fit: FitResult | None) -> Sigma:
    """A fit that takes its errors from its residuals scales every sigma by their scatter."""
    if fit is None or fit.stated:
        scatter = 1.0
    elif fit.degrees_of_freedom and fit.chi_square:
        scatter = math.sqrt(fit.chi_square / fit.degrees_of_freedom)
    else:
        raise InputError("The data leave no scatter to judge a measurement by. State every sigma, with --sigma.")
    if stated is not None:
        return Sigma(scatter * stated.size, stated.relative)
    if fit is None or not (used := fit.residuals["name"] == name).any():
        raise InputError(f"{name} has no sigma. Say how well it is measured, like --sigma '{name}=5 % of value'.")
    return Sigma(scatter * float(fit.residuals["sigma"][used].mean()))
