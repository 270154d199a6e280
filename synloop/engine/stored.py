"""A compiled model as bytes, with no pickle: JSON that can name only the classes in `CLASSES`, and CasADi's tape."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

import casadi as ca
import numpy as np

from synloop import cache
from synloop.engine import model as parts
from synloop.engine.model import Model
from synloop.models.course import Course
from synloop.models.results import Peak, Reading
from synloop.numerics.marching import Grid

CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (*vars(parts).values(), Course, Grid, Peak, Reading)
    if isinstance(kind, type) and is_dataclass(kind)
}
"""The dataclasses that `engine.model` defines or imports, and those within them."""
_COLLECTIONS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


def kept(key: str | None, make: Callable[[], Model]) -> Model:
    """The model under this key in the cache, or else a new one, which is put there. With no key it is only made."""
    if key is None or not cache.is_on() or (software := cache.software()) is None:
        return make()
    name = cache.name_for(software, key)
    if (data := cache.read(name)) is not None:
        with suppress(ValueError, TypeError, LookupError, RuntimeError):
            return from_bytes(data)
    model = make()
    if not cache.is_edited():
        with suppress(TypeError):  # it holds something that is not plain data
            cache.write(name, to_bytes(model))
    return model


def to_bytes(model: Model) -> bytes:
    expressions: list[ca.SX] = []

    def plain(item: Any) -> Any:
        """A number or a text stands for itself. All else is a list that starts with its kind."""
        if item is None or isinstance(item, (str, int, float)):
            return item
        if isinstance(item, np.generic):
            return item.item()
        if isinstance(item, np.ndarray) and item.dtype.kind in "biuf":
            return ["array", item.dtype.str, item.shape, item.ravel().tolist()]
        if isinstance(item, ca.SX):
            expressions.append(item)
            return ["expression", len(expressions) - 1]
        if isinstance(item, dict):
            return ["dict", *([plain(key), plain(child)] for key, child in item.items())]
        if type(item) is _COLLECTIONS.get(kind := type(item).__name__):
            return [kind, *map(plain, item)]
        if type(item) is CLASSES.get(kind):
            return [kind, {field.name: plain(getattr(item, field.name)) for field in fields(item)}]
        raise TypeError(f"A compiled model cannot hold a {kind}.")

    text = json.dumps(plain(model))
    symbols = ca.vertcat(*ca.symvar(ca.veccat(*expressions)))
    return f"{text}\n{ca.Function('model', [symbols], expressions).serialize()}".encode()


def from_bytes(data: bytes) -> Model:
    text, tape = data.decode().split("\n")
    function = ca.Function.deserialize(tape)
    expressions = function.call(function.sx_in())

    def made(item: Any) -> Any:
        if not isinstance(item, list):
            return item
        kind, *rest = item
        if kind == "array":
            return np.array(rest[2], rest[0]).reshape(rest[1])
        if kind == "expression":
            return expressions[rest[0]]
        if kind == "dict":
            return {made(key): made(child) for key, child in rest}
        if kind in _COLLECTIONS:
            return _COLLECTIONS[kind](map(made, rest))
        return CLASSES[kind](**{name: made(child) for name, child in rest[0].items()})

    model = made(json.loads(text))
    if not isinstance(model, Model):
        raise TypeError("The entry is not a compiled model.")
    return model
