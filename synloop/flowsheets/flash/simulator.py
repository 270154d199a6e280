"""Answers with the numeric flash, and turns to the equations only for derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from synloop.engine.simulator import Simulator
from synloop.engine.solution import At, Solution
from synloop.engine.system import LOCK
from synloop.errors import SolveError
from synloop.flowsheets.flash.flowsheet import Flash
from synloop.flowsheets.flash.results import Flashed, named_results
from synloop.flowsheets.vessel import VesselSolution
from synloop.models.results import Stream
from synloop.properties.flash.isothermal import Equilibrium


class FlashSolution(VesselSolution):
    """Its values need no equations, so they come back even where those are singular. `w` is made when it is needed."""

    sheet: Flash

    def __init__(self, sheet: Flash, given: Mapping[str, float]) -> None:
        self.system, self.sheet, self.given, self.simulator = sheet.system, sheet, given, FlashSimulator
        with LOCK:
            sheet.specify(given)
            self.flashed: Flashed = sheet.flash()
        results = named_results(self.flashed, sheet.spec.has_drum)
        self.numbers = {name: float(number) for name, (number, _) in results.items()} | dict(given)

    def __getitem__(self, name: str | At) -> float:
        if name in self.numbers:
            return self.numbers[name]
        return np.nan if name in self.system.rows else super().__getitem__(name)

    @cached_property
    def values(self) -> dict[str, float]:
        absent = self.absent(self.sheet.derived)
        return self.numbers | {name: self[name] for name in self.sheet.derived if name not in absent}

    @cached_property
    def w(self) -> np.ndarray:  # type: ignore[override]
        """A separator starts at its T and P, which leave a pure feed's split open, so Newton's method follows."""
        if any(len(stage.liquids) > 1 for stage in (self.flashed.feed, self.flashed.drum)):
            raise SolveError("A second liquid forms. The equations hold one, so they give no derivatives here.")
        with LOCK:
            self.sheet.specify(self.given)
            self.sheet.initialize()
            start = self.sheet.graph.read()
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
        return FlashSolution(self.sheet, {**self.given, **self.sheet.spec.complete(changes, self.given)})


class FlashSimulator(Simulator):
    def __init__(self, spec: Any) -> None:
        super().__init__(spec)
        with LOCK:
            self._sheet = Flash(spec)
        self.system = self._sheet.system

    def solve_given(self, given: dict[str, float]) -> Solution:
        return FlashSolution(self._sheet, given)
