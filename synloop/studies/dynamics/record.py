"""What is kept of a run: the series, their extremes, the beds' temperatures and the states that may earn a warning."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from synloop.engine.motion import Motion
from synloop.engine.solution import Solution
from synloop.engine.transient import Stretch
from synloop.numerics import collocation
from synloop.quantities.units import in_time, in_words, kelvin

PLACES = np.linspace(0.0, 1.0, 41)
"""The shares of a bed's volume at which its temperature is kept."""
_MOST_MAPS = 1000
_JUST_AFTER = 1e-300
"""The time that tells the state after a step at the start from the steady one."""
_LIT, _OUT = 20.0, 0.2
"""A converter that heated its gas by so many K at the start has gone out once less than this share of that is left."""
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_FIGURES = re.compile(r"(?<![\w.])(?<!bed )-?\d[\d.,e+-]*( to -?\d[\d.,e+-]*)?")


@dataclass(frozen=True)
class Bound:
    """A result is to stay at most at a value, with `sign` 1, or at least at it, with -1."""

    name: str
    sign: int
    value: float


@dataclass(frozen=True, eq=False)
class _Instant:
    """The state in which something is furthest, so far, to one side."""

    height: float
    time: float
    motion: Motion
    w: np.ndarray


class Record:
    """`highest` and `lowest` have a value and a time for each of the `names`, from between the outputs too."""

    def __init__(
        self, motion: Motion, moving: Sequence[str], outputs: np.ndarray, shown: Sequence[str], bounds: Sequence[Bound]
    ) -> None:
        self._start, self._outputs, self.bounds = _state(motion, motion.w), outputs, bounds
        sheet, model = self._start.sheet, motion.system.model
        self._maps_at = outputs[:: -(-len(outputs) // _MOST_MAPS)]
        self.set_points = {f"control.{c.name}.set_point": c.measure for c in motion.controllers}
        self.moved = [name for name in (*moving, *motion.freed) if not name.startswith("control.")]
        """The inputs that change."""
        results = [name for name in sheet.results if name in self._start.values]
        self.names = list(dict.fromkeys([*self.moved, *results, *shown, *(b.name for b in bounds), *self.set_points]))
        self.units = {name: sheet.unit(self.set_points.get(name, name)) for name in self.names}
        self.highest, self.lowest = (np.tile([[-sign * np.inf], [0.0]], len(self.names)) for sign in (1, -1))
        self.status, self.now, self.mesh_error, self.elements = "converged", 0.0, 0.0, model.elements
        self.failure: tuple[float, str] | None = None
        self.out_at: float | None = None
        self._last_row = np.empty(0)
        self._rows, self._maps = list[np.ndarray](), {bed: list[np.ndarray]() for bed in model.stages}
        self._instants: dict[tuple[str, str], _Instant] = {}
        self._last = motion, motion.w
        burning = [tear for tear in model.tears if tear.kind == "heat" and self._start.heat_release(tear) > _LIT]
        self._burning = {tear: self._start.heat_release(tear) for tear in burning}

    def add(self, stretch: Stretch) -> None:
        times, readout, motion = stretch.times, stretch.readout, stretch.motion
        settings = {name: readout.states[:, motion.slots[name]] for name in self.set_points}
        table = np.array([settings[name] if name in settings else readout[name] for name in self.names]).T
        for extremes, sign in ((self.highest, 1), (self.lowest, -1)):
            heights = np.nan_to_num(sign * table, nan=-np.inf)
            rows, best = heights.argmax(axis=0), heights.max(axis=0)
            is_new = best - 1e-11 * abs(best) > sign * extremes[0]
            extremes[:, is_new] = sign * best[is_new], times[rows[is_new]]
        is_step = bool(self._rows) and times[0] == self.now
        if not (is_step and self.now == 0):  # the output starts with the steady state; later a step shows at once
            self._keep(self._rows, np.column_stack([times, table]), self._outputs)
            for bed, rows_of_bed in self._maps.items():
                x, T = readout.column((bed, "volume"))[0], readout.column((bed, "temperature"))
                along = collocation.interpolate(x, np.eye(len(x)), motion.system.sheet.spec.mesh.points, PLACES * x[-1])
                self._keep(rows_of_bed, np.column_stack([times, T @ along.T]), self._maps_at)
        if not is_step:
            self.mesh_error = max(self.mesh_error, float(readout.mesh_errors.max()))
        self._watch(stretch)
        self.now, self.elements = float(times[-1]), motion.system.model.elements
        self._last = motion, readout.states[-1].copy()
        self._last_row = np.append(self.now, table[-1])

    @property
    def table(self) -> np.ndarray:
        """A row for each time: the time, and then the names. A run that ended early has its last state too."""
        table = np.vstack(self._rows)
        return table if table[-1, 0] == self.now else np.vstack([table, self._last_row])

    @property
    def maps(self) -> dict[str, np.ndarray]:
        """For each bed, rows of a time and the temperatures at the `PLACES`."""
        return {bed: np.vstack(rows) for bed, rows in self._maps.items()}

    @property
    def last(self) -> Solution:
        return _state(*self._last)

    @property
    def broken(self) -> list[str]:
        """Whether the converter has gone out, and the bounds that were passed."""
        found = [] if self.out_at is None else [f"The converter goes out at {in_time(self.out_at)}."]
        for bound in self.bounds:
            value, time = (self.highest if bound.sign > 0 else self.lowest)[:, self.names.index(bound.name)]
            if bound.sign * (value - bound.value) > 1e-9 * abs(bound.value):
                reached, limit = (in_words(bound.name, x, self.units[bound.name], 5) for x in (value, bound.value))
                side = "above" if bound.sign > 0 else "below"
                found.append(f"At {in_time(time)}: {bound.name} is {reached}, {side} its limit of {limit}.")
        return found

    def warnings(self) -> Iterator[str]:
        """The usual ones, each once, from the instant at which it is gravest."""
        yield from self.broken
        tolerance = self._start.sheet.spec.mesh.tolerance
        if self.mesh_error > tolerance:
            error, allowed = (kelvin(dT, difference=True) for dT in (self.mesh_error, tolerance))
            yield (
                f"The mesh error in the waves is estimated at up to {error:.2g} on {self.elements} "
                f"elements, above the tolerance of {allowed:g}. Raise mesh.points, or make the changes ramps."
            )
        sheet, alike = self._start.sheet, dict[str, list[tuple[str, float]]]()
        at_start = sheet.warnings(self._start)
        for time, instant in {instant.time: instant for instant in self._instants.values()}.items():
            for text in sheet.warnings(_state(instant.motion, instant.w)) if time else at_start:
                alike.setdefault(_FIGURES.sub("#", text), []).append((text, time))
        for text, time in (max(texts, key=lambda item: _reach(item[0])) for texts in alike.values()):
            yield text if text in at_start else f"At {in_time(time)}: {text}"

    @staticmethod
    def _keep(kept: list[np.ndarray], rows: np.ndarray, wanted: np.ndarray) -> None:
        rows = rows[wanted[np.searchsorted(wanted, rows[:, 0]).clip(max=len(wanted) - 1)] == rows[:, 0]]
        if len(rows):
            if kept and kept[-1][-1, 0] == rows[0, 0]:
                kept[-1] = kept[-1][:-1]
            kept.append(rows)

    def _watch(self, stretch: Stretch) -> None:
        readout, model = stretch.readout, stretch.motion.system.model
        streams = dict(zip(model.streams, readout.streams.transpose(1, 2, 0), strict=True))
        heights = {(bed, "hottest"): readout.column((bed, "temperature")).max(axis=1) for bed in model.stages}
        heights |= {(bed, "coldest"): -readout.column((bed, "temperature")).min(axis=1) for bed in model.stages}
        for sign, side in ((1, "most"), (-1, "least")):
            heights |= {(name, f"{side} T"): sign * stream[0] for name, stream in streams.items()}
            heights |= {(key, side): sign * readout.streams[:, :, k].sum(axis=1) for k, key in enumerate("PF", 1)}
        for key, values in heights.items():
            row, known = int(values.argmax()), self._instants.get(key)
            if known is None or values[row] > known.height + 1e-6 * abs(known.height):
                time = float(stretch.times[row]) or _JUST_AFTER * bool(known)
                self._instants[key] = _Instant(values[row], time, stretch.motion, readout.states[row].copy())
        for tear, at_start in self._burning.items() if self.out_at is None else ():
            beds = [list(model.stages).index(bed) for bed in tear.beds]
            is_out = readout.column("heat_release")[:, beds].sum(axis=1) < _OUT * at_start * streams[tear.stream][2]
            self.out_at = float(stretch.times[is_out.argmax()]) if is_out.any() else self.out_at


def _state(motion: Motion, w: np.ndarray) -> Solution:
    state = Solution(*motion.instant(w))
    state.is_steady = False
    return state


def _reach(text: str) -> tuple[float, float]:
    """Of warnings that differ only in their figures, the gravest has them furthest apart: a value and its limit."""
    figures = [float(found) for span in _FIGURES.finditer(text) for found in _NUMBER.findall(span[0])] or [0.0]
    return max(figures) - min(figures), max(figures)
