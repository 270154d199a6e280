"""A flash in numbers. Its equations, and with them IDAES, are needed only for derivatives and for `case.model`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from synloop.engine.model import Storage
from synloop.engine.sheet import Sheet
from synloop.flowsheets import checks
from synloop.flowsheets.feeds import feed_state
from synloop.flowsheets.flash import views
from synloop.flowsheets.flash.results import Flashed, named_results
from synloop.models.results import Reading
from synloop.properties.flash.isothermal import Equilibrium, isothermal_flash
from synloop.properties.flash.search import adiabatic_flash, vapor_fraction_flash
from synloop.properties.fluid import State
from synloop.reports.outcome import Drawing, Edge, Node

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.flowsheets.flash.flowsheet import Flash
    from synloop.reports.outcome import Table


class FlashSheet(Sheet):
    headline = (
        *("vapor_fraction", "flash.temperature", "flash.pressure", "flash.duty"),
        *("feed.temperature", "feed.pressure", "feed.vapor_fraction"),
    )

    def __init__(self, spec: Any) -> None:
        fluid = spec.fluid
        y = dict.fromkeys(fluid.names, 1 / len(fluid.names))
        gas = State(fluid.components, 300.0, 1e5, y)
        any_split = Equilibrium(300.0, 1e5, 0.5, gas, *((None, {}) if fluid.is_ideal else (gas, y)))
        named = named_results(Flashed(fluid, 1.0, y, any_split, any_split), spec.has_drum)
        self.readings = {name: Reading(None, unit) for name, (_, unit) in named.items()}
        names: Any = SimpleNamespace(results=self.readings, stages={}, streams={}, storage=Storage())
        super().__init__(spec, names)

    @cached_property
    def equations(self) -> Flash:
        from synloop.flowsheets.flash.flowsheet import Flash

        return Flash(self.spec)

    def flash(self, given: Mapping[str, float]) -> Flashed:
        spec, fluid = self.spec, self.fluid_at(given)
        total, z = feed_state(spec, spec.feed, "feed", given.get)
        fraction, T, P = map(given.get, spec.feed_conditions)
        if fraction is None:
            feed = drum = isothermal_flash(fluid, z, given["feed.temperature"], given["feed.pressure"])
        else:
            feed = drum = vapor_fraction_flash(fluid, z, fraction, T=T, P=P)
        if spec.has_drum:
            pressure = given.get("flash.pressure", feed.pressure)
            if "flash.temperature" in given:
                drum = isothermal_flash(fluid, z, given["flash.temperature"], pressure)
            elif "vapor_fraction" in given:
                drum = vapor_fraction_flash(fluid, z, given["vapor_fraction"], P=pressure)
            else:
                enthalpy = feed.enthalpy + given["flash.duty"] / total
                drum = adiabatic_flash(fluid, z, pressure, enthalpy, guess=feed.temperature)
        return Flashed(fluid, total, z, feed, drum)

    def absent(self, solution: Any) -> set[str]:
        drum = solution.flashed.drum
        if drum.k_values:
            return set()
        missing = ("K.", "vapor." if drum.vapor is None else "liquid.")
        return {name for name in self.readings if name.startswith(missing)}

    def warnings(self, solution: Any) -> list[str]:
        feed, drum = solution.flashed.feed, solution.flashed.drum
        messages = [*(f"In the feed: {message}" for message in feed.warnings if feed is not drum), *drum.warnings]
        if self.spec.has_drum and drum.pressure > feed.pressure * (1 + 1e-9):
            messages.append("flash.pressure is above feed.pressure. The work of compression is not counted.")
        low, high = sorted((feed.temperature, drum.temperature))
        messages += self.spec.fluid.warnings(low, high, phases=())  # each flash has named its own solids
        return messages + checks.property_warnings(self, [])

    def tables(self, solution: Any) -> list[Table]:
        return views.tables(solution)

    def figures(self, solution: Any, measured: Any) -> dict[str, Figure]:
        return views.figures(solution.flashed)

    def export(self, solution: Any) -> Any:
        return self.equations.export(solution)

    def drawing(self) -> Drawing:
        kinds = {"feed": "feed", "flash": "separator", "vapor": "product", "liquid": "product"}
        edges = [Edge("feed", "flash"), Edge("flash", "vapor"), Edge("flash", "liquid")]
        return Drawing([Node(name, name, kind) for name, kind in kinds.items()], edges)
