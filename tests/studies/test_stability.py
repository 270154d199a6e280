"""Eigenvalues, Hopf points and the growth rate as a limit, against an independent method of lines."""

import math
import pickle
import re

import ht
import pytest
from wave_oracle import Converter

import synloop
from synloop.engine.stored import from_bytes, to_bytes
from synloop.engine.system import System
from synloop.models.film import Film
from synloop.models.storage import thermal_lag
from synloop.properties import Fluid
from synloop.properties.transport import thermal_conductivity, viscosity

PRESSURE, TOP = "feed.pressure", "bed.1.inlet_temperature"
CONTROL = {"measure": TOP, "adjust": "bed.1.quench", "gain": "-0.005 1/K", "integral_time": "2 min"}


@pytest.fixture(scope="module")
def case(example):
    return example("oscillation")


@pytest.mark.parametrize(("bar", "lag"), [(200, 10.0), (170, 10.0), (190, 1.0), (175, 60.0)])
def test_rightmost_eigenvalues_are_those_of_the_method_of_lines(case, bar, lag):
    found = case.with_values({PRESSURE: bar * 1e5, "catalyst.thermal_lag": lag}).stability()
    expected = Converter(32, lag).eigenvalues(bar)
    assert found.eigenvalues[:2] == pytest.approx(expected[:2], abs=1e-5)
    assert found.stable == (expected[0].real < 0)
    assert found.period == (pytest.approx(2 * math.pi / expected[0].imag, 1e-3) if expected[0].imag else None)


def test_a_coarse_mesh_is_refined_or_else_owned_up_to(case):
    coarse = {PRESSURE: 170e5, "mesh.elements": 2, "mesh.points": 2, "mesh.tolerance": 100.0}
    refined = case.with_values(coarse).stability()
    assert refined.growth_rate == pytest.approx(0.000270, abs=3e-5)
    held = case.with_values(coarse | {"mesh.refine": False}).stability()
    assert any("mesh error in the slowest wave" in text for text in held.warnings)


def test_heat_that_never_returns_fades_with_the_lag_on_any_mesh(example):
    case = example("three-bed").with_values({"catalyst.heat_capacity": 2e6, "catalyst.thermal_lag": 4.0})
    found = case.stability()
    assert (found.stable, found.growth_rate, found.period) == (True, pytest.approx(-0.25), None)


def test_the_steady_state_is_that_of_the_steady_model(case, example):
    stored, plain = case.solve().values, example("morud-skogestad").solve().values
    assert {name: stored[name] for name in plain} == pytest.approx(plain, rel=1e-10)


def test_run_warns_only_of_a_state_that_will_oscillate(case, example):
    def remarks(result):
        return [text for text in result.warnings if "oscillat" in text]

    assert remarks(case.solve()) == []
    assert "will oscillate, with a period of 6.69 min" in remarks(case.solve({PRESSURE: 170e5}))[0]
    assert "not known without catalyst.heat_capacity" in remarks(example("morud-skogestad").solve())[0]
    for ask in (
        synloop.Case.stability,
        lambda plain: plain.optimize(minimize="growth_rate", vary={PRESSURE: [2e7, 3e7]}),
    ):
        with pytest.raises(synloop.InputError, match=r"catalyst\.heat_capacity"):
            ask(example("morud-skogestad"))


def test_the_hopf_point_parts_the_stable_states_from_the_others(case):
    found = case.steady_states(PRESSURE, ("160 bar", "200 bar"))
    (hopf,) = found.to_dict()["hopf_points"]
    pair = Converter(24).eigenvalues(hopf["values"][PRESSURE] / 1e5)[0]
    assert (pair.real, hopf["period"]) == (pytest.approx(0, abs=2e-6), pytest.approx(2 * math.pi / pair.imag, 1e-3))
    ignited = found.frame[found.frame[TOP] > found.turning_points[0][TOP]]
    assert (ignited["stable"] == (ignited[PRESSURE] > hopf["values"][PRESSURE])).all()
    assert [state.stable for state in found.states] == [True, False, True]


def test_a_limit_on_the_growth_rate_gives_an_optimum_that_can_be_run(case):
    ask = {"maximize": "production", "vary": {"bed.1.quench": [0.1, 0.4], "bed.2.quench": [0.1, 0.25]}}
    edge, safe = case.optimize(**ask), case.optimize(**ask, at_most={"growth_rate": "-0.002 1/s"})
    assert edge["growth_rate"] > 0
    assert any("will oscillate" in text for text in edge.warnings)
    assert safe.case.stability().growth_rate == pytest.approx(-0.002, abs=1e-6)
    nearby = case.optimize(**ask, at_most={"growth_rate": -0.00201})
    slope = (safe["production"] - nearby["production"]) / 1e-5
    assert safe.shadow_prices["growth_rate"] == pytest.approx(slope, rel=0.02)


def test_a_controller_is_among_the_eigenvalues(case):
    low = case.with_values({PRESSURE: 170e5})
    assert not low.stability().stable
    held = low.with_values({"dynamics.control.top": CONTROL})
    assert held.stability().stable
    assert not any("oscillate" in text for text in held.solve().warnings)
    assert not held.with_values({"dynamics.control.top.gain": "0.001 1/K"}).stability().stable
    hotter = held.with_values({"dynamics.control.top.set_point": "640 K"}).stability()
    assert hotter[TOP] == pytest.approx(640)
    assert low.solve({"bed.1.quench": hotter["bed.1.quench"]})[TOP] == pytest.approx(640, abs=1e-3)


def test_the_lag_is_worked_out_where_none_is_given(case):
    estimated = case.with_values({"catalyst.thermal_lag": None, "catalyst.particle_diameter": "8 mm"})
    assert any("thermal_lag is not given" in text for text in estimated.stability().warnings)
    poor, good = (estimated.solve({"catalyst.pellet_conductivity": k})["bed.1.thermal_lag"] for k in (1.0, 1e4))
    assert poor - good == pytest.approx(2.42e6 * 0.008**2 / (60 * 0.54), rel=1e-3)
    assert 0.5 < good < 5


def test_the_lag_of_the_film_is_that_of_wakao_and_kagei():
    y, flux, size = {"N2": 0.23, "H2": 0.69, "NH3": 0.08}, 3.0, 0.006
    fluid = Fluid(list(y))
    gas = fluid.state(700.0, 200e5, y)
    cp, mu, k = gas.cp / gas.molar_mass, viscosity(fluid, gas), thermal_conductivity(fluid, gas)
    h = k / size * ht.Nu_Wakao_Kagei(flux * size / mu, cp * mu / k)
    film = Film(fluid, gas, {"N2": -0.5, "H2": -1.5, "NH3": 1.0}, "NH3", flux, size, 0.4)
    mixing = size / 2 / (flux * cp)  # a Peclet number of 2
    assert thermal_lag(film, 2e6, math.inf) == pytest.approx(2e6 * (size / (3.6 * h) + mixing), rel=0.05)


def test_a_disturbance_doubles_in_the_time_that_the_warning_says(case):
    said = " ".join(case.with_values({PRESSURE: 170e5}).stability().warnings)
    seconds = 60 * float(re.search(r"doubles every ([\d.]+) min", said)[1])
    assert math.exp(Converter(24).eigenvalues(170)[0].real * seconds) == pytest.approx(2, rel=0.03)


def test_the_motion_survives_the_cache_and_the_outcome_a_pickle(case):
    solution = case.solve().solution
    system = System(from_bytes(to_bytes(solution.system.model)), solution.sheet)
    again = type(solution)(system, solution.given, solution.w)
    assert again.spectrum.eigenvalues[:5] == pytest.approx(solution.spectrum.eigenvalues[:5])
    found = case.stability()
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_the_command(command):
    status, out, _ = command("stability", "oscillation", "--set", "feed.pressure=170 bar", "--json", "--out", "o")
    assert (status, out["stable"], out["period"]) == (0, False, pytest.approx(401.5, abs=0.2))
