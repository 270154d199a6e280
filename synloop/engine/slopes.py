"""How the results of a solution change as its vector moves: profiles, peaks, expressions and the growth rate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from synloop.engine.model import GROWTH_RATE
from synloop.engine.places import At, locate, summit, top_node
from synloop.models.results import Peak
from synloop.numerics import collocation

if TYPE_CHECKING:
    from synloop.engine.solution import Solution

_NUDGE = 1e-5
"""A relative move over which an eigenvalue changes linearly."""


def slopes(solution: Solution, results: Sequence[str | At], tangents: np.ndarray) -> np.ndarray:
    """The change of each result along each column of `tangents`."""
    system, known = solution.system, dict[tuple[str, str], np.ndarray]()
    readings = cache(lambda: system.readings.slopes(solution.w, tangents))

    def moved(bed: str, name: str) -> np.ndarray:
        if (bed, name) not in known:
            known[bed, name] = system.column((bed, name)).slopes(solution.w, tangents)
        return known[bed, name]

    def row(name: str | At) -> np.ndarray:
        if isinstance(name, At):
            return _slope_at(solution, name, moved)
        if name in system.rows:
            return readings()[system.rows[name]]
        if isinstance(result := solution.sheet.results.get(name), Peak):
            return _slope_of_peak(solution, result, moved)
        if name == GROWTH_RATE and name not in solution.sheet.derived:
            return _slope_of_growth(solution, tangents)
        if name in system.slots or (formula := solution.sheet.formula(name)) is None:
            return tangents[system.slots[name]]
        rows = np.array([row(term) for term in formula.terms]).reshape(-1, tangents.shape[1])
        return formula.derivatives([solution[term] for term in formula.terms])[0] @ rows

    return np.array([row(name) for name in results]).reshape(len(results), tangents.shape[1])


def _slope_at(solution: Solution, at: At, moved: Callable[[str, str], np.ndarray]) -> np.ndarray:
    """The position stays where it is while the beds, and so their nodes, may move."""
    bed, name, position = locate(solution, at)
    x, points, stages = solution.profile(bed, at.along), solution.sheet.spec.mesh.points, list(solution.sheet.stages)
    shift = collocation.interpolate(x, moved(bed, at.along), points, position)[0]
    if name == at.name:
        shift = shift + sum(moved(ahead, at.along)[-1] for ahead in stages[: stages.index(bed)])
    steepness = collocation.interpolate(x, solution.profile(bed, name), points, position, 1)[0]
    return collocation.interpolate(x, moved(bed, name), points, position)[0] - steepness * shift


def _slope_of_peak(solution: Solution, peak: Peak, moved: Callable[[str, str], np.ndarray]) -> np.ndarray:
    """At a maximum its own shift does not change the value; it shifts so as to keep the profile's slope at zero."""
    if len(peak.beds) == 1 and not peak.place and top_node(solution, bed := peak.beds[0], peak):
        return moved(bed, peak.profile)[solution.profile(bed, peak.profile).argmax()]
    bed, place, _ = summit(solution, peak)
    x, T = solution.profile(bed, peak.place or "volume"), solution.profile(bed, peak.profile)
    points = solution.sheet.spec.mesh.points
    if place in x:
        return moved(bed, peak.place or peak.profile)[np.searchsorted(x, place)]
    dT = moved(bed, peak.profile)
    if not peak.place:
        return collocation.interpolate(x, dT, points, place)[0]
    stretch = collocation.interpolate(x, moved(bed, peak.place), points, place)[0]
    tilt, curvature = (collocation.interpolate(x, y, points, place, order)[0] for y, order in ((dT, 1), (T, 2)))
    return stretch - tilt / curvature


def _slope_of_growth(solution: Solution, tangents: np.ndarray) -> np.ndarray:
    """By central differences."""
    sizes = np.maximum(abs(solution.w), 1e-3)
    sizes[solution.system.square(solution.given).unknowns] = solution.system.sizes(solution.given, solution.w)
    steps = _NUDGE / np.maximum(abs(tangents / sizes[:, None]).max(axis=0), 1e-200)
    return (solution.growth_along((tangents * steps).T) - solution.growth_along(-(tangents * steps).T)) / (2 * steps)
