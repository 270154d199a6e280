"""A case's [dynamics], checked against its compiled model, and run."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from synloop.engine.control import number, terms_in_time
from synloop.engine.spectrum import spectrum
from synloop.engine.timetable import Timetable
from synloop.engine.transient import Condenses, Ended, Transient
from synloop.errors import InputError, SolveError
from synloop.files import file_of
from synloop.quantities.names import expanded, matching
from synloop.quantities.units import assumed, in_time, time_unit
from synloop.studies.dynamics.changes import Changes
from synloop.studies.dynamics.outcome import Simulation
from synloop.studies.dynamics.record import Bound, Record
from synloop.studies.dynamics.start import assumptions, start_of
from synloop.studies.sweep.progress import deferred_interrupt, progress_bar

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.engine.simulator import PlantSimulator
    from synloop.schema.dynamics import Dynamics

MAX_TIMES, MAX_NUMBERS = 100_000, 10_000_000
"""Of the output."""
_USUAL_TIMES, _MOST_SAMPLES = 500, 50_000
_PER_WAVE = 8
"""States that are looked at for peaks while a wave crosses the shortest bed."""
_TICKS = 100


class Run:
    def __init__(self, case: Case, settings: Dynamics, source: Any) -> None:
        self.case, self.settings = case, settings
        self.start, self.motion = start_of(case, settings)
        self.changes = Changes(self.start, self.motion, settings, source)
        self.sources = [*case.sources, *([] if source is None or hasattr(source, "columns") else [file_of(source)])]
        self.until = float(settings.until or self.changes.end)
        if not self.until:
            raise InputError("dynamics.until is missing, and the schedule ends at once. Say how long the run lasts.")
        self.every = float(settings.every or _round_time(self.until / _USUAL_TIMES))

        sheet = self.start.solution.sheet
        known = [*sheet.results, *sheet.inputs]
        self.shown = [name for text in settings.show for name in matching(text, known)]
        for name in self.shown:
            terms_in_time(sheet, name, "dynamics.show")
        self.bounds = []
        for key, sign in (("at_most", 1), ("at_least", -1)):
            for name, value in expanded(getattr(settings, key), known).items():
                terms_in_time(sheet, name, f"dynamics.{key}")
                self.bounds.append(Bound(name, sign, number(value, name, sheet.unit(name), f"dynamics.{key}.{name}")))
        count, room = self.until / self.every, min(MAX_TIMES, MAX_NUMBERS // len(sheet.results))
        if count > room * (1 + 1e-9):
            raise InputError(
                f"dynamics.every: {in_time(self.every)} gives {count:,.0f} times in {in_time(self.until)}, and a run "
                f"of this case keeps at most {room:,}. Give at least {in_time(_round_time(self.until / room))}."
            )

    def simulate(self, progress: bool | None, stretch: float = 1.0) -> Simulation:
        """With the ramps of the events `stretch` times as long."""
        record = self.record(progress, stretch)
        late = [f"dynamics.events.{k}" for k, event in enumerate(self.changes.events, 1) if event[0] > self.until]
        stated = (*(event.set for event in self.settings.events), self.settings.at_most, self.settings.at_least)
        notes = [*self.case.spec.notes, *(note for table in stated for note in assumed(table)), *self.changes.notes]
        notes += [f"{', '.join(late)}: later than dynamics.until, and so without effect."] * bool(late)
        notes += assumptions(self.start)
        notes += ["At the start the converter is extinguished."] * bool(self.start.solution.extinguished)
        with suppress(SolveError):
            notes += [f"At the start: {text}" for text in spectrum(self.motion).verdict]
        return Simulation(self.start, record, self.shown, list(dict.fromkeys(notes)), self.sources)

    def record(self, progress: bool | None, stretch: float = 1.0, *, until_broken: bool = False) -> Record:
        timetable = self.changes.timetable(stretch)
        while True:
            try:
                return self._recorded(timetable, progress, until_broken)
            except Condenses as found:
                cast("PlantSimulator", self.start.case.simulator).add_flashes(found.streams)
                self.start, self.motion = start_of(self.case, self.settings)

    def _recorded(self, timetable: Timetable, progress: bool | None, until_broken: bool) -> Record:
        samples, outputs = self._times(timetable)
        record, ticks = Record(self.motion, timetable.names, outputs, self.shown, self.bounds), 0
        record.status = "interrupted"
        with deferred_interrupt() as stop, progress_bar(_TICKS, progress, "Simulate") as advance:
            try:
                for stretch in Transient(self.motion, timetable, samples):
                    record.add(stretch)
                    while ticks < int(_TICKS * record.now / self.until):
                        advance()
                        ticks += 1
                    if stop.is_set() or (until_broken and record.broken):
                        break
                else:
                    record.status = "converged"
            except Ended as end:
                record.status, record.failure = "failed", (end.time, str(end))
        return record

    def _times(self, timetable: Timetable) -> tuple[np.ndarray, np.ndarray]:
        """Those that are looked at, and those among them that are kept."""
        waves = [self.start[f"{bed}.wave_time"] / _PER_WAVE for bed in self.motion.system.model.storage.beds]
        spacing = max(min([self.until / _USUAL_TIMES, *waves]), self.until / _MOST_SAMPLES)
        every = min(self.every, self.until)
        parts = math.ceil(every / spacing - 1e-9)
        even = np.arange(math.ceil(self.until / every * parts - 1e-6)) * every / parts
        corners = np.append(timetable.corners[timetable.corners < self.until], self.until)
        nearest = corners[np.searchsorted(corners, even - 1e-6 * every / parts)]
        even = np.where(abs(nearest - even) <= 1e-6 * every / parts, nearest, even)
        return np.union1d(even, corners), np.append(even[::parts], self.until)


def _round_time(seconds: float) -> float:
    """The next round span of time."""
    length = time_unit(3 * seconds)[0]
    decade = 10.0 ** math.floor(math.log10(seconds / length))
    return next(length * decade * step for step in (1, 2, 5, 10) if length * decade * step >= seconds * (1 - 1e-9))
