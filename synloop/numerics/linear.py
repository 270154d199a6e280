"""LU factors of a square Jacobian, equilibrated so that pivoting does not depend on units."""

from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import SuperLU, splu

from synloop.numerics import native
from synloop.numerics.elimination import Elimination
from synloop.numerics.functions import Jacobian

_LARGEST_DENSE = 90
_SOLVES_PER_FACTORISATION, _PATIENCE = 10, 400
"""In SuperLU's back-solves: what its factorisation costs, and the work after which its elimination is written out."""
_MOST_PRODUCTS = 15
"""Of an elimination, for each of those back-solves. A longer one takes longer to write, and so must wait."""

Solve = Callable[[np.ndarray], np.ndarray]


class Factors:
    """Factors of diag(row_scale) J diag(column_scale), whose rows have absolute sums of 1."""

    def __init__(self, solve_scaled: Solve, row_scale: np.ndarray, column_scale: np.ndarray) -> None:
        self.solve_scaled, self.row_scale, self.column_scale = solve_scaled, row_scale, column_scale

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """X such that J X = rhs, for a vector or a matrix."""
        return (self.solve_scaled((rhs.T * self.row_scale).T).T * self.column_scale).T


class Factoriser:
    """Factorises one Jacobian at point after point."""

    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian = jacobian
        self._size = size = jacobian.shape[0]
        self._matrix = csc_matrix((np.ones(len(jacobian.rows)), jacobian.rows, jacobian.starts), shape=(size, size))
        self._structurally_singular = ca.sprank(jacobian.sparsity) < size  # SuperLU is not safe on such a matrix
        self._elimination: Elimination | None = None
        self._spent, self._patience = 0, _PATIENCE

    def __call__(self, w: np.ndarray, column_scale: np.ndarray) -> Factors | None:
        """The factors at `w`, or None if the Jacobian is singular or undefined there."""
        if self._structurally_singular:
            return None
        jacobian = self._jacobian
        values = jacobian.values(w) * column_scale[jacobian.columns]
        row_scale = 1.0 / np.bincount(jacobian.rows, np.abs(values), self._size)
        values *= row_scale[jacobian.rows]
        if not np.isfinite(values).all():
            return None
        solve = self._dense(values) if self._size <= _LARGEST_DENSE else self._sparse(values)
        return None if solve is None else Factors(solve, row_scale, column_scale)

    def _dense(self, values: np.ndarray) -> Solve | None:
        matrix = np.zeros((self._size, self._size), order="F")
        matrix[self._jacobian.rows, self._jacobian.columns] = values
        lu, pivots, zero_pivot = dgetrf(matrix, overwrite_a=True)
        return None if zero_pivot else lambda rhs: dgetrs(lu, pivots, rhs)[0]

    def _sparse(self, values: np.ndarray) -> Solve | None:
        """By SuperLU, until that has cost as much as writing out its elimination would."""
        if self._elimination is not None and (solve := self._elimination(values)) is not None:
            return solve
        self._matrix.data = values
        try:
            lu = splu(self._matrix, relax=1, panel_size=1)  # too sparse to gain from supernodes
        except RuntimeError:
            return None
        self._spent += _SOLVES_PER_FACTORISATION
        patience, solve_now = self._patience, lu.solve

        def general(rhs: np.ndarray) -> np.ndarray:
            nonlocal solve_now
            self._spent += 1
            if self._spent > patience == self._patience:
                solve_now = self._write_out(lu, values) or solve_now
            return solve_now(rhs)

        return general

    def _write_out(self, lu: SuperLU, values: np.ndarray) -> Solve | None:
        """Each time it waits twice as long, so that pivots which keep changing cost little."""
        self._spent, self._patience = 0, 2 * self._patience
        products = (np.diff(lu.L.indptr) - 1) @ (np.bincount(lu.U.indices) - 1)
        if not native.is_available() or products > _MOST_PRODUCTS * self._patience:
            return None
        self._elimination = Elimination(self._jacobian.rows, self._jacobian.columns, lu.perm_r, lu.perm_c)
        return self._elimination(values)
