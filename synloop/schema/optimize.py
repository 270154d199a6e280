"""The [optimize] table."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from synloop.errors import InputError
from synloop.quantities.fields import HERE, Quantity, Section
from synloop.schema.specify import ByName, checked_range, dotted

MAX_STARTS = 1000
ALL_LIMITS = "*"

_CHANCE = Quantity("", 0.5, 0.999)


class Optimize(Section):
    maximize: str | None = None
    minimize: str | None = None
    vary: ByName = Field(default_factory=dict)
    at_most: ByName = Field(default_factory=dict)
    at_least: ByName = Field(default_factory=dict)
    totals: ByName = Field(default_factory=dict)
    """The value at which to hold each sum, written as "a + b" or with a star, as "bed.*.volume"."""
    probability: ByName = Field(default_factory=dict)
    """The least chance with which each limit is to be kept, given the case's uncertain inputs."""
    starts: Annotated[StrictInt, Field(ge=1, le=MAX_STARTS)] = 1
    seed: Annotated[StrictInt, Field(ge=0)] = 0

    @field_validator("vary")
    @classmethod
    def _ranges(cls, vary: dict[str, Any]) -> dict[str, Any]:
        return {name: checked_range(name, ends) for name, ends in vary.items()}

    @field_validator("probability", mode="before")
    @classmethod
    def _chances(cls, given: Any) -> Any:
        table = dotted(given) if isinstance(given, Mapping) else {ALL_LIMITS: given}
        return {name: float(_CHANCE.parse(chance, HERE)) for name, chance in table.items()}

    @model_validator(mode="after")
    def _one_objective(self) -> Self:
        if self.maximize is not None and self.minimize is not None:
            raise InputError(f"{HERE}: give maximize or minimize, not both. Put the other under at_least or at_most.")
        return self
