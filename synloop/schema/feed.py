"""A feed, and the reading of a composition whose entries may each have a unit and a basis of their own."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo

from synloop.errors import InputError
from synloop.models.results import MAX_COMPONENTS
from synloop.properties.components import component
from synloop.quantities.fields import HERE, Flow, Measure, Pressure, Quantity, Section, Temperature, positive
from synloop.quantities.fractions import rebased
from synloop.quantities.units import quoted, to_si, written_unit

SUM_TOLERANCE = 0.01

_SHARES = {basis: Quantity("", 0.0, 1.0, basis=basis) for basis in ("mole", "mass")}
_BALANCE = ("balance", "bal", "bal.", "rest", "remainder")


class _Entry(NamedTuple):
    number: float
    """With a unit, a fraction of 1. Without, as it was written."""
    has_unit: bool
    basis: str = ""


def _entry(value: object, field: str = HERE) -> _Entry | None:
    """None stands for the balance."""
    if isinstance(value, str) and value.strip().lower() in _BALANCE:
        return None
    unit = written_unit(value, field)
    basis = unit.basis if unit else ""
    number = to_si(value, "", field, basis=basis)
    Quantity("", 0.0).check(number, field, value, "")
    return _Entry(number, unit is not None, basis)


def _molar_mass(name: str, case: Any) -> float:
    """From the databank, unless the case's [properties.components] has its own."""
    given = case
    for key in ("properties", "components", name):
        given = given.get(key, {}) if isinstance(given, Mapping) else {}
    given = given if isinstance(given, Mapping) else {}
    if (own := given.get("molar_mass")) is not None:
        return positive("kg/mol").parse(own, f"properties.components.{name}.molar_mass")
    return component(name, cas=given["cas"] if isinstance(given.get("cas"), str) else None).molar_mass


def _on_one_basis(
    entries: Mapping[str, _Entry], rest: Mapping[str, float], basis: str, case: Any, plain: float = 1.0
) -> dict[str, float]:
    """The entries as fractions on `basis`, a plain 1 being `plain`. The components of `rest` make up the whole."""
    numbers = {name: entry.number * (1.0 if entry.has_unit else plain) for name, entry in entries.items()}
    other = {name: numbers[name] for name, entry in entries.items() if entry.basis not in ("", basis)}
    own = {name: number for name, number in numbers.items() if name not in other}
    return numbers | rebased(own, other, rest, basis, lambda name: _molar_mass(name, case))


def _normalised(given: dict[str, _Entry | None], info: ValidationInfo) -> dict[str, Measure]:
    """An entry with a unit means what it says. Plain ones are fractions or per cents, whichever makes up the whole."""
    basis = (info.data or {}).get("basis", "mole")
    entries = {name: entry for name, entry in given.items() if entry is not None}
    rest = {name: 1.0 for name in given if name not in entries}
    if len(rest) > 1:
        raise InputError(f"{HERE}: {' and '.join(rest)} are each the balance. Give a number for all but one.")
    readings = {}
    for kind, plain in (("fractions", 1.0), ("per cents", 0.01)):
        shares = _on_one_basis(entries, rest, basis, info.context, plain)
        readings[kind] = shares | dict.fromkeys(rest, max(1 - sum(shares.values()), 0.0))
    misses = {kind: round(abs(sum(shares.values()) - 1), 12) for kind, shares in readings.items()}
    kind = min(misses, key=misses.__getitem__)
    bare = [name for name, entry in entries.items() if entry.number and not entry.has_unit]
    total = sum(readings[kind].values())
    if misses[kind] > SUM_TOLERANCE:
        in_per_cent = sum(entries[name].number for name in bare) > 10 or not bare
        total = 100 * sum(readings["per cents"].values()) if in_per_cent else sum(readings["fractions"].values())
        raise InputError(f"{HERE}: the fractions add up to {total:.6g}. They must add up to 1, or to 100.")
    measures = {name: _SHARES[basis].parse(readings[kind][name] / total, HERE) for name in given}
    in_doubt = max(misses.values()) <= SUM_TOLERANCE and (bool(rest) or misses[kind] > 0)
    if in_doubt or any(entry.basis not in ("", basis) for entry in entries.values()):
        for name in bare:
            measures[name].note = f"With no unit, taken as {basis} {kind}."
    return measures


Composition = Annotated[
    dict[str, Annotated[float, PlainValidator(lambda value: _entry(value))]],
    Field(max_length=MAX_COMPONENTS),
    AfterValidator(_normalised),
]
"""Fractions by component, on the basis of the section's `basis` if that stands before it, and else by mole."""


class Feed(Section):
    flow: Flow | None = None
    temperature: Temperature | None = None
    pressure: Pressure | None = None
    basis: Literal["mole", "mass"] = "mole"
    composition: Composition
    h2_n2_ratio: Annotated[float, positive("", 1e-3, 1e3)] | None = None

    @property
    def share(self) -> Quantity:
        """The kind of quantity that the entries of the composition are."""
        return _SHARES[self.basis]

    def new_shares(self, changes: Mapping[str, Any], prefix: str, case: Mapping[str, Any]) -> dict[str, float]:
        """The changes to this composition, whose names start with `prefix`, as fractions on the feed's own basis.

        The components that are not named keep their proportions. `case` is the case's tables.
        """
        entries = {}
        for name, value in changes.items():
            if name.startswith(prefix) and value is not None:
                if (entry := _entry(value, name)) is None:
                    raise InputError(f"{name}: {quoted(value)} holds only in a whole composition. Give a number.")
                self.share.check(entry.number, name, value, "")
                entries[name.removeprefix(prefix)] = entry
        rest = {name: float(share) for name, share in self.composition.items() if prefix + name not in changes}
        return {prefix + name: share for name, share in _on_one_basis(entries, rest, self.basis, case).items()}


SteamToDryGas = Annotated[float, Quantity("", 0.0, 1e3)]
"""Moles of steam added to a mole of the gas that `flow` and `composition` describe."""


def require_dry(inputs: Mapping[str, float], feed: str, water: str | None) -> None:
    if f"{feed}.steam_to_dry_gas" in inputs and (share := inputs.get(f"{feed}.composition.{water}", 0)) > 0:
        raise InputError(
            f"{feed}.steam_to_dry_gas goes with a dry composition, but {feed}.composition.{water} is {share:g}. "
            "Remove one of the two."
        )
