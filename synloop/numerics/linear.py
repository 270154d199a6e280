"""LU factors of a square Jacobian, equilibrated so that pivoting does not depend on units."""

import sys
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import casadi as ca
import numpy as np

from synloop.numerics import native
from synloop.numerics.elimination import Elimination
from synloop.numerics.functions import Jacobian

_LARGEST_DENSE = 90
_SOLVES_PER_FACTORISATION, _PATIENCE = 10, 400
"""In SuperLU's back-solves: what its factorisation costs, and the work after which its elimination is written out."""
_MOST_PRODUCTS = 15
"""Of an elimination, for each of those back-solves. A longer one takes longer to write, and so must wait."""

Solve = Callable[[np.ndarray], np.ndarray]


@cache
def _scipy() -> Any:
    import scipy.linalg
    import scipy.sparse.linalg

    return scipy


def dot_and_add() -> tuple[Callable[..., float], Callable[..., np.ndarray]]:
    """x y, and y + a x from (x, y, size, a). On short vectors BLAS is several times as fast, if it is loaded anyway."""
    blas = sys.modules.get("scipy.linalg.blas")
    return (blas.ddot, blas.daxpy) if blas is not None else (np.dot, lambda x, y, _, a: y + a * x)


class Factors:
    """Factors of diag(row_scale) J diag(column_scale), whose rows have absolute sums of 1."""

    def __init__(self, solve_scaled: Solve, row_scale: np.ndarray, column_scale: np.ndarray) -> None:
        self.solve_scaled, self.row_scale, self.column_scale = solve_scaled, row_scale, column_scale

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """X such that J X = rhs, for a vector or a matrix."""
        return (self.solve_scaled((rhs.T * self.row_scale).T).T * self.column_scale).T


class Factoriser:
    """Factorises one Jacobian at point after point."""

    _allowance = 2.5e8
    """What all inverses together may cost, each the cube of its size: about a third of the time to import SciPy."""

    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian = jacobian
        self._size = size = jacobian.shape[0]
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
        if self._can_spare_scipy():
            solve = self._inverse(values)
        else:
            solve = self._dense(values) if self._size <= _LARGEST_DENSE else self._sparse(values)
        return None if solve is None else Factors(solve, row_scale, column_scale)

    def _can_spare_scipy(self) -> bool:
        """A short run is over sooner with NumPy's slow inverse than SciPy is imported."""
        Factoriser._allowance -= max(self._size, 100) * self._size**2
        return Factoriser._allowance > 0 and "scipy.sparse.linalg" not in sys.modules

    def _full(self, values: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self._size, self._size), order="F")
        matrix[self._jacobian.rows, self._jacobian.columns] = values
        return matrix

    def _inverse(self, values: np.ndarray) -> Solve | None:
        try:
            return np.linalg.inv(self._full(values)).dot
        except np.linalg.LinAlgError:
            return None

    def _dense(self, values: np.ndarray) -> Solve | None:
        dgetrf, dgetrs = _scipy().linalg.lapack.dgetrf, _scipy().linalg.lapack.dgetrs
        lu, pivots, zero_pivot = dgetrf(self._full(values), overwrite_a=True)
        return None if zero_pivot else lambda rhs: dgetrs(lu, pivots, rhs)[0]

    @cached_property
    def _matrix(self) -> Any:
        jacobian = self._jacobian
        return _scipy().sparse.csc_matrix((np.ones(len(jacobian.rows)), jacobian.rows, jacobian.starts), jacobian.shape)

    def _sparse(self, values: np.ndarray) -> Solve | None:
        """By SuperLU, until that has cost as much as writing out its elimination would."""
        if self._elimination is not None and (solve := self._elimination(values)) is not None:
            return solve
        self._matrix.data = values
        try:
            lu = _scipy().sparse.linalg.splu(self._matrix, relax=1, panel_size=1)  # too sparse to gain from supernodes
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

    def _write_out(self, lu: Any, values: np.ndarray) -> Solve | None:
        """Each time it waits twice as long, so that pivots which keep changing cost little."""
        self._spent, self._patience = 0, 2 * self._patience
        products = (np.diff(lu.L.indptr) - 1) @ (np.bincount(lu.U.indices) - 1)
        if not native.is_available() or products > _MOST_PRODUCTS * self._patience:
            return None
        self._elimination = Elimination(self._jacobian.rows, self._jacobian.columns, lu.perm_r, lu.perm_c)
        return self._elimination(values)
