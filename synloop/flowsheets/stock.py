"""IDAES's stock units as the flowsheets use them, with starting values worked out from their inlets by no solver."""

from collections.abc import Sequence
from typing import Any

from idaes.models.unit_models import Mixer, MomentumMixingType
from pyomo.environ import Constraint, value

from synloop.flowsheets.base import Flowsheet, enthalpy_flow, pass_on
from synloop.models.exchange import mean_difference


def mixer_at_first_pressure(sheet: Flowsheet, name: str, inlets: list[str]) -> Any:
    """Add a Mixer whose other inlets are let down to the pressure of the first."""
    unit = Mixer(property_package=sheet.fs.gas, inlet_list=inlets, momentum_mixing_type=MomentumMixingType.none)
    sheet.add(name, unit)
    unit.let_down = Constraint(expr=unit.mixed_state[0].pressure == unit.component(f"{inlets[0]}_state")[0].pressure)
    return unit


def outlet_of(unit: Any) -> Any:
    return unit.control_volume.properties_out[0]


def start_heater(heater: Any, source: Any) -> Any:
    """For a Heater whose outlet temperature has its value. Returns the outlet."""
    inlet, outlet = heater.control_volume.properties_in[0], outlet_of(heater)
    if source is not inlet:
        pass_on(source, inlet)
    pass_on(inlet, outlet, outlet.temperature.value)
    heater.heat_duty[0].value = enthalpy_flow(outlet) - enthalpy_flow(inlet)
    return outlet


def start_compressor(unit: Any, source: Any) -> Any:
    """For a Compressor whose outlet pressure and efficiency have their values. Returns the outlet."""
    inlet, ideal, outlet = unit.control_volume.properties_in[0], unit.properties_isentropic[0], outlet_of(unit)
    pass_on(source, inlet)
    flows, gas, pressure = inlet.flow_mol_comp.extract_values(), inlet.numeric_state(), outlet.pressure.value
    fluid, y = inlet.params.numeric_fluid(), gas.mole_fractions
    ideal.assign(flows, fluid.temperature_at(pressure, y, entropy=gas.entropy, guess=gas.temperature), pressure)
    unit.work_isentropic[0].value = enthalpy_flow(ideal) - enthalpy_flow(inlet)
    work = unit.work_mechanical[0].value = value(unit.work_isentropic[0] / unit.efficiency_isentropic[0])
    enthalpy = gas.enthalpy + work / sum(flows.values())
    outlet.assign(flows, fluid.temperature_at(pressure, y, enthalpy=enthalpy, guess=ideal.temperature.value), pressure)
    unit.deltaP[0].value, unit.ratioP[0].value = pressure - gas.pressure, pressure / gas.pressure
    return outlet


def start_splitter(splitter: Any) -> None:
    """For a Separator whose inlet, and whose split fractions but the first, have their values."""
    inlet, (rest, *others) = splitter.mixed_state[0], splitter.config.outlet_list
    splitter.split_fraction[0, rest].value = 1 - sum(splitter.split_fraction[0, name].value for name in others)
    for name in (rest, *others):
        share = splitter.split_fraction[0, name].value
        flows = {j: share * flow.value for j, flow in inlet.flow_mol_comp.items()}
        splitter.component(f"{name}_state")[0].assign(flows, inlet.temperature.value, inlet.pressure.value)


def start_mixer(mixer: Any, sources: Sequence[Any]) -> Any:
    """For an adiabatic Mixer at the pressure of its first inlet. Returns the outlet."""
    for name, source in zip(mixer.config.inlet_list, sources, strict=True):
        pass_on(source, mixer.component(f"{name}_state")[0])
    outlet, pressure = mixer.mixed_state[0], sources[0].pressure.value
    flows = {j: sum(source.flow_mol_comp[j].value for source in sources) for j in outlet.flow_mol_comp}
    outlet.assign(flows, sources[0].temperature.value, pressure)
    outlet.assign(flows, _temperature_for(outlet, sum(map(enthalpy_flow, sources))), pressure)
    return outlet


def start_exchanger(exchanger: Any, hot: Any, cold: Any) -> None:
    """For a countercurrent HeatExchanger that uses `exchange.log_mean`."""
    from scipy.optimize import brentq

    hot_side, cold_side = exchanger.hot_side, exchanger.cold_side
    hot_out, cold_out = hot_side.properties_out[0], cold_side.properties_out[0]
    for source, side in ((hot, hot_side), (cold, cold_side)):
        pass_on(source, side.properties_in[0])
    T_hot, T_cold = hot.temperature.value, cold.temperature.value
    pass_on(hot, hot_out, T_cold)
    pass_on(cold, cold_out, T_hot)
    H_hot, H_cold = enthalpy_flow(hot), enthalpy_flow(cold)
    most = min(H_hot - enthalpy_flow(hot_out), enthalpy_flow(cold_out) - H_cold, key=abs)
    conductance = exchanger.area.value * exchanger.overall_heat_transfer_coefficient[0].value
    flows = [sum(state.flow_mol_comp.extract_values().values()) for state in (hot, cold)]

    def surplus(share: float) -> float:
        duty = share * most
        T_hot_out, T_cold_out = _temperature_for(hot_out, H_hot - duty), _temperature_for(cold_out, H_cold + duty)
        hot_out.temperature.value, cold_out.temperature.value = T_hot_out, T_cold_out
        return conductance * mean_difference((T_hot, T_hot_out), (T_cold, T_cold_out), flows, duty, conductance) - duty

    at_ends = surplus(0.0), surplus(1.0)
    share = brentq(surplus, 0.0, 1.0, xtol=1e-10) if at_ends[0] * at_ends[1] < 0 else float(conductance > 0)
    surplus(share)
    hot_out.update_compressibility()
    cold_out.update_compressibility()
    hot_side.heat[0].value, cold_side.heat[0].value = -share * most, share * most
    exchanger.delta_temperature_in[0].value = T_hot - cold_out.temperature.value
    exchanger.delta_temperature_out[0].value = hot_out.temperature.value - T_cold


def _temperature_for(state: Any, enthalpy: float) -> float:
    """The temperature at which a state block, with its present flows and pressure, carries this enthalpy flow."""
    flows = state.flow_mol_comp.extract_values()
    total = sum(flows.values())
    y = {name: flow / total for name, flow in flows.items()}
    fluid, pressure = state.params.numeric_fluid(), state.pressure.value
    return float(fluid.temperature_at(pressure, y, enthalpy=enthalpy / total, guess=state.temperature.value))
