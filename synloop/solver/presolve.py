"""A better start: the unknowns that linear equations settle one after another."""

from collections import defaultdict

import casadi as ca
import numpy as np

from synloop.numerics.functions import incidence, select
from synloop.numerics.newton import Newton


class Presolve:
    """Sets such unknowns to the values that they have in every solution.

    Flows are the usual case. An energy balance that is linearised at a wrong flow sends the temperature far astray.
    """

    def __init__(self, symbols: ca.SX, residuals: ca.SX, unknowns: np.ndarray) -> None:
        x = select(symbols, unknowns)
        nonlinear = np.array(ca.which_depends(residuals, x, 2, True) if residuals.numel() else [], bool)
        rows, columns = incidence(residuals, x)
        linear = ~nonlinear[rows]
        pivots = _chain(rows[linear].tolist(), columns[linear].tolist())
        self._settled = np.array(list(pivots.values()), np.intp)
        unbounded = np.full(len(pivots), np.inf)
        self._newton = Newton(symbols, select(residuals, list(pivots)), unknowns[self._settled], -unbounded, unbounded)

    def __call__(self, w: np.ndarray, lower: np.ndarray, upper: np.ndarray, typical: np.ndarray) -> None:
        """Change `w` in place, or leave it if those equations are singular or cannot be met within the bounds."""
        self._newton.lower, self._newton.upper = lower[self._settled], upper[self._settled]
        self._newton.solve(w, typical[self._settled], max_iterations=3)


def _chain(rows: list[int], columns: list[int]) -> dict[int, int]:
    """Pairs each row with a column, for as long as some row has just one column that is not yet paired."""
    open_columns: defaultdict[int, set[int]] = defaultdict(set)
    users: defaultdict[int, list[int]] = defaultdict(list)
    for row, column in zip(rows, columns, strict=True):
        open_columns[row].add(column)
        users[column].append(row)
    pivots = {}
    ready = [row for row, remaining in open_columns.items() if len(remaining) == 1]
    for row in ready:  # grows as columns are paired
        if open_columns[row]:
            (pivots[row],) = open_columns[row]
            for user in users[pivots[row]]:
                open_columns[user].remove(pivots[row])
                if len(open_columns[user]) == 1:
                    ready.append(user)
    return pivots
