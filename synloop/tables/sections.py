"""Labels like "Bed 2" among the rows, which change what a column means from row to row."""

import re
from collections.abc import Mapping

from synloop.tables.headers import Heading, Vocabulary
from synloop.tables.layout import narrowed
from synloop.tables.rows import Body
from synloop.tables.sheets import Row, text_of

_MOST_LABELS = 50
_SHORT = re.compile(r"[\w.]+[ #_-]*(n[or]\.? ?)?\w+:?", re.IGNORECASE)


def spread_out(body: Body, names: Row, vocabulary: Vocabulary) -> list[str]:
    """Give each part a column of its own, where a row of one label or a column of labels says which part is meant.

    `names` is the header as it was written. Returns a note on what was done.
    """

    def meanings(labels: set[str]) -> dict[str, dict[int, Heading]]:
        short = [label for label in labels if len(label) < 40 and _SHORT.fullmatch(label)]
        texts = {p: text for p in body.used if not vocabulary.is_entry(text := text_of(names.at(p)))}
        found = {
            label: {p: heading for p, text in texts.items() if (heading := narrowed(label, text, vocabulary))}
            for label in (short if len(short) <= _MOST_LABELS else ())
        }
        return {label: headings for label, headings in found.items() if headings}

    alone = {row.number: cells[0] for row, _ in body.skipped if len(cells := [c for c in row.cells if c != ""]) == 1}
    titles = {number: text_of(cell) for number, cell in alone.items() if number > names.number}
    if known := meanings(set(titles.values())):
        starts = {number: label for number, label in titles.items() if label in known}
        body.skipped = [item for item in body.skipped if item[0].number not in starts]
        return _move(body, starts, known)
    for position, title in enumerate(map(text_of, body.header.cells)):
        if position not in body.used and not vocabulary.is_entry(title):
            texts = {row.number: text for row in body.rows if (text := text_of(row.at(position)))}
            starts = {n: f"{title} {text}" if len(text) < 4 else text for n, text in texts.items()}
            labels = set(starts.values())
            if body.rows[0].number in starts and (known := meanings(labels)).keys() == labels:
                body.explained.add(position)
                return _move(body, starts, known)
    return []


def _move(body: Body, starts: Mapping[int, str], known: Mapping[str, Mapping[int, Heading]]) -> list[str]:
    """Each label holds from the row of its number up to the next label."""
    width = max(len(row.cells) for row in (body.header, *body.rows))
    added: dict[tuple[int, Heading], int] = {}
    waiting, label = sorted(starts, reverse=True), ""
    for row in body.rows:
        while waiting and waiting[-1] <= row.number:
            label = starts[waiting.pop()]
        for position, heading in known.get(label, {}).items():
            if heading.names != body.used[position].names:
                _copy(row, position, added.setdefault((position, heading), width + len(added)))
                row.cells[position] = ""
    for (position, heading), new in added.items():
        body.used[new] = heading._replace(unit=body.used[position].unit)
        for row in (body.header, *body.descriptions, *([body.units] if body.units else [])):
            _copy(row, position, new)
    names = ", ".join(dict.fromkeys(heading.names[0] for _, heading in added))
    return [f"the labels among its rows say which values are {names}"] if added else []


def _copy(row: Row, position: int, new: int) -> None:
    row.cells.extend([""] * (new + 1 - len(row.cells)))
    row.cells[new] = row.cells[position]
