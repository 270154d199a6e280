"""The results of a flash, by dotted name."""

from __future__ import annotations

from dataclasses import dataclass

from synloop.algebra import Scalar
from synloop.properties.flash.isothermal import Equilibrium
from synloop.properties.fluid import Fluid


@dataclass(frozen=True)
class Flashed:
    """The feed (mol/s, and mole fractions), and its equilibrium as it comes and in the drum."""

    fluid: Fluid
    flow: Scalar
    z: dict[str, Scalar]
    feed: Equilibrium
    drum: Equilibrium


def named_results(flashed: Flashed, has_drum: bool) -> dict[str, tuple[Scalar, str]]:
    """Every result that has a value, with its unit, from numbers or from Pyomo expressions."""
    flow, feed, drum = flashed.flow, flashed.feed, flashed.drum
    molar_mass = sum(flashed.z[name] * pure.molar_mass for name, pure in flashed.fluid.components.items())
    results = {
        "vapor_fraction": (drum.vapor_fraction, ""),
        "feed.temperature": (feed.temperature, "K"),
        "feed.pressure": (feed.pressure, "Pa"),
        "feed.molar_flow": (flow, "mol/s"),
        "feed.mass_flow": (flow * molar_mass, "kg/s"),
        "feed.enthalpy": (feed.enthalpy, "J/mol"),
    }
    if has_drum:
        results["feed.vapor_fraction"] = feed.vapor_fraction, ""
        results["flash.temperature"] = drum.temperature, "K"
        results["flash.pressure"] = drum.pressure, "Pa"
        results["flash.duty"] = flow * (drum.enthalpy - feed.enthalpy), "W"
    for phase, symbol, share, state in (
        ("vapor", "y", drum.vapor_fraction, drum.vapor),
        ("liquid", "x", 1 - drum.vapor_fraction, drum.liquid),
    ):
        if state is not None:
            of_phase = {
                **{f"{symbol}.{name}": (fraction, "") for name, fraction in state.mole_fractions.items()},
                "molar_flow": (flow * share, "mol/s"),
                "mass_flow": (flow * share * state.molar_mass, "kg/s"),
                "compressibility": (state.compressibility, ""),
                "molar_mass": (state.molar_mass, "kg/mol"),
                "density": (state.mass_density, "kg/m^3"),
                "molar_volume": (state.molar_volume, "m^3/mol"),
                "enthalpy": (state.enthalpy, "J/mol"),
                **{f"ln_phi.{name}": (state.ln_phi(name), "") for name in flashed.z},
            }
            results |= {f"{phase}.{key}": result for key, result in of_phase.items()}
    return results | {f"K.{name}": (k, "") for name, k in drum.k_values.items()}
