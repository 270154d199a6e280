"""The curves of steady states in the plane of one input and the top temperature.

With the heat recycle cut, the excess heat is a function of these two. Its zero contour is the curve of steady states;
each point of it is an ordinary solve, with its mesh checked.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

from synloop.errors import SolveError
from synloop.quantities.units import in_words
from synloop.studies.steady_states.continuation import Curve, correct, crossing, trace
from synloop.studies.steady_states.outcome import BLOW_OUT, IGNITION

if TYPE_CHECKING:
    from synloop.flowsheets.heat_recycle import RecycleSimulator
    from synloop.flowsheets.solution import Solution


TOP_SCALE = 400.0
"""K of top temperature that count as much arc length as the whole range of the input."""

_SEEDS = (0.0, 1.0, 0.5, 0.25, 0.75)
"""Where in the range every state is sought, to find branches that are not connected to the case's own."""

SAME_TOP = 0.05
"""K. Two states whose top temperatures are closer than this are one."""


def with_input(simulator: RecycleSimulator, given: Mapping[str, float], name: str, value: float) -> dict[str, float]:
    changed = {**given, **simulator.spec.complete({name: value}, given)}
    simulator.spec.check(changed)
    return changed


@dataclass
class Plane:
    """The input, from `low` to `high`, against the top temperature. A range of decades gets a log scale."""

    simulator: RecycleSimulator
    given: dict[str, float]
    name: str
    low: float
    high: float

    def __post_init__(self) -> None:
        for end in (self.low, self.high):
            with_input(self.simulator, self.given, self.name, end)
        self.curves: list[Curve] = []
        self.breaks: list[str] = []
        self._log = 0 < 8 * self.low < self.high
        self._width = math.log(self.high / self.low) if self._log else self.high - self.low

    def excess(self, u: float, v: float) -> tuple[float, complex, Solution]:
        tear, value = self.simulator.tear, self._value(u)
        given = with_input(self.simulator, self.given, self.name, value)
        if not 10 < v * TOP_SCALE < 3000:
            raise SolveError(f"{tear.top} would be {v * TOP_SCALE:.0f} K.")
        cut = self.simulator.solve_cut(given, v * TOP_SCALE)
        if self.name == tear.slack:
            by_input, by_top = -1.0, cut.gradient([tear.slack], [tear.top])[0, 0]
        else:
            by_input, by_top = cut.gradient([tear.slack], [self.name, tear.top])[0]
        gradient = complex(by_input * self._width * (value if self._log else 1.0), by_top * TOP_SCALE)
        return cut[tear.slack] - given[tear.slack], gradient, cut

    def cover(self, own: list[Solution]) -> None:
        """Trace a curve from each state that is not on one yet."""
        if self.low <= self.given[self.name] <= self.high:
            self._start_from(own, self._share(self.given[self.name]))
        for u in _SEEDS:
            try:
                states = self.simulator.states_given(with_input(self.simulator, self.given, self.name, self._value(u)))
            except SolveError as error:
                self.breaks.append(f"The steady states at {self._words(self._value(u))} were not found. {error}")
            else:
                self._start_from(states, u)

    def _start_from(self, states: list[Solution], u: float) -> None:
        for state in states:
            z = complex(u, state[self.simulator.tear.top] / TOP_SCALE)
            try:
                _, gradient, _ = self.excess(z.real, z.imag)
                start = correct(self.excess, z, 1j if u in (0, 1) else gradient / abs(gradient))
            except SolveError as error:
                self.breaks.append(f"A branch through {self._words(self._value(u))} could not be started. {error}")
                continue
            if not any(curve.passes(start) for curve in self.curves):
                self.curves.append(trace(self.excess, start))
                for end, why in self.curves[-1].breaks:
                    self.breaks.append(
                        f"A branch could not be followed beyond {self._words(end.state[self.name])}. {why}"
                    )

    @property
    def warnings(self) -> list[str]:
        return [*self.breaks[:4], *["The curve may therefore lack parts and turning points."] * bool(self.breaks)]

    @cached_property
    def turning_points(self) -> list[tuple[str, Solution]]:
        """The coldest first. At blow-out the stable side of the turn is the hotter one, and at ignition the colder."""
        found = []
        for curve in self.curves:
            for before, point in pairwise(curve.points):
                if point.turning:
                    stable_before, heating = before.gradient.imag > 0, point.tangent.imag > 0
                    found.append((IGNITION if stable_before == heating else BLOW_OUT, point.state))
        return sorted(found, key=lambda turn: turn[1][self.simulator.tear.top])

    def missed(self, known: list[Solution]) -> Iterator[Solution]:
        """States at the case's conditions that lie too close to another for a scan of the top to tell them apart."""
        top, now = self.simulator.tear.top, self.given[self.name]
        tops = [state[top] for state in known]
        for a, b in (pair for curve in self.curves for pair in pairwise(curve.points)):
            if (a.state[self.name] - now) * (b.state[self.name] - now) < 0 and a.z != b.z:
                with suppress(SolveError):
                    cut = crossing(self.excess, a, b, lambda point: point.state[self.name] - now).state
                    state = self.simulator.settle(cut.system, self.given, cut.w)
                    if state is not None and all(abs(state[top] - other) > SAME_TOP for other in tops):
                        tops.append(state[top])
                        yield state

    def _value(self, u: float) -> float:
        value = self.low * math.exp(u * self._width) if self._log else self.low + u * self._width
        return min(value, self.high)

    def _share(self, value: float) -> float:
        return min((math.log(value / self.low) if self._log else value - self.low) / self._width, 1.0)

    def _words(self, value: float) -> str:
        return f"{self.name} = {in_words(self.name, value, self.simulator.system.sheet.unit(self.name), 5)}"
