"""Time synloop against hand-written scripts, as ratios within one run.

    python benchmarks/speed.py [PART ...]

The peer is SciPy's LSODA on Cantera's Peng-Robinson gas (tests/oracle.py), at the loosest of a ladder of tolerances
that keeps it within 0.05 K; for a flash it is `thermo`. The two sides take turns on the same points, which are drawn
anew for each round. Times are processor times, and each ratio is the median over the rounds. With SYNLOOP_NATIVE=off
no machine code is made.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import lru_cache, partial
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd
from flash_vs_thermo import FAMILIES, pairing
from scipy.optimize import minimize, newton

import synloop

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from loop_oracle import CONSTANT_PAIRS, solve_loop
from oracle import Plant

ACCURACY = 0.05
TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7)
INLETS = [f"bed.{n}.inlet_temperature" for n in (1, 2, 3)]
OUTLETS = [f"bed.{n}.outlet_temperature" for n in (1, 2, 3)]
TOP = "converter.inlet_temperature"
RANDOM = np.random.default_rng(0)


def clock():
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def seconds(work):
    start = clock()
    work()
    return clock() - start


def best(*works, rounds=7):
    return np.min([[seconds(work) for work in works] for _ in range(rounds)], axis=0)


def loosest(peer, points):
    """The peer's tolerance, and its exact answers."""
    exact = np.array([peer(1e-8, x) for x in points])

    def is_accurate(tolerance):
        try:
            return abs(np.array([peer(tolerance, x) for x in points]) - exact).max() < ACCURACY
        except (ArithmeticError, RuntimeError):
            return False

    return next(filter(is_accurate, TOLERANCES)), exact


def report(label, times):
    """`times` has a row for each round: synloop's seconds for a point, and the peer's."""
    ours, peer = np.transpose(times)
    print(
        f"{label}: {1e3 * np.median(ours):.3f} ms, peer {1e3 * np.median(peer):.2f} ms; "
        f"{np.median(peer / ours):.1f} times as fast ({peer[0] / ours[0]:.1f} in the first round)",
        flush=True,
    )


def race(label, ours, peer, draw, rounds=15):
    """`ours(x)` and `peer(tolerance, x)` give temperatures, and `draw()` the points of a round."""
    tolerance, exact = loosest(peer, points := draw()[:20])
    assert abs(np.array([ours(x) for x in points]) - exact).max() < ACCURACY
    sides, times = (ours, partial(peer, tolerance)), []
    for points in (draw() for _ in range(rounds)):
        times.append([seconds(partial(list, map(side, points))) / len(points) for side in sides])
    report(label, times)


def uniform(low, high, size):
    return lambda: RANDOM.uniform(low, high, size).tolist()


def three_beds(inputs, tolerance, temperatures):
    results = Plant(inputs | dict(zip(INLETS, np.atleast_1d(temperatures).tolist(), strict=False)), rtol=tolerance)
    return itemgetter(*OUTLETS)(results.multibed())


def resolve():
    case = synloop.load("three-bed")
    peer = partial(three_beds, case.inputs)

    def ours(changes):
        return itemgetter(*OUTLETS)(case.solve(changes))

    race("Three beds, one inlet within 10 K", lambda T: ours({INLETS[0]: T}), peer, uniform(648, 668, 50))
    middle = np.array([case.inputs[name] for name in INLETS])
    draw = uniform(middle - 10, middle + 10, (50, 3))
    race("Three beds, all inlets within 10 K", lambda x: ours(dict(zip(INLETS, x, strict=True))), peer, draw)


def sweep():
    case, points = synloop.load("three-bed"), np.linspace(640, 680, 1000)
    peer, ours = partial(three_beds, case.inputs), partial(case.sweep, {INLETS[0]: points}, progress=False)
    tolerance, exact = loosest(peer, points[::50])
    case.solve()
    times = [
        (seconds(ours) / 1000, seconds(lambda: [peer(tolerance, T) for T in points[::10]]) / 100) for _ in range(9)
    ]
    assert abs(ours().frame[OUTLETS].to_numpy()[::50] - exact).max() < ACCURACY
    report("A point of a sweep of 1000, with all its results and warnings", times)


def optimize():
    case = synloop.load("three-bed")
    inputs = case.inputs

    def peer(tolerance, _):
        @lru_cache
        def beds(x):
            return Plant(inputs | dict(zip(INLETS, 100 * np.array(x), strict=True)), rtol=tolerance).multibed()

        found = minimize(
            lambda x: -100 * beds(tuple(x))["conversion"],
            [inputs[name] / 100 for name in INLETS],
            method="SLSQP",
            bounds=[(6.0, 7.73)] * 3,
            constraints={"type": "ineq", "fun": lambda x: [8 - beds(tuple(x))[name] / 100 for name in OUTLETS]},
            options={"eps": 3e-4, "ftol": max(tolerance / 100, 1e-10), "maxiter": 30},
        )
        return 100 * found.x

    race("Optimising three inlets", lambda _: itemgetter(*INLETS)(case.optimize()), peer, lambda: [None], rounds=31)


def autothermal():
    case = synloop.load("autothermal").with_values({"feed.temperature": 487})
    inputs, last = case.inputs, [694.0]

    def peer(tolerance, feed):
        plant = Plant(inputs, rtol=tolerance)

        def miss(top):
            return plant.autothermal(top)["feed.temperature"] - feed

        last[0] = newton(miss, last[0], x1=last[0] + 1, tol=0.3 if tolerance > 1e-8 else 1e-4)
        return last[0]

    race(
        "Tube-cooled, feed within 10 K", lambda T: case.solve({"feed.temperature": T})[TOP], peer, uniform(477, 497, 20)
    )


def loop():
    case = synloop.load("loop").with_values(CONSTANT_PAIRS)
    inputs, last = case.inputs, [None]

    def ours(T):
        return itemgetter(*OUTLETS)(case.solve({"loop.separator_temperature": T}))

    def peer(tolerance, T):
        changed = inputs | {"loop.separator_temperature": T}
        results = solve_loop(changed, last[0], tolerance=tolerance, rtol=min(tolerance, 3e-4))
        last[0] = results["tear"]
        return itemgetter(*OUTLETS)(results)

    race("Loop, separator within 5 K", ours, peer, uniform(268, 278, 10))


def flash():
    family, pair = FAMILIES["ammonia loop gas"], pairing("ammonia loop gas", "PR")
    z = [0.54, 0.18, 0.16, 0.08, 0.04]
    feed = {"temperature": 253.0, "pressure": 150e5, "composition": dict(zip(family.names, z, strict=True))}
    properties = {"eos": "PR", "interactions": "none", "cij": dict(family.cij)}
    case = synloop.load({"flowsheet": "flash", "feed": feed, "properties": properties})

    def ours(T):
        return case.solve({"feed.temperature": T})["vapor_fraction"]

    def peer(_, T):
        return max(share for share, _ in pair.theirs(z, T, 150e5))

    assert abs(ours(253.0) - peer(None, 253.0)) < 1e-6
    race("Flash of loop gas, within 20 K", ours, peer, uniform(233, 273, 30))


def others():
    """Re-solves that have no peer, with one input at random within 1 %."""
    cases = {
        "modern-loop": ("modern-loop", {}, "unit.chiller.temperature"),
        "pellets and pressure drop": ("axial-bed", {}, INLETS[0]),
        "a steep profile": ("three-bed", {"feed.composition.NH3": 0.0}, INLETS[0]),
        "an ignited converter": ("autothermal", {"feed.temperature": 487}, "feed.temperature"),
        "an extinguished converter": ("autothermal", {"feed.temperature": 380}, "feed.temperature"),
        "Berty reactor": ("berty", {}, "feed.temperature"),
    }
    for label, (name, changes, varied) in cases.items():
        case, times = synloop.load(name).with_values(changes), []
        for value in case.inputs[varied] * RANDOM.uniform(0.99, 1.01, 10 if name == "berty" else 40):
            start = clock()
            result = case.solve({varied: value})
            times.append((clock() - start, seconds(partial(getattr, result, "warnings"))))
        solve, warn = 1e3 * np.median(times[len(times) // 2 :], axis=0)
        print(f"Re-solving {label}: {solve:.2f} ms, and {warn:.2f} ms to read its warnings", flush=True)


def startup():
    """Each kept model was compiled with other numbers."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    changes = {
        "three-bed": "feed.pressure=220 bar",
        "loop": "loop.pressure=145 bar",
        "modern-loop": "unit.chiller.temperature=-5 degC",
    }
    commands = [["--help"], ["run", "three-bed", "--set", "bed.1.volume=-1 m^3"], ["run", "separator"]]
    for name, change in changes.items():
        commands += [["run", name, "--set", change, *more] for more in ([], ["--json"], ["--no-cache"])]

    def run(*arguments):
        subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=False)

    with tempfile.TemporaryDirectory() as environment["SYNLOOP_CACHE_DIR"]:
        for name in changes:
            run("-m", "synloop", "run", name)
        works = [partial(run, "-c", "import idaes.core"), *(partial(run, "-m", "synloop", *c) for c in commands)]
        times = best(*works, rounds=3)
    print(f"import idaes.core: {times[0]:.2f} s")
    for command, took in zip(commands, times[1:], strict=True):
        print(f"synloop {' '.join(command)}: {took:.2f} s, {took / times[0]:.2f} times the import", flush=True)


def growth():
    os.environ["SYNLOOP_CACHE"] = "off"
    case = synloop.load("three-bed")

    def on_mesh(elements):
        finer = case.with_values({"mesh.elements": elements})
        cold = seconds(finer.solve)
        return cold, best(lambda: [finer.solve({INLETS[0]: T}) for T in RANDOM.uniform(650, 660, 50)])[0]

    def fit_of(runs):
        frame = pd.DataFrame({f"{INLETS[0]} [K]": np.linspace(640, 680, runs)})
        generated = [case.solve({INLETS[0]: T})[OUTLETS[0]] for T in frame.iloc[:, 0]]
        frame[f"{OUTLETS[0]} [K]"] = generated + RANDOM.normal(0, 2, runs)
        return best(lambda: case.with_values({"catalyst.alpha": 0.62}).fit(frame), rounds=3)[0]

    def sweep_of(count):
        return case.sweep({INLETS[0]: np.linspace(640, 680, count)}, progress=False)

    def bytes_beside_results(count):
        tracemalloc.start()
        kept = sweep_of(count)
        gc.collect()
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak - held, held / len(kept)

    case.solve()
    cold, warm = np.divide(on_mesh(50), on_mesh(5))
    print(f"Ten times the mesh: {warm:.1f} times the time to re-solve, {cold:.1f} times to build and solve")
    print(f"Ten times the runs in a fit: {fit_of(100) / fit_of(10):.1f} times the time")
    small, large = best(lambda: sweep_of(100), lambda: sweep_of(1000), rounds=3)
    print(f"Ten times the points in a sweep: {large / small:.1f} times the time")
    for count in (100, 1000):
        working, each = bytes_beside_results(count)
        print(
            f"A sweep of {count} points: {working / 1e3:.0f} kB of working memory, {each / 1e3:.1f} kB for each result"
        )


PARTS = {part.__name__: part for part in (startup, resolve, sweep, optimize, autothermal, loop, flash, others, growth)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
