"""An isothermal bed fed at a space velocity, as catalysts are tested."""

from collections.abc import Mapping

from synloop.constants import NORMAL_MOLAR_VOLUME
from synloop.flowsheets.base import Flowsheet, Reading, plain
from synloop.flowsheets.converter import Converter
from synloop.models.bed import FixedBed
from synloop.models.hydraulics import circle_area
from synloop.properties.gas import FLOW

GRADING = 6.0
"""A laboratory feed has no product, without which most rate laws are infinite, so the mesh crowds at the inlet."""


class IsothermalBed(Converter):
    def build(self, entrance: str) -> None:
        self.bed = bed = self.add_bed("bed", FixedBed, isothermal=True, grading=GRADING)
        self.inlet_port, self.inlet = bed.inlet, bed.inlet_state
        self.outlet_port, self.outlet = bed.outlet, bed.outlet_state
        self.exit = self.sheet.draw(entrance, "bed", "bed")

    def initialize(self) -> None:
        self.inlet.update_compressibility()
        self.bed.marcher.march()


class Laboratory(Flowsheet):
    def build(self) -> None:
        self.converter = converter = IsothermalBed(self, self.spec, self.draw("", "feed", "feed"))
        self.draw(converter.exit, "product", "product")
        feed, outlet, volume = converter.inlet, converter.outlet, plain(converter.bed.volume)
        if (velocity := self.given("bed.space_velocity")) is None:
            self.supply_feed(feed)
            self.results["bed.space_velocity"] = Reading(feed.flow_mol / FLOW * NORMAL_MOLAR_VOLUME / volume, "1/s")
        else:
            self.supply_feed(feed, velocity * volume / NORMAL_MOLAR_VOLUME)
        self.streams = {"feed": feed, "outlet": outlet}
        self.name_stream("outlet", outlet)
        self.name_stream("feed", feed)

        product = self.spec.chemistry.product
        made = (outlet.flow_mol_comp[product] - feed.flow_mol_comp[product]) / FLOW
        heat = (outlet.flow_mol * outlet.state.enthalpy - feed.flow_mol * feed.state.enthalpy) / FLOW
        self.results["space_time_yield"] = Reading(made / volume, "mol/m^3/s")
        self.results["bed.duty"] = Reading(heat, "W")
        conditions = ("feed.temperature", "feed.pressure", "bed.space_velocity")
        self.headline = (f"outlet.y.{product}", "conversion", "space_time_yield", *conditions)

    def initialize(self) -> None:
        self.converter.initialize()

    def flow_scale(self, inputs: Mapping[str, float]) -> float:
        if "feed.flow" in inputs:
            return super().flow_scale(inputs)
        volume = inputs.get("bed.volume") or circle_area(inputs["bed.diameter"]) * inputs["bed.length"]
        return inputs["bed.space_velocity"] * volume / NORMAL_MOLAR_VOLUME
