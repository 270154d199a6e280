"""Compare the isothermal flash with the `thermo` library's on seeded states.

    python benchmarks/flash_vs_thermo.py [--states 2400] [--seed 0]

Both get the same constants and Cij. Where the answers differ, the one of lower Gibbs energy is right; that energy is
worked out for both with thermo's own equation of state. The exit status is 1 if synloop's is ever the higher, or fails.
"""

import argparse
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import thermo

from synloop.errors import SolveError
from synloop.properties import Fluid, isothermal_flash

AGREEMENT = 1e-5
"""In each phase's share of the feed and in each mole fraction."""
TIE = 1e-10
"""Gibbs energies over RT that differ by less than this cannot be ranked."""
VERDICTS = ("agree", "synloop lower", "tie", "thermo lower", "thermo failed", "synloop failed")

Split = list[tuple[float, list[float]]]
"""Each phase's share of the feed, and its mole fractions."""


@dataclass(frozen=True)
class Family:
    names: tuple[str, ...]
    weights: tuple[float, ...]
    """Of the Dirichlet distribution of the feeds."""
    temperatures: tuple[float, float]
    pressures: tuple[float, float]
    cij: tuple[tuple[str, float], ...]


FAMILIES = {
    "ammonia loop gas": Family(
        ("H2", "N2", "NH3", "CH4", "Ar"),
        (3, 1, 2, 0.5, 0.3),
        (220, 420),
        (10e5, 400e5),
        (("H2/NH3", 0.3), ("N2/NH3", 0.22), ("NH3/CH4", 0.2)),
    ),
    "hydrogen and heavy hydrocarbons": Family(
        ("H2", "toluene", "decane", "hexadecane"),
        (2, 1, 1, 0.7),
        (300, 750),
        (5e5, 300e5),
        (("H2/toluene", 0.4), ("H2/decane", 0.45), ("H2/hexadecane", 0.35)),
    ),
    "light hydrocarbons": Family(
        ("methane", "ethane", "propane", "butane", "pentane"), (2, 1, 1, 1, 0.7), (170, 430), (2e5, 130e5), ()
    ),
}
NEAR_BOUNDARY = "near a phase boundary"


class Pairing:
    """One mixture in both programs."""

    def __init__(self, family: Family, eos: str) -> None:
        self.fluid = Fluid(family.names, eos, interactions="none", cij=dict(family.cij))
        pures = list(self.fluid.components.values())
        kijs = np.zeros((len(pures), len(pures)))
        for pair, cij in family.cij:
            i, j = map(family.names.index, pair.split("/"))
            kijs[i, j] = kijs[j, i] = cij
        constants = {
            "Tcs": [pure.critical_temperature for pure in pures],
            "Pcs": [pure.critical_pressure for pure in pures],
            "omegas": [pure.acentric_factor for pure in pures],
        }
        self._cubic, self._arguments = getattr(thermo, f"{eos}MIX"), {**constants, "kijs": kijs.tolist()}
        package = thermo.ChemicalConstantsPackage(
            MWs=[1e3 * pure.molar_mass for pure in pures], CASs=[pure.cas for pure in pures], **constants
        )
        heat_capacities = [thermo.HeatCapacityGas(poly_fit=(1.0, 2000.0, [30.0])) for _ in pures]  # not used at T, P
        gas, liquid = (
            phase(self._cubic, self._arguments, HeatCapacityGases=heat_capacities)
            for phase in (thermo.CEOSGas, thermo.CEOSLiquid)
        )
        correlations = thermo.PropertyCorrelationsPackage(package, HeatCapacityGases=heat_capacities, skip_missing=True)
        self._flasher = thermo.FlashVL(package, correlations, gas=gas, liquid=liquid)

    def ours(self, z: list[float], T: float, P: float) -> Split:
        result = isothermal_flash(self.fluid, dict(zip(self.fluid.names, z, strict=True)), T, P)
        return [(share, list(state.mole_fractions.values())) for share, state in result.phases]

    def theirs(self, z: list[float], T: float, P: float) -> Split:
        result = self._flasher.flash(T=T, P=P, zs=z)
        return [(share, phase.zs) for share, phase in zip(result.betas, result.phases, strict=True)]

    def gibbs(self, split: Split, T: float, P: float) -> float:
        """G/RT, less the terms that depend on the feed alone."""
        total = 0.0
        for share, x in split:
            cubic = self._cubic(T=T, P=P, zs=x, **self._arguments)
            departure = min(getattr(cubic, root, math.inf) for root in ("G_dep_l", "G_dep_g"))
            total += share * (departure / (thermo.eos.R * T) + sum(v * math.log(v) for v in x if v > 0))
        return total


@cache
def pairing(family: str, eos: str) -> Pairing:
    return Pairing(FAMILIES[family], eos)


def _draw(random: np.random.Generator, name: str) -> tuple[Pairing, list[float], float, float]:
    family = FAMILIES[name]
    z = random.dirichlet(family.weights).tolist()
    T, P = random.uniform(*family.temperatures), math.exp(random.uniform(*np.log(family.pressures)))
    return pairing(name, str(random.choice(["PR", "SRK"]))), z, T, P


def _draw_near_boundary(random: np.random.Generator) -> tuple[Pairing, list[float], float, float]:
    """A state 1e-4 to 1 K to either side of a temperature at which the number of phases changes."""
    while True:
        name = str(random.choice(list(FAMILIES)))
        pair, z, inside, P = _draw(random, name)
        outside = float(random.choice(FAMILIES[name].temperatures))
        if len(pair.ours(z, inside, P)) == 2 and len(pair.ours(z, outside, P)) == 1:
            break
    while abs(outside - inside) > 2e-5:
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if len(pair.ours(z, middle, P)) == 2 else (inside, middle)
    return pair, z, float(inside + random.choice([-1, 1]) * 10 ** random.uniform(-4, 0)), P


def states(count: int, seed: int) -> Iterator[tuple[str, Pairing, list[float], float, float]]:
    """Equal numbers from each family and from near their phase boundaries."""
    random, groups = np.random.default_rng(seed), [*FAMILIES, NEAR_BOUNDARY]
    for index in range(count):
        group = groups[index % len(groups)]
        yield group, *(_draw_near_boundary(random) if group == NEAR_BOUNDARY else _draw(random, group))


def judge(pair: Pairing, ours: Split, theirs: Split, T: float, P: float) -> str:
    """The verdict on two answers. Phases are matched by composition, as the programs name them differently."""
    first, second = (np.array(sorted([*x, share] for share, x in split)) for split in (ours, theirs))
    if first.shape == second.shape and abs(first - second).max() < AGREEMENT:
        return "agree"
    excess = pair.gibbs(ours, T, P) - pair.gibbs(theirs, T, P)
    return "tie" if abs(excess) < TIE else "synloop lower" if excess < 0 else "thermo lower"


def compare(count: int, seed: int) -> tuple[dict[str, Counter[str]], Counter[str]]:
    """For each group, the count of each verdict and of "two phases"; and each program's processor time, s."""
    tallies: dict[str, Counter[str]] = {}
    seconds: Counter[str] = Counter()
    for group, pair, z, T, P in states(count, seed):
        tally, answers = tallies.setdefault(group, Counter()), []
        for program, flash, failure in (("synloop", pair.ours, SolveError), ("thermo", pair.theirs, Exception)):
            start = time.process_time()
            try:
                answers.append(flash(z, T, P))
            except failure:
                verdict = f"{program} failed"
                break
            seconds[program] += time.process_time() - start
        else:
            verdict = judge(pair, *answers, T, P)
        tally.update([verdict] + ["two phases"] * (bool(answers) and len(answers[0]) == 2))
        if verdict in ("thermo lower", "synloop failed"):
            print(f"{verdict}: {pair.fluid!r}, z = {z}, T = {T!r}, P = {P!r}")
    return tallies, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--states", type=int, default=2400)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    tallies, seconds = compare(arguments.states, arguments.seed)
    columns = ("two phases", *VERDICTS)
    print(f"{'':32}" + "".join(f"{column:>16}" for column in columns))
    for group, tally in tallies.items():
        print(f"{group:32}" + "".join(f"{tally[column]:16}" for column in columns))
    print(f"Time over that of thermo {thermo.__version__}: {seconds['synloop'] / seconds['thermo']:.2f}")
    raise SystemExit(any(tally["thermo lower"] or tally["synloop failed"] for tally in tallies.values()))


if __name__ == "__main__":
    main()
