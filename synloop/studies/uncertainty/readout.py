"""All that gets an interval, as one vector: the results, and then the profiles at fixed shares of each bed."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import casadi as ca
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
    from synloop.engine.system import Probe, System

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


def is_lost_if_out(system: System) -> bool:
    """A loop whose converter goes out cannot convert its feed, and may be left with no steady state at all."""
    return any(tear.kind == "heat" for tear in system.model.tears) and system.model.is_cyclic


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
        return np.concatenate([values, *self._along(solution, lambda probe: probe(solution.w))])

    def slopes(self, solution: Solution, tangents: np.ndarray) -> np.ndarray:
        """The change of each entry along each column of `tangents`."""
        profiles = self._along(solution, lambda probe: probe.slopes(solution.w, tangents))
        return np.concatenate([solution.slopes(self.names, tangents), *profiles])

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

    def _along(self, solution: Solution, at_nodes: Callable[[Probe], np.ndarray]) -> list[np.ndarray]:
        parts = []
        for bed, profiles in self._profiles.items():
            x, nodes = solution.profile(bed, "volume"), at_nodes(_probe(solution.system, bed, tuple(profiles)))
            weights = _weights((x / x[-1]).round(12).tobytes(), solution.sheet.spec.mesh.points, len(self._shares))
            parts.append((weights @ nodes.reshape(len(profiles), len(x), -1)).reshape(-1, *nodes.shape[1:]))
        return parts

    def _other(self, result: Result, name: str) -> float:
        if name == MARGIN:
            return margin(result.solution, self._turn(result), result.case.simulator.tear)  # type: ignore[arg-type]
        return math.nan if result.solution.absent([name]) else result.solution[name]

    def _turn(self, result: Result) -> Solution | None:
        return blow_out(Tracker(*with_top_given(result.case.simulator, result.solution)), {}, self._turned_at)


def _probe(system: System, bed: str, profiles: tuple[str, ...]) -> Probe:
    """All the profiles of a bed at once, since they share most of their terms."""
    columns = (system.model.columns[bed, name] for name in profiles)
    probe: Probe = system.cached((_probe, bed, profiles), lambda: system.probe(ca.vertcat(*columns)))
    return probe


@lru_cache(maxsize=64)
def _weights(nodes: bytes, points: int, places: int) -> np.ndarray:
    """The matrix from the values at a mesh's nodes to those at evenly spaced places."""
    x = np.frombuffer(nodes)
    return interpolate(x, np.eye(len(x)), points, np.linspace(0, 1, places))
