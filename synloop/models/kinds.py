"""Catalysts by name: a law, a pellet model and an activity that were calibrated together."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """`keys` are those of a catalyst's table, and `activities` those that were fitted to each plant with them."""

    keys: Mapping[str, str]
    activities: Mapping[str, float]

    @property
    def activity(self) -> float:
        """Each plant counts alike."""
        return statistics.geometric_mean(self.activities.values())

    @property
    def scatter(self) -> float:
        """Of the logarithm of one more plant's activity about that: s sqrt(1 + 1/n), with s that of the n plants."""
        logarithms = [math.log(activity) for activity in self.activities.values()]
        return statistics.stdev(logarithms) * math.sqrt(1 + 1 / len(logarithms))

    @property
    def note(self) -> str:
        fitted = " and ".join(f"{activity:.2f}" for activity in self.activities.values())
        return (
            f"It is calibrated on only {len(self.activities)} plants, whose activities are {fitted}. "
            "`synloop uncertainty` shows what that spread does here."
        )


KINDS = {
    "commercial-iron": Kind(
        {"rate": "nielsen", "fugacity": "dyson-simon", "effectiveness": "pellet"},
        {"three-bed": 1.240, "autothermal": 0.782},  # Singh & Saraf's (1979) plants; the tests repeat the fits
    )
}
