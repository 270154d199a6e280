"""How much each measurement weighs: the standard deviations that the user states."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from synloop.errors import InputError, suggestion
from synloop.quantities.names import fits
from synloop.quantities.units import as_written, quoted
from synloop.studies.sigma import Sigma, sigma_of


class Sigmas:
    """The stated standard deviations. A key is a whole name, its ending or a part such as `y`; the longest wins."""

    def __init__(
        self, given: Mapping[str, Any], names: Collection[str], aliases: Mapping[str, str], table: str = "fit"
    ) -> None:
        self._table = table
        self._given = given = {key if key in ("x", "y") else aliases.get(key, key): size for key, size in given.items()}
        self.with_units: dict[str, str] = {}
        """Those that were used, as a case file writes them."""
        for key in given:
            if not any(_closeness(key, name) for name in names):
                endings = {*names, *(name.rpartition(".")[2] for name in names)}
                raise InputError(
                    f"{table}.sigma: {quoted(key)} names no result or input. {suggestion(key, sorted(endings))}"
                )

    def key_of(self, name: str) -> str | None:
        key = max(self._given, key=lambda key: _closeness(key, name), default=None)
        return key if key is not None and _closeness(key, name) else None

    def of(self, name: str, unit: str) -> Sigma | None:
        if (key := self.key_of(name)) is None:
            return None
        given, field = self._given[key], f"{self._table}.sigma.{key}"
        sigma = sigma_of(given, unit, field)
        if not 1e-30 < sigma.size < 1e30:
            raise InputError(f"{field}: {quoted(given)} is out of range. A standard deviation must be positive.")
        self.with_units[key] = given if isinstance(given, str) else as_written(sigma.size, unit)
        return sigma


def _closeness(key: str, name: str) -> int:
    if "*" in key:
        return len(key.replace("*", "")) if fits(key, name) else 0
    if f".{name}".endswith((f".{key}", f"_{key}")):
        return 1 + len(key)
    return int(f".{key}." in f".{name}.")
