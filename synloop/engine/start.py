"""A first state of a plant, from its inputs alone: each unit solves its own equations, given its inlets."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from synloop.engine.model import IDLE, Step
from synloop.engine.phases import are_alike, settle
from synloop.engine.sheet import Network
from synloop.engine.solution import Solution
from synloop.engine.system import System
from synloop.errors import SolveError
from synloop.numerics.functions import Evaluator, select
from synloop.numerics.marching import Marcher, Track
from synloop.numerics.newton import Newton

_ROUNDS = 8


class Stuck(SolveError):
    """No solution was reached. `state` is where the attempt ended.

    If that was at one step, `cause` is its error, and `units` are those whose own equations had no solution.
    """

    def __init__(
        self, message: str, state: Solution | None = None, cause: SolveError | None = None, units: tuple[str, ...] = ()
    ) -> None:
        super().__init__(message)
        self.state, self.cause, self.units = state, cause, units


class _Solver:
    """One step, compiled as a function of only those slots that it needs."""

    def __init__(self, system: System, step: Step) -> None:
        self.step, self._system, model = step, system, system.model
        rows = model.stages[step.stage].rows if step.stage else step.rows
        self._residuals = select(model.columns["residuals"], rows)
        self._support = np.union1d(system.support(self._residuals), step.unknowns)
        self._symbols = select(model.symbols, self._support)
        self.inputs = np.setdiff1d(self._support, step.unknowns)
        if step.stage:
            grid = model.stages[step.stage].course.grid
            self.inputs = np.setdiff1d(self.inputs, [*grid.starts, *grid.widths])

    @cached_property
    def _newton(self) -> Newton:
        model, x = self._system.model, self.step.unknowns
        return Newton(self._symbols, self._residuals, np.searchsorted(self._support, x), model.lower[x], model.upper[x])

    @cached_property
    def _marcher(self) -> Marcher:
        model = self._system.model
        stage = model.stages[self.step.stage]
        errors = select(model.columns["errors"], stage.errors[0])
        return Marcher(stage.course.grid, model.symbols, self._residuals, errors, model.lower, model.upper)

    @cached_property
    def _targets(self) -> Evaluator:
        rows = [phases.enthalpy for phases in self.step.phases if phases.enthalpy is not None]
        return Evaluator(self._symbols, select(self._system.model.columns["targets"], rows))

    def march(self, w: np.ndarray, typical: np.ndarray, sharper: float = 1.0) -> Track:
        return self._system.model.stages[self.step.stage].course.march(self._marcher, w, typical, sharper)

    def solve(self, state: Solution, typical: np.ndarray, *, warm: bool) -> None:
        """Newton's method from the last values, or else from guesses that are improved in turn."""
        w, step, sheet = state.w, self.step, state.sheet
        assert isinstance(sheet, Network)
        if warm and self._converge(w, typical, 12) and not any(are_alike(phases, w) for phases in step.phases):
            return
        for slot, source in step.copies:
            w[slot] = w[source]
        self._assign(w)
        with suppress(ArithmeticError, ValueError, SolveError):  # the guess is no fluid at all
            for phases in step.phases:
                settle(state.fluid, phases, w)
        for unit in step.units:
            slots = self._system.model.variables[unit]
            if np.isin(list(slots.values()), step.unknowns).any():
                for name, number in sheet.start(unit, Solution(state.system, state.given, w)).items():
                    w[slots[name]] = number if slots[name] in step.unknowns else w[slots[name]]
        balanced = [phases for phases in step.phases if phases.enthalpy is not None]
        impossible: set[float] = set()
        for _ in range(_ROUNDS if balanced else 1):
            self._assign(w)
            for number, phases in enumerate(balanced):
                enthalpy = float(self._targets(w[self._support])[number])
                try:
                    if enthalpy not in impossible:
                        settle(state.fluid, phases, w, enthalpy)
                except (ArithmeticError, ValueError, SolveError):
                    impossible.add(enthalpy)
            if self._converge(w, typical, 40):
                return
        raise SolveError(sheet.trouble(step.units))

    def _converge(self, w: np.ndarray, typical: np.ndarray, iterations: int) -> bool:
        x = w[self._support]
        self._newton.forget()
        converged = self._newton.solve(x, typical[self.step.unknowns], max_iterations=iterations)
        w[self._support] = x
        return converged

    def _assign(self, w: np.ndarray) -> None:
        """Give each unknown that is the left side of an equation the value of its right side, until none changes."""
        rows = np.flatnonzero(self.step.assigned >= 0)
        slots, model = self.step.assigned[rows], self._system.model
        for _ in range(min(len(rows), 8)):
            change = np.nan_to_num(self._newton.residuals(w[self._support])[rows], nan=0.0, posinf=0.0, neginf=0.0)
            w[slots] = np.clip(w[slots] - change, model.lower[slots], model.upper[slots])
            if not change.any():
                return


def sweep(system: System, given: Mapping[str, float], near: Solution | None = None, passes: int = 1) -> Solution:
    """Take every step, `passes` times. Recycles start from what they hold in `near`, or else empty.

    A recycle of heat stays cut, at the top temperature given or at that of `near`. The result is a draft: its streams
    are as good as the recycles have become, and its profiles do not meet their equations.
    """
    model, flow = system.model, system.sheet.flow_scale(given)
    solvers = _solvers(system)
    tracks = dict(near.tracks) if near else {}
    w = system.laid(near.w, tracks, adapt=False) if near else model.initial.copy()
    w[[model.slots[name] for name in given]] = list(given.values())
    w[model.least_flow] = IDLE * flow
    typical, state = model.size + model.size_per_flow * flow, Solution(system, given, w)
    last: dict[_Solver, np.ndarray] = {}
    failure = None
    for number in range(passes):
        is_first, failure = near is None and number == 0, None
        _open_recycles(state, empty=is_first)
        for solver in solvers:
            if solver in last and np.allclose(last[solver], w[solver.inputs], rtol=1e-11, atol=0.0):
                continue
            stage, last[solver] = solver.step.stage, w[solver.inputs]
            try:
                if stage:
                    tracks[stage] = solver.march(w, typical)
                else:
                    solver.solve(state, typical, warm=not is_first)
            except SolveError as error:  # a later pass may yet bring this unit inlets that it can work with
                failure = failure or (solver.step, error)
                del last[solver]
                if stage:
                    tracks[stage] = model.stages[stage].course.grid.flat(w)
            if stage:
                model.stages[stage].course.grid.lay(w, tracks[stage], adapt=False)
    _open_recycles(state, empty=False)
    draft = Solution(system, given, w, tracks)
    if failure is not None:
        step, cause = failure
        raise Stuck(draft.broken_limit(step.units) or str(cause), draft, cause, () if step.stage else step.units)
    return draft


def marched(solution: Solution, sharper: float) -> dict[str, Track]:
    """Each bed integrated from its inlet in a solution, to a tolerance so many times smaller than the mesh's."""
    model = solution.system.model
    typical = model.size + model.size_per_flow * solution.sheet.flow_scale(solution.given)
    return {s.step.stage: s.march(solution.w, typical, sharper) for s in _solvers(solution.system) if s.step.stage}


def _solvers(system: System) -> list[_Solver]:
    solvers: list[_Solver] = system.cached(_Solver, lambda: [_Solver(system, step) for step in system.model.steps])
    return solvers


def _open_recycles(state: Solution, *, empty: bool) -> None:
    """Set what each recycle of matter takes back: nothing, all that returns, or the flow that is given."""
    w, model, given = state.w, state.system.model, state.given
    for tear in (tear for tear in model.tears if tear.kind == "matter"):
        slack = -1.0 if empty else given.get(tear.slack, 0.0)
        if tear.slack not in given and not empty:
            slack = given[tear.top] / max(Solution(state.system, given, w).stream(tear.stream).molar_flow, 1e-300) - 1
            w[model.slots[tear.top]] = given[tear.top]
        w[model.slots[tear.slack]] = slack
