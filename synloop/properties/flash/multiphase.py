"""More than one liquid: Michelsen's multiphase flash (Computers & Chemical Engineering 18, 1994).

At given fugacity coefficients the phases' shares b >= 0 minimise the convex Q = sum b_k - sum z_i ln E_i, where
E_i = sum b_k/phi_ik. Then x_ik = z_i/(E_i phi_ik).
"""

import numpy as np

from synloop.errors import SolveError
from synloop.properties.flash.stability import UNSTABLE, Feed, Phase, Vector, descend
from synloop.quantities.units import kelvin, pascal

Parts = list[tuple[float, Phase]]
"""Phases, each with its share of the moles."""

_ROUNDS = 6


def stable_phases(feed: Feed, parts: Parts) -> Parts:
    """From a split that is at equilibrium, add each phase that would form, and drop each that then vanishes."""
    state = parts[0][1].state
    for _ in range(_ROUNDS):
        points = feed.stationary_points(*(phase for _, phase in reversed(parts)))
        intruder = next((trial for distance, trial in points if distance < 100 * UNSTABLE), None)
        if intruder is None:
            return parts
        if not (parts := _equilibrate(feed, [*parts, (0.0, intruder)])):
            break
    raise SolveError(
        f"A second liquid forms at {kelvin(state.temperature):.6g} and {pascal(state.pressure):.6g}, and the split "
        f"into three phases or more did not converge."
    )


def _equilibrate(feed: Feed, parts: Parts) -> Parts:
    """Plain substitution finds which phases stay, and `descend` finishes with those. Empty if it fails."""
    state, shares = parts[0][1].state, np.array([share for share, _ in parts])

    def substitute(ln_phi: Vector) -> tuple[Vector, float, Parts]:
        nonlocal shares
        rows = ln_phi.reshape(len(shares), -1)
        affinity = np.exp(np.maximum(rows.min(axis=0) - rows, -200))
        shares = _shares(feed.z, affinity, shares)
        phases = [feed.phase(state.temperature, state.pressure, x) for x in affinity * feed.z / (shares @ affinity)]
        found = list(zip(shares.tolist(), phases, strict=True))
        gibbs = sum(share * float(phase.x @ phase.ln_fugacity) for share, phase in found)
        return np.concatenate([phase.ln_phi for phase in phases]), gibbs, found

    target = np.concatenate([phase.ln_phi for _, phase in parts])
    for _ in range(100):
        previous = target
        target, _, found = substitute(previous)
        if abs(target - previous).max() < 1e-4:
            break
    found = merged(found)
    shares = np.array([share for share, _ in found])
    converged, _, found = descend(substitute, np.concatenate([phase.ln_phi for _, phase in found]))
    return merged(found) if converged else []


def merged(parts: Parts) -> Parts:
    """Those that are present, each once."""
    distinct: Parts = []
    for share, phase in parts:
        twin = next((k for k, (_, other) in enumerate(distinct) if phase.resembles(other)), None)
        if twin is not None:
            distinct[twin] = (distinct[twin][0] + share, distinct[twin][1])
        elif share > 0:
            distinct.append((share, phase))
    return distinct


def _shares(z: Vector, affinity: Vector, shares: Vector) -> Vector:
    """The minimum of Q by Newton's method. A step ends where a share reaches zero."""

    def q(b: Vector) -> float:
        return float(b.sum() - z @ np.log(np.maximum(b @ affinity, 1e-300)))

    for _ in range(200):
        ratios = affinity / (shares @ affinity)
        gradient, hessian = 1 - ratios @ z, (ratios * z) @ ratios.T
        free = (shares > 0) | (gradient < 0)
        if abs(gradient[free]).max() < 1e-14:
            break
        hessian += 1e-11 * np.diag(hessian.diagonal())  # it is singular with more phases than components
        while True:
            step = np.zeros(len(shares))
            step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
            if not (stuck := (shares == 0) & (step < 0)).any():
                break
            free &= ~stuck
        room = np.divide(shares, -step, out=np.full(len(step), np.inf), where=step < 0)
        length = min(1.0, float(room.min()))
        while q(trial := np.where(room <= length, 0.0, shares + length * step)) > q(shares) + 1e-14:
            length /= 2
        shares = trial
    return shares
