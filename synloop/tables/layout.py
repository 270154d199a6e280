"""Headers of several rows, and tables that lie on their side."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations, permutations, takewhile

from synloop.errors import InputError
from synloop.tables.cells import is_value
from synloop.tables.headers import Heading, Vocabulary
from synloop.tables.sheets import HIDDEN, MAX_COLUMNS, SPACES, Row, Sheet, sheet_of

HEADER_ROWS = 200
"""The header is looked for among this many rows."""
_DEPTH = 3
"""So many rows of words above a row of names, and below it, may belong to the header."""

_UNIT_AT_END = re.compile(r"(.*?)\s*(\[[^][]*\]|\([^()]*\))?", re.DOTALL)
_BED = re.compile(r"\b(katalysator)?(bett|lit|lecho|letto|leito|basket|слой|полка)(?![^\W\d])|床层")
_ORDINALS = {
    word: str(number)
    for number, words in enumerate(("i first 1st", "ii second 2nd", "iii third 3rd", "iv fourth 4th", "v fifth 5th"), 1)
    for word in words.split()
}


@dataclass
class Header:
    """The row of names at `place`, read together with the rows of words around it."""

    place: int
    row: Row
    """With the whole text of each column whose name was put together."""
    above: list[Row]
    below: list[Row]
    used: dict[int, Heading] = field(default_factory=dict)
    """By position."""
    joined: list[int] = field(default_factory=list)
    """The positions whose names were put together."""
    spent: set[tuple[int, int]] = field(default_factory=set)
    """The cells, by the `id` of the row and position, that went into a name."""
    groups: dict[int, str] = field(default_factory=dict)
    """The nearest label over each column that did not go into its name."""


def header_at(sheet: Sheet, place: int, vocabulary: Vocabulary) -> Header:
    """A label holds for the columns that it is merged across or, in a row with no merged cell, up to the next label."""
    row = sheet.rows[place]
    above = list(takewhile(is_wordy, sheet.rows[max(place - _DEPTH, 0) : place][::-1]))[::-1]
    below = list(takewhile(is_wordy, sheet.rows[place + 1 : place + 1 + _DEPTH]))
    block = [*above, row, *below]
    width = min(max(len(each.cells) for each in block), MAX_COLUMNS)
    labels = [_labels(sheet, each, width, reach=n < len(above)) for n, each in enumerate(block)]
    header = Header(place, Row(row.number, [row.at(p) for p in range(max(width, len(row.cells)))]), above, below)
    is_mapped = any(vocabulary.is_entry(text) for texts in labels for text, _ in texts)
    tab = [(_numbered(sheet.label.rpartition("#")[2]), (0, 0))] if "#" in sheet.label else []
    for position in range(width):
        stack = [(each, *texts[position]) for each, texts in zip(block, labels, strict=True) if texts[position][0]]
        own = [
            (each, text, at) for each, text, at in stack if each is row or len(each.cells) > 1 or not row.at(position)
        ]
        own = [item for item in own if item[2] == position or (item[0].number, item[2]) in sheet.spans]
        own.sort(key=lambda item: (not vocabulary.is_entry(item[1]), item[0] is not row))
        parts = [([text, *_numbered(text)], (id(each), at)) for each, text, at in stack]
        found = (
            _joined([*tab, *parts], vocabulary, mapped=bool(own) and vocabulary.is_entry(own[0][1])) if own else None
        )
        if found:
            header.joined.append(position)
        for each, text, at in own if found is None else ():
            if (each is row or not is_mapped or vocabulary.is_entry(text)) and (heading := vocabulary.heading(text)):
                found = heading, text, {(id(each), at)}
                break
        if found:
            heading, header.row.cells[position], spent = found
            header.spent |= spent
            if heading.names:
                header.used[position] = heading
            for each, text, at in stack:
                if any(each is upper for upper in above) and (id(each), at) not in spent:
                    header.groups[position] = text
    while header.row.cells and header.row.cells[-1] == "":
        header.row.cells.pop()
    return header


def is_wordy(row: Row) -> bool:
    """Whether a row holds no value and is no comment. A 1 may be the unit of a fraction."""
    is_comment = str(row.cells[0]).startswith(("#", "//"))
    return not is_comment and not any(is_value(cell) and cell not in (1.0, "1") for cell in row.cells)


def _labels(sheet: Sheet, row: Row, width: int, *, reach: bool) -> list[tuple[str, int]]:
    """The text that stands over each column, and the position of its cell."""
    reach &= not any((row.number, position) in sheet.spans for position in range(len(row.cells)))
    labels, last = [], ("", 0)
    for position in range(width):
        if (cell := row.at(position)) != "":
            last = cell if isinstance(cell, str) else "", position
        elif not reach and position > sheet.spans.get((row.number, last[1]), -1):
            last = "", position
        labels.append(last)
    return labels


def _numbered(label: str) -> list[str]:
    """The one thing that a label numbers, if so: "bed 2" from "Survey of the 2nd basket" or "Bett II"."""
    words = re.findall(r"\d+(?:st|nd|rd|th)?|[^\W\d_]+", _BED.sub("bed ", label[:200].casefold()))
    words = [word for word in words if word not in ("no", "nr", "n")]
    found = set()
    for place, word in enumerate(words):
        number, leads = _ORDINALS.get(word, word), word.endswith(("st", "nd", "rd", "th"))
        other = words[place + 1 : place + 2] if leads or place == 0 else words[place - 1 : place]
        if number.isdecimal() and len(number) < 3 and other and other[0].isalpha():
            found.add(f"{other[0]} {int(number)}")
    return list(found) if len({text.split()[0] for text in found}) == len(found) <= 3 else []


_Part = tuple[list[str], tuple[int, int]]
"""The ways to spell a cell's text, and which cell it is."""


def _joined(
    parts: list[_Part], vocabulary: Vocabulary, *, mapped: bool
) -> tuple[Heading, str, set[tuple[int, int]]] | None:
    """The name that two or three cells of a column spell together. If one is `mapped`, only an entry outranks it."""
    parts = [(kept, cell) for texts, cell in parts if (kept := list(filter(vocabulary.may_be_part, texts)))][-4:]
    for size in (3, 2):
        for chosen in list(combinations(parts, size))[::-1]:
            for text, alone in _spellings(chosen):
                heading = vocabulary.heading(text) if not mapped or vocabulary.is_entry(text) else None
                heading = heading or (None if mapped else vocabulary.by_ending(text))
                if heading and not any(heading.names == getattr(vocabulary.heading(a), "names", None) for a in alone):
                    return heading, text, {cell for _, cell in chosen}
    return None


def narrowed(label: str, text: str, vocabulary: Vocabulary) -> Heading | None:
    """What a header means under a label that numbers a part, if that changes it."""
    spellings = [label, *numbered] if (numbered := _numbered(label)) else []
    found = _joined([(spellings, (0, 0)), ([text], (0, 1))], vocabulary, mapped=False)
    return found[0] if found and found[0].names else None


def _spellings(parts: tuple[_Part, ...]) -> Iterator[tuple[str, list[str]]]:
    """Each order of the parts with their unit at the end, and what would be left of it without its last part."""
    for order in permutations(parts):
        for varied, (texts, _) in enumerate(order):
            for text in texts[varied > 0 :]:
                cells = [text if n == varied else spellings[0] for n, (spellings, _) in enumerate(order)]
                split = [_UNIT_AT_END.fullmatch(cell[:200]) or ("", "", "") for cell in cells]
                stems, units = [match[1] for match in split], [match[2] for match in split if match[2]]
                if all(stems):
                    yield " ".join([*stems, *units[-1:]]), [stems[0], " ".join(stems[:-1])]


def upright(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """The sheet, turned over if its names run down a column with their values beside them."""
    rows, down = sheet.rows[:HEADER_ROWS], dict[int, list[Row]]()
    for place, row in enumerate(rows):
        named = [p for p, cell in enumerate(row.cells[:MAX_COLUMNS]) if getattr(vocabulary.heading(cell), "names", ())]
        if named and is_wordy(row) and any(is_value(r.at(p)) for r in rows[place + 1 : place + 5] for p in named):
            return sheet
        for position in named:
            if any(map(is_value, row.cells[position + 1 :])):
                down.setdefault(position, []).append(row)
    position, variables = max(down.items(), key=lambda item: len(item[1]), default=(0, []))
    if len(variables) < 2 or len(sheet.rows) > MAX_COLUMNS:
        return sheet
    if len({row.at(position) for row in variables}) < len(variables) - 1:
        raise InputError(
            f"{sheet.label} repeats its names down column {position + 1}, with a row for each value. Give each name "
            "one column or one row, as a pivot table does."
        )
    widths = [len(row.cells) for row in variables]
    heads = [len(row.cells) for row in rows if row.number < variables[0].number and len(row.cells) > position + 1]
    if (sheet.separator == SPACES and min(widths) < max(widths)) or (
        sheet.separator == "," and heads and max(widths) > max(heads)
    ):
        raise InputError(
            f"{sheet.label} has its names down column {position + 1}, and rows of unequal length. Head every run, "
            "write - for a missing value, and set the columns apart with semicolons if numbers have decimal commas."
        )
    width = max(len(row.cells) for row in sheet.rows)
    turned = sheet_of(sheet.label, ((p + 1, [row.at(p) for row in sheet.rows]) for p in range(width)))
    return replace(
        turned,
        separator=";" if sheet.separator == ";" else None,
        set_aside=dict.fromkeys((p + 1 for p in sheet.hidden_columns), HIDDEN),
        hidden_columns={p for p, row in enumerate(sheet.rows) if sheet.set_aside.get(row.number) == HIDDEN},
        is_turned=True,
    )
