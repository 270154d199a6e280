"""Blocks that know more than their equations say get a word in each solve.

Equations may have several roots of which only one is physical, or none within reach of the last solution. A block can
offer either of two methods, which are called with the point in question stored in the model:

- `restart_solve(converged)` sets better starting values if it has any, and returns whether it did.
- `check_solution(solved_block)` raises a `SolveError` if the solution lies outside what the block models.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from synloop.solver.problem import Answer, Problem

_MOST_RESTARTS = 4
_MOST_FAILURES = 2


def reviewed(block: Any, problem: Problem, solve: Callable[[], Answer], *, timed: bool) -> Answer:
    """The answer of `solve`, once the blocks have had their say. The model is left with the values that it had.

    A `timed` solve that reaches its limit is not tried again.
    """
    members = problem.translation.statement.blocks
    restarts, checks = _offered(members, "restart_solve"), _offered(members, "check_solution")
    answer = solve()
    if not (restarts or checks) or (timed and answer.status == "limit"):
        return answer
    variables = problem.translation.variables
    before = [variable.value for variable in variables]
    try:
        answer = _settled(problem, solve, restarts, answer)
        if answer.status == "optimal":
            _store(problem, answer.x)
            for check in checks:
                check(block)
    finally:
        for variable, number in zip(variables, before, strict=True):
            if variable.value != number:
                variable.set_value(number, skip_validation=True)
    return answer


def _settled(problem: Problem, solve: Callable[[], Answer], restarts: list[Any], first: Answer) -> Answer:
    """The first solution that no block wants to leave; else the first that converged, or the first failure.

    After a failure the blocks restart from the solve's own start, and after a second one from its last point.
    """
    answers = [first]
    while True:
        last, failures = answers[-1], sum(answer.status != "optimal" for answer in answers)
        if last.status == "optimal":
            if not _restart(problem, restarts, last.x, converged=True):
                break
        elif last.method == "check" or failures > _MOST_FAILURES:
            break
        else:
            points = [problem.start(), last.x] if last is first else [last.x]
            if not any(_restart(problem, restarts, x, converged=False) for x in points):
                break
        if len(answers) > _MOST_RESTARTS:
            last = first
            break
        answers.append(solve())
    best = next((answer for answer in (last, *answers) if answer.status == "optimal"), first)
    return replace(best, iterations=sum(answer.iterations for answer in answers))


def _restart(problem: Problem, restarts: list[Any], x: np.ndarray | None, *, converged: bool) -> bool:
    if x is None:
        return False
    _store(problem, x)
    return sum(restart(converged) for restart in restarts) > 0


def _store(problem: Problem, x: np.ndarray | None) -> None:
    if x is not None:
        for variable, number in zip(problem.unknowns, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)


def _offered(blocks: list[Any], method: str) -> list[Any]:
    """Looked up on the class, since an IDAES state block tries to build any attribute that it lacks."""
    return [getattr(block, method) for block in blocks if hasattr(type(block), method)]
