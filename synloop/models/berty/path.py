"""The course of a Berty reactor's start-up, found numerically: which events occur, and starting values for each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from synloop.errors import SolveError
from synloop.properties.flash.isothermal import Equilibrium
from synloop.properties.flash.stability import UNSTABLE, Feed, Phase, Vector, newton
from synloop.properties.fluid import Fluid, State
from synloop.properties.state import packing_of
from synloop.quantities.units import kelvin, pascal

_SCAN = (*(step / 12 for step in range(1, 12)), 0.98, 1 - 1e-9)
"""The shares at which a blend is tested. The last keeps a trace of every component of both ends."""
_LEAST_SHARE = 1e-60


@dataclass(frozen=True)
class DewPoint:
    """Where a blend of two compositions first splits: the share of the second, the blend and the new phase."""

    share: float
    vapor: State
    liquid: State

    @property
    def is_condensation(self) -> bool:
        """False beyond a critical point, where the new phase is the lighter one."""
        return bool(packing_of(self.liquid) > packing_of(self.vapor))


def first_dew_point(
    fluid: Fluid, start: Mapping[str, float], end: Mapping[str, float], T: float, P: float
) -> DewPoint | None:
    """The first split on the straight line from the gas `start` to `end`, if there is one.

    A scan brackets it, Newton's method finds it, and a stability test confirms that no other phase came earlier.
    """
    line = _Line(fluid, start, end, T, P)
    if fluid.is_ideal or len(line.feed.z) == 1:
        return None
    low, high, scan = 0.0, math.inf, iter(_SCAN)
    share = next(scan)
    for _ in range(200):
        blend = line.blend(share)
        trial = line.intruder(blend, UNSTABLE)
        if trial is None and not line.feed.is_condensed(blend):
            low = share
        else:
            high = share
        found = None if trial is None else line.saturate(share, trial)
        if found is not None and low <= found[0] <= high:
            share, blend, drop = found
            if line.intruder(blend, 1000 * UNSTABLE, drop) is None:
                return DewPoint(share, blend.state, drop.state)
        elif high == math.inf:
            if not (share := next(scan, 0.0)):
                return None
        elif high < _LEAST_SHARE:
            break
        elif high - low < 1e-9 * high:
            return None
        else:
            share = math.sqrt(low * high) if low else high * min(high, 0.1)
    raise SolveError(
        f"In the Berty reactor, the search for the dew point at {kelvin(T):.6g} and {pascal(P):.6g} did not converge."
    )


class _Line:
    def __init__(self, fluid: Fluid, start: Mapping[str, float], end: Mapping[str, float], T: float, P: float) -> None:
        self.feed = Feed(fluid, {name: start.get(name, 0.0) + end.get(name, 0.0) for name in fluid.names})
        self._start, self._end = (np.array([y.get(name, 0.0) for name in self.feed.names]) for y in (start, end))
        self._conditions = T, P

    def blend(self, share: float, root: str = "stable") -> Phase:
        amounts = (1 - share) * self._start + share * self._end
        return self.feed.phase(*self._conditions, np.maximum(amounts, 1e-300), root)

    def intruder(self, blend: Phase, margin: float, *known: Phase) -> Phase | None:
        """A phase that would form from the blend."""
        return next((trial for gap, trial in self.feed.stationary_points(blend, *known) if gap < margin), None)

    def saturate(self, share: float, trial: Phase) -> tuple[float, Phase, Phase] | None:
        """The share at which a phase like `trial` is at equilibrium with the blend, and the two phases."""

        def phases(u: Vector) -> tuple[Phase, Phase, float]:
            blend = self.blend(math.exp(u[-1]), "vapor")
            amounts = blend.x * np.exp(u[:-1])
            return blend, self.feed.phase(*self._conditions, amounts, "liquid"), math.log(amounts.sum())

        def residuals(u: Vector) -> Vector:
            if not (u[-1] < 1e-6 and abs(u).max() < 600):
                return np.full(len(u), np.nan)
            blend, drop, excess = phases(u)
            return np.append(u[:-1] - blend.ln_phi + drop.ln_phi, excess)

        start = np.append(self.blend(share, "vapor").ln_phi - trial.ln_phi, math.log(share))
        root = newton(residuals, start, 3.0)
        if root is None:
            return None
        blend, drop, _ = phases(root)
        return None if drop.resembles(blend, 1e-3) else (math.exp(root[-1]), blend, drop)


@dataclass(frozen=True)
class Level:
    """The vessel at one level of liquid, with the moles fed and vented since the dew point per m^3 of vessel."""

    vapor: State
    liquid: State
    fed: float
    vented: float


def fill(
    fluid: Fluid, z: Mapping[str, float], dew: DewPoint, steady: Equilibrium, shares: Sequence[float]
) -> Iterator[Level]:
    """Backward-Euler steps from the dew point to each of these shares of liquid in the vessel's volume."""
    level, feed = Level(dew.vapor, dew.liquid, 0.0, 0.0), np.array([z[name] for name in fluid.names])
    held = _fractions(dew.vapor) * dew.vapor.molar_density
    for share in shares:
        level = _step(fluid, feed, held, level, steady, share)
        held = share * level.liquid.molar_density * _fractions(level.liquid)
        held += (1 - share) * level.vapor.molar_density * _fractions(level.vapor)
        yield level


def _step(fluid: Fluid, z: Vector, held: Vector, last: Level, steady: Equilibrium, share: float) -> Level:
    """A step is a flash of what was held and what is fed, with a given amount of liquid: successive substitution."""
    vapor, liquid, T, P = last.vapor, last.liquid, steady.temperature, steady.pressure
    before, fed, vented = np.zeros(len(z)), 0.0, 0.0
    for _ in range(25):
        ln_k = np.array([liquid.ln_phi(name) - vapor.ln_phi(name) for name in fluid.names]).clip(-300, 300)
        if abs(ln_k - before).max() < 1e-4:
            break
        k, before, condensed = np.exp(ln_k), ln_k, share * liquid.molar_density
        found = _feed_needed(z, held, k, condensed)
        if found is None:  # close to its dew point, the feed does not condense at the last K-values
            vapor, liquid = steady.vapor or vapor, steady.liquid or liquid
            continue
        fed, gas = found, found + held.sum() - condensed
        x = (held + fed * z) / (condensed + gas * k)
        vapor, liquid = (
            fluid.state(T, P, dict(zip(fluid.names, (w / w.sum()).tolist(), strict=True)), phase=root)
            for w, root in ((k * x, "vapor"), (x, "liquid"))
        )
        vented = gas - (1 - share) * vapor.molar_density
    return Level(vapor, liquid, last.fed + fed, last.vented + vented)


def _feed_needed(z: Vector, held: Vector, k: Vector, condensed: float) -> float | None:
    """The moles of feed at which Rachford and Rice's equation gives this amount of liquid."""
    from scipy.optimize import brentq

    present = (z + held) > 0
    z, held, k = z[present], held[present], k[present]
    shortfall = condensed - held.sum()

    def excess_of_vapor(fed: float) -> float:
        return float(((held + fed * z) * (k - 1) / (condensed + (fed - shortfall) * k)).sum())

    low = max(0.0, shortfall - (1 - 1e-9) * condensed / k.max())
    if excess_of_vapor(low) <= 0:
        return low
    high = low + condensed
    for _ in range(40):
        if excess_of_vapor(high) < 0:
            return float(brentq(excess_of_vapor, low, high, xtol=1e-10 * condensed, rtol=1e-10))
        low, high = high, 4 * high
    return None


def _fractions(state: State) -> Vector:
    return np.array(list(state.mole_fractions.values()))
