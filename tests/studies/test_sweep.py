import io
import json
import signal
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Plant

import synloop
from synloop import InputError
from synloop.studies.sweep import run as sweep_run
from synloop.studies.sweep.points import MAX_POINTS, plan_of

T1, P = "bed.1.inlet_temperature", "feed.pressure"
GRID = {T1: [650, "390 degC", 655], P: np.linspace(200e5, 220e5, 4)}


@pytest.fixture(scope="module")
def case(example):
    return example("three-bed")


@pytest.fixture(scope="module")
def serial(case):
    return case.sweep(GRID)


@pytest.fixture
def cli(command, case, monkeypatch):
    """The command line, on the case that is compiled already."""
    monkeypatch.setattr(synloop, "load", lambda _: case, raising=False)
    return lambda *arguments: command("sweep", "three-bed", *arguments)


def test_a_grid_is_reported_in_natural_order_and_agrees_with_an_independent_integration(case, serial):
    assert len(serial) == 12 and serial.status == "converged"
    assert serial[T1] == pytest.approx(np.repeat([650, 663.15, 655], 4))
    assert serial[P] == pytest.approx(np.tile(GRID[P], 3))
    for _, row in serial.frame.iterrows():
        expected = Plant(case.inputs | {T1: row[T1], P: row[P]}).multibed()
        assert row["conversion"] == pytest.approx(expected["conversion"], abs=5e-5)
    assert serial.points[5]["values"] == pytest.approx(case.solve({T1: 663.15, P: GRID[P][1]}).values, rel=1e-7)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.integers(1, 5).flatmap(lambda n: st.permutations(range(n))), min_size=1, max_size=3))
def test_the_route_visits_every_point_by_single_steps(case, axes):
    grid = {f"bed.{k}.inlet_temperature": [650 + x for x in axis] for k, axis in enumerate(axes, 1)}
    planned = plan_of(case, grid)
    route = planned.route()
    assert sorted(route) == list(range(len(planned)))
    visited = np.array([list(planned.changes(point).values()) for point in route])
    assert (abs(np.diff(visited, axis=0)).sum(axis=1) == 1).all()


def test_a_setting_changes_as_seldom_as_it_can(case):
    planned = plan_of(case, {P: "200:220:3 bar", "properties.eos": "PR, SRK"})
    assert [planned.changes(point)["properties.eos"] for point in planned.route()] == ["PR"] * 3 + ["SRK"] * 3
    assert plan_of(case, {"mesh.elements": "4:8:2"}).columns[0].levels == [4, 8]


@pytest.mark.parametrize(
    "text", ["650 K:670 K:3", "650:670 K:3", "650:670:3 K", "376.85 degC:670 K:3", " 650 : 670 : 3K", "650,660,670 K"]
)
def test_ways_to_write_a_range(case, text):
    assert plan_of(case, {T1: text}).columns[0].levels == pytest.approx([650, 660, 670])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"feed.presure": [1e7]}, "Did you mean 'feed.pressure'"),
        ({P: "100:200:3"}, "has no unit"),
        ({P: "100:200:3 K"}, "wrong kind of unit"),
        ({P: "100:200 bar"}, "not FROM:TO:COUNT"),
        ({P: "100:200:0 bar"}, "not FROM:TO:COUNT"),
        ({P: "100:200:2.5 bar"}, "not FROM:TO:COUNT"),
        ({P: "100 bar:200 bar:3 atm"}, "a unit too many"),
        ({P: []}, "no values"),
        ({P: [1e7, float("nan")]}, "not a finite number"),
        ({P: [-1, -2]}, "No point of the sweep is valid"),
        ({P: "100:200:999999999999 bar"}, "at most 250,000"),
        ({P: range(10**30)}, "at most 250,000"),
        ({P: range(1, 1000), T1: range(600, 900)}, "at most 250,000"),
        ({"properties.eos": ["PR", "VdW"]}, "not one of the choices"),
        ({"properties.heat_capacity": "3000:4000:999 J/kg/K"}, "a model of its own"),
        ({"conversion": [0.2]}, "is a result"),
        ({}, "needs an input"),
        (3.0, "Give a sweep a grid"),
    ],
)
def test_bad_points_are_refused_before_anything_is_compiled(points, message, no_compiling):
    case = synloop.load("three-bed")
    with pytest.raises(InputError, match=message):
        case.sweep(points)


def test_bad_options_are_refused(case):
    with pytest.raises(InputError, match="at most 250,000"):
        case.sweep({P: 2e7} for _ in range(100 * MAX_POINTS))
    for options, message in (
        ({"workers": 0}, "whole number"),
        ({"executor": "dask"}, "concurrent.futures"),
        ({"show": "convesion"}, "Did you mean 'conversion'"),
        ({"uncertainty": case.solve()}, "not the result of a fit"),
    ):
        with pytest.raises(InputError, match=message):
            case.sweep({P: [2e7]}, **options)


def test_lists_frames_and_files_give_the_same_points(case, tmp_path):
    (tmp_path / "points.csv").write_text("run;Feed.Pressure (bar);bed.1.inlet_temperature [°C]\na;200,5;380\nb;;390\n")
    expected = [case.solve({P: 200.5e5, T1: 653.15})["conversion"], case.solve({T1: 663.15})["conversion"]]
    for points in (
        [{P: "200.5 bar", T1: 653.15}, {T1: "390 degC"}],
        pd.DataFrame({P: [200.5e5, None], T1: [653.15, 663.15]}),
        pd.DataFrame({P: [200.5e5, None], f"{T1} [degC]": [380, 390]}),
        tmp_path / "points.csv",
    ):
        sweep = case.sweep(points)
        assert sweep["conversion"] == pytest.approx(expected, rel=1e-8)
        assert sweep[P] == pytest.approx([200.5e5, case.inputs[P]])
    assert "column 'run' is not used" in sweep.warnings[0]


def test_a_table_may_hold_settings_and_inputs_that_the_case_does_not_give(case, tmp_path):
    (tmp_path / "points.csv").write_text("feed.flow [kmol/h],properties.eos,feed.temperature [degC]\n3600,SRK,200\n")
    planned = plan_of(case, tmp_path / "points.csv")
    changes = {"feed.flow": "1000.0 mol/s", "properties.eos": "SRK", "feed.temperature": pytest.approx(473.15)}
    assert planned.changes(0) == changes and not planned.notes


def test_settings_and_specifications_are_swept(case):
    sweep = case.sweep({"properties.eos": ["PR", "SRK"]})
    assert list(sweep["properties.eos"]) == ["PR", "SRK"]
    assert sweep["conversion"][1] == pytest.approx(Plant(case.inputs, "SRK").multibed()["conversion"], abs=5e-5)
    assert [label.get_text() for label in sweep.plot().axes[0].get_xticklabels()] == ["PR", "SRK"]

    outlet = "bed.1.outlet_temperature"
    specified = case.with_values({"specify.fix": {outlet: "780 K"}, "specify.free": [T1]})
    sweep = specified.sweep({outlet: "770:790:2 K", P: [210e5, 230e5]})
    for _, row in sweep.frame.iterrows():
        assert case.solve({T1: row[T1], P: row[P]})[outlet] == pytest.approx(row[outlet], abs=1e-4)
    with pytest.raises(InputError, match="is free in"):
        specified.sweep({T1: [650]})


def test_a_failed_point_is_marked_and_the_rest_go_on(case):
    sweep = case.sweep({P: [200e5, -1.0, 300e5]})
    assert list(sweep["status"]) == ["converged", "failed", "converged"] and sweep.status == "converged"
    assert np.isnan(sweep["conversion"][1]) and "must be positive" in sweep["error"][1]
    assert sweep.points[1]["values"] == {P: -1.0}
    assert "1 of 3 points failed" in sweep.warnings[0]
    assert sweep["warnings"][0] == "" and "temperature limit" in sweep["warnings"][2]


def test_an_extinguished_point_is_called_that_whichever_way_it_is_reached(example):
    sweep = example("autothermal").sweep({"feed.temperature": [480, 430, 450, 445]})
    assert ["extinguished" in text for text in sweep["warnings"]] == [False, True, False, True]
    assert list(sweep["conversion"] > 0.25) == [True, False, True, False]


def test_a_phase_that_is_absent_has_no_value(example):
    sweep = example("separator").sweep({"feed.temperature": [260, 420]})
    assert list(sweep["status"]) == ["converged"] * 2
    assert ["liquid.x.NH3" in point["values"] for point in sweep.points] == [True, False]


def test_ctrl_c_keeps_and_saves_what_is_done(cli, monkeypatch, tmp_path):
    solve, calls = sweep_run.Job.solve, []

    def solve_until_interrupted(job, changes):
        calls.append(changes)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return solve(job, changes)

    monkeypatch.setattr(sweep_run.Job, "solve", solve_until_interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status, data, _ = cli("--vary", f"{P}=200:220:9 bar", "--json", "--out", "out", "--show", "conversion")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (status, data["status"]) == (130, "interrupted")
    saved = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert list(saved["status"]) == ["converged"] * 3 + ["skipped"] * 6
    assert saved["conversion"].count() == 3


def test_the_command(cli, serial, tmp_path):
    status, data, err = cli("--vary", f"{T1}=650:655:2 K", "--vary", f"{P}=200 bar:220 bar:4", "--json")
    assert (status, err, data["varied"]) == (0, "", [T1, P])
    found = [point["values"]["conversion"] for point in data["points"]]
    assert found == pytest.approx(serial["conversion"][[0, 1, 2, 3, 8, 9, 10, 11]], rel=1e-8)
    assert data["values"]["catalyst.alpha"] == 0.66 and P not in data["values"]

    (tmp_path / "sweep.csv").write_text("feed.pressure [bar]\n200\n")
    status, out, _ = cli("--points", "sweep.csv", "--show", "bed.2.conversion")
    assert status == 0 and "bed.2.conversion [%]" in out
    for arguments, message in (
        (["--points", "sweep.csv", "--show", "conversion", "--out", "."], "would overwrite the input"),
        ([], "--vary --points is required"),
        (["--vary", P], "not NAME=FROM:TO:COUNT"),
        (["--vary", f"{P}=1:2:2 bar"] * 2, "varied twice"),
    ):
        status, _, err = cli(*arguments)
        assert status == 2 and message in err


def test_the_progress_bar_is_drawn_only_on_a_terminal(case, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for is_terminal in (False, True):
        stream = io.StringIO()
        stream.isatty = lambda answer=is_terminal: answer
        monkeypatch.setattr(sys, "stderr", stream)
        case.sweep({P: [200e5, 210e5]})
        assert ("2/2" in stream.getvalue()) == is_terminal


def test_standard_errors_agree_with_differences_of_an_independent_integration(case, cli, tmp_path):
    fit = case.fit(parameters=["catalyst.alpha", "catalyst.activity"])
    sweep = case.sweep({P: [200e5, 226e5]}, uncertainty=fit)
    fitted = {name: parameter["value"] for name, parameter in fit.parameters.items()}
    centre = np.array(list(fitted.values()))

    def conversion(x):
        return Plant(case.inputs | dict(zip(fitted, x, strict=True)) | {P: 200e5}, rtol=1e-11).multibed()["conversion"]

    axes = 0.01 * np.linalg.cholesky(fit.covariance.to_numpy()).T
    spread = np.linalg.norm([(conversion(centre + axis) - conversion(centre - axis)) / 0.02 for axis in axes])
    assert sweep["conversion"][0] == pytest.approx(conversion(centre), abs=5e-5)
    assert sweep["conversion.std_error"][0] == pytest.approx(spread, rel=5e-3)
    assert len(sweep.plot("conversion").axes[0].collections) == 1

    (tmp_path / "result.json").write_text(json.dumps(fit.to_dict()))
    _, data, _ = cli("--vary", f"{P}=200 bar", "--uncertainty", ".", "--json")
    assert data["points"][0]["std_errors"]["conversion"] == pytest.approx(sweep["conversion.std_error"][0], rel=1e-6)
    with pytest.raises(InputError, match="both swept and fitted"):
        case.sweep({"catalyst.alpha": [0.6]}, uncertainty=fit)


def test_two_inputs_give_a_family_of_lines_or_contours(serial):
    axis = serial.plot("conversion").axes[0]
    assert (axis.get_xlabel(), len(axis.lines)) == ("feed.pressure [atm]", 3)
    assert axis.lines[2].get_ydata() == pytest.approx(100 * serial["conversion"][8:])
    plane, bar = serial.plot("conversion", kind="contours").axes
    assert (plane.get_ylabel(), bar.get_ylabel()) == (f"{T1} [°C]", "conversion [%]")


def assert_same(sweep, serial):
    pd.testing.assert_frame_equal(sweep.frame, serial.frame, rtol=1e-7)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_processes_and_threads_give_the_same_answer(case, serial):
    assert_same(case.sweep(GRID, workers=2), serial)
    with ThreadPoolExecutor(3) as threads:
        assert_same(case.sweep(GRID, executor=threads), serial)


def test_the_points_of_a_lost_worker_are_marked(case):
    class Failing:
        batches = 0

        def submit(self, function, batch):
            self.batches += 1
            if self.batches > 1:
                raise BrokenProcessPool("killed")
            future = Future()
            future.set_result(function(batch))
            return future

    sweep = case.sweep({P: "200:220:4 bar"}, executor=Failing())
    assert list(sweep["status"]) == ["converged", "converged", "failed", "failed"]
    assert "worker failed" in sweep["error"][3]


def test_a_dask_cluster_compiles_the_case_once(case, serial):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, scheduler_kwargs=no_dashboard, **loopback) as dask,
        distributed.Client(dask) as client,
    ):
        assert_same(case.sweep(GRID, executor=client.get_executor()), serial)
        kept = client.submit(lambda: [id(case) for case in sweep_run._compiled.values()], pure=False).result()
        assert case.sweep({P: [2e7]}, executor=client).status == "converged"
        assert len(kept) == 1
        assert client.submit(lambda: [id(case) for case in sweep_run._compiled.values()], pure=False).result() == kept
        written, points = synloop.load("shift-bed"), {"catalyst.log_k": [2.0, 3.0]}
        assert_same(written.sweep(points, executor=client), written.sweep(points))


def test_rounding_errors_do_not_fill_a_plot(example):
    sweep = example("three-bed").sweep({"catalyst.alpha": [0.66, 0.66 + 1e-11]})
    low, high = sweep.plot("conversion").axes[0].get_ylim()
    assert high - low > 1
