"""The notebooks run, can be read without running, and quote the numbers that they compute."""

import json
import re
import runpy
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"), key=lambda path: int(path.name.split("-")[0]))
NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?")

execute = runpy.run_path(str(ROOT / "scripts" / "run_notebooks.py"))["execute"]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def shown(notebook, kind):
    return [output.data[kind] for output in outputs(notebook) if kind in output.get("data", {})]


def unsupported_numbers(notebook):
    """The numbers in the closing answer that are not the rounding of one in the tables."""
    tables = re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", " ".join(shown(notebook, "text/html")))
    computed = [float(number) for number in NUMBER.findall(tables)]
    return [
        quoted
        for quoted in NUMBER.findall(notebook.cells[-1].source)
        if not any(abs(float(quoted) - number) <= 0.51 * 0.1 ** len(quoted.partition(".")[2]) for number in computed)
    ]


def test_the_notebooks_are_numbered_in_order():
    assert len(NOTEBOOKS) >= 8
    assert [int(path.name.split("-")[0]) for path in NOTEBOOKS] == list(range(1, len(NOTEBOOKS) + 1))


@each_notebook
def test_stored_copy_is_executed_and_lean(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert [output for output in outputs(notebook) if "ename" in output or output.get("name") == "stderr"] == []
    assert shown(notebook, "image/png")
    assert any("<table" in html for html in shown(notebook, "text/html"))
    assert re.match(r"# .*\?\n", notebook.cells[0].source)
    assert notebook.cells[-1].source.startswith("## Answer")
    assert unsupported_numbers(notebook) == []
    assert path.stat().st_size < 400_000
    assert not re.search(r"[ \"'(]/(home|Users|tmp|work)/|widget-view|iopub", json.dumps(notebook))


@each_notebook
def test_notebook_runs_and_its_answer_still_holds(path):
    stored, fresh = nbformat.read(path, as_version=4), execute(path)
    assert len(shown(fresh, "image/png")) == len(shown(stored, "image/png"))
    assert unsupported_numbers(fresh) == [], "Run `make notebooks`, and bring the closing answer up to date."
