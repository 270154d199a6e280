"""Predict laboratory runs on ruthenium with the published rate law, then refit it and predict runs left out of the fit.

    python scripts/ruthenium_runs.py RUNS.csv

The table has the headers that the example `ruthenium` names. A test is a series of space velocities at one condition.
The tests are dealt alternately into two halves; each half is fitted, and predicts the other.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import synloop

REFITS = (
    ("activity",),
    ("activity", "activation_energy"),
    ("activity", "hydrogen_adsorption_constant"),
    ("activity", "activation_energy", "hydrogen_adsorption_constant"),
)


def errors(case: synloop.Case, runs: pd.DataFrame) -> np.ndarray:
    """The size of each run's error in the outlet's ammonia, in per cent of the measured value."""
    model = [
        case.solve(
            {
                "feed.temperature": run["T_avg_C"] + 273.15,
                "feed.pressure": run["P_bar"] * 1e5,
                "feed.h2_n2_ratio": run["H2_N2"],
                "bed.space_velocity": run["GHSV_per_h"] / 3600,
            }
        )["outlet.y.NH3"]
        for run in runs.to_dict("records")
    ]
    return 100 * np.abs(100 * np.array(model) / runs["NH3_measured_volpct"].to_numpy() - 1)


def cross_validate(case: synloop.Case, runs: pd.DataFrame, constants: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Every run's error when its half is fitted, and when it is left out."""
    first = runs["test"].isin(sorted(set(runs["test"]))[::2])
    fitted, predicted = [], []
    for used, left_out in ((runs[first], runs[~first]), (runs[~first], runs[first])):
        refitted = case.fit(used, [f"catalyst.{name}" for name in constants]).case
        fitted.append(errors(refitted, used))
        predicted.append(errors(refitted, left_out))
    return np.concatenate(fitted), np.concatenate(predicted)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", type=Path)
    runs, case = pd.read_csv(parser.parse_args().runs), synloop.load("ruthenium")
    published = errors(case, runs)
    print(f"{len(runs)} runs in {runs['test'].nunique()} tests. Mean (median, worst) error in NH3, %:")
    print(f"published constants: {_summary(published)}")
    for constants in REFITS:
        fitted, predicted = cross_validate(case, runs, constants)
        print(f"{', '.join(constants)}: fitted {_summary(fitted)}, left out {_summary(predicted)}")


def _summary(sizes: np.ndarray) -> str:
    return f"{sizes.mean():.1f} ({np.median(sizes):.1f}, {sizes.max():.0f})"


if __name__ == "__main__":
    main()
