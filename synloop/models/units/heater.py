"""A heater or a cooler."""

from typing import Annotated, ClassVar

from synloop.models.units.base import Builder, HeatCapacity, Inlet, Outlet, PressureDrop, Unit
from synloop.quantities.fields import Quantity, Temperature

DUTY = Quantity("W", -1e13, 1e13)
Duty = Annotated[float, DUTY]


class Heater(Unit):
    """F (h_out - h_in) = duty, the heat added. It boils and condenses as equilibrium says."""

    kind: ClassVar[str] = "heater"
    one_of: ClassVar[tuple[str, ...]] = ("temperature", "duty")
    trouble: ClassVar[str] = "Its duty is likely to be more than its flow can take up or give. Give a smaller one."

    inlet: Inlet
    outlet: Outlet
    temperature: Temperature | None = None
    """Of the outlet."""
    duty: Duty | None = None
    """Heat added; negative for a cooler."""
    pressure_drop: PressureDrop | None = None
    """Lost between inlet and outlet."""
    heat_capacity: HeatCapacity | None = None
    """Of its metal, at the outlet's temperature. It acts only in time."""

    def equations(self, unit: Builder) -> None:
        inlet, outlet = unit.inlet, unit.outlet
        unit.carry(inlet, outlet)
        unit.equate(outlet.pressure, unit.pressure_after(inlet, unit.pressure_drop))
        enthalpy = None if self.duty is None else inlet.enthalpy + unit.duty / inlet.divisor
        stored = unit.heat(outlet, inlet.divisor, unit.heat_capacity, enthalpy=enthalpy, temperature=unit.temperature)
        unit.result("duty", inlet.molar_flow * (outlet.enthalpy - inlet.enthalpy) + stored, "W")
