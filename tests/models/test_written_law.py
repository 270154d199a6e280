import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import synloop
from synloop.constants import BAR, NORMAL_MOLAR_VOLUME, R
from synloop.errors import InputError
from synloop.models.ammonia import RATE_LAWS
from synloop.models.consistency import equilibrium_warnings
from synloop.properties.components import component
from synloop.properties.transport import binary_diffusivity

SHIFT = "CO + H2O = CO2 + H2"
SYNTHESIS, REVERSE_SHIFT = "CO2 + 3 H2 = CH3OH + H2O", "CO2 + H2 = CO + H2O"


def laboratory(rate="k * y.CO", composition=None, **catalyst):
    """An isothermal shift bed that gets 1 mol/s for each m3."""
    law = {"reactions": {SHIFT: rate}, "parameters": {"k": 2.0}, "rate_unit": "mol/m^3/s"} | catalyst
    return synloop.load(
        {
            "flowsheet": "laboratory",
            "feed": {"temperature": 700, "pressure": 2e5, "composition": composition or {"CO": 0.2, "H2O": 0.8}},
            "properties": {"eos": "ideal"},
            "catalyst": {key: item for key, item in law.items() if item is not None},
            "bed": {"space_velocity": NORMAL_MOLAR_VOLUME},
        }
    )


def constants(case):
    return {key: case.inputs[f"catalyst.{key}"] for key in case.spec.catalyst.law.constants}


def rates(case, T, P, y):
    chemistry, fluid = case.spec.chemistry, case.spec.fluid
    return chemistry.rates(chemistry.gas(fluid.state(T, P, dict.fromkeys(fluid.names, 0.0) | y)), constants(case))


def far_from_equilibrium(case, T, P):
    names = case.spec.fluid.names
    state = case.spec.fluid.state(T, P, dict.fromkeys(names, 1 / len(names)))
    return equilibrium_warnings(case.spec.chemistry, constants(case), state)


def test_methanol_rates_and_bench_reactor(example):
    case, pressures = example("methanol-bench"), {"CO": 4, "CO2": 3, "H2": 40, "H2O": 0.5, "CH3OH": 1}
    per_volume = rates(case, 523.15, 48.5 * BAR, {name: p / 48.5 for name, p in pressures.items()})
    assert np.array(per_volume) / 1000 == pytest.approx([0.020788, -0.018722], abs=1e-6)
    result = case.solve()
    assert result["outlet.temperature"] == pytest.approx(553.18, abs=0.2)
    assert result["outlet.y.CH3OH"] == pytest.approx(0.02244, abs=5e-5)
    assert result.warnings == []
    assert any("outside its range of 15 to 51 bar" in w for w in case.solve({"feed.pressure": "70 bar"}).warnings)


def test_the_boiling_water_reactor(example):
    """Against an independent integration with SciPy."""
    result = example("methanol").solve()
    y = [result[f"stream.effluent.y.{name}"] for name in ("CH3OH", "CO", "CO2", "H2O")]
    assert y == pytest.approx([0.06390, 0.03102, 0.07390, 0.02334], abs=2e-5)
    assert (result["stream.effluent.temperature"], result["max_temperature"]) == pytest.approx(
        (531.06, 555.83), abs=0.1
    )
    assert result["unit.reactor.hot_spot_position"] / 14.25 == pytest.approx(0.258, abs=0.002)
    assert (result["unit.reactor.duty"], 3600 * result["methanol"]) == pytest.approx((5.969e6, 11457.6), rel=1e-3)


def test_the_methanol_loop_conserves_its_elements_and_condenses_both_products(example):
    result = example("methanol-loop").solve()
    atoms = [
        {"CO": 1, "CO2": 1, "CH3OH": 1},
        {"CO": 1, "CO2": 2, "CH3OH": 1, "H2O": 1},
        {"H2": 1, "CH3OH": 2, "H2O": 1},
    ]

    def flow(stream, counts):
        return result[f"stream.{stream}.molar_flow"] * sum(
            n * result[f"stream.{stream}.y.{j}"] for j, n in counts.items()
        )

    for counts in atoms:
        assert flow("make_up", counts) == pytest.approx(flow("purge", counts) + flow("crude", counts), rel=1e-7)
    assert all(flow("crude", {name: 1}) > 0.85 * flow("effluent", {name: 1}) for name in ("CH3OH", "H2O"))
    assert result.warnings == []


@pytest.mark.parametrize("order", [0.5, 0.25])
def test_a_low_order_in_pellets_meets_its_asymptote(order):
    """In a thin shell it is 3/phi sqrt(2/(n + 1)), and phi^2 = k y^(n - 1) R^2/(c De (1 - voidage))."""
    pellets = {"effectiveness": "pellet", "particle_diameter": 4e-3, "voidage": 0.4}
    reactions = {"butane = isobutane": f"k * y.butane^{order}"}
    case = laboratory(composition={"butane": 0.2, "isobutane": 0.8}, reactions=reactions, **pellets)
    diffusivity = 0.26 * binary_diffusivity(component("butane"), component("isobutane"), 700.0, 2e5)
    for modulus in (80, 200, 500):
        k = modulus**2 * 0.2 ** (1 - order) * 2e5 / R / 700 * diffusivity * 0.6 / 2e-3**2
        result = case.solve({"catalyst.k": k, "bed.space_velocity": k * NORMAL_MOLAR_VOLUME})
        assert result.at("effectiveness", 0) == pytest.approx(3 / modulus * math.sqrt(2 / (order + 1)), rel=0.03)


def test_the_shift_example_against_an_integration_by_hand(example):
    case = example("shift-bed")
    result, fluid = case.solve(), case.spec.fluid
    fed = {name: case.inputs[f"feed.composition.{name}"] for name in fluid.names}
    nu, flow = {"CO": -1, "H2O": -1, "CO2": 1, "H2": 1}, 1000 / 3600 / NORMAL_MOLAR_VOLUME

    def slopes(_, values):
        extent, T = values
        y = {name: share + nu.get(name, 0) * extent for name, share in fed.items()}
        p, pures = {name: 120 * share for name, share in y.items()}, fluid.components
        rate = 10**2.845 * math.exp(-111e3 / R / T) * p["CO"] * p["CO2"] ** -0.36 * p["H2"] ** -0.09
        rate *= (1 - p["CO2"] * p["H2"] / p["CO"] / p["H2O"] / math.exp(4577.8 / T - 4.33)) / flow
        heat = -sum(n * pures[name].ideal_enthalpy(T) for name, n in nu.items())
        cp = sum(y[j] * (pures[j].ideal_enthalpy(T + 0.5) - pures[j].ideal_enthalpy(T - 0.5)) for j in y)
        return rate, rate * heat / cp

    extent, T = solve_ivp(slopes, (0, 180e3), [0, 673.15], rtol=1e-9, atol=1e-12).y[:, -1]
    assert (result["conversion"], result["outlet.temperature"]) == pytest.approx((extent / fed["CO"], T), rel=1e-5)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("rate", "keys", "expected"),
    [
        ("k * y.CO", {}, 0.4),
        ("k * p.CO / P * p.water", {"pressure_unit": "kPa", "rate_unit": "kmol/m^3/h"}, 0.4 * 160 / 3.6),
        ("k * f.CO", {"pressure_unit": "atm", "rate_unit": "mol/(g h)", "bulk_density": "0.9 kg/L"}, 2e7 / 101325),
        ("c.CO * R * T * half", {"terms": {"half": "1 / two", "two": 2}}, 2e4),
    ],
)
def test_units(rate, keys, expected):
    assert rates(laboratory(rate, **keys), 700, 2e5, {"CO": 0.2, "H2O": 0.8}) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("rate", "k", "left"),
    [
        ("k * y.CO", 12.0, 0.2 * math.exp(-12)),  # a trace is followed exactly
        ("k * y.CO / (1 + 0 * y.CO)^2", 12.0, 0.2 * math.exp(-12)),
        ("k * y.CO / y.CO2", 0.2 * (math.log(2) - 0.5), 0.1),  # infinite in the feed
        ("k * y.CO * y.H2^-0.5", 0.2**0.5 * (2 * math.atanh(0.5) - 1), 0.15),
        ("k * sqrt(y.CO)", 0.5, (0.2**0.5 - 0.25) ** 2),
        ("k * sqrt(y.CO)", 20.0, 0.0),  # used up part of the way
        ("k", 1.0, 0.0),
    ],
)
def test_closed_forms_with_species_that_are_absent_or_run_out(rate, k, left):
    result = laboratory(rate, parameters={"k": k}).solve({"mesh.tolerance": 1e-6} if 0 < left < 1e-3 else {})
    assert result["outlet.y.CO"] == pytest.approx(left, rel=2e-4 if left > 1e-3 else 5e-3, abs=1e-9)
    assert not any("own equilibrium" in warning for warning in result.warnings)


def test_a_law_that_divides_by_an_absent_reactant_runs_backwards():
    rate = "k * y.CO * (1 - y.CO2 * y.H2 / (9 * y.CO * y.H2O))"
    case = laboratory(
        rate, {"CO2": 0.5, "H2": 0.5}, parameters={"k": 50}, reactions={"CO2 + H2 = CO + H2O": f"-{rate}"}
    )
    assert case.solve()["outlet.y.CO"] == pytest.approx(0.125, rel=1e-5)


def test_the_built_in_law_written_out_gives_the_same_converter(example):
    written = {
        "pressure_unit": "atm",
        "rate_unit": "kmol/m^3/s",
        "effectiveness": "dyson-simon",
        "parameters": {"alpha": 0.57},
        "terms": {
            "q": "f.H2^3 / f.NH3^2",
            "Ka": "10^(-2.691122*log10(T) - 5.519265e-5*T + 1.848863e-7*T^2 + 2001.6/T + 2.6899)",
        },
        "reactions": {"N2 + 3 H2 = 2 NH3": "4.1105e10/2 * exp(-163422/(R*T)) * (Ka^2*f.N2*q^alpha - q^(alpha - 1))"},
    }
    case = example("three-bed").with_values({"catalyst": written})
    ours, theirs = case.solve(), example("three-bed").solve({"catalyst.alpha": 0.57})
    assert ours["conversion"] == pytest.approx(theirs["conversion"], rel=1e-7)
    assert case.with_values({"catalyst.rate": "guacci"}).inputs["catalyst.alpha"] == 0.541


def test_parameters_are_set_saved_and_pickled(example, tmp_path):
    case = example("methanol-bench")
    changes = {"catalyst.k_synthesis": 0.01, "catalyst.bulk_density": 500}
    changed = case.with_values(changes | {"catalyst.pressure_range": [15e5, 51e5]})
    (tmp_path / "saved.toml").write_text(text := changed.to_toml())
    assert text.count("k_synthesis =") == 1 and changed.spec.structure == case.spec.structure
    expected = case.solve({"catalyst.k_synthesis": 0.005, "catalyst.k_shift": 0.61e10})["outlet.y.CH3OH"]
    assert expected < 0.5 * case.solve()["outlet.y.CH3OH"]
    for copy in (changed, pickle.loads(pickle.dumps(synloop.load(tmp_path / "saved.toml")))):
        assert copy.solve()["outlet.y.CH3OH"] == pytest.approx(expected, rel=1e-6)
    law = pickle.loads(pickle.dumps(case.spec.catalyst.law))
    assert law.rate == case.spec.catalyst.law.rate


def test_a_fit_finds_the_parameters_of_a_closed_form():
    case = laboratory("k0 * exp(-E/(R*T)) * y.CO", parameters={"k0": 1e5, "E": {"value": 70e3, "lower": 0}})
    T = np.linspace(640, 760, 5)
    runs = pd.DataFrame({"feed.temperature [K]": T, "conversion": 1 - np.exp(-3e7 * np.exp(-1e5 / R / T))})
    fit = case.fit(runs, ["catalyst.k0", "catalyst.E"])
    assert (fit["catalyst.k0"], fit["catalyst.E"]) == pytest.approx((3e7, 1e5), rel=1e-4)
    assert fit.case.solve({"feed.temperature": 640})["conversion"] == pytest.approx(runs["conversion"][0], rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reactions": {"CO = N2": "k"}}, "'CO = N2' does not conserve C, N, O"),
        ({"reactions": {"CO + H2O": "k"}}, "catalyst.reactions: The reaction .* cannot be read"),
        ({"reactions": {}}, "at least 1"),
        ({"rate": "kk * y.CO"}, "catalyst.reactions.'CO . H2O = CO2 . H2', at character 1: .* Did you mean 'k'"),
        ({"rate": "k * y.C02"}, "at character 5: there is no 'y.C02'. Did you mean 'y.CO2'"),
        ({"rate": "k * y.CO / (1 + y.H2S)"}, "must be in a feed"),
        ({"rate": "k * 5 [kJ/mol]"}, "plain numbers"),
        ({"rate": "k * p.CO"}, "catalyst.pressure_unit is missing"),
        ({"pressure_unit": "barg"}, "gauge"),
        ({"pressure_unit": "K"}, "wrong kind of unit"),
        ({"rate_unit": None}, "catalyst.rate_unit is missing"),
        ({"rate_unit": "mol/s"}, "wrong kind of unit"),
        ({"rate_unit": "mol/kg/s"}, "catalyst.bulk_density is missing"),
        ({"heat_capacity": "1 kJ/kg/K"}, "catalyst.bulk_density is missing"),
        ({"terms": {"a": "b", "b": "a"}}, "catalyst.terms.a is defined by itself"),
        ({"terms": {"k": "1"}}, "already has a meaning"),
        ({"terms": {"t0": "T"} | {f"t{n + 1}": f"t{n} * t{n}" for n in range(60)}}, "over 5000 operations"),
        ({"parameters": {"k": 1, "activity": 1}}, "already has a meaning"),
        ({"parameters": {"k": "5 kJ/mol"}}, "catalyst.parameters.k: .* wrong kind of unit"),
        ({"parameters": {"k": {"value": 2, "upper": 1}}}, "at most 1"),
        ({"parameters": [1]}, "give a table"),
        ({"temperature_range": ["700 K", "600 K"]}, "lower end first"),
        ({"temperature_range": "700 K"}, "not a range"),
        ({"product": "CO"}, "Choose from: CO2, H2"),
        ({"paramters": {}}, "Did you mean 'parameters'"),
        ({"reactions": None}, "catalyst.rate is missing"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(InputError, match=message):
        laboratory(**keys)


def test_a_named_law_takes_no_written_parts_but_stores_heat(example):
    case = example("three-bed")
    with pytest.raises(InputError, match="only one of them"):
        case.with_values({"catalyst.reactions": {SHIFT: "1"}})
    with pytest.raises(InputError, match="written out under reactions"):
        case.with_values({"catalyst.rate_unit": "mol/kg/s"})
    stores = case.with_values({"catalyst.heat_capacity": "2.42 MJ/m^3/K", "catalyst.thermal_lag": "1 min"})
    assert (stores.inputs["catalyst.heat_capacity"], stores.inputs["catalyst.thermal_lag"]) == (2.42e6, 60)


@pytest.mark.parametrize("eos", ["PR", "ideal"])
def test_the_built_in_laws_agree_with_the_data_in_their_ranges(example, eos):
    for name, law in RATE_LAWS.items():
        case = example("ruthenium").with_values({"catalyst.rate": name, "properties.eos": eos})
        assert not any(far_from_equilibrium(case, T, P) for T in law.temperature_range for P in law.pressure_range)


@pytest.mark.parametrize(
    ("changes", "reaction", "factor"),
    [
        ({"catalyst.terms.K1": "10^(3066/T - 9.592)"}, SYNTHESIS, 10),
        ({"catalyst.terms.K1": "exp(3066/T - 10.592)"}, SYNTHESIS, (10 / math.e) ** 4.46),
        ({"catalyst.pressure_unit": "Pa"}, SYNTHESIS, 1e10),
        ({"catalyst.terms.K3": "10^(-2073/T + 2.029)"}, REVERSE_SHIFT, 10 ** (2 * 2.117)),
    ],
)
def test_a_slip_in_an_equilibrium_constant_is_measured(example, changes, reaction, factor):
    (message,) = far_from_equilibrium(example("methanol-bench").with_values(changes), 500.0, 50 * BAR)
    assert f"for {reaction} is far" in message
    assert 1 / 1.7 < float(message.split("its K is ")[1].split()[0]) / factor < 1.7


def test_a_result_carries_the_warning_for_any_law(example):
    changes = {"catalyst.rate": "temkin-pyzhev", "catalyst.reverse_rate_constant": 2.57e15}
    assert any("own equilibrium" in warning for warning in example("ruthenium").solve(changes).warnings)
    backwards = laboratory("k * (y.CO2 * y.H2 / 9 - y.CO * y.H2O)")
    assert "drives the gas away" in far_from_equilibrium(backwards, 700.0, BAR)[0]
