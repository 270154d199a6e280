"""Values relative to the case's own, wherever an input takes a value."""

import pytest
from pytest import approx

from synloop.errors import InputError

FLOW, INLET = "feed.flow", "bed.1.inlet_temperature"


@pytest.fixture(scope="module")
def case(example):
    return example("three-bed")


@pytest.mark.parametrize(
    ("name", "text", "factor", "step"),
    [
        (FLOW, "0.5 x", 0.5, 0),
        (FLOW, "10 % less", 0.9, 0),
        (FLOW, "3.6 t/h more", 1, 1),
        (INLET, "18 degF more", 1, 10),
        ("feed.pressure", "5 barg less", 1, -5e5),
        ("feed.composition.NH3", "2×", 2, 0),
    ],
)
def test_a_value_is_set_from_the_cases_own_each_time(case, name, text, factor, step):
    found = [
        case.solve({name: text})[name],
        case.solve({name: text})[name],
        case.with_values({name: text}).inputs[name],
    ]
    assert found == approx([factor * case.inputs[name] + step] * 3)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (FLOW, "50 %", 'like "0.5 x"'),
        (FLOW, "110 % less", "must be positive"),
        ("catalyst.activity", "5 % more", "percentage points"),
        (INLET, "5 % more", "depends on the scale"),
        ("bed.1.diameter", "2 x", "no input to start from"),
    ],
)
def test_what_is_unclear_is_refused(case, name, text, message):
    with pytest.raises(InputError, match=message):
        case.solve({name: text})


def test_in_ranges(case):
    assert case.sweep({FLOW: "0.5:1:3 x"})[FLOW] / case.inputs[FLOW] == approx([0.5, 0.75, 1])
    assert case.sweep({"bed.*.volume": "1:2:2 x"})["bed.2.volume"] == approx([7.2, 14.4])
    best = case.optimize(vary={INLET: ("5 K less", "5 K more")})
    assert best[INLET] == approx(case.inputs[INLET] + 5) == best.case.optimize()[INLET]
    assert case.fit(parameters={"catalyst.alpha": ("0.5 x", "0.9 x")})["catalyst.alpha"] == approx(0.9 * 0.66)


@pytest.mark.parametrize(
    "table",
    [f"{FLOW},{INLET}\n0.5 x,10 K more\n1.1 x,5 K less\n", f"{FLOW} [x];{INLET} [K more]\n0,5;10\n1,1;-5\n"],
)
def test_in_a_table_of_points(case, table, tmp_path):
    (tmp_path / "points.csv").write_text(table)
    sweep = case.sweep(tmp_path / "points.csv")
    assert sweep[FLOW] / case.inputs[FLOW] == approx([0.5, 1.1])
    assert sweep[INLET] - case.inputs[INLET] == approx([10, -5])


def test_a_price_keeps_its_currency(example):
    assert '"900 USD/t"' in example("loop").with_values({"prices.ammonia": "2 x"}).to_toml()


def test_a_star_frees_each_bed_of_a_plant(example):
    plant, activities = example("interbed"), {"unit.bed1.activity": 0.9, "unit.bed2.activity": 0.7}
    made = plant.solve(activities)
    targets = {name: made[name] for name in ("stream.bed1_out.temperature", "stream.effluent.temperature")}
    assert plant.solve(specify=targets, free=["unit.*.activity"]).free == approx(activities)
