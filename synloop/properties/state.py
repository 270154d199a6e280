"""The properties of one phase, as floats or as Pyomo expressions.

With L = ln((v + d1 b)/(v + d2 b))/((d1 - d2) b), the residual Helmholtz energy is -RT ln(1 - b/v) - a L.
Every residual property below is a derivative of it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from synloop.algebra import Scalar, absolute, log
from synloop.constants import P_STANDARD, R
from synloop.errors import InputError
from synloop.properties.components import Component
from synloop.properties.cubic import Family, is_number
from synloop.properties.heat_capacity import Terms
from synloop.properties.mixing import Mixture


def _y_log_y(y: Scalar) -> Scalar:
    """y ln y, within 1e-20, and differentiable at zero."""
    return 0.5 * y * log(y * y + 1e-40)


class State:
    """An ideal gas, and the base of every state. SI, per mole; each property is computed once, when first read."""

    compressibility: Scalar = 1.0
    """The root Z of the cubic. A volume shift is not in it."""
    covolume: Scalar = 0.0
    """B = bP/RT."""

    def __init__(
        self, components: Mapping[str, Component], temperature: Scalar, pressure: Scalar, y: Mapping[str, Scalar]
    ) -> None:
        self.components, self.temperature, self.pressure, self.mole_fractions = components, temperature, pressure, y
        self._rt = R * temperature

    def _average(self, pure: Callable[[Component], Scalar]) -> Scalar:
        return sum([y * pure(self.components[name]) for name, y in self.mole_fractions.items()])

    @cached_property
    def _thermal(self) -> Terms:
        return Terms(self.temperature)

    @cached_property
    def cubic(self) -> Scalar:
        """The residual of the equation of state."""
        return self.compressibility - 1.0

    def ln_phi(self, name: str) -> Scalar:
        """The logarithm of a component's fugacity coefficient."""
        return 0.0

    @cached_property
    def molar_mass(self) -> Scalar:
        return self._average(lambda pure: pure.molar_mass)

    @cached_property
    def molar_volume(self) -> Scalar:
        return self._rt / self.pressure

    @cached_property
    def molar_density(self) -> Scalar:
        return 1 / self.molar_volume

    @cached_property
    def mass_density(self) -> Scalar:
        return self.molar_mass / self.molar_volume

    @cached_property
    def enthalpy(self) -> Scalar:
        """Formation + ideal + residual."""
        return self._average(lambda pure: pure.ideal_gas.enthalpy(self._thermal)) + self._residual_enthalpy()

    @cached_property
    def entropy(self) -> Scalar:
        """On the same basis as the enthalpy, so that h - T s gives reaction equilibrium."""
        standard = self._average(lambda pure: pure.ideal_gas.entropy(self._thermal))
        dilution = log(self.pressure / P_STANDARD) + sum([_y_log_y(y) for y in self.mole_fractions.values()])
        return standard - R * dilution + self._residual_entropy()

    @cached_property
    def internal_energy(self) -> Scalar:
        return self.enthalpy - self.pressure * self.molar_volume

    @cached_property
    def gibbs_energy(self) -> Scalar:
        return self.enthalpy - self.temperature * self.entropy

    @cached_property
    def cv(self) -> Scalar:
        return self._average(lambda pure: pure.ideal_gas.cp(self._thermal)) - R + self._residual_cv()

    @cached_property
    def cp(self) -> Scalar:
        return self.cv + self._cp_minus_cv()

    def _residual_enthalpy(self) -> Scalar:
        return 0.0

    def _residual_entropy(self) -> Scalar:
        return 0.0

    def _residual_cv(self) -> Scalar:
        return 0.0

    def _cp_minus_cv(self) -> Scalar:
        return R


class CubicState(State):
    """A vapour or liquid on the generic cubic. A volume shift c enters as -cP in g and h, so identities hold."""

    def __init__(
        self,
        components: Mapping[str, Component],
        family: Family,
        mixture: Mixture,
        shifts: Mapping[str, float],
        pressure: Scalar,
        compressibility: Scalar | None,
        phase: str,
    ) -> None:
        super().__init__(components, mixture.isotherm.temperature, pressure, mixture.y)
        self.family, self.mixture, self._shifts = family, mixture, shifts
        self._ideal_density = pressure / self._rt
        self.covolume = mixture.b * self._ideal_density
        self.attraction = mixture.a * self._ideal_density / self._rt
        self.compressibility = self._root(phase) if compressibility is None else compressibility
        self._ln_phi: dict[str, Scalar] = {}

    def _root(self, phase: str) -> Scalar:
        a, b, family = self.attraction, self.covolume, self.family
        if not is_number(a + b):
            raise InputError("A state of Pyomo expressions needs its compressibility: pass a variable as Z.")

        def choose(a: float, b: float) -> float:
            if not b > 0:
                raise InputError(f"The mixture's covolume is {b:g}; check the composition, and that every dij > -1.")
            liquid, vapor = family.roots(a, b)
            if phase == "stable" and liquid < vapor:
                return min(liquid, vapor, key=lambda z: family.gibbs_energy(z, a, b))
            return liquid if phase == "liquid" else vapor

        return np.vectorize(choose)(a, b) if isinstance(a, np.ndarray) else choose(a, b)

    @cached_property
    def _factors(self) -> tuple[Scalar, Scalar, Scalar]:
        """Z - B, Z + d1 B and Z + d2 B."""
        z, b = self.compressibility, self.covolume
        return z - b, z + self.family.d1 * b, z + self.family.d2 * b

    @cached_property
    def cubic(self) -> Scalar:
        """(Z - B)(1 + A/|(Z + d1 B)(Z + d2 B)|) - 1.

        Its terms are of order one in gas and liquid alike, and the absolute value removes every root below B.
        """
        free, upper, lower = self._factors
        return free * (1 + self.attraction / absolute(upper * lower)) - 1

    @cached_property
    def _terms(self) -> tuple[Scalar, Scalar, Scalar]:
        """L, the derivative of the residual Helmholtz energy by b, and RT (Z - 1)."""
        _, upper, lower = self._factors
        a, b = self.mixture.a, self.mixture.b
        integral = log(upper / lower) / ((self.family.d1 - self.family.d2) * b)
        work = self._rt * (self.compressibility - 1)
        return integral, (a * integral + work) / b, work

    @cached_property
    def _ln_phi_terms(self) -> tuple[Scalar, Scalar, Scalar]:
        integral, by_b, _ = self._terms
        return by_b / self._rt, 2 * integral / self._rt, log(self._factors[0])

    def ln_phi(self, name: str) -> Scalar:
        if name not in self._ln_phi:
            repulsion, attraction, log_free = self._ln_phi_terms
            mixture = self.mixture
            value = repulsion * mixture.partial_covolume(name) - attraction * mixture.partial_attraction(name)
            if self._shifts:
                value = value - self._shifts[name] * self._ideal_density
            self._ln_phi[name] = value - log_free
        return self._ln_phi[name]

    @cached_property
    def _shift(self) -> Scalar:
        return sum([self.mole_fractions[name] * shift for name, shift in self._shifts.items()])

    @cached_property
    def _volume(self) -> Scalar:
        return self.compressibility / self._ideal_density

    @cached_property
    def molar_volume(self) -> Scalar:
        return self._volume - self._shift

    @cached_property
    def _covolume_slope(self) -> Scalar:
        return self.mixture.covolume(1) if self.mixture.isotherm.b_varies else 0.0

    def _residual_enthalpy(self) -> Scalar:
        integral, by_b, work = self._terms
        energy = (self.mixture.attraction(1) - self.mixture.a) * integral - self._covolume_slope * by_b
        return energy + work - self._shift * self.pressure

    def _residual_entropy(self) -> Scalar:
        integral, by_b, _ = self._terms
        thermal = self.mixture.attraction(1) * integral - self._covolume_slope * by_b
        return R * self._ln_phi_terms[2] + thermal / self.temperature

    @cached_property
    def _volume_terms(self) -> tuple[Scalar, Scalar, Scalar, Scalar]:
        """Q = (v + d1 b)(v + d2 b), its derivatives by v and by b, and RT/(v - b)^2."""
        v, b, d1, d2 = self._volume, self.mixture.b, self.family.d1, self.family.d2
        upper, lower = v + d1 * b, v + d2 * b
        return upper * lower, upper + lower, d1 * lower + d2 * upper, self._rt / (v - b) ** 2

    def _residual_cv(self) -> Scalar:
        mixture, (integral, by_b, _) = self.mixture, self._terms
        value = mixture.attraction(2) * integral
        if mixture.isotherm.b_varies:
            q, _, q_by_b, stiffness = self._volume_terms
            slope = self._covolume_slope
            first = (self._volume / q - integral) / mixture.b
            second = -(self._volume * q_by_b / q**2 + 2 * first) / mixture.b
            value = value + 2 * mixture.attraction(1) * slope * first - mixture.covolume(2) * by_b
            value = value - 2 * slope * stiffness * (self._volume - mixture.b)
            value = value - slope**2 * (stiffness - mixture.a * second)
        return value / self.temperature

    def _cp_minus_cv(self) -> Scalar:
        """-T (dP/dT)^2/(dP/dv)."""
        mixture, (q, q_by_v, q_by_b, stiffness) = self.mixture, self._volume_terms
        pull = mixture.a / q**2
        thermal = stiffness * (self._volume - mixture.b) - mixture.attraction(1) / q
        thermal = thermal + self._covolume_slope * (stiffness + pull * q_by_b)
        return thermal**2 / (self.temperature * (stiffness - pull * q_by_v))


class Liquids(State):
    """Liquids that do not mix, taken together. `parts` holds each with its share of their moles."""

    def __init__(self, parts: Sequence[tuple[float, State]]) -> None:
        total, first = sum(share for share, _ in parts), parts[0][1]
        self.parts = tuple((share / total, state) for share, state in parts)
        x = {name: sum(share * state.mole_fractions[name] for share, state in self.parts) for name in first.components}
        super().__init__(first.components, first.temperature, first.pressure, x)
        for key in ("cubic", "compressibility", "covolume", "molar_volume", "enthalpy", "entropy", "cv", "cp"):
            setattr(self, key, sum(share * getattr(state, key) for share, state in self.parts))

    def ln_phi(self, name: str) -> Scalar:
        """Of the fugacity that they share, on their joint mole fraction."""
        logs = [log(share) - state.ln_phi(name) for share, state in self.parts]
        return -float(np.logaddexp.reduce(logs))


def packing_of(state: State) -> Scalar:
    """b/v. It orders phases where Z cannot: compressed hydrogen has less volume per mole than the oil under it."""
    return state.covolume / state.compressibility
