"""The notebooks run, can be read without running, and quote the numbers that they compute."""

import html
import json
import re
import runpy
from collections import defaultdict
from pathlib import Path

import nbformat
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"), key=lambda path: int(path.name.split("-")[0]))
NUMBER = re.compile(r"(?<![\w.-])-?\d+(?:\.\d+)?")
CELL = re.compile(r"[-+]?\d+(\.\d*)?(e[-+]\d+)?")
LISTED = re.compile(r"^(?:(?:,| and| or| to| of its| against| rather than) -?\d[\d.]*)*")
UNIT = re.compile(r"((mol |mass )?%|points|K|°C|bar|atm|[kM]W|t/[dh]|kg/s|GJ/t|USD/[ht]|kg|m³|mL|min|h|s)(?![\w/])")

execute = runpy.run_path(str(ROOT / "scripts" / "run_notebooks.py"))["execute"]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def shown(notebook, kind):
    return [output.data[kind] for output in outputs(notebook) if kind in output.get("data", {})]


def unit_of(text):
    """The unit that a text starts with. Shares of any kind are per cent."""
    found = UNIT.match(text.strip())
    return "" if found is None else "%" if found[0].endswith(("%", "points")) else found[0]


def quantities(text):
    """Each number of a sentence with its unit, which in "from 2.0 to 4.6 m³" comes after the last."""
    text = re.sub(r"\s+", " ", text.replace("−", "-").replace("**", ""))
    return [(found[0], unit_of(LISTED.sub("", text[found.end() :], 1))) for found in NUMBER.finditer(text)]


def computed(notebook):
    """The numbers of the tables by unit: that of the column or else of the row, or in text the one that follows."""
    found, page = defaultdict(list), " ".join(shown(notebook, "text/html")).replace("degC", "°C")
    for number, unit in quantities(" ".join(re.findall(r'<p class="note">(.*?)</p>', page))):
        found[unit or None].append(float(number))
    for table in re.findall(r"(?s)<table.*?</table>", page):
        rows = [re.findall(r"(?s)<t[hd](?: [^>]*)?>(.*?)</t[hd]>", row) for row in table.split("</tr>")[:-1]]
        rows = [
            [html.unescape(re.sub("<[^>]*>", "", cell)).replace("\xa0", " ").strip() for cell in row] for row in rows
        ]
        heads = rows[: table.partition("</thead>")[0].count("</tr>")]
        for row in rows:
            labels = [cell for cell in row if not CELL.fullmatch(cell)]
            of_row = [unit_of(cell) for cell in labels if UNIT.fullmatch(cell)] + bracketed(labels)
            for place, cell in enumerate(row, -len(row)):
                if not CELL.fullmatch(cell):
                    for number, unit in (pair for pair in quantities(cell) if pair[1]):
                        found[unit].append(float(number))
                else:
                    of_column = bracketed(head[place] for head in heads if len(head) >= -place)
                    found[[*of_column, *of_row, ""][0]].append(float(cell))
    return found


def bracketed(labels):
    return [unit_of(found[1]) or found[1].strip("-") for label in labels if (found := re.search(r"\[(.*)\]$", label))]


def support(number, unit, numbers):
    """How many of the numbers round to this one. A sign may be given in words, as in "falls by"."""
    half = 0.51 * 0.1 ** len(number.partition(".")[2])
    return sum(abs(float(number) - (x if number[0] == "-" else abs(x))) <= half for x in numbers[unit])


def unsupported_numbers(notebook):
    """The numbers in the closing answer that are not the rounding of one in the tables with the same unit."""
    numbers = computed(notebook)
    return [" ".join(pair) for pair in quantities(notebook.cells[-1].source) if not support(*pair, numbers)]


def test_a_number_counts_only_with_its_unit_its_sign_and_its_digits():
    frame = pd.DataFrame({"conversion [%]": [30.452], "hottest [K]": [766.2], "gain [t/d]": [3.0]}, index=["150 atm"])
    table = nbformat.v4.new_output("display_data", {"text/html": frame.to_html()})
    right, wrong = "At 150 atm, 30.45 % and 766 K.", "At 150 K, 30.46 or 766 %, −3 t/d, 3 beds and 30 K."
    cells = [nbformat.v4.new_code_cell(outputs=[table]), nbformat.v4.new_markdown_cell(f"{right} {wrong}")]
    found = unsupported_numbers(nbformat.v4.new_notebook(cells=cells))
    assert found == ["150 K", "30.46 %", "766 %", "-3 t/d", "3 ", "30 K"]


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
    assert any("<table" in page for page in shown(notebook, "text/html"))
    assert re.match(r"# .*\?\n", notebook.cells[0].source)
    assert notebook.cells[-1].source.startswith("## Answer")
    assert unsupported_numbers(notebook) == []
    assert path.stat().st_size < 400_000
    assert not re.search(r"[ \"'(]/(home|Users|tmp|work)/|widget-view|iopub", json.dumps(notebook))


@each_notebook
def test_notebook_runs_and_its_answer_still_holds(path):
    stored, fresh = nbformat.read(path, as_version=4), execute(path)
    assert len(shown(fresh, "image/png")) == len(shown(stored, "image/png"))
    # Counted, so that a figure that has moved is not covered by another that happens to equal its old value.
    then, now = computed(stored), computed(fresh)
    moved = [pair for pair in quantities(stored.cells[-1].source) if support(*pair, now) < support(*pair, then)]
    assert moved == [], "Run `make notebooks`, and bring the closing answer up to date."
