"""Read the text of a unit, as engineers write it, into a scale, an offset and a dimension.

The text is never evaluated: it is cut into words and small whole powers. Common words come from a table, and any other
is looked up by name in pint, which is slow to start. All that follows a slash divides, so that "J/mol K" and "W/m2K"
mean what their authors meant.
"""

import math
import re
import unicodedata
from functools import cache, lru_cache
from typing import Any, NamedTuple

from synloop.constants import ATM, BAR, CALORIE, NORMAL_MOLAR_VOLUME, ZERO_CELSIUS

MAX_LENGTH = 80
MAX_POWER = 6

BASE_UNITS = {"[mass]": "kg", "[length]": "m", "[time]": "s", "[temperature]": "K", "[substance]": "mol"}
Dimension = tuple[float, ...]
"""The powers of the base units."""


class UnitError(ValueError):
    """The text is not a unit. The message is a clause that says why."""


class Unit(NamedTuple):
    """SI value = scale * value + offset."""

    scale: float
    dimension: Dimension
    offset: float = 0.0


_NONE, _TEMPERATURE, _PRESSURE = (0, 0, 0, 0, 0), (0, 0, 0, 1, 0), (1, -1, -2, 0, 0)
_POUND, _INCH, _GRAVITY = 0.45359237, 0.0254, 9.80665

# Each key lists the spellings of one unit.
_SCALES: dict[Dimension, dict[str, float]] = {
    _NONE: {"% percent pct": 0.01, "ppm ppmv": 1e-6},
    (1, 0, 0, 0, 0): {"kg": 1, "g": 1e-3, "t tonne tonnes": 1e3, "lb": _POUND},
    (0, 1, 0, 0, 0): {"m": 1, "dm": 0.1, "cm": 0.01, "mm": 1e-3, "um μm": 1e-6, "in": _INCH, "ft": 12 * _INCH},
    (0, 3, 0, 0, 0): {"L": 1e-3, "mL cc": 1e-6},
    (0, 0, 1, 0, 0): {"s sec": 1, "min": 60, "h hr hour": 3600, "d day": 86400},
    _TEMPERATURE: {"K kelvin degK": 1, "degC C celsius": 1, "degF F fahrenheit degR R rankine": 5 / 9},
    (0, 0, 0, 0, 1): {"mol mole": 1, "kmol kgmol kgmole": 1e3, "lbmol lbmole": 1e3 * _POUND},
    _PRESSURE: {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "mPa": 1e-3, "bar": BAR, "mbar": 100, "atm": ATM}
    | {"psi": _POUND * _GRAVITY / _INCH**2, "at": 1e4 * _GRAVITY},
    (1, 2, -2, 0, 0): {"J": 1, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9, "cal": CALORIE, "kcal": 1e3 * CALORIE}
    | {"kWh": 3.6e6, "MWh": 3.6e9},
    (1, 2, -3, 0, 0): {"W": 1, "kW": 1e3, "MW": 1e6, "mW": 1e-3},
}
WORDS = {
    word: Unit(scale, dimension)
    for dimension, scales in _SCALES.items()
    for spellings, scale in scales.items()
    for word in spellings.split()
}
WORDS["normalcubicmetre"] = Unit(1 / NORMAL_MOLAR_VOLUME, (0, 0, 0, 0, 1))
_ANY_CASE = {word.lower(): unit for word, unit in WORDS.items() if word not in ("mPa", "mW")}
_ZEROS = dict.fromkeys(("degc", "c", "celsius"), ZERO_CELSIUS) | dict.fromkeys(
    ("degf", "f", "fahrenheit"), 459.67 * 5 / 9
)

_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in [
        (r"^(|-+|–|—|1|none|dimensionless|(mol(e|ar)?[ ._-]*)?frac(\.|tion)?)$", "1"),
        (r"^(mole?|vol)[ .-]*(%|percent|pct)$|^% ?(mole?|vol|v/v)$", "%"),
        (r"(°|\bdeg(rees?)?)[ ._]*(?=(c|f|k|r|celsius|fahrenheit|kelvin)\b)", " "),
        (r"^k(90|68)$", "K"),  # kelvin on a named temperature scale
        (r"\bNm(\^|\*\*)?3|\bm\^?3 ?\(n\)", "normalcubicmetre"),
        (r"^kgf?/cm\^?2", "at"),
        (r"^m?tpd$", "t/d"),
        (r"\bper\b", "/"),
        (r"^([$€£]|USD|EUR|GBP) ?(?=/)", "1"),  # money has no dimension, and one currency is not converted to another
        (r"\*\*", "^"),
        (r"\^\((-?\d)\)", r"^\1"),
    ]
]
_REFERENCED = re.compile(r"(bar|psi|[kM]?Pa|atm|at)[ _-]?\(?(a|abs|absolute|g|gauge)\.?\)?", re.IGNORECASE)
_MASS_FRACTION = re.compile(r"\b(wt|weight|mass|w/w|kg/kg|g/g)\b", re.IGNORECASE)
_TOKEN = re.compile(r"[ *·⋅.]*(?:(?P<word>[^\W\d]+|%|\))(?: ?\^ ?(?=[-+\d]))?(?P<power>[-+]?[0-9]+)?|(?P<mark>[/(1]))")
_AMBIGUOUS = {"ton": "t for the metric tonne", "tons": "t for the metric tonne", "mt": "t for the metric tonne"}


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """The unit that `text` spells, or UnitError."""
    if len(text) > MAX_LENGTH:
        raise UnitError(f"a unit has at most {MAX_LENGTH} characters")
    if _MASS_FRACTION.search(text):
        raise UnitError("compositions are mole fractions, not mass fractions")
    text = unicodedata.normalize("NFKC", re.sub("Â°|[º˚]|^o(?=[CF]$)", "°", text)).replace("−", "-")
    text = " ".join(text.split())
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text).strip()
    if pressure := _REFERENCED.fullmatch(text):
        return _word(pressure[1])._replace(offset=ATM if pressure[2][0] in "gG" else 0.0)
    if text.lower() in _ZEROS:
        return _word(text)._replace(offset=_ZEROS[text.lower()])
    unit = _product(text)
    if not 1e-60 < unit.scale < 1e60:
        raise UnitError("it is too large or too small a unit")
    return unit


def _product(text: str) -> Unit:
    """Multiply out words, powers, slashes and brackets."""
    one = Unit(1.0, _NONE)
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
    return Unit(unit.scale * factor.scale**power, dimension)


def _run_together(word: str) -> list[str]:
    """Split the likes of "molK" in "J/molK"."""
    if word.lower() not in _ANY_CASE:
        for cut in range(1, len(word)):
            if word[:cut] in WORDS and word[cut:] in ("K", "C", "degC", "h", "s"):
                return [word[:cut], word[cut:]]
    return [word]


def _word(word: str) -> Unit:
    if word.lower() in _AMBIGUOUS:
        raise UnitError(f"'{word}' has several meanings; write {_AMBIGUOUS[word.lower()]}")
    if word in WORDS:
        return WORDS[word]
    if word.lower() in _ANY_CASE and not re.fullmatch("M(g|m|bar|L)|mJ", word):  # there the case is the meaning
        return _ANY_CASE[word.lower()]
    return _from_pint(word)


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
    if zero.magnitude != 0 or dimension == _NONE or not one.magnitude > 0:
        raise UnitError(f"'{word}' is not a known unit")
    return Unit(float(one.magnitude), dimension)


def dimension_of(quantity: Any) -> Dimension:
    """The dimension of a pint Quantity."""
    if set(quantity.dimensionality) - set(BASE_UNITS):
        raise UnitError("it is not a unit of mass, length, time, temperature and amount")
    return tuple(quantity.dimensionality[base] for base in BASE_UNITS)
