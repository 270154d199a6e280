"""The phases of streams: starting values for their equations, and the test that a stream taken for a gas is one."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from synloop.engine.model import Phases
from synloop.engine.solution import Solution
from synloop.engine.survey import COLDEST_GAS
from synloop.errors import SolveError
from synloop.models.phase_split import rough_unknowns
from synloop.models.results import Stream
from synloop.numerics.functions import Evaluator
from synloop.properties.flash.isothermal import Equilibrium, isothermal_flash
from synloop.properties.flash.search import adiabatic_flash
from synloop.properties.fluid import Fluid
from synloop.properties.saturation import dew_margin

_NEAR_DEW = 1e-3
"""A smaller margin does not show a stream to be gas."""
_FROZEN = 0.3
"""Below this share of its critical temperature a component is solid, and a flash takes long over its liquids."""
_SAME = 1e-3
"""Vapour fractions that differ by less agree."""
_ALIKE = 0.85
"""Above this ratio of their voids two phases are near a critical point, or are a false root that makes them one."""


def settle(fluid: Fluid, phases: Phases, w: np.ndarray, enthalpy: float | None = None) -> None:
    """Set the unknowns of a fluid in `w` by a numeric calculation: at its temperature, or at this enthalpy."""
    amounts, T, P = w[phases.amounts].clip(0.0), float(w[phases.temperature]), float(w[phases.pressure])
    if not amounts.sum() > 0:
        raise SolveError("The stream is empty.")
    y = dict(zip(fluid.names, (amounts / amounts.sum()).tolist(), strict=True))
    if len(phases.unknowns) == 1:
        if enthalpy is not None:
            T = w[phases.temperature] = fluid.temperature_at(P, y, enthalpy=enthalpy, guess=T)
        w[phases.unknowns] = fluid.state(T, P, y).compressibility
        return
    if enthalpy is None:
        flash = isothermal_flash(fluid, y, T, P)
    else:
        coldest = _FROZEN * max(pure.critical_temperature for name, pure in fluid.components.items() if y[name] > 1e-3)
        flash = adiabatic_flash(fluid, y, P, enthalpy, guess=max(T, coldest), coldest=coldest)
    w[phases.temperature], w[phases.unknowns] = flash.temperature, rough_unknowns(fluid, flash)


def flash_of(solution: Solution, stream: Stream) -> Equilibrium | None:
    """The numeric flash of a stream, with its stability test; None if that fails."""
    try:
        return isothermal_flash(solution.fluid, stream.present, stream.temperature, stream.pressure)
    except SolveError:
        return None


class DewTest:
    """Finds, in microseconds, the streams that are taken for gas and may not be."""

    def __init__(self, solution: Solution) -> None:
        fluid, model = solution.sheet.spec.fluid, solution.system.model
        self._fluid, places = fluid, solution.system.survey.streams
        self._gases = [(name, places[name]) for name, kind in model.streams.items() if kind.treatment == "gas"]
        self._parameters = np.array([model.slots[f"properties.{key}"] for key in fluid.parameters], np.intp)
        self._never_liquid = fluid.highest_critical_temperature
        self._margin: Evaluator | None = None

    def doubtful(self, solution: Solution) -> Iterator[str]:
        if solution.surveyed[COLDEST_GAS] >= self._never_liquid:
            return
        found = solution.surveyed
        for name, at in self._gases:
            if found[at.start] < self._never_liquid and found[at.start + 2] > solution.least_flow:
                margin = self._margin = self._margin or self._compile()
                margin.input[: at.stop - at.start] = found[at]
                margin.input[at.stop - at.start :] = solution.w[self._parameters]
                margin.run()
                if not margin.output[0] > _NEAR_DEW:
                    yield name

    def _compile(self) -> Evaluator:
        fluid, count = self._fluid, len(self._fluid.names)
        symbols = ca.SX.sym("x", 5 + count + len(self._parameters))
        T, P, _, _, Z, *others = symbols.elements()
        fluid = fluid.with_parameters(dict(zip(fluid.parameters, others[count:], strict=True))).held_at(T)
        y = {name: ca.fmax(share, 1e-30) for name, share in zip(fluid.names, others, strict=False)}
        return Evaluator(symbols, dew_margin(fluid, fluid.state(T, P, y, Z)))


def doubtful(solution: Solution) -> list[str]:
    """The streams that have no flash in their equations and may need one."""
    return list(solution.system.cached(DewTest, lambda: DewTest(solution)).doubtful(solution))


def are_alike(phases: Phases, w: np.ndarray) -> bool:
    return len(phases.unknowns) > 1 and w[phases.unknowns[-1]] > _ALIKE


def has_false_split(solution: Solution) -> bool:
    """Like `misplaced`, but quick: it looks further only where two phases are alike."""

    def void_ratios() -> np.ndarray:
        kinds = solution.system.model.streams.values()
        return np.array([k.phases.unknowns[-1] for k in kinds if k.phases and k.treatment == "split"], np.intp)

    slots = solution.system.cached("void ratios", void_ratios)
    return bool(len(slots) and solution.w[slots].max() > _ALIKE and misplaced(solution))


def misplaced(solution: Solution) -> list[str]:
    """The streams whose equations have settled on a split that is not the stable one."""
    found = []
    for name, kind in solution.system.model.streams.items():
        if kind.treatment == "split" and (stream := solution.stream(name)).molar_flow > solution.least_flow:
            flash = flash_of(solution, stream) if max(stream.y.values()) < 1 - 1e-6 else None
            if flash is not None and abs(flash.vapor_fraction - stream.vapor_fraction) > _SAME:
                is_one_phase = not flash.k_values and min(stream.vapor_fraction, 1 - stream.vapor_fraction) < _SAME
                found += [] if is_one_phase else [name]
    return found
