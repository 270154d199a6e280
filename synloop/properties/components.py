"""A pure component: its constants and its ideal-gas properties."""

import math
from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Real
from typing import Any

from synloop.algebra import Scalar
from synloop.constants import T_STANDARD, R
from synloop.errors import InputError, suggestion
from synloop.properties.databank import is_never_gas, look_up
from synloop.properties.heat_capacity import IdealGas, Terms
from synloop.properties.names import Meaning, is_marked_as_gas, is_named_solid, meaning

_REQUIRED = ("molar_mass", "critical_temperature", "critical_pressure", "acentric_factor", "heat_capacity")
_SIGNED = ("acentric_factor", "formation_enthalpy", "formation_gibbs_energy", "volume_shift", "dipole_moment")
_SEQUENCES = ("heat_capacity", "hot_heat_capacity", "heat_capacity_range")
_NOT_SCALAR = ("name", "cas", "elements", *_SEQUENCES, "reading")
_MAX_NAME_LENGTH = 200


@dataclass(frozen=True, kw_only=True)
class Component:
    """The constants of one compound, in SI. `component` fills them in from the databanks."""

    name: str
    cas: str | None = None
    elements: Mapping[str, float] = field(default_factory=dict, hash=False)
    molar_mass: float
    critical_temperature: float
    critical_pressure: float
    critical_volume: float | None = None
    acentric_factor: float
    formation_enthalpy: float | None = None
    """Of the ideal gas at 298.15 K, J/mol. If unknown it counts as zero, which matters only in a reaction."""
    formation_gibbs_energy: float | None = None
    """Of the ideal gas at 298.15 K and 1 bar, J/mol. If unknown, the entropy of formation counts as zero."""
    heat_capacity: tuple[float, ...]
    """Ideal-gas Cp = c0 + c1 T + c2 T^2 + ..., J/(mol K)."""
    hot_heat_capacity: tuple[float, ...] = ()
    """(a, b) of the curve above 1000 K that the module `heat_capacity` describes. Empty: the polynomial goes on."""
    heat_capacity_range: tuple[float, float] = (0.0, math.inf)
    volume_shift: float | None = None
    """Subtracted from the cubic's molar volume, m3/mol. None: Péneloux's estimate."""
    lennard_jones_diameter: float | None = None
    lennard_jones_energy: float | None = None
    """Well depth over Boltzmann's constant, K."""
    dipole_moment: float = 0.0
    """In debye."""
    vapor_pressure: float | None = None
    """For RKJZ, at the temperature of the calculation. None: from a correlation."""
    liquid_volume: float | None = None
    """For RKJZ, the saturated liquid's, at the temperature of the calculation. None: from a correlation."""
    melting_point: float | None = None
    """None: it is not checked for freezing."""
    fusion_enthalpy: float | None = None
    """J/mol. None: Walden's estimate."""
    reading: str = field(default="", compare=False)
    """Which compound the name was taken for, where it could mean another."""

    def __post_init__(self) -> None:
        for key in (item.name for item in fields(self) if item.name not in _NOT_SCALAR):
            value = getattr(self, key)
            if value is not None and not (is_finite(value) and (value > 0 or key in _SIGNED)):
                kind = "finite" if key in _SIGNED else "positive"
                raise InputError(f"Component '{self.name}': {key} is {value!r}; give a {kind} number in SI units.")
        if not self.heat_capacity or not all(map(is_finite, self.heat_capacity)):
            raise InputError(
                f"Component '{self.name}': heat_capacity is {self.heat_capacity!r}; "
                "give the coefficients of a polynomial in T, in J/(mol K)."
            )
        if len(self.hot_heat_capacity) not in (0, 2) or not all(map(is_finite, self.hot_heat_capacity)):
            raise InputError(
                f"Component '{self.name}': hot_heat_capacity is {self.hot_heat_capacity!r}; give (a, b) in J/(mol K)."
            )
        if not isinstance(self.elements, Mapping) or not all(is_finite(n) and n > 0 for n in self.elements.values()):
            raise InputError(f"Component '{self.name}': elements is {self.elements!r}; give counts, like {{'H': 2}}.")
        limits = self.heat_capacity_range
        if len(limits) != 2 or not all(isinstance(t, Real) for t in limits) or not limits[0] < limits[1]:
            raise InputError(
                f"Component '{self.name}': heat_capacity_range is {limits!r}; give (lowest, highest) in K."
            )

    def ideal_cp(self, temperature: Scalar) -> Scalar:
        """Ideal-gas heat capacity, J/(mol K)."""
        return self.ideal_gas.cp(Terms(temperature))

    def ideal_enthalpy(self, temperature: Scalar) -> Scalar:
        """dHf + integral of Cp dT from 298.15 K, J/mol."""
        return self.ideal_gas.enthalpy(Terms(temperature))

    def ideal_entropy(self, temperature: Scalar, log_temperature: Scalar) -> Scalar:
        """(dHf - dGf)/298.15 K + integral of Cp/T dT from 298.15 K, at 1 bar, J/(mol K)."""
        terms = Terms(temperature)
        terms.log_temperature = log_temperature
        return self.ideal_gas.entropy(terms)

    @cached_property
    def ideal_gas(self) -> IdealGas:
        enthalpy, gibbs = self.formation_enthalpy or 0.0, self.formation_gibbs_energy
        entropy = 0.0 if gibbs is None else (enthalpy - gibbs) / T_STANDARD
        return IdealGas(self.heat_capacity, self.hot_heat_capacity, enthalpy, entropy)


def is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def component(name: str, **overrides: Any) -> Component:
    """Look a compound up by name, formula or CAS number. Any field of `Component` can be overridden.

    With `cas=...` the name is only a label. A compound that the databanks lack needs its constants given. A solid
    that is not made of molecules, such as carbon, is refused unless its name asks for the vapour, as "C(g)" does.
    """
    if not isinstance(name, str) or not name.strip() or len(name) > _MAX_NAME_LENGTH:
        raise InputError(f"{str(name)[:40]!r} is not a component; give a name, a formula or a CAS number.")
    known = [item.name for item in fields(Component)]
    for key in overrides:
        if key not in known:
            raise InputError(f"Component '{name}' has no constant '{key}'. {suggestion(key, known)}")
    given = {key: value for key, value in overrides.items() if value is not None}
    found = _compound(name, given)
    cas = found.cas
    constants: dict[str, Any] = {"cas": cas, **look_up(cas), "reading": found.remark} if cas else {}
    if cas:
        given.pop("cas", None)  # it may have been a name or a formula
    if "heat_capacity" in given:
        constants.pop("heat_capacity_range", None)
        constants.pop("hot_heat_capacity", None)
    constants |= given
    for key in _SEQUENCES:
        if key in constants:
            value = constants[key]
            constants[key] = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if missing := ", ".join(key for key in _REQUIRED if constants.get(key, ()) == ()):
        if cas:
            raise InputError(f"The databanks lack constants of component '{name}': give its {missing}.")
        if found.remark:
            raise InputError(f"'{name}' is not a component that synloop knows. {found.remark}")
        raise InputError(
            f"Unknown component '{name}'. Check the spelling, use its formula or CAS number, or give its {missing}."
        )
    constants["elements"] = copy(constants.get("elements", {}))
    return Component(name=name, **constants)


def _compound(name: str, given: Mapping[str, Any]) -> Meaning:
    """What the databanks' constants are those of. A compound of the user's own that is called "B" is not boron."""
    text = str(given.get("cas", name)).strip()
    found = meaning(text)
    if is_named_solid(name) or is_named_solid(text):
        raise InputError(f"'{name}' is a solid, and synloop models only gases and liquids. Leave it out.")
    if found.cas is None:
        return found
    is_complete = "cas" not in given and given.keys() >= set(_REQUIRED) and is_finite(given["molar_mass"])
    if is_complete and not math.isclose(given["molar_mass"], look_up(found.cas)["molar_mass"], rel_tol=0.05):
        return Meaning()
    if is_never_gas(found.cas) and not (is_marked_as_gas(name) or is_marked_as_gas(text)):
        elements = look_up(found.cas)["elements"]
        kind = (
            "a solid (graphite)" if elements == {"C": 1} else "a solid" if len(elements) == 1 else "a solid or an ion"
        )
        raise InputError(
            f"'{name}' is {kind}, and synloop models only gases and liquids. Leave it out, "
            f"or write '{name}(g)' if its vapour is meant."
        )
    return found


def critical_compressibility_and_volume(pure: Component) -> tuple[float, float]:
    """Zc and Vc. Where Vc is not known, Pitzer's Zc = 0.291 - 0.080 omega."""
    ideal = R * pure.critical_temperature / pure.critical_pressure
    volume = pure.critical_volume or (0.291 - 0.080 * pure.acentric_factor) * ideal
    return volume / ideal, volume


def total_amount(feed: Mapping[str, float], names: Collection[str], whole: str = "fluid") -> float:
    """The sum of a feed's amounts, each of which must be of one of the `names` in the `whole`."""
    for name, amount in feed.items():
        if name not in names:
            raise InputError(f"'{name}' is not a component of this {whole}. {suggestion(name, names)}")
        if not 0 <= amount < math.inf:
            raise InputError(f"The feed has {amount} of '{name}'; give zero or a positive amount.")
    if not any(feed.values()):
        raise InputError("The feed is empty; give a positive amount of at least one component.")
    return sum(feed.values())
