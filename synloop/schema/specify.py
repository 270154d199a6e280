"""The [specify] table: results that are fixed, and as many inputs set free to meet them."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from synloop.errors import InputError
from synloop.quantities.units import quoted
from synloop.schema.base import HERE, Section

MAX_NAMES = 100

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


def check_range(name: str, ends: Any) -> None:
    if isinstance(ends, (str, Mapping)) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f'{HERE}.{name}: {quoted(ends)} is not a range. Give its two ends, like ["600 K", "770 K"].')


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
            return dict.fromkeys(names)
        if not isinstance(given, Mapping):
            raise InputError(f'{HERE}: {quoted(given)} is not a list of inputs, like ["bed.1.inlet_temperature"].')
        for name, ends in dotted(given).items():
            if ends is not None:
                check_range(name, ends)
        return given

    @model_validator(mode="after")
    def _degrees_of_freedom(self) -> Self:
        if surplus := len(self.fix) - len(self.free):
            remedy = f"Free {surplus} more, or fix fewer" if surplus > 0 else f"Fix {-surplus} more, or free fewer"
            raise InputError(
                f"{HERE}: the degrees of freedom are {-surplus}, not 0. Each fixed result needs one free input, but "
                f"there are {len(self.fix)} fixed ({', '.join(self.fix) or 'none'}) and {len(self.free)} free "
                f"({', '.join(self.free) or 'none'}). {remedy}."
            )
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
