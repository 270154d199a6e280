"""What a fluid is: components, equations of state, phase equilibrium and the IDAES property package."""

from importlib import import_module
from typing import Any

_HOMES = {
    "Component": "components",
    "component": "components",
    "Fluid": "fluid",
    "State": "state",
    "Equilibrium": "flash",
    "isothermal_flash": "flash",
    "adiabatic_flash": "flash_search",
    "vapor_fraction_flash": "flash_search",
    "bubble_temperature": "flash_search",
    "bubble_pressure": "flash_search",
    "dew_temperature": "flash_search",
    "dew_pressure": "flash_search",
    "tie_line": "flash_binary",
    "pxy_diagram": "flash_binary",
    "GasParameterBlock": "gas",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
