"""Compiled models on disk: whatever the state of the folder, the answer is that of a fresh compilation."""

import json
import os
import pickle
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor

import pytest

import synloop
from synloop import cache
from synloop.engine.stored import from_bytes, to_bytes
from synloop.flowsheets.keys import key_of
from synloop.flowsheets.sheet import PlantSheet
from synloop.models.units import Heater
from synloop.tables.casefile import examples

CASE = "water-gas-shift"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SYNLOOP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "is_edited", lambda: False)
    return tmp_path / "cache"


@pytest.fixture
def compilations(monkeypatch):
    """Grows by one each time that a model is compiled."""
    made, compiler = [], PlantSheet._compiler.__func__
    monkeypatch.setattr(PlantSheet, "_compiler", classmethod(lambda *given: made.append(1) or compiler(*given)))
    return made


def values(name=CASE, changes=None):
    return synloop.load(name).with_values(changes or {}).solve().values


@pytest.mark.parametrize(
    ("name", "changes", "study"),
    [
        ("three-bed", {"feed.pressure": "180 bar"}, lambda case: case.optimize().values),
        ("autothermal", {"catalyst.activity": 1.1}, lambda case: case.sensitivities().stack().to_dict()),
        ("modern-loop", {"unit.chiller.temperature": "-5 degC"}, lambda case: case.solve().values),
    ],
)
def test_a_model_kept_from_other_numbers_gives_the_same_answer(folder, compilations, monkeypatch, name, changes, study):
    values(name)
    compilations.clear()
    cached = study(synloop.load(name).with_values(changes))
    assert not compilations
    monkeypatch.setenv("SYNLOOP_CACHE", "off")
    assert cached == pytest.approx(study(synloop.load(name).with_values(changes)), rel=1e-12)
    assert compilations


def test_a_second_run_imports_no_modelling_library(folder):
    script = (
        "import sys, synloop.cli; synloop.cli.main(['run', 'shift-bed', '--json', '--set', 'feed.pressure=2 bar'])\n"
        "assert not {'idaes', 'pyomo', 'pandas', 'pint'} & sys.modules.keys()"
    )
    expected = values("shift-bed", {"feed.pressure": "2 bar"})
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert json.loads(ran.stdout)["values"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:100] + bytes([data[100] ^ 1]) + data[101:],
        lambda data: pickle.dumps({"model": 1}),
    ],
)
def test_a_damaged_entry_is_replaced(folder, compilations, damage):
    expected = values()
    for entry in folder.iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    count = len(compilations)
    assert values() == expected == values()
    assert len(compilations) == 2 * count


def test_the_entry_of_another_structure_is_not_taken(folder):
    expected = values()
    own = set(folder.iterdir())
    values("shift-bed")
    foreign = (set(folder.iterdir()) - own).pop()
    for entry in own:
        entry.write_bytes(foreign.read_bytes())
    assert values() == expected


def test_other_software_does_not_use_the_entry(folder, compilations, monkeypatch):
    values()
    count = len(compilations)
    monkeypatch.setattr(cache, "software", lambda: "another version")
    values()
    assert len(compilations) == 2 * count


def test_a_folder_that_cannot_be_made_or_a_full_disk_costs_only_time(folder, monkeypatch):
    folder.write_text("a file in its place")
    expected = values()
    folder.unlink()

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert values() == expected
    assert not list(folder.iterdir())


def test_writers_at_once_never_show_half_an_entry(folder):
    name, contents = cache.name_for("shared"), [os.urandom(200_000) for _ in range(4)]

    def write_and_read(data):
        cache.write(name, data)
        return cache.read(name)

    with ThreadPoolExecutor(4) as pool:
        assert all(found in contents for found in pool.map(write_and_read, contents * 5))


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    monkeypatch.setenv("SYNLOOP_CACHE_MB", "0.035")
    names = [cache.name_for(str(number)) for number in range(4)]
    for age, name in enumerate(names[:3]):
        cache.write(name, os.urandom(10_000))
        os.utime(folder / name, (age, age))
    cache.read(names[0])
    cache.write(names[3], os.urandom(10_000))
    assert {path.name for path in folder.iterdir()} == {names[0], names[2], names[3]}


def test_the_commands_switch_it_off_show_it_and_clear_it(folder, command, monkeypatch):
    assert command("run", CASE, "--no-cache")[0] == 0
    assert not folder.exists()
    command("run", CASE)
    (folder / "notes.txt").write_text("a user's own file")
    count = command("cache", "--json")[1]["entries"]
    assert command("cache", "clear", "--json")[1]["removed"] == count > 0
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]
    monkeypatch.setenv("SYNLOOP_CACHE_MB", "plenty")
    status, _, error = command("run", CASE)
    assert status == 2
    assert "SYNLOOP_CACHE_MB is 'plenty'" in error


def test_the_key_follows_the_structure_and_not_the_inputs():
    case = synloop.load("three-bed")
    others = [{"properties.eos": "SRK"}, {"mesh.points": 3}, {"feed.flow": "2000 mol/s"}, {"bed.3": None}]
    assert key_of(case.with_values({"feed.pressure": "100 bar"}).spec) == key_of(case.spec)
    assert len({key_of(case.spec), *(key_of(case.with_values(other).spec) for other in others)}) == 1 + len(others)


def test_a_case_with_its_users_code_has_no_key():
    class Boiler(Heater):
        pass

    law = synloop.RateLaw(stoichiometry={"N2": -1, "H2": -3, "NH3": 2}, rate=lambda gas, parameters: 1.0)
    assert key_of(synloop.load("quench").with_values({"catalyst": {"rate": law}}).spec) is None
    tables = tomllib.loads(examples()["modern-loop"].read_text("utf-8"))
    assert key_of(synloop.load(tables).spec) is not None
    tables["unit"]["chiller"]["type"] = Boiler
    assert key_of(synloop.load(tables).spec) is None


@pytest.mark.parametrize("name", ["modern-loop", "radial-bed"])
def test_a_model_is_stored_whole(example, name):
    """This fails if a field is added that is not plain data, since no model would then be kept."""
    data = to_bytes(example(name).simulator.system.model)
    assert to_bytes(from_bytes(data)).split(b"\n")[0] == data.split(b"\n")[0]


def test_a_flash_needs_no_modelling_library_even_the_first_time(folder):
    script = (
        "import sys, synloop.cli; assert synloop.cli.main(['run', 'separator']) == 0\n"
        "assert not {'idaes', 'pyomo'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)


def test_a_user_with_no_home_gets_the_answer(monkeypatch):
    expected = values()
    for name in ("SYNLOOP_CACHE_DIR", "XDG_CACHE_HOME", "IDAES_DATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", os.path.join(os.devnull, "home"))
    ran = subprocess.run([sys.executable, "-m", "synloop", "run", CASE, "--json"], capture_output=True, check=True)
    assert json.loads(ran.stdout)["values"] == pytest.approx(expected, rel=1e-9)
