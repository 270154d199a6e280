"""A flowsheet as inline SVG: a process flow diagram."""

import html

from synloop.reports.content import Drawing, Edge
from synloop.reports.diagram import FONT, LINE, SQUARE, Label, Line, Unit, lay_out
from synloop.reports.layout import printable
from synloop.reports.symbols import INK, symbol


def as_svg(drawing: Drawing) -> str:
    """The drawing as an <svg> element. It needs at least one node."""
    diagram = lay_out(drawing)
    labels = [line.label for line in diagram.lines if line.label]
    boxes = [box for unit in diagram.units for box in (unit.box, unit.label.box)] + [label.box for label in labels]
    points = [point for line in diagram.lines for point in line.corners] + [p for b in boxes for p in (b[:2], b[2:])]
    (left, width), (top, height) = (
        (SQUARE * (min(along) - 2), SQUARE * (max(along) - min(along) + 4)) for along in zip(*points, strict=True)
    )
    return "\n".join(
        [
            f'<svg role="img" aria-label="Flowsheet" viewBox="{left} {top} {width} {height}" font-size="{FONT}" '
            "font-family=\"Arial, Helvetica, 'Liberation Sans', sans-serif\" "
            f'style="background:#fff;width:100%;max-width:{1.15 * width:.0f}px;min-width:{0.8 * width:.0f}px">',
            '<defs><marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" '
            f'orient="auto"><path d="M0 0L8 4L0 8z" fill="{INK}"/></marker></defs>',
            *map(_stream, drawing.edges, diagram.lines),
            *map(_unit, diagram.units),
            *(_text(label, 'fill="#2f6690" font-style="italic"') for label in labels),
            "</svg>",
        ]
    )


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _stream(edge: Edge, line: Line) -> str:
    """The white edging breaks any earlier line that this one crosses."""
    points = " ".join(f"{SQUARE * x},{SQUARE * y}" for x, y in line.corners)
    return (
        f'<g fill="none"><title>{_escaped(edge.label)}</title><path d="M{points}" stroke="#fff" stroke-width="8"/>'
        f'<polyline points="{points}" stroke="{INK}" stroke-width="1.4" marker-end="url(#arrow)"/></g>'
    )


def _unit(unit: Unit) -> str:
    left, top, right, bottom = (SQUARE * edge for edge in unit.box)
    shape = symbol(unit.node.kind, unit.placed, (right - left) // 2, (bottom - top) // 2)
    return (
        f'<g transform="translate({(left + right) // 2} {(top + bottom) // 2})">'
        f"<title>{_escaped(unit.node.label)} ({_escaped(unit.node.kind)})</title>{shape}</g>"
        + _text(unit.label, 'fill="#111820"')
    )


def _text(label: Label, paint: str) -> str:
    left, top, right, bottom = (SQUARE * edge for edge in label.box)
    x = {"start": left - 4, "end": right + 4}.get(label.anchor, (left + right) / 2)
    y = (top + bottom - LINE * (len(label.lines) - 1)) / 2 + 4
    return "".join(
        f'<text x="{x:g}" y="{y + LINE * n:g}" text-anchor="{label.anchor}" {paint}>{_escaped(line)}</text>'
        for n, line in enumerate(label.lines)
    )
