"""A feed and an equilibrium reactor, with results on a wet and on a dry basis."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from synloop.engine.solution import Solution
from synloop.errors import SolveError
from synloop.flowsheets.plant import Link, Plant
from synloop.flowsheets.presets.converters import one_feed
from synloop.flowsheets.sheet import PlantSheet
from synloop.models.results import Reading
from synloop.models.units.equilibrium import NO_FLOW, reactants_of
from synloop.quantities.speaking import in_force
from synloop.quantities.units import converter, display, labelled, pascal
from synloop.reports import views
from synloop.reports.outcome import Table
from synloop.reports.plots import COLORS, new_figure

_NO_DRY_GAS = 1e-10
"""A smaller share of the outlet has no composition that the balances determine."""


class EquilibriumSheet(PlantSheet):
    headline = ("conversion", "feed.temperature", "outlet.temperature", "outlet.pressure", "duty")

    @classmethod
    def layout(cls, spec: Any) -> Plant:
        plant = one_feed(spec)
        tables = [
            {
                **{key: getattr(table, key) for key in type(table).model_fields},
                "approach": Link.to(f"reaction.{r}.approach"),
            }
            for r, table in enumerate(spec.reaction, 1)
        ]
        keys = {"type": "equilibrium", "inlet": "feed", "outlet": "outlet", "reaction": tables, **dict(spec.reactor)}
        plant.add("reactor", "the reactor", "reactor", **keys)
        return plant

    @classmethod
    def name_results(cls, assembly: Any) -> None:
        results, water = assembly.results, assembly.spec.water
        for name, reading in assembly.readings.items():
            if name.startswith("reactor.") and name not in assembly.site.hidden:
                results[name.removeprefix("reactor.")] = reading
        for prefix in ("outlet", "feed"):
            assembly.name_stream(prefix, prefix)
            if water is not None:
                dry = {name: flow for name, flow in assembly.lines[prefix].flows.items() if name != water}
                total = sum(dry.values())
                results[f"{prefix}.dry_flow"] = Reading(total, "mol/s")
                results |= {f"{prefix}.y_dry.{name}": Reading(flow / (total + NO_FLOW)) for name, flow in dry.items()}

    @property
    def key(self) -> str:
        """The component that `conversion` refers to."""
        return str(self.spec.reactor.key_component or reactants_of(self.spec.reactions)[0])

    def absent(self, solution: Solution) -> set[str]:
        names = {name.removeprefix("reactor.") for name in super().absent(solution)}
        for prefix in self.labels if self.spec.water else ():
            if solution[f"{prefix}.dry_flow"] < _NO_DRY_GAS * solution[f"{prefix}.molar_flow"]:
                names |= {name for name in self.results if name.startswith(f"{prefix}.y_dry.")}
        return names

    def tables(self, solution: Solution) -> list[Table]:
        from pandas import DataFrame

        values, (size, unit) = solution.values, display("flow", 1.0, "mol/s")
        per_mole, per_flow = (
            (1 / converter("Nm3/h", "mol/s", "flow")(1.0), "Nm³/h") if in_force().plain else (size, unit)
        )
        rows = [
            (table.equation, values.get(f"reaction.{r}.K", math.inf), size * solution[f"reaction.{r}.extent"])
            for r, table in enumerate(self.spec.reaction, 1)
        ]
        names = self.spec.fluid.names
        columns: dict[str, list[str] | list[float]] = {"component": [*names, "total"]}
        for prefix, stream in solution.streams.items():
            flows = [max(flow, 0.0) * per_mole for flow in stream.flows.values()]
            columns[f"{prefix} [{per_flow}]"] = [*flows, sum(flows)]
        for basis, label in (("y", "outlet [mol %]"), *[("y_dry", "dry [mol %]")] * bool(self.spec.water)):
            shares = [100 * values.get(f"outlet.{basis}.{name}", math.nan) for name in names]
            columns[label] = [*shares, float(np.nansum(shares))]
        return [
            views.value_table("Results", solution, self.headline),
            Table(
                "Reactions",
                DataFrame(rows, columns=["reaction", "K", f"extent [{unit}]"]),
                f"K is for fugacities in bar, at outlet.temperature plus the approach. Conversion is of {self.key}.",
                file="reactions",
            ),
            Table("Compositions", DataFrame(columns), file="compositions"),
            views.stream_table(solution),
        ]

    def figures(self, solution: Solution, measured: views.Measured) -> dict[str, Any]:
        """The conversion and the composition at equilibrium against temperature, each with the reactor's outlet."""
        feed, outlet = solution.streams.values()
        chemistry = self.spec.reactor.chemistry(self.spec.reaction, solution.fluid, "reactor", "reaction")
        fed, ends = {j: max(flow, 0.0) for j, flow in feed.flows.items()}, (feed.temperature, outlet.temperature)
        curve = {}
        for T in np.linspace(0.8 * min(ends), 1.25 * max(ends), 40).tolist():
            with suppress(SolveError):  # the gas would condense
                curve[T] = chemistry.equilibrate(fed, T, outlet.pressure)
        figures, title = {}, f"at {pascal(outlet.pressure):.5g}"
        label, across = labelled("temperature", np.array(list(curve)), "K")
        cold, warm = display("temperature", np.array(ends), "K")[0]
        if "conversion" in solution.values:
            figures["conversion"], (axis,) = new_figure(title=title)
            reached = 100 * solution["conversion"]
            limits = [100 * (1 - point.flows[self.key] / fed[self.key]) for point in curve.values()]
            axis.plot(across, limits, label="equilibrium")
            axis.plot([cold, warm], [0, reached], ":s", color=COLORS[6], markevery=[0], label="from the feed")
            axis.plot(warm, reached, "o", color=COLORS[1], label="outlet")
            axis.set(xlabel=label, ylabel=f"conversion of {self.key} [%]")
            axis.legend()
        figures["composition"], (axis,) = new_figure(title=f"Equilibrium (lines) and the outlet (points) {title}")
        for j in chemistry.species:
            (line,) = axis.plot(across, [100 * p.state.mole_fractions[j] for p in curve.values()], label=j)
            axis.plot(warm, 100 * solution[f"outlet.y.{j}"], "o", color=line.get_color())
        axis.set(xlabel=label, ylabel="mol %")
        axis.legend(ncols=1 + len(chemistry.species) // 10)
        return figures
