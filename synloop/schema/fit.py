"""The [fit] table. Its quantities are read once the data show which units they need."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictInt, field_validator

from synloop.quantities.fields import Section
from synloop.schema.specify import dotted, ends_of

MAX_PARAMETERS = 100
MAX_TABLES = 1000


class Fit(Section):
    data: Annotated[list[str], Field(max_length=MAX_TABLES)] = Field(default_factory=list)
    parameters: Annotated[list[str], Field(max_length=MAX_PARAMETERS)] = Field(default_factory=list)
    bounds: dict[str, tuple[Any, Any]] = Field(default_factory=dict)
    sigma: dict[str, Any] = Field(default_factory=dict)
    loss: Literal["squares", "huber", "soft_l1", "cauchy"] = "squares"
    intervals: Literal["linear", "profile"] = "linear"
    columns: dict[str, str] = Field(default_factory=dict)
    at_least: dict[str, Any] = Field(default_factory=dict)
    at_most: dict[str, Any] = Field(default_factory=dict)
    exclude: list[StrictInt | str] = Field(default_factory=list)
    objective: Literal["composition", "fugacity"] = "composition"
    per_isotherm: bool = False

    @field_validator("data", "parameters", "exclude", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, (str, int)) else given

    @field_validator("sigma", "at_least", "at_most", mode="before")
    @classmethod
    def _dotted(cls, given: Any) -> Any:
        return dotted(given)

    @field_validator("bounds", mode="before")
    @classmethod
    def _ranges(cls, given: Any) -> Any:
        return {name: ends_of(ends) for name, ends in dotted(given).items()} if isinstance(given, dict) else given
