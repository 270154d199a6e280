import pandas as pd
import pytest
from oracle import Plant
from scipy.optimize import brentq, minimize_scalar

import synloop
from synloop import InputError

FEED, TOP, U = "feed.temperature", "converter.inlet_temperature", "converter.heat_transfer_coefficient"


@pytest.fixture(scope="module")
def at_480(example):
    return example("autothermal").with_values({FEED: 480})


@pytest.fixture(scope="module")
def curve(at_480):
    return at_480.steady_states()


def extreme(function, near, sign):
    """The least (sign 1) or greatest (-1) value within 15 K."""
    return sign * minimize_scalar(lambda x: sign * function(x), bounds=(near - 15, near + 15)).fun


def test_the_autothermal_converter_meets_its_reference_values(curve):
    assert [state.kind for state in curve.states] == ["extinguished", "unstable", "ignited"]
    assert [state.stable for state in curve.states] == [True, False, True]
    assert [state[TOP] for state in curve.states] == pytest.approx([487.9, 591.8, 688.6], abs=0.2)
    assert [state["conversion"] for state in curve.states] == pytest.approx([0.016, 0.195, 0.296], abs=1e-3)
    found = {turn.kind: turn[FEED] for turn in curve.turning_points}
    assert found == pytest.approx({"ignition": 503.2, "blow-out": 446.8}, abs=0.1)
    assert curve["conversion"] == curve.states[2]["conversion"]


def test_the_whole_curve_agrees_with_shooting(at_480, curve):
    plant = Plant(at_480.inputs)

    def feed(top):
        return plant.autothermal(top)[FEED]

    ignition, blow_out = curve.turning_points
    assert ignition[FEED] == pytest.approx(extreme(feed, ignition[TOP], -1), abs=0.02)
    assert blow_out[FEED] == pytest.approx(extreme(feed, blow_out[TOP], 1), abs=0.02)
    frame = curve.frame
    assert set(frame["branch"]) == {1} and (frame[FEED].iloc[0], frame[FEED].iloc[-1]) == pytest.approx(curve.between)
    assert list(frame[FEED][::6]) == pytest.approx([feed(top) for top in frame[TOP][::6]], abs=0.05)
    assert (frame["stable"] == ~frame[TOP].between(ignition[TOP], blow_out[TOP])).all()


@pytest.mark.parametrize(
    ("name", "between"), [("feed.flow", (6.5, 8.0)), ("catalyst.activity", (0.6, 0.9)), (U, "400:600 W/m^2/K")]
)
def test_blow_out_in_other_inputs_agrees_with_shooting(at_480, name, between):
    found = at_480.steady_states(name, between)
    [turn] = found.turning_points
    plant = Plant(at_480.inputs | {name: turn[name]})
    assert turn.kind == "blow-out" and turn[FEED] == pytest.approx(480, abs=1e-4)
    assert extreme(lambda top: plant.autothermal(top)[FEED], turn[TOP], 1) == pytest.approx(480, abs=0.03)
    assert set(found.frame["branch"]) == {1, 2}, "the cold branch is not connected within this range"
    assert len(found.states) == 3


def test_co_current_tubes_agree_with_shooting(example):
    case = example("autothermal").with_values({"converter.flow_pattern": "co-current"})
    found, plant = case.steady_states(), Plant(case.inputs)

    def feed(top):
        return brentq(lambda feed: plant.autothermal(top, feed)[TOP] - top, 400, top, xtol=1e-5)

    [state] = found.states
    assert (state[TOP], state[FEED]) == pytest.approx((694.15, feed(694.15)), abs=0.05)
    assert [turn.kind for turn in found.turning_points] == ["ignition", "blow-out"]
    for turn, sign in zip(found.turning_points, (-1, 1), strict=True):
        assert turn[FEED] == pytest.approx(extreme(feed, turn[TOP], sign), abs=0.03)


def test_morud_and_skogestad_lose_the_ignited_state_at_low_pressure(example):
    case = example("morud-skogestad")
    found = case.steady_states("feed.pressure", ("150 bar", "210 bar"))
    assert [state["production"] for state in found.states] == pytest.approx([0.62, 12.25, 16.19], abs=0.05)
    [turn] = found.turning_points
    assert (turn.kind, turn["feed.pressure"]) == ("blow-out", pytest.approx(167.8e5, abs=1e5))


def test_blow_out_in_a_quench_share_is_where_a_plain_solve_goes_out(example):
    case = example("morud-skogestad")
    [turn] = case.steady_states("bed.1.quench", "30:45 %").turning_points
    below, above = (case.solve({"bed.1.quench": turn["bed.1.quench"] + step}) for step in (-1e-4, 1e-4))
    assert below["conversion"] > 0.2 > 0.02 > above["conversion"]


def test_a_case_on_the_unstable_branch_keeps_its_own_state(example):
    found = example("autothermal").with_values({TOP: 600}).steady_states(between=(470, 480))
    assert [state.kind for state in found.states] == ["extinguished", "unstable", "ignited"]
    assert found[TOP] == pytest.approx(600, abs=1e-3) and "unstable" in found.warnings[0]
    assert not found.turning_points and set(found.frame["branch"]) == {1, 2, 3}


def test_weak_cooling_gives_one_state(example):
    found = example("autothermal").with_values({U: 50}).steady_states(between=(560, 680))
    assert len(found.states) == 1 and not found.turning_points and found.frame["stable"].all()
    assert "no turning points" in found.summary


def test_without_a_heat_recycle_there_is_one_state(example):
    found = example("three-bed").steady_states()
    data = found.to_dict()
    assert [state["values"] for state in data["states"]] == [data["values"]] and data["turning_points"] == []
    assert "one steady state and no turning points" in " ".join(str(found).split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("feed.presure",), "Did you mean 'feed.pressure'"),
        (("properties.eos",), "not a numeric input"),
        ((FEED, "400:500"), "has no unit"),
        ((FEED, "400:500:9 K"), "not a range"),
        ((FEED, 400), "not a range"),
        ((FEED, (450, "450 K")), "the same"),
        (("feed.flow", (0, 5)), "must be positive"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_compiled(arguments, message, no_compiling):
    case = synloop.load("autothermal")
    with pytest.raises(InputError, match=message):
        case.steady_states(*arguments)


def test_the_command_prints_and_saves_the_curve(command, at_480, monkeypatch, tmp_path):
    monkeypatch.setattr(synloop, "load", lambda _: at_480, raising=False)
    status, data, _ = command("steady-states", "case", "--vary", f"{FEED}=440:490 K", "--json", "--out", "out")
    assert status == 0 and [state["stable"] for state in data["states"]] == [True, False, True]
    assert [state["values"][FEED] for state in data["states"]] == [480] * 3
    [turn] = data["turning_points"]
    assert (turn["kind"], turn["values"][FEED]) == ("blow-out", pytest.approx(446.8, abs=0.1))
    saved = pd.read_csv(tmp_path / "out" / "curve.csv")
    assert len(saved) == sum(map(len, data["branches"])) and saved[f"{FEED} [K]"].round(5).between(440, 490).all()
    assert (tmp_path / "out" / "steady_states.png").stat().st_size > 10_000


def test_the_plot_dashes_the_unstable_part(curve):
    lines = curve.plot().axes[0].lines
    assert [line.get_linestyle() for line in lines[:3]] == ["-", "--", "-"]
    assert lines[1].get_xdata()[[0, -1]] == pytest.approx([turn[FEED] - 273.15 for turn in curve.turning_points])
