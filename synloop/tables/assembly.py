"""Columns of numbers as one frame: several instruments on one quantity, and fractions on another basis."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from synloop.errors import InputError
from synloop.quantities.fractions import rebased
from synloop.tables.column import Column

AGREEMENT = 1e-3
"""Two columns of one quantity may differ by this share, for their rounding."""
SPREAD = 0.03
"""Two instruments on one input may differ by this share."""
POSITION = "position"


def assembled(
    columns: Sequence[Column], index: pd.Index, repeated: Collection[str] | None, notes: list[str]
) -> pd.DataFrame:
    """A row of the file becomes several where it has several positions, or readings of a name in `repeated`."""
    kept: list[Column] = []
    for column in columns:
        earlier = [other for other in kept if other.name == column.name]
        if earlier and np.isnan(earlier[0].values).all():
            kept[kept.index(earlier[0])] = column
        elif not earlier or (repeated is not None and column.name == POSITION and _is_like(column, earlier[0])):
            kept.append(column)
        elif repeated is not None and column.name in repeated and _is_another_reading(column, earlier[0], columns):
            kept.append(column)
            if sum(other.name == POSITION for other in columns) < 2:
                notes.append(f"{column.where()}: it gives {column.name} again, and each reading is a measurement.")
        else:
            _merge(column, earlier[0], repeated is not None, notes)
    along = [column for column in kept if column.name == POSITION or column.name in (repeated or ())]
    common = {column.name: column.values for column in kept if column not in along}
    positions = [column for column in along if column.name == POSITION]
    layers: dict[tuple[int, int], dict[str, np.ndarray]] = {(0, 0): {}}
    counts: Counter[tuple[int, str]] = Counter()
    for place, column in enumerate(along):
        before = sum(other.name == POSITION for other in along[:place])
        group = before if column.name == POSITION or along[-1].name == POSITION else max(before - 1, 0)
        layer = layers.setdefault((group, counts[group, column.name]), {})
        layer |= {other.name: other.values for other in (*positions[group : group + 1], column)}
        counts[group, column.name] += 1
    frames = [pd.DataFrame(common | layer, index=index) for layer in layers.values()]
    frames[1:] = [frame[frame.drop(columns=list(common)).notna().any(axis="columns")] for frame in frames[1:]]
    return pd.concat(frames)[list(dict.fromkeys(column.name for column in kept))]


def _is_like(column: Column, other: Column) -> bool:
    return (column.si_unit, column.basis) == (other.si_unit, other.basis)


def _is_another_reading(column: Column, earlier: Column, columns: Sequence[Column]) -> bool:
    """Rather than the same one in another unit, or another quantity under a label that was not understood."""
    if not _is_like(column, earlier):
        return False
    if column.group != earlier.group and not column.is_mapped and column.vocabulary.is_general(column.name):
        return False
    if sum(other.name == POSITION for other in columns) > 1:
        return True
    tolerance = 0 if column.unit == earlier.unit else AGREEMENT
    return not (
        np.isclose(column.values, earlier.values, tolerance, 0) | np.isnan(column.values + earlier.values)
    ).all()


def _merge(column: Column, earlier: Column, may_average: bool, notes: list[str]) -> None:
    """Join a column to an earlier one of the same quantity, with which it must agree."""
    new, old = column.values, earlier.values
    both = ~np.isnan(new + old)
    may_average &= column.is_mapped or not column.vocabulary.is_general(column.name)
    may_average &= column.is_mapped or (column.is_in_full and column.unit == earlier.unit)
    wrong = both & ~np.isclose(new, old, SPREAD if may_average else AGREEMENT, 0)
    if (wrong := wrong if _is_like(column, earlier) else ~np.isnan(new)).any():
        raise InputError(
            f"{column.where(int(wrong.argmax()))}: an earlier column also gives {column.name}, and they disagree. "
            'Remove one, or map it to "ignore" or to its own name under `columns`.'
        )
    if may_average and not np.allclose(new[both], old[both], 0 if column.unit == earlier.unit else AGREEMENT, 0):
        notes.append(f"{column.where()}: it gives {column.name} again, and the mean of the readings is used.")
        earlier.counts += ~np.isnan(new)
        old = np.where(both, old + (new - old) / np.maximum(earlier.counts, 1), old)
    earlier.values = np.where(np.isnan(old), new, old)


def on_own_basis(
    frame: pd.DataFrame, columns: Sequence[Column], molar_masses: Mapping[str, float], shares: Mapping[str, float]
) -> list[int]:
    """Convert in place the fractions that are on the other basis. Returns the rows in which that cannot be done.

    It needs the whole mixture: all of its components but one, or the case's own `shares` for those that are missing.
    """
    foreign = {column.name: column for column in columns if column.basis != column.own_basis}
    failed = []
    for prefix, column in {name.rpartition(".")[0]: column for name, column in foreign.items()}.items():
        names = {c: f"{prefix}.{c}" for c in molar_masses if f"{prefix}.{c}" in frame}
        block = frame[list(names.values())].to_numpy(copy=True)
        for place, numbers in enumerate(block):
            given = {c: float(number) for c, number in zip(names, numbers, strict=True) if not np.isnan(number)}
            other = {c: number for c, number in given.items() if names[c] in foreign}
            rest = {c: float(shares.get(f"{prefix}.{c}", 1.0)) for c in molar_masses if c not in given}
            if len(other) == len(given) > 1 and abs(sum(other.values()) - 1) < AGREEMENT:
                rest = {}
            own = {c: number for c, number in given.items() if c not in other}
            found = rebased(own, other, rest, column.own_basis, molar_masses.__getitem__)
            if other and len(rest) > 1 and column.name not in shares:
                found = dict.fromkeys(other, np.nan)
                failed.append(int(frame.index[place]))
            block[place] = [found.get(c, number) for c, number in zip(names, numbers, strict=True)]
        frame[list(names.values())] = block
        if failed and frame[column.name].isna().all():
            absent = ", ".join(c for c in molar_masses if c not in names)
            raise InputError(
                f"{column.where()}: a {column.basis} fraction is converted only within a whole analysis. Add columns "
                f"for all but one of {absent or 'the components'}, or give {column.own_basis} fractions."
            )
    return failed
