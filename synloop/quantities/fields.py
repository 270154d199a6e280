"""The building blocks of a case: quantities with units and limits, and sections that refuse unknown keys."""

import math
import types
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import core_schema

from synloop.errors import InputError, suggestion
from synloop.quantities.choice import unit_in
from synloop.quantities.kinds import readable
from synloop.quantities.units import assumed, is_plain, matching_unit, quoted, to_si, written_unit

HERE = "\ue000"
"""In a validator's message, stands for the dotted name of the field or section being checked."""

LARGEST = 1e30


class Si(float):
    """A plain number from Python, which is SI. A case file's numbers carry their units."""


def marked_si(item: Any) -> Any:
    """Settings from Python, with their plain numbers marked as SI."""
    if isinstance(item, Mapping):
        return {key: marked_si(child) for key, child in item.items()}
    if hasattr(item, "tolist") and not hasattr(item, "dimensionality"):
        item = item.tolist()
    if isinstance(item, (list, tuple)):
        return [marked_si(child) for child in item]
    return Si(item) if is_plain(item) and abs(item) < 1e300 else item


class Measure(float):
    """A checked SI value that remembers its unit and what kind of quantity it is."""

    unit: str
    kind: "Quantity"
    currency: str = ""
    note: str = ""
    """The convention that was assumed in reading its unit."""
    scatter: float = 0.0
    """The standard deviation of its logarithm, if it stands for a calibration or a correlation."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Measure, (float(self),), vars(self)

    def unit_of(self, value: object, field: str) -> str:
        """The SI unit of another value for this input: its own, unless it may have several and the value says which."""
        if is_plain(value) or not self.kind.other_units:
            return self.unit
        return matching_unit(value, (self.kind.unit, *self.kind.other_units), field)

    def takes(self, value: object, field: str) -> bool:
        """Whether another value for this input is only another number, so that the case need not be read anew."""
        if self.unit_of(value, field) != self.unit:
            return False
        given = written_unit(value, field) if isinstance(value, str) else None
        return given is None or (
            (given.currency, given.note) == (self.currency, self.note) and given.basis in ("", self.kind.basis)
        )

    def require_currency(self, value: object, field: str) -> None:
        given = written_unit(value, field) if self.currency else None
        if given and given.currency not in ("", self.currency):
            raise InputError(f"{field}: {quoted(value)} is not in the case's currency, {self.currency}. Convert it.")

    def read(self, value: object, unit: str, field: str) -> float:
        """Another value for this input, in `unit`. A plain number is SI; text needs its unit."""
        plain, kind = not isinstance(value, str), self.kind
        self.require_currency(value, field)
        return to_si(value, unit, field, plain_is_si=plain, difference=kind.difference, basis=kind.basis)


@dataclass(frozen=True)
class Quantity:
    """A number in the SI unit `unit`, or in one of `other_units`, between limits."""

    unit: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    positive: bool = False
    difference: bool = False
    other_units: tuple[str, ...] = ()
    basis: str = "mole"
    """Of a fraction: "mole" or "mass"."""

    def parse(self, value: object, field: str) -> Measure:
        unit = self.unit
        if self.other_units and not isinstance(value, Si):
            unit = matching_unit(value, (unit, *self.other_units), field)
        plain = isinstance(value, Si)
        number = to_si(value, unit, field, plain_is_si=plain, difference=self.difference, basis=self.basis)
        self.check(number, field, value, unit)
        measure = Measure(number)
        measure.unit, measure.kind = unit, self
        if isinstance(value, str) and (given := written_unit(value, field)):
            measure.currency, measure.note = given.currency, given.note
        return measure

    def check(self, number: float, field: str, given: object, unit: str) -> None:
        if self.positive and number <= 0:
            zero = self._like(given, 0.0, unit)
            remedy = f"It must be above {zero}" if zero.startswith("-") else "It must be positive"
        elif number < max(self.lower, -LARGEST):
            remedy = f"It must be at least {self._like(given, max(self.lower, -LARGEST), unit)}"
        elif number > min(self.upper, LARGEST):
            remedy = f"It must be at most {self._like(given, min(self.upper, LARGEST), unit)}"
        else:
            return
        raise InputError(f"{field}: {quoted(given)} is out of range. {remedy.strip()}.")

    def _like(self, given: object, limit: float, unit: str) -> str:
        """A limit in the unit of the value that broke it."""
        if (text := unit_in(given)) is None or (own := readable(text)) is None:
            return f"{limit:g} {unit}"
        return f"{(limit - own.offset * (not self.difference)) / own.scale:g} {text}"

    def __get_pydantic_core_schema__(self, *_: Any) -> Any:
        return core_schema.no_info_plain_validator_function(lambda value: self.parse(value, HERE))


def positive(unit: str = "", lower: float = 1e-12, upper: float = 1e12) -> Quantity:
    return Quantity(unit, lower, upper, positive=True)


def written(text: str) -> Any:
    """A field's default, to be read like a case file's value."""
    return text


Number = Annotated[float, Quantity()]
Fraction = Annotated[float, Quantity("", 0.0, 1.0)]
Factor = Annotated[float, Quantity("", 0.0, 1e9)]
Temperature = Annotated[float, positive("K", 10.0, 3000.0)]
Pressure = Annotated[float, positive("Pa", 1.0, 1e9)]
Length = Annotated[float, positive("m", 1e-6, 1e3)]
Area = Annotated[float, Quantity("m^2", 0.0, 1e7)]
Volume = Annotated[float, positive("m^3", 1e-12, 1e6)]
Flow = Annotated[float, Quantity("kg/s", 1e-15, 1e9, positive=True, other_units=("mol/s",))]
HeatTransferCoefficient = Annotated[float, Quantity("W/m^2/K", 0.0, 1e6)]


class Section(BaseModel):
    """A table of a case file."""

    model_config = ConfigDict(extra="forbid", validate_default=True, defer_build=True, arbitrary_types_allowed=True)

    inline: ClassVar[str] = ""
    """A field whose entries stand directly in this section in a case file."""


S = TypeVar("S", bound=Section)


def validate(schema: type[S], raw: Mapping[str, Any]) -> S:
    """Check a case's tables against a schema, and report what is wrong by dotted name."""
    try:
        return schema.model_validate(raw, context=raw)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        if problems[0]["type"] == "extra_forbidden":  # a missing key is then most likely the mistyped one
            problems = [problem for problem in problems if problem["type"] != "missing"]
        raise InputError("\n".join(_describe(schema, problem) for problem in problems[:5])) from None


def _describe(schema: type[Section], problem: Any) -> str:
    path, kind, given = problem["loc"], problem["type"], problem["input"]
    name = ".".join(str(part + 1) if isinstance(part, int) else part[:80] for part in path)
    if kind == "value_error":
        return str(problem["ctx"]["error"]).replace(HERE, name)
    if kind == "extra_forbidden":
        return f"{name}: unknown key. {suggestion(path[-1], _keys_at(schema, path[:-1]))}"
    if kind == "missing":
        return f"{name} is missing. Add it to the case."
    if kind == "literal_error":
        choices = [choice.strip("' ") for choice in problem["ctx"]["expected"].replace(" or ", ",").split(",")]
        return f"{name}: {quoted(given)} is not one of the choices. {suggestion(str(given), choices)}"
    if kind in ("model_type", "dict_type"):
        return f"{name}: {quoted(given)} should be a table, like [{name}] or {{ key = value }}."
    if kind == "list_type":
        form = f"Write [[{name}]], with double brackets" if isinstance(given, Mapping) else "Write it in [brackets]"
        return f"{name}: {quoted(given)} should be a list. {form}, even if there is only one."
    if kind == "too_long":
        return f"{name} has {len(given)} entries. Give at most {problem['ctx']['max_length']}."
    if kind == "too_short":
        return f"{name} has {len(given)} entries. Give at least {problem['ctx']['min_length']}."
    return f"{name}: {quoted(given)} will not do. {problem['msg']}."


def _keys_at(schema: Any, path: tuple[Any, ...]) -> list[str]:
    for part in path:
        if part in schema.model_fields:
            schema = next(_sections_in(schema.model_fields[part].annotation), schema)
    return [key for key in schema.model_fields if key != schema.inline]


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and not isinstance(annotation, types.GenericAlias):
        if issubclass(annotation, Section):
            yield annotation
    else:
        for argument in typing.get_args(annotation):
            yield from _sections_in(argument)


def entries(item: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Every value in a section, by dotted name; lists of sections count from 1."""
    children: Any
    if isinstance(item, Section):
        children = [("" if key == item.inline else key, getattr(item, key)) for key in type(item).model_fields]
    elif isinstance(item, Mapping):
        children = item.items()
    elif isinstance(item, list) and item and isinstance(item[0], Section):
        children = enumerate(item, 1)
    else:
        if item is not None:
            yield name, item
        return
    for key, child in children:
        yield from entries(child, f"{name}.{key}".strip("."))


def notes_in(settings: Mapping[str, Any]) -> list[str]:
    """The conventions that were assumed in reading a case's quantities."""
    return assumed({name: item for name, item in settings.items() if isinstance(item, Measure)})


def require_one_currency(section: Section) -> None:
    prices = {item.currency: key for key, item in entries(section) if isinstance(item, Measure) and item}
    prices.pop("", None)
    if len(prices) > 1:
        listed = ", ".join(f"{key} in {currency}" for currency, key in prices.items())
        raise InputError(f"{HERE} mixes currencies: {listed}. No rate of exchange is known, so give all in one.")


def require_one(section: Section, *keys: str) -> None:
    if sum(getattr(section, key) is not None for key in keys) != 1:
        raise InputError(f"{HERE}: give exactly one of {' and '.join(keys)}.")
