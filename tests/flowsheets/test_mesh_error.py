"""The stated mesh error is the one that a much finer mesh shows."""

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("name", "changes"),
    [("three-bed", {"catalyst.activity": 3.0}), ("autothermal", {"feed.temperature": 447.2})],
)
def test_the_stated_error_is_the_true_one(example, name, changes):
    case = example(name).with_values(changes)
    result, fine = case.solve(), case.solve({"mesh": {"elements": 20, "points": 5, "tolerance": "0.001 K"}})
    places = np.linspace(0, result["catalyst_volume"], 401)
    errors = [result.at("temperature", x) - fine.at("temperature", x) for x in places]
    errors += [result[key] - fine[key] for key in result if key.endswith("temperature")]
    assert result.to_dict()["mesh_error"] == pytest.approx(max(map(abs, errors)), rel=0.2)
    assert fine.mesh_error < 0.1 * result.mesh_error and "mesh error is about" in str(result)


def test_an_integration_that_strays_gives_no_figure(example):
    y = {"NH3": 0.0791, "CH4": 0.047, "Ar": 0.0201, "N2": 0.198, "H2": 0.6558}
    feed = {"flow": "0.188 kg/s", "temperature": 532.6, "pressure": 120.2e5, "composition": y}
    result = example("autothermal").solve(
        {"feed": feed, "converter.inlet_temperature": None, "catalyst.activity": 2.19}
    )
    assert result.to_dict()["mesh_error"] is None and "could not be estimated" in str(result)
