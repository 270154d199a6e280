"""Finds a loop's steady state, roughly, from its inputs alone; or the reason why it has none.

What leaves the loop, purge and liquid together, is the make-up gas after some extent of reaction, and these two are in
equilibrium. So for any flow of recycle a flash gives the recycle's composition and the extent that the balances need.
One pass through the converter gives the extent that it makes. The least recycle at which they agree is the answer.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from synloop.constants import ATM, BAR
from synloop.errors import SolveError
from synloop.models.ammonia import SYNTHESIS, equilibrium_constant
from synloop.properties.flash.isothermal import isothermal_flash, rachford_rice
from synloop.properties.fluid import Fluid
from synloop.schema.loop import INERTS, PURGE, LoopSpec

LEAST_RECYCLE, MOST_RECYCLE, GROWTH = 0.5, 300.0, 1.6
"""The scan of the recycle, in units of the make-up flow. A state with more than the most is not taken for one."""

LEAST_LIQUID = 1e-4
"""The share of the effluent that must condense for a loop to count as making liquid."""


class Extinguished(SolveError):
    """A converter that heats its own feed has no ignited state at this inlet."""


@dataclass(frozen=True)
class Effluent:
    """What one pass through the converter gives."""

    extent: float
    """N2 converted, mol/s."""
    temperature: float
    pressure: float


@dataclass(frozen=True)
class Balance:
    """The loop outside the converter, at one flow of recycle. Flows are mol/s."""

    recycle: float
    extent: float
    purge: float
    liquid: float
    vapor: dict[str, float]
    """Mole fractions."""
    is_dry: bool
    """Whether the purge would take everything and leave no liquid."""
    is_limited: bool
    """Whether the extent is the largest possible: a reactant or the vapour is used up."""


def first_rise(f: Callable[[float], float], points: Iterable[float], tolerance: float) -> float | None:
    """Where f, negative at the first point, first reaches zero. A peak between the points is searched too."""
    seen: list[tuple[float, float]] = []
    for x in points:
        seen.append((x, f(x)))
        if seen[-1][1] >= 0:
            return float(brentq(f, seen[-2][0], x, xtol=tolerance)) if len(seen) > 1 else x
        if len(seen) > 2:
            (start, before), (_, peak), (_, after) = seen[-3:]
            if peak > max(before, after) and -peak < peak - min(before, after):
                top = minimize_scalar(
                    lambda x: -f(x), bounds=sorted((start, x)), options={"xatol": abs(x - start) / 100}
                )
                if top.fun <= 0:
                    return float(brentq(f, start, top.x, xtol=tolerance))
    return None


class Balances:
    """The material balances of the loop, with the separator's K-values carried from one call to the next."""

    def __init__(self, spec: LoopSpec, fluid: Fluid, given: Mapping[str, float], feed: Mapping[str, float]) -> None:
        self._fluid, self._given = fluid, given
        self._feed = np.array([feed[name] for name in fluid.names])
        nu = dict(zip(spec.reacting, SYNTHESIS.values(), strict=True))
        self._nu = np.array([nu.get(name, 0.0) for name in fluid.names])
        self._most = min(feed[name] / -count for name, count in nu.items() if count < 0)
        self._temperature = given["loop.separator_temperature"]
        self._k = self._first_k_values(given["loop.pressure"] - given["loop.pressure_drop"])

    def at(self, recycle: float, pressure: float) -> Balance:
        """With the separator at this pressure. K-values follow the compositions by successive substitution."""
        for _ in range(50):
            balance, x = self._with_k_values(recycle)
            liquid = self._fluid.state(self._temperature, pressure, self._named(x), phase="liquid")
            vapor = self._fluid.state(self._temperature, pressure, balance.vapor)
            ln_k = np.array([liquid.ln_phi(name) - vapor.ln_phi(name) for name in self._fluid.names])
            if abs(ln_k).max() < 0.1 or abs(ln_k - np.log(self._k)).max() < 1e-7:  # the phases merge, or it is done
                break
            self._k = np.exp(ln_k)
        return balance

    def _first_k_values(self, pressure: float) -> np.ndarray:
        """From a flash of make-up gas with enough ammonia to give two phases."""
        for share in (0.5, 0.75, 0.9, 0.97):
            mixture = (1 - share) * self._feed / self._feed.sum() + share * (self._nu > 0)
            if k := isothermal_flash(self._fluid, self._named(mixture), self._temperature, pressure).k_values:
                return np.array(list(k.values()))
        raise SolveError(
            f"The loop has no steady state that makes liquid: the separator is too warm to condense ammonia at "
            f"{self._temperature:.0f} K and {pressure / BAR:.4g} bar. Lower loop.separator_temperature."
        )

    def _with_k_values(self, recycle: float) -> tuple[Balance, np.ndarray]:
        """The balance and the liquid's mole fractions."""
        feed, nu, k, given = self._feed, self._nu, self._k, self._given

        def split(extent: float) -> tuple[float, np.ndarray, np.ndarray]:
            leaving = np.maximum(feed + nu * extent, 0.0)
            share = rachford_rice(leaving / leaving.sum(), k)
            x = leaving / (1 - share + share * k)
            return share * leaving.sum(), x / x.sum(), k * x / (k @ x)

        def too_far(extent: float) -> float:
            purge, _, y = split(extent)
            if PURGE in given:
                return recycle * given[PURGE] / (1 - given[PURGE]) - purge
            return float((feed + recycle * y)[nu == 0].sum() / (feed.sum() + recycle) - given[INERTS])

        dew, bubble = (float(np.clip(-(feed @ w) / (nu @ w), 0.0, self._most)) for w in (1 / k - 1, k - 1))
        is_limited = too_far(bubble) <= 1e-12 * abs(too_far(dew))
        is_dry = dew >= bubble or (not is_limited and too_far(dew) >= 0)
        extent = bubble if is_limited else dew if is_dry else brentq(too_far, dew, bubble, xtol=1e-13 * self._most)
        purge, x, y = split(extent)
        liquid = float((feed + nu * extent).sum()) - purge
        return Balance(recycle, extent, purge, liquid, self._named(y), is_dry, is_limited), x

    def _named(self, fractions: np.ndarray) -> dict[str, float]:
        return dict(zip(self._fluid.names, fractions.tolist(), strict=True))


class Search:
    """`convert` takes the flows into the converter through it."""

    def __init__(
        self,
        spec: LoopSpec,
        fluid: Fluid,
        given: Mapping[str, float],
        feed: Mapping[str, float],
        convert: Callable[[Mapping[str, float]], Effluent],
    ) -> None:
        self._spec, self._given, self._feed, self._convert = spec, given, feed, convert
        self._flow = sum(feed.values())
        self._balances = Balances(spec, fluid, given, feed)
        self._pressure = given["loop.pressure"] - given["loop.pressure_drop"]
        self._tried: dict[float, tuple[Balance, Effluent | SolveError]] = {}

    def steady_state(self) -> Balance:
        """The one with the least recycle, which makes the most ammonia."""
        self._check_the_way_out()
        start = math.log(LEAST_RECYCLE)
        while (self._surplus(start) >= 0 and start > -12) or (self._error_at(start) and start > -2.5):
            start -= 1.0
        root = first_rise(self._surplus, self._scan(start), 1e-4)
        if root is None or root > math.log(0.99 * MOST_RECYCLE):
            raise self._failure()
        if abs(self._surplus(root)) > 0.02:  # not a root but a jump, from a recycle at which the converter fails
            nearest = sorted(self._tried, key=lambda point: abs(point - root))
            reason = next(filter(None, map(self._error_at, nearest)), "The converter jumps between two of its states.")
            raise SolveError(f"The loop has no steady state at the recycle that its feed needs. {reason}")
        balance = self._tried[root][0]
        if balance.is_dry or balance.liquid < 1.1 * LEAST_LIQUID * (balance.recycle + balance.purge):
            raise self._failure()
        if INERTS in self._given and balance.is_limited:
            raise self._unreachable_inert_level(balance)
        return balance

    def _scan(self, point: float) -> Iterable[float]:
        """Logarithms of the recycle ratio, until the liquid vanishes or the converter has blown out for good."""
        previous = 0.0
        while point < math.log(GROWTH * MOST_RECYCLE):
            yield point
            balance, effluent = self._tried[point]
            strength = _strength(self._spec, balance.vapor)  # more recycle purges more, which may yet light it
            if balance.is_dry or (isinstance(effluent, Extinguished) and 1e-6 < strength < 1.05 * previous):
                return
            point, previous = point + math.log(GROWTH), strength

    def _error_at(self, point: float) -> SolveError | None:
        effluent = self._tried[point][1]
        return effluent if isinstance(effluent, SolveError) else None

    def _surplus(self, point: float) -> float:
        """By what share the converter makes more than the balances need."""
        if point not in self._tried:
            self._tried[point] = self._go_round(self._flow * math.exp(point))
        balance, effluent = self._tried[point]
        return (
            -1.0 if isinstance(effluent, SolveError) else effluent.extent / max(balance.extent, 1e-9 * self._flow) - 1
        )

    def _go_round(self, recycle: float) -> tuple[Balance, Effluent | SolveError]:
        """Repeated until the separator's pressure is the one that the converter leaves it."""
        for _ in range(5):
            balance = self._balances.at(recycle, self._pressure)
            try:
                effluent = self._convert({j: flow + recycle * balance.vapor[j] for j, flow in self._feed.items()})
            except SolveError as error:
                return balance, error
            assumed, pressure = self._pressure, effluent.pressure - self._given["loop.pressure_drop"]
            if pressure < 0.2 * (self._given["loop.pressure"] - self._given["loop.pressure_drop"]):
                return balance, SolveError("Friction uses up the pressure. Use larger particles or wider beds.")
            self._pressure = pressure
            if abs(pressure / assumed - 1) < 1e-3:
                break
        return balance, effluent

    def _check_the_way_out(self) -> None:
        """What no converter could mend."""
        fed = sum(self._feed[name] for name in self._spec.inerts) / self._flow
        if self._given.get(INERTS, 1.0) <= fed:
            raise SolveError(
                f"The loop has no steady state: inerts only build up in it, and the make-up gas already has {fed:.2%} "
                f"of them. Raise {INERTS} above that."
            )
        if self._given.get(PURGE) == 0:
            balance = self._balances.at(self._flow, self._pressure)
            if balance.purge > 1e-9 * self._flow and not balance.is_dry:
                raise SolveError(f"The loop has no steady state: {_build_up(self._spec, self._given, balance.vapor)}")

    def _unreachable_inert_level(self, balance: Balance) -> SolveError:
        inerts = sum(self._feed[name] + balance.recycle * balance.vapor[name] for name in self._spec.inerts)
        return SolveError(
            f"The loop has no steady state with {INERTS} = {self._given[INERTS]:.4g}: even with no purge, the inerts "
            f"that dissolve in the product hold their level at {inerts / (self._flow + balance.recycle):.2%}. "
            f"Lower {INERTS}, or give {PURGE}."
        )

    def _failure(self) -> SolveError:
        balance, last = self._tried[max(self._tried)]
        passes = [effluent for _, effluent in self._tried.values() if isinstance(effluent, Effluent)]
        if not passes:
            return SolveError(f"The loop has no steady state that makes liquid. {last}")
        state = self._spec, self._given, balance.vapor, max(passes, key=lambda effluent: effluent.extent).temperature
        reason = shortfall(*state)
        if isinstance(last, Extinguished):
            blow_out = "the converter blows out before the recycle is large enough to convert the feed."
            reason = f"{_hindrance(*state) or blow_out} {last}"
        elif isinstance(last, SolveError):
            reason += f" More recycle does not help. {last}"
        return SolveError(f"The loop has no steady state that makes liquid: {reason}")


def shortfall(spec: LoopSpec, given: Mapping[str, float], vapor: Mapping[str, float], outlet: float) -> str:
    """Why a loop converts too little, from the recycle's composition and the converter's outlet temperature."""
    less_purge = "" if given.get(PURGE) == 0 else " purge less,"
    return _hindrance(spec, given, vapor, outlet) or (
        f"there is more feed than the catalyst can convert. Lower feed.flow, add catalyst,{less_purge} raise "
        "loop.pressure, or check that the beds are hot enough."
    )


def _strength(spec: LoopSpec, vapor: Mapping[str, float]) -> float:
    """y_N2^0.5 y_H2^1.5, to which the ammonia at equilibrium is proportional."""
    nitrogen, hydrogen, _ = (max(vapor[name], 0.0) for name in spec.reacting)
    return float(nitrogen**0.5 * hydrogen**1.5)


def _hindrance(spec: LoopSpec, given: Mapping[str, float], vapor: Mapping[str, float], outlet: float) -> str:
    """What is wrong with the recycle, if anything.

    The separator is blamed if it returns half the ammonia that a pure 3:1 gas holds at equilibrium, and other gases are
    if they take much of that gas's strength.
    """
    ammonia = vapor[spec.reacting[2]]
    when_pure = 0.25**0.5 * 0.75**1.5 * (1 - ammonia) ** 2
    if ammonia > 0.5 * equilibrium_constant(outlet) * given["loop.pressure"] / ATM * when_pure:
        return (
            f"the separator is too warm to condense enough ammonia. At {given['loop.separator_temperature']:.0f} K its "
            f"vapour holds {ammonia:.1%}, which leaves little or no room below the equilibrium at the converter's "
            f"outlet, at {outlet:.0f} K. Lower loop.separator_temperature, raise loop.pressure, or run the beds cooler."
        )
    is_diluted = _strength(spec, vapor) < (0.85 if given.get(PURGE) == 0 else 0.6) * when_pure
    return _build_up(spec, given, vapor) if is_diluted else ""


def _build_up(spec: LoopSpec, given: Mapping[str, float], vapor: Mapping[str, float]) -> str:
    """Name the gas that crowds out the reactants."""
    nitrogen, hydrogen, _ = spec.reacting
    inerts = sum(vapor[name] for name in spec.inerts)
    excess = {hydrogen: vapor[hydrogen] - 3 * vapor[nitrogen], nitrogen: vapor[nitrogen] - vapor[hydrogen] / 3}
    remedy = f"Raise {PURGE}" if PURGE in given else f"Lower {INERTS}"
    way_out = "no way out but to dissolve in the product" if given.get(PURGE) == 0 else "too small a way out"
    if inerts >= max(excess.values()):
        names = ", ".join(name for name in spec.inerts if vapor[name] > 0)
        return f"the inerts ({names}) have {way_out}, so they accumulate and choke the reaction. {remedy}."
    return (
        f"the make-up gas has an excess of {max(excess, key=excess.__getitem__)}, which has {way_out}, so it "
        f"accumulates like an inert. {remedy}, or bring the H2/N2 ratio nearer to 3."
    )
