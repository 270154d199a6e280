"""The [specify] table: results that are fixed, and as many inputs set free to meet them."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from synloop.errors import InputError
from synloop.quantities.fields import HERE, Section
from synloop.quantities.units import LEADING_NUMBER, quoted

MAX_NAMES = 100

_BETWEEN = re.compile(r":|\.\.+|…| to ")
_RESULT = re.compile(
    r"(outlet|vapor|liquid)\..*|(.*\.)?y\..*|(?!catalyst\.)(.*[._])?"
    r"(conversion|production|duty|power|energy|vapor_fraction|pressure_drop|catalyst_volume|hot_spot_\w+"
    r"|(max|outlet)_temperature|outlet_pressure)"
)


def dotted(table: Any) -> Any:
    """A table with its dotted names whole. TOML reads `outlet.y.NH3 = 0.2` as nested tables."""

    def items(item: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, child in item.items():
            if isinstance(child, Mapping):
                yield from items(child, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key}", child

    return dict(items(table, "")) if isinstance(table, Mapping) else table


def ends_of(ends: Any) -> Any:
    """The two ends of a range, also from text like "350:480 degC". A unit that is given once holds for both."""
    if isinstance(ends, (list, tuple)) and len(ends) == 1:
        ends = ends[0] if isinstance(ends[0], str) and _BETWEEN.search(ends[0]) else ends
    if isinstance(ends, str) and _BETWEEN.search(ends):
        ends = [end.strip() for end in _BETWEEN.split(ends)]
    if not isinstance(ends, (list, tuple)) or len(ends) != 2:
        return ends
    for end, other in (ends, ends[::-1]):
        number = LEADING_NUMBER.match(other) if isinstance(other, str) else None
        if number and (unit := other[number.end() :].strip()):
            # A number from Python is SI, and one in a file beside a per cent is a fraction of 1.
            is_bare = type(end) in (int, float) and abs(end) < 1e30 and (end > 1 or "%" not in unit)
            if is_bare or (isinstance(end, str) and LEADING_NUMBER.fullmatch(end.strip())):
                return [f"{end} {unit}" if each is end else each for each in ends]
    return ends


def checked_range(name: str, ends: Any) -> Any:
    ends = ends_of(ends)
    if isinstance(ends, (str, Mapping)) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f'{HERE}.{name}: {quoted(ends)} is not a range. Give its two ends, like ["600 K", "770 K"].')
    return ends


def require_balance(fix: Collection[str], free: Collection[str], table: str) -> None:
    """Each fixed result needs one free input."""
    if surplus := len(fix) - len(free):
        remedy = f"Free {surplus} more, or fix fewer" if surplus > 0 else f"Fix {-surplus} more, or free fewer"
        raise InputError(
            f"{table}: the degrees of freedom are {-surplus}, not 0. Each fixed result needs one free input, but "
            f"there are {len(fix)} fixed ({', '.join(fix) or 'none'}) and {len(free)} free "
            f"({', '.join(free) or 'none'}). {remedy}."
        )


ByName = Annotated[dict[str, Any], Field(max_length=MAX_NAMES), BeforeValidator(dotted)]


class Specify(Section):
    fix: ByName = Field(default_factory=dict)
    free: ByName = Field(default_factory=dict)
    """A list of inputs, or a table that gives each the range to search."""

    @field_validator("free", mode="before")
    @classmethod
    def _names_or_ranges(cls, given: Any) -> Any:
        names = [given] if isinstance(given, str) else given
        if isinstance(names, (list, tuple)) and all(isinstance(name, str) for name in names):
            given = {name.strip(): ends or None for name, _, ends in (text.partition("=") for text in names)}
        if not isinstance(given, Mapping):
            raise InputError(f'{HERE}: {quoted(given)} is not a list of inputs, like ["bed.1.inlet_temperature"].')
        return {name: None if ends is None else checked_range(name, ends) for name, ends in dotted(given).items()}

    @model_validator(mode="after")
    def _degrees_of_freedom(self) -> Self:
        if not (self.fix and self.free and any("*" in name for name in (*self.fix, *self.free))):
            require_balance(self.fix, self.free, HERE)  # what a star stands for is counted once the names are known
        for name in self.fix.keys() & self.free.keys():
            raise InputError(f"{HERE}: {name} is both fixed and free. Fix a result, and free an input.")
        return self


def with_new_targets(specify: Specify | None, changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """The changes, of which those to a result that [specify] fixes go to its target."""
    if specify is None or not (targets := {n: v for n, v in changes.items() if n in specify.fix and v is not None}):
        return changes
    return {name: value for name, value in changes.items() if name not in targets} | {
        "specify.fix": specify.fix | targets
    }


def refuse_results(changes: Mapping[str, Any], complaint: str, results: Collection[str]) -> None:
    """Tell a user who sets a result how to specify it. Before a case is compiled, a result is known by its wording."""
    for name, value in changes.items():
        is_unknown = any(f"{name}.".startswith(f"{key}.") for key in re.findall(r"(?m)^(.*): unknown key", complaint))
        if is_unknown and (name in results if results else _RESULT.fullmatch(name[:200])):
            target = quoted(value).replace("'", '"')
            raise InputError(
                f"{name} is a result, so it cannot simply be set. Fix it and free an input in its place: in the case "
                f'file, [specify] with fix = {{ "{name}" = {target} }} and free = ["NAME OF AN INPUT"]; in Python, '
                "case.solve(specify={...}, free=[...]); on the command line, synloop run --fix NAME=VALUE --free NAME."
            ) from None
