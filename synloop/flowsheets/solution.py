"""One steady state of a flowsheet. Its results, profiles and derivatives are worked out when they are asked for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from synloop.errors import InputError, SolveError, suggestion
from synloop.flowsheets.base import Peak
from synloop.flowsheets.system import LOCK, System
from synloop.models import collocation
from synloop.properties.fluid import Fluid
from synloop.quantities.units import is_plain, matching_unit, to_si

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class At:
    """A profile's value at a position, counted in m^3 of catalyst or, with `along="length"`, in m.

    "bed.2.temperature" counts from the inlet of that bed, and "temperature" from the inlet of the first.
    """

    name: str
    position: float
    along: str = "volume"

    @classmethod
    def of(cls, name: str, position: object) -> "At":
        """From a user's position: a plain number in m^3, or a volume or a length with its unit."""
        unit = "m^3" if is_plain(position) else matching_unit(position, ("m^3", "m"), "position")
        return cls(name, to_si(position, unit, "position", plain_is_si=True), "length" if unit == "m" else "volume")

    @property
    def unit(self) -> str:
        return "m" if self.along == "length" else "m^3"


@dataclass(frozen=True)
class Stream:
    temperature: float
    pressure: float
    flows: dict[str, float]


class Solution:
    """`given` holds the quantities that were given, and `w` the vector of `system` that meets its equations."""

    extinguished: bool | None = None
    """Whether a heat recycle has gone out. It is known, at no cost, where the feed temperature was given."""

    def __init__(self, system: System, given: Mapping[str, float], w: np.ndarray) -> None:
        self.system, self.sheet, self.given, self.w = system, system.sheet, given, w
        self.remarks: Callable[[Solution], list[str]] | None = None
        """Gives the warnings that take further solves to find."""
        self._profiles: dict[tuple[str, str], np.ndarray] = {}
        self._peaks: dict[tuple[str, str, str], tuple[str, float, float]] = {}

    def __getitem__(self, name: str | At) -> float:
        if isinstance(name, At):
            bed, profile, position = self._locate(name)
            x, y = self.profile(bed, name.along), self.profile(bed, profile)
            return float(collocation.interpolate(x, y, self._points, position)[0])
        if name in self.system.rows:
            return float(self._readings[self.system.rows[name]])
        if name in self.system.slots:
            return float(self.w[self.system.slots[name]])
        if isinstance(result := self.sheet.results.get(name), Peak):
            _, place, temperature = self._peak(result)
            return place if result.place else temperature
        raise InputError(f"There is no result '{name}'. {suggestion(name, [*self.sheet.results, *self.sheet.inputs])}")

    @cached_property
    def values(self) -> dict[str, float]:
        """Every result that has a value, and then every input."""
        absent = self.sheet.absent(self)
        known = dict(zip(self.system.rows, self._readings.tolist(), strict=True))
        names = (name for name in (*self.sheet.results, *self.sheet.inputs) if name not in absent)
        return {name: known[name] if name in known else self[name] for name in names}

    @cached_property
    def mesh_error(self) -> float:
        """The estimate of the largest error within an element of any bed, K."""
        return float(np.abs(self.system.mesh_errors(self.w)).max(initial=0.0))

    @cached_property
    def warnings(self) -> list[str]:
        return [*(self.remarks(self) if self.remarks else ()), *self.sheet.warnings(self)]

    @cached_property
    def streams(self) -> dict[str, Stream]:
        names, labels = self.sheet.spec.fluid.names, self.sheet.streams
        rows = self.system.streams(self.w).reshape(len(labels), len(names) + 2).tolist()
        return {
            label: Stream(T, P, dict(zip(names, flows, strict=True)))
            for label, (T, P, *flows) in zip(labels, rows, strict=True)
        }

    @cached_property
    def fluid(self) -> Fluid:
        """The fluid, with the pair parameters of this solution."""
        fluid: Fluid = self.sheet.spec.fluid
        return fluid.with_parameters({key: self[f"properties.{key}"] for key in fluid.parameters})

    @cached_property
    def profiles(self) -> "DataFrame":
        return self.sheet.profile_frame(self)

    def profile(self, bed: str, name: str) -> np.ndarray:
        """A quantity at the nodes of one bed."""
        if (bed, name) not in self._profiles:
            nodes = self._profiles[bed, name] = self.system.profile(bed, name)(self.w)
            nodes.flags.writeable = False
        return self._profiles[bed, name]

    def follow(self, changes: Mapping[str, float]) -> "Solution":
        """The steady state that this one turns into on the same mesh, so that results change smoothly.

        Neither its mesh error nor its branch is checked.
        """
        given = {**self.given, **self.sheet.spec.complete(changes, self.given)}
        w = self.system.solve(given, self.w)
        if w is None:
            raise SolveError("No steady state was found near the last one.")
        return Solution(self.system, given, w)

    def tangents(self, inputs: Sequence[str]) -> np.ndarray:
        """dw/d(input), a column for each of these given quantities, from the implicit function theorem."""
        system, square = self.system, self.system.square(self.given)
        tangents = np.zeros((len(self.w), len(inputs)))
        for column, name in enumerate(inputs):
            for moved, slope in self.sheet.spec.direction(name, inputs, self.given).items():
                tangents[system.slots[moved], column] = slope
        slots = np.flatnonzero(tangents.any(axis=1)).tolist()
        with LOCK:
            push = system.input_jacobian(slots)(self.w) @ tangents[slots]
            tangents[square.unknowns] = square.newton.solve_linear(self.w, -push)
        return tangents

    def gradient(self, results: Sequence[str | At], inputs: Sequence[str]) -> np.ndarray:
        """The exact derivatives of results (rows) with respect to given quantities (columns)."""
        return self.slopes(results, self.tangents(inputs))

    def slopes(self, results: Sequence[str | At], tangents: np.ndarray) -> np.ndarray:
        """The change of each result along each column of `tangents`."""
        system, known = self.system, dict[tuple[str, str], np.ndarray]()
        needs_readings = any(name in system.rows for name in results)
        readings = system.readings.slopes(self.w, tangents) if needs_readings else tangents

        def moved(bed: str, name: str) -> np.ndarray:
            if (bed, name) not in known:
                known[bed, name] = system.profile(bed, name).slopes(self.w, tangents)
            return known[bed, name]

        def row(name: str | At) -> np.ndarray:
            if isinstance(name, At):
                return self._slope_at(name, moved)
            if name in system.rows:
                return readings[system.rows[name]]
            if isinstance(result := self.sheet.results.get(name), Peak):
                return self._slope_of_peak(result, moved)
            return tangents[system.slots[name]]

        return np.array([row(name) for name in results]).reshape(len(results), tangents.shape[1])

    @cached_property
    def _readings(self) -> np.ndarray:
        return self.system.readings(self.w)

    @property
    def _points(self) -> int:
        return int(self.sheet.spec.mesh.points)

    def _peak(self, peak: Peak) -> tuple[str, float, float]:
        """The bed, the place in it and the temperature."""
        along = peak.place or "volume"
        for bed in peak.beds:
            if (bed, along, peak.profile) not in self._peaks:
                x, T = self.profile(bed, along), self.profile(bed, peak.profile)
                self._peaks[bed, along, peak.profile] = (bed, *collocation.peak(x, T, self._points))
        return max((self._peaks[bed, along, peak.profile] for bed in peak.beds), key=lambda candidate: candidate[2])

    def _slope_of_peak(self, peak: Peak, moved: Callable[[str, str], np.ndarray]) -> np.ndarray:
        """At a maximum its own shift does not change the value; it shifts so as to keep the profile's slope at zero."""
        bed, place, _ = self._peak(peak)
        x, T = self.profile(bed, peak.place or "volume"), self.profile(bed, peak.profile)
        if place in x:
            return moved(bed, peak.place or peak.profile)[np.searchsorted(x, place)]
        dT = moved(bed, peak.profile)
        if not peak.place:
            return collocation.interpolate(x, dT, self._points, place)[0]
        stretch = collocation.interpolate(x, moved(bed, peak.place), self._points, place)[0]
        tilt, curvature = (
            collocation.interpolate(x, y, self._points, place, order)[0] for y, order in ((dT, 1), (T, 2))
        )
        return stretch - tilt / curvature

    def _locate(self, at: At) -> tuple[str, str, float]:
        """The bed, the name of the profile in it, and the position from that bed's inlet."""
        stages = self.sheet.stages
        beds = [bed for bed in stages if at.name.startswith(f"{bed}.")] or list(stages)
        name = at.name.removeprefix(f"{beds[0]}.") if beds else at.name
        if not any(name in stages[bed].profiles for bed in beds):
            known = [f"{bed}.{profile}" for bed, stage in stages.items() for profile in stage.profiles]
            raise InputError(f"There is no profile '{at.name}'. {suggestion(at.name, known)}")
        if any(at.along not in stages[bed].profiles for bed in beds):
            raise InputError(
                f"A position in m needs axial beds with a length or diameter. Give that of {at.name} in m^3."
            )
        position = at.position
        for bed in beds:
            size = float(self.profile(bed, at.along)[-1])
            if -1e-9 * size <= position <= size * (1.001 if bed == beds[-1] else 1 + 1e-12):
                if name not in stages[bed].profiles:
                    raise InputError(f"{bed} has no profile '{name}'. Give it a geometry and a particle size.")
                return bed, name, position
            position -= size
        unit = stages[beds[0]].profiles[at.along].unit
        raise InputError(
            f"The position {at.position:g} {unit} of {at.name} is outside the catalyst. "
            f"Give one from 0 to {at.position - position:g} {unit}."
        )

    def _slope_at(self, at: At, moved: Callable[[str, str], np.ndarray]) -> np.ndarray:
        """The position stays where it is while the beds, and so their nodes, may move."""
        bed, name, position = self._locate(at)
        x, points, stages = self.profile(bed, at.along), self._points, list(self.sheet.stages)
        shift = collocation.interpolate(x, moved(bed, at.along), points, position)[0]
        if name == at.name:
            shift = shift + sum(moved(ahead, at.along)[-1] for ahead in stages[: stages.index(bed)])
        steepness = collocation.interpolate(x, self.profile(bed, name), points, position, 1)[0]
        return collocation.interpolate(x, moved(bed, name), points, position)[0] - steepness * shift
