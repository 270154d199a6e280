"""Starting values and a mesh for a bed, by integrating its own equations from the inlet.

The equations of the bed's first element are one step of an implicit Runge-Kutta method. Solving them again and again,
each time from where the last step ended and with a width that keeps the error small, gives a profile that needs no
guess, and steps that make a good mesh for it.
"""

from functools import cached_property
from typing import Any

import numpy as np
from idaes.core.initialization import ModularInitializerBase
from pyomo.environ import Constraint, Var

from synloop.errors import SolveError
from synloop.models.collocation import interpolate, radau_nodes
from synloop.models.scaling import bounds_of, typical_sizes
from synloop.numerics.functions import Evaluator
from synloop.numerics.newton import Newton
from synloop.solver.graph import Graph

MAX_ATTEMPTS = 600
SMALLEST_STEP = 1e-15
MARGIN = 0.6
"""The share of the tolerance that a step may use, which leaves room for the conditions to shift a little."""


class BedInitializer(ModularInitializerBase):
    """Initialises a bed by marching along it, then solves it."""

    def initialize_main_model(self, model: Any, **_: Any) -> Any:
        model.initialize_build()
        return self._get_solver().solve(model)


def _by_node(bed: Any, kind: type) -> list[list[Any]]:
    """For each node, the bed's variables or constraints whose first index is that node."""
    nodes: dict[float, list[Any]] = {z: [] for z in bed.z}
    for component in bed.component_objects(kind, descend_into=False):
        if component.is_indexed() and next(iter(component.index_set().subsets())) is bed.z:
            for index in sorted(component):
                nodes[index[0] if isinstance(index, tuple) else index].append(component[index])
    return list(nodes.values())


class _Step:
    """The first element, compiled. `slots[k]` are the places in the vector of node k's variables."""

    def __init__(self, bed: Any) -> None:
        size = bed.config.points + 1
        self.variables = _by_node(bed, Var)
        self.graph = graph = Graph()
        self.slots = np.array([[graph.index(variable) for variable in node] for node in self.variables[:size]])
        self.start, self.width = graph.index(bed.start[0]), graph.index(bed.width[0])
        self.is_slope = np.isin(self.slots[0], [graph.index(item.slopes[0]) for item in bed.differentials])
        given = {graph.index(item.values[0]) for item in bed.differentials}
        unknowns = [slot for slot in self.slots.ravel().tolist() if slot not in given]
        self.unknowns = [graph.leaves[slot] for slot in unknowns]
        residuals = graph.residuals(c for node in _by_node(bed, Constraint)[:size] for c in node)
        errors = graph.translate(bed.mesh_errors(0))
        self.newton = Newton(graph.symbols, residuals, unknowns, *bounds_of(self.unknowns))
        self.errors = Evaluator(graph.symbols, errors)


class Marcher:
    """Integrates one bed and lays the profile on its mesh."""

    def __init__(self, bed: Any) -> None:
        self._bed = bed
        self.edges = np.empty(0)
        """Of the last integration's steps, as fractions of the volume."""
        self._places, self._rows = np.empty(0), np.empty((0, 0))

    def __getstate__(self) -> dict[str, Any]:
        """A copied model compiles its own step."""
        return {key: item for key, item in vars(self).items() if key != "_step"}

    @cached_property
    def _step(self) -> _Step:
        return _Step(self._bed)

    def march(self) -> None:
        """Integrate from the inlet's present values, and set the bed's outlets."""
        bed, step = self._bed, self._step
        bed.set_entrance()
        w = step.graph.read()
        typical = typical_sizes(step.unknowns, sum(bed.inlet_state.flow_mol_comp.extract_values().values()))
        limits = [(step.slots[0].tolist().index(step.graph.index(v)), *rest) for v, *rest in bed.limits()]
        step.newton.forget()

        rows, edges, width = [np.where(step.is_slope, 0.0, w[step.slots[0]])], [0.0], 0.05
        for _ in range(MAX_ATTEMPTS):
            is_last = width >= 0.95 * (1 - edges[-1])
            width = 1 - edges[-1] if is_last else width
            per_width = np.where(step.is_slope, width, 1.0)  # slopes are kept per volume fraction, not per element
            w[step.slots], w[step.start], w[step.width] = rows[-1] * per_width, edges[-1], width
            solved = step.newton.solve(w, typical)
            error = np.abs(step.errors(w)).max() / (MARGIN * bed.config.tolerance) if solved else np.nan
            if error <= 1:
                rows[-1:] = w[step.slots] / per_width
                edges.append(1.0 if is_last else edges[-1] + width)
                for column, least, most, failure in limits:
                    if not least <= rows[-1][column] <= most:
                        raise failure
                if is_last:
                    self.edges, self._rows = np.array(edges), np.array(rows)
                    self._places = _nodes(self.edges, bed.config.points)
                    self._store(step.variables[-1], rows[-1])
                    bed.set_exit()
                    return
            factor = 0.85 * max(error, 1e-9) ** (-1 / (bed.config.points + 1)) if np.isfinite(error) else 0.25
            width *= min(max(factor, 0.05), 5.0)
            if width < SMALLEST_STEP + 1e-12 * edges[-1]:
                break
        temperature = rows[-1][step.slots[0].tolist().index(step.graph.index(bed.temperature[0]))]
        raise SolveError(
            f"In {bed.label}, the equations have no solution beyond {edges[-1]:.1%} of the volume, at "
            f"{temperature:.0f} K: a reactant is missing, or the rate or the gas is undefined there. "
            "Check the composition, the temperature and the catalyst's constants."
        )

    def adopt(self, solved: Any, errors: np.ndarray) -> None:
        """Take the profile that a like bed holds as the last integration, with steps that even out its errors."""
        points = solved.config.points
        edges = np.array([*(start.value for start in solved.start.values()), 1.0])
        self._places = _nodes(edges, points)
        self._rows = np.array([[variable.value for variable in node] for node in _by_node(solved, Var)])
        self._rows[:, self._step.is_slope] /= _widths_by_node(edges, points)
        self.edges = even_steps(edges, errors / solved.config.tolerance, points)

    def lay_profile(self, *, adapt: bool) -> None:
        """Set every node from the last integration, on the standard mesh or on one made of the integration's steps."""
        bed, step, points = self._bed, self._step, self._bed.config.points
        edges = _fit_mesh(self.edges, bed.config.elements) if adapt else bed.standard_mesh()
        bed.set_mesh(edges)
        rows = interpolate(self._places, self._rows, points, _nodes(edges, points))
        rows[:, step.is_slope] *= _widths_by_node(edges, points)
        for variables, row in zip(step.variables, rows, strict=True):
            self._store(variables, row)

    @staticmethod
    def _store(variables: list[Any], row: np.ndarray) -> None:
        for variable, number in zip(variables, row.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)


def _nodes(edges: np.ndarray, points: int) -> np.ndarray:
    inner = edges[:-1, None] + np.diff(edges)[:, None] * radau_nodes(points)[1:]
    return np.concatenate([[0.0], inner.ravel()])


def _widths_by_node(edges: np.ndarray, points: int) -> np.ndarray:
    widths = np.diff(edges)
    return np.concatenate([widths[:1], np.repeat(widths, points)])[:, None]


def even_steps(edges: np.ndarray, errors: np.ndarray, points: int) -> np.ndarray:
    """Edges between which the errors, given for each element as shares of the tolerance, would all be small alike."""
    parts = np.clip((errors / (0.3 * MARGIN)) ** (1 / (points + 1)), 0.5, 8.0)
    passed = np.concatenate([[0.0], np.cumsum(parts)])
    return np.interp(np.linspace(0, passed[-1], int(np.ceil(passed[-1])) + 1), passed, edges)


def _fit_mesh(steps: np.ndarray, elements: int) -> np.ndarray:
    """Edges of a given number of elements: the steps with some halved, or, if they are too many, thinned evenly."""
    count = len(steps) - 1
    if count > elements:
        return np.interp(np.linspace(0, count, elements + 1), np.arange(count + 1), steps)
    parts = np.full(count, elements // count)
    parts[np.argsort(-np.diff(steps), kind="stable")[: elements % count]] += 1
    pieces = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(steps[:-1], steps[1:], parts, strict=True)]
    return np.concatenate([*pieces, [1.0]])
