"""What a dotted name says: which names a pattern stands for, and how a result's unit is to be read."""

import re
from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase
from typing import TypeVar

_DIFFERENCE = re.compile(r"margin|drop|approach|rise|difference|superheat|subcool|delta|Δ|(^|_)d[TP]($|_)")

T = TypeVar("T")


def fits(pattern: str, name: str) -> bool:
    """Whether a pattern stands for this name. A star stands for any one part of it, and never for a dot."""
    wanted, parts = pattern.replace("[", "[[]").replace("?", "[?]").split("."), name.split(".")
    return len(wanted) == len(parts) and all(map(fnmatchcase, parts, wanted))


def matching(pattern: str, names: Collection[str]) -> list[str]:
    """The names that a pattern stands for; the pattern itself if there are none."""
    return [name for name in names if "*" in pattern and fits(pattern, name)] or [pattern]


def expanded(table: Mapping[str, T], names: Collection[str]) -> dict[str, T]:
    """A table with an entry for each name that its patterns stand for. A name's own entry wins over a pattern's."""
    return {name: table.get(name, item) for pattern, item in table.items() for name in matching(pattern, names)}


class DerivedUnit(str):
    """The SI unit of a result that a user defines. It knows what the names of other results say of them."""

    shown: str | None = None
    """The unit that the case declares, in which people read it."""
    difference: bool = False


def is_difference(name: str, unit: str | None = None) -> bool:
    """Whether a result is one pressure or temperature less another, so that barg and degC have no zero to shift."""
    if isinstance(unit, DerivedUnit):
        return unit.difference
    return _DIFFERENCE.search(name.rpartition(".")[2]) is not None


def basis_of(name: str) -> str:
    """Whether a result that is a fraction is one by "mole" or by "mass"."""
    return "mass" if name.endswith(("purity", "mass_fraction")) else "mole"
