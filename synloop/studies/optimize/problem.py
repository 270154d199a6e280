"""An optimisation's settings, checked against the compiled flowsheet and in SI units."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from synloop.errors import InputError, SolveError
from synloop.quantities.names import expanded, matching
from synloop.quantities.units import as_written, assumed, in_words
from synloop.schema.optimize import Optimize
from synloop.schema.specify import require_balance
from synloop.studies.optimize.blow_out import MARGIN
from synloop.studies.targets import Range, amount, check_result, targets_of

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.engine.sheet import Sheet
    from synloop.engine.simulator import Simulator

Kind = Literal["at most", "at least", "equal to"]


@dataclass(frozen=True)
class Limit:
    """A limit on a result, or on the sum of the `terms`. A `firm` one is never blamed for an infeasible problem."""

    name: str
    kind: Kind
    value: float
    terms: tuple[str, ...]
    firm: bool = False

    def excess(self, value: float) -> float:
        """By how much a value breaks the limit; negative if there is room."""
        over = value - self.value
        return abs(over) if self.kind == "equal to" else over if self.kind == "at most" else -over


class Problem:
    """To minimise `sense` times the `objective` of a case. The results that [specify] fixes are among the limits."""

    def __init__(self, case: Case, settings: Optimize, spans: list[Range]) -> None:
        self.case, self.settings, self.spans = case, settings, spans
        sheet = self.simulator.system.sheet
        self._known = [*sheet.results, *sheet.inputs, *[MARGIN] * (self.simulator.tear is not None)]
        names = {name for pattern in settings.vary for name in matching(pattern, sheet.inputs)}
        self.varied = [span for span in spans if span.name in names]
        """The other spans are inputs that only [specify] frees."""
        self.objective, self.sense = (settings.maximize, -1) if settings.maximize else (str(settings.minimize), 1)
        self._check(self.objective, "optimize.maximize" if settings.maximize else "optimize.minimize")
        self._stated, self._sums = list(self._stated_limits()), list(self._totals())
        targets = targets_of(case, case.spec.specify.fix) if case.spec.specify else {}
        if case.spec.specify:
            require_balance(targets, expanded(case.spec.specify.free, sheet.inputs), "specify")
        stated = (settings.vary, settings.at_most, settings.at_least, settings.totals)
        self.notes = [*case.spec.notes, *(note for table in stated for note in assumed(table))]
        """The conventions that were assumed in reading units."""
        self.limits = [*self._stated, *self._sums, *(Limit(n, "equal to", v, (n,)) for n, v in targets.items())]
        if (equations := sum(limit.kind == "equal to" for limit in self.limits)) >= len(spans):
            raise InputError(
                f"optimize: the totals and fixed results ({equations}) leave the varied inputs ({len(spans)}) no "
                "freedom. Vary more inputs, or use [specify] to meet them without optimising."
            )

    @property
    def simulator(self) -> Simulator:
        return self.case.simulator

    @property
    def _sheet(self) -> Sheet:
        return self.simulator.system.sheet

    def table(self) -> dict[str, Any]:
        """As a case file holds it."""

        def text(name: str, number: float) -> str | float:
            return as_written(number, self.unit(name)) if self.unit(name) else number

        table = {
            "maximize" if self.sense < 0 else "minimize": self.objective,
            "vary": {s.name: [text(s.name, s.lower), text(s.name, s.upper)] for s in self.varied},
            "at_most": {c.name: text(c.name, c.value) for c in self._stated if c.kind != "at least"},
            "at_least": {c.name: text(c.name, c.value) for c in self._stated if c.kind != "at most"},
            "totals": {c.name: text(c.terms[0], c.value) for c in self._sums},
            "probability": self.settings.probability,
            "starts": self.settings.starts * (self.settings.starts > 1),
            "seed": self.settings.seed,
        }
        return {key: item for key, item in table.items() if item}

    def unit(self, name: str) -> str:
        return "K" if name == MARGIN else self._sheet.unit(name)

    def _check(self, name: str, table: str) -> None:
        if name == MARGIN and name not in self._known:
            raise InputError(f"{table}: this case has no {MARGIN}. Only a converter that heats its own feed has one.")
        if name != MARGIN:
            check_result(self._sheet, name, table)

    def _stated_limits(self) -> Iterator[Limit]:
        least, most = sides = dict[str, float](), dict[str, float]()
        for key, side in zip(("at_least", "at_most"), sides, strict=True):
            for name, value in expanded(getattr(self.settings, key), self._known).items():
                self._check(name, f"optimize.{key}")
                side[name] = amount(self.case, value, name, self.unit(name), f"optimize.{key}")
        for name in [name for name in least if name in most]:
            if least[name] > most[name]:
                raise InputError(f"optimize: at_least.{name} is above at_most.{name}. Lower it, or raise the other.")
            if least[name] == most[name]:
                del most[name]
                yield Limit(name, "equal to", least.pop(name), (name,))
        yield from (Limit(name, "at most", value, (name,)) for name, value in most.items())
        yield from (Limit(name, "at least", value, (name,)) for name, value in least.items())

    def _totals(self) -> Iterator[Limit]:
        inputs, spans = self.simulator.inputs, {span.name: span for span in self.spans}
        known = list(dict.fromkeys(self._known))
        for label, value in self.settings.totals.items():
            terms = tuple(name for part in label.split("+") for name in matching(part.strip(), known))
            terms = terms if set(terms) <= set(known) or not re.search(r"[()\[ ]", label) else (label,)
            for name in terms:
                self._check(name, "optimize.totals")
            unit = self.unit(terms[0])
            if any(self.unit(name) != unit for name in terms):
                raise InputError(f"optimize.totals: the terms of {label} have different units. Add like to like.")
            total = amount(self.case, value, label, unit, "optimize.totals")
            if all(name in inputs for name in terms):
                if not spans.keys() & set(terms):
                    raise InputError(f"optimize.totals: no term of {label} is varied. Add them to optimize.vary.")
                ends = [(spans[n].lower, spans[n].upper) if n in spans else (inputs[n],) * 2 for n in terms]
                low, high = np.sum(ends, axis=0).tolist()
                if not low <= total <= high:
                    asked, least, most = (in_words(terms[0], number, unit) for number in (total, low, high))
                    raise SolveError(
                        f"The problem is infeasible: the total {label} cannot be {asked}, since the ranges of its "
                        f"terms allow only {least} to {most}. Widen them, or change the total."
                    )
            yield Limit(label, "equal to", total, terms, firm=all(name in inputs for name in terms))
