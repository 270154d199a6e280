"""Time synloop against hand-written scripts, as ratios within one run.

    python benchmarks/speed.py [PART ...]

The peer is SciPy's LSODA on Cantera's Peng-Robinson gas (tests/oracle.py), at the loosest of a ladder of tolerances
that keeps it within 0.05 K. The two sides take turns, and the best of several rounds counts for each.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import subprocess
import sys
import time
import tracemalloc
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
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


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best(*works, rounds=7):
    return np.min([[seconds(work) for work in works] for _ in range(rounds)], axis=0)


def race(label, ours, peer, points, cold, target):
    """`ours(x)` and `peer(tolerance, x)` give temperatures."""
    exact = np.array([peer(1e-8, x) for x in points])
    assert abs(np.array([ours(x) for x in points]) - exact).max() < ACCURACY

    def is_accurate(tolerance):
        try:
            return abs(np.array([peer(tolerance, x) for x in points]) - exact).max() < ACCURACY
        except (ArithmeticError, RuntimeError):
            return False

    tolerance = next(filter(is_accurate, TOLERANCES))
    times = best(lambda: [ours(x) for x in points], lambda: [peer(tolerance, x) for x in points]) * 1e3 / len(points)
    print(
        f"{label}: {times[0]:.2f} ms, peer {times[1]:.2f} ms at tolerance {tolerance:g}; "
        f"{times[1] / times[0]:.1f} times as fast (target {target}); first call {cold:.2f} s",
        flush=True,
    )


def resolve():
    case = synloop.load("three-bed")
    inputs, cold = case.inputs, seconds(case.solve)

    def ours(T):
        result = case.solve({INLETS[0]: T})
        return [result[name] for name in OUTLETS]

    def peer(tolerance, T):
        results = Plant(inputs | {INLETS[0]: T}, rtol=tolerance).multibed()
        return [results[name] for name in OUTLETS]

    race("Three beds, first inlet at random within 10 K", ours, peer, RANDOM.uniform(648, 668, 50).tolist(), cold, 2)


def optimize():
    case = synloop.load("three-bed")
    inputs, cold = case.inputs, seconds(case.optimize)

    def ours(_):
        optimum = case.optimize()
        return [optimum[name] for name in INLETS]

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

    race("Optimising three inlets", ours, peer, [None], cold, 3)


def autothermal():
    case = synloop.load("autothermal").with_values({"feed.temperature": 487})
    inputs, cold, last = case.inputs, seconds(case.solve), [694.0]

    def peer(tolerance, feed):
        plant = Plant(inputs, rtol=tolerance)

        def miss(top):
            return plant.autothermal(top)["feed.temperature"] - feed

        last[0] = newton(miss, last[0], x1=last[0] + 1, tol=0.3 if tolerance > 1e-8 else 1e-4)
        return last[0]

    feeds = RANDOM.uniform(477, 497, 30).tolist()
    race("Autothermal, feed within 10 K", lambda T: case.solve({"feed.temperature": T})[TOP], peer, feeds, cold, 5)


def loop():
    case = synloop.load("loop").with_values(CONSTANT_PAIRS)
    inputs, cold, last = case.inputs, seconds(case.solve), [None]

    def ours(T):
        result = case.solve({"loop.separator_temperature": T})
        return [result[name] for name in OUTLETS]

    def peer(tolerance, T):
        changed = inputs | {"loop.separator_temperature": T}
        results = solve_loop(changed, last[0], tolerance=tolerance, rtol=min(tolerance, 3e-4))
        last[0] = results["tear"]
        return [results[name] for name in OUTLETS]

    def peer_from_no_guess(tolerance, T):
        last[0] = None
        return peer(tolerance, T)

    temperatures = RANDOM.uniform(268, 278, 10).tolist()
    race("Loop, separator within 5 K", ours, peer, temperatures, cold, 20)
    race("The same, with a peer that keeps no tear stream", ours, peer_from_no_guess, temperatures[:4], cold, 20)


def startup():
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    commands = {
        "import idaes.core": ["-c", "import idaes.core"],
        "synloop run three-bed": ["-m", "synloop", "run", "three-bed"],
        "synloop run loop": ["-m", "synloop", "run", "loop"],
        "synloop --help": ["-m", "synloop", "--help"],
        "a rejected case": ["-m", "synloop", "run", "three-bed", "--set", "bed.1.volume=-1 m^3"],
    }
    memory = {}

    def run(label):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([sys.executable, *commands[label]], env=environment, **quiet)
        memory[label] = os.wait4(process.pid, 0)[2].ru_maxrss / 1024

    times = best(*(partial(run, label) for label in commands), rounds=5)
    for label, took in zip(commands, times, strict=True):
        size = f", {memory[label]:.0f} MB" if "run" in label else ""
        print(f"{label}: {took:.2f} s, {took / times[0]:.2f} times the import{size}", flush=True)


def growth():
    case = synloop.load("three-bed")

    def on_mesh(elements):
        finer = case.with_values({"mesh.elements": elements})
        cold = seconds(finer.solve)
        return cold, best(lambda: [finer.solve({INLETS[0]: T}) for T in (650, 660) * 10])[0]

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


PARTS = {part.__name__: part for part in (startup, resolve, optimize, autothermal, loop, growth)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        if name != "startup":
            synloop.load("quench").solve()  # so that no first call below pays for importing IDAES
        PARTS[name]()
