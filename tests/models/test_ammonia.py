"""The rate laws and fugacity correlations against their published forms, written out in the authors' units."""

from math import exp, log10

import pytest
from CoolProp.CoolProp import PT_INPUTS, AbstractState

from synloop.errors import InputError
from synloop.models.ammonia import FUGACITIES, RATE_LAWS, dyson_simon_fugacity
from synloop.models.kinetics import Chemistry
from synloop.properties import Fluid

ATM, R, CALORIES = 101325.0, 8.314462618, 1.987
STATES = [(650.0, 150.0, 0.03), (720.0, 80.0, 0.08), (790.0, 300.0, 0.3)]


def coefficients(T, P):
    return (
        0.93431737 + 0.3101804e-3 * T + 0.295896e-3 * P - 0.2707279e-6 * T**2 + 0.4775207e-6 * P**2,
        exp(
            exp(-3.8402 * T**0.125 + 0.541) * P
            - exp(-0.1263 * T**0.5 - 15.980) * P**2
            + 300 * exp(-0.011901 * T - 5.941) * (exp(-P / 300) - 1)
        ),
        0.1438996 + 0.2028538e-2 * T - 0.4487672e-3 * P - 0.1142945e-5 * T**2 + 0.2761216e-6 * P**2,
    )


def published(law, T, P, y):
    """mol N2/(m3 s)."""
    n, h, a = (phi * y[j] * P for phi, j in zip(coefficients(T, P), ("N2", "H2", "NH3"), strict=True))
    K = 10 ** (-2.691122 * log10(T) - 5.519265e-5 * T + 1.848863e-7 * T**2 + 2001.6 / T + 2.6899)
    RT = CALORIES * T
    if law == "nielsen":
        blocked = (1 + 3.07e-2 * exp(19361 / RT) * a / h**1.564) ** 1.28
        return 1.06e13 * exp(-17429 / RT) * (n * K**2 - a**2 / h**3) / blocked * 1000 / 2 / 3600
    if law == "rossetti":
        blocked = 1 + exp(-13.6 / CALORIES + 9000 / RT) * h**0.3 + exp(-8.3 / CALORIES + 7000 / RT) * a**0.2
        force = n**0.5 * h**0.375 / a**0.25 - a**0.75 / (K * h**1.125)
        return 9.02e8 * exp(-23000 / RT) * force / blocked * 1000 / 3600
    if law == "temkin-pyzhev":
        n, h, a = (y[j] * P for j in ("N2", "H2", "NH3"))
        return (1.79e4 * exp(-87090 / R / T) * n * h**1.5 / a - 2.57e16 * exp(-198464 / R / T) * a / h**1.5) / 3.6
    k0, energy, alpha = {
        "singh-saraf": (4.1105e10, 163422, 0.55),
        "dyson-simon": (4.91611e11, 170561, 0.5),
        "guacci": (2.893e12, 185857, 0.541),
    }[law]
    q = h**3 / a**2
    return k0 * exp(-energy / R / T) * (K**2 * n * q**alpha - q ** (alpha - 1)) * 1000 / 2


@pytest.mark.parametrize("name", RATE_LAWS)
@pytest.mark.parametrize(("T", "P", "ammonia"), STATES)
def test_a_law_is_as_published(name, T, P, ammonia):
    law, fluid = RATE_LAWS[name], Fluid(["N2", "H2", "NH3", "Ar"])
    y = {"N2": 0.22, "H2": 0.7 - ammonia, "NH3": ammonia, "Ar": 0.08}
    chemistry = Chemistry(law, fluid, FUGACITIES["dyson-simon"])
    (rate,) = chemistry.rates(chemistry.gas(fluid.state(T, P * ATM, y)), {k: p.value for k, p in law.constants.items()})
    assert rate == pytest.approx(published(name, T, P, y), rel=1e-6)


@pytest.mark.parametrize(("name", "fluid"), [("N2", "Nitrogen"), ("H2", "Hydrogen"), ("NH3", "Ammonia")])
@pytest.mark.parametrize(("T", "P"), [(650.0, 150.0), (700.0, 300.0), (720.0, 80.0)])
def test_the_correlations_are_those_of_the_pure_gases(name, fluid, T, P):
    reference = AbstractState("HEOS", fluid)
    reference.update(PT_INPUTS, P * ATM, T)
    assert dyson_simon_fugacity(name, T, P * ATM) == pytest.approx(reference.fugacity_coefficient(0), rel=0.03)


def test_the_correlations_refuse_other_gases():
    with pytest.raises(InputError, match="covers N2, H2 and NH3"):
        dyson_simon_fugacity("CO", 700.0, 1e7)
