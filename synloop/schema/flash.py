"""The case of a flash: a feed at equilibrium, and optionally a drum into which it is let down, heated or cooled."""

from typing import Self

from pydantic import model_validator

from synloop.errors import InputError
from synloop.models.units.heater import DUTY, Duty
from synloop.quantities.fields import Flow, Fraction, Pressure, Section, Temperature, written
from synloop.schema.common import FedSpec
from synloop.schema.feed import Feed

_OF_THE_DRUM = ("vapor_fraction", "flash.temperature", "flash.duty")


class BasisFeed(Feed):
    """A feed whose flow may be left out."""

    flow: Flow = written("1 mol/s")

    def require_flow_for(self, name: str, duty: float | None) -> None:
        if duty and "flow" not in self.model_fields_set:
            raise InputError(f"{name} needs feed.flow. Add it to the case.")


class FlashFeed(BasisFeed):
    vapor_fraction: Fraction | None = None


class Drum(Section):
    pressure: Pressure | None = None
    temperature: Temperature | None = None
    duty: Duty | None = None


class FlashSpec(FedSpec):
    feed: FlashFeed
    vapor_fraction: Fraction | None = None
    flash: Drum | None = None

    @property
    def has_drum(self) -> bool:
        return self.flash is not None and any(item is not None for _, item in self.flash)

    @property
    def feed_conditions(self) -> tuple[str, str, str]:
        """The names of the feed's vapour fraction, temperature and pressure."""
        return "feed.vapor_fraction" if self.has_drum else "vapor_fraction", "feed.temperature", "feed.pressure"

    def alternatives(self) -> list[tuple[str, ...]]:
        if self.has_drum:
            return [_OF_THE_DRUM, self.feed_conditions]
        return [("feed.vapor_fraction", *self.feed_conditions)]

    @model_validator(mode="after")
    def _determined(self) -> Self:
        if self.flash and self.has_drum and {self.vapor_fraction, self.flash.temperature, self.flash.duty} == {None}:
            self.flash.duty = DUTY.parse("0 W", "flash.duty")
        settings, (fraction, T, P) = self.settings, self.feed_conditions
        if not self.has_drum and "feed.vapor_fraction" in settings:
            raise InputError("feed.vapor_fraction is for the feed of a [flash] drum. Without one, give vapor_fraction.")
        if len(given := [name for name in (T, P, fraction) if name in settings]) != 2:
            raise InputError(
                f"Give two of {T}, {P} and {fraction}. This case gives {', '.join(given) or 'none of them'}."
                + " With [flash], vapor_fraction is the drum's." * (self.has_drum and "vapor_fraction" in settings)
            )
        if self.has_drum and len(given := [name for name in _OF_THE_DRUM if name in settings]) > 1:
            raise InputError(f"{' and '.join(given)} each fix the state of the drum. Give only one of them.")
        self.feed.require_flow_for("flash.duty", settings.get("flash.duty"))
        for name in ("vapor_fraction", "feed.vapor_fraction"):
            if name in settings and self.properties.eos == "ideal":
                raise InputError(f"{name}: an ideal gas has no liquid. Set properties.eos to 'PR', 'SRK' or 'RKJZ'.")
        finds_temperature = T not in settings or (self.has_drum and "flash.temperature" not in settings)
        if finds_temperature and (names := self.fluid.fixed_saturation):
            raise InputError(
                f"properties.components: the vapor_pressure or liquid_volume of {', '.join(names)} holds at one "
                "temperature, so the temperature cannot be solved for. Give it, or leave those constants out."
            )
        return self
