"""Whether a steady state is stable in time, from the eigenvalues of its linearised equations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from synloop.engine.control import Controller, controllers_of
from synloop.engine.motion import Motion
from synloop.engine.solution import Solution
from synloop.engine.system import LOCK, System
from synloop.errors import InputError, SolveError
from synloop.quantities.units import in_time

GROWTH_RATE = "growth_rate"
NEUTRAL = 1e-9
"""1/s. A smaller growth rate is rounding."""
TOLERANCE = 2e-3
"""The mesh error that is allowed in the rightmost mode, as a share of its swing."""
_STEP = 1e-3
"""K, along a mode."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The `eigenvalues`, 1/s, with the rightmost first and one of each pair, at the start of a `motion`."""

    eigenvalues: np.ndarray
    mesh_error: float
    motion: Motion

    @property
    def growth_rate(self) -> float:
        """Minus infinity if nothing is stored."""
        return float(self.eigenvalues[0].real) if len(self.eigenvalues) else -math.inf

    @property
    def period(self) -> float | None:
        turning = self.eigenvalues[0].imag if len(self.eigenvalues) else 0.0
        return 2 * math.pi / float(turning) if turning else None

    @property
    def is_stable(self) -> bool:
        return self.growth_rate < NEUTRAL

    @property
    def verdict(self) -> list[str]:
        """A warning, unless it is stable."""
        if self.is_stable:
            return []
        how = f"will oscillate, with a period of {in_time(self.period, 3)}" if self.period else "is unstable in time"
        return [f"This steady state {how}: a disturbance doubles every {in_time(math.log(2) / self.growth_rate, 3)}."]

    @property
    def warnings(self) -> list[str]:
        found = self.verdict
        if self.mesh_error > TOLERANCE:
            found.append(
                f"The mesh error in the slowest wave is estimated at {self.mesh_error:.1%} of its swing, so its growth "
                "rate is uncertain. Raise mesh.points, or mesh.elements if mesh.refine is off."
            )
        return found


def is_known(system: System) -> bool:
    """Whether something is stored, and every bed says how much heat."""
    return bool(system.model.storage.slots) and not system.model.storage.lacking


def eigenvalues(motion: Motion) -> tuple[np.ndarray, float]:
    """Those on its own mesh, and the mesh error in the rightmost mode.

    Heat that never returns to an element has no mode of its own but -1/lag, which a bed's first node has. What such an
    element adds are figures of the mesh, and they are left out.
    """
    dae, system, w = motion.dae, motion.system, motion.w
    if not dae.order:
        return np.empty(0, complex), 0.0
    matrix, shapes = dae.linearised(w)
    beds, element = system.model.storage.beds, np.full(dae.order, -1)
    for rows in beds.values():
        element[rows[1:]] = rows[0] + np.arange(len(rows) - 1) // system.sheet.spec.mesh.points
    found, error, best = [], 0.0, None
    for block in dae.blocks:
        if element[block].min() < 0 or np.ptp(element[block]) > 0:
            values, vectors = np.linalg.eig(matrix[np.ix_(block, block)])
            found += [value for value in values.astype(complex) if value.imag >= 0]
            if best is None or values.real.max() > best[0]:
                best = values.real.max(), block, vectors[:, values.real.argmax()]
    assert best is not None
    _, block, mode = best
    if len(solid := np.flatnonzero(element[block] >= 0)):
        moved = np.zeros((len(w), 2))
        moved[dae.unknowns] = shapes[:, block] @ np.column_stack([mode.real, mode.imag]) / abs(mode[solid]).max()
        errors = system.column("wave_errors")
        changes = np.hypot(*(errors(w + _STEP * column) - errors(w) for column in moved.T)) / _STEP
        within = np.concatenate([rows[1 :: system.sheet.spec.mesh.points] for rows in beds.values()])
        error = float(changes[np.isin(within, block)].max(initial=0.0))
    return np.array(sorted(found, key=lambda value: -value.real)), error


def spectrum(motion: Motion) -> Spectrum:
    """On a mesh that is fine enough for the rightmost mode."""
    with LOCK:
        while True:
            values, error = eigenvalues(motion)
            is_single = motion.system.model.elements == 1 and bool(motion.system.model.storage.beds)
            if (error <= TOLERANCE and not is_single) or (finer := motion.finer(motion.w, steady=True)) is None:
                return Spectrum(values, error, motion)
            motion = finer


def spectrum_of(solution: Solution, controllers: Sequence[Controller] = ()) -> Spectrum:
    """With each controller at rest in this very state."""
    with LOCK:
        return spectrum(Motion.of(solution, controllers))


def oscillation_warnings(spec: Any, solution: Solution) -> list[str]:
    """For any result. It costs nothing in a case that stores nothing, and says nothing where that is not known."""
    if not is_known(solution.system):
        return []
    try:
        return spectrum_of(solution, controllers_of(spec, spec.dynamics, solution.system)).warnings
    except (InputError, SolveError) as error:
        return [f"Whether this steady state oscillates is not known. {error}"]
