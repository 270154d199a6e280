"""What a reader must know before trusting the estimates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from synloop.quantities.units import in_words
from synloop.studies.monitor.estimate import MISFIT, NOT_SOLVED, UNDETERMINED, Estimate
from synloop.studies.monitor.screening import UPSET
from synloop.studies.monitor.trend import FEWEST, Trend

Entries = Mapping[str, Mapping[str, Any]]


def cautions(estimate: Estimate, biases: Entries, instruments: Entries, trends: Mapping[str, Trend]) -> list[str]:
    return [*_of_biases(estimate, biases, instruments), *_of_sigmas(estimate), *_of_windows(estimate, trends)]


def _of_biases(estimate: Estimate, biases: Entries, instruments: Entries) -> Iterator[str]:
    for tag, bias in biases.items():
        size = in_words(instruments[tag]["name"], abs(bias["value"]), bias["unit"], 3, difference=True)
        when = "".join(f" {word} {bias[word][:10]}" for word in ("since", "until") if bias[word])
        text = f"{tag} {'read' if bias['until'] else 'reads'} {size} {'high' if bias['value'] > 0 else 'low'}"
        text += f"{', and has drifted' * (bias['kind'] == 'drift')}{when}. That bias is kept out of the estimates."
        signal = next(i.signal for i in estimate.record.instruments if i.tag == tag)
        if abs(bias["value"]) > 0.2 * abs(np.median(signal.values)):
            text += " It is so large that the tag's unit or meaning under [monitor.columns] may be wrong."
        if bias["alternatives"]:
            text += f" The readings cannot tell it from a bias in {' or '.join(bias['alternatives'])}: check each."
        yield text
    checks = len(estimate.tangents.results) - estimate.tracked.shape[1]
    if len(biases) > 1 and len(biases) >= checks:
        yield (
            f"{len(biases)} instruments are named, and the readings allow only {checks} independent check(s). A case "
            "that does not describe this plant would look the same: fit it first, or track more inputs."
        )
    blind = [tag for tag, entry in instruments.items() if entry["detectable_bias"] is None and tag not in biases]
    blind = [tag for tag in blind if not any(tag in bias["alternatives"] for bias in biases.values())]
    if blind:
        yield (
            f"These readings cannot show a bias in {', '.join(blind)}. One there would pass into the estimates, and "
            "is not in their standard errors."
        )


def _of_sigmas(estimate: Estimate) -> Iterator[str]:
    instruments = estimate.record.instruments
    if exact := [i.tag for i in instruments if i.is_input and not i.is_stated]:
        yield f"No sigma is stated for {', '.join(exact)}, so they count as exact, and the errors may be too small."
    if guessed := [i.tag for i in instruments if not (i.is_input or i.is_stated)]:
        yield f"No sigma is stated for {', '.join(guessed)}, so each takes its own scatter about the model."
    if estimate.biases.scale > 1:
        yield (
            f"The readings scatter {estimate.biases.scale:.2g} times as much as their sigmas allow, so the standard "
            "errors are widened as much. The sigmas are too small, the noise is slow, or the case is not this plant."
        )


def _of_windows(estimate: Estimate, trends: Mapping[str, Trend]) -> Iterator[str]:
    record, status = estimate.record, estimate.status
    if count := int(np.sum(record.reason == NOT_SOLVED)):
        yield f"The case could not be solved at {count} time(s), which are left out. {estimate.tangents.failure}"
    if (share := float(np.mean(record.reason == UPSET))) > 0.1:
        yield f"{100 * share:.0f} % of the times are left out as upsets: the plant is seldom at rest, or not this case."
    if count := int(np.sum(status == MISFIT)):
        yield f"In {count} window(s) no value of what is tracked fits the readings, so they have none."
    if count := int(np.sum(status == UNDETERMINED)):
        yield f"In {count} window(s) the readings that are left do not determine what is tracked."
    if (late := record.windows - 1 - int(estimate.ok[-1])) > 1:
        yield f"The last {late} windows have no value, so 'today' is {record.iso(record.edges[estimate.ok[-1]])[:10]}."
    if not trends:
        yield f"A trend and a forecast need {FEWEST} windows with a value, and there are {len(estimate.ok)}."
    for name in (name for name, trend in trends.items() if trend.ends_oddly):
        yield (
            f"In the last window {name} is off its trend, which may be the start of a sudden change. Today's value is "
            "that window's own; the forecast follows the trend."
        )
