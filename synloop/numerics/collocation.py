"""Piecewise polynomials on a collocation mesh: values between the nodes, and the highest point.

A profile of n elements with k points each has n k + 1 nodes, and each element's polynomial runs through its own k
nodes and the last node of the element before.
"""

from functools import cache
from math import comb

import numpy as np
from numpy.polynomial import polynomial as poly
from numpy.typing import ArrayLike


@cache
def radau_nodes(points: int) -> np.ndarray:
    """0, then the Radau points of (0, 1]: the roots of P_k - P_(k-1)."""
    roots = np.polynomial.legendre.legroots([0.0] * (points - 1) + [-1.0, 1.0]).real
    return np.concatenate([[0.0], (roots[:-1] + 1) / 2, [1.0]])


def even_nodes(elements: int, points: int) -> np.ndarray:
    """The nodes of a mesh whose elements each have a width of 1."""
    return np.append(0.0, np.add.outer(np.arange(elements), radau_nodes(points)[1:]))


@cache
def to_coefficients(points: int) -> np.ndarray:
    """The matrix that turns an element's node values into the coefficients of 1, t, t^2 ..."""
    return np.linalg.inv(np.vander(radau_nodes(points), increasing=True))


@cache
def to_bernstein(points: int) -> np.ndarray:
    """Likewise, into Bernstein coefficients, the largest of which the polynomial cannot exceed within its element."""
    orders = range(points + 1)
    return np.array([[comb(i, j) / comb(points, j) for j in orders] for i in orders]) @ to_coefficients(points)


@cache
def error_constant(points: int) -> float:
    """Largest error inside an element, per unit of the differential equation's residual at the element's start.

    The residual vanishes at the collocation points c, so to leading order it is a multiple of prod(t - c), and the
    error is its integral.
    """
    shape = poly.polyfromroots(radau_nodes(points)[1:])
    return float(np.abs(poly.polyval(radau_nodes(points), poly.polyint(shape)) / shape[0]).max())


def interpolate(x: np.ndarray, y: np.ndarray, points: int, at: ArrayLike, order: int = 0) -> np.ndarray:
    """Values, or derivatives of some order, at the positions `at`; `y` may have further axes."""
    at = np.atleast_1d(np.asarray(at, dtype=float))
    edges = x[::points]
    element = np.clip(np.searchsorted(edges, at) - 1, 0, len(edges) - 2)
    width = edges[element + 1] - edges[element]
    basis = poly.polyder(to_coefficients(points), order) if order else to_coefficients(points)
    weights = np.vander((at - edges[element]) / width, len(basis), increasing=True) @ basis / width[:, None] ** order
    return np.einsum("pn,pn...->p...", weights, y[element[:, None] * points + np.arange(points + 1)])


def subdivide(x: np.ndarray, points: int, parts: int) -> np.ndarray:
    """Positions that cut each element into equal parts."""
    edges = x[::points]
    return np.interp(np.linspace(0, len(edges) - 1, (len(edges) - 1) * parts + 1), np.arange(len(edges)), edges)


def peak(x: np.ndarray, y: np.ndarray, points: int) -> tuple[float, float]:
    """Position and value of the maximum, which lies in an element next to the highest node."""
    top = int(y.argmax())
    best = float(x[top]), float(y[top])
    for start in {max(top - 1, 0) // points * points, min(top, len(y) - 2) // points * points}:
        rise = y[start : start + points + 1] - y[top]
        if max((to_bernstein(points) @ rise).tolist()) < 1e-11:
            continue
        coefficients = to_coefficients(points) @ rise
        for root in poly.polyroots(poly.polytrim(coefficients[1:] * np.arange(1, points + 1), 1e-12)):
            if abs(root.imag) < 1e-9 and 0 < root.real < 1:
                value = float(y[top] + poly.polyval(root.real, coefficients))
                if value > best[1]:
                    best = float(x[start] + root.real * (x[start + points] - x[start])), value
    return best


def peaks(x: np.ndarray, y: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """`peak` of each row, by Newton's method from the highest node."""
    rows, top = np.arange(len(y)), y.argmax(axis=1)
    place, height, powers = x[rows, top], y[rows, top], np.arange(points + 1)
    for start in (np.maximum(top - 1, 0) // points * points, np.minimum(top, y.shape[1] - 2) // points * points):
        own = (y[rows[:, None], start[:, None] + powers] @ to_coefficients(points).T).T
        slope = own[1:] * powers[1:, None]
        bend, t = slope[1:] * powers[1:-1, None], radau_nodes(points)[top - start]
        for _ in range(4 * (points > 1)):
            fall = np.maximum(-poly.polyval(t, bend, tensor=False), 1e-9)
            t = (t + poly.polyval(t, slope, tensor=False) / fall).clip(0.0, 1.0)
        value = poly.polyval(t, own, tensor=False)
        is_higher = value > height + 1e-9 * abs(height)
        place = np.where(is_higher, x[rows, start] + t * (x[rows, start + points] - x[rows, start]), place)
        height = np.where(is_higher, value, height)
    return place, height
