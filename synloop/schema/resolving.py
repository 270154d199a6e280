"""What changes mean for a case: new numbers for the model that it has, or a new structure."""

from collections.abc import Mapping
from typing import Any

from synloop.errors import InputError, suggestion
from synloop.quantities.names import expanded
from synloop.quantities.relative import absolute
from synloop.quantities.units import is_plain, quoted, to_si
from synloop.schema.changes import as_spelled_in
from synloop.schema.common import Spec


def by_name(spec: Spec, changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """The changes as a dictionary, with an entry for each name that a star stands for, and none relative."""
    if not hasattr(changes, "items") or not all(isinstance(name, str) for name, _ in changes.items()):
        raise InputError("Give changes as a dictionary by dotted name, like {'feed.pressure': '200 bar'}.")
    changes = changes if isinstance(changes, dict) else dict(changes.items())  # a row of a DataFrame, say
    changes = expanded(changes, spec.settings) if any("*" in name for name in changes) else changes
    return {name: absolute_in(spec, name, value) for name, value in changes.items()}


def absolute_in(spec: Spec, name: str, value: Any) -> Any:
    """What a value like "0.5 x" or "10 K more" comes to for this input. Any other is left as it is."""
    if not isinstance(value, str):
        return value
    inputs = spec.inputs
    return absolute(value, inputs.get(as_spelled_in(inputs, name), spec.settings.get(name)), name)


def takes(spec: Spec, name: str, value: Any) -> bool:
    """Whether the compiled model can take this value as it is."""
    measure = spec.inputs.get(name)
    is_a_model = name.endswith((".effectiveness", ".heat_transfer_coefficient")) and str(value)[:1].isalpha()
    if measure is None or value is None or is_a_model:
        return False
    if name not in spec.settings:  # a library parameter: a value for its pair replaces the whole entry
        return False
    return measure.takes(value, name)


def input_in_si(spec: Spec, name: str, value: Any) -> float:
    measure = spec.inputs.get(name)
    if measure is None:
        raise InputError(f"{quoted(name)} is not an input. {suggestion(name, spec.inputs)}")
    kind = measure.kind
    number = to_si(value, measure.unit, name, plain_is_si=True, difference=kind.difference, basis=kind.basis)
    kind.check(number, name, value, measure.unit)
    return number


def serves(spec: Spec, made_with: Mapping[str, Any], changes: Mapping[str, Any]) -> bool:
    """Whether a variant that was made with some changes can take these others."""
    return made_with.keys() == changes.keys() and all(
        (
            takes(spec, name, value)
            and takes(spec, name, made_with[name])
            # what a plain number means must not depend on the unit of an earlier change
            and (not spec.inputs[name].kind.other_units or is_plain(value) == is_plain(made_with[name]))
        )
        or (type(value) is type(made_with[name]) and not isinstance(value, (dict, list)) and value == made_with[name])
        for name, value in changes.items()
    )


def share_a_model(one: Spec, other: Spec) -> bool:
    return one.structure == other.structure and all(
        getattr(one, key) == getattr(other, key) for key in ("results", "currency", "controls")
    )
