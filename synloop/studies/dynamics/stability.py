"""Whether a case's steady state is stable in time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from synloop.engine.model import GROWTH_RATE
from synloop.engine.motion import Motion
from synloop.engine.solution import Solution
from synloop.engine.spectrum import spectrum
from synloop.engine.system import LOCK
from synloop.errors import SolveError
from synloop.quantities.units import in_time, in_words
from synloop.reports.outcome import Table
from synloop.result import ByName, OfCase, Result
from synloop.studies.dynamics import plots
from synloop.studies.dynamics.start import assumptions, start_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.case import Case

_LISTED = 6
"""Eigenvalues. Those further left belong more and more to the mesh."""


def stability(case: Case) -> Stability:
    start, motion = start_of(case, case.spec.dynamics)
    with LOCK:
        settled = motion.settled()
        state = start if settled is motion else Result(start.case, Solution(*settled.instant(settled.w)))
        if (fault := state.solution.fault) is not None:
            raise SolveError(f"At the controllers' set points: {fault}")
        state.solution.spectrum, state.solution.others = spectrum(settled), None  # it is about this one state
        return Stability(state, [*_saturated(settled, state)])


def _saturated(motion: Motion, state: Result) -> Iterator[str]:
    for controller in motion.controllers:
        name, now = controller.adjust, state[controller.adjust]
        if any(math.isclose(now, end, abs_tol=1e-9) for end in (controller.lower, controller.upper)):
            yield (
                f"dynamics.control.{controller.name} has {name} on its limit, "
                f"{in_words(name, now, state.solution.sheet.unit(name))}, so it cannot hold {controller.measure}."
            )


class Stability(ByName, OfCase):
    """`growth_rate`, 1/s, and `period`, s or None, are those of the rightmost of the `eigenvalues`.

    `state` is the steady state, at the controllers' set points. If nothing is stored there is no growth rate.
    """

    def __init__(self, state: Result, notes: list[str]) -> None:
        found = state.solution.spectrum
        self._case, self.state, self.title, self.sources = state.case, state, state.title, state.sources
        self.eigenvalues, self.period = found.eigenvalues[:_LISTED], found.period
        self.growth_rate = found.growth_rate if len(self.eigenvalues) else None
        self.stable = found.is_stable if len(self.eigenvalues) else state.solution.is_stable
        own = {GROWTH_RATE: self.growth_rate, "period": self.period}
        self.values = state.values | {name: number for name, number in own.items() if number is not None}
        self.warnings = [*notes, *state.warnings, *assumptions(state)]

    @property
    def summary(self) -> str:
        verdict = "The steady state is stable" if self.stable else "The steady state is unstable"
        if not self.growth_rate:
            return f"{verdict}."
        swing = f"swings with a period of {in_time(self.period, 3)} and " if self.period else ""
        change = (
            f"{'halves' if self.growth_rate < 0 else 'doubles'} every {in_time(math.log(2) / abs(self.growth_rate), 3)}"
        )
        crossing = sum(self.state[f"{bed}.wave_time"] for bed in self.state.solution.system.model.storage.beds)
        if self.growth_rate * crossing < -1 and not self.state.solution.system.model.tears:
            change += f", but first takes up to about {in_time(crossing, 2)} to cross the catalyst"
        return f"{verdict}: a small disturbance {swing}in the end {change}."

    def plot(self) -> Figure:
        """The rightmost eigenvalues in the complex plane."""
        return plots.eigenvalues(self.eigenvalues)

    def payload(self) -> dict[str, Any]:
        return {
            "stable": self.stable,
            GROWTH_RATE: self.growth_rate,
            "period": self.period,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues.tolist()],
            "summary": self.summary,
            "values": self.values,
        }

    def tables(self) -> list[Table]:
        from pandas import DataFrame

        rows = [(v.real, 2 * math.pi / v.imag if v.imag else math.nan) for v in self.eigenvalues.tolist()]
        frame = DataFrame(rows, columns=["growth rate [1/s]", "period [s]"])
        return [Table("Slowest modes", frame, self.summary, file="modes")]

    def figures(self) -> dict[str, Figure]:
        return {"eigenvalues": self.plot()} if len(self.eigenvalues) else {}

    def si_unit(self, name: str) -> str:
        return {GROWTH_RATE: "1/s", "period": "s"}.get(name) or self.state.solution.sheet.unit(name)

    def _solve_basis(self) -> Result:
        return self.state
