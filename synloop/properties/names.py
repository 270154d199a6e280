"""Which compound a name means.

The search of `chemicals` also reads a text as SMILES, and matches the trade names of drugs: to it C1 is carbon, LPG
alanine and sulphur H2S. So the names of a gas analysis come first, and a loose match is stated in the result.
"""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache
from pathlib import Path
from typing import Any

from synloop.errors import InputError

_ALKANES = (
    *("methane", "ethane", "propane", "butane", "pentane", "hexane", "heptane", "octane", "nonane", "decane"),
    *("undecane", "dodecane", "tridecane", "tetradecane", "pentadecane", "hexadecane", "heptadecane", "octadecane"),
    *("nonadecane", "eicosane"),
)
_TRADE_NAMES = {
    "ic4": "isobutane",
    "ic5": "isopentane",
    "neoc5": "neopentane",
    "ic6": "2-methylpentane",
    "ic8": "2,2,4-trimethylpentane",
    "cc5": "cyclopentane",
    "cc6": "cyclohexane",
    "ic4h10": "isobutane",
    "ic5h12": "isopentane",
    "neoc5h12": "neopentane",
    "ic4h8": "isobutene",
    "c2=": "ethylene",
    "c3=": "propylene",
    "1c4=": "1-butene",
    "ic4=": "isobutene",
    "meoh": "methanol",
    "etoh": "ethanol",
    "dme": "dimethyl ether",
    "ch3och3": "dimethyl ether",
    "mea": "ethanolamine",
    "dea": "diethanolamine",
    "mdea": "methyldiethanolamine",
    "meg": "ethylene glycol",
    "deg": "diethylene glycol",
    "teg": "triethylene glycol",
    "watervapor": "water",
    "watervapour": "water",
    "h20": "water",
    "tetralin": "119-64-2",
    "hydrogenchloride": "HCl",
    "hydrogenfluoride": "HF",
    "isooctane": "540-84-1",
    "isopropanol": "2-propanol",
    "isopentane": "78-78-4",
    "isobutane": "75-28-5",
    **{f"{n}c{k}{h}": name for k, name in enumerate(_ALKANES, 1) for n in ("", "n") for h in ("", f"h{2 * k + 2}")},
}
"""By the name in lower case, without its spaces and hyphens."""
_GASES = (
    *("CO", "NO", "NO2", "N2O", "SO2", "SO3", "H2S", "COS", "CS2", "HCN", "HCl", "HF", "Cl2", "Ne", "Kr", "Xe"),
    *("C2H2", "C2H4", "C3H6", "C6H6", "C7H8", "CH3OH", "C2H5OH"),
)
_GAS_FORMULAS = {formula.lower(): formula for formula in _GASES}
"""They mean the gas however they are capitalised."""
_LOOKALIKES = {"Co": "cobalt", "No": "nobelium", "Hf": "hafnium", "CoS": "cobalt sulphide"}
_USUAL_ISOMERS = {"C2H2", "C2H4", "C3H6", "C6H6", "C7H8"}
"""Formulas that mean acetylene, ethylene, propylene, benzene and toluene."""

_CUT = re.compile(r"(n?c\d+|[a-z]+anes?)(\+|plus|andheavier)|c\d+s|[a-z]+[ae]nes")
_MIXTURE = re.compile(
    r"(dry)?air|(natural|bio|syn|synthesis|flue|fuel|purge|town)gas|l?ng|ngl|lpg|[ns]ox|inerts?|naphtha|gasoline|petrol"
    r"|kerosene|diesel|petroleumether|aqu(a|eous).+|(nitrogen|sulfur|sulphur|carbon)oxides"
)
_SOLID = re.compile(r"graphite|coke|soot|char(coal)?|coal|diamond|(dry)?ice|.+\((s|cr?|gr|solid|graphite)\)")
_CONDENSED = re.compile(r".+\((l|liq|liquid|aq)\)")
_AS_GAS = re.compile(r"\s*\((g|gas|v|vap|vapou?r)\)$", re.IGNORECASE)
_FORMULA = re.compile(r"(?:[A-Z][a-z]?|[\d()])+")


@dataclass(frozen=True)
class Meaning:
    """What a name was taken for. `remark` says why it is no compound, or which of several it is read as."""

    cas: str | None = None
    remark: str = ""


@cache
def common_gases() -> dict[str, dict[str, Any]]:
    """The names and constants of the loop gases by CAS number, stored because opening the databanks takes a second."""
    return tomllib.loads(Path(__file__).with_name("common_gases.toml").read_text(encoding="utf-8"))


def identify(name: str) -> str | None:
    """The CAS number for a name, formula or CAS number; None if it is unknown."""
    return meaning(name).cas


def is_marked_as_gas(name: str) -> bool:
    """Whether it is written like "Na(g)"."""
    return bool(_AS_GAS.search(name.strip()))


def is_named_solid(name: str) -> bool:
    """Whether the name itself says so, like "graphite" or "S(s)"."""
    return bool(_SOLID.fullmatch(re.sub(r"[\s_-]", "", name.lower())))


@cache
def meaning(name: str) -> Meaning:
    text = re.sub("[‐-―−]", "-", unicodedata.normalize("NFKC", name)).replace("_", " ").replace("ulph", "ulf")
    text = _AS_GAS.sub("", text.strip())
    key = re.sub(r"\s|-(?!$)", "", text.lower())
    if _CONDENSED.fullmatch(key):
        return Meaning(None, "Leave out the phase in brackets: a flash finds the liquid, and reactions are of gases.")
    if _MIXTURE.fullmatch(key):
        return Meaning(None, "It is a mixture, so list its compounds one by one.")
    if _CUT.fullmatch(key):
        return Meaning(None, 'It is a group of compounds. Name one that stands for it, as in cas = "n-hexane".')
    if key.endswith(("+", "-")):
        return Meaning(None, "It is an ion, and synloop models no electrolytes. Leave it out.")
    if text == "OH":
        return Meaning(None, "The databanks lack the hydroxyl radical.")
    known = _TRADE_NAMES.get(key) or _GAS_FORMULAS.get(key)
    found = _search(known or text)
    if text in _LOOKALIKES:
        return Meaning(found.cas, f"'{name}' is read as {known}, not as {_LOOKALIKES[text]}. Write {known}.")
    if known in _ALKANES[3:] and re.fullmatch(r"c\d+", key):
        return Meaning(found.cas, f"'{name}' is read as n-{known}, with none of its isomers. Write n{key.upper()}.")
    return Meaning(found.cas, "" if known or not found.remark else f"'{name}' is read as {found.remark}")


def _search(text: str) -> Meaning:
    """The databank's answer, with a remark where the text does not settle it."""
    for cas, entry in common_gases().items():
        if text.lower() in (cas, *entry["names"]):
            return Meaning(cas)
    if not re.search(r"[^\W\d]|\d-\d\d-\d", text):  # the databank would read "7" as an atomic number
        return Meaning()
    from chemicals import search_chemical

    try:
        compound = search_chemical(text)
    except (ValueError, LookupError):
        return Meaning()
    common = compound.common_name.lower()
    is_formula = _as_formula(text) == compound.formula
    if is_formula and not common.startswith("atomic"):
        return Meaning(_among_isomers(text, compound))
    is_abbreviation = len(text) <= 4 or text == compound.smiles or (_FORMULA.fullmatch(text) and len(text) <= 6)
    lacks_locant = re.fullmatch(rf"(\d|o|m|p|cis|trans)-{re.escape(text.lower())}", common)
    likeness = max(SequenceMatcher(None, text.lower(), own.lower()).ratio() for own in (common, compound.iupac_name))
    is_synonym = likeness < 0.7 and not re.search(r"\d-\d\d-\d|=", text) and common not in text.lower()
    if text.lower() != common and (is_abbreviation or lacks_locant or is_synonym):
        remedy = "If another compound is meant, give its full name or its CAS number."
        return Meaning(compound.CASs, f"{common} ({compound.formula}, CAS {compound.CASs}). {remedy}")
    return Meaning(compound.CASs)


def _as_formula(text: str) -> str | None:
    """In Hill's order, as the databank has it."""
    from chemicals import serialize_formula

    try:
        return serialize_formula(text) if _FORMULA.fullmatch(text) else None
    except (ValueError, LookupError):
        return None


def _among_isomers(formula: str, compound: Any) -> str:
    """The databank reduces a formula to its atoms and picks any isomer, so that C2H5OH would be dimethyl ether."""
    from chemicals import simple_formula_parser
    from chemicals.identifiers import get_pubchem_db

    if simple_formula_parser(compound.formula).get("C", 0) < 2 or formula in _USUAL_ISOMERS:
        return compound.CASs
    database = get_pubchem_db()
    database.finish_loading()
    isomers = [other for other in database.CAS_index.values() if other.formula == compound.formula]
    named = database.search_name(formula.lower()) if formula != compound.formula else None
    if named and named.formula == compound.formula:
        return named.CASs
    if len(isomers) <= 1:
        return compound.CASs
    listed = ", ".join(other.common_name for other in sorted(isomers, key=lambda other: other.CAS)[:5])
    raise InputError(f"'{formula}' has isomers, such as {listed}. Give the component's name or CAS number.")
