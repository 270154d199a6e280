"""Dyson & Simon's (1968) effectiveness factor for 6 to 10 mm particles of iron catalyst."""

from synloop.algebra import Scalar, smooth_max, smooth_min
from synloop.constants import ATM

PRESSURE_RANGE = (150 * ATM, 300 * ATM)

FLOOR = 0.01
"""The least effectiveness factor used where the polynomial falls to zero or below."""

_AT_150_225_300_ATM = (
    (-17.539096, -8.2125534, -4.6757259),
    (0.07697849, 0.03774149, 0.02354872),
    (6.900548, 6.190112, 4.687353),
    (-1.082790e-4, -5.354571e-5, -3.463308e-5),
    (-26.42469, -20.86963, -11.28031),
    (4.927648e-8, 2.379142e-8, 1.540881e-8),
    (38.93727, 27.88403, 10.46627),
)


def polynomial(T: Scalar, P: Scalar, ammonia: Scalar) -> Scalar:
    """eta = b0 + b1 T + b2 X + b3 T^2 + b4 X^2 + b5 T^3 + b6 X^3, with T in K and P in Pa.

    X = y/(0.4365 (1 + y)) is the conversion that takes the authors' reference gas (3:1, 12.7 % inerts) to the ammonia
    fraction y. Between 150 and 300 atm eta follows the parabola through its three values; beyond, the end value.
    """
    p = smooth_min(smooth_max((P / ATM - 225) / 75, -1.0, 1e-4), 1.0, 1e-4)
    b = [mid + p * ((high - low) / 2 + p * ((high + low) / 2 - mid)) for low, mid, high in _AT_150_225_300_ATM]
    X = ammonia / (0.4365 * (1 + ammonia))
    return b[0] + T * (b[1] + T * (b[3] + T * b[5])) + X * (b[2] + X * (b[4] + X * b[6]))


def limited(eta: Scalar) -> Scalar:
    """The polynomial held smoothly between `FLOOR` and 1; from 0.1 to 0.9 this changes it by about 1e-5 at most."""
    return smooth_min(smooth_max(eta, FLOOR, 0.002), 1.0, 0.002)
