"""The tube-cooled converter: the feed takes up the heat of reaction in the tubes, and then enters the bed."""

import math

from synloop.flowsheets.base import Peak, Reading, Tear, pass_on, plain
from synloop.flowsheets.converter import Converter, ConverterFlowsheet
from synloop.models.tube_bed import TubeCooledBed

TOP = "converter.inlet_temperature"


class TubeCooled(Converter):
    def build(self, entrance: str) -> None:
        sheet, results = self.sheet, self.sheet.results
        countercurrent = self.spec.converter.flow_pattern == "countercurrent"
        self.bed = bed = self.add_bed("converter", TubeCooledBed, countercurrent=countercurrent)
        self.inlet_port, self.inlet = bed.tube_inlet, bed.tube_properties_in[0]
        self.outlet_port, self.outlet = bed.outlet, bed.outlet_state

        sheet.bind(TOP, bed.inlet_state.temperature)
        sheet.bind("converter.heat_transfer_coefficient", bed.heat_transfer_coefficient)
        if not sheet.bind("converter.specific_area", bed.specific_area):
            perimeter = math.pi * sheet.given("converter.tubes") * sheet.given("converter.tube_diameter")
            sheet.define(bed.specific_area, perimeter * self._lengths["converter"] / plain(bed.volume))
        if countercurrent:
            sheet.connect(bed.tube_outlet, bed.inlet)
            variables = {TOP: bed.inlet_state.temperature, "feed.temperature": self.inlet.temperature}
            self.tear = Tear(TOP, "feed.temperature", variables)
        else:
            self.cut(TOP, bed.tube_outlet, bed.tube_properties_out[0], bed)

        results["converter.specific_area"] = Reading(plain(bed.specific_area), "1/m")
        results["converter.duty"] = Reading(plain(bed.heat_removed[bed.z.last()]), "W")
        results["converter.hot_spot_position"] = Peak(("converter",), "volume")
        if "converter" in self._lengths:
            results["converter.hot_spot_length"] = Peak(("converter",), "length")
        sheet.streams["bed in"] = bed.inlet_state
        self.exit = sheet.draw(sheet.draw(entrance, "tubes", "exchanger"), "bed", "bed")
        sheet.draw("bed", "tubes", label="heat")

    def initialize(self) -> None:
        bed, top = self.bed, self.bed.inlet_state.temperature.value
        pass_on(self.inlet, bed.inlet_state, top)
        if bed.config.countercurrent:
            bed.tube_top.temperature.value = top
        bed.marcher.march()
        if self.tear and (trim := self.tear.variables.get("trim")) is not None and not trim.fixed:
            trim.value = top - bed.tube_bottom.temperature.value


class Autothermal(ConverterFlowsheet):
    kind = TubeCooled
    headline = (*ConverterFlowsheet.headline, TOP, "converter.hot_spot_position", "converter.duty")
