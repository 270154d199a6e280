"""What a fluid is: components, equations of state, phase equilibrium and the IDAES property package."""

from synloop.lazy import importer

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
__getattr__ = importer(__name__, _HOMES)
