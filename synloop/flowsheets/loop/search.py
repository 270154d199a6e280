"""Finds a loop's steady state, roughly, from its inputs alone; or the reason why it has none.

For any flow of recycle the balances need some extent of reaction, and one pass through the converter gives the extent
that it makes. The least recycle at which they agree is the answer.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from scipy.optimize import brentq, minimize_scalar

from synloop.errors import SolveError
from synloop.flowsheets.loop.balances import Balance, Balances
from synloop.flowsheets.loop.diagnosis import build_up, hindrance, shortfall, strength_of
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
        self.spec, self._given, self._feed, self._convert = spec, given, feed, convert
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
            strength = strength_of(self.spec, balance.vapor)  # more recycle purges more, which may yet light it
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
        fed = sum(self._feed[name] for name in self.spec.inerts) / self._flow
        if self._given.get(INERTS, 1.0) <= fed:
            raise SolveError(
                f"The loop has no steady state: inerts only build up in it, and the make-up gas already has {fed:.2%} "
                f"of them. Raise {INERTS} above that."
            )
        if self._given.get(PURGE) == 0:
            balance = self._balances.at(self._flow, self._pressure)
            if balance.purge > 1e-9 * self._flow and not balance.is_dry:
                raise SolveError(f"The loop has no steady state: {build_up(self.spec, self._given, balance.vapor)}")

    def _unreachable_inert_level(self, balance: Balance) -> SolveError:
        inerts = sum(self._feed[name] + balance.recycle * balance.vapor[name] for name in self.spec.inerts)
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
        state = self.spec, self._given, balance.vapor, max(passes, key=lambda effluent: effluent.extent).temperature
        reason = shortfall(*state)
        if isinstance(last, Extinguished):
            blow_out = "the converter blows out before the recycle is large enough to convert the feed."
            reason = f"{hindrance(*state) or blow_out} {last}"
        elif isinstance(last, SolveError):
            reason += f" More recycle does not help. {last}"
        return SolveError(f"The loop has no steady state that makes liquid: {reason}")
