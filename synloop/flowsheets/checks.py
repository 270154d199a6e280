"""The warnings that any flowsheet may earn, whatever its units."""

from collections.abc import Iterator
from typing import Any

from synloop.engine.model import Tear
from synloop.engine.phases import flash_of, misplaced
from synloop.engine.solution import Solution
from synloop.quantities.units import kelvin


def mesh(solution: Solution) -> Iterator[str]:
    settings = solution.sheet.spec.mesh
    if solution.mesh_error > settings.tolerance and solution.is_steady:
        remedy = "Raise mesh.points" if settings.refine else "Raise mesh.elements, or set mesh.refine = true"
        yield (
            f"The mesh error is estimated at {kelvin(solution.mesh_error, difference=True):.2g}, above the tolerance "
            f"of {kelvin(settings.tolerance, difference=True):g}. {remedy}."
        )


def phases(solution: Solution) -> Iterator[str]:
    """Of streams that are taken for gas and are not, and of those that have a phase which the equations lack."""
    fluid, said = solution.sheet.spec.fluid, set[str]()
    pures, never_liquid = fluid.components, fluid.highest_critical_temperature
    for name in (name for name, temperature in solution.flowing.items() if temperature < never_liquid):
        kind, stream = solution.system.model.streams[name], solution.stream(name)
        if kind.treatment not in ("held", "split") or "/isentropic" in name:
            continue
        if stream.temperature > max(pures[j].critical_temperature for j in stream.present):
            continue
        if (flash := flash_of(solution, stream)) is None:
            continue
        label = {own: label for label, own in solution.sheet.labels.items()}.get(name, name)
        trace = 1e-3 if name.endswith("/drum") else 1e-6  # it holds a separator's vapour, which is at its dew point
        if kind.treatment == "held" and flash.vapor_fraction < 1 - trace:
            yield (
                f"The stream '{label}' is below its dew point at {kelvin(stream.temperature):.1f}: "
                f"{1 - flash.vapor_fraction:.1%} of it would condense, but it is treated as a gas."
            )
        elif kind.treatment == "split":
            yield from (f"In the stream '{label}': {text}" for text in flash.warnings if text not in said)
            said.update(flash.warnings)
            if len(flash.liquids) > 1:
                yield f"The stream '{label}' forms a second liquid, but a plant's equations take the two for one."
            if abs(flash.vapor_fraction - stream.vapor_fraction) > 1e-3 and name in misplaced(solution):
                yield f"The stream '{label}' is not at its stable split, which has {flash.vapor_fraction:.1%} vapour."


def properties(solution: Solution) -> list[str]:
    flowing = solution.flowing
    temperatures, fluid = list(flowing.values()), solution.sheet.spec.fluid
    for bed in solution.sheet.stages:
        temperatures += solution.span(bed, "temperature")
    melting = max([pure.melting_point or 0.0 for pure in fluid.components.values()])
    flashes = [flash_of(solution, solution.stream(name)) for name, T in flowing.items() if melting > T]
    return property_warnings(solution.sheet, temperatures, [state for f in flashes if f for _, state in f.phases])


def property_warnings(sheet: Any, temperatures: list[float], phases: Any = None) -> list[str]:
    """The fluid's correlations that are outside their ranges at these temperatures, and the pairs that it lacks."""
    fluid = sheet.spec.fluid
    messages: list[str] = fluid.warnings(min(temperatures), max(temperatures), phases) if temperatures else []
    if sheet.spec.properties.interactions == "library" and (missing := fluid.missing_pairs):
        pairs = ", ".join(missing[:30]) + (" and more" if missing[30:] else "")
        messages.append(f"These pairs have no interaction parameter, so theirs is taken as zero: {pairs}.")
    return messages


def accumulation(sheet: Any, tear: Tear, last: Solution | None) -> str:
    """The rest of a sentence on why a recycle grows without end, from the largest that was tried."""
    if last is None:
        return "."
    plant, returned = sheet.plant, last.stream(tear.stream)
    feeds = [last.stream(name).flows for name in plant.feeds]
    fed = {name: sum(flows[name] for flows in feeds) / last.feed_flow for name in returned.y}
    reacting = {name for c in plant.catalysts.values() for r in c.chemistry(last.fluid).reactions for name in r}
    grown = [name for name, y in returned.y.items() if y > 0.1 and y > min(3 * fed[name], fed[name] + 0.12)]
    start = f": at {returned.molar_flow / last.feed_flow:.0f} times the feed it still grows"
    words = ", ".join(f"{name} ({returned.y[name]:.0%})" for name in grown)
    dry = [
        plant.label(u)
        for u, unit in plant.units.items()
        if unit.kind == "separator" and last[f"{plant.prefix(f'unit.{u}')}.vapor_fraction"] > 1 - 1e-4
    ]
    if grown and reacting.isdisjoint(grown):
        return f"{start}, because the inerts {words} have too small a way out and accumulate. Purge more."
    if dry:
        return f"{start}, because nothing condenses ahead of {dry[0]}. Cool it further, or let the beds make more."
    if grown:
        return f"{start}, because an excess of {words} has too small a way out. Purge more, or change the feed."
    return f"{start}, because there is more feed than the catalyst can convert. Feed less, add catalyst or purge more."
