"""A flowsheet as inline SVG. Bypasses and quench lines run above the units, and recycles below them."""

import html
import textwrap
from collections import defaultdict
from dataclasses import dataclass

from synloop.reports.layout import printable
from synloop.reports.outcome import Drawing, Edge, Node
from synloop.reports.placement import place

CHARACTER, LINE = 7.2, 15  # the room taken by text, in pixels like all lengths here
GAP, LANE, MARGIN = 30, 22, 12
INK = "#323f4b"
Point = tuple[float, float]

_FILLS = {"bed": "#fde3c8", "reactor": "#fde3c8", "cooler": "#d6ebfa", "exchanger": "#d6ebfa"}
_FILLS |= {"separator": "#d5f0e3", "compressor": "#e9def2", "feed": "#ffffff", "product": "#ffffff"}


@dataclass
class _Box:
    node: Node
    column: int
    row: int
    lines: list[str]
    width: float
    height: float
    x: float = 0.0
    y: float = 0.0
    lowest: bool = True
    """No other box stands below it."""


@dataclass(eq=False)
class _Route:
    """A stream, the sides by which it leaves and enters, and the height at which it runs across."""

    edge: Edge
    source: _Box
    target: _Box
    leaves: str = "right"
    enters: str = "left"
    level: float = 0.0


def as_svg(drawing: Drawing) -> str:
    """The drawing as an <svg> element."""
    boxes, gutters = _arrange(drawing)
    routes = _route(drawing.edges, boxes)
    paths = _paths(routes, gutters)
    heights = [y for path in paths for _, y in path]
    heights += [box.y + side * box.height / 2 for box in boxes.values() for side in (-1, 1)]
    top, width = min(heights) - LANE, gutters[-1] + MARGIN
    height = max(heights) + MARGIN - top
    return "\n".join(
        [
            f'<svg role="img" aria-label="Flowsheet" viewBox="0 {top:g} {width:g} {height:g}" font-size="12" '
            f'text-anchor="middle" style="width:100%;max-width:{1.15 * width:.0f}px;min-width:{0.65 * width:.0f}px">',
            '<defs><marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" '
            f'orient="auto"><path d="M0 0L8 4L0 8z" fill="{INK}"/></marker></defs>',
            *map(_stream, paths),
            *map(_unit, boxes.values()),
            *(_stream_label(route, path) for route, path in zip(routes, paths, strict=True) if route.edge.label),
            "</svg>",
        ]
    )


def _arrange(drawing: Drawing) -> tuple[dict[str, _Box], list[float]]:
    """The boxes by id, and the x of the free strip to the left of each column and after the last."""
    cells, boxes = place(drawing), {}
    for node in drawing.nodes:
        lines = [line for part in node.label.splitlines() for line in textwrap.wrap(part, 13)] or [""]
        padding = {"bed": 46, "reactor": 46, "separator": 54, "compressor": 34}.get(node.kind, 20)
        width = max(CHARACTER * max(map(len, lines)) + 22, 44)
        boxes[node.id] = _Box(node, *cells[node.id], lines, width, LINE * len(lines) + padding)
    pitch = max(box.height for box in boxes.values()) + LANE
    gutters: list[float] = [MARGIN]
    x: float = 2 * MARGIN
    for column in range(max(box.column for box in boxes.values()) + 1):
        stack = [box for box in boxes.values() if box.column == column]
        width = max((box.width for box in stack), default=0)
        for box in stack:
            box.x, box.y, box.lowest = x + width / 2, box.row * pitch, all(box.row >= other.row for other in stack)
        labels = [e.label for e in drawing.edges if (cells[e.source][0], cells[e.target][0]) == (column, column + 1)]
        gap = max([GAP, *(CHARACTER * len(label) + 14 for label in labels)])
        gutters.append(x + width + gap / 2)
        x += width + gap
    return boxes, gutters


def _route(edges: list[Edge], boxes: dict[str, _Box]) -> list[_Route]:
    routes = [_Route(edge, boxes[edge.source], boxes[edge.target]) for edge in edges]
    ceiling = min(box.y - box.height / 2 for box in boxes.values())
    floor = max(box.y + box.height / 2 for box in boxes.values())
    taken: dict[float, set[int]] = defaultdict(set)  # the columns that each lane already spans
    joined = set()
    for route in sorted(routes, key=lambda route: abs(route.target.column - route.source.column)):
        source, target = route.source, route.target
        if target.column == source.column + 1 and (source.node.id, target.node.id) not in joined:
            joined.add((source.node.id, target.node.id))
            route.level = max(source.y, target.y)
            route.leaves = "bottom" if source.row < target.row and source.lowest else "right"
            route.enters = "bottom" if source.row > target.row and target.lowest else "left"
            continue
        free_below = source.lowest and target.lowest
        if source.row == target.row == 0 and (target.column > source.column or not free_below):
            route.leaves = route.enters = "top"
            route.level, step = ceiling - LANE, -LANE
        else:
            route.leaves, route.enters = "bottom" if source.lowest else "right", "bottom" if target.lowest else "left"
            route.level, step = floor + LANE, LANE
        span = set(range(min(source.column, target.column), max(source.column, target.column) + 1))
        while taken[route.level] & span:
            route.level += step
        taken[route.level] |= span
    return routes


def _paths(routes: list[_Route], gutters: list[float]) -> list[list[Point]]:
    """The corners of each route. Those that share a top or a bottom are spread along it so as not to cross."""
    ports = defaultdict(list)
    for number, route in enumerate(routes):
        for end, (box, side, other) in enumerate(
            [(route.source, route.leaves, route.target), (route.target, route.enters, route.source)]
        ):
            rightward, depth = other.x > box.x, abs(route.level - box.y)
            ports[box.node.id, side].append((rightward, -depth if rightward else depth, number, end))

    def stub(box: _Box, side: str, number: int, end: int) -> list[Point]:
        """From the box to the route's level."""
        level = routes[number].level
        sharing = [port[2:] for port in sorted(ports[box.node.id, side])]
        if side in ("top", "bottom"):
            spacing = min(12, (box.width - 26) / len(sharing))  # clear of the rounded corners
            x = box.x + spacing * (sharing.index((number, end)) - (len(sharing) - 1) / 2)
            return [(x, box.y + (-0.5 if side == "top" else 0.5) * box.height), (x, level)]
        wall = (box.x + (0.5 if side == "right" else -0.5) * box.width, box.y)
        if level == box.y:
            return [wall]
        x = gutters[box.column + 1] - 5 if side == "right" else gutters[box.column] + 2
        return [wall, (x, box.y), (x, level)]

    return [
        stub(route.source, route.leaves, number, 0) + stub(route.target, route.enters, number, 1)[::-1]
        for number, route in enumerate(routes)
    ]


def _points(points: list[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _stream(path: list[Point]) -> str:
    return (
        f'<polyline points="{_points(path)}" fill="none" stroke="{INK}" stroke-width="1.4" marker-end="url(#arrow)"/>'
    )


def _stream_label(route: _Route, path: list[Point]) -> str:
    across = [x for x, y in path if y == route.level]
    return _label(route.edge.label, (min(across) + max(across)) / 2, route.level - 5, "#52606d")


def _label(text: str, x: float, y: float, color: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" fill="{color}">{html.escape(printable(text))}</text>'


def _unit(box: _Box) -> str:
    kind = box.node.kind
    left, right, top, bottom = (
        box.x - box.width / 2,
        box.x + box.width / 2,
        box.y - box.height / 2,
        box.y + box.height / 2,
    )
    paint = f'fill="{_FILLS.get(kind, "#eef1f4")}" stroke="{INK}"'
    if kind in ("feed", "product"):
        corners = [(left, top), (right - 9, top), (right, box.y), (right - 9, bottom), (left, bottom)]
        shape = f'<polygon points="{_points(corners)}" {paint}/>'
    elif kind == "compressor":
        corners = [(left, top), (right, top + 10), (right, bottom - 10), (left, bottom)]
        shape = f'<polygon points="{_points(corners)}" {paint}/>'
    else:
        radius = {"mixer": 16, "splitter": 16, "separator": 22, "bed": 9, "reactor": 9}.get(kind, 2)
        shape = f'<rect x="{left:g}" y="{top:g}" width="{box.width:g}" height="{box.height:g}" rx="{radius}" {paint}/>'
    if kind == "bed":  # the grids that hold the catalyst
        grids = "".join(f"M{left:g} {y:g}H{right:g}" for y in (top + 13, bottom - 13))
        shape += f'<path d="{grids}" stroke="{INK}" stroke-dasharray="3 3"/>'
    first = box.y - LINE * (len(box.lines) - 1) / 2 + 4
    return shape + "".join(_label(line, box.x, first + LINE * n, "#1f2933") for n, line in enumerate(box.lines))
