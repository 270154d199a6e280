"""A plant in time: the equations of its steady state, with what its units store set free, and its controllers.

A state is the model's vector with some more entries at its end: the settings of the controllers, and the values of
what stays constant in time in place of an input.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from synloop.engine.control import SETTINGS, Controller, expression_of, held_inputs, law
from synloop.engine.sheet import Network
from synloop.engine.system import System
from synloop.errors import InputError, SolveError
from synloop.numerics import collocation
from synloop.numerics.dae import Dae, Integrator
from synloop.numerics.functions import Evaluator
from synloop.schema.catalyst import MAX_ELEMENTS

MAX_LEVELS = 2000
"""A mesh is not refined to more temperatures of the solid than this."""


class _Equations:
    """Of one compiled model, with controllers that are joined to it in one way."""

    def __init__(self, system: System, controllers: Sequence[Controller]) -> None:
        model, w, storage = system.model, system.model.symbols, system.model.storage
        self.slots = {name: system.slots[name] for name in held_inputs(system)}
        held, freed = list[ca.SX](), list[str]()
        for circulation, names in zip(model.columns["circulations"].elements(), storage.floating, strict=True):
            if set(names) & set(freed):
                raise InputError(f"Two units with a gas_volume let {names[0]} float. Give the whole volume to one.")
            held += [circulation, *(w[self.slots[name]] - w[self.slots[names[0]]] for name in names[1:])]
            freed += names
        freed += [controller.adjust for controller in controllers]
        for controller in controllers:  # the other fractions of a composition share the rest
            share, shares = w[self.slots[controller.adjust]], dict.fromkeys(self.slots, 1.0)
            others = [n for n in system.sheet.spec.direction(controller.adjust, freed, shares) if n not in freed]
            held += [w[self.slots[name]] / (1 - share) for name in others]
            freed += others

        names = [f"control.{controller.name}.{key}" for controller in controllers for key in SETTINGS]
        settings, anchors = ca.SX.sym("c", len(names)), ca.SX.sym("a", len(held))
        self.slots |= {name: w.numel() + k for k, name in enumerate(names)}
        symbols, measured = ca.vertcat(w, settings, anchors), [expression_of(system, c.measure) for c in controllers]
        residuals = [model.columns["residuals"], ca.vertcat(*held) - anchors]
        levels, rates = [model.columns["levels"]], [model.columns["rates"]]
        for controller, reading in zip(controllers, measured, strict=True):
            own = {key: symbols[self.slots[f"control.{controller.name}.{key}"]] for key in SETTINGS}
            residual, rate = law(own, reading, w[self.slots[controller.adjust]])
            residuals.append(residual)
            if controller.integral_time is not None:
                levels.append(own["reset"])
                rates.append(rate)
                freed.append(f"control.{controller.name}.reset")
        self.freed, self.steady = freed, system.square(held_inputs(system)).unknowns
        unknowns = np.array([*self.steady, *storage.slots, *(self.slots[name] for name in freed)], np.intp)
        bounds = np.full((2, len(unknowns)), [[-np.inf], [np.inf]])
        bounds[:, : len(self.steady)] = model.lower[self.steady], model.upper[self.steady]
        columns = (ca.vertcat(*items) for items in (residuals, levels, rates))
        self.dae = Dae(symbols, *columns, unknowns, (bounds[0], bounds[1]))  # type: ignore[call-arg]
        self.at_start = Evaluator(w, ca.vertcat(*measured, *held))
        self.integrators: dict[tuple[int, ...], Integrator] = {}


class Motion:
    """`w` is the state that it starts from, and `slots` places the inputs and the controllers' settings in a state."""

    def __init__(self, system: System, w: np.ndarray, controllers: Sequence[Controller]) -> None:
        """From a steady state, at which each controller is at rest; or from a whole state."""
        self.system, self.controllers, self._given = system, controllers, held_inputs(system)
        wiring = tuple((c.name, c.measure, c.adjust, c.integral_time is None) for c in controllers)
        self._equations: _Equations = system.cached((Motion, wiring), lambda: _Equations(system, controllers))
        self.dae, self.slots, self.freed = self._equations.dae, self._equations.slots, self._equations.freed
        self.w = w if len(w) == self.dae.symbols.numel() else self._whole(w)

    def instant(self, w: np.ndarray) -> tuple[System, dict[str, float], np.ndarray]:
        """What makes a `Solution` of a state, to read results, profiles and warnings from."""
        numbers = w[[self.slots[name] for name in self._given]].tolist()
        given = dict(zip(self._given, numbers, strict=True))
        return self.system, given, w[: len(self.system.model.initial)].copy()

    @property
    def set_points(self) -> dict[str, float]:
        """Those that the case gives, by name."""
        return {f"control.{c.name}.set_point": c.set_point for c in self.controllers if c.set_point is not None}

    def settled(self) -> "Motion":
        """From the steady state to which the controllers' own set points lead."""
        if not self.set_points:
            return self
        aim = self.w.copy()
        aim[[self.slots[name] for name in self.set_points]] = list(self.set_points.values())
        if (w := self.dae.at_rest(self.w, aim, self.typical)) is None:
            raise SolveError(
                f"No steady state was found at dynamics.{', '.join(self.set_points)}. Give a set point nearer to the "
                "case's own value, and check the sign of the gain."
            )
        return Motion(self.system, w, self.controllers)

    @cached_property
    def typical(self) -> np.ndarray:
        """A floor on the magnitude of each unknown. That of a store's is what makes its equations feel it."""
        steady, unknowns, model = self._equations.steady, self.dae.unknowns, self.system.model
        floors = np.ones(len(unknowns))
        flow = self.system.sheet.flow_scale(self.instant(self.w)[1])
        floors[: len(steady)] = model.size[steady] + model.size_per_flow[steady] * flow
        stores = slice(len(steady), len(steady) + len(model.storage.slots))
        slopes, sizes = abs(self.dae.jacobian(self.w)), np.maximum(abs(self.w[unknowns]), floors)
        sizes[stores] = 0.0
        rows = slopes @ sizes
        if model.storage.slots:
            felt = slopes[:, stores].multiply(1 / np.where(rows > 0, rows, np.inf)[:, None]).max(axis=0)
            floors[stores] = 1 / np.maximum(felt.toarray().ravel(), 1e-300)
        return floors

    def integrator(self, moving: Sequence[str]) -> Integrator:
        """For a run in which these inputs are given as functions of time."""
        slots, known = tuple(self.slots[name] for name in moving), self._equations.integrators
        sizes = np.maximum(abs(self.w[self.dae.unknowns]), self.typical)
        if slots not in known:
            known[slots] = Integrator(self.dae, slots, self.w, sizes)
        known[slots].refer_to(self.w, sizes)
        return known[slots]

    def finer(self, w: np.ndarray, *, steady: bool = False) -> "Motion | None":
        """From this state with each element halved, and `steady` if it was. None if the mesh may not be refined."""
        system, model, sheet = self.system, self.system.model, self.system.sheet
        assert isinstance(sheet, Network)
        elements, points = 2 * model.elements, sheet.spec.mesh.points
        if not sheet.spec.mesh.refine or elements > MAX_ELEMENTS or 2 * self.dae.order > MAX_LEVELS:
            return None
        fine: System = system.cached("finer", lambda: sheet.on_mesh(elements))
        halves = np.arange(elements + 1) / 2
        tracks = {
            name: replace(track, steps=np.interp(halves, np.arange(len(track.edges)), track.edges))
            for name, track in system.tracks(w).items()
        }
        start = np.append(fine.laid(w, tracks, adapt=True), w[len(model.initial) :])
        old, new = collocation.even_nodes(model.elements, points), collocation.even_nodes(elements, points) / 2
        finer, coarse, storage = Motion(fine, start, self.controllers), self.dae.levels(w), fine.model.storage
        levels, kept = np.empty(finer.dae.order), np.ones(finer.dae.order, bool)
        for bed, rows in model.storage.beds.items():
            slots, fine_slots = np.take(model.storage.slots, rows), np.take(storage.slots, storage.beds[bed])
            start[fine_slots] = collocation.interpolate(old, np.append(0.0, w[slots[1:]]), points, new)
            start[fine_slots[0]] = w[slots[0]]
            levels[storage.beds[bed]] = collocation.interpolate(old, coarse[rows], points, new)
            kept[storage.beds[bed]] = False
        levels[kept] = np.delete(coarse, [row for rows in model.storage.beds.values() for row in rows])
        if steady:
            found = finer.dae.at_rest(start, start, finer.typical)
        else:
            found = finer.dae.consistent(start, levels, start, finer.typical)
        return None if found is None else Motion(fine, found, self.controllers)

    def _whole(self, w: np.ndarray) -> np.ndarray:
        read, settings = self._equations.at_start(w), list[float]()
        for controller, measured in zip(self.controllers, read, strict=False):
            now = w[self.slots[controller.adjust]]
            lower, upper = min(controller.lower, now), max(controller.upper, now)
            settings += [measured, controller.gain, controller.integral_time or 1.0, lower, upper, now]
        whole = np.concatenate([w, settings, read[len(self.controllers) :]])
        if self.controllers:
            self._require_sense(whole)
        return whole

    def _require_sense(self, w: np.ndarray) -> None:
        """A controller that at once more than doubles its own move has equations that hold, but no valve could."""
        unknowns, count = self.dae.unknowns.tolist(), len(self.controllers)
        rows = [unknowns.index(self.slots[controller.adjust]) for controller in self.controllers]
        moves = self.dae.response(w, len(unknowns) - self.dae.order - count, count)[rows]
        if np.linalg.eigvals(moves).real.min() <= 0:
            worst = self.controllers[int(moves.diagonal().argmin())]
            raise InputError(
                f"dynamics.control.{worst.name}.gain drives {worst.measure} away from its set point, at once and "
                "without end. Change its sign."
            )
