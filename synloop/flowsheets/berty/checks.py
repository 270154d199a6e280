"""The warnings of a Berty reactor's start-up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from synloop.constants import BAR
from synloop.flowsheets.checks import property_warnings
from synloop.models.berty.laws import ML, ML_PER_MIN
from synloop.quantities.units import Spoken

if TYPE_CHECKING:
    from synloop.flowsheets.berty.simulator import StartUp

_RPM = math.pi / 30
_RANGES = (  # name, SI unit, and the lowest and highest multiples of a size
    ("liquid.volume_flow", "m^3/s", ML_PER_MIN, 0.0, 5.0),
    ("vapor.metered_flow", "m^3/s", ML_PER_MIN, 250.0, 1125.0),
    ("reactor.stirrer_speed", "1/s", _RPM, 1000.0, 2000.0),
    ("feed.temperature", "K", 1.0, 283.0, 303.0),
    ("feed.pressure", "Pa", BAR, 1.0, 53.0),
    ("reactor.volume", "m^3", ML, 250.0, 350.0),
)
"""Of the holdup correlation. The thesis states the first three; the others lie around the conditions of its runs."""


def warnings(solution: StartUp, tolerance: float) -> list[str]:
    survey = solution.survey
    messages = [*_course(solution), *_holdup(solution), *survey.steady.warnings]
    if solution.error > tolerance:
        messages.append(
            f"The error of the accumulation is estimated at {solution.error:.2g}, above the tolerance of {tolerance:g}."
        )
    if solution["reactor.stirrer_speed"] < 999.9 * _RPM:
        messages.append("Below 1000 rpm the vessel may not be well mixed, as the model takes it to be.")
    return messages + property_warnings(solution.sheet, [survey.at.T])


def _course(solution: StartUp) -> Iterator[str]:
    course = solution.survey.course
    if course.dew and not course.fills:
        yield (
            "The gas splits into two phases on its way to the feed's composition, but no liquid builds up from that "
            "point to a steady holdup. The start-up is followed only to the split, so there is no steady_state.time."
        )
    if not course.dew and course.steady != "vapor":
        yield "The gas turns into a dense fluid without passing a dew point. steady_state.time is that of its washout."
    if solution.draws_gas:
        yield (
            "The liquid dissolves gas faster than the feed replaces it. The model holds the pressure by drawing vapour "
            "back through the outlet; a real vessel would lose pressure."
        )


def _holdup(solution: StartUp) -> Iterator[str]:
    course, given = solution.survey.course, solution.given
    if "reactor.inventory" in given and course.steady != "both":
        yield "reactor.inventory is not used: it gives the holdup only where the feed has two phases."
    if "reactor.holdup" in given and not course.fills:
        yield "reactor.holdup is not used: no liquid accumulates."
    if course.steady == "liquid" and "reactor.holdup" not in given:
        yield "The feed is all liquid, so the vessel is taken to fill. If it traps gas, give reactor.holdup."
    if course.steady != "both" or given.keys() & {"reactor.holdup", "reactor.inventory"}:
        return
    outside = [
        f"{name} is {Spoken(name, unit, solution[name]):.4g} (range {Spoken(name, unit, low * size, high * size):.4g})"
        for name, unit, size, low, high in _RANGES
        if not low * (1 - 1e-4) <= solution[name] / size <= high * (1 + 1e-4)
    ]
    if outside:
        yield (
            f"Chen's holdup correlation is used outside its range, so the holdup is only an estimate: "
            f"{'; '.join(outside)}. If you have measured it, give reactor.holdup or reactor.inventory."
        )
    if solution["holdup"] >= solution["reactor.volume"] * (1 - 1e-12):
        yield "The correlation's holdup exceeds reactor.volume, so the vessel is taken to fill."
