"""A compressor of one stage or of several."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from synloop.errors import InputError
from synloop.models.units.base import Builder, Efficiency, Inlet, Outlet, PressureDrop, Solved, Unit
from synloop.quantities.fields import HERE, Pressure, Temperature
from synloop.quantities.units import quoted

MAX_STAGES = 10
HOT_DISCHARGE = 500.0
"""K, well beyond what compressors for hydrogen are built for."""


def _whole_number(given: Any) -> int:
    if isinstance(given, bool) or given not in range(1, MAX_STAGES + 1):
        raise InputError(f"{HERE}: {quoted(given)} will not do. Give a whole number from 1 to {MAX_STAGES}.")
    return int(given)


Stages = Annotated[int, BeforeValidator(_whole_number)]


class Compressor(Unit):
    """h_out = h_in + (h_isentropic - h_in)/efficiency, in each of the stages, which have equal ratios.

    Between them the gas is cooled to `intercooler_temperature`, or else to that of the inlet. A `pressure_drop` is
    lost ahead of the first.
    """

    kind: ClassVar[str] = "compressor"
    raises_pressure: ClassVar[bool] = True

    inlet: Inlet
    outlet: Outlet
    pressure: Pressure
    efficiency: Efficiency
    stages: Stages = 1
    intercooler_temperature: Temperature | None = None
    pressure_drop: PressureDrop | None = None

    def gas_streams(self) -> list[str]:
        return [self.inlet]

    def equations(self, unit: Builder) -> None:
        inlet = gas = unit.inlet
        if self.pressure_drop is not None:
            gas = unit.gas("suction", inlet, unit.pressure_after(inlet, unit.pressure_drop))
            unit.equate(gas.enthalpy, inlet.enthalpy)
        suction, work, lift = gas.pressure, 0.0, 0.0
        for stage in range(1, self.stages + 1):
            is_last = stage == self.stages
            pressure = unit.pressure if is_last else suction * (unit.pressure / suction) ** (stage / self.stages)
            ideal = unit.gas(f"isentropic_{stage}", inlet, pressure)
            unit.equate(ideal.entropy, gas.entropy)
            lift = (ideal.enthalpy - gas.enthalpy) / unit.efficiency
            work = work + lift
            if not is_last:
                gas = unit.gas(f"cooled_{stage}", inlet, pressure)
                cooled = inlet.temperature if self.intercooler_temperature is None else unit.intercooler_temperature
                unit.equate(gas.temperature, cooled)
        unit.carry(inlet, unit.outlet)
        unit.equate(unit.outlet.pressure, unit.pressure)
        unit.equate(unit.outlet.enthalpy, gas.enthalpy + lift)
        unit.result("power", inlet.molar_flow * work, "W")
        unit.result("duty", inlet.molar_flow * (gas.enthalpy + lift - inlet.enthalpy - work), "W")
        unit.require(
            unit.pressure * (1 + 1e-9) - suction,
            "the gas arrives at {high:.5g} bar, above its pressure of {low:.5g} bar. Raise that, or use a valve.",
            high=suction / 1e5,
            low=unit.pressure / 1e5,
        )

    def warnings(self, solved: Solved) -> Iterator[str]:
        discharge = solved.stream(self.outlet).temperature
        if discharge > max(HOT_DISCHARGE, solved.stream(self.inlet).temperature + 1):
            stages = solved.solution.sheet.input_behind(f"{solved.prefix}.stages")
            yield f"The gas leaves {solved.label} at {discharge:.0f} K. Raise {stages}."
