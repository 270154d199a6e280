"""One vessel that is no network of units, as the flash and the Berty reactor are. It starts itself, in Pyomo."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.environ import Constraint, ConstraintList, value

from synloop.algebra import Scalar
from synloop.engine.sheet import Sheet
from synloop.engine.solution import Solution
from synloop.engine.system import System
from synloop.flowsheets.assembly import new_flowsheet
from synloop.flowsheets.compiler import compile_model, export, leaves_of
from synloop.flowsheets.feeds import feed_state
from synloop.models.builder import plain
from synloop.models.results import Reading
from synloop.reports.outcome import Drawing, Edge, Node
from synloop.solver.graph import Graph


class Vessel(Sheet):
    """A subclass adds its equations to `fs` in `build`, and gives every variable a value in `initialize`."""

    def __init__(self, spec: Any) -> None:
        self.spec = spec
        self.model, self.variables = new_flowsheet(spec)
        self.fs = self.model.fs
        self.fs.definitions = ConstraintList()
        self.results: dict[str, Any] = {}
        self._drawing = Drawing([], [])
        self._definitions: list[tuple[Any, Scalar]] = []
        self.build()
        self.graph = Graph(leaves_of(self.model))
        self._constraints = list(self.model.component_data_objects(Constraint, active=True))
        compiled = compile_model(self.graph, self._constraints, self.variables, self.results, {}, {})
        self._expressions = {name: r.expression for name, r in self.results.items() if isinstance(r, Reading)}
        super().__init__(spec, compiled)
        self.system = System(compiled, self)

    def build(self) -> None:
        """Add the equations and name the results."""

    def given(self, name: str) -> Any:
        """The variable of an input, or None if the case does not give it."""
        return self.variables.get(name)

    def bind(self, name: str, variable: Any) -> bool:
        """If the case gives the input `name`, make `variable` stand for it and return True."""
        if name in self.variables:
            variable.fix(self.variables[name].value)
            del self.fs.given[name]
            self.variables[name] = variable
        return name in self.variables

    def define(self, variable: Any, expression: Scalar) -> None:
        """Tie a variable to an expression of the inputs, in SI numbers."""
        self.fs.definitions.add(plain(variable) == expression)
        self._definitions.append((variable, expression))

    def add(self, name: str, unit: Any) -> Any:
        self.fs.add_component(name, unit)
        return unit

    def supply_feed(self, state: Any) -> None:
        """Make a state block the feed."""
        flow, y = feed_state(self.spec, self.spec.feed, "feed", self.given)
        for name, fraction in y.items():
            self.define(state.flow_mol_comp[name], flow * fraction)
        self.bind("feed.temperature", state.temperature)
        self.bind("feed.pressure", state.pressure)

    def draw(self, source: str, target: str, kind: str) -> str:
        """Draw a stream to a new unit, and return that."""
        self._drawing.nodes.append(Node(target, target, kind))
        if source:
            self._drawing.edges.append(Edge(source, target))
        return target

    def drawing(self) -> Drawing:
        return self._drawing

    def specify(self, given: Mapping[str, float]) -> None:
        """Give the inputs these values in the Pyomo model, and all that is defined by them."""
        for name, variable in self.variables.items():
            variable.set_value(float(given[name]), skip_validation=True)
        for variable, expression in self._definitions:
            variable.set_value(value(expression), skip_validation=True)

    def evaluate(self, key: str, expressions: Any, w: np.ndarray) -> np.ndarray:
        """The expressions that a function gives, compiled on first use."""
        return np.asarray(self.system.cached(key, lambda: self.system.probe(self.graph.translate(expressions())))(w))

    def export(self, solution: Solution) -> Any:
        model = export(self.model, self.graph, self._constraints, solution)
        model.inputs, model.results = dict(self.variables), self._expressions
        return model
