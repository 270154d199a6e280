import numpy as np
import pytest

import synloop
from synloop.models.kinetics import arrhenius
from synloop.reports.reaction_plane import ReactionPlane

R = 8.314462618


def butane_bed(stoichiometry, rate):
    return synloop.load(
        {
            "flowsheet": "multibed",
            "feed": {"flow": "1 mol/s", "pressure": 2e5, "composition": {"butane": 1.0}},
            "properties": {"eos": "ideal"},
            "catalyst": {"rate": synloop.RateLaw(stoichiometry, rate)},
            "bed": [{"volume": 0.01, "inlet_temperature": 600}],
        }
    ).solve()


def labels(result):
    return [text.get_text() for text in result.figures()["reaction-plane"].axes[0].get_legend().get_texts()]


def test_the_curves_of_a_reversible_first_order_reaction():
    def rate(gas, _):
        forward, reverse = arrhenius(1e6, 50e3, gas.temperature), arrhenius(1e9, 90e3, gas.temperature)
        return forward * gas.mole_fraction("butane") - reverse * gas.mole_fraction("isobutane")

    result = butane_bed({"butane": -1, "isobutane": 1}, rate)
    plane, K = ReactionPlane(result.solution), 1e-3 * np.exp(40e3 / R / 650)
    assert plane.equilibrium(650) == pytest.approx(K / (1 + K), rel=1e-6)
    assert plane.fastest(650) == pytest.approx(K / (K + 90 / 50), rel=1e-6)
    assert labels(result) == ["in the catalyst", "equilibrium at 2 bar", "maximum intrinsic rate"]


def test_an_irreversible_reaction_has_only_its_path():
    result = butane_bed({"butane": -1, "isobutane": 1}, lambda gas, _: 50 * gas.mole_fraction("butane"))
    assert labels(result) == ["in the catalyst"]


def test_two_reactions_have_no_plane():
    reactions = [{"butane": -1, "isobutane": 1}, {"butane": -1, "ethane": 1, "ethylene": 1}]
    result = butane_bed(reactions, lambda gas, _: [k * gas.mole_fraction("butane") for k in (50, 1)])
    assert list(result.figures()) == ["profiles"]


def test_a_quench_lowers_the_local_conversion(example):
    result = example("quench").solve()
    plane = ReactionPlane(result.solution)
    (T, first), (_, second), (_, third) = (plane.path(f"bed.{n}") for n in (1, 2, 3))
    share = 1 - result["bed.2.quench"] - result["bed.3.quench"]
    assert first[-1] == pytest.approx(result["bed.1.conversion"] / share)
    assert second[0] == pytest.approx(result["bed.1.conversion"] / (1 - result["bed.3.quench"]))
    assert third[-1] == pytest.approx(result["conversion"])
    assert 0 < plane.equilibrium(T[-1]) - first[-1] < 0.005
