"""The sections that every kind of case has."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from synloop.errors import InputError
from synloop.properties.databank import HYDROGEN, NITROGEN
from synloop.properties.fluid import Fluid
from synloop.quantities.units import as_written
from synloop.schema.base import (
    Measure,
    Quantity,
    entries,
    notes_in,
)
from synloop.schema.feed import SUM_TOLERANCE, Feed
from synloop.schema.properties import Properties
from synloop.schema.studies import Studies

COMPOSITION = "feed.composition."


class Spec(Studies):
    """A whole case. Each kind of flowsheet has a subclass."""

    format: Literal[1]
    flowsheet: str
    title: Annotated[str, Field(max_length=300)] = ""
    feed: Feed
    properties: Properties = Field(default_factory=Properties)

    def species(self) -> list[str]:
        """Components that the flowsheet needs whether or not the feed names them."""
        return []

    @property
    def recycles_heat(self) -> bool:
        """Whether the plant is a converter that heats its own feed."""
        return False

    @cached_property
    def hydrogen_and_nitrogen(self) -> tuple[str, str]:
        """Their names in this case."""
        hydrogen, nitrogen = self.fluid.find(HYDROGEN), self.fluid.find(NITROGEN)
        if hydrogen is None or nitrogen is None:
            raise InputError(
                "feed.h2_n2_ratio needs both H2 and N2 in feed.composition. Add them, or remove the ratio."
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

    @model_validator(mode="after")
    def _complete_composition(self) -> Self:
        present = self.properties.resolve(self.feed.composition)
        for name in self.species():
            if name not in present and self.properties.component(name).cas not in {c.cas for c in present.values()}:
                self.feed.composition[name] = self.feed.share.parse(0.0, name)
        for name in self.properties.components:
            if name not in self.feed.composition:
                raise InputError(f"properties.components.{name}: feed.composition has no component of that name.")
        if self.feed.h2_n2_ratio is not None:
            _ = self.hydrogen_and_nitrogen
        return self

    @cached_property
    def fluid(self) -> Fluid:
        return self.properties.fluid(self.feed.composition)

    _NOT_VARIABLE: ClassVar[tuple[str, ...]] = ("mesh.", "properties.components.", "properties.heat_capacity")

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Everything that describes the plant, defaults included, by dotted name."""
        skipped = {"format", "title", *Studies.model_fields}
        return {
            name: item
            for key in type(self).model_fields
            if key not in skipped
            for name, item in entries(getattr(self, key), key)
        }

    @cached_property
    def inputs(self) -> dict[str, Measure]:
        """The numbers that are variables of the model, so that they can change without a rebuild."""
        inputs = {
            name: item
            for name, item in self.settings.items()
            if isinstance(item, Measure) and not name.startswith(self._NOT_VARIABLE)
        }
        for key, number in self.fluid.parameters.items():
            unit = "1/K" if key.startswith("cij_slope") else ""
            inputs.setdefault(f"properties.{key}", Quantity(unit, -10.0, 10.0).parse(as_written(number, unit), key))
        return inputs

    @cached_property
    def notes(self) -> list[str]:
        """The conventions that were assumed in reading the case, for the warnings of its results."""
        return notes_in(self.settings)

    @cached_property
    def structure(self) -> dict[str, Any]:
        """What two cases must have in common to share one compiled model."""
        return {n: (getattr(s, "unit", ""), None if n in self.inputs else s) for n, s in self.settings.items()}

    def complete(self, changes: Mapping[str, float], given: Mapping[str, float]) -> Mapping[str, float]:
        """The changes with what follows from them: mole fractions that are not named share the rest, in proportion."""
        named = {name: share for name, share in changes.items() if name.startswith(COMPOSITION)}
        if not named:
            return changes
        others = {n: s for n, s in given.items() if n.startswith(COMPOSITION) and n not in named}
        total, rest = sum(named.values()), sum(others.values())
        if total > 1 + SUM_TOLERANCE or (rest == 0 and total < 1 - SUM_TOLERANCE):
            raise InputError(
                f"feed.composition: the fractions given for {', '.join(n[len(COMPOSITION) :] for n in named)} add up "
                f"to {total:.6g}. With the others they must add up to 1."
            )
        return {**changes, **{name: share and share * max(1 - total, 0.0) / rest for name, share in others.items()}}

    def direction(self, name: str, varied: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
        """How the inputs move per unit of `name` under `complete`, when the inputs `varied` are the ones being set."""
        others = {n: s for n, s in given.items() if n.startswith(COMPOSITION) and n not in varied}
        rest = sum(others.values())
        if not name.startswith(COMPOSITION) or rest == 0:
            return {name: 1.0}
        return {name: 1.0, **{other: -share / rest for other, share in others.items()}}
