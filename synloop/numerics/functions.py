"""CasADi expressions as fast functions of NumPy vectors."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from synloop.numerics import native

CALLS_BEFORE_NATIVE = 200
"""Making machine code costs about 500 interpreted calls, and what has been called this often seldom stops there."""
_SHORT_TAPE = 300
_LONG_ROW = 200


class Evaluator:
    """The values of `expressions` at a vector of values of `symbols`; undefined ones are NaN.

    Entries of the vector beyond the symbols are ignored, so an evaluator outlives the growth of its graph. It has
    one work space: do not call it from two threads at once.
    """

    def __init__(self, symbols: ca.SX, expressions: ca.SX) -> None:
        output = ca.densify(ca.vec(ca.SX(expressions)))
        self._function = ca.Function("evaluate", [symbols], [output])
        self._size = size = symbols.numel()
        self._vector = np.zeros(size + output.numel())
        self.input, self.output = self._vector[:size], self._vector[size:]
        self._buffer, self._interpret = self._function.buffer()
        self._buffer.set_arg(0, self.input.data)
        self._buffer.set_res(0, self.output.data)
        self._calls = 0
        self._native: Callable[[], None] | None = None

    def __call__(self, w: np.ndarray) -> np.ndarray:
        self.input[:] = w[: self._size]
        (self._native or self.run)()
        return self.output.copy()

    def run(self) -> None:
        """From `input` to `output`, for a caller that can spare the copies."""
        (self._native or self._interpret)()
        self._calls += 1
        if self._calls == CALLS_BEFORE_NATIVE and self._function.n_instructions() > _SHORT_TAPE:
            self._translate()

    def _translate(self) -> None:
        """The machine code takes over only if it repeats what the interpreter has just found."""
        expected, tape = self.output.copy(), native.tape_of(self._function) if native.is_available() else None
        if tape and (code := native.translate(tape, self._vector)):
            self.output[:] = np.nan
            code()
            self._native = code if np.array_equal(self.output, expected, equal_nan=True) else None
            self.output[:] = expected


class Nonzeros:
    """The entries of a sparse matrix of expressions, column by column: `values(w)` at `rows` and `columns`."""

    def __init__(self, symbols: ca.SX, matrix: ca.SX) -> None:
        self.sparsity = matrix.sparsity()
        self.shape: tuple[int, int] = matrix.shape
        self.rows = np.array(self.sparsity.row(), np.int32)
        self.starts = np.array(self.sparsity.colind(), np.int32)
        self.columns = np.repeat(np.arange(self.shape[1], dtype=np.int32), np.diff(self.starts))
        self.values = Evaluator(symbols, matrix.nz[:] if matrix.nnz() else ca.SX(0, 1))


class Jacobian(Nonzeros):
    """The exact derivatives of `expressions` with respect to the symbols at `columns`, or `known` ones."""

    def __init__(
        self, symbols: ca.SX, expressions: ca.SX, columns: Sequence[int] | np.ndarray, known: ca.SX | None = None
    ) -> None:
        super().__init__(symbols, differentiate(expressions, select(symbols, columns)) if known is None else known)

    def __call__(self, w: np.ndarray) -> Any:
        from scipy.sparse import csc_matrix

        return csc_matrix((self.values(w), self.rows.copy(), self.starts.copy()), shape=self.shape)

    def times(self, w: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Its product with a matrix. Making a sparse matrix would cost more than its entries do."""
        (order, columns, rows, firsts), product = self._by_row, np.zeros((self.shape[0], vectors.shape[1]))
        product[rows] = np.add.reduceat(self.values(w)[order, None] * vectors[columns], firsts)
        return product

    @cached_property
    def _by_row(self) -> tuple[np.ndarray, ...]:
        order = np.argsort(self.rows, kind="stable")
        return order, self.columns[order], *np.unique(self.rows[order], return_index=True)


def differentiate(expressions: ca.SX, x: ca.SX) -> ca.SX:
    """The Jacobian. Long rows are taken apart: with a long column too, CasADi would need a sweep for each unknown."""
    if min(expressions.numel(), x.numel()) > _LONG_ROW:
        long = np.bincount(incidence(expressions, x)[0], minlength=expressions.numel()) > _LONG_ROW
        if long.any() and not long.all():
            groups = np.flatnonzero(long), np.flatnonzero(~long)
            stacked = ca.vertcat(*(ca.jacobian(select(expressions, rows), x) for rows in groups))
            return stacked[np.argsort(np.concatenate(groups)).tolist(), :]
    return ca.jacobian(expressions, x)


def select(column: ca.SX, rows: Sequence[int] | np.ndarray) -> ca.SX:
    """Some rows of a column, as a column even if there are none or one."""
    return ca.vec(column[[int(row) for row in rows]]) if len(rows) else ca.SX(0, 1)


def incidence(expressions: ca.SX, x: ca.SX) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns at which an expression depends on a symbol."""
    rows, columns = ca.jacobian_sparsity(expressions, x).get_triplet() if x.numel() else ((), ())
    return np.array(rows, np.intp), np.array(columns, np.intp)
