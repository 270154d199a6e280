"""Runs in time and stability: their speed against SciPy, their memory, and what stored heat costs a steady solve.

python benchmarks/dynamics.py [scipy] [stability] [day] [length] [steady]
"""

import json
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "scripts")]

import numpy as np
import pandas as pd
from wave_oracle import Converter
from wind_example import FULL_LOAD, MINUTES, loads

import synloop

OUTLET = "bed.3.outlet_temperature"


def timed(action, repeats=5):
    """The least CPU time, and the answer."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        answer = action()
        times.append(time.process_time() - start)
    return min(times), answer


def scipy():
    """The example `oscillation`. Each SciPy route gets its fastest settings that are as accurate as synloop's."""
    case = synloop.load("oscillation")
    ours, run = timed(case.simulate)
    times, outlet = run.time[run.time >= 600] - 600, run.series[OUTLET][run.time >= 600]
    fine = Converter(32, tolerance=1e-12)
    exact = fine.step(fine.steady(200), 170, times, error=1e-9)
    error = abs(outlet - exact).max()
    print("| Route | Settings | Largest error, K | CPU, s | Ratio |\n|---|---|---|---|---|")
    print(f"| synloop | as shipped | {error:.4f} | {ours:.3f} | 1 |")
    found = []
    for points, method, allowed in product((10, 12, 16), ("DOP853", "LSODA", "RK45"), (1e-2, 1e-3, 1e-4, 1e-5)):
        lines = Converter(points, tolerance=allowed / 10)
        start = lines.steady(200)
        seconds, theirs = timed(lambda: lines.step(start, 170, times, method, allowed), 1)  # noqa: B023
        if (miss := abs(theirs - exact).max()) <= error:
            found.append((seconds, f"{points} points, {method}, {allowed:g} K", miss, lines, start, method, allowed))
    _, label, miss, lines, start, method, allowed = min(found, key=lambda item: item[0])
    seconds = timed(lambda: lines.step(start, 170, times, method, allowed))[0]
    print(f"| SciPy, spectral | {label} | {miss:.4f} | {seconds:.3f} | {seconds / ours:.1f} |")


def stability():
    case = synloop.load("oscillation")
    case.solve()
    first, again = timed(case.stability, 1)[0], timed(case.stability)[0]
    print(f"stability, once built: {first:.3f} s the first time, then {again:.3f} s")


def day():
    """The whole command in a process of its own, with nothing kept on disk."""
    run = subprocess.run([sys.executable, __file__, "--child"], capture_output=True, check=True)
    seconds, megabytes = map(float, run.stderr.split()[-2:])
    print(f"a day of wind-loop: {json.loads(run.stdout)['status']}, {seconds:.1f} s of CPU, {megabytes:.0f} MB")


def child():
    import os

    from synloop.cli import main

    os.environ["SYNLOOP_CACHE"] = "off"
    main(["simulate", "wind-loop", "--json"])
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    print(time.process_time(), peak / 1e6, file=sys.stderr)


def length():
    case = synloop.load("wind-loop")
    case.simulate()
    for days in (1, 2, 4):
        shares = loads(days)
        table = pd.DataFrame({"time [min]": MINUTES * np.arange(len(shares)), "feed.flow [t/d]": FULL_LOAD * shares})
        seconds, run = timed(lambda: case.simulate(schedule=table.round(1)), 1)  # noqa: B023
        print(f"{days} d of wind: {run.status}, {seconds / days:.1f} s a day on {run.mesh['elements']} elements")


def steady():
    def solves(case):
        return [case.solve({"feed.pressure": pressure})["production"] for pressure in np.linspace(190e5, 210e5, 300)]

    cases = [synloop.load(name) for name in ("morud-skogestad", "oscillation")]
    plain, storing = np.min([[timed(lambda: solves(case), 1)[0] for case in cases] for _ in range(7)], axis=0)  # noqa: B023
    print(f"a steady re-solve with a heat capacity takes {storing / plain:.2f} times as long as one without")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scipy, stability, day, length, steady)}
    for name in sys.argv[1:] or parts:
        (child if name == "--child" else parts[name])()
