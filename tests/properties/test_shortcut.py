import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from published import QUIZ, QUIZ_ALKANES, QUIZ_ANTOINE, QUIZ_TERNARY
from published import QUIZ_PENTANE as PENTANE
from published import QUIZ_REFINERY as REFINERY

from synloop.errors import InputError, SolveError
from synloop.properties import component
from synloop.properties.shortcut import Antoine, Raoult, pure_fugacity, rackett_volume, second_virial

MIXTURE = Raoult.shortcut(QUIZ_ALKANES)


def test_temperature_at_a_liquid_fraction():
    z = QUIZ_TERNARY
    split = MIXTURE.temperature_at(9e5, z, 0.35)
    assert split.temperature == pytest.approx(319.42, abs=0.005)
    assert list(split.x.values()) == pytest.approx([0.031, 0.232, 0.737], abs=1e-3)
    assert ["ethane" in warning for warning in split.warnings] == [True]  # it is above its critical temperature
    assert MIXTURE.bubble_temperature(9e5, z).temperature == pytest.approx(289.93, abs=0.005)
    assert MIXTURE.dew_temperature(9e5, z).temperature == pytest.approx(326.91, abs=0.005)


def test_the_refinery_stream():
    assert MIXTURE.bubble_temperature(5e5, REFINERY).temperature == pytest.approx(QUIZ["refinery"]["bubble"], abs=5e-4)
    assert MIXTURE.dew_temperature(5e5, REFINERY).temperature == pytest.approx(QUIZ["refinery"]["dew"], abs=5e-4)
    assert MIXTURE.flash(303.15, 5e5, REFINERY).liquid_fraction == pytest.approx(0.8267, abs=5e-5)


def test_the_refinery_stream_with_antoine():
    """The printed answers rest on other Antoine constants than the databank's."""
    mixture = Raoult.antoine(list(REFINERY))
    assert mixture.bubble_temperature(5e5, REFINERY).temperature == pytest.approx(294.68, abs=1)
    assert mixture.dew_temperature(5e5, REFINERY).temperature == pytest.approx(313.116, abs=1)


def test_liquid_pentane():
    curve = Antoine.from_mmhg_celsius(*QUIZ_ANTOINE, limits=(-50, 58))
    assert second_virial(PENTANE, 370.15) == pytest.approx(-714.73e-6, rel=1e-4)
    assert rackett_volume(PENTANE, 370.15) == pytest.approx(134e-6, abs=0.5e-6)
    fugacity = pure_fugacity(PENTANE, 370.15, 7e5, curve)
    assert (fugacity.value, fugacity.phase) == (pytest.approx(0.490e6, abs=500), "liquid")
    assert "extrapolated to 370 K" in fugacity.warnings[0]


def test_gas_fugacity():
    gas = pure_fugacity("pentane", 400.0, 2e5)
    assert (gas.phase, gas.warnings) == ("vapor", [])
    assert second_virial(component("pentane"), 400.0) == pytest.approx(
        PropsSI("Bvirial", "T", 400, "P", 2e5, "Pentane"), rel=0.04
    )
    assert "too dense" in pure_fugacity("pentane", 480.0, 1e7).warnings[0]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(st.just(0.0) | st.floats(1e-6, 1), min_size=4, max_size=4).filter(any),
    st.floats(0, 1),
    st.floats(1e4, 3e6),
)
def test_every_specification_gives_the_same_equilibrium(amounts, liquid, P):
    z = {name: amount / sum(amounts) for name, amount in zip(REFINERY, amounts, strict=True)}
    split = MIXTURE.temperature_at(P, z, liquid)
    assert (sum(split.x.values()), sum(split.y.values())) == pytest.approx((1, 1))
    assert MIXTURE.bubble_pressure(split.temperature, split.x).pressure == pytest.approx(P)
    assert MIXTURE.dew_pressure(split.temperature, split.y).pressure == pytest.approx(P)
    if sorted(z.values())[-2] > 0.01:
        assert MIXTURE.flash(split.temperature, P, z).liquid_fraction == pytest.approx(liquid, abs=1e-7)


def test_single_phases_and_missing_bubble_points():
    cold, hot = MIXTURE.flash(1.0, 5e5, REFINERY), MIXTURE.flash(2000.0, 5e5, REFINERY)
    assert (cold.vapor_fraction, cold.y, hot.vapor_fraction, hot.x) == (0, {}, 1, {})
    with pytest.raises(SolveError, match=r"no bubble point.*light gas"):
        Raoult.shortcut(["H2", "NH3"]).bubble_temperature(1e6, {"H2": 0.5, "NH3": 0.5})


@pytest.mark.parametrize("z", [{}, {"ethane": -1}, {"ethan": 1}, {"ethane": float("nan")}])
def test_bad_feeds(z):
    with pytest.raises(InputError):
        MIXTURE.flash(300.0, 5e5, z)


def test_k_values_as_expressions():
    model = pyo.ConcreteModel()
    model.T = pyo.Var(initialize=300.0)
    assert pyo.value(MIXTURE.k_values(model.T, 5e5)["butane"]) == pytest.approx(MIXTURE.k_values(300.0, 5e5)["butane"])
