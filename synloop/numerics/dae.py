"""A system in time: residuals(w) = 0 and d(levels(w))/dt = rates(w), of index one. It knows no chemistry."""

import contextlib
import io
from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.sparse.linalg import splu

from synloop.numerics.functions import Evaluator, Jacobian, select
from synloop.numerics.newton import Newton

INTERVALS = 512
"""That one call of the integrator covers."""
_ABSOLUTE, _RELATIVE = 1e-8, 1e-5
"""The error allowed in a step: a share of each quantity's size, and one of how far it has moved from its start."""
_MOST_STEPS = 5000
_SHORTEST = 1e-3


class Dae:
    """The `unknowns` among the symbols are as many as the residuals and the levels together."""

    def __init__(
        self,
        symbols: ca.SX,
        residuals: ca.SX,
        levels: ca.SX,
        rates: ca.SX,
        unknowns: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
    ) -> None:
        self.symbols, self.unknowns, self.order, self._bounds = symbols, unknowns, levels.numel(), bounds
        self.expressions = residuals, levels, rates
        held = ca.SX.sym("x", self.order)
        self.newton = Newton(ca.vertcat(symbols, held), ca.vertcat(residuals, levels - held), unknowns, *bounds)
        self.levels = Evaluator(symbols, levels)

    def consistent(self, w: np.ndarray, levels: np.ndarray, aim: np.ndarray, typical: np.ndarray) -> np.ndarray | None:
        """The state with these levels into which `w` turns as what is given moves to its values in `aim`."""
        return _reach(self.newton, np.append(w, self.levels(w)), np.append(aim, levels), typical, len(w))

    def at_rest(self, w: np.ndarray, aim: np.ndarray, typical: np.ndarray) -> np.ndarray | None:
        """The same for a state in which nothing changes with time."""
        return _reach(self._steady, w, aim, typical, len(w))

    def linearised(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """d(rates)/d(levels), and d(unknowns)/d(levels)."""
        shapes = self.response(w, len(self.unknowns) - self.order, self.order)
        return self._rate_slopes(w) @ shapes, shapes

    def response(self, w: np.ndarray, first: int, count: int) -> np.ndarray:
        """How the unknowns jump as each of some rows, of the residuals and then the levels, is raised."""
        return self.newton.solve_linear(np.append(w, self.levels(w)), np.eye(len(self.unknowns), count, -first))

    def jacobian(self, w: np.ndarray) -> csc_matrix:
        """Of the residuals and the levels."""
        return self.newton.jacobian(np.append(w, self.levels(w)))

    @cached_property
    def blocks(self) -> list[np.ndarray]:
        """The groups of levels that act on one another both ways. Each has eigenvalues of its own."""
        first, rates = len(self.unknowns) - self.order, self._rate_slopes
        rows = np.append(self.newton.jacobian.rows, rates.rows + first).tolist()
        columns = np.append(self.newton.jacobian.columns, rates.columns).tolist()
        _, order, _, starts, *_ = ca.Sparsity.triplet(len(self.unknowns), len(self.unknowns), rows, columns).btf()
        groups = (np.sort(rows[rows >= first]) - first for rows in np.split(np.array(order), starts[1:-1]))
        return [group for group in groups if len(group)]

    @cached_property
    def _rate_slopes(self) -> Jacobian:
        return Jacobian(self.symbols, self.expressions[2], self.unknowns)

    @cached_property
    def _steady(self) -> Newton:
        return Newton(self.symbols, ca.vertcat(*self.expressions[::2]), self.unknowns, *self._bounds)


def _reach(newton: Newton, start: np.ndarray, aim: np.ndarray, typical: np.ndarray, size: int) -> np.ndarray | None:
    """By Newton's method, in stages where one is not enough."""
    here, share, stride = start, 0.0, 1.0
    newton.forget()
    while share < 1:
        reached = min(1.0, share + stride)
        there = aim.copy() if reached == 1 else start + reached * (aim - start)
        there[newton.unknowns] = here[newton.unknowns]
        if newton.solve(there, typical, max_iterations=15):
            here, share, stride = there, reached, 2 * stride
        elif (stride := (reached - share) / 2) < _SHORTEST:
            return None
    return here[:size]


class Integrator:
    """SUNDIALS IDAS on the exact sparse Jacobian. The slots `moving` are given, as straight lines in time.

    Its own time counts intervals, so one compiled integrator serves any times. Its variables are the departures from
    a reference state, in units of their sizes, so a small swing is followed as closely as a large one.
    """

    def __init__(self, dae: Dae, moving: Sequence[int], w: np.ndarray, sizes: np.ndarray) -> None:
        """`w` and the `sizes` of its unknowns serve to choose the order of elimination."""
        self._dae, self._moving, n = dae, np.array(moving, np.intp), dae.order
        self._base = np.empty(0)
        self._rows, self._columns = _elimination_order(dae.jacobian(w), sizes)
        self._slots, count = dae.unknowns[self._columns], len(dae.unknowns)
        x, z, clock = ca.SX.sym("x", n), ca.SX.sym("z", count), ca.SX.sym("t")
        base, first, size, weight = (ca.SX.sym("p", k) for k in (len(w), n, count, count))
        span, offset, slope = ca.SX.sym("dt"), ca.SX.sym("a", len(moving)), ca.SX.sym("b", len(moving))
        state = ca.SX(base)
        state[self._slots.tolist()] += size * z
        if len(moving):
            state[self._moving.tolist()] = offset + slope * clock
        residuals, levels, rates = ca.Function("dae", [dae.symbols], list(dae.expressions))(state)
        of_levels = select(weight, range(count - n, count))
        scaled = ca.vertcat(weight[: count - n] * residuals, of_levels * (levels - first) - x)
        problem = {
            "x": ca.vertcat(x, clock),
            "z": z,
            "p": ca.vertcat(base, first, size, weight),
            "u": ca.vertcat(span, offset, slope),
            "ode": span * ca.vertcat(of_levels * rates, 1.0),
            "alg": select(scaled, self._rows),
        }
        accuracy = {"abstol": _ABSOLUTE, "reltol": _RELATIVE, "max_num_steps": _MOST_STEPS, "calc_ic": False}
        quiet = {"disable_internal_warnings": True, "show_eval_warnings": False}
        options = {"linear_solver": "csparse", **accuracy, **quiet}
        self._function = ca.integrator("run", "idas", problem, 0.0, list(range(1, INTERVALS + 1)), options)

    def refer_to(self, w: np.ndarray, sizes: np.ndarray) -> None:
        """Take `w` as the reference state."""
        if w is self._base:
            return
        dae = self._dae
        self._base, self._first, self._sizes = w, dae.levels(w), sizes[self._columns]
        weights = 1 / (abs(dae.jacobian(w)) @ sizes)
        self._of_levels = weights[len(weights) - dae.order :]
        self._parameters = np.concatenate([w, self._first, self._sizes, weights])

    def advance(self, w: np.ndarray, spans: np.ndarray, offsets: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The state after each of some intervals, from the consistent state `w`, as far as IDAS gets.

        In each, the moving slots are a row of `offsets` plus one of `slopes` times the time since `w`.
        """
        controls = np.zeros((INTERVALS, 1 + 2 * len(self._moving)))
        controls[: len(spans)] = np.column_stack([spans, offsets, slopes])
        controls[len(spans) :, 1:] = controls[len(spans) - 1, 1:]
        x = np.append(self._of_levels * (self._dae.levels(w) - self._first), 0.0)
        arguments = {"x0": x, "z0": (w - self._base)[self._slots] / self._sizes, "p": self._parameters, "u": controls}
        found = np.full((INTERVALS, len(self._slots)), np.nan)
        buffer, run = self._function.buffer()
        for name, item in arguments.items():
            buffer.set_arg(self._function.index_in(name), item.data)
        buffer.set_res(self._function.index_out("zf"), found.data)
        with contextlib.suppress(RuntimeError), contextlib.redirect_stderr(io.StringIO()):
            run()
        states = np.tile(self._base, (len(spans), 1))
        states[:, self._slots] += found[: len(spans)] * self._sizes
        states[:, self._moving] = offsets + slopes * np.cumsum(spans)[:, None]
        return states[: np.append(np.isfinite(states).all(axis=1), False).argmin()]


def _elimination_order(jacobian: csc_matrix, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns with large entries on the diagonal and little fill: IDAS's own LU takes them as they come."""
    matrix = abs(jacobian).multiply(sizes).tocsr()
    matrix = matrix.multiply(1 / matrix.sum(axis=1)).tocsr()
    cost = matrix.copy()
    cost.data = np.round(100 * (1 - np.log(np.maximum(cost.data, 1e-30))))  # unless whole, the matching may never end
    rows = np.argsort(min_weight_full_bipartite_matching(cost)[1])
    pattern = csc_matrix(cost[rows])
    pattern.setdiag(1e12)
    columns = np.argsort(splu(pattern, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)
    return rows[columns], columns
