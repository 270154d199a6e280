"""A catalyst by name has the activities that its plants give, and brings their spread."""

import math

import pytest

import synloop
from synloop.models.kinds import KINDS

ACTIVITY, IRON = "catalyst.activity", KINDS["commercial-iron"]
NAMED = {"catalyst.kind": "commercial-iron", "properties": {"package": "ammonia"}}


@pytest.mark.parametrize(
    ("plant", "more"), [("three-bed", []), ("autothermal", ["converter.heat_transfer_coefficient"])]
)
def test_the_calibration_can_be_repeated(example, plant, more):
    case = example(plant).with_values(NAMED)
    fit = case.fit(parameters=[ACTIVITY, *more])
    assert fit[ACTIVITY] == pytest.approx(IRON.activities[plant], abs=1e-3)
    if not more:
        low, high = case.uncertainty(method="first-order").intervals[ACTIVITY]
        a, b = IRON.activities.values()
        assert (low + high) / 2 == pytest.approx(math.sqrt(a * b))
        assert (high - low) / (low + high) == pytest.approx(1.96 * abs(math.log(a / b)) * math.sqrt(0.75), rel=1e-3)
        fitted = fit.case.uncertainty(method="first-order")
        assert fitted.intervals[ACTIVITY] == pytest.approx(fit.parameters[ACTIVITY]["interval"])


def test_a_kind_and_a_law_take_each_others_place(example):
    named = example("three-bed").with_values(NAMED)
    assert (named.inputs["catalyst.alpha"], named.spec.catalyst.effectiveness) == (0.64, "pellet")
    assert named.with_values({"catalyst.rate": "guacci"}).spec.catalyst.kind is None
    assert named.as_plant().spec.inputs["catalyst.catalyst.activity"].scatter == IRON.scatter
    for table, words in (
        ({"kind": "iron"}, "commercial-iron"),
        ({"kind": "commercial-iron", "rate": "guacci"}, "only one"),
    ):
        with pytest.raises(synloop.InputError, match=words):
            named.with_values({"catalyst": table})
