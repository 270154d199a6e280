"""The [properties] section: which model of the fluid a case uses, and with which constants."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field

from synloop.errors import InputError
from synloop.properties.components import Component, component
from synloop.properties.fluid import Fluid
from synloop.quantities.fields import Measure, Number, Quantity, Section, Temperature, positive

_PerAmount = Annotated[float, Quantity("J/mol", -1e9, 1e9, other_units=("J/kg",))]


class Constants(Section):
    """Overrides of one component's data."""

    cas: str | None = None
    elements: dict[str, Annotated[float, positive()]] | None = None
    molar_mass: Annotated[float, positive("kg/mol")] | None = None
    critical_temperature: Annotated[float, positive("K", 1.0, 2e4)] | None = None
    critical_pressure: Annotated[float, positive("Pa", 1e3, 1e10)] | None = None
    critical_volume: Annotated[float, positive("m^3/mol")] | None = None
    acentric_factor: Annotated[float, Quantity("", -1.0, 3.0)] | None = None
    formation_enthalpy: _PerAmount | None = None
    formation_gibbs_energy: _PerAmount | None = None
    heat_capacity: Annotated[list[Number], Field(min_length=1, max_length=10)] | None = None
    heat_capacity_range: tuple[Temperature, Temperature] | None = None
    volume_shift: Annotated[float, Quantity("m^3/mol", -1.0, 1.0)] | None = None
    lennard_jones_diameter: Annotated[float, positive("m")] | None = None
    lennard_jones_energy: Annotated[float, positive("K")] | None = None
    dipole_moment: Annotated[float, Quantity("", 0.0, 100.0)] | None = None
    vapor_pressure: Annotated[float, positive("Pa")] | None = None
    liquid_volume: Annotated[float, positive("m^3/mol")] | None = None
    melting_point: Annotated[float, positive("K")] | None = None
    fusion_enthalpy: Annotated[float, positive("J/mol")] | None = None


class Properties(Section):
    package: Literal["ammonia"] | None = None
    eos: Literal["PR", "SRK", "RK", "RKJZ", "ideal"] = "PR"
    interactions: Literal["library", "none"] = "library"
    cij: dict[str, Annotated[float, Quantity("", -10.0, 10.0)]] = Field(default_factory=dict)
    cij_slope: dict[str, Annotated[float, Quantity("1/K", -1.0, 1.0)]] = Field(default_factory=dict)
    dij: dict[str, Annotated[float, Quantity("", -1.0, 10.0)]] = Field(default_factory=dict)
    volume_shift: Literal[False, True, "tabulated"] = False
    heat_capacity: Annotated[float, Quantity("J/kg/K", 1.0, 1e6, positive=True, other_units=("J/mol/K",))] | None = None
    components: dict[str, Constants] = Field(default_factory=dict)

    def component(self, name: str) -> Component:
        given = {key: item for key, item in self.components.get(name, Constants()) if item is not None}
        if self.heat_capacity is not None:
            given.setdefault("heat_capacity", self.heat_capacity)
        per_mass = [key for key, item in given.items() if isinstance(item, Measure) and item.unit.startswith("J/kg")]
        for key in per_mass:
            given[key] *= given.get("molar_mass") or component(name, cas=given.get("cas")).molar_mass
        return component(name, **{key: _plain(item) for key, item in given.items()})

    def resolve(self, names: Iterable[str], field: str) -> dict[str, Component]:
        """The components of a feed, by name."""
        try:
            return {name: self.component(name) for name in names}
        except InputError as error:
            raise InputError(f"{field}: {error} Constants go in [properties.components.NAME].") from None

    def fluid(self, names: Iterable[str], field: str) -> Fluid:
        """The mixture of the components of a feed."""
        components = list(self.resolve(names, field).values())
        pairs = {kind: {k: float(v) for k, v in getattr(self, kind).items()} for kind in ("cij", "cij_slope", "dij")}
        try:
            return Fluid(
                components,
                self.eos,
                interactions=self.interactions,
                volume_shift=self.volume_shift,
                package=self.package,
                **pairs,
            )
        except InputError as error:
            prefix = "properties." if str(error).startswith((*pairs, "package")) else f"{field}: "
            raise InputError(f"{prefix}{error}") from None


def _plain(item: Any) -> Any:
    if isinstance(item, (list, tuple)):
        return tuple(map(float, item))
    return float(item) if isinstance(item, float) else item
