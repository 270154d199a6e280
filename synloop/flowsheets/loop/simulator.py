"""Keeps a warm start of the loop on the steady state that a cold start finds."""

from collections.abc import Mapping
from typing import Any

from synloop.constants import ATM
from synloop.errors import SolveError
from synloop.flowsheets.base import Flowsheet
from synloop.flowsheets.loop.flowsheet import SynthesisLoop
from synloop.flowsheets.simulator import Simulator
from synloop.flowsheets.solution import Solution
from synloop.flowsheets.system import System
from synloop.models.ammonia import equilibrium_constant
from synloop.schema.loop import PREHEAT

NEAR_RECYCLE, NEAR_TOP, NEAR_EQUILIBRIUM = 0.1, 30.0, 0.4


class LoopSimulator(Simulator):
    """The wanted state has the least recycle, and an ignited converter.

    More recycle makes more ammonia until the gas passes too quickly to warm up. A state before that peak is the first
    one, and is known by this: more feed gives both more recycle and more ammonia. A bed that ends far from equilibrium
    may have such a peak at a lower flow, so then the state must be near a cold start's too. Any other starts cold.
    """

    def __init__(self, kind: type[Flowsheet], spec: Any) -> None:
        self._searched: dict[Any, Any] = {}
        super().__init__(kind, spec)
        self._proven: dict[str, Solution] = {}
        """The last state from a "cold" start, and the last that "passed" the test. Shared, like the warm start."""

    def solve_warm(self, given: Mapping[str, float]) -> Solution | None:
        solution = super().solve_warm(given)
        if solution is None or self._may_have_a_hotter_state(solution):
            return None
        if not self._is_next_to_one_that_passed(solution):
            if self._may_be_past_a_peak(solution) or not self._responds_normally(solution):
                self._proven.pop("passed", None)
                return None
            self._proven["passed"] = solution
        return solution

    def forget(self) -> None:
        super().forget()
        self._proven.clear()

    def _solve_cold(self, given: Mapping[str, float], *, standard_mesh_fails: bool) -> Solution:
        self._proven.clear()
        self._searched.clear()
        solution = self._proven["cold"] = super()._solve_cold(given, standard_mesh_fails=standard_mesh_fails)
        return solution

    def _system(self, elements: int) -> System:
        system = super()._system(elements)
        assert isinstance(system.sheet, SynthesisLoop)
        system.sheet.searched = self._searched
        return system

    def _may_have_a_hotter_state(self, solution: Solution) -> bool:
        if not self._can_blow_out(solution):
            return False
        cold, top = self._proven.get("cold"), self.spec.top
        return cold is None or abs(solution[top] - cold[top]) > NEAR_TOP

    def _may_be_past_a_peak(self, solution: Solution) -> bool:
        cold = self._proven.get("cold")
        if cold is not None and abs(solution["recycle_ratio"] / cold["recycle_ratio"] - 1) < 2 * NEAR_RECYCLE:
            return False
        for bed in solution.sheet.stages:
            nitrogen, hydrogen, ammonia = (max(solution[f"{bed}.y.{name}"], 0.0) for name in self.spec.reacting)
            constant = equilibrium_constant(solution[f"{bed}.outlet_temperature"])
            at_equilibrium = constant * solution[f"{bed}.outlet_pressure"] / ATM * nitrogen**0.5 * hydrogen**1.5
            if ammonia < NEAR_EQUILIBRIUM * at_equilibrium:
                return True
        return False

    def _is_next_to_one_that_passed(self, solution: Solution) -> bool:
        passed = self._proven.get("passed")
        kept_its_branch = self.system.square(solution.given).newton.iterations == 0  # old factors diverge across a turn
        return (
            passed is not None
            and kept_its_branch
            and abs(solution["recycle_ratio"] / passed["recycle_ratio"] - 1) < NEAR_RECYCLE
        )

    def _responds_normally(self, solution: Solution) -> bool:
        """With a converter that can blow out, a hotter feed must also make a hotter top."""
        try:
            slopes = solution.gradient(["recycle.molar_flow", "production"], ["feed.flow"])
            is_lit = not self._can_blow_out(solution) or solution.gradient([self.spec.top], [PREHEAT])[0, 0] > 0
        except SolveError:
            return False
        return bool((slopes > 0).all() and is_lit)

    def _can_blow_out(self, solution: Solution) -> bool:
        return self.spec.heats_its_feed and PREHEAT in solution.given
