"""The duty of a countercurrent exchanger, in a form that has no singular point."""

from synloop.algebra import Scalar, sqrt, tanh

_LEAST_CHANGE = 0.03
"""J/mol. Below it a stream's heat capacity cannot be told from its change of temperature, and no longer matters."""
_USUAL_CP = 30.0


def kelvin_per_watt(warming: Scalar, gain: Scalar, flow: Scalar) -> Scalar:
    """1/C of a stream of `flow` mol/s, whose temperature rises by `warming` as its enthalpy does by `gain`, J/mol."""
    return (warming * gain + _LEAST_CHANGE**2 / _USUAL_CP) / ((gain**2 + _LEAST_CHANGE**2) * flow)


def mean_factor(u: Scalar) -> Scalar:
    """The logarithmic mean of two differences over their arithmetic mean: tanh(u)/u, with u = ln(dT1/dT2)/2."""
    u = sqrt(u**2 + 1e-12)
    return tanh(u) / u


def countercurrent_duty(inlet_difference: Scalar, hot: Scalar, cold: Scalar, conductance: Scalar) -> Scalar:
    """Q = UA times the logarithmic mean of the two ends, in W. `hot` and `cold` are each stream's 1/C.

    With u = UA (1/C_hot - 1/C_cold)/2 this is solved for Q, so it holds for equal ends, a pinched end and no duty.
    """
    effective = conductance * mean_factor(conductance * (hot - cold) / 2)
    return effective * inlet_difference / (1 + effective * (hot + cold) / 2)
