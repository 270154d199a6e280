"""What a rate law is, and what it sees of the gas. Nothing here is specific to ammonia."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from synloop.algebra import Scalar, exp, smooth_max
from synloop.constants import R
from synloop.errors import InputError

if TYPE_CHECKING:
    from synloop.properties.fluid import Fluid, State

TRACE = 1e-5
"""Mole fraction below which `Gas.fugacity` and `Gas.partial_pressure` level off when asked for a positive value."""


def arrhenius(factor: Scalar, energy: Scalar, temperature: Scalar) -> Scalar:
    """k = k0 exp(-E/RT), with E in J/mol."""
    return factor * exp(-energy / R / temperature)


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
        return replace(self, mole_fractions=mole_fractions)


@dataclass(frozen=True)
class Parameter:
    """A constant of a rate law. It becomes the input `catalyst.NAME`, to be set, fitted or swept."""

    value: float
    unit: str = ""
    lower: float = -math.inf
    upper: float = math.inf


Rate = Callable[[Gas, Mapping[str, Scalar]], Scalar]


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
        """Intrinsic rate of each reaction, mol/(m3 of bed s)."""
        rates = self.law.rate(gas, parameters)
        rates = list(rates) if isinstance(rates, (list, tuple)) else [rates]
        if len(rates) != len(self.reactions):
            raise InputError(f"The rate law returned {len(rates)} rates for {len(self.reactions)} reactions.")
        return rates

    def formation(self, name: str, extents: Sequence[Scalar]) -> Scalar:
        """Net amount of a component made by the given extents, or rates, of the reactions."""
        return sum(r[name] * extent for r, extent in zip(self.reactions, extents, strict=True) if name in r)
