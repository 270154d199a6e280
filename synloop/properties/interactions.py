"""Binary interaction parameters: the user's, and the shipped library."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from synloop.algebra import Scalar, absolute, smooth_max

KINDS = ("cij", "cij_slope", "dij")
T_REFERENCE = 300.0
_ONSET_WIDTH = 0.3
"""w of `hot_cij`. A narrower onset fits as well, but puts a higher bump in the heat capacity."""
_PLATEAU = 1.3
"""The levelled temperature tends to this many half-ranges from the middle of the fitted range."""


@dataclass(frozen=True)
class Pair:
    """a_ij = (1 - Cij) sqrt(a_i a_j) with Cij = cij + cij_slope (T - 300 K), and b_ij = (1 + dij)(b_i + b_j)/2."""

    label: str
    values: Mapping[str, Scalar]
    """Those of `KINDS` that are in force."""
    fitted_range: tuple[float, float] | None = None
    """Of a library entry, K; outside it Cij(T) levels off."""
    table: tuple[tuple[float, float], ...] = ()
    """(T, Cij) points of a library entry that is tabulated instead."""
    hot: tuple[float, float] | None = None
    """The size and the onset of a package's `hot_cij`."""
    hottest_fit: float = 0.0
    """The highest temperature to which that was fitted, K."""

    @property
    def valid_range(self) -> tuple[float, float] | None:
        return self.fitted_range and (self.fitted_range[0], max(self.fitted_range[1], self.hottest_fit))


def levelled_offset(temperature: Scalar, fitted_range: tuple[float, float] | None) -> tuple[Scalar, Scalar, Scalar]:
    """T - 300 K, levelled off outside a fitted range, with its scaled derivatives of order 1 and 2.

    T is replaced by Tm + w u (1 + u^8)^(-1/8), where u = (T - Tm)/w and Tm is the middle of the range.
    """
    if fitted_range is None:
        return temperature - T_REFERENCE, temperature, 0.0
    low, high = fitted_range
    middle, width = (low + high) / 2, _PLATEAU * (high - low) / 2
    distance = temperature - middle
    seventh = distance**7 / width**8
    base = 1 + seventh * distance
    damping = base**-0.125
    stretch = temperature / base
    first = damping * stretch
    return (middle - T_REFERENCE) + distance * damping, first, -9 * seventh * stretch * first


def hot_cij(temperature: Scalar, size: float, onset: float) -> tuple[Scalar, Scalar, Scalar]:
    """size v^3/(v^2 + w^2) with v = max(0, 1 - onset/T), and its scaled derivatives.

    It is zero up to the onset, and then bends as little as it can: its curvature shows in the heat capacity.
    """
    rest = onset / temperature
    v = smooth_max(1 - rest, 0.0, 1e-9)
    share = v * v / (spread := v * v + _ONSET_WIDTH**2)
    slope, bend = share * (3 - 2 * share), 2 * v * (1 - share) * (3 - 4 * share) / spread
    return size * v * share, size * slope * rest, size * rest * (bend * rest - 2 * slope)


def tabulated_cij(temperature: Scalar, table: Sequence[tuple[float, float]]) -> tuple[Scalar, Scalar, Scalar]:
    """Cij and its scaled derivatives: through each point by quintic steps, and level beyond the ends."""
    value, first, second = table[0][1], 0.0, 0.0
    for (low, start), (high, end) in pairwise(table):
        rise, stretch = end - start, temperature / (high - low)
        t = 0.5 + (absolute(temperature - low) - absolute(temperature - high)) / (2 * (high - low))
        bump = t * (1 - t)
        value = value + rise * t**3 * (10 + t * (6 * t - 15))
        first = first + 30 * rise * stretch * bump**2
        second = second + 60 * rise * stretch**2 * bump * (1 - 2 * t)
    return value, first, second


@cache
def library() -> tuple[dict[str, Any], ...]:
    """Every shipped entry: its `eos`, `cas` numbers, parameters, `source`, ranges and errors."""
    files = sorted(Path(__file__).parent.glob("interactions_*.toml"))
    return tuple(entry for file in files for entry in tomllib.loads(file.read_text(encoding="utf-8"))["pair"])


def library_pair(eos: str, label: str, cas_numbers: set[str | None]) -> Pair | None:
    """The library's parameters for two compounds under one equation of state, if it has any."""
    for entry in library():
        if entry["eos"] == eos and set(entry["cas"]) == cas_numbers:
            low, high = entry["temperature_range"]
            table = tuple((t, cij) for t, cij in entry.get("table", ()))
            return Pair(label, {kind: entry[kind] for kind in KINDS if kind in entry}, (low, high), table)
    return None
