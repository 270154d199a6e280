"""The [optimize] table."""

from typing import Any

from pydantic import Field

from synloop.schema.base import Section


class Optimize(Section):
    maximize: str | None = None
    minimize: str | None = None
    vary: dict[str, Any] = Field(default_factory=dict)
    at_most: dict[str, Any] = Field(default_factory=dict)
    at_least: dict[str, Any] = Field(default_factory=dict)
