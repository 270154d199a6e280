"""PI controllers, in SI numbers and as equations.

    input = reset + gain (set point - measured), held within its limits        integral_time d(reset)/dt = input - reset

Within the limits that is the usual PI law. At a limit the reset stops there too, so it cannot wind up.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from synloop.engine.model import GROWTH_RATE
from synloop.engine.sheet import Sheet
from synloop.engine.system import System
from synloop.errors import InputError, suggestion
from synloop.models.results import Peak
from synloop.numerics import collocation
from synloop.quantities.fields import LARGEST, Quantity, Si
from synloop.quantities.names import basis_of, is_difference
from synloop.quantities.units import in_words, quoted, to_si
from synloop.schema.dynamics import Control, gain_unit

SETTINGS = ("set_point", "gain", "integral_time", "lower", "upper", "reset")
_PARTS = 12
"""Of an element, among whose ends a controller finds a peak."""


@dataclass(frozen=True)
class Controller:
    """With no `set_point` it holds what it measures at the start, and with no `integral_time` it is proportional."""

    name: str
    measure: str
    adjust: str
    gain: float
    integral_time: float | None
    set_point: float | None
    lower: float
    upper: float


def held_inputs(system: System) -> list[str]:
    """What is given in time. A result that a case gives in place of an input, like a top temperature, is not."""
    computed = {*getattr(system.sheet, "swaps", ()), *(tear.top for tear in system.model.tears)}
    return [name for name in system.slots if name not in computed]


def settable(spec: Any, system: System, name: str, field: str, more: Iterable[str] = ()) -> Quantity:
    """The kind of an input that may change in time. Any other name is refused, with `more` among the hints."""
    swaps = getattr(system.sheet, "swaps", {})
    known = {name: item.kind for name, item in spec.inputs.items()}
    for freed in swaps.values():
        known[freed] = Quantity("K", 10.0, 3000.0) if system.sheet.unit(freed) == "K" else Quantity("", 0.0, 0.99)
    if name in swaps:
        raise InputError(f"{field}: in time {name} is a result, and {swaps[name]} is held in its place. Change that.")
    if any(name in names for names in system.model.storage.floating):
        raise InputError(f"{field}: {name} floats, since the loop holds gas. Change the circulator's speed instead.")
    if name not in known:
        what = "is a result, not an input" if name in system.sheet.results else "is not a numeric input of this case"
        raise InputError(f"{field}: {quoted(name)} {what}. {suggestion(name, [*known, *more])}")
    return known[name]


def number(value: Any, name: str, unit: str, field: str, kind: Quantity | None = None) -> float:
    """A value for the input of some `kind`, or for a result, in SI units."""
    difference, basis = (kind.difference, kind.basis) if kind else (is_difference(name, unit), basis_of(name))
    found = to_si(value, unit, field, plain_is_si=isinstance(value, Si), difference=difference, basis=basis)
    if kind is not None:
        kind.check(found, field, value, unit)
    return found


def terms_in_time(sheet: Sheet, text: str, field: str) -> list[str]:
    """The model's names in a result or an expression, which must have a value at any instant."""
    formula = sheet.formula(text, field)
    if GROWTH_RATE in (terms := formula.terms if formula else [text]):
        raise InputError(f"{field}: {GROWTH_RATE} belongs to a steady state, not to an instant. Leave it out.")
    return terms


def controllers_of(spec: Any, tables: Mapping[str, Control], system: System) -> tuple[Controller, ...]:
    """Those of a case's [dynamics], checked against its compiled model."""
    return tuple(_read(spec, system, name, table) for name, table in tables.items())


def _read(spec: Any, system: System, name: str, table: Control) -> Controller:
    sheet, field = system.sheet, f"dynamics.control.{name}"
    kind = settable(spec, system, table.adjust, f"{field}.adjust")
    for term in terms_in_time(sheet, table.measure, f"{field}.measure"):
        if isinstance(result := sheet.results.get(term), Peak) and result.place:
            raise InputError(f"{field}.measure: {term} can jump from one peak to another. Measure a temperature.")
    adjusted, measured = sheet.unit(table.adjust), sheet.unit(table.measure)
    is_si = isinstance(table.gain, Si)
    gain = to_si(table.gain, gain_unit(adjusted, measured), f"{field}.gain", plain_is_si=is_si, difference=True)
    lower, upper = max(kind.lower, -LARGEST), min(kind.upper, LARGEST)
    if table.limits is not None:
        lower, upper = (number(end, table.adjust, adjusted, f"{field}.limits", kind) for end in table.limits)
        if not lower < upper:
            raise InputError(f"{field}.limits: {quoted(table.limits)} is empty. Give the lower end first.")
    aim = None if table.set_point is None else number(table.set_point, table.measure, measured, f"{field}.set_point")
    return Controller(name, table.measure, table.adjust, gain, table.integral_time, aim, lower, upper)


def require_room(controller: Controller, now: float, sheet: Sheet) -> None:
    """A run starts from the case's own value of the input."""
    if not controller.lower <= now <= controller.upper:
        name = controller.adjust
        raise InputError(
            f"dynamics.control.{controller.name}.limits: the case has {name} = {in_words(name, now, sheet.unit(name))}"
            ", which is outside them. Widen the limits, or change the input."
        )


def expression_of(system: System, name: str) -> ca.SX:
    """A result, an input or an expression of them, in the model's symbols."""
    model = system.model
    if name in system.rows:
        return model.columns["results"][system.rows[name]]
    if isinstance(peak := model.results.get(name), Peak):
        points = system.sheet.spec.mesh.points
        nodes = collocation.even_nodes(model.elements, points)
        places = collocation.subdivide(nodes, points, _PARTS)
        between = ca.sparsify(ca.DM(collocation.interpolate(nodes, np.eye(len(nodes)), points, places)))
        values = [between @ model.columns[bed, peak.profile] for bed in peak.beds]
        return ca.mmax(ca.vertcat(*values))
    if (formula := system.sheet.formula(name)) is not None:
        return ca.SX(formula.value(lambda term: expression_of(system, term)))
    return model.symbols[system.slots[name]]


def law(settings: dict[str, ca.SX], measured: ca.SX, adjusted: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The residual of the input, and the rate of the reset."""
    wanted = settings["reset"] + settings["gain"] * (settings["set_point"] - measured)
    held = ca.if_else(wanted > settings["upper"], settings["upper"], wanted)
    held = ca.if_else(wanted < settings["lower"], settings["lower"], held)
    return adjusted - held, (adjusted - settings["reset"]) / settings["integral_time"]
