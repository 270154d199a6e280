"""A countercurrent exchanger between two streams."""

from collections.abc import Iterator
from contextlib import suppress
from typing import ClassVar, Self

from pydantic import model_validator

from synloop.algebra import log
from synloop.errors import InputError, SolveError
from synloop.models.exchange import countercurrent_duty, kelvin_per_watt, mean_factor
from synloop.models.results import Stream
from synloop.models.units.base import Builder, HeatCapacity, Inlet, Outlet, PressureDrop, Solved, Unit
from synloop.models.units.heater import Duty
from synloop.models.units.junctions import lesser
from synloop.quantities.fields import HERE, Area, HeatTransferCoefficient, Temperature


class Exchanger(Unit):
    """The duty passes from hot to cold. With an area it is UA times the logarithmic mean of the two ends.

    A `heat_transfer_coefficient` with no area gives the area that is needed. Each outlet has half the
    `heat_capacity`.
    """

    kind: ClassVar[str] = "exchanger"
    one_of: ClassVar[tuple[str, ...]] = ("area", "cold_outlet_temperature", "hot_outlet_temperature", "duty")
    trouble: ClassVar[str] = (
        "One side is likely to be asked for more heat than it can give or take, which is a temperature cross."
    )

    hot_inlet: Inlet
    hot_outlet: Outlet
    cold_inlet: Inlet
    cold_outlet: Outlet
    area: Area | None = None
    """It needs a `heat_transfer_coefficient`."""
    heat_transfer_coefficient: HeatTransferCoefficient | None = None
    """Overall, U."""
    cold_outlet_temperature: Temperature | None = None
    """To which the cold side is heated."""
    hot_outlet_temperature: Temperature | None = None
    """To which the hot side is cooled."""
    duty: Duty | None = None
    """Heat passed from hot to cold."""
    hot_pressure_drop: PressureDrop | None = None
    """Lost on the hot side."""
    cold_pressure_drop: PressureDrop | None = None
    """Lost on the cold side."""
    heat_capacity: HeatCapacity | None = None
    """Of its metal. It acts only in time."""

    @model_validator(mode="after")
    def _area_with_coefficient(self) -> Self:
        if self.area is not None and self.heat_transfer_coefficient is None:
            raise InputError(f"{HERE}: too few values. An area needs a heat_transfer_coefficient. Add it.")
        return self

    def paths(self) -> list[tuple[str, str]]:
        return [(self.hot_inlet, self.hot_outlet), (self.cold_inlet, self.cold_outlet)]

    def temperature_key(self, outlet: str) -> str | None:
        key = f"{self.made()[outlet]}_temperature"
        return None if getattr(self, key) is None else key

    def equations(self, unit: Builder) -> None:
        hot, cooled, cold, warmed = unit.hot_inlet, unit.hot_outlet, unit.cold_inlet, unit.cold_outlet
        duty, inverse = unit.variable("heat_duty", "W"), []
        metal = None if self.heat_capacity is None else unit.heat_capacity / 2
        for inlet, outlet, sign, drop, temperature in (
            (hot, cooled, -1, unit.hot_pressure_drop, unit.hot_outlet_temperature),
            (cold, warmed, 1, unit.cold_pressure_drop, unit.cold_outlet_temperature),
        ):
            unit.carry(inlet, outlet)
            unit.equate(outlet.pressure, unit.pressure_after(inlet, drop))
            gain = outlet.enthalpy - inlet.enthalpy
            inverse.append(kelvin_per_watt(outlet.temperature - inlet.temperature, gain, inlet.divisor))
            if temperature is None:
                unit.heat(outlet, inlet.divisor, metal, enthalpy=inlet.enthalpy + sign * duty / inlet.divisor)
            else:
                stored = unit.heat(outlet, inlet.divisor, metal, temperature=temperature)
                unit.equate(duty, sign * (inlet.molar_flow * gain + stored))
        ends = hot.temperature - warmed.temperature, cooled.temperature - cold.temperature
        unit.result("duty", duty, "W")
        unit.result("approach", lesser(*ends), "K")
        unit.result("hot_enthalpy", hot.enthalpy, hidden=True)
        unit.result("warmed_enthalpy", warmed.enthalpy, hidden=True)
        if self.area is not None:
            conductance = unit.area * unit.heat_transfer_coefficient
            unit.equate(
                duty, countercurrent_duty(hot.temperature - cold.temperature, inverse[0], inverse[1], conductance)
            )
            return
        if self.duty is not None:
            unit.equate(duty, unit.duty)
        if self.heat_transfer_coefficient:
            mean = sum(ends) / 2 * mean_factor(log(ends[0] / ends[1]) / 2)
            unit.result("area", duty / (unit.heat_transfer_coefficient * mean), "m^2")
        sense = duty / (abs(duty) + 1e3 * unit.site.least_flow)
        unit.require(
            lesser(sense * ends[0], sense * ends[1]) + 1e-3,
            "there is a temperature cross: the hot side would go from {hot:K} to {cooled:K} and the cold side "
            "from {cold:K} to {warmed:K}, so heat would have to flow uphill. Ask for less, or give an area.",
            hot=hot.temperature,
            cooled=cooled.temperature,
            cold=cold.temperature,
            warmed=warmed.temperature,
        )

    def warnings(self, solved: Solved) -> Iterator[str]:
        hot, cooled, cold, warmed = (solved.stream(name) for path in self.paths() for name in path)
        if hot.temperature < cold.temperature - 0.01 and solved["duty"] < 0:
            yield f"In {solved.label}, the hot side is the colder, so heat flows the other way: the duty is negative."
        elif max(abs(a.vapor_fraction - b.vapor_fraction) for a, b in ((hot, cooled), (cold, warmed))) > 1e-4:
            with suppress(SolveError):
                if self._crosses_inside(solved):
                    yield (
                        f"In {solved.label}, boiling or condensation makes a temperature cross between the two ends, "
                        "so a real exchanger would pass less heat."
                    )

    def _crosses_inside(self, solved: Solved) -> bool:
        """Whether, above some temperature, the cold side takes up more heat than the hot side gives off."""
        from synloop.properties.flash.isothermal import isothermal_flash

        hot, cooled, cold, warmed = (solved.stream(name) for path in self.paths() for name in path)
        low, high = max(cooled.temperature, cold.temperature), min(hot.temperature, warmed.temperature)

        def heat_above(T: float, stream: Stream, key: str) -> float:
            there = isothermal_flash(solved.fluid, stream.present, T, stream.pressure).enthalpy
            return stream.molar_flow * (solved[key] - there)

        places = [low + (high - low) * share for share in (0.02, 0.25, 0.5, 0.75, 0.98)] if low < high else []
        return any(
            heat_above(T, warmed, "warmed_enthalpy") - heat_above(T, hot, "hot_enthalpy") > 1e-3 * solved["duty"]
            for T in places
        )
