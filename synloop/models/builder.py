"""What a unit writes its equations with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from idaes.core import UnitModelBlockData, declare_process_block_class
from pyomo.environ import ConstraintList, Var, units

from synloop.algebra import Scalar
from synloop.models.line import Line, StreamBlock
from synloop.models.results import Peak, Reading
from synloop.properties.fluid import State

PlantUnit: Any

_UNITS = {"K": units.K, "Pa": units.Pa, "W": units.W, "mol/s": units.mol / units.s, "J/mol": units.J / units.mol}


@declare_process_block_class("PlantUnit")
class PlantUnitData(UnitModelBlockData):
    """The variables and equations of one unit of a plant."""

    def build(self) -> None:
        super().build()
        self.equations = ConstraintList()


@dataclass(frozen=True)
class Packed:
    """A bed's block, with its profiles: a unit, and an expression for each node."""

    unit: str
    label: str
    block: Any
    profiles: dict[str, tuple[str, list[Scalar]]]


@dataclass(frozen=True)
class Cut:
    """A temperature `top` that differs by `trim`, which is zero but while a recycle of heat is cut there."""

    name: str
    top: Any
    trim: Any
    stream: str
    stage: str
    hot: float
    is_needed: bool
    """Whether the unit cannot be started without."""


@dataclass(frozen=True)
class Store:
    """d(level)/dt = rate. The `variable` is zero in a steady state, and unknown in time."""

    level: Scalar
    rate: Scalar
    variable: Any
    stage: str = ""
    """The bed, if the level is a temperature at one of its nodes."""


@dataclass
class Site:
    """What all the units of a plant share, and what they have written so far."""

    fs: Any
    least_flow: Any
    mesh: Any
    elements: int
    given: Callable[[str], Scalar]
    """The value of a dotted name, from the inputs."""
    lines: dict[str, Line] = field(default_factory=dict)
    catalysts: dict[str, tuple[str, Any, Any]] = field(default_factory=dict)
    """For each, the first part of its dotted names, its section and its block."""
    readings: dict[str, Reading | Peak] = field(default_factory=dict)
    hidden: set[str] = field(default_factory=set)
    """The readings that are no results."""
    stages: dict[str, Packed] = field(default_factory=dict)
    cuts: list[Cut] = field(default_factory=list)
    limits: list[tuple[str, Scalar, str, dict[str, str]]] = field(default_factory=list)
    enthalpies: dict[str, Scalar] = field(default_factory=dict)
    """What an energy balance asks of each stream whose temperature follows from one."""
    pressures: dict[int, Scalar] = field(default_factory=dict)
    """What the pressure of each stream is equated to, by the id of that pressure."""
    inner: dict[str, tuple[str, Line]] = field(default_factory=dict)
    """Streams within a unit, each with that unit and the stream that it starts from."""
    variables: dict[str, dict[str, Any]] = field(default_factory=dict)
    stores: list[Store] = field(default_factory=list)
    wave_errors: list[Scalar] = field(default_factory=list)
    """For each element of each bed that stores heat, an estimate in K of the mesh error in a wave."""
    lacking: list[str] = field(default_factory=list)
    """The inputs without which the plant's response in time is not known."""
    estimated: list[str] = field(default_factory=list)
    """The inputs on which that response depends, and which are worked out since the case does not give them."""
    circulations: dict[str, Scalar] = field(default_factory=dict)
    """For each unit that lets the pressure around it float, the expression that stays constant in its place."""

    def line(self, name: str, parent: Any) -> Line:
        block = StreamBlock(self.fs.time, parameters=self.fs.gas)
        parent.add_component(f"stream_{name}".replace("/", "_"), block)
        self.lines[name] = Line(name, block[0], self.least_flow)
        return self.lines[name]


class Builder:
    """Each key of the unit is an attribute: a stream as a `Line`, and a number as its variable. All values are SI."""

    def __init__(self, site: Site, name: str, prefix: str, label: str, keys: Mapping[str, Any]) -> None:
        self.site, self.name, self.prefix, self.label, self._keys = site, name, prefix, label, keys
        self.fluid = site.fs.gas.fluid
        self.block = PlantUnit()  # noqa: F821 (IDAES's decorator defines it)
        site.fs.add_component(name.replace(".", "_"), self.block)
        site.variables[name] = {}
        streams = (item for key in keys.values() for item in (key if isinstance(key, list) else [key]))
        self._own = [item for item in streams if isinstance(item, Line)]

    def __getattr__(self, key: str) -> Any:
        if key not in self._keys:
            raise AttributeError(f"{self.label} has no key '{key}'")
        return self._keys[key]

    def variable(self, name: str, unit: str = "", start: float = 0.0) -> Scalar:
        """A new unknown, for which the unit must write one more equation."""
        variable = Var(initialize=start, units=_UNITS.get(unit))
        self.block.add_component(name, variable)
        self.site.variables[self.name][name] = variable
        return plain(variable)

    def accumulation(self, name: str, amount: Scalar) -> Scalar:
        """d(amount)/dt, for a balance of something that the unit stores. It is zero in a steady state.

        The amount is an expression of the unit's outlets or variables, which its inlets alone must not fix.
        """
        rate = Var(initialize=0.0, doc="Zero in a steady state")
        self.block.add_component(f"{name}_accumulation", rate)
        rate.fix()
        self.site.stores.append(Store(amount, rate, rate))
        return rate

    def heat(
        self, outlet: Line, flow: Scalar, capacity: Scalar, *, enthalpy: Scalar = None, temperature: Scalar = None
    ) -> Scalar:
        """Give an outlet of `flow` mol/s an enthalpy or a temperature, less what a mass of metal takes from it.

        The metal has the heat `capacity`, J/K or None, and the outlet's temperature. Returns what it takes, W.
        """
        left, right = (outlet.enthalpy, enthalpy) if temperature is None else (outlet.temperature, temperature)
        if capacity is None:
            self.equate(left, right)
            return 0.0
        taken = capacity * self.accumulation(f"temperature_{outlet.name}", outlet.temperature)
        self.equate(left, right - taken / (flow if temperature is None else flow * outlet.heat_capacity))
        return taken

    def equate(self, left: Scalar, right: Scalar) -> None:
        """Add an equation. With an unknown or an outlet's enthalpy alone on the left, it also serves to start."""
        self.block.equations.add(left == right)
        for line in self._own:
            if vars(line).get("enthalpy") is left:
                self.site.enthalpies[line.name] = right
            if line.pressure is left:
                self.site.pressures[id(left)] = right

    def pressure_of(self, line: Line) -> Scalar:
        """A stream's pressure, as the very expression that it has in common with others, if it has."""
        pressure, seen = line.pressure, set()
        while id(pressure) in self.site.pressures and id(pressure) not in seen:
            seen.add(id(pressure))
            pressure = self.site.pressures[id(pressure)]
        return pressure

    def bind(self, variable: Any, expression: Scalar) -> None:
        """Let a variable of a block, which may be fixed, follow an expression."""
        variable.unfix()
        self.equate(plain(variable), expression)

    def carry(self, inlet: Line, outlet: Line) -> None:
        """The outlet has the inlet's flow and composition."""
        self.equate(outlet.molar_flow, inlet.molar_flow)
        for name, fraction in inlet.y.items():
            self.equate(outlet.y[name], fraction)

    def pressure_after(self, inlet: Line | State, drop: Scalar | None) -> Scalar:
        """The inlet's pressure less a drop, if there is one."""
        if drop is None:
            return inlet.pressure
        message = "its pressure drop of {drop:dPa} uses up the {inlet:Pa} that arrive. Give a smaller one."
        self.require(inlet.pressure - drop - 1.0, message, drop=drop, inlet=inlet.pressure)
        return inlet.pressure - drop

    def gas(self, name: str, source: Line, pressure: Scalar) -> Line:
        """A stream within the unit, of the source's gas at this pressure. It needs one more equation."""
        line = self.inner_gas(name, source)
        self.carry(source, line)
        self.equate(line.pressure, pressure)
        return line

    def inner_gas(self, name: str, source: Line) -> Line:
        """A stream within the unit that starts from the source's values. It needs all the equations of an outlet."""
        line = self.site.line(f"{self.name}/{name}", self.block)
        line.as_gas()
        self._own.append(line)
        self.site.inner[line.name] = self.name, source
        return line

    def enter(self, inlet: Line, state: Any, trim: Scalar | None = None) -> None:
        """Feed an inlet to the state block of a gas. A `trim` from `cut` is added to its temperature."""
        for name, flow in state.flow_mol_comp.items():
            self.bind(flow, inlet.divisor * inlet.y[name])
        self.bind(state.temperature, inlet.temperature if trim is None else inlet.temperature + trim)
        self.bind(state.pressure, inlet.pressure)

    def leave(self, inlet: Line, state: Any, outlet: Line, source: Line | State, drop: Scalar | None = None) -> None:
        """Make an outlet of the state block into which the inlet's gas has turned, at the source's pressure."""
        flows, gas = {name: plain(flow) for name, flow in state.flow_mol_comp.items()}, state.state
        self.equate(outlet.molar_flow, sum(flows.values()) * (inlet.molar_flow / inlet.divisor))
        for name, fraction in gas.mole_fractions.items():
            self.equate(outlet.y[name], fraction)
        self.equate(outlet.pressure, self.pressure_after(source, drop))
        self.equate(*((outlet.temperature, gas.temperature) if drop is None else (outlet.enthalpy, gas.enthalpy)))

    def cut(self, key: str, top: Any, stream: str, hot: float, *, is_needed: bool) -> Scalar:
        """Offer the temperature `top` of a stream as a place to cut a recycle of heat. Returns the trim."""
        trim = Var(initialize=0.0, units=units.K, doc="Zero but while a recycle of heat is cut")
        self.block.add_component(f"{key}_trim", trim)
        trim.fix()
        self.site.cuts.append(Cut(f"{self.prefix}.{key}", top, trim, stream, self.prefix, hot, is_needed))
        return plain(trim)

    def result(self, key: str, expression: Scalar, unit: str = "", *, hidden: bool = False) -> None:
        """Name a result `unit.NAME.key`, in the SI unit `unit`. A hidden one serves the unit's own warnings."""
        name = f"{self.prefix}.{key}"
        self.site.readings[name] = expression if isinstance(expression, Peak) else Reading(expression, unit)
        (self.site.hidden.add if hidden else self.site.hidden.discard)(name)

    def require(self, margin: Scalar, message: str, **values: Scalar) -> None:
        """A solution in which the margin is negative is refused, with the message formatted by the values.

        There "{x:K}" is a temperature and "{x:Pa}" a pressure, which are shown in the user's units.
        """
        keys = {key: f"limit_{len(self.site.limits)}_{key}" for key in values}
        for key, expression in values.items():
            self.result(keys[key], expression, hidden=True)
        names = {key: f"{self.prefix}.{own}" for key, own in keys.items()}
        self.site.limits.append((self.name, margin, f"In {self.label}, {message}", names))


def plain(variable: Any) -> Scalar:
    """A variable in SI units, as a number without them."""
    unit = variable.get_units() if hasattr(variable, "get_units") else None
    return variable if unit is None else variable / unit
