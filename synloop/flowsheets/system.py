"""A flowsheet compiled once: its equations and results as functions of one vector of numbers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from threading import RLock
from typing import Any

import casadi as ca
import numpy as np
from pyomo.environ import Constraint, Param, Suffix, Var

from synloop.algebra import Scalar
from synloop.flowsheets.base import Flowsheet, Reading
from synloop.models.scaling import bounds_of, typical_sizes
from synloop.numerics.functions import Evaluator, Jacobian
from synloop.numerics.newton import Newton
from synloop.solver.graph import Graph

LOCK = RLock()
"""Pyomo models and compiled functions keep state between calls, so threads take turns."""


class Probe:
    """Some expressions of the vector, compiled when first evaluated or differentiated."""

    def __init__(self, graph: Graph, expressions: Iterable[Scalar]) -> None:
        self.column: ca.SX = graph.translate(expressions)
        self._symbols = graph.symbols
        self._matrix: Any = None

    @cached_property
    def _values(self) -> Evaluator:
        return Evaluator(self._symbols, self.column)

    @cached_property
    def _jacobian(self) -> Jacobian:
        return Jacobian(self._symbols, self.column, np.arange(self._symbols.numel()))

    def __call__(self, w: np.ndarray) -> np.ndarray:
        with LOCK:
            return self._values(w)

    def slopes(self, w: np.ndarray, tangents: np.ndarray) -> np.ndarray:
        """The change of each expression along each column of `tangents`."""
        with LOCK:
            if self._matrix is None:
                self._matrix = self._jacobian(w)
            else:  # a new sparse matrix would cost more than its entries do
                self._matrix.data = self._jacobian.values(w)
            return self._matrix @ tangents


class Square:
    """The equations with one choice of given quantities, and Newton's method for all other variables."""

    def __init__(self, system: "System", given: tuple[str, ...]) -> None:
        self.given = given
        self.slots = np.array([system.slots[name] for name in given], np.intp)
        released = {slot for name, slot in system.slots.items() if name not in given}
        self.unknowns = np.array(sorted((system.free | released) - set(self.slots.tolist())), np.intp)
        variables = [system.graph.leaves[slot] for slot in self.unknowns]
        self.lower, self.upper = bounds_of(variables)
        self._fixed_size = typical_sizes(variables, 0.0)
        self._size_per_flow = typical_sizes(variables, 1.0) - self._fixed_size
        self._system = system

    @cached_property
    def newton(self) -> Newton:
        system = self._system
        return Newton(system.symbols, system.residuals, self.unknowns, self.lower, self.upper, smooth_within=0.25)

    def typical(self, values: Mapping[str, float]) -> np.ndarray:
        """A floor on the magnitude of each unknown."""
        return self._fixed_size + self._size_per_flow * self._system.sheet.flow_scale(values)

    def sizes(self, values: Mapping[str, float], w: np.ndarray) -> np.ndarray:
        """The magnitude of each unknown in `w`, no less than its floor."""
        return np.maximum(abs(w[self.unknowns]), self.typical(values))


class System:
    """`slots` places each quantity that can be given in the vector `symbols`, of which `residuals` are functions."""

    def __init__(self, sheet: Flowsheet) -> None:
        self.sheet, model = sheet, sheet.model
        self.graph = graph = Graph()
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        self.residuals: ca.SX = graph.residuals(self.constraints)
        self.free = {slot for slot, leaf in enumerate(graph.leaves) if leaf.is_variable_type() and not leaf.fixed}
        for variable in model.component_data_objects(Var):
            graph.index(variable)
        for parameter in model.component_objects(Param):
            for item in parameter.values() if parameter.mutable else ():
                graph.index(item)
        self.symbols: ca.SX = graph.symbols

        self._adjustable = sheet.inputs | dict(sheet.tear.variables if sheet.tear else {})
        self.slots = {name: graph.index(variable) for name, variable in self._adjustable.items()}
        readings = {name: result for name, result in sheet.results.items() if isinstance(result, Reading)}
        self.rows = {name: row for row, name in enumerate(readings)}
        self.readings = Probe(graph, (reading.expression for reading in readings.values()))
        beds = [stage.bed for stage in sheet.stages.values()]
        self.mesh_errors = Probe(graph, (e for bed in beds for k in range(sheet.elements) for e in bed.mesh_errors(k)))
        self._mesh_slots = [graph.index(width) for bed in beds for width in bed.width.values()]
        self._standard_mesh = graph.read()[self._mesh_slots]
        self._made: dict[Any, Any] = {}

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
            known = self._made[names] = self.cached(frozenset(names), lambda: Square(self, names))
        return known

    def profile(self, bed: str, name: str) -> Probe:
        return self.cached(
            ("profile", bed, name), lambda: Probe(self.graph, self.sheet.stages[bed].profiles[name].expressions())
        )

    @cached_property
    def streams(self) -> Probe:
        """For each stream, its temperature, pressure and component flows."""
        states = self.sheet.streams.values()
        return Probe(self.graph, (v for s in states for v in (s.temperature, s.pressure, *s.flow_mol_comp.values())))

    def input_jacobian(self, slots: Sequence[int]) -> Jacobian:
        """The derivatives of the residuals with respect to some given quantities."""
        return self.cached(("jacobian", *slots), lambda: Jacobian(self.symbols, self.residuals, slots))

    def has_standard_mesh(self, w: np.ndarray) -> bool:
        return bool((w[self._mesh_slots] == self._standard_mesh).all())

    def specify(self, values: Mapping[str, float]) -> None:
        """In the Pyomo model, fix the given quantities at these values and free the others."""
        for name, variable in self._adjustable.items():
            variable.fixed = name in values
            if variable.fixed:
                variable.set_value(float(values[name]), skip_validation=True)

    def start(self, values: Mapping[str, float]) -> None:
        """Have the flowsheet work out its starting values."""
        self.specify(values)
        self.sheet.apply_definitions()
        self.sheet.initialize()

    def start_from(self, other: "System", values: Mapping[str, float], w: np.ndarray) -> None:
        """Take as starting values a solution of the same flowsheet on another mesh."""
        other.graph.write(w)
        for (name, stage), errors in zip(self.sheet.stages.items(), other.element_errors(w), strict=True):
            stage.bed.marcher.adopt(other.sheet.stages[name].bed, errors)
        for source in other.sheet.model.component_objects(Var):
            target = self.sheet.model.find_component(source.name)
            for index in set(source) & set(target) if source.is_indexed() else (None,):
                target[index].set_value(source[index].value, skip_validation=True)
        self.specify(values)

    def element_errors(self, w: np.ndarray) -> list[np.ndarray]:
        """For each bed, the estimated error in each element, K."""
        counts = [self.sheet.elements * len(stage.bed.differentials) for stage in self.sheet.stages.values()]
        by_bed = np.split(np.abs(self.mesh_errors(w)), np.cumsum(counts)[:-1])
        return [errors.reshape(self.sheet.elements, -1).max(axis=1) for errors in by_bed]

    @property
    def steps(self) -> int:
        """The most elements that a bed asks for, after a start."""
        return max((len(stage.bed.marcher.edges) - 1 for stage in self.sheet.stages.values()), default=0)

    def starting_point(self, *, adapt: bool) -> np.ndarray:
        """The vector after `start`, on the standard mesh or on one fitted to the profiles."""
        for stage in self.sheet.stages.values():
            stage.bed.marcher.lay_profile(adapt=adapt)
        return self.graph.read()

    def solve(self, values: Mapping[str, float], start: np.ndarray) -> np.ndarray | None:
        """The vector that meets the equations with these quantities given, by Newton's method; None if that fails."""
        square, w = self.square(values), start.copy()
        w[square.slots] = [values[name] for name in square.given]
        with LOCK:
            return w if square.newton.solve(w, square.typical(values)) else None

    def export(self, values: Mapping[str, float], w: np.ndarray) -> Any:
        """The Pyomo model at a solution, with scaling factors, and with `inputs` and `results` by dotted name."""
        model, square = self.sheet.model, self.square(values)
        self.specify(values)
        self.graph.write(w)
        sizes = square.sizes(values, w)
        row_sizes = abs(square.newton.jacobian(w)) @ sizes
        model.scaling_factor = Suffix(direction=Suffix.EXPORT)
        items = (*(self.graph.leaves[slot] for slot in square.unknowns), *self.constraints)
        for item, size in zip(items, (*sizes.tolist(), *row_sizes.tolist()), strict=True):
            model.scaling_factor[item] = 1 / size
        model.inputs = dict(self.sheet.inputs)
        model.results = {name: r.expression for name, r in self.sheet.results.items() if isinstance(r, Reading)}
        return model

    def diagnosis(self, values: Mapping[str, float]) -> str:
        """After a failed solve, name the unit whose equations are furthest from being met at the starting values."""
        square, w = self.square(values), self.graph.read()
        with np.errstate(all="ignore"):
            sizes = abs(square.newton.jacobian(w)) @ square.sizes(values, w)
            misfit = np.nan_to_num(abs(square.newton.residuals(w)) / sizes, nan=np.inf)
        unit = self.constraints[int(misfit.argmax())].name.split(".")[1].partition("[")[0].replace("_", " ")
        return (
            f"The equations did not converge; those of {unit} are furthest from a solution. The conditions there are "
            "likely beyond what the rate law or the equation of state can describe."
        )
