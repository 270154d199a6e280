"""A reactor whose outlet is at chemical equilibrium, or a stated approach from it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from synloop.algebra import exp
from synloop.errors import InputError, SolveError, suggestion
from synloop.models.ammonia import FUGACITIES, SYNTHESIS
from synloop.models.reactions import Reaction, ReactionSet
from synloop.models.results import MAX_COMPONENTS
from synloop.models.units.base import Builder, Inlet, Outlet, PressureDrop, Solved, Unit
from synloop.models.units.heater import DUTY, Duty
from synloop.properties.fluid import Fluid
from synloop.quantities.fields import HERE, Pressure, Quantity, Section, Temperature, written
from synloop.quantities.units import quoted

MAX_REACTIONS = MAX_COMPONENTS - 1
NO_FLOW = 1e-100
"""Added to a divisor, so that a result that is absent still has slopes."""


class ReactionTable(Section):
    equation: str
    """Like "CO + H2O = CO2 + H2"."""
    ln_k: Any = None
    """A correlation for ln K, in place of formation data."""
    reference_pressure: Pressure | None = None
    """The unit of fugacity in that correlation; 1 bar if left out."""
    temperature_range: tuple[Temperature, Temperature] | None = None
    """Outside it the correlation warns."""
    approach: Annotated[float, Quantity("K", -1e3, 1e3, difference=True)] = written("0 K")
    """The outlet would be at equilibrium if it were this much hotter."""

    @model_validator(mode="before")
    @classmethod
    def _equation_alone(cls, raw: Any) -> Any:
        return {"equation": raw} if isinstance(raw, str) else raw

    @field_validator("ln_k")
    @classmethod
    def _coefficients(cls, given: Any) -> Any:
        if given is None or isinstance(given, str):
            return given
        items = given if isinstance(given, (list, tuple)) else [given]
        if not all(
            isinstance(item, (int, float)) and not isinstance(item, bool) and abs(item) < 1e30 for item in items
        ):
            raise InputError(f"{HERE}: {quoted(given)} is not a list of numbers: A, B ... of A + B/T + C ln T + D T.")
        return tuple(map(float, items))

    @cached_property
    def reaction(self) -> Reaction:
        unit = {} if self.reference_pressure is None else {"reference_pressure": float(self.reference_pressure)}
        return Reaction(self.equation, self.ln_k, temperature_range=self.temperature_range, **unit)

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.reference_pressure is not None and not isinstance(self.ln_k, tuple):
            raise InputError(f"{HERE}.reference_pressure goes with the coefficients of ln_k. Give them, or remove it.")
        try:
            names = self.reaction.stoichiometry
        except InputError as error:
            raise InputError(f"{HERE}: {error}") from None
        if len(names) > MAX_COMPONENTS:
            raise InputError(f"{HERE}.equation has {len(names)} species. A case has at most {MAX_COMPONENTS}.")
        return self


Reactions = Annotated[list[ReactionTable], Field(min_length=1, max_length=MAX_REACTIONS)]


class Reactor(Section):
    """The conditions of an equilibrium reactor. With none given it is adiabatic."""

    conditions: ClassVar[tuple[str, ...]] = ("temperature", "isothermal", "duty")

    temperature: Temperature | None = None
    """Of the outlet."""
    isothermal: bool | None = None
    """The outlet has the inlet's temperature."""
    duty: Duty | None = None
    """Heat added."""
    pressure_drop: PressureDrop = written("0 Pa")
    """Lost between inlet and outlet."""
    fugacity: Literal["eos", "dyson-simon", "ideal"] = "eos"
    """Where the fugacity coefficients come from."""
    key_component: str | None = None
    """The reactant that `conversion` counts; the first of the first reaction if left out."""

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        self.isothermal = self.isothermal or None
        given = [key for key in self.conditions if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"{HERE}: {' and '.join(given)} each fix the outlet temperature. Give only one of them.")
        if not given:
            self.duty = DUTY.parse("0 W", HERE)
        return self

    def chemistry(self, tables: list[ReactionTable], fluid: Fluid, prefix: str, field: str) -> ReactionSet:
        """The reactions in a fluid, checked. Messages call the conditions `prefix` and the reactions `field`."""
        try:
            found = ReactionSet(fluid, [table.reaction for table in tables], FUGACITIES[self.fugacity])
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
        key, reactants = self.key_component, reactants_of(found)
        if key is not None and key not in reactants:
            raise InputError(f"{prefix}.key_component: {quoted(key)} is no reactant. {suggestion(key, reactants)}")
        labels = {name for table in tables for name in table.reaction.stoichiometry}
        if self.fugacity == "dyson-simon" and not labels <= SYNTHESIS.keys():
            raise InputError(
                f"{prefix}.fugacity: 'dyson-simon' covers reactions written in N2, H2 and NH3, not in "
                f"{', '.join(found.species)}. Use 'eos'."
            )
        return found


def reactants_of(chemistry: ReactionSet) -> list[str]:
    return list(dict.fromkeys(name for nu in chemistry.stoichiometry for name, count in nu.items() if count < 0))


class Equilibrium(Unit, Reactor):
    """A gas at chemical equilibrium, as in `EquilibriumReactor`. With no temperature or duty it is adiabatic."""

    kind: ClassVar[str] = "equilibrium"

    inlet: Inlet
    outlet: Outlet
    reaction: Reactions
    """Independent reactions, each brought to equilibrium."""

    def species(self) -> list[str]:
        return [name for table in self.reaction for name in table.reaction.stoichiometry]

    def gas_streams(self) -> list[str]:
        return [self.inlet, self.outlet]

    def equations(self, unit: Builder) -> None:
        from synloop.models.builder import plain
        from synloop.models.equilibrium import EquilibriumReactor

        inlet, outlet = unit.inlet, unit.outlet
        unit.block.reactor = reactor = EquilibriumReactor(
            property_package=unit.site.fs.gas,
            reactions=[table.reaction for table in self.reaction],
            isothermal=self.duty is None,
            fugacity=FUGACITIES[self.fugacity],
        )
        unit.enter(inlet, reactor.inlet_state)
        unit.leave(inlet, reactor.outlet_state, outlet, reactor.outlet_state.state)
        unit.bind(reactor.pressure_drop, inlet.pressure - unit.pressure_after(inlet, unit.pressure_drop))
        if self.duty is None:
            unit.bind(reactor.outlet_state.temperature, unit.temperature if self.temperature else inlet.temperature)
        else:
            unit.bind(reactor.heat_duty, unit.duty)
        unit.site.variables[unit.name] |= reactor.starting_variables()

        fed, left = reactor.inlet_state.flow_mol_comp, reactor.outlet_state.flow_mol_comp
        conversions = {j: 1 - plain(left[j]) / (plain(fed[j]) + NO_FLOW) for j in reactants_of(reactor.chemistry)}
        unit.result("conversion", conversions[self.key_component or next(iter(conversions))])
        for name, conversion in conversions.items():
            unit.result(f"conversion.{name}", conversion)
        running = inlet.molar_flow / inlet.divisor
        unit.result("duty", running * plain(reactor.heat_duty), "W")
        for r, extent in reactor.extent.items():
            approach = unit.reaction[r]["approach"]
            unit.bind(reactor.approach_temperature[r], approach)
            ln_k = reactor.chemistry.ln_k(r, outlet.temperature + approach)
            unit.result(f"reaction.{r + 1}.extent", running * plain(extent), "mol/s")
            unit.result(f"reaction.{r + 1}.K", exp(ln_k))
            unit.result(f"reaction.{r + 1}.ln_K", ln_k)

    def start(self, solved: Solved) -> Mapping[str, float]:
        inlet, fluid, approach = solved.stream(self.inlet), solved.fluid, self._approach(solved)
        flow, pressure = (
            max(inlet.molar_flow, solved.solution.least_flow / 100),
            inlet.pressure - solved["pressure_drop"],
        )
        feed = {name: flow * max(fraction, 0.0) for name, fraction in inlet.y.items()}
        try:
            enthalpy = flow * fluid.state(inlet.temperature, inlet.pressure, inlet.present).enthalpy
            if self.duty is None:
                temperature = solved["temperature"] if self.temperature else inlet.temperature
                found = self._set(fluid).equilibrate(feed, temperature, pressure, approach)
            else:
                target = enthalpy + solved.solution.sheet.value(f"{solved.prefix}.duty", solved.solution.given)
                found = self._set(fluid).equilibrate_at_enthalpy(feed, target, pressure, approach, inlet.temperature)
        except (InputError, SolveError) as error:
            raise SolveError(f"In {solved.label}: {error}") from None
        return found.starting_values(fluid, approach, enthalpy)

    def warnings(self, solved: Solved) -> list[str]:
        return self._set(solved.fluid).warnings(solved.stream(self.outlet).temperature, self._approach(solved))

    def absent(self, solved: Solved) -> list[str]:
        system, fed = solved.solution.system, solved.stream(self.inlet).y
        reactants = system.cached(
            (solved.prefix, "reactants"), lambda: reactants_of(self._set(system.sheet.spec.fluid))
        )
        unfed = [name for name in reactants if fed[name] <= 1e-14]
        keys = [f"conversion.{name}" for name in unfed] + ["conversion"] * (
            (self.key_component or reactants[0]) in unfed
        )
        return keys + [
            f"reaction.{r}.K" for r in range(1, len(self.reaction) + 1) if solved[f"reaction.{r}.ln_K"] > 709
        ]

    def _set(self, fluid: Fluid) -> ReactionSet:
        return ReactionSet(fluid, [table.reaction for table in self.reaction], FUGACITIES[self.fugacity])

    def _approach(self, solved: Solved) -> list[float]:
        return [solved[f"reaction.{r}.approach"] for r in range(1, len(self.reaction) + 1)]
