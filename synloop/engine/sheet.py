"""What the engine and the studies know of a flowsheet, whatever its kind."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from synloop.engine.formulas import Formula
from synloop.engine.model import GROWTH_RATE, Model, Stage, Tear
from synloop.errors import InputError, suggestion
from synloop.models.results import Peak, Reading
from synloop.properties.fluid import Fluid
from synloop.quantities.expressions import parse
from synloop.quantities.units import quoted
from synloop.schema.results import Derived, derive

_LIKE_A_NAME = re.compile(r"(?!\d)[\w./-]*")


class Sheet:
    """The names of a case's inputs and results, and what its kind has to say of a solution."""

    headline: tuple[str, ...] = ()
    """The results that a summary shows."""

    def __init__(self, spec: Any, model: Model) -> None:
        self.spec = spec
        self.inputs: Mapping[str, float] = spec.inputs
        self._own, self._formulas = model.results, dict[str, Formula]()
        if model.storage.is_known and GROWTH_RATE not in spec.results:
            self._own = self._own | {GROWTH_RATE: Reading(None, "1/s")}
        self.derived = {result.name: result for result in self._derive({})} if spec.results else {}
        """The case's [results], each after those that it uses. They are no part of the compiled model."""
        self.results: dict[str, Reading | Peak | Derived] = {**model.results, **self.derived}
        self.stages: dict[str, Stage] = model.stages
        self.pairs = {f"properties.{key}": key for key in spec.fluid.parameters}
        self._fluid: tuple[dict[str, float] | None, Fluid] = None, spec.fluid
        self.storage = model.storage
        self.labels = {name: name for name in model.streams}
        """The streams that a stream table shows, by their labels there."""

    @cached_property
    def names(self) -> list[str]:
        """Of every result, and then of every other input."""
        return list(dict.fromkeys([*self.results, *self.inputs]))

    def fluid_at(self, values: Any) -> Fluid:
        """The fluid with the pair parameters that these values have. It is made anew only if they have changed."""
        parameters, (last, fluid) = {key: values[name] for name, key in self.pairs.items()}, self._fluid
        if parameters != last:
            self._fluid = _, fluid = parameters, self.spec.fluid.with_parameters(parameters)
        return fluid

    def unit(self, name: str) -> str:
        """The SI unit of a result, an input or an expression of them."""
        if (formula := self.formula(name)) is not None:
            return formula.unit
        return self._own[name].unit if name in self._own else str(self.spec.inputs[name].unit)

    def formula(self, text: str, field: str = "result") -> Formula | None:
        """That of a derived result or of an expression; None for the model's own names. Other text is refused."""
        if text in self._own or text in self.inputs:
            return None
        if text not in self._formulas:
            known = [*self._own, *self.derived, *self.inputs]
            if text == GROWTH_RATE and text not in known:
                lack = (
                    f"without {self.storage.lacking[0]}. Give that"
                    if self.storage.lacking
                    else "here: nothing is stored"
                )
                raise InputError(f"{field}: {text} is not known {lack}.")
            if text not in self.derived and _is_a_wrong_name(text, known):
                raise InputError(f"{field}: {quoted(text)} is not a result of this case. {suggestion(text, known)}")
            self._formulas[text] = Formula(self.derived.get(text) or self._derive({field: text})[-1], self.derived)
        return self._formulas[text]

    def _derive(self, asked: Mapping[str, str]) -> list[Derived]:
        units = {name: item.unit for name, item in (self.spec.inputs | self._own).items()}
        return derive(self.spec.results, units, asked, self.spec.currency)

    def flow_scale(self, given: Mapping[str, float]) -> float:
        """Roughly the molar flow that is fed, mol/s, from which every variable's scale follows."""
        flow = self.spec.feed.flow
        return 1.0 if flow is None else given["feed.flow"] * (100.0 if flow.unit == "kg/s" else 1.0)

    def fault(self, solution: Any) -> str | None:
        """Why a root of the equations is no answer, if this kind of flowsheet knows of a reason."""
        return None

    def absent(self, solution: Any) -> set[str]:
        """The model's own results that have no value in this solution."""
        return set()

    def warnings(self, solution: Any) -> list[str]:
        return []

    def profile_frame(self, solution: Any) -> Any:
        """A DataFrame of the profiles, in the SI units of `profile_units`."""
        from pandas import DataFrame

        return DataFrame()

    def profile_units(self) -> dict[str, str]:
        return {}

    def tables(self, solution: Any) -> list[Any]:
        return []

    def figures(self, solution: Any, measured: Any) -> dict[str, Any]:
        return {}

    def export(self, solution: Any) -> Any:
        """The Pyomo model at a solution."""

    def drawing(self) -> Any:
        return None


def _is_a_wrong_name(text: str, known: list[str]) -> bool:
    """Rather than a mistake in an expression: a name may hold - and /, as y.n-decane does."""
    try:
        return bool(_LIKE_A_NAME.fullmatch(text)) and not set(parse(text, "").names) <= set(known)
    except InputError:
        return True


class Network(Sheet):
    """A flowsheet of units joined by streams, which the engine starts unit by unit."""

    swaps: Mapping[str, str] = {}
    """Inputs that are no variable of any one unit, each with the quantity that is set free to meet it."""

    def first_guess(self, freed: str, given: Mapping[str, float]) -> float:
        """A value from which to start a quantity that is set free."""
        return float(self.spec.inputs[freed])

    def on_mesh(self, elements: int) -> Any:
        """The `System` of the same flowsheet with another number of elements in each bed."""
        raise TypeError(f"{type(self).__name__} has no mesh.")

    def start(self, unit: str, solution: Any) -> Mapping[str, float]:
        """Values for a unit's own variables, given its inlets in an unfinished solution."""
        return {}

    def trouble(self, units: tuple[str, ...]) -> str:
        """What to say if the equations of these units have no solution."""
        return ""

    def dead_end(self, cut: Tear | str, last: Any, cause: str) -> str:
        """Why a recycle cannot be closed, or an input among the `swaps` not met. `last` is the furthest state."""
        return cause
