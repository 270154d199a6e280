"""A solved case."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError, SolveError, no_value, suggestion
from synloop.quantities.speaking import in_force, speaking
from synloop.quantities.units import display, in_columns, in_unit, kelvin
from synloop.reports.outcome import Drawing, Outcome, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from synloop.case import Case
    from synloop.engine.solution import Solution
    from synloop.studies.comparison import Comparison


class UnknownName(InputError, KeyError):
    """A result was asked for by a name that it does not have."""

    __str__ = InputError.__str__


class ByName(Outcome):
    """An outcome whose `values` are read like a dictionary's: `outcome["conversion"]`, `in` and `for`."""

    values: Any
    _case: Any

    def __getitem__(self, name: str) -> float:
        if name not in self.values:
            raise self.unknown_name(name)
        return float(self.values[name])

    def __contains__(self, name: object) -> bool:
        return name in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def keys(self) -> list[str]:
        """The names, so that `dict(outcome)` works."""
        return list(self)

    def get(self, name: str, default: float | None = None) -> float | None:
        """The value, or the default where there is none, as for an absent phase."""
        return self[name] if name in self.values else default

    def value(self, name: str, unit: str) -> float:
        """A value in any unit: `outcome.value("production", "t/d")`."""
        return float(in_unit(name, self[name], self.si_unit(name), unit))

    def si_unit(self, name: str) -> str:
        return self._case.simulator.system.sheet.unit(name)

    def unknown_name(self, name: object) -> UnknownName:
        return UnknownName(f"There is no result {name!r}. {suggestion(str(name), self.values)}")


class Result(ByName):
    """One steady state. `result["conversion"]` gives any result or input by its dotted name, in SI units.

    So does an expression of them: `result["max_temperature - feed.temperature"]`.
    """

    def __init__(self, case: Case, solution: Solution) -> None:
        self.case, self.solution = case, solution
        self.display_units = in_force(case.display_units)

    def __getitem__(self, name: str) -> float:
        sheet = self.solution.sheet
        if name == "growth_rate":  # which is worked out only when asked for
            sheet.formula(name)
        elif name not in sheet.results and name not in sheet.inputs:
            if name in self.profiles:
                raise UnknownName(f"{name} is a profile. Use result.profiles[{name!r}], or result.at(name, position).")
            try:
                sheet.formula(str(name))
            except InputError as error:
                raise (UnknownName(str(error)) if " " in str(name) else self.unknown_name(name)) from None
        if self.solution.lacks(name):
            raise UnknownName(no_value([name]))
        return self.solution[name]

    @property
    def values(self) -> dict[str, float]:
        """Every result and input, in SI units."""
        return self.solution.values

    @property
    def profiles(self) -> DataFrame:
        """The profiles along the beds, in SI units. `position` is the volume of catalyst passed."""
        return self.solution.profiles

    @property
    def streams(self) -> DataFrame:
        """The stream table, as it is saved."""
        from synloop.reports.views import stream_table

        with speaking(in_force().for_files):
            return stream_table(self.solution).frame

    def value(self, name: str, unit: str) -> Any:
        """A value, or a profile as an array, in any unit: `result.value("production", "t/d")`."""
        sheet = self.solution.sheet
        if name not in self.values and name in self.profiles:
            return in_unit(name, self.profiles[name].to_numpy(), sheet.profile_units()[name], unit)
        return float(in_unit(name, self[name], sheet.unit(name), unit))

    @cached_property
    def mesh_error(self) -> float:
        """An estimate of the largest error that the beds' mesh causes in any temperature, K. It is 0 with no bed."""
        from synloop.engine.accuracy import temperature_error

        return temperature_error(self.solution) if self.solution.sheet.stages else 0.0

    def at(self, name: str, position: float | str) -> float:
        """A profile's value at a position: a plain number in m^3 of catalyst, or text like "2.5 m"."""
        from synloop.engine.places import At

        return self.solution[At.of(name, position)]

    def plot(self) -> Figure:
        """The main plot, with the case's measurements laid over it. `figures` gives all of them."""
        figure = next(iter(self.figures().values()), None)
        if figure is None:
            raise InputError(f"A {self.solution.sheet.spec.flowsheet} result has nothing to plot. Try a sweep.")
        return figure

    @property
    def title(self) -> str:
        return self.case.title

    @property
    def warnings(self) -> list[str]:
        return [*self.case.spec.notes, *self.solution.warnings]

    @property
    def sources(self) -> list[Path]:
        return self.case.sources

    def payload(self) -> dict[str, Any]:
        return {"values": self.values, **({"mesh_error": self.mesh_error} if self.solution.sheet.stages else {})}

    def tables(self) -> list[Table]:
        from synloop.reports.views import value_table

        solution, sheet = self.solution, self.solution.sheet
        tables = sheet.tables(solution)
        if sheet.stages:
            note = "The mesh error could not be estimated. To see it, solve again with more mesh.elements."
            if self.mesh_error >= 0:
                size = kelvin(max(self.mesh_error, 1e-4), difference=True)
                note = f"The mesh error is about {size:.2g}. For less, lower mesh.tolerance."
            tables[0] = replace(tables[0], note=f"{tables[0].note} {note}".strip())
        if sheet.derived:
            tables.insert(1, value_table("Defined results", solution, self.case.spec.results))
        if (compared := self._comparison.table) is not None:
            tables.append(compared)
        others = [name for name in sheet.results if name not in sheet.inputs]
        tables += [_input_table(self.case, self.values), value_table("All results", solution, others, brief=False)]
        if sheet.stages or not self.profiles.empty:
            tables.append(Table("Profiles", partial(self._profiles_in, in_force()), file="profiles", brief=False))
        return tables

    def _profiles_in(self, units: Any) -> DataFrame:
        with speaking(units):
            return in_columns(self.profiles, self.solution.sheet.profile_units())

    def figures(self) -> dict[str, Figure]:
        return self.solution.sheet.figures(self.solution, self._comparison.measured)

    def drawing(self) -> Drawing:
        return self.solution.sheet.drawing()

    @cached_property
    def _comparison(self) -> Comparison:
        return self.case.compare(self.solution)


class OfCase(Outcome):
    """The outcome of a study. Its report also shows the flowsheet, streams and inputs of the case behind it."""

    _case: Case

    def _solve_basis(self) -> Result:
        return self._case.solve()

    @cached_property
    def _basis(self) -> Result | None:
        """The case at its own conditions, which need not have a solution."""
        try:
            return self._solve_basis()
        except (InputError, SolveError):
            return None

    def drawing(self) -> Drawing | None:
        return None if self._basis is None else self._basis.drawing()

    def _appendix(self) -> list[Table]:
        from synloop.reports.views import stream_table

        if self._basis is None:
            return [_input_table(self._case, {})]
        solution, note = self._basis.solution, "Of the case at its own conditions, the inputs below."
        streams = [replace(stream_table(solution), note=note)] if solution.streams else []
        return [*streams, _input_table(self._basis.case, self._basis.values)]


def _input_table(case: Case, values: Mapping[str, float]) -> Table:
    from synloop.reports.views import value_rows

    spec, rows = case.spec, []
    for name, setting in {**spec.settings, **spec.inputs}.items():
        if isinstance(setting, float):
            rows.append((name, *display(name, values.get(name, setting), getattr(setting, "unit", ""))))
        else:
            rows.append((name, str(getattr(setting, "name", setting)), ""))
    return Table("Inputs", value_rows(rows), brief=False)
