"""The steady states of a case, as tables, JSON and the S-curve."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.errors import SolveError
from synloop.quantities.units import Spoken, display, headed, in_columns
from synloop.reports.outcome import Table
from synloop.reports.plots import COLORS, axis_label, new_figure
from synloop.result import ByName, OfCase, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.case import Case
    from synloop.engine.solution import Solution


IGNITION, BLOW_OUT, HOPF = "ignition", "blow-out", "Hopf"
_SETTLED = ("ignited", "extinguished", "operating", "single")


class State(Result):
    """A result with a `kind`, such as ignited, unstable, extinguished, ignition, blow-out or Hopf."""

    def __init__(self, case: Case, solution: Solution, kind: str) -> None:
        super().__init__(case, solution)
        self.kind = kind

    @property
    def stable(self) -> bool:
        """By its eigenvalues. Without a heat capacity it is by the slope of the curve, which misses oscillation."""
        if self.kind in ("turning", IGNITION, BLOW_OUT, HOPF):
            return False
        return self.kind != "unstable" if self.growth_rate is None else self.solution.spectrum.is_stable

    @cached_property
    def growth_rate(self) -> float | None:
        """Of the slowest mode, 1/s, if that is known."""
        with suppress(SolveError):
            return self.solution.spectrum.growth_rate if self.solution.sheet.storage.is_known else None
        return None

    @property
    def period(self) -> float | None:
        """Of the slowest mode, s, if that is known and swings."""
        return None if self.growth_rate is None else self.solution.spectrum.period

    @property
    def in_time(self) -> dict[str, float | None]:
        """Both of those by name, or nothing."""
        return {} if self.growth_rate is None else {"growth_rate": self.growth_rate, "period": self.period}

    def payload(self) -> dict[str, Any]:
        return {"kind": self.kind, "stable": self.stable, **self.in_time, "values": self.values}


@dataclass(repr=False, eq=False)
class SteadyStates(ByName, OfCase):
    """`states` and `turning_points` are lists of results, the coldest first. `outcome[name]` is the case's own."""

    _case: Case
    _own: Result
    states: list[State]
    turning_points: list[State]
    _branches: list[list[State]]
    varied: str | None
    between: tuple[float, float] | None
    """The range of the varied input, in SI units."""
    _note: str
    _faults: list[str]
    _recycle: tuple[str | None, str | None] = (None, None)
    """The names of the converter's feed temperature, and of the result that tells the states apart."""
    hopf_points: list[State] = field(default_factory=list)
    """Where oscillation starts, each with its `period`."""

    def __getitem__(self, name: str) -> float:
        return self._own[name]

    @property
    def values(self) -> dict[str, float]:
        """Every result and input of the case's own state."""
        return self._own.values

    @property
    def title(self) -> str:
        return self._case.title

    @property
    def sources(self) -> list[Path]:
        return self._case.sources

    @property
    def warnings(self) -> list[str]:
        """Those of the case's own state and of the turning points. Every other state has its own."""
        own = self._own.warnings
        turns = [f"At {turn.kind}: {text}" for turn in self.turning_points for text in turn.warnings if text not in own]
        return [*self._faults, *own, *turns]

    @cached_property
    def frame(self) -> DataFrame:
        """The curve, in SI units: a row for each point, with the number of its `branch` and whether it is `stable`."""
        from pandas import DataFrame

        first = {self.varied: None} if self.varied and self._branches else {}
        rows = [
            {"branch": number, "stable": state.stable, **first, **state.values}
            for number, branch in enumerate(self._branches, 1)
            for state in branch
        ]
        return DataFrame(rows)

    def plot(self, *names: str) -> Figure:
        """The S-curve of some results, by default the top temperature and the conversion; or else the one state."""
        if not self._branches:
            return self._own.plot()
        names = names or tuple(name for name in self._main if name not in (self.varied, self._recycle[0]))[:2]
        figure, axes = new_figure(1, len(names))
        for axis, name in zip(axes, names, strict=True):
            self._draw(axis, name)
        handles = {line.get_label(): line for line in axes[0].lines}
        figure.legend(handles=list(handles.values()), loc="outside lower center", ncols=6, frameon=False)
        return figure

    def payload(self) -> dict[str, Any]:
        def listed(states: list[State]) -> list[dict[str, Any]]:
            return [state.payload() | {"warnings": state.warnings} for state in states]

        def brief(state: State) -> dict[str, Any]:
            return {"stable": state.stable, **state.in_time, "values": {name: state[name] for name in self._main}}

        return {
            "values": self.values,
            "summary": self.summary,
            "varied": self.varied,
            "between": self.between,
            "states": listed(self.states),
            "turning_points": listed(self.turning_points),
            "hopf_points": listed(self.hopf_points),
            "branches": [[brief(state) for state in branch] for branch in self._branches],
        }

    @property
    def summary(self) -> str:
        """What was found, in a sentence or two."""
        if self.varied is None or self.between is None:
            return self._note
        hopf = _counted(len(self.hopf_points), "Hopf point")
        span = Spoken(self.varied, self.si_unit(self.varied), *self.between)
        return (
            f"The case has {_counted(len(self.states), 'steady state')}. From {self.varied} = {span:.5g} "
            f"the curve has {_counted(len(self.turning_points), 'turning point')}"
            f"{f' and {hopf}' * self._own.solution.sheet.storage.is_known}."
        )

    def tables(self) -> list[Table]:
        tables = [Table("Steady states", self._table(self.states), self.summary, file="states")]
        if self.varied is None or not self._branches:
            return tables
        if self.turning_points:
            turns, unit = self._table(self.turning_points), self.si_unit(self.varied)
            shifts = np.array([turn[self.varied] - self._own[self.varied] for turn in self.turning_points])
            shifts, label = display(self.varied, shifts, unit, difference=True)
            turns.insert(2, headed("from the case", label), shifts)
            lacking = self._own.solution.sheet.storage.lacking[:1]
            note = "".join(
                f"A margin to blow-out does not rule out oscillation, which is not known without {name}."
                for name in lacking
            )
            tables.append(Table("Turning points", turns, note, file="turning_points"))
        if self.hopf_points:
            onsets = self._table(self.hopf_points).drop(columns="kind")
            onsets.insert(1, "period [s]", [state.period for state in self.hopf_points])
            tables.append(Table("Hopf points", onsets, "Oscillation starts here.", file="hopf_points"))
        units = {name: self.si_unit(name) for name in self.frame.columns[2:]}
        return [*tables, Table("Curve", in_columns(self.frame, units), file="curve", brief=False)]

    def figures(self) -> dict[str, Figure]:
        return {"steady_states": self.plot()} if self._branches else self._own.figures()

    def _solve_basis(self) -> Result:
        return self._own

    @cached_property
    def _main(self) -> list[str]:
        sheet = self._own.solution.sheet
        first = (self.varied, *self._recycle, "conversion") if self.varied else ()
        last = ("production", "max_temperature", "outlet.temperature") if first else sheet.headline
        return [name for name in dict.fromkeys((*first, *last)) if name is not None and name in self._own]

    def si_unit(self, name: str) -> str:
        return self._own.solution.sheet.unit(name)

    def _shown(self, states: list[State], name: str) -> np.ndarray:
        return np.asarray(display(name, np.array([state[name] for state in states]), self.si_unit(name))[0])

    def _table(self, states: list[State]) -> DataFrame:
        from pandas import DataFrame

        columns = {axis_label(name, self.si_unit(name)): self._shown(states, name) for name in self._main}
        swings = [state.kind in _SETTLED and not state.stable for state in states]
        kinds = [
            f"{state.kind}, oscillating" if swing else state.kind for state, swing in zip(states, swings, strict=True)
        ]
        return DataFrame({"kind": kinds, **columns})

    def _draw(self, axis: Axes, name: str) -> None:
        varied, (low, high) = str(self.varied), self.between or (0.0, 0.0)

        def line(states: list[State], style: str, color: str, label: str) -> None:
            if states:
                axis.plot(self._shown(states, varied), self._shown(states, name), style, color=color, label=label)

        for branch in self._branches:
            for stable, steps in groupby(pairwise(branch), lambda step: step[0].stable or step[1].stable):
                starts, ends = zip(*steps, strict=True)
                line([starts[0], *ends], "-" if stable else "--", COLORS[0], "stable" if stable else "unstable")
        line([turn for turn in self.turning_points if turn.kind == IGNITION], "^", COLORS[1], IGNITION)
        line([turn for turn in self.turning_points if turn.kind == BLOW_OUT], "v", COLORS[2], BLOW_OUT)
        line(self.hopf_points, "s", COLORS[3], "Hopf point")
        line([state for state in self.states if low <= state[varied] <= high], "o", COLORS[6], "states of the case")
        axis.set_xlabel(axis_label(varied, self.si_unit(varied)))
        axis.set_ylabel(axis_label(name, self.si_unit(name)))


def _counted(count: int, thing: str) -> str:
    return f"{count or 'no'} {thing}{'s' * (count != 1)}"
