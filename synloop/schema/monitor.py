"""The [monitor] table. Its sigmas and limits are read once the data show which units they need."""

from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from synloop.errors import InputError
from synloop.quantities.fields import HERE, Section, positive, written
from synloop.quantities.units import quoted
from synloop.schema.fit import MAX_TABLES
from synloop.schema.optimize import Optimize
from synloop.schema.specify import dotted

MAX_TRACKED = 20
_Duration = Annotated[float, positive("s", 60.0, 1e9)]


class Monitor(Section):
    data: Annotated[list[str], Field(max_length=MAX_TABLES)] = Field(default_factory=list)
    track: Annotated[list[str], Field(max_length=MAX_TRACKED)] = Field(default_factory=list)
    window: _Duration = written("1 d")
    sigma: dict[str, Any] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    timezone: str | None = None
    horizon: _Duration = written("90 d")
    limit: dict[str, Any] = Field(default_factory=dict)
    """For a tracked input, the value whose date is to be forecast."""
    advice: Optimize | None = None

    @field_validator("data", "track", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("sigma", "limit", "columns", mode="before")
    @classmethod
    def _dotted(cls, given: Any) -> Any:
        return dotted(given)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise InputError(
                f'{HERE}: {quoted(name)} is not a time zone. Give one like "Europe/Berlin", "America/Chicago" or "UTC".'
            ) from None
