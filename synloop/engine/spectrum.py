"""Whether a steady state is stable in time, from the eigenvalues of its linearised equations."""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from synloop.engine.control import Controller, controllers_of
from synloop.engine.motion import Motion
from synloop.engine.system import LOCK, System
from synloop.quantities.units import in_time

NEUTRAL = 1e-7
"""1/s. A smaller growth rate, which takes months to double a disturbance, cannot be told from none."""
TOLERANCE = 2e-3
"""The mesh error that is allowed in the rightmost mode, as a share of its swing."""
_STEP = 1e-3
"""K, along a mode."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The `eigenvalues`, 1/s, with the rightmost first and one of each pair, on a mesh halved so many times."""

    eigenvalues: np.ndarray
    mesh_error: float
    halvings: int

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
        for halvings in count():
            values, error = eigenvalues(motion)
            is_single = motion.system.model.elements == 1 and bool(motion.system.model.storage.beds)
            if (error <= TOLERANCE and not is_single) or (finer := motion.finer(motion.w, steady=True)) is None:
                break
            motion = finer
    return Spectrum(values, error, halvings)


def motion_at(system: System, w: np.ndarray) -> Motion:
    """With the case's controllers, each at rest in this very state."""
    spec = system.sheet.spec
    with LOCK:
        return Motion(system, w, system.cached(Controller, lambda: controllers_of(spec, spec.controls, system)))


def growth_near(known: Spectrum, system: System, w: np.ndarray) -> float:
    """The growth rate of the same mode on the same mesh, in a state next to the one whose spectrum is known."""
    with LOCK:
        motion = motion_at(system, w)
        for _ in range(known.halvings):
            motion = motion.finer(motion.w, steady=True) or motion
        values = np.linalg.eigvals(motion.dae.linearised(motion.w)[0])
    return float(values[abs(values - known.eigenvalues[0]).argmin()].real)
