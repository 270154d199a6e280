"""The kinds of quantity whose unit a user can choose, and the unit of each in every system."""

import re
from functools import lru_cache
from typing import NamedTuple

from synloop.quantities.unittext import Dimension, Unit, UnitError, parse_unit

SYSTEMS = ("SI", "metric", "US")


class Kind(NamedTuple):
    """A kind is known by its dimension, and among those of one dimension by a pattern of the name."""

    si: str
    metric: str
    us: str
    names: str = ""

    def unit_in(self, system: str) -> str:
        return self[SYSTEMS.index(system)]


_LEVEL = r"{}[^.]*$|(^|\.){}$"
KINDS = {
    "temperature": Kind("K", "degC", "degF", _LEVEL.format("temperature", "T")),
    "temperature_difference": Kind("K", "K", "degF"),
    "pressure": Kind("Pa", "bar", "psia"),
    "pressure_difference": Kind("Pa", "bar", "psi"),
    "production": Kind("kg/s", "t/d", "short ton/d", "production|liquid_ammonia"),
    "mass_flow": Kind("kg/s", "t/h", "lb/h"),
    "molar_flow": Kind("mol/s", "kmol/h", "lbmol/h"),
    "volume_flow": Kind("m^3/s", "m^3/h", "ft^3/h", r"^(?!(vapor|liquid)\.)"),
    "power": Kind("W", "kW", "hp", "power"),
    "duty": Kind("W", "kW", "MMBtu/h"),
    "specific_energy": Kind("J/kg", "GJ/t", "MMBtu/short ton", "specific_(energy|power)"),
    "molar_energy": Kind("J/mol", "kJ/mol", "Btu/lbmol"),
    "particle_size": Kind("m", "mm", "in", "particle|pellet|film"),
    "length": Kind("m", "m", "ft"),
    "area": Kind("m^2", "m^2", "ft^2"),
    "specific_area": Kind("1/m", "m^2/m^3", "ft^2/ft^3"),
    "volume": Kind("m^3", "m^3", "ft^3", "^(?!.*holdup)"),
    "mass": Kind("kg", "kg", "lb", "^(?!.*inventory)"),
    "density": Kind("kg/m^3", "kg/m^3", "lb/ft^3"),
    "velocity": Kind("m/s", "m/s", "ft/s"),
    "heat_transfer_coefficient": Kind("W/m^2/K", "W/m^2/K", "Btu/h/ft^2/degF"),
    "reaction_rate": Kind("mol/m^3/s", "kmol/m^3/h", "lbmol/ft^3/h", r"(^|\.)(rate|space_time_yield)$"),
    "time": Kind("s", "min", "min", "(time|period)$"),
}

_FRACTION = r"(^|\.)(x|y|y_dry|z|composition|quench|\w*(conversion|fraction|share))(\.|$)"
_USUAL = [  # SI unit, pattern of the name, unit for people; the first that fits is taken
    ("", _FRACTION, "%"),
    ("Pa", "", "bar"),
    ("W", "", "kW"),
    ("J/mol", "", "kJ/mol"),
    ("J/kg", "^specific_(energy|power)$", "GJ/t"),
    ("J/kg", "", "kJ/kg"),
    ("", "^(purity|hydrogen_efficiency)$", "%"),
    ("1/s", "^profit$", "per h"),
    ("1/kg", "^prices", "per t"),
    ("1/J", "^prices", "per MWh"),
    ("m^3/mol", "", "L/mol"),
    ("m", "particle|pellet|film", "mm"),
    ("1/s", "space_velocity", "1/h"),
    ("1/s", "stirrer_speed", "rpm"),
    ("s", r"^(space_time|dew_point|accumulation|steady_state|closed_form)\b", "min"),
    ("m^3", "holdup", "mL"),
    ("m^3/s", r"^(vapor|liquid)\.(volume|metered)_flow$", "mL/min"),
    ("kg", "inventory", "g"),
]
_GAUGED = re.compile(_LEVEL.format("pressure", "P"))
_ABSOLUTE = re.compile("(partial|vapor|saturation|reference|critical)_pressure")
_REFERENCE = re.compile(r"[ _-]?\(?(g|ga|gauge|gage|ü|e|eff|rel|a|abs|absolute)\.?\)?$", re.IGNORECASE)


def readable(text: str) -> Unit | None:
    """The unit that the text spells, if it spells one."""
    try:
        return parse_unit(text)
    except UnitError:
        return None


@lru_cache(maxsize=4096)
def usual_unit(name: str, si_unit: str) -> str:
    """The unit for a quantity of which the user has said nothing. It has no offset."""
    return next((shown for unit, pattern, shown in _USUAL if unit == si_unit and re.search(pattern, name)), si_unit)


@lru_cache(maxsize=4096)
def kind_of(name: str, dimension: Dimension, difference: bool) -> str:
    """Empty for what has no kind. A number of kelvins that is no temperature, such as E/R, has none."""
    for key, kind in KINDS.items():
        if parse_unit(kind.si).dimension == dimension and re.search(kind.names, name):
            if f"{key}_difference" in KINDS and difference:
                return f"{key}_difference"
            return "" if key == "temperature_difference" and not difference else key
    return ""


def takes_gauge(name: str) -> bool:
    """Whether a pressure is one that a gauge would show, unlike a partial pressure or a fugacity."""
    return bool(_GAUGED.search(name)) and not _ABSOLUTE.search(name)


def without_zero(text: str) -> str:
    """The unit of a difference on this scale: K for degC, bar for barg and psi for psia."""
    unit = parse_unit(text)
    if unit.dimension == parse_unit("K").dimension:
        return "K" if unit.scale == 1 else text
    bare = readable(stem := _REFERENCE.sub("", text))
    if bare and bare[:3] == (unit.scale, unit.dimension, 0.0):
        return stem
    return "bar" if unit.offset else text
