"""The warnings of beds: an overheated catalyst, correlations outside their ranges, and assumptions that fail."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from synloop.algebra import Scalar, absolute, maximum
from synloop.models import effectiveness, wall
from synloop.models.consistency import equilibrium_margins, equilibrium_warnings
from synloop.models.film import LEAST_REYNOLDS
from synloop.models.hydraulics import ERGUN_RANGE
from synloop.models.overshoot import overshoot_margins, overshoot_warnings
from synloop.models.units.base import Solved
from synloop.properties.fluid import State
from synloop.properties.transport import conductivity_warnings, range_warnings
from synloop.quantities.units import Spoken, kelvin, pascal

SLACK = 0.05
"""K by which a temperature may pass a limit unremarked, since an optimum lies on it to within the mesh error."""
TRACE = 1e-5
"""The mole fraction of a catalyst poison that passes unremarked."""
LEAST_PECLET = 100.0
"""Of a whole bed, for plug flow."""
LEAST_WIDTH = 10.0
"""In particle diameters, for the looser packing at the wall not to matter."""
MOST_RESISTANCE = 0.05
"""The share of the rate that a film may cost and still be called negligible."""


def warnings(beds: Sequence[Solved]) -> Iterator[str]:
    """Those about a catalyst are given once for all its beds."""
    catalysts = {bed.prefix: bed.solution.sheet.catalyst_of(bed.prefix) for bed in beds}
    for prefix, catalyst in dict(catalysts.values()).items():
        own = [bed for bed in beds if catalysts[bed.prefix][0] == prefix]
        for check in (_ranges, _poisons, _effectiveness, _packing, _equilibrium):
            yield from check(own, prefix, catalyst)


def _range_of(beds: Sequence[Solved], name: str) -> tuple[float, float]:
    """Of the temperature or the pressure."""
    lows, highs = zip(*[bed.solution.span(bed.prefix, name) for bed in beds], strict=True)
    return min(lows), max(highs)


def _state_at(bed: Solved, node: int, symbolic: Any = None, Z: Scalar = None) -> State:
    """In numbers, or in the expressions of `symbolic`."""
    source = symbolic or bed.solution
    T, P, *shares = (
        source.profile(bed.prefix, name)[node] if symbolic else float(source.profile(bed.prefix, name)[node])
        for name in ("temperature", "pressure", *(f"y.{name}" for name in bed.fluid.names))
    )
    total = sum(shares := [maximum(share, 0.0) for share in shares])
    state: State = source.fluid.state(T, P, {j: y / total for j, y in zip(bed.fluid.names, shares, strict=True)}, Z)
    return state


def _ranges(beds: Sequence[Solved], prefix: str, catalyst: Any) -> Iterator[str]:
    law = catalyst.law
    limit = beds[0].solution.given.get(f"{prefix}.max_temperature", law.max_temperature or math.inf)
    for bed in beds:
        if (hottest := bed["max_temperature"]) > limit + SLACK:
            allowed, reached = (Spoken(f"{prefix}.max_temperature", "K", T) for T in (limit, hottest))
            yield (
                f"The catalyst is above its temperature limit of {allowed:.0f}: {bed.prefix}.max_temperature is "
                f"{reached:.1f}."
            )
    for name, (low, high), spoken, digits in (
        ("temperature", law.temperature_range, kelvin, ".0f"),
        ("pressure", law.pressure_range, pascal, ".3g"),
    ):
        least, most = _range_of(beds, name)
        if least < low * (1 - 1e-4) or most > high * (1 + 1e-4):
            yield (
                f"The rate law '{law.name}' is used at {spoken(least, most):{digits}}, outside its range of "
                f"{spoken(low, high):{digits}}."
            )


def _equilibrium(beds: Sequence[Solved], prefix: str, catalyst: Any) -> Iterator[str]:
    """The law is judged where the gas leaves the last bed, which is where it comes nearest to equilibrium."""

    def constants(source: Any) -> dict[str, Scalar]:
        return {key: source[f"{prefix}.{key}"] for key in catalyst.law.constants}

    def margins(symbolic: Any) -> Iterator[Scalar]:
        chemistry = catalyst.chemistry(symbolic.fluid)
        for bed in beds:
            outlet = _state_at(bed, -1, symbolic, symbolic.compressibility(bed.unit.outlet))
            yield 1e-7 - absolute(outlet.cubic)  # the stream that leaves has this state's Z
            yield from overshoot_margins(chemistry, _state_at(bed, 0, symbolic, 1.0), outlet)
        yield from equilibrium_margins(chemistry, constants(symbolic), outlet)

    if beds[0].solution.passes(("equilibrium", *(bed.prefix for bed in beds)), margins):
        return
    chemistry = catalyst.chemistry(beds[0].fluid)
    yield from equilibrium_warnings(chemistry, constants(beds[0].solution), _state_at(beds[-1], -1))
    for bed in beds:
        yield from overshoot_warnings(chemistry, _state_at(bed, 0), _state_at(bed, -1), bed.label)


def _poisons(beds: Sequence[Solved], prefix: str, catalyst: Any) -> Iterator[str]:
    if not isinstance(catalyst.rate, str):  # a user's own law, which may be about these very compounds
        return
    found = [
        name
        for name, pure in beds[0].fluid.components.items()
        if {"O", "S", "Cl"} & pure.elements.keys() and any(bed[f"y.{name}"] > TRACE for bed in beds)
    ]
    if found:
        yield (
            f"The catalyst meets {', '.join(found)}. The model takes that as inert, but compounds of oxygen, sulphur "
            f"and chlorine poison an ammonia catalyst. Allow for it in {prefix}.activity."
        )


def _effectiveness(beds: Sequence[Solved], prefix: str, catalyst: Any) -> Iterator[str]:
    if catalyst.effectiveness != "dyson-simon":
        return
    remedy, (low, high) = f"{prefix}.effectiveness = 'pellet' holds everywhere.", effectiveness.PRESSURE_RANGE
    (least, most), solution = _range_of(beds, "pressure"), beds[0].solution
    if least < low * (1 - 1e-6) or most > high * (1 + 1e-6):
        yield (
            f"Dyson & Simon's effectiveness factor is used at {pascal(least, most):.3g}, outside its range of "
            f"{pascal(low, high):.3g}, and keeps its end value. {remedy}"
        )

    def polynomials(source: Any) -> list[Scalar]:
        names = "temperature", "pressure", f"y.{catalyst.chemistry(solution.sheet.spec.fluid).own_name('NH3')}"
        return [effectiveness.polynomial(*(source.profile(bed.prefix, name) for name in names)) for bed in beds]

    def margins(symbolic: Any) -> list[Scalar]:
        return [(eta - effectiveness.FLOOR) * (1 - eta) for eta in polynomials(symbolic)]

    if not solution.passes(("effectiveness", *(bed.prefix for bed in beds)), margins):
        eta = np.concatenate(polynomials(solution))
        if eta.min() < effectiveness.FLOOR or eta.max() > 1:
            yield (
                f"Dyson & Simon's effectiveness factor is outside its range: the polynomial gives {eta.min():.2f} to "
                f"{eta.max():.2f}, and is limited to between {effectiveness.FLOOR} and 1. {remedy}"
            )
    sizes = (solution.given.get(f"{name}.particle_diameter") for name in (prefix, *(bed.prefix for bed in beds)))
    if any(size and not 5.5e-3 <= size <= 10e-3 for size in sizes):
        span = Spoken("particle_diameter", "m", 6e-3, 10e-3)
        yield f"Dyson & Simon's effectiveness factor is for particles of {span:.2g}, and ignores their size. {remedy}"


def _packing(beds: Sequence[Solved], prefix: str, catalyst: Any) -> Iterator[str]:
    transport = []
    for bed in beds:
        label, has_friction = bed.label[0].upper() + bed.label[1:], bed.unit.has_friction(catalyst)
        if has_friction:
            yield from _correlations(bed, label, bed.solution[f"{prefix}.voidage"])
            yield from _assumptions(bed, label)
        elif bed.unit.has_geometry and bed.unit.pressure_drop is None:
            yield (
                f"{label} has a geometry but no particle size, so it loses no pressure. "
                f"Give {prefix}.particle_diameter."
            )
        if bed.unit.is_from_geometry:
            known = bed.solution.sheet.stages[bed.prefix].profiles
            yield from wall.range_warnings(label, {key: bed.profile(key) for key in wall.RANGES if key in known})
            transport += conductivity_warnings(_state_at(bed, int(bed.profile("temperature").argmin())))
        if has_friction or catalyst.effectiveness == "pellet":  # at the coldest node, where the gas is densest
            transport += range_warnings(bed.fluid, _state_at(bed, int(bed.profile("temperature").argmin())))
    yield from transport[:2]


def _correlations(bed: Solved, label: str, voidage: float) -> Iterator[str]:
    reynolds = bed.profile("reynolds")
    modified, (low, high) = reynolds / (1 - voidage), ERGUN_RANGE
    if modified.min() < low or modified.max() > high:
        worst = modified.max() if modified.max() > high else modified.min()
        yield (
            f"{label} takes Ergun's equation to Re/(1 - voidage) = {float(f'{worst:.3g}'):g}, outside its range "
            f"of {low:g} to {high:g}."
        )
    if reynolds.min() < LEAST_REYNOLDS:
        yield (
            f"{label} takes the film correlation to Re = {reynolds.min():.2g}, outside its range, which starts "
            f"at {LEAST_REYNOLDS:g}."
        )


def _assumptions(bed: Solved, label: str) -> Iterator[str]:
    if (peclet := bed["axial_peclet"]) < LEAST_PECLET:
        yield (
            f"{label} may not be in plug flow: {bed.prefix}.axial_peclet is {peclet:.3g}, below {LEAST_PECLET:g}. "
            "Use a deeper bed or smaller particles."
        )
    if (width := bed["diameter" if bed.unit.flow == "axial" else "length"] / bed["particle_size"]) < LEAST_WIDTH:
        yield (
            f"{label} may not be in plug flow: it is only {width:.2g} particles wide, so gas slips along the "
            "wall. Use a wider bed or smaller particles."
        )
    volume, rate, resistance = (bed.profile(key) for key in ("volume", "rate", "film_resistance"))
    made = np.diff(volume) * np.abs(rate[1:])
    if made @ resistance[1:] > MOST_RESISTANCE * made.sum():
        yield (
            f"{label} has a film resistance that is not negligible: it would cost "
            f"{made @ resistance[1:] / made.sum():.0%} of the rate, and the model leaves it out. Use smaller particles "
            "or a faster flow."
        )
