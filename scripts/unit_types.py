"""Write docs/unit-types.md from the classes that check a [unit.NAME] table."""

import ast
import inspect
import itertools
import math
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from synloop.files import write_atomic
from synloop.models.units import BUILT_IN
from synloop.models.units.base import Inlet, Outlet
from synloop.quantities.fields import Quantity, Section
from synloop.quantities.units import unit_label

PAGE = Path(__file__).resolve().parents[1] / "docs" / "unit-types.md"
_HEAD = """# Unit types and their keys

<!-- Written by scripts/unit_types.py from the schema. Run `make reference` after changing a unit. -->

The keys of a `[unit.NAME]` table, for each `type`. [Plants](plants.md) says how units are joined, and what their
results are. Limits are in SI here, and a case may use any unit. A key's dotted name is `unit.NAME.KEY`.
"""
_PORTS = {typing.get_args(Inlet)[1]: "that it takes", typing.get_args(Outlet)[1]: "that it makes"}


def parts(item: Any) -> Iterator[Any]:
    """An annotation, and all that it is made of."""
    yield item
    for child in item.metadata if isinstance(item, FieldInfo) else typing.get_args(item):
        yield from parts(child)


def sections(field: FieldInfo) -> list[type[Section]]:
    return [part for part in parts(field.annotation) if inspect.isclass(part) and Section in part.__mro__]


def quantity(kind: Quantity) -> str:
    units = " or ".join(unit_label(unit) for unit in (kind.unit, *kind.other_units))
    limits = f"{kind.lower:g} to {kind.upper:g} {units}" if math.isfinite(kind.upper) else f"a number {units}"
    return limits.strip() + ", a difference" * kind.difference


def takes(key: str, field: FieldInfo) -> str:
    found = [*parts(field.annotation), *field.metadata]
    origins = {typing.get_origin(part) for part in found}
    many = (
        "a list of " * (list in origins) + "a table by name, each " * (dict in origins) + "two of " * (tuple in origins)
    )
    if sections(field):
        return f"{many}tables, with the keys `{key}.N.KEY`"
    for part in found:
        if isinstance(part, Quantity):
            return many + quantity(part)
        if typing.get_origin(part) is typing.Literal:
            return ", ".join(f'`"{choice}"`' for choice in typing.get_args(part))
        for port, role in _PORTS.items():
            if part is port:
                return f"a list of streams {role}" if many else f"a stream {role}"
    if int in found:
        ends = {end: getattr(part, end) for part in found for end in ("ge", "le") if hasattr(part, end)}
        return f"a whole number, {ends['ge']} to {ends['le']}" if len(ends) == 2 else "a whole number"
    return "`true` or `false`" if bool in found else "text" if str in found else "any value"


def default(key: str, field: FieldInfo, one_of: tuple[str, ...]) -> str:
    if field.is_required() or key in one_of:
        return "one of these" if key in one_of else "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, {}, []) else f'`"{value}"`' if isinstance(value, str) else f"`{value}`"


def meanings(schema: type[Section]) -> dict[str, str]:
    """The docstring under each field, by key."""
    found = {}
    for kind in reversed(schema.__mro__[: schema.__mro__.index(Section)]):
        for field, text in itertools.pairwise(ast.parse(inspect.getsource(kind)).body[0].body):
            match field, text:
                case ast.AnnAssign(target=ast.Name(key)), ast.Expr(ast.Constant(str(meaning))):
                    found[key] = " ".join(meaning.split()).removesuffix(".")
    return found


def rows(schema: type[Section], prefix: str = "") -> Iterator[str]:
    """Streams come first."""
    streams, others, meaning = [], [], meanings(schema)
    for key, field in schema.model_fields.items():
        if key != "type":
            taken, given = takes(key, field), default(key, field, getattr(schema, "one_of", ()))
            lines = streams if "stream" in taken else others
            lines.append(f"| `{prefix}{key}` | {meaning.get(key, '')} | {taken} | {given} |")
            lines += [row for inner in sections(field) for row in rows(inner, f"{key}.N.")]
    yield from streams + others


def page() -> str:
    text = [_HEAD]
    for unit in BUILT_IN:
        table = "\n".join(["| Key | Meaning | Takes | Default |", "|---|---|---|---|", *rows(unit)])
        text.append(f"## `{unit.kind}`\n\n{inspect.cleandoc(unit.__doc__ or '')}\n\n{table}\n")
    return "\n".join(text)


if __name__ == "__main__":
    write_atomic(PAGE, page())
