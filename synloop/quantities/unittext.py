"""Read the text of a unit, as engineers write it, into a scale, an offset and a dimension.

The text is never evaluated: it is cut into words and small whole powers. Common words come from a table, and any other
is looked up by name in pint, which is slow to start. All that follows a slash divides, so that "J/mol K" and "W/m2K"
mean what their authors meant.
"""

import math
import re
import unicodedata
from functools import cache, lru_cache
from typing import Any

from synloop.constants import ATM
from synloop.quantities.spellings import (
    CURRENCIES,
    CYRILLIC,
    MASS,
    NONE,
    PLANT_WORDS,
    REWRITES,
    WORDS,
    ZEROS,
    Dimension,
    Unit,
    counted,
)

__all__ = ["BASE_UNITS", "Dimension", "Unit", "UnitError", "currency_of", "dimension_of", "parse_unit"]

MAX_LENGTH = 80
MAX_POWER = 6

BASE_UNITS = {"[mass]": "kg", "[length]": "m", "[time]": "s", "[temperature]": "K", "[substance]": "mol"}


class UnitError(ValueError):
    """The text is not a unit. The message is a clause that says why."""


_ANY_CASE = {word.lower(): unit for word, unit in WORDS.items() if word not in ("mPa", "mW")} | PLANT_WORDS
_REFERENCED = re.compile(
    r"(m?bar|psi|[kM]?Pa|atm|at)[ _-]?\(?(?:(?P<gauge>g|ga|gauge|gage|ü|e|eff|rel)|a|abs|absolute|d|diff)\.?\)?", re.I
)
_SHARE = r"(%|percent|pct|pp[mb]|‰|frac|fraction)"
_BASES = {
    "mass": r"(?:wt?|weight|mass|masse|massique|gew|ma|peso|w/w|m/m|wt/wt)",
    "mole": r"(?:mol|mole|molar|v|vol|volume|v/v|mol/mol)",
}
_FRACTIONS = {
    basis: re.compile(rf"{word}[ ._-]*{_SHARE}\.?|{_SHARE}[ ._-]*(?:by |en )?\(?{word}\.?\)?|\(?(?=.*/){word}\)?", re.I)
    for basis, word in _BASES.items()
}
_MULTIPLE = re.compile(
    r"[x×]? ?(?:10(?:\^?(?=-)|\^)|1?[eE])(-?[1-9])[ *·.]*(?=[^\W\d])|[x×]? ?(1000(?:000)?)[ *·.]*(?=[^\W\d])"
)
_TOKEN = re.compile(
    r"[ *·⋅.]*(?:(?P<word>[^\W\d]*[$¢-¥₠-⃀]|[^\W\d]+|[%‰)])"
    r"(?: ?\^ ?(?=[-+\d]))?(?P<power>[-+]?[0-9]+)?|(?P<mark>[/(1]))"
)
_AMBIGUOUS = "t for the metric tonne, or short ton"


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """The unit that `text` spells, or UnitError."""
    if len(text) > MAX_LENGTH:
        raise UnitError(f"a unit has at most {MAX_LENGTH} characters")
    text = _tidied(text)
    for basis, pattern in _FRACTIONS.items():
        if match := pattern.fullmatch(text):
            share = match[1] or match[2] or "frac"
            return Unit(1.0 if share.lower().startswith("frac") else _word(share).scale, NONE, basis=basis)
    multiple = 1.0
    if match := _MULTIPLE.match(text):
        multiple, text = float(match[2] or f"1e{match[1]}"), text[match.end() :]
    for pattern, replacement in REWRITES:
        text = pattern.sub(replacement, text).strip()  # type: ignore[call-overload]
    if pressure := _REFERENCED.fullmatch(text):
        unit = _word(pressure[1])._replace(offset=ATM if pressure["gauge"] else 0.0)
    elif text.lower() in ZEROS:
        unit = _word(text)._replace(offset=ZEROS[text.lower()])
    else:
        unit = _product(text)
    if not 1e-60 < unit.scale < 1e60:
        raise UnitError("it is too large or too small a unit")
    words = text.lower().split("/")
    if len(words) == 2 and all(word in _ANY_CASE and _ANY_CASE[word].dimension == MASS for word in words):
        unit = unit._replace(basis="mass")
    return unit._replace(scale=unit.scale * multiple)


def currency_of(word: str) -> str:
    """The currency that a code or a symbol stands for, or "" if it is none."""
    is_symbol = len(word) == 1 and unicodedata.category(word) == "Sc" and word != "¢"
    return CURRENCIES.get(word, word * is_symbol)


def _tidied(text: str) -> str:
    """In plain Latin letters, with single spaces."""
    text = re.sub("Â°|[º˚]|^o(?=[CF]$)", "°", text).replace("°С", "°C").replace("° С", "°C")
    text = re.sub("^10(?=[⁻¹²³⁴-⁹])", "10^", text)
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    text = re.sub("[а-яА-Я]+", lambda word: CYRILLIC.get(word[0].lower(), word[0]), text)
    return " ".join(text.split())


def _product(text: str) -> Unit:
    """Multiply out words, powers, slashes and brackets."""
    one = Unit(1.0, NONE)
    unit, sign, position = one, 1, 0
    outer: list[tuple[Unit, int]] = []
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None or (token["mark"] == "1" and text[token.end() :].lstrip()[:1] not in ("", "/")):
            raise UnitError(f"'{text[position:].strip()}' cannot be read")
        position, power = token.end(), int(token["power"] or 1)
        if not 0 < abs(power) <= MAX_POWER:
            raise UnitError(f"a power is a whole number up to {MAX_POWER}")
        if token["mark"] == "/":
            sign = -1
        elif token["mark"] == "(":
            outer.append((unit, sign))
            unit, sign = one, 1
        elif token["word"] == ")":
            if not outer:
                raise UnitError("its brackets do not match")
            inner, (unit, sign) = unit, outer.pop()
            unit = _times(unit, inner, sign * power)
        elif token["word"]:
            *first, last = _run_together(token["word"]) if sign < 0 or outer else [token["word"]]
            for word in first:
                unit = _times(unit, _word(word), sign)
            unit = _times(unit, _word(last), sign * power)
    if outer or text.endswith("/"):
        raise UnitError("it is unfinished")
    return unit


def _times(unit: Unit, factor: Unit, power: int) -> Unit:
    if abs(power * math.log10(factor.scale)) + abs(math.log10(unit.scale)) > 100:
        raise UnitError("it is too large or too small a unit")
    dimension = tuple(a + power * b for a, b in zip(unit.dimension, factor.dimension, strict=True))
    if unit.currency and factor.currency not in ("", unit.currency):
        raise UnitError(f"it has two currencies, {unit.currency} and {factor.currency}")
    money = unit.money + power * factor.money
    currency = (unit.currency or factor.currency) if money else ""
    note = unit.note if factor.note in unit.note else f"{unit.note} {factor.note}".strip()
    return Unit(unit.scale * factor.scale**power, dimension, currency=currency, money=money, note=note)


def _run_together(word: str) -> list[str]:
    """Split the likes of "molK" in "J/molK"."""
    if word.lower() not in _ANY_CASE and not currency_of(word):
        for cut in range(1, len(word)):
            if word[:cut] in WORDS and word[cut:] in ("K", "C", "degC", "h", "s"):
                return [word[:cut], word[cut:]]
    return [word]


def _word(word: str) -> Unit:
    if word.lower() in ("ton", "tons") or word == "Mt":
        raise UnitError(f"'{word}' has several meanings; write {_AMBIGUOUS}")
    if word in WORDS:
        return WORDS[word]
    if word.lower() in _ANY_CASE and not re.fullmatch("M(g|m|bar|L)|mJ|A", word):  # there the case is the meaning
        return _ANY_CASE[word.lower()]
    for prefix, scale in (("", 1.0), ("k", 1e3), ("M", 1e6), ("MM", 1e6)):
        if word.startswith(prefix) and (currency := currency_of(word[len(prefix) :])):
            note = f"The M of {word} is taken as a million." * (prefix == "M")
            return Unit(scale, NONE, currency=currency, money=1, note=note)
    return counted(word) or _from_pint(word)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _from_pint(word: str) -> Unit:
    import pint

    registry = _registry()
    try:
        unit = registry.Unit(pint.util.UnitsContainer({registry.get_name(word): 1}))
        zero, one = (registry.Quantity(value, unit).to_base_units() for value in (0.0, 1.0))
    except (pint.PintError, KeyError, ValueError):
        raise UnitError(f"'{word}' is not a known unit") from None
    dimension = dimension_of(one)
    # pint also knows angles, constants and logarithmic scales, none of which an input here can have.
    if zero.magnitude != 0 or dimension == NONE or not one.magnitude > 0:
        raise UnitError(f"'{word}' is not a known unit")
    return Unit(float(one.magnitude), dimension)


def dimension_of(quantity: Any) -> Dimension:
    """The dimension of a pint Quantity."""
    if set(quantity.dimensionality) - set(BASE_UNITS):
        raise UnitError("it is not a unit of mass, length, time, temperature and amount")
    return tuple(quantity.dimensionality[base] for base in BASE_UNITS)
