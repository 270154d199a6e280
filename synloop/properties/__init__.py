"""What a fluid is: components, equations of state, phase equilibrium and the IDAES property package."""

from synloop.lazy import importer

_HOMES = {
    "Component": "components",
    "component": "components",
    "Fluid": "fluid",
    "State": "state",
    "Equilibrium": "flash.isothermal",
    "isothermal_flash": "flash.isothermal",
    "adiabatic_flash": "flash.search",
    "vapor_fraction_flash": "flash.search",
    "bubble_temperature": "flash.search",
    "bubble_pressure": "flash.search",
    "dew_temperature": "flash.search",
    "dew_pressure": "flash.search",
    "tie_line": "flash.binary",
    "pxy_diagram": "flash.binary",
    "GasParameterBlock": "gas",
}

__all__ = list(_HOMES)
__getattr__ = importer(__name__, _HOMES)
