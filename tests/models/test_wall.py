"""Heat transfer from geometry, against other libraries, a numerical conduction problem and an integration."""

import math
from itertools import product

import cantera
import ht
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from fluids import friction_factor
from scipy.integrate import cumulative_trapezoid, simpson

import synloop
from synloop.models import wall
from synloop.models.units.cooling import SCATTER
from synloop.properties import Fluid
from synloop.properties.transport import thermal_conductivity, viscosity

U = "heat_transfer_coefficient"
TUBES = {"tubes": 84, "tube_diameter": 0.05, "length": 5.0, "specific_area": None, U: "geometry"}
GEOMETRY = {f"converter.{key}": item for key, item in TUBES.items()} | {"catalyst.particle_diameter": 0.006}


@pytest.fixture(scope="module")
def converter(example):
    return example("autothermal").with_values(GEOMETRY)


@pytest.mark.parametrize("ammonia", [0.03, 0.19])
def test_conductivity_of_synthesis_gas(ammonia):
    y = {"NH3": ammonia, "N2": 0.23 * (0.9 - ammonia) / 0.9, "CH4": 0.06, "Ar": 0.04}
    y["H2"] = 1 - sum(y.values())
    fluid, gas = Fluid(list(y)), cantera.Solution("gri30.yaml", transport_model="multicomponent")
    for T in (450.0, 800.0):
        gas.TPX = T, 1e5, {name.upper(): share for name, share in y.items()}
        assert thermal_conductivity(fluid, fluid.state(T, 1e5, y)) == pytest.approx(gas.thermal_conductivity, rel=0.08)


@pytest.mark.parametrize(("name", "theirs"), [("H2", "Hydrogen"), ("N2", "Nitrogen"), ("CH4", "Methane")])
def test_conductivity_under_pressure(name, theirs):
    fluid = Fluid([name])
    found = thermal_conductivity(fluid, fluid.state(600.0, 250e5, {name: 1.0}))
    assert found == pytest.approx(PropsSI("L", "T", 600.0, "P", 250e5, theirs), rel=0.1)


def test_the_ring_around_a_tube_conducts_as_an_integration_says():
    inner, outer = 0.025, 0.07
    r = np.linspace(inner, outer, 4001)
    rise = cumulative_trapezoid((outer**2 - r**2) / (2 * r), r, initial=0.0)  # for a source and a conductivity of 1
    mean, flux = simpson(rise * r, x=r) / simpson(r, x=r), (outer**2 - inner**2) / (2 * inner)
    assert wall.depth_around_a_tube(inner, 1 / flux) == pytest.approx(mean / flux, rel=1e-5)


def test_the_scatter_is_that_among_published_correlations():
    """For air in tubes: this one, Li & Finlayson's (1977) for spheres and for cylinders, and Leva's (1947)."""
    variances = []
    for reynolds, width in product((100, 300, 1000, 3000), (5, 10, 20)):
        at_rest = wall.conductivity_at_rest(0.03, 0.4)
        radial = wall.radial_conductivity(0.7 * reynolds, at_rest, width)
        films = wall.wall_nusselt(reynolds, 0.7, at_rest, width), 0.17 * reynolds**0.79, 0.16 * reynolds**0.93
        lumped = [1 / (1 / h + wall.depth_in_a_tube(width / 2, h * width / 2 / radial) / radial) for h in films]
        variances.append(np.log([*lumped, 0.813 * reynolds**0.9 * math.exp(-6 / width) / width]).var(ddof=1))
    assert math.sqrt(np.mean(variances)) == pytest.approx(SCATTER, abs=0.005)


def test_the_resistances_add_and_carry_the_duty(converter):
    result = converter.solve({"converter.fouling": 2e-4})
    frame = result.profiles.rename(columns=lambda name: name.removeprefix("converter."))
    flux = frame[U] * result["converter.specific_area"] * (frame["temperature"] - frame["tube_temperature"])
    assert simpson(flux, x=frame["position"]) == pytest.approx(result["converter.duty"], rel=1e-3)

    end, fluid, bore = frame.iloc[-1], result.solution.fluid, 0.05 - 2 * 0.003
    gas = fluid.state(end["tube_temperature"], result["feed.pressure"], {j: result[f"feed.y.{j}"] for j in fluid.names})
    mu, k = viscosity(fluid, gas), thermal_conductivity(fluid, gas)
    reynolds = 6.038 / (84 * math.pi / 4 * bore**2) * bore / mu
    inside = k / bore * ht.turbulent_Gnielinski(reynolds, gas.cp / gas.molar_mass * mu / k, friction_factor(reynolds))
    assert end["tube_side_coefficient"] == pytest.approx(inside, rel=0.02)
    per_length = 1 / (end["tube_side_coefficient"] * math.pi * bore) + ht.R_cylinder(bore, 0.05, 20.0, 1.0)
    assert 1 / end[U] == pytest.approx(per_length * math.pi * 0.05 + 2e-4 + 1 / end["bed_side_coefficient"], rel=1e-6)

    said = " ".join(result.warnings)
    assert "tube_wall: None is given" in said and "Gnielinski's correlation to Pr" in said
    assert converter.spec.inputs["converter.heat_transfer_factor"].scatter == SCATTER
    doubled = converter.solve({"converter.fouling": 2e-4, "converter.heat_transfer_factor": 2})
    assert doubled.at(f"converter.{U}", 0) == pytest.approx(2 * result.at(f"converter.{U}", 0))


def test_catalyst_in_tubes_with_a_coolant():
    feed = {
        "flow": "0.5 kg/s",
        "temperature": "680 K",
        "pressure": "150 bar",
        "composition": {"N2": 0.25, "H2": 0.72, "NH3": 0.03},
    }
    bed = {"type": "bed", "inlet": "feed", "outlet": "out", "catalyst": "iron", "coolant_temperature": "670 K"}
    bed |= {"tubes": 100, "tube_diameter": "40 mm", "length": "3 m", "coolant_coefficient": "1000 W/m^2/K"}
    iron = {"rate": "dyson-simon", "particle_diameter": "3 mm"}
    case = synloop.load(
        {"flowsheet": "plant", "stream": {"feed": feed}, "catalyst": {"iron": iron}, "unit": {"r": bed}}
    )
    result = case.solve()
    row = result.profiles.iloc[0]
    per_length = 1 / (1000 * math.pi * 0.046) + ht.R_cylinder(0.04, 0.046, 20.0, 1.0)
    assert 1 / row[U] == pytest.approx(per_length * math.pi * 0.04 + 1 / row["bed_side_coefficient"], rel=1e-6)
    assert (row["bed_width"], row["bed_peclet"] / row["reynolds"]) == pytest.approx((40 / 3, 0.42), rel=0.1)
    constant = case.solve({f"unit.r.{U}": result[f"unit.r.{U}"]})
    assert constant["unit.r.duty"] == pytest.approx(result["unit.r.duty"], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({f"converter.{U}": "geometry"}, "give tubes"),
        (GEOMETRY | {"catalyst.particle_diameter": None}, "particle_diameter"),
        (GEOMETRY | {"converter.tube_wall": 0.03}, "no bore"),
        (GEOMETRY | {"converter.coolant_coefficient": 1e3}, "coolant_temperature"),
    ],
)
def test_bad_input_is_refused(example, changes, words):
    with pytest.raises(synloop.InputError, match=words):
        example("autothermal").solve(changes)
