"""Fit the package "ammonia", and print how well it predicts equilibrium points that are left out.

    python scripts/fit_package.py [--out synloop/properties/package_ammonia.toml]

It needs CoolProp. The steps do not feed back on each other:

1. Each gas's volume shift, to its reference equation's fugacity in a converter; ammonia's, to its liquid's volume.
2. Ammonia's Gibbs energy of formation, to Gillespie & Beattie's equilibrium constant from 400 to 500 °C.
3. One term in Cij of H2/NH3 and N2/NH3, to Larson & Dodge's 15 equilibrium values. It acts only where ammonia
   is supercritical.
"""

import argparse
import math
import sys
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path

import numpy as np
import tomli_w
from CoolProp import CoolProp
from scipy.optimize import least_squares

from synloop.constants import ATM, P_STANDARD, T_STANDARD, R
from synloop.models import ammonia
from synloop.models.reactions import equilibrium_ammonia_fraction, formation_ln_k
from synloop.properties import Fluid, component
from synloop.properties.databank import AMMONIA, HYDROGEN, NITROGEN
from synloop.properties.packages import Package

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import published

POINTS = list(product(published.LARSON_DODGE, published.LARSON_DODGE_PRESSURES))
MEASURED = np.ravel(list(published.LARSON_DODGE.values()))


def volume_shift(name: str) -> float:
    fluid, reference, shifts = Fluid([name]), CoolProp.AbstractState("HEOS", name), []
    is_liquid = name == "Ammonia"
    for T, P in product((240.0, 270.0, 300.0) if is_liquid else (650.0, 725.0, 800.0), (100e5, 200e5, 300e5)):
        reference.update(CoolProp.PT_INPUTS, P, T)
        state = fluid.state(T, P, {name: 1.0}, phase="stable")
        by_fugacity = (state.ln_phi(name) - math.log(reference.fugacity_coefficient(0))) * R * T / P
        shifts.append(state.molar_volume - 1 / reference.rhomolar() if is_liquid else by_fugacity)
    return float(f"{np.mean(shifts):.3g}")


def gibbs_energy() -> float:
    """The enthalpy is kept, so the change is one of entropy, and ln K moves by the same amount at every temperature."""
    terms = [(-0.5, component("N2")), (-1.5, component("H2")), (1.0, component("NH3"))]
    excess = [
        formation_ln_k(terms, T) - math.log(ammonia.equilibrium_constant(T) * P_STANDARD / ATM)
        for T in published.LARSON_DODGE
    ]
    return round(component("NH3").formation_gibbs_energy + R * T_STANDARD * float(np.mean(excess)), 1)


def misses(package: Package, hot_cij: float) -> np.ndarray:
    """Calculated minus measured mol % of ammonia."""
    fluid = Fluid(["N2", "H2", "NH3"], package=replace(package, hot_cij=float(hot_cij)))
    found = [equilibrium_ammonia_fraction(fluid, T, P * ATM, {"N2": 1.0, "H2": 3.0}) for T, P in POINTS]
    return 100 * np.array(found) - MEASURED


def fitted_size(package: Package, used: np.ndarray) -> float:
    return round(float(least_squares(lambda x: misses(package, x[0])[used], [-1.0], diff_step=1e-4).x[0]), 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, help="write here instead of printing")
    out = parser.parse_args().out
    shifts = {
        component(name).cas: volume_shift(name) for name in ("Hydrogen", "Nitrogen", "Ammonia", "Methane", "Argon")
    }
    onset = component("NH3").critical_temperature
    pairs = [[HYDROGEN, AMMONIA], [NITROGEN, AMMONIA]]
    package = Package(
        "ammonia", "PR", shifts, {AMMONIA: gibbs_energy()}, pairs, 0.0, onset, max(published.LARSON_DODGE)
    )
    package = replace(package, hot_cij=fitted_size(package, np.full(len(POINTS), True)))

    print("Fitted to all:", misses(package, package.hot_cij).round(2).tolist())
    temperatures, pressures = np.transpose(POINTS)
    for what, groups in (("point", np.arange(len(POINTS))), ("isotherm", temperatures), ("isobar", pressures)):
        predicted = np.zeros(len(POINTS))
        for left_out in (groups == group for group in set(groups)):
            predicted[left_out] = misses(package, fitted_size(package, ~left_out))[left_out]
        print(f"Each {what} left out: RMS {np.sqrt(np.mean(predicted**2)):.2f},", predicted.round(2).tolist())

    text = "# Written by scripts/fit_package.py, which says what was fitted to what. SI units.\n"
    text += tomli_w.dumps({key: item for key, item in asdict(package).items() if key != "name"})
    if out:
        out.write_text(text, encoding="utf-8")
    else:
        print(text, end="")


if __name__ == "__main__":
    main()
