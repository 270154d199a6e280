"""All that gets an interval, as one vector: the results, and then the profiles at fixed shares of each bed."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.numerics.collocation import interpolate
from synloop.result import Result
from synloop.studies.optimize.blow_out import MARGIN, blow_out, margin, with_top_given
from synloop.studies.optimize.tracking import Tracker
from synloop.studies.specify import solve_specified

if TYPE_CHECKING:
    from pandas import DataFrame

    from synloop.case import Case
    from synloop.engine.solution import Solution

_PLACES = 60
"""About how many there are along all the beds."""


def solved(case: Case, inputs: Mapping[str, float]) -> Result:
    """An ordinary solve at SI numbers that are within their limits, with no search for the other steady states."""
    if case.spec.specify is None:
        result = Result(case, case.simulator.solve(inputs))
    else:
        result = solve_specified(case, dict(inputs), None, None)
    result.solution.others = None
    return result


def can_go_out(solution: Solution) -> bool:
    return any(tear.kind == "heat" for tear in solution.system.model.tears)


def is_out(solution: Solution) -> bool:
    """Whether a converter is extinguished or, where its top temperature is given, would not stay there by itself."""
    if solution.extinguished is not None or not can_go_out(solution):
        return bool(solution.extinguished)
    return not solution.is_stable


class Readout:
    """`names` are results, inputs or expressions. `profiles` says whether those follow them."""

    def __init__(self, result: Result, names: Sequence[str], *, profiles: bool = True) -> None:
        self.names, sheet = list(names), result.solution.sheet
        stages = sheet.stages if profiles else {}
        self._profiles = {bed: [key for key in stage.profiles if key != "volume"] for bed, stage in stages.items()}
        self._shares = np.linspace(0, 1, max(10, _PLACES // max(len(stages), 1)) + 1)
        self._turned_at: float | None = None
        if MARGIN in self.names and (turn := self._turn(result)) is not None:
            self._turned_at = turn[result.case.simulator.tear.top]  # type: ignore[union-attr]

    @property
    def is_differentiable(self) -> bool:
        return MARGIN not in self.names

    def read(self, result: Result) -> np.ndarray:
        """NaN stands for a result that is absent."""
        solution, known = result.solution, result.values
        values = [known[name] if name in known else self._other(result, name) for name in self.names]
        return np.concatenate([values, *self._along(solution, solution.profile)])

    def slopes(self, solution: Solution, tangents: np.ndarray) -> np.ndarray:
        """The change of each entry along each column of `tangents`."""

        def moved(bed: str, name: str) -> np.ndarray:
            return solution.system.column((bed, name)).slopes(solution.w, tangents)

        return np.concatenate([solution.slopes(self.names, tangents), *self._along(solution, moved)])

    def families(self) -> np.ndarray:
        """For each entry a number, which the places of one profile share."""
        keys = [key for profiles in self._profiles.values() for key in profiles]
        numbers = [len(self.names) + keys.index(key) for key in keys]
        return np.concatenate([np.arange(len(self.names)), np.repeat(numbers, len(self._shares))]).astype(int)

    def frame(self, solution: Solution, vectors: Mapping[str, np.ndarray]) -> DataFrame:
        """The profiles in some vectors, laid out like those of a result, with each vector's suffix to their names."""
        from pandas import DataFrame, concat

        sheet: Any = solution.sheet
        frames, ahead, start, count = [], 0.0, len(self.names), len(self._shares)
        for number, (bed, profiles) in enumerate(self._profiles.items(), 1):
            volume = solution.profile(bed, "volume")[-1]
            columns = {"position": ahead + volume * self._shares, **({"bed": number} if "." in bed else {})}
            for name in profiles:
                for suffix, vector in vectors.items():
                    columns[sheet.profile_column(bed, name) + suffix] = vector[start : start + count]
                start += count
            frames.append(DataFrame(columns))
            ahead += volume
        return concat(frames, ignore_index=True) if frames else DataFrame()

    def _along(self, solution: Solution, at_nodes: Callable[[str, str], np.ndarray]) -> list[np.ndarray]:
        parts = []
        for bed, profiles in self._profiles.items():
            x, nodes = solution.profile(bed, "volume"), np.stack([at_nodes(bed, name) for name in profiles], axis=1)
            found = interpolate(x, nodes, solution.sheet.spec.mesh.points, x[-1] * self._shares)
            parts.append(found.swapaxes(0, 1).reshape(-1, *nodes.shape[2:]))
        return parts

    def _other(self, result: Result, name: str) -> float:
        if name == MARGIN:
            return margin(result.solution, self._turn(result), result.case.simulator.tear)  # type: ignore[arg-type]
        return math.nan if result.solution.absent([name]) else result.solution[name]

    def _turn(self, result: Result) -> Solution | None:
        return blow_out(Tracker(*with_top_given(result.case.simulator, result.solution)), {}, self._turned_at)
