"""The flash at given temperature and pressure: stability first, then the split of least Gibbs energy."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from synloop.errors import SolveError
from synloop.properties.flash.multiphase import Parts, stable_phases
from synloop.properties.flash.stability import UNSTABLE, Feed, Phase, Vector, checked, descend
from synloop.properties.fluid import Fluid, State
from synloop.properties.state import Liquids
from synloop.quantities.units import kelvin, pascal

USES_BEFORE_COMPILING = 20
_TWO_LIQUIDS = "Both phases are liquids. The less densely packed one is reported as the vapour."


@dataclass(frozen=True)
class Equilibrium:
    """A vapour, a liquid or both, at equilibrium. An absent phase is None, and then there are no K-values.

    Where the liquid splits, `liquid` is all of it together and `liquids` has the parts.
    """

    temperature: float
    pressure: float
    vapor_fraction: float
    vapor: State | None
    liquid: State | None
    k_values: dict[str, float] = field(default_factory=dict)
    """y/x; for a component that is absent, its limit at infinite dilution."""
    warnings: tuple[str, ...] = ()

    @property
    def phases(self) -> list[tuple[float, State]]:
        """Each phase that is present, with its share of the moles."""
        shares = ((self.vapor_fraction, self.vapor), (1 - self.vapor_fraction, self.liquid))
        return [(share, state) for share, state in shares if state is not None]

    @property
    def liquids(self) -> list[tuple[float, State]]:
        """Each liquid phase, with its share of the feed's moles."""
        parts = self.liquid.parts if isinstance(self.liquid, Liquids) else [(1.0, self.liquid)]
        return [(share * (1 - self.vapor_fraction), state) for share, state in parts if state is not None]

    @property
    def enthalpy(self) -> float:
        """Per mole of feed, J/mol."""
        return sum(share * state.enthalpy for share, state in self.phases)

    @property
    def entropy(self) -> float:
        """Per mole of feed, J/(mol K)."""
        return sum(share * state.entropy for share, state in self.phases)

    @property
    def gibbs_energy(self) -> float:
        """Per mole of feed, J/mol."""
        return self.enthalpy - self.temperature * self.entropy


def isothermal_flash(fluid: Fluid, z: Mapping[str, float], T: float, P: float) -> Equilibrium:
    """The stable phases of the feed z (mole fractions or amounts) at T (K) and P (Pa)."""
    return with_solids(fluid, flash_feed(Feed(fluid, z), checked("temperature", T), checked("pressure", P)))


def flash_feed(feed: Feed, T: float, P: float, *, as_pair: bool = False) -> Equilibrium:
    """`isothermal_flash` of a feed that is already checked. `as_pair` keeps two liquids apart, for a tie line."""
    if len(feed.z) > 1 and not feed.fluid.is_ideal and (clear := _compiled_flash(feed, T, P)):
        fraction, phases = clear[0], [feed.phase(T, P, x) for x in clear[1]]
        if fraction == 1:
            return _one_phase(feed, feed.phase(T, P, feed.z), phases[0] if phases else None)
        if as_pair:
            return two_phases(feed, fraction, *phases)
        return equilibrium_of(feed, [(fraction, phases[0]), (1 - fraction, phases[1])])
    whole = feed.phase(T, P, feed.z)
    if feed.fluid.is_ideal:
        return Equilibrium(T, P, 1.0, whole.state, None)
    nearest: tuple[float, Phase | None] = (math.inf, None)
    for distance, trial in feed.stationary_points(whole) if len(feed.z) > 1 else ():
        if distance < UNSTABLE and (split := _split(feed, whole, np.log(trial.x / feed.z) - distance)):
            parts = stable_phases(feed, [(split.fraction, split.first), (1 - split.fraction, split.second)])
            if as_pair and len(parts) == 2:
                return two_phases(feed, parts[0][0], parts[0][1], parts[1][1])
            return equilibrium_of(feed, parts)
        nearest = min(nearest, (distance, trial), key=lambda point: point[0])
    if nearest[0] < 100 * UNSTABLE:
        raise SolveError(
            f"The feed is unstable at {kelvin(T):.6g} and {pascal(P):.6g}, but its split did not converge."
        )
    return _one_phase(feed, whole, nearest[1])


def _compiled_flash(feed: Feed, T: float, P: float) -> tuple[float, list[Vector]] | None:
    """None until enough flashes of this kind have been asked for to repay compiling it."""
    isotherm = feed.fluid.isotherm_at(T)
    kind = _kind(feed.fluid.eos, feed.fluid.names, tuple(feed.names), tuple(isotherm.cij), tuple(isotherm.dij))
    kind.uses += 1
    if kind.compiled is None and kind.uses > USES_BEFORE_COMPILING:
        from synloop.properties.flash.compiled import Substitution

        kind.compiled = Substitution(feed, isotherm)
    return kind.compiled(feed, isotherm, P) if kind.compiled else None


@lru_cache(maxsize=32)
def _kind(*_structure: Hashable) -> SimpleNamespace:
    return SimpleNamespace(uses=0, compiled=None)


def _one_phase(feed: Feed, phase: Phase, incipient: Phase | None) -> Equilibrium:
    return _result(0.0, None, phase.state) if _is_liquid(feed, phase, incipient) else _result(1.0, phase.state, None)


def _is_liquid(feed: Feed, phase: Phase, incipient: Phase | None) -> bool:
    """Name a single phase: by the phase that would form from it or, with none, by Li's pseudocritical temperature."""
    if feed.is_condensed(phase):
        return True
    if incipient is not None:
        return incipient.packing < phase.packing and feed.is_dense(phase)
    sizes = feed.z * feed.tc / feed.pc
    return feed.is_dense(phase) and phase.state.temperature < sizes @ feed.tc / sizes.sum()


def rachford_rice(z: Vector, k: Vector) -> float:
    """The vapour fraction V in [0, 1] at which sum z (K - 1)/(1 + V (K - 1)) = 0, or the nearer end."""
    if z @ k <= 1:
        return 0.0
    if z @ (1 / k) <= 1:
        return 1.0
    pairs = list(zip(z.tolist(), k.tolist(), strict=True))
    low, high, fraction = 0.0, 1.0, 0.5
    for _ in range(200):
        value = slope = 0.0
        for share, ratio in pairs:
            term = (ratio - 1) / (1 - fraction + fraction * ratio)
            value += share * term
            slope += share * term * term
        low, high = (fraction, high) if value > 0 else (low, fraction)
        step = value / slope
        if abs(step) <= 1e-10 * min(fraction, 1 - fraction) or high - low <= 4e-16 * high:
            return min(max(fraction + step, low), high)
        fraction = fraction + step if low < fraction + step < high else (low + high) / 2
    return fraction


@dataclass(frozen=True)
class _Split:
    fraction: float
    """The share of the moles that is in `first`."""
    first: Phase
    second: Phase

    @property
    def gibbs(self) -> float:
        first, second = (float(phase.x @ phase.ln_fugacity) for phase in (self.first, self.second))
        return self.fraction * first + (1 - self.fraction) * second


def _split(feed: Feed, whole: Phase, ln_k: Vector) -> _Split | None:
    """Two phases with equal fugacities, from a first guess of ln K; None if they merge or one vanishes."""
    T, P = whole.state.temperature, whole.state.pressure

    def substitute(ln_k: Vector) -> tuple[Vector, float, _Split]:
        k = np.exp(ln_k.clip(-300, 300))
        fraction = rachford_rice(feed.z, k)
        x = feed.z / (1 - fraction + fraction * k)
        split = _Split(fraction, feed.phase(T, P, k * x), feed.phase(T, P, x))
        return split.second.ln_phi - split.first.ln_phi, split.gibbs, split

    converged, _, split = descend(substitute, ln_k)
    return split if converged and 0 < split.fraction < 1 and not split.first.resembles(split.second) else None


def equilibrium_of(feed: Feed, parts: Parts) -> Equilibrium:
    """The result for coexisting phases. The least densely packed is the vapour, unless it is a liquid too."""
    parts = sorted(parts, key=lambda part: part[1].packing)
    fraction, vapor = (0.0, None) if feed.is_condensed(parts[0][1]) else (parts[0][0], parts[0][1].state)
    liquids = [(share, phase.state) for share, phase in parts[vapor is not None :]]
    if len(liquids) < 2:
        return _result(fraction, vapor, liquids[0][1] if liquids else None)
    shares = "; ".join(
        f"{share:.1%} of the feed with {x:.1%} {name}"
        for share, state in liquids
        for x, name in [max((x, name) for name, x in state.mole_fractions.items())]
    )
    count = "two" if len(liquids) == 2 else len(liquids)
    warning = (
        f"A second liquid forms{', as a third phase' * (vapor is not None)}. The {count} liquids ({shares}) are "
        "reported together, as the liquid. A cubic equation of state gives their mutual solubility only roughly."
    )
    return _result(fraction, vapor, Liquids(liquids), warning)


def two_phases(feed: Feed, fraction: float, first: Phase, second: Phase) -> Equilibrium:
    """The result for a pair of coexisting phases, `fraction` being the share of the first."""
    if first.packing > second.packing:
        fraction, first, second = 1 - fraction, second, first
    return _result(fraction, first.state, second.state, *[_TWO_LIQUIDS] * bool(feed.is_condensed(first)))


def _result(fraction: float, vapor: State | None, liquid: State | None, *warnings: str) -> Equilibrium:
    if vapor is None or liquid is None:
        only: Any = vapor or liquid
        return Equilibrium(only.temperature, only.pressure, float(liquid is None), vapor, liquid, {}, warnings)
    k_values = {name: math.exp(min(liquid.ln_phi(name) - vapor.ln_phi(name), 700)) for name in vapor.components}
    return Equilibrium(vapor.temperature, vapor.pressure, float(fraction), vapor, liquid, k_values, warnings)


def with_solids(fluid: Fluid, result: Equilibrium) -> Equilibrium:
    """The result, with a warning for each solid that would form. Its phases share their fugacities, so one tells."""
    messages = fluid.solids(result.phases[0][1])
    return replace(result, warnings=(*result.warnings, *messages)) if messages else result
