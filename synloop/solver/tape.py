"""A list of scalar operations in which no operation appears twice, and its conversion to CasADi."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca

FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "ceil", "floor", "fabs"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)

# Each operation, on floats and on CasADi vectors.
_OPERATIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "+": (operator.add, ca.plus),
    "-": (operator.sub, ca.minus),
    "*": (operator.mul, ca.times),
    "/": (operator.truediv, ca.rdivide),
    "**": (math.pow, ca.power),
    "neg": (operator.neg, operator.neg),
    "<": (operator.lt, ca.lt),
    "<=": (operator.le, ca.le),
    "==": (operator.eq, ca.eq),
    "!=": (operator.ne, ca.ne),
    "max": (max, ca.fmax),
    "min": (min, ca.fmin),
    "gate": (
        lambda condition, value: value if condition else 0.0,
        lambda condition, value: ca.if_else(condition, value, 0),
    ),
    **{name: (getattr(math, name), getattr(ca, name)) for name in FUNCTIONS},
}
_NONE = -1  # the second operand of a function of one argument
_RUN = 8  # terms added in sequence; longer sums are split, which keeps the tape shallow
_LARGEST_EXPANDED_POWER = 8


class Tape:
    """Numbered values: symbols, constants and operations on earlier values.

    A call into CasADi costs as much as tens of nodes, so nodes wait until `column` asks for them. Then all those of
    one depth and operation are made by one vector operation.
    """

    def __init__(self) -> None:
        self._depth: list[int] = []
        self._constants: dict[int, float] = {}
        self._numbers: dict[Any, int] = {}
        self._waiting_symbols: list[int] = []
        self._waiting_constants: list[int] = []
        self._waiting: defaultdict[tuple[int, str], list[int]] = defaultdict(list)  # node, left, right, node, ...
        self._made = ca.SX.zeros(2)
        self.zero, self.one, self._minus_one = self.constant(0.0), self.constant(1.0), self.constant(-1.0)

    def symbol(self) -> int:
        node = len(self._depth)
        self._depth.append(0)
        self._waiting_symbols.append(node)
        return node

    def constant(self, value: float) -> int:
        node = self._numbers.get(value)
        if node is None:
            node = self._numbers[value] = len(self._depth)
            self._depth.append(0)
            self._constants[node] = float(value)
            self._waiting_constants.append(node)
        return node

    def apply(self, operation: str, left: int, right: int = _NONE) -> int:
        key = (operation, left, right)
        node = self._numbers.get(key)
        if node is not None:
            return node
        if left in self._constants and (right == _NONE or right in self._constants):
            return self._fold(operation, left, right)
        depths = self._depth
        depth = depths[left]
        if right != _NONE and depths[right] > depth:
            depth = depths[right]
        node = self._numbers[key] = len(depths)
        depths.append(depth + 1)
        self._waiting[depth, operation] += (node, left, right)
        return node

    def add(self, left: int, right: int) -> int:
        if left > right:
            left, right = right, left
        return right if left == self.zero else self.apply("+", left, right)

    def multiply(self, left: int, right: int) -> int:
        if left > right:
            left, right = right, left
        if left > self._minus_one:
            return self.apply("*", left, right)
        if left == self._minus_one:
            return self.apply("neg", right)
        return right if left == self.one else self.zero

    def divide(self, left: int, right: int) -> int:
        return left if right == self.one else self.apply("/", left, right)

    def power(self, base: int, exponent: int) -> int:
        value = self._constants.get(exponent)
        if value == 0.5:
            return self.apply("sqrt", base)
        if value is None or not value.is_integer() or abs(value) > _LARGEST_EXPANDED_POWER:
            return self.apply("**", base, exponent)
        product = self.one
        for bit in f"{abs(int(value)):b}":
            product = self.multiply(product, product)
            if bit == "1":
                product = self.multiply(product, base)
        return product if value >= 0 else self.divide(self.one, product)

    def sum(self, *terms: int) -> int:
        while len(terms) > _RUN:
            terms = tuple(self.sum(*terms[start : start + _RUN]) for start in range(0, len(terms), _RUN))
        total = terms[0] if terms else self.zero
        for term in terms[1:]:
            total = self.add(total, term)
        return total

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        unmet = self.apply("==", condition, self.zero)
        return self.add(self.apply("gate", condition, then), self.apply("gate", unmet, otherwise))

    def column(self, nodes: Sequence[int]) -> ca.SX:
        """The given values as a dense CasADi column."""
        if self._made.numel() < len(self._depth):
            self._made = ca.vertcat(self._made, ca.SX.zeros(len(self._depth)))
        made = self._made
        if self._waiting_symbols:
            made.set_nz(ca.SX.sym("w", len(self._waiting_symbols)), False, self._waiting_symbols)
        if self._waiting_constants:
            values = ca.DM([self._constants[node] for node in self._waiting_constants])
            made.set_nz(ca.SX(values), False, self._waiting_constants)
        for (_, operation), entries in sorted(self._waiting.items()):
            operands = [made.get_nz(False, entries[1::3])]
            if entries[2] != _NONE:
                operands.append(made.get_nz(False, entries[2::3]))
            made.set_nz(_OPERATIONS[operation][1](*operands), False, entries[::3])
        self._waiting_symbols, self._waiting_constants = [], []
        self._waiting.clear()
        return made.get_nz(False, list(nodes)) if nodes else ca.SX(0, 1)

    def _fold(self, operation: str, *operands: int) -> int:
        try:
            value = _OPERATIONS[operation][0](*(self._constants[node] for node in operands if node != _NONE))
        except (ArithmeticError, ValueError):
            value = math.nan
        return self.constant(float(value))
