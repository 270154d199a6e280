"""A plant: feeds, catalysts and units, and how their values follow from the inputs of a case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from synloop.algebra import Scalar
from synloop.models.units.base import Unit
from synloop.quantities.fields import Si
from synloop.schema.catalyst import Catalyst
from synloop.schema.feed import Feed
from synloop.schema.network import Network, reached
from synloop.schema.plant import unit_from


@dataclass(frozen=True)
class Link:
    """A value that follows from a case's inputs, whether those are numbers or variables."""

    formula: Callable[[Mapping[str, Scalar]], Scalar]
    source: str | None = None
    """The input, if it is just one."""

    @classmethod
    def to(cls, name: str) -> "Link":
        return cls(lambda given: given[name], name)


@dataclass
class Plant:
    """A preset's dotted names stand in place of the plant's own: in it `unit.bed_1` may be called `bed.1`."""

    spec: Any
    feeds: dict[str, Feed] = field(default_factory=dict)
    catalysts: dict[str, Catalyst] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)
    prefixes: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    """What messages call each unit."""
    links: dict[str, Link] = field(default_factory=dict)
    """The values that are no input under their own name."""
    swaps: dict[str, str] = field(default_factory=dict)
    """Inputs that are really results, each with the quantity that is set free to meet it."""
    guesses: dict[str, Link] = field(default_factory=dict)
    """Where each of those quantities starts."""
    tops: dict[str, str] = field(default_factory=dict)
    """The preset's names for temperatures at which a recycle of heat is cut."""
    source: str | None = None
    """The preset's name for the temperature of the converter's feed."""
    is_lenient: bool = False
    """Whether gas that would condense in a unit for gas is still taken for gas, with a warning."""

    def add(self, name: str, label: str, prefix: str = "", /, **keys: Any) -> None:
        """Add a preset's unit, with the keys of its table. A number among them may be a `Link`."""
        self.labels[name], self.prefixes[f"unit.{name}"] = label, prefix or f"unit.{name}"
        numbers = {
            **self.spec.inputs,
            **{freed: link.formula(self.spec.inputs) for freed, link in self.guesses.items()},
        }

        def number(item: Any, dotted: str) -> Any:
            if isinstance(item, (dict, list)):
                pairs = item.items() if isinstance(item, dict) else enumerate(item, 1)
                children = {key: number(child, f"{dotted}.{key}") for key, child in pairs if child is not None}
                return children if isinstance(item, dict) else list(children.values())
            if isinstance(item, Link):
                if item.source != dotted:
                    self.links[dotted] = item
                return Si(item.formula(numbers))
            if isinstance(item, tuple):
                return tuple(map(Si, item))
            return Si(item) if isinstance(item, float) else item

        self.units[name] = unit_from(number(keys, self.prefix(f"unit.{name}")))

    def prefix(self, table: str) -> str:
        """The first part of the dotted names of `unit.NAME`, `stream.NAME` or `catalyst.NAME`."""
        return self.prefixes.get(table, table)

    def label(self, unit: str) -> str:
        return self.labels.get(unit, f"unit '{unit}'")

    def value(self, name: str, given: Mapping[str, Scalar]) -> Scalar:
        return self.links[name].formula(given) if name in self.links else given[name]

    @cached_property
    def network(self) -> Network:
        return Network(self.feeds, self.units)

    @cached_property
    def parts(self) -> dict[str, tuple[str, str]]:
        """The streams that are another one, or a phase of it."""
        return {outlet: part for unit in self.units.values() for outlet, part in unit.parts().items()}

    @cached_property
    def for_gas(self) -> dict[str, list[str]]:
        """The units that need each stream to be gas."""
        found: dict[str, list[str]] = {}
        for name in self.network.unit_order:
            for stream in self.units[name].gas_streams():
                found.setdefault(stream, []).append(name)
        return found

    def origin(self, stream: str) -> str:
        """The stream whose phases this one has."""
        while stream in self.parts and self.parts[stream][1] == "same":
            stream = self.parts[stream][0]
        return stream

    def given_temperature(self, stream: str) -> str | None:
        """The dotted name of the value that sets a stream's temperature, if one does."""
        if (maker := self.network.maker[stream]) is None:
            return f"{self.prefix(f'stream.{stream}')}.temperature"
        key = self.units[maker].temperature_key(stream)
        return key and f"{self.prefix(f'unit.{maker}')}.{key}"

    def pressures_around(self, unit: str) -> list[str]:
        """The inputs that set the pressures on both sides of a unit, which rise and fall together if one floats."""
        network, setters = self.network, {}
        for stream, maker in network.maker.items():
            if maker is None:
                setters[stream] = f"{self.prefix(f'stream.{stream}')}.pressure"
            elif key := self.units[maker].pressure_key(stream):
                setters[stream] = f"{self.prefix(f'unit.{maker}')}.{key}"

        def beside(stream: str) -> list[str]:
            onward = [outlet for outlet in network.onward[stream] if outlet not in setters]
            return onward + ([] if stream in setters else network.sources[stream])

        around = reached([*self.units[unit].taken(), *self.units[unit].made()], beside)
        names = [setters[stream] for stream in network.order if stream in around and stream in setters]
        return list(dict.fromkeys(filter(None, (self.links[n].source if n in self.links else n for n in names))))

    def likely_wet(self) -> frozenset[str]:
        """The streams that get a flash from the start: those on the way to a separator, and those made of a liquid.

        Any other gets one once a solution shows that it needs one.
        """
        network, fluid = self.network, self.spec.fluid
        never_liquid = max(pure.critical_temperature for pure in fluid.components.values())
        numbers = {**self.spec.inputs, **{name: link.formula(self.spec.inputs) for name, link in self.guesses.items()}}

        def is_hot(stream: str) -> bool:
            name = self.given_temperature(stream)
            return (
                self.value(name, numbers) > never_liquid
                if name
                else network.maker[stream] in self.for_gas.get(stream, ())
            )

        def ahead(stream: str) -> list[str]:
            """Only a cooler's given temperature tells how far a hot gas is cooled."""
            sources = [] if stream in self.parts and self.parts[stream][1] != "same" else network.sources[stream]
            sources = [s for s in sources if not is_hot(s) and len(sources) == 1]
            return [s for s in sources if self.given_temperature(s) or not any(map(is_hot, network.sources[s]))]

        parted = [inlet for inlet, kind in self.parts.values() if kind != "same"]
        liquids = [outlet for outlet, (_, kind) in self.parts.items() if kind == "liquid"]
        vapors = {outlet for outlet, (_, kind) in self.parts.items() if kind == "vapor"}
        behind = reached(liquids, lambda s: [o for o in network.onward[s] if o not in vapors and not is_hot(o)])
        guessed = {s for s in reached(parted, ahead) if self.given_temperature(s) or s in parted or self._is_cooled(s)}
        guessed |= {stream for unit in self.units.values() for stream in unit.may_condense()}
        return frozenset(map(self.origin, guessed | behind)) - self.parts.keys()

    def _is_cooled(self, stream: str) -> bool:
        """Whether it leaves an exchanger that a stream of given temperature enters."""
        maker = self.network.maker[stream]
        sources = self.network.sources[stream]
        return (
            maker is not None
            and len(self.units[maker].taken()) > len(sources)
            and bool(self.given_temperature(sources[0]))
        )
