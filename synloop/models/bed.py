"""A fixed bed in plug flow, as an IDAES unit on a Pyomo.DAE collocation mesh.

With V the catalyst volume passed and x_r the extent of reaction r (mol/s),

    F_j = F_j,in + sum_r nu_jr x_r        dx_r/dV = activity * effectiveness * rate_r
    F h(T, P, y) = H_in - heat removed    dP/dV = Ergun's gradient/flow area

Elements and enthalpy are conserved by construction, whatever the mesh. The continuous set `z` counts elements; their
widths are parameters, so the mesh can move without a change to the equations.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.environ import Constraint, Param, TransformationFactory, Var, units, value

from synloop.algebra import Scalar
from synloop.models import effectiveness, pellet
from synloop.models.hydraulics import ergun
from synloop.models.marching import BedInitializer, march
from synloop.models.unit import GasUnitData
from synloop.numerics import collocation
from synloop.properties.fluid import State
from synloop.properties.gas import FLOW

FixedBed: Any

TEMPERATURE_BOUNDS = (50.0, 3000.0)
GRADING = 1.4
"""The edges of the standard mesh of n elements lie at the volume fractions (i/n)^GRADING."""


@dataclass(frozen=True)
class Point:
    """The bed at one node, as expressions of SI numbers."""

    fraction: Scalar
    """Of the bed's volume."""
    flows: dict[str, Scalar]
    state: State
    intrinsic_rates: list[Scalar]
    rates: list[Scalar]
    effectiveness: Scalar
    """Of the first reaction."""

    @property
    def mass_flow(self) -> Scalar:
        return sum(self.flows.values()) * self.state.molar_mass


@dataclass(frozen=True)
class Differential:
    """A variable that is integrated along the bed, and how many kelvin an error of one SI unit in it is worth."""

    values: list[Any]
    slopes: list[Any]
    weight: Scalar


@declare_process_block_class("FixedBed")
class FixedBedData(GasUnitData):
    """An adiabatic or isothermal bed with the ports `inlet` and `outlet`. Fix its `volume`.

    `activity` multiplies the catalyst's own, and `particle_diameter` serves the pellet model and the pressure drop.
    """

    default_initializer = BedInitializer

    CONFIG = GasUnitData.CONFIG()
    CONFIG.declare("reaction_package", ConfigValue(description="A CatalystParameterBlock"))
    CONFIG.declare("elements", ConfigValue(default=16, domain=int))
    CONFIG.declare("points", ConfigValue(default=4, domain=int, description="Radau points in each element"))
    CONFIG.declare("tolerance", ConfigValue(default=0.05, domain=float, description="Mesh error aimed at, K"))
    CONFIG.declare("grading", ConfigValue(default=GRADING, domain=float, description="Of the standard mesh"))
    CONFIG.declare("isothermal", ConfigValue(default=False, domain=bool))
    CONFIG.declare("flow_path", ConfigValue(description="An AxialFlow or a RadialFlow, for Ergun's pressure drop"))
    CONFIG.declare("least_flow", ConfigValue(description="In mol/s. Well below this flow the bed does nothing"))
    CONFIG.declare("stores_heat", ConfigValue(default=False, domain=bool, description="See models.storage"))

    def build(self) -> None:
        super().build()
        elements, points = self.config.elements, self.config.points
        self.volume = Var(initialize=1.0, bounds=(0.0, None), units=units.m**3)
        self.activity = Var(initialize=1.0)
        self.particle_diameter = Var(initialize=pellet.DYSON_SIMON_PELLET["particle_diameter"], units=units.m)
        self.activity.fix()
        self.particle_diameter.fix()

        self.z = ContinuousSet(initialize=range(elements + 1))
        self.start = Param(range(elements), mutable=True, initialize=0.0, doc="Volume fraction ahead of an element")
        self.width = Param(range(elements), mutable=True, initialize=0.0, doc="Volume fraction in an element")
        self.set_mesh(self.standard_mesh())
        self._declare_variables()
        TransformationFactory("dae.collocation").apply_to(self, wrt=self.z, nfe=elements, ncp=points)

        if self.config.stores_heat:
            self.heat_taken = Var(range(1, len(self.z)), initialize=0.0, units=units.W, doc="By the solid up to a node")
            self.inlet_warming = Var(initialize=0.0, doc="Of the solid at the first node, K/s")
            self.heat_taken.fix()
            self.inlet_warming.fix()
        self.add_stream("properties_in", "inlet", defined=True)
        self.add_stream("properties_out", "outlet", defined=False)
        self.nodes: list[Point] = []
        self.differentials: list[Differential] = []
        self.at_inlet: list[Any] = []
        """The constraints that give the integrated variables their first values."""
        self._write_equations()

    @property
    def outlet_state(self) -> Any:
        return self.steady(self.properties_out)

    def heat_stored(self, node: int) -> Scalar:
        """What the solid takes up between the inlet and a node, W. It is zero in a steady state."""
        return self.heat_taken[node] / units.W if self.config.stores_heat and node else 0.0

    def standard_mesh(self) -> np.ndarray:
        """Fine at the inlet, and also at the outlet of a bed that narrows, where most of the pressure is lost."""
        even = np.linspace(0, 1, self.config.elements + 1)
        if self._narrows:
            return 1 - (1 - even ** (self.config.grading + 0.4)) ** 2
        return even**self.config.grading

    def set_mesh(self, edges: np.ndarray) -> None:
        """Place the elements' edges at these fractions of the volume."""
        for element, (start, end) in enumerate(pairwise(edges)):
            self.start[element], self.width[element] = float(start), float(end - start)

    def mesh_errors(self, element: int) -> list[Scalar]:
        """Estimates, in K, of the largest error within an element, from the kink in each profile at its start."""
        points = self.config.points
        first = element * points
        derivative = collocation.to_coefficients(points)[1].tolist()
        stretch = self.width[element] / self.width[max(element - 1, 0)]
        return [
            collocation.error_constant(points)
            * item.weight
            * (sum(d * item.values[first + k] for k, d in enumerate(derivative)) - stretch * item.slopes[first])
            for item in self.differentials
        ]

    def initialize_build(self, *_: Any, **__: Any) -> None:
        """Integrate from the inlet's present state, fit the mesh to the profile, and set every variable."""
        self.inlet_state.update_compressibility()
        march(self)
        last = self.nodes[-1]
        flows = {name: value(flow) for name, flow in last.flows.items()}
        self.outlet_state.assign(flows, value(last.state.temperature), value(last.state.pressure))

    def entrance(self) -> list[tuple[Any, Any]]:
        """Variables of the first node, each with the one whose value it starts from. The others start from zero."""
        inlet = self.inlet_state
        pairs = [(self.temperature[0], inlet.temperature), (self.compress_fact[0], inlet.compress_fact)]
        return [*pairs, (self.pressure[0], inlet.pressure)] if self.config.flow_path else pairs

    @property
    def _narrows(self) -> bool:
        path = self.config.flow_path
        return bool(path and value(path.flow_area(1.0, 1.0)) < value(path.flow_area(1.0, 0.0)))

    @property
    def _has_pellets(self) -> bool:
        return bool(self.config.reaction_package.config.effectiveness == "pellet")

    def _declare_variables(self) -> None:
        reactions = self.config.reaction_package.rate_reaction_idx
        self.extent = Var(self.z, reactions, initialize=0.0, units=FLOW)
        self.extent_slope = DerivativeVar(self.extent, wrt=self.z, initialize=0.0, units=FLOW)
        self.temperature = Var(self.z, initialize=700.0, bounds=TEMPERATURE_BOUNDS, units=units.K)
        self.compress_fact = Var(self.z, initialize=1.0, bounds=(0.0, None))
        if self.config.flow_path:
            self.pressure = Var(self.z, initialize=1e7, bounds=(1.0, None), units=units.Pa)
            self.pressure_slope = DerivativeVar(self.pressure, wrt=self.z, initialize=0.0, units=units.Pa)
        if self._has_pellets:
            self.potential = Var(self.z, reactions, range(pellet.POINTS), initialize=0.0)

    def _write_equations(self) -> None:
        inlet, outlet = self.inlet_state, self.outlet_state
        reactions = self.config.reaction_package.rate_reaction_idx
        self.equation_of_state, self.energy_balance = Constraint(self.z), Constraint(self.z)
        self.material_balance = Constraint(self.z, reactions)
        if self._has_pellets:
            self.pellet_balance = Constraint(self.z, reactions, range(pellet.POINTS))

        enthalpy_in = inlet.flow_mol / FLOW * inlet.state.enthalpy
        for node, (z, fraction, step) in enumerate(self.positions()):
            point = self._point(z, fraction)
            self.nodes.append(point)
            self.equation_of_state[z] = point.state.cubic == 0
            if self.config.isothermal:
                self.energy_balance[z] = self.temperature[z] == inlet.temperature
            else:
                enthalpy = sum(point.flows.values()) * point.state.enthalpy
                self.energy_balance[z] = enthalpy + self._heat_removed(z) + self.heat_stored(node) == enthalpy_in
            for r in reactions:
                self.material_balance[z, r] = self.extent_slope[z, r] / FLOW == step * point.rates[r]

        self.no_reaction_yet = Constraint(reactions, rule=lambda b, r: b.extent[0, r] == 0)
        self.at_inlet += self.no_reaction_yet.values()
        for r in reactions:
            weight = max(abs(self.adiabatic_rise(r)), 1000.0) * FLOW / inlet.flow_mol
            self.integrate(self.extent[:, r], self.extent_slope[:, r], weight)
        if self.config.flow_path:
            self._write_pressure_drop()

        last = self.nodes[-1]
        self.outlet_flow = Constraint(
            list(last.flows), rule=lambda _, j: outlet.flow_mol_comp[j] / FLOW == last.flows[j]
        )
        self.outlet_temperature = Constraint(expr=outlet.temperature == self.temperature[self.z.last()])
        self.outlet_pressure = Constraint(expr=outlet.pressure / units.Pa == last.state.pressure)

    def positions(self) -> Iterator[tuple[float, Scalar, Scalar]]:
        """Each node, the fraction of the volume ahead of it, and the volume of its element."""
        radau = collocation.radau_nodes(self.config.points).tolist()
        volume = self.volume / units.m**3 * self.running(self.inlet_state)
        for index, z in enumerate(self.z):
            element = max(index - 1, 0) // self.config.points
            offset = radau[index - element * self.config.points]
            yield z, self.start[element] + offset * self.width[element], self.width[element] * volume

    def running(self, state: Any) -> Scalar:
        """1 at any real flow, and 0 with none, which would otherwise stay in the bed for ever."""
        if self.config.least_flow is None:
            return 1.0
        return 1 - 1 / (1 + (state.flow_mol / FLOW / self.config.least_flow) ** 8)

    def integrate(self, values: Any, slopes: Any, weight: Scalar) -> None:
        def along_z(variables: Any) -> list[Any]:
            return sorted(variables, key=lambda variable: np.ravel(variable.index())[0])

        self.differentials.append(Differential(along_z(values), along_z(slopes), weight))

    def _point(self, z: float, fraction: Scalar) -> Point:
        catalyst, fluid, inlet = self.config.reaction_package, self.config.property_package.fluid, self.inlet_state
        chemistry = catalyst.chemistry
        extents = [self.extent[z, r] / FLOW for r in catalyst.rate_reaction_idx]
        flows = {j: inlet.flow_mol_comp[j] / FLOW + chemistry.formation(j, extents) for j in fluid.names}
        total = sum(flows.values())
        pressure = (self.pressure[z] if self.config.flow_path else inlet.pressure) / units.Pa
        y = {j: flow / total for j, flow in flows.items()}
        state = fluid.state(self.temperature[z] / units.K, pressure, y, self.compress_fact[z])

        gas = chemistry.gas(state)
        intrinsic = [self.activity * rate for rate in catalyst.intrinsic_rates(gas)]
        if self._has_pellets:
            return Point(fraction, flows, state, intrinsic, *self._write_pellet(z, state, gas, intrinsic[0]))
        factor = catalyst.effectiveness
        if catalyst.config.effectiveness == "dyson-simon":
            ammonia = gas.mole_fraction("NH3")
            factor = effectiveness.limited(effectiveness.polynomial(state.temperature, pressure, ammonia))
        return Point(fraction, flows, state, intrinsic, [factor * rate for rate in intrinsic], factor)

    def _write_pellet(self, z: float, state: State, gas: Any, at_surface: Scalar) -> tuple[list[Scalar], Scalar]:
        """The balances inside the pellet at one node. Returns its mean rates and the first one's effectiveness."""
        catalyst, fluid = self.config.reaction_package, self.config.property_package.fluid
        reactions, depths = catalyst.rate_reaction_idx, range(pellet.POINTS)
        pore_factor = catalyst.porosity / catalyst.tortuosity
        gradients = [pellet.composition_gradients(fluid, state, r, pore_factor) for r in catalyst.chemistry.reactions]
        inside = []
        for k in depths:
            y = pellet.fractions_inside(state.mole_fractions, gradients, [self.potential[z, r, k] for r in reactions])
            inside.append([self.activity * rate for rate in catalyst.intrinsic_rates(gas.with_fractions(y))])
        means = []
        for r in reactions:
            rates, potentials = [inside[k][r] for k in depths], [self.potential[z, r, k] for k in depths]
            residuals = pellet.diffusion_residuals(
                potentials, rates, self.particle_diameter / units.m, catalyst.voidage
            )
            for k in depths:
                self.pellet_balance[z, r, k] = residuals[k] == 0
            means.append(pellet.volume_average(rates))
        slope = pellet.rate_slope(
            lambda y: self.activity * catalyst.intrinsic_rates(gas.with_fractions(y))[0],
            state.mole_fractions,
            gradients[0],
        )
        diameter = self.particle_diameter / units.m
        return means, pellet.effectiveness(means[0], at_surface, slope, diameter, catalyst.voidage)

    def _write_pressure_drop(self) -> None:
        from synloop.properties.transport import viscosity

        fluid, voidage = self.config.property_package.fluid, self.config.reaction_package.voidage
        mass_flow, diameter = self.nodes[0].mass_flow, self.particle_diameter / units.m
        path, volume = self.config.flow_path, self.volume / units.m**3
        self.momentum_balance, losses = Constraint(self.z), []
        for (z, fraction, step), point in zip(self.positions(), self.nodes, strict=True):
            area = path.flow_area(volume, fraction)
            gradient = ergun(
                mass_flow / area, point.state.mass_density, viscosity(fluid, point.state), diameter, voidage
            )
            self.momentum_balance[z] = self.pressure_slope[z] / units.Pa == step * gradient / area
            losses.append(-gradient * area**2)
        self.inlet_pressure = Constraint(expr=self.pressure[0] == self.inlet_state.pressure)
        self.at_inlet.append(self.inlet_pressure)
        rough_drop = losses[0] * path.depth / (path.flow_area(volume, 0.0) * path.flow_area(volume, 1.0))
        weight = 500 / self.nodes[0].state.pressure + 5 / rough_drop  # 0.05 K is 0.01 % of P, or 1 % of its fall
        if self._narrows:  # the kink at an element's start shows only a small part of a steep rise at its end
            weight *= 20
        self.integrate(self.pressure.values(), self.pressure_slope.values(), weight)

    def _heat_removed(self, z: float) -> Scalar:
        """Between the inlet and a node, W."""
        return 0.0

    def adiabatic_rise(self, reaction: int) -> float:
        """Roughly, in K per mole of reaction per mole of gas: the heat of reaction at 700 K over a low Cp."""
        components = self.config.property_package.fluid.components
        stoichiometry = self.config.reaction_package.chemistry.reactions[reaction]
        return -sum(nu * components[j].ideal_enthalpy(700.0) for j, nu in stoichiometry.items()) / 30
