"""The units in force while a case or an outcome is at work, so that no code beneath them has to pass units along."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, wraps
from types import FunctionType
from typing import Any

from synloop.quantities.choice import Units

_IN_FORCE: ContextVar[Units | None] = ContextVar("units", default=None)
_USUAL = Units()


def in_force(otherwise: Units = _USUAL) -> Units:
    return _IN_FORCE.get() or otherwise


@contextmanager
def speaking(units: Units) -> Iterator[None]:
    """Put these units in force."""
    token = _IN_FORCE.set(units)
    try:
        yield
    finally:
        _IN_FORCE.reset(token)


class Speaker:
    """Each public method and property of a subclass runs with `display_units` in force, unless some are already.

    So a study speaks as the case that began it, whatever variants it solves. A method also hears the units in its
    arguments: asked for 1500 t/d, it answers in t/d.
    """

    display_units: Units = _USUAL

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if name.startswith("_") or name == "display_units":
                continue
            if isinstance(member, FunctionType):
                setattr(cls, name, _speaks(member))
            elif isinstance(member, property) and member.fget:
                setattr(cls, name, member.getter(_speaks(member.fget)))
            elif isinstance(member, cached_property):
                member.func = _speaks(member.func)

    def units_of_call(self, method: str, args: tuple[Any, ...], options: dict[str, Any]) -> Units:
        """A sigma is a difference under the name of a level, so it has no say."""
        return self.display_units.hearing(*args, *(item for key, item in options.items() if key != "sigma"))


def _speaks(method: Callable[..., Any]) -> Callable[..., Any]:
    if method.__name__ == Speaker.units_of_call.__name__:
        return method

    @wraps(method)
    def spoken(self: Speaker, /, *args: Any, **options: Any) -> Any:
        if _IN_FORCE.get() is not None:
            return method(self, *args, **options)
        token = _IN_FORCE.set(self.units_of_call(method.__name__, args, options))
        try:
            return method(self, *args, **options)
        finally:
            _IN_FORCE.reset(token)

    return spoken
