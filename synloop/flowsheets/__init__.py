"""The plant, which joins units, and the presets that expand to one. The flash and the Berty reactor stand apart."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from synloop.engine.simulator import Simulator
    from synloop.schema.common import Spec

_SHEETS = {
    "plant": "sheet:PlantSheet",
    "multibed": "presets.converters:Converter",
    "autothermal": "presets.converters:Autothermal",
    "laboratory": "presets.laboratory:Laboratory",
    "equilibrium": "presets.equilibrium:EquilibriumSheet",
    "loop": "presets.loop:Loop",
}
_VESSELS = {"flash": "flash.simulator:FlashSimulator", "berty": "berty.simulator:BertySimulator"}


def sheet_for(spec: Spec) -> Any:
    """The `PlantSheet` class of a case, or None if it is no network of units. Only its own modules are imported."""
    return resolve_name(f"{__name__}.{_SHEETS[spec.flowsheet]}") if spec.flowsheet in _SHEETS else None


def simulator_for(spec: Spec) -> Simulator:
    """Build and compile the flowsheet of a case."""
    sheet = sheet_for(spec)
    simulator: Simulator = (sheet.simulator if sheet else resolve_name(f"{__name__}.{_VESSELS[spec.flowsheet]}"))(spec)
    return simulator
