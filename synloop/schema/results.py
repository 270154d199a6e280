"""The [results] table: new names, each an expression of a case's results and inputs and of the others."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator, field_validator, model_validator

from synloop.errors import InputError
from synloop.quantities.expressions import parse
from synloop.quantities.expressions.dimensions import Kind, kind_of
from synloop.quantities.expressions.expression import Expression, in_order
from synloop.quantities.fields import HERE, Section
from synloop.quantities.names import DerivedUnit, is_difference
from synloop.quantities.units import quoted
from synloop.quantities.unittext import UnitError, parse_unit

MAX_RESULTS = 200

_MONEY = re.compile(r"profit|prices\..*")
"""The names of a loop that count money, although their SI units do not say so."""


def check_name(name: object, field: str) -> None:
    """A name that a user gives must be one that an expression can spell."""
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w{0,79}", name):
        raise InputError(
            f"{field}: {quoted(name)} will not do as a name. Use up to 80 letters, digits and underscores, and start "
            "with a letter."
        )


class Definition(Section):
    """`NAME = "text"`, or `NAME = { expression = "text", unit = "t/d" }`."""

    expression: Annotated[Expression, PlainValidator(lambda text: parse(text, HERE))]
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _just_the_text(cls, raw: Any) -> Any:
        return raw if isinstance(raw, (Mapping, Definition)) else {"expression": raw}

    @field_validator("unit")
    @classmethod
    def _is_a_unit(cls, text: str | None) -> str | None:
        try:
            parse_unit(text or "")
        except UnitError as error:
            raise InputError(f"{HERE}: cannot read {quoted(text)}: {error}. Write one like kW, t/d or %.") from None
        return text


def _named_well(definitions: dict[str, Definition]) -> dict[str, Definition]:
    for name in definitions:
        check_name(name, HERE)
    in_order({name: definition.expression for name, definition in definitions.items()}, HERE)
    return definitions


Results = Annotated[dict[str, Definition], Field(max_length=MAX_RESULTS), AfterValidator(_named_well)]
"""The type of a case's `results`. Whether the names in it exist is known only to `derive`."""


@dataclass(frozen=True)
class Derived:
    """A result that is worked out from others. Its expression reads and gives SI values."""

    name: str
    expression: Expression
    unit: DerivedUnit


def derive(
    definitions: Mapping[str, Definition],
    units: Mapping[str, str],
    asked: Mapping[str, str] | None = None,
    currency: str = "",
) -> list[Derived]:
    """Check the definitions against a model's names, and list them, each after those that it uses.

    `units` has the SI unit of every result and input. `asked` has bare expressions by the field that holds them, like
    {"optimize.maximize": "a - b"}: each that is not itself a name is listed too, with its text as its name. `currency`
    is that of the case's prices; if they state none, they are taken to be in the first that an expression names.
    """
    for name in definitions:
        if name in units:
            raise InputError(f"results.{name}: the case already has a result or an input of that name. Choose another.")
    order = in_order({name: definition.expression for name, definition in definitions.items()}, "results")
    entries = [(name, f"results.{name}", definitions[name].expression, definitions[name].unit) for name in order]
    known = dict.fromkeys([*units, *definitions])
    fields = {text: field for field, text in (asked or {}).items() if text not in known}
    entries += [(text, field, parse(text, field), None) for text, field in fields.items()]

    written = [step.text for _, _, expression, _ in entries for step in expression.steps if step.operation == "number"]
    stated = [currency, *written, *(shown or "" for *_, shown in entries)]
    money = Kind(next(({code: 1.0} for unit in stated for code in Kind.of(unit).currencies), {}))

    kinds: dict[str, Kind] = {}
    derived = []
    for name, field, expression, shown in entries:
        expression.require(known, field)
        for used in expression.names:
            if used not in kinds:
                kind = replace(Kind.of(units[used]), level=float(not is_difference(used)))
                kinds[used] = kind.times(money) if _MONEY.fullmatch(used) and not kind.currencies else kind
        kind = kinds[name] = replace(kind_of(expression, kinds, field), shifted=None)
        _check_unit(kind, shown, field)
        unit = DerivedUnit(kind.unit)
        unit.shown, unit.difference = shown, kind.level == 0
        derived.append(Derived(name, expression, unit))
    return derived


def _check_unit(kind: Kind, shown: str | None, field: str) -> None:
    try:
        is_readable = Kind.of(kind.unit).powers == kind.powers
    except UnitError:
        is_readable = False
    if not is_readable:
        raise InputError(
            f"{field} comes out in {kind.unit}, which is no unit that a result can have. Divide its parts by numbers "
            "with units, like 1 [bar]."
        )
    if shown is None:
        return
    if Kind.of(shown).powers != kind.powers:
        raise InputError(
            f"{field}: its unit is given as {quoted(shown)}, but the expression is {kind.in_words}. Correct one."
        )
    if parse_unit(shown).offset and kind.level == 0:
        raise InputError(
            f"{field} is a difference, and {quoted(shown)} counts from a zero of its own. Give a unit like K or bar."
        )
