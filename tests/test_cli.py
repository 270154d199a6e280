import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import synloop
from synloop.tables.casefile import examples


def test_run_shows_the_model_beside_the_plant(command):
    status, out, _ = command("run", "three-bed")
    assert status == 0
    assert any("509.63" in line and "507.00" in line for line in out.splitlines())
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


@pytest.mark.parametrize("study", [["fit"], ["steady-states"], ["sweep", "--vary", "catalyst.alpha=0.6,0.7"]])
def test_a_study_reports_the_case_behind_it(command, study):
    assert command(study[0], "three-bed", *study[1:], "--out", "out")[0] == 0
    page = Path("out/report.html").read_text("utf-8")
    assert all(f"<h2>{part}</h2>" in page for part in ("Flowsheet", "Streams", "Inputs", "Plots"))
    assert Path("out/profiles.png").exists() or study[0] == "sweep"


def test_a_sweep_is_saved_though_the_case_itself_has_no_solution(command):
    options = ("--set", "feed.flow=0.5 kg/s", "--vary", "feed.flow=6,7 kg/s", "--out", "out")
    assert command("sweep", "autothermal", *options)[0] == 0
    assert "<h2>Inputs</h2>" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize("degree", ["\udcc2\udcb0", "\udcb0"])
@pytest.mark.skipif(sys.platform == "win32", reason="Windows passes arguments as text")
def test_a_degree_sign_is_read_in_any_locale(command, degree):
    out = command("run", "three-bed", "--json", "--set", f"bed.1.inlet_temperature=400 {degree}C")[1]
    assert out["values"]["bed.1.inlet_temperature"] == pytest.approx(673.15)


def test_pasted_spaces_are_read_as_spaces(tmp_path):
    text = examples()["quench"].read_text("utf-8").replace(" = ", "\xa0=\xa0")
    (tmp_path / "pasted.toml").write_text(text, "utf-8")
    assert synloop.load(tmp_path / "pasted.toml").inputs == synloop.load("quench").inputs


def test_a_catalyst_poison_is_named(example):
    wet, trace = (example("three-bed").solve({"feed.composition.H2O": share}) for share in (1e-3, 1e-6))
    assert any("H2O" in warning and "poison" in warning for warning in wet.warnings)
    assert not trace.warnings


def test_the_names_of_crowded_beds_do_not_overlap(example):
    crowded = {"bed.2.volume": 1e-3, "bed.3.inlet_temperature": 706.15}
    (axis,) = example("three-bed").solve(crowded).figures()["reaction-plane"].axes
    assert [text.get_text() for text in axis.texts] == ["bed 1", "bed 3"]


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
        (["run", "three-bed", "--set", 'bed={volume="1 m^3"}'], "Write [[bed]]"),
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


def test_a_closed_pipe_is_not_taken_for_a_failed_solve(example, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    monkeypatch.setattr(sys, "stdout", Closed())
    with pytest.raises(BrokenPipeError):  # which the command turns into status 0
        example("three-bed").solve().show()
