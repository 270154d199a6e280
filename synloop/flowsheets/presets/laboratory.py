"""An isothermal bed fed at a space velocity or at a flow, as catalysts are tested."""

from collections.abc import Mapping
from typing import Any

from synloop.algebra import Scalar
from synloop.constants import NORMAL_MOLAR_VOLUME
from synloop.flowsheets.plant import Link, Plant
from synloop.flowsheets.presets.converters import Converter, add_bed, one_feed
from synloop.models.results import Reading


class Laboratory(Converter):
    @classmethod
    def layout(cls, spec: Any) -> Plant:
        def flow(given: Mapping[str, Scalar]) -> Scalar:
            sizes = {
                key: given.get(f"bed.{key}") for key in ("volume", "diameter", "length", "inner_diameter", "tubes")
            }
            return given["bed.space_velocity"] * spec.bed.shape(sizes).volume / NORMAL_MOLAR_VOLUME

        plant = one_feed(spec)
        if spec.feed.flow is None:
            plant.links["feed.flow"] = Link(flow)
        add_bed(plant, "bed", "feed", "outlet", isothermal=True)
        return plant

    @classmethod
    def name_results(cls, assembly: Any) -> None:
        super().name_results(assembly)
        results, feed, outlet = assembly.results, assembly.lines["feed"], assembly.lines["outlet"]
        product, volume = assembly.spec.chemistry.product, results["bed.volume"].expression
        if "bed.space_velocity" not in assembly.inputs:
            results["bed.space_velocity"] = Reading(feed.molar_flow * NORMAL_MOLAR_VOLUME / volume, "1/s")
        results["space_time_yield"] = Reading((outlet.flows[product] - feed.flows[product]) / volume, "mol/m^3/s")
        results["bed.duty"] = Reading(-results["bed.duty"].expression, "W")

    @property
    def headline(self) -> tuple[str, ...]:  # type: ignore[override]
        conditions = ("feed.temperature", "feed.pressure", "bed.space_velocity")
        return (f"outlet.y.{self.spec.chemistry.product}", "conversion", "space_time_yield", *conditions)
