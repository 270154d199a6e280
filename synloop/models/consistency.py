"""Whether a rate law stops where the components' data put the equilibrium."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from synloop.algebra import Scalar
from synloop.constants import P_STANDARD
from synloop.errors import InputError
from synloop.models.kinetics import Chemistry, Gas
from synloop.models.reactions import formation_ln_k
from synloop.quantities.units import kelvin

if TYPE_CHECKING:
    from synloop.properties.components import Component
    from synloop.properties.fluid import State

TOLERANCE = 1.3
"""The factor in K that passes unremarked, for each mole on an average side of the equation."""
_REACH = 120.0
"""In ln K. A rate that does not change its sign within this has no equilibrium."""


class _Exact(Gas):
    """A gas whose traces do not level off, since an equilibrium may lie among them."""

    def mole_fraction(self, name: str, *, positive: bool = False) -> Scalar:
        return max(self.mole_fractions[self.own_name(name)], 1e-200)


def equilibrium_warnings(chemistry: Chemistry, constants: Mapping[str, float], state: "State") -> list[str]:
    """A warning for each reaction whose rate is zero far from equilibrium, at the T and P of a gas of plain numbers.

    The law's K is the reaction quotient at which its rate changes sign. It may agree with the data's K as that of an
    ideal gas or of the real one, since a law in partial pressures takes up the fugacity coefficients of its own range.
    """
    gas, messages = _Exact(**vars(chemistry.gas(state))), []
    for index, reaction in enumerate(chemistry.reactions):
        pures = [(nu, chemistry.fluid.components[name]) for name, nu in reaction.items()]
        if not all(gives_k(pure) for _, pure in pures):
            continue
        ideal = formation_ln_k(pures, state.temperature) - sum(reaction.values()) * math.log(
            state.pressure / P_STANDARD
        )
        real = ideal - sum(nu * state.ln_phi(name) for name, nu in reaction.items())
        slack = math.log(TOLERANCE) * sum(map(abs, reaction.values())) / 2

        def rate(ln_quotient: float, index: int = index) -> float:
            y = _with_quotient(state.mole_fractions, chemistry.reactions[index], ln_quotient)
            try:
                value = chemistry.as_written(replace(gas, mole_fractions=y), constants)[index]
            except (ArithmeticError, ValueError, TypeError, InputError):
                return math.nan
            return math.nan if isinstance(value, complex) else float(value)

        low, high = min(ideal, real) - slack, max(ideal, real) + slack
        before, after = rate(low), rate(high)
        if before < 0 < after:
            messages.append(
                f"The rate of {_equation(reaction)} drives the gas away from equilibrium. Check its sign, and the "
                "direction of the equation."
            )
        elif before * after > 0 and (stop := _stop(rate, real, before)) is not None:
            messages.append(
                f"The rate law's own equilibrium for {_equation(reaction)} is far from that of the components' data: "
                f"at {kelvin(state.temperature):.0f} its K is {math.exp(stop - real):.3g} times theirs. Check the "
                f"law's equilibrium constant, its direction and its pressure unit."
            )
    return messages


def gives_k(pure: "Component") -> bool:
    """A constant heat capacity is a shortcut for an energy balance, and does not carry K far from 25 degC."""
    has_formation_data = None not in (pure.formation_enthalpy, pure.formation_gibbs_energy)
    return has_formation_data and len(pure.heat_capacity) > 1


def _with_quotient(y: Mapping[str, float], reaction: Mapping[str, float], ln_quotient: float) -> dict[str, float]:
    """A gas with this sum of nu ln y: equal shares of the reaction's species, with one side thinned."""
    share = 1 / len(reaction)
    excess = ln_quotient - sum(reaction.values()) * math.log(share)
    thinned = {name: nu for name, nu in reaction.items() if nu * excess < 0}
    factor = math.exp(excess / sum(thinned.values())) if thinned else 1.0
    return {**y, **{name: share * factor if name in thinned else share for name in reaction}}


def _stop(rate: Callable[[float], float], near: float, sign: float) -> float | None:
    """Where the rate loses the sign that it has at `near`, by bisection."""
    far = next((end for end in (near + _REACH, near - _REACH) if rate(end) * sign < 0), None)
    if far is None:
        return None
    for _ in range(18):
        middle = (near + far) / 2
        near, far = (middle, far) if rate(middle) * sign > 0 else (near, middle)
    return (near + far) / 2


def _equation(reaction: Mapping[str, float]) -> str:
    sides = (
        " + ".join(name if abs(nu) == 1 else f"{abs(nu):g} {name}" for name, nu in reaction.items() if nu * sign > 0)
        for sign in (-1, 1)
    )
    return " = ".join(sides)
