"""The two ways a request can fail."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input is wrong. The message names the field, the value and the remedy."""


class SolveError(RuntimeError):
    """The input is valid but no solution was found. The message names the likely cause."""


def no_value(names: Iterable[str]) -> str:
    return f"{', '.join(names)} has no value here: that phase or event is absent, or an expression is undefined."


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the known names nearest to a mistyped one, or a short list of them all."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower()[:200], by_lower, n=3, cutoff=0.6)
    if nearest:
        return "Did you mean " + " or ".join(f"'{by_lower[match]}'" for match in nearest) + "?"
    names = list(by_lower.values())
    return "Choose from: " + ", ".join(names[:20]) + (" ..." if len(names) > 20 else ".")
