"""A let-down valve."""

from typing import ClassVar

from synloop.models.units.base import Builder, Inlet, Outlet, PressureDrop, Unit
from synloop.quantities.fields import Pressure


class Valve(Unit):
    """h_out = h_in, at a lower pressure."""

    kind: ClassVar[str] = "valve"
    one_of: ClassVar[tuple[str, ...]] = ("pressure", "pressure_drop")

    inlet: Inlet
    outlet: Outlet
    pressure: Pressure | None = None
    """Of the outlet."""
    pressure_drop: PressureDrop | None = None
    """Lost between inlet and outlet."""

    def equations(self, unit: Builder) -> None:
        inlet, outlet = unit.inlet, unit.outlet
        unit.carry(inlet, outlet)
        unit.equate(outlet.pressure, unit.pressure if self.pressure else unit.pressure_after(inlet, unit.pressure_drop))
        unit.equate(outlet.enthalpy, inlet.enthalpy)
        unit.require(
            inlet.pressure * (1 + 1e-9) - outlet.pressure,
            "the pressure would have to rise, from {low:Pa} to {high:Pa}. Give a lower one, or use a compressor.",
            low=inlet.pressure,
            high=outlet.pressure,
        )
