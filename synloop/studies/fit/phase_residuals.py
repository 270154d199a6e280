"""The two objectives for phase equilibrium."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pandas import DataFrame

from synloop.errors import InputError, SolveError
from synloop.studies.fit.phase_data import Place, fraction_name
from synloop.studies.fit.selection import listed
from synloop.studies.fit.sigmas import Sigmas
from synloop.studies.fit.tie_lines import TieLines

ASSUMED = 0.05
"""Where only some mole fractions have a sigma, the others are taken to be good to this share."""
_LAST_ADMISSION = 4
_PATIENCE, _HOPELESS = 15, 1.5
"""A search is given up after this many trials without gain, if ln(model/measured) is typically still above this."""
_OTHER_SYSTEM = "Check that the data are of these components, in this order, and check their units."

_REASONS = {
    "pure": "they are of a pure component, which says nothing about a pair",
    "trace": "they hold a zero, of which there is no relative error",
    "incomplete": "a value that the objective needs is missing",
    "impossible": "they hold an impossible value, such as a mole fraction outside 0 to 1; it is likely mistyped",
    "one phase": "the fitted model has one phase there; they may be mistyped, or near a boiling or a critical point",
    "marginal": "the model has two phases there only while they are not fitted",
}


class PhaseResiduals:
    """What the objectives share. What it reports holds at the values last given to `settle`."""

    stated = False

    def __init__(self, lines: TieLines, left_out: Mapping[Place, str]) -> None:
        self.lines, self.names, self._unusable = lines, lines.equations.fluid.names, left_out
        self._all = np.arange(len(lines.points))
        self._rows = self._all
        self._values = np.empty(0)

    @cached_property
    def fractions(self) -> tuple[np.ndarray, np.ndarray]:
        """The fitted model's x and y at every point."""
        return self.lines.fractions(self.lines.solve(self._values, self._all), self._all)

    @property
    def left_out(self) -> dict[Place, str]:
        """The reason for each row that was not fitted."""
        dropped = {self.lines.points[row].place: self._reason(row) for row in np.setdiff1d(self._all, self._rows)}
        return dict(sorted({**self._unusable, **dropped}.items()))

    def _reason(self, row: int) -> str:
        return "incomplete"

    def deviations(self) -> dict[str, tuple[float, int]]:
        """The mean relative deviation of each mole fraction and K-value, and over how many points."""
        lines, (x, y), found = self.lines, self.fractions, {}
        with np.errstate(all="ignore"):
            ratios = {"liquid.x": x / lines.x, "vapor.y": y / lines.y, "K": y / x * lines.x / lines.y}
        for kind, table in ratios.items():
            for name, column in zip(self.names, table[self._rows].T, strict=True):
                if (known := np.isfinite(column)).any():
                    found[f"{kind}.{name}"] = (float(abs(column[known] - 1).mean()), int(known.sum()))
        return found

    def warnings(self) -> list[str]:
        left_out = self.left_out
        return [
            f"Left out, because {text}: {listed(places)}."
            for reason, text in _REASONS.items()
            if (places := [place for place, why in left_out.items() if why == reason])
        ]

    def figures(self) -> dict[str, Any]:
        return {}

    def reconciled(self) -> list[dict[str, Any]]:
        return []

    def _frame(self, used: np.ndarray, names: np.ndarray, **columns: np.ndarray) -> DataFrame:
        """A row for each component that is `used` at each fitted point."""
        points = [self.lines.points[self._rows[index]] for index in np.nonzero(used)[0]]
        return DataFrame(
            {
                "source": [point.place[0] for point in points],
                "row": [point.place[1] for point in points],
                "name": np.broadcast_to(names, used.shape)[used],
                "temperature": [point.temperature for point in points],
                "pressure": [point.pressure for point in points],
                "position": math.nan,
                "position_unit": "",
                "unit": "",
                **{title: table[used] for title, table in columns.items()},
            }
        )


class Compositions(PhaseResiduals):
    """ln(model/measured) at the measured T and P: for the solute in the liquid, and for the others in the vapour.

    A point that loses its second phase during a search keeps the residual that it began with, so that it neither
    blocks the search nor steers it. `settle` then leaves it out, and takes in those that have gained one.
    """

    def __init__(self, lines: TieLines, left_out: Mapping[Place, str], sigmas: Sigmas) -> None:
        super().__init__(lines, left_out)
        self._measured = np.where(lines.solute, lines.x, lines.y)
        self._used = (self._measured > 0) & (lines.x != 0)
        shares = np.where(lines.solute, self._shares(sigmas, "x", lines.x), self._shares(sigmas, "y", lines.y))
        known = np.isfinite(shares[self._used])
        self.stated, self._mixed = bool(known.all()), bool(known.any() and not known.all())
        self._shares_of_value = np.where(np.isfinite(shares), shares, ASSUMED if self._mixed else 1.0)
        self._near = self._first = np.empty(0)
        self._idle, self._closest = 0, math.inf

    def _shares(self, sigmas: Sigmas, letter: str, measured: np.ndarray) -> np.ndarray:
        """Each sigma, from the settings or else the table, over its value. A binary's two fractions share one."""
        sizes = np.full(measured.shape, np.nan)
        for index, name in enumerate(self.names):
            if sigma := sigmas.of(fraction_name(letter, name), ""):
                sizes[:, index] = [sigma.at(number) for number in measured[:, index]]
        labels = [fraction_name(letter, name) for name in self.names]
        in_table = np.array([[point.sigmas.get(label, np.nan) for label in labels] for point in self.lines.points])
        if len(self.names) == 2:
            sizes, in_table = (np.where(np.isnan(given), given[:, ::-1], given) for given in (sizes, in_table))
        sizes = np.where(np.isnan(sizes), in_table, sizes)
        return sizes / np.where(measured > 0, measured, np.nan)

    def _errors(self, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            model = np.where(self.lines.solute[rows], *self.lines.fractions(u, rows))
            return np.log(model / self._measured[rows]) / self._shares_of_value[rows]

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lines, rows, used = self.lines, self._rows, self._used[self._rows]
        self._idle += 1
        if self._idle > _PATIENCE and _HOPELESS < self._closest < math.inf:
            raise InputError(f"{self._far_off(self._closest)} The fit comes no closer. {_OTHER_SYSTEM}")
        u = lines.solve(values, rows, self._near)
        lost = np.isnan(u[:, :1])
        if 2 * lost.sum() > len(rows):
            raise SolveError("Most of the points have only one phase.")
        self._near = np.where(lost, self._near, u)
        slopes = np.where(lines.solute[rows, :, None], *lines.log_slopes(u, values, rows))
        slopes = np.where(lost[:, :, None], 0.0, slopes / self._shares_of_value[rows, :, None])
        errors = np.where(lost, self._first, self._errors(u, rows))
        if (error := self._typical(errors)) < 0.99 * self._closest:
            self._idle, self._closest = 0, error
        return errors[used], slopes[used]

    def _typical(self, errors: np.ndarray) -> float:
        """The size of ln(model/measured) that a quarter of the residuals exceed, so that a few slips do not count."""
        return float(np.quantile(abs(errors * self._shares_of_value[self._rows])[self._used[self._rows]], 0.75))

    def _far_off(self, error: float) -> str:
        factor = math.exp(min(error, 50.0))
        return f"The model of {'/'.join(self.names)} is off the measured fractions by a typical factor of {factor:.2g}."

    def settle(self, values: np.ndarray, attempt: int) -> bool:
        followed, before = self(values)[0] if attempt else None, self._rows
        u = self.lines.solve(values, self._all)
        self._values, self.fractions = values, self.lines.fractions(u, self._all)
        rows = np.flatnonzero(~np.isnan(u[:, 0]) & self._used.any(axis=1))
        self._rows = rows = rows if attempt < _LAST_ADMISSION else np.intersect1d(rows, before)
        if not len(rows):
            raise SolveError(
                "The model has one phase at every measured point. Check the units and the components, or start from "
                "a larger cij."
            )
        self._near, self._first = u[rows], self._errors(u[rows], rows)
        same = followed is not None and np.array_equal(rows, before)
        return same and bool(abs(self._first[self._used[rows]] - followed).max() < 1e-5)

    def _reason(self, row: int) -> str:
        if not self._used[row].any():
            return "trace"
        return "one phase" if np.isnan(self.fractions[0][row, 0]) else "marginal"

    @property
    def weighting(self) -> str:
        if self._mixed:
            return f"Mole fractions without a sigma are weighted as if good to {100 * ASSUMED:g} % of their value."
        return "No sigma is stated, so the residuals are ln(model/measured) of the mole fractions, equally weighted."

    def warnings(self) -> list[str]:
        zeros = [
            self.lines.points[row].place
            for row in self._rows.tolist()
            if (self._measured == 0)[row][self.lines.x[row] != 0].any()
        ]
        unused = [f"A vapour fraction of 0 has no relative error, and is not used: {listed(zeros)}."] if zeros else []
        if (error := self._typical(self._first)) > _HOPELESS / 3:
            unused.append(f"{self._far_off(error)} {_OTHER_SYSTEM}")
        return [*super().warnings(), *unused, *[self.weighting] * self._mixed]

    def frame(self) -> DataFrame:
        rows = self._rows
        model, measured = np.where(self.lines.solute, *self.fractions)[rows], self._measured[rows]
        sigma = self._shares_of_value[rows] * measured
        return self._frame(self._used[rows], self.lines.labels[rows], measured=measured, model=model, sigma=sigma)


class Fugacities(PhaseResiduals):
    """x phi_L - y phi_V of each component at the measured T, P, x and y (Chen 1990, Eq. IV-7). It needs no flash."""

    weighting = "The residuals are x phi(liquid) - y phi(vapour) at the measured compositions, equally weighted."

    def __init__(self, lines: TieLines, left_out: Mapping[Place, str]) -> None:
        super().__init__(lines, left_out)
        self._rows = np.flatnonzero(~np.isnan(lines.x[:, 0] + lines.y[:, 0]))
        self._used = lines.x[self._rows] > 0
        if not len(self._rows):
            raise InputError("fit.objective: 'fugacity' needs both x and y, and no row has both. Use 'composition'.")

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            liquid, vapor, slopes = self.lines.fugacities(values, self._rows)
        except (ArithmeticError, ValueError) as error:
            raise SolveError(f"The equation of state has no root at a measured point ({error}).") from None
        return (liquid - vapor)[self._used], slopes[self._used]

    def settle(self, values: np.ndarray, attempt: int) -> bool:
        self._values = values
        return True

    def warnings(self) -> list[str]:
        single = [self.lines.points[row].place for row in self._rows.tolist() if np.isnan(self.fractions[0][row, 0])]
        note = f"The fitted model has one phase, and so no K-values, at {listed(single)}."
        return [*super().warnings(), *[note] * bool(single)]

    def frame(self) -> DataFrame:
        """The vapour's f/P stands as measured, and the liquid's as the model's."""
        liquid, vapor, _ = self.lines.fugacities(self._values, self._rows)
        names = np.array([f"fugacity.{name}" for name in self.names])
        return self._frame(self._used, names, measured=vapor, model=liquid, sigma=np.ones_like(vapor))
