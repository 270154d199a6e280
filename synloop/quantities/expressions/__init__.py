"""Users' arithmetic: text to plain data, which is evaluated by the functions of `algebra` and never run as Python."""

from functools import lru_cache

from synloop.errors import InputError
from synloop.quantities.expressions.expression import Expression, Mistake
from synloop.quantities.units import quoted

MAX_LENGTH = 5000


def parse(text: object, field: str) -> Expression:
    """The expression that `text` spells. A mistake is an InputError that names `field` and shows the place."""
    if not isinstance(text, str):
        raise InputError(f'{field}: {quoted(text)} is not an expression. Write it as text, like "2 * feed.pressure".')
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"{field}: an expression has at most {MAX_LENGTH} characters, and this has {len(text)}. Name its parts."
        )
    try:
        return _parsed(text)
    except Mistake as mistake:
        raise mistake.within(text, field) from None


@lru_cache(maxsize=1024)
def _parsed(text: str) -> Expression:
    from synloop.quantities.expressions.grammar import steps_of  # a case with no expression does not wait for Lark

    return Expression(text, steps_of(text))
