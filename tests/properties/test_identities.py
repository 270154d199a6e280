"""One battery of thermodynamic identities over every model and a grid of states. A new model costs a line."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
import thermo
from thermo.interaction_parameters import SPDB

from synloop.constants import R
from synloop.errors import InputError, SolveError
from synloop.properties import Fluid, component
from synloop.properties.cubic import FAMILIES, TABULATED_SHIFTS

NAMES = ("H2", "N2", "NH3", "CH4")
CIJ = {"H2/NH3": 0.3, "NH3/N2": 0.22, "H2/CH4": -0.03}
PAIRS = {"cij": CIJ, "cij_slope": {"H2/NH3": 8e-4, "N2/CH4": -2e-4}, "dij": {"H2/NH3": 0.08, "N2/CH4": -0.05}}
OPTIONS = {
    "plain": {"interactions": "none"},
    "library": {},
    "pairs": {"interactions": "none", **PAIRS},
    "shifted": {"volume_shift": True, **PAIRS},
    "tabulated": {"volume_shift": "tabulated"},
}
MODELS = [("ideal", "plain"), *((eos, option) for eos in FAMILIES for option in OPTIONS)]

GAS, LIQUID = (0.6, 0.2, 0.12, 0.08), (0.006, 0.004, 0.98, 0.01)
STATES = [
    *((T, P, GAS, "vapor") for T in (330.0, 450.0, 700.0, 1250.0) for P in (1e5, 2e7, 8e7)),
    *((T, P, LIQUID, "liquid") for T in (240.0, 330.0) for P in (3e6, 3e7)),
    (330.0, 1e6, LIQUID, "vapor"),
    (430.0, 1.5e7, LIQUID, "vapor"),
]
PROPERTIES = ("molar_volume", "mass_density", "enthalpy", "entropy", "internal_energy", "gibbs_energy", "cp", "cv")


@cache
def model(eos, option):
    return Fluid(NAMES, eos, **OPTIONS[option])


def named(y):
    return dict(zip(NAMES, y, strict=True))


def slope(function, x, step):
    """By central differences of fourth order."""
    near, far = function(x + step) - function(x - step), function(x + 2 * step) - function(x - 2 * step)
    return (8 * near - far) / (12 * step)


def evaluate(node, known):
    """pyomo's `value`, but visiting each shared term once: written out as a tree, RKJZ's Cp has 10^8 nodes."""
    if not getattr(node, "is_expression_type", bool)():
        return pyo.value(node)
    if id(node) not in known:
        known[id(node)] = node._apply_operation([evaluate(argument, known) for argument in node.args])
    return known[id(node)]


def check_identities(fluid, T, P, y, phase):
    def values(T=T, P=P):
        state = fluid.state(T, P, named(y), phase=phase)
        return np.array([state.gibbs_energy, state.enthalpy, state.entropy, state.molar_volume])

    def total_gibbs_energy(name, amount):
        n = named(y) | {name: amount}
        total = sum(n.values())
        return total * fluid.state(T, P, {j: n[j] / total for j in n}, phase=phase).gibbs_energy

    state = fluid.state(T, P, named(y), phase=phase)
    g_t, h_t, s_t, v_t = slope(lambda t: values(T=t), T, 2e-4 * T)
    g_p, _, s_p, v_p = slope(lambda p: values(P=p), P, 1e-3 * P)
    assert state.cubic == pytest.approx(0, abs=1e-12)
    assert state.compressibility > state.covolume
    assert (-g_t, g_p) == pytest.approx((state.entropy, state.molar_volume), rel=1e-7)
    assert (h_t, T * s_t) == pytest.approx((state.cp, state.cp), rel=1e-7)
    assert s_p == pytest.approx(-v_t, rel=1e-6)
    assert state.cp - state.cv == pytest.approx(-T * v_t**2 / v_p, rel=1e-6)
    assert state.internal_energy - T * state.entropy == pytest.approx(state.gibbs_energy - P * g_p, abs=1e-2)
    for name, fraction in named(y).items():
        standard = Fluid([name], "ideal").state(T, 1e5, {name: 1.0}).gibbs_energy
        potential = slope(lambda n, name=name: total_gibbs_energy(name, n), fraction, 3e-3 * min(fraction, 0.1))
        assert state.ln_phi(name) == pytest.approx(
            (potential - standard) / (R * T) - math.log(fraction * P / 1e5), abs=1e-7
        )


@pytest.mark.parametrize(("eos", "option"), MODELS)
def test_identities(eos, option):
    for state in STATES:
        check_identities(model(eos, option), *state)


@pytest.mark.parametrize(("eos", "option"), MODELS)
def test_the_ideal_gas_is_the_limit(eos, option):
    real, ideal = (fluid.state(500.0, 1e-3, named(GAS)) for fluid in (model(eos, option), model("ideal", "plain")))
    for name in PROPERTIES:
        assert getattr(real, name) == pytest.approx(getattr(ideal, name), rel=1e-8), name
    assert real.ln_phi("NH3") == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("eos", "option"), MODELS)
def test_expressions_give_what_numbers_give(eos, option):
    fluid, m = model(eos, option), pyo.ConcreteModel()
    m.v = pyo.Var(["T", "P", "Z", *NAMES, *fluid.parameters], initialize=0.0)
    symbolic = fluid.with_parameters({key: m.v[key] for key in fluid.parameters})
    symbols = symbolic.state(m.v["T"], m.v["P"], {name: m.v[name] for name in NAMES}, m.v["Z"])
    for T, P, y, phase in (STATES[7], STATES[10], STATES[12], (2500.0, 2e7, GAS, "vapor")):
        numbers = fluid.state(T, P, named(y), phase=phase)
        m.v.set_values({"T": T, "P": P, "Z": numbers.compressibility} | named(y) | fluid.parameters)
        for name in ("cubic", *PROPERTIES):
            assert evaluate(getattr(symbols, name), {}) == pytest.approx(getattr(numbers, name), rel=1e-11, abs=1e-12)
        assert evaluate(symbols.ln_phi("H2"), {}) == pytest.approx(numbers.ln_phi("H2"), abs=1e-12)


@pytest.mark.parametrize(
    ("eos", "theirs", "shift"),
    [
        ("PR", thermo.PRMIX, False),
        ("SRK", thermo.SRKMIX, False),
        ("RK", thermo.RKMIX, False),
        ("PR", thermo.PRMIXTranslated, True),
        ("SRK", thermo.SRKMIXTranslated, True),
    ],
)
def test_against_thermo(eos, theirs, shift):
    fluid = Fluid(NAMES, eos, interactions="none", cij=CIJ)
    pures, kijs = fluid.components.values(), np.zeros((4, 4))
    for pair, value in CIJ.items():
        i, j = map(NAMES.index, pair.split("/"))
        kijs[i, j] = kijs[j, i] = value
    constants = {
        "Tcs": [pure.critical_temperature for pure in pures],
        "Pcs": [pure.critical_pressure for pure in pures],
        "omegas": [pure.acentric_factor for pure in pures],
        "kijs": kijs.tolist(),
    }
    if shift:
        constants["cs"] = [-5e-6, -4e-6, 4e-6, -3e-6]
        pures = [replace(pure, volume_shift=c) for pure, c in zip(pures, constants["cs"], strict=True)]
        fluid = Fluid(pures, eos, interactions="none", cij=CIJ, volume_shift=True)
    for T, P, y, phase in STATES:
        ours, ideal = fluid.state(T, P, named(y), phase=phase), model("ideal", "plain").state(T, P, named(y))
        other = theirs(T=T, P=P, zs=list(y), **constants)
        side = other.phase if other.phase != "l/g" else "l" if phase == "liquid" else "g"
        assert ours.molar_volume == pytest.approx(getattr(other, f"V_{side}"), rel=1e-8, abs=0)
        assert [ours.ln_phi(name) for name in NAMES] == pytest.approx(getattr(other, f"lnphis_{side}"), rel=1e-8)
        for name, symbol in (("enthalpy", "H"), ("entropy", "S"), ("internal_energy", "U"), ("cp", "Cp"), ("cv", "Cv")):
            residual = getattr(ours, name) - getattr(ideal, name)
            assert residual == pytest.approx(getattr(other, f"{symbol}_dep_{side}"), rel=1e-8, abs=1e-10), name


def test_tabulated_shifts_are_the_published_ones():
    for cas, shifts in TABULATED_SHIFTS.items():
        for eos, shift in shifts.items():
            assert shift == SPDB.get_parameter_specific(f"{eos}VolumeTranslation_PinaMartinez", cas, f"{eos}c")


def test_a_shift_leaves_phase_equilibrium_alone():
    def ln_k(fluid):
        liquid, vapor = fluid.state(260.0, 2e7, named(LIQUID), phase="liquid"), fluid.state(260.0, 2e7, named(GAS))
        return [liquid.ln_phi(name) - vapor.ln_phi(name) for name in NAMES]

    assert ln_k(model("PR", "tabulated")) == pytest.approx(ln_k(model("PR", "library")), abs=1e-12)


@pytest.mark.parametrize("eos", FAMILIES)
def test_no_root_below_the_covolume(eos):
    """The polynomial form of PR has one at Z = 0.022 for synthesis gas at 700 K and 200 bar."""
    fluid = model(eos, "plain")
    for T, P, y, _ in [(700.0, 2e7, (0.75, 0.25, 0, 0), ""), *STATES]:
        state = fluid.state(T, P, named(y), phase="liquid")
        below = np.linspace(1e-6, 1, 500) * state.covolume
        assert state.compressibility > state.covolume
        assert fluid.state(T, P, named(y), below).cubic.max() <= -1 + 1e-9


@pytest.mark.parametrize("eos", ["PR", "SRK", "RK"])
def test_roots_against_numpy(eos):
    family, random = FAMILIES[eos], np.random.default_rng(0)
    for b, ratio in zip(10 ** random.uniform(-6, 0.5, 300), random.uniform(0, 30, 300), strict=True):
        pair = np.poly([-family.d1 * b, -family.d2 * b])
        roots = np.roots(np.polyadd(np.polymul([1, -1 - b], pair), [ratio * b, -ratio * b * b]))
        roots = roots[(roots.imag == 0) & (roots.real > b)].real
        assert family.roots(ratio * b, b) == pytest.approx((roots.min(), roots.max()), rel=1e-8, abs=0)


def test_the_stable_root_changes_at_the_vapour_pressure():
    pure, fluid = component("NH3"), Fluid(["NH3"])
    constants = {"Tc": pure.critical_temperature, "Pc": pure.critical_pressure, "omega": pure.acentric_factor}
    saturation = thermo.PR(T=300.0, P=1e5, **constants).Psat(300.0, polish=True)
    below, above = (fluid.state(300.0, saturation * k, {"NH3": 1.0}, phase="stable") for k in (0.999999, 1.000001))
    assert below.compressibility > 0.8 > 0.02 > above.compressibility


def test_arrays_of_states():
    fluid, temperatures = model("PR", "shifted"), np.array([400.0, 700.0, 1250.0])
    each = [fluid.state(T, 2e7, named(GAS)).enthalpy for T in temperatures.tolist()]
    assert fluid.state(temperatures, 2e7, named(GAS)).enthalpy == pytest.approx(each, rel=1e-12)


def test_temperature_from_enthalpy_or_entropy():
    fluid = model("PR", "pairs")
    for T, P, y, _ in STATES[:12]:
        state = fluid.state(T, P, named(y))
        assert fluid.temperature_at(P, named(y), enthalpy=state.enthalpy) == pytest.approx(T, rel=1e-9)
        assert fluid.temperature_at(P, named(y), entropy=state.entropy) == pytest.approx(T, rel=1e-9)
    with pytest.raises(SolveError, match="No gas"):
        fluid.temperature_at(1e5, named(GAS), enthalpy=-1e6)
    with pytest.raises(InputError, match="exactly one"):
        fluid.temperature_at(1e5, named(GAS))


def test_a_positive_dij_enlarges_the_covolume_as_chen_defines_it():
    def covolume(y, dij=0.0):
        return Fluid(["H2", "NH3"], dij={"H2/NH3": dij}).state(500.0, 1e7, y).covolume

    first, second = covolume({"H2": 1.0}), covolume({"NH3": 1.0})
    expected = (first + second) / 4 + (1 + 0.1) * (first + second) / 4
    assert covolume({"H2": 0.5, "NH3": 0.5}, 0.1) == pytest.approx(expected)
