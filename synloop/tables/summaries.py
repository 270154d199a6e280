"""Rows that stand among the observations and are none: totals, extremes, design values, and copies."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from decimal import Decimal
from statistics import fmean

from synloop.tables.cells import is_missing, is_status, read_cell
from synloop.tables.sheets import Row, text_of

SUMMARY, UNDATED, COPY = "a summary or a reference value", "undated among dated rows", "a duplicate of an earlier row"

_MEAN = r"mean|averages?|avg|ave|median|\w*mittel(wert)?|\w*durchschnitt|moy(enne)?|m[eé]di[ao]|promedio|gemiddelde?"
_MEAN += r"|[sś]rednia|průměr|ortalama|medel(värde)?|средн\w+|ø|⌀"
_TOTAL = (
    r"(sub|grand|sous)?[ -]?tota(l[se]?|al|ux)|sum|\w*summe|gesamt\w*|somm[ae]|s[ou]ma|razem|toplam|итого|всего|сумма"
)
_SPREAD = r"st\.?d\.? ?(d?ev)?|standard ?(deviation|abweichung)|s\.?d|rsd|variance|range|count|[ée]cart[ -]type|[mqy]td"
_EXTREME = r"(max|min|maks)(imum|imal\w*|imo|imi)?|m[áí](x|n)(imo)?|highest|lowest|peak|(макс|мин)(имум|имальн\w+)?"
_PLANNED = r"design|targets?|budget|plan(ned)?|limits?|spec|specification|guaranteed?|nameplate|set ?point|alarm|trip"
_PLANNED += r"|forecast|expected|predicted|calculated|simulated|model|[lu]cl|auslegung\w*|soll(wert)?|ziel(wert)?"
_PLANNED += r"|grenzwert|objectif|cible|consigne|dise[ñn]o|objetivo|meta|pro[jg]ett?o|проект\w*|план|норма"
_UNSPACED = "平均|合计|合計|小计|小計|总计|最大|最小|设计|設計|目标|目標|평균|합계|최대|최소|설계"

_TOTAL_OR_MEAN = re.compile(rf"({_TOTAL}|{_MEAN}|st\.?d\.? ?(d?ev)?)[.:]?", re.IGNORECASE)
_ANY = re.compile(
    rf"(?<![^\W_])({_MEAN}|{_TOTAL}|{_SPREAD}|{_EXTREME}|{_PLANNED})(?![^\W_])|{_UNSPACED}", re.IGNORECASE
)
_RUN = re.compile(r"\b(run|test|trial|sample|versuch|essai)\b", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-./年 ]\w{1,9}[-./月, ]+\d|\d:\d\d|\d[-. ][^\W\d]{3}$|^[^\W\d]{3}[-. ]\d\d?$")
_LAST = 30
"""So many rows at the foot of a table are tested for being the sum or the mean of the others."""


def names_a_summary(text: str) -> bool:
    return _ANY.fullmatch(text.strip(" .:")) is not None


def totals(rows: Sequence[Row]) -> dict[int, str]:
    """The places of totals and means among points to solve, where Max or Design names a point like any other."""
    labels = (next(text_of(cell) for cell in row.cells if cell != "") for row in rows)
    return {place: SUMMARY for place, label in enumerate(labels) if place and _TOTAL_OR_MEAN.fullmatch(label)}


def not_observed(rows: Sequence[Row], used: Collection[int]) -> dict[int, str]:
    """The places of the rows that are no observations, each with the reason."""
    labels = [_label(row, used) for row in rows]
    shapes = [re.sub(r"\d+", "0", label.casefold()) for label in labels]
    usual, count = Counter(shapes).most_common(1)[0] if rows else ("", 0)
    usual = usual if 2 * count > len(rows) > 1 else "\0"

    def is_summary(row: Row, label: str, shape: str) -> bool:
        if not label:  # the label may stand in another column
            return any(isinstance(cell, str) and names_a_summary(cell) for cell in row.cells)
        words = label.split()
        if shape == usual and not names_a_summary(label):
            return False
        if _RUN.search(label) or ("0" in usual and shape.startswith(usual)):
            return bool(words) and _TOTAL_OR_MEAN.fullmatch(words[-1]) is not None
        return _ANY.search(label) is not None

    found = {place: SUMMARY for place, item in enumerate(zip(rows, labels, shapes, strict=True)) if is_summary(*item)}
    if len(found) == len(rows):  # a table of averages
        means = [place for place, label in enumerate(labels) if re.search(_MEAN, label, re.IGNORECASE)]
        return {place: SUMMARY for place in found if means and place not in means}
    others = [place for place in range(len(rows)) if place not in found]
    if 2 * sum(_DATE.search(labels[place]) is not None for place in others) > max(len(others), 2):
        found |= {p: UNDATED for p in others if labels[p] and not re.search(r"\d", labels[p]) and len(labels[p]) > 2}
    for place in others[-_LAST:]:
        is_odd = shapes[place] != usual != "\0"
        if place not in found and (is_odd or (place == others[-1] and not labels[place])):
            earlier = [rows[p] for p in others if p < place and p not in found]
            if _sums_up(rows[place], earlier, used, is_odd):
                found[place] = SUMMARY
    seen = set()
    for place, row in enumerate(rows):
        if re.search(r"\d", labels[place]) and _DATE.search(labels[place]) and tuple(row.cells) in seen:
            found.setdefault(place, COPY)
        seen.add(tuple(row.cells))
    return found


def _label(row: Row, used: Collection[int]) -> str:
    """What stands ahead of a row's first column of values, or in that column if it is a word."""
    first = min(used)
    cells = [cell for cell in row.cells[:first] if not is_missing(cell)]
    if not cells and is_status(row.at(first)) and _ANY.search(text_of(row.at(first))):
        cells = [row.at(first)]
    texts = [text_of(cell)[:100] for cell in cells]
    return " ".join(texts[:1] + [text for text in texts[1:] if names_a_summary(text) or _DATE.search(text)])


def _sums_up(row: Row, earlier: Sequence[Row], used: Collection[int], is_odd: bool) -> bool:
    """Whether a row holds the sums or means of the earlier ones. If it has an odd label, their extremes count too."""
    kinds = []
    for position in used:
        numbers = [n for other in earlier if (n := _number(other, position)) is not None]
        if (number := _number(row, position)) is not None and len(set(numbers)) > 1:
            rounding = min(
                0.51 * 10.0 ** min(int(Decimal(f"{number:.15g}").as_tuple().exponent), 0), 0.005 * abs(number)
            )
            made = {"sum": sum(numbers), "mean": fmean(numbers), "max": max(numbers), "min": min(numbers)}
            kinds.append({kind for kind, value in made.items() if abs(value - number) <= rounding + 1e-9 * abs(number)})
    if len(earlier) < 3 or len(kinds) < 2:
        return False
    if all(kind & {"sum", "mean"} for kind in kinds) and any("sum" in kind for kind in kinds):
        return True
    return is_odd and bool(set.intersection(*kinds))


def _number(row: Row, position: int) -> float | None:
    reading = read_cell(row.at(position))
    number = reading and reading.certain
    return number if isinstance(number, float) and math.isfinite(number) and abs(number) < 1e100 else None
