"""Rank the built-in laws on the ruthenium runs, and find how few chosen runs give the precision of them all.

    python scripts/ruthenium_design.py RUNS.csv

The table has the headers that the example `ruthenium` names. The runs are chosen within the table's own ranges, at the
values fitted to it, as if no run had yet been made.
"""

import argparse
from bisect import bisect_left
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import synloop
from synloop.studies.fit import FitResult
from synloop.studies.next_runs.outcome import NextRuns

LAWS = ["dyson-simon", "temkin-pyzhev", "nielsen"]
PARAMETERS = ["catalyst.activity", "catalyst.activation_energy", "catalyst.hydrogen_adsorption_constant"]
COLUMNS = {
    "feed.temperature": ("T_avg_C", "degC"),
    "feed.pressure": ("P_bar", "bar"),
    "feed.h2_n2_ratio": ("H2_N2", ""),
    "bed.space_velocity": ("GHSV_per_h", "1/h"),
}


def fewest(fit: FitResult, vary: dict[str, str], most: int) -> NextRuns:
    """The fewest runs with no larger a confidence region than the fit's, and no larger a standard error."""

    @cache
    def design(count: int) -> NextRuns:
        return fit.case.next_runs(vary, count, parameters=list(fit.parameters))

    def suffices(count: int) -> bool:
        ours, theirs = design(count).covariance, fit.covariance
        return np.linalg.det(ours) <= np.linalg.det(theirs) and all(np.diag(ours) <= np.diag(theirs))

    return design(bisect_left(range(most), True, lo=len(fit.parameters), key=suffices))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", type=Path)
    runs, case = pd.read_csv(parser.parse_args().runs), synloop.load("ruthenium")
    for law, score in case.rank(LAWS, runs, ["catalyst.activity"]).scores.items():
        print(f"{law}: chi-square {score.chi_square:.0f}, AIC {score.delta_aic:.0f} above the best")

    vary = {name: f"{runs[header].min()}:{runs[header].max()} {unit}" for name, (header, unit) in COLUMNS.items()}
    for parameters in (PARAMETERS[:2], PARAMETERS):
        fit = case.fit(runs, parameters)
        fit.show()
        chosen = fewest(fit, vary, len(runs))
        ratios = np.sqrt(np.diag(chosen.covariance) / np.diag(fit.covariance))
        chosen.show()
        print(f"{len(chosen.runs)} chosen runs do as well as all {len(runs)}. Ratios of standard errors: {ratios}")


if __name__ == "__main__":
    main()
