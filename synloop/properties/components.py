"""A pure component: its constants and its ideal-gas properties."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Real
from typing import Any

from synloop.algebra import Scalar
from synloop.constants import T_STANDARD, R
from synloop.errors import InputError, suggestion
from synloop.properties.databank import identify, look_up

_REQUIRED = ("molar_mass", "critical_temperature", "critical_pressure", "acentric_factor", "heat_capacity")
_SIGNED = ("acentric_factor", "formation_enthalpy", "formation_gibbs_energy", "volume_shift", "dipole_moment")
_NOT_SCALAR = ("name", "cas", "elements", "heat_capacity", "heat_capacity_range")
_MAX_NAME_LENGTH = 200


def horner(coefficients: Sequence[float], x: Scalar) -> Scalar:
    """c0 + c1 x + c2 x^2 + ..."""
    value: Scalar = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = coefficient + x * value
    return value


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
        if not isinstance(self.elements, Mapping) or not all(is_finite(n) and n > 0 for n in self.elements.values()):
            raise InputError(f"Component '{self.name}': elements is {self.elements!r}; give counts, like {{'H': 2}}.")
        limits = self.heat_capacity_range
        if len(limits) != 2 or not all(isinstance(t, Real) for t in limits) or not limits[0] < limits[1]:
            raise InputError(
                f"Component '{self.name}': heat_capacity_range is {limits!r}; give (lowest, highest) in K."
            )

    def ideal_cp(self, temperature: Scalar) -> Scalar:
        """Ideal-gas heat capacity, J/(mol K)."""
        return horner(self.heat_capacity, temperature)

    def ideal_enthalpy(self, temperature: Scalar) -> Scalar:
        """dHf + integral of Cp dT from 298.15 K, J/mol."""
        return horner(self._enthalpy_polynomial, temperature)

    def ideal_entropy(self, temperature: Scalar, log_temperature: Scalar) -> Scalar:
        """(dHf - dGf)/298.15 K + integral of Cp/T dT from 298.15 K, at 1 bar, J/(mol K)."""
        return self.heat_capacity[0] * log_temperature + horner(self._entropy_polynomial, temperature)

    @cached_property
    def _enthalpy_polynomial(self) -> list[float]:
        integral = [c / (k + 1) for k, c in enumerate(self.heat_capacity)]
        return [(self.formation_enthalpy or 0.0) - horner([0.0, *integral], T_STANDARD), *integral]

    @cached_property
    def _entropy_polynomial(self) -> list[float]:
        integral = [c / k for k, c in enumerate(self.heat_capacity) if k]
        formation = 0.0
        if self.formation_gibbs_energy is not None:
            formation = ((self.formation_enthalpy or 0.0) - self.formation_gibbs_energy) / T_STANDARD
        at_standard = self.heat_capacity[0] * math.log(T_STANDARD) + horner([0.0, *integral], T_STANDARD)
        return [formation - at_standard, *integral]


def is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def component(name: str, **overrides: Any) -> Component:
    """Look a compound up by name, formula or CAS number. Any field of `Component` can be overridden.

    With `cas=...` the name is only a label. A compound that the databanks lack needs its constants given.
    """
    if not isinstance(name, str) or not name.strip() or len(name) > _MAX_NAME_LENGTH:
        raise InputError(f"{str(name)[:40]!r} is not a component; give a name, a formula or a CAS number.")
    known = [item.name for item in fields(Component)]
    for key in overrides:
        if key not in known:
            raise InputError(f"Component '{name}' has no constant '{key}'. {suggestion(key, known)}")
    given = {key: value for key, value in overrides.items() if value is not None}
    cas = identify(str(given.get("cas", name)).strip())
    constants: dict[str, Any] = {"cas": cas, **(look_up(cas) if cas else {})}
    if cas:
        given.pop("cas", None)  # it may have been a name or a formula
    if "heat_capacity" in given:
        constants.pop("heat_capacity_range", None)
    constants |= given
    for key in ("heat_capacity", "heat_capacity_range"):
        if key in constants:
            value = constants[key]
            constants[key] = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if missing := ", ".join(key for key in _REQUIRED if constants.get(key, ()) == ()):
        if cas:
            raise InputError(f"The databanks lack constants of component '{name}': give its {missing}.")
        raise InputError(
            f"Unknown component '{name}'. Check the spelling, use its formula or CAS number, or give its {missing}."
        )
    constants["elements"] = copy(constants.get("elements", {}))
    return Component(name=name, **constants)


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
