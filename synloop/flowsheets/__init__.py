"""Units connected, and the means to solve them again and again."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from synloop.flowsheets.simulator import Simulator
    from synloop.schema.common import Spec

__all__: list[str] = []

_FLOWSHEETS = {
    "multibed": "multibed.Multibed",
    "autothermal": "autothermal.Autothermal",
    "flash": "flash.Flash",
    "equilibrium": "equilibrium.EquilibriumFlowsheet",
    "berty": "berty.Berty",
    "laboratory": "laboratory.Laboratory",
    "loop": "loop.SynthesisLoop",
}


def simulator_for(spec: Spec) -> Simulator:
    """Build and compile the flowsheet of a case."""
    from synloop.flowsheets.simulator import Simulator

    module, _, name = _FLOWSHEETS[spec.flowsheet].partition(".")
    kind = getattr(import_module(f"{__name__}.{module}"), name)
    if spec.flowsheet == "loop":
        from synloop.flowsheets.loop_simulator import LoopSimulator

        return LoopSimulator(kind, spec)
    if spec.flowsheet == "flash":
        from synloop.flowsheets.flash import FlashSimulator

        return FlashSimulator(kind, spec)
    if spec.flowsheet == "berty":
        from synloop.flowsheets.berty import BertySimulator

        return BertySimulator(kind, spec)
    if spec.recycles_heat:
        from synloop.flowsheets.heat_recycle import RecycleSimulator

        return RecycleSimulator(kind, spec)
    return Simulator(kind, spec)
