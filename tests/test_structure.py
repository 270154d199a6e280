"""The source has no circle of imports, and no module reads another's private names."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import synloop

ROOT = Path(synloop.__file__).parent
TREES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_bytes()
    )
    for path in ROOT.rglob("*.py")
}


def running(node):
    """Every node but those that only a type checker sees."""
    yield node
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if is_for_types else ast.iter_child_nodes(node):
        yield from running(child)


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in inner)


def defined(tree):
    nodes = list(ast.walk(tree))
    stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    names = {node.name for node in nodes if isinstance(node, (ast.FunctionDef, ast.ClassDef))}
    names |= {node.id for node in stored if isinstance(node, ast.Name)}
    return names | {
        node.attr for node in stored if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self"
    }


PRIVATE = {name for tree in TREES.values() for name in defined(tree) if name[0] == "_" and not name.endswith("__")}


def private_names_of_others(tree):
    """Those that a module imports, or reads from an object without defining them itself."""
    nodes = list(ast.walk(tree))
    names = {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
    return sorted(PRIVATE & (names | {node.attr for node in nodes if isinstance(node, ast.Attribute)} - defined(tree)))


def test_no_import_runs_in_a_circle_even_inside_a_function():
    graph = {name: set(imported(running(tree))) & TREES.keys() - {name} for name, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES) > 100


def test_no_module_reads_a_private_name_of_another():
    found = {name: private_names_of_others(tree) for name, tree in TREES.items()}
    assert {name: private for name, private in found.items() if private} == {}


@pytest.mark.parametrize("source", ["case._raw", "self._raw", "from synloop.case import _raw"])
def test_such_a_name_would_be_found(source):
    assert private_names_of_others(ast.parse(source)) == ["_raw"]
