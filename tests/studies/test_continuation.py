import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synloop import SolveError
from synloop.numerics.continuation import correct, trace


def turns(curve):
    return sorted((point.z for point in curve.points if point.turning), key=lambda z: z.real)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(0.003, 0.45), st.floats(0.003, 0.45), st.floats(0, 2 * math.pi))
def test_a_closed_branch_is_gone_round_once(a, b, angle):
    def ellipse(u, v):
        return ((u - 0.5) / a) ** 2 + (v / b) ** 2 - 1, complex(2 * (u - 0.5) / a**2, 2 * v / b**2), None

    z = complex(0.5 + a * math.cos(angle), b * math.sin(angle))
    gradient = ellipse(z.real, z.imag)[1]
    curve = trace(ellipse, correct(ellipse, z, gradient / abs(gradient)))
    assert curve.closed and not curve.breaks
    assert turns(curve) == pytest.approx([0.5 - a, 0.5 + a], abs=1e-6)


@pytest.mark.parametrize("width", [0.3, 0.03, 0.003])
def test_both_turns_of_an_s_curve_are_found_however_close(width):
    def cubic(u, v):
        return v**3 - 3 * width**2 * v - (u - 0.5), complex(-1, 3 * v**2 - 3 * width**2), None

    start = correct(cubic, complex(0.5 + 0.6**3 - 1.8 * width**2, 0.6), 1j)
    curve = trace(cubic, start)
    assert [curve.points[0].z.real, curve.points[-1].z.real] == [0, 1]
    assert turns(curve) == pytest.approx([0.5 - 2 * width**3 + 1j * width, 0.5 + 2 * width**3 - 1j * width], abs=1e-6)
    assert curve.passes(correct(cubic, 0.5 + 0j, 1))


def test_it_does_not_jump_to_a_branch_that_comes_close():
    def hyperbola(u, v):
        return (u - 0.5) * v - 1e-6, complex(v, u - 0.5), None

    def bounded(u, v):
        if abs(v) > 1:
            raise SolveError("Too far.")
        return hyperbola(u, v)

    curve = trace(bounded, correct(bounded, 0.9 + 0j, 1j))
    assert all(point.z.real > 0.5 for point in curve.points)
    assert not curve.passes(correct(bounded, 0.1 + 0j, 1j))
    [(end, why)] = curve.breaks
    assert (end.z.imag, why) == (pytest.approx(1, abs=1e-3), "Too far.")
