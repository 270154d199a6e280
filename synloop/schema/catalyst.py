"""The catalyst and the mesh: sections of every case that has a bed."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from synloop.errors import InputError, suggestion
from synloop.models.ammonia import FUGACITIES, RATE_LAWS, SYNTHESIS
from synloop.models.kinds import KINDS
from synloop.models.kinetics import Chemistry, Parameter, RateLaw
from synloop.models.pellet import DYSON_SIMON_PELLET
from synloop.properties.fluid import Fluid
from synloop.quantities.fields import HERE, Factor, Measure, Quantity, Section, Si, Temperature, positive, written
from synloop.quantities.units import quoted
from synloop.schema.common import COMPOSITION, FedSpec
from synloop.schema.rate_law import Kinetics, declared_parameters, written_law

MAX_ELEMENTS = 200
SMOOTH = 2, 6
"""The elements and points for beds that only react: fewer nodes, in elements of higher order."""

_PARTICLES = {
    "particle_diameter": positive("m", 1e-6, 1.0),
    "voidage": Quantity("", 0.01, 0.99),
    "porosity": Quantity("", 0.01, 0.99),
    "tortuosity": Quantity("", 1.0, 100.0),
}
ParticleDiameter = Annotated[float, _PARTICLES["particle_diameter"]]


class Catalyst(Kinetics):
    """A built-in or Python law under `rate`, or one written out under `reactions`; and the particles."""

    inline: ClassVar[str] = "constants"

    kind: str | None = None
    rate: Any = None
    activity: Factor = 1.0
    effectiveness: Any = None
    fugacity: Literal["eos", "dyson-simon", "ideal"] | None = None
    particle_diameter: ParticleDiameter | None = None
    voidage: Annotated[float, _PARTICLES["voidage"]] | None = None
    porosity: Annotated[float, _PARTICLES["porosity"]] | None = None
    tortuosity: Annotated[float, _PARTICLES["tortuosity"]] | None = None
    max_temperature: Temperature | None = None
    bulk_density: Annotated[float, positive("kg/m^3", 1e-3, 1e5)] | None = None
    heat_capacity: Annotated[float, Quantity("J/m^3/K", 1e-3, 1e9, True, other_units=("J/kg/K",))] | None = None
    thermal_lag: Annotated[float, positive("s", 1e-6, 1e6)] | None = None
    pellet_conductivity: Annotated[float, positive("W/m/K", 1e-3, 1e4)] | None = None
    constants: dict[str, Any] = Field(default_factory=dict)

    _written: RateLaw | None = None

    @property
    def law(self) -> RateLaw:
        written = self._written if self.reactions is not None else None  # a private attribute is slow to read
        return written or law_named(self.rate, f"{HERE}.rate")

    @model_validator(mode="before")
    @classmethod
    def _take_constants(cls, raw: Any) -> Any:
        """Keys that are not the section's own are constants of the rate law."""
        if not isinstance(raw, Mapping):
            return raw
        own = [key for key in cls.model_fields if key != cls.inline]
        if raw.get("kind") is not None:
            raw = _of_its_kind(raw)
        if "reactions" in raw:
            if "rate" in raw:
                raise InputError(f"{HERE}: rate names a law, and reactions writes one out. Give only one of them.")
            parameters, which = declared_parameters(raw, cls.model_fields), ""
        elif "rate" in raw:
            law = law_named(raw["rate"], f"{HERE}.rate")
            parameters, which = law.constants, f" with the rate law '{law.name}'"
            own = [key for key in own if key not in Kinetics.model_fields]
        else:
            return {key: item for key, item in raw.items() if not any(key in w.constants for w in RATE_LAWS.values())}
        for key in raw:
            if key not in own and key not in parameters:
                hint = suggestion(key, [*own, *parameters])
                if key in Kinetics.model_fields:
                    hint = "It belongs to a law that is written out under reactions."
                raise InputError(f"{HERE}.{key}: unknown key{which}. {hint}")
        kept = {key: raw[key] for key in own if key in raw and key not in ("parameters", *parameters)}
        return kept | {cls.inline: _measured(parameters, raw)}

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
        if self.rate is None and self.reactions is None:
            raise InputError(f"{HERE}.rate is missing. Name a rate law or a kind, or write one out under reactions.")
        if self.reactions is not None:
            declared = {key: Parameter(float(c), "", c.kind.lower, c.kind.upper) for key, c in self.constants.items()}
            self._written = written_law(self, declared, self.bulk_density)  # which may narrow their limits
            self.constants = _measured({key: self._written.constants[key] for key in declared}, {})
        if self.kind is not None and isinstance(self.activity, Measure):
            self.activity.scatter = KINDS[self.kind].scatter
            self.activity.note = KINDS[self.kind].note * (self.activity == KINDS[self.kind].activity)
        law = self.law
        if getattr(self.heat_capacity, "unit", "") == "J/kg/K" and self.bulk_density is None:
            raise InputError(f"{HERE}.bulk_density is missing. A heat_capacity per mass needs it; or give one per m^3.")
        if self.effectiveness is None:
            has_polynomial = law.name in ("singh-saraf", "dyson-simon", "guacci", "nielsen")
            self.effectiveness = "dyson-simon" if has_polynomial else self._model_or_number(1.0)
        if self.effectiveness == "dyson-simon" and law.reactions != [SYNTHESIS]:
            raise InputError(f"{HERE}.effectiveness: 'dyson-simon' is for ammonia alone. Give 'pellet' or a number.")
        self.fugacity = self.fugacity or ("dyson-simon" if law.name == "rossetti" else "eos")
        if self.effectiveness == "pellet":
            self.assume(*_PARTICLES)
        return self

    def chemistry(self, fluid: Fluid) -> Chemistry:
        return Chemistry(self.law, fluid, FUGACITIES[self.fugacity or "eos"])

    def assume(self, *keys: str) -> None:
        """Take Dyson & Simon's value for each of these that the case does not give."""
        for key in keys:
            if getattr(self, key) is None:
                setattr(self, key, _PARTICLES[key].parse(Si(DYSON_SIMON_PELLET[key]), key))


def _of_its_kind(raw: Mapping[str, Any]) -> dict[str, Any]:
    """A catalyst's table, with what its kind chooses wherever the table is silent."""
    if not isinstance(name := raw["kind"], str) or name not in KINDS:
        raise InputError(f"{HERE}.kind: {quoted(name)} is not a kind of catalyst. {suggestion(str(name), KINDS)}")
    for key in (key for key in ("rate", "reactions") if key in raw):
        raise InputError(f"{HERE}: kind chooses a law and its activity, and so does {key}. Give only one of them.")
    return {**KINDS[name].keys, "activity": Si(KINDS[name].activity), **raw}


def _measured(parameters: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Measure]:
    """The constants of a law as inputs, with the values that a catalyst's own keys give them."""
    return {
        key: Quantity(p.unit, p.lower, p.upper, difference=True).parse(given.get(key, Si(p.value)), f"{HERE}.{key}")
        for key, p in parameters.items()
    }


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

    def prefer(self, elements: int, points: int) -> None:
        """Take these, unless the case gives its own."""
        if not self.model_fields_set & {"elements", "points"}:
            self.elements, self.points = elements, points


class CatalyticSpec(FedSpec):
    """A case with at least one bed."""

    catalyst: Catalyst
    mesh: Mesh = Field(default_factory=Mesh)

    def species(self) -> list[str]:
        return self.catalyst.law.species

    @cached_property
    def chemistry(self) -> Chemistry:
        return self.catalyst.chemistry(self.fluid)

    def check(self, inputs: Mapping[str, float]) -> None:
        fed = {name: inputs[COMPOSITION + name] for reaction in self.chemistry.reactions for name in reaction}
        if not self.chemistry.can_react(fed):
            name = next(j for j, nu in self.chemistry.reactions[0].items() if nu < 0 and not fed[j] > 0)
            raise InputError(
                f"{COMPOSITION}{name} is 0, and the reaction needs it: on this feed nothing can react, forwards or "
                f"backwards. Give the feed some {name}."
            )
