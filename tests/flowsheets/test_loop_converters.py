"""Every kind of converter in the loop."""

import numpy as np
import pytest
from loop_oracle import CONSTANT_PAIRS, imbalances, solve_loop

from synloop import SolveError
from synloop.numerics.roots import brackets

KINDS = {
    "quench": {
        "bed": [{"volume": 30, "inlet_temperature": 673}, {"volume": 60, "quench": 0.3}],
        "loop.preheat_temperature": 520,
    },
    "exchanger": {
        "bed": [{"volume": 30, "quench": 0.1}, {"volume": 60, "quench": 0.2}],
        "exchanger": {"area": 300, "heat_transfer_coefficient": 536},
        "loop.preheat_temperature": 540,
    },
    "tubes": {
        "bed": None,
        "converter": {"volume": 80, "specific_area": 10, "heat_transfer_coefficient": 500, "inlet_temperature": 690},
    },
}


@pytest.fixture(scope="module")
def loops(example):
    base = example("loop").with_values({"optimize": None, "loop.purge_fraction": 0.05, **CONSTANT_PAIRS})
    return {kind: base.with_values(changes) for kind, changes in KINDS.items()}


def assert_balanced(result):
    assert max(map(abs, imbalances(result).values())) < 1e-8


@pytest.mark.parametrize("kind", KINDS)
def test_it_agrees_with_a_sequential_modular_calculation(loops, kind):
    result, expected = loops[kind].solve(), solve_loop(loops[kind].inputs, tolerance=1e-7, rtol=1e-8)
    del expected["tear"], expected["passes"]
    assert {name: result[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert_balanced(result)


def test_a_converter_that_heats_its_feed_comes_out_ignited_or_says_that_it_cannot(loops):
    case = loops["tubes"]
    by_top = case.solve()
    assert not any("unstable" in warning for warning in by_top.warnings)
    by_feed = case.solve({"loop.preheat_temperature": by_top["loop.preheat_temperature"]})
    assert by_feed["converter.inlet_temperature"] == pytest.approx(690, abs=1e-3)

    middle = case.solve({"converter.inlet_temperature": 610})
    assert "unstable" in middle.warnings[0]
    hottest = case.solve({"loop.preheat_temperature": middle["loop.preheat_temperature"]})
    assert hottest["converter.inlet_temperature"] > 690

    with pytest.raises(SolveError, match="cannot stay ignited with its feed at 57 °C"):
        case.solve({"loop.preheat_temperature": 330})


def test_pellets_and_friction_in_the_bed_cost_recycle_power(example):
    bed = {"volume": 1.0, "diameter": 0.4, "inlet_temperature": 660}
    changes = {"bed": [bed], "catalyst.effectiveness": "pellet", "catalyst.particle_diameter": "3 mm"}
    case = example("electrolysis-loop").with_values(changes | {"loop.compressor_stages": 1, "optimize": None})
    result = case.solve()
    assert_balanced(result)
    assert "Raise loop.compressor_stages" in " ".join(result.warnings)
    assert result["pressure_drop"] > 1e4
    assert result["vapor.pressure"] == pytest.approx(180e5 - 5e5 - result["pressure_drop"], rel=1e-10)
    head = (5e5 + result["pressure_drop"]) / 5e5
    frictionless = case.solve({"bed.1.diameter": 5.0})
    per_mole = [r["recycle_compressor.power"] / r["recycle.molar_flow"] for r in (result, frictionless)]
    assert per_mole[0] / per_mole[1] == pytest.approx(head, rel=0.01)
    with pytest.raises(SolveError, match="riction uses up the pressure"):
        case.solve({"bed.1.diameter": 0.05})


def test_the_scan_finds_a_crossing_between_its_points():
    (start, turn), (again, end) = brackets(lambda x: 0.01 - (x - 2.4) ** 2, np.arange(6.0))
    assert start < 2.3 < turn == again < 2.5 < end
    assert not list(brackets(lambda x: -0.01 - (x - 2.4) ** 2, np.arange(6.0)))
