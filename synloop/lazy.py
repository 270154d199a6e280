"""Names that a package imports on first use, so that nobody waits for IDAES who does not need it."""

import atexit
import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from typing import Any

IMPORTED_AT = time.time()
"""When synloop was imported. A module that is imported later is read as it is then."""


def _house_idaes() -> None:
    """As it is imported, IDAES makes a folder in the user's home, and fails if it cannot. It then gets another."""
    home = os.environ.get("HOME", "")
    is_writable = os.path.isdir(home) and os.access(home, os.W_OK | os.X_OK)
    if (
        os.name == "posix"
        and "IDAES_DATA" not in os.environ
        and not (is_writable or os.path.isdir(f"{home}/.idaes/bin"))
    ):
        import shutil
        import tempfile

        with suppress(OSError):
            os.environ["IDAES_DATA"] = folder = tempfile.mkdtemp(prefix="synloop-idaes-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)


_house_idaes()


def importer(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`. `homes` gives the module, within the package, that defines each name."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find
