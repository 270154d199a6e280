"""Named sets of properties: constants that were fitted together, on top of an equation of state and the library."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from synloop.errors import InputError, suggestion
from synloop.properties.components import Component
from synloop.properties.databank import look_up
from synloop.properties.interactions import Pair

PACKAGES = ("ammonia",)


@dataclass(frozen=True)
class Package:
    """Compounds are keyed by CAS number, and everything is in SI."""

    name: str
    eos: str
    volume_shifts: Mapping[str, float]
    gibbs_energies: Mapping[str, float]
    """Of formation, in place of the databanks'."""
    hot_pairs: list[list[str]]
    hot_cij: float
    hot_onset: float
    """The size and the onset of what those pairs' Cij gains when hot."""
    hottest_fit: float

    def component(self, pure: Component) -> Component:
        """With the package's constants, but for those that the user has given."""
        cas = pure.cas or ""
        if pure.volume_shift is None:
            pure = replace(pure, volume_shift=self.volume_shifts.get(cas))
        if cas in self.gibbs_energies and pure.formation_gibbs_energy == look_up(cas)["formation_gibbs_energy"]:
            pure = replace(pure, formation_gibbs_energy=self.gibbs_energies[cas])
        return pure

    def pair(self, entry: Pair, cas_numbers: set[str | None]) -> Pair:
        """A pair's parameters, which are from solubilities, carried on to a converter's temperatures."""
        if all(cas_numbers != set(pair) for pair in self.hot_pairs):
            return entry
        return replace(entry, hot=(self.hot_cij, self.hot_onset), hottest_fit=self.hottest_fit)


@cache
def package_named(name: str) -> Package:
    if name not in PACKAGES:
        raise InputError(f"package is {name!r}. {suggestion(name, PACKAGES)}")
    return Package(name, **tomllib.loads(Path(__file__).with_name(f"package_{name}.toml").read_text(encoding="utf-8")))
