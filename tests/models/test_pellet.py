import numpy as np
import pytest
from oracle import NAMES
from pellet_oracle import effectiveness
from scipy.optimize import brentq

import synloop
from synloop.properties import component
from synloop.properties.transport import binary_diffusivity

ATM = 101325.0


def sphere(modulus):
    return 3 * (modulus / np.tanh(modulus) - 1) / modulus**2


@pytest.fixture(scope="module")
def isomerisation():
    """A first-order reaction in a binary ideal gas, which has closed forms."""

    def rate(gas, k):
        return k["forward"] * gas.concentration("butane") - k["reverse"] * gas.concentration("isobutane")

    law = synloop.RateLaw({"butane": -1, "isobutane": 1}, rate, {"forward": 1.0, "reverse": 0.0})
    return synloop.load(
        {
            "flowsheet": "laboratory",
            "feed": {"temperature": 600, "pressure": 5e5, "composition": {"butane": 1.0}},
            "properties": {"eos": "ideal"},
            "catalyst": {"rate": law, "effectiveness": "pellet", "particle_diameter": 4e-3, "voidage": 0.4},
            "bed": {"space_velocity": 1.0},
            "mesh": {"elements": 8},
        }
    )


PORE_DIFFUSIVITY = 0.52 / 2 * binary_diffusivity(component("butane"), component("isobutane"), 600.0, 5e5)
EXPANSION = 600 / 273.15 * ATM / 5e5


@pytest.mark.parametrize("modulus", [0.05, 1, 3, 10, 100, 500])
def test_first_order_meets_the_closed_form(isomerisation, modulus):
    k, eta = modulus**2 * PORE_DIFFUSIVITY * (1 - 0.4) / 2e-3**2, sphere(modulus)
    result = isomerisation.solve({"catalyst.forward": k, "bed.space_velocity": k * eta / EXPANSION})
    assert result.profiles["bed.effectiveness"].to_numpy() == pytest.approx(eta, rel=1e-3)
    assert result["conversion"] == pytest.approx(1 - np.exp(-1), rel=1e-3)


def test_effectiveness_keeps_its_value_at_equilibrium(isomerisation):
    k = 5**2 * PORE_DIFFUSIVITY * (1 - 0.4) / 2e-3**2
    changes = {"catalyst.forward": 0.75 * k, "catalyst.reverse": 0.25 * k, "bed.space_velocity": k / 100}
    result = isomerisation.solve(changes)
    assert result["conversion"] == pytest.approx(0.75, abs=1e-9)
    assert result.profiles["bed.effectiveness"].to_numpy() == pytest.approx(sphere(5), rel=2e-3)


def test_a_dead_catalyst_is_fully_effective(isomerisation):
    profiles = isomerisation.solve({"catalyst.activity": 0}).profiles
    assert profiles["bed.effectiveness"].to_numpy() == pytest.approx(1, abs=1e-6)


@pytest.fixture(scope="module")
def iron():
    """The first bed of the three-bed plant."""
    feed = {"N2": 0.2219, "H2": 0.6703, "NH3": 0.0276, "CH4": 0.0546, "Ar": 0.0256}
    return synloop.load(
        {
            "flowsheet": "multibed",
            "feed": {"flow": 29.8, "pressure": 226 * ATM, "composition": feed},
            "properties": {"interactions": "none"},
            "catalyst": {"rate": "singh-saraf", "alpha": 0.66, "effectiveness": "pellet"},
            "bed": [{"volume": 4.75, "inlet_temperature": 658.15}],
            "mesh": {"elements": 10},
        }
    )


def at_inlet(case, T, ammonia, **more):
    changes = {"bed.1.inlet_temperature": T, "feed.composition.NH3": ammonia, "bed.1.volume": 1e-6}
    return case.solve(changes | more)


@pytest.mark.parametrize("diameter", [1e-3, 5.7e-3, 12e-3])
@pytest.mark.parametrize(
    ("T", "ammonia"),
    [(658.15, 0.0276), (760, 0.0276), (780, 0.165), (700, 0.28), (780, 0.3), (700, 1e-3), (700, 1e-4)],
    ids=["inlet", "hot inlet", "near equilibrium", "cool and rich", "beyond equilibrium", "lean", "a trace"],
)
def test_temkin_meets_a_boundary_value_solution(iron, T, ammonia, diameter):
    result = at_inlet(iron, T, ammonia, **{"catalyst.particle_diameter": diameter})
    expected = effectiveness(T, 226 * ATM, [result[f"feed.y.{name}"] for name in NAMES], diameter)
    assert result.at("effectiveness", 0) == pytest.approx(expected, rel=0.01)


def test_effectiveness_is_smooth_where_the_rate_changes_sign(iron):
    balanced = brentq(lambda y: at_inlet(iron, 780, y).at("rate", 0), 0.1, 0.3, xtol=1e-15)
    offsets = [-1e-4, -1e-6, -2e-7, -1e-9, 0, 1e-12, 2e-7, 1e-4]
    etas = [at_inlet(iron, 780, balanced + offset).at("effectiveness", 0) for offset in offsets]
    assert etas == pytest.approx([(etas[0] + etas[-1]) / 2] * len(etas), rel=1e-3)


def test_a_feed_without_ammonia_is_the_limit_of_one_with_little(iron):
    none, trace, little = (iron.solve({"feed.composition.NH3": y}) for y in (0.0, 1e-4, 2e-4))
    assert none["conversion"] == pytest.approx(2 * trace["conversion"] - little["conversion"], abs=2e-5)
    assert none.profiles["effectiveness"].between(0, 1).all()
