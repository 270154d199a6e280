"""A parsed expression: its steps in postfix order, and their evaluation."""

import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from synloop import algebra
from synloop.algebra import Scalar
from synloop.errors import InputError, suggestion

T = TypeVar("T")

FUNCTIONS: dict[str, tuple[Callable[..., Scalar], np.ufunc]] = {
    "exp": (algebra.exp, np.exp),
    "log": (algebra.log, np.log),
    "log10": (algebra.log10, np.log10),
    "sqrt": (algebra.sqrt, np.sqrt),
    "tanh": (algebra.tanh, np.tanh),
    "abs": (algebra.absolute, np.abs),
    "min": (algebra.minimum, np.minimum),
    "max": (algebra.maximum, np.maximum),
}
"""Each on any kind of value, and as NumPy has it, which gives infinity or NaN where Python would raise."""
_OPERATIONS: dict[str, tuple[Callable[..., Scalar], np.ufunc]] = FUNCTIONS | {
    "+": (operator.add, np.add),
    "-": (operator.sub, np.subtract),
    "*": (operator.mul, np.multiply),
    "/": (operator.truediv, np.divide),
    "^": (operator.pow, np.power),
    "negative": (operator.neg, np.negative),
}
_SHOWN = 36  # characters on each side of a mistake


class Mistake(Exception):
    """What is wrong, in sentences, and where in the text, counted from 0."""

    def __init__(self, complaint: str, place: int) -> None:
        super().__init__(complaint, place)
        self.complaint, self.place = complaint, place

    def within(self, text: str, field: str) -> InputError:
        start, end = max(self.place - _SHOWN, 0), self.place + _SHOWN
        before, after = (
            "..." * (start > 0) + text[start : self.place],
            text[self.place : end] + "..." * (end < len(text)),
        )
        line = "".join(c if c.isprintable() else " " for c in before + after)
        return InputError(
            f"{field}, at character {self.place + 1}: {self.complaint}\n    {line}\n    {' ' * len(before)}^"
        )


class Step(NamedTuple):
    """A "number" in SI with the `text` of its unit, a "name", or an operation on the values before it."""

    operation: str
    place: int
    text: str = ""
    number: float = 0.0


@dataclass(frozen=True)
class Expression:
    """Plain data: it can be compared, hashed and pickled."""

    text: str
    steps: tuple[Step, ...]

    @classmethod
    def of_name(cls, name: str) -> "Expression":
        """One name, whatever characters it holds."""
        return cls(name, (Step("name", 0, name),))

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    @property
    def names(self) -> tuple[str, ...]:
        """The names that it reads, in the order of their first use."""
        return tuple(dict.fromkeys(step.text for step in self.steps if step.operation == "name"))

    def evaluate(self, lookup: Callable[[str], Scalar] | Mapping[str, Scalar]) -> Scalar:
        """Its value, from the SI value of each name: floats, NumPy arrays, or Pyomo or CasADi expressions.

        Numbers outside a function's domain give NaN, and an overflow gives infinity.
        """
        read = lookup if callable(lookup) else lookup.__getitem__

        def value(step: Step, *operands: Scalar) -> Scalar:
            if operands:
                return apply(step.operation, *operands)
            found = read(step.text) if step.operation == "name" else step.number
            return float(found) if isinstance(found, (float, int)) else found

        with np.errstate(all="ignore"):
            return self.fold(value)

    def fold(self, visit: Callable[..., T]) -> T:
        """Call `visit(step, *operands)` for each step, where the operands are what earlier calls returned."""
        stack: list[T] = []
        for step in self.steps:
            first = len(stack) - (_OPERATIONS[step.operation][1].nin if step.operation in _OPERATIONS else 0)
            stack[first:] = [visit(step, *stack[first:])]
        return stack[0]

    def require(self, known: Collection[str], field: str) -> None:
        """Refuse a name that is not among these, and offer the nearest."""
        for step in self.steps:
            if step.operation == "name" and step.text not in known:
                longer = [n for n in known if n.startswith(step.text) and self.text.startswith(n, step.place)]
                hint = f"Write it in quotes: '{max(longer, key=len)}'." if longer else suggestion(step.text, known)
                raise Mistake(f"there is no '{step.text[:80]}'. {hint}", step.place).within(self.text, field)


def apply(operation: str, *operands: Scalar) -> Scalar:
    """One operation. On numbers it follows IEEE 754, as a compiled model does."""
    general, on_numbers = _OPERATIONS[operation]
    try:
        result: Any = general(*operands)
    except (ArithmeticError, ValueError):
        if not all(isinstance(operand, float) for operand in operands):
            return np.nan  # Pyomo refuses to divide by a plain zero
        with np.errstate(all="ignore"):
            return float(on_numbers(*operands))
    return np.nan if isinstance(result, complex) else result


def in_order(named: Mapping[str, Expression], field: str) -> list[str]:
    """The names, each after those that its expression uses. A circle is refused."""
    uses = {name: [used for used in expression.names if used in named] for name, expression in named.items()}
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{field}.{circle[0]} is defined by itself: {' uses '.join(circle)}. Break the circle."
        ) from None
    ordered: dict[str, None] = {}
    while len(ordered) < len(uses):  # as near to the order given as can be
        for name, used in uses.items():
            if all(other in ordered for other in used):
                ordered.setdefault(name)
    return list(ordered)
