"""The [dynamics] table. The values that it sets are read once the compiled model shows which units they need."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from synloop.errors import InputError
from synloop.quantities.fields import HERE, Quantity, Section, positive, written
from synloop.schema.results import check_name
from synloop.schema.specify import ByName, checked_range, dotted

MAX_EVENTS, MAX_CONTROLLERS = 1000, 20
_TIMES = ("until", "every", "at", "over", "integral_time")

_Instant = Annotated[float, Quantity("s", 0.0, 1e9)]
_Duration = Annotated[float, positive("s", 1e-3, 1e9)]


class Event(Section):
    """A step, or a ramp that lasts `over`."""

    at: _Instant
    set: ByName
    over: _Instant = written("0 s")

    @field_validator("set")
    @classmethod
    def _not_empty(cls, given: dict[str, Any]) -> dict[str, Any]:
        if not given:
            raise InputError(f'{HERE} is empty. Give an input and its new value, like "feed.pressure" = "170 bar".')
        return given


class Control(Section):
    """A PI controller. With no `integral_time` it is proportional."""

    measure: str
    adjust: str
    gain: Any
    integral_time: _Duration | None = None
    set_point: Any = None
    limits: Any = None

    @field_validator("limits")
    @classmethod
    def _range(cls, ends: Any) -> Any:
        try:
            return None if ends is None else checked_range("", ends)
        except InputError as error:
            raise InputError(str(error).replace(f"{HERE}.", HERE)) from None


class Dynamics(Section):
    until: _Duration | None = None
    every: _Duration | None = None
    events: Annotated[list[Event], Field(max_length=MAX_EVENTS)] = Field(default_factory=list)
    schedule: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    between_rows: Literal["ramp", "hold"] = "ramp"
    control: Annotated[dict[str, Control], Field(max_length=MAX_CONTROLLERS)] = Field(default_factory=dict)
    at_most: ByName = Field(default_factory=dict)
    at_least: ByName = Field(default_factory=dict)
    show: Annotated[list[str], Field(max_length=100)] = Field(default_factory=list)

    @field_validator("show", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("columns", mode="before")
    @classmethod
    def _dotted(cls, given: Any) -> Any:
        return dotted(given)

    @field_validator("control")
    @classmethod
    def _named_well(cls, controllers: dict[str, Control]) -> dict[str, Control]:
        adjusted: dict[str, str] = {}
        for name, control in controllers.items():
            check_name(name, HERE)
            if (other := adjusted.setdefault(control.adjust, name)) != name:
                raise InputError(f"{HERE}: {other} and {name} both adjust {control.adjust}. Give each its own input.")
        return controllers


def gain_unit(adjusted: str, measured: str) -> str:
    """The SI unit of a controller's gain."""
    powers = Counter[str]()
    for unit, side in ((adjusted, 1), (measured, -1)):
        for operator, name, power in re.findall(r"([*/]?)([^\W\d]+)\^?(-?\d*)", unit):
            powers[name] += side * int(power or 1) * (-1 if operator == "/" else 1)
    above, below = (
        [f"{name}^{n * side}".removesuffix("^1") for name, n in powers.items() if n * side > 0] for side in (1, -1)
    )
    return "/".join(["*".join(above) or "1", *below]) if above or below else ""


def unit_within(table: Mapping[str, Any], key: str, unit_of: Callable[[str], str]) -> str:
    """The SI unit of a number in [dynamics], by the rest of its dotted name. `unit_of` knows those of the model."""
    parts = key.split(".")
    if parts[0] in ("at_most", "at_least"):
        return unit_of(key.partition(".")[2])
    if parts[0] == "events" and parts[2] == "set":
        parts = parts[3:]
        if parts[0] != "control":
            return unit_of(".".join(parts))
    if parts[-1] in _TIMES:
        return "s"
    adjusted, measured = (unit_of(table["control"][parts[1]][role]) for role in ("adjust", "measure"))
    return {"gain": gain_unit(adjusted, measured), "set_point": measured}.get(parts[2], adjusted)
