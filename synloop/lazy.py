"""Names that a package imports on first use, so that nobody waits for IDAES who does not need it."""

import time
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

IMPORTED_AT = time.time()
"""When synloop was imported. A module that is imported later is read as it is then."""


def importer(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`. `homes` gives the module, within the package, that defines each name."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find
