"""RKJZ against Chen's thesis (Oklahoma State University, 1990), and against the conditions that define it."""

import numpy as np
import pytest
from published import TABLE_IX, TABLE_IX_COMPONENTS
from scipy.optimize import minimize_scalar

from synloop.constants import ATM
from synloop.errors import InputError
from synloop.properties import Fluid, bubble_pressure, component, dew_temperature, isothermal_flash

T, P = 623.15, 100 * ATM
# The listing's vapour pressure (atm) and liquid volume (L/mol) at 350 °C.
OILS = {"tetralin": (11.701, 0.20156), "cis-decalin": (13.031, 0.23515), "trans-decalin": (13.157, 0.24929)}


def thesis_fluid(cij=None):
    oils = [component(name, vapor_pressure=p * ATM, liquid_volume=v * 1e-3) for name, (p, v) in OILS.items()]
    return Fluid(["H2", *oils], "RKJZ", cij=None if cij is None else {f"H2/{name}": cij for name in OILS})


def flash(fluid, feed):
    return isothermal_flash(fluid, dict(zip(TABLE_IX_COMPONENTS, feed, strict=True)), T, P)


@pytest.mark.parametrize("cij", [0.61, None], ids=["given", "library"])
@pytest.mark.parametrize(("feed", "fraction", "k_values"), TABLE_IX)
def test_table_ix(feed, fraction, k_values, cij):
    result = flash(thesis_fluid(cij), feed)
    assert result.vapor_fraction == pytest.approx(fraction, abs=0.005)
    assert list(result.k_values.values()) == pytest.approx(k_values, rel=0.01)


def test_first_feed_against_an_independent_calculation():
    result = flash(thesis_fluid(0.61), TABLE_IX[0][0])
    assert result.vapor_fraction == pytest.approx(0.1185, abs=2e-4)
    assert list(result.k_values.values()) == pytest.approx([7.102, 0.1891, 0.2029, 0.2052], rel=1e-3)


def test_table_ix_gives_back_its_cij():
    def misfit(cij):
        fluid = thesis_fluid(float(cij))
        return sum((np.log(np.array([*flash(fluid, z).k_values.values()]) / k) ** 2).sum() for z, _, k in TABLE_IX)

    assert minimize_scalar(misfit, bounds=(0.0, 0.9), options={"xatol": 1e-3}).x == pytest.approx(0.61, abs=0.05)


@pytest.mark.parametrize("name", OILS)
def test_the_cubic_gives_back_the_saturation_data(name):
    boiling = bubble_pressure(thesis_fluid(), {name: 1.0}, T)
    assert (boiling.pressure / ATM, boiling.liquid.molar_volume * 1e3) == pytest.approx(OILS[name], rel=1e-5)


@pytest.mark.parametrize(("name", "temperature"), [("Toluene", 450.0), ("n-Decane", 500.0), ("Ammonia", 280.0)])
def test_correlated_saturation_data_against_coolprop(name, temperature):
    props = pytest.importorskip("CoolProp.CoolProp").PropsSI
    boiling = bubble_pressure(Fluid([name], "RKJZ"), {name: 1.0}, temperature)
    assert boiling.pressure == pytest.approx(props("P", "T", temperature, "Q", 0, name), rel=0.01)
    assert boiling.liquid.molar_density == pytest.approx(props("Dmolar", "T", temperature, "Q", 0, name), rel=0.015)


def test_data_for_one_temperature_cannot_find_another():
    with pytest.raises(InputError, match="holds at one temperature"):
        dew_temperature(thesis_fluid(), {"H2": 0.9, "tetralin": 0.1}, P)
