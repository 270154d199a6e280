"""A feed and an equilibrium reactor, with results on a wet and on a dry basis."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from synloop.algebra import Scalar, exp
from synloop.constants import BAR
from synloop.errors import SolveError
from synloop.flowsheets import views
from synloop.flowsheets.base import Flowsheet, Reading, plain
from synloop.models.ammonia import FUGACITIES
from synloop.models.equilibrium import EquilibriumReactor
from synloop.models.reactions import ReactionSet
from synloop.properties.gas import FLOW
from synloop.quantities.units import converter
from synloop.reports.outcome import Table
from synloop.reports.plots import COLORS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.flowsheets.solution import Solution

_NO_FLOW = 1e-100
"""Added to a divisor, mol/s, so that a result that is absent still has slopes."""
_NO_DRY_GAS = 1e-10
"""A smaller share of the outlet has no composition that the balances determine."""


class EquilibriumFlowsheet(Flowsheet):
    headline = ("conversion", "feed.temperature", "outlet.temperature", "outlet.pressure", "duty")

    def build(self) -> None:
        spec = self.spec
        self.key = spec.reactor.key_component or spec.reactants[0]
        self.reactor = reactor = self.add(
            "reactor",
            EquilibriumReactor(
                property_package=self.fs.gas,
                reactions=spec.reactions.reactions,
                isothermal=spec.reactor.duty is None,
                fugacity=FUGACITIES[spec.reactor.fugacity],
            ),
        )
        inlet, outlet = reactor.inlet_state, reactor.outlet_state
        self.supply_feed(inlet, self._wet_flow())
        self.bind("reactor.duty", reactor.heat_duty)
        self.bind("reactor.pressure_drop", reactor.pressure_drop)
        self.bind("reactor.temperature", outlet.temperature)
        if spec.reactor.isothermal:
            self.define(outlet.temperature, plain(inlet.temperature))
        for r, approach in reactor.approach_temperature.items():
            self.bind(f"reaction.{r + 1}.approach", approach)
        self.streams = {"feed": inlet, "outlet": outlet}
        self._name_results()
        self.draw(self.draw(self.draw("", "feed", "feed"), "reactor", "reactor"), "product", "product")

    def feed_fractions(self) -> dict[str, Scalar]:
        dry, steam = super().feed_fractions(), self.given("feed.steam_to_dry_gas")
        if steam is None:
            return dry
        return {name: (steam if name == self.spec.water else y) / (1 + steam) for name, y in dry.items()}

    def _wet_flow(self) -> Scalar | None:
        if (steam := self.given("feed.steam_to_dry_gas")) is None:
            return None
        return self.molar_feed_flow(super().feed_fractions()) * (1 + steam)

    def _name_results(self) -> None:
        reactor, results, water = self.reactor, self.results, self.spec.water
        fed, left = (state.flow_mol_comp for state in self.streams.values())
        conversions = {j: Reading((fed[j] - left[j]) / (fed[j] + _NO_FLOW * FLOW)) for j in self.spec.reactants}
        results["conversion"] = conversions[self.key]
        results |= {f"conversion.{j}": conversion for j, conversion in conversions.items()}
        results["duty"] = Reading(plain(reactor.heat_duty), "W")
        for r, extent in reactor.extent.items():
            ln_k = reactor.chemistry.ln_k(
                r, plain(reactor.outlet_state.temperature) + plain(reactor.approach_temperature[r])
            )
            results[f"reaction.{r + 1}.extent"] = Reading(plain(extent), "mol/s")
            results[f"reaction.{r + 1}.K"] = Reading(exp(ln_k))
            results[f"reaction.{r + 1}.ln_K"] = Reading(ln_k)
        for prefix, state in reversed(self.streams.items()):
            self.name_stream(prefix, state)
            if water is not None:
                dry = {j: plain(flow) for j, flow in state.flow_mol_comp.items() if j != water}
                total = sum(dry.values())
                results[f"{prefix}.dry_flow"] = Reading(total, "mol/s")
                results |= {f"{prefix}.y_dry.{j}": Reading(flow / (total + _NO_FLOW)) for j, flow in dry.items()}

    def initialize(self) -> None:
        try:
            self.reactor.initialize_build()
        except SolveError as error:
            raise SolveError(f"In the reactor: {str(error).removeprefix(f'{self.reactor.name}: ')}") from None

    def accepts(self, solution: Solution) -> bool:
        """Whether each stream is on the gas's root of the cubic, where its heat capacity is positive."""
        graph, fluid = solution.system.graph, solution.fluid
        for stream, block in zip(solution.streams.values(), self.streams.values(), strict=True):
            flows = {name: max(flow, 0.0) for name, flow in stream.flows.items()}
            total = sum(flows.values())
            gas = fluid.state(stream.temperature, stream.pressure, {name: flow / total for name, flow in flows.items()})
            if abs(solution.w[graph.index(block.compress_fact)] / gas.compressibility - 1) > 1e-6:
                return False
        return "reactor.duty" not in self.inputs or bool(gas.cp > 0)

    def absent(self, solution: Solution) -> set[str]:
        fed = solution.streams["feed"].flows
        unfed = [j for j in self.spec.reactants if fed[j] <= 1e-14 * sum(fed.values())]
        names = {f"conversion.{j}" for j in unfed} | ({"conversion"} if self.key in unfed else set())
        names |= {name for name in self.results if name.endswith(".K") and not math.isfinite(solution[name])}
        for prefix in self.streams if self.spec.water else ():
            if solution[f"{prefix}.dry_flow"] < _NO_DRY_GAS * solution[f"{prefix}.molar_flow"]:
                names |= {name for name in self.results if name.startswith(f"{prefix}.y_dry.")}
        return names

    def warnings(self, solution: Solution) -> list[str]:
        approach = [solution[f"reaction.{r + 1}.approach"] for r in self.reactor.extent]
        return [*self.spec.reactions.warnings(solution["outlet.temperature"], approach), *super().warnings(solution)]

    def tables(self, solution: Solution) -> list[Table]:
        from pandas import DataFrame

        values, normal = solution.values, converter("Nm3/h", "mol/s", "flow")(1.0)
        rows = [
            (table.equation, values.get(f"reaction.{r}.K", math.inf), solution[f"reaction.{r}.extent"])
            for r, table in enumerate(self.spec.reaction, 1)
        ]
        names = self.spec.fluid.names
        columns: dict[str, list[str] | list[float]] = {"component": [*names, "total"]}
        for prefix, stream in solution.streams.items():
            flows = [max(flow, 0.0) / normal for flow in stream.flows.values()]
            columns[f"{prefix} [Nm³/h]"] = [*flows, sum(flows)]
        for basis, label in (("y", "outlet [mol %]"), *[("y_dry", "dry [mol %]")] * bool(self.spec.water)):
            shares = [100 * values.get(f"outlet.{basis}.{name}", math.nan) for name in names]
            columns[label] = [*shares, float(np.nansum(shares))]
        return [
            views.value_table("Results", solution, self.headline),
            Table(
                "Reactions",
                DataFrame(rows, columns=["reaction", "K", "extent [mol/s]"]),
                f"K is for fugacities in bar, at outlet.temperature plus the approach. Conversion is of {self.key}.",
                file="reactions",
            ),
            Table("Compositions", DataFrame(columns), file="compositions"),
            views.stream_table(solution),
        ]

    def figures(self, solution: Solution, measured: views.Measured) -> dict[str, Figure]:
        """The conversion and the composition at equilibrium against temperature, each with the reactor's outlet."""
        feed, outlet = solution.streams.values()
        chemistry = ReactionSet(solution.fluid, self.spec.reactions.reactions, self.reactor.config.fugacity)
        fed, ends = {j: max(flow, 0.0) for j, flow in feed.flows.items()}, (feed.temperature, outlet.temperature)
        curve = {}
        for T in np.linspace(0.8 * min(ends), 1.25 * max(ends), 40).tolist():
            with suppress(SolveError):  # the gas would condense
                curve[T] = chemistry.equilibrate(fed, T, outlet.pressure)
        figures, title = {}, f"at {outlet.pressure / BAR:.5g} bar"
        if "conversion" in solution.values:
            figures["conversion"], (axis,) = new_figure(title=title)
            reached = 100 * solution["conversion"]
            limits = [100 * (1 - point.flows[self.key] / fed[self.key]) for point in curve.values()]
            axis.plot(list(curve), limits, label="equilibrium")
            axis.plot(ends, [0, reached], ":s", color=COLORS[6], markevery=[0], label="from the feed")
            axis.plot(outlet.temperature, reached, "o", color=COLORS[1], label="outlet")
            axis.set(xlabel="temperature [K]", ylabel=f"conversion of {self.key} [%]")
            axis.legend()
        figures["composition"], (axis,) = new_figure(title=f"Equilibrium (lines) and the outlet (points) {title}")
        for j in chemistry.species:
            (line,) = axis.plot(list(curve), [100 * p.state.mole_fractions[j] for p in curve.values()], label=j)
            axis.plot(outlet.temperature, 100 * solution[f"outlet.y.{j}"], "o", color=line.get_color())
        axis.set(xlabel="temperature [K]", ylabel="mol %")
        axis.legend(ncols=1 + len(chemistry.species) // 10)
        return figures
