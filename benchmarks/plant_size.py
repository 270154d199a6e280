"""What ten times the units cost: a chain of converter stages, and as many in a loop, each in a process of its own.

python benchmarks/plant_size.py
"""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plants import bed, feed, mixer, plant, separator, splitter, unit

MOST = 15


def chain(count, inlet="feed"):
    """A heater, a bed, a splitter and a mixer, over and over. Together the beds hold 20 m^3."""
    units, stages = {}, count // 4
    for k in range(stages):
        units[f"heater{k}"] = unit("heater", f"out{k - 1}" if k else inlet, f"warm{k}", temperature=680.0)
        units[f"split{k}"] = splitter(f"warm{k}", f"in{k}", **{f"past{k}": 0.1})
        units[f"bed{k}"] = bed(f"in{k}", f"made{k}", volume=20 / stages)
        units[f"join{k}"] = mixer(f"made{k}", f"past{k}", f"out{k}")
    return units


def loop(count):
    units = chain(count - 8, "mixed")
    return units | {
        "join": mixer("feed", "back", "mixed"),
        "chiller": unit("heater", f"out{len(units) // 4 - 1}", "cold", temperature=265.0, pressure_drop=5e5),
        "drum": separator("cold"),
        "bleed": splitter("vapor", "kept", purge=0.05),
        "blower": unit("compressor", "kept", "back", pressure=150e5, efficiency=0.75),
        "let_down": unit("valve", "liquid", "flashed", pressure=20e5),
        "tank": separator("flashed", "flash_gas", "product"),
        "warmer": unit("heater", "purge", "fuel", temperature=300.0),
    }


def measure(layout, count):
    """The CPU time of the first solve and of a re-solve, and the memory that they add to that of the libraries."""
    plant(a=bed()).solve()
    memory, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    case = plant({"feed": feed()}, **{"chain": chain, "loop": loop}[layout](count))
    case.solve()
    first, again = time.process_time() - start, []
    for k in range(20):
        start = time.process_time()
        case.solve({"unit.heater0.temperature": 680.0 + (-1) ** k * k / 10})
        again.append(time.process_time() - start)
    added = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory
    return {"first solve, s": first, "re-solve, s": sorted(again)[10], "added memory, MB": added / 1024}


def in_a_process(layout, count):
    command, alone = [sys.executable, __file__, layout, str(count)], {"SYNLOOP_CACHE": "off"}
    return json.loads(subprocess.run(command, env=os.environ | alone, check=True, stdout=subprocess.PIPE).stdout)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
        sys.exit()
    ratios = []
    for layout in ("chain", "loop"):
        small, large = in_a_process(layout, 20), in_a_process(layout, 200)
        for name in small:
            ratios.append(large[name] / small[name])
            print(
                f"{layout}, {name}: {small[name]:.3g} for 20 units, {large[name]:.3g} for 200: {ratios[-1]:.1f} times"
            )
    sys.exit(max(ratios) > MOST)
