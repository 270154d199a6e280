"""The closed forms of a Berty reactor's start-up (Chen, M.S. thesis, Oklahoma State University, 1990, chapter V)."""

from synloop.algebra import Scalar, smooth_min, tanh
from synloop.constants import ATM, R

ML, ML_PER_MIN = 1e-6, 1e-6 / 60
ROOM_TEMPERATURE = 293.15
METERED_VOLUME = R * ROOM_TEMPERATURE / ATM
"""Of a mole of gas, as the holdup correlation counts it, m^3."""


def displaced(turnovers: Scalar) -> Scalar:
    """The share of a stirred gas that is feed, 1 - exp(-turnovers) (Eq. V-13), with all its digits near zero."""
    half = tanh(turnovers / 2)
    return 2 * half / (1 + half)


def correlated_holdup(liquid_flow: Scalar, gas_flow: Scalar) -> Scalar:
    """H = 145.06 mL (Q_L/Q_G)^0.0676 (Eq. V-23), m^3.

    Fitted in a 300 mL reactor at 20 degC, for Q_L below 5 mL/min, Q_G of 250 to 1125 mL/min and 1000 to 2000 rpm.
    """
    return 145.06 * ML * (liquid_flow / gas_flow) ** 0.0676


def at_most_full(holdup: Scalar, volume: Scalar) -> Scalar:
    """The lesser of the two."""
    return smooth_min(holdup, volume, 0.0)


def inventory_at_holdup(holdup: Scalar, volume: Scalar, in_liquid: Scalar, in_vapor: Scalar) -> Scalar:
    """The amount in the vessel, c_V (V - H) + c_L H, from its concentration in each phase (Eq. V-16)."""
    return in_vapor * (volume - holdup) + in_liquid * holdup


def holdup_from_inventory(inventory: Scalar, volume: Scalar, in_liquid: Scalar, in_vapor: Scalar) -> Scalar:
    """H = (amount - c_V V)/(c_L - c_V), m^3: Eq. V-18, with c_L = x/v_L and c_V = y/v_V."""
    return (inventory - in_vapor * volume) / (in_liquid - in_vapor)
