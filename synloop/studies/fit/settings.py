"""The inputs that a fit sets free, with their starts and bounds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError, suggestion
from synloop.quantities.fields import Measure, Si
from synloop.quantities.names import basis_of, expanded, matching
from synloop.quantities.relative import absolute
from synloop.quantities.units import Spoken, quoted, to_si
from synloop.schema.changes import as_spelled_in
from synloop.schema.fit import MAX_PARAMETERS, Fit
from synloop.studies.fit.least_squares import Parameter

if TYPE_CHECKING:
    from synloop.case import Case

_PAIR_SIZES = {"properties.cij": 1.0, "properties.cij_slope": 0.005, "properties.dij": 0.5}
"""A large change in each kind of pair parameter, which often starts from zero."""


def is_pair(name: str) -> bool:
    return ".".join(name.split(".")[:2]) in _PAIR_SIZES


def quantity(given: Any, unit: str, field: str, *, difference: bool = False) -> float:
    """A setting in SI units. Only a number from Python may go without its unit."""
    return to_si(given, unit, field, plain_is_si=isinstance(given, Si), difference=difference, basis=basis_of(field))


def free_parameters(case: Case, settings: Fit) -> tuple[Case, list[Parameter]]:
    """A case that has every parameter among its own inputs, and those parameters."""
    if not settings.parameters:
        raise InputError("There is nothing to fit. Name an input with --param NAME, or in `parameters` under [fit].")
    spec = case.spec
    names = list(dict.fromkeys(n for name in settings.parameters for n in matching(spelled(case, name), spec.inputs)))
    if len(names) > MAX_PARAMETERS:
        raise InputError(f"fit.parameters stands for {len(names)} inputs. A fit takes at most {MAX_PARAMETERS}.")
    if new := {name: _first_value(case, name) for name in names if not (name in spec.settings and name in spec.inputs)}:
        case = case.variant(new)
    bounds = expanded({spelled(case, name): pair for name, pair in settings.bounds.items()}, case.spec.inputs)
    for name in bounds:
        if name not in names and name not in case.spec.inputs:
            raise InputError(f"fit.bounds: {quoted(name)} is not a parameter. {suggestion(name, names)}")
    for name in names:
        if name not in case.spec.inputs:
            raise InputError(f"fit.parameters: {name} is no parameter with these properties. Remove it.")
    return case, [_parameter(name, case.spec.inputs[name], bounds.get(name, (None, None))) for name in names]


def spelled(case: Case, name: str) -> str:
    return as_spelled_in(case.spec.inputs, name.strip())


def _first_value(case: Case, name: str) -> float:
    """The start of a parameter that the case file does not give."""
    spec = case.spec
    if name in spec.inputs:
        return float(spec.inputs[name])
    if is_pair(name):
        return 0.0
    if name == "catalyst.effectiveness" and name in spec.settings:
        return 0.5
    if any(name in group for group in spec.alternatives()) and name in (result := case.solve()):
        return result[name]
    if name in spec.settings:
        raise InputError(f"fit.parameters: {name} is part of the model's structure, and cannot be fitted. Remove it.")
    ending = [known for known in spec.inputs if known.endswith(f".{name}")]
    raise InputError(
        f"fit.parameters: {quoted(name)} is not an input of this case. "
        + (f"Did you mean '{ending[0]}'?" if ending else suggestion(name, spec.inputs))
        + " An input that the case leaves out needs a starting value there."
    )


def _parameter(name: str, measure: Measure, bounds: tuple[Any, Any]) -> Parameter:
    kind, field = measure.kind, f"fit.bounds.{name}"
    lower, upper = max(kind.lower, 1e-30 if kind.positive else -math.inf), kind.upper
    logarithmic = lower >= 0 and upper > 500 * (measure or 1.0)
    low, high = (
        default
        if given in (None, "", default)
        else quantity(absolute(given, measure, field), measure.unit, field, difference=kind.difference)
        for given, default in zip(bounds, (-math.inf, math.inf), strict=True)
    )
    lower, upper = max(lower, low), min(upper, high)
    if not lower < upper:
        raise InputError(
            f"{field}: {quoted(bounds[0])} to {quoted(bounds[1])} leaves no room. Give the lower bound first, within "
            f"{Spoken(field.partition('bounds.')[2], measure.unit, kind.lower, kind.upper):g}."
        )
    start = min(max(float(measure), lower), upper)
    typical = _PAIR_SIZES.get(".".join(name.split(".")[:2]))
    if typical is None:
        typical = abs(start) or min(1.0, upper - lower)
        if upper - lower <= 1:  # a fraction, which may start from a trace
            typical = max(typical, 0.01 * (upper - lower))
    return Parameter(
        name, start, lower, upper, typical, measure.unit, logarithmic, low > kind.lower or high < kind.upper
    )
