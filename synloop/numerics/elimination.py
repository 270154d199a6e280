"""Gaussian elimination of one sparse pattern in one order of pivots, written out as machine code.

It has no index to look up, and so is several times as fast as a general sparse solver. The order was chosen for other
values, so each factorisation is checked by the size of its multipliers (threshold pivoting; I. S. Duff, A. M. Erisman
and J. K. Reid, Direct Methods for Sparse Matrices, Oxford, 1986).
"""

from collections.abc import Callable
from itertools import count

import casadi as ca
import numpy as np

from synloop.numerics import native

LARGEST_MULTIPLIER = 100.0


class _Writer:
    """Writes a tape. A value is known by the number of the instruction that makes it."""

    def __init__(self, inputs: int) -> None:
        self._inputs, self._rows = inputs, [(ca.OP_INPUT, k, 0, k) for k in range(inputs)]

    def __call__(self, operation: int, a: int, b: int) -> int:
        self._rows.append((operation, made := len(self._rows), a, b))
        return made

    def finish(self, outputs: list[int]) -> tuple[Callable[[], None] | None, np.ndarray, np.ndarray]:
        """The code, and the arrays of its inputs and its outputs."""
        rows = self._rows + [(ca.OP_OUTPUT, k, value, 0) for k, value in enumerate(outputs)]
        operation, target, first, second = np.array(rows).T
        vector = np.zeros(self._inputs + len(outputs))
        code = native.translate(native.Tape(operation, target, first, second, np.empty(0), self._inputs), vector)
        return code, vector[: self._inputs], vector[self._inputs :]


class Elimination:
    """For the entries at `rows` and `columns`. Row i is the pivot of step `row_steps[i]`, and likewise the columns."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, row_steps: np.ndarray, column_steps: np.ndarray) -> None:
        size, write = len(row_steps), _Writer(len(rows))
        matrix: list[dict[int, int]] = [{} for _ in range(size)]
        for entry, (i, j) in enumerate(zip(row_steps[rows].tolist(), column_steps[columns].tolist(), strict=True)):
            matrix[i][j] = entry
        lower, inverses = dict[tuple[int, int], int](), list[int]()
        for i, row in enumerate(matrix):  # what is left of each row lies above the diagonal
            while (k := min(row)) < i:
                lower[i, k] = multiplier = write(ca.OP_MUL, row.pop(k), inverses[k])
                for j, above in matrix[k].items():
                    product = write(ca.OP_MUL, multiplier, above)
                    row[j] = write(ca.OP_SUB, row[j], product) if j in row else write(ca.OP_NEG, product, product)
            inverses.append(write(ca.OP_INV, row[i], row.pop(i)))
        entries = [*lower.values(), *inverses, *(value for row in matrix[::-1] for value in row.values())]
        self._factorise, self._values, self._factors = write.finish(entries)
        self._multipliers = len(lower)

        write, x = _Writer(size + len(entries)), np.argsort(row_steps).tolist()
        for multiplier, (i, k) in enumerate(lower, size):
            x[i] = write(ca.OP_SUB, x[i], write(ca.OP_MUL, multiplier, x[k]))
        above_diagonal = count(2 * size + len(lower))
        for i in reversed(range(size)):
            for j in matrix[i]:
                x[i] = write(ca.OP_SUB, x[i], write(ca.OP_MUL, next(above_diagonal), x[j]))
            x[i] = write(ca.OP_MUL, x[i], size + len(lower) + i)
        self._substitute, inputs, self._solution = write.finish([x[step] for step in column_steps])
        self._rhs, self._factors_in_use = inputs[:size], inputs[size:]
        self._loaded: np.ndarray | None = None

    def __call__(self, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
        """What solves for a vector or a matrix of right sides; None if these values need other pivots."""
        if self._factorise is None or (substitute := self._substitute) is None:
            return None
        self._values[:] = values
        self._factorise()
        factors = self._factors.copy()
        largest = np.abs(factors[: self._multipliers]).max(initial=0.0)
        if not (largest <= LARGEST_MULTIPLIER and np.isfinite(factors).all()):
            return None

        def solve(rhs: np.ndarray) -> np.ndarray:
            if rhs.ndim > 1:
                return np.array([solve(column) for column in rhs.T]).T
            if self._loaded is not factors:
                self._factors_in_use[:] = self._loaded = factors
            self._rhs[:] = rhs
            substitute()
            return self._solution.copy()

        return solve
