"""Answers with the numeric flash, and turns to the equations only for derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from synloop.engine.places import At
from synloop.engine.simulator import Simulator
from synloop.engine.solution import Solution
from synloop.engine.system import LOCK, System
from synloop.errors import SolveError
from synloop.flowsheets.flash.results import Flashed, named_results
from synloop.flowsheets.flash.sheet import FlashSheet
from synloop.flowsheets.vessel_solution import VesselSolution
from synloop.models.results import Stream
from synloop.properties.flash.isothermal import Equilibrium


class _Deferred(System):
    """Compiles the equations when something is first asked of them."""

    def __init__(self, sheet: FlashSheet) -> None:
        self.sheet, self._made = sheet, {}
        self.rows = {name: row for row, name in enumerate(sheet.readings)}

    def __getattr__(self, name: str) -> Any:
        with LOCK:
            if "model" not in vars(self) and not name.startswith("__"):
                assert isinstance(self.sheet, FlashSheet)
                super().__init__(self.sheet.equations.system.model, self.sheet)
        return object.__getattribute__(self, name)


class FlashSolution(VesselSolution):
    """Its values need no equations, so they come back even where those are singular. `w` is made when it is needed."""

    sheet: FlashSheet
    fault = None

    def __init__(self, system: System, given: Mapping[str, float]) -> None:
        assert isinstance(system.sheet, FlashSheet)
        self.system, self.sheet, self.given, self.simulator = system, system.sheet, given, FlashSimulator
        self.flashed: Flashed = self.sheet.flash(given)

    @cached_property
    def _known(self) -> dict[str, float]:
        results = named_results(self.flashed, self.sheet.spec.has_drum)
        return {name: float(number) for name, (number, _) in results.items()} | dict(self.given)

    def __getitem__(self, name: str | At) -> float:
        if isinstance(name, At):
            return super().__getitem__(name)
        return self._known.get(name, np.nan) if self.sheet.formula(name) is None else self.evaluate(name)

    @property
    def numbers(self) -> np.ndarray:
        return np.array([self[name] for name in self.sheet.names])

    def _remarks(self) -> list[str]:
        return []

    @cached_property
    def w(self) -> np.ndarray:  # type: ignore[override]
        """A separator starts at its T and P, which leave a pure feed's split open, so Newton's method follows."""
        if any(len(stage.liquids) > 1 for stage in (self.flashed.feed, self.flashed.drum)):
            raise SolveError("A second liquid forms. The equations hold one, so they give no derivatives here.")
        with LOCK:
            equations = self.sheet.equations
            equations.specify(self.given)
            equations.initialize(self.flashed)
            start = equations.graph.read()
        solved = self.system.solve(self.given, start)
        return start if solved is None else solved

    @cached_property
    def streams(self) -> dict[str, Stream]:
        flashed, drum = self.flashed, self.flashed.drum
        parts: list[tuple[str, Equilibrium, Mapping[str, float]]] = [("feed", flashed.feed, flashed.z)]
        parts += [(n, drum, s.mole_fractions) for n, s in (("vapor", drum.vapor), ("liquid", drum.liquid)) if s]
        return {
            label: Stream(at.temperature, at.pressure, self[f"{label}.molar_flow"], dict(shares))
            for label, at, shares in parts
        }

    def follow(self, changes: Mapping[str, float]) -> Solution:
        return FlashSolution(self.system, {**self.given, **self.sheet.spec.complete(changes, self.given)})


class FlashSimulator(Simulator):
    def __init__(self, spec: Any) -> None:
        super().__init__(spec)
        self.system = _Deferred(FlashSheet(spec))

    def solve_given(self, given: dict[str, float]) -> Solution:
        return FlashSolution(self.system, given)
