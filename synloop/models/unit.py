"""What synloop's own IDAES units share: streams of gas with their ports, and a start that needs no solver."""

from typing import Any

from idaes.core import UnitModelBlockData
from idaes.core.initialization import ModularInitializerBase
from pyomo.common.config import ConfigValue


class DirectInitializer(ModularInitializerBase):
    """For a unit that works out its own solution in `initialize_build`."""

    def initialization_routine(self, model: Any, **_: Any) -> None:
        model.initialize_build()


class GasUnitData(UnitModelBlockData):
    """A steady-state unit whose `inlet` is the state block `properties_in`."""

    default_initializer: Any = DirectInitializer

    CONFIG = UnitModelBlockData.CONFIG()
    CONFIG.declare("property_package", ConfigValue(description="A GasParameterBlock"))

    @property
    def inlet_state(self) -> Any:
        return self.steady(self.properties_in)

    def add_stream(self, block_name: str, port_name: str, *, defined: bool) -> None:
        block = self.config.property_package.build_state_block(self.flowsheet().time, defined_state=defined)
        self.add_component(block_name, block)
        self.add_port(port_name, block)

    def steady(self, block: Any) -> Any:
        """A steady state has one point in time."""
        return block[self.flowsheet().time.first()]
