"""Sliders for a case's inputs, with its profiles, key results and warnings redrawn as they move."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets
import numpy as np
from pandas import DataFrame

from synloop.errors import InputError, SolveError
from synloop.quantities.fields import Measure, marked_si
from synloop.quantities.names import expanded
from synloop.quantities.speaking import in_force, speaking
from synloop.quantities.units import display, headed, labelled, quoted
from synloop.reports.charts import Curve, chart
from synloop.reports.content import Table
from synloop.reports.layout import printable
from synloop.reports.plots import COLORS
from synloop.reports.report import table_view, warnings_view
from synloop.reports.views import profile_panels
from synloop.schema.specify import checked_range
from synloop.studies.targets import Range, check_name, check_result, ranges

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.result import Result

MAX_SLIDERS = 30
_USUAL_SLIDERS = 8
_OPERATED = ("temperature", "pressure", "quench", "fraction", "flow", "activity")
_GREY = "#9aa3ad"
_STYLE = (
    "<style>.synloop-explore {line-height:1.4} .synloop-explore h4 {display:none} "
    ".synloop-explore th, .synloop-explore td {padding:1px 12px 1px 0; text-align:left} "
    ".synloop-explore .number {text-align:right; font-variant-numeric:tabular-nums} "
    ".synloop-explore .warnings {color:#b45309; margin:0; padding-left:1.2em}</style>"
)


class Explorer(widgets.VBox):
    """`sliders` are in the user's units, by name. `result` is the state shown, or None if there is none."""

    def __init__(self, case: Case, vary: Any, show: Any) -> None:
        self._units = in_force()
        self._case, spans = _ranges(case, vary)
        self._spans, sheet = {span.name: span for span in spans}, self._case.simulator.system.sheet
        self._show = _names(show, "show")
        for name in self._show:
            check_result(sheet, name, "show")
        freed = case.spec.specify.free if case.spec.specify else ()
        usual = [name for name in (*freed, *case.spec.results, *sheet.headline) if name not in self._spans]
        self._show = self._show or [name for name in usual if name in sheet.results or name in sheet.inputs]
        self.sliders = {span.name: _slider(span, sheet.unit(span.name)) for span in spans}
        self._rest = {name: slider.value for name, slider in self.sliders.items()}
        self._first: Result | None = None
        self._extents: dict[str, tuple[float, float]] = {}
        self._is_held = False
        self.result: Result | None = None

        self._numbers, self._charts, self._messages = widgets.HTML(), widgets.HTML(), widgets.HTML()
        reset = widgets.Button(description="Reset", tooltip="Back to the start")
        reset.on_click(lambda _: self.reset())
        rows = []
        for name, slider in self.sliders.items():
            slider.observe(lambda _: self._update(), "value")
            label = headed(name, display(name, 1.0, sheet.unit(name))[1])
            rows += [widgets.HTML(_escaped(label)), slider]
        grid = widgets.GridBox(rows, layout={"grid_template_columns": "max-content 320px", "grid_gap": "0 8px"})
        top = widgets.Box([widgets.VBox([grid, reset]), self._numbers], layout={"flex_flow": "row wrap"})
        super().__init__([top, self._charts, self._messages])
        self._update()

    @property
    def changes(self) -> dict[str, float]:
        """Where the sliders stand, in SI units, as `Case.solve` and `Case.with_values` take it."""
        found = {}
        with speaking(self._units):
            for name, span in self._spans.items():
                unit = self._case.spec.inputs[name].unit
                moved = (self.sliders[name].value - self._rest[name]) / display(name, 1.0, unit, difference=True)[0]
                found[name] = min(max(span.start + moved, span.lower), span.upper)
        return found

    def reset(self) -> None:
        """Put the sliders back."""
        self._is_held = True
        for name, slider in self.sliders.items():
            slider.value = self._rest[name]
        self._is_held, self._extents = False, {}
        self._update()

    def _update(self) -> None:
        if self._is_held:
            return
        with speaking(self._units):
            try:
                self.result = result = self._case.solve(self.changes)
                self._first = first = self._first or result
                self._numbers.value = _framed(self._table(first, result))
                self._charts.value = _framed(self._profiles(first, result))
                self._messages.value = _framed(warnings_view(result.warnings))  # last, since they can take longest
            except Exception as error:  # a notebook would only log it, and leave the old state looking like the answer
                is_known = isinstance(error, (InputError, SolveError))
                self.result, self._charts.value, self._numbers.value = None, "", ""
                cause = str(error) if is_known else f"{type(error).__name__}: {error}"
                self._messages.value = _framed(warnings_view([f"Not solved. {cause}"]))

    def _table(self, first: Result, result: Result) -> str:
        rows = []
        for name in dict.fromkeys(self._show):
            pair = [math.nan if state.solution.absent([name]) else state[name] for state in (result, first)]
            numbers, unit = display(name, np.array(pair), result.solution.sheet.unit(name))
            rows.append((name, *numbers, unit))
        return table_view(Table("Results", DataFrame(rows, columns=["name", "now", "at the start", "unit"])))

    def _profiles(self, first: Result, result: Result) -> str:
        """An axis only grows, so that a curve is seen to move."""
        if result.profiles.empty:
            return ""
        sheet, charts = result.solution.sheet, []
        units, along = sheet.profile_units(), result.profiles.columns[0]
        for name, columns in profile_panels(result.solution).items():
            curves = []
            for state, color in ((first, _GREY), (result, COLORS[0])):
                across, x = labelled("catalyst volume" if sheet.stages else along, state.profiles[along], units[along])
                for column in columns:
                    title, y = labelled(name, state.profiles[column].to_numpy(), units[column])
                    curves.append(Curve(x.to_numpy(), y, color, dashed=column != columns[0]))
            seen = np.concatenate([*(curve.y for curve in curves), self._extents.get(name, ())])
            if np.isfinite(seen).any():
                self._extents[name] = (np.nanmin(seen), np.nanmax(seen))
                charts.append(chart(title + "; tubes dashed" * (len(columns) > 1), across, curves, self._extents[name]))
        return "".join(charts) + "<br><small>Grey is the start.</small>"


def _names(given: Any, argument: str) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, (list, tuple)) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument}: {quoted(given)} is not a list of names, like ['feed.pressure'].")
    return list(names)


def _ranges(case: Case, vary: Any) -> tuple[Case, list[Range]]:
    """By default the inputs that [optimize] varies, or else the first few that an operator can move."""
    inputs, freed = case.spec.inputs, case.spec.specify.free if case.spec.specify else {}
    if vary is None:
        usual = [n for word in _OPERATED for n in inputs if n.endswith(word) and inputs[n] and n not in freed]
        usual = [name for name in usual if not name.endswith(("max_temperature", "reference_pressure"))]
        own = {n: ends for n, ends in (case.spec.optimize.vary if case.spec.optimize else {}).items() if n not in freed}
        vary = own or usual[:_USUAL_SLIDERS]
    wanted = expanded(marked_si(vary) if isinstance(vary, Mapping) else dict.fromkeys(_names(vary, "vary")), inputs)
    if not 1 <= len(wanted) <= MAX_SLIDERS:
        raise InputError(f"vary: {len(wanted)} inputs are named. Name from 1 to {MAX_SLIDERS}.")
    computed = [name for name in wanted if name not in inputs and any(name in g for g in case.spec.alternatives())]
    if computed and (known := {name: x for name in computed if (x := case.solve().get(name)) is not None}):
        case = case.with_values(known)  # such as the feed's temperature, in place of that at the top of the bed
        inputs = case.spec.inputs
    for name, ends in wanted.items():
        if name in freed:
            raise InputError(f"vary: {name} is set free by [specify], so a slider cannot move it. Name another input.")
        if ends is None:
            check_name(name, inputs, "vary", "an input")
        try:
            wanted[name] = _around(name, inputs[name]) if ends is None else checked_range(name, ends)
        except InputError:
            raise InputError(f"vary.{name} needs a range. Give its two ends, like {{{name!r}: (LOW, HIGH)}}.") from None
    return ranges(case, wanted, "vary", {})


def _around(name: str, own: Measure) -> list[Any]:
    """50 K either side of a temperature, and half of any other value."""
    reach = 50.0 if own.unit == "K" and not own.kind.difference else abs(own) / 2 or 0.5 * (own.kind.upper == 1)
    if not reach:
        raise InputError(name)
    return list(marked_si([max(own - reach, own.kind.lower), min(own + reach, own.kind.upper)]))


def _slider(span: Range, unit: str) -> widgets.FloatSlider:
    """Its ends are moved inwards to whole steps, so that every stop is a round number."""
    low, high, start = display(span.name, np.array([span.lower, span.upper, span.start]), unit)[0].tolist()
    power = math.floor(math.log10((high - low) / 100) + 1e-9)
    step = 10.0**power
    low, high = round(math.ceil(low / step - 1e-6) * step, -power), round(math.floor(high / step + 1e-6) * step, -power)
    return widgets.FloatSlider(
        start,
        min=min(low, start),
        max=max(high, start),
        step=step,
        readout_format=f".{max(0, -power)}f" if abs(power) < 6 else ".4g",
        tooltip=span.name,
    )


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _framed(content: str) -> str:
    return f'{_STYLE}<div class="synloop-explore tex2jax_ignore mathjax_ignore">{content}</div>'
