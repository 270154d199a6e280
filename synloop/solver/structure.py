"""What a Pyomo block asks to have solved, and whether that is still what was translated."""

import math
from collections.abc import Iterator
from operator import is_
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.expr.relational_expr import EqualityExpression, RangedExpression
from pyomo.environ import Block, Constraint, Objective, Suffix

from synloop.errors import InputError
from synloop.solver.graph import Graph


class Statement:
    """The active constraints and objective of a block, with the expressions that they hold now."""

    def __init__(self, block: Any) -> None:
        found: dict[type, dict[int, Any]] = {Block: {}, Constraint: {}, Objective: {}}
        _collect(_members(block), found)
        self.blocks = list(found[Block].values())
        self.constraints = list(found[Constraint].values())
        objectives = list(found[Objective].values())
        if len(objectives) > 1:
            names = ", ".join(f"'{objective.name}'" for objective in objectives[:5])
            raise InputError(f"There are {len(objectives)} active objectives ({names}). Deactivate all but one.")
        self.objective: Any = objectives[0] if objectives else None
        self.sense = int(objectives[0].sense) if objectives else 1
        self._parts = [*self.constraints, *objectives]
        self._parts += [part.expr for part in self._parts]

    def same_as(self, other: "Statement") -> bool:
        """Compares by identity, which is sound because Pyomo replaces an expression and never alters it."""
        mine, theirs = self._parts, other._parts
        return self.sense == other.sense and len(mine) == len(theirs) and all(map(is_, mine, theirs))


class Translation:
    """A statement as columns of expressions: minimise `objective` with lower <= left - right <= upper.

    `right` is zero unless both sides of a constraint can vary. This is Pyomo's normal form, so duals have its signs.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.graph = graph = Graph()
        rows = [_normal_form(constraint) for constraint in statement.constraints]
        objective = 0.0 if statement.objective is None else statement.objective.expr
        column = graph.translate([objective, *(row[part] for part in range(4) for row in rows)])
        self.objective = statement.sense * column[0]
        count = len(rows)
        self.lower, self.left, self.right, self.upper = (
            column[1 + i * count : 1 + (i + 1) * count, 0] for i in range(4)
        )
        self.variables = [leaf for leaf in graph.leaves if leaf.is_variable_type()]
        for item in (*self.variables, *(named for named, _ in graph.named)):
            if getattr(item, "ctype", Block).__name__ in ("DerivativeVar", "Integral"):
                raise InputError(f"'{item.name}' is not discretised. Apply a Pyomo.DAE transformation first.")

    def holds_for(self, statement: Statement) -> bool:
        unchanged = all(named.args[0] is content for named, content in self.graph.named)
        return unchanged and self.statement.same_as(statement)


def _normal_form(constraint: Any) -> tuple[Any, Any, Any, Any]:
    """Lower, left, right and upper. Pyomo's own routine would walk shared subexpressions as a tree."""
    relation = constraint.expr
    if relation is None:
        raise InputError(f"Constraint '{constraint.name}' has no expression. Give it one or deactivate it.")
    if isinstance(relation, RangedExpression):
        lower, body, upper = relation.args
        return -math.inf if lower is None else lower, body, 0.0, math.inf if upper is None else upper
    left, right = relation.args
    equality = isinstance(relation, EqualityExpression)
    left, right = -math.inf if left is None else left, math.inf if right is None else right
    if not is_potentially_variable(right):
        return right if equality else -math.inf, left, 0.0, right
    if not is_potentially_variable(left):
        return left, right, 0.0, left if equality else math.inf
    return 0.0 if equality else -math.inf, left, right, 0.0


def _members(block: Any) -> list[Any]:
    if not isinstance(block, (Block, BlockData)):
        raise InputError(
            f"The solver needs a model or a Block of pyomo.environ (no kernel block), not a {type(block).__name__}."
        )
    if not block.parent_component().is_constructed():
        raise InputError(f"Model '{block.name}' is abstract. Solve the result of its create_instance().")
    if not block.active:
        raise InputError(f"Block '{block.name}' is deactivated. Activate it to solve it.")
    return list(_active(block)) if block.is_indexed() else [block]


def _active(component: Any) -> Iterator[Any]:
    return (member for member in component.values() if member.active)


def _collect(blocks: list[Any], found: dict[type, dict[int, Any]]) -> None:
    """Walk the blocks once. Keying on identity counts a component once however many references reach it."""
    for block in blocks:  # grows as sub-blocks are met
        if id(block) in found[Block]:
            continue
        found[Block][id(block)] = block
        for component in block.component_map().values():
            if not isinstance(component, ActiveComponent) or not component.active:
                continue
            kind = component.ctype
            if kind is Block:
                blocks += _active(component)
            elif kind in found:
                found[kind].update({id(member): member for member in component.values() if member.active})
            elif kind is not Suffix and any(True for _ in _active(component)):
                remedy = "Apply 'network.expand_arcs'" if kind.__name__ == "Arc" else "Reformulate or deactivate it"
                raise InputError(f"'{component.name}' ({kind.__name__}) is not a continuous constraint. {remedy}.")
