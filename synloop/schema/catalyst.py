"""The catalyst and the mesh: sections of every case that has a bed."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from synloop.errors import InputError, suggestion
from synloop.models.ammonia import FUGACITIES, RATE_LAWS, SYNTHESIS
from synloop.models.kinetics import Chemistry, RateLaw
from synloop.models.pellet import DYSON_SIMON_PELLET
from synloop.quantities.units import quoted
from synloop.schema.base import HERE, Factor, Quantity, Section, Si, Temperature, positive, written
from synloop.schema.common import COMPOSITION, Spec

MAX_ELEMENTS = 200

_PARTICLES = {
    "particle_diameter": positive("m", 1e-6, 1.0),
    "voidage": Quantity("", 0.01, 0.99),
    "porosity": Quantity("", 0.01, 0.99),
    "tortuosity": Quantity("", 1.0, 100.0),
}
ParticleDiameter = Annotated[float, _PARTICLES["particle_diameter"]]


class Catalyst(Section):
    inline: ClassVar[str] = "constants"

    rate: Any
    activity: Factor = 1.0
    effectiveness: Any = None
    fugacity: Literal["eos", "dyson-simon", "ideal"] | None = None
    particle_diameter: ParticleDiameter | None = None
    voidage: Annotated[float, _PARTICLES["voidage"]] | None = None
    porosity: Annotated[float, _PARTICLES["porosity"]] | None = None
    tortuosity: Annotated[float, _PARTICLES["tortuosity"]] | None = None
    max_temperature: Temperature | None = None
    constants: dict[str, Any] = Field(default_factory=dict)

    @property
    def law(self) -> RateLaw:
        return law_named(self.rate, "catalyst.rate")

    @model_validator(mode="before")
    @classmethod
    def _take_constants(cls, raw: Any) -> Any:
        """Keys that are not the section's own are constants of the rate law."""
        if not isinstance(raw, Mapping):
            return raw
        own = [key for key in cls.model_fields if key != cls.inline]
        if "rate" not in raw:
            return {key: item for key, item in raw.items() if not any(key in w.constants for w in RATE_LAWS.values())}
        law = law_named(raw["rate"], f"{HERE}.rate")
        for key in raw:
            if key not in own and key not in law.constants:
                hint = suggestion(key, [*own, *law.constants])
                raise InputError(f"{HERE}.{key}: unknown key with the rate law '{law.name}'. {hint}")
        constants = {
            key: Quantity(p.unit, p.lower, p.upper, difference=True).parse(raw.get(key, Si(p.value)), f"{HERE}.{key}")
            for key, p in law.constants.items()
        }
        return {key: raw[key] for key in own if key in raw} | {cls.inline: constants}

    @field_validator("effectiveness")
    @classmethod
    def _model_or_number(cls, given: Any) -> Any:
        if given is None or given in ("dyson-simon", "pellet"):
            return given
        if isinstance(given, str) and given[:1].isalpha():
            raise InputError(
                f"{HERE}: {quoted(given)} is not 'dyson-simon', 'pellet' or a number. Choose one of these."
            )
        return positive("", 1e-9, 1.0).parse(given, HERE)

    @model_validator(mode="after")
    def _defaults(self) -> Self:
        law = self.law
        if self.effectiveness is None:
            has_polynomial = law.name in ("singh-saraf", "dyson-simon", "guacci", "nielsen")
            self.effectiveness = "dyson-simon" if has_polynomial else self._model_or_number(1.0)
        if self.effectiveness == "dyson-simon" and law.reactions != [SYNTHESIS]:
            raise InputError(f"{HERE}.effectiveness: 'dyson-simon' is for ammonia alone. Give 'pellet' or a number.")
        self.fugacity = self.fugacity or ("dyson-simon" if law.name == "rossetti" else "eos")
        if self.effectiveness == "pellet":
            self.assume(*_PARTICLES)
        return self

    def assume(self, *keys: str) -> None:
        """Take Dyson & Simon's value for each of these that the case does not give."""
        for key in keys:
            if getattr(self, key) is None:
                setattr(self, key, _PARTICLES[key].parse(Si(DYSON_SIMON_PELLET[key]), key))


def law_named(rate: Any, field: str) -> RateLaw:
    if isinstance(rate, RateLaw):
        return rate
    if not isinstance(rate, str) or rate not in RATE_LAWS:
        raise InputError(f"{field}: {quoted(rate)} is not a known rate law. {suggestion(str(rate), RATE_LAWS)}")
    return RATE_LAWS[rate]


class Mesh(Section):
    elements: Annotated[StrictInt, Field(ge=1, le=MAX_ELEMENTS)] = 5
    points: Annotated[StrictInt, Field(ge=1, le=7)] = 4
    tolerance: Annotated[float, Quantity("K", 1e-6, 1e3, positive=True, difference=True)] = written("0.05 K")
    refine: bool = True


class CatalyticSpec(Spec):
    """A case with at least one bed."""

    catalyst: Catalyst
    mesh: Mesh = Field(default_factory=Mesh)

    def species(self) -> list[str]:
        return self.catalyst.law.species

    @cached_property
    def chemistry(self) -> Chemistry:
        return Chemistry(self.catalyst.law, self.fluid, FUGACITIES[self.catalyst.fugacity or "eos"])

    @cached_property
    def _reactants(self) -> list[str]:
        if self.catalyst.law.reactions == [SYNTHESIS]:
            return [self.chemistry.own_name("N2"), self.chemistry.own_name("H2")]
        return [self.chemistry.reactant]

    def check(self, inputs: Mapping[str, float]) -> None:
        for name in self._reactants:
            if inputs[COMPOSITION + name] <= 0:
                raise InputError(f"{COMPOSITION}{name} is 0, and the reaction needs it. Give the feed some {name}.")
