"""D-optimal design: the runs whose information matrices add up to the largest determinant."""

from collections.abc import Callable
from itertools import product

import numpy as np

Point = tuple[float, ...]
"""A run, with each of its conditions scaled to lie from 0 to 1."""

_MOST_STARTING_POINTS = 256
_HALVINGS = 5
_STARTS = 8
_RIDGE = 1e-9
"""Keeps the determinant of too few runs above zero, so that they can still be compared."""


class Undetermined(Exception):
    """No runs in the ranges determine the parameters at these indices."""

    def __init__(self, indices: list[int]) -> None:
        super().__init__(indices)
        self.indices = indices


def choose(
    information: Callable[[Point], np.ndarray | None], dimensions: int, count: int, known: np.ndarray
) -> list[Point]:
    """The `count` runs that add most to the information `known`; a run may be repeated. None marks a failed run.

    Each run in turn is exchanged for the best of a pool, from several seeded starts. The pool is first a grid over the
    ranges, and then grows by the neighbours of the chosen runs at ever shorter distances. The optimum is a local one.
    """
    pool: dict[Point, np.ndarray | None] = {point: information(point) for point in _grid(dimensions)}
    solved = [matrix for matrix in pool.values() if matrix is not None]
    if not solved:
        return []
    whiten = _whitening(known + count * np.mean(solved, axis=0))
    base, chance = whiten.T @ known @ whiten + _RIDGE * np.eye(len(known)), np.random.default_rng(0)
    chosen: list[int] = []
    for halving in range(_HALVINGS + 1):
        points = [point for point, matrix in pool.items() if matrix is not None]
        matrices = whiten.T @ np.array([pool[point] for point in points]) @ whiten
        starts = [chosen] if chosen else [chance.integers(len(points), size=count).tolist() for _ in range(_STARTS)]
        chosen = max((_exchanged(start, matrices, base) for start in starts), key=lambda found: found[1])[0]
        if halving < _HALVINGS:
            for near in _neighbours({points[index] for index in chosen}, 0.25 / 2**halving):
                if near not in pool:
                    pool[near] = information(near)
    return sorted(points[index] for index in chosen)


def covariance(information: np.ndarray) -> np.ndarray:
    """The inverse of an information matrix, or Undetermined."""
    whiten = _whitening(information)
    return whiten @ whiten.T


def _grid(dimensions: int) -> list[Point]:
    """The ends and the middle of each range; of many ranges, a seeded sample of these."""
    levels = np.linspace(0, 1, {1: 17, 2: 5}.get(dimensions, 3)).tolist()
    if len(levels) ** dimensions <= _MOST_STARTING_POINTS:
        return list(product(levels, repeat=dimensions))
    sample = np.random.default_rng(0).choice(levels, (_MOST_STARTING_POINTS, dimensions))
    return list(dict.fromkeys(map(tuple, sample.tolist())))


def _neighbours(points: set[Point], step: float) -> list[Point]:
    """Each with one condition moved by a step, or to an end of its range."""
    return [
        (*point[:axis], min(max(point[axis] + move, 0.0), 1.0), *point[axis + 1 :])
        for point in sorted(points)
        for axis in range(len(point))
        for move in (-1.0, -step, step, 1.0)
    ]


def _whitening(information: np.ndarray) -> np.ndarray:
    """W with W' M W = 1, so that neither the parameters' units nor their correlation costs precision."""
    sizes = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
    if (lost := values < 1e-12).any():
        raise Undetermined(np.flatnonzero(np.linalg.norm(vectors[:, lost], axis=1) > 1e-3).tolist())
    return vectors / np.sqrt(values) / sizes[:, None]


def _exchanged(start: list[int], matrices: np.ndarray, base: np.ndarray) -> tuple[list[int], float]:
    """The design that no exchange of one run improves, and the logarithm of its determinant."""
    chosen, best, improved = list(start), -np.inf, True
    while improved:
        improved = False
        for place in range(len(chosen)):
            others = base + matrices[chosen[:place] + chosen[place + 1 :]].sum(axis=0)
            sizes = np.linalg.slogdet(others + matrices)[1]
            if sizes.max() > best + 1e-6:
                chosen[place], best, improved = int(sizes.argmax()), float(sizes.max()), True
    return chosen, best
