"""The material balances of a loop outside its converter.

What leaves the loop, purge and liquid together, is the make-up gas after some extent of reaction, and these two are in
equilibrium. So for any flow of recycle a flash gives the recycle's composition and the extent that the balances need.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from synloop.constants import BAR
from synloop.errors import SolveError
from synloop.models.ammonia import SYNTHESIS
from synloop.properties.flash.isothermal import isothermal_flash, rachford_rice
from synloop.properties.fluid import Fluid
from synloop.schema.loop import INERTS, PURGE, LoopSpec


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
