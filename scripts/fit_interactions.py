"""Fit the library's parameters for H2, N2, CH4 and Ar with NH3.

    python scripts/fit_interactions.py DATA_FOLDER [--out synloop/properties/interactions_ammonia.toml]

The folder holds h2_ammonia.csv, n2_ammonia.csv and ch4_ammonia.csv, with columns T_K, P_Pa, x1 and y1 (1 is the gas).
Argon has no measurements, so ar_ammonia_model.csv holds a reference model's values, and its Cij gets no slope.
The residuals are those of ln x1 and ln(1 - y1) at the measured T and P, with equal weights, below 380 K and 420 bar.
A point below the model's vapour pressure of ammonia has one phase whatever the parameters, and is left out.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from synloop.properties import Fluid, bubble_pressure, tie_line
from synloop.properties.interactions import KINDS, levelled_offset

SOURCES = {
    "H2": "Reamer & Sage 1959, doi:10.1021/je60002a012",
    "N2": "Reamer & Sage 1959, doi:10.1021/je60004a005",
    "CH4": "Lentz & Weber 1994, Fluid Phase Equilibria",
    "Ar": "values calculated, not measured, with the model of Neumann et al., Fluid Phase Equilibria 511 (2020) 112496",
}
LOSSES = {"H2": "linear", "N2": "soft_l1", "CH4": "linear", "Ar": "linear"}
"""With least squares, nitrogen's small temperature slope would be set by one point at ammonia's boiling point."""
MAX_TEMPERATURE, MAX_PRESSURE = 380.0, 420e5
SCALES = np.array([0.1, 1e-3, 0.1])


def residuals(values: np.ndarray, fluid: Fluid, data: pd.DataFrame) -> np.ndarray:
    """ln(calculated/measured) of x1 and 1 - y1, a row per point; NaN where the model has one phase."""
    gas, (cij, slope, dij) = fluid.names[0], values
    limits = (data.T_K.min(), data.T_K.max())
    rows = []
    for point in data.itertuples():
        at_point = cij + slope * levelled_offset(point.T_K, limits)[0]
        line = tie_line(
            fluid.with_parameters({f"cij.{gas}/NH3": at_point, f"dij.{gas}/NH3": dij}), point.T_K, point.P_Pa
        )
        if line and line.liquid and line.vapor:
            rows.append([line.liquid.mole_fractions[gas] / point.x1, line.vapor.mole_fractions["NH3"] / (1 - point.y1)])
        else:
            rows.append([np.nan, np.nan])
    return np.log(rows)


def fit(gas: str, eos: str, folder: Path) -> dict[str, Any]:
    """One library entry."""
    data = pd.read_csv(folder / f"{gas.lower()}_ammonia{'_model' * (gas == 'Ar')}.csv")
    scales = SCALES * [1, gas != "Ar", 1]
    data = data[(data.T_K < MAX_TEMPERATURE) & (data.P_Pa < MAX_PRESSURE)]
    fluid = Fluid([gas, "NH3"], eos, interactions="none")
    boiling = data.T_K.map(lambda T: bubble_pressure(fluid, {"NH3": 1.0}, T).pressure)
    measured, data = len(data), data[data.P_Pa > boiling]
    solution = least_squares(
        lambda scaled: np.nan_to_num(residuals(scaled * scales, fluid, data), nan=1.0).ravel(),
        [2.5, 0.1, -0.2],
        diff_step=1e-5,
        xtol=1e-3,
        loss=LOSSES[gas],
        f_scale=0.01,
    )
    values = [float(f"{value:.4g}") for value in solution.x * scales]
    errors = abs(np.expm1(residuals(np.array(values), fluid, data)))
    if not solution.success or np.isnan(errors).any():
        raise SystemExit(f"The fit of {gas}/NH3 with {eos} failed, or leaves a point with one phase.")
    return {
        "eos": eos,
        "name": f"{gas}/NH3",
        "cas": [pure.cas for pure in fluid.components.values()],
        **{kind: value for kind, value, scale in zip(KINDS, values, scales, strict=True) if scale},
        "temperature_range": [float(data.T_K.min()), float(data.T_K.max())],
        "pressure_range": [float(data.P_Pa.min()), float(data.P_Pa.max())],
        "points": len(data),
        "points_left_out": measured - len(data),
        "solubility_error": round(float(errors[:, 0].mean()), 4),
        "vapor_ammonia_error": round(float(errors[:, 1].mean()), 4),
        "source": f"Fitted to {SOURCES[gas]}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, help="write here instead of printing")
    arguments = parser.parse_args()
    text = "# Written by scripts/fit_interactions.py. SI units; errors are mean relative deviations of the fit.\n"
    for eos in ("PR", "SRK"):
        for gas in SOURCES:
            text += "\n[[pair]]\n" + "".join(
                f"{key} = {json.dumps(item)}\n" for key, item in fit(gas, eos, arguments.folder).items()
            )
    if arguments.out:
        arguments.out.write_text(text, encoding="utf-8")
    else:
        print(text, end="")


if __name__ == "__main__":
    main()
