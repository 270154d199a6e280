"""One fit over tables of several kinds: each is compared with the model that it measures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame, concat

from synloop.errors import InputError
from synloop.properties.fluid import Fluid
from synloop.reports.outcome import Table
from synloop.schema.fit import Fit
from synloop.studies.fit.estimate import Estimate, estimate
from synloop.studies.fit.least_squares import Parameter
from synloop.studies.fit.outcome import FitResult
from synloop.studies.fit.phase_data import PHASES, completed, fraction_name
from synloop.studies.fit.phase_fit import checked_points, objective_of
from synloop.studies.fit.phase_residuals import Compositions, Fugacities, PhaseResiduals
from synloop.studies.fit.runs import Runs
from synloop.studies.fit.selection import selected
from synloop.studies.fit.settings import is_pair
from synloop.studies.fit.sigmas import Sigmas
from synloop.studies.fit.systems import System, in_full, pair_of
from synloop.studies.fit.tie_lines import Equations
from synloop.studies.observations import profile_names
from synloop.tables.table import DataTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from synloop.case import Case

_FIRST_SCALE, _ROUNDS = 0.1, 10


@dataclass
class _Part:
    """A model of some tables, the places of its parameters, and the factor on its sigmas."""

    title: str
    model: Runs | Compositions | Fugacities
    places: list[int]
    scale: float = 1.0


class Joint:
    """The residuals of several models, one after another."""

    def __init__(self, parts: Sequence[_Part]) -> None:
        self.parts = parts
        self.stated = all(part.model.stated for part in parts)
        self.sizes: list[int] = []

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals, slopes = [], []
        for part in self.parts:
            found, own = part.model(values[part.places])
            residuals.append(found / part.scale)
            slopes.append(np.zeros((len(found), len(values))))
            slopes[-1][:, part.places] = own / part.scale
        self.sizes = [len(found) for found in residuals]
        return np.concatenate(residuals), np.vstack(slopes)

    def settle(self, values: np.ndarray, attempt: int) -> bool:
        return all([part.model.settle(values[part.places], attempt) for part in self.parts])  # noqa: C419

    def reweigh(self, found: Estimate) -> bool:
        """Give each part without sigmas the scatter of its own residuals. Say whether that changed anything.

        A part's degrees of freedom are its residuals less their leverage (Helmert's variance components).
        """
        point, changed = found.point, False
        slopes = point.jacobian * point.stretch
        leverage = np.einsum("ij,ji->i", slopes, np.linalg.pinv(slopes, 1e-7))
        for part, rows in zip(self.parts, np.split(np.arange(len(leverage)), np.cumsum(self.sizes)[:-1]), strict=True):
            freedom = len(rows) - leverage[rows].sum()
            if not part.model.stated and freedom >= 2:
                factor = math.sqrt(point.weights[rows] @ point.residuals[rows] ** 2 / freedom)
                scale = max(part.scale * factor, 1e-4)
                if abs(scale / part.scale - 1) > 0.02:
                    part.scale, changed = scale, True
        return changed

    @property
    def weighting(self) -> str:
        loose = ", ".join(part.title for part in self.parts if not part.model.stated)
        return f"Sigmas are missing for {loose}, so each such set is weighted by the scatter of its own residuals."

    def frame(self) -> DataFrame:
        frames = [(part.model.frame(), part.scale) for part in self.parts]
        return concat([frame.assign(sigma=frame["sigma"] * scale) for frame, scale in frames], ignore_index=True)

    def warnings(self) -> list[str]:
        return [text for part in self.parts for text in part.model.warnings()]

    def figures(self) -> dict[str, Figure]:
        return self.parts[0].model.figures()

    def reconciled(self) -> list[dict[str, Any]]:
        return self.parts[0].model.reconciled()


class JointFit(FitResult):
    """A fit to the runs of a plant and to phase equilibria, or to the equilibria of several mixtures."""

    def __init__(
        self,
        case: Case,
        parameters: list[Parameter],
        runs: Sequence[DataTable],
        systems: Sequence[System],
        settings: Fit,
    ) -> None:
        if settings.per_isotherm:
            raise InputError("fit.per_isotherm is for the tables of one mixture in a flash case. Leave it out here.")
        fluid, sheet = case.spec.fluid, case.simulator.system.sheet if runs else None
        phases = [completed(in_full(system), system.components, {}) for system in systems]
        tables, unused = selected([*runs, *phases], settings, short_from=len(runs))
        names = [fraction_name(letter, name) for letter in PHASES for name in fluid.names]
        names += [*sheet.results, *sheet.inputs, *profile_names(sheet)] if sheet else []
        aliases = {f"{letter}_{name}": fraction_name(letter, name) for letter in PHASES for name in fluid.names}
        aliases |= {f"{letter}{number}": f"{PHASES[letter]}.{letter}" for letter in PHASES for number in (1, 2)}
        sigmas, parts = Sigmas(settings.sigma, names, aliases), []
        for components in dict.fromkeys(frozenset(system.components) for system in systems):
            own = [(s, t) for s, t in zip(systems, tables[len(runs) :], strict=True) if set(s.components) == components]
            mixture = _mixture(case, own[0][0].components)
            places = [
                place for place, p in enumerate(parameters) if pair_of(p.name, fluid) <= components and is_pair(p.name)
            ]
            title = ", ".join(table.source for _, table in own)
            if not places:
                own[0][1].notes.append(
                    f"{title} is not used, since no parameter of {'/'.join(mixture.names)} is fitted."
                )
                continue
            equations = Equations(mixture, [parameters[place].name.removeprefix("properties.") for place in places])
            model = objective_of(
                equations, *checked_points([table for _, table in own], mixture, settings), sigmas, settings
            )
            parts.append(_Part(title, model, places, 1.0 if model.stated else _FIRST_SCALE))
        if not parts:
            raise InputError(
                f"{phases[0].source} is a table of phase equilibrium, and no parameter of its components is fitted. "
                f"Add one, like --param properties.cij.{'/'.join(systems[0].components[:2])}, or leave the table out."
            )
        if runs:
            title = ", ".join(table.source for table in tables[: len(runs)])
            plant = Runs(case, parameters, tables[: len(runs)], sigmas)
            parts.insert(0, _Part(title, plant, list(range(len(parameters)))))
        self._joint = joint = Joint(parts)
        found = estimate(joint, parameters, settings.loss)
        for _ in range(_ROUNDS):
            if not joint.reweigh(found):
                break
            found = estimate(joint, parameters, settings.loss, found.values)
        super().__init__(case, settings, tables, unused, sigmas, joint, found)
        models = [part.model for part in parts if not isinstance(part.model, Runs)]
        self.left_out = {place: why for model in models for place, why in model.left_out.items()}

    def payload(self) -> dict[str, Any]:
        left_out = [{"source": source, "row": row, "reason": why} for (source, row), why in self.left_out.items()]
        return super().payload() | {"left_out": left_out}

    def _summaries(self) -> list[Table]:
        squares = np.split(self.residuals["weighted"].to_numpy() ** 2, np.cumsum(self._joint.sizes)[:-1])
        rows = [
            {
                "data": part.title,
                "model": f"tie lines of {'/'.join(part.model.names)}"
                if isinstance(part.model, PhaseResiduals)
                else "the flowsheet",
                "measurements": len(own),
                "chi-square": own.sum(),
                "weights": "stated sigmas" if part.model.stated else "own scatter",
            }
            for part, own in zip(self._joint.parts, squares, strict=True)
        ]
        return [Table("Data", DataFrame(rows), file="data"), *super()._summaries()]


def _mixture(case: Case, names: Sequence[str]) -> Fluid:
    """The case's fluid with only these components, in this order."""
    fluid, properties = case.spec.fluid, case.spec.properties
    given = {
        kind: {
            label: number
            for label, number in getattr(properties, kind).items()
            if pair_of(f"..{label}", fluid) <= set(names)
        }
        for kind in ("cij", "cij_slope", "dij")
    }
    return properties.model_copy(update=given).fluid(names, "the data")
