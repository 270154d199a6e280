"""What a rate law is, and what it sees of the gas. Nothing here is specific to ammonia."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from synloop.algebra import Scalar, absolute, exp, smooth_max
from synloop.constants import R
from synloop.errors import InputError

if TYPE_CHECKING:
    from synloop.properties.fluid import Fluid, State

TRACE = 1e-5
"""Mole fraction below which `Gas.fugacity` and `Gas.partial_pressure` level off when asked for a positive value."""

EXHAUSTED = 1e-12
"""Mole fraction below which any reaction that consumes a species fades out."""

SCARCE = 1e-8
"""The same for a law of an order below one in that species, which uses it up within a finite volume."""

CORE = 0.02
"""In a pellet such a law fades from this share of the surface's fraction, since no mesh follows a dead core's edge."""


def arrhenius(factor: Scalar, energy: Scalar, temperature: Scalar) -> Scalar:
    """k = k0 exp(-E/RT), with E in J/mol."""
    return factor * exp(-energy / R / temperature)


def _excess(x: Scalar) -> Scalar:
    """max(x, 0), with no rounding error, and in terms that every Pyomo solver takes."""
    return 0.5 * (x + absolute(x))


def _least(values: Iterable[Scalar]) -> Scalar:
    return reduce(lambda a, b: 0.5 * (a + b - absolute(a - b)), values)


def _half_shortage(gas: "Gas", side: Mapping[str, bool]) -> Scalar:
    """max(1 - y/enough, 0)/2 for the scarcest species of a side, which says of each if its order is low."""
    shortages = []
    for is_low in sorted(set(side.values())):
        names, enough = [j for j in side if side[j] == is_low], SCARCE if is_low else EXHAUSTED
        if is_low and (surface := gas.surface) is not None:
            enough = enough + CORE * _excess(_least(surface[j] for j in names))
        gap = 0.25 - 0.25 / enough * _least(gas.mole_fractions[j] for j in names)
        shortages.append(gap + absolute(gap))
    return reduce(lambda a, b: a + _excess(b - a), shortages)


@dataclass(frozen=True)
class Gas:
    """The gas at one place in a bed or a pellet, as a rate law sees it. All values are SI."""

    temperature: Scalar
    pressure: Scalar
    molar_density: Scalar
    mole_fractions: Mapping[str, Scalar]
    fugacity_coefficient: Callable[[str], Scalar]
    own_name: Callable[[str], str]
    """Maps any name, formula or CAS number of a component to the key that `mole_fractions` uses."""
    surface: Mapping[str, Scalar] | None = None
    """Inside a pellet, the mole fractions at its surface."""

    def mole_fraction(self, name: str, *, positive: bool = False) -> Scalar:
        """y. With `positive`, a value that stays above zero, for laws that divide by it or take its root."""
        fraction = self.mole_fractions[self.own_name(name)]
        return smooth_max(fraction, 0.0, TRACE) if positive else fraction

    def partial_pressure(self, name: str, *, positive: bool = False) -> Scalar:
        """y P, in Pa."""
        return self.mole_fraction(name, positive=positive) * self.pressure

    def fugacity(self, name: str, *, positive: bool = False) -> Scalar:
        """phi y P, in Pa."""
        return self.mole_fraction(name, positive=positive) * (self.fugacity_coefficient(name) * self.pressure)

    def concentration(self, name: str, *, positive: bool = False) -> Scalar:
        """y P/(Z R T), in mol/m3."""
        return self.mole_fraction(name, positive=positive) * self.molar_density

    def with_fractions(self, mole_fractions: Mapping[str, Scalar]) -> "Gas":
        """The gas inside a pellet: another composition at the same density and fugacity coefficients."""
        return replace(self, mole_fractions=mole_fractions, surface=self.mole_fractions)


@dataclass(frozen=True)
class Parameter:
    """A constant of a rate law. It becomes the input `catalyst.NAME`, to be set, fitted or swept."""

    value: float
    unit: str = ""
    lower: float = -math.inf
    upper: float = math.inf


Rate = Callable[[Gas, Mapping[str, Scalar]], Scalar]


def stops_itself(rate: Rate) -> Rate:
    """Marks a rate of which each term vanishes with what it consumes, so that `Chemistry.rates` need add nothing."""
    vars(rate)["stops_itself"] = True
    return rate


@dataclass(frozen=True, eq=False)
class RateLaw:
    """Stoichiometry and intrinsic rate of one reaction or of several.

    `rate(gas, k)` takes a `Gas` and the parameters by name, and returns mol of reaction per m3 of bed per second: one
    value, or one for each stoichiometry. `conversion` refers to `reactant` and `production` to `product`, by default
    the first of each in the first reaction. Outside the ranges (K, Pa) a result carries a warning.
    """

    stoichiometry: Mapping[str, float] | Sequence[Mapping[str, float]]
    rate: Rate
    parameters: Mapping[str, Parameter | float] = field(default_factory=dict)
    name: str = "user-defined"
    reactant: str = ""
    product: str = ""
    temperature_range: tuple[float, float] = (0.0, math.inf)
    pressure_range: tuple[float, float] = (0.0, math.inf)
    max_temperature: float | None = None

    def __post_init__(self) -> None:
        if not self.reactions or any(min(r.values(), default=0) >= 0 or max(r.values()) <= 0 for r in self.reactions):
            raise InputError(
                f"The stoichiometry {self.stoichiometry} needs a reactant (negative) and a product (positive) "
                "in each reaction."
            )
        first = self.reactions[0]
        object.__setattr__(self, "reactant", self.reactant or next(j for j in first if first[j] < 0))
        object.__setattr__(self, "product", self.product or next(j for j in first if first[j] > 0))

    @property
    def reactions(self) -> list[Mapping[str, float]]:
        return [self.stoichiometry] if isinstance(self.stoichiometry, Mapping) else list(self.stoichiometry)

    @property
    def species(self) -> list[str]:
        return list(dict.fromkeys(name for reaction in self.reactions for name in reaction))

    @property
    def constants(self) -> dict[str, Parameter]:
        return {k: p if isinstance(p, Parameter) else Parameter(float(p)) for k, p in self.parameters.items()}

    def check(self, fluid: "Fluid", own_name: Callable[[str], str]) -> None:
        """Refuse a fluid that the law does not suit. Only a law that is more than a function can tell."""


Correlation = Callable[[str, Scalar, Scalar], Scalar]
"""A fugacity coefficient from a component's name, T and P."""


class Chemistry:
    """A rate law applied to one fluid, in that fluid's own component names."""

    def __init__(self, law: RateLaw, fluid: "Fluid", fugacity: Correlation | None = None) -> None:
        self.law, self.fluid, self._correlation = law, fluid, fugacity
        self._names = {name: name for name in fluid.names}
        self.reactions = [{self.own_name(j): nu for j, nu in reaction.items()} for reaction in law.reactions]
        self.reactant, self.product = self.own_name(law.reactant), self.own_name(law.product)
        law.check(fluid, self.own_name)
        for reaction in self.reactions:
            masses = [nu * fluid.components[j].molar_mass for j, nu in reaction.items()]
            if abs(sum(masses)) > 1e-4 * max(masses):
                raise InputError(f"The reaction {reaction} does not conserve mass. Correct its coefficients.")

    def own_name(self, name: str) -> str:
        if name not in self._names:
            from synloop.properties.components import component

            found = self.fluid.find(component(name).cas or "")
            if found is None:
                raise InputError(f"The rate law needs '{name}', which is not among {', '.join(self.fluid.names)}.")
            self._names[name] = found
        return self._names[name]

    def gas(self, state: "State") -> Gas:
        known: dict[str, Scalar] = {}

        def coefficient(name: str) -> Scalar:
            if name not in known:
                known[name] = (
                    self._correlation(name, state.temperature, state.pressure)
                    if self._correlation
                    else exp(state.ln_phi(self.own_name(name)))
                )
            return known[name]

        return Gas(
            state.temperature, state.pressure, state.molar_density, state.mole_fractions, coefficient, self.own_name
        )

    def rates(self, gas: Gas, parameters: Mapping[str, Scalar]) -> list[Scalar]:
        """Intrinsic rate of each reaction, mol/(m3 of bed s): the law's, times min(1, y/`EXHAUSTED`).

        y is the least mole fraction on the side that the rate consumes. Above that limit the rate is unchanged to the
        last digit. Below zero it turns round, so a solver that overshoots is led back.
        """
        if getattr(self.law.rate, "stops_itself", False):
            return self.as_written(gas, parameters)
        y = gas.mole_fractions
        floors = {j: y[j] + _excess(floor - y[j]) for j, floor in self._floors.items()}
        rates = self.as_written(replace(gas, mole_fractions={**y, **floors}), parameters)
        limited = []
        for number, (rate, sides) in enumerate(zip(rates, self._sides, strict=True)):
            if gas.surface is not None and (low := [j for side in sides for j in side if side[j]]):
                # At a dead core the fade alone acts: a straight line, on which Newton's method cannot overshoot.
                core = {j: y[j] + _excess(SCARCE + CORE * _excess(gas.surface[j]) - y[j]) for j in low}
                rate = self.as_written(replace(gas, mole_fractions={**y, **floors, **core}), parameters)[number]
            forward, reverse = (_half_shortage(gas, side) for side in sides)
            limited.append(rate * (1 - forward - reverse) - absolute(rate) * (forward - reverse))
        return limited

    def can_react(self, amounts: Mapping[str, float]) -> bool:
        """Whether a gas holds all the reactants, or all the products, of at least one reaction."""
        return any(all(amounts[j] > 0 for j in _side(nu, sign)) for nu in self.reactions for sign in (-1, 1))

    def as_written(self, gas: Gas, parameters: Mapping[str, Scalar]) -> list[Scalar]:
        """The law's own rates, whether or not the gas can supply them."""
        rates = self.law.rate(gas, parameters)
        rates = list(rates) if isinstance(rates, (list, tuple)) else [rates]
        if len(rates) != len(self.reactions):
            raise InputError(f"The rate law returned {len(rates)} rates for {len(self.reactions)} reactions.")
        return rates

    def formation(self, name: str, extents: Sequence[Scalar]) -> Scalar:
        """Net amount of a component made by the given extents, or rates, of the reactions."""
        return sum(r[name] * extent for r, extent in zip(self.reactions, extents, strict=True) if name in r)

    @cached_property
    def _floors(self) -> dict[str, float]:
        """The least fraction that the law is shown of each species whose root, logarithm or reciprocal it takes."""
        names = self.fluid.names if self._trial({}) else []
        low = {j for sides in self._sides for side in sides for j in side if side[j]}
        singular = (j for j in names if not (self._trial({j: 0.0}) and self._trial({j: -SCARCE})))
        return {j: SCARCE if j in low else EXHAUSTED for j in singular}

    @cached_property
    def _sides(self) -> list[list[dict[str, bool]]]:
        """For each reaction, its reactants and its products, each with whether the law's order in it is below 5/6."""

        def is_low(r: int, name: str) -> bool:
            less, more = self._trial({name: 1e-6 * SCARCE}), self._trial({name: SCARCE})
            sign = -self.reactions[r][name]
            return bool(less and more and sign * less[r] > 1e-5 * sign * more[r] > 0)

        return [[{j: is_low(r, j) for j in _side(nu, sign)} for sign in (-1, 1)] for r, nu in enumerate(self.reactions)]

    def _trial(self, changed: Mapping[str, float]) -> list[float] | None:
        """The rates in an ordinary gas with some fractions changed, or None if they are not real numbers.

        The constants are moved off their values, since an order that is a parameter need not stay a whole number.
        """
        constants = {key: 1.001 * constant.value for key, constant in self.law.constants.items()}
        y = {**dict.fromkeys(self.fluid.names, 0.1), **changed}
        try:
            with np.errstate(all="ignore"):
                rates = self.as_written(Gas(700.0, 1e6, 170.0, y, lambda _: 1.0, self.own_name), constants)
        except (ArithmeticError, ValueError, TypeError, AttributeError):
            return None
        return rates if all(isinstance(rate, (int, float)) and math.isfinite(rate) for rate in rates) else None


def _side(reaction: Mapping[str, float], sign: int) -> list[str]:
    return [name for name, nu in reaction.items() if sign * nu > 0]
