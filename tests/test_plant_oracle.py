"""The independent calculation of plants is itself checked: against `thermo`, reference values and closed forms."""

import copy
import runpy
import tomllib
from dataclasses import replace
from pathlib import Path

import loop_oracle
import numpy as np
import oracle
import plant_oracle
import plant_units
import pytest
import random_plants
from plant_fluid import Fluid, R
from plant_oracle import one_pass, solve_plant
from pytest import approx

EFFLUENT = [19.0, 57.0, 15.0, 6.0, 3.0]
PAIRS = tuple(
    tuple(random_plants.CIJ.get(f"{i}/{j}", random_plants.CIJ.get(f"{j}/{i}", 0.0)) for j in oracle.NAMES)
    for i in oracle.NAMES
)


def case(units, temperature="300 K", pressure="150 bar", eos="PR", **feed):
    feed = {"flow": "100 mol/s", "composition": dict(zip(oracle.NAMES, EFFLUENT, strict=True))} | feed
    return {
        "properties": {"eos": eos, "interactions": "none"},
        "catalyst": {"iron": {"rate": "singh-saraf", "alpha": 0.64}},
        "stream": {"a": {"temperature": temperature, "pressure": pressure, **feed}},
        "unit": units,
    }


def unit(kind, inlet="a", outlet="b", **keys):
    return {"type": kind, "inlet": inlet, "outlet": outlet, **keys}


@pytest.mark.parametrize(
    ("T", "P"), [(250, 280e5), (268, 143e5), (303, 145e5), (330, 200e5), (500, 150e5), (245, 20e5)]
)
def test_flash_and_enthalpy_are_those_of_thermo(T, P):
    fluid, mixture = Fluid(list(oracle.NAMES), cij=random_plants.CIJ), loop_oracle.Mixture(PAIRS)
    found = fluid.at_temperature(EFFLUENT, T, P)
    vapor, liquid = mixture.flash(T, P, np.array(EFFLUENT))[:2] if T < 400 else (np.array(EFFLUENT), np.zeros(5))
    assert (found.liquid or [0.0] * 5) == approx(liquid, abs=1e-5)
    assert approx(mixture.two_phase_enthalpy(T, P, vapor, liquid), abs=1) == found.H
    assert approx(T, abs=1e-4) == fluid.at_enthalpy(EFFLUENT, found.H, P, 400.0).T


@pytest.mark.parametrize("eos", ["PR", "SRK"])
def test_hot_gas_is_that_of_cantera_or_thermo(eos):
    H, Cp, ln_phi, _ = Fluid(list(oracle.NAMES), eos).phase(700.0, 2e7, EFFLUENT)
    gas, y = oracle.gas_model(eos), np.array(EFFLUENT) / 100
    assert (H / 100, Cp / 100) == approx(gas.enthalpy_and_cp(700.0, 2e7, y), rel=1e-6)
    assert np.exp(ln_phi) == approx(gas.reacting(700.0, 2e7, y)[2], rel=1e-6)


def test_stages_of_a_compressor_share_the_ratio():
    machine = {"c": unit("compressor", pressure="180 bar", efficiency=0.8, stages=2)}
    argon = solve_plant(case(machine, pressure="20 bar", eos="ideal", composition={"Ar": 1})).values
    assert argon["unit.c.power"] == approx(2 * 100 * 2.5 * R * 300 * (3**0.4 - 1) / 0.8, rel=1e-4)
    real = solve_plant(case(machine, "400 K", "20 bar")).values
    mixture, flows = loop_oracle.Mixture(((0.0,) * 5,) * 5), np.array(EFFLUENT)
    assert real["unit.c.power"] == approx(sum(mixture.compress(flows, 400.0, P, 3 * P, 0.8) for P in (20e5, 60e5)))


def test_interbed_meets_the_reference(shared):
    values = solve_plant(tomllib.loads((shared / "cases/interbed.toml").read_text())).values
    expected = {"bed1_in": 663.18, "bed1_out": 777.43, "bed2_in": 677.32, "preheated": 687.97, "effluent": 738.06}
    assert {name: values[f"stream.{name}.temperature"] for name in expected} == approx(expected, abs=0.01)
    assert (values["stream.effluent.y.NH3"], values["unit.interbed.duty"]) == approx((0.1601, 20.262e6), rel=1e-4)


def test_modern_loop_meets_the_reference_if_the_beds_ignore_cij(shared, monkeypatch):
    """The reference's beds have no Cij. With the case's, the first bed's outlet is 1.8 K colder."""
    given, bed = tomllib.loads((shared / "cases/modern-loop.toml").read_text()), plant_units.bed
    assert solve_plant(given).values["stream.bed1_out.temperature"] == approx(777.62 - 1.8, abs=0.1)

    def without_cij(fluid, table, rate, inlet, P, points):
        plain = copy.copy(fluid)
        plain.pairs = []
        outlet, *rest = bed(plain, table, rate, plain.at_temperature(*inlet[:3]), P, points=points)
        return fluid.at_temperature(*outlet[:3]), *rest

    monkeypatch.setattr(plant_units, "bed", without_cij)
    values = solve_plant(given).values
    kelvins = {
        "bed1_in": 662.67,
        "bed1_out": 777.62,
        "effluent": 735.96,
        "after_interchanger": 330.37,
        "flashed": 270.9,
    }
    flows = {"converter_in": 50.084, "purge": 0.9726, "recovered": 0.1674, "flash_gas": 0.058, "product": 11.123}
    megawatts = {"compressor.power": 5.326, "circulator.power": 0.814, "interchanger.duty": 52.8, "boiler.duty": -26.53}
    megawatts |= {"cooler.duty": -7.73, "cold_exchanger.duty": 4.063, "chiller.duty": -12.69}
    assert {name: values[f"stream.{name}.temperature"] for name in kelvins} == approx(kelvins, abs=0.02)
    assert {name: values[f"stream.{name}.mass_flow"] for name in flows} == approx(flows, rel=1e-3)
    assert {name: values[f"unit.{name}"] / 1e6 for name in megawatts} == approx(megawatts, rel=1e-3)


@pytest.mark.parametrize(("pattern", "feed"), [("countercurrent", 480.0), ("co-current", 560.0)])
def test_a_bed_cooled_by_its_feed_is_found_ignited_unless_it_blows_out(pattern, feed):
    y = {"N2": 0.219, "H2": 0.65, "NH3": 0.052, "CH4": 0.043, "Ar": 0.036}
    sizes = {"volume": 4.07, "specific_area": 10.29, "heat_transfer_coefficient": 610.0}
    inputs = {"feed.flow": 6.038, "feed.pressure": 279 * oracle.ATM, "catalyst.activity": 1.0, "catalyst.alpha": 0.64}
    inputs |= {f"feed.composition.{j}": share for j, share in y.items()} | {
        f"converter.{k}": v for k, v in sizes.items()
    }
    bed = {"bed": unit("bed", "top", catalyst="iron", tube_inlet="a", tube_outlet="top", flow_pattern=pattern, **sizes)}
    hot, cold = (solve_plant(case(bed, T, "279 atm", flow="6.038 kg/s", composition=y)) for T in (feed, 400.0))
    assert hot.ignited and not cold.ignited and cold.cause is None
    top = hot.values["stream.top.temperature"]
    expected = oracle.Plant(inputs).autothermal(top, None if pattern == "countercurrent" else feed, points=200)
    assert hot.values["stream.b.temperature"] == approx(expected["outlet.temperature"], abs=0.05)
    assert hot.values["unit.bed.max_temperature"] == approx(expected["max_temperature"], abs=0.05)
    assert expected.get("feed.temperature", feed) == approx(feed, abs=0.05)
    assert expected.get("converter.inlet_temperature", top) == approx(top, abs=0.05)


def test_a_long_cooled_bed_ends_at_the_equilibrium_of_its_coolant():
    cooling = {"coolant_temperature": "720 K", "heat_transfer_coefficient": 500.0, "specific_area": 20.0}
    bed = solve_plant(case({"r": unit("bed", catalyst="iron", volume="60 m^3", **cooling)}, "700 K")).values
    reaction = [{"equation": "N2 + 3 H2 = 2 NH3", "ln_k": "gillespie-beattie"}]
    ideal = solve_plant(case({"r": unit("equilibrium", reaction=reaction, temperature="720 K")}, "700 K")).values
    for name in ("stream.b.y.NH3", "stream.b.temperature", "unit.r.duty"):
        assert bed[name] == approx(ideal[name], rel=1e-4)


def test_impossible_plants_name_their_cause():
    ports = {"hot_inlet": "b", "hot_outlet": "c", "cold_inlet": "a", "cold_outlet": "warm"}
    crossed = {"x": {"type": "exchanger", **ports, "cold_outlet_temperature": "500 K"}}
    crossed["h"] = unit("heater", "warm", temperature="480 K")
    trap = {
        "m": {"type": "mixer", "inlets": ["a", "back"], "outlet": "b"},
        "s": {"type": "separator", "inlet": "b", "vapor": "back", "liquid": "out"},
    }
    for given, cause, where in [
        (case(crossed, "400 K"), plant_oracle.CROSS, "x"),
        (case({"c": unit("compressor", pressure="200 bar", efficiency=0.8)}), plant_oracle.WET_COMPRESSOR, "c"),
        (case({"r": unit("bed", catalyst="iron", volume="1 m^3")}), plant_oracle.WET_BED, "r"),
        (case({"v": unit("valve", pressure="200 bar")}), plant_oracle.WRONG_WAY, "v"),
        (case(trap, "500 K"), plant_oracle.NO_STEADY_STATE, None),
    ]:
        answer = solve_plant(given)
        assert (answer.cause, answer.unit, answer.borderline) == (cause, where, False)


@pytest.mark.parametrize("seed", [2, 3, 4, 6])
def test_random_plants_conserve_mass_and_the_benchmark_tells_right_from_wrong(seed):
    given, benchmark = random_plants.plant(seed), runpy.run_path(Path(__file__).parents[1] / "benchmarks/plants.py")
    answer, plant = solve_plant(given), plant_oracle.Plant(given)
    values, products = answer.values, {name for step in plant.steps for name in step.outlets} - plant.takers.keys()
    fed, left = (sum(values[f"stream.{name}.mass_flow"] for name in names) for names in (given["stream"], products))
    assert given == random_plants.plant(seed) and left == approx(fed, rel=2e-4)
    assert one_pass(given, values) == approx(values, rel=1e-3, abs=1e-6)

    def verdict(found, answer=answer):
        return benchmark["judge"](given, answer, found)[0]

    name, impossible = "stream.bed1_out.temperature", replace(answer, cause=plant_oracle.CROSS)
    assert verdict(values) == "solved and confirmed" and verdict(None) == "wrongly refused"
    assert verdict(values | {name: values[name] + 1.5}) == verdict(values | {name: np.nan}) == "wrong"
    assert (verdict(None, impossible), verdict(values, impossible)) == ("rightly refused", "wrong")
