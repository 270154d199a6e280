"""Stars in names, and units in ranges, in every study."""

import pandas as pd
import pytest
from pytest import approx

import synloop
from synloop.quantities.fields import Si
from synloop.quantities.names import expanded, is_difference
from synloop.schema.specify import ends_of

BEDS = (1, 2, 3)


@pytest.fixture(scope="module")
def case():
    return synloop.load("three-bed")


def test_a_star_is_one_part_and_a_name_of_its_own_wins():
    names = ["unit.a.activity", "unit.b.activity", "unit.b.c.activity", "unit.a.y.NH3"]
    assert expanded({"unit.b.activity": 2, "unit.*.activity": 1}, names) == {names[1]: 2, names[0]: 1}
    assert [is_difference(n) for n in ("unit.a.pressure_drop", "bed_dT", "unit.drop.pressure")] == [True, True, False]


def test_specify_counts_every_match(case):
    found = case.solve(specify={"bed.*.outlet_temperature": "480 degC"}, free="bed.*.inlet_temperature=300:480 degC")
    assert [found[f"bed.{n}.outlet_temperature"] for n in BEDS] == approx([753.15] * 3)
    with pytest.raises(synloop.InputError, match=r"1 fixed \(conversion\) and 3 free"):
        case.solve(specify={"conversion": 0.3}, free=["bed.*.activity"])
    with pytest.raises(synloop.InputError, match="3 free"):
        case.with_values({"specify": {"fix": {"conversion": 0.3}, "free": ["bed.*.activity"]}}).optimize()


def test_a_fit_has_a_parameter_for_each_match(case):
    """The data are the model's own, so the fit must give back the activities that made them."""
    activities = {f"bed.{n}.activity": a for n, a in zip(BEDS, (0.9, 0.7, 0.8), strict=True)}
    made = case.solve(activities)
    data = pd.DataFrame({f"bed.{n}.outlet_temperature [K]": [made[f"bed.{n}.outlet_temperature"]] for n in BEDS})
    fit = case.fit(
        data,
        {"bed.*.activity": (0.5, 1.5)},
        sigma={"bed.*.outlet_temperature": "2 K", "bed.3.outlet_temperature": "1 K"},
        at_most={"bed.*.outlet_temperature": "900 K"},
    )
    assert {name: fit[name] for name in fit.parameters} == approx(activities, rel=1e-3)
    assert fit.residuals["sigma"].tolist() == [2, 2, 1]


@pytest.mark.parametrize("ends", ["350:480 degC", ["350", "480 degC"], [350, "480 degC"], ["350 degC to 480"]])
def test_a_unit_given_once_holds_for_both_ends(ends):
    assert ends_of(ends) == ["350 degC", "480 degC"]


def test_a_number_that_has_a_meaning_keeps_it():
    assert ends_of([Si(600), "480 degC"]) == [600, "480 degC"]
    assert ends_of([0.1, "30 %"]) == [0.1, "30 %"]


def test_studies_say_what_they_assume(case):
    outcomes = [
        case.solve(specify={"production": "60 Mlb/h"}, free=["feed.flow"]),
        case.sweep({"feed.flow": "220:240:2 Mlb/h"}),
        case.optimize(maximize="production", vary={"feed.flow": "220:240 Mlb/h"}, at_most={}, totals={}),
    ]
    assert all("is taken as a thousand" in " ".join(outcome.warnings) for outcome in outcomes)
