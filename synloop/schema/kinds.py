"""The kinds of case, by the value of `flowsheet`."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from synloop.errors import InputError, suggestion
from synloop.quantities.fields import validate
from synloop.quantities.units import quoted
from synloop.schema.common import Spec

FORMAT = 1

_SPECS = {
    "plant": "plant.PlantSpec",
    "multibed": "converters.MultibedSpec",
    "autothermal": "converters.AutothermalSpec",
    "flash": "flash.FlashSpec",
    "equilibrium": "equilibrium.EquilibriumSpec",
    "berty": "berty.BertySpec",
    "laboratory": "laboratory.LaboratorySpec",
    "loop": "loop.LoopSpec",
}


def read_spec(raw: Mapping[str, Any]) -> Spec:
    """Check the tables of a case."""
    version, kind = raw.get("format"), raw.get("flowsheet")
    if version is None:
        raise InputError(f"format is missing. Start the case with the line: format = {FORMAT}")
    if type(version) is not int or version != FORMAT:
        remedy = "Upgrade synloop" if type(version) is int and version > FORMAT else f"Write format = {FORMAT}"
        raise InputError(f"format: {quoted(version)} is not one that this version reads. {remedy}.")
    if kind is None:
        raise InputError(f"flowsheet is missing. Choose from: {', '.join(_SPECS)}.")
    if not isinstance(kind, str) or kind not in _SPECS:
        raise InputError(f"flowsheet: {quoted(kind)} is not known. {suggestion(str(kind), _SPECS)}")
    module, _, name = _SPECS[kind].partition(".")
    spec: Spec = validate(getattr(import_module(f"synloop.schema.{module}"), name), raw)
    spec.check(spec.inputs)
    return spec
