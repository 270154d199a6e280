"""Feeds that form two liquids."""

import pickle

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import synloop
from synloop.properties import Fluid, adiabatic_flash, bubble_pressure, isothermal_flash, tie_line, vapor_fraction_flash


@pytest.mark.parametrize("seed", range(12))
def test_all_phases_share_their_fugacities_and_add_up_to_the_feed(seed):
    random, fluid = np.random.default_rng(seed), Fluid(["H2O", "octane", "C2H6", "N2"])
    z = dict(zip(fluid.names, random.dirichlet([6, 6, 1, 1]), strict=True))
    result = isothermal_flash(fluid, z, random.uniform(280, 350), 10 ** random.uniform(5.3, 7.3))
    phases = result.liquids + [(result.vapor_fraction, result.vapor)] * bool(result.vapor)
    assert len(result.liquids) == 2
    assert "second liquid" in result.warnings[0]
    assert result.vapor_fraction < 1.5 * (z["C2H6"] + z["N2"])
    assert result.enthalpy == pytest.approx(sum(share * state.enthalpy for share, state in phases))
    for name, fraction in z.items():
        assert sum(share * state.mole_fractions[name] for share, state in phases) == pytest.approx(fraction, abs=1e-9)
        states = [result.liquid, *(state for _, state in phases)]
        assert np.ptp([np.log(state.mole_fractions[name]) + state.ln_phi(name) for state in states]) < 1e-8


def test_two_liquids_are_no_vapour_but_have_a_tie_line():
    fluid = Fluid(["H2O", "heptane"])
    result = pickle.loads(pickle.dumps(isothermal_flash(fluid, {"H2O": 0.3, "heptane": 0.7}, 310.0, 3e5)))
    assert (result.vapor_fraction, result.vapor) == (0, None)
    assert result.liquid.mole_fractions["H2O"] == pytest.approx(0.3)
    assert "liquids" in tie_line(fluid, 310.0, 3e5).warnings[0]


def test_they_boil_where_their_vapour_pressures_add_up():
    fluid, z = Fluid(["H2O", "heptane"]), {"H2O": 0.4, "heptane": 0.6}
    boiling = bubble_pressure(fluid, z, 350.0)
    both = sum(PropsSI("P", "T", 350.0, "Q", 0, name) for name in ("water", "n-Heptane"))
    assert boiling.pressure == pytest.approx(both, rel=0.06)
    half = vapor_fraction_flash(fluid, z, 0.5, P=boiling.pressure)
    assert half.temperature == pytest.approx(350.0, abs=1e-4)
    back = adiabatic_flash(fluid, z, boiling.pressure, half.enthalpy)
    assert back.vapor_fraction == pytest.approx(0.5, abs=1e-5)


def test_a_case_gives_the_values_and_no_derivatives():
    feed = {"temperature": "310 K", "pressure": "8 bar", "composition": {"H2O": 0.3, "C7": 0.6, "C1": 0.1}}
    result = synloop.load({"flowsheet": "flash", "feed": feed}).solve()
    assert 0.05 < result["vapor_fraction"] < 0.1
    assert result["vapor.y.C1"] > 0.95
    assert result["K.C1"] == pytest.approx(result["vapor.y.C1"] / result["liquid.x.C1"])
    assert result.tables()
    assert result.case.sensitivities(["vapor_fraction"], ["feed.temperature"]).isna().all(axis=None)
