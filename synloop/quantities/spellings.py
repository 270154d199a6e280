"""How units are spelled: the words of textbooks, those of plant data sheets, and currencies."""

import re
from typing import NamedTuple

from synloop.constants import ATM, BAR, CALORIE, NORMAL_MOLAR_VOLUME, ZERO_CELSIUS

Dimension = tuple[float, ...]
"""The powers of kg, m, s, K and mol."""


class Unit(NamedTuple):
    """SI value = scale * value + offset."""

    scale: float
    dimension: Dimension
    offset: float = 0.0
    currency: str = ""
    """Its ISO 4217 code, or its symbol where that has several. Money is no part of `dimension`."""
    money: int = 0
    """The power of the currency: 1 in USD/t, and -1 in t/USD."""
    basis: str = ""
    """Of a fraction: "mole" or "mass" where the unit says which."""
    note: str = ""
    """The convention that was assumed in reading the unit, as a sentence for the result's warnings."""


NONE, MASS, AMOUNT = (0, 0, 0, 0, 0), (1, 0, 0, 0, 0), (0, 0, 0, 0, 1)
TIME, TEMPERATURE, PRESSURE, ENERGY = (0, 0, 1, 0, 0), (0, 0, 0, 1, 0), (1, -1, -2, 0, 0), (1, 2, -2, 0, 0)
_POUND, _INCH, _GRAVITY, _BTU = 0.45359237, 0.0254, 9.80665, 1055.056

# Each key lists the spellings of one unit.
_SCALES: dict[Dimension, dict[str, float]] = {
    NONE: {"% percent pct": 0.01, "ppm": 1e-6},
    MASS: {"kg": 1, "g": 1e-3, "mg": 1e-6, "t tonne tonnes": 1e3, "lb lbs": _POUND},
    (0, 1, 0, 0, 0): {"m": 1, "dm": 0.1, "cm": 0.01, "mm": 1e-3, "um μm": 1e-6, "in": _INCH, "ft": 12 * _INCH},
    (0, 3, 0, 0, 0): {"L": 1e-3, "mL cc": 1e-6},
    TIME: {"s sec": 1, "min": 60, "h hr hrs hour": 3600, "d day": 86400},
    TEMPERATURE: {"K kelvin degK": 1, "degC C celsius": 1, "degF F fahrenheit degR R rankine": 5 / 9},
    AMOUNT: {"mol mole": 1, "kmol kgmol kgmole": 1e3, "lbmol lbmole": 1e3 * _POUND},
    PRESSURE: {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "mPa": 1e-3, "bar": BAR, "mbar": 100, "atm": ATM}
    | {"psi": _POUND * _GRAVITY / _INCH**2, "at": 1e4 * _GRAVITY},
    ENERGY: {"J": 1, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9, "cal": CALORIE, "kcal": 1e3 * CALORIE}
    | {"kWh": 3.6e6, "MWh": 3.6e9, "Btu": _BTU, "Gcal": 1e9 * CALORIE},
    (1, 2, -3, 0, 0): {"W": 1, "kW": 1e3, "MW": 1e6, "mW": 1e-3, "hp": 550 * 12 * _INCH * _POUND * _GRAVITY},
}
WORDS = {
    word: Unit(scale, dimension)
    for dimension, scales in _SCALES.items()
    for spellings, scale in scales.items()
    for word in spellings.split()
}
ZEROS = dict.fromkeys(("degc", "c", "celsius"), ZERO_CELSIUS) | dict.fromkeys(
    ("degf", "f", "fahrenheit"), 459.67 * 5 / 9
)


def _gas(volume: float, kelvin: float = ZERO_CELSIUS, note: str = "") -> Unit:
    """So many m^3 of ideal gas at this temperature and 1 atm."""
    return Unit(volume / NORMAL_MOLAR_VOLUME * ZERO_CELSIUS / kelvin, AMOUNT, note=note)


_SM3 = "A standard cubic metre (Sm3) is taken at 15 °C and 1 atm. At 20 °C it would hold 1.7 % less gas."
_SCF = "A standard cubic foot (scf) is taken at 60 °F and 1 atm."
_STP = "A standard volume (STP, sccm, slm) is taken at 0 °C and 1 atm. At 20 °C it would hold 6.8 % less gas."
_YEAR = "A year is taken as 365.25 days of running. For fewer days on stream, give the rate per day or per hour."

PLANT_WORDS = {
    "ncm": _gas(1),
    "nl": _gas(1e-3),
    "nml": _gas(1e-6),
    "scm": _gas(1, 288.15, _SM3),
    "scf": _gas((12 * _INCH) ** 3, 519.67 * 5 / 9, _SCF),
    "stpcm": _gas(1, note=_STP),
    "sl": _gas(1e-3, note=_STP),
    "scc": _gas(1e-6, note=_STP),
    "gmol": WORDS["mol"],
    "kgs": WORDS["kg"],
    "lbm": WORDS["lb"],
    "te": WORDS["t"],
    "kt": Unit(1e6, MASS),
    "shortton": Unit(2000 * _POUND, MASS),
    "longton": Unit(2240 * _POUND, MASS),
    "mt": Unit(1e3, MASS, note="MT is taken as the metric tonne, not as a thousand or a million tons."),
    "ppb": Unit(1e-9, NONE),
    "‰": Unit(1e-3, NONE),
    "mmwater": Unit(_GRAVITY, PRESSURE),
    "inwater": Unit(1e3 * _INCH * _GRAVITY, PRESSURE),
    **dict.fromkeys(("a", "y", "yr", "year", "annum"), Unit(365.25 * 86400, TIME, note=_YEAR)),
}
"""In lower case, since data sheets use any. Some are what `REWRITES` makes of a longer spelling."""

_COUNTED = re.compile(r"(k|mm|m)(lb[sm]?|lbmole?|btu|kcal|kj|scf|scm|ncm)", re.IGNORECASE)


def counted(word: str) -> Unit | None:
    """Thousands or millions of a plant's unit. MM is a million; M is a thousand in US units, and else a million."""
    if (match := _COUNTED.fullmatch(word)) is None:
        return None
    prefix, stem = match[1].lower(), match[2].lower()
    unit = PLANT_WORDS.get(stem) or WORDS[{"btu": "Btu", "kj": "kJ"}.get(stem, stem)]
    is_thousand = prefix == "k" or (prefix == "m" and stem.startswith(("lb", "btu", "scf")))
    note = unit.note
    if prefix == "m":
        taken, other = ("thousand, as in US plant units", "million") if is_thousand else ("million", "thousand")
        name = {"ncm": "MNm3", "scm": "MSm3"}.get(stem, word)
        note = f"The M of {name} is taken as a {taken}, not a {other}. Write k or MM to leave no doubt. {note}".strip()
    return unit._replace(scale=unit.scale * (1e3 if is_thousand else 1e6), note=note)


_ISO_4217 = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF CHF CLP CNY
COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HTG HUF IDR ILS INR
IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR
MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD
SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XCG
XOF XPF YER ZAR ZMW ZWG
"""
CURRENCIES = {code: code for code in _ISO_4217.split()} | {
    spelling: code
    for code, spellings in {
        "USD": "$ US$ usd",
        "EUR": "€ eur euro Euro",
        "GBP": "£ gbp",
        "INR": "₹ inr",
        "CNY": "RMB CN¥ 元 cny rmb yuan",
        "JPY": "円 jpy yen",
        "RUB": "₽ руб rub",
        "AUD": "A$ AU$",
        "CAD": "C$ CA$",
        "BRL": "R$",
        "KRW": "₩",
        "TRY": "₺",
        "UAH": "₴",
        "NGN": "₦",
        "PLN": "zł",
        "Rs": "Rs",
        "kr": "kr",
    }.items()
    for spelling in spellings.split()
}

CYRILLIC = {
    spelling.partition("=")[0]: spelling.partition("=")[2]
    for spelling in """т=t кг=kg кгс=kgf г=g ч=h час=h мин=min сут=d с=s м=m см=cm мм=mm л=L нм=Nm моль=mol кмоль=kmol
    па=Pa кпа=kPa мпа=MPa бар=bar атм=atm ат=at ата=ata ати=atg изб=g абс=a к=K вт=W квт=kW мвт=MW дж=J кдж=kJ ккал=kcal
    гкал=Gcal об=vol мол=mol мас=wt масс=wt тыс=1000""".split()  # noqa: SIM905
}

_CUBED = r"m ?(?:\^|\*\*)?3"
_PER = {"h": "h", "d": "d", "m": "min", "a": "a", "y": "a"}
REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in [
        (r"^(|-+|–|—|1|none|dimensionless|frac(\.|tion)?)$", "1"),
        (r"(°|\bdeg(rees?)?|\bgrad)[ ._]*(?=(c|f|k|r|celsius|fahrenheit|kelvin)\b)", " "),
        (r"^k(90|68)$", "K"),  # kelvin on a named temperature scale
        (r"(^|(?<=/))(k|mm|m)[ .-](?=(lb[sm]?|btu|scf\w?|kcal|[ns]m3)\b)", r"\2"),
        (r"\bcu\.? ?(ft|m)\b", r"\g<1>3"),
        (r"^(mm|in) hg$", r"\1Hg"),
        (rf"\b(k|mm|m)?n ?{_CUBED}(?![ *·]*(?:mol|kmol|s)\b)", r"\1ncm"),
        (rf"\b{_CUBED} ?(\(n\)|n\b|i\. ?n\.)|\bmn3", "ncm"),
        (rf"\b(k|mm|m)?(?:s|std\.? ?){_CUBED}", r"\1scm"),
        (rf"\b{_CUBED} ?\((s|std)\)", "scm"),
        (r"\bncm(\^|\*\*)?3|\bncc\b|\bmln\b|\bml ?\(n\)", "nml"),
        (r"\bscm(\^|\*\*)?3|\b(ml|cc|cm\^?3) ?\(?stp\b\)?", "scc"),
        (r"\bl ?\(?stp\b\)?", "sl"),
        (rf"\b{_CUBED} ?\(?stp\b\)?", "stpcm"),
        (r"^l(n| ?\(n\))(?=/)", "nl"),
        (r"^(nl|sl|scc)p?m$", r"\1/min"),
        (r"^((?:k|mm|m)?(?:scf|scm|ncm))([hdm])$", lambda match: f"{match[1]}/{_PER[match[2].lower()]}"),
        (r"^m?tp([hday])$", lambda match: f"t/{_PER[match[1].lower()]}"),
        (r"^ktp([day])$", lambda match: f"kt/{_PER[match[1].lower()]}"),
        (r"^stp([hday])$", lambda match: f"shortton/{_PER[match[1].lower()]}"),
        (r"^st(?=/)", "shortton"),
        (r"^(k|mm|m)?pph$", r"\1lb/h"),
        (r"\b(short|long)[ _-]tons?\b", r"\1ton"),
        (r"\bmetric[ _-]ton(ne)?s?\b", "t"),
        (r"\b(kg|lb|g)[ .-]?mole?s?\b(?! ?\^|\*\*|-\d)", r"\1mol"),
        (r"^kgf?/cm\^?2|^ksc(?=[ag]?$)", "at"),
        (r"^(mm|in)\.? ?(h2o|w\.?[cgs]\.?|aq)$", r"\1water"),
        (r"\bper\b", "/"),
        (r"\*\*", "^"),
        (r"\^\((-?\d)\)", r"^\1"),
        (r"(?<=\w)-(?= ?[^\W\d])", " "),  # W/m2-K
    ]
]
"""Applied in this order, they turn a longer spelling into words."""
