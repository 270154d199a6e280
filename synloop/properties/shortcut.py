"""Quick methods for low pressures and for checks by hand: Raoult's law, and the fugacity of a pure fluid. SI units.

The formulas are those of Elliott & Lira, Introductory Chemical Engineering Thermodynamics.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

from synloop.algebra import Scalar, exp
from synloop.constants import ATM, ZERO_CELSIUS, R
from synloop.errors import InputError, SolveError
from synloop.properties.components import Component, component, critical_compressibility_and_volume, total_amount
from synloop.quantities.units import kelvin, pascal

__all__ = [
    "Antoine",
    "Raoult",
    "poynting",
    "pure_fugacity",
    "rackett_volume",
    "second_virial",
    "virial_fugacity_coefficient",
]

HOTTEST = 3000.0
"""A temperature is looked for up to here, K."""


class VaporPressure(Protocol):
    """A vapour pressure as a function of temperature, and the temperatures between which it holds."""

    @property
    def limits(self) -> tuple[float, float]: ...

    def __call__(self, T: Scalar) -> Scalar: ...


@dataclass(frozen=True)
class ShortcutCurve:
    """log10(Psat/Pc) = 7/3 (1 + omega)(1 - Tc/T), from half the critical temperature up to it."""

    pure: Component

    @property
    def limits(self) -> tuple[float, float]:
        return 0.5 * self.pure.critical_temperature, self.pure.critical_temperature

    def __call__(self, T: Scalar) -> Scalar:
        pure = self.pure
        return pure.critical_pressure * 10 ** (7 / 3 * (1 + pure.acentric_factor) * (1 - pure.critical_temperature / T))


@dataclass(frozen=True)
class Antoine:
    """log10(Psat/Pa) = a - b/(T/K + c)."""

    a: float
    b: float
    c: float
    limits: tuple[float, float] = (0.0, math.inf)

    @classmethod
    def from_mmhg_celsius(
        cls, a: float, b: float, c: float, limits: tuple[float, float] = (-ZERO_CELSIUS, math.inf)
    ) -> Self:
        """From constants and limits as handbooks print them, for mmHg and °C."""
        return cls(a + math.log10(ATM / 760), b, c - ZERO_CELSIUS, (limits[0] + ZERO_CELSIUS, limits[1] + ZERO_CELSIUS))

    @classmethod
    def of(cls, pure: Component) -> Self:
        """With the constants of Poling, Prausnitz & O'Connell."""
        from chemicals.vapor_pressure import Psat_data_AntoinePoling as table

        if pure.cas not in table.index:
            raise InputError(f"The databank has no Antoine constants for '{pure.name}'. Give them as Antoine(a, b, c).")
        a, b, c, low, high = (float(table.at[pure.cas, key]) for key in ("A", "B", "C", "Tmin", "Tmax"))
        return cls(a, b, c, (low, high))

    def __call__(self, T: Scalar) -> Scalar:
        if isinstance(T, (float, int)) and T + self.c <= 0:
            return 0.0  # the curve has fallen to zero at its pole
        return 10 ** (self.a - self.b / (T + self.c))


@dataclass(frozen=True)
class Split:
    """The phases at equilibrium. An absent phase has no composition; at a bubble or dew point both are given."""

    temperature: float
    pressure: float
    liquid_fraction: float
    x: dict[str, float]
    y: dict[str, float]
    warnings: list[str]

    @property
    def vapor_fraction(self) -> float:
        return 1 - self.liquid_fraction


class Raoult:
    """Equilibrium by Raoult's law, K = Psat(T)/P. A feed `z` holds amounts or mole fractions by name."""

    def __init__(self, curves: Mapping[str, VaporPressure]) -> None:
        self.curves = dict(curves)

    @classmethod
    def shortcut(cls, components: Sequence[Component | str]) -> Self:
        """Shortcut K-values, from critical constants and acentric factors."""
        return cls({pure.name: ShortcutCurve(pure) for pure in map(_pure, components)})

    @classmethod
    def antoine(cls, components: Sequence[Component | str]) -> Self:
        """With Antoine's equation and the databank's constants."""
        return cls({pure.name: Antoine.of(pure) for pure in map(_pure, components)})

    def k_values(self, T: Scalar, P: Scalar) -> dict[str, Scalar]:
        """y/x for each component, on numbers or Pyomo expressions."""
        _check_positive(temperature=T, pressure=P)
        return {name: curve(T) / P for name, curve in self.curves.items()}

    def flash(self, T: float, P: float, z: Mapping[str, float]) -> Split:
        """The phases at a given temperature and pressure."""
        z, k = self._feed(z), self.k_values(T, P)
        if _imbalance(z, k, 1.0) < 0:
            return Split(T, P, 1.0, z, {}, self._warnings(T, z))
        if _imbalance(z, k, 0.0) > 0:
            return Split(T, P, 0.0, {}, z, self._warnings(T, z))
        return self._split(T, P, z, _root(lambda liquid: _imbalance(z, k, liquid), 0.0, 1.0))

    def temperature_at(self, P: float, z: Mapping[str, float], liquid_fraction: float) -> Split:
        """The phases at the temperature that leaves this share of the feed's moles liquid."""
        if not 0 <= liquid_fraction <= 1:
            raise InputError(f"liquid_fraction is {liquid_fraction}; give a number from 0 to 1.")
        feed = self._feed(z)

        def imbalance(T: float) -> float:
            return _imbalance(feed, self.k_values(T, P), liquid_fraction)

        # Far below its curves' ranges the mixture would be solid: a root there is no answer.
        coldest = max(1.0, 0.5 * sum(fraction * self.curves[name].limits[0] for name, fraction in feed.items()))
        if imbalance(coldest) > 0 or imbalance(HOTTEST) < 0:
            sought = {1.0: "bubble point", 0.0: "dew point"}.get(liquid_fraction, "such split")
            cause = "the feed holds too much light gas" if imbalance(coldest) > 0 else "the pressure is too high"
            raise SolveError(
                f"There is no {sought} at {pascal(P):.6g} between {kelvin(coldest):.0f} and {kelvin(HOTTEST):.0f}: "
                f"{cause}."
            )
        return self._split(_root(imbalance, coldest, HOTTEST), P, feed, liquid_fraction)

    def bubble_temperature(self, P: float, z: Mapping[str, float]) -> Split:
        """The liquid z with its first bubble."""
        return self.temperature_at(P, z, 1.0)

    def dew_temperature(self, P: float, z: Mapping[str, float]) -> Split:
        """The vapour z with its first drop."""
        return self.temperature_at(P, z, 0.0)

    def bubble_pressure(self, T: float, z: Mapping[str, float]) -> Split:
        """P = sum z Psat."""
        z, saturation = self._feed(z), self.k_values(T, 1.0)
        return self._split(T, sum(z[name] * _bounded(saturation[name]) for name in z), z, 1.0)

    def dew_pressure(self, T: float, z: Mapping[str, float]) -> Split:
        """1/P = sum z/Psat."""
        z, saturation = self._feed(z), self.k_values(T, 1.0)
        return self._split(T, 1 / sum(z[name] / _bounded(saturation[name]) for name in z), z, 0.0)

    def _feed(self, z: Mapping[str, float]) -> dict[str, float]:
        total = total_amount(z, self.curves, "mixture")
        return {name: amount / total for name, amount in z.items()}

    def _split(self, T: float, P: float, z: dict[str, float], liquid: float) -> Split:
        k = {name: _bounded(value) for name, value in self.k_values(T, P).items()}
        x = {name: z[name] / (liquid + (1 - liquid) * k[name]) for name in z}
        return Split(T, P, liquid, x, {name: k[name] * x[name] for name in z}, self._warnings(T, z))

    def _warnings(self, T: float, z: Mapping[str, float]) -> list[str]:
        return [message for name in z if z[name] for message in _extrapolated(name, self.curves[name], T)]


def _imbalance(z: Mapping[str, float], k: Mapping[str, float], liquid: float) -> float:
    """Rachford and Rice's sum of y - x, which rises with the liquid fraction and with each K."""
    return sum(z[name] * (k[name] - 1) / (liquid + (1 - liquid) * _bounded(k[name])) for name in z)


def _bounded(value: float) -> float:
    return max(value, 1e-150)  # so that one may divide by it


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-200, maxiter=2000))


def second_virial(pure: Component, T: Scalar) -> Scalar:
    """B = (B0 + omega B1) R Tc/Pc, m3/mol, with Abbott's B0 = 0.083 - 0.422/Tr^1.6 and B1 = 0.139 - 0.172/Tr^4.2."""
    tr = T / pure.critical_temperature
    reduced = 0.083 - 0.422 / tr**1.6 + pure.acentric_factor * (0.139 - 0.172 / tr**4.2)
    return reduced * R * pure.critical_temperature / pure.critical_pressure


def virial_fugacity_coefficient(pure: Component, T: Scalar, P: Scalar) -> Scalar:
    """ln phi = B P/RT, for a gas with Tr > 0.686 + 0.439 Pr or V > 2 Vc."""
    return exp(second_virial(pure, T) * P / (R * T))


def rackett_volume(pure: Component, T: Scalar) -> Scalar:
    """Volume of the saturated liquid, m3/mol: Vc Zc^((1 - Tr)^(2/7))."""
    if isinstance(T, (float, int)) and pure.critical_temperature < T:
        raise InputError(
            f"{pure.name} has no liquid at {kelvin(T):g}. Stay below {kelvin(pure.critical_temperature):g}."
        )
    z, volume = critical_compressibility_and_volume(pure)
    return volume * z ** ((1 - T / pure.critical_temperature) ** (2 / 7))


def poynting(liquid_volume: Scalar, T: Scalar, P: Scalar, vapor_pressure: Scalar) -> Scalar:
    """The factor by which pressure raises the fugacity of an incompressible liquid: exp(V (P - Psat)/RT)."""
    return exp(liquid_volume * (P - vapor_pressure) / (R * T))


@dataclass(frozen=True)
class Fugacity:
    """The fugacity of a pure fluid in Pa, and whether that is "liquid" or "vapor"."""

    value: float
    phase: str
    warnings: list[str]


def pure_fugacity(pure: Component | str, T: float, P: float, curve: VaporPressure | None = None) -> Fugacity:
    """phi P for a gas, and phi_sat Psat times Poynting's factor for a liquid. The default `curve` is the shortcut."""
    _check_positive(temperature=T, pressure=P)
    pure = _pure(pure)
    curve, tr = curve or ShortcutCurve(pure), T / pure.critical_temperature
    gas_pressure = min(P, curve(T)) if tr < 1 else P
    warnings = _extrapolated(pure.name, curve, T) if tr < 1 else []
    gas_volume = R * T / _bounded(gas_pressure) + second_virial(pure, T)
    dilute = gas_volume > 2 * critical_compressibility_and_volume(pure)[1]
    if not (dilute or tr > 0.686 + 0.439 * gas_pressure / pure.critical_pressure):
        warnings.append(
            f"At {kelvin(T):.0f} and {pascal(gas_pressure):.4g}, {pure.name} is too dense for the virial equation."
        )
    fugacity = gas_pressure * virial_fugacity_coefficient(pure, T, gas_pressure)
    if gas_pressure == P:
        return Fugacity(fugacity, "vapor", warnings)
    return Fugacity(fugacity * poynting(rackett_volume(pure, T), T, P, gas_pressure), "liquid", warnings)


def _pure(item: Component | str) -> Component:
    return item if isinstance(item, Component) else component(item)


def _extrapolated(name: str, curve: VaporPressure, T: float) -> list[str]:
    low, high = curve.limits
    message = (
        f"The vapour pressure of {name} is extrapolated to {kelvin(T):.0f}; it holds from {kelvin(low, high):.0f}."
    )
    return [] if low <= T <= high else [message]


def _check_positive(**values: Scalar) -> None:
    for field, value in values.items():
        if isinstance(value, (float, int)) and not 0 < value < math.inf:
            raise InputError(f"The {field} is {value}; give a positive number in SI units.")
