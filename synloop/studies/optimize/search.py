"""The search for an optimum: its limits, its starts, and the check of each answer by an ordinary solve."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from synloop.engine.model import STEP
from synloop.engine.scan import HOTTEST
from synloop.engine.simulator import Simulator
from synloop.engine.solution import Solution
from synloop.errors import InputError, SolveError
from synloop.models.course import COLDEST
from synloop.quantities.units import in_words
from synloop.studies.optimize.blow_out import MARGIN, blow_out, with_top_given
from synloop.studies.optimize.outcome import Local, Optimum
from synloop.studies.optimize.problem import Kind, Limit, Problem
from synloop.studies.optimize.program import Answer, Program
from synloop.studies.optimize.tracking import Tracker
from synloop.studies.targets import Range, listed

if TYPE_CHECKING:
    from synloop.case import Case

_STAYS_LIT = Limit(MARGIN, "at least", 0.1, (MARGIN,), firm=True)
"""Where the feed temperature is given, this keeps the search on the ignited branch, which is the one `run` returns."""

_SAME, _CLOSE = 1e-5, 1e-3
"""Relative differences between the search's results and an ordinary solve's: negligible, and within the mesh error."""
_PASSES = 5
_SPARE_STARTS = 2
"""Further starts that are tried when none has led to an optimum."""


class Search:
    """`original` is the case as the user gave it, which may lack some of the inputs that the problem varies."""

    def __init__(self, original: Case, problem: Problem) -> None:
        self._original, self._problem, self._settings, self._spans = original, problem, problem.settings, problem.spans
        self._objective, self._sense = problem.objective, problem.sense
        self.simulator = problem.case.simulator
        self._sheet = self.simulator.system.sheet

    def run(self) -> Optimum:
        as_given = None
        with suppress(SolveError):
            as_given = self._original.solve()
        start = None if as_given is None else as_given.solution
        found: list[Local | None] = []
        errors: list[Exception] = []
        for inputs in self._starts(start):
            if len(found) >= self._settings.starts and any(found):
                break
            try:
                found.append(self._from(inputs, start))
            except (InputError, SolveError) as error:
                found.append(None)
                errors.append(error)
        if not any(found):
            raise max(errors, key=lambda error: (isinstance(error, _Infeasible), isinstance(error, SolveError)))
        best = min(filter(None, found), key=lambda local: self._sense * local.objective)
        return Optimum(self._problem, as_given, best, found)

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

    def _from(self, inputs: dict[str, float], start: Solution | None) -> Local:
        """Optimise on one mesh, solve at the answer as `run` would, and go on from there until the two agree."""
        is_solved = (
            start is not None and start.given == self.simulator.inputs | inputs and self._problem.case is self._original
        )
        first = state = start if start and is_solved else self.simulator.solve(inputs)
        limits, iterations, afresh = self._problem.limits, 0, False
        if self._feed_is_given and (ignited := self._ignited(state)) is not None:
            limits, first, state = [*limits, _STAYS_LIT], ignited, ignited
        for number in range(1, _PASSES + 1):
            answer = self._optimise(state, limits, afresh=afresh)
            iterations += answer.iterations
            found = answer.point.solution
            inputs = {span.name: min(max(found[span.name], span.lower), span.upper) for span in self._spans}
            try:
                confirmed = self.simulator.solve(inputs)
            except SolveError:
                if afresh:
                    raise
                afresh = True
                continue
            gap = self._gap(answer, confirmed)
            tear = self.simulator.tear if self._feed_is_given else None
            is_other_state = tear is not None and abs(confirmed[tear.top] - found[tear.top]) > 1.0
            if is_other_state and _STAYS_LIT not in limits:
                limits, state = [*limits, _STAYS_LIT], first
            elif not is_other_state and gap <= (_SAME if number < _PASSES - 1 else _CLOSE):
                value = answer.point.margin if self._objective == MARGIN else confirmed[self._objective]
                return Local(confirmed, value, self._prices(answer), answer.idle, iterations)
            else:
                state, afresh = confirmed, afresh or (number > 2 and gap > _CLOSE)
        raise SolveError(
            f"The optimum at {listed(self._sheet, inputs)} is not the state that an ordinary solve gives there. "
            "Narrow the ranges, or lower mesh.tolerance."
        )

    @property
    def _feed_is_given(self) -> bool:
        return self.simulator.tear is not None and self.simulator.tear.source in self.simulator.inputs

    def _gap(self, answer: Answer, confirmed: Solution) -> float:
        """The largest relative difference between two solutions. That of a temperature is relative to 100 K."""
        found, unit = answer.point.solution, self._problem.unit
        sizes = {name: 100.0 if unit(name) == "K" else size for name, size in answer.sizes.items() if name != MARGIN}
        return max((abs(confirmed[name] - found[name]) / size for name, size in sizes.items() if size), default=0.0)

    def _ignited(self, state: Solution) -> Solution | None:
        """This state or, if it has blown out, one with a feed hot enough to burn. None if there is no blow-out."""
        simulator, cut = with_top_given(self.simulator, state)
        tracker = Tracker(simulator, cut)
        turn, top = blow_out(tracker, {}), tracker.tear.top
        if turn is None:
            return None
        return state if state[top] > turn[top] + STEP / 4 else simulator.solve({top: turn[top] + STEP})

    def _prices(self, answer: Answer) -> dict[Limit, float]:
        """Without the limit that only stands for the case's own feed temperature."""
        stated = self._problem.limits
        return {c: price for c, price in answer.prices.items() if c.kind != "equal to" or c in stated}

    def _optimise(self, state: Solution, limits: list[Limit], *, afresh: bool) -> Answer:
        simulator: Simulator = self.simulator
        spans = self._spans
        if self._feed_is_given:
            simulator, state, spans, limits = self._by_top_temperature(state, limits)

        def attempt(start: Solution, objective: str | None, limits: list[Limit] = limits) -> Answer:
            moved = [replace(span, start=min(max(start[span.name], span.lower), span.upper)) for span in spans]
            return Program(Tracker(simulator, start, afresh=afresh), moved, objective, self._sense, limits).solve()

        answer = attempt(state, self._objective)
        if not answer.converged and limits:
            nearest = attempt(state, None)
            if broken := _broken(nearest, limits):
                for limit in broken if len(broken) > 1 and nearest.converged else ():
                    alone = [other for other in limits if other.firm or other is limit]
                    on_its_own = attempt(nearest.point.solution, None, alone)
                    if on_its_own.converged and limit in _broken(on_its_own, alone):
                        raise self._infeasible(on_its_own, alone)
                raise self._infeasible(nearest, limits)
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
        """Results are smooth in the top temperature even at blow-out. So that is varied, and the feed's is a limit."""
        simulator, state = with_top_given(self.simulator, state)
        assert simulator.tear is not None
        top, feed = simulator.tear.top, str(simulator.tear.source)
        spans = [span for span in self._spans if span.name != feed]
        held = [Limit(feed, "equal to", self.simulator.inputs[feed], (feed,))]
        for span in (span for span in self._spans if span.name == feed):
            ends: dict[Kind, float] = {"at least": span.lower, "at most": span.upper}
            held = [Limit(feed, kind, value, (feed,)) for kind, value in ends.items()]
        return simulator, state, [*spans, Range(top, COLDEST, HOTTEST, state[top])], [*limits, *held]

    def _infeasible(self, nearest: Answer, limits: list[Limit]) -> SolveError:
        named = []
        for limit, value in _broken(nearest, limits).items():
            term = limit.terms[0]
            asked, reached = (in_words(term, number, self._problem.unit(term)) for number in (limit.value, value))
            is_feed = limit.kind == "equal to" and limit not in self._problem.limits
            what = f"of a steady state at {term} =" if is_feed else f"{limit.name} {limit.kind}"
            named.append(f"{what} {asked} (nearest: {reached})")
        inputs = listed(self._sheet, {span.name: nearest.point.solution[span.name] for span in self._spans})
        subject = "the limit {} cannot be met" if len(named) == 1 else "the limits {} cannot all be met"
        verdict = "The problem is infeasible" if nearest.converged else "The problem seems to be infeasible"
        return _Infeasible(
            f"{verdict}: within the ranges, {subject.format(' and '.join(named))}. The nearest point has {inputs}. "
            "Relax a limit, or widen the ranges."
        )


class _Infeasible(SolveError):
    pass


def _broken(answer: Answer, limits: list[Limit]) -> dict[Limit, float]:
    """The limits that are not met, each with the value reached."""
    solution = answer.point.solution
    reached = {c: sum(answer.point.margin if n == MARGIN else solution[n] for n in c.terms) for c in limits}
    sizes = {c: max(abs(c.value), answer.sizes.get(c.terms[0], 0.0)) for c in limits}
    return {limit: value for limit, value in reached.items() if limit.excess(value) > _SAME * sizes[limit]}
