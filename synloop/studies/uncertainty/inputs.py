"""The uncertain inputs of a case, as functions of independent standard normal numbers, the scores."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, stdtrit

from synloop.errors import InputError
from synloop.quantities.names import expanded
from synloop.quantities.units import quoted
from synloop.schema.changes import as_spelled_in
from synloop.schema.common import is_share
from synloop.schema.uncertainty import Fitted, Uncertainty
from synloop.studies.sigma import sigma_of
from synloop.studies.targets import check_name, ranges

if TYPE_CHECKING:
    from synloop.case import Case

LEVEL = 0.95
TAIL = (1 - LEVEL) / 2
REACH = float(ndtri(1 - TAIL))
"""The score at the end of an interval."""
_WIDEST = 5.0
"""The largest standard deviation of a logarithm."""


@dataclass(frozen=True, eq=False)
class Source:
    """Inputs that are independent of all others. With scores z, and s = `root` z, they are

    normal: centre + s;    log-normal: centre exp(s);    uniform: centre + root (2 Phi(z) - 1).
    """

    names: tuple[str, ...]
    shape: Literal["normal", "log-normal", "uniform"]
    centre: np.ndarray
    root: np.ndarray
    origin: Literal["stated", "fit", "built in"]
    freedom: int | None = None
    """Makes a normal source follow Student's t."""

    @property
    def label(self) -> str:
        return self.names[0] if len(self.names) == 1 else "the fit"

    @property
    def widening(self) -> float:
        """How much wider its intervals are than those of a normal distribution with the same `root`."""
        return float(stdtrit(self.freedom, 1 - TAIL)) / REACH if self.freedom else 1.0

    @property
    def slopes(self) -> np.ndarray:
        """Of the inputs in the scores, for the normal distribution that stands for this one at first order."""
        if self.shape == "log-normal":
            return self.centre[:, None] * self.root
        return self.root * (self.widening if self.shape == "normal" else 1 / math.sqrt(3))

    def at(self, scores: np.ndarray) -> np.ndarray:
        if self.shape == "uniform":
            return self.centre + (2 * ndtr(scores) - 1) @ self.root.T
        moves = scores @ self.root.T
        return self.centre * np.exp(moves) if self.shape == "log-normal" else self.centre + moves


class Unknowns:
    """All that is uncertain in a case: what it states, what a fit has handed on, and the scatter of what it names."""

    def __init__(self, case: Case, settings: Uncertainty) -> None:
        inputs = case.spec.inputs
        self.sources = sorted(_sources(case, settings), key=lambda source: list(inputs).index(source.names[0]))
        self.names = [name for source in self.sources for name in source.names]
        if not self.names:
            raise InputError(
                "No input of this case is uncertain. Give standard deviations under [uncertainty.sigma], like "
                '"catalyst.activity" = "20 % of value"; or hand on a fit; or use catalyst.kind = "commercial-iron".'
            )
        _require_a_rest(case, self.names)
        ends = np.cumsum([0, *(len(source.names) for source in self.sources)])
        self.columns = [slice(start, end) for start, end in pairwise(ends)]
        """Where the inputs of each source, and its scores, stand among all."""
        self.values = np.array([inputs[name] for name in self.names], float)
        self.centre = np.concatenate([source.centre for source in self.sources])
        self.slopes = np.zeros((len(self.names), len(self.names)))
        for source, own in zip(self.sources, self.columns, strict=True):
            self.slopes[own, own] = source.slopes
        self.lower, self.upper = np.array([(inputs[n].kind.lower, inputs[n].kind.upper) for n in self.names]).T

    def at(self, scores: np.ndarray, stretch: np.ndarray | None = None) -> np.ndarray:
        """The inputs, within their limits, for rows of scores. `stretch` draws the scale of Student's t."""
        parts = []
        for source, own in zip(self.sources, self.columns, strict=True):
            factor = source.widening if stretch is None or not source.freedom else stretch[:, None]
            parts.append(source.at(scores[:, own] * factor))
        return np.hstack(parts).clip(self.lower, self.upper)

    def draw(self, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Scores from a scrambled Sobol' sequence, and the inputs there."""
        from scipy.stats.qmc import Sobol

        sequence = Sobol(len(self.names) + 1, seed=np.random.default_rng(seed))
        shares = sequence.random_base2(math.ceil(math.log2(count)))[:count].clip(1e-9, 1 - 1e-9)
        freedom = next((source.freedom for source in self.sources if source.freedom), None)
        scores = ndtri(shares[:, :-1])
        return scores, self.at(scores, np.sqrt(freedom / chdtri(freedom, shares[:, -1])) if freedom else None)


def _sources(case: Case, settings: Uncertainty) -> Iterator[Source]:
    """What the case states wins over a fit, and either wins over a built-in scatter."""
    inputs, specify = case.spec.inputs, case.spec.specify
    free = expanded(specify.free, inputs) if specify else {}
    stated = {
        key: {as_spelled_in(inputs, name): item for name, item in expanded(getattr(settings, key), inputs).items()}
        for key in ("sigma", "between")
    }
    for key, table in stated.items():
        for name in table:
            check_name(name, inputs, f"uncertainty.{key}", "an input")
            if name in free:
                raise InputError(f"uncertainty.{key}: {name} is free in [specify], so it is computed. Leave it out.")
    for name in stated["sigma"].keys() & stated["between"].keys():
        raise InputError(f"uncertainty: {name} is under both sigma and between. Give only one of them.")

    for name, given in stated["sigma"].items():
        field, value = f"uncertainty.sigma.{name}", inputs[name]
        sigma = sigma_of(given, value.unit, field)
        if not 0 <= sigma.size <= (_WIDEST if sigma.relative else 1e30):
            raise InputError(f"{field}: {quoted(given)} is out of range. Give from 0 to {_WIDEST:.0%} of the value.")
        if sigma.relative and sigma.size and not value:
            raise InputError(f"{field}: {quoted(given)} is a share of a value that is 0. Give it as an amount.")
        if sigma.size:
            yield _single(name, "log-normal" if sigma.relative else "normal", value, sigma.size, "stated")
    for span in ranges(case, stated["between"], "uncertainty.between", {})[1]:
        if not span.lower <= inputs[span.name] <= span.upper:
            raise InputError(f"uncertainty.between.{span.name}: the case's own value is outside it. Change one.")
        yield _single(span.name, "uniform", (span.lower + span.upper) / 2, (span.upper - span.lower) / 2, "stated")

    taken, fitted = {*stated["sigma"], *stated["between"], *free}, settings.fitted.parameters if settings.fitted else []
    if settings.fitted:
        yield from _of_a_fit(case, settings.fitted, taken)
    catalysts = _calibrated(case, fitted) if fitted else set()
    for name, value in inputs.items():
        if value.scatter and value and name not in {*taken, *fitted} and name.rpartition(".")[0] not in catalysts:
            yield _single(name, "log-normal", value, value.scatter, "built in")


def _calibrated(case: Case, fitted: Collection[str]) -> set[str]:
    """The catalysts of which a fit has a constant, or the activity of every bed."""
    sheet: Any = case.simulator.system.sheet
    beds = {bed: sheet.catalyst_of(bed)[0] for bed in sheet.stages}
    unfitted = {catalyst for bed, catalyst in beds.items() if f"{bed}.activity" not in fitted}
    return {name.rpartition(".")[0] for name in fitted if name.startswith("catalyst.")} | {*beds.values()} - unfitted


def _single(name: str, shape: str, centre: float, size: float, origin: str) -> Source:
    return Source((name,), shape, np.array([float(centre)]), np.array([[size]]), origin)  # type: ignore[arg-type]


def _of_a_fit(case: Case, fitted: Fitted, taken: Collection[str]) -> Iterator[Source]:
    inputs, covariance = case.spec.inputs, np.array(fitted.covariance)
    names = [as_spelled_in(inputs, name) for name in fitted.parameters]
    for name in names:
        check_name(name, inputs, "uncertainty.fitted", "an input")
    if kept := [k for k, name in enumerate(names) if name not in taken and covariance[k, k] > 0]:
        errors = np.sqrt(covariance.diagonal()[kept])
        sizes, axes = np.linalg.eigh(covariance[np.ix_(kept, kept)] / np.outer(errors, errors))
        root = errors[:, None] * (axes * np.sqrt(sizes.clip(0.0)))[:, ::-1]
        centre = np.array([inputs[names[k]] for k in kept], float)
        yield Source(tuple(names[k] for k in kept), "normal", centre, root, "fit", fitted.degrees_of_freedom)


def _require_a_rest(case: Case, names: Collection[str]) -> None:
    """The fractions that are not named make up a composition."""
    for feed in {name.partition(".composition.")[0] for name in names if is_share(name)}:
        if not any(x and n not in names for n, x in case.spec.inputs.items() if n.startswith(f"{feed}.composition.")):
            raise InputError(
                f"uncertainty: all of {feed}.composition is uncertain, but it must add up to 1. Leave out its main "
                "component, which then makes up the rest."
            )
