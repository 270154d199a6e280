"""What users stored opens in every later release. The files in stored/ are never edited: a new format adds a folder.

format-1-studies has one outcome of each study as release 0.1.0 saved it, less the plots and the report.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import synloop

STORED = Path(__file__).parent / "stored"
STUDIES = STORED / "format-1-studies"
COMMANDS = json.loads((STUDIES / "commands.json").read_text("utf-8"))
each_study = pytest.mark.parametrize("study", COMMANDS)

_OF_THE_METHOD = ("warnings", "summary", "iterations", "branches")  # wording, and where a search happened to step


def leaves(item, place=""):
    """Every value of a JSON object, by its place there."""
    if not isinstance(item, (dict, list)):
        return {place: item}
    children = item.items() if isinstance(item, dict) else enumerate(item)
    kept = ((key, child) for key, child in children if key not in _OF_THE_METHOD)
    return {at: leaf for key, child in kept for at, leaf in leaves(child, f"{place}/{key}").items()}


def test_a_stored_case_still_gives_its_stored_result():
    stored, result = synloop.read_result(STORED / "format-1"), synloop.load(STORED / "format-1/case.toml").solve()
    assert {name: result[name] for name in stored["values"]} == pytest.approx(stored["values"], rel=1e-4, abs=1e-6)


@each_study
def test_a_stored_outcome_opens_whole(study):
    assert synloop.read_result(STUDIES / study) == json.loads((STUDIES / study / "result.json").read_text("utf-8"))


@each_study
def test_a_study_still_saves_what_it_saved(study, command, monkeypatch):
    monkeypatch.setattr("synloop.reports.figure.png", lambda figure: b"")  # most of the time, and not compared
    for path in (*STUDIES.glob("*.toml"), *STUDIES.glob("*.csv")):
        shutil.copy(path, ".")
    status, now, errors = command(*COMMANDS[study], "--json", "--out", "now")
    assert status == 0, errors
    then, now = leaves(synloop.read_result(STUDIES / study)), leaves(now)
    near = {place: pytest.approx(x, rel=2e-3, abs=1e-4) if isinstance(x, float) else x for place, x in then.items()}
    assert {place: (then[place], now.get(place)) for place in then if now.get(place, "gone") != near[place]} == {}
    for path in (STUDIES / study).glob("*.csv"):
        old, new = pd.read_csv(path), pd.read_csv(Path("now", path.name))
        kept = [header for header in new if header in old]
        has_every_result = path.stem in ("sweep", "curve", "sensitivities")  # which are found by name
        assert sorted(kept) == sorted(old) if has_every_result else kept == list(old), path.name
        for header in old.select_dtypes("number") if path.stem not in ("profiles", "curve") else ():
            assert new[header].tolist() == pytest.approx(old[header].tolist(), rel=2e-3, abs=1e-3, nan_ok=True), header


@pytest.mark.parametrize("path", ["fit/fitted.toml", "fit-phases/fitted.toml", "optimize/optimum.toml"])
def test_a_case_that_a_study_saved_gives_that_study_s_values(path):
    stored, result = synloop.read_result((STUDIES / path).parent)["values"], synloop.load(STUDIES / path).solve()
    assert {name: result[name] for name in stored} == pytest.approx(stored, rel=1e-4, abs=1e-6)


def test_a_stored_fit_still_gives_its_uncertainty_to_a_sweep():
    alpha = synloop.read_result(STUDIES / "fit")["parameters"]["catalyst.alpha"]
    case = synloop.load(STUDIES / "fit/fitted.toml")
    sweep = case.sweep({"feed.pressure": ["226 atm"]}, uncertainty=STUDIES / "fit")
    slope = case.sensitivities(["conversion"], ["catalyst.alpha"]).iloc[0, 0]
    assert sweep["conversion.std_error"][0] == pytest.approx(abs(slope) * alpha["std_error"], rel=1e-3)
