"""Compiled tests that show, in microseconds, that a slow check of a solution would find nothing."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import casadi as ca

from synloop.engine.system import Probe, System
from synloop.errors import InputError

_USES_BEFORE_COMPILING = 20


class Symbolic:
    """Stands for any solution of a system. It gives expressions where a solution gives numbers."""

    def __init__(self, system: System) -> None:
        self._model, self.sheet = system.model, system.sheet

    def __getitem__(self, name: str) -> ca.SX:
        """One of the quantities that can be given."""
        return self._model.symbols[self._model.slots[name]]

    def profile(self, bed: str, name: str) -> ca.SX:
        return self._model.columns[bed, name]

    def compressibility(self, stream: str) -> ca.SX:
        streams, column = list(self._model.streams), self._model.columns["streams"]
        return column[streams.index(stream) * column.numel() // len(streams) + 4]

    @cached_property
    def fluid(self) -> Any:
        fluid = self.sheet.spec.fluid
        return fluid.with_parameters({key: self[f"properties.{key}"] for key in fluid.parameters})


class Screen:
    """Passes a solution if all its margins are positive. It passes none until it is worth compiling."""

    def __init__(self) -> None:
        self._uses = 0
        self._failures: Probe | None = None

    def passes(self, solution: Any, margins: Callable[[Symbolic], Iterable[Any]]) -> bool:
        self._uses += 1
        if self._uses == _USES_BEFORE_COMPILING:
            try:
                column = ca.vertcat(ca.SX(1.0), *margins(Symbolic(solution.system)))
                self._failures = solution.system.probe(ca.sum1(ca.logic_not(column > 0)))
            except (ArithmeticError, ValueError, TypeError, AttributeError, RuntimeError, InputError):
                return False  # a user's rate law need not take CasADi's symbols
        return self._failures is not None and self._failures.numbers(solution.w) == [0.0]
