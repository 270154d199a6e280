"""How long the intervals take, and how often they hold the truth on generated cases.

    python benchmarks/uncertainty.py [--trials 1000] [speed] [inputs] [fits] [blow-out]

The truth is drawn here with NumPy's generator, and shares nothing with the study's own samples.
"""

import argparse
import math
import time

import numpy as np
import pandas as pd

import synloop

ACTIVITY, ALPHA, FEED = "catalyst.activity", "catalyst.alpha", "feed.temperature"
INLETS = [f"bed.{number}.inlet_temperature" for number in (1, 2, 3)]
WATCHED = ["conversion", "max_temperature", "bed.2.outlet_temperature"]
TRIALS_OF_A_CASE = 100


def report(label, held):
    shares = ", ".join(f"{name} {100 * np.mean(flags):.1f} %" for name, flags in held.items())
    print(f"{label}, {len(next(iter(held.values())))} trials: {shares}", flush=True)


def tally(held, bands, truth):
    for name, flags in held.items():
        flags.append(bands.intervals[name][0] <= truth[name] <= bands.intervals[name][1])


def speed(_):
    sigma = {"feed.flow": "2 %", "bed.*.inlet_temperature": "2 K"}
    three = synloop.load("three-bed")
    iron = three.with_values({"catalyst.kind": "commercial-iron"})
    for label, case, given in (
        ("three beds, five inputs", three, sigma | {ACTIVITY: "20 % of value"}),
        ("three beds of commercial-iron", iron, {}),
        ("three beds of commercial-iron, five inputs", iron, sigma),
    ):
        case.solve()
        times = []
        for seed in range(3):
            start = time.process_time()
            case.uncertainty(sigma=given, method="sampling", samples=1000, seed=seed).to_dict()
            times.append(time.process_time() - start)
        print(f"1000 samples of {label}: {min(times):.2f} s of CPU; the first time {times[0]:.2f} s", flush=True)


def inputs(trials):
    """Each case has its own conditions, and sigmas that are either small or large."""
    random, base = np.random.default_rng(1), synloop.load("three-bed")
    held = {"first-order": {name: [] for name in WATCHED}, "sampling": {name: [] for name in WATCHED}}
    for number in range(max(2, 4 * trials // TRIALS_OF_A_CASE)):
        own = {"feed.pressure": random.uniform(150e5, 280e5), **{name: random.uniform(650, 710) for name in INLETS}}
        case, size = base.with_values(own), random.uniform(0.5, 1.0) * (0.02 if number % 2 else 0.4)
        bands = case.uncertainty(sigma={ACTIVITY: f"{size} of value", **dict.fromkeys(INLETS, 15 * size)}, seed=number)
        for _ in range(TRIALS_OF_A_CASE):
            drawn = {ACTIVITY: random.lognormal(0, size), **{n: random.normal(own[n], 15 * size) for n in INLETS}}
            tally(held[bands.method], bands, case.solve(drawn))
    for method, flags in held.items():
        report(f"Stated sigmas, {method}", flags)


def fits(trials):
    """Two parameters are fitted to three noisy runs with no stated sigma, and predict another pressure."""
    random, case = np.random.default_rng(2), synloop.load("three-bed").with_values({"fit": None})
    pressures, elsewhere = (180e5, 205e5, 230e5), {"feed.pressure": 260e5}
    outlets = [f"bed.{number}.outlet_temperature" for number in (1, 2, 3)]
    exact = np.array([[case.solve({"feed.pressure": P})[name] for name in outlets] for P in pressures])
    truth, held = case.solve(elsewhere), {name: [] for name in WATCHED}
    for seed in range(trials):
        data = pd.DataFrame(random.normal(exact, 0.5), columns=[f"{name} [K]" for name in outlets])
        fit = case.fit(data.assign(**{"feed.pressure [Pa]": pressures}), [ALPHA, ACTIVITY])
        tally(held, fit.case.with_values(elsewhere).uncertainty(samples=256, seed=seed), truth)
    report("A fit handed on", held)


def blow_out(trials):
    random, case = np.random.default_rng(3), synloop.load("autothermal").with_values({FEED: 475.0})
    bands = case.uncertainty(sigma={ACTIVITY: "20 % of value", FEED: "3 K"})
    held, out = {name: [] for name in WATCHED[:2]}, 0
    for _ in range(2 * trials):
        truth = case.solve({ACTIVITY: random.lognormal(0, 0.2), FEED: random.normal(475, 3)})
        tally(held, bands, truth)
        out += truth["conversion"] < 0.1
    report("Near blow-out", held)
    share = out / (2 * trials)
    error = math.sqrt(share * (1 - share) / (2 * trials))
    print(f"  Chance of going out: stated {bands.chance_of_going_out:.1%}, found {share:.1%} ± {error:.1%}")


if __name__ == "__main__":
    parts = {"speed": speed, "inputs": inputs, "fits": fits, "blow-out": blow_out}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--trials", type=int, default=1000)
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        parts[part](arguments.trials)
