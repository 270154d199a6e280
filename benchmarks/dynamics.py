"""Runs in time and stability: their speed against SciPy, their memory, and what stored heat costs a steady solve.

python benchmarks/dynamics.py [lines] [stability] [day] [length] [steady]
"""

import json
import subprocess
import sys
import time
from functools import partial
from itertools import product
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "scripts")]

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import splu
from wave_oracle import CAPACITY, CP, FEED, FLOW, HEAT, MASSES, QUENCHES, SHARES, UA, VOLUMES, Converter
from wind_example import FULL_LOAD, MINUTES, loads

import synloop

OUTLET = "bed.3.outlet_temperature"


class Cells(Converter):
    """The usual method of lines: cells of second order, whose gas is found by a chord method on one sparse LU."""

    def __init__(self, cells):
        self.lag, self.tolerance, self._lu, n = 10.0, 1e-6, None, 3 * cells
        main, width = FLOW * (1 - sum(QUENCHES)), np.repeat(VOLUMES, cells) / cells
        flows = np.repeat(main + FLOW * np.cumsum(QUENCHES), cells)
        kept = np.exp(-UA / (main * CP) * (1 - main / FLOW))
        heated = sparse.diags(flows[:-1] / flows[1:], -1).tolil()
        heated[0, -1] = (1 - kept) / (1 - main / FLOW * kept) * main / flows[0]
        ahead, one = sparse.block_diag([heated, sparse.eye(n, k=-1)]), sparse.eye(2 * n)
        self._mean, self._change = ((one + ahead) / 2).tocsr(), (one - ahead).tocsr()
        self._heating, self._making = width / (flows * CP), width / MASSES[2]
        self._fed, self._y = flows * (SHARES / MASSES)[:, None], np.append(np.full(n, 150.0), np.zeros(n))
        self._total = self._fed.sum(axis=0)

    def steady(self, _):
        self.pressure = 200.0
        return solve_ivp(self.warming, (0, 6000), np.full(len(self._total), 720.0), rtol=1e-13, atol=1e-6).y[:, -1]

    def warming(self, _, solid):
        """The unknowns are the rise above the feed's temperature and the ammonia made, at the end of each cell."""
        n, y, exchange = len(solid), self._y, CAPACITY / self.lag
        for attempt in range(60):
            mean = self._mean @ y
            T, made = FEED + mean[:n], mean[n:]
            if self._lu is None or attempt >= 7:
                by_T, by_made = self._slopes(T, made)
                rows = [(HEAT * by_T - exchange, HEAT * by_made), (by_T, by_made)]
                weights = self._heating, self._making
                local = [[sparse.diags(k * item) for item in row] for k, row in zip(weights, rows, strict=True)]
                self._lu = splu((self._change - sparse.bmat(local) @ self._mean).tocsc())
            rate = self.rate(T, made)
            gains = np.concatenate([self._heating * (HEAT * rate - exchange * (T - solid)), self._making * rate])
            step = self._lu.solve(gains - self._change @ y)
            size = abs(step[:n]).max()
            y = y + (step if size < 10 else 10 * step / size)
            if size < 10 * self.tolerance:
                break
        self._y = y
        return (FEED + (self._mean @ y)[:n] - solid) / self.lag

    def outlet(self, solid):
        self.warming(0.0, solid)
        return FEED + self._y[len(solid) - 1]


def timed(action, repeats=5):
    """The least CPU time, and the answer."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        answer = action()
        times.append(time.process_time() - start)
    return min(times), answer


def lines():
    """The example `oscillation`. Each SciPy route gets its fastest settings that are as accurate as synloop's."""
    case = synloop.load("oscillation")
    ours, run = timed(case.simulate)
    times, outlet = run.time[run.time >= 600] - 600, run.series[OUTLET][run.time >= 600]
    fine = Converter(32, tolerance=1e-12)
    exact = fine.step(fine.steady(200), 170, times, error=1e-9)
    error = abs(outlet - exact).max()
    print("| Route | Settings | Largest error, K | CPU, s | Ratio |\n|---|---|---|---|---|")
    print(f"| synloop | as shipped | {error:.4f} | {ours:.3f} | 1 |")
    routes = {
        "finite differences": (Cells, (260, 320, 400), ("RK45",)),
        "spectral": (Converter, (10, 12, 16), ("RK45", "DOP853", "LSODA")),
    }
    for route, (kind, sizes, methods) in routes.items():
        found = []
        for size, method in product(sizes, methods):
            if found and kind is Cells:
                break
            model = kind(size)
            start = model.steady(200)
            for allowed in (3e-3, 1e-3, 3e-4, 1e-4):
                model.tolerance = allowed / 10
                attempt = partial(model.step, start, 170, times, method, allowed)
                if (miss := abs(attempt() - exact).max()) <= error:
                    found.append((timed(attempt, 3)[0], f"{size} points a bed, {method}, {allowed:g} K", miss))
                    break
        seconds, label, miss = min(found)
        print(f"| SciPy, {route} | {label} | {miss:.4f} | {seconds:.3f} | {seconds / ours:.1f} |")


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
    parts = {part.__name__: part for part in (lines, stability, day, length, steady)}
    for name in sys.argv[1:] or parts:
        (child if name == "--child" else parts[name])()
