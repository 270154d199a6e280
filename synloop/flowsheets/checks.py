"""The warnings of a solution: correlations outside their ranges, an overheated catalyst, gas that would condense."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from synloop.constants import ATM, BAR
from synloop.errors import SolveError
from synloop.models import effectiveness
from synloop.models.consistency import equilibrium_warnings
from synloop.models.overshoot import overshoot_warnings
from synloop.properties.flash.isothermal import isothermal_flash

if TYPE_CHECKING:
    from synloop.flowsheets.base import Flowsheet
    from synloop.flowsheets.solution import Solution
    from synloop.properties.fluid import State

SLACK = 0.05
"""K by which a temperature may pass a limit unremarked, since an optimum lies on it to within the mesh error."""
TRACE = 1e-5
"""The mole fraction of a catalyst poison that passes unremarked."""


def warnings(sheet: Flowsheet, solution: Solution) -> list[str]:
    temperatures = [stream.temperature for stream in solution.streams.values()]
    messages = []
    if sheet.stages:
        from synloop.flowsheets import packing

        T, P = (_along_beds(solution, name) for name in ("temperature", "pressure"))
        temperatures += [float(T.min()), float(T.max())]
        messages += [*_mesh(solution), *_catalyst(solution, T, P), *_poisons(solution), *_effectiveness(solution, T, P)]
        messages += [*packing.warnings(solution), *_equilibrium(solution)]
    return [*messages, *_condensation(solution), *property_warnings(sheet, temperatures)]


def property_warnings(sheet: Flowsheet, temperatures: list[float]) -> list[str]:
    """The fluid's correlations that are outside their ranges at these temperatures, and the pairs that it lacks."""
    fluid = sheet.spec.fluid
    messages: list[str] = fluid.warnings(min(temperatures), max(temperatures)) if temperatures else []
    if sheet.spec.properties.interactions == "library" and fluid.missing_pairs:
        pairs = ", ".join(fluid.missing_pairs[:30]) + (" and more" if fluid.missing_pairs[30:] else "")
        messages.append(f"These pairs have no interaction parameter, so theirs is taken as zero: {pairs}.")
    return messages


def _along_beds(solution: Solution, name: str) -> np.ndarray:
    return np.concatenate([solution.profile(bed, name) for bed in solution.sheet.stages])


def _mesh(solution: Solution) -> Iterator[str]:
    mesh = solution.sheet.spec.mesh
    if solution.mesh_error > mesh.tolerance:
        remedy = "Raise mesh.points" if mesh.refine else "Raise mesh.elements, or set mesh.refine = true"
        yield (
            f"The mesh error is estimated at {solution.mesh_error:.2g} K, above the tolerance of "
            f"{mesh.tolerance:g} K. {remedy}."
        )


def _catalyst(solution: Solution, T: np.ndarray, P: np.ndarray) -> Iterator[str]:
    law = solution.sheet.spec.catalyst.law
    limit = solution.given.get("catalyst.max_temperature", law.max_temperature or math.inf)
    for bed in solution.sheet.stages:
        if (hottest := solution[f"{bed}.max_temperature"]) > limit + SLACK:
            yield (
                f"The catalyst is above its temperature limit of {limit:.0f} K: {bed}.max_temperature is "
                f"{hottest:.1f} K."
            )
    for used, (low, high), scale, unit in ((T, law.temperature_range, 1.0, "K"), (P, law.pressure_range, BAR, "bar")):
        if used.min() < low * (1 - 1e-4) or used.max() > high * (1 + 1e-4):
            yield (
                f"The rate law '{law.name}' is used at {_span(used / scale)} {unit}, outside its range of "
                f"{low / scale:.0f} to {high / scale:.0f} {unit}."
            )


def _equilibrium(solution: Solution) -> Iterator[str]:
    """The law is judged where the gas leaves the last bed, which is where it comes nearest to equilibrium."""
    spec, beds = solution.sheet.spec, list(solution.sheet.stages)
    constants = {key: solution[f"catalyst.{key}"] for key in spec.catalyst.law.constants}
    yield from equilibrium_warnings(spec.chemistry, constants, _gas_at(solution, beds[-1], -1))
    for bed in beds:
        inlet, outlet = (_gas_at(solution, bed, node) for node in (0, -1))
        yield from overshoot_warnings(spec.chemistry, inlet, outlet, bed.replace(".", " "))


def _gas_at(solution: Solution, bed: str, node: int) -> State:
    fluid = solution.fluid
    names = ("temperature", "pressure", *(f"y.{name}" for name in fluid.names))
    T, P, *y = (max(float(solution.profile(bed, name)[node]), 0.0) for name in names)
    return fluid.state(T, P, {name: share / sum(y) for name, share in zip(fluid.names, y, strict=True)})


def _poisons(solution: Solution) -> Iterator[str]:
    spec, first = solution.sheet.spec, next(iter(solution.sheet.stages))
    if not isinstance(spec.catalyst.rate, str):  # a user's own law, which may be about these very compounds
        return
    found = [
        name
        for name, pure in spec.fluid.components.items()
        if {"O", "S", "Cl"} & pure.elements.keys() and solution[f"{first}.y.{name}"] > TRACE
    ]
    if found:
        yield (
            f"The catalyst meets {', '.join(found)}. The model takes that as inert, but compounds of oxygen, sulphur "
            "and chlorine poison an ammonia catalyst. Allow for it in catalyst.activity."
        )


def _effectiveness(solution: Solution, T: np.ndarray, P: np.ndarray) -> Iterator[str]:
    spec = solution.sheet.spec
    if spec.catalyst.effectiveness != "dyson-simon":
        return
    remedy = "catalyst.effectiveness = 'pellet' holds everywhere."
    low, high = effectiveness.PRESSURE_RANGE
    if P.min() < low * (1 - 1e-6) or P.max() > high * (1 + 1e-6):
        yield (
            f"Dyson & Simon's effectiveness factor is used at {_span(P / ATM)} atm, outside its range of "
            f"{low / ATM:.0f} to {high / ATM:.0f} atm, and keeps its end value. {remedy}"
        )
    eta = effectiveness.polynomial(T, P, _along_beds(solution, f"y.{spec.chemistry.own_name('NH3')}"))
    if eta.min() < effectiveness.FLOOR or eta.max() > 1:
        yield (
            f"Dyson & Simon's effectiveness factor is outside its range: the polynomial gives {eta.min():.2f} to "
            f"{eta.max():.2f}, and is limited to between {effectiveness.FLOOR} and 1. {remedy}"
        )
    sizes = [size for name, size in solution.given.items() if name.endswith(".particle_diameter")]
    if any(not 5.5e-3 <= size <= 10e-3 for size in sizes):
        yield f"Dyson & Simon's effectiveness factor is for particles of 6 to 10 mm, and ignores their size. {remedy}"


def _condensation(solution: Solution) -> Iterator[str]:
    fluid = solution.sheet.spec.fluid
    never_liquid = max(pure.critical_temperature for pure in fluid.components.values())
    for label, stream in solution.streams.items():
        if stream.temperature > never_liquid or label in solution.sheet.liquids:
            continue
        present = {name: flow for name, flow in stream.flows.items() if flow > 0}
        if not present or stream.temperature > max(fluid.components[name].critical_temperature for name in present):
            continue
        try:
            liquid = 1 - isothermal_flash(solution.fluid, present, stream.temperature, stream.pressure).vapor_fraction
        except SolveError:
            continue
        if liquid > 1e-6:
            yield (
                f"The stream '{label}' is below its dew point at {stream.temperature:.1f} K: {liquid:.1%} of it would "
                "condense, but it is treated as a gas."
            )


def _span(values: np.ndarray) -> str:
    low, high = (f"{number:.0f}" if number >= 10 else f"{number:.2g}" for number in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
