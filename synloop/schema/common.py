"""The sections that every kind of case has."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from synloop.errors import InputError
from synloop.models.results import MAX_COMPONENTS
from synloop.properties.components import Component
from synloop.properties.databank import HYDROGEN, NITROGEN
from synloop.properties.fluid import Fluid
from synloop.quantities.choice import asked_for
from synloop.quantities.fields import (
    Measure,
    Quantity,
    entries,
    notes_in,
)
from synloop.quantities.units import as_written
from synloop.schema.feed import SUM_TOLERANCE, Feed
from synloop.schema.properties import Properties
from synloop.schema.results import Results
from synloop.schema.studies import Studies

COMPOSITION = "feed.composition."
_OF_LN_K = re.compile(r"reaction\.\d+\.reference_pressure$")


def is_share(name: str) -> bool:
    """Whether an input is a fraction in the composition of a feed."""
    return ".composition." in name


class Spec(Studies):
    """A whole case. Each kind of flowsheet has a subclass."""

    format: Literal[1]
    flowsheet: str
    title: Annotated[str, Field(max_length=300)] = ""
    properties: Properties = Field(default_factory=Properties)
    results: Results = Field(default_factory=dict)
    units: Annotated[dict[str, str], BeforeValidator(asked_for)] = Field(default_factory=dict)

    @property
    def feeds(self) -> Mapping[str, Feed]:
        """By the first part of their dotted names."""
        return {}

    def species(self) -> list[str]:
        """Components that the flowsheet needs whether or not a feed names them."""
        return []

    @cached_property
    def hydrogen_and_nitrogen(self) -> tuple[str, str]:
        """Their names in this case."""
        hydrogen, nitrogen = self.fluid.find(HYDROGEN), self.fluid.find(NITROGEN)
        if hydrogen is None or nitrogen is None:
            feed = next(prefix for prefix, feed in self.feeds.items() if feed.h2_n2_ratio is not None)
            raise InputError(
                f"{feed}.h2_n2_ratio needs both H2 and N2 in {feed}.composition. Add them, or remove the ratio."
            )
        return hydrogen, nitrogen

    def alternatives(self) -> list[tuple[str, ...]]:
        """Groups of inputs of which a case gives one: setting another takes its place."""
        return []

    def check(self, inputs: Mapping[str, float]) -> None:
        """Refuse a combination of inputs that is impossible, although each is within its own limits."""

    def require(self, *names: str) -> None:
        for name in names:
            section, _, key = name.partition(".")
            if getattr(getattr(self, section), key) is None:
                raise InputError(f"{name} is missing. Add it to the case.")

    @cached_property
    def own_names(self) -> dict[str, str]:
        """The name in the fluid of each component that the case names: two feeds may call one compound differently."""
        found: dict[str, str] = {}
        known: dict[str, Component] = {}
        for prefix, feed in sorted(self.feeds.items()):
            earlier = dict(known)
            for name, pure in self.properties.resolve(feed.composition, f"{prefix}.composition").items():
                twins = (other for other, its in earlier.items() if replace(pure, name=other) == its)
                found.setdefault(name, next(twins, name))
                known.setdefault(found[name], pure)
        for name in self.species():
            if name not in found and (pure := self.properties.component(name)).cas not in {
                c.cas for c in known.values()
            }:
                found[name], known[name] = name, pure
        return found

    @model_validator(mode="after")
    def _complete_compositions(self) -> Self:
        """Every feed gets every component, so that any can be set."""
        names = self.own_names
        if (count := len(set(names.values()))) > MAX_COMPONENTS:
            raise InputError(f"The feed and the reactions have {count} species. A case has at most {MAX_COMPONENTS}.")
        for feed in self.feeds.values():
            present = {names[name] for name in feed.composition}
            feed.composition |= {name: feed.share.parse(0.0, name) for name in names.values() if name not in present}
        for name in self.properties.components.keys() - names.keys():
            fed = " or ".join(f"{prefix}.composition" for prefix in self.feeds)
            raise InputError(f"properties.components.{name}: {fed} has no component of that name.")
        if any(feed.h2_n2_ratio is not None for feed in self.feeds.values()):
            _ = self.hydrogen_and_nitrogen
        return self

    @cached_property
    def fluid(self) -> Fluid:
        return self.properties.fluid(dict.fromkeys(self.own_names.values()), f"{min(self.feeds)}.composition")

    _NOT_VARIABLE: ClassVar[tuple[str, ...]] = ("mesh.", "properties.components.", "properties.heat_capacity")

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Everything that describes the plant, defaults included, by dotted name."""
        skipped = {"format", "title", "results", "units", *Studies.model_fields}
        keys = sorted((key for key in type(self).model_fields if key not in skipped), key=lambda key: key != "feed")
        return {name: item for key in keys for name, item in entries(getattr(self, key), key)}

    @cached_property
    def inputs(self) -> dict[str, Measure]:
        """The numbers that are variables of the model, so that they can change without a rebuild."""
        inputs = {
            name: item
            for name, item in self.settings.items()
            if isinstance(item, Measure) and not name.startswith(self._NOT_VARIABLE) and not _OF_LN_K.search(name)
        }
        for key, number in self.fluid.parameters.items():
            unit = "1/K" if key.startswith("cij_slope") else ""
            inputs.setdefault(f"properties.{key}", Quantity(unit, -10.0, 10.0).parse(as_written(number, unit), key))
        return inputs

    @cached_property
    def currency(self) -> str:
        """That of the case's prices, if they state one."""
        return next((item.currency for item in self.inputs.values() if item.currency and item), "")

    @cached_property
    def notes(self) -> list[str]:
        """The conventions that were assumed in reading the case, for the warnings of its results."""
        return notes_in(self.settings)

    @cached_property
    def structure(self) -> dict[str, Any]:
        """What two cases must have in common to share one compiled model."""
        return {n: (getattr(s, "unit", ""), None if n in self.inputs else s) for n, s in self.settings.items()}

    @property
    def controls(self) -> dict[str, Any]:
        return self.dynamics.control if self.dynamics else {}

    def complete(self, changes: Mapping[str, float], given: Mapping[str, float]) -> Mapping[str, float]:
        """The changes with what follows from them: mole fractions that are not named share the rest, in proportion."""
        for prefix in {_composition_of(name) for name in changes if is_share(name)}:
            named = {name: share for name, share in changes.items() if name.startswith(prefix)}
            others = {n: s for n, s in given.items() if n.startswith(prefix) and n not in named}
            total, rest = sum(named.values()), sum(others.values())
            if total > 1 + SUM_TOLERANCE or (rest == 0 and total < 1 - SUM_TOLERANCE):
                raise InputError(
                    f"{prefix[:-1]}: the fractions given for {', '.join(n[len(prefix) :] for n in named)} add up "
                    f"to {total:.6g}. With the others they must add up to 1."
                )
            changes = {**changes, **{n: share and share * max(1 - total, 0.0) / rest for n, share in others.items()}}
        return changes

    def direction(self, name: str, varied: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
        """How the inputs move per unit of `name` under `complete`, when the inputs `varied` are the ones being set."""
        if not is_share(name):
            return {name: 1.0}
        others = {n: s for n, s in given.items() if n.startswith(_composition_of(name)) and n not in varied}
        rest = sum(others.values())
        return {name: 1.0, **{other: -share / rest for other, share in others.items() if rest}}


class FedSpec(Spec):
    """A case with one feed."""

    feed: Feed

    @property
    def feeds(self) -> Mapping[str, Feed]:
        return {"feed": self.feed}


def _composition_of(name: str) -> str:
    return name.partition(".composition.")[0] + ".composition."
