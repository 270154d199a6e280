"""Put the units of a flowsheet on a grid of a page's width, and choose the side by which each stream meets each unit.

The units are first laid along the flow, in rows that turn at the page's edges. Seeded annealing then shortens the
streams and takes out bends and crossings.
"""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations, pairwise, permutations
from typing import NamedTuple

from synloop.reports.content import Drawing

COLUMNS = 7
EAST, SOUTH, WEST, NORTH = range(4)
STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))
"""Towards each side. y grows down the page."""

CROSSING = 2.5  # costs are in steps of the grid
BEND, STUB = 0.5, 0.35
MOST_MOVES = 30_000
Cell = tuple[int, int]
Spot = tuple[float, float]
Step = tuple[int, bool]
"""A node, and whether it is met on its second pass."""

_TURNING = {  # the units that a stream passes straight through, and what it costs to point them each way
    "bed": (0.1, 0.0, 0.1, 0.8),
    "reactor": (0.1, 0.0, 0.1, 0.8),
    "compressor": (0.0, 0.3, 0.0, 0.3),
    "membrane": (0.0, 0.2, 0.0, 0.2),
    "exchanger": (0.0, 0.0, 0.0, 0.0),
    "valve": (0.0, 0.0, 0.0, 0.0),
}


class End(NamedTuple):
    """Where the edge of this number meets a unit. `other` is the number of the node at its other end."""

    edge: int
    leaves: bool
    port: str
    other: int


class Pose(NamedTuple):
    """Which way a unit's symbol points, and the side of each of its ends. A header has several ends on a side."""

    heading: int
    sides: tuple[int, ...]
    cost: float = 0.0
    is_header: bool = False


@dataclass(frozen=True)
class Placed:
    cell: Cell
    pose: Pose
    ends: list[End]


def is_second_pass(port: str) -> bool:
    """Whether this port lies across the main way through its unit."""
    return port.startswith(("tube_", "cold_", "permeate"))


def place(drawing: Drawing, seed: int) -> list[Placed]:
    """The place of each node, in their order."""
    number = {node.id: n for n, node in enumerate(drawing.nodes)}
    ends: list[list[End]] = [[] for _ in drawing.nodes]
    for n, edge in enumerate(drawing.edges):
        source, target = number[edge.source], number[edge.target]
        ends[source].append(End(n, True, edge.source_port or edge.target.partition(" ")[0], target))
        ends[target].append(End(n, False, edge.target_port, source))
    grid = _Grid([node.kind for node in drawing.nodes], ends)
    grid.anneal(seed)
    return list(map(Placed, grid.cells, _settled_poses(grid, ends), ends))


@lru_cache(maxsize=1000)
def _poses(kind: str, ends: tuple[tuple[bool, str], ...]) -> list[Pose]:
    """The ways in which a unit can stand, given for each end whether it leaves, and its port."""
    first, last = (
        next((n for n, (leaves, port) in enumerate(ends) if leaves == way and not is_second_pass(port)), None)
        for way in (False, True)
    )
    found = []
    for sides in permutations(range(4), len(ends)):
        heading = sides[last] if last is not None else EAST if first is None else (sides[first] + 2) % 4
        if kind == "separator":
            allowed = [
                {"vapor": [NORTH], "liquid": [SOUTH]}.get(p, [NORTH, SOUTH]) if o else [EAST, WEST] for o, p in ends
            ]
            if all(side in some for side, some in zip(sides, allowed, strict=True)):
                found.append(Pose(SOUTH, sides))
        elif kind in _TURNING:
            if first is None or sides[first] == (heading + 2) % 4:
                found.append(Pose(heading, sides, _TURNING[kind][heading]))
        elif kind in ("feed", "product"):
            found.append(Pose(WEST if heading == WEST else EAST, sides, (0.0, 0.4, 0.2, 0.4)[heading]))
        else:
            is_bent = len(sides) == 2 and (sides[0] - sides[1]) % 2
            found.append(Pose(heading, sides, 0.25 if is_bent else 0.0))
    return found or [
        Pose(way, tuple(way if leaves else 2 - way for leaves, _ in ends), 0.0, True) for way in (EAST, WEST)
    ]


def _detour(side: int, toward: Cell) -> float:
    """The cost of leaving by a side for a unit that lies in this direction."""
    ahead = STEPS[side][0] * toward[0] + STEPS[side][1] * toward[1]
    return (2.6, 1.5, 0.0)[ahead + 1] if 0 in toward else (1.3, 0.0, 0.2)[ahead + 1]


def _stub(cell: Cell, side: int) -> Spot:
    """Where a stream that leaves a unit by this side is first free to turn."""
    return cell[0] + STUB * STEPS[side][0], cell[1] + STUB * STEPS[side][1]


def _crossing(a: Spot, b: Spot, c: Spot, d: Spot) -> float:
    """1 if the straight lines ab and cd cross, and 0.5 if they touch or lie in line."""
    (x, y), (u, v), (p, q), (r, s) = a, b, c, d
    one = ((u - x) * (q - y) - (v - y) * (p - x)) * ((u - x) * (s - y) - (v - y) * (r - x))
    two = ((r - p) * (y - q) - (s - q) * (x - p)) * ((r - p) * (v - q) - (s - q) * (u - p))
    return 0.0 if one > 0 or two > 0 else 1.0 if one and two else 0.5


@lru_cache(maxsize=50_000)
def _awkwardness(sides: tuple[int, ...], towards: tuple[Cell, ...]) -> float:
    """The cost of the detours around a unit, and of the crossings among its own streams."""
    lines = [(_stub((0, 0), side), (0.7 * x, 0.7 * y)) for side, (x, y) in zip(sides[:4], towards, strict=False)]
    return sum(map(_detour, sides, towards)) + CROSSING * sum(_crossing(*a, *b) == 1 for a, b in combinations(lines, 2))


def _bends(start: Spot, leaving: int, goal: Spot, entry: int) -> int:
    """The fewest on a line between two stubs. To turn right round counts three."""
    legs = [way for way, (x, y) in enumerate(STEPS) if x * (goal[0] - start[0]) + y * (goal[1] - start[1]) > 0.01]
    return min(
        sum((0, 1, 3, 1)[(a - b) % 4] for a, b in pairwise([leaving, *order, entry + 2]))
        for order in (legs, legs[::-1])
    )


def _along_the_flow(kinds: list[str], ends: list[list[End]]) -> list[int]:
    """The nodes, each after those that feed it but for recycles, and short branches before long ones.

    Each pass through an exchanger is a step of its own, so that a recycle of heat does not count as a recycle.
    """
    steps: dict[tuple[int, bool], Step] = {}
    for node, own in enumerate(ends):
        has_two = any(is_second_pass(end.port) and not end.leaves for end in own)
        steps |= {(end.edge, end.leaves): (node, has_two and is_second_pass(end.port)) for end in own}
    after: dict[Step, list[Step]] = {step: [] for step in [*((n, False) for n in range(len(ends))), *steps.values()]}
    for (edge, leaves), step in steps.items():
        after[step] += [steps[edge, False]] * leaves

    ahead: dict[Step, set[Step]] = {}  # all that lies downstream, known once a depth-first walk has left a step
    met: set[Step] = set()
    for start in sorted(after, key=lambda step: kinds[step[0]] != "feed"):
        path = [] if start in met else [start]
        while path:
            met.add(here := path[-1])
            if unmet := [step for step in after[here] if step not in met]:
                path.append(unmet[0])
            else:
                after[here] = [step for step in after[here] if step in ahead]
                ahead[path.pop()] = {here}.union(*(ahead[step] for step in after[here]))

    def longest_first(some: Iterable[Step]) -> list[Step]:
        return sorted(some, key=lambda step: -len(ahead[step]))

    waiting = Counter(step for onward in after.values() for step in onward)
    sources = longest_first(step for step in after if not waiting[step])
    order: dict[int, None] = {}
    while sources:
        stack = [sources.pop(0)]
        while stack:
            order[(here := stack.pop())[0]] = None
            for step in longest_first(after[here]):
                waiting[step] -= 1
                if not waiting[step]:
                    stack.append(step)
                for source in [source for source in sources if after[source] == [step]]:  # a feed on the way
                    sources.remove(source)
                    stack.append(source)
    return list(order)


class _Grid:
    def __init__(self, kinds: list[str], ends: list[list[End]]) -> None:
        self.kinds, self.others = kinds, [[end.other for end in own] for own in ends]
        self.poses = [_poses(k, tuple((e.leaves, e.port) for e in own)) for k, own in zip(kinds, ends, strict=True)]
        self.links = {end.edge: (n, end.other) for n, own in enumerate(ends) for end in own if end.leaves}
        self.edges = [{end.edge for end in own} for own in ends]
        self.cells: list[Cell] = [(0, 0)] * len(kinds)
        for count, node in enumerate(_along_the_flow(kinds, ends)):
            row, column = divmod(count, COLUMNS)
            self.cells[node] = (COLUMNS - 1 - column if row % 2 else column, 1 + 2 * row)
        self.nodes = {cell: n for n, cell in enumerate(self.cells)}
        self._near: dict[int, list[int]] = {}
        self._best: list[dict[tuple[Cell, ...], tuple[float, Pose]]] = [{} for _ in kinds]

    def pose(self, node: int) -> tuple[float, Pose]:
        """The cheapest where its neighbours now stand, with its cost."""
        x, y = self.cells[node]
        around = [self.cells[other] for other in self.others[node]]
        key = tuple([((u > x) - (u < x), (v > y) - (v < y)) for u, v in around])
        if key not in self._best[node]:
            self._best[node][key] = min((p.cost + _awkwardness(p.sides, key), p) for p in self.poses[node])
        return self._best[node][key]

    def _cost(self, edges: Iterable[int], nodes: Iterable[int]) -> float:
        """Of lengths and bends, and of what runs against the direction of reading."""
        total = 0.0
        for node in nodes:
            total += self.pose(node)[0]
            if self.kinds[node] == "feed":
                total += 0.5 * self.cells[node][0] + 0.2 * self.cells[node][1]
        for edge in edges:
            source, target = self.links[edge]
            (x, y), (u, v) = self.cells[source], self.cells[target]
            length = abs(u - x) + abs(v - y)
            total += 0.8 * length + 0.4 * (length > 1) + 0.15 * (u < x) + 0.15 * (v < y) + 0.1 * (v != y)
        return total

    def _crossings(self, edges: set[int]) -> float:
        """The cost of the crossings of these edges, taken as straight lines."""
        total, cells, links = 0.0, self.cells, self.links
        for edge in edges:
            own = links[edge]
            (x, y), (u, v) = cells[own[0]], cells[own[1]]
            left, right, top, bottom = min(x, u), max(x, u), min(y, v), max(y, v)
            for rival in self._near[top] if bottom - top < 2 else links:
                c, d = links[rival]
                (p, q), (r, s) = cells[c], cells[d]
                if (q < top > s) or (q > bottom < s) or (p < left > r) or (p > right < r) or c in own or d in own:
                    continue
                if not (rival in edges and rival < edge):
                    total += _crossing((x, y), (u, v), (p, q), (r, s))
        return CROSSING * total

    def _index_rows(self) -> None:
        """List the edges near each row, with a margin for their moves until the next call."""
        self._near = defaultdict(list)
        for edge, link in self.links.items():
            top, bottom = sorted(self.cells[node][1] for node in link)
            for row in range(top - 4, bottom + 4):
                self._near[row].append(edge)

    def _swap(self, swaps: list[tuple[Cell, Cell]]) -> None:
        for one, other in swaps:
            for node, cell in ((self.nodes.pop(one, None), other), (self.nodes.pop(other, None), one)):
                if node is not None:
                    self.nodes[cell], self.cells[node] = node, cell

    def _try(self, swaps: list[tuple[Cell, Cell]], allowed: float) -> float:
        """Swap what is in these cells if that raises the cost by less than is allowed. Returns the rise."""
        moved = {self.nodes[cell] for swap in swaps for cell in swap if cell in self.nodes}
        edges = {edge for node in moved for edge in self.edges[node]}
        nodes = moved.union(*(self.others[node] for node in moved))
        rise = -self._cost(edges, nodes)
        self._swap(swaps)
        rise += self._cost(edges, nodes)
        is_hopeful = rise < allowed + CROSSING / 2  # crossings are slow to count
        rise += self._crossings(edges) if is_hopeful else 0.0
        self._swap(swaps[::-1])
        if not is_hopeful or (rise := rise - self._crossings(edges)) >= allowed:
            return 0.0
        self._swap(swaps)
        return rise

    def anneal(self, seed: int) -> None:
        """Move units next to their neighbours, alone or with their feeds and products, and keep the best found."""
        count, chance = len(self.cells), random.Random(seed).random
        recycles = max(len(self.links) - count + 1, 0)
        if count <= COLUMNS and not recycles and all(len(others) <= 2 for others in self.others):
            return
        wanted = min(count * count * 30 * (1 + recycles), 1200 * count)
        moves = min(wanted, MOST_MOVES)
        warmest = 0.25 + 0.85 * (moves / wanted) ** 2  # with few moves for each unit, keep more of the start
        leaves = [[other for other in others if len(self.others[other]) == 1] for others in self.others]
        total, best = 0.0, (0.0, list(self.cells))
        for move in range(moves):
            if move % (4 * count) == 0:
                self._index_rows()
            node = int(count * chance())
            anchors = self.others[node] if chance() < 0.7 and self.others[node] else [node]
            (x, y), old = self.cells[anchors[int(len(anchors) * chance())]], self.cells[node]
            dx, dy = STEPS[int(4 * chance())] if chance() < 0.7 else (int(5 * chance()) - 2, int(3 * chance()) - 1)
            dx, dy = x + dx - old[0], y + dy - old[1]
            group = [node, *leaves[node]] if leaves[node] and chance() < 0.5 else [node]
            swaps = [((x, y), (x + dx, y + dy)) for x, y in map(self.cells.__getitem__, group)]
            if (dx or dy) and all(0 <= x < COLUMNS and y >= 0 for _, (x, y) in swaps):
                total += self._try(swaps, -warmest * (0.12 / warmest) ** (move / moves) * math.log(1 - chance()))
            if total < best[0] - 1e-9:
                best = total, list(self.cells)
        self.cells = best[1]


def _settled_poses(grid: _Grid, ends: list[list[End]]) -> list[Pose]:
    """The poses chosen anew, now that the sides at the far ends of the streams are known."""
    poses = [grid.pose(node)[1] for node in range(len(ends))]
    stubs: dict[tuple[int, bool], tuple[Spot, int]] = {}

    def take(node: int, pose: Pose) -> None:
        poses[node] = pose
        for end, side in zip(ends[node], pose.sides, strict=True):
            stubs[end.edge, end.leaves] = _stub(grid.cells[node], side), side

    def cost(node: int, pose: Pose) -> float:
        take(node, pose)
        near = grid.edges[node].union(*(grid.edges[other] for other in grid.others[node]))
        lines = {edge: (stubs[edge, True][0], stubs[edge, False][0]) for edge in near}
        crossings = sum(_crossing(*lines[a], *lines[b]) == 1 for a in grid.edges[node] for b in near)
        bends = sum(_bends(*stubs[edge, True], *stubs[edge, False]) for edge in grid.edges[node])
        return pose.cost + BEND * bends + CROSSING / 2 * crossings

    for node, pose in enumerate(poses):
        take(node, pose)
    for node in 2 * list(range(len(ends))):
        take(node, min([poses[node], *grid.poses[node]], key=partial(cost, node)))
    return poses
