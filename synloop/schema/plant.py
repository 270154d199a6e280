"""The case of any plant: feeds, catalysts and a list of units."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from synloop.errors import InputError, suggestion
from synloop.models.units import Bed, Equilibrium, Membrane
from synloop.models.units.base import TYPES, Unit
from synloop.properties.databank import WATER
from synloop.quantities.fields import HERE, Pressure, Quantity, Temperature
from synloop.quantities.units import quoted
from synloop.schema.catalyst import SMOOTH, Catalyst, Mesh
from synloop.schema.common import Spec
from synloop.schema.feed import Feed, SteamToDryGas, require_dry
from synloop.schema.network import Network

MAX_UNITS = 200
MAX_FEEDS = MAX_CATALYSTS = 50

_NAME = re.compile(r"\w[\w -]{0,59}")
_CONDENSABLE = 250.0
"""A component with a higher critical temperature, K, may leave a loop as a liquid."""
_DISSOLVES = 1e-3
"""The share of inerts in the feed up to which a liquid product may carry them all off."""


class PlantFeed(Feed):
    flow: Annotated[float, Quantity("kg/s", 0.0, 1e9, other_units=("mol/s",))]
    temperature: Temperature
    pressure: Pressure
    steam_to_dry_gas: SteamToDryGas | None = None


def unit_from(table: Any) -> Unit:
    """The unit that a table describes."""
    if not isinstance(table, Mapping):
        raise InputError(f"{HERE}: {quoted(table)} should be a table, like [{HERE}] with a type and its streams.")
    if (kind := table.get("type")) is None:
        raise InputError(f"{HERE}.type is missing. Choose from: {', '.join(TYPES)}.")
    if not (isinstance(kind, type) and issubclass(kind, Unit)):
        if not isinstance(kind, str) or kind not in TYPES:
            raise InputError(f"{HERE}.type: {quoted(kind)} is not a type of unit. {suggestion(str(kind), TYPES)}")
        kind = TYPES[kind]
    if kind is Equilibrium and "reactions" in table and "reaction" not in table:
        table = {"reaction" if key == "reactions" else key: item for key, item in table.items()}
    for key in (str(key) for key in table if key not in kind.model_fields):
        hint = suggestion(key, kind.model_fields)
        if kind is Bed and key in ("inlet_temperature", "quench"):
            hint = "Put a heater, or a mixer for quench gas, ahead of the bed."
        raise InputError(f"{HERE}.{key[:80]}: unknown key for the type '{kind.kind}'. {hint}")
    unit: Unit = kind.model_validate({**table, "type": kind})
    unit.type = kind.kind if kind.__module__.startswith("synloop.") else kind
    return unit


class PlantSpec(Spec):
    stream: Annotated[dict[str, PlantFeed], Field(min_length=1)]
    catalyst: dict[str, Catalyst] = Field(default_factory=dict)
    unit: Annotated[dict[str, Annotated[Unit, PlainValidator(unit_from)]], Field(min_length=1)]
    mesh: Mesh = Field(default_factory=Mesh)

    @field_validator("stream", "catalyst", "unit", mode="before")
    @classmethod
    def _named_tables(cls, tables: Any, info: Any) -> Any:
        most = {"stream": MAX_FEEDS, "catalyst": MAX_CATALYSTS, "unit": MAX_UNITS}[info.field_name]
        if isinstance(tables, Mapping):
            if len(tables) > most:
                raise InputError(f"{HERE} has {len(tables)} entries. A plant has at most {most}.")
            for name, table in tables.items():
                _check_name(name, HERE)
                if not isinstance(table, Mapping):
                    raise InputError(f"{HERE}.{name}: in a plant each {HERE} has a name. Write [{HERE}.NAME] above it.")
        return tables

    @property
    def feeds(self) -> Mapping[str, Feed]:
        return {f"stream.{name}": feed for name, feed in self.stream.items()}

    @cached_property
    def network(self) -> Network:
        return Network(self.stream, self.unit)

    @cached_property
    def beds(self) -> dict[str, Bed]:
        return {name: unit for name, unit in self.unit.items() if isinstance(unit, Bed)}

    def species(self) -> list[str]:
        needed = {f"catalyst.{name}": catalyst.law.species for name, catalyst in sorted(self.catalyst.items())}
        needed |= {f"unit.{name}": unit.species() for name, unit in sorted(self.unit.items())}
        for field, names in needed.items():
            self.properties.resolve(names, field)
        steam = ["H2O"] * any(feed.steam_to_dry_gas is not None for feed in self.stream.values())
        return [*(name for names in needed.values() for name in names), *steam]

    def alternatives(self) -> list[tuple[str, ...]]:
        groups = {name: getattr(unit, "conditions", unit.one_of) for name, unit in self.unit.items()}
        return [tuple(f"unit.{name}.{key}" for key in keys) for name, keys in groups.items() if keys]

    @model_validator(mode="after")
    def _joined(self) -> Self:
        for name, unit in self.unit.items():
            for stream, key in (*unit.ports(inlets=True), *unit.ports(inlets=False)):
                _check_name(stream, f"unit.{name}.{key}")
            if isinstance(unit, Membrane):
                for key in unit.recovery.keys() - set(self.fluid.names):
                    hint = suggestion(key, self.fluid.names)
                    raise InputError(f"unit.{name}.recovery.{key}: the plant has no component of that name. {hint}")
            if isinstance(unit, Equilibrium):
                unit.chemistry(unit.reaction, self.fluid, f"unit.{name}", f"unit.{name}.reaction")
            if self.fluid.is_ideal and "liquid" in (kind for _, kind in unit.parts().values()):
                raise InputError(f"unit.{name}: an ideal gas never condenses. Set properties.eos to one like 'PR'.")
        _ = self.network
        self._check_beds()
        return self

    def _check_beds(self) -> None:
        for name, catalyst in self.catalyst.items():
            try:
                catalyst.chemistry(self.fluid)
            except InputError as error:
                raise InputError(f"catalyst.{name}: {error}") from None
        is_smooth = True
        for name, bed in self.beds.items():
            if bed.catalyst not in self.catalyst:
                hint = suggestion(bed.catalyst, self.catalyst) if self.catalyst else "Add it."
                raise InputError(f"unit.{name}.catalyst: there is no [catalyst.{bed.catalyst[:60]}]. {hint}")
            if bed.has_friction(catalyst := self.catalyst[bed.catalyst]):
                catalyst.assume("voidage")
                if bed.pressure_drop is not None:
                    raise InputError(
                        f"unit.{name}: too many values. Its geometry and particles give its pressure_drop. Remove that."
                    )
            bed.require_particles(bed, catalyst, f"unit.{name}")
            is_smooth &= not (bed.has_friction(catalyst) or bed.is_cooled or catalyst.effectiveness == "pellet")
        if any(bed.isothermal for bed in self.beds.values()):
            self.mesh.prefer(14, 4)
        elif is_smooth:
            self.mesh.prefer(*SMOOTH)

    @cached_property
    def _checked_units(self) -> list[tuple[str, Unit]]:
        return [(f"unit.{name}", unit) for name, unit in self.unit.items() if type(unit).check is not Unit.check]

    @cached_property
    def _traps(self) -> dict[str, tuple[str, str, bool]]:
        """For each input that is an inert with no purge: its name, its recycle, and whether it can leave dissolved."""
        reacting = {name: self.catalyst[bed.catalyst].law.species for name, bed in self.beds.items()}
        reacting = {name: reacting.get(name, unit.species()) for name, unit in self.unit.items()}
        compounds = {name: {self.properties.component(j).cas for j in names} for name, names in reacting.items()}
        traps = {}
        for name, feed in self.stream.items() if self.network.returns else ():
            for label in feed.composition:
                pure = self.fluid.components[self.own_names[label]]

                def reacts(unit: str, cas: str | None = pure.cas) -> bool:
                    return cas in compounds[unit]

                is_heavy = pure.critical_temperature > _CONDENSABLE
                if stream := self.network.trap(name, pure.name, reacts, dissolving=is_heavy):
                    dissolves = self.network.trap(name, pure.name, reacts, dissolving=True) is None
                    traps[f"stream.{name}.composition.{label}"] = label, stream, dissolves
        return traps

    def check(self, inputs: Mapping[str, float]) -> None:
        for prefix, unit in self._checked_units:
            unit.check(inputs, prefix)
        if not any(inputs[f"stream.{name}.flow"] for name in self.stream):
            raise InputError(f"stream.{next(iter(self.stream))}.flow: no feed has any flow. Give a positive one.")
        for name, feed in self.stream.items():
            if feed.steam_to_dry_gas is not None:
                require_dry(inputs, f"stream.{name}", self.fluid.find(WATER))
        fed = [name for name in self._traps if inputs[name] > 0 and inputs[f"{name.split('.composition.')[0]}.flow"]]
        if fed and (sum(inputs[name] for name in fed) > _DISSOLVES or not all(self._traps[name][2] for name in fed)):
            labels = ", ".join(dict.fromkeys(self._traps[name][0] for name in fed))
            raise InputError(
                f"The inerts ({labels}) of {fed[0].split('.composition.')[0]} have no way out of the recycle "
                f"'{self._traps[fed[0]][1]}', so they would accumulate. Add a purge: a splitter with an outlet that no "
                "unit takes. To rely on what dissolves in a liquid product, give it a fraction of 0."
            )


def _check_name(name: Any, field: str) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name == "composition":
        raise InputError(
            f"{field}: {quoted(name)} will not do as a name. Use up to 60 letters, digits, underscores and hyphens."
        )
