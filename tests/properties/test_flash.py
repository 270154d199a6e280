"""The flash at given temperature and pressure."""

import importlib.util
import math
import sys
from pathlib import Path

import numpy as np
import pytest

from synloop.errors import InputError
from synloop.properties import Fluid, bubble_pressure, isothermal_flash, tie_line
from synloop.properties.flash.isothermal import rachford_rice

EFFLUENT = {"H2": 0.54, "N2": 0.18, "NH3": 0.16, "CH4": 0.08, "Ar": 0.04}
CUBICS = ["PR", "SRK", "RK", "RKJZ"]


def assert_is_equilibrium(result, z):
    """Balances, equal fugacities, physical roots and distinct phases."""
    total = sum(z.values())
    for name, amount in z.items():
        held = sum(share * state.mole_fractions[name] for share, state in result.phases)
        assert held == pytest.approx(amount / total, rel=1e-9, abs=0)
    for _, state in result.phases:
        assert state.compressibility > state.covolume
        assert state.cubic == pytest.approx(0, abs=1e-7)
    if result.vapor and result.liquid:
        vapor, liquid = result.vapor, result.liquid
        for name in z:
            fugacities = [state.mole_fractions[name] * math.exp(state.ln_phi(name)) for state in (vapor, liquid)]
            assert fugacities[0] == pytest.approx(fugacities[1], rel=1e-8, abs=0)
        assert liquid.covolume / liquid.compressibility > 1.0001 * vapor.covolume / vapor.compressibility


def test_chilled_effluent_against_thermo():
    result = isothermal_flash(Fluid(list(EFFLUENT), interactions="none"), EFFLUENT, 253.15, 150e5)
    assert result.vapor_fraction == pytest.approx(0.8651, abs=1e-4)
    assert result.vapor.mole_fractions["NH3"] == pytest.approx(0.03254, abs=2e-5)
    assert result.liquid.mole_fractions["NH3"] == pytest.approx(0.9776, abs=1e-4)
    assert (result.vapor.compressibility, result.liquid.compressibility) == pytest.approx((0.9962, 0.2028), abs=1e-4)


def test_a_sample_of_the_comparison_with_thermo():
    pytest.importorskip("thermo")
    spec = importlib.util.spec_from_file_location(
        "flash_vs_thermo", Path(__file__).parents[2] / "benchmarks" / "flash_vs_thermo.py"
    )
    benchmark = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(benchmark)
    tallies, _ = benchmark.compare(24, seed=1)
    assert len(tallies) == 4
    for tally in tallies.values():
        assert tally["thermo lower"] == tally["synloop failed"] == 0
        assert tally["agree"] >= 5
        assert tally["two phases"] > 0

    pair, z = benchmark.pairing("ammonia loop gas", "PR"), list(EFFLUENT.values())
    assert benchmark.judge(pair, [(1.0, z)], pair.theirs(z, 253.0, 150e5), 253.0, 150e5) == "thermo lower"


@pytest.mark.parametrize("eos", CUBICS)
def test_seeded_states_with_zeros_and_traces(eos):
    names = ["H2", "N2", "NH3", "CH4", "decane", "H2O"]
    fluid, random = Fluid(names, eos), np.random.default_rng(CUBICS.index(eos))
    counts = set()
    for _ in range(30):
        amounts = random.dirichlet(np.ones(6)) * random.choice([0, 1e-12, 1, 1], 6)
        amounts[random.integers(6)] += 0.1
        z = dict(zip(names, amounts.tolist(), strict=True))
        result = isothermal_flash(fluid, z, 150 * 6 ** random.random(), 10 ** random.uniform(2, 8))
        assert_is_equilibrium(result, z)
        counts.add(len(result.phases))
    assert counts == {1, 2}


@pytest.mark.parametrize(
    ("names", "T", "P"),
    [(["H2", "NH3"], 380.0, 300e5), (["methane", "butane"], 344.0, 100e5), (["H2", "decane"], 580.0, 150e5)],
)
def test_gibbs_energy_is_the_convex_hull_of_a_binary(names, T, P):
    fluid, grid = Fluid(names), np.linspace(1e-4, 1 - 1e-4, 500)
    g = np.array(
        [fluid.state(T, P, {names[0]: x, names[1]: 1 - x}, phase="stable").gibbs_energy for x in grid.tolist()]
    )
    counts = set()
    for index in range(20, 500, 40):
        left, right, z = grid[: index + 1, None], grid[None, index + 1 :], float(grid[index])
        chords = g[: index + 1, None] + (g[None, index + 1 :] - g[: index + 1, None]) * (z - left) / (right - left)
        result = isothermal_flash(fluid, {names[0]: z, names[1]: 1 - z}, T, P)
        assert -0.02 < result.gibbs_energy - chords.min() < 1e-7
        counts.add(len(result.phases))
    assert counts == {1, 2}


def test_no_trivial_solution_beside_a_critical_point():
    fluid, T, low, high = Fluid(["methane", "butane"]), 344.0, 100e5, 150e5
    while high - low > 2e3:
        middle = (low + high) / 2
        low, high = (middle, high) if tie_line(fluid, T, middle) else (low, middle)
    line = tie_line(fluid, T, low - 2e3)
    x, y = (state.mole_fractions["methane"] for state in (line.liquid, line.vapor))
    assert 0 < y - x < 0.02
    z = {"methane": 0.3 * y + 0.7 * x, "butane": 1 - 0.3 * y - 0.7 * x}
    result = isothermal_flash(fluid, z, T, low - 2e3)
    assert_is_equilibrium(result, z)
    assert result.vapor_fraction == pytest.approx(0.3, abs=1e-3)


def test_the_false_root_below_the_covolume_is_not_taken():
    fluid = Fluid(["H2", "N2"])
    z = {"H2": 0.75, "N2": 0.25}
    for root in ("vapor", "liquid", "stable"):
        assert fluid.state(700.0, 200e5, z, phase=root).compressibility > 1
    assert isothermal_flash(fluid, z, 700.0, 200e5).vapor.compressibility > 1


def test_a_liquid_gets_the_liquid_root():
    fluid, z = Fluid(["propane", "butane"]), {"propane": 0.5, "butane": 0.5}
    assert fluid.state(280.0, 5e5, z, phase="vapor").compressibility > 0.8
    result = isothermal_flash(fluid, z, 280.0, 5e5)
    assert (result.vapor_fraction, result.vapor, result.k_values) == (0.0, None, {})
    assert 500 < result.liquid.mass_density < 650


@pytest.mark.parametrize("eos", CUBICS)
@pytest.mark.parametrize(("T", "P"), [(77.0, 700e5), (250.0, 300e5), (300.0, 2000e5), (700.0, 1000e5)])
def test_dense_hydrogen_is_vapour(eos, T, P):
    result = isothermal_flash(Fluid(["H2", "NH3"], eos), {"H2": 1.0}, T, P)
    assert (result.vapor_fraction, result.liquid) == (1.0, None)


def test_hydrogen_is_the_vapour_even_with_the_smaller_z():
    result = isothermal_flash(Fluid(["H2", "hexadecane"]), {"H2": 0.7, "hexadecane": 0.3}, 460.0, 250e5)
    assert result.vapor.compressibility < result.liquid.compressibility
    assert result.vapor.mole_fractions["H2"] > 0.99


@pytest.mark.parametrize("eos", [*CUBICS, "ideal"])
@pytest.mark.parametrize("T", [700.0, 1500.0, 3000.0, 6000.0])
@pytest.mark.parametrize("P", [1e2, 300e5])
def test_a_hot_gas_is_vapour(eos, T, P):
    result = isothermal_flash(Fluid(list(EFFLUENT), eos), EFFLUENT, T, P)
    assert (result.vapor_fraction, result.liquid) == (1.0, None)
    assert_is_equilibrium(result, EFFLUENT)


@pytest.mark.parametrize("eos", CUBICS)
def test_a_pure_component_changes_phase_at_its_vapour_pressure(eos):
    fluid = Fluid(["NH3"], eos)
    boiling = bubble_pressure(fluid, {"NH3": 1}, 300.0).pressure
    fractions = [isothermal_flash(fluid, {"NH3": 1}, 300.0, boiling * f).vapor_fraction for f in (1 - 1e-8, 1 + 1e-8)]
    assert fractions == [1.0, 0.0]


def test_an_exact_zero_stays_zero_and_has_its_k_at_infinite_dilution():
    fluid = Fluid(list(EFFLUENT))
    zero, trace = (isothermal_flash(fluid, EFFLUENT | {"Ar": amount}, 260.0, 150e5) for amount in (0.0, 1e-12))
    assert zero.vapor.mole_fractions["Ar"] == zero.liquid.mole_fractions["Ar"] == 0
    ratio = trace.vapor.mole_fractions["Ar"] / trace.liquid.mole_fractions["Ar"]
    assert zero.k_values["Ar"] == pytest.approx(ratio, rel=1e-8)


def test_a_third_phase_and_a_second_liquid_are_reported():
    fluid = Fluid(["H2", "H2O", "decane"])
    assert "third phase" in isothermal_flash(fluid, {"H2": 1, "H2O": 1, "decane": 1}, 300.0, 50e5).warnings[0]
    assert "liquids" in isothermal_flash(fluid, {"H2O": 1, "decane": 1}, 300.0, 50e5).warnings[0]


@pytest.mark.parametrize(("z", "k"), [(0.5, (2.0, 0.4)), (1e-9, (1e12, 0.5)), (1 - 1e-9, (1.5, 1e-14))])
def test_rachford_rice_against_the_closed_form(z, k):
    expected = -(z * (k[0] - 1) + (1 - z) * (k[1] - 1)) / ((k[0] - 1) * (k[1] - 1))
    assert rachford_rice(np.array([z, 1 - z]), np.array(k)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("z", "T", "P", "message"),
    [
        ({"NH4": 1}, 300, 1e5, "not a component"),
        ({"H2": -1, "NH3": 2}, 300, 1e5, "amount of H2"),
        ({"H2": math.nan}, 300, 1e5, "amount of H2"),
        ({"H2": "1"}, 300, 1e5, "amount of H2"),
        ({"H2": 0}, 300, 1e5, "empty"),
        ({"H2": 1}, -20, 1e5, "temperature"),
        ({"H2": 1}, "300 K", 1e5, "temperature"),
        ({"H2": 1}, 300, math.inf, "pressure"),
        ({"H2": 1, "NH3": 1}, 300, 1e30, "pressure"),
        ({"H2": 1, "NH3": 1}, 1e-3, 1e5, "temperature"),
    ],
)
def test_bad_input(z, T, P, message):
    with pytest.raises(InputError, match=message):
        isothermal_flash(Fluid(["H2", "NH3"]), z, T, P)


def test_the_compiled_flash_answers_as_the_general_one(monkeypatch):
    from synloop.properties.flash import isothermal

    random, answered, compiled = np.random.default_rng(3), [], isothermal._compiled_flash
    monkeypatch.setattr(isothermal, "USES_BEFORE_COMPILING", 0)
    fluids = [
        Fluid(["H2", "N2", "NH3", "CH4"], "PR", volume_shift=True),
        Fluid(["H2", "NH3", "decane"], "RKJZ", dij={"H2/NH3": 0.1}),
        Fluid(["methane", "hexane", "water"], "SRK", cij={"hexane/water": 0.5}),
    ]
    for fluid in fluids * 40:
        z = dict(zip(fluid.names, random.dirichlet([1] * len(fluid.names)).tolist(), strict=True))
        state = fluid, z, random.uniform(280, 520), 10 ** random.uniform(4, 7.4)
        monkeypatch.setattr(isothermal, "_compiled_flash", lambda *x: answered.append(compiled(*x)) or answered[-1])
        quick = isothermal_flash(*state)
        monkeypatch.setattr(isothermal, "_compiled_flash", lambda *_: None)
        general = isothermal_flash(*state)
        assert (quick.warnings, len(quick.liquids)) == (general.warnings, len(general.liquids))
        assert quick.vapor_fraction == pytest.approx(general.vapor_fraction, abs=1e-9)
        assert quick.k_values == pytest.approx(general.k_values, rel=1e-8)
    assert 80 < sum(map(bool, answered)) < 120  # it leaves three phases to the general flash
