"""What users stored opens in every later release. The files in stored/ are never edited: a new format adds a folder."""

import json
from pathlib import Path

import pytest

import synloop


@pytest.mark.parametrize("folder", sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda path: path.name)
def test_a_stored_case_still_gives_its_stored_result(folder):
    stored = synloop.read_result(folder)
    assert stored["values"] == json.loads((folder / "result.json").read_text("utf-8"))["values"]
    result = synloop.load(folder / "case.toml").solve()
    assert {name: result[name] for name in stored["values"]} == pytest.approx(stored["values"], rel=1e-4, abs=1e-6)
