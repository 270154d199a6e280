"""Which unit each quantity is shown in: the one asked for, else the one that the case is written in."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from synloop.errors import InputError, suggestion
from synloop.quantities.kinds import KINDS, SYSTEMS, kind_of, readable, takes_gauge, usual_unit, without_zero
from synloop.quantities.names import DerivedUnit, fits, is_difference
from synloop.quantities.unittext import parse_unit

AS_WRITTEN = "case"
TARGET = re.compile(
    r"^(specify\.(fix|free)|optimize\.(vary|at_most|at_least|totals)|fit\.bounds|uncertainty\.(sigma|between)"
    r"|dynamics\.(at_most|at_least|events\.\d+\.set))\."
)
"""What stands before a dotted name in the table of a study."""

_SYSTEMS = {name.lower(): name for name in (*SYSTEMS, AS_WRITTEN)} | {"metric plant": "metric", "us customary": "US"}
_NO_SAY = ("properties.", "mesh.", "catalyst.", "reaction.")  # constants, which keep the units of their sources
_QUANTITY = re.compile(r"\s*[-+−]?[0-9.][0-9_.]*(?:[eE][-+]?[0-9]+)?\s*([^\s0-9.].*|1/.*)")
_RELATIVE = re.compile(r"(\b(x|more|less|value)|×)\s*$")
_FLOWS = ((0.3, "t/h", "kmol/h"), (3e-3, "kg/h", "kmol/h"), (0.0, "g/h", "mol/h"))  # from so many kg/s upwards


class Computed(str):
    """The text of a quantity that the program wrote, in SI. It says nothing of the units that the user likes."""


def asked_for(table: Any) -> dict[str, str]:
    """The [units] table, checked: a `system`, and the unit of any kind of quantity."""
    table = {"system": table} if isinstance(table, str) else {} if table is None else table
    if not isinstance(table, Mapping):
        raise InputError('units should be a table, like [units] with system = "US" or temperature = "degC".')
    checked = {}
    for key, text in table.items():
        if key != "system" and key not in KINDS:
            hint = f"A unit of a plant is written [unit.{str(key)[:80]}]." if isinstance(text, Mapping) else ""
            alike = [kind for kind in KINDS if str(key) in kind] or ["system", *KINDS]  # "temp", or "flow"
            raise InputError(f"units.{str(key)[:80]}: unknown key. {hint or suggestion(str(key), alike)}")
        shown = repr(text)[:60]
        if key == "system":
            if (system := _SYSTEMS.get(re.sub("[-_]", " ", str(text)).lower().strip())) is None:
                choices = ", ".join((*SYSTEMS, AS_WRITTEN))
                raise InputError(f"units.system: {shown} is not a system of units. Choose from: {choices}.")
            checked[key] = system
            continue
        unit = readable(text) if isinstance(text, str) else None
        if unit is None or unit.currency or unit.dimension != parse_unit(KINDS[key].si).dimension:
            examples = " or ".join(dict.fromkeys(KINDS[key][:3]))
            raise InputError(f"units.{key}: {shown} is not a unit of {key.replace('_', ' ')}. Use one like {examples}.")
        checked[key] = text.strip()
    return checked


def choices_in(texts: Sequence[str]) -> dict[str, str]:
    """A [units] table from words like "US", "temperature=degF" and "t/d". A bare unit serves all it can measure."""
    table: dict[str, str] = {}
    for word in (word.strip() for text in texts for word in str(text).split(",")):
        key, equals, text = (part.strip() for part in word.partition("="))
        unit = None if equals or word.lower() in _SYSTEMS else readable(word)
        kinds = [k for k, kind in KINDS.items() if unit and parse_unit(kind.si).dimension == unit.dimension]
        kinds = [k for k in kinds if not k.endswith(("difference", "particle_size"))]
        table |= {key: text} if equals else dict.fromkeys(kinds or ["system"], word)
    return asked_for(table)


def unit_in(value: Any) -> str | None:
    """The text of the unit in a user's quantity, range ("150:300:16 bar") or list of them."""
    if isinstance(value, (list, tuple)):
        return next(filter(None, map(unit_in, value[:2])), None)
    if not isinstance(value, str) or isinstance(value, Computed) or len(value) > 1000 or _RELATIVE.search(value):
        return None
    found = (_QUANTITY.fullmatch(part) for part in re.split(r"[:,…]|\.\.+| to ", value))
    return next((match[1].strip() for match in found if match and not re.fullmatch(r"[eE][-+]?\d+\s*", match[1])), None)


def _leaves(item: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(item, Mapping):
        for key, child in item.items():
            yield from _leaves(child, f"{name}.{key}".lstrip("."))
    elif isinstance(item, list) and item and isinstance(item[0], Mapping):
        for number, child in enumerate(item, 1):
            yield from _leaves(child, f"{name}.{number}")
    else:
        yield name, item


@dataclass(frozen=True, eq=False)
class Units:
    """The units of one case. Nothing is worked out until a quantity is to be shown."""

    tables: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] | None = None
    """The case's checked values by name, once it has been read."""
    inherited: Mapping[str, str] = field(default_factory=dict)
    """`written` of the case that this one was made from."""
    heard: Mapping[str, str] = field(default_factory=dict)
    """The unit in which a request gave each name."""
    plain: bool = False
    """Whether tables have their fixed columns, whatever the case is written in."""

    @cached_property
    def asked(self) -> dict[str, str]:
        return asked_for(self.tables.get("units"))

    @cached_property
    def for_files(self) -> Units:
        """Those of saved tables, which programs read: they change only on request."""
        return self if self.asked else replace(self, plain=True)

    def hearing(self, *requests: Any) -> Units:
        """With the units of these arguments, of which a dictionary like {"production": "1500 t/d"} has some."""
        heard: dict[str, str] = {}
        for request in requests:
            request = request[0] if isinstance(request, list) and request else request
            if isinstance(request, dict):
                heard |= {name: text for name, value in request.items() if (text := unit_in(value))}
        return replace(self, heard={**self.heard, **heard}) if heard else self

    @cached_property
    def written(self) -> dict[str, str]:
        """The unit of each quantity in the case's tables, by its place there."""
        found = dict(self.inherited)
        for name, value in _leaves(self.tables):
            known = name != "title" if self.settings is None else hasattr(self.settings.get(name), "unit")
            known = known or bool(TARGET.match(name))
            if known and ".sigma." not in name and (text := unit_in(value)):
                found[name] = text
        return found

    def quoting(self, name: str, place: str = "") -> Units:
        """With `name` in the unit of its limit or target, as a message repeats it. `place` is that of one of them."""
        text = (self.written.get(place) if place else self._targets.get(name)) if place != name else None
        return replace(self, heard={name: text, **self.heard}) if text else self

    @cached_property
    def _targets(self) -> dict[str, str]:
        """The units that the case's studies give to names which its plant does not write."""
        names = {TARGET.sub("", place): text for place, text in self.written.items()}
        return {name: text for name, text in names.items() if name not in self.written}

    def is_difference(self, name: str, si_unit: str = "") -> bool:
        kind = getattr((self.settings or {}).get(name), "kind", None)
        return is_difference(name, si_unit) if kind is None else bool(kind.difference)

    def unit_for(self, name: str, si_unit: str, difference: bool = False, *, plain: bool = False) -> str:
        """The text of the unit to show `name` in, or a difference of two of its values."""
        declared, si = getattr(si_unit, "shown", None), readable(si_unit)
        if plain or si is None or not any(si.dimension):
            text = declared or usual_unit(name, str(si_unit))
            return without_zero(text) if difference and declared else text
        apart = self.is_difference(name, si_unit)
        is_derived = isinstance(si_unit, DerivedUnit)
        kind = kind_of("temperature" if is_derived and si_unit == "K" else name, si.dimension, apart)
        if difference and f"{kind}_difference" in self._asked_kinds:
            kind = f"{kind}_difference"
        chosen = self._asked_kinds.get(kind) or declared or self._own(name, si.dimension)
        if chosen is None:
            is_si = self.asked.get("system") == "SI" and not name.startswith(("profit", "prices"))
            text = self._case_kinds.get(kind) or (str(si_unit) if is_si else usual_unit(name, str(si_unit)))
        else:
            text = chosen
        if kind == "pressure" and parse_unit(text).offset and text != declared and not takes_gauge(name):
            return {"psi": "psia"}.get(bare := without_zero(text), bare)
        return without_zero(text) if (difference or apart) and kind.startswith(("temp", "pres")) else text

    def _own(self, name: str, dimension: Any) -> str | None:
        """The unit in which this very name was written, perhaps under a pattern."""
        for table in (self.heard, self._by_name):
            starred = (text for pattern, text in table.items() if "*" in pattern and fits(pattern, name))
            text = table.get(name) or next(starred, None)
            if text and (unit := readable(text)) and unit.dimension == dimension:
                return text
        return None

    @cached_property
    def _by_name(self) -> dict[str, str]:
        """A limit in K does not put one temperature of a case in °C out of step with the others."""
        levels = ("temperature", "pressure")
        targets = {name: text for name, text in self._targets.items() if not self._kind(name, text).startswith(levels)}
        return targets | self.written

    def _kind(self, name: str, text: str) -> str:
        unit = readable(text)
        return "" if unit is None or unit.currency else kind_of(name, unit.dimension, self.is_difference(name))

    @cached_property
    def _asked_kinds(self) -> dict[str, str]:
        system = self.asked.get("system", AS_WRITTEN)
        chosen = {} if system == AS_WRITTEN else {key: kind.unit_in(system) for key, kind in KINDS.items()}
        own = {key: text for key, text in self.asked.items() if key != "system"}
        return chosen | _followers(own) | own

    @cached_property
    def _case_kinds(self) -> dict[str, str]:
        """For each kind, the unit that the plant uses most; failing that its studies, and then the request."""
        plant = {at: text for at, text in self.written.items() if not TARGET.match(at) and not at.startswith(_NO_SAY)}
        found: dict[str, str] = {}
        for table in (self.heard, self._targets, plant):
            votes: dict[str, Counter[str]] = defaultdict(Counter)
            for name, text in table.items():
                if kind := self._kind(str(name), text):
                    votes[kind][text] += 1
            found |= {kind: count.most_common(1)[0][0] for kind, count in votes.items()}
        return self._companions(found) | _followers(found) | found

    def _companions(self, found: Mapping[str, str]) -> dict[str, str]:
        """Units for the kinds that a case does not write, to go with those that it does."""
        if parse_unit(found.get("temperature", "K")).scale != 1:
            return {key: kind.us for key, kind in KINDS.items() if key != "time"}
        flows = [
            item for name, item in (self.settings or {}).items() if name.endswith(".flow") and hasattr(item, "unit")
        ]
        if not flows or all(parse_unit(found.get(key, "kg/s")).scale == 1 for key in ("mass_flow", "molar_flow")):
            return {}
        most = max(flow * (1.0 if flow.unit == "kg/s" else 0.01) for flow in flows)
        mass, molar = next((mass, molar) for least, mass, molar in _FLOWS if most >= least)
        return {"mass_flow": mass, "production": mass, "molar_flow": molar}


def _followers(units: Mapping[str, str]) -> dict[str, str]:
    """The kinds that take their unit from another's."""
    found = {f"{key}_difference": without_zero(units[key]) for key in ("temperature", "pressure") if key in units}
    if "mass_flow" in units:
        found["production"] = units["mass_flow"]
    for key, other in (("duty", "power"), ("power", "duty")):
        if units.get(key, "").endswith("W"):
            found[other] = units[key]
    return found
