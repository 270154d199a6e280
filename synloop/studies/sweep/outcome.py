"""A case solved at many points."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import InputError, SolveError, suggestion
from synloop.quantities.units import display, headed, in_columns, in_unit, quoted
from synloop.reports.outcome import Table
from synloop.reports.plots import axis_label
from synloop.result import OfCase, UnknownName
from synloop.studies.sweep.points import Plan
from synloop.studies.sweep.run import Failed, Layout, Solved
from synloop.studies.uncertainty.fitted import Handed

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.case import Case


STD_ERROR = ".std_error"
_MOST_SUMMARISED = 8


class Sweep(OfCase):
    """`frame` has a row for each point, in the order given, and `sweep["conversion"]` is one of its columns."""

    def __init__(self, case: Case, plan: Plan, show: list[str], uncertainty: Handed | None) -> None:
        self.title, self._plan, self._show, self._uncertainty = case.title, plan, show, uncertainty
        self.sources = [*case.sources, *plan.sources, *(uncertainty.sources if uncertainty else ())]
        self._free = list(case.spec.specify.free) if case.spec.specify else []
        self._case, self._settings = case, case.spec.settings
        self._layouts: list[Layout] = []
        self._places: list[np.ndarray] = []
        self._units: dict[str, str] = {}
        self._numbers = np.empty((1 if uncertainty is None else 2, len(plan), 0))
        """Values, and standard errors if there are any, by point and by name of `_units`."""
        self._solved = np.zeros(len(plan), bool)
        self.failures: dict[int, Failed] = {}
        self.remarks: dict[int, list[str]] = {}

    def __len__(self) -> int:
        return len(self._plan)

    def __contains__(self, name: object) -> bool:
        return name in self.frame

    def __iter__(self) -> Any:
        return iter(self.frame)

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.frame:
            return self.frame[name].to_numpy()
        raise UnknownName(f"The sweep has no column {quoted(name)}. {suggestion(str(name), self.frame)}")

    def value(self, name: str, unit: str) -> np.ndarray:
        """A column in any unit: `sweep.value("production", "t/d")`."""
        values, base = self[name], name.removesuffix(STD_ERROR)
        if (si_unit := ({c.name: c.unit for c in self._plan.columns} | self._units).get(base)) is None:
            raise InputError(f"{quoted(name)} is not a number, so it has no unit. Use sweep[{name!r}].")
        zero = 0.0 if name == base else in_unit(base, 0.0, si_unit, unit)
        return np.asarray(in_unit(base, values, si_unit, unit) - zero)

    @cached_property
    def frame(self) -> DataFrame:
        """The varied inputs, status, every result and other input, any standard errors, error and warnings, in SI."""
        from pandas import DataFrame

        points = range(len(self))
        columns = {**self._varied, "status": [self._status(point) for point in points]}
        for name, values, errors in zip(self._units, self._numbers[0].T, self._numbers[-1].T, strict=True):
            columns.setdefault(name, values)
            if self._uncertainty is not None and not np.isnan(errors).all():
                columns[name + STD_ERROR] = errors
        columns["error"] = [self.failures[point].error if point in self.failures else "" for point in points]
        columns["warnings"] = [" ".join(self.remarks.get(point, ())) for point in points]
        return DataFrame(columns)

    @property
    def points(self) -> list[dict[str, Any]]:
        """Each point's "status", "values" and "warnings", and its "error" or "std_errors" if it has them."""
        varied, points = {name: values.tolist() for name, values in self._varied.items()}, []
        for point in range(len(self)):
            given = {name: values[point] for name, values in varied.items()}
            found, *errors = (_present(zip(self._units, row, strict=True)) for row in self._numbers[:, point].tolist())
            values = found | _present(given.items())
            entry = {"status": self._status(point), "values": values, "warnings": self.remarks.get(point, [])}
            if point in self.failures:
                entry["error"] = self.failures[point].error
            elif errors and self._solved[point]:
                entry["std_errors"] = errors[0]
            points.append(entry)
        return points

    @property
    def status(self) -> str:
        if self._solved.sum() + len(self.failures) < len(self):
            return "interrupted"
        return "converged" if self._solved.any() else "failed"

    @cached_property
    def warnings(self) -> list[str]:
        """What the points have to say, once for each kind of message."""
        done = int(self._solved.sum()) + len(self.failures)
        messages = [f"The sweep was interrupted after {done} of {len(self)} points."] * (done < len(self))
        failures = {point: [failure.error] for point, failure in self.failures.items()}
        return [*messages, *self._plan.notes, *self._summary(failures, "failed"), *self._summary(self.remarks, "warn")]

    def plot(self, *names: str, kind: str = "auto") -> Figure:
        """Some results against the varied inputs, as "lines" or, for a grid of two inputs, as "contours"."""
        from synloop.studies.sweep.plots import figure

        if not self._solved.any():
            raise SolveError("No point of the sweep was solved, so there is nothing to plot.")
        self._check_names(names, self._units)
        shown = {name: self._units[name] for name in names or self._shown}
        return figure(self._plan, self.frame, shown, kind, STD_ERROR)

    def payload(self) -> dict[str, Any]:
        held = {name: float(self._solved_values(name)[0]) for name in self._held}
        return {"values": held, "varied": list(self._varied), "points": self.points}

    def tables(self) -> list[Table]:
        from pandas import DataFrame

        frame, units = self.frame, self._units | {column.name: column.unit or "" for column in self._plan.columns}
        brief: dict[str, Any] = {}
        for name in (*self._varied, *(name for name in self._shown if name not in self._varied)):
            numeric = frame[name].dtype == float
            brief[axis_label(name, units[name]) if numeric else name] = (
                display(name, frame[name], units[name])[0] if numeric else frame[name]
            )
            if (error := name + STD_ERROR) in frame and name not in self._varied:
                errors, unit = display(name, frame[error], units[name], difference=True)
                brief[headed(error, unit)] = errors
        if not self._solved.all():
            brief["status"] = frame["status"]
        note = ""
        if self._uncertainty is not None:
            note = f"At the fitted {', '.join(self._uncertainty.values)}; standard errors are from that fit alone."
        return [
            Table("Points", DataFrame(brief), note),
            Table("All values", in_columns(frame, units), file="sweep", brief=False),
        ]

    def figures(self) -> dict[str, Figure]:
        return {"sweep": self.plot()} if self._solved.any() else {}

    def record(self, point: int, answer: Solved | Failed) -> None:
        if isinstance(answer, Failed):
            self.failures[point] = answer
            return
        if answer.layout not in self._layouts:
            self._add(answer.layout)
        places = self._places[self._layouts.index(answer.layout)]
        self._numbers[0, point, places] = answer.values
        if answer.std_errors is not None:
            self._numbers[1, point, places] = answer.std_errors
        if answer.warnings:
            self.remarks[point] = answer.warnings
        self._solved[point] = True

    def _add(self, layout: Layout) -> None:
        """Make room for the names of a flowsheet."""
        units = self._units | dict(layout.units)
        for text in layout.refused.keys() - units.keys():
            if " " in text:
                raise UnknownName(layout.refused[text])
        self._check_names(self._show, units)
        if added := len(units) - len(self._units):
            self._numbers = np.pad(self._numbers, ((0, 0), (0, 0), (0, added)), constant_values=math.nan)
        self._units, places = units, {name: place for place, name in enumerate(units)}
        self._places.append(np.array([places[name] for name in layout.units]))
        self._layouts.append(layout)

    @staticmethod
    def _check_names(names: Sequence[str], known: dict[str, str]) -> None:
        for name in names:
            if not isinstance(name, str) or name not in known:
                raise UnknownName(f"There is no result {quoted(name)} to show. {suggestion(str(name), known)}")

    def _status(self, point: int) -> str:
        return "converged" if self._solved[point] else "failed" if point in self.failures else "skipped"

    def _solved_values(self, name: str) -> np.ndarray:
        return self._numbers[0, self._solved, list(self._units).index(name)]

    @cached_property
    def _varied(self) -> dict[str, np.ndarray]:
        """Where a table leaves a cell empty, the value is the one that the solve had."""
        varied = {}
        for column, codes in zip(self._plan.columns, self._plan.codes.T, strict=True):
            if column.unit is None:
                levels = (*column.levels, self._settings.get(column.name))
                values = np.fromiter((getattr(level, "name", level) for level in levels), object)[codes]
            else:
                values = np.array([*column.levels, math.nan])[codes]
                if self._units.get(column.name) == column.unit:
                    values = np.where(codes < 0, self._numbers[0, :, list(self._units).index(column.name)], values)
            varied[column.name] = values
        return varied

    @cached_property
    def _held(self) -> list[str]:
        """The inputs that are the same at every point."""
        inputs = {name for layout in self._layouts for name in layout.inputs} - self._varied.keys()
        return [name for name in self._units if name in inputs and np.ptp(self._solved_values(name)) == 0]

    @cached_property
    def _shown(self) -> list[str]:
        """Unless some were asked for: the inputs that [specify] frees, and the main results."""
        if not self._layouts or self._show:
            return self._show if self._layouts else []
        layout = self._layouts[0]
        usable = [name for name in self._units if name not in self._varied and name not in self._held]
        usable = [name for name in usable if not np.isnan(self._solved_values(name)).all()]
        main = [name for name in dict.fromkeys((*self._free, *layout.headline)) if name in usable]
        return [name for name in main if self._says_something(name)] or main or usable[:4]

    def _says_something(self, name: str) -> bool:
        """Whether a result is neither constant nor a varied input under another name."""
        values = self._solved_values(name)
        inputs = [column[self._solved] for column in self._varied.values() if column.dtype == float]
        return not any(np.allclose(values, other, rtol=1e-10, atol=0) for other in (values[0], *inputs))

    def _summary(self, messages: dict[int, list[str]], verb: str) -> list[str]:
        kinds: dict[str, dict[int, str]] = defaultdict(dict)
        for point in sorted(messages):
            for message in messages[point]:
                kinds[re.sub(r"-?\d[\d.e+-]*( to -?\d[\d.e+-]*)?", "", message)].setdefault(point, message)
        lines = []
        for found in list(kinds.values())[:_MOST_SUMMARISED]:
            point, message = next(iter(found.items()))
            count = f"{len(found)} of {len(self)} points"
            where = f"{'the first ' * (len(found) > 1)}at {self._label(point)}"
            if verb == "warn" and len(found) == self._solved.sum() and len(set(found.values())) == 1:
                lines.append(message)
            else:
                lines.append(
                    f"{count} failed, {where}: {message}" if verb == "failed" else f"{count}, {where}: {message}"
                )
        if len(kinds) > _MOST_SUMMARISED:
            lines.append(f"Each point lists its own messages, of which there are {len(kinds) - len(lines)} more kinds.")
        return lines

    def _label(self, point: int) -> str:
        columns = zip(self._plan.columns, self._plan.codes[point].tolist(), strict=True)
        return ", ".join(column.label(level) for column, level in columns if level >= 0) or "the case's own inputs"


def _present(items: Any) -> dict[str, Any]:
    return {name: value for name, value in items if value is not None and value == value}
