"""Put the units of a flowsheet on a grid: columns follow the flow, and the longest chain takes the top row."""

from graphlib import TopologicalSorter

from synloop.reports.outcome import Drawing


def place(drawing: Drawing) -> dict[str, tuple[int, int]]:
    """The column and the row of each node, by id."""
    after = _without_recycles(drawing)
    before = {node: [source for source in after if node in after[source]] for node in after}
    order = list(TopologicalSorter(before).static_order())
    column: dict[str, int] = {}
    for node in order:
        column[node] = max((column[source] + 1 for source in before[node]), default=0)
    for node in order:
        if after[node] and not before[node]:  # a feed stands next to the unit that it enters
            column[node] = min(column[target] for target in after[node]) - 1

    cells: dict[str, tuple[int, int]] = {}
    while len(cells) < len(order):
        chains: dict[str, list[str]] = {}
        for node in reversed(order):
            if node not in cells:
                onward = [chains[n] for n in after[node] if n in chains and column[n] == column[node] + 1]
                chains[node] = [node, *max(onward, key=len, default=[])]
        chain = max((chains[node] for node in order if node in chains), key=len)
        row = 0
        while any((column[node], row) in cells.values() for node in chain):
            row += 1
        cells |= {node: (column[node], row) for node in chain}
    return cells


def _without_recycles(drawing: Drawing) -> dict[str, list[str]]:
    """Each node's targets, less the edges that a depth-first walk from the feeds finds to lead back."""
    after: dict[str, list[str]] = {}

    def walk(node: str, path: tuple[str, ...]) -> None:
        if node not in after:
            after[node] = [edge.target for edge in drawing.edges if edge.source == node and edge.target not in path]
            for target in after[node]:
                walk(target, (*path, target))

    for start in sorted(drawing.nodes, key=lambda node: node.kind != "feed"):
        walk(start.id, (start.id,))
    return after
