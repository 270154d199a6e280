"""No law consumes what has run out, in either direction; and a bed that passes equilibrium says so."""

import numpy as np
import pytest
from scipy.optimize import brentq

import synloop
from synloop.algebra import sqrt
from synloop.errors import InputError
from synloop.models.ammonia import RATE_LAWS
from synloop.models.kinetics import Chemistry
from synloop.models.overshoot import overshoot_warnings
from synloop.models.reactions import ReactionSet
from synloop.properties import Fluid, component
from synloop.properties.transport import binary_diffusivity

ISOMERS = {"butane": -1, "isobutane": 1}
SHIFT = {"CO": -1, "H2O": -1, "CO2": 1, "H2": 1}
METHANATION = {"CO2": -1, "H2": -4, "CH4": 1, "H2O": 2}
FLOW = 101325 / 8.314462618 / 273.15
"""mol/s per m3 of bed, at a space velocity of 1/s."""


def bed(law, composition, **catalyst):
    return synloop.load(
        {
            "flowsheet": "laboratory",
            "feed": {"temperature": 600, "pressure": 5e5, "composition": composition},
            "properties": {"eos": "ideal"},
            "catalyst": {"rate": law, **catalyst},
            "bed": {"space_velocity": 1.0},
            "mesh": {"elements": 8},
        }
    )


def rates(law, y):
    fluid = Fluid(list(y))
    chemistry = Chemistry(law, fluid)
    gas, constants = chemistry.gas(fluid.state(720.0, 150e5, y)), {k: p.value for k, p in law.constants.items()}
    return chemistry.rates(gas, constants)[0], lambda: chemistry.as_written(gas, constants)[0]


def test_a_law_is_untouched_until_a_species_runs_out():
    law = synloop.RateLaw(SHIFT, lambda gas, k: sqrt(gas.fugacity("CO")) - gas.fugacity("H2") / 4e3)
    for y in np.random.default_rng(0).dirichlet([0.5] * 4, 20).tolist():
        rate, written = rates(law, dict(zip(SHIFT, y, strict=True)))
        assert rate == written()


@pytest.mark.parametrize("name", RATE_LAWS)
def test_a_built_in_law_consumes_nothing_that_is_absent(name):
    law = RATE_LAWS[name]
    for cracks in ({"N2": 0.0, "H2": 0.0}, {"N2": 0.5, "H2": 0.0}, {"N2": 0.0, "H2": 0.5}):
        assert rates(law, {**cracks, "NH3": 1 - sum(cracks.values())})[0] < 0
    for lone in ("N2", "H2"):
        assert rates(law, {"N2": 0.0, "H2": 0.0, "NH3": 0.0, lone: 1.0})[0] == 0


def test_order_zero_stops_in_both_directions():
    case = bed(synloop.RateLaw(ISOMERS, lambda gas, k: FLOW * k["k"], {"k": 0.1}), {"butane": 0.3, "isobutane": 0.7})
    for k, left in ((0.1, 0.2), (0.4, 0.0), (-0.5, 0.8), (-30.0, 1.0)):
        assert case.solve({"catalyst.k": k})["outlet.y.butane"] == pytest.approx(left, abs=1e-7)


@pytest.mark.parametrize("positive", [False, True])
def test_order_one_half_meets_its_closed_form(positive):
    law = synloop.RateLaw(
        ISOMERS, lambda gas, k: FLOW * k["k"] * sqrt(gas.mole_fraction("butane", positive=positive)), {"k": 1.0}
    )
    case = bed(law, {"butane": 0.25, "N2": 0.75})
    for k in (0.6, 3.0):
        assert case.solve({"catalyst.k": k})["outlet.y.butane"] == pytest.approx(max(0.5 - k / 2, 0) ** 2, abs=1e-6)


def test_first_order_follows_a_trace():
    law = synloop.RateLaw(SHIFT, lambda gas, k: FLOW * 3 * gas.mole_fraction("CO"))
    result = bed(law, {"CO": 1e-8, "H2O": 1 - 1e-8}).solve()
    assert result["conversion"] == pytest.approx(1 - np.exp(-3), rel=1e-3)


def test_a_second_reaction_takes_no_more_than_the_first_makes():
    law = synloop.RateLaw([SHIFT, METHANATION], lambda gas, k: [0.02 * FLOW, FLOW])
    result = bed(law, {"CO": 0.1, "H2O": 0.3, "H2": 0.6}).solve()
    assert result["outlet.y.CH4"] == pytest.approx(0.02 / 0.96, abs=1e-6)
    assert result["outlet.y.CO2"] == pytest.approx(0, abs=1e-7)


def test_a_pellet_of_order_zero_has_a_dead_core():
    """With a core of radius x R, k R^2/(6 De c) (1 - 3 x^2 + 2 x^3) = 1, and the effectiveness is 1 - x^3."""
    law = synloop.RateLaw(ISOMERS, lambda gas, k: k["k"], {"k": 1.0})
    case = bed(law, {"butane": 0.5, "isobutane": 0.5}, effectiveness="pellet", particle_diameter=4e-3, voidage=0.4)
    diffusivity = 0.26 * binary_diffusivity(component("butane"), component("isobutane"), 600.0, 5e5)
    onset = 6 * diffusivity * 0.5 * 5e5 / 8.314462618 / 600 / 2e-3**2 * 0.6
    for ratio in (0.5, 2, 5, 30, 300):
        core = brentq(lambda x, n=ratio: n * (1 - 3 * x**2 + 2 * x**3) - 1, 0, 1) if ratio > 1 else 0
        result = case.solve({"catalyst.k": ratio * onset, "bed.space_velocity": 30 * ratio * onset})
        assert result.at("effectiveness", 0) == pytest.approx(1 - core**3, rel=0.05)


def test_ammonia_cracks_to_the_equilibrium_that_synthesis_reaches():
    case = synloop.load("ruthenium").with_values({"feed.temperature": 730, "bed.space_velocity": "20 1/h"})
    made = case.solve({"feed.h2_n2_ratio": 3})
    cracked = case.solve({"feed.composition.NH3": 1, "feed.composition.N2": 0, "feed.composition.H2": 0})
    assert cracked["outlet.y.NH3"] == pytest.approx(made["outlet.y.NH3"], abs=1e-6)


def test_a_feed_on_which_nothing_can_happen_is_refused():
    with pytest.raises(InputError, match=r"H2 is 0.*nothing can react"):
        bed("nielsen", {"N2": 0.9, "Ar": 0.1}).solve()
    with pytest.raises(InputError, match="H2O is 0"):
        bed(synloop.RateLaw(SHIFT, lambda gas, k: 1.0), {"CO": 0.5, "H2": 0.5}).solve()


@pytest.mark.parametrize(
    ("reactions", "feed", "T", "P"),
    [
        ([{"N2": -1, "H2": -3, "NH3": 2}], {"N2": 1.0, "H2": 3.0, "NH3": 0.0}, 750.0, 200e5),
        ([{"N2": -1, "H2": -3, "NH3": 2}], {"N2": 0.0, "H2": 0.0, "NH3": 1.0}, 750.0, 200e5),
        ([SHIFT], {"CO": 0.01, "H2O": 0.3, "CO2": 0.2, "H2": 0.49}, 500.0, 30e5),
        ([SHIFT, METHANATION], {"CO": 0.0, "H2O": 3.0, "CO2": 0.0, "H2": 0.0, "CH4": 1.0}, 1000.0, 25e5),
    ],
)
def test_an_outlet_is_beyond_equilibrium_only_if_it_has_passed_it(reactions, feed, T, P):
    fluid = Fluid(list(feed))
    chemistry = Chemistry(synloop.RateLaw(reactions, lambda gas, k: 0.0), fluid)
    limit = ReactionSet(fluid, reactions).equilibrate(feed, T, P).flows

    def gas(progress):
        flows = {j: n + progress * (limit[j] - n) for j, n in feed.items()}
        return fluid.state(T, P, {j: n / sum(flows.values()) for j, n in flows.items()})

    for progress in (0.0, 0.5, 1.0, 1.002):
        assert not overshoot_warnings(chemistry, gas(0), gas(progress))
    (warning,) = overshoot_warnings(chemistry, gas(0), gas(1.15))
    assert "beyond equilibrium" in warning
    assert not overshoot_warnings(chemistry, gas(1.15), gas(1.1))  # on its way back


def test_an_irreversible_law_is_warned_of_when_it_goes_too_far():
    law = synloop.RateLaw(SHIFT, lambda gas, k: FLOW * k["k"] * gas.mole_fraction("CO"), {"k": 0.5})
    case = bed(law, {"CO": 0.3, "H2O": 0.3, "H2": 0.4})
    assert not any("equilibrium" in text for text in case.solve().warnings)
    assert any("beyond equilibrium" in text for text in case.solve({"catalyst.k": 5}).warnings)
