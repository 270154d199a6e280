"""Equation-oriented models of ammonia converters, synthesis loops and high-pressure hydrogen phase equilibrium."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError, SolveError

if TYPE_CHECKING:
    from synloop.case import Case, load
    from synloop.io.outcome import read_result
    from synloop.models.kinetics import Parameter, RateLaw
    from synloop.result import Result

__version__ = "0.1.0"

__all__ = ["Case", "InputError", "Parameter", "RateLaw", "Result", "SolveError", "load", "read_result"]

_HOMES = {
    "Case": "case",
    "load": "case",
    "Result": "result",
    "read_result": "io.outcome",
    "Parameter": "models.kinetics",
    "RateLaw": "models.kinetics",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
