"""Whether a rate law stops where the components' data put the equilibrium."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from synloop.algebra import Scalar, exp, log, maximum, minimum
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
        return maximum(self.mole_fractions[self.own_name(name)], 1e-200)


def _windows(chemistry: Chemistry, state: "State") -> Iterator[tuple[int, Scalar, Scalar, Scalar]]:
    """For each reaction whose K is known: ln K in mole fractions, and the range within which its rate should turn."""
    for index, reaction in enumerate(chemistry.reactions):
        pures = [(nu, chemistry.fluid.components[name]) for name, nu in reaction.items()]
        if all(gives_k(pure) for _, pure in pures):
            ideal = formation_ln_k(pures, state.temperature) - sum(reaction.values()) * log(state.pressure / P_STANDARD)
            real = ideal - sum(nu * state.ln_phi(name) for name, nu in reaction.items())
            slack = math.log(TOLERANCE) * sum(map(abs, reaction.values())) / 2
            yield index, real, minimum(ideal, real) - slack, maximum(ideal, real) + slack


def _rate_at(
    chemistry: Chemistry, constants: Mapping[str, Scalar], gas: Gas, index: int, ln_quotient: Scalar
) -> Scalar:
    y = _with_quotient(gas.mole_fractions, chemistry.reactions[index], ln_quotient)
    return chemistry.as_written(_Exact(**vars(replace(gas, mole_fractions=y))), constants)[index]


def equilibrium_margins(chemistry: Chemistry, constants: Mapping[str, Scalar], state: "State") -> Iterator[Scalar]:
    """If these are positive, there is no warning. The constants and the state may hold expressions."""
    gas = chemistry.gas(state)
    for index, _, low, high in _windows(chemistry, state):
        yield _rate_at(chemistry, constants, gas, index, low)
        yield -_rate_at(chemistry, constants, gas, index, high)


def equilibrium_warnings(chemistry: Chemistry, constants: Mapping[str, float], state: "State") -> list[str]:
    """A warning for each reaction whose rate is zero far from equilibrium, at the T and P of a gas of plain numbers.

    The law's K is the reaction quotient at which its rate changes sign. It may agree with the data's K as that of an
    ideal gas or of the real one, since a law in partial pressures takes up the fugacity coefficients of its own range.
    """
    gas, messages = chemistry.gas(state), []
    for index, real, low, high in _windows(chemistry, state):
        reaction = chemistry.reactions[index]

        def rate(ln_quotient: float, index: int = index) -> float:
            try:
                value = _rate_at(chemistry, constants, gas, index, ln_quotient)
            except (ArithmeticError, ValueError, TypeError, InputError):
                return math.nan
            return math.nan if isinstance(value, complex) else float(value)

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


def _with_quotient(y: Mapping[str, Scalar], reaction: Mapping[str, float], ln_quotient: Scalar) -> dict[str, Scalar]:
    """A gas with this sum of nu ln y: equal shares of the reaction's species, with one side thinned."""
    share = 1 / len(reaction)
    excess = ln_quotient - sum(reaction.values()) * math.log(share)
    sides = {is_made: sum(nu for nu in reaction.values() if (nu > 0) == is_made) for is_made in (False, True)}
    return {**y, **{name: share * exp(minimum(excess / sides[nu > 0], 0.0)) for name, nu in reaction.items()}}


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
