"""An answer in Pyomo's terms: a results object, and values in the model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from synloop.solver.problem import Answer, Problem
from synloop.solver.suffixes import find

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal, SolutionStatus.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible, SolutionStatus.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded, SolutionStatus.unbounded),
    "limit": (SolverStatus.warning, TerminationCondition.maxIterations, SolutionStatus.stoppedByLimit),
    "error": (SolverStatus.error, TerminationCondition.internalSolverError, SolutionStatus.error),
}


def summary(problem: Problem, answer: Answer) -> Any:
    """A results object without the solution's values."""
    results = SolverResults()
    solver, sizes = results.solver, results.problem
    solver.name = "synloop"
    solver.status, solver.termination_condition, _ = _ENDINGS[answer.status]
    solver.message = solver.termination_message = answer.message
    solver.method, solver.iterations = answer.method, answer.iterations
    sizes.number_of_variables, sizes.number_of_constraints = len(problem.unknowns), len(problem.constraints)
    sizes.number_of_objectives = int(problem.objective is not None)
    if problem.objective is not None:
        sizes.sense = problem.objective.sense
        if answer.status == "optimal":
            setattr(sizes, "upper_bound" if problem.sense > 0 else "lower_bound", answer.objective)
    return results


def load(block: Any, problem: Problem, answer: Answer, x: np.ndarray) -> None:
    """Store the point in the variables, and the multipliers in the suffixes that ask for them."""
    StaleFlagManager.mark_all_as_stale()
    for variable, number in zip(problem.unknowns, x.tolist(), strict=True):
        variable.set_value(number, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
    for name, entries in _multipliers(block, problem, answer):
        suffix = find(block, name)
        suffix.clear_all_values()
        suffix.update(entries)


def attach(results: Any, block: Any, problem: Problem, answer: Answer, x: np.ndarray) -> None:
    """Put the point and the multipliers in the results, for `model.solutions.load_from`."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = _ENDINGS[answer.status][2]

    def entry(table: Any, component: Any) -> dict[str, float]:
        symbol = symbols.getSymbol(component, lambda _: f"s{len(symbols.bySymbol)}")
        return table.setdefault(symbol, {})

    for variable, number in zip(problem.unknowns, x.tolist(), strict=True):
        entry(solution.variable, variable)["Value"] = number
    if problem.objective is not None:
        entry(solution.objective, problem.objective)["Value"] = answer.objective
    for name, entries in _multipliers(block, problem, answer):
        for component, number in entries:
            entry(solution.constraint if name == "dual" else solution.variable, component)[name] = number
    results.solution.insert(solution)
    results._smap = symbols  # where Pyomo looks for it


def _multipliers(block: Any, problem: Problem, answer: Answer) -> Iterator[tuple[str, list[tuple[Any, float]]]]:
    for name, components, values in (
        ("dual", problem.constraints, answer.duals),
        ("ipopt_zL_out", problem.unknowns, answer.lower_duals),
        ("ipopt_zU_out", problem.unknowns, answer.upper_duals),
        ("rc", problem.unknowns, answer.lower_duals + answer.upper_duals),
    ):
        suffix = find(block, name)
        if suffix is not None and suffix.import_enabled():
            yield name, list(zip(components, np.broadcast_to(values, len(components)).tolist(), strict=True))
