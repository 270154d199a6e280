"""A standard deviation as a user writes it."""

import re
from dataclasses import dataclass
from typing import Any

from synloop.quantities.fields import Si
from synloop.quantities.names import basis_of
from synloop.quantities.units import to_si

_RELATIVE = re.compile(r"(.*?)\s*(of (the )?(value|reading)|relative)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Sigma:
    """In SI units, or as a share of the value."""

    size: float
    relative: bool = False

    def at(self, measured: float) -> float:
        return self.size * abs(measured) if self.relative else self.size


def sigma_of(given: Any, unit: str, field: str) -> Sigma:
    """From "2 K" or "5 % of value". Of a quantity with a dimension, "5 %" can only be the latter."""
    share = _RELATIVE.fullmatch(given[:200]) if isinstance(given, str) else None
    if share or (unit and isinstance(given, str) and given.rstrip().endswith("%")):
        return Sigma(to_si(share[1] if share else given, "", field, basis=basis_of(field)), relative=True)
    return Sigma(to_si(given, unit, field, plain_is_si=isinstance(given, Si), difference=True, basis=basis_of(field)))
