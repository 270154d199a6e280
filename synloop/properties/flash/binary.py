"""Two components: the tie line at given temperature and pressure, and the P-x-y diagram."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from synloop.errors import InputError, SolveError
from synloop.properties.flash.isothermal import Equilibrium, flash_feed, two_phases
from synloop.properties.flash.search import bubble_pressure
from synloop.properties.flash.stability import UNSTABLE, Feed, Phase, Vector, checked, descend
from synloop.properties.fluid import Fluid
from synloop.quantities.units import pascal

if TYPE_CHECKING:
    import pandas as pd


_MAX_POINTS = 2000


def _binary(fluid: Fluid) -> Feed:
    if len(fluid.names) != 2 or fluid.is_ideal:
        raise InputError(f"This needs two components and a cubic equation of state, not {fluid!r}.")
    return Feed(fluid, dict.fromkeys(fluid.names, 0.5))


def tie_line(fluid: Fluid, T: float, P: float, near: float | None = None) -> Equilibrium | None:
    """The coexisting phases of a binary at T (K) and P (Pa), or None if it has one phase at every composition.

    There is no feed, so `vapor_fraction` is 0.5. An azeotrope has two tie lines: `near`, a mole fraction of the first
    component, chooses between them.
    """
    feed, T, P = _binary(fluid), checked("temperature", T), checked("pressure", P)
    found = _from_pure_ends(feed, T, P)
    if found and (near is None or feed.tc.min() < 0.9 * T):  # a permanent gas forms no azeotrope
        return found
    candidates = _unstable_fractions(feed, T, P)
    for z in candidates if near is None else sorted(candidates, key=lambda z: abs(z - near)):
        result = flash_feed(Feed(fluid, dict(zip(fluid.names, (z, 1 - z), strict=True))), T, P, as_pair=True)
        if result.k_values:
            return replace(result, vapor_fraction=0.5)
    return found


def _from_pure_ends(feed: Feed, T: float, P: float) -> Equilibrium | None:
    """The quick way: substitute from the light component as vapour and the heavy one as liquid."""

    def substitute(ln_k: Vector) -> tuple[Vector, float, tuple[Phase, Phase] | None]:
        if ln_k[0] * ln_k[1] >= 0 or abs(ln_k).max() > 100:
            return ln_k, 0.0, None
        x: Vector = abs(np.expm1(ln_k[::-1]))
        vapor, liquid = feed.phase(T, P, x * np.exp(ln_k), "vapor"), feed.phase(T, P, x, "liquid")
        return liquid.ln_phi - vapor.ln_phi, 0.0, (vapor, liquid)

    heavy: Vector = np.eye(2)[feed.tc.argmax()]
    start = feed.phase(T, P, heavy, "liquid").ln_phi - feed.phase(T, P, 1 - heavy, "vapor").ln_phi
    converged, _, phases = descend(
        substitute, start, abandon=lambda pair: pair is None or pair[0].resembles(pair[1], 0.02)
    )
    if not converged or phases is None or phases[0].resembles(phases[1], 0.02):
        return None
    if any(distance < 100 * UNSTABLE for distance, _ in feed.stationary_points(phases[1], phases[0])):
        return None
    return two_phases(feed, 0.5, *phases)


def _unstable_fractions(feed: Feed, T: float, P: float) -> Iterator[float]:
    """Mole fractions at which ln(f1/f2) falls with x1, found by magnifying each dip in its slope."""

    def slopes(logits: Vector) -> Vector:
        phases = [feed.phase(T, P, np.array([np.exp(logit), 1.0])) for logit in logits]
        return 1 + np.diff([phase.ln_phi[0] - phase.ln_phi[1] for phase in phases]) / np.diff(logits)

    coarse = np.sinh(np.linspace(-3.6, 3.6, 37))
    coarse_slopes = slopes(coarse)
    padded = np.pad(coarse_slopes, 1, constant_values=np.inf)
    dips = np.flatnonzero((coarse_slopes <= padded[:-2]) & (coarse_slopes < padded[2:]) & (coarse_slopes < 0.999))
    for cell in dips[coarse_slopes[dips].argsort()]:
        logits, slope = coarse, coarse_slopes
        for _ in range(6):
            logits = np.linspace(logits[max(cell - 1, 0)], logits[min(cell + 2, len(logits) - 1)], 13)
            slope = slopes(logits)
            cell = slope.argmin()
        if slope[cell] < 0:
            yield float(1 / (1 + np.exp(-logits[cell : cell + 2].mean())))


def pxy_diagram(fluid: Fluid, T: float, points: int = 41, max_pressure: float = 5e7) -> "pd.DataFrame":
    """Tie lines of a binary at T: columns `pressure` (Pa), and `x` and `y` of the first component.

    It runs from one pure liquid to the other or, if one is supercritical, to the critical point or `max_pressure`.
    """
    import pandas as pd

    feed, T = _binary(fluid), checked("temperature", T)
    if not 2 <= points <= _MAX_POINTS:
        raise InputError(f"points is {points}; give 2 to {_MAX_POINTS}.")
    first, second = fluid.names
    lines: list[Equilibrium | None] = []
    if feed.tc.min() > T:
        for x in (1 - np.cos(np.linspace(0, np.pi, points))) / 2:
            with suppress(SolveError):  # this liquid splits in two, or has passed a critical point
                lines.append(bubble_pressure(fluid, {first: x, second: 1 - x}, T))
    else:
        lines.append(boiling := bubble_pressure(fluid, {fluid.names[feed.tc.argmax()]: 1.0}, T))
        low = boiling.pressure
        if not max_pressure > low:
            raise InputError(
                f"max_pressure is {pascal(max_pressure):g}; give more than the vapour pressure, {pascal(low):.4g}."
            )
        top = _highest_split(fluid, T, low, max_pressure)
        lines += [tie_line(fluid, T, low + (top - low) * s) for s in np.sin(np.linspace(0, np.pi / 2, points)[1:]) ** 2]
    rows = [
        (line.pressure, line.liquid.mole_fractions[first], line.vapor.mole_fractions[first])
        for line in lines
        if line and line.liquid and line.vapor
    ]
    return pd.DataFrame(rows, columns=["pressure", "x", "y"])


def _highest_split(fluid: Fluid, T: float, low: float, high: float) -> float:
    if tie_line(fluid, T, high):
        return high
    while high - low > 1e-4 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if tie_line(fluid, T, middle) else (low, middle)
    return low
