"""A set of components under one equation of state."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from synloop.algebra import Scalar, is_expression
from synloop.constants import R
from synloop.errors import InputError, SolveError, suggestion
from synloop.properties.components import Component, component
from synloop.properties.cubic import FAMILIES, PureModel, RedlichKwong, Soave, is_number, volume_shift_of
from synloop.properties.heat_capacity import Terms
from synloop.properties.interactions import KINDS, Pair, library_pair
from synloop.properties.mixing import Isotherm, Mixture
from synloop.properties.names import identify
from synloop.properties.packages import Package, package_named
from synloop.properties.rkjz import rkjz_model
from synloop.properties.state import CubicState, State
from synloop.quantities.units import kelvin, pascal

EQUATIONS_OF_STATE = (*FAMILIES, "ideal")
MAX_COMPONENTS = 200
_SUM_TOLERANCE = 0.02
_WALDEN = 56.5
"""Walden's entropy of fusion, J/(mol K)."""
_PHASES = ("vapor", "liquid", "stable")


class Fluid:
    """Components, an equation of state and pair parameters. It is never changed once made.

    Pairs are keyed like "H2/NH3", in either order; Cij(T) = cij + cij_slope (T - 300 K). Any value given for a pair
    replaces that pair's whole library entry. `volume_shift` is False, True (Péneloux's estimate) or "tabulated".
    A `package`, such as "ammonia", brings its own pair parameters and shifts for the compounds that it covers.
    """

    def __init__(
        self,
        components: Sequence[Component | str],
        eos: str = "PR",
        *,
        interactions: str = "library",
        cij: Mapping[str, Scalar] | None = None,
        cij_slope: Mapping[str, Scalar] | None = None,
        dij: Mapping[str, Scalar] | None = None,
        volume_shift: bool | str = False,
        package: str | Package | None = None,
    ) -> None:
        for field, value, choices in (
            ("eos", eos, EQUATIONS_OF_STATE),
            ("interactions", interactions, ("library", "none")),
        ):
            if value not in choices:
                raise InputError(f"{field} is {value!r}. {suggestion(str(value), choices)}")
        if volume_shift not in (False, True, "tabulated"):
            raise InputError(
                f"volume_shift is {volume_shift!r}; give false, true (Péneloux's estimate) or 'tabulated'."
            )
        self.eos, self.is_ideal, self.volume_shift = eos, eos == "ideal", volume_shift
        self.components = _distinct(components)
        self.package = chosen = (
            package if package is None or isinstance(package, Package) else package_named(str(package))
        )
        self._overrules_interactions = chosen is not None and interactions == "none"
        if chosen:
            if eos != chosen.eos:
                raise InputError(
                    f"package '{chosen.name}' was fitted with {chosen.eos}, but eos is {eos!r}. Remove one."
                )
            self.components = {name: chosen.component(pure) for name, pure in self.components.items()}
        self.names = tuple(self.components)
        self.highest_critical_temperature = max(pure.critical_temperature for pure in self.components.values())
        self._pures = {} if self.is_ideal else {name: _pure_model(eos, c) for name, c in self.components.items()}
        self._shifts = {
            name: volume_shift_of(eos, c, tabulated=volume_shift == "tabulated")
            if volume_shift
            else c.volume_shift or 0.0
            for name, c in self.components.items()
            if (volume_shift or chosen) and not self.is_ideal
        }
        self._isotherm: Isotherm | None = None
        self._pairs: dict[tuple[str, str], Pair] = {}
        self._labels: dict[tuple[str, tuple[str, str]], str] = {}
        for kind, values in zip(KINDS, (cij, cij_slope, dij), strict=True):
            for label, number in (values or {}).items():
                names = self._pair_names(f"{kind}.{label}")
                if (kind, names) in self._labels:
                    raise InputError(f"{kind}.{label} is given twice; the order of a pair does not matter.")
                self._set(kind, label, number)
                self._labels[kind, names] = label
        if interactions == "library" or chosen:
            for i, j in combinations(self.names, 2):
                cas_numbers = {self.components[i].cas, self.components[j].cas}
                if pair := library_pair(eos, f"{i}/{j}", cas_numbers):
                    pair = self._pairs.get((i, j), pair)
                    self._pairs[i, j] = chosen.pair(pair, cas_numbers) if chosen else pair

    def __repr__(self) -> str:
        return f"Fluid({list(self.names)}, {self.eos!r})"

    def find(self, cas: str) -> str | None:
        """The name under which this fluid holds a compound, if it does."""
        return next((name for name, pure in self.components.items() if pure.cas == cas), None)

    @property
    def parameters(self) -> dict[str, Scalar]:
        """The pair parameters in force, keyed like "cij.H2/NH3"."""
        return {
            f"{kind}.{self._labels.get((kind, names), pair.label)}": value
            for names, pair in self._pairs.items()
            for kind, value in pair.values.items()
        }

    def with_parameters(self, values: Mapping[str, Scalar]) -> "Fluid":
        """A copy with these pair parameters changed or added and the others kept. They may be Pyomo variables."""
        changed = copy.copy(self)
        changed._pairs, changed._isotherm = dict(self._pairs), None
        for key, value in values.items():
            kind, _, label = key.partition(".")
            if kind not in KINDS:
                raise InputError(f"'{key}' is not a pair parameter like 'cij.H2/NH3'. {suggestion(kind, KINDS)}")
            changed._set(kind, label, value)
        return changed

    def held_at(self, T: Scalar) -> "Fluid":
        """A copy for states at this one temperature expression, which then share all that depends on it alone."""
        held = copy.copy(self)
        held._isotherm = Isotherm(self._pures, self._pairs, T)
        return held

    @property
    def missing_pairs(self) -> list[str]:
        """The pairs that have no parameter, so that Cij = Dij = 0."""
        pairs = () if self.is_ideal else combinations(self.names, 2)
        return [f"{i}/{j}" for i, j in pairs if (i, j) not in self._pairs]

    @property
    def fixed_saturation(self) -> list[str]:
        """The components whose RKJZ parameters come from a given vapour pressure or volume, good at one temperature."""
        pures = self.components.values() if self.eos == "RKJZ" else ()
        return [pure.name for pure in pures if pure.vapor_pressure or pure.liquid_volume]

    def warnings(self, t_min: float, t_max: float, phases: Iterable[State] | None = None) -> list[str]:
        """What a calculation between these temperatures should be told: names that could mean another compound,
        correlations outside their ranges, and solids.

        With its `phases`, a solid is named only if one of them would deposit it; without, below its melting point.
        """

        def outside(limits: tuple[float, float] | None) -> str:
            if limits is None or (limits[0] - 0.5 <= t_min and t_max <= limits[1] + 0.5):
                return ""
            return f"{kelvin(limits[0], limits[1]):.0f}"

        def used() -> str:
            return f"{kelvin(t_min, t_max):.0f}"

        messages = [pure.reading for pure in self.components.values() if pure.reading]
        if self._overrules_interactions:
            messages.append("The package brings its own pair parameters, so interactions = 'none' has no effect.")
        if phases is not None:
            messages += dict.fromkeys(message for state in phases for message in self.solids(state))
        elif frozen := [f"{c.name} ({kelvin(c.melting_point or 0):.0f})" for c in self._below_melting(t_min)]:
            messages.append(
                f"{kelvin(t_min):.0f} is below the freezing point of {', '.join(frozen)}. No solid is modelled, so the "
                "result holds only if there is too little to freeze out."
            )
        if cp := [f"{n} ({span})" for n, c in self.components.items() if (span := outside(c.heat_capacity_range))]:
            messages.append(f"The ideal-gas heat capacity is extrapolated, at {used()}, for {', '.join(cp)}.")
        cold, hot = Terms(t_min), Terms(t_max)
        gases = {n: c.ideal_gas for n, c in self.components.items()}
        low = [n for n, gas in gases.items() if gas.cp(cold) <= R or gas.cp(hot) <= R]
        per_kg = {round(c.ideal_gas.cp(cold) / c.molar_mass, 3) for c in self.components.values()} if low else set()
        if low and (len(per_kg) > 1 or len(low) == len(gases)):  # one value per kg speaks of the mixture alone
            messages.append(f"The heat_capacity of {', '.join(low)} falls below R at {used()}, as that of no gas does.")
        if pairs := [f"{p.label} ({span})" for p in self._pairs.values() if (span := outside(p.valid_range))]:
            messages.append(
                f"Library interaction parameters are used outside their fitted range, at {used()}, "
                f"and level off there: {', '.join(pairs)}."
            )
        if self.fixed_saturation and t_max - t_min > 0.5:
            messages.append(
                f"The vapor_pressure or liquid_volume given for {', '.join(self.fixed_saturation)} holds at one "
                f"temperature, but is used from {used()}."
            )
        return messages

    def solids(self, state: State) -> list[str]:
        """A warning for each component that would freeze out of this phase, which is not modelled.

        It does where its fugacity is above the pure solid's: f_solid = f_liquid exp(-dH_fusion (1/T - 1/Tm)/R).
        """
        T, P, messages = state.temperature, state.pressure, []
        for pure in self._below_melting(T):
            name, melting = pure.name, pure.melting_point or 0.0
            if (fraction := state.mole_fractions[name]) <= 0:
                continue
            liquid = (Fluid([pure]) if self.is_ideal else self).state(T, P, {name: 1.0}, phase="liquid")
            freezing = (pure.fusion_enthalpy or _WALDEN * melting) * (1 / T - 1 / melting) / R
            if math.log(fraction) + state.ln_phi(name) > liquid.ln_phi(name) - freezing:
                messages.append(
                    f"At {kelvin(T):.1f}, {name} would freeze out as a solid: its freezing point is "
                    f"{kelvin(melting):.1f}. No solid is modelled, so it is counted as gas or liquid."
                )
        return messages

    def _below_melting(self, temperature: float) -> list[Component]:
        return [pure for pure in self.components.values() if temperature < (pure.melting_point or 0.0) - 0.05]

    def state(
        self, T: Scalar, P: Scalar, y: Mapping[str, Scalar], Z: Scalar | None = None, phase: str = "vapor"
    ) -> State:
        """One phase at T (K), P (Pa) and mole fractions y; a component left out of y is absent.

        On numbers Z is found: the "vapor" (largest), "liquid" (smallest) or "stable" root. On Pyomo expressions, pass
        a variable as Z and impose `state.cubic == 0`; an ideal gas needs neither.
        """
        if phase not in _PHASES:
            raise InputError(f"phase is {phase!r}. {suggestion(str(phase), _PHASES)}")
        for field, value in (("temperature", T), ("pressure", P)):
            if isinstance(value, (float, int)) and not 0 < value < math.inf:
                raise InputError(f"The {field} is {value}; give a positive number in SI units.")
        if y.keys() != self.components.keys():
            for name in y:
                if name not in self.components:
                    raise InputError(f"'{name}' is not a component of this fluid. {suggestion(name, self.names)}")
        fractions = {name: y.get(name, 0.0) for name in self.names}
        if Z is None and isinstance(total := sum(y.values()), (float, int)):
            _check_fractions(y, total)
        if self.is_ideal:
            state = State(self.components, T, P, fractions)
            state.compressibility = 1.0 if Z is None else Z
            return state
        mixture = Mixture(self.isotherm_at(T), fractions)
        return CubicState(self.components, FAMILIES[self.eos], mixture, self._shifts, P, Z, phase)

    def temperature_at(
        self,
        P: float,
        y: Mapping[str, float],
        *,
        enthalpy: float | None = None,
        entropy: float | None = None,
        guess: float = 500.0,
    ) -> float:
        """The temperature at which the gas has this molar enthalpy or entropy: Newton's method, kept in a bracket."""
        if (enthalpy is None) == (entropy is None):
            raise InputError("Give exactly one of enthalpy and entropy.")
        low, high, temperature = 1.0, 6000.0, float(guess)
        for _ in range(100):
            state = self.state(temperature, P, y)
            if state.cp <= 0:  # beyond the reach of the heat-capacity polynomials
                step = -math.inf
            elif entropy is None:
                step = (enthalpy - state.enthalpy) / state.cp
            else:
                step = (entropy - state.entropy) * temperature / state.cp
            if abs(step) < 1e-10 * temperature:
                return temperature + step
            low, high = (temperature, high) if step > 0 else (low, temperature)
            temperature += max(-0.4 * temperature, min(0.4 * temperature, step))
            if not low < temperature < high:
                temperature = (low + high) / 2
        target = f"an enthalpy of {enthalpy:.6g} J/mol" if entropy is None else f"an entropy of {entropy:.6g} J/(mol K)"
        raise SolveError(
            f"No gas at {pascal(P):.6g} has {target}: it would condense, or is too hot for its heat capacities."
        )

    def isotherm_at(self, temperature: Scalar) -> Isotherm:
        """A flash asks for many states at one temperature, so the last numeric isotherm is kept."""
        if self._isotherm is not None and self._isotherm.temperature is temperature:
            return self._isotherm
        if not isinstance(temperature, (float, int)):
            return Isotherm(self._pures, self._pairs, temperature)
        isotherm = self._isotherm
        if isotherm is None or isotherm.temperature != temperature:
            isotherm = self._isotherm = Isotherm(self._pures, self._pairs, temperature)
        return isotherm

    def _pair_names(self, key: str) -> tuple[str, str]:
        """The two components of a key like "cij.H2/NH3", in this fluid's order."""
        found = []
        for part in map(str.strip, key.partition(".")[2].split("/")):
            name = part if part in self.components else self.find(identify(part) or "") if part else None
            if name is None:
                raise InputError(f"{key}: '{part}' is not a component of this fluid. {suggestion(part, self.names)}")
            found.append(name)
        if len(found) != 2 or found[0] == found[1]:
            raise InputError(f"{key}: name two different components, like 'H2/NH3'.")
        first, second = sorted(found, key=self.names.index)
        return first, second

    def _set(self, kind: str, label: str, value: Scalar) -> None:
        names = self._pair_names(f"{kind}.{label}")
        if not (math.isfinite(value) if is_number(value) else is_expression(value)):
            raise InputError(f"{kind}.{label} is {value!r}; give a finite number.")
        pair = self._pairs.get(names, Pair(label, {}))
        self._pairs[names] = (
            Pair(label, {kind: value}) if pair.table else replace(pair, values={**pair.values, kind: value})
        )


def _check_fractions(y: Mapping[str, float], total: float) -> None:
    if not abs(total - 1) <= _SUM_TOLERANCE:
        raise InputError(f"The mole fractions add up to {total:.6g}; they must add up to 1.")
    if min(y.values()) < -_SUM_TOLERANCE:
        name = min(y, key=y.__getitem__)
        raise InputError(f"The mole fraction of '{name}' is {y[name]:.6g}; give zero or a positive number.")


def _distinct(components: Sequence[Component | str]) -> dict[str, Component]:
    if isinstance(components, str) or not 0 < len(components) <= MAX_COMPONENTS:
        raise InputError(f"components must be a list of 1 to {MAX_COMPONENTS} names, like ['H2', 'N2'].")
    found: dict[str, Component] = {}
    for item in components:
        pure = item if isinstance(item, Component) else component(item)
        for other in found.values():
            if other.name == pure.name or (
                pure.cas and other.cas == pure.cas and replace(other, name=pure.name) == pure
            ):
                raise InputError(f"Components '{other.name}' and '{pure.name}' are the same; list it once.")
        found[pure.name] = pure
    return found


def _pure_model(eos: str, compound: Component) -> PureModel:
    if eos == "RKJZ":
        return rkjz_model(compound)
    family = FAMILIES[eos]
    return (Soave if family.soave_slope else RedlichKwong)(family, compound)
