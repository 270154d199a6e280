"""Which quantity a column header names, and in which unit."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import NamedTuple

from synloop.errors import InputError, suggestion
from synloop.quantities.units import quoted
from synloop.quantities.unittext import UnitError, parse_unit

MAX_LENGTH = 200
_AROUND_A_TAG = re.compile(r"^\\\\[^\\]+\\|[ .]ValueY?$", re.I)
_TWIN = re.compile(r"(.*?)(?:[ _-]+\(?(?:[A-D]|#?[1-4])\)?)?( ?\[[^][]*\])?(?:\.[1-9])?")
_CUTS = re.compile(r"[\[({/_,:;%°º\s]")


class Heading(NamedTuple):
    """What a header says. It fits more than one name only if they differ just in case, as CO and Co do."""

    names: tuple[str, ...]
    unit: str | None = None


IGNORE = Heading(())


def unbracketed(text: str) -> str:
    """The inside of "[K]", "(K)" or "{K}"; any other text as it is."""
    if text[:1] + text[-1:] in ("[]", "()", "{}") and not re.match(r".[^\[(]*[\])].", text):
        return text[1:-1].strip()
    return text


def _key(text: str) -> str:
    """A name without its punctuation. Square brackets stay, since x[1] often counts from 0 and x1 does not."""
    return re.sub(r"[\s_.()#'\"-]", "", unicodedata.normalize("NFKC", text))


def _splits(header: str) -> Iterator[tuple[str, str, bool]]:
    """Each way to read a header as a name and a unit, longest name first, and whether the unit is in brackets."""
    for cut in reversed([match.start() for match in _CUTS.finditer(header)]):
        name, rest = header[:cut], re.sub(r"^([/_,:;\s]|in\s)+", "", header[cut:])
        unit = unbracketed(rest)
        if unit != rest and not (unit.isdigit() and not header[cut].isspace()):
            yield name, unit, True
        elif unit == rest and rest not in ("", "1"):
            yield name, rest.replace("_", " "), False
            if "_" in rest:
                yield name, rest.replace("_", "/"), False  # flow_kg_h


class Vocabulary:
    """The names that a caller knows, their other spellings, and the user's own word on particular headers."""

    def __init__(
        self, units: Mapping[str, str | tuple[str, ...]], aliases: Mapping[str, str], columns: Mapping[str, str]
    ) -> None:
        self.units = {name: (unit,) if isinstance(unit, str) else tuple(unit) for name, unit in units.items()}
        self.spellings = {alias: name for alias, name in aliases.items() if name in units} | {n: n for n in units}
        self._exact: dict[str, set[str]] = defaultdict(set)
        self._any_case: dict[str, set[str]] = defaultdict(set)
        for spelling, name in self.spellings.items():
            self._exact[_key(spelling)].add(name)
            self._any_case[_key(spelling).casefold()].add(name)
        self._endings: dict[str, set[str]] = defaultdict(set)
        for name in units:
            self._endings[_key(name.partition(".")[2]).casefold()].add(name)
        self._columns = {str(header): self._target(str(header), target) for header, target in columns.items()}
        self._entries = {_key(entry).casefold(): entry for entry in reversed(self._columns)}
        self._all = "\n".join((*self._any_case, *self._entries))
        self._read: dict[str, Heading | None] = {}

    def heading(self, header: object) -> Heading | None:
        """What a header means, IGNORE if the user says to ignore it, or None if it is not known."""
        if not isinstance(header, str) or len(header) > MAX_LENGTH:
            return None
        if header not in self._read:
            entry = self._entry(header)
            by_entry = None if entry is None else self._by_entry(header, entry)
            self._read[header] = by_entry or self._by_name(header) or self._twin(header)
        return self._read[header]

    def is_entry(self, header: str) -> bool:
        """Whether `columns` says what this header means."""
        return bool(header) and len(header) <= MAX_LENGTH and self._entry(header) is not None

    def tag(self, header: str) -> str:
        """The header, less the server's path and the word "Value" that an export adds to the tag of an entry."""
        bare = _AROUND_A_TAG.sub("", header)
        return bare if header not in self._columns and bare in self._columns else header

    def may_be_part(self, text: str) -> bool:
        """Whether a text, less any unit, stands within some name or entry."""
        stems = [text, *(name for name, unit, sure in _splits(text[:MAX_LENGTH]) if sure or " " not in unit)]
        return any((key := _key(stem).casefold()) and key in self._all for stem in stems)

    def by_ending(self, header: str) -> Heading | None:
        """The one name that a header spells but for its first part: "cooler duty" for unit.cooler.duty."""
        for stem, unit in [(header, ""), *((name, unit) for name, unit, sure in _splits(header[:MAX_LENGTH]) if sure)]:
            if _key(stem) and len(names := self._endings.get(_key(stem).casefold(), ())) == 1:
                return Heading(tuple(names), unit or None)
        return None

    def is_general(self, name: str) -> bool:
        """Whether other names are this one said of a part, as bed.2.temperature is of temperature."""
        return any(other.endswith(f".{name}") for other in self.units)

    def is_in_full(self, header: str, name: str) -> bool:
        return _key(header).casefold().startswith(_key(name).casefold())

    def si_unit(self, name: str, unit: str) -> str | None:
        """The SI unit of `name` that the text `unit` converts to, if there is one."""
        try:
            dimension = parse_unit(unit).dimension
        except UnitError:
            return None
        return next((si for si in self.units[name] if parse_unit(si).dimension == dimension), None)

    def unit_in(self, text: str, name: str) -> str | None:
        """The unit for `name` that ends a description, in brackets or after a comma or a slash."""
        match = re.search(r"(?:[\[(]([^][]+)[\])]|(?:,| /| in) ([^,]+))$", text[:MAX_LENGTH])
        unit = (match[1] or match[2]) if match else None
        return unit if unit and self.si_unit(name, unit) is not None else None

    def nearest(self, header: str) -> str | None:
        """The name that an unknown header may be a mistyping of."""
        header = header[:MAX_LENGTH]
        stem = _key(re.split(r"[\[(]| /", header)[0]).casefold()
        close = get_close_matches(stem, self._any_case, n=1, cutoff=0.8)
        if close:
            return min(self._any_case[close[0]])
        return next((names[0] for name, _, _ in _splits(header) if (names := self._names(name))), None)

    def absent_entries(self, headers: list[str]) -> list[str]:
        """The user's entries in `columns` that fit none of these headers."""
        found = {self._entry(header) for header in headers if len(header) <= MAX_LENGTH}
        return [entry for entry in self._columns if entry not in found]

    def _names(self, text: str) -> tuple[str, ...]:
        if text in self.spellings:
            return (self.spellings[text],)
        key = _key(text)
        return tuple(sorted(self._exact.get(key) or self._any_case.get(key.casefold()) or set()))

    def _by_name(self, header: str) -> Heading | None:
        if names := self._names(header):
            return Heading(names)
        for name, unit, bracketed in _splits(header):
            names = self._names(name)
            if names and (bracketed or self.si_unit(names[0], unit) is not None):
                return Heading(names, unit or None)
        return None

    def _twin(self, header: str) -> Heading | None:
        """A dotted name in full, with the letter or number of one of several instruments."""
        match = _TWIN.fullmatch(header)
        heading = self._by_name(match[1] + (match[2] or "")) if match else None
        is_twin = heading is not None and "." in heading.names[0] and self.is_in_full(header, heading.names[0])
        return heading if is_twin else None

    def _entry(self, header: str) -> str | None:
        """The entry of `columns` for a header, which may leave out a unit in brackets or after a slash."""
        if header in self._columns or not self._columns:
            return header if self._columns else None
        stems = [name for name, _, sure in _splits(header) if sure] + re.split(r"\s/\s", header)[:1]
        keys = [_key(text).casefold() for text in (header, *stems, _AROUND_A_TAG.sub("", header))]
        return next((self._entries[key] for key in keys if key in self._entries), None)

    def _by_entry(self, header: str, entry: str) -> Heading:
        heading = self._columns[entry]
        if heading is IGNORE or heading.unit is not None:
            return heading
        splits = list(_splits(header))
        fitting = [unit for _, unit, _ in splits if self.si_unit(heading.names[0], unit) is not None]
        bracketed = [unit for _, unit, sure in splits if sure]
        return Heading(heading.names, next(iter(fitting[-1:] + bracketed), None))

    def _target(self, header: str, target: object) -> Heading:
        text = str(target).strip()[:MAX_LENGTH]
        heading = IGNORE if text.lower() == "ignore" else self._by_name(text)
        if heading is None:
            hint = suggestion(text.split("[")[0].strip(), [*self.spellings, "ignore"])
            raise InputError(f"columns: {quoted(header)} is given as {quoted(text)}, which is not a known name. {hint}")
        return heading
