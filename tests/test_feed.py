import pickle

import pytest
from pytest import approx

import synloop

MASS = {"N2": 28.0134, "H2": 2.01588, "NH3": 17.0305, "Ar": 39.948}
MOLES = {"N2": 0.24, "H2": 0.70, "NH3": 0.04, "Ar": 0.02}
MEAN = sum(MOLES[name] * MASS[name] for name in MOLES)
WEIGHTS = {name: MOLES[name] * MASS[name] / MEAN for name in MOLES}


def case(composition, properties=None, **feed):
    state = {"temperature": "300 K", "pressure": "10 bar", "composition": composition}
    return synloop.load({"flowsheet": "flash", "feed": state | feed, "properties": properties or {}})


def shares(of):
    return {name: float(share) for name, share in of.spec.feed.composition.items()}


def wt(name, unit="wt%", per=100):
    return f"{per * WEIGHTS[name]} {unit}"


@pytest.mark.parametrize(
    "composition",
    [
        {"N2": 24, "H2": 70, "NH3": "4 mol%", "Ar": "20000 ppm"},
        {"N2": 0.24, "H2": 0.7, "NH3": "4 % v/v", "Ar": "20000 ppmv"},
        {"N2": 24, "H2": "balance", "NH3": 4, "Ar": "2 Vol.-%"},
        {"N2": wt("N2"), "H2": wt("H2", "Gew.-%"), "NH3": wt("NH3", "% w/w"), "Ar": wt("Ar", "g/kg", 1e3)},
        {"N2": "24 mol%", "H2": "70 %", "NH3": wt("NH3", "mass %"), "Ar": wt("Ar", "ppmw", 1e6)},
        {"N2": wt("N2"), "H2": "rest", "NH3": "4 mol%", "Ar": wt("Ar", "kg/kg", 1)},
    ],
)
def test_each_entry_means_what_it_says(composition):
    assert shares(case(composition)) == approx(MOLES, rel=1e-4)
    assert case(composition).spec.notes == []


def test_a_mass_basis_converts_the_other_way():
    assert shares(case({n: f"{100 * y} mol%" for n, y in MOLES.items()}, basis="mass")) == approx(WEIGHTS, rel=1e-4)


def test_a_molar_mass_of_the_case_is_used():
    own = {"components": {"Ar": {"molar_mass": "56.0268 g/mol"}}}
    assert shares(case({"N2": "50 wt%", "Ar": "50 wt%"}, own))["N2"] == approx(2 / 3, rel=1e-5)


def test_one_entry_is_set_on_either_basis():
    found = shares(case(MOLES).with_values({"feed.composition.NH3": "20 wt%"}))
    assert found["NH3"] * MASS["NH3"] / sum(found[name] * MASS[name] for name in found) == approx(0.2, rel=1e-4)
    assert found["H2"] / found["N2"] == approx(70 / 24)
    by_mass = case(WEIGHTS, basis="mass")
    assert by_mass.resolve({"feed.composition.NH3": "20 wt%"})[1] == approx({"feed.composition.NH3": 0.2})
    assert shares(by_mass.resolve({"feed.composition.NH3": "4 mol%"})[0]) == approx(WEIGHTS, rel=1e-4)


@pytest.mark.parametrize(
    ("composition", "cause"),
    [
        ({"N2": 25, "H2": 75, "Ar": "5 %"}, "add up to 105"),
        ({"N2": "30 wt%", "H2": "30 wt%"}, "add up to 60"),
        ({"N2": "100 wt%", "H2": "30 mol%"}, "add up to"),
        ({"N2": "balance", "H2": "rest"}, "each the balance"),
        ({"N2": 25, "H2": "75 USD"}, r"feed\.composition\.H2.*wrong kind"),
    ],
)
def test_refusals(composition, cause):
    with pytest.raises(synloop.InputError, match=cause):
        case(composition)


def test_what_was_assumed_is_in_the_warnings():
    assert "taken as mole fractions" in case({"N2": "balance", "Ar": 0.5}).spec.notes[0]
    plain = case(MOLES)
    assert plain.spec.notes == []
    assert "feed.flow: A standard cubic metre" in plain.solve({"feed.flow": "50 Sm3/h"}).warnings[0]
    assert "thousand" in pickle.loads(pickle.dumps(case(MOLES, flow="3 Mlb/h").spec.feed.flow)).note


def test_prices_are_in_one_currency():
    loop = synloop.load("loop")
    prices = {"ammonia": "₹38000/t", "hydrogen": "125 INR/kg", "power": "6.5 /kWh"}
    assert loop.with_values({"prices": prices}).inputs["prices.ammonia"] == approx(38)
    with pytest.raises(synloop.InputError, match=r"mixes currencies.*power in CHF"):
        loop.resolve({"prices.power": "90 CHF/MWh"})
    with pytest.raises(synloop.InputError, match="not in the case's currency"):
        loop.solve(specify={"profit": "100 EUR/h"}, free=["prices.power"])
