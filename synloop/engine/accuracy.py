"""How far a solution's temperatures are from those of the differential equations, by defect correction.

The estimate that steers the mesh sees one element at a time. This one integrates each bed again in much shorter steps.
What those profiles leave of the mesh's equations is the truncation error t, and the solution is off by J^-1 t. So
errors add up along the beds, and grow round the recycles, as they really do.
"""

import math
from dataclasses import replace

import numpy as np

from synloop.engine.solution import Solution
from synloop.engine.start import marched
from synloop.engine.system import LOCK
from synloop.errors import SolveError
from synloop.numerics import collocation

_SHARPER = 300.0
"""The integration's tolerance is the mesh's over this."""
_ASTRAY = 5.0
"""K. Against countercurrent tubes an integration can be unstable, and then tells nothing of the solution."""
_PLACES = 12
"""In each element, at which the profiles are compared."""


def temperature_error(solution: Solution) -> float:
    """The largest in any stream or along any bed, K; NaN if it cannot be found.

    An isothermal bed counts with the rise that the error in its conversion would give if it were adiabatic.
    """
    system, stages = solution.system, solution.system.model.stages
    grids, square = {name: stage.course.grid for name, stage in stages.items()}, system.square(solution.given)
    try:
        with LOCK:
            exact, tracks = solution.w.copy(), marched(solution, _SHARPER)
            for name, grid in grids.items():
                grid.lay(exact, replace(tracks[name], steps=np.append(solution.w[grid.starts], 1.0)), adapt=True)
            rows = np.concatenate([step.rows for step in system.model.steps if step.stage])
            truncation, error = np.zeros(len(square.unknowns)), np.zeros((len(exact), 1))
            truncation[rows] = square.newton.residuals(exact)[rows]
            error[square.unknowns, 0] = square.newton.solve_linear(solution.w, truncation)
    except SolveError:
        return math.nan
    in_streams = system.column("streams").slopes(solution.w, error).reshape(solution.stream_rows.shape)[:, 0]
    found = [abs(in_streams[solution.stream_rows[:, 2] > solution.least_flow]).max(initial=0.0)]
    for name, grid in grids.items():
        x, column = solution.profile(name, "volume"), stages[name].course.temperature
        places, slots = collocation.subdivide(x / x[-1], grid.points, _PLACES), grid.nodes[:, column]
        if abs(exact[slots] - solution.w[slots]).max() > _ASTRAY:
            return math.nan
        off = collocation.interpolate(x / x[-1], error[slots, 0] - exact[slots], grid.points, places)
        found.append(abs(off + tracks[name].at(places, grid.points)[:, column]).max())
        if np.ptp(solution.w[slots]) < 1e-9:
            found.append(abs(system.column("errors")(solution.w)[stages[name].errors]).max())
    return float(max(found))
