"""The equalities of fugacity at measured points, compiled, with their exact derivatives by the pair parameters.

At given T and P a binary has one tie line. With more components, the one sought is that whose liquid holds all but the
solute, the most volatile component, in their measured proportions:

    x = s e + (1 - s) w,  y = K x,  ln K + ln phi_V(y) - ln phi_L(x) = 0,  sum y = 1

Here e marks the solute and w holds those proportions. The unknowns u are ln K, ln s and the two roots Z.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import casadi as ca
import numpy as np
from pyomo.environ import ConcreteModel, Var

from synloop.algebra import exp
from synloop.errors import InputError, SolveError
from synloop.numerics.functions import Evaluator
from synloop.properties.flash.binary import tie_line
from synloop.properties.flash.isothermal import Equilibrium, isothermal_flash
from synloop.properties.fluid import Fluid
from synloop.solver.graph import Graph
from synloop.studies.fit.phase_data import Measured, fraction_name

_TOLERANCE, _ITERATIONS = 1e-11, 12


class Equations:
    """`keys` name the parameters, like "cij.H2/NH3"."""

    def __init__(self, fluid: Fluid, keys: Sequence[str]) -> None:
        self.fluid, self.keys = fluid, keys
        n, model = len(fluid.names), ConcreteModel()
        self.size = n + 3
        for name, count in (("u", n + 3), ("theta", len(keys)), ("state", 2), ("e", n), ("w", n)):
            model.add_component(name, Var(range(count)))
        *ln_k, ln_s, z_liquid, z_vapor = model.u.values()
        x = [exp(ln_s) * model.e[i] + (1 - exp(ln_s)) * model.w[i] for i in range(n)]
        y = [exp(ln_k[i]) * x[i] for i in range(n)]
        total, symbolic = sum(y), fluid.with_parameters(dict(zip(keys, model.theta.values(), strict=True)))
        liquid, vapor = (
            symbolic.state(model.state[0], model.state[1], dict(zip(fluid.names, fractions, strict=True)), root)
            for fractions, root in ((x, z_liquid), ([share / total for share in y], z_vapor))
        )
        equal = [ln_k[i] + vapor.ln_phi(name) - liquid.ln_phi(name) for i, name in enumerate(fluid.names)]
        graph = Graph(model.component_data_objects(Var))
        rows = graph.translate([*equal, total - 1, liquid.cubic, vapor.cubic, *map(liquid.ln_phi, fluid.names)])
        slopes = ca.jacobian(rows, graph.symbols[: self.size + len(keys)])
        self._evaluate = Evaluator(graph.symbols, ca.horzcat(rows, slopes).T)

    def __reduce__(self) -> tuple[type, tuple[Fluid, Sequence[str]]]:
        return Equations, (self.fluid, self.keys)

    def __call__(self, u: np.ndarray, values: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each point the equations, then ln phi_L; and the derivatives of all these by u and by the parameters."""
        vectors = np.hstack([u, np.tile(values, (len(u), 1)), data])
        found = np.array([self._evaluate(vector) for vector in vectors])
        found = found.reshape(len(u), 2 * self.size - 3, 1 + self.size + len(values))
        return found[:, :, 0], found[:, :, 1 : 1 + self.size], found[:, :, 1 + self.size :]

    def fluid_at(self, values: np.ndarray) -> Fluid:
        return self.fluid.with_parameters(dict(zip(self.keys, values.tolist(), strict=True)))


class TieLines:
    """The model's tie lines at some measured points. Arrays have a row for each point; NaN stands for one phase."""

    def __init__(self, equations: Equations, points: Sequence[Measured]) -> None:
        self.equations, self.points, n = equations, points, len(equations.fluid.names)
        self.x, self.y = np.array([point.x for point in points]), np.array([point.y for point in points])
        critical = np.array([pure.critical_temperature for pure in equations.fluid.components.values()])
        by_volatility = np.where(self.x == 0, np.inf, critical).argmin(axis=1)
        by_enrichment = np.where(self.x == 0, -np.inf, self.y - self.x).argmax(axis=1)
        self.solute = np.eye(n, dtype=bool)[
            np.where(np.isnan(self.y[:, 0]) | ((self.x > 0).sum(axis=1) < 3), by_volatility, by_enrichment)
        ]
        names = equations.fluid.names
        self.labels = np.where(self.solute, *([fraction_name(letter, name) for name in names] for letter in "xy"))
        """Each component in the phase where it tells most: the solute in the liquid, the others in the vapour."""
        others = np.where(self.solute, 0.0, np.nan_to_num(self.x, nan=1.0))
        self.proportions = others / others.sum(axis=1, keepdims=True)
        self.data = np.hstack([[(p.temperature, p.pressure) for p in points], self.solute, self.proportions])

    def solve(self, values: np.ndarray, rows: np.ndarray, near: np.ndarray | None = None) -> np.ndarray:
        """u for these rows: by Newton's method from `near`, or else from a flash with its test of stability."""
        u = np.full((len(rows), self.equations.size), np.nan)
        if near is not None:
            u = self._newton(near, values, rows)
            before, after = (np.sum(v[:, :-3] * self.solute[rows], axis=1) for v in (near, u))
            u[~(after / before > 0.5)] = np.nan  # it may be heading for the trivial solution
        fluid = self.equations.fluid_at(values)
        for index in np.flatnonzero(np.isnan(u[:, 0])):
            u[index] = next(self._from_flashes(fluid, values, rows[index]), np.nan)
        return u

    def fractions(self, u: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y."""
        s = np.exp(u[:, -3:-2])
        x = s * self.solute[rows] + (1 - s) * self.proportions[rows]
        return x, x * np.exp(u[:, :-3])

    def log_slopes(self, u: np.ndarray, values: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of ln x and of ln y by the parameters, from the implicit function theorem."""
        size, (_, by_u, by_values) = self.equations.size, self.equations(u, values, self.data[rows])
        moved, s = -_solved(by_u[:, :size], by_values[:, :size]), np.exp(u[:, -3:-2])
        liquid = np.where(self.solute[rows], 1.0, s / (s - 1))[:, :, None] * moved[:, -3:-2]
        return liquid, liquid + moved[:, :-3]

    def fugacities(self, values: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """x phi_L and y phi_V at the measured compositions, and the derivatives of their difference."""
        fluid, x, y = self.equations.fluid_at(values), self.x[rows], self.y[rows]
        roots = [
            [
                fluid.state(p.temperature, p.pressure, self._named(fractions), phase=phase).compressibility
                for fractions, phase in ((p.x, "liquid"), (p.y, "vapor"))
            ]
            for p in (self.points[row] for row in rows)
        ]
        ln_k = np.log(np.maximum(y, 1e-30) / np.where(x > 0, x, 1.0))
        u = np.hstack([ln_k, np.log(x[self.solute[rows]])[:, None], roots])
        found, by_u, by_values = self.equations(u, values, self.data[rows])
        n = x.shape[1]
        cubics = slice(n + 1, n + 3)
        slopes = by_values - by_u[:, :, cubics] @ _solved(by_u[:, cubics, cubics], by_values[:, cubics])
        liquid = x * np.exp(found[:, -n:])
        vapor = liquid * np.exp(found[:, :n])
        return liquid, vapor, (liquid - vapor)[:, :, None] * slopes[:, -n:] - vapor[:, :, None] * slopes[:, :n]

    def _named(self, fractions: np.ndarray) -> dict[str, float]:
        return dict(zip(self.equations.fluid.names, fractions.tolist(), strict=True))

    def _newton(self, start: np.ndarray, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        u, size, pending = start.copy(), self.equations.size, np.arange(len(rows))
        with np.errstate(all="ignore"):
            for _ in range(_ITERATIONS):
                found, by_u, _ = self.equations(u[pending], values, self.data[rows[pending]])
                step = _solved(by_u[:, :size, :size], found[:, :size, None])[:, :, 0]
                reach = np.maximum(abs(step[:, :-2]).max(axis=1), 5 * abs(step[:, -2:] / u[pending, -2:]).max(axis=1))
                u[pending] -= step / np.maximum(reach, 1.0)[:, None]
                pending = pending[abs(found[:, :size]).max(axis=1) > _TOLERANCE]
                if not len(pending):
                    break
            u[pending] = np.nan
            x, y = self.fractions(u, rows)
            u[~((u[:, -3] < 0) & (abs(x - y).max(axis=1) > 1e-4))] = np.nan
        return u

    def _from_flashes(self, fluid: Fluid, values: np.ndarray, row: int) -> Iterator[np.ndarray]:
        for split in self._splits(fluid, row):
            if split and split.liquid and split.vapor:
                x = np.array([split.liquid.mole_fractions[name] for name in fluid.names])
                ln_k = np.log(np.maximum([split.k_values[name] for name in fluid.names], 1e-300))
                roots = split.liquid.compressibility, split.vapor.compressibility
                start = np.array([[*ln_k, np.log(x[self.solute[row]][0]), *roots]])
                if not np.isnan(u := self._newton(start, values, np.array([row]))[0]).any():
                    yield u

    def _splits(self, fluid: Fluid, row: int) -> Iterator[Equilibrium | None]:
        point = self.points[row]
        T, P = point.temperature, point.pressure
        with suppress(SolveError, InputError, ArithmeticError, ValueError):  # at a mistyped T or P, anything may happen
            if len(point.x) == 2:
                yield tie_line(fluid, T, P, near=float(np.nanmean([point.x[0], point.y[0]])))
                return
            vapor = self.solute[row] if np.isnan(point.y[0]) else point.y
            for share in (0.5, 0.2, 0.8, 0.05, 0.95):
                yield isothermal_flash(fluid, self._named(share * vapor + (1 - share) * point.x), T, P)


def _solved(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A stack of linear systems, with NaN for each that is singular or undefined."""
    with np.errstate(all="ignore"):
        good = np.isfinite(np.linalg.slogdet(matrices)[1])[:, None, None]
        return np.where(good, np.linalg.solve(np.where(good, matrices, np.eye(matrices.shape[1])), sides), np.nan)
