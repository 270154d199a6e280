"""Results with their intervals, and what causes them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame

from synloop.errors import InputError
from synloop.quantities.units import display, in_columns, in_words
from synloop.reports.outcome import Table
from synloop.result import ByName, OfCase, Result
from synloop.studies.optimize.blow_out import MARGIN
from synloop.studies.uncertainty import plots
from synloop.studies.uncertainty.inputs import LEVEL, TAIL, Unknowns
from synloop.studies.uncertainty.readout import Readout, can_go_out
from synloop.studies.uncertainty.sampling import Samples, quantiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENOUGH = 40
"""Samples, for an interval among them."""
_ON_A_LIMIT = 0.005
"""The share of an input's samples that may be cut off at its limits unremarked."""


@dataclass(frozen=True, eq=False)
class Spread:
    """The two `ends` of each entry of a readout, and its `variances` by source. `doubt` is why it is not linear."""

    ends: np.ndarray
    variances: np.ndarray
    doubt: str
    samples: Samples | None = None


class Bands(ByName, OfCase):
    """`bands["conversion"]` is a result at the case's own inputs, and `intervals["conversion"]` its 95 % interval."""

    def __init__(
        self,
        result: Result,
        readout: Readout,
        unknowns: Unknowns,
        spread: Spread,
        main: list[str],
        notes: list[str],
        sources: Sequence[Path],
    ) -> None:
        self.result, self._case, self._main, self._notes = result, result.case, main, notes
        self._readout, self._unknowns, self._spread, self._samples = readout, unknowns, spread, spread.samples
        self.title, self.sources = f"Uncertainty of {result.title}", [*result.sources, *sources]
        self.method = "first-order" if spread.samples is None else "sampling"
        self._own = readout.read(result)
        self.values = result.values | {n: x for n, x in zip(readout.names, self._own.tolist(), strict=False) if x == x}
        self.intervals = self._by_name(spread.ends)

    def _solve_basis(self) -> Result:
        return self.result

    def _by_name(self, ends: np.ndarray) -> dict[str, tuple[float, float]]:
        pairs = zip(self._readout.names, ends.T.tolist(), strict=False)
        return {name: (low, high) for name, (low, high) in pairs if low <= high}

    @cached_property
    def shares(self) -> dict[str, dict[str, float]]:
        """For each result that varies, the share of its variance that each input causes, the largest first."""
        labels, found = [source.label for source in self._unknowns.sources], {}
        for name, parts in zip(self._readout.names, self._spread.variances, strict=False):
            if name not in self._unknowns.names and math.sqrt(parts.sum()) > 1e-8 * abs(self.values.get(name, 0.0)):
                found[name] = {labels[k]: float(parts[k] / parts.sum()) for k in np.argsort(-parts).tolist()}
        return found

    @property
    def causes(self) -> dict[str, str]:
        """For each result that varies, the input that causes most of that. A fit's parameters count as one."""
        return {name: next(iter(shares)) for name, shares in self.shares.items()}

    @property
    def chance_of_going_out(self) -> float | None:
        """None if no converter heats its own feed."""
        if not can_go_out(self.result.solution):
            return None
        if (samples := self._samples) is None:
            return 0.0
        return float(samples.is_out[samples.is_solved | samples.is_out].mean())

    @cached_property
    def intervals_while_lit(self) -> dict[str, tuple[float, float]]:
        """Among the samples in which the converter burns. Empty if that is in all, or in too few."""
        if self._samples is None or not self.chance_of_going_out:
            return {}
        lit = self._samples.values[self._samples.is_solved & ~self._samples.is_out]
        return self._by_name(quantiles(lit, (TAIL, 1 - TAIL))) if len(lit) >= _ENOUGH else {}

    @cached_property
    def profiles(self) -> DataFrame:
        """Like those of a result, with the columns NAME.low and NAME.high beside each."""
        low, high = self._spread.ends
        return self._readout.frame(self.result.solution, {"": self._own, ".low": low, ".high": high})

    @cached_property
    def samples(self) -> DataFrame:
        """A row for each sample: its inputs, its status and its results. Empty at first order."""
        if (samples := self._samples) is None:
            return DataFrame()
        status = np.where(samples.is_solved, np.where(samples.is_out, "out", "converged"), "failed")
        columns = {**dict(zip(self._unknowns.names, samples.inputs.T, strict=True)), "status": status}
        results = zip(self._readout.names, samples.values.T, strict=False)
        return DataFrame(columns | {name: column for name, column in results if name not in columns})

    @cached_property
    def warnings(self) -> list[str]:
        return [*self._cautions(), *self._notes, *self.result.warnings]

    def _cautions(self) -> Iterator[str]:
        if chance := self.chance_of_going_out:
            if self._samples is not None and (self._samples.is_out & ~self._samples.is_solved).any():
                yield (
                    f"The converter has a chance of {_percent(chance)} of going out. That counts the samples in which "
                    "the loop has no steady state."
                )
            elif self.result.solution.extinguished is None:
                yield f"There is a chance of {_percent(chance)} that this state is unstable, beyond blow-out."
            else:
                yield f"The converter has a chance of {_percent(chance)} of going out. The intervals include that."
        if (samples := self._samples) is None:
            if self._spread.doubt:
                yield f"These intervals may be wrong, since {self._spread.doubt}. Use method = 'sampling'."
        else:
            yield from self._cautions_on(samples)
        yield from self._overheating()

    def _cautions_on(self, samples: Samples) -> Iterator[str]:
        unknowns, count = self._unknowns, len(samples.inputs)
        if samples.failures:
            yield (
                f"For {len(samples.failures)} of the {count} samples the case has no solution, and the intervals leave "
                f"them out. For one of them: {next(iter(samples.failures.values()))}"
            )
        cut = ((samples.inputs <= unknowns.lower) | (samples.inputs >= unknowns.upper)).mean(axis=0)
        for k in np.flatnonzero(cut > _ON_A_LIMIT):
            yield (
                f"{_percent(cut[k])} of the samples of {unknowns.names[k]} are beyond what it can be, and were put on "
                "that limit. Give its sigma as a share of its value, or give its range under uncertainty.between."
            )
        missing = np.isnan(samples.values[samples.is_solved]).mean(axis=0)
        if names := [name for name, share in zip(self._readout.names, missing, strict=False) if share > 0]:
            yield (
                f"{', '.join(names[:3])}{' and others' * (len(names) > 3)}: there is no value in up to "
                f"{_percent(missing.max())} of the samples, as with an absent phase. The intervals are of the rest."
            )

    def _overheating(self) -> Iterator[str]:
        """Of beds that are within their catalyst's limit at the case's own inputs, but not over their interval."""
        sheet: Any = self.result.solution.sheet
        for bed in sheet.stages:
            (prefix, catalyst), name = sheet.catalyst_of(bed), f"{bed}.max_temperature"
            limit = self.values.get(f"{prefix}.max_temperature", catalyst.law.max_temperature or math.inf)
            if name in self.intervals and self.values[name] <= limit < self.intervals[name][1]:
                reached, most = (in_words(name, T, "K", 4) for T in (self.intervals[name][1], limit))
                yield f"The interval of {name} reaches {reached}, above the catalyst's limit of {most}."

    def payload(self) -> dict[str, Any]:
        found: dict[str, Any] = {
            "values": self.values,
            "level": LEVEL,
            "method": self.method,
            "intervals": self.intervals,
            "causes": self.causes,
            "shares": self.shares,
        }
        if self._samples is not None:
            found |= {"samples": len(self._samples.inputs), "failed_samples": len(self._samples.failures)}
        if self.chance_of_going_out is not None:
            found |= {"chance_of_going_out": self.chance_of_going_out, "intervals_while_lit": self.intervals_while_lit}
        return found | {"profiles": self.profiles.to_dict("list")}

    def si_unit(self, name: str) -> str:
        return "K" if name == MARGIN else self.result.solution.sheet.unit(name)

    def _table(self, names: Sequence[str], intervals: dict[str, tuple[float, float]], *, causes: bool) -> DataFrame:
        rows = []
        for name in (name for name in names if name in intervals):
            numbers, unit = display(
                name, np.array([self.values.get(name, math.nan), *intervals[name]]), self.si_unit(name)
            )
            cause = next((f"{label} ({share:.0%})" for label, share in self.shares.get(name, {}).items()), "")
            rows.append((name, *numbers, unit, cause))
        frame = DataFrame(rows, columns=["name", "value", "95 % from", "to", "unit", "main cause"])
        return frame if causes else frame.drop(columns="main cause")

    def tables(self) -> list[Table]:
        how = "To first order, from the exact sensitivities."
        if self._samples is not None:
            how = (
                f"From {len(self._samples.inputs)} samples{', since ' * bool(self._spread.doubt)}{self._spread.doubt}."
            )
        note = f"{how} They cover the inputs below, and no error in the form of the model."
        results = [name for name in self._readout.names if name not in self._unknowns.names]
        main = self._main or list(self.shares)[:10]
        tables = [Table("Intervals", self._table(main, self.intervals, causes=True), note)]
        if self.intervals_while_lit and self._samples and (self._samples.is_out & self._samples.is_solved).any():
            tables.append(Table("While it burns", self._table(main, self.intervals_while_lit, causes=False)))
        sources = {name: source for source in self._unknowns.sources for name in source.names}
        inputs = self._table(list(sources), self.intervals, causes=False)
        inputs["distribution"] = [
            "Student's t" if s.freedom else s.shape for s in map(sources.get, inputs["name"]) if s
        ]
        inputs["origin"] = [sources[name].origin for name in inputs["name"]]
        tables.append(Table("Uncertain inputs", inputs, file="uncertain-inputs"))
        tables.append(
            Table("All intervals", self._table(results, self.intervals, causes=True), file="intervals", brief=False)
        )
        if not self.profiles.empty:
            units = self.result.solution.sheet.profile_units()
            frame = in_columns(self.profiles, units)
            tables.append(Table("Profiles", frame, file="profiles", brief=False))
        return tables

    def figures(self) -> dict[str, Figure]:
        found = {} if self.profiles.empty else {"bands": plots.bands(self.result, self.profiles)}
        if shares := {name: self.shares[name] for name in (self._main or self.shares) if name in self.shares}:
            found["causes"] = plots.causes(dict(list(shares.items())[:10]))
        return found

    def plot(self) -> Figure:
        """The profiles with their bands or, if there are none, the causes."""
        for figure in self.figures().values():
            return figure
        raise InputError("There is nothing to plot: no result depends on the uncertain inputs.")


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if share > 0.1 else 1}f} %"
