"""All that is commonly asked of a solution, as one column of expressions, so that one evaluation gives it."""

import re

import casadi as ca
import numpy as np

from synloop.engine.model import Model
from synloop.models.results import Reading
from synloop.numerics.collocation import to_bernstein
from synloop.numerics.functions import select

TOTAL, MESH_ERROR, LEAST_FLOW, LEAST_FRACTION, LEAST_MARGIN, COLDEST_GAS = range(6)
"""The first rows. An extreme passes over what is undefined, so it holds only if the total of all terms is finite."""

_NEVER_NEGATIVE = re.compile(r"\.(molar_flow|mass_flow|vapor_fraction)$|\.(x|y|y_dry)\.[^.]*$")
_AT_MOST_ALL = re.compile(r"(^|\.)(conversion|vapor_fraction)$")


class Survey:
    """`rows` places each result and detail in the `column`, and `streams` the numbers of each stream.

    `spans` places the lowest and the highest node of each bed's temperature and pressure. A third number is one that
    the profile does not exceed between its nodes either.
    """

    def __init__(self, model: Model) -> None:
        columns = {"streams": ca.SX(0, 1), "limits": ca.SX(0, 1)} | model.columns
        errors, streams, width = columns["errors"], columns["streams"], columns["streams"].numel()
        width //= len(model.streams) or 1
        table = np.arange(streams.numel()).reshape(len(model.streams), width or 5)
        is_gas = np.array([kind.treatment == "gas" for kind in model.streams.values()], bool)
        parts = [
            ca.sum1(ca.vertcat(0.0, errors, streams)),
            -_least(-ca.fabs(ca.vertcat(0.0, errors))),
            *(_least(select(streams, rows.ravel())) for rows in (table[:, 2], table[:, 5:])),
            _least(columns["limits"]),
            _least(select(streams, table[is_gas, 0])),
        ]
        self.spans: dict[tuple[str, str], slice] = {}
        for bed, stage in model.stages.items():
            points = stage.course.grid.points
            for name in ("temperature", "pressure"):
                nodes, self.spans[bed, name] = columns[bed, name], slice(len(parts), len(parts) + 3)
                elements = ca.hcat([nodes[k : k + points + 1] for k in range(0, nodes.numel() - 1, points)])
                bounds = ca.vec(ca.mtimes(to_bernstein(points)[1:-1], elements))
                parts += [_least(nodes), -_least(-nodes), -_least(-bounds)]

        results, details = (
            [n for n in named if isinstance(named[n], Reading)] for named in (model.results, model.details)
        )
        self.rows = {name: row for row, name in enumerate([*results, *details], len(parts))}
        first = len(parts) + len(results) + len(details)
        self.all_streams = slice(first, None)
        self.streams = {name: slice(first + k * width, first + (k + 1) * width) for k, name in enumerate(model.streams)}
        self.results = _within_range(columns["results"], results)
        self.column = ca.vertcat(*parts, self.results, columns["details"], streams)


def _least(column: ca.SX) -> ca.SX:
    return ca.mmin(ca.densify(column)) if column.numel() else ca.SX(np.inf)


def _within_range(column: ca.SX, names: list[str]) -> ca.SX:
    """A solution that is outside these ranges by more than rounding is refused for its streams."""
    column = ca.SX(column)
    for pattern, sign, limit in ((_NEVER_NEGATIVE, -1.0, 0.0), (_AT_MOST_ALL, 1.0, 1.0)):
        if rows := [row for row, name in enumerate(names) if pattern.search(name)]:
            column[rows] = ca.if_else(sign * column[rows] > limit, limit, column[rows])
    return column
