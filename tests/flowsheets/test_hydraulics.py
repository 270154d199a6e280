"""Pressure drop, radial flow and the film diagnostics."""

from functools import cache
from math import log, pi, sqrt

import cantera as ct
import numpy as np
import pint
import pytest
from fluids.packed_bed import Ergun
from oracle import MOLAR_MASS, NAMES, NU, Plant

import synloop
from synloop.errors import InputError
from synloop.properties import Fluid, component
from synloop.properties.transport import binary_diffusivity, mixture_diffusivity, viscosity

PARTICLES = {"catalyst.particle_diameter": 2e-3, "catalyst.voidage": 0.4, "catalyst.effectiveness": 0.5}


@cache
def gri():
    return ct.Solution("gri30.yaml")


def integrate(result, bed, stream, area, conductance=0.0):
    """Extent, T, P and tube temperature along one bed, on Cantera's gas and the `fluids` library's Ergun equation."""
    plant, inlet = Plant(result.case.inputs), result.solution.streams[stream]
    plant.eta, fed = [0.5, *[0.0] * 6], np.array([inlet.flows[name] for name in NAMES])

    def slopes(state, volume):
        extent, T, plant.P, tube = state
        flows = fed + NU * extent
        rate, heat, capacity = plant.slopes(flows, T)
        density, gri().TPX = plant.gas._gas.density, (T, 1e5, dict(zip(map(str.upper, NAMES), flows, strict=True)))
        speed = fed @ MOLAR_MASS / density / area(volume)
        fall = Ergun(2e-3, 0.4, speed, density, gri().viscosity) / area(volume)
        above, below = (plant.gas.enthalpy_and_cp(T, plant.P + step, flows)[0] for step in (1e3, -1e3))
        removed, tube_cp = conductance * (T - tube), plant.gas.enthalpy_and_cp(tube, inlet.pressure, fed)[1]
        throttling = flows.sum() * (above - below) / 2e3 * fall
        return rate, (heat - removed + throttling) / capacity, -fall, -removed / (fed.sum() * tube_cp)

    start = [0.0, inlet.temperature, inlet.pressure, inlet.temperature]
    _, T, P, tube = plant.integrate(slopes, start, result[f"{bed}.volume"])[-1]
    assert result[f"{bed}.pressure_drop"] == pytest.approx(inlet.pressure - P, rel=3e-3)
    assert result[f"{bed}.outlet_temperature"] == pytest.approx(T, abs=0.05)
    return tube


def test_axial_and_radial_beds_of_a_quench_converter(example):
    shapes = {"bed.1.diameter": 0.7, "bed.2.flow": "radial-inward", "bed.3.flow": "radial-outward"}
    shapes |= {f"bed.{n}.{key}": size for n in (2, 3) for key, size in (("length", 0.6), ("inner_diameter", 0.6))}
    result = example("quench").solve(PARTICLES | shapes)
    third = result["bed.3.volume"]
    integrate(result, "bed.1", "bed 1 in", lambda _: pi * 0.35**2)
    integrate(result, "bed.2", "bed 2 in", lambda v: 1.2 * pi * sqrt(0.09 + (result["bed.2.volume"] - v) / (0.6 * pi)))
    integrate(result, "bed.3", "bed 3 in", lambda v: 1.2 * pi * sqrt(0.09 + v / (0.6 * pi)))
    assert result["pressure_drop"] == pytest.approx(sum(result[f"bed.{n}.pressure_drop"] for n in (1, 2, 3)))
    assert result["pressure_drop"] > 1e5
    assert result.at("bed.3.radius", third) == pytest.approx(result["bed.3.diameter"] / 2)


def test_a_tube_cooled_bed_flows_between_its_tubes(example):
    tubes = {"converter.specific_area": None, "converter.tubes": 30, "converter.tube_diameter": 0.03}
    result = example("autothermal").solve(PARTICLES | tubes | {"converter.diameter": 0.62})
    free = pi / 4 * (0.62**2 - 30 * 0.03**2)
    tube = integrate(result, "converter", "bed in", lambda _: free, 610 * 30 * pi * 0.03 / free)
    assert result["feed.temperature"] == pytest.approx(tube, abs=0.1)


def test_a_converter_with_an_exchanger_loses_pressure(example):
    """Its gas is ideal and its heat capacity constant, so each bed's drop follows from its own profiles."""
    result = example("morud-skogestad").solve({"catalyst.particle_diameter": 6e-3, "bed.2.diameter": 2.0})
    bed = result.profiles.query("bed == 2")
    flux = (result["feed.mass_flow"] * (1 - result["bed.3.quench"])) / pi
    falls = [Ergun(6e-3, 0.46, u, flux / u, mu) for u, mu in zip(bed["velocity"], bed["viscosity"], strict=True)]
    assert result["pressure_drop"] == pytest.approx(np.trapezoid(falls, bed["length"]), rel=1e-3)
    with pytest.raises(InputError, match=r"bed\.1 has no profile 'reynolds'"):
        result.at("reynolds", 1.0)


@cache
def inert_bed(flow):
    """Butane, as an ideal gas, over a catalyst for a first-order reaction that is switched off."""
    law = synloop.RateLaw({"butane": -1, "isobutane": 1}, lambda gas, k: k["k"] * gas.concentration("butane"), {"k": 0})
    bed = {"space_velocity": 1.0, "diameter": 2.0, "length": 3.0, "flow": flow}
    return synloop.load(
        {
            "flowsheet": "laboratory",
            "feed": {"temperature": 600, "pressure": 2e5, "composition": {"butane": 1.0}},
            "properties": {"eos": "ideal"},
            "catalyst": {"rate": law, "particle_diameter": 2e-3, "voidage": 0.4},
            "bed": bed | ({} if flow == "axial" else {"inner_diameter": 0.5}),
        }
    )


@pytest.mark.parametrize("space_velocity", [1e-3, 0.2], ids=["viscous", "inertial"])
@pytest.mark.parametrize(
    ("flow", "inner"), [("axial", 0)] + [(f"radial-{way}", d) for way in ("inward", "outward") for d in (1.5, 0.5, 0.1)]
)
def test_an_isothermal_ideal_gas_meets_the_closed_form(flow, inner, space_velocity):
    """P dP = -(RT/M)(a G + b G^2) dL, where G falls as 1/r in a radial bed."""
    result = inert_bed(flow).solve(
        {"bed.space_velocity": space_velocity} | ({"bed.inner_diameter": inner} if inner else {})
    )
    butane, mass_flow = component("butane"), result["feed.mass_flow"]
    fluid = Fluid(["butane"], "ideal")
    a, b = (
        150 * 0.6**2 * viscosity(fluid, fluid.state(600.0, 2e5, {"butane": 1.0})) / (0.4**3 * 2e-3**2),
        1.75 * 0.6 / (0.4**3 * 2e-3),
    )
    if inner:
        per_radian = mass_flow / (2 * pi * 3.0)
        friction = a * per_radian * log(2.0 / inner) + b * per_radian**2 * (2 / inner - 1)
    else:
        friction = 3.0 * (a * mass_flow / pi + b * (mass_flow / pi) ** 2)
    outlet = sqrt(2e5**2 - 2 * 8.314462618 * 600 / butane.molar_mass * friction)
    assert result["pressure_drop"] == pytest.approx(2e5 - outlet, rel=3e-3)


def test_film_resistance_of_a_first_order_reaction():
    result = inert_bed("axial").solve({"catalyst.k": 20.0, "bed.space_velocity": 0.1})
    inlet = result.profiles.iloc[0]
    transfer = inlet["bed.mass_transfer_coefficient"] * 6 * 0.6 / 2e-3
    assert inlet["bed.diffusivity"] == pytest.approx(
        binary_diffusivity(component("butane"), component("isobutane"), 600.0, 2e5)
    )
    assert inlet["bed.film_resistance"] == pytest.approx(20 / (20 + transfer), rel=1e-6)
    assert any("film resistance that is not negligible" in message for message in result.warnings)


def test_film_profiles_follow_their_definitions(example):
    result = example("axial-bed").solve()
    row, fluid = result.profiles.iloc[24], Fluid(list(NAMES), interactions="none")
    state = fluid.state(row["temperature"], row["pressure"], {name: row[f"y.{name}"] for name in NAMES})
    mu, D = viscosity(fluid, state), mixture_diffusivity(fluid, state, "NH3", {"N2": -0.5, "H2": -1.5, "NH3": 1})
    Re, Sc = result["feed.mass_flow"] / (pi * 1.1**2) * 8e-3 / mu, mu / state.mass_density / D
    jD = 0.4548 / 0.4 * Re**-0.4069
    kc = jD * Re * Sc ** (1 / 3) * D / 8e-3
    expected = {
        "reynolds": Re,
        "schmidt": Sc,
        "peclet": Re * Sc,
        "colburn": jD,
        "sherwood": kc * 8e-3 / D,
        "mass_transfer_coefficient": kc,
        "film_thickness": D / kc,
        "film_difference": row["rate"] / 0.6 * (pi / 6 * 8e-3**3) / (kc * pi * 8e-3**2),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    assert result["bed.1.max_film_difference"] == pytest.approx(result.profiles["film_difference"].max(), rel=1e-3)
    assert result["bed.1.max_temperature"] == pytest.approx(result["outlet.temperature"])
    assert result["bed.1.axial_peclet"] == pytest.approx(2 * result["bed.1.length"] / 8e-3, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"catalyst.particle_diameter": 0.04, "bed.space_velocity": 0.5}, ["Ergun's equation"]),
        ({"bed.space_velocity": 2e-4}, ["Ergun's equation", "film correlation"]),
        ({"bed.length": 0.05, "bed.space_velocity": 5}, ["bed.axial_peclet"]),
        ({"bed.diameter": 0.015}, ["particles wide"]),
        ({"catalyst.particle_diameter": None}, ["no particle size"]),
    ],
)
def test_warnings(changes, expected):
    messages = inert_bed("axial").solve({"bed.space_velocity": 0.1} | changes).warnings
    assert len(messages) == len(expected), messages
    assert all(part in message for part, message in zip(expected, messages, strict=True))


def test_a_bed_without_a_geometry_has_no_diagnostics(example):
    result = example("three-bed").solve()
    assert "reynolds" not in result.profiles
    assert "bed.1.max_film_difference" not in result


def test_pressure_drop_sets_the_particle_size_only_in_the_axial_bed(example):
    axial, radial = (example(f"{kind}-bed").optimize() for kind in ("axial", "radial"))
    assert axial["pressure_drop"] == pytest.approx(0.75e5, rel=1e-4)
    assert radial["pressure_drop"] < 0.3 * axial["pressure_drop"]
    assert radial["catalyst.particle_diameter"] == pytest.approx(1.5e-3, rel=1e-4)
    assert radial["conversion"] > 1.3 * axial["conversion"]


def test_a_film_result_can_be_limited(example):
    case = example("axial-bed")
    best = case.optimize(at_most={"pressure_drop": "0.75 bar", "bed.1.max_film_resistance": 0.03})
    assert best["bed.1.max_film_resistance"] == pytest.approx(0.03, rel=1e-3)
    assert best["conversion"] < case.optimize()["conversion"]


def test_a_position_may_be_a_pint_length(example):
    result = example("axial-bed").solve()
    assert result.at("pressure", pint.Quantity(50.0, "cm")) == pytest.approx(result.at("pressure", "0.5 m"), rel=1e-12)
