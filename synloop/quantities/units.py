"""Quantities in and out: users' text to SI, and SI to the units that engineers read."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from string import Formatter
from typing import Any

from synloop.errors import InputError
from synloop.quantities.choice import Computed
from synloop.quantities.names import basis_of
from synloop.quantities.speaking import in_force
from synloop.quantities.unittext import BASE_UNITS, Unit, UnitError, currency_of, dimension_of, parse_unit

MAX_LENGTH = 120
_NUMBER = re.compile(r"\s*([-+]?(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(.*)", re.DOTALL)
LEADING_NUMBER = re.compile(r"\s*[-+−]?(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_MONEY_FIRST = re.compile(r"\s*([^-+.\d\s]{1,3}) ?([-+]?[0-9][0-9_.]*)\s*(.*)", re.DOTALL)
_RELATIVE = re.compile(rf"({LEADING_NUMBER.pattern})\s*[x×]\s*|({LEADING_NUMBER.pattern}.*)\s(more|less)\s*")
_EXAMPLES = {
    "K": "K or degC",
    "Pa": "bar, atm or Pa",
    "kg/s": "kg/s or t/h",
    "mol/s": "kmol/h or Nm3/h",
    "1/kg": "USD/t, EUR/kg or 1/t",
    "1/J": "USD/MWh or 1/kWh",
    "": "% or none",
}


def to_si(
    value: object, unit: str, field: str, *, plain_is_si: bool = False, difference: bool = False, basis: str = "mole"
) -> float:
    """`value`, which is text such as "400 degC", a pint Quantity or a number, in the SI unit `unit`.

    A plain number is refused for a field with a dimension unless `plain_is_si`. With `difference`, the zero of a scale
    is left out: 2 degC is 2 K and 1 barg is 1 bar. A fraction that says it is on another basis than `basis` is refused.
    """
    number, given = _split(value, field, difference)
    if given is None:
        if unit and not plain_is_si:
            raise _needs_unit(number, (unit,), field)
        return number
    wanted = parse_unit(unit)
    _require_like(given, unit, basis, value, field)
    return _finite((number * given.scale + (0.0 if difference else given.offset)) / wanted.scale, value, field)


def matching_unit(value: object, units: Sequence[str], field: str) -> str:
    """Which of several SI units `value` can be expressed in: is "5 t/h" a mass flow or a molar flow?"""
    number, given = _split(value, field, False)
    for unit in units:
        if unit == "" if given is None else given.dimension == parse_unit(unit).dimension:
            return unit
    raise _needs_unit(number, units, field) if given is None else _wrong_kind(value, units, field)


def written_unit(value: object, field: str) -> Unit | None:
    """The unit that `value` carries, if any, with its currency, its basis and the note on what was assumed."""
    return _split(value, field, False)[1]


def converter(
    unit_text: str, si_unit: str, field: str, *, difference: bool = False, basis: str = "mole"
) -> Callable[[float], float]:
    """The function that takes numbers, or arrays of them, from the unit `unit_text` to `si_unit`."""
    given, wanted = _parse(unit_text, unit_text, field), parse_unit(si_unit)
    _require_like(given, si_unit, basis, unit_text, field)
    offset = 0.0 if difference else given.offset
    return lambda number: (number * given.scale + offset) / wanted.scale


def _require_like(given: Unit, unit: str, basis: str, value: object, field: str) -> None:
    wanted = parse_unit(unit)
    is_price = bool(wanted.currency) or unit.startswith("1/")
    if given.dimension != wanted.dimension or (
        given.currency and not (is_price and given.money == (wanted.money or 1))
    ):
        raise _wrong_kind(value, (unit,), field)
    if wanted.currency and given.currency not in ("", wanted.currency):
        raise InputError(f"{field}: {quoted(value)} is in another currency than {wanted.currency}. Convert it.")
    if given.basis not in ("", wanted.basis or basis):
        raise InputError(
            f"{field}: {quoted(value)} is a {given.basis} fraction, and this is a {basis} fraction. Convert it."
        )


def share_unit(parts: Sequence[str], unit: str = "") -> list[str]:
    """Give the bare numbers this unit, or else that of the last part: "600", "700 K" are both in K."""
    if not unit and (number := LEADING_NUMBER.match(parts[-1])):
        unit = parts[-1][number.end() :].strip()
    return [f"{part.strip()} {unit}".strip() if LEADING_NUMBER.fullmatch(part.strip()) else part for part in parts]


def assumed(values: Mapping[str, Any]) -> list[str]:
    """The conventions that are assumed in reading these values, or lists of them, each after the names it concerns."""
    names: dict[str, dict[str, None]] = {}
    for name, given in values.items():
        for value in given if isinstance(given, (list, tuple)) else [given]:
            note = getattr(value, "note", "")
            if isinstance(value, str) and (number := LEADING_NUMBER.match(value)):
                with suppress(UnitError):
                    note = parse_unit(value[number.end() :]).note
            if note:
                names.setdefault(note, {})[name] = None
    return [f"{', '.join(concerned)}: {note}" for note, concerned in names.items()]


def relative_form(value: object) -> tuple[str, str] | None:
    """The size and the last word of "0.5 x", "10 K more" or "5 % less"."""
    found = _RELATIVE.fullmatch(value) if isinstance(value, str) and len(value) <= MAX_LENGTH else None
    return None if found is None else ((found[1] or found[2]).strip(), found[3] or "x")


def is_plain(value: object) -> bool:
    """Whether this is a number with no unit."""
    return isinstance(value, (float, int, Real)) and not isinstance(value, bool)


def quoted(value: object) -> str:
    """A user's value as it should stand in a message: in quotes if it is text, and never long."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge integer"
    text = value if isinstance(value, str) else str(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return repr(str(text)) if isinstance(value, str) else text


def _split(value: Any, field: str, difference: bool) -> tuple[float, Unit | None]:
    """The number in `value` and its unit, if it has one."""
    if isinstance(value, str):
        if len(value) > MAX_LENGTH:
            raise InputError(f"{field}: {quoted(value)} is too long; a quantity has at most {MAX_LENGTH} characters.")
        if value.rstrip().endswith(("x", "×", "more", "less")) and relative_form(value):
            raise InputError(
                f"{field}: {quoted(value)} is relative, but here the case has no input to start from. Give the value "
                "itself."
            )
        text = value.replace("−", "-")
        if (price := _MONEY_FIRST.fullmatch(text)) and currency_of(price[1]):  # $600/t
            text = f"{price[2]} {price[1]} {price[3]}" if price[3][:1] != "," else price[2] + price[3]
        match = _NUMBER.fullmatch(text)
        if match is None:
            raise InputError(f"{field}: {quoted(value)} does not start with a number. Write it like '400 degC' or 0.5.")
        number, rest = _finite(float(match[1]), value, field), match[2]
        if rest[:1] == ",":
            raise InputError(f"{field}: {quoted(value)} has a comma. Use a decimal point and no thousands separator.")
        if re.match(r"[0-9]{3}(?![0-9])", rest):
            raise InputError(f"{field}: {quoted(value)} has a space in its number. Use no thousands separator.")
        return number, _parse(rest, value, field) if rest else None
    if isinstance(value, (float, int, Real, Decimal)) and not isinstance(value, bool):
        return _finite(value, value, field), None
    if hasattr(value, "dimensionality") and isinstance(getattr(value, "magnitude", None), Real):
        return _split_quantity(value, field, difference)
    raise InputError(f"{field}: {quoted(value)} is not a quantity. Give a number, or text like '400 degC'.")


def _split_quantity(quantity: Any, field: str, difference: bool) -> tuple[float, Unit]:
    """A pint Quantity is converted by its own registry, which may hold units of its user's making."""
    try:
        dimension = dimension_of(quantity)
        si = " * ".join(
            f"{base} ** {power}" for base, power in zip(BASE_UNITS.values(), dimension, strict=True) if power
        )
        zero = type(quantity)(0.0, quantity.units).m_as(si) if difference else 0.0
        number = quantity.m_as(si) - zero
    except (UnitError, ArithmeticError, TypeError) as error:
        raise InputError(f"{field}: cannot use {quoted(quantity)}: {error}.") from None
    return _finite(number, quantity, field), Unit(1.0, dimension)


def _parse(text: str, value: object, field: str) -> Unit:
    try:
        return parse_unit(text)
    except UnitError as error:
        raise InputError(
            f"{field}: cannot read the unit of {quoted(value)}: {error}. Write units like K, bar, kg/s or W/m^2/K."
        ) from None


def _finite(number: Any, value: object, field: str) -> float:
    try:
        if math.isfinite(number):
            return float(number)
    except (OverflowError, ValueError):
        pass
    raise InputError(f"{field}: {quoted(value)} is not a finite number. Give an ordinary one.")


def _needs_unit(number: float, units: Sequence[str], field: str) -> InputError:
    examples = ", ".join(_EXAMPLES.get(unit, unit) for unit in units)
    return InputError(f'{field}: {number:g} has no unit. Write it as "{number:g} UNIT", with one like {examples}.')


def _wrong_kind(value: object, units: Sequence[str], field: str) -> InputError:
    examples = ", ".join(_EXAMPLES.get(unit, unit) for unit in units)
    return InputError(f"{field}: {quoted(value)} has the wrong kind of unit. Use one like {examples}.")


def display(name: str, si_value: Any, si_unit: str, *, difference: bool = False) -> tuple[Any, str]:
    """A value, or an array of them, in the user's unit for `name`, and that unit's label.

    That unit may count from a zero of its own, as °C and barg do. Say `difference` for a change, an error or a slope.
    """
    units = in_force()
    text = units.unit_for(name, si_unit, difference, plain=units.plain)
    return _converted(si_value, si_unit, text, difference or units.is_difference(name, si_unit)), unit_label(text)


def labelled(name: str, si_values: Any, si_unit: str, title: str = "") -> tuple[str, Any]:
    """The header of a column or the label of an axis, and the values for it."""
    values, unit = display(name, si_values, si_unit)
    return headed(title or name, unit), values


def in_columns(frame: Any, si_units: Mapping[str, str], error_suffix: str = ".std_error") -> Any:
    """A DataFrame of data with units in its headers. It is SI where it is saved with no units asked for.

    A column like NAME.low has the unit of NAME.
    """
    columns = {}
    for header, values in frame.items():
        name = header.removesuffix(error_suffix)
        name = name if name in si_units else name.rpartition(".")[0]
        unit = si_units.get(name)
        if unit and not in_force().plain and values.dtype == float:
            values, unit = display(name, values, unit, difference=header.endswith(error_suffix))
        columns[headed(header, unit)] = values
    return type(frame)(columns)


class Spoken:
    """An SI value, or the two ends of a range, which formats itself in the user's unit: "385 to 433 °C"."""

    def __init__(self, name: str, si_unit: str, *values: float, difference: bool = False) -> None:
        units = in_force().quoting(name)
        text, apart = units.unit_for(name, si_unit, difference), difference or units.is_difference(name, si_unit)
        self._numbers, self._label = [_converted(value, si_unit, text, apart) for value in values], unit_label(text)

    def __format__(self, spec: str) -> str:
        texts = [format(round(number, 11) + 0.0 if abs(number) > 1e-4 else number, spec) for number in self._numbers]
        texts = [f"{float(text):.0f}" if re.search(r"e\+0[0-8]$", text) else text for text in texts]
        return f"{' to '.join(dict.fromkeys(texts))} {self._label}".strip()


def kelvin(*values: float, difference: bool = False) -> Spoken:
    """A temperature for a message: f"{kelvin(T):.1f}"."""
    return Spoken("temperature", "K", *values, difference=difference)


def pascal(*values: float, difference: bool = False) -> Spoken:
    """A pressure for a message: f"{pascal(P):.5g}"."""
    return Spoken("pressure", "Pa", *values, difference=difference)


def in_words(name: str, si_value: float, si_unit: str, digits: int = 6, *, difference: bool = False) -> str:
    """A value for a message: "200 bar"."""
    return f"{Spoken(name, si_unit, si_value, difference=difference):.{digits}g}"


class _Wording(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec not in ("K", "dK", "Pa", "dPa"):
            return format(value, format_spec)
        apart = format_spec[0] == "d"
        return (
            f"{kelvin(value, difference=apart):.1f}" if "K" in format_spec else f"{pascal(value, difference=apart):.5g}"
        )


def worded(template: str, values: Mapping[str, float]) -> str:
    """A message filled in. "{x:K}" is a temperature and "{x:Pa}" a pressure, in SI; dK and dPa are differences."""
    return _Wording().format(template, **values)


def in_unit(name: str, si_value: Any, si_unit: str, unit: str) -> Any:
    """A value, or an array of them, in any unit that can measure it."""
    if not isinstance(unit, str):
        raise InputError(f"{name}: {quoted(unit)} is not a unit. Give one as text, like 't/d' or 'degC'.")
    _require_like(_parse(unit, unit, name), si_unit, basis_of(name), unit, name)
    return _converted(si_value, si_unit, unit, in_force().is_difference(name, si_unit))


def time_unit(seconds: float) -> tuple[float, str]:
    """The unit that suits a span of time, with its length in s, unless the user has asked for one."""
    asked = in_force().asked
    if text := asked.get("time", "s" * (asked.get("system") == "SI")):
        return parse_unit(text).scale, text
    units = ((86400.0, "d"), (3600.0, "h"), (60.0, "min"))
    return next((unit for unit in units if seconds >= 3 * unit[0]), (1.0, "s"))


def in_time(seconds: float, digits: int = 4) -> str:
    """A time for a message: "6.7 min"."""
    length, label = time_unit(seconds)
    return f"{round(seconds / length, 12):.{digits}g} {label}"


def as_written(number: float, unit: str) -> str:
    """An SI number and its unit as a case file has them, with every digit."""
    return Computed(f"{float(number)!r} {unit}".strip())


def for_a_case(name: str, si_value: float, si_unit: str, *, difference: bool = False, digits: int = 17) -> str:
    """A quantity for a case file, in the user's unit. It has the fewest digits that read back as the same number."""
    units = in_force()
    text, apart = units.unit_for(name, si_unit, difference), difference or units.is_difference(name, si_unit)
    if text == si_unit and digits == 17:
        return f"{float(si_value)!r} {text}"
    number = _converted(float(si_value), si_unit, text, apart)
    tries = [f"{repr(float(f'{number:.{count}g}')).removesuffix('.0')} {text}" for count in range(1, digits + 1)]
    return next((found for found in tries if to_si(found, si_unit, name, difference=apart) == si_value), tries[-1])


def headed(name: str, unit: str | None) -> str:
    """The header of a column: "outlet.pressure [Pa]"."""
    return f"{name} [{unit}]" if unit else name


def _converted(si_value: Any, si_unit: str, text: str, difference: bool) -> Any:
    if text == si_unit:
        return si_value
    unit = parse_unit(text)
    return (si_value if difference or not unit.offset else si_value - unit.offset) / unit.scale


@lru_cache(maxsize=1024)
def unit_label(unit: str) -> str:
    """A unit as it is printed: "W/m^2/K" becomes "W/(m² K)", and "degC" becomes "°C"."""
    text = re.sub(r"\bdeg ?(?=[CFR]\b)|^(?=[CF]$)", "°", unit.replace("**", "^"))
    text = re.sub(r"(\^|(?<=m)|(?<=ft))([23])(?![\w.])", lambda power: "²³"[int(power[2]) - 2], text)
    top, *below = text.replace("*", " ").split("/")
    return f"{top}/({' '.join(below)})" if len(below) > 1 and "(" not in text else "/".join([top, *below])
