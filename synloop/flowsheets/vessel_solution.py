"""The solution of a vessel, which has a simulator of its own."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from synloop.engine.solution import Solution


class VesselSolution(Solution):
    """Its sheet may hold a Pyomo model, so a copy is solved anew."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _solved, (self.simulator, self.sheet.spec, dict(self.given))

    simulator: type

    @cached_property
    def stream_rows(self) -> np.ndarray:
        streams: Iterable[Any] = self.streams.values()
        return np.array(
            [[s.temperature, s.pressure, s.molar_flow, s.vapor_fraction, 1.0, *s.y.values()] for s in streams]
        )


def _solved(simulator: type, spec: Any, given: dict[str, float]) -> Solution:
    solution: Solution = simulator(spec).solve_given(given)
    return solution
