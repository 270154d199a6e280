"""Keeps a warm start of the loop on the steady state that a cold start finds."""

from collections.abc import Mapping
from typing import Any

from synloop.errors import SolveError
from synloop.flowsheets.base import Flowsheet
from synloop.flowsheets.simulator import Simulator
from synloop.flowsheets.solution import Solution
from synloop.schema.loop import PREHEAT

NEAR_RECYCLE, NEAR_TOP = 0.1, 30.0


class LoopSimulator(Simulator):
    """The wanted state has the least recycle, and an ignited converter.

    More recycle makes more ammonia until the gas passes too quickly to warm up. A state before that peak is the first
    one, and is known by this: more feed gives both more recycle and more ammonia. Any other is left to a cold start.
    """

    def __init__(self, kind: type[Flowsheet], spec: Any) -> None:
        super().__init__(kind, spec)
        self._proven: dict[str, Solution] = {}
        """The last state from a "cold" start, and the last that "passed" the test. Shared, like the warm start."""

    def solve_warm(self, given: Mapping[str, float]) -> Solution | None:
        solution = super().solve_warm(given)
        if solution is None or self._may_have_a_hotter_state(solution):
            return None
        if not self._is_next_to_one_that_passed(solution):
            if not self._responds_normally(solution):
                self._proven.pop("passed", None)
                return None
            self._proven["passed"] = solution
        return solution

    def _solve(self, given: dict[str, float]) -> Solution:
        solution = self.solve_forward(given)
        solution.remarks = self._remarks
        return solution

    def _solve_cold(self, given: Mapping[str, float], *, standard_mesh_fails: bool) -> Solution:
        self._proven.clear()
        solution = self._proven["cold"] = super()._solve_cold(given, standard_mesh_fails=standard_mesh_fails)
        return solution

    def _may_have_a_hotter_state(self, solution: Solution) -> bool:
        if not self.spec.heats_its_feed or PREHEAT not in solution.given:
            return False
        cold, top = self._proven.get("cold"), self.spec.top
        return cold is None or abs(solution[top] - cold[top]) > NEAR_TOP

    def _is_next_to_one_that_passed(self, solution: Solution) -> bool:
        passed = self._proven.get("passed")
        kept_its_branch = self.system.square(solution.given).newton.iterations == 0  # old factors diverge across a turn
        return (
            passed is not None
            and kept_its_branch
            and abs(solution["recycle_ratio"] / passed["recycle_ratio"] - 1) < NEAR_RECYCLE
        )

    def _responds_normally(self, solution: Solution) -> bool:
        try:
            slopes = solution.gradient(["recycle.molar_flow", "production"], ["feed.flow"])
            return bool((slopes > 0).all()) and (PREHEAT not in solution.given or self._keeps_its_heat(solution))
        except SolveError:
            return False

    def _keeps_its_heat(self, solution: Solution) -> bool:
        """Whether a hotter feed goes with a hotter top, as it must for a converter that heats its own to be stable."""
        if not self.spec.heats_its_feed:
            return True
        cause, effect = (PREHEAT, self.spec.top) if PREHEAT in solution.given else (self.spec.top, PREHEAT)
        return bool(solution.gradient([effect], [cause])[0, 0] > 0)

    def _remarks(self, solution: Solution) -> list[str]:
        if self._keeps_its_heat(solution):
            return []
        return [f"This steady state is unstable: at a fixed {PREHEAT} the converter would heat up or blow out."]
