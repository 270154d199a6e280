"""The search for an optimum: its limits, its starts, and the check of each answer by an ordinary solve."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from synloop.errors import InputError, SolveError
from synloop.flowsheets.heat_recycle import FEED, HOTTEST, STEP, RecycleSimulator
from synloop.flowsheets.simulator import Simulator
from synloop.flowsheets.solution import Solution
from synloop.models.tube_bed import COLDEST
from synloop.studies.optimize_problem import Kind, Limit, Problem
from synloop.studies.optimize_program import Answer, Program
from synloop.studies.optimize_response import MARGIN, Tracker, blow_out, with_top_given
from synloop.studies.optimum import Local, Optimum
from synloop.studies.targets import Range, in_words, listed

if TYPE_CHECKING:
    from synloop.case import Case

LEAST_MARGIN = 0.1
"""The margin to blow-out, K, that is kept where the feed temperature is given and the optimum would lie past it."""

_SAME, _CLOSE = 1e-6, 1e-4
"""Relative differences between the search's results and an ordinary solve's: negligible, and within the mesh error."""
_PASSES = 5
_SPARE_STARTS = 3


class Search:
    """`original` is the case as the user gave it, which may lack some of the inputs that the problem varies."""

    def __init__(self, original: Case, problem: Problem) -> None:
        self._original, self._problem, self._settings, self._spans = original, problem, problem.settings, problem.spans
        self._objective, self._sense = problem.objective, problem.sense
        self._simulator = problem.case._simulator
        self._sheet = self._simulator.system.sheet

    def run(self) -> Optimum:
        start = None
        with suppress(SolveError):
            start = self._original.solve()._solution
        found: list[Local | SolveError] = []
        for inputs in self._starts(start):
            if len(found) >= self._settings.starts and any(isinstance(local, Local) for local in found):
                break
            try:
                found.append(self._from(inputs, start))
            except SolveError as error:
                found.append(error)
        optima = [local for local in found if isinstance(local, Local)]
        if not optima:
            raise max(
                (error for error in found if isinstance(error, SolveError)), key=lambda e: isinstance(e, _Infeasible)
            )
        best = min(optima, key=lambda local: self._sense * local.objective)
        starts = [local if isinstance(local, Local) else None for local in found]
        return Optimum(self._problem, start, best, starts)

    def _starts(self, start: Solution | None) -> Iterator[dict[str, float]]:
        """The case's own inputs, and then a Latin hypercube. An input with no real range keeps its value."""
        now = {**start.sheet.results, **start.given} if start else {}
        own = {
            s.name: min(max(start[s.name], s.lower), s.upper) if start and s.name in now else s.start
            for s in self._spans
        }
        yield own
        random = np.random.default_rng(self._settings.seed)
        spans = self._problem.varied
        for count in (self._settings.starts - 1, _SPARE_STARTS):
            shares = [(random.permutation(count) + random.random(count)) / max(count, 1) for _ in spans]
            for row in np.transpose(shares).tolist():
                yield own | {s.name: s.lower + share * (s.upper - s.lower) for s, share in zip(spans, row, strict=True)}

    def _solve(self, inputs: Mapping[str, float]) -> Solution:
        try:
            return self._simulator.solve(inputs)
        except InputError as error:
            raise SolveError(f"The optimisation met inputs that do not go together: {error}") from None

    def _from(self, inputs: dict[str, float], start: Solution | None) -> Local:
        """Optimise on one mesh, solve at the answer as `run` would, and go on from there until the two agree."""
        is_solved = (
            start is not None
            and start.given == self._simulator.inputs | inputs
            and self._problem.case is self._original
        )
        first = state = start if start and is_solved else self._solve(inputs)
        limits, iterations, afresh = self._problem.limits, 0, False
        for number in range(1, _PASSES + 1):
            answer = self._optimise(state, limits, afresh=afresh)
            iterations += answer.iterations
            found = answer.point.solution
            inputs = {span.name: min(max(found[span.name], span.lower), span.upper) for span in self._spans}
            try:
                confirmed = self._solve(inputs)
            except SolveError:
                if afresh:
                    raise
                afresh = True
                continue
            gap = max((_difference(confirmed, found, name) for name in answer.values if name != MARGIN), default=0.0)
            is_other_state = self._feed_is_given and _difference(confirmed, found, self._sheet.tear.top) > 10 * _CLOSE  # type: ignore[union-attr]
            if is_other_state and all(limit.name != MARGIN or not limit.firm for limit in limits):
                limits, state = [*limits, Limit(MARGIN, "at least", LEAST_MARGIN, (MARGIN,), firm=True)], first
            elif not is_other_state and gap <= (_SAME if number < _PASSES - 1 else _CLOSE):
                value = answer.values[MARGIN] if self._objective == MARGIN else confirmed[self._objective]
                return Local(confirmed, value, self._prices(answer), answer.idle, iterations)
            else:
                state, afresh = confirmed, afresh or (number > 2 and gap > _CLOSE)
        raise SolveError(
            f"The optimum at {listed(self._sheet, inputs)} is not the state that an ordinary solve gives there. "
            "Narrow the ranges, or lower mesh.tolerance."
        )

    @property
    def _feed_is_given(self) -> bool:
        return isinstance(self._simulator, RecycleSimulator) and FEED in self._simulator.inputs

    def _prices(self, answer: Answer) -> dict[Limit, float]:
        """Without the limits that only stand for the case's own feed temperature."""
        return {limit: price for limit, price in answer.prices.items() if not _holds_the_feed(limit)}

    def _optimise(self, state: Solution, limits: list[Limit], *, afresh: bool) -> Answer:
        simulator: Simulator = self._simulator
        spans = self._spans
        if self._feed_is_given:
            simulator, state, spans, limits = self._by_top_temperature(state, limits)

        def attempt(start: Solution, objective: str | None) -> Answer:
            moved = [replace(span, start=min(max(start[span.name], span.lower), span.upper)) for span in spans]
            return Program(Tracker(simulator, start, afresh=afresh), moved, objective, self._sense, limits).solve()

        answer = attempt(state, self._objective)
        if not answer.converged and limits:
            nearest = attempt(state, None)
            self._refuse_if_infeasible(nearest, limits)
            answer = attempt(nearest.point.solution, self._objective)
        if not answer.converged:
            raise SolveError(
                f"The optimisation stopped short of an optimum at {listed(self._sheet, answer.point.changes)}. IPOPT "
                f"says: {answer.message} Narrow the ranges, or try more starts."
            )
        return answer

    def _by_top_temperature(
        self, state: Solution, limits: list[Limit]
    ) -> tuple[Simulator, Solution, list[Range], list[Limit]]:
        """Results are smooth in the top temperature even at blow-out, so it is varied and the feed's becomes a limit."""
        assert isinstance(self._simulator, RecycleSimulator)
        simulator, state = with_top_given(self._simulator, state)
        top, spans = simulator.tear.top, [span for span in self._spans if span.name != FEED]
        held = [Limit(FEED, "equal to", self._simulator.inputs[FEED], (FEED,), firm=True)]
        for feed in (span for span in self._spans if span.name == FEED):
            ends: dict[Kind, float] = {"at least": feed.lower, "at most": feed.upper}
            held = [Limit(FEED, kind, value, (FEED,), firm=True) for kind, value in ends.items()]
        if state[top] < _COLD_TOP:
            turn = blow_out(Tracker(simulator, state), {})
            if turn is not None and state[top] < turn[top]:
                state = simulator.solve({top: turn[top] + STEP})
        return simulator, state, [*spans, Range(top, COLDEST, HOTTEST, state[top])], [*limits, *held]

    def _refuse_if_infeasible(self, nearest: Answer, limits: list[Limit]) -> None:
        solution, broken = nearest.point.solution, []
        for limit in limits:
            value = sum(nearest.values[name] if name == MARGIN else solution[name] for name in limit.terms)
            if limit.excess(value) > 1e-5 * (abs(limit.value) or 1.0):
                asked, reached = (
                    in_words(limit.terms[0], v, self._problem.unit(limit.terms[0])) for v in (limit.value, value)
                )
                broken.append(f"{limit.name} {limit.kind} {asked} (nearest: {reached})")
        if broken:
            inputs = listed(self._sheet, {span.name: solution[span.name] for span in self._spans})
            subject = "the limit {} cannot be met" if len(broken) == 1 else "the limits {} cannot all be met"
            raise _Infeasible(
                f"The problem is infeasible: within the ranges, {subject.format(' and '.join(broken))}. The nearest "
                f"point has {inputs}. Relax a limit, or widen the ranges."
            )


_COLD_TOP = 650.0
"""A start with its top below this, K, is checked for being extinguished, and ignited if so."""


class _Infeasible(SolveError):
    pass


def _holds_the_feed(limit: Limit) -> bool:
    return limit.firm and limit.name == FEED and limit.kind == "equal to"


def _difference(a: Solution, b: Solution, name: str) -> float:
    return abs(a[name] - b[name]) / max(abs(a[name]), abs(b[name]), 1e-9)
