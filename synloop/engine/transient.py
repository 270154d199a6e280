"""A run in time: stretch after stretch of states, on a mesh that is refined when a wave calls for it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from synloop.engine.motion import Motion
from synloop.engine.phases import doubtful, has_false_split
from synloop.engine.readout import Readout
from synloop.engine.sheet import Network
from synloop.engine.solution import Solution
from synloop.engine.system import LOCK
from synloop.engine.timetable import Timetable
from synloop.errors import SolveError
from synloop.numerics.dae import INTERVALS
from synloop.quantities.units import in_words

_CUTS, _MOST_CUTS = 16, 4
"""An interval that fails is cut into so many, and its first part again so often."""
_PHASES_EVERY = 16


@dataclass(frozen=True, eq=False)
class Stretch:
    """States at some `times`. At a step there are two, and the first ends a stretch."""

    times: np.ndarray
    readout: Readout
    motion: Motion


class Ended(SolveError):
    """The run cannot go on from `time`."""

    def __init__(self, time: float, cause: str) -> None:
        super().__init__(cause)
        self.time = time


class Condenses(Exception):
    """These streams need a flash in their equations, so the run must start again."""

    def __init__(self, streams: list[str]) -> None:
        self.streams = streams


class Transient:
    """From the start of a motion through `times`, which hold the corners of the timetable."""

    def __init__(self, motion: Motion, timetable: Timetable, times: np.ndarray) -> None:
        self._motion, self._timetable, self._times = motion, timetable, times
        self._w, self._now = motion.w, 0.0
        self._tolerance = float(motion.system.sheet.spec.mesh.tolerance)
        self._may_refine = True

    def __iter__(self) -> Iterator[Stretch]:
        timetable, times = self._timetable, self._times
        yield self._stretch(times[:1], self._w[None])
        stops = np.union1d(timetable.steps, [timetable.first_change, times[-1]])
        for stop in stops[stops <= times[-1]]:
            yield from self._through(times[(times > self._now) & (times <= stop)])
            if stop in timetable.steps:
                yield from self._checked(self._step())

    def _through(self, times: np.ndarray, cuts: int = 0) -> Iterator[Stretch]:
        while len(times):
            with LOCK:
                stretch = self._advance(times[:INTERVALS])
            if stretch is not None:
                yield from self._checked(stretch)
            elif cuts < _MOST_CUTS:
                yield from self._through(np.linspace(self._now, times[0], _CUTS + 1)[1:], cuts + 1)
            else:
                raise Ended(self._now, f"The equations have no solution from here on. {self._trouble(times[0])}")
            times = times[np.searchsorted(times, self._now, "right") :]

    def _advance(self, times: np.ndarray) -> Stretch | None:
        """As far as the integrator gets."""
        starts = np.append(self._now, times[:-1])
        spans = times - starts
        for k in range(1, len(spans)):  # the integrator starts afresh wherever one differs from the last
            spans[k] = spans[k - 1] if abs(spans[k] - spans[k - 1]) < 1e-13 * times[k] else spans[k]
        while True:
            states = self._motion.integrator(self._timetable.names).advance(
                self._w, spans, *self._timetable.lines(starts)
            )
            if not len(states):
                return None
            stretch = self._stretch(times[: len(states)], states)
            if not self._may_refine or stretch.readout.mesh_errors.max() <= self._tolerance:
                return stretch
            finer = self._motion.finer(self._w, steady=self._is_at_rest)
            if finer is None:
                self._may_refine = False
                return stretch
            self._motion, self._w = finer, finer.w

    @property
    def _is_at_rest(self) -> bool:
        return self._now <= self._timetable.first_change and self._now not in self._timetable.steps

    def _step(self) -> Stretch:
        """What is stored stays, and all else jumps."""
        motion, aim = self._motion, self._w.copy()
        aim[[motion.slots[name] for name in self._timetable.names]] = self._timetable.after(self._now)
        with LOCK:
            w = motion.dae.consistent(self._w, motion.dae.levels(self._w), aim, motion.typical)
            if w is None:
                raise Ended(self._now, f"The equations have no solution after this step. {self._trouble(self._now)}")
            return self._stretch(np.array([self._now]), w[None])

    def _stretch(self, times: np.ndarray, states: np.ndarray) -> Stretch:
        with LOCK:
            return Stretch(times, Readout(self._motion.system, states), self._motion)

    def _checked(self, stretch: Stretch) -> Iterator[Stretch]:
        """A stretch, up to the first state that is no answer."""
        readout, motion, count = stretch.readout, stretch.motion, len(stretch.times)
        flows, fractions = readout.streams[:, :, 2], readout.streams[:, :, 5:]
        is_suspect = (readout.column("limits") < 0).any(axis=1) | (flows < -1e-9 * flows.max()).any(axis=1)
        is_suspect |= (fractions < -1e-5).any(axis=(1, 2))
        is_tested = np.arange(count)[::-1] % _PHASES_EVERY == 0
        for row in np.flatnonzero(is_suspect | is_tested):
            state = Solution(*motion.instant(readout.states[row]))
            with LOCK:
                if streams := doubtful(state):
                    raise Condenses(streams)
            fault = state.unphysical if is_suspect[row] else None
            if fault is None and is_tested[row] and has_false_split(state):
                fault = "The two phases of a stream have become alike: it is near a critical point."
            if fault is not None:
                if row:
                    yield self._stretch(stretch.times[:row], readout.states[:row])
                raise Ended(float(stretch.times[row]), fault)
        self._w, self._now = readout.states[-1], float(stretch.times[-1])
        yield stretch

    def _trouble(self, time: float) -> str:
        """The likely cause."""
        motion, sheet, model = self._motion, self._motion.system.sheet, self._motion.system.model
        assert isinstance(sheet, Network)
        state = Solution(*motion.instant(self._w))
        if state.main_recycles and not model.storage.floating:
            return (
                "The loop holds no gas, so it must convert its whole feed at every instant. Give it a gas_volume, or "
                "change the inputs more slowly."
            )
        aim = dict(zip(self._timetable.names, self._timetable.after(time).tolist(), strict=True))
        given = {name: aim.get(name, now) for name, now in state.given.items()}
        if given != state.given:
            return sheet.trouble(state.furthest_unit(given))
        moved = [
            f"{c.adjust} at {in_words(c.adjust, state[c.adjust], sheet.unit(c.adjust))}" for c in motion.controllers
        ]
        if moved:
            return (
                f"The controllers have {' and '.join(moved)}. Give them limits that the plant can follow, and check "
                "the sign and the size of each gain."
            )
        return "The gas responds faster than anything that stores heat."
