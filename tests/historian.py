"""Generated readings with a known truth, for the tests of monitoring, its benchmark and its example."""

import numpy as np
import pandas as pd

import synloop

START = pd.Timestamp("2025-03-01")
TAGS = {  # name, unit, its size and zero in SI, sigma, and for an input its mean and swing
    "FI-101": ("feed.flow", "t/h", 1 / 3.6, 0.0, 0.5, 104.0, 4.0),
    "PI-102": ("feed.pressure", "bar", 1e5, 0.0, 0.3, 227.0, 4.0),
    "TI-111": ("bed.1.inlet_temperature", "degC", 1.0, 273.15, 0.5, 385.0, 3.0),
    "TI-121": ("bed.2.inlet_temperature", "degC", 1.0, 273.15, 0.5, 433.0, 3.0),
    "TI-131": ("bed.3.inlet_temperature", "degC", 1.0, 273.15, 0.5, 415.0, 3.0),
    "TI-112": ("bed.1.outlet_temperature", "degC", 1.0, 273.15, 0.7),
    "TI-122": ("bed.2.outlet_temperature", "degC", 1.0, 273.15, 0.7),
    "TI-132": ("bed.3.outlet_temperature", "degC", 1.0, 273.15, 0.7),
    "AI-140": ("outlet.y.NH3", "%", 0.01, 0.0, 0.08),
}


def converter():
    return synloop.load("three-bed").with_values({"catalyst.alpha": 0.66, "fit": None, "optimize": None})


def settings(tags=TAGS):
    return {
        "columns": {tag: f"{name} [{unit}]" for tag, (name, unit, *_) in tags.items()},
        "sigma": {tag: f"{sigma} {unit}" for tag, (_, unit, _, _, sigma, *_) in tags.items()},
    }


def truth(case, days, per_day, activity, tags=TAGS, tracked="catalyst.activity"):
    """What perfect instruments would read. Each input swings slowly, and `activity` is a function of the day."""
    time, rows = np.arange(round(days * per_day)) / per_day, []
    inputs = {tag: entry for tag, entry in tags.items() if len(entry) > 5}
    for day in time:
        given = {
            name: (mean + swing * np.sin(day * (0.35 + 0.17 * number) + 2 * number)) * size + zero
            for number, (name, _, size, zero, _, mean, swing) in enumerate(inputs.values())
        }
        result = case.solve({**given, tracked: float(activity(day))})
        rows.append([(result[name] - zero) / size for name, _, size, zero, *_ in tags.values()])
    index = (START + pd.to_timedelta(time, unit="D")).round("s").rename("Time")
    return pd.DataFrame(rows, index, list(tags))


def noisy(frame, seed, tags=TAGS):
    sigmas = np.array([tags[tag][4] for tag in frame])
    return (frame + sigmas * np.random.default_rng(seed).normal(size=frame.shape)).round(3)


def days_of(frame):
    return np.asarray((frame.index - START) / pd.Timedelta("1D"))


def errors(health, frame, activity, tracked="catalyst.activity"):
    """For each day with a value, the estimate less the mean truth, and the standard error."""
    true = pd.Series([activity(day) for day in days_of(frame)], frame.index).resample("1D").mean()
    found = health.frame.dropna()
    return (found[tracked] - true[found.index]).to_numpy(), found[f"{tracked} std error"].to_numpy()
