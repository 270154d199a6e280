"""An optimum, with its start, its active limits and their shadow prices."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from synloop.engine.model import GROWTH_RATE
from synloop.errors import InputError, SolveError
from synloop.quantities.units import display, headed, kelvin
from synloop.reports.outcome import Drawing, Table
from synloop.result import ByName, Result
from synloop.studies.optimize.blow_out import MARGIN, blow_out, margin, with_top_given
from synloop.studies.optimize.tracking import Tracker

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.case import Case
    from synloop.engine.solution import Solution
    from synloop.studies.optimize.problem import Limit, Problem


NARROW_MARGIN = 10.0
"""A margin to blow-out, K, below which an optimum carries a warning, unless the margin has a limit."""


@dataclass(frozen=True)
class Local:
    """Where one start led."""

    solution: Solution
    objective: float
    prices: dict[Limit, float]
    idle: list[str]
    iterations: int


class Optimum(ByName):
    """`optimum["conversion"]` gives any result or input at the optimum, in SI units."""

    def __init__(self, problem: Problem, start: Result | None, best: Local, starts: list[Local | None]) -> None:
        self._problem, self._start, self._best, self._starts = problem, start, best, starts
        self._base, self._unit, self._limits = problem.case, problem.unit, problem.limits
        self.objective, self._maximizes = problem.objective, problem.sense < 0
        self.inputs = {span.name: best.solution.given[span.name] for span in problem.spans}
        """The varied inputs at the optimum."""

    def __getstate__(self) -> dict[str, Any]:
        """What is solved only on demand is solved now, so that a copy has the very same numbers."""
        self.to_dict()
        return vars(self)

    def __getitem__(self, name: str) -> float:
        if name == MARGIN and self._margin is not None:
            return self._margin
        return Result(self._base, self._best.solution)[name]

    @cached_property
    def case(self) -> Case:
        """The case with the optimal inputs, and with the [optimize] table that led to them."""
        return self._base.with_values({**self.inputs, "optimize": self._problem.table()})

    @cached_property
    def result(self) -> Result:
        """The steady state at the optimum, with its profiles."""
        return Result(self.case, self._best.solution)

    @cached_property
    def values(self) -> dict[str, float]:
        """Every result and input at the optimum."""
        return self._values(self._best.solution, self._margin)

    @cached_property
    def start(self) -> dict[str, float]:
        """Every result and input of the case as it was given. Empty if that has no solution."""
        if self._start is None:
            return {}
        return self._values(self._start.solution, self._margin_of(self._start.case, self._start.solution))

    @property
    def active(self) -> list[dict[str, Any]]:
        """The limits and ends of ranges that hold the optimum back."""
        return [
            {"name": limit.name, "kind": limit.kind, "limit": limit.value, "shadow_price": price}
            for limit, price in self._best.prices.items()
        ]

    @property
    def shadow_prices(self) -> dict[str, float]:
        """For each active limit, the change in the optimal objective per unit by which the limit is raised."""
        prices: dict[str, float] = {}
        for limit, price in self._best.prices.items():
            prices[limit.name] = prices.get(limit.name, 0.0) + price
        return prices

    def plot(self) -> Figure:
        """The main plot of the optimal state."""
        return self.result.plot()

    @property
    def title(self) -> str:
        return f"{self._base.title}, {'highest' if self._maximizes else 'lowest'} {self.objective}"

    @property
    def sources(self) -> list[Path]:
        return self._base.sources

    @cached_property
    def warnings(self) -> list[str]:
        found = [*self._problem.notes, *self._best.solution.warnings]
        found += [
            f"{name} affects neither the objective nor a limit, so its value is arbitrary." for name in self._best.idle
        ]
        stated = any(limit.name == MARGIN for limit in self._limits)
        storage = self._best.solution.sheet.storage
        unknown = "".join(
            f", and whether it oscillates before that is not known without {n}" for n in storage.lacking[:1]
        )
        if self.values.get(GROWTH_RATE, 0.0) > 0 and not self._best.solution.spectrum.is_stable:
            found.append(f'For an optimum that can be run, add {GROWTH_RATE} = "-0.001 1/s" to optimize.at_most.')
        if self._margin is not None and math.isnan(self._margin):
            found.append("The search for the blow-out point failed, so the margin to it is not known.")
        elif self._margin is not None and 0 <= self._margin < NARROW_MARGIN and not stated:
            near, safe = (kelvin(margin, difference=True) for margin in (self._margin, 2 * NARROW_MARGIN))
            found.append(
                f"The feed is only {near:.1f} above blow-out{unknown}. "
                f'To keep a distance, add {MARGIN} = "{safe:g}" to optimize.at_least.'
            )
        best = self._best.objective
        if worse := sum(abs(local.objective - best) > 1e-4 * abs(best) for local in self._starts if local):
            found.append(
                f"{worse} of the {len(self._starts)} starts led to a poorer local optimum. This is the best one found."
            )
        return found

    def payload(self) -> dict[str, Any]:
        return {
            "objective": {"name": self.objective, "sense": "maximize" if self._maximizes else "minimize"},
            "inputs": self.inputs,
            "values": self.values,
            "start": {"values": self.start},
            "active": self.active,
            "shadow_prices": self.shadow_prices,
            "iterations": self._best.iterations,
            "starts": [
                {"status": "converged", "values": self._summary(local)} if local else {"status": "failed", "values": {}}
                for local in self._starts
            ],
        }

    def tables(self) -> list[Table]:
        from pandas import DataFrame

        limited = [limit.name for limit in self._limits if len(limit.terms) == 1]
        spans, rows = {span.name: (span.lower, span.upper) for span in self._problem.spans}, []
        for name in dict.fromkeys(
            [self.objective, *spans, *limited, *(n for n in (MARGIN, GROWTH_RATE) if n in self.values)]
        ):
            ends = [end if abs(end) < 1e12 else math.nan for end in spans.get(name, (math.nan, math.nan))]
            for limit in (limit for limit in self._limits if limit.name == name):
                ends = [
                    old if limit.kind == other else limit.value
                    for old, other in zip(ends, ("at most", "at least"), strict=True)
                ]
            numbers = (self.start.get(name, math.nan), self.values.get(name, math.nan), *ends)
            shown = [display(name, number, self._unit(name)) for number in numbers]
            rows.append((name, *(number for number, _ in shown), shown[0][1]))
        frame = DataFrame(rows, columns=["name", "start", "optimum", "at least", "at most", "unit"])
        heats_itself = self._base.simulator.tear is not None
        note = "At these inputs the converter has no blow-out point." * (heats_itself and self._margin is None)
        tables = [Table("Optimum", frame, note or "No limit is active." * (not self.active), file="optimum")]
        if self.active:
            tables.append(self._price_table())
        if len(self._starts) > 1:
            summaries = DataFrame([self._summary(local) if local else {} for local in self._starts])
            frame = DataFrame({"start": range(1, len(self._starts) + 1)})
            for name, column in summaries.items():
                numbers, unit = display(str(name), column, self._unit(str(name)))
                frame[headed(str(name), unit)] = numbers
            note = "An empty row is a start that led to no optimum." * (not all(self._starts))
            tables.append(Table("Starts", frame, note, file="starts"))
        return [*tables, *self.result.tables()]

    def figures(self) -> dict[str, Figure]:
        return self.result.figures()

    def drawing(self) -> Drawing:
        return self.result.drawing()

    def _extra_files(self) -> dict[str, str]:
        """The case file leaves out [fit], whose data belong to another design and to another folder."""
        return self.case.edited({"fit": None}).as_file("optimum.toml")

    def _values(self, solution: Solution, margin: float | None) -> dict[str, float]:
        """With the expressions that the problem holds, each under its text."""
        named = [self.objective, *(term for limit in self._limits for term in limit.terms)]
        found = {name: solution[name] for name in named if name != MARGIN} | {MARGIN: margin}
        with suppress(InputError, SolveError):
            found[GROWTH_RATE] = solution[GROWTH_RATE]
        return solution.values | {name: x for name, x in found.items() if x is not None and not math.isnan(x)}

    def si_unit(self, name: str) -> str:
        return self._unit(name)

    def _summary(self, local: Local) -> dict[str, float]:
        return {self.objective: local.objective, **{name: local.solution[name] for name in self.inputs}}

    def _price_table(self) -> Table:
        from pandas import DataFrame

        rows = []
        for limit, price in self._best.prices.items():
            term = limit.terms[0]
            size, step = display(term, 1.0, self._unit(term), difference=True)
            gain, gain_unit = display(self.objective, price / size, self._unit(self.objective), difference=True)
            per = f"{gain_unit} per {step or 'unit'}".strip()
            rows.append((limit.name, limit.kind, *display(term, limit.value, self._unit(term)), gain, per))
        frame = DataFrame(rows, columns=["name", "kind", "limit", "unit", "shadow price", "price unit"])
        note = f"A shadow price is the change in the optimal {self.objective} as the limit is raised."
        return Table("Active limits", frame, note, file="limits")

    @cached_property
    def _margin(self) -> float | None:
        return self._margin_of(self._base, self._best.solution)

    @staticmethod
    def _margin_of(case: Case, solution: Solution) -> float | None:
        """None where there is no blow-out, and NaN where it could not be found."""
        simulator = case.simulator
        if simulator.tear is None:
            return None
        try:
            turn = blow_out(
                Tracker(*with_top_given(simulator, solution), afresh=not solution.system.model.is_cyclic), {}
            )
        except SolveError:
            return math.nan
        return margin(solution, turn, simulator.tear) if turn else None
