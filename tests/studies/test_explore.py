"""The sliders solve the case, and what is shown is always the state at the sliders or no state at all."""

import re

import pytest

import synloop
from synloop import InputError

INLET = "bed.1.inlet_temperature"


def page(widget):
    """All the HTML that a widget shows."""
    own = getattr(widget, "value", "")
    return (own if isinstance(own, str) else "") + "".join(map(page, getattr(widget, "children", ())))


def test_a_slider_in_the_user_s_unit_redraws_results_profiles_and_warnings(example):
    case = example("three-bed")
    view = case.explore({INLET: ("350 degC", "450 degC"), "feed.pressure": (150e5, 300e5)}, show=["max_temperature"])
    slider, before = view.sliders[INLET], page(view)
    assert (slider.min, slider.value, slider.max) == pytest.approx((350, 385, 450))
    assert view.result.values == pytest.approx(case.solve().values) and "temperature limit" not in before

    slider.value = 440
    expected, after = case.solve({INLET: "440 degC"}), page(view)
    assert view.result.values == pytest.approx(expected.values)
    assert f"{expected['max_temperature'] - 273.15:.2f}" in after and "temperature limit of 527 °C" in after
    start, now = re.findall(r'<polyline points="([^"]*)"', after)[:2]
    assert float(now.split()[0].split(",")[1]) < float(start.split()[0].split(",")[1])  # hotter is higher on the page

    view.reset()
    assert page(view) == before and view.changes == {name: case.inputs[name] for name in view.sliders}


def test_a_state_that_is_not_solved_shows_no_numbers(example):
    view = example("three-bed").explore({"feed.composition.N2": (0.1, 0.9), "feed.composition.H2": (0.1, 0.9)})
    view.sliders["feed.composition.N2"].value = 80
    assert view.result is None and "Not solved." in page(view) and not re.search("<svg|<table", page(view))
    view.sliders["feed.composition.H2"].value = 15
    assert view.result["feed.composition.N2"] == pytest.approx(0.8) and "Not solved" not in page(view)


@pytest.mark.parametrize(("name", "charts"), [("three-bed", 4), ("autothermal", 4), ("separator", 0)])
def test_sliders_and_ranges_are_chosen_where_none_are_given(example, name, charts):
    view = example(name).explore()
    assert view.sliders and all(slider.min < slider.value < slider.max for slider in view.sliders.values())
    assert view.result.values == pytest.approx(example(name).solve().values) and page(view).count("<svg") == charts


def test_a_slider_may_take_the_place_of_an_input_of_the_case(example):
    view = example("autothermal").explore("feed.temperature")
    assert view.result["conversion"] == pytest.approx(example("autothermal").solve()["conversion"])
    view.sliders["feed.temperature"].value = view.sliders["feed.temperature"].min
    assert view.result["conversion"] < 0.01  # blown out


@pytest.mark.parametrize(
    ("vary", "show", "message"),
    [
        (["feed.presure"], (), "Did you mean 'feed.pressure'"),
        ({INLET: ("450 degC", "350 degC")}, (), "is empty"),
        ({INLET: 700}, (), "needs a range"),
        ([], (), "Name from 1 to 30"),
        (3, (), "not a list of names"),
        ([INLET], "convertion", "Did you mean 'conversion'"),
    ],
)
def test_bad_requests_are_refused(example, vary, show, message):
    with pytest.raises(InputError, match=message):
        example("three-bed").explore(vary, show=show)


def test_without_ipywidgets_the_remedy_is_named(monkeypatch):
    monkeypatch.setattr("synloop.case.find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install ipywidgets"):
        synloop.load("three-bed").explore()
