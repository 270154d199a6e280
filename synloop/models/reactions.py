"""Reversible gas reactions, their equilibrium constants, and their equilibrium as numbers. It needs no Pyomo."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from synloop.algebra import Scalar, log
from synloop.constants import ATM, P_STANDARD, R
from synloop.errors import InputError, SolveError, suggestion
from synloop.models import ammonia
from synloop.models.gibbs import find_root, ideal_equilibrium
from synloop.models.kinetics import Correlation
from synloop.properties.components import Component, is_finite, total_amount
from synloop.properties.fluid import Fluid, State
from synloop.properties.heat_capacity import horner
from synloop.properties.names import identify
from synloop.quantities.units import kelvin, pascal

GILLESPIE_BEATTIE = "gillespie-beattie"
TEMPERATURE_LIMITS = (50.0, 6000.0)
_GILLESPIE_BEATTIE_RANGE = (598.0, 1225.0)
_MAX_COEFFICIENTS = 10
_MAX_EQUATION_LENGTH = 2000
_TERM = re.compile(r"(?:(\d+/[1-9]\d*|\d*\.\d+|\d+)(?:\s+|(?=[A-Z(])))?(.+)")


def _parse(equation: str) -> dict[str, float]:
    """The coefficients of a text like "N2 + 3 H2 = 2 NH3"."""
    sides = re.split(r"<?=>?|<?->", equation)
    terms = [[_TERM.fullmatch(term.strip()) for term in side.split("+")] for side in sides]
    if len(equation) > _MAX_EQUATION_LENGTH or len(sides) != 2 or not all(map(all, terms)):
        raise InputError(f"The reaction {equation[:80]!r} cannot be read. Write it like 'N2 + 3 H2 = 2 NH3'.")
    coefficients: dict[str, float] = {}
    for sign, side in zip((-1, 1), terms, strict=True):
        for count, name in (term.groups() for term in side if term):
            coefficients[name] = coefficients.get(name, 0.0) + sign * float(Fraction(count or 1))
    return coefficients


def unconserved(terms: Sequence[tuple[float, Component]]) -> list[str]:
    """The elements that these coefficients do not conserve; where a component has no formula, "mass"."""
    balances, tolerance = {"mass": [nu * pure.molar_mass for nu, pure in terms]}, 1e-3
    if all(pure.elements for _, pure in terms):
        symbols = sorted({symbol for _, pure in terms for symbol in pure.elements})
        balances, tolerance = {e: [nu * pure.elements.get(e, 0) for nu, pure in terms] for e in symbols}, 1e-9
    return [what for what, parts in balances.items() if abs(sum(parts)) > tolerance * max(map(abs, parts))]


def formation_ln_k(terms: Sequence[tuple[float, Component]], T: Scalar) -> Scalar:
    """ln K = -sum nu (h - T s)/RT of the ideal gases, for fugacities in bar."""
    log_t = log(T)
    return sum(nu * (pure.ideal_entropy(T, log_t) - pure.ideal_enthalpy(T) / T) for nu, pure in terms) / R


@dataclass(frozen=True, eq=False)
class Reaction:
    """One reaction: a text like "CO + H2O = CO2 + H2", or coefficients by name with the reactants negative.

    `ln_k` is None (from formation data and Cp), "gillespie-beattie", or the coefficients of
    ln K = A + B/T + C ln T + D T + E T^2 + ..., with T in K and fugacities in units of `reference_pressure` (Pa).
    Outside `temperature_range` (K) a result carries a warning.
    """

    equation: str | Mapping[str, float]
    ln_k: str | Sequence[float] | None = None
    reference_pressure: float = P_STANDARD
    temperature_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        nu = list(self.stoichiometry.values())
        if not all(map(is_finite, nu)) or min(nu, default=0) >= 0 or max(nu) <= 0:
            raise InputError(f"The reaction {self} needs a reactant (negative) and a product (positive).")
        if isinstance(self.ln_k, str):
            if self.ln_k != GILLESPIE_BEATTIE:
                raise InputError(f"ln_k of {self} is {self.ln_k!r}. {suggestion(self.ln_k, [GILLESPIE_BEATTIE])}")
        elif self.ln_k is not None and not (
            np.ndim(self.ln_k) == 1 and 0 < len(self.ln_k) <= _MAX_COEFFICIENTS and all(map(is_finite, self.ln_k))
        ):
            raise InputError(
                f"ln_k of {self} is {self.ln_k!r}; give a list of 1 to {_MAX_COEFFICIENTS} numbers, "
                "the coefficients of A + B/T + C ln T + D T + E T^2 + ..."
            )
        if not (is_finite(self.reference_pressure) and self.reference_pressure > 0):
            raise InputError(f"reference_pressure of {self} is {self.reference_pressure!r}; give a pressure in Pa.")

    def __str__(self) -> str:
        return repr(self.equation)

    @property
    def stoichiometry(self) -> dict[str, float]:
        given = _parse(self.equation) if isinstance(self.equation, str) else self.equation
        return {name: nu for name, nu in given.items() if nu != 0}


@dataclass(frozen=True)
class ReactionEquilibrium:
    """A gas at equilibrium. Flows and extents are in the units of the feed."""

    flows: dict[str, float]
    extents: list[float]
    log_amounts: dict[str, float]
    """ln(flow/total feed) of each reacting species, which keeps its precision where a flow would underflow."""
    state: State
    enthalpy_flow: float

    def starting_values(self, fluid: Fluid, approach: Sequence[float], enthalpy_in: float) -> dict[str, float]:
        """For the variables of an `EquilibriumReactor`, by the names of its `starting_variables`."""
        gas = self.state
        shifted = (fluid.state(gas.temperature + offset, gas.pressure, gas.mole_fractions) for offset in approach)
        return {
            **{f"flow.{name}": flow for name, flow in self.flows.items()},
            **{f"log_amount.{name}": amount for name, amount in self.log_amounts.items()},
            **{f"extent.{r}": extent for r, extent in enumerate(self.extents)},
            **{f"compress_fact.{r}": state.compressibility for r, state in enumerate(shifted)},
            "temperature": gas.temperature,
            "pressure": gas.pressure,
            "compressibility": gas.compressibility,
            "heat_duty": self.enthalpy_flow - enthalpy_in,
        }


class ReactionSet:
    """Independent reactions in one fluid, in that fluid's own component names.

    `fugacity(name, T, P)`, if given, replaces the fluid's fugacity coefficients.
    """

    def __init__(
        self,
        fluid: Fluid,
        reactions: Sequence[Reaction | str | Mapping[str, float]],
        fugacity: Correlation | None = None,
    ) -> None:
        if not isinstance(reactions, (list, tuple)) or not 0 < len(reactions) < len(fluid.names):
            raise InputError(
                "reactions must be a list like ['CO + H2O = CO2 + H2'], with at least one reaction and with fewer "
                f"than there are components ({', '.join(fluid.names)})."
            )
        self.fluid, self._correlation = fluid, fugacity
        self.reactions = [item if isinstance(item, Reaction) else Reaction(item) for item in reactions]
        self._labels: dict[str, str] = {}
        self.stoichiometry = [self._in_own_names(reaction) for reaction in self.reactions]
        self.species = [name for name in fluid.names if name in self._labels]
        self._matrix = np.array([[nu.get(name, 0.0) for name in self.species] for nu in self.stoichiometry], float)
        for r, reaction in enumerate(self.reactions):
            self._check_balance(r)
            self._check_constant(r)
            if np.linalg.matrix_rank(self._matrix[: r + 1]) <= r:
                raise InputError(f"The reaction {reaction} is a combination of those before it. Leave it out.")

    def ln_k(self, r: int, T: Scalar) -> Scalar:
        """ln K of reaction r, for fugacities in bar."""
        reaction, nu = self.reactions[r], self.stoichiometry[r]
        if reaction.ln_k is None:
            return formation_ln_k([(n, self.fluid.components[j]) for j, n in nu.items()], T)
        if isinstance(reaction.ln_k, str):
            value, unit = nu[self._own_name("NH3")] * log(ammonia.equilibrium_constant(T)), ATM
        else:
            a, b, c, *powers = [*reaction.ln_k, 0.0, 0.0][: max(len(reaction.ln_k), 3)]
            value, unit = horner([a, *powers], T) + b / T + c * log(T), reaction.reference_pressure
        return value + sum(nu.values()) * math.log(unit / P_STANDARD)

    def ln_ky(self, r: int, state: State) -> Scalar:
        """What sum nu ln y must be at equilibrium: ln K - sum nu ln(phi P/1 bar)."""
        T, P, nu = state.temperature, state.pressure, self.stoichiometry[r]
        if self._correlation:
            real = sum(n * log(self._correlation(self._labels[j], T, P)) for j, n in nu.items())
        else:
            real = sum(n * state.ln_phi(j) for j, n in nu.items())
        return self.ln_k(r, T) - real - sum(nu.values()) * log(P / P_STANDARD)

    def equilibrate(
        self, feed: Mapping[str, float], T: float, P: float, approach: float | Sequence[float] = 0.0
    ) -> ReactionEquilibrium:
        """The gas at T and P with the composition that is at equilibrium at T + approach (one, or one per reaction)."""
        total = total_amount(feed, self.fluid.names)
        shares = {name: feed.get(name, 0.0) / total for name in self.fluid.names}
        start = np.array([shares[name] for name in self.species])
        inert = sum(share for name, share in shares.items() if name not in self._labels)
        temperatures = (T + np.broadcast_to(approach, len(self.reactions))).tolist()
        if not min(temperatures) > 0:
            raise InputError(
                f"The temperature and the approach add up to {kelvin(min(temperatures)):g}, below absolute zero."
            )

        def targets(y: Mapping[str, float], pressure: float = P) -> np.ndarray:
            states = {t: self.fluid.state(t, pressure, y) for t in set(temperatures)}
            return np.array([self.ln_ky(r, states[t]) for r, t in enumerate(temperatures)])

        # The fugacity coefficients follow by substitution from the ideal gas's, damped whenever it stops contracting.
        target = targets(shares, P * 1e-9) + self._matrix.sum(axis=1) * math.log(1e-9)
        logs, damping, last = np.zeros(len(start)), 1.0, math.inf
        for _ in range(300):
            logs, extents = ideal_equilibrium(self._matrix, target, start, inert, logs)
            amounts = shares | dict(zip(self.species, np.exp(logs).tolist(), strict=True))
            moles = sum(amounts.values())
            y = {name: amount / moles for name, amount in amounts.items()}
            change = targets(y) - target
            if (error := np.abs(change).max()) < 1e-11:
                state = self.fluid.state(T, P, y)
                flows = {name: amount * total for name, amount in amounts.items()}
                named = dict(zip(self.species, logs.tolist(), strict=True))
                return ReactionEquilibrium(
                    flows, (extents * total).tolist(), named, state, total * moles * state.enthalpy
                )
            damping = damping / 2 if error > last else damping
            target, last = target + damping * change, error
        raise SolveError(
            f"No gas at {kelvin(T):.5g} and {pascal(P):.5g} is at chemical equilibrium: it probably condenses."
        )

    def equilibrate_at_enthalpy(
        self,
        feed: Mapping[str, float],
        enthalpy_flow: float,
        P: float,
        approach: float | Sequence[float] = 0.0,
        start: float = 500.0,
    ) -> ReactionEquilibrium:
        """The equilibrium that carries this enthalpy flow. Its temperature is sought outwards from `start`."""

        def surplus(log_t: float) -> float:
            return self.equilibrate(feed, math.exp(log_t), P, approach).enthalpy_flow - enthalpy_flow

        low, high = TEMPERATURE_LIMITS
        low -= min(np.min(approach), 0.0)
        log_t = find_root(surplus, math.log(max(start, low)), 0.15, (math.log(low), math.log(high)))
        if log_t is not None:
            found = self.equilibrate(feed, math.exp(log_t), P, approach)
            miss = abs(found.enthalpy_flow - enthalpy_flow) / sum(feed.values())
            if miss < 1e-4:  # not a jump from gas to liquid
                return found
        raise SolveError(
            f"No gas at equilibrium between {kelvin(low):.0f} and {kelvin(high):.0f} meets the energy balance: it "
            f"would condense, or is too hot for its heat capacities."
        )

    def warnings(self, T: float, approach: float | Sequence[float] = 0.0) -> list[str]:
        """The equilibrium correlations that are used outside their ranges, and the species that are solids."""
        messages = []
        for reaction, t in zip(self.reactions, T + np.broadcast_to(approach, len(self.reactions)), strict=True):
            default = _GILLESPIE_BEATTIE_RANGE if isinstance(reaction.ln_k, str) else (0.0, math.inf)
            low, high = reaction.temperature_range or default
            if not low <= t <= high:
                messages.append(
                    f"K of {reaction} is extrapolated to {kelvin(t):.0f}; it holds from {kelvin(low, high):.0f}."
                )
        for pure in (self.fluid.components[name] for name in self.species):
            if (pure.melting_point or 0.0) > T:
                messages.append(
                    f"{pure.name} is a solid below {kelvin(pure.melting_point or 0):.0f}, but the equilibrium at "
                    f"{kelvin(T):.0f} is that of its vapour. Where the solid forms, the reaction goes further towards "
                    f"it."
                )
        return messages

    def _own_name(self, name: str) -> str:
        found = name if name in self.fluid.components else self.fluid.find(identify(name) or "")
        if found is None:
            raise InputError(f"A reaction has '{name}', which is not among {', '.join(self.fluid.names)}. Add it.")
        return found

    def _in_own_names(self, reaction: Reaction) -> dict[str, float]:
        coefficients: dict[str, float] = {}
        for label, nu in reaction.stoichiometry.items():
            name = self._own_name(label)
            self._labels.setdefault(name, label)
            coefficients[name] = coefficients.get(name, 0.0) + nu
        return coefficients

    def _check_balance(self, r: int) -> None:
        if lost := unconserved([(nu, self.fluid.components[name]) for name, nu in self.stoichiometry[r].items()]):
            raise InputError(
                f"The reaction {self.reactions[r]} does not conserve {', '.join(lost)}. Correct its coefficients."
            )

    def _check_constant(self, r: int) -> None:
        reaction, nu = self.reactions[r], self.stoichiometry[r]
        pures = [self.fluid.components[name] for name in nu]
        if isinstance(reaction.ln_k, str) and {pure.cas for pure in pures} != set(map(identify, ammonia.SYNTHESIS)):
            raise InputError(f"ln_k = '{GILLESPIE_BEATTIE}' is for ammonia synthesis, not {reaction}. Leave it out.")
        lacking = [pure.name for pure in pures if None in (pure.formation_enthalpy, pure.formation_gibbs_energy)]
        if lacking and reaction.ln_k is None:
            raise InputError(
                f"The reaction {reaction} needs formation_enthalpy and formation_gibbs_energy of "
                f"{', '.join(lacking)}. Give them, or give the reaction its ln_k."
            )


def equilibrium_ammonia_fraction(
    fluid: Fluid, T: float, P: float, feed: Mapping[str, float], fugacity: Correlation | None = None
) -> float:
    """The mole fraction of ammonia that a feed reaches at T and P, with Gillespie & Beattie's K."""
    synthesis = ReactionSet(fluid, [Reaction(ammonia.SYNTHESIS, GILLESPIE_BEATTIE)], fugacity)
    nu, total = synthesis.stoichiometry[0], total_amount(feed, fluid.names)
    product = max(nu, key=nu.__getitem__)
    decomposed = {j: (feed.get(j, 0.0) - nu.get(j, 0.0) * feed.get(product, 0.0) / 2) / total for j in fluid.names}
    most = min(decomposed[j] / -n for j, n in nu.items() if n < 0)
    if most == 0:
        return 0.0

    def fractions(log_conversion: float) -> dict[str, float]:
        amounts = {j: n + nu.get(j, 0.0) * most * math.exp(log_conversion) for j, n in decomposed.items()}
        moles = sum(amounts.values())
        return {j: n / moles for j, n in amounts.items()}

    def excess(log_conversion: float) -> float:
        y = fractions(log_conversion)
        return sum(n * math.log(y[j]) for j, n in nu.items()) - synthesis.ln_ky(0, fluid.state(T, P, y))

    # One reaction is one equation, which is far quicker than `equilibrate`: an equilibrium curve has many points.
    complete = -1e-12
    root = find_root(excess, -1.0, 0.5, (-300.0, complete), growth=2.0)
    return fractions(complete if root is None else root)[product]
