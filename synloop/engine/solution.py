"""One steady state of a flowsheet. Its results, profiles and derivatives are worked out when they are asked for."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from synloop.engine import survey
from synloop.engine.model import GROWTH_RATE, IDLE, STEP, Tear
from synloop.engine.places import At, highest, locate, summit
from synloop.engine.remarks import on_its_kind, on_oscillation
from synloop.engine.screens import Screen, Symbolic
from synloop.engine.slopes import slopes
from synloop.engine.system import LOCK, System
from synloop.errors import SolveError
from synloop.models.results import Peak, Stream
from synloop.numerics import collocation
from synloop.numerics.marching import Track
from synloop.properties.fluid import Fluid
from synloop.quantities.units import worded

if TYPE_CHECKING:
    from pandas import DataFrame

    from synloop.engine.spectrum import Spectrum


_ROUNDING = 1e-5
"""A mole fraction that is negative by less is a mesh error where a reactant has run out, and is reported as zero."""


class Solution:
    """`given` holds the quantities that were given, and `w` the vector of `system` that meets its equations.

    A draft, made with the `tracks` of its beds, does not meet them yet. It never leaves the engine.
    """

    extinguished: bool | None = None
    """Whether a recycle of heat has gone out. It is known, at no cost, where the feed temperature was given."""
    is_steady = True
    """False for an instant of a run in time, to which the advice on a steady state does not apply."""
    others: Callable[[], list["Solution"]] | None = None
    """Finds all steady states at these inputs, so that the warnings can name them."""
    _surveyed: list[float] | None = None

    def __init__(
        self, system: System, given: Mapping[str, float], w: np.ndarray, tracks: dict[str, Track] | None = None
    ) -> None:
        self.system, self.sheet, self.given, self.w = system, system.sheet, given, w
        self.is_draft, self._tracks = tracks is not None, tracks
        self._profiles: dict[tuple[str, str], np.ndarray] = {}
        self.summits: dict[tuple[str, str, str], tuple[str, float, float]] = {}
        """The peaks that `summit` has found so far."""

    def __getstate__(self) -> dict[str, Any]:
        """A copy has no simulator to search with, so it takes the warnings along."""
        return vars(self) | ({"warnings": self.warnings, "others": None} if self.others else {})

    def __getitem__(self, name: str | At) -> float:
        if isinstance(name, At):
            bed, profile, position = locate(self, name)
            x, y = self.profile(bed, name.along), self.profile(bed, profile)
            return float(collocation.interpolate(x, y, self.sheet.spec.mesh.points, position)[0])
        system = self.system
        if name in system.slots and name not in system.rows:
            return float(self.w[system.slots[name]])
        if (row := system.survey.rows.get(name)) is not None:
            return self.surveyed[row]
        if isinstance(result := self.sheet.results.get(name) or self.system.model.details.get(name), Peak):
            return summit(self, result)[1] if result.place else max([highest(self, bed, result) for bed in result.beds])
        return self.evaluate(name)

    def evaluate(self, expression: str) -> float:
        """A derived result or an expression; NaN if it has no value."""
        formula = self.sheet.formula(expression)
        if formula is None and expression == GROWTH_RATE:
            return self.spectrum.growth_rate
        if formula is None or not self._absent.isdisjoint(formula.terms):
            return math.nan
        number = float(formula.value(self.__getitem__))
        return number if math.isfinite(number) else math.nan

    def absent(self, names: Iterable[str | At]) -> list[str]:
        """Those of these results that have no value: a phase or an event is absent, or an expression undefined."""
        return [name for name in names if isinstance(name, str) and self.lacks(name)]

    def lacks(self, name: str) -> bool:
        if name in self._absent:
            return True
        if (
            name in self.system.rows
            or name in self.given
            or (name not in self.sheet.results and name in self.system.slots)
        ):
            return False
        return self.sheet.formula(name) is not None and math.isnan(self[name])

    @cached_property
    def _absent(self) -> set[str]:
        return self.sheet.absent(self)

    @property
    def surveyed(self) -> list[float]:
        """The numbers of the system's survey."""
        if self._surveyed is None:
            self._surveyed = self.system.surveyed.numbers(self.w)
        return self._surveyed

    @cached_property
    def values(self) -> dict[str, float]:
        """Every result that has a value, and then every input."""
        names, absent = self.sheet.names, self._absent.union(self.absent(self.sheet.derived))
        return {name: number for name, number in zip(names, self.numbers.tolist(), strict=True) if name not in absent}

    @property
    def numbers(self) -> np.ndarray:
        """The values of the sheet's `names`, with NaN for those that have none."""
        system, names = self.system, self.sheet.names

        def plan() -> tuple[np.ndarray, list[str]]:
            places = {name: len(self.surveyed) + slot for name, slot in system.slots.items()}
            places |= {name: system.survey.rows[name] for name in system.rows}
            others = [name for name in names if name not in places]
            places |= {name: place for place, name in enumerate(others, len(self.surveyed) + len(self.w))}
            return np.array([places[name] for name in names]), others

        places, others = system.cached("numbers", plan)
        numbers: np.ndarray = np.concatenate([self.surveyed, self.w, [self[name] for name in others]])[places]
        if self._absent:
            numbers[[name in self._absent for name in names]] = math.nan
        return numbers

    @property
    def mesh_error(self) -> float:
        """The estimate of the largest error within an element of any bed, K."""
        if math.isfinite(self.surveyed[survey.TOTAL]):
            return self.surveyed[survey.MESH_ERROR]
        return float(np.abs(self.system.column("errors")(self.w)).max(initial=0.0))

    @cached_property
    def warnings(self) -> list[str]:
        undefined = [
            f"results.{name} has no value here: it divides by zero, leaves a function's range, or uses what is absent."
            for name in self.absent(self.sheet.derived)
        ]
        return [*on_oscillation(self), *self._remarks(), *self.sheet.warnings(self), *undefined]

    @cached_property
    def fault(self) -> str | None:
        """Why this root of the equations is no answer: it breaks a unit's limit, or makes no physical sense."""
        return self.unphysical or self.sheet.fault(self)

    @property
    def unphysical(self) -> str | None:
        """The reasons for a `fault` that hold at any instant, and not only in a steady state."""
        if (broken := self.broken_limit()) is not None:
            return broken
        if (backwards := self._backwards(_ROUNDING)) is not None:
            return f"The solution has {backwards}, which is not physical. Check the rate law and the values given."
        return None

    def broken_limit(self, units: Sequence[str] | None = None) -> str | None:
        """The message of the first limit that is not kept, of all units or of some."""
        limits = self.system.model.limits
        if not limits or self.surveyed[survey.LEAST_MARGIN] >= 0:
            return None
        for row in np.flatnonzero(self.system.column("limits")(self.w) < 0):
            if units is None or limits[row].unit in units:
                return worded(limits[row].message, {key: self[name] for key, name in limits[row].values.items()})
        return None

    @cached_property
    def stream_rows(self) -> np.ndarray:
        """For each stream: T, P, the molar flow, the vapour fraction, Z and the mole fractions."""
        return np.array(self.surveyed[self.system.survey.all_streams]).reshape(len(self.system.model.streams), -1)

    def stream(self, name: str) -> Stream:
        T, P, flow, vapor, _, *y = self.surveyed[self.system.survey.streams[name]]
        return Stream(T, P, flow, dict(zip(self.sheet.spec.fluid.names, y, strict=True)), vapor)

    @cached_property
    def streams(self) -> dict[str, Stream]:
        """Those of the stream table, by label."""
        return {label: self.stream(name) for label, name in self.sheet.labels.items()}

    @cached_property
    def flowing(self) -> dict[str, float]:
        """The temperature of each stream that is not closed."""
        found, least = self.surveyed, self.least_flow
        return {name: found[at.start] for name, at in self.system.survey.streams.items() if found[at.start + 2] > least}

    @cached_property
    def least_flow(self) -> float:
        """A stream with no more is closed."""
        return 100 * IDLE * self.sheet.flow_scale(self.given)

    @property
    def feed_flow(self) -> float:
        """Of all feeds, mol/s."""
        return self["feeds.molar_flow"]

    @property
    def is_forward(self) -> bool:
        """Whether no flow is negative by more than a coarse mesh can make it."""
        return self._backwards(1e-3) is None

    @property
    def tracks(self) -> dict[str, Track]:
        """The profiles, to be laid on another mesh."""
        if self._tracks is None:
            self._tracks = self.system.tracks(self.w)
        return self._tracks

    @cached_property
    def recycles(self) -> list[Tear]:
        """The tears, but for those of matter through which nothing flows."""
        return [
            tear for tear in self.system.model.tears if tear.kind == "heat" or self._returned(tear) > self.least_flow
        ]

    @property
    def main_recycles(self) -> list[Tear]:
        """Of each loop, the recycle that returns the most matter."""
        tears = sorted((tear for tear in self.recycles if tear.kind == "matter"), key=self._returned)
        return sorted({tear.loop: tear for tear in tears}.values(), key=lambda tear: tear.loop)

    @property
    def telling_tears(self) -> list[Tear]:
        """Those whose tops tell steady states apart: the recycles of heat or, with none, the main ones of matter."""
        return [tear.for_all_states for tear in [t for t in self.recycles if t.kind == "heat"] or self.main_recycles]

    def rise(self, tear: Tear, other: "Solution") -> float:
        """How far the top of a recycle is from that of another state, on the scale of `Tear.height`."""
        here, there = (max(state[tear.top], 0.01 * self.feed_flow * (tear.kind == "matter")) for state in (self, other))
        return abs(tear.height(here) - tear.height(there))

    def is_beside(self, other: "Solution", reach: float = STEP) -> bool:
        """Whether every closed recycle is within reach of where it is in another state."""
        return all(self.rise(tear, other) <= reach for tear in self.system.model.tears if tear.top not in self.given)

    def resembles(self, other: "Solution") -> bool:
        """Whether this is the same steady state, on another mesh."""
        return self.is_beside(other, 0.2)

    def heat_release(self, tear: Tear) -> float:
        """In the beds of a recycle of heat, as the rise in K that it would give to the gas."""
        released = sum(self[f"{bed}.heat_release"] for bed in tear.beds)
        return released / max(self.stream(tear.stream).molar_flow, self.least_flow)

    @cached_property
    def is_stable(self) -> bool:
        """Whether more heat makes each top hotter, and more gas each recycle larger.

        That is needed for stability, but does not rule out oscillation.
        """
        tears = [tear for tear in self.recycles if tear.slack in self.given]
        for tear in (tear for tear in tears if tear.top in self.given and tear.source):
            return bool(self.tangents([tear.top])[self.system.slots[str(tear.source)], 0] > 0)
        if not (tears := [tear for tear in tears if tear.top not in self.given]):
            return True
        gains = self.tangents([tear.slack for tear in tears])[[self.system.slots[tear.top] for tear in tears]]
        gains /= np.array([[1.0 if tear.kind == "heat" else self[tear.top]] for tear in tears])
        return not any(value.real < 0 and abs(value.imag) < 1e-9 * abs(value) for value in np.linalg.eigvals(gains))

    @cached_property
    def spectrum(self) -> "Spectrum":
        """The eigenvalues of its motion in time."""
        from synloop.engine.spectrum import motion_at, spectrum

        return spectrum(motion_at(self.system, self.w))

    def growth_along(self, moves: np.ndarray) -> np.ndarray:
        """The growth rate of the slowest mode after each of some small moves of the vector, one in each row."""
        from synloop.engine.spectrum import growth_near

        return np.array([growth_near(self.spectrum, self.system, self.w + move) for move in moves])

    def is_stable_at(self, tear: Tear) -> bool:
        """Whether the excess of this one recycle rises with its height."""
        return bool(self.tangents([tear.slack])[self.system.slots[tear.top], 0] > 0)

    def furthest_unit(self, given: Mapping[str, float]) -> tuple[str, ...]:
        """The units whose equations are furthest from being met here, with these quantities given."""
        square, w = self.system.square(given), self.w.copy()
        w[square.slots] = [given[name] for name in square.given]
        with np.errstate(all="ignore"):
            sizes = abs(square.newton.jacobian(w)) @ self.system.sizes(given, w)
            misfit = np.nan_to_num(abs(square.newton.residuals(w)) / sizes, nan=np.inf)
        return max(self.system.model.steps, key=lambda step: misfit[step.rows].max()).units

    @cached_property
    def fluid(self) -> Fluid:
        """The fluid, with the pair parameters of this solution."""
        return self.sheet.fluid_at(self.given if self.sheet.pairs.keys() <= self.given.keys() else self)

    @cached_property
    def profiles(self) -> "DataFrame":
        return self.sheet.profile_frame(self)

    def profile(self, bed: str, name: str) -> np.ndarray:
        """A quantity at the nodes of one bed."""
        if (bed, name) not in self._profiles:
            nodes = self._profiles[bed, name] = self.system.column((bed, name))(self.w)
            nodes.flags.writeable = False
        return self._profiles[bed, name]

    def span(self, bed: str, name: str) -> list[float]:
        """The lowest and the highest "temperature" or "pressure" at the nodes of a bed."""
        return self.surveyed[self.system.survey.spans[bed, name]][:2]

    def passes(self, key: Hashable, margins: Callable[[Symbolic], Iterable[Any]]) -> bool:
        """True only if all these expressions are positive here. False proves nothing: the caller then looks closely."""
        return bool(self.system.cached((Screen, key), Screen).passes(self, margins))

    def follow(self, changes: Mapping[str, float]) -> "Solution":
        """The steady state that this one turns into on the same mesh, so that results change smoothly.

        Neither its mesh error nor its branch is checked.
        """
        given = {**self.given, **self.sheet.spec.complete(changes, self.given)}
        w = self.system.solve(given, self.w)
        if w is None or (solution := Solution(self.system, given, w)).fault:
            raise SolveError("No steady state was found near the last one.")
        return solution

    def tangents(self, inputs: Sequence[str]) -> np.ndarray:
        """dw/d(input), a column for each of these given quantities, from the implicit function theorem."""
        system, square = self.system, self.system.square(self.given)
        tangents = np.zeros((len(self.w), len(inputs)))
        for column, name in enumerate(inputs):
            for moved, slope in self.sheet.spec.direction(name, inputs, self.given).items():
                tangents[system.slots[moved], column] = slope
        slots = np.flatnonzero(tangents.any(axis=1)).tolist()
        with LOCK:
            push = system.input_jacobian(slots).times(self.w, tangents[slots])
            tangents[square.unknowns] = square.newton.solve_linear(self.w, -push)
        return tangents

    def gradient(self, results: Sequence[str | At], inputs: Sequence[str]) -> np.ndarray:
        """The exact derivatives of results (rows) with respect to given quantities (columns)."""
        return self.slopes(results, self.tangents(inputs))

    def slopes(self, results: Sequence[str | At], tangents: np.ndarray) -> np.ndarray:
        """The change of each result along each column of `tangents`."""
        return slopes(self, results, tangents)

    def _returned(self, tear: Tear) -> float:
        return self.stream(tear.stream).molar_flow

    def _backwards(self, tolerance: float) -> str | None:
        """Words for a flow that is negative by more than this share."""
        found = self.surveyed if self.system.model.streams else [math.nan]
        is_clear = math.isfinite(found[survey.TOTAL]) and found[survey.LEAST_FRACTION] >= -tolerance
        if is_clear and (found[survey.LEAST_FLOW] >= 0 or found[survey.LEAST_FLOW] > -self.least_flow):
            return None
        rows = self.stream_rows
        names, least = list(self.system.model.streams) or list(self.streams), self.least_flow
        for row in np.flatnonzero(~(rows[:, 2] > -least)):
            return f"a negative flow in the stream '{names[row]}'"
        for row, column in np.argwhere(~(rows[:, 5:] >= -tolerance) & (rows[:, 2:3] > least)):
            return f"a negative flow of {self.sheet.spec.fluid.names[column]} in the stream '{names[row]}'"
        return None

    def _remarks(self) -> list[str]:
        """On the kind of steady state that this is."""
        return on_its_kind(self)
