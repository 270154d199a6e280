"""The last few solutions along one line through the inputs, from which the next is predicted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_KEPT, _USED = 32, 5
_MOST_GAIN = 1000.0
"""The factor by which a prediction may magnify the errors of the solutions behind it."""
_REACH = 0.25
"""The share of its size by which a prediction may move any quantity from the nearest solution."""


class Trail:
    """Starts at a solution `w`. `sizes` are floors on the magnitudes of its entries."""

    def __init__(self, given: Mapping[str, float], w: np.ndarray, sizes: np.ndarray) -> None:
        self._given, self.last, self._floor = given, w, sizes
        self._per_size: np.ndarray | None = None
        self._moving: list[str] = []
        self._factors: Any = None
        self._points: dict[float, tuple[Mapping[str, float], np.ndarray, Any]] = {}
        """By the value of the first input that moves."""

    def cut(self) -> "Trail":
        """Its last solution alone."""
        return Trail(self._given, self.last, self._floor)

    def add(self, given: Mapping[str, float], w: np.ndarray, factors: Any = None) -> None:
        """`factors` are those that served for this solution."""
        if moved := self._moved(given):
            if moved != self._moving:
                self._moving, self._points = moved, {self._given[moved[0]]: (self._given, self.last, self._factors)}
                self._per_size = None
            self._points[given[moved[0]]] = given, w, factors
            if len(self._points) > _KEPT:
                del self._points[next(iter(self._points))]
        self._given, self.last, self._factors = given, w, factors

    def predict(self, given: Mapping[str, float]) -> tuple[np.ndarray, Any] | None:
        """By the polynomial through the nearest solutions, with the factors of the nearest.

        None if these inputs leave the line, or lie far along it.
        """
        if not self._moving or self._moved(given) != self._moving:
            return None
        here = given[self._moving[0]]
        nodes = sorted(self._points, key=lambda node: abs(node - here))[:_USED]
        while sum(map(abs, weights := _lagrange(nodes, here))) > _MOST_GAIN:
            nodes.pop()
        inputs, vectors, factors = zip(*map(self._points.__getitem__, nodes), strict=True)
        for name in self._moving[1:]:
            predicted = sum(weight * known[name] for weight, known in zip(weights, inputs, strict=True))
            if abs(predicted - given[name]) > 0.01 * abs(inputs[0][name] - given[name]):
                return None
        if self._per_size is None:
            self._per_size = 1 / np.maximum(abs(self.last), self._floor)
        change = np.dot(weights, np.subtract(vectors, vectors[0]))  # what all share, such as the mesh, stays exact
        relative = change * self._per_size
        is_near = relative.dot(relative) <= _REACH**2 or abs(relative).max() <= _REACH
        return (vectors[0] + change, factors[0]) if is_near else None

    def _moved(self, given: Mapping[str, float]) -> list[str]:
        return [name for name, number in self._given.items() if given[name] != number]


def _lagrange(nodes: list[float], x: float) -> list[float]:
    """What each node's value counts for in the polynomial's value at x."""
    weights = []
    for node in nodes:
        weight = 1.0
        for other in nodes:
            if other != node:
                weight *= (x - other) / (node - other)
        weights.append(weight)
    return weights
