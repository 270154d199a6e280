"""A case: a plant described once, to be solved, fitted, optimised and swept."""

from __future__ import annotations

import fnmatch
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError
from synloop.quantities.choice import Units, choices_in
from synloop.quantities.speaking import Speaker, in_force, speaking
from synloop.quantities.units import quoted
from synloop.result import Result
from synloop.schema.changes import changed, for_a_file, in_si
from synloop.schema.kinds import read_spec
from synloop.schema.resolving import absolute_in, by_name, input_in_si, serves, share_a_model, takes
from synloop.schema.specify import refuse_results, with_new_targets
from synloop.tables.casefile import check_depth, locate, read_case

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pandas import DataFrame

    from synloop.engine.simulator import Simulator
    from synloop.engine.solution import Solution
    from synloop.studies.comparison import Comparison
    from synloop.studies.dynamics.outcome import Simulation
    from synloop.studies.dynamics.stability import Stability
    from synloop.studies.explore import Explorer
    from synloop.studies.fit import FitResult
    from synloop.studies.monitor.outcome import Health
    from synloop.studies.next_runs.outcome import NextRuns
    from synloop.studies.optimize.outcome import Optimum
    from synloop.studies.ranking import Ranking
    from synloop.studies.steady_states.outcome import SteadyStates
    from synloop.studies.sweep.outcome import Sweep
    from synloop.studies.uncertainty.outcome import Bands


_KEPT_VARIANTS = 8


def load(case: str | os.PathLike[str] | Mapping[str, Any]) -> Case:
    """Read a case file, a shipped example by name, or a dictionary laid out like a case file."""
    if isinstance(case, Mapping):
        check_depth(case)
        return Case(in_si({"format": 1, **case}))
    if not isinstance(case, (str, os.PathLike)):
        raise InputError(f"A case is a path, an example's name or a dictionary, not {quoted(case)}.")
    path = locate(case)
    return Case(read_case(path), path.absolute())


class Case(Speaker):
    """Made by `load`, and never changed afterwards. It is compiled when first solved."""

    def __init__(self, tables: Mapping[str, Any], path: Path | None = None, written: Mapping[str, str] = {}) -> None:
        """`written` has the units of the case that this one is made from."""
        self._raw, self.path = tables, path
        with speaking(in_force(Units(tables, None, written))):
            self.spec = read_spec(tables)
        self.display_units = Units(tables, self.spec.settings, written)
        self._variants: list[tuple[Mapping[str, Any], Case]] = []
        self._twin: Case | None = None
        """The case whose compiled model this one shares."""
        self._family: list[Case] = []
        """The last few structures that were derived from one loaded case. All of them share this list."""
        self.as_loaded = self.spec.settings

    def __reduce__(self) -> tuple[Any, ...]:
        """A user's own type of unit goes along as its class, since another process may not have defined it."""
        own = {name: unit.type for name, unit in getattr(self.spec, "unit", {}).items() if isinstance(unit.type, type)}
        units = {"unit": {n: {**t, "type": own.get(n, t["type"])} for n, t in self._raw["unit"].items()}} if own else {}
        return Case, ({**self._raw, **units}, self.path, self.display_units.inherited)

    def __repr__(self) -> str:
        return f"<Case {self.title!r}: {self.spec.flowsheet}, {len(self.spec.inputs)} inputs>"

    @property
    def title(self) -> str:
        return self.spec.title or (self.path.stem if self.path else self.spec.flowsheet)

    @property
    def inputs(self) -> dict[str, float]:
        """The numbers that can change without a rebuild, in SI units."""
        return {name: float(number) for name, number in self.spec.inputs.items()}

    def solve(
        self,
        changes: Mapping[str, Any] | None = None,
        *,
        specify: Mapping[str, Any] | None = None,
        free: Sequence[str] | Mapping[str, Any] | None = None,
    ) -> Result:
        """The steady state with some inputs changed, each a plain SI number or text like "400 degC".

        `specify` fixes results, and as many inputs, named in `free`, move to meet them. Each replaces its part of the
        case's [specify]; `specify={}` turns that off.
        """
        case, numbers = self.resolve({} if changes is None else changes)
        if specify is None and free is None and case.spec.specify is None:
            return Result(case, case.simulator.solve(numbers))
        from synloop.studies.specify import solve_specified

        return solve_specified(case, numbers, specify, free)

    def sensitivities(self, results: Sequence[Any] | None = None, inputs: Sequence[str] | None = None) -> DataFrame:
        """The exact derivatives of results (rows) with respect to inputs (columns), in SI units; by default all.

        A result may also be a profile at a position, like ("temperature", "3 m^3").
        """
        from synloop.studies.sensitivity import sensitivities

        return sensitivities(self.solve(), results, inputs)

    def fit(
        self, data: Any = None, parameters: str | Sequence[str] | Mapping[str, Any] | None = None, **settings: Any
    ) -> FitResult:
        """Fit inputs to measurements: a path, a DataFrame or a list of them. What is left out comes from [fit].

        `parameters` are names, or names with (lower, upper) bounds. `settings` are the other keys of [fit]: sigma,
        loss, intervals, bounds, columns, at_least, at_most, exclude, objective and per_isotherm.
        """
        from synloop.studies.fit import fit

        return fit(self, data, {"parameters": parameters, **settings})

    def rank(self, laws: Any, data: Any = None, parameters: Any = None, **settings: Any) -> Ranking:
        """Fit the case's own law and these others to the same data, as `fit` does, and rank them by AIC.

        `laws` lists names of rate laws, RateLaws, cases or case files. A dictionary by label may hold changes too.
        """
        from synloop.studies.ranking import rank

        return rank(self, laws, data, {"parameters": parameters, **settings}, load)

    def next_runs(
        self,
        vary: Mapping[str, Any],
        runs: int | None = None,
        data: Any = None,
        parameters: Any = None,
        *,
        measure: str | Sequence[str] | None = None,
        **settings: Any,
    ) -> NextRuns:
        """The runs, with each input in `vary` between two ends, that most narrow the parameters (D-optimal).

        `measure` names the results that a run reads. The rest is as for `fit`; `data=[]` ignores the case's own.
        """
        from synloop.studies.next_runs import next_runs

        return next_runs(self, vary, runs, data, measure, {"parameters": parameters, **settings})

    def monitor(self, data: Any = None, *, progress: bool | None = None, **settings: Any) -> Health:
        """Follow inputs such as the activity through a historian's export: a path, a DataFrame or a list of them.

        `settings` replace keys of [monitor]: track, window, sigma, columns, date_order, timezone, horizon, limit and
        advice.
        """
        from synloop.studies.monitor import monitor

        return monitor(self, data, settings, progress)

    def optimize(
        self,
        *,
        maximize: str | None = None,
        minimize: str | None = None,
        vary: Mapping[str, Any] | None = None,
        at_most: Mapping[str, Any] | None = None,
        at_least: Mapping[str, Any] | None = None,
        totals: Mapping[str, Any] | None = None,
        probability: float | str | Mapping[str, Any] | None = None,
        starts: int | None = None,
        seed: int | None = None,
    ) -> Optimum:
        """The best value of a result, over the inputs in `vary`, each between two ends, within limits on results.

        `totals` holds sums fixed, like {"bed.*.volume": "20 m^3"}. `starts` adds seeded starting points to the case's
        own. `probability` keeps the limits, or some by name, with that chance under the case's uncertain inputs. Each
        argument replaces that entry of the case's [optimize].
        """
        from synloop.studies.optimize import optimize

        limits = {"at_most": at_most, "at_least": at_least, "totals": totals, "probability": probability}
        goal = {"maximize": maximize, "minimize": minimize}
        return optimize(self, {**goal, "vary": vary, **limits, "starts": starts, "seed": seed})

    def sweep(
        self,
        points: Any,
        *,
        show: str | Sequence[str] = (),
        workers: int = 1,
        executor: Executor | None = None,
        uncertainty: Any = None,
        progress: bool | None = None,
    ) -> Sweep:
        """Solve a grid, like {"feed.pressure": ["150 bar", "200 bar"]}, or a list of dictionaries, DataFrame or file.

        `show` names the results for the table and the plot. The points go to `workers` local processes, or to any
        `concurrent.futures` executor. `uncertainty`, a fit, supplies its values and gives each result a standard error.
        """
        from synloop.studies.sweep import sweep

        return sweep(self, points, show, workers, executor, uncertainty, progress)

    def uncertainty(
        self,
        fit: Any = None,
        *,
        show: str | Sequence[str] = (),
        workers: int = 1,
        executor: Executor | None = None,
        progress: bool | None = None,
        **settings: Any,
    ) -> Bands:
        """The 95 % interval of every result and profile, and its main cause. A `fit` gives values and their covariance.

        `settings` are keys of [uncertainty]: sigma, between, method, samples and seed. The rest is as for `sweep`.
        """
        from synloop.studies.uncertainty.study import uncertainty

        return uncertainty(self, fit, settings, show, workers, executor, progress)

    def steady_states(self, vary: str | None = None, between: Any = None) -> SteadyStates:
        """Every steady state, and ignition and blow-out as the input `vary` goes `between` two values.

        By default the feed temperature is varied, over a range that shows both turning points.
        """
        from synloop.studies.steady_states import steady_states

        with speaking(in_force().hearing({str(vary or "feed.temperature"): between})):
            return steady_states(self, vary, between)

    def simulate(
        self,
        until: Any = None,
        *,
        every: Any = None,
        events: Sequence[Mapping[str, Any]] | None = None,
        schedule: Any = None,
        fastest: bool = False,
        progress: bool | None = None,
        **settings: Any,
    ) -> Simulation:
        """The response in time, from the steady state, to `events` and to a `schedule`: a path or a DataFrame.

        What is left out comes from [dynamics], whose other keys are the `settings`: control, at_most, at_least, show,
        columns and between_rows. `fastest` shortens the ramps as far as keeps the plant lit and within its limits.
        """
        from synloop.studies.dynamics import simulate

        given = {"until": until, "every": every, "events": events, "schedule": schedule, **settings}
        return simulate(self, given, fastest=fastest, progress=progress)

    def stability(self) -> Stability:
        """Whether a small disturbance of the steady state dies away, with the controllers of [dynamics] at work."""
        from synloop.studies.dynamics.stability import stability

        return stability(self)

    def explore(self, vary: Any = None, *, show: str | Sequence[str] = ()) -> Explorer:
        """In a notebook, a slider for each input in `vary`: a list of names, or a dictionary that gives their ends.

        The profiles, the results in `show` and the warnings are redrawn as the sliders move. It needs ipywidgets.
        """
        if find_spec("ipywidgets") is None:
            raise InputError("explore needs ipywidgets, the extra `explore`. Run: pip install ipywidgets")
        from synloop.studies.explore import Explorer

        return Explorer(self, vary, show)

    def with_values(self, changes: Mapping[str, Any]) -> Case:
        """A new case with these values. Anything that a case file holds can be set, and None removes it."""
        return self.edited({name: in_si(value, name) for name, value in by_name(self.spec, changes).items()})

    def with_units(self, *choices: str, **kinds: str) -> Case:
        """The same case, speaking "SI", "metric" or "US" units, or one unit for a kind, like temperature="degF"."""
        table = choices_in(choices) | kinds
        return self.edited({"units": table if "system" in table else self.spec.units | table})

    def to_toml(self) -> str:
        """The text of a case file."""
        import tomli_w

        def unit_of(pattern: str) -> str:
            """Of a name in a study's table, which may be an expression or hold a star."""
            sheet, first = self.simulator.system.sheet, pattern.partition("+")[0].strip()
            names = fnmatch.filter([*sheet.results, *sheet.inputs], first)
            try:
                return sheet.unit(names[0] if names else pattern)
            except InputError:
                return "K" * (first == "blow_out_margin")

        return tomli_w.dumps(for_a_file(self._raw, self.spec.settings, unit_of))

    def as_plant(self) -> Case:
        """A converter, a loop or a reactor as a plant of units, to start from and add to."""
        from synloop.flowsheets.expansion import plant_tables

        if "unit" in self._raw:
            return self
        if self.spec.specify:
            result = self.solve()
            return result.case.with_values({"specify": None, **getattr(result, "free", {})}).as_plant()
        return Case(plant_tables(self.spec, self._raw, lambda: self.solve().values))

    @cached_property
    def model(self) -> Any:
        """The Pyomo model, solved and scaled. It is a copy to extend: changing it does not change the case."""
        from synloop.flowsheets import simulator_for

        spec, found = self.spec, None
        if spec.specify:  # it may free an input that this case does not give
            result = self.solve()
            spec, found = result.case.spec, getattr(result, "free", None)
        solution = simulator_for(spec).solve(found)
        return solution.sheet.export(solution)

    @property
    def data_files(self) -> list[Path]:
        """The tables that [fit] names."""
        return self.files(self.spec.fit.data if self.spec.fit else [])

    def files(self, names: Sequence[str]) -> list[Path]:
        """Paths that are relative to the case file."""
        folder = self.path.parent if self.path else Path()
        return [folder / os.path.expanduser(name.replace("\\", "/")) for name in names]

    @property
    def sources(self) -> list[Path]:
        """The user's files, which results must not overwrite."""
        exports = self.files(self.spec.monitor.data if self.spec.monitor else [])
        exports += self.files([name] if (name := self.spec.dynamics and self.spec.dynamics.schedule) else [])
        return [*([self.path] if self.path else []), *self.data_files, *exports]

    @cached_property
    def simulator(self) -> Simulator:
        from synloop.flowsheets import simulator_for

        return self._twin.simulator.with_inputs(self.inputs) if self._twin else simulator_for(self.spec)

    def as_file(self, name: str, heading: str = "") -> dict[str, str]:
        """The case file to save beside an outcome. There is none for a rate law written in Python."""
        try:
            return {name: heading + self.to_toml()}
        except InputError:
            return {}

    def compare(self, solution: Solution) -> Comparison:
        from synloop.studies.comparison import compare

        return compare(self, solution)

    def edited(self, changes: Mapping[str, Any]) -> Case:
        """Like `with_values`, but a number with a dimension must carry its unit."""
        check_depth(changes)
        changes = with_new_targets(self.spec.specify, by_name(self.spec, changes))
        try:
            case = Case(changed(self._raw, self.spec, changes), self.path, self.display_units.written)
        except InputError as error:
            compiled = vars(self).get("simulator")
            refuse_results(changes, str(error), compiled.system.sheet.results if compiled else ())
            raise
        case.as_loaded = self.as_loaded
        case._family = family = self._family
        relatives = (self._twin or self, *family)
        case._twin = next((other for other in relatives if share_a_model(other.spec, case.spec)), None)
        if case._twin is None:
            family[:] = [case, *family[: _KEPT_VARIANTS - 1]]
        return case

    def resolve(self, changes: Mapping[str, Any]) -> tuple[Case, dict[str, float]]:
        """A case with the structure that these changes ask for, and the changes to its inputs in SI units."""
        changes = by_name(self.spec, changes)
        if all(takes(self.spec, name, value) for name, value in changes.items()):
            return self, {name: input_in_si(self.spec, name, value) for name, value in changes.items()}
        case = self.variant(changes)
        numeric = [name for name, value in changes.items() if takes(case.spec, name, value)]
        return case, {name: input_in_si(case.spec, name, changes[name]) for name in numeric}

    def absolute(self, name: str, value: Any) -> Any:
        """What a value like "0.5 x" or "10 K more" comes to for this input. Any other is left as it is."""
        return absolute_in(self.spec, name, value)

    def takes(self, name: str, value: Any) -> bool:
        """Whether the compiled model can take this value as it is."""
        return takes(self.spec, name, value)

    def variant(self, changes: Mapping[str, Any]) -> Case:
        """A case with these changes among its inputs or its settings. The last few are kept, already checked."""
        for made_with, case in self._variants:
            if serves(case.spec, made_with, changes):
                return case
        case = self.with_values(changes)
        self._variants = [(dict(changes), case), *self._variants[: _KEPT_VARIANTS - 1]]
        return case
