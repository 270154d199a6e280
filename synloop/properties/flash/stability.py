"""Michelsen's tangent-plane test (Fluid Phase Equilibria 9, 1982), and the iterations shared with the flashes."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synloop.constants import R
from synloop.errors import InputError, suggestion
from synloop.properties.cubic import FAMILIES
from synloop.properties.fluid import Fluid, State
from synloop.properties.state import packing_of

Vector = NDArray[np.float64]

UNSTABLE = -1e-10
"""A tangent-plane distance below this, over RT, proves that a phase splits."""
TOLERANCE, STATIONARY = 1e-11, 1e-7
"""The last step in ln K of a split, and in ln W of a search for a stationary point."""
NEAR_TESTED, NEAR_OTHER = 1e-3, 1e-2
"""How near a search must come to the phase under test, or to another known minimum, to be given up."""
_TRACE = 1e-100
"""A mole fraction below this counts as zero."""
_LIMITS = {"temperature": (1.0, 1e4, "K"), "pressure": (1e-20, 1e10, "Pa")}


def checked(quantity: str, value: Any) -> float:
    """A "temperature" or a "pressure" as a float, if it is one at which a flash makes sense."""
    low, high, unit = _LIMITS[quantity]
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise InputError(f"The {quantity} is {value!r}; give a number from {low:g} to {high:g}, in {unit}.")
    return float(value)


@dataclass(frozen=True)
class Phase:
    """A state, with the mole fractions and ln phi of the components that are present as vectors."""

    state: State
    x: Vector
    ln_phi: Vector

    @property
    def ln_fugacity(self) -> Vector:
        """ln(f/P)."""
        return np.log(self.x) + self.ln_phi

    @property
    def packing(self) -> float:
        return packing_of(self.state)

    def resembles(self, other: "Phase", tolerance: float = 1e-4) -> bool:
        """Whether the two are one phase."""
        return abs(self.packing / other.packing - 1) < tolerance and abs(np.log(self.x / other.x)).max() < tolerance


class Feed:
    """A composition in a fluid. Vectors run over the components that are present, so a zero stays exact."""

    def __init__(self, fluid: Fluid, z: Mapping[str, float]) -> None:
        for name, amount in z.items():
            if name not in fluid.components:
                raise InputError(f"'{name}' is not a component of this fluid. {suggestion(name, fluid.names)}")
            if not (isinstance(amount, Real) and 0 <= float(amount) < math.inf):
                raise InputError(f"The amount of {name} is {amount!r}; give zero or a positive number.")
        total = sum(z.values())
        if not total:
            raise InputError("The composition is empty; give at least one component a positive amount.")
        self.fluid = fluid
        self.names = [name for name in fluid.names if z.get(name, 0.0) > _TRACE * total]
        self.z = np.array([z[name] / total for name in self.names])
        pures = [fluid.components[name] for name in self.names]
        self.tc = np.array([pure.critical_temperature for pure in pures])
        self.pc = np.array([pure.critical_pressure for pure in pures])
        self._volatility = 5.373 * (1 + np.array([pure.acentric_factor for pure in pures]))

    def phase(self, T: float, P: float, amounts: Vector, root: str = "stable") -> Phase:
        """The phase with mole fractions in proportion to `amounts`."""
        x = amounts / amounts.sum()
        state = self.fluid.state(T, P, dict(zip(self.names, x.tolist(), strict=True)), phase=root)
        return Phase(state, x, np.array([state.ln_phi(name) for name in self.names]))

    def wilson(self, T: float, P: float) -> Vector:
        """ln K = ln(Pc/P) + 5.373 (1 + w)(1 - Tc/T), a first guess only."""
        return np.minimum(np.maximum(np.log(self.pc / P) + self._volatility * (1 - self.tc / T), -200), 200)

    def is_dense(self, phase: Phase) -> bool:
        """Whether a phase is packed more tightly than the cubic's critical point."""
        family = FAMILIES[self.fluid.eos]
        return phase.packing > family.omega_b / family.critical_compressibility

    def is_condensed(self, phase: Phase) -> bool:
        """Whether it is also below the critical temperature of a pure fluid with its a and b: a liquid beyond doubt."""
        state: Any = phase.state
        family = FAMILIES[self.fluid.eos]
        cohesion = state.mixture.a / (state.mixture.b * R * state.temperature)
        return self.is_dense(phase) and cohesion > family.omega_a / family.omega_b

    def stationary_points(self, phase: Phase, *known: Phase) -> Iterator[tuple[float, Phase]]:
        """Minima of the tangent-plane distance from `phase`, other than itself and `known`, each with its distance.

        The searches start from Wilson's vapour, Wilson's liquid and each pure component.
        """
        T, P, plane = phase.state.temperature, phase.state.pressure, phase.ln_fugacity
        seen = [phase, *known]
        ln_x, ln_k = np.log(phase.x), self.wilson(T, P)
        starts = [(ln_x + ln_k, "vapor"), (ln_x - ln_k, "liquid")]
        starts += [(-30.0 * (1 - pure), "liquid") for pure in np.eye(len(ln_x))]
        for start, root in starts:

            def substitute(ln_w: Vector, root: str = root) -> tuple[Vector, float, Phase]:
                trial = self.phase(T, P, np.exp(np.maximum(ln_w - ln_w.max(), -300)), root)
                return plane - trial.ln_phi, float(trial.x @ (trial.ln_fugacity - plane)), trial

            def is_seen(trial: Phase) -> bool:
                return any(trial.resembles(other, NEAR_TESTED if other is phase else NEAR_OTHER) for other in seen)

            _, distance, trial = descend(substitute, start, tolerance=STATIONARY, abandon=is_seen)
            if not is_seen(trial):
                seen.append(trial)
                yield distance, trial


def descend(
    substitute: Callable[[Vector], tuple[Vector, float, Any]],
    start: Vector,
    tolerance: float = TOLERANCE,
    abandon: Callable[[Any], bool] = lambda _: False,
) -> tuple[bool, float, Any]:
    """Find a fixed point of `substitute`, which returns the next iterate, an energy and a result.

    Successive substitution lowers the energy but crawls near a critical point. When it is slow, Newton's step or an
    extrapolation is tried, and kept if the energy agrees. Returns whether it converged, the energy and the result.
    """
    u = start
    target, energy, result = substitute(u)
    previous = math.inf
    for iteration in range(200):
        step = target - u
        size = float(abs(step).max())
        if size < tolerance or abandon(result):
            return size < tolerance, energy, result
        candidates = [step, step / 2, step / 8]
        if iteration >= 4 and (size > 0.3 * previous or iteration >= 16):
            jacobian = _jacobian(lambda v: substitute(v)[0] - v, u, step)
            leap = np.linalg.lstsq(jacobian, -step, rcond=1e-12)[0]
            leap /= max(1.0, float(abs(leap).max()))
            candidates = [leap, -leap / 2, leap / 4, -leap / 8, leap / 16, 8 * step / max(1.0, size), *candidates]
        for move in candidates:
            outcome = substitute(u + move)
            if outcome[1] <= energy + 2e-14 * (1 + abs(energy)):
                break
        else:
            move, outcome = step, substitute(target)
        u, previous = u + move, size
        target, energy, result = outcome
    return False, energy, result


def _jacobian(residual: Callable[[Vector], Vector], u: Vector, value: Vector) -> Vector:
    return np.array([(residual(u + 1e-7 * unit) - value) / 1e-7 for unit in np.eye(len(u))]).T


def newton(residual: Callable[[Vector], Vector], start: Vector, largest_step: Vector | float) -> Vector | None:
    """A root near `start` by Newton's method on finite differences, or None."""
    u = start
    for _ in range(25):
        value = residual(u)
        if abs(value).max() < TOLERANCE:
            return u
        try:
            step = np.linalg.solve(_jacobian(residual, u, value), -value)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(step).all():
            return None
        u = u + step / max(1.0, float(abs(step / largest_step).max()))
    return None
