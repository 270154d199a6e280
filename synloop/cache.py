"""The user's cache folder: entries of bytes, each under a key that covers all that went into it.

Nothing here ever fails. An entry that cannot be read, or is not what was written under its key, is a miss, and one that
cannot be written is dropped. Processes need no lock, since an entry appears whole or not at all.
"""

import hashlib
import math
import os
import re
import sys
import time
import zlib
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from synloop.errors import InputError
from synloop.files import write_atomic
from synloop.lazy import IMPORTED_AT

__all__ = ["clear", "folder", "is_on", "limit", "usage"]

DEFAULT_MEGABYTES = 200.0
_LIBRARIES = ("casadi", "chemicals", "idaes", "numpy", "pint", "pydantic", "pyomo", "scipy")
_OURS = re.compile(r"[0-9a-f]{40}\.model|\.synloop-[0-9a-f]{12}\.tmp")
_SEAL = hashlib.sha256().digest_size


def switch(variable: str) -> bool:
    """Whether an environment variable leaves something on."""
    return os.environ.get(variable, "").strip().lower() not in ("0", "off", "no", "false")


def is_on() -> bool:
    return switch("SYNLOOP_CACHE") and limit() > 0


def folder() -> Path:
    """SYNLOOP_CACHE_DIR, or else the place that the operating system has for caches."""
    if chosen := os.environ.get("SYNLOOP_CACHE_DIR"):
        return Path(os.path.expanduser(chosen))
    from platformdirs import user_cache_path

    return user_cache_path("synloop", appauthor=False)


def limit() -> float:
    """In bytes. Beyond it, the entries that were used longest ago are removed."""
    text = os.environ.get("SYNLOOP_CACHE_MB", "").strip()
    with suppress(ValueError):
        if 0 <= (megabytes := float(text or DEFAULT_MEGABYTES)) < math.inf:
            return 1e6 * megabytes
    raise InputError(f"SYNLOOP_CACHE_MB is {text[:60]!r}. Give a number of megabytes, like 500, or unset it.")


def usage() -> tuple[int, int]:
    """The number of entries, and their bytes."""
    sizes = [size for _, size, _ in _entries()]
    return len(sizes), sum(sizes)


def clear() -> int:
    """Remove every entry, and no other file. Returns how many were removed."""
    return sum(_remove(path) for *_, path in _entries())


def name_for(*parts: str) -> str:
    """The name of the entry that is made of these parts."""
    return f"{hashlib.sha256(repr(parts).encode()).hexdigest()[:40]}.model"


def read(name: str) -> bytes | None:
    with suppress(OSError, RuntimeError, zlib.error):
        path = folder() / name
        if is_on() and _is_private(path.parent) and path.is_file() and path.stat().st_size <= limit():
            stored = path.read_bytes()
            if stored[:_SEAL] == _seal(name, stored[_SEAL:]):
                with suppress(OSError):
                    os.utime(path)
                return zlib.decompress(stored[_SEAL:])
    return None


def write(name: str, data: bytes) -> None:
    if not is_on() or len(packed := zlib.compress(data, 1)) + _SEAL > limit():
        return
    with suppress(OSError, RuntimeError, InputError):
        folder().mkdir(0o700, parents=True, exist_ok=True)
        if _is_private(folder()):
            room = limit() - _SEAL - len(packed)
            for _, size, path in sorted(_entries(), reverse=True):
                if (room := room - size) < 0:
                    _remove(path)
            write_atomic(folder() / name, _seal(name, packed) + packed)


@cache
def software() -> str | None:
    """A digest of synloop's own files and of the versions of its libraries.

    None if a file has changed since synloop was imported, since the code that runs may then be the old or the new.
    """
    digest = hashlib.sha256(repr((sys.version, sys.byteorder, sys.maxsize)).encode())
    try:
        digest.update(repr([_installed(library) for library in _LIBRARIES]).encode())
        for path in (paths := _sources()):
            digest.update(hashlib.sha256(path.read_bytes()).digest() + path.name.encode())
    except (OSError, ValueError):
        return None
    return digest.hexdigest() if paths and not is_edited() else None


def _installed(library: str) -> list[object]:
    """Where and when it was installed, and its version as the names of its metadata give it. Reading those is slow."""
    if (spec := find_spec(library)) is None or spec.origin is None:
        return []
    status, beside = os.stat(spec.origin), os.listdir(Path(spec.origin).parents[1])
    return [spec.origin, status.st_mtime_ns, sorted(name for name in beside if name.lower().startswith(library))]


def is_edited() -> bool:
    """Whether a file of synloop has been written since it was imported, as happens in an editable install."""
    try:
        return any(IMPORTED_AT <= path.stat().st_mtime <= time.time() for path in _sources())
    except OSError:
        return True


@cache
def _sources() -> list[Path]:
    found = []
    for parent, children, names in os.walk(Path(__file__).parent):
        children[:] = sorted(set(children) - {"__pycache__", "examples"})
        found += [Path(parent, name) for name in sorted(names) if name.endswith((".py", ".toml"))]
    return found


def _seal(name: str, packed: bytes) -> bytes:
    return hashlib.sha256(name.encode() + packed).digest()


def _is_private(path: Path) -> bool:
    """Entries hold code, so a folder that any user can write to, or that is another's, is not used."""
    status = path.stat()
    return not hasattr(os, "geteuid") or (status.st_uid in (os.geteuid(), 0) and not status.st_mode & 0o002)


def _entries() -> list[tuple[float, int, Path]]:
    """When each was last used, its size and its path."""
    found = []
    with suppress(OSError, RuntimeError):
        for path in (path for path in folder().iterdir() if _OURS.fullmatch(path.name)):
            with suppress(OSError):
                status = path.stat()
                found.append((status.st_mtime, status.st_size, path))
    return found


def _remove(path: Path) -> bool:
    try:
        path.unlink()
    except OSError:
        return False
    return True
