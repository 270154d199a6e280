"""The key under which a compiled model is kept on disk: all that a case says, but for the numbers of its inputs."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

from pydantic import BaseModel


class _UsersCode(Exception):
    """No key can cover what a user's function or class does, since it may read anything."""


def key_of(spec: Any, *choices: Any) -> str | None:
    """`choices` are whatever else the model was built from. None if the case holds Python code of its user's."""
    try:
        return repr(_plain([type(spec), spec.structure, list(spec.inputs), spec.fluid.names, choices]))
    except _UsersCode:
        return None


def _plain(item: Any) -> Any:
    if item is None or isinstance(item, (str, int)):
        return item
    if isinstance(item, float):
        return float(item), getattr(item, "unit", "")
    if isinstance(item, Mapping):
        return ["mapping", *map(_plain, item.items())]
    if isinstance(item, (list, tuple)):
        return list(map(_plain, item))
    if isinstance(item, (set, frozenset)):
        return sorted(map(_plain, item), key=repr)
    if isinstance(item, type) and item.__module__.startswith("synloop."):
        return f"{item.__module__}:{item.__qualname__}"
    if isinstance(item, Enum):
        return _plain([type(item), item.name])
    if isinstance(item, BaseModel):
        return _plain([type(item), dict(item)])
    if is_dataclass(item) and not isinstance(item, type):
        return _plain([type(item), {field.name: getattr(item, field.name) for field in fields(item)}])
    raise _UsersCode
