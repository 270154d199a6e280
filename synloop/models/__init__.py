"""What one unit does: rate laws, beds, the equilibrium reactor, the separator and the Berty reactor."""

from synloop.lazy import importer

_HOMES = {
    "CatalystParameterBlock": "catalyst",
    "FixedBed": "bed",
    "TubeCooledBed": "tube_bed",
    "AxialFlow": "hydraulics",
    "RadialFlow": "hydraulics",
    "EquilibriumReactor": "equilibrium",
    "Reaction": "reactions",
    "ReactionSet": "reactions",
    "equilibrium_ammonia_fraction": "reactions",
    "PhaseSeparator": "separator",
}

__all__ = list(_HOMES)
__getattr__ = importer(__name__, _HOMES)
