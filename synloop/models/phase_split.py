"""The equations of a vapour-liquid split, which hold whether it has two phases or one.

One variable, the extended vapour fraction s, covers all three cases. With V = s held between 0 and 1,

    x_i = z_i/(1 - V + V K_i)    y_i = K_i x_i    sum y = sum x    ln K_i = ln phi_i(x) - ln phi_i(y) - m_i (s - V)

With two phases s = V. With one, the other is a trial phase, and |s - V| is its tangent-plane distance over RT. Far from
saturation a trial phase would lose its root of the cubic or merge with the feed. So the weights m, which average 1 in
it, keep a trial liquid heavy and a trial vapour light, and its volume is pulled towards that of a liquid or of a gas.
Both act in proportion to the distance, so they leave a phase that is present alone. They cannot make a phase appear:
whatever the trial phase, a distance of zero proves that the feed is saturated or unstable.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from synloop.algebra import Scalar, exp, log, smooth_max
from synloop.properties.flash.isothermal import Equilibrium
from synloop.properties.flash.stability import newton
from synloop.properties.fluid import Fluid, State
from synloop.properties.state import packing_of

_PULL = 40.0
_LIQUID_VOIDS = 0.5
"""An absent liquid is pulled until its 1 - b/v is at most this share of the vapour's."""
_VAPOR_FREE_VOLUME = 0.65
"""An absent vapour is pulled until its Z - B is at least this."""
_PULL_ONSET = 0.03
_REPULSION = 0.03
"""How far from a void ratio of 1 a pole in the residuals keeps a solver from making the two phases one."""


def _positive_part(x: Scalar, width: Scalar) -> Scalar:
    """max(x, 0), rounded over `width`."""
    return smooth_max(x, 0.0, width)


def _weights(fluid: Fluid, trial: Mapping[str, Scalar], is_liquid: bool) -> dict[str, Scalar]:
    """m: rising with Tc in a trial liquid and falling in a trial vapour. It is bounded, so that K cannot overflow."""
    powers = {name: pure.critical_temperature ** (3 if is_liquid else -3) for name, pure in fluid.components.items()}
    sizes = {name: 0.1 + power / max(powers.values()) for name, power in powers.items()}
    mean = sum(size * trial[name] for name, size in sizes.items())
    return {name: size / mean for name, size in sizes.items()}


@dataclass(frozen=True)
class Split:
    """The equations of the module's docstring, on floats or on Pyomo expressions."""

    fraction: Scalar
    to_vapor: dict[str, Scalar]
    """The share of each component's feed that leaves in the vapour."""
    to_liquid: dict[str, Scalar]
    vapor: State
    liquid: State
    residuals: list[Scalar]
    """Of each component's equilibrium, the summation, and the volumes of the vapour and of the liquid."""

    @property
    def enthalpy(self) -> Scalar:
        """Of both phases, per mole of feed."""
        return self.fraction * self.vapor.enthalpy + (1 - self.fraction) * self.liquid.enthalpy


def split_at(
    fluid: Fluid, T: Scalar, P: Scalar, z: Mapping[str, Scalar], unknowns: Sequence[Scalar], smoothing: Scalar
) -> Split:
    """`unknowns` are each ln K, s, the vapour's Z, and the liquid's 1 - b/v over the vapour's."""
    *ln_k, extended, vapor_z, void_ratio = unknowns
    no_liquid, no_vapor = _positive_part(extended - 1, smoothing), _positive_part(-extended, smoothing)
    fraction = extended - no_liquid + no_vapor
    k = {name: exp(logarithm) for name, logarithm in zip(fluid.names, ln_k, strict=True)}
    dilution = {name: 1 / (1 - fraction + fraction * k[name]) for name in k}
    x = {name: z[name] * dilution[name] for name in k}
    y = {name: k[name] * x[name] for name in k}
    sum_x, sum_y = sum(x.values()), sum(y.values())
    x, y = {name: x[name] / sum_x for name in k}, {name: y[name] / sum_y for name in k}
    vapor = fluid.state(T, P, y, vapor_z)
    packing = 1 - void_ratio * (1 - packing_of(vapor))
    liquid = fluid.state(T, P, x, fluid.state(T, P, x, 1.0).covolume / packing)

    too_dense = _VAPOR_FREE_VOLUME - (vapor_z - vapor.covolume)
    heavy, light = _weights(fluid, x, is_liquid=True), _weights(fluid, y, is_liquid=False)
    targets = [liquid.ln_phi(j) - vapor.ln_phi(j) - heavy[j] * no_liquid + light[j] * no_vapor for j in k]
    residuals = [
        *(logarithm - target for logarithm, target in zip(ln_k, targets, strict=True)),
        log(sum_y / sum_x),
        vapor.cubic - _PULL * no_vapor * _positive_part(too_dense, _PULL_ONSET),
        liquid.cubic + _PULL * no_liquid * _positive_part(void_ratio - _LIQUID_VOIDS, _PULL_ONSET),
    ]
    pole = 1 + (_REPULSION / (1 - void_ratio)) ** 2
    to_vapor = {name: fraction * k[name] * dilution[name] for name in k}
    to_liquid = {name: (1 - fraction) * dilution[name] for name in k}
    return Split(fraction, to_vapor, to_liquid, vapor, liquid, [pole * item for item in residuals])


def rough_unknowns(fluid: Fluid, flash: Equilibrium) -> list[float]:
    """The unknowns of `split_at` that stand for a numeric flash, near enough for Newton's method."""
    if not (flash.vapor and flash.liquid):
        return _with_trial_phase(fluid, flash)
    ln_k = [flash.liquid.ln_phi(name) - flash.vapor.ln_phi(name) for name in fluid.names]
    return [*ln_k, flash.vapor_fraction, *_volumes(flash.vapor, flash.liquid)]


def unknowns_at(fluid: Fluid, z: Mapping[str, float], flash: Equilibrium, smoothing: float) -> list[float]:
    """The same, made to meet the equations."""
    T, P, start = flash.temperature, flash.pressure, rough_unknowns(fluid, flash)

    def residuals(unknowns: np.ndarray) -> np.ndarray:
        try:
            return np.array(split_at(fluid, T, P, z, unknowns.tolist(), smoothing).residuals)
        except (ValueError, ArithmeticError):
            return np.full(len(unknowns), np.nan)

    largest_step = np.array([*(2.0 for _ in fluid.names), 1.0, 0.1, 0.05])
    polished = newton(residuals, np.array(start), largest_step)
    return start if polished is None else polished.tolist()


def _volumes(vapor: State, liquid: State) -> tuple[float, float]:
    """The last two unknowns of `split_at`."""
    return vapor.compressibility, min((1 - packing_of(liquid)) / (1 - packing_of(vapor)), 1 - 1e-6)


def _with_trial_phase(fluid: Fluid, flash: Equilibrium) -> list[float]:
    """A single phase and its trial phase, by successive substitution at the volume to which that phase is pulled."""
    ((_, feed),) = flash.phases
    T, P, is_vapor = flash.temperature, flash.pressure, flash.liquid is None
    z = np.array(list(feed.mole_fractions.values()))
    ln_phi = np.array([feed.ln_phi(name) for name in fluid.names])
    critical = np.where(z > 0, [pure.critical_temperature for pure in fluid.components.values()], np.nan)
    w = np.eye(len(z))[np.nanargmax(critical) if is_vapor else np.nanargmin(critical)]
    distance = 0.0
    for _ in range(30):
        composition, previous = dict(zip(fluid.names, w.tolist(), strict=True)), w
        root = fluid.state(T, P, composition, phase="liquid" if is_vapor else "vapor")
        if is_vapor:
            pulled = min(root.compressibility, root.covolume / (1 - _LIQUID_VOIDS * (1 - packing_of(feed))))
        else:
            pulled = max(root.compressibility, root.covolume + _VAPOR_FREE_VOLUME)
        trial = fluid.state(T, P, composition, pulled)
        ln_ratio = (ln_phi - [trial.ln_phi(name) for name in fluid.names]).clip(-600, 600)
        weights = np.array(list(_weights(fluid, composition, is_vapor).values()))
        for _ in range(4):  # Newton's method on sum w = 1
            w = z * np.exp((ln_ratio + weights * distance).clip(-600, 600))
            distance -= float(np.log(w.sum()) * w.sum() / (w @ weights))
        w /= w.sum()
        if abs(w - previous).max() < 1e-6:
            break
    ln_ratio = (ln_ratio + weights * distance).clip(-600, 600)
    if is_vapor:
        return [*(-ln_ratio).tolist(), 1 + distance, *_volumes(feed, trial)]
    return [*ln_ratio.tolist(), -distance, *_volumes(trial, feed)]
