"""Markdown tables for the validation page."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(str(cell) for cell, _ in zip(cells, header, strict=True)) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def signed(value: float, digits: int) -> str:
    return f"{value:+.{digits}f}".replace("-", "−")


def errors(ours: ArrayLike, theirs: ArrayLike) -> np.ndarray:
    """The size of each difference, in per cent of the published value."""
    return 100 * abs(np.asarray(ours) / np.asarray(theirs) - 1)
