"""The geometry of a process flow diagram: where each symbol, line and label lies on a squared sheet."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from synloop.reports.content import Drawing, Node
from synloop.reports.layout import printable
from synloop.reports.placement import EAST, NORTH, SOUTH, WEST, Placed, place
from synloop.reports.routing import Box, Point, Sheet, beyond
from synloop.reports.symbols import SYMBOLS

SQUARE, FONT, LINE = 10, 12, 13
"""Pixels. All other lengths here are in squares."""
STUB, MARGIN, MOST_LINES, LINE_LENGTH = 2, 12, 4, 96


@dataclass
class Label:
    """Lines of text, and the points that they cover. They reach half a square beyond the outermost."""

    lines: list[str]
    box: Box
    anchor: str = "middle"


@dataclass
class Unit:
    node: Node
    placed: Placed
    box: Box
    label: Label


@dataclass
class Line:
    corners: list[Point]
    label: Label | None


@dataclass
class Diagram:
    """A unit for each node and a line for each edge. `clashes` counts what found no room of its own."""

    units: list[Unit]
    lines: list[Line]
    clashes: int
    crossings: int


def lay_out(drawing: Drawing) -> Diagram:
    """The diagram. Crossings are known only once the lines are drawn, so a small plant with many is placed anew."""
    tried = []
    for seed in range(3 if len(drawing.nodes) <= 40 else 1):
        tried.append(diagram := _spread(drawing, place(drawing, seed)))
        if not diagram.clashes and diagram.crossings <= 1 + len(drawing.edges) // 10:
            break
    return min(tried, key=lambda diagram: (diagram.clashes, diagram.crossings))


def _spread(drawing: Drawing, placed: list[Placed]) -> Diagram:
    """The diagram, spread out as far as it takes to leave nothing on top of anything else."""
    tried = []
    for slack in (0, 2, 5, 10):
        tried.append(_Draft(drawing, placed, slack).diagram)
        if not tried[-1].clashes:
            break
    return min(tried, key=lambda diagram: diagram.clashes)


def text_width(text: str) -> float:
    """In pixels: an estimate on the high side, for Arial and its like."""
    wide = sum(c in "mwMW@%" or unicodedata.east_asian_width(c) in "WF" for c in text)
    narrow, capital = sum(c in "ijlftrI.,:;'()- " for c in text), sum(c.isupper() for c in text)
    return FONT * (0.57 * len(text) + 0.43 * wide - 0.24 * narrow + 0.2 * capital)


def wrapped(text: str) -> list[str]:
    """A name in short lines, broken after a space, a hyphen or an underscore where it has one."""
    lines = []
    for paragraph in text[:200].splitlines():
        lines.append("")
        for word in re.findall(r"[^ _-]{1,16}[ _-]?|[ _-]", printable(paragraph)):
            if lines[-1] and text_width((lines[-1] + word).rstrip()) > LINE_LENGTH:
                lines.append("")
            lines[-1] += word
    lines = [line.strip() for line in lines if line.strip()]
    return lines if len(lines) <= MOST_LINES else [*lines[: MOST_LINES - 1], lines[MOST_LINES - 1] + "…"]


def _size(lines: list[str]) -> Point:
    return math.ceil(max(map(text_width, lines), default=0) / SQUARE), math.ceil((LINE * len(lines) - 3) / SQUARE)


def _holds_its_label(node: Node) -> bool:
    return node.kind not in SYMBOLS


def _half_size(node: Node, placed: Placed) -> Point:
    width, height = _size(wrapped(node.label))
    most = max(map(placed.pose.sides.count, range(4)))
    if _holds_its_label(node):
        return max(width // 2 + 2, 2), max(
            height // 2 + 1, (most - 1) * 3 // 2 + 1, 1 + (node.kind not in ("feed", "product"))
        )
    if placed.pose.is_header:
        return 1, (most - 1) * 3 // 2 + 2
    along, across = (pixels // SQUARE for pixels in SYMBOLS[node.kind][:2])
    return (across, along) if placed.pose.heading % 2 else (along, across)


def _beside(box: Box, side: int, lines: list[str], shift: int = 0) -> Label:
    """A label next to a box, centred but for a shift along it."""
    width, height = _size(lines)
    x, y = (box.left + box.right - width + 1) // 2 + shift, (box.top + box.bottom - height + 1) // 2 + shift
    x = {EAST: box.right + 1, WEST: box.left - width}.get(side, x)
    y = {SOUTH: box.bottom + 1, NORTH: box.top - height}.get(side, y)
    return Label(lines, Box(x, y, x + width - 1, y + height - 1), {EAST: "start", WEST: "end"}.get(side, "middle"))


class _Draft:
    """One attempt, with `slack` added to each gap between the rows and between the columns."""

    def __init__(self, drawing: Drawing, placed: list[Placed], slack: int) -> None:
        self.drawing, self.placed = drawing, placed
        named = {node.id: node.label for node in drawing.nodes if node.kind in ("feed", "product")}
        self.texts = [
            [] if e.label in (named.get(e.source), named.get(e.target)) else wrapped(e.label) for e in drawing.edges
        ]
        halves = [_half_size(*pair) for pair in zip(drawing.nodes, placed, strict=True)]
        (xs, width), (ys, height) = (self._axis(axis, halves, slack) for axis in (0, 1))
        self.sheet = Sheet(width, height)
        self.boxes = [
            Box(xs[p.cell[0]] - w, ys[p.cell[1]] - h, xs[p.cell[0]] + w, ys[p.cell[1]] + h)
            for p, (w, h) in zip(placed, halves, strict=True)
        ]
        self.ports: dict[tuple[int, bool], tuple[Point, int]] = {}
        for box, own in zip(self.boxes, placed, strict=True):
            self.sheet.solid.update(box.points())
            self._add_ports(box, own)
        # The straight lines between neighbours come first, so that the labels and the longer lines avoid them.
        order = sorted(range(len(drawing.edges)), key=self._span)
        paths = {edge: self._path(edge) for edge in order if not self._span(edge)[0]}
        units = [self._unit(*each) for each in zip(drawing.nodes, placed, self.boxes, strict=True)]
        lines = {edge: self._line(edge, paths.get(edge) or self._path(edge)) for edge in order}
        crossings = len(self.sheet.lines[0] & self.sheet.lines[1])
        self.diagram = Diagram(units, [lines[edge] for edge in sorted(lines)], self.sheet.clashes, crossings)

    def _axis(self, axis: int, halves: list[Point], slack: int) -> tuple[dict[int, int], int]:
        """The middle of each column or row that is in use, and the sheet's extent."""
        half: dict[int, int] = {}
        for own, size in zip(self.placed, halves, strict=True):
            half[own.cell[axis]] = max(half.get(own.cell[axis], 0), size[axis])
        middles = {min(half): MARGIN + slack + half[min(half)]}
        for before, here in pairwise(sorted(half)):
            pitch = max(half[before] + half[here] + 6, (12, 10)[axis])
            for own, size in zip(self.placed, halves, strict=True):
                for end in own.ends if own.cell[axis] == before else []:
                    cell = self.placed[end.other].cell
                    if cell[axis] == here and cell[1 - axis] == own.cell[1 - axis]:
                        room = size[axis] + _size(self.texts[end.edge])[axis] + 3 + halves[end.other][axis]
                        pitch = max(pitch, room)
            middles[here] = middles[before] + pitch + slack
        return middles, middles[max(half)] + half[max(half)] + MARGIN + slack

    def _add_ports(self, box: Box, own: Placed) -> None:
        middle = (box.left + box.right) // 2, (box.top + box.bottom) // 2
        for side in range(4):
            ends = [end for end, where in zip(own.ends, own.pose.sides, strict=True) if where == side]
            wall = beyond(middle, side, (box.bottom - middle[1]) if side % 2 else (box.right - middle[0]))
            for n, end in enumerate(sorted(ends, key=lambda end: self.placed[end.other].cell[::-1])):
                point = beyond(wall, SOUTH, 3 * n - (len(ends) - 1) * 3 // 2)
                self.ports[end.edge, end.leaves] = point, side
                self.sheet.taken.update(beyond(point, side, distance) for distance in range(1, STUB + 1))

    def _span(self, edge: int) -> tuple[bool, int]:
        """Whether it must bend or pass a unit, and its least length."""
        (start, side), (goal, entry) = self.ports[edge, True], self.ports[edge, False]
        length = abs(start[0] - goal[0]) + abs(start[1] - goal[1])
        is_straight = beyond(start, side, length) == goal and entry == (side + 2) % 4
        return not is_straight or any(beyond(start, side, n) in self.sheet.solid for n in range(1, length)), length

    def _path(self, edge: int) -> list[Point]:
        (start, side), (goal, entry) = self.ports[edge, True], self.ports[edge, False]
        between = self.sheet.connect(beyond(start, side, STUB), side, beyond(goal, entry, STUB), (entry + 2) % 4)
        return [start, beyond(start, side), *between, beyond(goal, entry), goal]

    def _claim(self, choices: Iterable[Label], owner: set[Point]) -> Label:
        """The first that has room. One of the best that touches nothing but its owner is preferred."""
        labels = list(choices)
        for spare, some in ((1, labels[:30]), (0, labels)):
            for label in some:
                left, top, right, bottom = label.box
                around = Box(left - spare, top - spare, right + spare, bottom + spare)
                if self.sheet.is_free(label.box.points()) and self.sheet.is_free(set(around.points()) - owner):
                    self.sheet.taken.update(label.box.points())
                    return label
        self.sheet.clashes += 1
        return labels[0]

    def _unit(self, node: Node, own: Placed, box: Box) -> Unit:
        lines = wrapped(node.label)
        if _holds_its_label(node) or not lines:
            return Unit(node, own, box, Label(lines, box))
        free = [_beside(box, side, lines) for side in (SOUTH, NORTH, EAST, WEST) if side not in own.pose.sides]
        middle = (box.left + box.right) // 2
        upright = Box(middle - 1, box.top, middle + 1, box.bottom)
        reach = (box.bottom - box.top + _size(lines)[1] + 1) // 2
        corners = [
            _beside(upright, side, lines, way * reach + nudge)
            for nudge in (0, 1)
            for way in (1, -1)
            for side in (EAST, WEST)
        ]
        return Unit(node, own, box, self._claim(free + corners, set(box.points())))

    def _line(self, edge: int, path: list[Point]) -> Line:
        turns = [
            n for n in range(1, len(path) - 1) if all(a != b for a, b in zip(path[n - 1], path[n + 1], strict=True))
        ]
        stops = [0, *turns, len(path) - 1]
        runs = [path[first : last + 1] for first, last in pairwise(stops)]
        label = self._claim(_along(runs, self.texts[edge]), set(path)) if self.texts[edge] else None
        return Line([path[n] for n in stops], label)


def _along(runs: list[list[Point]], lines: list[str]) -> Iterator[Label]:
    """The places for a stream's label, best first: in the middle of a straight run that is as long as the label."""
    size = _size(lines)
    places = []
    for run in runs:
        is_upright = run[0][0] == run[-1][0]
        for n, (x, y) in enumerate(run[1:-1], 1):
            overhang = max(size[is_upright] / 2 + 1 - min(n, len(run) - 1 - n), 0)
            for rank, side in enumerate((EAST, WEST) if is_upright else (NORTH, SOUTH)):
                cost = 3 * overhang + 0.2 * abs(n - (len(run) - 1) / 2) + rank + is_upright - 0.02 * min(len(run), 30)
                places.append((cost, x, y, side))
    return (_beside(Box(x, y, x, y), side, lines) for _, x, y, side in sorted(places))
