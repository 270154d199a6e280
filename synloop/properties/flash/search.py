"""Flashes that search for a temperature or a pressure: bubble and dew points, a given vapour fraction, adiabatic."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from synloop.errors import InputError, SolveError
from synloop.numerics.roots import zero
from synloop.properties.flash.isothermal import Equilibrium, equilibrium_of, flash_feed, two_phases, with_solids
from synloop.properties.flash.multiphase import merged
from synloop.properties.flash.stability import UNSTABLE, Feed, Phase, Vector, checked, newton
from synloop.properties.fluid import Fluid, State
from synloop.quantities.units import in_words, kelvin, pascal

_PRESSURES = (1e-10, 3e8)
_SCAN_POINTS = 60
_HOTTEST = 6000.0


def bubble_temperature(fluid: Fluid, z: Mapping[str, float], P: float) -> Equilibrium:
    """The liquid z with its first bubble, at P."""
    return vapor_fraction_flash(fluid, z, 0.0, P=P)


def bubble_pressure(fluid: Fluid, z: Mapping[str, float], T: float) -> Equilibrium:
    """The liquid z with its first bubble, at T."""
    return vapor_fraction_flash(fluid, z, 0.0, T=T)


def dew_temperature(fluid: Fluid, z: Mapping[str, float], P: float) -> Equilibrium:
    """The vapour z with its first drop, at P."""
    return vapor_fraction_flash(fluid, z, 1.0, P=P)


def dew_pressure(fluid: Fluid, z: Mapping[str, float], T: float) -> Equilibrium:
    """The vapour z with its first drop, at T."""
    return vapor_fraction_flash(fluid, z, 1.0, T=T)


def vapor_fraction_flash(
    fluid: Fluid, z: Mapping[str, float], vapor_fraction: float, *, T: float | None = None, P: float | None = None
) -> Equilibrium:
    """The state with this molar vapour fraction at T or at P. Raises `SolveError` where there is none.

    Of two such states, the one returned is where heating or expansion makes more vapour, not the retrograde one.
    """
    given = T if P is None else P
    if given is None or (T is not None and P is not None):
        raise InputError("Give exactly one of temperature and pressure with a vapour fraction.")
    given = checked("temperature" if P is None else "pressure", given)
    if not 0 <= vapor_fraction <= 1:
        raise InputError(f"vapor_fraction is {vapor_fraction}; give a number from 0 to 1.")
    if fluid.is_ideal:
        raise InputError("An ideal gas has no liquid phase; choose a cubic equation of state such as 'PR'.")
    if T is None:
        _require_temperature_dependence(fluid)
    search = _Search(Feed(fluid, z), float(vapor_fraction), given, finds_temperature=T is None)
    found = search.pure() if len(search.feed.z) == 1 else search.from_wilson() or search.by_scanning()
    if found is None:
        raise SolveError(search.explain_absence())
    return with_solids(fluid, found)


def _require_temperature_dependence(fluid: Fluid) -> None:
    if names := fluid.fixed_saturation:
        raise InputError(
            f"The vapor_pressure or liquid_volume given for {', '.join(names)} holds at one temperature, so the "
            "temperature cannot be solved for. Give the temperature, or leave those constants out."
        )


class _Search:
    """A search along s = ln T or s = -ln P, so that the vapour fraction normally rises with s."""

    def __init__(self, feed: Feed, fraction: float, given: float, finds_temperature: bool) -> None:
        self.feed, self.fraction, self.given, self.finds_temperature = feed, fraction, given, finds_temperature
        if finds_temperature:
            self.low, self.high = math.log(0.25 * feed.z @ feed.tc), math.log(1.3 * feed.tc.max())
        else:
            self.low, self.high = -math.log(_PRESSURES[1]), -math.log(_PRESSURES[0])
        self.stride = 0.05 if finds_temperature else 0.7

    def conditions(self, s: float) -> tuple[float, float]:
        return (math.exp(s), self.given) if self.finds_temperature else (self.given, math.exp(-s))

    def phases(self, ln_k: Vector, s: float) -> tuple[Phase, Phase, float]:
        """The vapour, the liquid and ln(sum y/sum x), which is zero at the wanted vapour fraction."""
        y, x = self._amounts(ln_k)
        T, P = self.conditions(s)
        return self.feed.phase(T, P, y, "vapor"), self.feed.phase(T, P, x, "liquid"), self._imbalance(ln_k)

    def _amounts(self, ln_k: Vector) -> tuple[Vector, Vector]:
        k = np.exp(ln_k.clip(-200, 200))
        x = self.feed.z / (1 - self.fraction + self.fraction * k)
        return k * x, x

    def _imbalance(self, ln_k: Vector) -> float:
        y, x = self._amounts(ln_k)
        return math.log(y.sum() / x.sum())

    def pure(self) -> Equilibrium | None:
        """Where the two roots of one component have the same fugacity."""

        def liquid_excess(s: float) -> float:
            vapor, liquid, _ = self.phases(np.zeros(1), s)
            if vapor.packing == liquid.packing:
                return -1.0 if self.feed.is_dense(liquid) else 1.0
            return float(liquid.ln_phi[0] - vapor.ln_phi[0])

        if (s := _root(liquid_excess, self.low, self.high)) is None:
            return None
        vapor, liquid, _ = self.phases(np.zeros(1), s)
        return None if vapor.resembles(liquid) else two_phases(self.feed, self.fraction, vapor, liquid)

    def from_wilson(self) -> Equilibrium | None:
        """The quick way, which is enough away from critical points and from hydrogen's inverse solubility."""
        s = _root(lambda s: self._imbalance(self.feed.wilson(*self.conditions(s))), self.low, self.high)
        if s is None:
            return None
        ln_k = self.feed.wilson(*self.conditions(s))
        for _ in range(2):
            vapor, liquid, _ = self.phases(ln_k, s)
            ln_k = liquid.ln_phi - vapor.ln_phi
        return self.converge(ln_k, s, allow_retrograde=False)

    def converge(self, ln_k: Vector, s: float, allow_retrograde: bool) -> Equilibrium | None:
        """Newton's method on ln K and s. The answer counts only if it is a stable vapour over a distinct liquid."""

        def residual(u: Vector) -> Vector:
            vapor, liquid, imbalance = self.phases(u[:-1], min(max(u[-1], self.low), self.high))
            return np.append(u[:-1] + vapor.ln_phi - liquid.ln_phi, imbalance)

        u = newton(residual, np.append(ln_k, s), np.append(np.maximum(2.0, abs(ln_k) / 2), self.stride))
        if u is None or not self.low <= u[-1] <= self.high:
            return None
        vapor, liquid, _ = self.phases(u[:-1], u[-1])
        if vapor.packing > liquid.packing or vapor.resembles(liquid, 2e-3) or self.feed.is_condensed(vapor):
            return None
        shift = residual(u + np.append(np.zeros(len(ln_k)), 1e-6))[:-1]
        if not allow_retrograde and self._imbalance(u[:-1] - shift) < 0:
            return None
        if any(distance < 100 * UNSTABLE for distance, _ in self.feed.stationary_points(liquid, vapor)):
            return None
        return two_phases(self.feed, self.fraction, vapor, liquid)

    def by_scanning(self) -> Equilibrium | None:
        """Flash along the whole range, and close in wherever the vapour fraction passes the wanted one."""
        if self.finds_temperature:
            grid = np.linspace(self.low, self.high, _SCAN_POINTS)
        else:  # the envelope's turns are all at high pressure
            grid = np.append(np.linspace(self.low, -math.log(5e5), _SCAN_POINTS - 10), np.linspace(-12, self.high, 10))
        retrograde = []
        for near, far in pairwise(self._probe(s) for s in grid[::-1]):
            if near[1] and not far[1] and (found := self._close_in(near, far)):
                return found
            if far[1] and not near[1]:
                retrograde.append((far, near))
        return next(filter(None, (self._close_in(*bracket) for bracket in retrograde)), None)

    def _probe(self, s: float) -> tuple[float, bool, Equilibrium]:
        """s, whether there is more vapour than wanted there, and the flash."""
        result = flash_feed(self.feed, *self.conditions(s))
        return s, result.vapor_fraction > self.fraction or result.liquid is None, result

    def _close_in(
        self, above: tuple[float, bool, Equilibrium], below: tuple[float, bool, Equilibrium]
    ) -> Equilibrium | None:
        for halving in range(40):
            middle = self._probe((above[0] + below[0]) / 2)
            above, below = (middle, below) if middle[1] else (above, middle)
            split = [end for end in (above, below) if end[2].k_values]
            if split and halving % 4 == 3 and not all(len(end[2].liquids) > 1 for end in (above, below)):
                s, _, result = min(split, key=lambda end: abs(end[2].vapor_fraction - self.fraction))
                ln_k = np.log([max(result.k_values[name], 1e-300) for name in self.feed.names])
                if found := self.converge(ln_k, s, allow_retrograde=True):
                    return found
        more, less = above[2], below[2]
        if more.vapor_fraction <= less.vapor_fraction:
            return None
        weight = (self.fraction - less.vapor_fraction) / (more.vapor_fraction - less.vapor_fraction)
        found = _between(self.feed, less, more, weight)
        if found is None or self.feed.fluid.solids(found.liquids[0][1]):  # one of the two "liquids" is frozen
            return None
        return replace(found, vapor_fraction=self.fraction)

    def explain_absence(self) -> str:
        what = {0.0: "bubble point", 1.0: "dew point"}.get(self.fraction, f"vapour fraction of {self.fraction:g}")
        (t_low, p_high), (t_high, _) = self.conditions(self.low), self.conditions(self.high)
        if self.finds_temperature:
            where = f"at {pascal(self.given):.6g} between {kelvin(t_low):.0f} and {kelvin(t_high):.0f}"
        else:
            where = f"at {kelvin(self.given):.6g} up to {pascal(p_high):.4g}"
        if len(self.feed.z) == 1:
            cause = f"its critical point is at {kelvin(self.feed.tc[0]):.5g} and {pascal(self.feed.pc[0]):.5g}"
        else:
            cause = "it is beyond its critical region there"
            if self.fraction < 1:
                cause = (
                    f"it holds more {self.feed.names[self.feed.tc.argmin()]} than its liquid can dissolve, or {cause}"
                )
        return f"This feed has no {what} {where}: {cause}."


def _between(feed: Feed, less: Equilibrium, more: Equilibrium, weight: float) -> Equilibrium | None:
    """A mixture of the states on the two sides of a point at which two liquids boil; None at any other point.

    `more` has more vapour, and `weight` is its share. The vapour fraction of a binary jumps at such a point.
    """
    if more.vapor is None or len(less.liquids) < 2:
        return None

    def phase(state: State) -> Phase:
        x, ln_phi = np.array([(state.mole_fractions[name], state.ln_phi(name)) for name in feed.names]).T
        return Phase(state, x, ln_phi)

    vapor = phase(more.vapor)
    liquids = [(w * share, phase(s)) for w, end in ((1 - weight, less), (weight, more)) for share, s in end.liquids]
    if abs(vapor.ln_fugacity - liquids[0][1].ln_fugacity).max() > 1e-4:
        return None
    fraction = (1 - weight) * less.vapor_fraction + weight * more.vapor_fraction
    return equilibrium_of(feed, [(fraction, vapor), *merged(liquids)])


def _root(function: Callable[[float], float], low: float, high: float) -> float | None:
    """Where a function changes sign between two limits, if it does."""
    return None if function(low) * function(high) > 0 else zero(function, low, high, 1e-13, 300)


def adiabatic_flash(
    fluid: Fluid, z: Mapping[str, float], P: float, enthalpy: float, *, guess: float = 300.0, coldest: float = 0.0
) -> Equilibrium:
    """The stable phases at P (Pa) that have this enthalpy (J per mole of feed, formation included).

    The search goes from `guess` (K) and gives up below `coldest`.
    """
    if not math.isfinite(enthalpy):
        raise InputError(f"The enthalpy is {enthalpy}; give a finite number in J/mol.")
    _require_temperature_dependence(fluid)
    feed, P = Feed(fluid, z), checked("pressure", P)

    @cache
    def at(temperature: float) -> Equilibrium:
        return flash_feed(feed, temperature, P)

    def excess(temperature: float) -> float:
        return at(temperature).enthalpy - enthalpy

    near, coldest = checked("temperature", guess), max(coldest, 0.15 * float(feed.z @ feed.tc))
    factor = 1.15 if excess(near) < 0 else 1 / 1.15
    while (temperature := _root(excess, near, near * factor)) is None:
        near *= factor
        if near > _HOTTEST if factor > 1 else near < coldest:
            raise SolveError(
                f"No temperature from {kelvin(coldest, _HOTTEST):.0f} gives an enthalpy of "
                f"{in_words('enthalpy', enthalpy, 'J/mol')} at {pascal(P):.6g}. The enthalpy includes that of "
                f"formation."
            )
    if abs(excess(temperature)) < 1e-5:
        return with_solids(fluid, at(temperature))
    less, more = at(temperature * (1 - 1e-8)), at(temperature * (1 + 1e-8))
    if boiling := _between(feed, less, more, (enthalpy - less.enthalpy) / (more.enthalpy - less.enthalpy)):
        return with_solids(fluid, boiling)
    # The enthalpy jumps: a pure or nearly pure feed boils here, so the vapour fraction is the unknown.
    fraction = _root(lambda v: vapor_fraction_flash(fluid, z, v, P=P).enthalpy - enthalpy, 0.0, 1.0)
    if fraction is not None:
        return vapor_fraction_flash(fluid, z, fraction, P=P)
    raise SolveError(
        f"An enthalpy of {in_words('enthalpy', enthalpy, 'J/mol')} needs three phases, at {kelvin(temperature):.6g} "
        f"and {pascal(P):.6g}."
    )
