"""A squared sheet on which symbols and labels claim room, and lines find their way between them."""

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from synloop.reports.placement import STEPS

Point = tuple[int, int]
BEND, CROSSING, BESIDE, CLASH = 4.0, 12.0, 0.7, 400.0
"""Costs, in squares of length. A clash is a line on top of another, or through a label."""


class Box(NamedTuple):
    """In squares of the sheet, with its edges."""

    left: int
    top: int
    right: int
    bottom: int

    def points(self) -> Iterator[Point]:
        return ((x, y) for x in range(self.left, self.right + 1) for y in range(self.top, self.bottom + 1))


def beyond(point: Point, side: int, distance: int = 1) -> Point:
    return point[0] + distance * STEPS[side][0], point[1] + distance * STEPS[side][1]


class Sheet:
    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.solid: set[Point] = set()
        """Under a symbol."""
        self.taken: set[Point] = set()
        """Under a label, a corner or the end of a line."""
        self.lines: tuple[set[Point], set[Point]] = (set(), set())
        """Under a horizontal line, and under a vertical one."""
        self.clashes = 0

    def is_free(self, points: Iterable[Point]) -> bool:
        return not any(
            p in self.solid
            or p in self.taken
            or p in self.lines[0]
            or p in self.lines[1]
            or not (0 <= p[0] <= self.width and 0 <= p[1] <= self.height)
            for p in points
        )

    def connect(self, start: Point, leaving: int, goal: Point, arriving: int) -> list[Point]:
        """Draw the cheapest line from a start to a goal, in given directions at both, and return its points: A*."""
        solid, taken, lines, (u, v) = self.solid, self.taken, self.lines, goal
        queue: list[tuple[float, float, Point, int, tuple[Point, int] | None]] = [(0.0, 0.0, start, leaving, None)]
        came: dict[tuple[Point, int], tuple[Point, int] | None] = {}
        # An estimate that is too high finds a line much sooner, and one nearly as good.
        haste = min(1.15 + (abs(u - start[0]) + abs(v - start[1])) / 150, 2.0)
        while True:
            _, cost, point, way, before = heapq.heappop(queue)
            if (point, way) in came:
                continue
            came[point, way] = before
            if point == goal and way != (arriving + 2) % 4:
                break
            for turn in (way, (way + 1) % 4, (way + 3) % 4):
                dx, dy = STEPS[turn]
                x, y = ahead = point[0] + dx, point[1] + dy
                if ahead in solid or (ahead, turn) in came or not (0 <= x <= self.width and 0 <= y <= self.height):
                    continue
                along, price = lines[turn % 2], cost + 1
                if turn != way:
                    price += BEND + CLASH * (point in along)
                if ahead == goal:
                    price += BEND * (turn != arriving)
                elif ahead in taken or ahead in along:
                    price += CLASH
                elif ahead in lines[1 - turn % 2]:
                    price += CROSSING
                for near in ((x + dy, y + dx), (x - dy, y - dx)):
                    if near in along or near in solid:
                        price += BESIDE
                rest = haste * (abs(u - x) + abs(v - y)) + BEND * (u != x and v != y)
                heapq.heappush(queue, (price + rest, price, ahead, turn, (point, way)))
        path, state = [point], (point, way)
        while previous := came[state]:
            self.clashes += previous[0] != start and (previous[0] in taken or previous[0] in lines[state[1] % 2])
            self.clashes += previous[1] != state[1] and previous[0] in lines[previous[1] % 2]
            if previous[1] != state[1]:
                taken.add(previous[0])
            lines[state[1] % 2].add(previous[0])
            path.append(previous[0])
            state = previous
        return path[::-1]
