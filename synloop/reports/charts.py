"""Small line charts as SVG, for views that are redrawn many times a second, which matplotlib is too slow for."""

import html
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from synloop.reports.layout import printable

_WIDTH, _HEIGHT = 260, 200
_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 246, 24, 162


class Curve(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    color: str
    dashed: bool = False


def chart(title: str, across: str, curves: Sequence[Curve], span: tuple[float, float]) -> str:
    """An <svg> element whose vertical axis covers `span`. Its text takes the colour of the page."""
    xs = _ticks(min(curve.x.min() for curve in curves), max(curve.x.max() for curve in curves))
    ys = _ticks(*span)

    def at(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.interp(x, xs[[0, -1]], [_LEFT, _RIGHT]), np.interp(y, ys[[0, -1]], [_BOTTOM, _TOP])

    columns, rows = at(xs, ys)
    grid = [f"M{x:.1f} {_TOP}V{_BOTTOM}" for x in columns] + [f"M{_LEFT} {y:.1f}H{_RIGHT}" for y in rows]
    parts = [f'<path d="{"".join(grid)}" stroke="currentColor" opacity="0.15"/>']
    parts += [_text(x, _BOTTOM + 15, f"{tick:.6g}", "middle") for x, tick in zip(columns, xs, strict=True)]
    parts += [_text(_LEFT - 6, y + 4, f"{tick:.6g}", "end") for y, tick in zip(rows, ys, strict=True)]
    parts += [_text(_LEFT, _TOP - 9, title, "start"), _text((_LEFT + _RIGHT) / 2, _HEIGHT - 6, across, "middle")]
    for curve in curves:
        known = np.isfinite(curve.y)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(*at(curve.x[known], curve.y[known]), strict=True))
        dashes = ' stroke-dasharray="5 3"' * curve.dashed
        parts.append(f'<polyline points="{points}" fill="none" stroke="{curve.color}" stroke-width="1.8"{dashes}/>')
    label = html.escape(printable(title))
    return (
        f'<svg role="img" aria-label="{label}" width="{_WIDTH}" height="{_HEIGHT}" font-size="11" fill="currentColor">'
        f"{''.join(parts)}</svg>"
    )


def _ticks(low: float, high: float) -> np.ndarray:
    """Round numbers that enclose the range. A constant gets room on either side."""
    if high - low <= 1e-8 * abs(high):
        low, high = low - (0.05 * abs(low) or 1.0), high + (0.05 * abs(high) or 1.0)
    return np.round(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high), 14) + 0.0


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{html.escape(printable(text))}</text>'
