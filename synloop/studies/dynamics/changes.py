"""Events and a schedule, as a timetable in SI units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.engine.control import number, settable
from synloop.engine.timetable import Corners, Timetable
from synloop.errors import InputError
from synloop.quantities.names import expanded
from synloop.quantities.units import in_time, in_words, is_plain, matching_unit
from synloop.schema.common import is_share
from synloop.studies.dynamics.schedule import read_schedule

if TYPE_CHECKING:
    from synloop.engine.motion import Motion
    from synloop.result import Result
    from synloop.schema.dynamics import Dynamics, Event


class Changes:
    """Each event begins from the value that its input has by then, and ends a ramp that is still under way."""

    def __init__(self, start: Result, motion: Motion, settings: Dynamics, source: Any) -> None:
        self._start, self._motion, self._spec = start, motion, start.case.spec
        self._now = {name: float(motion.w[slot]) for name, slot in motion.slots.items()}
        self._measured = {f"control.{c.name}.set_point": c.measure for c in motion.controllers}
        found = [*getattr(start, "free", ()), *getattr(motion.system.sheet, "swaps", {}).values()]
        held = {name: self._now[name] for name in found if name in self._now}
        self._basis = start.case.with_values({"specify": None, **held}) if held else start.case
        """The case with the values that the run starts from, to which relative ones refer."""
        self._converted: set[str] = set()
        """The feeds whose flow is given here in another kind of unit than in the case."""
        self._scheduled, self.notes = dict[str, Corners](), list[str]()
        if source is not None:
            self._read_schedule(source, settings)
        self.end = max((float(times[-1]) for times, _ in self._scheduled.values()), default=0.0)
        """Of the schedule."""
        self.events = [
            (float(event.at), float(event.over), self._targets(event, f"dynamics.events.{place}.set"))
            for place, event in enumerate(settings.events, 1)
        ]

    def timetable(self, stretch: float = 1.0) -> Timetable:
        """With the ramps of the events `stretch` times as long."""
        lines = dict(self._scheduled)
        first: Sequence[Any] = [(0.0, 0.0, self._motion.set_points)]
        for at, over, targets in sorted([*first, *self.events], key=lambda event: event[0]):
            then = Timetable(lines)
            now = self._now | dict(zip(then.names, then.after(at).tolist(), strict=True))
            for name, value in self._spec.complete(targets, now).items():
                if name in self._scheduled:
                    raise InputError(f"{name} is changed both by the schedule and by an event. Keep one of the two.")
                times, values = lines.get(name, (np.zeros(1), np.array([now[name]])))
                kept = times <= at
                times, values = np.append(times[kept], at), np.append(values[kept], now[name])
                lines[name] = np.append(times, at + stretch * over), np.append(values, value)
        timetable = Timetable(lines)
        self._check(timetable)
        return timetable

    def _check(self, timetable: Timetable) -> None:
        for feed in self._converted:
            if any(name.startswith(f"{feed}.composition.") for name in (*timetable.names, *self._motion.freed)):
                raise InputError(
                    f"dynamics: {feed}.composition changes, so a flow by mass and one by moles do not keep in step. "
                    f"Give {feed}.flow by the same one of them in the case and in the run."
                )
        inputs = self._start.case.inputs | self._now
        for time in timetable.corners.tolist():
            try:
                self._spec.check(inputs | dict(zip(timetable.names, timetable.after(time).tolist(), strict=True)))
            except InputError as error:
                raise InputError(f"dynamics, at {in_time(time)}: {error}") from None

    def _targets(self, event: Event, field: str) -> dict[str, float]:
        found = {}
        for name, value in expanded(event.set, self._spec.inputs).items():
            unit, kind = self._unit(name), self._kind(name, field)
            value, here = self._basis.absolute(name, value), f"{field}.{name}"
            given = unit
            if kind is not None and kind.other_units and not is_plain(value):
                given = matching_unit(value, (kind.unit, *kind.other_units), here)
            found[name] = number(value, self._measured.get(name, name), given, here, kind)
            found[name] *= self._factor(name, given, here)
        return found

    def _kind(self, name: str, field: str) -> Any:
        """None for a set point."""
        if name in self._measured:
            return None
        kind = settable(self._spec, self._motion.system, name, field, self._measured)
        if name in self._motion.freed:
            raise InputError(f"{field}: a controller moves {name}. Change its set point, control.NAME.set_point.")
        return kind

    def _unit(self, name: str) -> str:
        known = {*self._motion.system.sheet.results, *self._spec.inputs, *self._measured}
        return self._motion.system.sheet.unit(self._measured.get(name, name)) if name in known else ""

    def _factor(self, name: str, unit: str, field: str) -> float:
        """From a flow by mass to one by moles, or back, at the composition that the feed starts with."""
        if unit == self._unit(name):
            return 1.0
        mass, moles = (self._start.get(f"{name.removesuffix('.flow')}.{key}_flow") for key in ("mass", "molar"))
        if not (mass and moles):
            raise InputError(f"{field}: the case has it in {self._unit(name)}, not in {unit}. Give it so here too.")
        self._converted.add(name.removesuffix(".flow"))
        return mass / moles if unit == "mol/s" else moles / mass

    def _read_schedule(self, source: Any, settings: Dynamics) -> None:
        swaps = getattr(self._motion.system.sheet, "swaps", {})
        units: dict[str, tuple[str, ...]] = {name: (self._unit(name),) for name in (*swaps.values(), *self._measured)}
        units |= {n: (m.unit, *{m.kind.unit, *m.kind.other_units} - {m.unit}) for n, m in self._spec.inputs.items()}
        label, columns, self.notes = read_schedule(source, units, settings.columns, self._basis.spec)
        lines = {}
        for name, (times, values, unit) in columns.items():
            if (kind := self._kind(name, label)) is not None:
                for row in (values.argmin(), values.argmax()):
                    kind.check(
                        values[row],
                        f"{label}, {name} at {in_time(times[row])}",
                        in_words(name, values[row], unit),
                        unit,
                    )
            values = values * self._factor(name, unit, f"{label}, {name}")
            if settings.between_rows == "hold":
                times, values = np.repeat(times, 2)[1:], np.repeat(values, 2)[:-1]
            if abs(values[0] - self._now[name]) <= 1e-9 * abs(values[0]):  # the same, but for its unit
                values = np.where(values == values[0], self._now[name], values)
            lines[name] = np.append([0.0, times[0]], times), np.append([self._now[name]] * 2, values)
        self._scheduled = lines | self._other_shares({name: line for name, line in lines.items() if is_share(name)})

    def _other_shares(self, shares: dict[str, Corners]) -> dict[str, Corners]:
        """The fractions of a composition that the schedule does not name share the rest."""
        if not shares:
            return {}
        table = Timetable(shares)
        ends = [table.lines(np.array([time])) for time in table.corners]
        before = [
            ends[0][0][0],
            *(a[0] + b[0] * span for (a, b), span in zip(ends, np.diff(table.corners), strict=False)),
        ]
        rows = [row for pair in zip(before, (a[0] for a, _ in ends), strict=True) for row in pair]
        whole = [self._spec.complete(dict(zip(shares, row.tolist(), strict=True)), self._now) for row in rows]
        times = np.repeat(table.corners, 2)
        return {n: (times, np.array([row[n] for row in whole]).round(14)) for n in whole[0] if n not in shares}
