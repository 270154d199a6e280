"""Solve seeded random cases from no guess, and check each against an independent integration.

    python benchmarks/convergence.py [--cases 1000] [--loops 200] [--seed 0] [KIND ...]

Each case is solved twice: with nothing remembered, and warm from the case before it. The two must agree.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

import synloop

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from loop_oracle import CONSTANT_PAIRS, solve_loop
from oracle import Plant

AGREEMENT = 0.5
"""K, with the independent integration."""

FEED, TOP = "feed.temperature", "converter.inlet_temperature"
EXCHANGER = {"exchanger": {"area": 120, "heat_transfer_coefficient": 536}, "bed.1.inlet_temperature": None}
KINDS = {  # the example, what is changed in it, and the temperatures that are drawn
    "three-bed": ("three-bed", {}, {f"bed.{n}.inlet_temperature": (570, 800) for n in (1, 2, 3)}),
    "quench": ("quench", {}, {"bed.1.inlet_temperature": (570, 800), FEED: (400, 600)}),
    "exchanger": ("quench", EXCHANGER, {FEED: (400, 700)}),
    "autothermal-top": ("autothermal", {}, {TOP: (570, 800)}),
    "autothermal-feed": ("autothermal", {FEED: 500}, {FEED: (400, 700)}),
    "co-current": ("autothermal", {FEED: 500, "converter.flow_pattern": "co-current"}, {FEED: (400, 700)}),
}
LOOP = {"loop.pressure": (100e5, 300e5), "loop.separator_temperature": (240, 290), "loop.purge_fraction": (0.01, 0.1)}


def draw(random, design_flow, temperatures):
    ammonia = 0.0 if random.random() < 0.05 else random.uniform(0, 0.15)
    inerts = 0.0 if random.random() < 0.05 else random.uniform(0, 0.25)
    ratio, rest = random.uniform(1, 5), 1 - ammonia - inerts
    y = {
        "NH3": ammonia,
        "CH4": 0.7 * inerts,
        "Ar": 0.3 * inerts,
        "N2": rest / (1 + ratio),
        "H2": rest * ratio / (1 + ratio),
    }
    return {
        "feed.pressure": random.uniform(50e5, 350e5),
        "feed.flow": design_flow * np.exp(random.uniform(np.log(0.03), np.log(10))),
        "catalyst.activity": np.exp(random.uniform(np.log(0.2), np.log(5))),
        **{f"feed.composition.{name}": share for name, share in y.items()},
        **{name: random.uniform(*limits) for name, limits in temperatures.items()},
    }


def disagreement(kind, eos, inputs, result):
    """The largest difference in temperature from the independent calculation, K; infinite if that fails."""
    plant = Plant(inputs, eos)
    if kind == "loop":
        expected = solve_loop(inputs, tolerance=1e-6, rtol=1e-7)
    elif kind == "exchanger":
        expected = plant.with_exchanger(result["bed.1.inlet_temperature"])
    elif kind == "co-current":
        expected = plant.autothermal(result[TOP], result[FEED])
    elif kind.startswith("autothermal"):
        try:
            expected = plant.countercurrent(result) if kind == "autothermal-feed" else plant.autothermal(result[TOP])
        except (ValueError, RuntimeError):  # it has strayed to temperatures that its gas does not cover
            return np.inf
    else:
        expected = plant.multibed()
    return max(abs(result[name] - T) for name, T in expected.items() if "temperature" in name and name[:3] != "max")


def is_impossible(kind, eos, inputs):
    """Whether the independent integration, too, finds that no real feed holds this top temperature."""
    return kind == "autothermal-top" and not 150 < Plant(inputs, eos).autothermal(inputs[TOP])[FEED] < 1100


def cases(kind, count, seed):
    """Each case, its equation of state, and the inputs drawn for it."""
    if kind == "loop":
        case = synloop.load("loop").with_values(CONSTANT_PAIRS)
        for point in np.random.default_rng(seed).uniform(*zip(*LOOP.values(), strict=True), (count, len(LOOP))):
            yield case, "PR", dict(zip(LOOP, point, strict=True))
        return
    name, changes, temperatures = KINDS[kind]
    bases = [(synloop.load(name).with_values({**changes, "properties.eos": eos}), eos) for eos in ("PR", "SRK")]
    for number in range(count):
        case, eos = bases[number % 2]
        yield case, eos, draw(np.random.default_rng([seed, number]), case.inputs["feed.flow"], temperatures)


def campaign(kind, count, seed):
    tally, worst, slowest = Counter(), (0.0, 0), 0.0
    for number, (case, eos, drawn) in enumerate(cases(kind, count, seed)):
        inputs, start = case.inputs | drawn, time.process_time()
        try:
            warm = case.solve(drawn)
            case.simulator.forget()
            result = case.solve(drawn)
            error = disagreement(kind, eos, inputs, result)
            verdict = "solved" if error <= AGREEMENT else "WRONG" if error < np.inf else "UNCONFIRMED"
            remark = f"{error:.3f} K"
            if abs(warm["outlet.temperature"] - result["outlet.temperature"]) > 1e-3:
                verdict = "DEPENDS ON HISTORY"
            worst = max(worst, (error, number))
        except synloop.SolveError as failure:
            verdict, remark = "no solution" if is_impossible(kind, eos, inputs) else "FAILED", str(failure)
        slowest = max(slowest, time.process_time() - start)
        tally[verdict] += 1
        if verdict.isupper():
            print(
                f"  {kind} {number} {eos} {verdict}: {remark}\n    { {k: float(v) for k, v in drawn.items()} }",
                flush=True,
            )
    print(
        f"{kind}: {dict(tally)}; largest difference {worst[0]:.3f} K (case {worst[1]}); slowest case {slowest:.1f} s",
        flush=True,
    )
    return all(not verdict.isupper() for verdict in tally)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join([*KINDS, "loop"]))
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--loops", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    counts = {
        kind: arguments.loops if kind == "loop" else arguments.cases for kind in arguments.kinds or [*KINDS, "loop"]
    }
    passed = [campaign(kind, count, arguments.seed) for kind, count in counts.items()]
    sys.exit(not all(passed))
