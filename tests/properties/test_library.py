"""The shipped interaction parameters."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from synloop.properties import Fluid, component, tie_line
from synloop.properties.interactions import library

DATA = Path(__file__).parents[3] / "shared" / "data" / "vle"
FITTED = {(entry["eos"], entry["name"]): entry for entry in library() if "points" in entry}
# An independent fit with PR: points, and the mean errors (%) in solubility and in the vapour's ammonia, as printed.
TO_MATCH = {("PR", "H2/NH3"): (47, 11.0, 4.1), ("PR", "N2/NH3"): (44, 6.0, 6.1)}


def cij(fluid, T):
    """Worked back from a of the two pure components and of their equimolar mixture."""
    first, second = fluid.names
    a1, a2, mixed = (fluid.state(T, 1e5, {first: y, second: 1 - y}).mixture.a for y in (1.0, 0.0, 0.5))
    return 1 - (4 * mixed - a1 - a2) / (2 * np.sqrt(a1 * a2))


def test_every_entry_is_complete_and_names_its_compounds():
    assert set(FITTED) == {(eos, f"{gas}/NH3") for eos in ("PR", "SRK") for gas in ("H2", "N2", "CH4", "Ar")}
    assert len({(entry["eos"], frozenset(entry["cas"])) for entry in library()}) == len(library())
    for entry in library():
        assert {"source", "temperature_range", "pressure_range"} <= set(entry)
        assert "solubility_error" in entry or "k_error" in entry or "not tested" in entry["source"]
    for entry in FITTED.values():
        assert [component(name).cas for name in entry["name"].split("/")] == entry["cas"]


@pytest.mark.skipif(not DATA.exists(), reason="the measurements are not beside the repository")
@pytest.mark.parametrize(("eos", "name"), FITTED)
def test_stated_errors_are_those_against_the_measurements(eos, name):
    entry, gas = FITTED[eos, name], name.split("/")[0]
    fluid, errors = Fluid([gas, "NH3"], eos), []
    data = pd.read_csv(DATA / f"{gas.lower()}_ammonia{'_model' * (gas == 'Ar')}.csv").query(
        "T_K < 380 and P_Pa < 420e5"
    )
    for point in data.itertuples():
        if line := tie_line(fluid, point.T_K, point.P_Pa):
            errors.append(
                [line.liquid.mole_fractions[gas] / point.x1, line.vapor.mole_fractions["NH3"] / (1 - point.y1)]
            )
    means = abs(np.array(errors) - 1).mean(axis=0)
    assert (len(errors), len(data) - len(errors)) == (entry["points"], entry["points_left_out"])
    assert means == pytest.approx([entry["solubility_error"], entry["vapor_ammonia_error"]], abs=1e-4)
    if (eos, name) in TO_MATCH:
        points, *limits = TO_MATCH[eos, name]
        assert len(errors) == points
        assert ((100 * means).round(1) <= limits).all()


@pytest.mark.parametrize("eos", ["PR", "SRK"])
def test_argon_dissolves_as_in_the_reference_model(eos):
    """Neumann et al.'s mixture model gives 2.6 mol % at 253 K and 150 bar. With no parameter it is three times that."""
    line = tie_line(Fluid(["Ar", "NH3"], eos), 253.15, 150e5)
    assert line.liquid.mole_fractions["Ar"] == pytest.approx(0.026, rel=0.1)


@pytest.mark.parametrize(("eos", "name"), [key for key, entry in FITTED.items() if "cij_slope" in entry])
def test_cij_is_linear_in_its_range_and_level_outside(eos, name):
    entry, fluid = FITTED[eos, name], Fluid(name.split("/"), eos)
    low, high = entry["temperature_range"]
    span = abs(entry["cij_slope"]) * (high - low)
    for T in np.linspace(low, high, 5).tolist():
        assert cij(fluid, T) == pytest.approx(entry["cij"] + entry["cij_slope"] * (T - 300), abs=0.01 * span)
    assert cij(fluid, 800.0) == pytest.approx(cij(fluid, 600.0), abs=1e-5 * span)
    assert cij(fluid, 800.0) == pytest.approx(cij(fluid, high), abs=0.2 * span)
    assert cij(fluid, 150.0) == pytest.approx(cij(fluid, low), abs=0.2 * span)


@pytest.mark.parametrize(
    ("names", "eos", "temperatures"),
    [
        (["H2", "N2", "NH3", "CH4"], "PR", (230.0, 265.0, 330.0, 385.0, 400.0, 750.0)),
        (["H2", "N2", "NH3", "CH4"], "SRK", (230.0, 265.0, 330.0, 385.0, 400.0, 750.0)),
        (["H2", "toluene"], "RKJZ", (400.0, 462.15, 480.0, 560.0, 640.0)),
    ],
)
def test_enthalpy_and_heat_capacity_follow_cij(names, eos, temperatures):
    """Gibbs-Helmholtz on the fugacities, which hold Cij but none of its derivatives."""
    fluid, ideal, y = Fluid(names, eos), Fluid(names, "ideal"), dict.fromkeys(names, 1 / len(names))
    for T in temperatures:
        below, state, above = (fluid.state(T + step, 300e5, y) for step in (-0.005, 0.0, 0.005))
        slope = sum(y[name] * (above.ln_phi(name) - below.ln_phi(name)) for name in names) / 0.01
        residual = state.enthalpy - ideal.state(T, 300e5, y).enthalpy
        assert residual == pytest.approx(-8.314462618 * T**2 * slope, abs=1e-2)
        assert state.cp == pytest.approx((above.enthalpy - below.enthalpy) / 0.01, rel=1e-3)


def test_chens_table_is_met_at_its_points_and_held_beyond():
    fluid = Fluid(["H2", "toluene"], "RKJZ")
    found = [cij(fluid, T) for T in (350.0, 462.15, 502.15, 542.15, 575.15, 700.0)]
    assert found == pytest.approx([0.24, 0.24, 0.36, 0.35, 0.34, 0.34])


def test_parameters_are_tied_to_their_equation_of_state():
    values = [Fluid(["ammonia", "hydrogen"], eos).parameters for eos in ("PR", "SRK", "RK", "RKJZ")]
    assert values[0] != values[1]
    assert [len(found) for found in values] == [3, 3, 0, 0]
    assert Fluid(["H2", "toluene"], "PR").missing_pairs == ["H2/toluene"]


def test_missing_pairs_and_use_outside_the_range_are_named():
    fluid = Fluid(["H2", "NH3", "Ar"])
    assert fluid.missing_pairs == ["H2/Ar"]
    assert fluid.warnings(280.0, 320.0) == []
    assert "H2/NH3 (278 to 378 K)" in fluid.warnings(700.0, 700.0)[0]


def test_a_users_value_replaces_the_whole_entry():
    assert Fluid(["H2", "NH3"], cij={"NH3/H2": 0.2}).parameters == {"cij.NH3/H2": 0.2}
    assert Fluid(["H2", "NH3"], interactions="none").parameters == {}
