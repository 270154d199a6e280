from functools import cache

import numpy as np
import pytest
from oracle import Plant
from scipy.optimize import minimize, minimize_scalar

import synloop
from synloop import InputError, SolveError
from synloop.studies.optimize.response import Response
from synloop.studies.optimize.tracking import Tracker

INLETS = [f"bed.{number}.inlet_temperature" for number in (1, 2, 3)]
TOP, MARGIN = "converter.inlet_temperature", "blow_out_margin"


def independent_optimum(case, ranges, limit=800.0):
    """SLSQP with finite differences, around the integration that shares no code with synloop."""
    low, high = np.array(list(ranges.values())).T

    @cache
    def plant(z):
        return Plant(case.inputs | dict(zip(ranges, low + z * (high - low), strict=True))).multibed()

    def room(z):
        return [(limit - plant(tuple(z))[f"bed.{n}.outlet_temperature"]) / 100 for n in (1, 2, 3)]

    found = minimize(
        lambda z: -30 * plant(tuple(z))["conversion"],
        np.full(len(low), 0.5),
        method="SLSQP",
        bounds=[(0, 1)] * len(low),
        constraints={"type": "ineq", "fun": room},
        options={"eps": 1e-4, "ftol": 1e-8},
    )
    return dict(zip(ranges, low + found.x * (high - low), strict=True)), -found.fun / 30


def test_three_beds_agree_with_an_independent_search(example):
    case = example("three-bed")
    optimum = case.optimize()
    inlets, conversion = independent_optimum(case, dict.fromkeys(INLETS, (600, 773)))
    assert optimum.inputs == pytest.approx(inlets, abs=0.1)
    assert optimum["conversion"] == pytest.approx(conversion, abs=2e-5)
    assert list(optimum.inputs.values()) == pytest.approx([671.2, 693.4, 690.7], abs=1)
    assert optimum["bed.1.max_temperature"] == pytest.approx(800, abs=0.01)
    assert optimum.start == pytest.approx(case.solve().values)
    assert optimum.case.solve().values == pytest.approx(optimum.values, rel=1e-8)


def test_quench_shares_agree_with_an_independent_search(example):
    case = example("quench")
    optimum = case.optimize()
    ranges = {INLETS[0]: (600, 773), "bed.2.quench": (0, 0.45), "bed.3.quench": (0, 0.45)}
    inputs, conversion = independent_optimum(case, ranges)
    assert optimum["conversion"] == pytest.approx(conversion, abs=5e-5)
    assert optimum.inputs == pytest.approx(inputs, rel=0.02)


def test_shadow_prices_are_the_slopes_of_the_optimum(example):
    def solve(limit=790.0, total=19.0, hottest=680.0):
        return example("three-bed").optimize(
            vary={"bed.*.volume": [1, 15], "bed.*.inlet_temperature": [600, 773], INLETS[2]: [600, hottest]},
            at_most={"max_temperature": limit},
            totals={"bed.*.volume": total},
        )

    optimum = solve()
    assert (optimum["catalyst_volume"], optimum[INLETS[2]]) == pytest.approx((19, 680), abs=1e-6)
    pairs = {
        "max_temperature": (solve(limit=790.5), solve(limit=789.5)),
        "bed.*.volume": (solve(total=19.5), solve(total=18.5)),
        INLETS[2]: (solve(hottest=680.5), solve(hottest=679.5)),
    }
    slopes = {name: above["conversion"] - below["conversion"] for name, (above, below) in pairs.items()}
    assert optimum.shadow_prices == pytest.approx(slopes, rel=0.01)


def test_the_lowest_peak_is_the_dual_of_a_limit_on_it(example):
    case = example("three-bed")
    lowest = case.optimize(minimize="max_temperature", at_least={"conversion": 0.28}, at_most={})
    assert [lowest[f"bed.{n}.max_temperature"] for n in (1, 2)] == pytest.approx([lowest["max_temperature"]] * 2)
    dual = case.optimize(at_most={"max_temperature": lowest["max_temperature"]})
    assert dual["conversion"] == pytest.approx(0.28, abs=1e-6)
    assert dual.shadow_prices["max_temperature"] * lowest.shadow_prices["conversion"] == pytest.approx(1, rel=1e-3)


def test_a_peak_can_have_a_floor_and_an_idle_input_is_named(example):
    case = example("three-bed")
    assert case.optimize(at_least={"max_temperature": 820}, at_most={})["max_temperature"] == pytest.approx(820)
    hottest = case.optimize(maximize="max_temperature", at_most={})
    assert hottest[INLETS[0]] == 773
    assert any(warning.startswith(f"{INLETS[2]} affects neither") for warning in hottest.warnings)


def test_a_limit_of_zero(example):
    optimum = example("three-bed").optimize(at_least={"bed.2.duty": 0})
    assert optimum[INLETS[1]] == pytest.approx(optimum["bed.1.outlet_temperature"])


def test_a_limit_holds_between_mesh_points(example):
    case = example("autothermal")
    optimum = case.optimize(maximize=TOP, at_most={"max_temperature": 790})
    along = Plant(optimum.case.inputs).autothermal(optimum[TOP], points=2000)
    assert along["max_temperature"] == pytest.approx(790, abs=0.05)


def test_an_optimum_that_needs_another_mesh_is_what_a_solve_gives(example):
    optimum = example("three-bed").with_values({"feed.flow": 8.0}).optimize(at_most={"max_temperature": 786})
    assert optimum["max_temperature"] < 786.01
    assert optimum.case.solve().values == pytest.approx(optimum.values, rel=1e-8)
    assert Plant(optimum.case.inputs).multibed()["conversion"] == pytest.approx(optimum["conversion"], abs=3e-4)


def test_second_derivatives_agree_with_differences_of_the_exact_gradient(example):
    simulator = example("quench").simulator
    steps = {INLETS[0]: 0.01, "bed.2.quench": 1e-4, "feed.composition.NH3": 1e-5}
    inputs = {name: 1e4 * step for name, step in steps.items()}
    response = Response(Tracker(simulator, simulator.solve()), inputs, ["conversion", "outlet.y.NH3"])
    x, h = np.array([simulator.inputs[name] for name in steps]), np.diag(list(steps.values()))
    differences = [(response(x + dx).derivatives[0] - response(x - dx).derivatives[0]) @ h / 2 for dx in h]
    hessians = h @ response(x).derivatives[1] @ h
    assert hessians == pytest.approx(np.transpose(differences, (1, 0, 2)), rel=0.02, abs=1e-12)


def test_the_margin_to_blow_out(example):
    case = example("autothermal")
    optimum, plant = case.optimize(), Plant(case.inputs)
    blow_out = minimize_scalar(lambda top: plant.autothermal(top)["feed.temperature"], bounds=(620, 680)).fun
    assert (optimum[TOP], optimum["feed.temperature"]) == pytest.approx((661, 453.3), abs=1)
    assert optimum.to_dict()["values"][MARGIN] == pytest.approx(optimum["feed.temperature"] - blow_out, abs=0.05)
    assert any("6.5 K above blow-out" in warning for warning in optimum.warnings)

    safe = case.with_values({TOP: 560}).optimize(vary={TOP: [500, 750]}, at_least={MARGIN: "20 degC"})
    assert safe.start[MARGIN] < 0
    assert safe["feed.temperature"] == pytest.approx(blow_out + 20, abs=0.05)


def test_with_the_feed_given_the_optimum_stays_on_the_branch_that_a_solve_returns(example):
    case = example("morud-skogestad")
    lowest = case.optimize(minimize="feed.pressure", vary={"feed.pressure": ["100 bar", "250 bar"]})
    assert lowest["feed.pressure"] == pytest.approx(167.8e5, abs=1e5)
    assert lowest.case.solve()["production"] == pytest.approx(lowest["production"])
    assert case.solve({"feed.pressure": lowest["feed.pressure"] - 0.5e5})["production"] < 0.1 * lowest["production"]

    optimum = case.optimize(maximize="production", vary={"bed.*.quench": [0, 0.4]}, at_least={MARGIN: 30})
    cooler = [optimum.case.solve({"feed.temperature": 523.15 - drop})["production"] for drop in (29.8, 30.2)]
    assert cooler[1] < 1 < 10 < cooler[0]


def test_a_specification_holds_at_the_optimum(example):
    fixed = {"fix": {"bed.1.outlet_temperature": "780 K"}, "free": [INLETS[0]]}
    optimum = example("three-bed").with_values({"specify": fixed}).optimize()
    assert optimum["bed.1.outlet_temperature"] == pytest.approx(780)
    assert optimum.case.solve().values == pytest.approx(optimum.values, rel=1e-6)


def test_multistart_is_seeded_and_finds_the_better_of_two_optima(example):
    case = example("three-bed")
    problem = {"minimize": "conversion", "vary": {INLETS[2]: [600, 720]}, "at_most": {}}
    local = case.with_values({INLETS[2]: 710}).optimize(**problem)
    best, again = (case.with_values({INLETS[2]: 710}).optimize(**problem, starts=4) for _ in range(2))
    assert (local[INLETS[2]], best[INLETS[2]]) == (720, 600)
    assert best["conversion"] < local["conversion"]
    assert [s["values"][INLETS[2]] for s in best.to_dict()["starts"]] == [
        s["values"][INLETS[2]] for s in again.to_dict()["starts"]
    ]
    assert any("poorer local optimum" in warning for warning in best.warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"at_least": {"conversion": 0.35}}, r"the limit conversion at least 35 % \(nearest: 30\.4"),
        ({"at_most": {"max_temperature": 640}}, r"the limit max_temperature at most 640 K \(nearest: 667\."),
        ({"vary": {"bed.*.volume": [1, 5]}, "totals": {"bed.*.volume": 20}}, "allow only 3 m³ to 15 m³"),
    ],
)
def test_an_infeasible_problem_names_the_limit(example, settings, message):
    with pytest.raises(SolveError, match=message):
        example("three-bed").optimize(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"maximize": "convertion"}, "Did you mean 'conversion'"),
        ({"maximize": "conversion", "minimize": "production"}, "not both"),
        ({"vary": {}}, "vary is missing"),
        ({"vary": INLETS}, "should be a table"),
        ({"vary": {INLETS[0]: 600}}, "not a range"),
        ({"vary": {INLETS[0]: [700, 600]}}, "is empty"),
        ({"vary": {INLETS[0]: [600, float("inf")]}}, "not a finite number"),
        ({"vary": {INLETS[0]: [-5, 700]}}, "out of range"),
        ({"vary": {"conversion": [0, 1]}}, "not an input"),
        ({"vary": {"mesh.elements": [2, 9]}}, "not an input"),
        ({"at_most": {"max_temperature": "8 bar"}}, "wrong kind of unit"),
        ({"at_least": {"max_temperature": 900}}, "is above at_most"),
        ({"at_least": {MARGIN: 5}}, "heats its own feed"),
        ({"totals": {"bed.*.volume": 20}}, "no term"),
        ({"totals": {"bed.1.volume + conversion": 20}}, "different units"),
        ({"starts": 0}, "starts"),
    ],
)
def test_mistakes_are_named(example, settings, message):
    with pytest.raises(InputError, match=message):
        example("three-bed").optimize(**settings)


def test_the_command_saves_a_case_that_runs_to_the_optimum(command, tmp_path):
    status, data, _ = command("optimize", "three-bed", "--at-most", "max_temperature=790 K", "--json", "--out", "best")
    assert (status, data["status"]) == (0, "converged")
    assert [(limit["name"], limit["limit"]) for limit in data["active"]] == [("max_temperature", 790)]
    assert data["start"]["values"][INLETS[0]] == 658.15
    saved = synloop.load(tmp_path / "best" / "optimum.toml")
    assert saved.solve().values == pytest.approx(data["values"], rel=1e-8)
    assert saved.optimize().inputs == pytest.approx(data["inputs"], abs=0.01)


def test_the_command_tells_infeasible_from_invalid(command):
    status, _, error = command("optimize", "autothermal", "--at-least", "conversion=40 %")
    assert (status, "conversion at least 40 %" in error) == (1, True)
    assert command("optimize", "morud-skogestad")[0] == 2
    assert "has no unit" in command("optimize", "three-bed", "--vary", f"{INLETS[0]}=600:700")[2]


@pytest.mark.parametrize(("name", "conversion"), [("three-bed", 0.3045), ("autothermal", 0.3032)])
def test_the_reference_cases(shared, name, conversion):
    assert synloop.load(shared / "cases" / f"{name}.toml").optimize()["conversion"] == pytest.approx(
        conversion, abs=2e-3
    )


def test_an_optimum_with_a_rate_law_in_python_is_read_by_name_and_saved(tmp_path):
    law = synloop.RateLaw({"N2": -1, "H2": -3, "NH3": 2}, lambda gas, k: 1e-3 * gas.concentration("N2"))
    feed = {"flow": "100 mol/s", "pressure": 1e7, "composition": {"N2": 0.25, "H2": 0.75}}
    bed = {"volume": 1.0, "inlet_temperature": 650}
    case = synloop.load({"flowsheet": "multibed", "feed": feed, "catalyst": {"rate": law}, "bed": [bed]})
    optimum = case.optimize(maximize="conversion", vary={"bed.1.volume": (0.5, 2.0)})
    assert "conversion" in optimum and "nothing" not in optimum and list(optimum) == list(optimum.values)
    saved = {path.name for path in optimum.save(tmp_path)}
    assert "result.json" in saved and "optimum.toml" not in saved
