import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import synloop
from synloop.io.casefile import examples


def test_run_shows_the_model_beside_the_plant(command):
    status, out, _ = command("run", "three-bed")
    assert status == 0
    assert any("782.78" in line and "780.15" in line for line in out.splitlines())
    assert "a fit, not a prediction" in " ".join(out.split())


def test_measurements_are_not_set_beside_another_plant(command):
    assert "780.15" not in command("run", "three-bed", "--set", "feed.pressure=200 bar")[1]


def test_json_is_one_object_in_si_units(command):
    status, out, _ = command("run", "three-bed", "--json", "--set", "bed.1.inlet_temperature=400 degC")
    assert (status, out["format"], out["status"]) == (0, 1, "converged")
    assert out["values"]["bed.1.inlet_temperature"] == pytest.approx(673.15)
    assert out["values"]["outlet.pressure"] == pytest.approx(226 * 101325)


@pytest.mark.parametrize("name", examples())
def test_every_example_can_be_copied_run_and_saved(command, name):
    assert command("examples", name)[0] == 0
    status, out, _ = command("run", f"{name}.toml", "--json", "--out", "out")
    assert status == 0
    assert synloop.read_result("out") == out
    assert Path("out/report.html").read_text("utf-8").count("<table") >= 3


def test_out_holds_profiles_a_plot_and_a_workbook(command):
    command("run", "three-bed", "--out", "out", "--xlsx")
    assert pd.read_csv("out/profiles.csv")["temperature [K]"].max() == pytest.approx(782.78, abs=0.01)
    assert Path("out/profiles.png").read_bytes().startswith(b"\x89PNG")
    assert "Streams" in pd.read_excel("out/tables.xlsx", sheet_name=None)


def test_examples_are_listed_and_never_overwrite(command):
    assert "three-bed" in command("examples")[1]
    Path("quench.toml").write_text("mine")
    assert command("examples", "quench")[0] == 2
    assert Path("quench.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "three-bad"], "Did you mean 'three-bed'"),
        (["run", "missing.toml"], "does not exist"),
        (["run", "."], "is a folder"),
        (["run"], "required: CASE"),
        (["run", "three-bed", "--set", "feed.pressure"], "NAME=VALUE"),
        (["run", "three-bed", "--set", "feed.pressure=200"], "has no unit"),
        (["run", "three-bed", "--set", "bed.2.volume=-1 m^3"], "bed.2.volume"),
        (["run", "three-bed", "--xlsx"], "--out"),
    ],
)
def test_bad_input_exits_with_2(command, arguments, words):
    status, out, err = command(*arguments, "--json")
    assert (status, out["status"], out["values"]) == (2, "invalid", {})
    assert words in err


def test_a_failed_solve_exits_with_1_and_saves_nothing(command):
    status, out, err = command("run", "autothermal", "--set", "feed.flow=0.5 kg/s", "--json", "--out", "out")
    assert (status, out["status"], out["values"]) == (1, "failed", {})
    assert "converter" in err
    assert not Path("out").exists()


@pytest.mark.parametrize("arguments", [["examples"], ["run", "three-bed", "--set", "bed.1.volume=-1 m^3"]])
def test_a_refusal_needs_no_modelling_library(arguments):
    script = (
        f"import sys, synloop.cli as c; c.main({arguments}); print({{'idaes', 'pyomo', 'casadi'}} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.endswith("set()\n")
