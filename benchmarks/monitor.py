"""Monitoring on generated readings: its speed, its memory, and how often it is right in seeded trials.

python benchmarks/monitor.py [year] [decade] [minutes] [trials]
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import pandas as pd
from historian import START, converter, errors, noisy, settings, truth

SIZES = {"year": (1, 1), "decade": (10, 1), "minutes": (1, 60)}
"""Years, and readings in an hour."""


def activity(day):
    return 1 - 0.0005 * day


def speed(names):
    """The whole command in a process of its own. A decade repeats a year's truth, with fresh noise."""
    case = converter()
    year = truth(case, 365, 24, activity)
    print("| Readings | Rows | File, MB | CPU, s | Peak memory, MB | Windows with a value |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path, export = Path(folder, "case.toml"), Path(folder, "export.csv")
        path.write_text(case.with_values({"monitor": settings()}).to_toml())
        for name in names:
            years, per_hour = SIZES[name]
            hours = np.arange(years * len(year) * per_hour) / per_hour
            columns = {tag: np.interp(hours % len(year), np.arange(len(year)), year[tag]) for tag in year}
            index = (START + pd.to_timedelta(hours, unit="h")).round("s").rename("Time")
            noisy(pd.DataFrame(columns, index), seed=0).to_csv(export)
            run = subprocess.run([sys.executable, __file__, "--child", path, export], capture_output=True, check=True)
            seconds, megabytes = map(float, run.stderr.split()[-2:])
            good = sum(period["status"] == "ok" for period in json.loads(run.stdout)["periods"])
            size = export.stat().st_size / 1e6
            print(f"| {name} | {len(index):,} | {size:.1f} | {seconds:.1f} | {megabytes:.0f} | {good} |", flush=True)


def child(path, export):
    from synloop.cli import main

    main(["monitor", path, export, "--json"])
    usage = resource.getrusage(resource.RUSAGE_SELF)
    status = Path("/proc/self/status")  # on Linux, ru_maxrss includes what the parent had
    peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 if status.exists() else usage.ru_maxrss
    print(usage.ru_utime + usage.ru_stime, peak / 1e6, file=sys.stderr)


def trials(count=100):
    """Thirty days, read every four hours: with no bias, and with one of 5 sigmas or 10 bar in each tag in turn."""
    case = converter()
    true, options = truth(case, 30, 6, activity), settings()
    tags = [tag for tag in true if tag != "FI-101"]  # a bias in the flow is the same as a change in activity
    for biased in (False, True):
        rows = []
        for seed in range(count):
            frame, tag = noisy(true, seed + count * biased), tags[seed % len(tags)]
            if biased:
                frame[tag] += (-1) ** (seed // len(tags)) * (
                    10 if tag == "PI-102" else 5 * float(options["sigma"][tag].split()[0])
                )
            health = case.monitor(frame, **options)
            error, deviation = errors(health, frame, activity)
            named = [*health.biases, *(other for bias in health.biases.values() for other in bias["alternatives"])]
            trend = health.trends["catalyst.activity"]
            last = trend["forecast"][-1]
            future = activity((pd.Timestamp(last["time"]) - START).total_seconds() / 86400)
            rows.append(
                {
                    "names exactly the right instruments, %": 100 * (list(health.biases) == [tag] * biased),
                    "names the right one or gives it as an alternative, %": 100 * (tag in named) if biased else np.nan,
                    "truth within 1.96 standard errors, %": 100 * np.mean(abs(error) < 1.96 * deviation),
                    "RMS error in a day's activity": np.sqrt(np.mean(error**2)),
                    "reports no sudden change, %": 100 * (not trend["steps"]),
                    "truth within the forecast's interval, %": 100
                    * (last["interval"][0] < future < last["interval"][1]),
                }
            )
        print(f"\n{count} trials {'with' if biased else 'without'} a bias")
        print(pd.DataFrame(rows).mean().dropna().round(4).to_string(), flush=True)


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*SIZES, "trials"]
    if wanted[0] == "--child":
        child(*wanted[1:])
    else:
        if sizes := [name for name in SIZES if name in wanted]:
            speed(sizes)
        if "trials" in wanted:
            trials()
