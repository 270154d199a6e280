import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synloop import SolveError
from synloop.numerics.continuation import Point, correct, trace


def turns(curve):
    return sorted((complex(*point.z[:2]) for point in curve.points if point.turning), key=lambda z: z.real)


def plane(f):
    """Makes a function for `trace` of one that gives f(u, v) and its two derivatives."""

    def function(z):
        value, *slopes = f(*z)
        return np.array([value]), np.array([slopes]), None

    return function


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(0.003, 0.45), st.floats(0.003, 0.45), st.floats(0, 2 * math.pi))
def test_a_closed_branch_is_gone_round_once(a, b, angle):
    @plane
    def ellipse(u, v):
        return ((u - 0.5) / a) ** 2 + (v / b) ** 2 - 1, 2 * (u - 0.5) / a**2, 2 * v / b**2

    z = np.array([0.5 + a * math.cos(angle), b * math.sin(angle)])
    curve = trace(ellipse, correct(ellipse, z, Point(z, *ellipse(z)[1:]).tangent))
    assert curve.closed and not curve.breaks
    assert turns(curve) == pytest.approx([0.5 - a, 0.5 + a], abs=1e-6)


@pytest.mark.parametrize("width", [0.3, 0.03, 0.003])
def test_both_turns_of_an_s_curve_are_found_however_close(width):
    @plane
    def cubic(u, v):
        return v**3 - 3 * width**2 * v - (u - 0.5), -1, 3 * v**2 - 3 * width**2

    start = correct(cubic, np.array([0.5 + 0.6**3 - 1.8 * width**2, 0.6]), None)
    curve = trace(cubic, start)
    assert [curve.points[0].z[0], curve.points[-1].z[0]] == [0, 1]
    assert turns(curve) == pytest.approx([0.5 - 2 * width**3 + 1j * width, 0.5 + 2 * width**3 - 1j * width], abs=1e-6)
    assert curve.passes(correct(cubic, np.array([0.5, 0.0]), np.array([0.0, 1.0])))


def test_it_does_not_jump_to_a_branch_that_comes_close():
    @plane
    def hyperbola(u, v):
        if abs(v) > 1:
            raise SolveError("Too far.")
        return (u - 0.5) * v - 1e-6, v, u - 0.5

    curve = trace(hyperbola, correct(hyperbola, np.array([0.9, 0.0]), None))
    assert all(point.z[0] > 0.5 for point in curve.points)
    assert not curve.passes(correct(hyperbola, np.array([0.1, 0.0]), None))
    [(end, why)] = curve.breaks
    assert (end.z[1], why) == (pytest.approx(1, abs=1e-3), "Too far.")


def test_a_curve_is_followed_where_each_coordinate_turns_back():
    def spiral(z):
        u, x, y = z
        values = [u - 0.5 - 0.2 * math.cos(9 * y) - y**3, x - 0.2 * math.sin(9 * y)]
        return np.array(values), np.array([[1, 0, 1.8 * math.sin(9 * y) - 3 * y**2], [0, 1, -1.8 * math.cos(9 * y)]]), 0

    curve = trace(spiral, correct(spiral, np.array([0.7, 0.0, 0.0]), np.array([0.0, 0.0, 1.0])))
    assert not curve.breaks and {curve.points[0].z[0], curve.points[-1].z[0]} == {0, 1}
    heights = np.array([point.z[2] for point in curve.points if point.turning])
    assert len(heights) == 4 and 1.8 * np.sin(9 * heights) == pytest.approx(3 * heights**2, abs=1e-4)
