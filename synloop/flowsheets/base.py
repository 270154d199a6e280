"""What every flowsheet is: an IDAES model whose inputs and results have dotted names, and that can start itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from idaes.core import FlowsheetBlock
from pyomo.environ import ConcreteModel, ConstraintList, TransformationFactory, Var, value
from pyomo.network import Arc

from synloop.algebra import Scalar
from synloop.flowsheets import checks, views
from synloop.properties.gas import FLOW, GasParameterBlock
from synloop.reports.outcome import Edge, Node, Table
from synloop.schema.common import COMPOSITION

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.flowsheets.solution import Solution


@dataclass(frozen=True)
class Reading:
    """A result that is an expression of the model's variables, in the SI unit `unit`."""

    expression: Scalar
    unit: str = ""


@dataclass(frozen=True)
class Peak:
    """A result that is the highest temperature in some beds, between mesh points too, or its place in them."""

    beds: tuple[str, ...]
    place: str = ""
    """The profile, "volume" or "length", that gives the place. Empty for the temperature itself."""
    profile: str = "temperature"
    """Another profile may stand in for the temperature, with its own unit."""
    profile_unit: str = "K"

    @property
    def unit(self) -> str:
        return {"": self.profile_unit, "volume": "m^3", "length": "m"}[self.place]


@dataclass(frozen=True)
class Profile:
    """A quantity along a bed. Its expressions, one for each node, are built when first asked for."""

    expressions: Callable[[], list[Scalar]]
    unit: str = ""


@dataclass(frozen=True)
class Stage:
    """A bed with its profiles. "volume" (passed so far in this bed) and "temperature" are always among them."""

    bed: Any
    profiles: dict[str, Profile]


@dataclass(frozen=True)
class Tear:
    """Where a recycle of heat is cut: with `top` given and `slack` set free, the flowsheet solves from feed to outlet.

    `slack` is the feed temperature itself, or "trim", the heating in K that the gas entering the bed would still need.
    Either way, a slack above its true value means that the converter cannot keep itself at that top temperature.
    """

    top: str
    slack: str
    variables: Mapping[str, Any]
    """The variables behind `top`, "feed.temperature" and `slack`."""


class Flowsheet:
    """A subclass adds units to `fs` in `build`, and gives every variable a value in `initialize`."""

    warm_start: ClassVar[bool] = True
    """Whether every solution of the equations is the wanted one, so that the last may serve as the next start."""

    headline: tuple[str, ...] = ()
    """The results that a summary shows."""

    def __init__(self, spec: Any, elements: int = 0) -> None:
        self.spec, self.elements = spec, elements
        self.model = ConcreteModel(name=spec.flowsheet)
        self.fs = self.model.fs = FlowsheetBlock(dynamic=False)
        self.fs.gas = GasParameterBlock(fluid=spec.fluid)
        self.fs.given = Var(list(spec.inputs), dense=False, doc="Inputs that are no unit's own variable")
        self.fs.definitions = ConstraintList()

        self.inputs: dict[str, Any] = {}
        self.results: dict[str, Reading | Peak] = {}
        self.stages: dict[str, Stage] = {}
        self.streams: dict[str, Any] = {}
        """State blocks of gas, by the label under which the stream table shows them."""
        self.liquids: set[str] = set()
        """The labels of those streams that are not gas."""
        self.nodes: list[Node] = []
        self.edges: list[Edge] = []
        self.tear: Tear | None = None
        self._definitions: list[tuple[Any, Scalar]] = []
        self._arcs = 0

        for key, variable in self.fs.gas.parameters.items():
            self.bind(f"properties.{key}", variable)
        self.build()
        self.inputs = {name: self.given(name) for name in spec.inputs}
        self.expand_arcs()

    def build(self) -> None:
        """Add the units, bind the inputs and name the results."""

    def initialize(self) -> None:
        """From the inputs alone, give every variable a value close to the solution, and march along every bed."""

    def bind(self, name: str, variable: Any) -> bool:
        """If the case gives the input `name`, make `variable` stand for it and return True."""
        if name not in self.spec.inputs:
            return False
        variable.fix(float(self.spec.inputs[name]))
        self.inputs[name] = variable
        return True

    def given(self, name: str) -> Any:
        """The variable of an input, or None if the case does not give it."""
        if name in self.spec.inputs and name not in self.inputs:
            self.bind(name, self.fs.given[name])
        return self.inputs.get(name)

    def define(self, variable: Any, expression: Scalar) -> None:
        """Tie a variable to an expression of the inputs, in SI numbers."""
        self.fs.definitions.add(plain(variable) == expression)
        self._definitions.append((variable, expression))

    def apply_definitions(self) -> None:
        for variable, expression in self._definitions:
            variable.set_value(value(expression), skip_validation=True)

    def add(self, name: str, unit: Any) -> Any:
        """Put a unit in the flowsheet. The dots of its name become underscores."""
        self.fs.add_component(name.replace(".", "_"), unit)
        return unit

    def connect(self, source: Any, destination: Any) -> Any:
        """Join two ports."""
        self._arcs += 1
        return self.add(f"stream_{self._arcs}", Arc(source=source, destination=destination))

    def expand_arcs(self) -> None:
        TransformationFactory("network.expand_arcs").apply_to(self.model)

    def draw(self, source: str, target: str, kind: str = "", label: str = "") -> str:
        """Draw a stream to `target`, which is a new unit if its `kind` is given. Returns the target."""
        if kind:
            self.nodes.append(Node(target, target, kind))
        if source:
            self.edges.append(Edge(source, target, label))
        return target

    def feed_fractions(self) -> dict[str, Scalar]:
        """The mole fractions that [feed] describes."""
        fluid = self.spec.fluid
        amounts = {name: self.given(COMPOSITION + name) for name in fluid.names}
        if self.spec.feed.basis == "mass":
            amounts = {name: share / fluid.components[name].molar_mass for name, share in amounts.items()}
        if (ratio := self.given("feed.h2_n2_ratio")) is not None:
            hydrogen, nitrogen = self.spec.hydrogen_and_nitrogen
            both = amounts[hydrogen] + amounts[nitrogen]
            amounts |= {hydrogen: both * ratio / (1 + ratio), nitrogen: both / (1 + ratio)}
        total = sum(amounts.values())
        return {name: amount / total for name, amount in amounts.items()}

    def molar_feed_flow(self, y: Mapping[str, Scalar]) -> Scalar:
        """feed.flow in mol/s, for a gas of these mole fractions."""
        flow = self.given("feed.flow")
        if self.spec.feed.flow.unit == "kg/s":
            return flow / sum(y[name] * pure.molar_mass for name, pure in self.spec.fluid.components.items())
        return flow

    def supply_feed(self, state: Any, flow: Scalar | None = None) -> None:
        """Make a state block the feed. `flow`, in mol/s, stands in for feed.flow."""
        y = self.feed_fractions()
        flow = self.molar_feed_flow(y) if flow is None else flow
        for name, fraction in y.items():
            self.define(state.flow_mol_comp[name], flow * fraction)
        self.bind("feed.temperature", state.temperature)
        self.bind("feed.pressure", state.pressure)

    def name_stream(self, prefix: str, state: Any) -> None:
        """Name the temperature, pressure, flows and mole fractions of a stream as results."""
        self.results[f"{prefix}.temperature"] = Reading(plain(state.temperature), "K")
        self.results[f"{prefix}.pressure"] = Reading(plain(state.pressure), "Pa")
        self.results[f"{prefix}.molar_flow"] = Reading(state.flow_mol / FLOW, "mol/s")
        self.results[f"{prefix}.mass_flow"] = Reading(state.flow_mol / FLOW * state.state.molar_mass, "kg/s")
        for name, fraction in state.state.mole_fractions.items():
            self.results[f"{prefix}.y.{name}"] = Reading(fraction)

    def unit(self, name: str) -> str:
        """The SI unit of a result or an input."""
        return self.results[name].unit if name in self.results else str(self.spec.inputs[name].unit)

    def flow_scale(self, inputs: Mapping[str, float]) -> float:
        """Roughly the molar flow through the plant, mol/s, from which every variable's scale follows."""
        flow = self.spec.feed.flow
        return 1.0 if flow is None else inputs["feed.flow"] * (100.0 if flow.unit == "kg/s" else 1.0)

    def accepts(self, solution: Solution) -> bool:
        """Whether a root of the equations is physical. If one found from a warm start is not, the solve starts anew."""
        return True

    def absent(self, solution: Solution) -> set[str]:
        """The results that have no value in this solution."""
        return set()

    def warnings(self, solution: Solution) -> list[str]:
        return checks.warnings(self, solution)

    def profile_frame(self, solution: Solution) -> DataFrame:
        """The profiles in SI units. Their units are those of `profile_units`."""
        return views.profile_frame(solution)

    def profile_units(self) -> dict[str, str]:
        return views.profile_units(self)

    def tables(self, solution: Solution) -> list[Table]:
        return views.tables(self, solution)

    def figures(self, solution: Solution, measured: views.Measured) -> dict[str, Figure]:
        return views.figures(self, solution, measured)


def plain(variable: Any) -> Scalar:
    """A variable in SI units, as a number without them."""
    unit = variable.get_units() if hasattr(variable, "get_units") else None
    return variable if unit is None else variable / unit


def pass_on(source: Any, target: Any, temperature: float | None = None) -> None:
    """Give a state block the values of another, but for those that are fixed."""
    flows = source.flow_mol_comp.extract_values()
    target.assign(flows, temperature or source.temperature.value, source.pressure.value)


def enthalpy_flow(state: Any) -> float:
    """Of a state block at its present values, W."""
    flow = sum(state.flow_mol_comp.extract_values().values())
    return flow * state.numeric_state().enthalpy if flow else 0.0
