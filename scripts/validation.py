"""Write docs/validation.md and docs/images/autothermal.png.

    python scripts/validation.py [--out FOLDER]

The page's text is validation_template.md. Each `$name` in it is filled by a comparison, which computes synloop's
numbers afresh and takes the published ones from tests/published.py or from the examples' data.
"""

import argparse
import sys
from pathlib import Path
from string import Template

import synloop
from synloop.reports.figure import png
from synloop.reports.plots import COLORS, new_figure
from synloop.studies.fit import FitResult

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests"))

import validation_ammonia as ammonia  # noqa: E402
import validation_fluids as fluids  # noqa: E402
from validation_predictions import predictions  # noqa: E402


def page(tube_cooled: FitResult) -> str:
    parts = {
        **predictions(),
        **ammonia.three_beds(),
        **ammonia.tube_cooled(tube_cooled),
        **ammonia.equilibrium(),
        **ammonia.quench_converter(),
        **ammonia.loop(),
        **fluids.hydrogen_in_ammonia(),
        **fluids.chens_flashes(),
        **fluids.holdup(),
        **fluids.water_gas_shift(),
        **fluids.methanol(),
        **fluids.quiz(),
        **fluids.viscosity(),
    }
    return Template((HERE / "validation_template.md").read_text("utf-8")).substitute(parts)


def picture(fit: FitResult) -> bytes:
    """The fitted tube-cooled converter: its profile beside the plant's, and its S-curve."""
    blue, red, green, grey = COLORS[0], COLORS[1], COLORS[2], COLORS[6]
    figure, (left, right) = new_figure(1, 2, size=(10, 4))

    profiles = fit.result.profiles
    left.plot(profiles["position"], profiles["converter.temperature"], color=blue, label="catalyst, fitted")
    left.plot(profiles["position"], profiles["converter.tube_temperature"], color=green, label="feed in the tubes")
    left.plot(fit.residuals["position"], fit.residuals["measured"], "o", color=grey, label="plant (Singh & Saraf)")
    left.set(xlabel="Catalyst passed [m³]", ylabel="Temperature [K]")
    left.set_title("Tube-cooled converter: α and U fitted to the plant", loc="left", fontsize=11)
    left.legend(loc="lower left", frameon=False)

    found = fit.case.steady_states(between=("430 K", "520 K"))
    ignition, blow_out = found.turning_points
    feed, top = "feed.temperature", "converter.inlet_temperature"
    curve = found.frame.sort_values(top)
    for part, style, label in (
        (curve[top] >= blow_out[top], "-", "stable"),
        (curve[top].between(ignition[top], blow_out[top]), "--", "unstable"),
        (curve[top] <= ignition[top], "-", None),
    ):
        right.plot(curve[feed][part], 100 * curve["conversion"][part], style, color=blue, label=label)
    for state, label, marker, color, offset in (
        (ignition, "ignition", "^", red, (9, -2)),
        (blow_out, "blow-out", "v", red, (-9, -3)),
        (found, "operating point", "o", grey, (6, 8)),
    ):
        point = state[feed], 100 * state["conversion"]
        right.plot(*point, marker, color=color, markersize=7)
        right.annotate(label, point, offset, textcoords="offset points", ha="left" if offset[0] > 0 else "right")
    right.set(xlabel="Feed temperature [K]", ylabel="Conversion of nitrogen [%]", xlim=(430, 520), ylim=(-1, 35))
    right.set_title("Its steady states, predicted from that fit", loc="left", fontsize=11)
    right.legend(loc="center left", frameon=False)
    return png(figure, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the validation page and its picture.")
    parser.add_argument("--out", type=Path, default=HERE.parent / "docs", help="the folder to write to")
    folder = parser.parse_args().out
    fit = synloop.load("autothermal").fit()
    text, image = page(fit), picture(fit)
    (folder / "images").mkdir(parents=True, exist_ok=True)
    (folder / "validation.md").write_text(text, "utf-8", newline="\n")
    (folder / "images" / "autothermal.png").write_bytes(image)


if __name__ == "__main__":
    main()
