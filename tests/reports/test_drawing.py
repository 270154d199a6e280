"""The geometry of flowsheet drawings."""

import random
from itertools import combinations, pairwise
from xml.etree import ElementTree

import pytest
from random_plants import plant

from synloop.reports.diagram import lay_out
from synloop.reports.drawing import as_svg
from synloop.reports.outcome import Drawing, Edge, Node

KINDS = ["feed", "product", "bed", "heater", "exchanger", "mixer", "splitter", "compressor", "valve", "separator"]
KINDS += ["membrane", "reactor", "a type of my own"]


def drawing_of(case):
    nodes = [Node(name, name, unit["type"]) for name, unit in case["unit"].items()]
    made, taken = {}, {}
    for name, unit in case["unit"].items():
        for port, given in unit.items():
            if port.endswith(("let", "lets")) or port in ("vapor", "liquid", "permeate", "retentate"):
                streams = [given] if isinstance(given, str) else given
                (taken if "inlet" in port else made).update(dict.fromkeys(streams, (name, port)))
    for ends, others, kind in ((made, taken, "feed"), (taken, made, "product")):
        for stream in sorted(others.keys() - ends.keys()):
            ends[stream] = f"stream.{stream}", ""
            nodes.append(Node(f"stream.{stream}", stream, kind))
    return Drawing(nodes, [Edge(made[s][0], taken[s][0], s, made[s][1], taken[s][1]) for s in made])


def in_series(seeds):
    """Random plants, each fed by a product of the one before."""
    nodes, edges = [], []
    for seed in seeds:
        part = drawing_of(plant(seed))
        feed = next(f"{seed}.{node.id}" for node in part.nodes if node.kind == "feed")
        link = [node for node in nodes if node.kind == "product"][-1:]
        nodes += [Node(f"{seed}.{node.id}", node.label, node.kind) for node in part.nodes]
        edges += [
            Edge(f"{seed}.{e.source}", f"{seed}.{e.target}", e.label, e.source_port, e.target_port) for e in part.edges
        ]
        for product in link:
            nodes = [Node(n.id, n.label, "heater") if n.id in (feed, product.id) else n for n in nodes]
            edges.append(Edge(product.id, feed, f"to_{seed}"))
    return Drawing(nodes, edges)


def tangle(seed):
    """Any graph: with units that feed themselves, have no stream or have very many, and with names of any length."""
    chance = random.Random(seed)
    count, ports = chance.randint(1, 9), ["", "", "hot_inlet", "cold_outlet", "tube_inlet", "vapor", "liquid"]

    def name():
        return chance.choice(["", "s", "unit ", "W", "合成", "long_name_"]) * chance.randint(1, 5)

    nodes = [Node(str(n), name(), chance.choice(KINDS)) for n in range(count)]
    edges = [
        Edge(str(chance.randrange(count)), str(chance.randrange(count)), name(), *chance.choices(ports, k=2))
        for _ in range(chance.randint(0, 2 * count))
    ]
    return Drawing(nodes, edges)


def meet(a, b):
    return a[0] <= b[2] and b[0] <= a[2] and a[1] <= b[3] and b[1] <= a[3]


def check(drawing):
    """Assert that nothing lies on anything else. Return the diagram and the number of its crossings."""
    diagram, runs, crossings = lay_out(drawing), [], 0
    boxes = {unit.node.id: unit.box for unit in diagram.units}
    labels = [unit.label.box for unit in diagram.units if unit.label.box != unit.box]
    labels += [line.label.box for line in diagram.lines if line.label]
    assert not any(meet(a, b) for a, b in combinations([*boxes.values(), *labels], 2))
    for edge, line in zip(drawing.edges, diagram.lines, strict=True):
        corners = list(line.corners)
        for end, inner, unit in ((0, 1, edge.source), (-1, -2, edge.target)):
            assert meet(corners[end] * 2, boxes[unit])
            corners[end] = tuple(a + (b > a) - (b < a) for a, b in zip(corners[end], corners[inner], strict=True))
        for (x, y), (u, v) in pairwise(corners):
            assert x == u or y == v
            runs.append((id(line), (min(x, u), min(y, v), max(x, u), max(y, v))))
            assert not any(meet(runs[-1][1], box) for box in [*boxes.values(), *labels])
    for (one, a), (other, b) in combinations(runs, 2):
        if one != other and meet(a, b):
            flat, upright = (a, b) if a[1] == a[3] else (b, a)
            assert flat[0] < upright[0] == upright[2] < flat[2] and upright[1] < flat[1] == flat[3] < upright[3]
            crossings += 1
    return diagram, crossings


@pytest.mark.parametrize("seed", range(8))
def test_a_plant_is_drawn_clearly_on_a_page(seed):
    drawing = drawing_of(plant(seed))
    diagram, crossings = check(drawing)
    assert crossings <= len(drawing.edges) // 5
    ports = {}
    for edge, line in zip(drawing.edges, diagram.lines, strict=True):
        ports |= {(edge.source, edge.source_port): line.corners[0], (edge.target, edge.target_port): line.corners[-1]}
        assert line.label or "stream." in edge.source + edge.target
    for node in drawing.nodes:
        if node.kind == "separator":
            assert ports[node.id, "vapor"][1] < ports[node.id, "inlet"][1] < ports[node.id, "liquid"][1]
        for side in ("hot", "cold") if node.kind == "exchanger" else ():
            (x, y), (u, v) = ports[node.id, f"{side}_inlet"], ports[node.id, f"{side}_outlet"]
            assert x == u or y == v  # each side runs straight through
    assert max(unit.box.right for unit in diagram.units) - min(unit.box.left for unit in diagram.units) < 118


def test_two_hundred_units_keep_to_the_page():
    drawing = in_series(range(10, 22))
    assert len(drawing.nodes) >= 200
    diagram, _ = check(drawing)
    across = [x for line in diagram.lines for x, _ in line.corners]
    assert max(across) - min(across) < 140  # squares of 10 pixels


@pytest.mark.parametrize("seed", range(20))
def test_any_graph_is_drawn_without_overlaps(seed):
    check(tangle(seed))


def test_names_stay_text_and_the_drawing_is_repeatable():
    name = '</text><b x="&">\x00'
    drawing = Drawing([Node("a", name, name), Node("b", "x" * 5000, "bed")], [Edge("a", "b", name), Edge("b", "a")])
    svg = ElementTree.fromstring(as_svg(drawing))
    assert not list(svg.iter("b")) and '</text><b x="&">' in next(svg.iter("title")).text
    assert max(len(text.text) for text in svg.iter("text")) < 20
    assert as_svg(drawing) == as_svg(drawing)
