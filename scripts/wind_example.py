"""Generate the day of wind of the example `wind-loop`. Its case file says how."""

from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
MINUTES, FULL_LOAD = 10, 120.0
"""The spacing of the rows, and the make-up gas at full load in t/d."""


def loads(days: int = 1, seed: int = 4) -> np.ndarray:
    """Shares of the full load, from a wind that falls calm once a day and has gusts that last about an hour."""
    hours, random = np.arange(days * 24 * 60 // MINUTES + 1) * MINUTES / 60, np.random.default_rng(seed)
    kept, gusts = np.exp(-MINUTES / 60), [0.0]
    for noise in random.standard_normal(len(hours) - 1):
        gusts.append(kept * gusts[-1] + np.sqrt(1 - kept**2) * noise)
    wind = 10.2 + 2.2 * np.cos(2 * np.pi * hours / 24) + 0.9 * np.array(gusts)
    return np.clip((wind / 12) ** 3, 0.3, 1.0)


def main() -> None:
    rows = [f"{MINUTES * k},{FULL_LOAD * load:.1f}" for k, load in enumerate(loads())]
    heading = ["# This day is generated, not measured. wind-loop.toml says how.", "time [min],feed.flow [t/d]"]
    (ROOT / "synloop/examples/wind-generated.csv").write_text("\n".join([*heading, *rows, ""]), "utf-8")


if __name__ == "__main__":
    main()
