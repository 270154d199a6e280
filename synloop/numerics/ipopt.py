"""IPOPT's options and log. Its C library prints past Python, so both need care."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

import numpy as np

from synloop.errors import InputError

Option = str | int | float

_HSL_SOLVERS = ("ma27", "ma57", "ma77", "ma86", "ma97")
_AMPL_OPTIONS = ("halt_on_ampl_error", "wantsol")  # known to the executable only


def new_problem(size: int, rows: int, callbacks: Any, *bounds: np.ndarray, options: Mapping[str, Any]) -> Any:
    """cyipopt's problem with these options. IPOPT would let an ipopt.opt in the working folder override them."""
    import cyipopt

    problem = cyipopt.Problem(size, rows, callbacks, *bounds)
    for option in {"option_file_name": "", **options}.items():
        problem.add_option(*option)
    return problem


def checked_options(options: Mapping[str, Any]) -> dict[str, Option]:
    """Options with the types that IPOPT wants. Those for an HSL solver that is not installed are dropped."""
    checked = {}
    for key, value in options.items():
        name = str(key).removeprefix("OF_")
        if value is None or name in _AMPL_OPTIONS:
            continue
        solver = value if name == "linear_solver" else name.partition("_")[0]
        if solver in _HSL_SOLVERS and not _has_linear_solver(solver):
            continue
        if name == "option_file_name" and value and not os.path.isfile(value):
            raise InputError(f"option_file_name is '{value}', and there is no such file. Correct it, or leave it out.")
        checked[name] = _typed(name, ("yes" if value else "no") if isinstance(value, bool) else str(value))
    return checked


@lru_cache(maxsize=256)
def _typed(name: str, text: str) -> Option:
    """IPOPT does not tell an option's type, so offer it each reading of the value."""
    readings: list[Option] = [text]
    with suppress(ValueError):
        number = float(text)
        readings += [number, int(number)] if number.is_integer() and abs(number) < 2**31 else [number]
    problem = _small_problem()
    with _silenced():
        for reading in readings:
            with suppress(TypeError):
                problem.add_option(name, reading)
                return reading
    raise InputError(f"IPOPT does not accept the option {name} = {text}. Check its spelling and its range.")


@lru_cache
def _has_linear_solver(name: str) -> bool:
    problem = _small_problem()
    with _silenced():
        try:
            for option in (("sb", "yes"), ("print_level", 0), ("linear_solver", name)):
                problem.add_option(*option)
        except TypeError:
            return False
        return problem.solve(np.ones(1))[1]["status"] == 0


def _small_problem() -> Any:
    return new_problem(1, 0, SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2.0 * x), options={})


@contextmanager
def _silenced() -> Iterator[None]:
    """Discard what C code prints."""
    flush = (ctypes.CDLL("ucrtbase") if sys.platform == "win32" else ctypes.CDLL(None)).fflush
    flush(None)
    original = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        flush(None)
        os.dup2(original, 1)
        os.close(original)


class Log:
    """Copies IPOPT's log file to `sys.stdout` as it grows, which reaches notebooks as well as terminals."""

    def __init__(self, options: dict[str, Option]) -> None:
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._path = Path(str(options.setdefault("output_file", os.path.join(self._folder.name, "ipopt.log"))))
        self._file: TextIO | None = None
        options.setdefault("file_print_level", options.get("print_level", 5))

    def forward(self) -> None:
        if self._file is None and self._path.exists():
            self._file = self._path.open(errors="replace")
        if self._file is not None:
            print(self._file.read(), end="", flush=True)

    def close(self) -> None:
        self.forward()
        if self._file is not None:
            self._file.close()
        self._folder.cleanup()
