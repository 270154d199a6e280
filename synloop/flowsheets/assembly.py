"""A plant as one IDAES flowsheet."""

from collections.abc import Callable
from typing import Any

from idaes.core import FlowsheetBlock
from pyomo.environ import ConcreteModel, Param, Var
from pyomo.network import Arc

from synloop.errors import InputError
from synloop.flowsheets.feeds import feed_state
from synloop.flowsheets.plant import Plant
from synloop.models.builder import Builder, Site
from synloop.models.catalyst import CatalystParameterBlock
from synloop.models.line import Line
from synloop.models.results import Peak, Reading
from synloop.models.units.base import Unit
from synloop.properties.gas import GasParameterBlock
from synloop.quantities.fields import Measure, Section

_MIST = 1e-4
"""The share of liquid that a unit for gas may take."""


def new_flowsheet(spec: Any, more_inputs: Any = ()) -> tuple[Any, dict[str, Any]]:
    """An empty model with the case's fluid, and the fixed variable of each input."""
    model = ConcreteModel(name=spec.flowsheet)
    model.fs = fs = FlowsheetBlock(dynamic=False)
    fs.gas = GasParameterBlock(fluid=spec.fluid)
    pairs = {f"properties.{key}": variable for key, variable in fs.gas.parameters.items()}
    names = list(dict.fromkeys([*spec.inputs, *more_inputs]))
    fs.given = Var([name for name in names if name not in pairs], doc="The inputs, in SI units")
    inputs = {name: pairs[name] if name in pairs else fs.given[name] for name in names}
    for name, variable in inputs.items():
        variable.fix(float(spec.inputs.get(name, 0.0)))
    return model, inputs


class Assembly:
    """`owners` has the blocks of each feed and unit, in the order of flow, and `results` those of the case."""

    def __init__(
        self, plant: Plant, elements: int, wet: frozenset[str], name_results: Callable[["Assembly"], None]
    ) -> None:
        self.plant, self.spec, network = plant, plant.spec, plant.network
        self.model, self.inputs = new_flowsheet(plant.spec, plant.guesses)
        fs = self.model.fs
        fs.least_flow = Param(mutable=True, initialize=1e-8, doc="A stream with no more, mol/s, is closed")
        fs.extra_load = Var(initialize=0.0, doc="A share added to every feed: zero, but in a search for steady states")
        fs.extra_load.fix()
        self.site = Site(fs, fs.least_flow, plant.spec.mesh, elements, lambda name: plant.value(name, self.inputs))
        self.lines, self.readings = self.site.lines, self.site.readings
        self.owners: dict[str, list[Any]] = {}
        self.treatments: dict[str, Any] = {}
        self.returns: dict[str, tuple[Any, Any]] = {}
        """For each stream that closes a recycle: the flow that is taken of it, and the share that is gained."""
        self.results: dict[str, Reading | Peak] = {}

        for stream in network.order:
            self.site.line(stream, fs)
        for stream in network.order:
            self._give_phases(stream, wet)
        for name, section in plant.catalysts.items():
            self._add_catalyst(name, section)
        for name in network.feeds:
            self._add_feed(name)
        for name in network.unit_order:
            self._add_unit(name, plant.units[name])
        self.readings["feeds.molar_flow"] = Reading(sum(self.lines[name].molar_flow for name in network.feeds), "mol/s")
        name_results(self)

    def builder(self, name: str, prefix: str = "", label: str = "", keys: Any = None) -> Builder:
        builder = Builder(self.site, name, prefix or name, label or name, keys or {})
        self.owners[name] = [builder.block]
        return builder

    def name_stream(self, prefix: str, stream: str, fractions: str = "y") -> None:
        """Make results of the temperature, pressure, flows and mole fractions of a stream."""
        line = self.lines[stream]
        for key, unit in (("temperature", "K"), ("pressure", "Pa"), ("molar_flow", "mol/s"), ("mass_flow", "kg/s")):
            self.results[f"{prefix}.{key}"] = Reading(getattr(line, key), unit)
        self.results |= {f"{prefix}.{fractions}.{name}": Reading(fraction) for name, fraction in line.y.items()}

    def publish(self, prefix: str, *left_out: str) -> None:
        """Make results of what the unit with this prefix has named."""
        hidden = self.site.hidden | {f"{prefix}.{key}" for key in left_out}
        self.results |= {n: r for n, r in self.readings.items() if n.startswith(f"{prefix}.") and n not in hidden}

    def connect(self) -> None:
        """Add ports and arcs, for IDAES's tools. Both ends of a stream share its variables, so they are inactive."""
        network, fs, ports = self.plant.network, self.model.fs, {}
        for name, unit in self.plant.units.items():
            block = self.owners[f"unit.{name}"][0]
            for stream, key in (*unit.taken().items(), *unit.made().items()):
                port = f"{key}_{stream}" if isinstance(getattr(unit, key), list) else key
                ports[name, stream] = block.add_port(port, self.lines[stream].block.parent_component())
        for stream, taker in network.taker.items():
            if (maker := network.maker[stream]) is not None:
                fs.add_component(
                    f"arc_{stream}", arc := Arc(source=ports[maker, stream], destination=ports[taker, stream])
                )
                arc.deactivate()

    def _give_phases(self, stream: str, wet: frozenset[str]) -> None:
        plant, line = self.plant, self.lines[stream]
        if stream in plant.parts:
            source, kind = plant.parts[stream]
            whole = line.equilibrium = self.lines[source].equilibrium
            if kind != "same":
                phase = (whole.vapor or whole.liquid) if kind == "vapor" else (whole.liquid or whole.vapor)
                assert phase is not None
                line.as_phase(phase, float(kind == "vapor"))
            self.treatments[stream] = "part"
            return
        alike = [other for other in plant.for_gas if plant.origin(other) == stream]
        if self.spec.fluid.is_ideal or (plant.is_lenient and alike):
            self.treatments[stream] = "held"
        else:
            self.treatments[stream] = "split" if stream in wet else "gas"
        line.as_split() if self.treatments[stream] == "split" else line.as_gas()

    def _add_catalyst(self, name: str, section: Any) -> None:
        prefix, fs = self.plant.prefix(f"catalyst.{name}"), self.model.fs
        effectiveness = section.effectiveness if isinstance(section.effectiveness, str) else 1.0
        block = CatalystParameterBlock(
            property_package=fs.gas, rate=section.law, effectiveness=effectiveness, fugacity=section.fugacity
        )
        fs.add_component(f"catalyst_{name}", block)
        self.site.catalysts[name] = prefix, section, block
        own = {key: block.component(key) for key in ("activity", "effectiveness", "voidage", "porosity", "tortuosity")}
        for key, variable in (*own.items(), *block.constant.items()):
            if (dotted := f"{prefix}.{key}") in self.inputs:
                variable.fix(self.inputs[dotted].value)
                del fs.given[dotted]
                self.inputs[dotted] = variable

    def _add_feed(self, name: str) -> None:
        prefix, line = self.plant.prefix(f"stream.{name}"), self.lines[name]
        builder = self.builder(f"feed.{name}", prefix, f"the feed '{name}'")
        self.owners[builder.name].append(line.block)
        flow, y = feed_state(self.spec, self.plant.feeds[name], prefix, self.site.given)
        flow = flow * (1 + self.model.fs.extra_load) if self.plant.network.returns else flow
        for left, right in ((line.molar_flow, flow), *zip(line.y.values(), y.values(), strict=True)):
            builder.equate(left, right)
        builder.equate(line.temperature, self.site.given(f"{prefix}.temperature"))
        builder.equate(line.pressure, self.site.given(f"{prefix}.pressure"))

    def _add_unit(self, name: str, unit: Unit) -> None:
        plant, prefix, keys = self.plant, self.plant.prefix(f"unit.{name}"), dict[str, Any]()
        lines = {stream: self.lines[stream] for stream in (*unit.taken(), *unit.made())}
        gains = {stream: Var(initialize=0.0) for stream in unit.taken() if stream in plant.network.returns}
        taken = {stream: Var(initialize=0.0) for stream in gains}
        holder = self.builder(f"recycle.{name}") if gains else None
        for stream, gain in gains.items():
            assert holder is not None
            holder.block.add_component(f"gain_{stream}", gain)
            gain.fix()
            taken[stream] = holder.variable(f"flow_{stream}", "mol/s")
            holder.equate(taken[stream], (1 + gain) * lines[stream].molar_flow)
            self.returns[stream] = self.site.variables[holder.name].pop(f"flow_{stream}"), gain
            lines[stream] = lines[stream].with_flow(taken[stream])
        ports = {*unit.taken().values(), *unit.made().values()}
        for key, item in unit:
            if key in ports:
                keys[key] = lines[item] if isinstance(item, str) else [lines[stream] for stream in item]
            else:
                keys[key] = self._variables(item, f"{prefix}.{key}")
        builder = self.builder(f"unit.{name}", prefix, plant.label(name), keys)
        self.owners[builder.name] += [lines[stream].block for stream in unit.made()]
        if holder is not None:
            self.owners[builder.name] += self.owners.pop(holder.name)
        for stream in unit.parts():
            self._share_state(builder, lines[stream], lines[plant.parts[stream][0]])
        for stream in unit.gas_streams():
            if not isinstance(share := lines[stream].vapor_fraction, float) or share < 1:
                builder.require(
                    share - (1 - _MIST) + (1 - lines[stream].molar_flow / lines[stream].divisor),
                    f"the stream '{stream}' is {{liquid:.2%}} liquid at {{T:K}} and {{P:Pa}}, but a "
                    f"{unit.kind} is for gas alone. Warm it, or take the liquid out in a separator.",
                    liquid=1 - share,
                    T=lines[stream].temperature,
                    P=lines[stream].pressure,
                )
        try:
            unit.equations(builder)
        except (AttributeError, KeyError, TypeError) as error:
            if type(unit).__module__.startswith("synloop."):
                raise
            raise InputError(f"unit.{name}: the equations of {type(unit).__name__} fail. {error!r}") from error

    def _variables(self, item: Any, name: str) -> Any:
        """A key's value, with each number in it as its variable."""
        if isinstance(item, Measure) and (name in self.inputs or name in self.plant.links):
            self.readings[name] = Reading(self.site.given(name), item.unit)
            self.site.hidden.add(name)
            return self.site.given(name)
        if isinstance(item, (dict, Section)):
            return {key: self._variables(child, f"{name}.{key}") for key, child in dict(item).items()}
        if isinstance(item, list):
            return [self._variables(child, f"{name}.{number}") for number, child in enumerate(item, 1)]
        return item

    def _share_state(self, builder: Builder, part: Line, whole: Line) -> None:
        state = part.equilibrium.vapor or part.equilibrium.liquid
        is_same = part.equilibrium is whole.equilibrium
        assert state is not None
        builder.equate(part.temperature, whole.temperature)
        builder.equate(part.pressure, whole.pressure)
        for name, fraction in part.y.items():
            builder.equate(fraction, whole.y[name] if is_same else state.mole_fractions[name])
