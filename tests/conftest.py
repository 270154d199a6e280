import json
import os
import tempfile
from functools import cache
from pathlib import Path

import pytest

import synloop
from synloop.cli import main


def pytest_configure(config):
    """The tests keep compiled models in a folder of their own, which their processes share."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="synloop-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ.update(SYNLOOP_CACHE_DIR=folder.name, SYNLOOP_CACHE="on", SYNLOOP_CACHE_MB="")


@pytest.fixture(scope="session")
def example():
    """Loads a shipped example, once."""
    return cache(synloop.load)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and data beside the repository."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data are not beside the repository")
    return folder


@pytest.fixture
def no_compiling(monkeypatch):
    """Fails the test if any case is compiled, and also if the way to compile one is renamed."""
    monkeypatch.setattr(synloop.Case, "simulator", property(lambda _: pytest.fail("A case was compiled.")))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder: its exit status, its output (parsed, with --json) and its errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in arguments else out, err

    return run
