"""Whether a steady state is stable in time, from the eigenvalues of its linearised equations."""

import math
from dataclasses import dataclass

import numpy as np

from synloop.engine.control import Controller, controllers_of
from synloop.engine.motion import Motion
from synloop.engine.system import LOCK, System
from synloop.quantities.units import in_time

NEUTRAL = 1e-7
"""1/s. A smaller growth rate, which takes months to double a disturbance, cannot be told from none."""
TOLERANCE = 2e-3
"""The mesh error that is allowed in the rightmost mode, as a share of its swing."""
_RINGS = 0.3
"""A mode rings if it decays by less than this share of its angular frequency."""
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
    """Those on its own mesh, and the mesh error in the rightmost mode or in the rightmost that rings.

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
    modes = []
    for block in (block for block in dae.blocks if element[block].min() < 0 or np.ptp(element[block]) > 0):
        values, vectors = np.linalg.eig(matrix[np.ix_(block, block)])
        modes += [(complex(value), block, vectors[:, k]) for k, value in enumerate(values) if value.imag >= 0]
    modes.sort(key=lambda mode: -mode[0].real)
    ringing = [mode for mode in modes if -mode[0].real < _RINGS * mode[0].imag]
    first, error = [rows[0] for rows in beds.values()], 0.0
    for value, block, own in (mode for mode in modes[:1] + ringing[:1] if (element[mode[1]] >= 0).any()):
        shape = np.zeros(dae.order, complex)
        shape[block] = own
        shape[first] = matrix[first] @ shape / (value - matrix[first, first])  # they follow, and act on nothing
        error = max(error, _mesh_error(motion, shapes @ shape / abs(shape[element >= 0]).max(), block))
    return np.array([value for value, _, _ in modes]), error


def _mesh_error(motion: Motion, mode: np.ndarray, block: np.ndarray) -> float:
    """Of a mode of the unknowns that swings by 1 K, in the elements whose levels are in its block."""
    system, w, errors = motion.system, motion.w, motion.system.column("wave_errors")
    moves = np.zeros((2, len(w)))
    moves[:, motion.dae.unknowns] = _STEP * mode.real, _STEP * mode.imag
    changes = np.hypot(*(errors(w + move) - errors(w) for move in moves)) / _STEP
    levels = np.concatenate([rows[1 :: system.sheet.spec.mesh.points] for rows in system.model.storage.beds.values()])
    return float(changes[np.isin(levels, block)].max(initial=0.0))


def spectrum(motion: Motion) -> Spectrum:
    """On a mesh that is fine enough for the rightmost mode."""
    halvings = 0
    with LOCK:
        while True:
            values, error = eigenvalues(motion)
            is_single = motion.system.model.elements == 1 and bool(motion.system.model.storage.beds)
            if (error <= TOLERANCE and not is_single) or (finer := motion.finer(motion.w, steady=True)) is None:
                return Spectrum(values, error, halvings)
            motion, halvings = finer, halvings + 1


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
