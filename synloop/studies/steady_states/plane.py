"""The curves of steady states in the space of one input and the tops of the recycles.

With the recycles cut, their excesses are functions of these. Where all are zero lies the curve of steady states; each
point of it is an ordinary solve, with its mesh checked.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from synloop.engine.scan import MOST_RECYCLE, cut
from synloop.errors import SolveError
from synloop.numerics.continuation import Beyond, Curve, Point, correct, crossing, trace
from synloop.quantities.units import in_words, kelvin
from synloop.studies.steady_states.outcome import BLOW_OUT, IGNITION

if TYPE_CHECKING:
    from synloop.engine.model import Tear
    from synloop.engine.simulator import PlantSimulator
    from synloop.engine.solution import Solution


_SCALES = {"heat": 400.0, "matter": 800.0}
"""The height of each kind of top that counts as much arc length as the whole range of the input."""

_SEEDS = (0.0, 1.0, 0.5, 0.25, 0.75)
"""Where in the range every state is sought, to find branches that are not connected to the case's own."""


def with_input(simulator: PlantSimulator, given: Mapping[str, float], name: str, value: float) -> dict[str, float]:
    changed = {**given, **simulator.spec.complete({name: value}, given)}
    simulator.spec.check(changed)
    return changed


@dataclass
class Plane:
    """The input, from `low` to `high`, against the heights of tears. A range of decades gets a log scale."""

    simulator: PlantSimulator
    tears: list[Tear]
    given: dict[str, float]
    name: str
    low: float
    high: float

    def __post_init__(self) -> None:
        for end in (self.low, self.high):
            with_input(self.simulator, self.given, self.name, end)
        self.curves: list[Curve] = []
        self.breaks: list[str] = []
        self._known: list[tuple[list[float], Solution]] = []
        self._log = 0 < 8 * self.low < self.high
        self._width = math.log(self.high / self.low) if self._log else self.high - self.low

    def excess(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, Solution]:
        tears, (u, *heights) = self.tears, (place := z.tolist())
        value = self._value(u)
        given = with_input(self.simulator, self.given, self.name, value)
        for tear, height in zip(tears, heights, strict=True):
            given = cut(given, tear, top := tear.top_at(height * _SCALES[tear.kind]))
            if tear.kind == "heat" and not 10 < top < 3000:
                raise SolveError(f"{tear.top} would be {kelvin(top):.0f}.")
        state = self.simulator.near(given, min(self._known, key=lambda known: math.dist(known[0], place))[1])
        if any(state[loop.top] > 1.2 * MOST_RECYCLE * state.feed_flow for loop in state.main_recycles):
            raise Beyond(f"The recycle is more than {MOST_RECYCLE:.0f} times the feed.")
        self._known.append((place, state))
        slacks, weights = [state.system.slots[tear.slack] for tear in tears], np.array([tear.excess for tear in tears])
        slopes = state.tangents([self.name, *(tear.top for tear in tears)])[slacks] * weights[:, None]
        by_heights = (tear.top_slope(given[tear.top]) * _SCALES[tear.kind] for tear in tears)
        return state.w[slacks] * weights, slopes * [self._width * (value if self._log else 1.0), *by_heights], state

    def height(self, state: Solution) -> list[float]:
        return [tear.height(state[tear.top]) / _SCALES[tear.kind] for tear in self.tears]

    def cover(self, own: list[Solution]) -> None:
        """Trace a curve from each state that is not on one yet."""
        if self.low <= self.given[self.name] <= self.high:
            self._start_from(own, self._share(self.given[self.name]))
        for u in _SEEDS:
            try:
                given = with_input(self.simulator, self.given, self.name, self._value(u))
                states = self.simulator.states(self.simulator.solve_given(given))[::-1]
            except SolveError as error:
                self.breaks.append(f"The steady states at {self._words(self._value(u))} were not found. {error}")
            else:
                self._start_from(states, u)

    def _start_from(self, states: list[Solution], u: float) -> None:
        for state in states:
            z = np.array([u, *self.height(state)])
            self._known.insert(0, (z.tolist(), state))
            try:
                start = correct(self.excess, z, None if u in (0, 1) else Point(z, *self.excess(z)[1:]).tangent)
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
                    stable_before, heating = before.tangent[0] > 0, point.tangent[1:].sum() > 0
                    found.append((IGNITION if stable_before == heating else BLOW_OUT, point.state))
        return sorted(found, key=lambda turn: self.height(turn[1]))

    def missed(self, known: list[Solution]) -> Iterator[Solution]:
        """States at the case's conditions that lie too close to another for a scan of the top to tell them apart."""
        now, known = self.given[self.name], list(known)
        for a, b in (pair for curve in self.curves for pair in pairwise(curve.points)):
            if (a.state[self.name] - now) * (b.state[self.name] - now) < 0 and (a.z != b.z).any():
                with suppress(SolveError):
                    point = crossing(self.excess, a, b, lambda point: point.state[self.name] - now).state
                    state = self.simulator.near(self.given, point)
                    if not any(state.resembles(other) for other in known):
                        known.append(state)
                        yield state

    def _value(self, u: float) -> float:
        value = self.low * math.exp(u * self._width) if self._log else self.low + u * self._width
        return min(value, self.high)

    def _share(self, value: float) -> float:
        return min((math.log(value / self.low) if self._log else value - self.low) / self._width, 1.0)

    def _words(self, value: float) -> str:
        return f"{self.name} = {in_words(self.name, value, self.simulator.system.sheet.unit(self.name), 5)}"
