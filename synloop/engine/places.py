"""Places along the beds of a solution: a position that is asked for, and the peak of a profile."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from synloop.errors import InputError, suggestion
from synloop.models.results import Peak
from synloop.numerics import collocation
from synloop.quantities.units import in_words, is_plain, matching_unit, to_si

if TYPE_CHECKING:
    from synloop.engine.solution import Solution


@dataclass(frozen=True)
class At:
    """A profile's value at a position, counted in m^3 of catalyst or, with `along="length"`, in m.

    "bed.2.temperature" counts from the inlet of that bed, and "temperature" from the inlet of the first.
    """

    name: str
    position: float
    along: str = "volume"

    @classmethod
    def of(cls, name: str, position: object) -> At:
        """From a user's position: a plain number in m^3, or a volume or a length with its unit."""
        unit = "m^3" if is_plain(position) else matching_unit(position, ("m^3", "m"), "position")
        return cls(name, to_si(position, unit, "position", plain_is_si=True), "length" if unit == "m" else "volume")

    @property
    def unit(self) -> str:
        return "m" if self.along == "length" else "m^3"


def locate(solution: Solution, at: At) -> tuple[str, str, float]:
    """The bed, the name of the profile in it, and the position from that bed's inlet."""
    stages = solution.sheet.stages
    beds = [bed for bed in stages if at.name.startswith(f"{bed}.")] or list(stages)
    name = at.name.removeprefix(f"{beds[0]}.") if beds else at.name
    if not any(name in stages[bed].profiles for bed in beds):
        known = [f"{bed}.{profile}" for bed, stage in stages.items() for profile in stage.profiles]
        raise InputError(f"There is no profile '{at.name}'. {suggestion(at.name, known)}")
    if any(at.along not in stages[bed].profiles for bed in beds):
        raise InputError(f"A position in m needs axial beds with a length or diameter. Give that of {at.name} in m^3.")
    position = at.position
    for bed in beds:
        size = float(solution.profile(bed, at.along)[-1])
        if -1e-9 * size <= position <= size * (1.001 if bed == beds[-1] else 1 + 1e-12):
            if name not in stages[bed].profiles:
                raise InputError(f"{bed} has no profile '{name}'. Give it a geometry and a particle size.")
            return bed, name, position
        position -= size
    unit = stages[beds[0]].profiles[at.along]
    raise InputError(
        f"The position {in_words('position', at.position, unit)} of {at.name} is outside the catalyst. "
        f"Give one from 0 to {in_words('position', at.position - position, unit)}."
    )


def highest(solution: Solution, bed: str, peak: Peak) -> float:
    return top_node(solution, bed, peak) or summit(solution, replace(peak, beds=(bed,)))[2]


def summit(solution: Solution, peak: Peak) -> tuple[str, float, float]:
    """The bed, the place in it and the temperature."""
    along = peak.place or "volume"
    for bed in peak.beds:
        if (bed, along, peak.profile) not in solution.summits:
            x, T = solution.profile(bed, along), solution.profile(bed, peak.profile)
            solution.summits[bed, along, peak.profile] = (bed, *collocation.peak(x, T, solution.sheet.spec.mesh.points))
    return max((solution.summits[bed, along, peak.profile] for bed in peak.beds), key=lambda candidate: candidate[2])


def top_node(solution: Solution, bed: str, peak: Peak) -> float | None:
    """The highest temperature at a node, if the profile is sure to be no higher between nodes."""
    if peak.profile != "temperature":
        return None
    _, at_a_node, bound = solution.surveyed[solution.system.survey.spans[bed, peak.profile]]
    return at_a_node if bound <= at_a_node else None
