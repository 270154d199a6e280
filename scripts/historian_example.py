"""Generate the readings of the example `ageing-catalyst`. Its case file says what is true of them."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))


def main() -> None:
    import numpy as np
    from historian import converter, days_of, noisy, truth

    frame = truth(converter(), 60, 4, lambda day: 0.95 - 0.001 * day - 0.06 * (day >= 38))
    day = days_of(frame)
    cold = np.where((day >= 20) & (day < 22), 1 - np.exp(-(day - 19.5)), 0.0)
    frame.loc[cold > 0, "FI-101"] = 0.0
    for tag, floor in dict.fromkeys(frame.columns[2:8], 150.0).items() | {("PI-102", 30.0), ("AI-140", 3.0)}:
        frame[tag] -= cold * (frame[tag] - floor)
    frame = noisy(frame, seed=1)
    frame["TI-112"] += 3.0
    frame.loc[(day >= 48) & (day < 51), "TI-132"] = frame["TI-132"][day >= 48].iloc[0]
    frame.loc[day == 9.5, "TI-122"] += 35.0
    cells = frame.map("{:.2f}".format).mask(np.random.default_rng(2).random(frame.shape) < 0.01, "Bad Input")
    text = cells.to_csv(date_format="%d-%b-%Y %H:%M", lineterminator="\n")
    heading = "# These readings are generated, not measured. ageing-catalyst.toml says how.\n"
    (ROOT / "synloop/examples/ageing-catalyst-generated.csv").write_text(heading + text, "utf-8")


if __name__ == "__main__":
    main()
