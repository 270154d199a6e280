"""The two periods of a Berty reactor's start-up, as Pyomo.DAE blocks.

The vessel is stirred, at constant temperature and pressure, and nothing reacts. Amounts are counted in vessels of ideal
gas, PV/RT, so that time is the amount fed and the equations hold no volume or flow.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.environ import Block, ConstraintList, TransformationFactory, Var

from synloop.algebra import Scalar, exp, log
from synloop.constants import R
from synloop.models.berty.laws import displaced
from synloop.models.berty.path import Level
from synloop.numerics import collocation
from synloop.properties.fluid import Fluid, State

Fractions = Mapping[str, Scalar]

WASHOUT_ELEMENTS, WASHOUT_POINTS, POINTS = 4, 5, 3
_GRADING = math.log(1e4)
"""The last liquid levels lie this much further apart, as a logarithm, than the first."""


@dataclass(frozen=True)
class Conditions:
    """The fluid, held at the temperature, and the pressure."""

    fluid: Fluid
    T: Scalar
    P: Scalar

    def state(self, amounts: Fractions, Z: Scalar) -> State:
        total = sum(amounts.values())
        return self.fluid.state(self.T, self.P, {name: amount / total for name, amount in amounts.items()}, Z)

    @property
    def ideal_density(self) -> Scalar:
        return self.P / (R * self.T)


@dataclass(frozen=True)
class Moment:
    """The vessel at a node: the amount fed since the period began, the liquid's share of the volume, and the phases."""

    fed: Scalar
    share: Scalar
    vapor: State
    liquid: State | None = None


def blend(start: Fractions, end: Fractions, share: Scalar) -> dict[str, Scalar]:
    return {name: (1 - share) * start[name] + share * end[name] for name in end}


class TieLine:
    """A vapour and a liquid with equal fugacities. `liquid_from` gives the liquid's composition from the K-values."""

    def __init__(self, block: Any, at: Conditions, liquid_from: Callable[[Fractions], Fractions]) -> None:
        self.block, names = block, at.fluid.names
        block.log_k = Var(names, doc="ln(y/x)")
        block.compressibility = Var(["vapor", "liquid"], bounds=(0.0, None))
        block.equilibrium = ConstraintList()
        k = {name: exp(block.log_k[name]) for name in names}
        x = liquid_from(k)
        y = {name: k[name] * x[name] for name in names}
        self.vapor = at.state(y, block.compressibility["vapor"])
        self.liquid = at.state(x, block.compressibility["liquid"])
        for name in names:
            block.equilibrium.add(block.log_k[name] - self.liquid.ln_phi(name) + self.vapor.ln_phi(name) == 0)
        for residual in (self.vapor.cubic, self.liquid.cubic, log(sum(y.values()) / sum(x.values()))):
            block.equilibrium.add(residual == 0)

    def start(self, vapor: Any, liquid: Any) -> None:
        for name, variable in self.block.log_k.items():
            variable.value = liquid.ln_phi(name) - vapor.ln_phi(name)
        self.block.compressibility.set_values({"vapor": vapor.compressibility, "liquid": liquid.compressibility})


class Saturation(TieLine):
    """The dew point on the line from one composition to another, which a stirred gas reaches after `turnovers`."""

    def __init__(self, block: Any, at: Conditions, start: Fractions, end: Fractions) -> None:
        block.log_turnovers = Var()
        self.turnovers = exp(block.log_turnovers)
        y = blend(start, end, displaced(self.turnovers))
        super().__init__(block, at, lambda k: {name: y[name] / k[name] for name in k})

    def start_at(self, share: float, vapor: State, liquid: State) -> None:
        self.block.log_turnovers.value = math.log(-math.log1p(-share))
        self.start(vapor, liquid)


class Split(TieLine):
    """The flash of a feed that has two phases."""

    def __init__(self, block: Any, at: Conditions, z: Fractions) -> None:
        fraction = block.vapor_fraction = Var()
        super().__init__(block, at, lambda k: {name: z[name] / (1 - fraction + fraction * k[name]) for name in k})


class Washout:
    """The feed displaces the first gas: c V dy/dt = F (z - y), at the molar density c of the moment.

    So y = y0 + s (z - y0) for every component, and ds/dn = 1 - s, where n counts the turnovers of the gas. The period
    ends after `turnovers`, by which both variables are divided. A given `compressibility` replaces the fluid's in c.
    """

    def __init__(
        self, block: Any, at: Conditions, y0: Fractions, z: Fractions, turnovers: Scalar, compressibility: Scalar | None
    ) -> None:
        self.block = block
        block.progress = ContinuousSet(initialize=range(WASHOUT_ELEMENTS + 1))
        block.displaced, block.fed = Var(block.progress, initialize=0.0), Var(block.progress, initialize=0.0)
        block.compressibility = Var(block.progress, bounds=(0.0, None))
        block.d_displaced = DerivativeVar(block.displaced, initialize=0.0)
        block.d_fed = DerivativeVar(block.fed, initialize=0.0)
        _discretize(block, WASHOUT_ELEMENTS, WASHOUT_POINTS)
        block.displaced[0].fix()
        block.fed[0].fix()
        block.balances, self.moments = ConstraintList(), list[Moment]()
        for node in block.progress:
            share = turnovers * block.displaced[node]
            gas = at.state(blend(y0, z, share), block.compressibility[node])
            density = gas.molar_density / at.ideal_density if compressibility is None else 1 / compressibility
            block.balances.add(gas.cubic == 0)
            if node:
                block.balances.add(WASHOUT_ELEMENTS * block.d_displaced[node] == 1 - share)
                block.balances.add(WASHOUT_ELEMENTS * block.d_fed[node] == density)
            else:
                self.first_density = density
            self.moments.append(Moment(turnovers * block.fed[node], 0.0, gas))

    def start(self, at: Conditions, y0: Fractions, z: Fractions, turnovers: float) -> None:
        block = self.block
        for node in block.progress:
            share = displaced(turnovers * node / WASHOUT_ELEMENTS)
            Z = at.fluid.state(at.T, at.P, blend(y0, z, share), phase="stable").compressibility
            block.displaced[node].value, block.compressibility[node].value = share / turnovers, Z
            block.fed[node].value = node / WASHOUT_ELEMENTS / Z


class Accumulation:
    """The liquid stays and the vapour leaves: dN = z d(fed) - y d(vented), with both phases filling the vessel.

    The independent variable raises the liquid's share of the volume from 0 to `final_share`, slowly at first, since
    the first drops differ most from the rest. The time is then a result, and the end needs no search.
    """

    def __init__(
        self, block: Any, at: Conditions, z: Fractions, dew: TieLine, final_share: Scalar, elements: int
    ) -> None:
        self.block, self._elements, names = block, elements, at.fluid.names
        block.progress = ContinuousSet(initialize=range(elements + 1))
        block.held = Var(block.progress, names, initialize=0.0, doc="Amount in both phases")
        block.fed, block.vented = Var(block.progress, initialize=0.0), Var(block.progress, initialize=0.0)
        block.d_held = DerivativeVar(block.held, wrt=block.progress, initialize=0.0)
        block.d_fed = DerivativeVar(block.fed, initialize=0.0)
        block.d_vented = DerivativeVar(block.vented, initialize=0.0)
        _discretize(block, elements, POINTS)
        block.fed[0].fix()
        block.vented[0].fix()

        nodes = list(block.progress)
        self._positions = collocation.even_nodes(elements, POINTS)
        self.levels = (np.expm1(_GRADING * self._positions / elements) / math.expm1(_GRADING)).tolist()
        """The liquid's volume at each node, over the final one."""
        block.phases = Block(range(1, len(nodes)))
        block.balances, self.moments, self._ties = ConstraintList(), list[Moment](), list[TieLine]()
        for index, node in enumerate(nodes):
            tie, share = self._add_phases(block.phases[index], at) if index else dew, final_share * self.levels[index]
            for name, amount in _held(tie.vapor, tie.liquid, share, at).items():
                block.balances.add(block.held[node, name] == amount)
                if index:
                    leaving = tie.vapor.mole_fractions[name] * block.d_vented[node]
                    block.balances.add(block.d_held[node, name] == z[name] * block.d_fed[node] - leaving)
            self.moments.append(Moment(block.fed[node], share, tie.vapor, tie.liquid))

    def _add_phases(self, block: Any, at: Conditions) -> TieLine:
        block.x = Var(at.fluid.names, doc="Mole fractions of the liquid")
        self._ties.append(tie := TieLine(block, at, lambda _: dict(block.x.items())))
        block.equilibrium.add(sum(block.x.values()) == 1)
        return tie

    def start(self, at: Conditions, final_share: float, levels: Iterable[Level]) -> None:
        """From the vessel at every node."""
        block, rows = self.block, []
        for index, level in enumerate(levels):
            held = _held(level.vapor, level.liquid, final_share * self.levels[index], at)
            rows.append([level.fed / at.ideal_density, level.vented / at.ideal_density, *held.values()])
            if index:
                self._ties[index - 1].start(level.vapor, level.liquid)
                block.phases[index].x.set_values(dict(level.liquid.mole_fractions))
        slopes = np.gradient(rows, self._positions, axis=0).tolist()
        for node, row, slope in zip(block.progress, rows, slopes, strict=True):
            block.fed[node].value, block.vented[node].value = row[:2]
            block.d_fed[node].value, block.d_vented[node].value = slope[:2]
            for name, amount, change in zip(at.fluid.names, row[2:], slope[2:], strict=True):
                block.held[node, name].value, block.d_held[node, name].value = amount, change

    def errors(self, z: Fractions) -> list[Scalar]:
        """For each element and component, an estimate of the error within it, relative to the amount that it handles.

        It is in proportion to the balance's residual at the element's start, where collocation does not impose it.
        """
        block, nodes, errors = self.block, list(self.block.progress), []
        weights = collocation.to_coefficients(POINTS)[1].tolist()

        def slope(values: Iterable[Scalar]) -> Scalar:
            return sum(weight * item for weight, item in zip(weights, values, strict=True))

        for first in range(0, self._elements * POINTS, POINTS):
            own, y = nodes[first : first + POINTS + 1], self.moments[first].vapor.mole_fractions
            fed, vented = slope(block.fed[n] for n in own), slope(block.vented[n] for n in own)
            handled = sum(block.held[own[0], name] for name in z) + block.fed[own[-1]] - block.fed[own[0]]
            for name in z:
                residual = slope(block.held[n, name] for n in own) - z[name] * fed + y[name] * vented
                errors.append(collocation.error_constant(POINTS) * residual / handled)
        return errors


def _held(vapor: State, liquid: State, share: Scalar, at: Conditions) -> dict[str, Scalar]:
    gas, condensed = (
        (1 - share) * vapor.molar_density / at.ideal_density,
        share * liquid.molar_density / at.ideal_density,
    )
    return {name: gas * y + condensed * liquid.mole_fractions[name] for name, y in vapor.mole_fractions.items()}


def _discretize(block: Any, elements: int, points: int) -> None:
    """Radau collocation. It comes before the equations are written, because it would walk them as trees."""
    TransformationFactory("dae.collocation").apply_to(block, wrt=block.progress, nfe=elements, ncp=points)
