"""Bubble and dew points, a given vapour fraction, the adiabatic flash and P-x-y diagrams."""

import numpy as np
import pytest

from synloop.errors import InputError, SolveError
from synloop.properties import (
    Fluid,
    adiabatic_flash,
    bubble_pressure,
    bubble_temperature,
    dew_pressure,
    dew_temperature,
    isothermal_flash,
    pxy_diagram,
    tie_line,
    vapor_fraction_flash,
)

EFFLUENT = {"H2": 0.54, "N2": 0.18, "NH3": 0.16, "CH4": 0.08, "Ar": 0.04}
LPG = {"ethane": 0.15, "propane": 0.35, "butane": 0.5}


def fluid_of(z, eos="PR"):
    return Fluid(list(z), eos)


@pytest.mark.parametrize(
    ("find", "z", "given"),
    [
        (bubble_temperature, LPG, 9e5),
        (bubble_temperature, LPG, 44e5),
        (bubble_temperature, {"H2": 0.001, "NH3": 0.999}, 30e5),
        (bubble_temperature, {"H2": 0.1, "decane": 0.9}, 100e5),
        (dew_temperature, LPG, 9e5),
        (dew_temperature, EFFLUENT, 150e5),
        (dew_temperature, {"H2": 0.9, "decane": 0.1}, 100e5),
        (bubble_pressure, LPG, 300.0),
        (bubble_pressure, {"H2": 0.02, "NH3": 0.98}, 300.0),
        (bubble_pressure, {"H2": 0.3, "decane": 0.7}, 450.0),
        (bubble_pressure, {"methane": 0.6, "butane": 0.4}, 330.0),
        (dew_pressure, LPG, 300.0),
        (dew_pressure, EFFLUENT, 280.0),
        (dew_pressure, {"H2": 0.5, "hexadecane": 0.5}, 300.0),
    ],
)
def test_the_isothermal_flash_changes_phase_count_at_a_saturation_point(find, z, given):
    fluid = fluid_of(z)
    point = find(fluid, z, given)
    is_bubble = find in (bubble_temperature, bubble_pressure)
    assert (point.liquid if is_bubble else point.vapor).mole_fractions == pytest.approx(z)
    finds_temperature = find in (bubble_temperature, dew_temperature)
    shifts = [(f, 1) if finds_temperature else (1, f) for f in (1 - 1e-6, 1 + 1e-6)]
    sides = [isothermal_flash(fluid, z, point.temperature * t, point.pressure * p) for t, p in shifts]
    assert sorted(len(side.phases) for side in sides) == [1, 2]
    assert [side.vapor_fraction for side in sides] == pytest.approx([point.vapor_fraction] * 2, abs=1e-3)


def test_vapour_pressure_against_thermo_and_clapeyron():
    fluid = Fluid(["NH3"])
    pure = fluid.components["NH3"]
    cubic = pytest.importorskip("thermo").PR(
        pure.critical_temperature, pure.critical_pressure, pure.acentric_factor, T=300.0, P=1e5
    )
    for T in (200.0, 300.0, 400.0, 405.5):
        below, point, above = (bubble_pressure(fluid, {"NH3": 1}, T + step) for step in (-1e-3, 0, 1e-3))
        assert point.pressure == pytest.approx(cubic.Psat(T, polish=True), rel=1e-8)
        heat, swell = (getattr(point.vapor, p) - getattr(point.liquid, p) for p in ("enthalpy", "molar_volume"))
        assert (above.pressure - below.pressure) / 2e-3 == pytest.approx(heat / (T * swell), rel=1e-6)
        assert dew_temperature(fluid, {"NH3": 1}, point.pressure).temperature == pytest.approx(T, abs=1e-7)


def test_raoults_law_for_similar_liquids_at_low_pressure():
    z = {"heptane": 0.4, "octane": 0.6}
    fluid, shares = fluid_of(z), np.array(list(z.values()))
    pure = np.array([bubble_pressure(fluid, {name: 1}, 300.0).pressure for name in z])
    assert bubble_pressure(fluid, z, 300.0).pressure == pytest.approx(shares @ pure, rel=5e-3)
    assert dew_pressure(fluid, z, 300.0).pressure == pytest.approx(1 / (shares @ (1 / pure)), rel=5e-3)


@pytest.mark.parametrize(
    ("find", "z", "given", "message"),
    [
        (bubble_temperature, EFFLUENT, 150e5, "no bubble point at 150 bar.*more H2 than its liquid can dissolve"),
        (bubble_pressure, EFFLUENT, 253.0, "no bubble point at 253 K"),
        (bubble_temperature, {"H2": 0.5, "decane": 0.5}, 20e5, "no bubble point"),
        (dew_pressure, EFFLUENT, 500.0, "no dew point"),
        (dew_temperature, LPG, 80e5, "no dew point"),
        (bubble_pressure, {"NH3": 1.0}, 420.0, "critical point is at 405"),
        (dew_temperature, {"NH3": 1.0}, 120e5, "critical point is at 405"),
    ],
)
def test_a_missing_saturation_point_is_said_plainly(find, z, given, message):
    with pytest.raises(SolveError, match=message):
        find(fluid_of(z), z, given)


@pytest.mark.parametrize(
    ("z", "T", "P", "eos"),
    [
        (LPG, 315.0, 9e5, "PR"),
        (EFFLUENT, 253.15, 150e5, "SRK"),
        ({"H2": 0.4, "tetralin": 0.6}, 600.0, 100e5, "RKJZ"),
        ({"NH3": 0.999, "H2": 0.001}, 298.0, 10.5e5, "PR"),
    ],
)
def test_every_specification_finds_the_same_state(z, T, P, eos):
    fluid = fluid_of(z, eos)
    state = isothermal_flash(fluid, z, T, P)
    assert len(state.phases) == 2
    assert vapor_fraction_flash(fluid, z, state.vapor_fraction, P=P).temperature == pytest.approx(T, rel=1e-7)
    assert vapor_fraction_flash(fluid, z, state.vapor_fraction, T=T).pressure == pytest.approx(P, rel=1e-7)
    assert adiabatic_flash(fluid, z, P, state.enthalpy).temperature == pytest.approx(T, rel=1e-9)


@pytest.mark.parametrize(("z", "T"), [(EFFLUENT, 750.0), (LPG, 200.0)])
def test_adiabatic_flash_of_one_phase(z, T):
    fluid = fluid_of(z)
    result = adiabatic_flash(fluid, z, 20e5, isothermal_flash(fluid, z, T, 20e5).enthalpy)
    assert (result.temperature, len(result.phases)) == (pytest.approx(T), 1)


@pytest.mark.parametrize("hydrogen", [0.0, 1e-12, 1e-9, 1e-6])
def test_letting_down_liquid_ammonia_follows_the_lever_rule(hydrogen):
    z = {"NH3": 1.0, "H2": hydrogen}
    fluid = fluid_of(z)
    feed, boiling = isothermal_flash(fluid, z, 300.0, 150e5), dew_temperature(fluid, {"NH3": 1}, 2e5)
    result = adiabatic_flash(fluid, z, 2e5, feed.enthalpy)
    lever = (feed.enthalpy - boiling.liquid.enthalpy) / (boiling.vapor.enthalpy - boiling.liquid.enthalpy)
    assert result.vapor_fraction == pytest.approx(lever, abs=1e-5)
    assert result.enthalpy == pytest.approx(feed.enthalpy, abs=1e-4)
    assert result.entropy > feed.entropy


def test_an_enthalpy_out_of_reach():
    with pytest.raises(SolveError, match="No temperature"):
        adiabatic_flash(Fluid(["NH3"]), {"NH3": 1}, 1e5, -1e7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vapor_fraction": 0.5}, "exactly one"),
        ({"vapor_fraction": 0.5, "T": 300, "P": 1e5}, "exactly one"),
        ({"vapor_fraction": 50, "T": 300}, "from 0 to 1"),
        ({"vapor_fraction": 0.5, "P": -1}, "pressure"),
    ],
)
def test_bad_specifications(arguments, message):
    with pytest.raises(InputError, match=message):
        vapor_fraction_flash(fluid_of(LPG), LPG, **arguments)


@pytest.mark.parametrize(
    ("names", "T"), [(["propane", "butane"], 300.0), (["methane", "butane"], 344.0), (["H2", "NH3"], 311.0)]
)
def test_each_row_of_a_pxy_diagram_is_a_flash(names, T):
    fluid = Fluid(names)
    table = pxy_diagram(fluid, T, points=7)
    assert len(table) == 7
    assert (table.x[0], table.y[0]) == (0, 0)
    assert table.pressure.is_monotonic_increasing
    for row in table[1:-1].itertuples():
        z = (row.x + row.y) / 2
        result = isothermal_flash(fluid, {names[0]: z, names[1]: 1 - z}, T, row.pressure)
        assert result.vapor_fraction == pytest.approx(0.5, abs=1e-6)
    if names[0] != "H2":  # it closes, at a pure liquid or a critical point
        assert table.y.iloc[-1] - table.x.iloc[-1] < 0.02


def test_the_two_tie_lines_of_an_azeotrope():
    fluid = Fluid(["CO2", "ethane"], cij={"CO2/ethane": 0.13})
    table = pxy_diagram(fluid, 250.0, points=11)
    peak = table.loc[table.pressure.idxmax()]
    pressure = (peak.pressure + table.pressure.iloc[-1]) / 2
    lean, rich = (tie_line(fluid, 250.0, pressure, near).liquid.mole_fractions["CO2"] for near in (0.1, 0.95))
    assert lean < peak.x < rich
    assert tie_line(fluid, 250.0, 1.05 * peak.pressure) is None
