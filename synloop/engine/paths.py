"""From one state of a plant to another: by Newton's method where that is enough, else in stages, else afresh."""

from collections.abc import Mapping

from synloop.engine.meshes import NEARLY, Meshes
from synloop.engine.model import STEP
from synloop.engine.sheet import Network
from synloop.engine.solution import Solution
from synloop.engine.start import Stuck, sweep

_QUICK = 12
"""Jacobians after which a shorter stage is a better hope than more of them."""
_SHORTEST, _MOST_STAGES = 1 / 40, 80
_ROUNDS, _PASSES = 6, 3


class Paths:
    """Its states are good enough to search with. `Meshes.final` makes an answer of one."""

    def __init__(self, meshes: Meshes) -> None:
        assert isinstance(meshes.base.sheet, Network)
        self.meshes, self.model, self.sheet = meshes, meshes.base.model, meshes.base.sheet
        self._feeds_back = {*self.sheet.swaps.keys() - {tear.top for tear in self.model.tears}}
        self._feeds_back |= {tear.slack for tear in self.model.tears}

    def is_explicit(self, given: Mapping[str, float]) -> bool:
        """Whether one pass from the feeds to the products gives the solution."""
        return not self.model.is_cyclic and self._feeds_back.isdisjoint(given)

    def draft(self, given: Mapping[str, float], near: Solution | None, passes: int = 1) -> Solution:
        return sweep(self.meshes.base, given, near, passes)

    def reach(self, given: Mapping[str, float], near: Solution, *, is_patient: bool = True) -> Solution:
        """The state with these quantities given that `near` turns into. Raises `Stuck` with the furthest one."""
        if self.is_explicit(given):
            found = None if near.is_draft else self.meshes.newton(near.system, given, near.w, _QUICK)
            return found if found is not None and self.meshes.is_accurate(found) else self.explicit(given, near)
        here = self.converged(near)
        origin = {name: float(here.w[here.system.slots[name]]) for name in given}
        share, stride = 0.0, 1.0
        for _ in range(_MOST_STAGES):
            aim = min(1.0, share + stride)
            between = given if aim == 1 else {name: old + aim * (given[name] - old) for name, old in origin.items()}
            if (there := self._stage(between, here, afresh=stride < 0.2 and is_patient)) is not None:
                if aim == 1:
                    return there
                here, share, stride = there, aim, 2 * stride
            elif (stride := (aim - share) / 2) < (_SHORTEST if is_patient else 0.2):
                break
        raise Stuck(self.sheet.trouble(here.furthest_unit(between)), here)

    def explicit(self, given: Mapping[str, float], near: Solution | None) -> Solution:
        """A draft, whose streams are then exact; or the solution, where the first mesh is likely to give it."""
        draft = self.draft(given, near)
        if all(len(track.steps) <= 2 * self.model.elements + 1 for track in draft.tracks.values()):
            found = self.meshes.moved(self.meshes.base, given, draft, adapt=False)
            return found if found is not None and self.meshes.is_accurate(found) else draft
        return draft

    def converged(self, state: Solution) -> Solution:
        """A draft made to meet its equations, with more passes round its recycles if those are needed."""
        if not state.is_draft:
            return state
        for number in range(_ROUNDS):
            if (found := self._from_draft(state, thorough=number > 0 or not self.model.is_cyclic)) is not None:
                return found
            if not self.model.is_cyclic:
                break
            state = self.draft(state.given, state, _PASSES * (number + 1))
        raise Stuck(self.sheet.trouble(state.furthest_unit(state.given)), state)

    def _slack(self, given: Mapping[str, float]) -> float:
        """By how much a mesh may miss its tolerance. At a low recycle beds are steep, and only their outlets matter."""
        return NEARLY**2 if any(tear.kind == "matter" and tear.top in given for tear in self.model.tears) else NEARLY

    def _from_draft(self, draft: Solution, *, thorough: bool) -> Solution | None:
        found = self.meshes.moved(self.meshes.base, draft.given, draft, adapt=False)
        slack = self._slack(draft.given)
        if self.meshes.is_accurate(found, slack) or not (thorough or found):
            return found
        better = self.meshes.fitted(draft.given, found, slack) if found else None
        return better or self.meshes.fitted(draft.given, draft, slack)

    def _stage(self, given: Mapping[str, float], here: Solution, *, afresh: bool) -> Solution | None:
        """None if Newton's method fails, or leaps so far that it may have changed to another steady state."""
        there = self.meshes.newton(here.system, given, here.w, _QUICK)
        if there is not None and not self.meshes.is_accurate(there, self._slack(given)):
            there = self.meshes.fitted(given, there, self._slack(given))
        if there is None and afresh:
            try:
                there = self._from_draft(self.draft(given, here, 1 + self.model.is_cyclic), thorough=True)
            except Stuck:
                return None
        closed = [tear for tear in here.recycles if tear.top not in given]
        return None if there is None or any(there.rise(tear, here) > 3 * STEP for tear in closed) else there
