"""A preset, written out as the tables of a plant."""

from collections.abc import Callable, Mapping
from typing import Any

from synloop.errors import InputError
from synloop.flowsheets import sheet_for
from synloop.quantities.fields import Measure, Section
from synloop.quantities.units import for_a_case
from synloop.schema.plant import PlantFeed
from synloop.schema.studies import Studies


def plant_tables(spec: Any, raw: Mapping[str, Any], solve: Callable[[], Mapping[str, float]]) -> dict[str, Any]:
    """The same plant. Where the preset gives a result in place of an input, that input gets the value from `solve`.

    The tables of studies are left out, since they use the preset's names.
    """
    if (sheet := sheet_for(spec)) is None:
        raise InputError(f"A {spec.flowsheet} case is one vessel, and no list of units. Start from another example.")
    plant = sheet.layout(spec)
    solved = solve() if plant.guesses else spec.inputs
    numbers = {name: float(solved[name]) for name in (*spec.inputs, *plant.guesses) if name in solved}

    def written(item: Any, name: str) -> Any:
        if isinstance(item, (Section, dict)):
            keys = type(item).model_fields if isinstance(item, Section) else item
            children = {key: getattr(item, key) if isinstance(item, Section) else item[key] for key in keys}
            return {key: written(child, f"{name}.{key}") for key, child in children.items() if child is not None}
        if isinstance(item, (list, tuple)):
            return [written(child, f"{name}.{number}") for number, child in enumerate(item, 1)]
        if not isinstance(item, Measure):
            return item
        source = plant.links[name].source if name in plant.links else name
        number = float(plant.value(name, numbers)) if name in numbers or name in plant.links else float(item)
        if number == spec.inputs.get(source) and isinstance(text := _found(raw, source), str):
            return text
        return (
            for_a_case(source or name, float(f"{number:.8g}"), item.unit, difference=item.kind.difference, digits=8)
            if item.unit
            else number
        )

    feed = {key: item for key, item in raw["feed"].items() if key in PlantFeed.model_fields}
    for key, unit in (("flow", "mol/s"), ("temperature", "K"), ("pressure", "Pa")):
        if key not in feed or numbers[f"feed.{key}"] != spec.inputs[f"feed.{key}"]:
            unit = spec.inputs[f"feed.{key}"].unit if f"feed.{key}" in spec.inputs else unit
            number = float(f"{plant.value(f'feed.{key}', numbers):.8g}")
            feed[key] = for_a_case(f"feed.{key}", number, unit, digits=8)
    tables = {
        "format": 1,
        "flowsheet": "plant",
        **{key: raw[key] for key in ("title", "units", "properties") if key in raw},
    }
    if plant.catalysts:
        effectiveness = written(spec.catalyst.effectiveness, "catalyst.effectiveness")
        tables["catalyst"] = {"catalyst": {**raw["catalyst"], "effectiveness": effectiveness}}
        tables["mesh"] = {**raw.get("mesh", {}), "elements": spec.mesh.elements, "points": spec.mesh.points}
    units = {name: written(unit, plant.prefix(f"unit.{name}")) for name, unit in plant.units.items()}
    first = {
        name: {key: units[name][key] for key in ("type", *u.taken().values(), *u.made().values())}
        for name, u in plant.units.items()
    }
    return tables | {"stream": {"feed": feed}, "unit": {name: first[name] | table for name, table in units.items()}}


def left_out(spec: Any) -> str:
    """The comment for the head of the file, on the tables that the plant does not have."""
    keys = [key for key in ("results", "prices", *Studies.model_fields) if key in spec.model_fields_set]
    names = ", ".join(f"[{key}]" for key in keys if getattr(spec, key))
    lines = [f"Left out, since a plant has other names than the preset: {names}."] * bool(names)
    lines += [f"  {name} = {' '.join(item.expression.text.split())}" for name, item in (spec.results or {}).items()]
    lines += ["The inputs are those that meet [specify]."] * bool(spec.specify)
    return "".join(f"# {line}\n" for line in lines)


def _found(raw: Any, name: str | None) -> Any:
    """What the case's tables have under a dotted name, or None."""
    for part in (name or "").split("."):
        if isinstance(raw, list) and part.isdigit():
            raw = raw[int(part) - 1]
        else:
            raw = raw.get(part) if isinstance(raw, Mapping) else None
    return raw
