"""Adiabatic beds in series, with cold feed mixed in, coolers between them, and a feed-effluent exchanger."""

from typing import Any

from idaes.models.unit_models import Heater, HeatExchanger, Separator
from pyomo.environ import NonNegativeReals

from synloop.flowsheets.base import Reading, pass_on, plain
from synloop.flowsheets.converter import Converter, ConverterFlowsheet
from synloop.flowsheets.stock import (
    mixer_at_first_pressure,
    outlet_of,
    start_exchanger,
    start_heater,
    start_mixer,
    start_splitter,
)
from synloop.models.bed import FixedBed
from synloop.models.exchange import log_mean

_TRICKLE = 1e-12
"""The share of the feed that passes a closed quench valve, so that its stream still has a composition."""


class Beds(Converter):
    """Ahead of each bed the quench gas joins first, and then a heater brings the gas to the inlet temperature."""

    splitter: Any = None
    exchanger: Any = None

    def build(self, entrance: str) -> None:
        self.inlet = None
        self.mixers: dict[str, Any] = {}
        self.heaters: dict[str, Any] = {}
        self.exit = entrance
        self._quenches = {
            name: f"quench_{number}"
            for number, (name, packing) in enumerate(self.spec.packings.items(), 1)
            if packing.quench is not None
        }
        if self._quenches:
            self._add_splitter()
        if self.spec.exchanger:
            self._add_exchanger()
        for name in self.spec.packings:
            if name in self._quenches:
                self._add_mixer(name)
            self._add_stage(name)
        if self.exchanger:
            side = self.exchanger.hot_side
            self._append(self.exchanger.hot_side_inlet, side.properties_in[0])
            self._leave(self.exchanger.hot_side_outlet, side.properties_out[0], "exchanger", "")

    def initialize(self) -> None:
        gas = cold = self.inlet
        if self.splitter:
            start_splitter(self.splitter)
            gas = cold = self.splitter.main_state[0]
        for name, bed in self.beds.items():
            if self.exchanger and name == "bed.1":
                self._start_at_the_cut(bed, cold)
            else:
                if name in self.mixers:
                    gas = start_mixer(self.mixers[name], [gas, self._quench_gas(name)])
                if name in self.heaters:
                    gas = start_heater(self.heaters[name], gas)
                pass_on(gas, bed.inlet_state)
            bed.marcher.march()
            gas = bed.outlet_state
        if self.exchanger and self.tear:
            start_exchanger(self.exchanger, gas, cold)
            gas = self.exchanger.cold_side.properties_out[0]
            if "bed.1" in self.mixers:
                gas = start_mixer(self.mixers["bed.1"], [gas, self._quench_gas("bed.1")])
            top, _, trim = self.tear.variables.values()
            trim.value = 0.0 if trim.fixed else top.value - gas.temperature.value

    def _start_at_the_cut(self, bed: Any, cold: Any) -> None:
        sources = [cold, self._quench_gas("bed.1")] if "bed.1" in self.mixers else [cold]
        flows = {j: sum(source.flow_mol_comp[j].value for source in sources) for j in cold.flow_mol_comp}
        bed.inlet_state.assign(flows, bed.inlet_state.temperature.value, cold.pressure.value)

    def _quench_gas(self, name: str) -> Any:
        return self.splitter.component(f"{self._quenches[name]}_state")[0]

    def _append(self, port: Any, state: Any) -> None:
        """Lead the gas into a unit."""
        if self.inlet is None:
            self.inlet_port, self.inlet = port, state
        else:
            self.sheet.connect(self.outlet_port, port)

    def _leave(self, port: Any, state: Any, label: str, kind: str) -> None:
        """Go on from a unit's outlet."""
        self.outlet_port, self.outlet, self.exit = port, state, self.sheet.draw(self.exit, label, kind)

    def _add_splitter(self) -> None:
        sheet = self.sheet
        outlets = ["main", *self._quenches.values()]
        self.splitter = unit = sheet.add("splitter", Separator(property_package=sheet.fs.gas, outlet_list=outlets))
        for name, outlet in self._quenches.items():
            sheet.define(unit.split_fraction[0, outlet], sheet.given(f"{name}.quench") + _TRICKLE)
        self._append(unit.inlet, unit.mixed_state[0])
        self._leave(unit.main, unit.main_state[0], "splitter", "splitter")

    def _add_exchanger(self) -> None:
        sheet, side = self.sheet, {"property_package": self.sheet.fs.gas}
        self.exchanger = unit = sheet.add(
            "exchanger", HeatExchanger(hot_side=side, cold_side=dict(side), delta_temperature_callback=log_mean)
        )
        for key, variable in (
            ("area", unit.area),
            ("heat_transfer_coefficient", unit.overall_heat_transfer_coefficient[0]),
        ):
            variable.domain = NonNegativeReals
            sheet.bind(f"exchanger.{key}", variable)
        self._append(unit.cold_side_inlet, unit.cold_side.properties_in[0])
        self._leave(unit.cold_side_outlet, unit.cold_side.properties_out[0], "exchanger", "exchanger")
        sheet.streams["preheated"] = self.outlet
        sheet.results["exchanger.duty"] = Reading(plain(unit.heat_duty[0]), "W")
        sheet.results["exchanger.outlet_temperature"] = Reading(plain(self.outlet.temperature), "K")

    def _add_mixer(self, name: str) -> None:
        sheet, label = self.sheet, name.replace("bed.", "quench ")
        self.mixers[name] = unit = mixer_at_first_pressure(sheet, name.replace("bed", "mixer"), ["main", "quench"])
        sheet.connect(self.splitter.component(self._quenches[name]), unit.quench)
        self._append(unit.main, unit.main_state[0])
        self._leave(unit.outlet, unit.mixed_state[0], label, "mixer")
        sheet.draw("splitter", label)

    def _add_stage(self, name: str) -> None:
        sheet, top, label = self.sheet, f"{name}.inlet_temperature", name.replace(".", " ")
        is_first = name == "bed.1"
        takes_feed_as_it_is = is_first and (self.exchanger is not None or not self.spec.has_feed_temperature)
        if top in sheet.spec.inputs and not takes_feed_as_it_is:
            self._add_heater(name, "preheater" if is_first else name.replace("bed.", "cooler "))
        bed = self.add_bed(name, FixedBed)
        if takes_feed_as_it_is:
            sheet.bind(top, bed.inlet_state.temperature)
        if is_first and self.exchanger:
            self.cut(top, self.outlet_port, self.outlet, bed)
        else:
            self._append(bed.inlet, bed.inlet_state)
        self._leave(bed.outlet, bed.outlet_state, label, "bed")
        sheet.streams |= {f"{label} in": bed.inlet_state, f"{label} out": bed.outlet_state}

    def _add_heater(self, name: str, label: str) -> None:
        sheet = self.sheet
        self.heaters[name] = unit = sheet.add(label.replace(" ", "_"), Heater(property_package=sheet.fs.gas))
        self._append(unit.inlet, unit.control_volume.properties_in[0])
        self._leave(unit.outlet, outlet_of(unit), label, "cooler")
        sheet.bind(f"{name}.inlet_temperature", self.outlet.temperature)
        sheet.results[f"{name}.duty"] = Reading(plain(unit.heat_duty[0]), "W")


class Multibed(ConverterFlowsheet):
    kind = Beds
