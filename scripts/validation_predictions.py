"""The validation page's predictions of each plant from the other."""

import math

import numpy as np
import published
from validation_tables import table

import synloop

ACTIVITY, U = "catalyst.activity", "converter.heat_transfer_coefficient"
NAMED = {"catalyst.kind": "commercial-iron", "properties": {"package": "ammonia"}}
DIAMETERS, LENGTHS = (0.025, 0.038, 0.051), (3.0, 5.0, 8.0)
"""Of the tubes, m. The middle ones are assumed."""
SAMPLES = 128


def with_tubes(case: synloop.Case, diameter: float, length: float) -> synloop.Case:
    """As many as give the published area."""
    area = case.inputs["converter.specific_area"] * case.inputs["converter.volume"]
    keys = {"tubes": area / (math.pi * diameter * length), "tube_diameter": diameter, "length": length}
    keys |= {"specific_area": None, "heat_transfer_coefficient": "geometry"}
    return case.with_values({f"converter.{key}": item for key, item in keys.items()})


def judged(bands, measured) -> tuple[str, str, str]:
    """The worst errors, and how many of the measurements lie in their intervals."""
    misses, held, frame = {"K": [], "": []}, [], bands.profiles
    for row in measured.itertuples():
        if math.isnan(row.position):
            value, (low, high) = bands[row.name], bands.intervals[row.name]
        elif row.position > 0:  # the first is an input
            value = bands.result.at(row.name, row.position)
            low, high = (np.interp(row.position, frame["position"], frame[row.name + end]) for end in (".low", ".high"))
        else:
            continue
        misses[row.unit].append(abs(value - row.measured) / (row.measured if row.unit == "" else 1))
        held.append(low <= row.measured <= high)
    verdict = f"{'yes' if all(held) else '**no**'}, {sum(held)} of {len(held)}"
    return f"{max(misses['K']):.1f}", f"{100 * max(misses['']):.1f}" if misses[""] else "", verdict


def predictions() -> dict[str, str]:
    beds, cooled = (synloop.load(name).with_values(NAMED) for name in ("three-bed", "autothermal"))
    of_beds, of_cooled = beds.fit(parameters=[ACTIVITY]), cooled.fit(parameters=[ACTIVITY, U])
    assumed = with_tubes(cooled, DIAMETERS[1], LENGTHS[1])
    printed, fitted = (cooled.with_values({U: u}) for u in (published.JORQUEIRA_HEAT_TRANSFER, of_cooled[U]))
    rows = [
        ("Three beds", "the other plant alone", "", "prediction", beds, of_cooled),
        ("Tube-cooled", "the other plant alone", "from assumed tubes", "prediction", assumed, of_beds),
        ("Tube-cooled", "the other plant alone", "as printed", "prediction", printed, of_beds),
        ("Tube-cooled", "the other plant alone", "fitted to this plant", "partly a fit", fitted, of_beds),
        ("Three beds", "`commercial-iron`", "", "partly a fit", beds, None),
        ("Tube-cooled", "`commercial-iron`", "from assumed tubes", "partly a fit", assumed, None),
        ("Tube-cooled", "`commercial-iron`", "fitted to this plant", "partly a fit", fitted, None),
    ]
    header = ["Plant", "Activity from", "U", "Kind", "Worst error in T, K", "in conversion, %", "In the 95 % band"]

    def by_tubes(diameter: float, length: float) -> str:
        result = with_tubes(cooled, diameter, length).solve({ACTIVITY: of_beds[ACTIVITY]})
        miss = max(abs(result.at(r.name, r.position) - r.measured) for r in of_cooled.residuals.itertuples())
        return f"{result[U]:.1f}; {miss:.1f} K"

    return {
        "predictions": table(
            header,
            [
                (
                    *labels,
                    *judged(case.uncertainty(fit, samples=SAMPLES), (of_beds if case is beds else of_cooled).residuals),
                )
                for *labels, case, fit in rows
            ],
        ),
        "needed_u": f"{of_cooled[U]:.1f}",
        "tubes": table(
            ["Tubes' diameter", *(f"{length:g} m long" for length in LENGTHS)],
            [(f"{1e3 * d:g} mm", *(by_tubes(d, length) for length in LENGTHS)) for d in DIAMETERS],
        ),
    }
