"""Pure-component constants from the `chemicals` databanks."""

import math
import re
import tomllib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from synloop.constants import T_STANDARD, R
from synloop.errors import InputError

HYDROGEN, NITROGEN, AMMONIA, WATER = "1333-74-0", "7727-37-9", "7664-41-7", "7732-18-5"
"""CAS numbers."""

_ELEMENT_GASES = {"H": HYDROGEN, "N": NITROGEN, "O": "7782-44-7", "F": "7782-41-4", "Cl": "7782-50-5"}
_CODATA_ENTHALPIES = {AMMONIA: -45940.0, WATER: -241826.0, "630-08-0": -110530.0, "124-38-9": -393510.0}
"""Key values of Cox, Wagman & Medvedev (1989), J/mol, which the CRC table rounds to 100 J/mol."""
_FIT_RANGE = (200.0, 1000.0)
_USUAL_ISOMERS = {"C2H2", "C2H4", "C3H6", "C6H6", "C7H8", *(f"C{n}H{2 * n + 2}" for n in range(2, 11))}
"""Formulas that mean acetylene, ethylene, propylene, benzene, toluene and the normal alkanes."""


@cache
def _common_gases() -> dict[str, dict[str, Any]]:
    """`read_constants` of the loop gases, stored because opening the databanks takes a second."""
    return tomllib.loads(Path(__file__).with_name("common_gases.toml").read_text(encoding="utf-8"))


@cache
def identify(name: str) -> str | None:
    """The CAS number for a name, formula or CAS number; None if it is unknown."""
    for cas, entry in _common_gases().items():
        if name.lower() in (cas, *entry["names"]):
            return cas
    if not re.search(r"[^\W\d]|\d-\d\d-\d", name):  # the databank would read "7" as an atomic number
        return None
    from chemicals import search_chemical

    try:
        compound = search_chemical(name)
    except (ValueError, LookupError):
        return None
    return _among_isomers(name, compound)


def _among_isomers(name: str, compound: Any) -> str:
    """The databank reduces a formula to its atoms and picks any isomer, so that C2H5OH would be dimethyl ether."""
    from chemicals import serialize_formula, simple_formula_parser
    from chemicals.identifiers import get_pubchem_db

    atoms = simple_formula_parser(compound.formula)
    carbons = atoms.get("C", 0)
    is_formula = re.fullmatch(r"(?:[A-Z][a-z]?|[\d()])+", name) and serialize_formula(name) == compound.formula
    if carbons < 2 or not is_formula or name in _USUAL_ISOMERS:
        return compound.CASs
    database = get_pubchem_db()
    database.finish_loading()
    isomers = [other for other in database.CAS_index.values() if other.formula == compound.formula]
    named = database.search_name(name.lower()) if name != compound.formula else None
    if named and named.formula == compound.formula:
        return named.CASs
    if len(isomers) <= 1:
        return compound.CASs
    listed = ", ".join(other.common_name for other in sorted(isomers, key=lambda other: other.CAS)[:5])
    raise InputError(f"'{name}' has isomers, such as {listed}. Give the component's name or CAS number.")


@cache
def look_up(cas: str) -> dict[str, Any]:
    """The known constants of a compound, by the field names of `Component`."""
    stored = _common_gases().get(cas)
    return stored["constants"] if stored else read_constants(cas)


def read_constants(cas: str) -> dict[str, Any]:
    """Query the databanks. A constant that they lack is left out."""
    import chemicals
    from chemicals.lennard_jones import LJ_data_Poling

    compound = chemicals.search_chemical(cas)
    elements = chemicals.simple_formula_parser(compound.formula)
    enthalpy = _CODATA_ENTHALPIES.get(cas) or _preferred(chemicals.Hfg, cas, "CRC")
    constants = {
        "elements": elements,
        "molar_mass": chemicals.molecular_weight(elements) / 1000,
        "critical_temperature": chemicals.Tc(cas),
        "critical_pressure": chemicals.Pc(cas),
        "critical_volume": chemicals.Vc(cas),
        "acentric_factor": chemicals.omega(cas),
        "formation_enthalpy": enthalpy,
        "formation_gibbs_energy": _formation_gibbs_energy(cas, elements, enthalpy),
        "dipole_moment": chemicals.dipole_moment(cas),
    }
    constants["heat_capacity"], constants["heat_capacity_range"] = _heat_capacity(cas, elements)
    if cas in LJ_data_Poling.index:
        constants["lennard_jones_diameter"] = float(LJ_data_Poling.at[cas, "molecular_diameter"]) * 1e-10
        constants["lennard_jones_energy"] = float(LJ_data_Poling.at[cas, "Stockmayer"])
    return {field: value for field, value in constants.items() if value is not None}


def saturation_constants(cas: str | None) -> tuple[list[float], list[float]]:
    """Wagner's (Tc, Pc, A, B, C, D) of the VDI Heat Atlas, and Hankinson & Thomson's (V*, w); empty if not listed."""
    from chemicals.vapor_pressure import Psat_data_VDI_PPDS_3 as wagner
    from chemicals.volume import rho_data_COSTALD as costald

    def row(table: Any, *columns: str) -> list[float]:
        values = [float(table.at[cas, column]) for column in columns] if cas in table.index else []
        return values if all(map(math.isfinite, values)) else []

    return row(wagner, "Tc", "Pc", "A", "B", "C", "D"), row(costald, "Vchar", "omega_SRK")


def _preferred(constant: Callable[..., float | None], cas: str, source: str) -> float | None:
    value = constant(cas, method=source)
    return constant(cas) if value is None else value


def _formation_gibbs_energy(cas: str, elements: dict[str, float], enthalpy: float | None) -> float | None:
    """dGf = dHf - T (S - sum of the elements' S), with absolute entropies at 298.15 K and 1 bar."""
    from chemicals import S0g, periodic_table

    entropy = _preferred(S0g, cas, "JANAF")
    if enthalpy is None or entropy is None:
        return None
    for symbol, count in elements.items():
        if symbol not in periodic_table:  # an isotope
            return None
        element = periodic_table[symbol]
        if symbol in _ELEMENT_GASES or element.group == 18:
            reference = _preferred(S0g, _ELEMENT_GASES.get(symbol, element.CAS), "JANAF")
        else:
            reference = element.S0
        if reference is None:
            return None
        entropy -= count * reference / (2 if symbol in (*_ELEMENT_GASES, "Br", "I") else 1)
    return enthalpy - T_STANDARD * entropy


def _heat_capacity(cas: str, elements: dict[str, float]) -> tuple[list[float], list[float]]:
    """Poling's polynomial; failing that, a quartic through the TRC correlation or Lastovka & Shaw's estimate."""
    from chemicals import heat_capacity as tables
    from chemicals import molecular_weight, similarity_variable

    if cas in tables.Cp_data_Poling.index:
        row = tables.Cp_data_Poling.loc[cas]
        if not math.isnan(row["a0"]):
            limits = [1.0, 6000.0] if math.isnan(row["Tmin"]) else [float(row["Tmin"]), float(row["Tmax"])]
            return np.trim_zeros([R * float(row[f"a{k}"]) for k in range(5)], "b"), limits
    low, high = _FIT_RANGE
    if cas in tables.TRC_gas_data.index:
        row = tables.TRC_gas_data.loc[cas]
        low, high = max(low, float(row["Tmin"])), min(high, float(row["Tmax"]))
        grid = np.linspace(low, high, 41)
        values = [tables.TRCCp(t, *(row[f"a{k}"] for k in range(8))) for t in grid]
    elif "C" in elements and "H" in elements:
        mass, grid = molecular_weight(elements), np.linspace(low, high, 41)
        values = [tables.Lastovka_Shaw(t, similarity_variable(elements, mass), MW=mass) for t in grid]
    else:
        return [], [low, high]
    return np.polynomial.Polynomial.fit(grid, values, 4).convert().coef.astype(float).tolist(), [low, high]
