"""Units connected, and the means to solve them again and again."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from synloop.flowsheets.simulator import Simulator
    from synloop.schema.common import Spec


_FLOWSHEETS = {
    "multibed": "multibed:Multibed",
    "autothermal": "autothermal:Autothermal",
    "flash": "flash.flowsheet:Flash",
    "equilibrium": "equilibrium:EquilibriumFlowsheet",
    "berty": "berty.flowsheet:Berty",
    "laboratory": "laboratory:Laboratory",
    "loop": "loop.flowsheet:SynthesisLoop",
}
_OWN_SIMULATORS = {
    "flash": "flash.simulator:FlashSimulator",
    "berty": "berty.simulator:BertySimulator",
    "loop": "loop.simulator:LoopSimulator",
}


def simulator_for(spec: Spec) -> Simulator:
    """Build and compile the flowsheet of a case. Only the modules of its kind are imported."""
    usual = "heat_recycle:RecycleSimulator" if spec.recycles_heat else "simulator:Simulator"
    kind = resolve_name(f"{__name__}.{_FLOWSHEETS[spec.flowsheet]}")
    simulator = resolve_name(f"{__name__}.{_OWN_SIMULATORS.get(spec.flowsheet, usual)}")
    return simulator(kind, spec)
