"""How far a gas is from forming a liquid, in a fixed number of operations, so that it can be compiled."""

import casadi as ca

from synloop.algebra import Scalar
from synloop.properties.fluid import Fluid, State
from synloop.properties.state import packing_of

_DENSE = 0.25
"""b/v at a critical point. A denser phase is not surely a gas."""
_SUBSTITUTIONS, _NEWTON_STEPS = 4, 7


def dew_margin(fluid: Fluid, gas: State) -> ca.SX:
    """The least tangent-plane distance over RT of two trial liquids (Michelsen 1982), for a state of CasADi symbols.

    It is zero at the dew point and negative below it. One trial starts from Wilson's K-values, and the other from the
    heaviest component alone, which may not mix with the rest.
    """
    T, P, y, pures = gas.temperature, gas.pressure, gas.mole_fractions, fluid.components
    fugacities = {name: ca.log(y[name]) + gas.ln_phi(name) for name in y}
    wilson = {
        name: y[name]
        / pure.critical_pressure
        * ca.exp(5.373 * (1 + pure.acentric_factor) * (pure.critical_temperature / T - 1))
        for name, pure in pures.items()
    }
    heaviest = max(pures, key=lambda name: pures[name].critical_temperature)
    margin = _DENSE - packing_of(gas)
    for amounts in (wilson, {name: float(name == heaviest) + 1e-10 for name in y}):
        for _ in range(_SUBSTITUTIONS):
            total = sum(amounts.values())
            x = {name: amount / total for name, amount in amounts.items()}
            trial = fluid.state(T, P, x, _liquid_root(fluid.state(T, P, x, 1.0)))
            amounts = {name: ca.exp(fugacities[name] - trial.ln_phi(name)) for name in x}
            margin = ca.fmin(margin, sum(x[name] * ca.log(x[name] / amounts[name]) for name in x))
    return margin


def _liquid_root(state: Scalar) -> ca.SX:
    """Z, by Newton's method in b/v from the dense side. With no liquid root any volume overstates the distance."""
    d1, d2, B = state.family.d1, state.family.d2, state.covolume
    pull, packing = state.attraction / B, ca.SX(0.85)
    for _ in range(_NEWTON_STEPS):
        below = (1 + d1 * packing) * (1 + d2 * packing)
        attraction = pull * packing**2 / below + B
        value = packing - (1 - packing) * attraction
        slope = 1 + attraction - (1 - packing) * pull * packing * (2 + (d1 + d2) * packing) / below**2
        packing = ca.fmin(ca.fmax(packing - value / ca.fmax(slope, 0.1), _DENSE), 0.999)
    return B / packing
