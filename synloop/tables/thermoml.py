"""The vapour-liquid equilibria in a ThermoML file, IUPAC's XML for published measurements.

A file with a document type is refused, so no entity is expanded and nothing outside the file is opened.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

from synloop.errors import InputError
from synloop.files import read_bytes
from synloop.quantities.units import converter, quoted

_PHASES = {"Liquid": "x", "Gas": "y", "Fluid (supercritical or subcritical phases)": "y"}
_STATES = {"Temperature": "T", "Boiling temperature at pressure P": "T"}
_STATES |= {"Pressure": "P", "Vapor or sublimation pressure": "P"}
_COVERAGE = 2.0
"""Of an expanded uncertainty whose file states no factor: that for 95 %."""


class Compound(NamedTuple):
    names: tuple[str, ...]
    """Its CAS number and names, as far as they are given, with the most certain first."""
    label: str
    formula: str


class Key(NamedTuple):
    """T or P; or x or y, of a compound, as a mole or a mass fraction."""

    letter: str
    compound: Compound | None = None
    by_mass: bool = False


@dataclass
class Point:
    """One state in SI units. Its `row` counts the file's points from 1, and `sigmas` are standard uncertainties."""

    row: int
    values: dict[Key, float]
    sigmas: dict[Key, float] = field(default_factory=dict)


@dataclass
class Report:
    label: str
    systems: dict[frozenset[Compound], list[Point]]
    notes: list[str]


def is_thermoml(source: Any) -> bool:
    if not isinstance(source, (str, os.PathLike)) or not os.path.isfile(path := os.path.expanduser(source)):
        return False
    head = read_bytes(path, "data table")[:100_000].translate(None, b"\x00\xff\xfe\xef\xbb\xbf").lstrip()
    return head.startswith(b"<") and (b"DataReport" in head or b"ThermoML" in head)


def read_thermoml(source: str | os.PathLike[str]) -> Report:
    """Blocks that give different properties at the same states, such as P and y at T and x, are joined."""
    path = os.path.expanduser(source)
    report = Report(os.path.basename(path), {}, [])
    root = _parsed(read_bytes(path, "data table"), report.label)
    compounds = {_number_of(element): _compound(element) for element in root.findall("Compound")}
    waiting: dict[Any, list[Point]] = {}
    count, unused = 0, []
    for number, block in enumerate(root.findall("PureOrMixtureData"), 1):
        where = f"{report.label}, block {number}"
        try:
            system = frozenset(compounds[_number_of(element)] for element in block.findall("Component"))
            states = list(_states(block, compounds, where)) if len(system) > 1 and _is_vapor_liquid(block) else []
        except KeyError as error:
            raise InputError(f"{where} refers to number {quoted(error.args[0])}, which is not defined.") from None
        unused += [str(number)] * (not states)
        for given, found, sigmas in states:
            earlier = waiting.setdefault((system, frozenset(given.items())), [])
            point = next((point for point in earlier[-20:] if point.values.keys().isdisjoint(found)), None)
            if point is None:
                count += 1
                earlier.append(point := Point(count, dict(given)))
                report.systems.setdefault(system, []).append(point)
            point.values |= found
            point.sigmas |= sigmas
    if not report.systems:
        raise InputError(f"{report.label} holds no vapour-liquid equilibrium of a mixture, in mole or mass fractions.")
    if unused:
        report.notes.append(
            f"{report.label}: block {', '.join(unused[:20])} is not used, being no vapour-liquid equilibrium of a "
            "mixture in T, P and mole or mass fractions."
        )
    return report


def _parsed(data: bytes, label: str) -> Element:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        root: Element = fromstring(data, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{label} has a DOCTYPE, which ThermoML does not use and is not read. Remove it.") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{label} is not valid XML: {str(error)[:200]}. Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _text(element: Element, *paths: str) -> str:
    return next((" ".join(text.split()) for path in paths if (text := element.findtext(path))), "")


def _number_of(element: Element) -> str:
    """What identifies the compound that an element speaks of."""
    return _text(element, "nCompIndex", "RegNum/nOrgNum", "RegNum/nCASRNum")


def _compound(element: Element) -> Compound:
    digits = _text(element, "RegNum/nCASRNum").replace("-", "")
    names = [f"{digits[:-3]}-{digits[-3:-1]}-{digits[-1]}"] if len(digits) > 4 else []
    words = [(e.text or "").strip() for tag in ("sCommonName", "sIUPACName", "sCASName") for e in element.findall(tag)]
    formula = _text(element, "sFormulaMolec")
    return Compound((*names, *filter(None, words[:5])), next(filter(None, (*words, formula, *names)), "?"), formula)


def _is_vapor_liquid(block: Element) -> bool:
    phases = {_PHASES.get((element.text or "").strip()) for element in block.findall("PhaseID/ePhase")}
    return phases == {"x", "y"}


class _Quantity(NamedTuple):
    key: Key
    scale: float
    coverage: float


def _quantity(element: Element, compounds: dict[str, Compound], where: str) -> _Quantity | None:
    """What a property, a variable or a constraint is. None if it is not one of T, P, x and y."""
    title = _text(element, ".//ePropName", "VariableID/VariableType/*", "ConstraintID/ConstraintType/*")
    if _text(element, "ePresentation") not in ("", "Direct value, X"):
        return None
    coverage = _float(_text(element, ".//nCombCoverageFactor", ".//nCoverageFactor") or str(_COVERAGE), where)
    name, _, unit = title.partition(", ")
    if name in _STATES:
        scale = converter(unit, "K" if _STATES[name] == "T" else "Pa", where, difference=True)(1.0)
        return _Quantity(Key(_STATES[name]), scale, coverage)
    letter = _PHASES.get(_text(element, ".//ePropPhase", ".//eVarPhase", ".//eConstraintPhase"))
    if title not in ("Mole fraction", "Mass fraction") or letter is None:
        return None
    subject = next((_number_of(child) for child in element if child.tag.endswith("ID") and _number_of(child)), "")
    return _Quantity(Key(letter, compounds[subject], title == "Mass fraction"), 1.0, coverage)


def _states(block: Element, compounds: dict[str, Compound], where: str) -> Iterator[tuple[dict[Key, float], ...]]:
    """For each point: its constraints and variables, its properties, and the standard uncertainties of either."""
    variables = {_text(e, "nVarNumber"): _quantity(e, compounds, where) for e in block.findall("Variable")}
    properties = {_text(e, "nPropNumber"): _quantity(e, compounds, where) for e in block.findall("Property")}
    constraints = [(e, _quantity(e, compounds, where)) for e in block.findall("Constraint")]
    if None in variables.values() or any(quantity is None for _, quantity in constraints):
        return
    for point in block.findall("NumValues"):
        given, found, sigmas = dict[Key, float](), dict[Key, float](), dict[Key, float]()
        entries = [(given, e, quantity) for e, quantity in constraints]
        entries += [(given, e, variables[_text(e, "nVarNumber")]) for e in point.findall("VariableValue")]
        entries += [(found, e, properties[_text(e, "nPropNumber")]) for e in point.findall("PropertyValue")]
        for target, element, quantity in entries:
            if quantity and (text := _text(element, "nPropValue", "nVarValue", "nConstraintValue")):
                target[quantity.key] = quantity.scale * _float(text, where)
                if sigma := _uncertainty(element, quantity.coverage, where):
                    sigmas[quantity.key] = quantity.scale * sigma
        if found:
            yield given, found, sigmas


def _uncertainty(element: Element, coverage: float, where: str) -> float:
    """The combined one, which includes the effect of the variables' errors, where there is one. 0 if none is given."""
    for tag in ("nCombStdUncertValue", "nCombExpandUncertValue", "nStdUncertValue", "nExpandUncertValue"):
        if text := _text(element, f".//{tag}"):
            return abs(_float(text, where)) / (max(coverage, 1.0) if "Expand" in tag else 1.0)
    return 0.0


def _float(text: str, where: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"{where}: {quoted(text)} is not a finite number. Correct it.")
