"""Solves a flowsheet again and again, with an answer that does not depend on what was solved before."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from synloop.engine.meshes import Meshes
from synloop.engine.model import STEP, Tear
from synloop.engine.paths import Paths
from synloop.engine.phases import doubtful, misplaced, settle
from synloop.engine.scan import HOTTEST, Scan, closed, ignited
from synloop.engine.solution import Solution
from synloop.engine.start import Stuck
from synloop.engine.system import LOCK, System
from synloop.errors import SolveError
from synloop.models.course import COLDEST
from synloop.quantities.units import kelvin

T = TypeVar("T")

_NEAR = 0.2
"""The share by which inputs may differ from those of a search, for its verdict on the highest state to hold."""
_MOST_STATES = 27


class Simulator:
    """Subclasses say how one set of inputs is solved."""

    system: System
    tear: Tear | None = None
    """The recycle of heat that can blow out, if there is one and its feed temperature is an input."""

    def __init__(self, spec: Any) -> None:
        self.spec, self.mesh = spec, getattr(spec, "mesh", None)
        self.inputs = {name: float(number) for name, number in spec.inputs.items()}

    def solve(self, changes: Mapping[str, float] | None = None) -> Solution:
        """The steady state with some inputs changed. They are SI numbers that are each within their limits."""
        given = self.given(changes)
        with LOCK:
            solution = self.solve_given(given)
        if (fault := solution.fault) is not None:
            raise SolveError(fault)
        return solution

    def solve_given(self, given: dict[str, float]) -> Solution:
        raise TypeError(f"{type(self).__name__} does not say how it solves.")

    def with_inputs(self, inputs: Mapping[str, float]) -> Self:
        """A simulator for other values of the inputs, which shares what this one has compiled."""
        twin = copy.copy(self)
        twin.inputs = self.inputs | dict(inputs)
        return twin

    def forget(self) -> None:
        """Drop the warm starts, and keep what is compiled."""

    def given(self, changes: Mapping[str, float] | None) -> dict[str, float]:
        """All inputs, after the changes."""
        given = {**self.inputs, **self.spec.complete(changes or {}, self.inputs)}
        self.spec.check(given)
        return given

    def follow(
        self, near: Solution, changes: Mapping[str, float], start: np.ndarray | None = None, slack: float = 20.0
    ) -> Solution:
        """The state that `near` turns into on its own mesh, so that results change smoothly; failing that, afresh.

        The mesh serves until its error has grown `slack` times beyond the tolerance. `start` predicts the vector.
        """
        return self.solve(changes)


class _Condenses(Exception):
    """These streams need a flash in their equations."""

    def __init__(self, streams: list[str]) -> None:
        self.streams = streams


class _Compiled:
    """The flowsheet with a flash in the streams `wet`, and what has been learnt of its states."""

    def __init__(self, make: Callable[[int, frozenset[str]], System], mesh: Any, wet: frozenset[str]) -> None:
        self._make, self._mesh = make, mesh
        self.use(wet)

    def use(self, wet: frozenset[str]) -> None:
        self.wet, self.meshes = wet, Meshes(lambda elements: self._make(elements, wet), self._mesh)
        self.paths = Paths(self.meshes)
        self.anchor: Solution | None = None
        """A state that a search has shown to be the highest."""


class PlantSimulator(Simulator):
    """Of several steady states it gives the ignited one, and the one with the least recycle.

    `make` compiles the plant with some number of elements in each bed, and with a flash in some of its streams.
    """

    def __init__(self, spec: Any, make: Callable[[int, frozenset[str]], System], wet: frozenset[str]) -> None:
        super().__init__(spec)
        with LOCK:
            self._compiled = _Compiled(make, spec.mesh, wet)
        tears = self.system.model.tears
        self.inputs |= {slack: 0.0 for tear in tears for slack in (tear.slack, tear.for_all_states.slack)}
        self.tear = next((tear for tear in tears if tear.kind == "heat" and tear.source), None)

    @property
    def system(self) -> System:  # type: ignore[override]
        return self._compiled.meshes.base

    def forget(self) -> None:
        self._compiled.meshes.last.clear()
        self._compiled.anchor = None

    def solve_given(self, given: dict[str, float]) -> Solution:
        solution = self._with_flashes(lambda: self._checked(self._warm(given) or self._cold(given)))
        if solution.extinguished is not None:
            solution.others = partial(self.states, solution)
        return solution

    def follow(
        self, near: Solution, changes: Mapping[str, float], start: np.ndarray | None = None, slack: float = 20.0
    ) -> Solution:
        meshes, given = self._compiled.meshes, self.given(changes)
        with LOCK:
            found = meshes.newton(near.system, given, near.w if start is None else start)
            slack *= 1.0 if self.spec.mesh.refine else max(1.0, near.mesh_error / self.spec.mesh.tolerance)
            if found is not None and meshes.is_accurate(found, slack) and not found.fault and not doubtful(found):
                return found
        return self.solve(changes)

    def with_feed_given(self, solution: Solution) -> Solution:
        """The same state, with the feed temperature among the given quantities in place of a top temperature."""
        given = dict(solution.given)
        for tear in solution.system.model.tears:
            if tear.top in given and tear.source is not None:
                given = closed(given, tear) | {tear.source: solution[tear.source]}
        return Solution(solution.system, given, solution.w)

    def add_flashes(self, streams: list[str]) -> None:
        """From now on, let these streams hold two phases."""
        with LOCK:
            self._compiled.use(self._compiled.wet | set(streams))

    def states(self, own: Solution) -> list[Solution]:
        """Every steady state at the inputs of one that has all its recycles closed, the highest first."""
        with LOCK:
            return self._with_flashes(lambda: self._states(own))

    def near(self, given: Mapping[str, float], state: Solution | None) -> Solution:
        """The solution that a state turns into, on the mesh that it calls for. Recycles may be cut in `given`."""

        def solve() -> Solution:
            compiled = self._compiled
            if state is None or not compiled.meshes.owns(state):
                return self._checked(self._final(given, ignited(compiled.paths, given)[0]))
            found = compiled.meshes.newton(state.system, given, state.w, 12) if state.system is self.system else None
            if found is None or not compiled.meshes.is_accurate(found) or not found.is_beside(state):
                found = self._final(given, compiled.paths.reach(given, state))
            return self._checked(found)

        with LOCK:
            return self._with_flashes(solve)

    def _states(self, own: Solution) -> list[Solution]:
        """Each recycle is scanned from each state found."""
        paths = self._compiled.paths
        if not self._compiled.meshes.owns(own):
            own = self._final(own.given, ignited(paths, own.given)[0])
        tears = own.telling_tears
        found, waiting = list[Solution](), [(own, tear) for tear in tears]
        while waiting and len(found) < _MOST_STATES:
            start, tear = waiting.pop(0)
            for state in Scan(paths, tear, start).states():
                state = self._checked(self._final(own.given, state))
                if not any(state.resembles(other) for other in found):
                    found.append(state)
                    waiting += [(state, other) for other in tears if other is not tear and not state.resembles(own)]
        return sorted(found, key=lambda state: [-tear.height(state[tear.top]) for tear in tears])

    def _warm(self, given: dict[str, float]) -> Solution | None:
        """From the last solution, if that leads to the state that a search would find."""
        meshes, anchor = self._compiled.meshes, self._compiled.anchor
        tears = [tear for tear in meshes.base.model.tears if tear.top not in given]
        if tears and (anchor is None or anchor.given.keys() != given.keys()):
            return None
        is_lit = any(tear.kind == "heat" for tear in tears)
        if anchor and is_lit and any(abs(given[name] - old) > _NEAR * abs(old) for name, old in anchor.given.items()):
            return None
        solution, kept_its_branch = meshes.warm(meshes.base, given, 12 if tears else 40)
        if solution is None or not self._has_real_feed(solution):
            return None
        if anchor and tears:  # old factors diverge across a turning point
            if not solution.is_beside(anchor, 2 * STEP) or not (kept_its_branch or solution.is_stable):
                return None
            solution.extinguished = False if is_lit else None
        meshes.remember(solution)
        return self._like(meshes.standard(solution), solution)

    def _cold(self, given: dict[str, float]) -> Solution:
        compiled = self._compiled
        compiled.anchor = None
        state, is_sure = ignited(compiled.paths, given)
        solution = self._final(given, state, remember=True)
        if names := misplaced(solution):
            solution = self._flashed_again(solution, names)
        if not self._has_real_feed(solution):
            assert self.tear is not None
            raise SolveError(
                f"No feed between {kelvin(COLDEST):.0f} and {kelvin(HOTTEST):.0f} gives {self.tear.top} = "
                f"{kelvin(given[self.tear.top]):.1f}. Give {self.tear.source} instead, or change the heat-exchange "
                f"area."
            )
        compiled.anchor = solution if is_sure else None
        return solution

    def _has_real_feed(self, solution: Solution) -> bool:
        tear = self.tear
        return tear is None or tear.top not in solution.given or COLDEST < solution[str(tear.source)] < HOTTEST

    def _final(self, given: Mapping[str, float], state: Solution, *, remember: bool = False) -> Solution:
        compiled = self._compiled
        solution, first = compiled.meshes.final(given, state)
        if solution is None and not state.is_draft and state.given == given:
            solution = state
        if solution is None:
            raise Stuck(compiled.paths.sheet.trouble(state.furthest_unit(given)), state)
        if remember and first is not None:
            compiled.meshes.remember(first, afresh=True)
        solution.extinguished = state.extinguished
        return solution

    @staticmethod
    def _like(solution: Solution | None, coarse: Solution) -> Solution | None:
        if solution is not None:
            solution.extinguished = coarse.extinguished
        return solution

    def _flashed_again(self, solution: Solution, names: list[str]) -> Solution:
        w = solution.w.copy()
        for phases in filter(None, (solution.system.model.streams[name].phases for name in names)):
            settle(solution.fluid, phases, w)
        again = self._like(self._compiled.meshes.newton(solution.system, solution.given, w), solution)
        if again is None or misplaced(again):
            raise SolveError(
                f"The phases of the stream '{names[0]}' were not found. It is likely to be near a critical point, or "
                "to form a third phase."
            )
        return again

    @staticmethod
    def _checked(solution: Solution) -> Solution:
        if names := doubtful(solution):
            raise _Condenses(names)
        return solution

    def _with_flashes(self, action: Callable[[], T]) -> T:
        """Do it again, with a flash in each stream that proves to need one or whose unit fails without."""
        while True:
            try:
                return action()
            except _Condenses as found:
                wet = found.streams
            except Stuck as error:
                kinds = self.system.model.streams
                wet = [name for name, kind in kinds.items() if kind.treatment == "gas" and kind.maker in error.units]
                if not (wet := wet + (doubtful(error.state) if error.state else [])):
                    raise SolveError(str(error)) from None
            self.add_flashes(wet)
