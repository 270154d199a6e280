"""Compiles a bed for marching, and starts one that stands in a user's own flowsheet."""

from typing import Any

import numpy as np
from idaes.core.initialization import ModularInitializerBase
from pyomo.environ import Constraint, Var

from synloop.models.course import Course
from synloop.models.scaling import bounds_of, typical_sizes
from synloop.numerics.marching import Grid, Marcher
from synloop.solver.graph import Graph


class BedInitializer(ModularInitializerBase):
    """Initialises a bed by marching along it, then solves it."""

    def initialize_main_model(self, model: Any, **_: Any) -> Any:
        model.initialize_build()
        return self._get_solver().solve(model)


def by_node(bed: Any, kind: type) -> list[list[Any]]:
    """For each node, the bed's variables or constraints whose first index is that node."""
    nodes: dict[float, list[Any]] = {z: [] for z in bed.z}
    for component in bed.component_objects(kind, descend_into=False):
        if component.is_indexed() and next(iter(component.index_set().subsets())) is bed.z:
            for index in sorted(component):
                nodes[index[0] if isinstance(index, tuple) else index].append(component[index])
    return list(nodes.values())


def first_element(bed: Any) -> list[Any]:
    """The constraints that make one step of the integration."""
    return [constraint for node in by_node(bed, Constraint)[: bed.config.points + 1] for constraint in node]


def course_of(bed: Any, graph: Graph, label: str) -> Course:
    nodes = np.array([[graph.index(variable) for variable in node] for node in by_node(bed, Var)])
    first = nodes[0].tolist()
    sources = {graph.index(variable): graph.index(source) for variable, source in bed.entrance()}
    grid = Grid(
        nodes,
        np.isin(first, [graph.index(item.values[0]) for item in bed.differentials]),
        np.isin(first, [graph.index(item.slopes[0]) for item in bed.differentials]),
        np.array([sources.get(slot, -1) for slot in first]),
        np.array([graph.index(start) for start in bed.start.values()]),
        np.array([graph.index(width) for width in bed.width.values()]),
        bed.standard_mesh(),
        bed.config.points,
        bed.config.tolerance,
    )
    pressure = first.index(graph.index(bed.pressure[0])) if bed.config.flow_path else None
    tubes = first.index(graph.index(bed.tube_temperature[0])) if getattr(bed.config, "countercurrent", False) else None
    return Course(label, grid, first.index(graph.index(bed.temperature[0])), pressure, tubes)


def march(bed: Any) -> None:
    """Integrate from the inlet's present values, fit the mesh to the profile, and set every variable along the bed."""
    graph = Graph()
    course = course_of(bed, graph, str(bed.local_name).replace("_", " "))
    residuals, errors = graph.residuals(first_element(bed)), graph.translate(bed.mesh_errors(0))
    grid, w = course.grid, graph.read()
    marcher = Marcher(grid, graph.symbols, residuals, errors, *bounds_of(graph.leaves))
    typical = typical_sizes(graph.leaves, sum(bed.inlet_state.flow_mol_comp.extract_values().values()))
    grid.lay(w, course.march(marcher, w, typical), adapt=True)
    graph.write(w, [*grid.nodes.ravel().tolist(), *grid.starts.tolist(), *grid.widths.tolist()])
