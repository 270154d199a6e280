"""A compressor of one stage or of several."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from synloop.errors import InputError
from synloop.models.units.base import Builder, Efficiency, Inlet, Outlet, PressureDrop, Solved, Unit
from synloop.quantities.fields import HERE, Pressure, Temperature, Volume, positive
from synloop.quantities.units import kelvin, quoted

MAX_STAGES = 10
HOT_DISCHARGE = 500.0
"""K, well beyond what compressors for hydrogen are built for."""
_SPEED = positive("", 1e-3, 1e3)


def _whole_number(given: Any) -> int:
    if isinstance(given, bool) or given not in range(1, MAX_STAGES + 1):
        raise InputError(f"{HERE}: {quoted(given)} will not do. Give a whole number from 1 to {MAX_STAGES}.")
    return int(given)


Stages = Annotated[int, BeforeValidator(_whole_number)]
Speed = Annotated[float, _SPEED]


def with_speed(section: Any, key: str) -> Any:
    """A section that has a gas_volume has a speed too, by default 1."""
    if section.gas_volume is None and getattr(section, key) is not None:
        raise InputError(f"{HERE}.{key} acts only in time, on a loop that holds gas. Add a gas_volume, or remove it.")
    if section.gas_volume is not None and getattr(section, key) is None:
        setattr(section, key, _SPEED.parse(1.0, key))
    return section


def _drum(unit: Builder) -> Any:
    """The gas that leaves it: dn_j/dt = F_in y_in,j - F y_j, and dU/dt = F_in h_in - F h."""
    inlet, gas = unit.inlet, unit.inner_gas("drum", unit.inlet)
    moles = unit.gas_volume / gas.molar_volume
    gains = {name: unit.accumulation(f"moles_{k}", moles * y) for k, (name, y) in enumerate(gas.y.items())}
    energy = unit.accumulation("energy", moles * gas.enthalpy - gas.pressure * unit.gas_volume)
    gain = sum(gains.values())
    unit.equate(gas.molar_flow, inlet.molar_flow - gain)
    for name, y in inlet.y.items():
        unit.equate(gas.y[name], y - (gains[name] - y * gain) / gas.divisor)
    unit.equate(gas.pressure, inlet.pressure)
    unit.equate(gas.enthalpy, inlet.enthalpy - (energy - inlet.enthalpy * gain) / gas.divisor)
    unit.site.circulations[unit.name] = gas.molar_flow * gas.molar_volume / unit.speed
    unit.result("gas_inventory", moles * gas.molar_mass, "kg")
    return gas


class Compressor(Unit):
    """h_out = h_in + (h_isentropic - h_in)/efficiency, in each of the stages, which have equal ratios.

    Between them the gas is cooled to `intercooler_temperature`, or else to that of the inlet. A `pressure_drop` is
    lost ahead of the first.

    A `gas_volume` is a well-mixed drum at its suction that stands for a whole loop. In time the machine then draws a
    volume flow in proportion to its `speed`, and its pressure follows from what the drum holds.
    """

    kind: ClassVar[str] = "compressor"
    raises_pressure: ClassVar[bool] = True

    inlet: Inlet
    outlet: Outlet
    pressure: Pressure
    """Of the outlet."""
    efficiency: Efficiency
    """Isentropic, of each stage."""
    stages: Stages = 1
    """Of equal pressure ratio."""
    intercooler_temperature: Temperature | None = None
    """Between stages; that of the inlet if left out."""
    pressure_drop: PressureDrop | None = None
    """Lost ahead of the first stage."""
    gas_volume: Volume | None = None
    """Of the loop that it drives. It acts only in time."""
    speed: Speed | None = None
    """Over that at the start of a run. It acts only in time."""

    @model_validator(mode="after")
    def _speed_with_volume(self) -> Self:
        return with_speed(self, "speed")

    def gas_streams(self) -> list[str]:
        return [self.inlet]

    def equations(self, unit: Builder) -> None:
        inlet = gas = unit.inlet if self.gas_volume is None else _drum(unit)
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
            "the gas arrives at {high:Pa}, above its pressure of {low:Pa}. Raise that, or use a valve.",
            high=suction,
            low=unit.pressure,
        )

    def warnings(self, solved: Solved) -> Iterator[str]:
        suction, discharge = (solved.stream(name).temperature for name in (self.inlet, self.outlet))
        if discharge > max(HOT_DISCHARGE, suction + 1):
            stages = solved.solution.sheet.input_behind(f"{solved.prefix}.stages")
            remedy = "Cool it first" if suction > HOT_DISCHARGE else f"Raise {stages}"
            yield f"The gas leaves {solved.label} at {kelvin(discharge):.0f}. {remedy}."
