"""A compiled model: plain data, from which everything can be solved without the library that wrote it.

All quantities lie in one vector `w`. A slot is a place in it, and a row is one of the equations.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import casadi as ca
import numpy as np

from synloop.models.course import Course
from synloop.models.results import Peak, Reading

STEP = 20.0
"""The spacing of a scan for steady states: kelvin of a top temperature, or a factor `GROWTH` in a recycle."""
GROWTH = 1.6
LOAD = "feeds.extra_load"
"""In a plant with a loop, the name of a share that is added to every feed."""
GROWTH_RATE = "growth_rate"
"""That of the slowest mode, 1/s: a result that is worked out only when it is asked for by name."""
IDLE = 1e-8
"""The share of the feed below which a stream counts as closed."""


@dataclass(frozen=True)
class Stage:
    """A bed. "volume" (passed so far in this bed) and "temperature" are always among its profiles."""

    unit: str
    profiles: dict[str, str]
    """The SI unit of each."""
    course: Course
    rows: np.ndarray
    """Those of its first element."""
    errors: np.ndarray
    """For each element, its rows in the column of mesh errors."""


@dataclass(frozen=True)
class Phases:
    """The slots of a fluid whose `unknowns` follow from its state: Z of a gas, or all those of `split_at`."""

    amounts: np.ndarray
    temperature: int
    pressure: int
    unknowns: np.ndarray
    enthalpy: int | None = None
    """Where an energy balance sets the temperature, the row of the enthalpy that it asks for among the "targets"."""


@dataclass(frozen=True)
class Step:
    """Rows that can be solved for `unknowns` once the steps before have been; or else a `stage` to march along."""

    units: tuple[str, ...]
    rows: np.ndarray
    unknowns: np.ndarray
    assigned: np.ndarray
    """For each row, the slot of the unknown that is its whole left side, or -1."""
    copies: list[tuple[int, int]]
    """Unknowns, each with the slot whose value is a first guess of it."""
    phases: list[Phases]
    stage: str = ""


@dataclass(frozen=True)
class Tear:
    """Where a recycle is cut: with `top` given and `slack` set free, it no longer feeds back. Closed, the slack is 0.

    For heat, the top is a temperature, and the slack the heating in K that the gas would still need to reach it. For
    matter, the top is the flow that is taken back, and the slack the share by which that exceeds the flow returned.
    On the scale of `height` both are alike: the wanted state is the highest, and a positive `excess` means too high.
    """

    top: str
    slack: str
    stream: str
    kind: Literal["heat", "matter"]
    beds: tuple[str, ...] = ()
    """The stages whose heat returns."""
    hot: float = 0.0
    """A top temperature near the catalyst's limit."""
    source: str | None = None
    """The input that is the temperature of the converter's feed."""
    loop: int = 0
    """Recycles of matter that run through one another have the same number."""

    @property
    def for_all_states(self) -> "Tear":
        """Its slack keeps a loop's composition true. Taking back more than returns would amplify any excess in it.

        A flow of recycle is then met by the load that it can convert. That needs a steady state to start from.
        """
        return replace(self, slack=LOAD) if self.kind == "matter" else self

    def height(self, top: float) -> float:
        return top if self.kind == "heat" else -STEP * math.log(max(top, 1e-300), GROWTH)

    def top_at(self, height: float) -> float:
        return height if self.kind == "heat" else GROWTH ** (-height / STEP)

    def top_slope(self, top: float) -> float:
        """d(top)/d(height)."""
        return 1.0 if self.kind == "heat" else -top * math.log(GROWTH) / STEP

    @property
    def excess(self) -> float:
        """Per unit of the slack."""
        return 1.0 if self.kind == "heat" else -100.0


@dataclass(frozen=True)
class StreamKind:
    """A "split" stream has a flash, and a "gas" has none until it needs one. A "held" one stays a gas, with a warning
    if it would condense. A "part" is another stream, or one phase of it.
    """

    treatment: Literal["gas", "held", "split", "part"]
    maker: str
    phases: Phases | None = None


@dataclass(frozen=True)
class Limit:
    """What it means if an expression is negative. The fields of the message are details, by the names in `values`."""

    unit: str
    message: str
    values: dict[str, str]


@dataclass(frozen=True)
class Storage:
    """What makes the model a DAE: the derivative in time of each of the "levels" is that row of the "rates".

    The `slots`, one for each level, are zero in a steady state and unknown in time. "wave_errors" has an estimate in K
    for each element of the `beds`.
    """

    slots: list[int] = field(default_factory=list)
    beds: dict[str, list[int]] = field(default_factory=dict)
    """For each bed that stores heat, the rows of the levels that are its solid's temperature, node by node."""
    lacking: list[str] = field(default_factory=list)
    """The inputs that the case would have to give for every bed to store heat."""
    estimated: list[str] = field(default_factory=list)
    """The thermal lags that the case does not give."""
    floating: list[list[str]] = field(default_factory=list)
    """For each of the "circulations", which stay constant in time, the pressures that float together in its place."""

    @property
    def is_known(self) -> bool:
        """Whether something is stored, and every bed says how much heat."""
        return bool(self.slots) and not self.lacking


@dataclass(eq=False)
class Model:
    symbols: ca.SX
    columns: dict[Hashable, ca.SX]
    """Expressions of the symbols: "residuals", "results", "details", "streams", "limits", "errors", "targets", those
    that `Storage` names, and each profile under the names of its stage and of itself."""
    initial: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    size: np.ndarray
    size_per_flow: np.ndarray
    """With `size`, a floor on the magnitude of each entry, given the molar flow of the feeds."""
    free: np.ndarray
    """The slots that are unknown whatever is given."""
    slots: dict[str, int]
    """Those that can be given, by name."""
    results: dict[str, Reading | Peak]
    details: dict[str, Reading | Peak] = field(default_factory=dict)
    """Like results, but for the checks alone."""
    streams: dict[str, StreamKind] = field(default_factory=dict)
    """In the column of streams each has T, P, the molar flow, the vapour fraction, Z and the mole fractions."""
    limits: list[Limit] = field(default_factory=list)
    stages: dict[str, Stage] = field(default_factory=dict)
    elements: int = 0
    shared: int = 0
    """The first so many slots are the same on every mesh."""
    least_flow: int | None = None
    pressures: list[int] = field(default_factory=list)
    """The slots of the streams' pressures, which start from the highest that is given."""
    steps: list[Step] = field(default_factory=list)
    variables: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each unit, the slots that its own `start` may set."""
    tears: list[Tear] = field(default_factory=list)
    storage: Storage = field(default_factory=Storage)
    is_cyclic: bool = False
    """Whether the steps must be taken more than once, although every recycle of heat is cut."""

    def __getstate__(self) -> dict[str, Any]:
        """Expressions that share their terms are stored as one function."""
        function = ca.Function("model", [self.symbols], list(self.columns.values()))
        return vars(self) | {"symbols": function, "columns": list(self.columns)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        symbols = ca.SX.sym("w", len(state["initial"]))
        columns = dict(zip(state["columns"], state["symbols"].call([symbols]), strict=True))
        vars(self).update(state, symbols=symbols, columns=columns)
