"""A compiled model made ready to evaluate: its equations and results as fast functions, each built on first use."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from threading import RLock
from typing import Any

import casadi as ca
import numpy as np

from synloop.engine.model import IDLE, Model
from synloop.engine.sheet import Sheet
from synloop.engine.survey import Survey
from synloop.models.results import Reading
from synloop.numerics.functions import Evaluator, Jacobian, differentiate, select
from synloop.numerics.marching import Track
from synloop.numerics.newton import Newton

LOCK = RLock()
"""Compiled functions keep state between calls, so threads take turns."""


class Probe:
    """Some expressions of the `slots` of the vector."""

    def __init__(self, symbols: ca.SX, slots: np.ndarray, column: ca.SX) -> None:
        self._symbols, self._slots, self._column = select(symbols, slots), slots, column

    @cached_property
    def _values(self) -> Evaluator:
        return Evaluator(self._symbols, self._column)

    @cached_property
    def _jacobian(self) -> Jacobian:
        return Jacobian(self._symbols, self._column, np.arange(len(self._slots)))

    def __call__(self, w: np.ndarray) -> np.ndarray:
        with LOCK:
            return self._values(w[self._slots])

    def numbers(self, w: np.ndarray) -> list[float]:
        with LOCK:
            values = self._values
            values.input[:] = w[self._slots]
            values.run()
            return values.output.tolist()

    def slopes(self, w: np.ndarray, tangents: np.ndarray) -> np.ndarray:
        """The change of each expression along each column of `tangents`."""
        with LOCK:
            return self._jacobian.times(w[self._slots], tangents[self._slots])


class Square:
    """The equations with one choice of given quantities, and Newton's method for all other variables."""

    def __init__(self, model: Model, given: tuple[str, ...], slopes: Callable[[np.ndarray], ca.SX | None]) -> None:
        self.given, self._model, self._slopes = given, model, slopes
        self.slots = np.array([model.slots[name] for name in given], np.intp)
        self.unknowns = np.setdiff1d(np.union1d(model.free, list(model.slots.values())), self.slots).astype(np.intp)
        self._size, self._size_per_flow = model.size[self.unknowns], model.size_per_flow[self.unknowns]
        self._flow, self._typical = 0.0, self._size

    @cached_property
    def newton(self) -> Newton:
        model, x = self._model, self.unknowns
        residuals, bounds = model.columns["residuals"], (model.lower[x], model.upper[x])
        return Newton(model.symbols, residuals, x, *bounds, smooth_within=0.25, slopes=self._slopes(x))

    def typical(self, flow: float) -> np.ndarray:
        """A floor on the magnitude of each unknown, at this molar flow of feed."""
        if flow != self._flow:
            self._flow, self._typical = flow, self._size + self._size_per_flow * flow
        return self._typical


class System:
    """`slots` places each quantity that can be given in the vector, and `rows` each result in `readings`."""

    def __init__(self, model: Model, sheet: Sheet) -> None:
        self.model, self.sheet, self.slots = model, sheet, model.slots
        readings = (name for name, result in model.results.items() if isinstance(result, Reading))
        self.rows = {name: row for row, name in enumerate(readings)}
        grids = [stage.course.grid for stage in model.stages.values()]
        self._widths = np.concatenate([np.empty(0, np.intp), *(grid.widths for grid in grids)])
        self._standard_widths = np.concatenate([[], *(np.diff(grid.standard) for grid in grids)]).tobytes()
        self._made: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return System, (self.model, self.sheet)

    def cached(self, key: Any, make: Callable[[], Any]) -> Any:
        """Something compiled from this system, made on first use and kept with it."""
        if key not in self._made:
            with LOCK:
                self._made[key] = make()
        return self._made[key]

    def square(self, given: Iterable[str]) -> Square:
        names = tuple(given)
        known = self._made.get(names)
        if known is None:
            known = self._made[names] = self.cached(frozenset(names), lambda: Square(self.model, names, self._slopes))
        return known

    def _slopes(self, unknowns: np.ndarray) -> ca.SX | None:
        """Each way to cut the recycles has its own unknowns. One Jacobian holds the columns of them all."""
        model = self.model

        def shared() -> tuple[np.ndarray, ca.SX]:
            slots = np.union1d(unknowns, [self.slots[name] for tear in model.tears for name in (tear.top, tear.slack)])
            return slots, differentiate(model.columns["residuals"], select(model.symbols, slots))

        if not model.tears:
            return None
        slots, matrix = self.cached("slopes", shared)
        return matrix[:, np.searchsorted(slots, unknowns).tolist()] if np.isin(unknowns, slots).all() else None

    def column(self, key: Hashable) -> Probe:
        """One of the model's columns."""
        return self._made.get(("column", key)) or self.cached(
            ("column", key), lambda: self.probe(self.model.columns[key])
        )

    def probe(self, column: ca.SX) -> Probe:
        return Probe(self.model.symbols, self.support(column), column)

    def support(self, column: ca.SX) -> np.ndarray:
        """The slots on which some expressions depend."""
        symbols = self.model.symbols
        slots = self.cached("support", lambda: {s.element_hash(): k for k, s in enumerate(symbols.elements())})
        return np.array(sorted(slots[symbol.element_hash()] for symbol in ca.symvar(column)), np.intp)

    @cached_property
    def readings(self) -> Probe:
        return self.column("results")

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.model)

    @cached_property
    def surveyed(self) -> Probe:
        return self.probe(self.survey.column)

    def input_jacobian(self, slots: Sequence[int]) -> Jacobian:
        """The derivatives of the residuals with respect to some given quantities."""
        model = self.model
        return self.cached(("jacobian", *slots), lambda: Jacobian(model.symbols, model.columns["residuals"], slots))

    def sizes(self, given: Mapping[str, float], w: np.ndarray) -> np.ndarray:
        """The magnitude of each unknown in `w`, no less than its floor."""
        square = self.square(given)
        return np.maximum(abs(w[square.unknowns]), square.typical(self.sheet.flow_scale(given)))

    def has_standard_mesh(self, w: np.ndarray) -> bool:
        return w[self._widths].tobytes() == self._standard_widths

    def tracks(self, w: np.ndarray) -> dict[str, Track]:
        """The profiles of a solution, to be laid on another mesh."""
        errors = np.abs(self.column("errors")(w))
        return {name: s.course.grid.read(w, errors[s.errors].max(axis=1)) for name, s in self.model.stages.items()}

    def laid(self, w: np.ndarray, tracks: Mapping[str, Track], *, adapt: bool) -> np.ndarray:
        """A vector for this system from one on any mesh, with these profiles."""
        laid = self.model.initial.copy()
        laid[: self.model.shared] = w[: self.model.shared]
        for name, track in tracks.items():
            self.model.stages[name].course.grid.lay(laid, track, adapt=adapt)
        return laid

    def solve(self, given: Mapping[str, float], start: np.ndarray, iterations: int = 40) -> np.ndarray | None:
        """The vector that meets the equations with these quantities given, by Newton's method; None if that fails."""
        square, w, flow = self.square(given), start.copy(), self.sheet.flow_scale(given)
        w[square.slots] = [given[name] for name in square.given]
        if self.model.least_flow is not None:
            w[self.model.least_flow] = IDLE * flow
        with LOCK:
            return w if square.newton.solve(w, square.typical(flow), max_iterations=iterations) else None
