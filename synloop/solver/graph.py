"""Pyomo expressions as CasADi expressions of one vector, which holds every variable and mutable parameter."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_logical_types, native_numeric_types
from pyomo.core.expr import numeric_expr, relational_expr
from pyomo.core.expr.numvalue import value

from synloop.errors import InputError
from synloop.solver.tape import FUNCTIONS, Tape

Leaf = Any
"""A Pyomo `VarData` or mutable `ParamData`."""


def residual(constraint: Any) -> Any:
    """The left side of an equality constraint minus its right side, as a Pyomo expression."""
    if not constraint.equality:
        raise InputError(f"Constraint '{constraint.name}' is not an equality, so it has no residual.")
    left, right = constraint.expr.args[:2]
    # Built directly, because Pyomo's operators may inspect their operands as trees.
    return numeric_expr.SumExpression([left, numeric_expr.NegationExpression((right,))])


class Graph:
    """Translates expressions, visiting each Python object once however many expressions share it.

    A named expression is read when first met; `named` pairs each with the content it had then.
    """

    def __init__(self, leaves: Iterable[Leaf] = ()) -> None:
        self.leaves: list[Leaf] = []
        self.named: list[tuple[Any, Any]] = []
        self.aliases: list[tuple[Leaf, int]] = []
        self._tape = Tape()
        self._positions: dict[int, int] = {}
        self._leaf_nodes: list[int] = []
        self._nodes: dict[int, int] = {}
        self._alive: list[Any] = []  # an id is only unique while its object lives
        self._rules: dict[type, Callable[..., int] | None] = {}
        self._symbols = ca.SX(0, 1)
        for leaf in leaves:
            self.index(leaf)

    def index(self, leaf: Leaf) -> int:
        """The position of a variable or mutable parameter in the vector. One not met before is appended."""
        position = self._positions.get(id(leaf))
        if position is None:
            if not _is_leaf(leaf):
                raise InputError(f"'{leaf}' is neither a single variable nor a mutable parameter.")
            position = self._positions[id(leaf)] = len(self.leaves)
            self.leaves.append(leaf)
            self._nodes[id(leaf)] = node = self._tape.symbol()
            self._leaf_nodes.append(node)
        return position

    def alias(self, leaf: Leaf, original: Leaf) -> None:
        """Let a variable that has not been met yet stand for another, in place of an equation between the two."""
        self._positions[id(leaf)] = position = self.index(original)
        self._nodes[id(leaf)] = self._leaf_nodes[position]
        self.aliases.append((leaf, position))

    @property
    def symbols(self) -> ca.SX:
        """The column of all leaves known so far."""
        if self._symbols.numel() != len(self.leaves):
            self._symbols = self._tape.column(self._leaf_nodes)
        return self._symbols

    def translate(self, expressions: Iterable[Any]) -> ca.SX:
        """A column with a row for each Pyomo expression or number."""
        with PauseGC():
            return self._tape.column([self._walk(expression) for expression in expressions])

    def residuals(self, constraints: Iterable[Any]) -> ca.SX:
        """A column with the `residual` of each equality constraint."""
        return self.translate(map(residual, constraints))

    def read(self) -> np.ndarray:
        """The leaves' values in the model. A variable with none gets a value inside its bounds."""
        values = [leaf.value for leaf in self.leaves]
        return np.array([_start(leaf) if x is None else x for leaf, x in zip(self.leaves, values, strict=True)], float)

    def write(self, w: np.ndarray, indices: Iterable[int] | None = None) -> None:
        """Store `w`, or its entries at `indices`, in the model, without checking bounds."""
        values = w.tolist()
        for position in range(min(len(values), len(self.leaves))) if indices is None else indices:
            leaf = self.leaves[position]
            if leaf.is_variable_type():
                leaf.set_value(values[position], skip_validation=True)
            elif leaf(exception=False) != values[position]:
                leaf.set_value(values[position])
        for leaf, position in self.aliases if indices is None else ():
            leaf.set_value(values[position], skip_validation=True)

    def _walk(self, root: Any) -> int:
        """Put an expression on the tape, operands first and without recursion."""
        nodes, rules, keep = self._nodes, self._rules, self._alive.append
        known, constant = nodes.get, self._tape.constant
        stack: list[Any] = []
        parent, remaining, operands = None, iter((root,)), list[int]()
        while True:
            for child in remaining:
                node = known(id(child))
                if node is None:
                    kind = child.__class__
                    if kind in native_numeric_types:
                        node = constant(child)
                    elif kind in rules or self._learn(child):
                        stack.append((parent, remaining, operands))
                        parent, remaining, operands = child, iter(child.args), []
                        break
                    else:
                        node = self._terminal(child)
                operands.append(node)
            else:
                if parent is None:
                    return operands[0]
                rule = rules[parent.__class__]
                nodes[id(parent)] = node = rule(*operands) if rule else self._special(parent, operands)
                keep(parent)
                parent, remaining, operands = stack.pop()
                operands.append(node)

    def _learn(self, item: Any) -> bool:
        """Whether `item` has operands. If so, note the rule for its class: None if it depends on the instance."""
        if not (hasattr(item, "is_expression_type") and item.is_expression_type()):
            return False
        if isinstance(item, numeric_expr.ExternalFunctionExpression):
            raise InputError(
                f"The external function '{item.getname()}' cannot be differentiated. Write it as Pyomo expressions."
            )
        tape = self._tape
        rules: dict[type, Callable[..., int]] = {
            numeric_expr.SumExpression: tape.sum,
            numeric_expr.ProductExpression: tape.multiply,
            numeric_expr.DivisionExpression: tape.divide,
            numeric_expr.PowExpression: tape.power,
            numeric_expr.NegationExpression: partial(tape.apply, "neg"),
            numeric_expr.Expr_ifExpression: tape.choose,
            numeric_expr.MaxExpression: lambda *operands: reduce(partial(tape.apply, "max"), operands),
            numeric_expr.MinExpression: lambda *operands: reduce(partial(tape.apply, "min"), operands),
            relational_expr.EqualityExpression: partial(tape.apply, "=="),
            relational_expr.NotEqualExpression: partial(tape.apply, "!="),
        }
        self._rules[type(item)] = next((rule for kind, rule in rules.items() if isinstance(item, kind)), None)
        return True

    def _special(self, item: Any, operands: list[int]) -> int:
        tape = self._tape
        if item.is_named_expression_type():
            self.named.append((item, item.args[0]))
            return operands[0]
        if isinstance(item, numeric_expr.UnaryFunctionExpression):
            name = "fabs" if item.getname() == "abs" else item.getname()
            if name in FUNCTIONS:
                return tape.apply(name, operands[0])
        if isinstance(item, relational_expr.InequalityExpression):
            return tape.apply("<" if item.strict else "<=", *operands)
        if isinstance(item, relational_expr.RangedExpression):
            sides = (tape.apply("<" if item.strict[i] else "<=", *operands[i : i + 2]) for i in (0, 1))
            return tape.multiply(*sides)
        raise InputError(f"'{item.getname()}' ({type(item).__name__}) is not a continuous algebraic operation.")

    def _terminal(self, item: Any) -> int:
        if item is None:
            raise InputError("An expression is empty. Give every named Expression that is used a value.")
        if _is_leaf(item):
            return self._leaf_nodes[self.index(item)]
        is_number = hasattr(item, "is_numeric_type") and item.is_numeric_type() and not item.is_indexed()
        if not (is_number or isinstance(item, (np.number, *native_logical_types))):
            raise InputError(f"'{item}' ({type(item).__name__}) is not a number or a numeric expression.")
        self._alive.append(item)
        self._nodes[id(item)] = node = self._tape.constant(float(value(item)))  # units count as 1
        return node


def _is_leaf(item: Any) -> bool:
    if not hasattr(item, "is_numeric_type") or not item.is_numeric_type():
        return False
    return item.is_variable_type() or (item.is_parameter_type() and not item.is_constant())


def _start(variable: Leaf) -> float:
    """A value for a variable that has none: near 1, since logarithms and quotients fail at 0, and off the bounds."""
    lower, upper = variable.bounds
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    if lower < 1.0 < upper:
        return 1.0
    nearest, inward = (lower, 1.0) if lower >= 1.0 else (upper, -1.0)
    return nearest + inward * min(0.5 * (upper - lower), max(1.0, 0.1 * abs(nearest)))
