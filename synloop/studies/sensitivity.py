"""The exact derivatives of results with respect to inputs, from the implicit function theorem."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.engine.places import At
from synloop.errors import InputError, SolveError, no_value
from synloop.quantities.names import matching
from synloop.quantities.units import display, headed, quoted
from synloop.reports.outcome import Table
from synloop.result import Result
from synloop.schema.common import is_share
from synloop.studies.specify import Specified
from synloop.studies.targets import check_name, check_result

if TYPE_CHECKING:
    from pandas import DataFrame


def sensitivities(result: Result, results: Any = None, inputs: Any = None) -> DataFrame:
    """A row for each result and a column for each input. Under a specification its targets count as the inputs."""
    from pandas import DataFrame

    solution = result.solution
    fixed, free = (list(result.fixed), list(result.free)) if isinstance(result, Specified) else ([], [])
    given = [*fixed, *(name for name in solution.sheet.inputs if name not in free)]
    columns = given if inputs is None else _chosen(inputs, given, "inputs")
    computed = [name for name in result.values if name not in given]
    labels = computed if results is None else _chosen(results, list(result.values), "results")
    for name in columns:
        check_name(name, given, "inputs", "an input")
    asked = [label for label in labels if isinstance(label, str) and label not in result.values]
    for text in asked:
        check_result(solution.sheet, text, "results")
    if absent := solution.absent(asked):
        raise InputError(f"results: {no_value(absent)}")
    rows = [label if isinstance(label, str) else At.of(*label) for label in labels]

    # A mole fraction's change is made up by all the others, so each is differentiated on its own.
    fractions = [name for name in columns if is_share(name)]
    found: dict[str, np.ndarray] = {}
    for group in ([name for name in columns if name not in fractions], *([name] for name in fractions)):
        found |= _columns(result, rows, group) if group else {}
    index = [label if isinstance(label, str) else f"{label[0]} at {label[1]}" for label in labels]
    return DataFrame({name: found[name] for name in columns}, index).rename_axis(index="result", columns="input")


def tangents(result: Result, inputs: Sequence[str]) -> np.ndarray:
    """dw/d(input), a column for each. Under a specification the free inputs follow, to keep its results on target."""
    solution = result.solution
    if not isinstance(result, Specified):
        return solution.tangents(inputs)
    fixed, held = list(result.fixed), len(result.fixed)
    plain = [name for name in inputs if name not in fixed]
    own = solution.tangents([*result.free, *plain])
    slopes = solution.slopes(fixed, own)
    try:
        following = own[:, :held] @ np.linalg.solve(slopes[:, :held], np.hstack([np.eye(held), -slopes[:, held:]]))
    except np.linalg.LinAlgError:
        raise SolveError("The free inputs do not determine the fixed results here.") from None
    following[:, held:] += own[:, held:]
    return following[:, [[*fixed, *plain].index(name) for name in inputs]]


def _columns(result: Result, rows: Sequence[str | At], inputs: list[str]) -> dict[str, np.ndarray]:
    """A derivative that does not exist is NaN."""
    try:
        return dict(zip(inputs, result.solution.slopes(rows, tangents(result, inputs)).T, strict=True))
    except SolveError:
        if len(inputs) == 1:
            return {inputs[0]: np.full(len(rows), np.nan)}
        return {name: _columns(result, rows, [name])[name] for name in inputs}


def _chosen(wanted: Any, known: list[str], argument: str) -> list[Any]:
    chosen: list[Any] = []
    for item in wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]:
        if isinstance(item, str):
            chosen += matching(item, known)
        elif argument == "results" and isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str):
            chosen.append(item)
        else:
            raise InputError(f"{argument}: {quoted(item)} is not a name. Give a list of dotted names.")
    return chosen


class WithSensitivities(Result):
    """A result that shows and saves its sensitivities too."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.case, result.solution)
        self._result, self._frame = result, sensitivities(result)

    @property
    def warnings(self) -> list[str]:
        return self._result.warnings

    def payload(self) -> dict[str, Any]:
        return self._result.payload() | {"sensitivities": self._frame.to_dict("index")}

    def tables(self) -> list[Table]:
        from pandas import DataFrame

        sheet, frame = self.solution.sheet, self._frame
        free = self._result.free if isinstance(self._result, Specified) else ()
        shown = [name for name in (*free, *sheet.derived, *sheet.headline) if name in frame.index] or list(
            frame.index[:6]
        )
        sizes, per = zip(
            *(display(name, 1.0, sheet.unit(name), difference=True) for name in frame.columns), strict=True
        )
        brief = DataFrame({"input": list(frame.columns), "per": per})
        for name in shown:
            values, unit = display(name, frame.loc[name].to_numpy() / sizes, sheet.unit(name), difference=True)
            brief[headed(name, unit)] = values
        return [
            *self._result.tables(),
            Table("Sensitivities", brief, "The change in each result per unit of one input, the others being held."),
            Table("All sensitivities", frame, "In SI units.", file="sensitivities", brief=False),
        ]
