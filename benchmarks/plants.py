"""Solve seeded random plants from no guess, and compare each with an independent unit-by-unit calculation.

    python benchmarks/plants.py [SEEDS ...] [--workers 2] [--store FILE] [--oracle-only]

SEEDS are numbers or ranges such as 0-999, the default. The independent calculation takes most of the time, so --store
keeps its answers for the next run. They are filed by the plant's content: delete the file if the calculation changes.
"""

import argparse
import hashlib
import json
import math
import os
import signal
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plant_oracle import UNSETTLED, Answer, one_pass, solve_plant, warmth
from random_plants import plant

import synloop
from synloop.files import write_atomic

CONFIRMED, REFUSED = "solved and confirmed", "rightly refused"
FAILED, WRONG, OPEN = "wrongly refused", "wrong", "not settled by the oracle"
PATIENCE = 60
"""Seconds of CPU time, after which a plant counts as wrongly refused."""
ALLOWED = {"temperature, K": 1.0, "fraction": 0.002, "flow or duty, relative": 0.015, "pressure, relative": 1e-5}


def differences(given, expected, found):
    """The largest of each kind, with its name. A value that is missing differs infinitely.

    A flow under 0.1 % of the feed, or a duty that would warm the feed by under 1 K, is measured against that much.
    """
    beds = tuple(f"unit.{name}." for name, unit in given["unit"].items() if unit["type"] == "bed")
    fed = {
        key: sum(expected[f"stream.{name}.{key}"] for name in given["stream"]) for key in ("molar_flow", "mass_flow")
    }
    least = {key: 1e-3 * flow for key, flow in fed.items()} | dict.fromkeys(("duty", "power"), 30 * fed["molar_flow"])
    worst = dict.fromkeys(ALLOWED, (0.0, ""))
    for name, value in expected.items():
        key, other = name.split(".")[2], found.get(name, math.inf)
        if key == "duty" and name.startswith(beds):  # whether it counts the heat added or the heat removed
            value, other = abs(value), abs(other)
        if key in least:
            kind, scale = "flow or duty, relative", max(abs(value), least[key])
        elif key == "pressure":
            kind, scale = "pressure, relative", value
        else:
            kind, scale = "temperature, K" if key.endswith("temperature") else "fraction", 1.0
        difference = abs(other - value) / scale
        worst[kind] = max(worst[kind], (math.inf if math.isnan(difference) else difference, name))
    return worst


def beyond(worst):
    return ", ".join(f"{name} by {size:.3g}" for kind, (size, name) in worst.items() if size > ALLOWED[kind])


def judge(given, answer, found, refusal=""):
    """The verdict on synloop's values, or on its refusal if there are none; a remark; and the differences."""
    cause = f"{answer.cause} in {answer.unit}" if answer.unit else answer.cause
    if answer.cause == UNSETTLED:
        return OPEN, refusal or "synloop solves it", {}
    if found is None:
        return REFUSED if cause or answer.borderline else FAILED, f"oracle: {cause or 'solved'}; synloop: {refusal}", {}
    worst = differences(given, answer.values, found) if answer.values else {}
    if worst and not beyond(worst):
        return (WRONG, f"solved despite {cause}", {}) if cause and not answer.borderline else (CONFIRMED, "", worst)
    try:
        is_steady = not beyond(differences(given, one_pass(given, found), found))
    except (ArithmeticError, ValueError, KeyError):
        is_steady = False
    if is_steady and (cause or warmth(found) > warmth(answer.values) + 5):
        return OPEN, f"one pass leaves synloop's state as it is, but from a hot start: {cause or beyond(worst)}", {}
    return WRONG, f"{'at rest in one pass, but ' * is_steady}{cause or beyond(worst)}", {}


def key_of(given):
    return hashlib.sha256(json.dumps(given, sort_keys=True).encode()).hexdigest()[:16]


def give_up(*_):
    raise TimeoutError(f"no answer in {PATIENCE} s")


def trial(job):
    """The oracle's answer, the judgement, and synloop's CPU time."""
    seed, stored, oracle_only = job
    given = plant(seed)
    answer = Answer(**stored) if stored else solve_plant(given)
    if oracle_only:
        return answer, None, 0.0
    start, found, refusal = time.process_time(), None, ""
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        found = dict(synloop.load(plant(seed)).solve().values)
    except (synloop.InputError, synloop.SolveError) as error:
        refusal = str(error)
    except Exception as error:  # a crash is no right refusal, even of an impossible plant
        return answer, (FAILED, f"crashed: {error!r}", {}), time.process_time() - start
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    spent = time.process_time() - start
    return answer, judge(given, answer, found, refusal), spent


def read_store(path):
    return json.loads(path.read_text()) if path and path.exists() else {}


def campaign(seeds, workers, path, oracle_only, verbose):
    store, new, saved = read_store(path), {}, time.monotonic()
    jobs = [(seed, store.get(key_of(plant(seed))), oracle_only) for seed in seeds]
    verdicts, kinds, worst, times = defaultdict(list), Counter(), {}, []
    with ProcessPoolExecutor(workers) as pool:
        trials = (pool.map if workers > 1 else map)(trial, jobs)
        for (seed, stored, _), (answer, judgement, spent) in zip(jobs, trials, strict=True):
            if not stored:
                new[key_of(plant(seed))] = asdict(answer)
            if path and new and (seed == seeds[-1] or time.monotonic() > saved + 30):
                write_atomic(path, json.dumps(read_store(path) | new))
                new, saved = {}, time.monotonic()
            kinds[answer.cause or ("ignited" if answer.ignited else "not ignited")] += 1
            if judgement:
                verdict, remark, sizes = judgement
                verdicts[verdict].append(seed)
                times.append((spent, seed))
                worst |= {kind: max(worst.get(kind, ()), (*size, seed)) for kind, size in sizes.items()}
                if verbose or verdict not in (CONFIRMED, REFUSED):
                    print(f"  {seed} {verdict}: {remark}", flush=True)
    print(f"{len(seeds)} plants; by the oracle: {dict(kinds.most_common())}")
    if oracle_only:
        return True
    for verdict in (CONFIRMED, REFUSED, FAILED, WRONG, OPEN):
        print(f"{verdict}: {len(verdicts[verdict])}", *([] if verdict == CONFIRMED else [verdicts[verdict]]))
    for kind, (size, name, seed) in worst.items():
        print(f"largest difference in {kind}: {size:.2g} ({name}, seed {seed})")
    times.sort()
    print(
        f"synloop's CPU time: median {times[len(times) // 2][0]:.2f} s, most {times[-1][0]:.2f} s (seed {times[-1][1]})"
    )
    return not verdicts[WRONG] and len(verdicts[CONFIRMED]) + len(verdicts[REFUSED]) >= 0.995 * len(seeds)


def seed_range(text):
    first, _, last = text.partition("-")
    if not (seeds := range(int(first), int(last or first) + 1)):
        raise ValueError
    return seeds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("seeds", nargs="*", type=seed_range, default=[range(1000)], metavar="SEEDS")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--store", type=Path, metavar="FILE")
    parser.add_argument("--oracle-only", action="store_true", help="only fill the store")
    parser.add_argument("--verbose", action="store_true", help="print every verdict, with the words of each refusal")
    given = parser.parse_args()
    seeds = sorted({seed for some in given.seeds for seed in some})
    sys.exit(not campaign(seeds, given.workers, given.store, given.oracle_only, given.verbose))
