"""Changes to a case by dotted name, written into its tables."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import partial, reduce
from operator import getitem
from typing import Any

from synloop.errors import InputError
from synloop.models.units.base import Unit
from synloop.quantities.choice import TARGET, Computed, unit_in
from synloop.quantities.fields import Measure, Si, marked_si
from synloop.quantities.speaking import in_force, speaking
from synloop.quantities.units import as_written, for_a_case, is_plain, quoted, to_si
from synloop.schema.catalyst import Catalyst, law_named
from synloop.schema.common import Spec
from synloop.schema.dynamics import unit_within
from synloop.schema.rate_law import Kinetics
from synloop.schema.studies import Studies

_COUNTS = ("format", "mesh.elements", "mesh.points")
_FREE_TEXT_KEY = re.compile(r"(feed\.composition|stream\.[^.]*\.composition|properties\.(?:cij|cij_slope|dij))\.(.*)")
_LAW = re.compile(r"(catalyst(?:\.[^.]+)?)\.(rate|kind)")
_OF_A_KIND = ("rate", "activity", "effectiveness", "fugacity")


def in_si(item: Any, name: str = "") -> Any:
    """Tables from Python, with their plain numbers marked as SI."""
    if isinstance(item, Mapping):
        return {key: in_si(child, f"{name}.{key}".lstrip(".")) for key, child in item.items()}
    if isinstance(item, (list, tuple)):
        return [in_si(child, name) for child in item]
    is_of_a_study = name.partition(".")[0] in Studies.model_fields and not name.startswith("dynamics.")
    if not is_plain(item) or (is_of_a_study and not TARGET.match(name)):
        return item
    if name in _COUNTS:
        return int(item) if abs(item) < 1e9 and item == int(item) else item
    return marked_si(item)


def changed(raw: Mapping[str, Any], spec: Spec, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a case's tables with some values replaced. None removes a key."""
    tables = _copied(raw)
    feeds = spec.feeds.items()
    if shares := {k: v for p, feed in feeds for k, v in feed.new_shares(changes, f"{p}.composition.", raw).items()}:
        now = {name: float(share) for name, share in spec.inputs.items()}
        changes = {**changes, **{name: float(share) for name, share in spec.complete(shares, now).items()}}
    for name, value in changes.items():
        for group in spec.alternatives():
            given = [other for other in group if other in spec.settings and other not in changes]
            if name in group and name not in spec.settings and value is not None and given:
                _write(tables, given[0], None)
        _write(tables, as_spelled_in(spec.settings, name), _with_unit(value, spec.inputs.get(name)))
    for found in filter(None, (_LAW.fullmatch(name) for name, law in changes.items() if law is not None)):
        _drop_the_old_law(reduce(getitem, found[1].split("."), tables), found[1], found[2], changes)
    return tables


def for_a_file(item: Any, settings: Mapping[str, Any], unit_of: Callable[[str], str], name: str = "") -> Any:
    """A case's tables with every number that the user did not write, or all if units are asked for, in their units.

    `unit_of` knows the SI units of results.
    """
    if name == "dynamics":
        unit_of = partial(unit_within, item, unit_of=unit_of)
    if isinstance(item, Mapping):
        return {key: for_a_file(child, settings, unit_of, f"{name}.{key}".lstrip(".")) for key, child in item.items()}
    if isinstance(item, (list, tuple)):
        names = [name if TARGET.match(name) else f"{name}.{number}" for number in range(1, len(item) + 1)]
        return [for_a_file(child, settings, unit_of, its) for child, its in zip(item, names, strict=True)]
    if isinstance(item, (str, Si)) or hasattr(item, "dimensionality"):
        with speaking(in_force().quoting(TARGET.sub("", name), name)):
            return _in_users_unit(item, name, settings, unit_of)
    if isinstance(item, type) and issubclass(item, Unit) and item.kind:
        return item.kind
    if not isinstance(item, (int, float)):
        raise InputError(f"{name} is a Python object, which a case file cannot hold. Keep the script that makes it.")
    return item


def _in_users_unit(item: Any, place: str, settings: Mapping[str, Any], unit_of: Callable[[str], str]) -> Any:
    """Text that is not one quantity with a dimension, such as a range, stays as it is."""
    is_own = isinstance(item, str) and not isinstance(item, Computed)
    if is_own and not (in_force().asked and unit_in(item)):
        return str(item)
    name, apart = place, ".sigma." in place
    target = TARGET.match(place)
    if place.startswith("dynamics."):
        name, unit = TARGET.sub("", place), unit_of(place.partition(".")[2]) if target or not is_own else ""
    elif target:
        unit = unit_of(name := place[target.end() :])
    elif apart and isinstance(item, Computed):
        name, unit = place.partition(".sigma.")[2], item.partition(" ")[2]
    else:
        ends = settings.get(place.rpartition(".")[0])
        unit = getattr(ends[0] if isinstance(ends, tuple) else settings.get(place), "unit", "")
    if isinstance(item, str) and (not unit or unit_in(item) == in_force().unit_for(name, unit, apart)):
        return str(item)
    apart = apart or in_force().is_difference(name, unit)
    try:
        number = to_si(item, unit, place, plain_is_si=not is_own, difference=apart)
    except InputError:
        if not isinstance(item, str):
            raise
        return str(item)
    return for_a_case(name, number, unit, difference=apart, digits=10 if is_own else 17) if unit else number


def _copied(item: Any) -> Any:
    if isinstance(item, Mapping):
        return {key: _copied(child) for key, child in item.items()}
    return [_copied(child) for child in item] if isinstance(item, list) else item


def _with_unit(value: Any, measure: Measure | None) -> Any:
    """A plain number keeps the kind of unit that the case uses: a flow in mol/s stays one."""
    return as_written(value, measure.unit) if isinstance(value, Si) and measure is not None and measure.unit else value


def as_spelled_in(names: Collection[str], name: str) -> str:
    """The name as it stands among these, since a pair may be given in either order."""
    prefix, _, pair = name.rpartition(".")
    swapped = f"{prefix}.{'/'.join(pair.split('/')[::-1])}"
    return swapped if swapped in names else name


def _drop_the_old_law(catalyst: dict[str, Any], prefix: str, new: str, changes: Mapping[str, Any]) -> None:
    """The keys that do not go with a `new` rate or kind, unless they were set along with it."""
    kept = law_named(catalyst.get("rate"), f"{prefix}.rate").constants if new == "rate" else {}
    for key in list(catalyst):
        is_of_a_law = key in Kinetics.model_fields or key not in Catalyst.model_fields
        is_replaced = key == "kind" if new == "rate" else key in _OF_A_KIND
        if (is_of_a_law or is_replaced) and key not in kept and f"{prefix}.{key}" not in changes:
            del catalyst[key]


def _write(tables: dict[str, Any], name: str, value: Any) -> None:
    free_text = _FREE_TEXT_KEY.fullmatch(name)
    *path, last = [*free_text[1].split("."), free_text[2]] if free_text else name.split(".")
    if len(path) > 6:
        raise InputError(f"{quoted(name)} is not the name of an input: it has too many parts.")
    table: Any = tables
    for part in path:
        if isinstance(table, list) and isinstance(table[_place(table, part, name)], str):  # a reaction, as its text
            table[int(part) - 1] = {"equation": table[int(part) - 1]}
        table = table[_place(table, part, name)] if isinstance(table, list) else table.setdefault(part, {})
        if not isinstance(table, (dict, list)):
            raise InputError(f"{quoted(name)} is not the name of an input: {part} is a value, not a table.")
    if isinstance(table, dict) and isinstance(declared := table.get("parameters"), dict) and last in declared:
        table.pop(last, None)  # a written law's parameter is set where it is declared
        table, last = (declared[last], "value") if isinstance(declared[last], dict) else (declared, last)
    key: Any = _place(table, last, name) if isinstance(table, list) else last
    if value is not None:
        table[key] = value
    elif isinstance(table, list) or key in table:
        del table[key]


def _place(items: list[Any], number: str, name: str) -> int:
    if not (number.isascii() and number.isdecimal() and len(number) < 6 and 1 <= int(number) <= len(items)):
        raise InputError(f"{quoted(name)}: there is no number {number[:20]}. This case counts from 1 to {len(items)}.")
    return int(number) - 1
