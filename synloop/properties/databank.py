"""Pure-component constants from the `chemicals` databanks."""

import math
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from synloop.constants import T_STANDARD, R
from synloop.properties.heat_capacity import JOIN, Terms, horner
from synloop.properties.names import common_gases

HYDROGEN, NITROGEN, AMMONIA, WATER = "1333-74-0", "7727-37-9", "7664-41-7", "7732-18-5"
"""CAS numbers."""

_ELEMENT_GASES = {"H": HYDROGEN, "N": NITROGEN, "O": "7782-44-7", "F": "7782-41-4", "Cl": "7782-50-5"}
_CODATA_ENTHALPIES = {AMMONIA: -45940.0, WATER: -241826.0, "630-08-0": -110530.0, "124-38-9": -393510.0}
"""Key values of Cox, Wagman & Medvedev (1989), J/mol, which the CRC table rounds to 100 J/mol."""
_COLDEST, _HOTTEST = 200.0, 3000.0
"""The range over which heat capacities are fitted, K."""
_NONMETALS = {*_ELEMENT_GASES, "D", "T", "He", "Ne", "Ar", "Kr", "Xe", "Rn", "Br", "I", "B", "C", "Si", "P", "S", "Se"}
_MELTING_SOURCES = ("CRC_INORG", "CRC_ORG", "WEBBOOK", "OPEN_NTBKM", "WIKIDATA")
"""Measured values. The databank's own first choice is 45 K off for HCl, and its last is an estimate."""


@cache
def look_up(cas: str) -> dict[str, Any]:
    """The known constants of a compound, by the field names of `Component`."""
    stored = common_gases().get(cas)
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
        "melting_point": _melting_point(cas),
        "fusion_enthalpy": chemicals.Hfus(cas) or None,
    }
    constants |= _heat_capacity(cas, elements)
    if cas in LJ_data_Poling.index:
        constants["lennard_jones_diameter"] = float(LJ_data_Poling.at[cas, "molecular_diameter"]) * 1e-10
        constants["lennard_jones_energy"] = float(LJ_data_Poling.at[cas, "Stockmayer"])
    return {field: value for field, value in constants.items() if value is not None}


@cache
def is_never_gas(cas: str) -> bool:
    """Whether it is an ion, or a solid that is not made of molecules: carbon, sulphur, a metal, an oxide or a salt."""
    if cas in common_gases():
        return False
    from chemicals import periodic_table, search_chemical, simple_formula_parser

    compound, melting = search_chemical(cas), _melting_point(cas)
    if compound.formula in periodic_table:
        return bool(periodic_table[compound.formula].phase == "s")
    if compound.charge or re.match(r"(di)?ammonium", compound.common_name.lower()):
        return True
    if simple_formula_parser(compound.formula).keys() - _NONMETALS:
        return melting > T_STANDARD if melting else "critical_temperature" not in look_up(cas)
    return melting is not None and melting > 700.0


def _melting_point(cas: str) -> float | None:
    from chemicals import Tm, Tt

    values = (Tt(cas, method="HEOS"), *(Tm(cas, method=source) for source in _MELTING_SOURCES))
    return next((float(value) for value in values if value), None)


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


def _heat_capacity(cas: str, elements: dict[str, float]) -> dict[str, list[float]]:
    """Poling's polynomial, or a quartic through `_correlation`; and above 1000 K the curve that is nearest to that."""
    from chemicals.heat_capacity import Cp_data_Poling

    found, hot = _correlation(cas, elements), []
    if cas in Cp_data_Poling.index and not math.isnan((row := Cp_data_Poling.loc[cas])["a0"]):
        polynomial = np.trim_zeros([R * float(row[f"a{k}"]) for k in range(5)], "b")
        low, high = (1.0, 6000.0) if math.isnan(row["Tmin"]) else (float(row["Tmin"]), float(row["Tmax"]))
    elif found:
        low, high = max(_COLDEST, found[1]), min(JOIN, found[2])
        grid = np.linspace(low, high, 41)
        polynomial = (
            np.polynomial.Polynomial.fit(grid, list(map(found[0], grid)), 4).convert().coef.astype(float).tolist()
        )
    else:
        return {"heat_capacity": []}
    if found and high == JOIN:
        grid = np.linspace(JOIN, _HOTTEST, 41)
        rises = np.array(list(map(found[0], grid))) - horner(polynomial, JOIN)
        hot, high = np.linalg.lstsq(np.column_stack(Terms(grid).shapes), rises)[0].tolist(), min(_HOTTEST, found[2])
    return {"heat_capacity": polynomial, "hot_heat_capacity": hot, "heat_capacity_range": [low, high]}


def _correlation(cas: str, elements: dict[str, float]) -> tuple[Callable[[float], float], float, float] | None:
    """Cp(T) and its range: TRC's correlation, the NIST WebBook's Shomate equations, or Lastovka & Shaw's estimate.

    Above 1000 K the WebBook goes first for inorganic compounds: there TRC is up to 10 % high for H2S, SO2 and NO2.
    For water it is the WebBook that is out of date, by 2 %.
    """
    from chemicals import heat_capacity as tables
    from chemicals import molecular_weight, similarity_variable

    is_organic = "C" in elements and "H" in elements
    by_phase: Any = tables.WebBook_Shomate_coefficients.get(cas)
    pieces: Any = by_phase[2] if by_phase else None
    pieces = pieces if pieces and pieces[0][0] < JOIN / 2 + 1 and pieces[-1][1] >= _HOTTEST else None

    def shomate(t: float) -> float:
        return float(tables.Shomate(t, *next(piece[2:] for piece in pieces if t <= piece[1])))

    if cas in tables.TRC_gas_data.index:
        row = tables.TRC_gas_data.loc[cas]
        coefficients = [float(row[f"a{k}"]) for k in range(8)]
        switch = JOIN if pieces and not is_organic and cas != WATER and row["Tmax"] >= JOIN else math.inf
        high = float(row["Tmax"]) if switch > JOIN else _HOTTEST
        return lambda t: shomate(t) if t > switch else tables.TRCCp(t, *coefficients), float(row["Tmin"]), high
    if pieces:
        return shomate, pieces[0][0], _HOTTEST
    if is_organic:
        mass = molecular_weight(elements)
        return lambda t: tables.Lastovka_Shaw(t, similarity_variable(elements, mass), MW=mass), _COLDEST, JOIN
    return None
