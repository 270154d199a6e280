"""The [fit] table."""

from typing import Any

from pydantic import Field, field_validator

from synloop.schema.base import Section


class Fit(Section):
    data: list[str] = Field(default_factory=list)
    parameters: list[str] = Field(default_factory=list)
    sigma: dict[str, Any] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)

    @field_validator("data", "parameters", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given
