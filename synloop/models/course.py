"""A compiled bed as plain data: where its profiles lie, and what ends an integration along it."""

import math
from dataclasses import dataclass

import numpy as np

from synloop.errors import SolveError
from synloop.numerics.marching import Grid, Marcher, Stalled, Track
from synloop.quantities.units import kelvin

COLDEST, HOTTEST_FEED = 150.0, 1100.0


class FeedTooCold(SolveError):
    """No real gas in the tubes could hold the top temperature that was given."""


class FeedTooHot(SolveError):
    """No real gas in the tubes could hold the top temperature that was given, at which the bed takes up heat."""


@dataclass(frozen=True, eq=False)
class Course:
    """`temperature`, `pressure` and `tubes` are columns of the grid; `tubes` only if their gas is countercurrent."""

    label: str
    grid: Grid
    temperature: int
    pressure: int | None
    tubes: int | None

    def march(self, marcher: Marcher, w: np.ndarray, typical: np.ndarray, sharper: float = 1.0) -> Track:
        """Integrate from the inlet's values in `w`, or say why that fails."""
        first, limits, errors = self.grid.first_row(w), [], list[SolveError]()
        if self.pressure is not None:
            limits.append((self.pressure, 0.1 * first[self.pressure], math.inf))
            remedy = "Lower the flow, or use larger particles or a wider bed."
            errors.append(SolveError(f"In {self.label}, friction uses up the pressure. {remedy}"))
        if self.tubes is not None:
            hottest = max(HOTTEST_FEED, first[self.tubes] + 50)
            limits += [(self.tubes, COLDEST, math.inf), (self.tubes, 0.0, hottest)]
            cause = f"In {self.label}, the tubes exchange so much heat that the feed would have to be"
            remedy = "Give the feed temperature instead, or raise the flow."
            errors.append(FeedTooCold(f"{cause} colder than {kelvin(COLDEST):.0f}. {remedy}"))
            errors.append(FeedTooHot(f"{cause} hotter than {kelvin(hottest):.0f}. {remedy}"))
        try:
            return marcher.march(w, typical, limits, sharper)
        except Stalled as end:
            if end.limit is not None:
                raise errors[end.limit] from None
            raise SolveError(
                f"In {self.label}, the equations have no solution beyond {end.position:.1%} of the volume, at "
                f"{kelvin(end.row[self.temperature]):.0f}: a reactant is missing, or the rate or the gas is undefined "
                f"there. Check the composition, the temperature and the catalyst's constants."
            ) from None
