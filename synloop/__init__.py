"""Equation-oriented models of ammonia converters, synthesis loops and high-pressure hydrogen phase equilibrium."""

from typing import TYPE_CHECKING

from synloop.errors import InputError, SolveError
from synloop.lazy import importer

if TYPE_CHECKING:
    from synloop.case import Case, load
    from synloop.models.kinetics import Parameter, RateLaw
    from synloop.reports.outcome import read_result
    from synloop.result import Result

__version__ = "0.2.0"

__all__ = ["Case", "InputError", "Parameter", "RateLaw", "Result", "SolveError", "load", "read_result"]

_HOMES = {
    "Case": "case",
    "load": "case",
    "Result": "result",
    "read_result": "reports.outcome",
    "Parameter": "models.kinetics",
    "RateLaw": "models.kinetics",
}
__getattr__ = importer(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
