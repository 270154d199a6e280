"""The order in which a plant is started, and the recycles of heat that must be cut for it.

Both come from which variables each equation has, so a type of unit need say nothing about either.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_bipartite_matching

from synloop.errors import InputError


@dataclass(frozen=True)
class Block:
    """Rows and as many unknowns, of some units; or the inside of one bed, the `stage`."""

    units: tuple[int, ...]
    rows: list[int]
    unknowns: list[int]
    stage: str = ""


class Ordering:
    """A graph in which each unknown depends on the others in its own row, and the inside of each bed is one node.

    `uses` lists the slots in each row. `row_unit` and `slot_unit` number the units in their order of flow, with -1 for
    a slot that is given. `labels` names them. `insides` has the rows and the slots within each bed.
    """

    def __init__(
        self,
        uses: Sequence[Sequence[int]],
        row_unit: Sequence[int],
        slot_unit: np.ndarray,
        labels: Sequence[str],
        insides: Mapping[str, tuple[list[int], list[int]]],
    ) -> None:
        self._uses, self._row_unit, self._slot_unit, self._labels = uses, row_unit, slot_unit.copy(), labels
        self._insides, self._size = insides, len(slot_unit)
        self._node = np.arange(self._size)
        for _, slots in insides.values():
            self._node[slots] = slots[0]
        self._match()

    def hold(self, top: int, trim: int) -> None:
        """Let a given slot be found in place of an unknown one."""
        self._slot_unit[trim], self._slot_unit[top] = self._slot_unit[top], -1
        self._match()

    def heated_by(self, top: int, trim: int, without: Iterable[int]) -> list[str]:
        """The beds that lie on a way from a temperature back to itself or its trim, avoiding the slots `without`."""
        edges = self._edges({})
        edges = edges[~np.isin(edges, list(without)).any(axis=1)]
        ahead = breadth_first_order(self._graph(edges), top, return_predecessors=False)
        end = top if self._slot_unit[top] >= 0 else trim
        both = set(ahead) & set(breadth_first_order(self._graph(edges[:, ::-1]), end, return_predecessors=False))
        return [stage for stage, (_, slots) in self._insides.items() if slots[0] in both]

    def blocks(self, lagged: Mapping[int, set[int]]) -> tuple[list[Block], bool]:
        """In the order to solve them, and whether some rows must use values from the pass before.

        A unit takes its `lagged` slots that way: they belong to a recycle of matter.
        """
        edges = self._edges(lagged)
        group = self._groups(edges)
        rings = [group[slots[0]] for _, slots in self._insides.values() if (group == group[slots[0]]).sum() > 1]
        units = self._slot_unit[edges]
        backwards = np.isin(group[edges], rings).all(axis=1) & (units[:, 0] > units[:, 1])
        edges = edges[~backwards]
        group = self._groups(edges)

        members, onward, waits = defaultdict(list), defaultdict(list), defaultdict[int, int](int)
        for node in np.unique(self._node[self._slot_unit >= 0]).tolist():
            members[group[node]].append(node)
        for source, target in {(a, b) for a, b in group[edges].tolist() if a != b and a in members}:
            onward[source].append(target)
            waits[target] += 1
        stages = {slots[0]: stage for stage, (_, slots) in self._insides.items()}
        ready: list[tuple[tuple[int, ...], bool, int]] = []

        def release(key: int) -> None:
            heappush(
                ready, (tuple(sorted(set(self._slot_unit[members[key]].tolist()))), members[key][0] in stages, key)
            )

        for key in (key for key in members if not waits[key]):
            release(key)
        blocks: list[Block] = []
        while ready:
            owners, is_stage, key = heappop(ready)
            nodes = members[key]
            if is_stage:
                blocks.append(Block(owners, *self._insides[stages[nodes[0]]], stages[nodes[0]]))
            elif blocks and not blocks[-1].stage and blocks[-1].units == owners:
                blocks[-1].rows.extend(self._row_of[node] for node in nodes)
                blocks[-1].unknowns.extend(nodes)
            else:
                blocks.append(Block(owners, [self._row_of[node] for node in nodes], list(nodes)))
            for target in onward[key]:
                waits[target] -= 1
                if not waits[target]:
                    release(target)
        return blocks, bool(lagged) or bool(backwards.any())

    def _match(self) -> None:
        """Give each unknown outside the beds one row of its own unit."""
        inner_rows = {row for rows, _ in self._insides.values() for row in rows}
        owner = self._slot_unit.copy()
        for _, slots in self._insides.values():
            owner[slots] = -1
        rows = [row for row in range(len(self._uses)) if row not in inner_rows]
        pairs = [
            (k, slot) for k, row in enumerate(rows) for slot in self._uses[row] if owner[slot] == self._row_unit[row]
        ]
        matrix = csr_matrix((np.ones(len(pairs)), np.transpose(pairs)), shape=(len(rows), self._size))
        matched = maximum_bipartite_matching(matrix, perm_type="column")
        self._row_of = {slot: row for slot, row in zip(matched.tolist(), rows, strict=True) if slot >= 0}
        spare = [self._row_unit[row] for slot, row in zip(matched, rows, strict=True) if slot < 0]
        unmet = [owner[slot] for slot in np.flatnonzero(owner >= 0).tolist() if slot not in self._row_of]
        for unit in [*spare, *unmet][:1]:
            raise InputError(
                f"The equations of {self._labels[unit]} do not determine it: {spare.count(unit)} have nothing left to "
                f"fix, and {unmet.count(unit)} unknowns have none. Write one for the flow, each mole fraction, the "
                "pressure and the temperature or enthalpy of each outlet, and one for each variable."
            )

    def _edges(self, lagged: Mapping[int, set[int]]) -> np.ndarray:
        """From each node to those that depend on it."""
        rows = [(row, slot) for slot, row in self._row_of.items()]
        rows += [(row, slots[0]) for inner, slots in self._insides.values() for row in inner]
        pairs = {
            (used, node)
            for row, node in rows
            for used in self._uses[row]
            if used not in lagged.get(self._row_unit[row], ()) or self._slot_unit[used] <= self._row_unit[row]
        }
        edges = self._node[np.array(sorted(pairs))]
        return edges[edges[:, 0] != edges[:, 1]]

    def _graph(self, edges: np.ndarray) -> csr_matrix:
        return csr_matrix((np.ones(len(edges)), edges.T), shape=(self._size, self._size))

    def _groups(self, edges: np.ndarray) -> np.ndarray:
        return np.asarray(connected_components(self._graph(edges), connection="strong")[1])
