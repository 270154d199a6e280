import json
import math
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter

from synloop.errors import InputError
from synloop.reports.outcome import Drawing, Edge, Node, Outcome, Table, check_output_directory, read_result
from synloop.reports.plots import axis_label, new_figure

AWKWARD = "=1+1 <script>[/red] $\\bad{$ \x1b[2J"
WIDE = pd.DataFrame({f"bed.{n}.outlet_temperature [K]": [700.12 + n, -1.234e-100] for n in range(12)})


class Sample(Outcome):
    warnings = (AWKWARD,)

    def __init__(self, title, sources):
        self.title, self.sources = title, sources

    def payload(self):
        return {"values": {"a": np.float32(0.5), "b": math.nan, "c": np.array([1, np.inf]), "d": np.int64(2)}}

    def tables(self):
        text = pd.DataFrame({AWKWARD: [AWKWARD, None], "value": [-1 / 3, np.inf]}, index=["one", "two"])
        return [
            Table(AWKWARD, text, note=AWKWARD, file="text"),
            Table("Wide", WIDE),
            Table("Wide", pd.DataFrame()),
            Table("Inputs", pd.DataFrame({"long": range(5000)}), file="../inputs", brief=False),
        ]

    def figures(self):
        figure, (axes,) = new_figure(title=AWKWARD)
        axes.semilogy([1, 2], [1, 100], label=AWKWARD)
        axes.set_xlabel(AWKWARD)
        axes.legend()
        return {"plot": figure}

    def drawing(self):
        return Drawing([Node("a", AWKWARD, "feed"), Node("b", "Bed", "bed")], [Edge("a", "b", AWKWARD)])

    def _extra_files(self):
        return {"fitted.toml": "format = 1\n"}


SAMPLE = Sample(AWKWARD, ())


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "new" / "folder"
    assert sorted(SAMPLE.save(folder, xlsx=True)) == sorted(folder.iterdir())
    return folder


def test_defaults():
    assert Outcome().to_dict() == {"format": 1, "status": "converged", "warnings": []}
    assert repr(Outcome()) == "Result: converged"


def test_json_is_strict_and_reads_back(saved):
    assert read_result(saved) == SAMPLE.to_dict()
    assert read_result(saved / "result.json")["values"] == {"a": 0.5, "b": None, "c": [1, None], "d": 2}


@pytest.mark.parametrize("text", ["{", "[]", json.dumps({"format": 2, "status": "converged"})])
def test_other_files_are_not_results(tmp_path, text):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=r"result\.json"):
        read_result(tmp_path)


def test_the_terminal_cuts_no_number(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    SAMPLE.show()
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"{700.12 + n:.2f}" in text for n in range(12)) and text.count("-1.234e-100") >= 12
    assert "[/red]" in text and "\x1b[2J" not in text and "Inputs" not in text


def test_pages_are_self_contained_and_keep_text_as_text(saved):
    page, view = (saved / "report.html").read_text("utf-8"), SAMPLE._repr_html_()
    for html in (page, view):
        assert "<script" not in html and "&lt;script&gt;" in html
    assert "Inputs" in page and "Inputs" not in view
    assert "<svg" in page and "pyomo" in page and "of 5000 rows" in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"]


def test_spreadsheets_hold_no_formula(saved):
    table = pd.read_csv(saved / "text.csv", index_col=0)
    assert table.columns[0].startswith("'=") and table.iloc[0, 0].startswith("'=")
    assert table["value"].tolist() == [-1 / 3, math.inf]
    book = openpyxl.load_workbook(saved / "tables.xlsx")
    assert len(book.sheetnames) == 5
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
    assert book.worksheets[0]["B2"].value.startswith("=1+1")


def test_an_input_is_never_overwritten(tmp_path):
    (source := tmp_path / "fitted.toml").write_text("mine")
    with pytest.raises(InputError, match="overwrite"):
        Sample("", (source,)).save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_output_folders_are_checked_early(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path / "file", tmp_path / "file" / "below", "", "a\0b"):
        with pytest.raises(InputError, match="folder"):
            check_output_directory(path)
    assert not check_output_directory(tmp_path / "new").exists()


def test_a_figure_shows_itself_in_a_notebook():
    figure, axes = new_figure(2, 2, sharex=True)
    assert len(axes) == 4 and figure.canvas.manager is None
    assert "image/png" in DisplayFormatter().format(figure)[0]
    assert axis_label("feed.pressure", "Pa") == "feed.pressure [bar]"
