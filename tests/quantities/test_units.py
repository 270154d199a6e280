import math
import subprocess
import sys

import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synloop.errors import InputError
from synloop.quantities.spellings import WORDS
from synloop.quantities.units import converter, display, matching_unit, to_si
from synloop.quantities.unittext import dimension_of, parse_unit

REGISTRY = pint.UnitRegistry()


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        *((text, "K", 673.15) for text in ["400 degC", "400 °C", "400℃", "400 C", "400 deg C", "752 °F", "673.15 k"]),
        ("−40 degF", "K", 233.15),
        ("491.67 °R", "K", 273.15),
        ("226atm", "Pa", 226 * 101325),
        ("2 BARA", "Pa", 2e5),
        ("2 bar(g)", "Pa", 301325),
        ("100 psig", "Pa", 790800.729),
        ("100 psia", "Pa", 689475.729),
        ("1 kg/cm2", "Pa", 98066.5),
        ("2 mpa", "Pa", 2e6),
        ("2 mPa s", "Pa*s", 2e-3),
        ("760 torr", "Pa", 101325),
        ("15 %", "", 0.15),
        ("15 mol%", "", 0.15),
        ("0.15", "", 0.15),
        ("500000 Nm3/h", "mol/s", 500000 / 0.02241397 / 3600),
        ("3.6 kmol/h", "mol/s", 1),
        ("86.4 t/d", "kg/s", 1),
        ("3.6 T/H", "kg/s", 1),
        *((f"2 {text}", "m^3", 2) for text in ["m3", "m³", "m**3", "m ^ 3"]),
        *((f"2 {text}", "W/m^2/K", 2) for text in ["W/(m2 K)", "W/m2K", "W/m²/°C", "W m-2 K-1", "W·m⁻²·K⁻¹"]),
        ("2 kJ/molK", "J/mol/K", 2000),
        ("1 kcal/mol", "J/mol", 4184),
        *((f"3600 {text}", "1/s", 1) for text in ["1/h", "/h", "h^-1", "per hour"]),
        ("1e-3 1/degC", "1/K", 1e-3),
        ("10.29 m^2/m^3", "1/m", 10.29),
    ],
)
def test_spellings(text, unit, expected):
    assert to_si(text, unit, "field") == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("word", WORDS)
def test_the_table_agrees_with_pint(word):
    in_pint = {"lbmol": "453.59237 mol", "lbmole": "453.59237 mol", "kgmol": "kmol", "kgmole": "kmol"}
    in_pint |= dict.fromkeys(["degC", "C", "celsius"], "delta_degC") | {"pct": "percent", "R": "degR"}
    in_pint |= dict.fromkeys(["degF", "F", "fahrenheit"], "delta_degF")
    quantity = REGISTRY.Quantity(in_pint.get(word, word)).to_base_units()
    assert WORDS[word].scale == pytest.approx(quantity.magnitude, rel=1e-9)
    assert WORDS[word].dimension == dimension_of(quantity)


@pytest.mark.parametrize(
    ("spellings", "twin", "assumed"),
    [
        (
            "kNm3/h; KNM3/HR; kNm³/h; 10^3 Nm3/h; 10³ Nm³/h; 1000 Nm3/h; x1000 Nm3/h; k Nm3/h; тыс. нм3/ч",
            "1000 Nm3/h",
            "",
        ),
        ("NCMH; m3N/h; m³ i.N./h; нм³/ч", "1 Nm3/h", ""),
        ("NL/min; Nl/min; ln/min; NLPM", "0.06 Nm3/h", ""),
        ("NmL/min; Ncm3/min; mln/min; mL(n)/min", "6e-5 Nm3/h", ""),
        ("sccm; mL(STP)/min; cm3 STP/min", "6e-5 Nm3/h", "0 °C"),
        ("slm; SLPM", "0.06 Nm3/h", "0 °C"),
        ("Sm3/h; SCMH; std m3/h; m3(s)/h", f"{273.15 / 288.15} Nm3/h", "15 °C"),
        ("MMSCFD; MMscf/d", f"{1e6 * 0.3048**3 * 491.67 / 519.67} Nm3/d", "60 °F"),
        ("tph; MTPH; te/h; т/ч; metric tons per hour", "1 t/h", ""),
        ("MT/h", "1 t/h", "metric tonne"),
        ("STPD; short ton/day; ST/D", "2000 lb/d", ""),
        ("klb/h; KLB/HR; kpph", "1000 lb/h", ""),
        ("Mlb/h; MLB/HR; mlb/hr; Mlbs/hr; Mpph; M lb/h", "1000 lb/h", "thousand"),
        ("MMBtu/h; mmbtu/hr; MM BTU/hr", "1055056000 J/h", ""),
        ("MBtu/h; MBTU/HR", "1055056 J/h", "thousand"),
        ("MMkcal/h; Gcal/h", "1e6 kcal/h", ""),
        ("kt/a; ktpa", f"{1000 / 365.25} t/d", "year"),
        ("kg-mol/h; kg mol/hr; KGMOLE/H; kg-moles/h", "1 kmol/h", ""),
        ("kg mol-1; kg mol^-1", "1 kg/mol", ""),
        ("lb-mol/hr; lb mole/h", "453.59237 mol/h", ""),
        ("W/m2-K; W/m^2-°C; W/(m2-K); Вт/(м2·К)", "1 W/m^2/K", ""),
        ("Btu/hr-ft2-F; BTU/(h ft² °F)", "5.678264 W/m^2/K", ""),
        ("kg/cm2g; kgf/cm²(g); atü; kscg; кгс/см2 изб.", "199391.5 Pa", ""),
        ("cu ft; cu. ft", "0.028316847 m^3", ""),
        ("mm Hg; mmHg", "133.32239 Pa", ""),
        ("psid; psia", "1 psi", ""),
        ("mmH2O; mmWC; mm WS", "9.80665 Pa", ""),
        ("°С; Grad C", "1 degC", ""),
    ],
)
def test_plant_spellings_and_what_they_assume(spellings, twin, assumed):
    number, _, text = twin.partition(" ")
    right = parse_unit(text)
    for spelling in spellings.split("; "):
        unit = parse_unit(spelling)
        assert unit.dimension == right.dimension, spelling
        assert unit.scale + unit.offset == pytest.approx(float(number) * right.scale + right.offset), spelling
        assert assumed in unit.note and bool(unit.note) == bool(assumed), spelling


def test_a_unit_carries_its_currency():
    texts = ["$/t", "USD per t", "€/MWh", "kINR/h", "¥/kg", "t/BRL", "R$", "/kg", "EUR/EUR"]
    assert [parse_unit(text).currency for text in texts] == ["USD", "USD", "EUR", "INR", "¥", "BRL", "BRL", "", ""]
    assert (parse_unit("t/BRL").money, parse_unit("kINR/h").scale) == (-1, pytest.approx(1000 / 3600))
    assert [to_si(text, "1/kg", "price") for text in ("$600/t", "CNY 600 per t", "0.6 /kg")] == pytest.approx([0.6] * 3)
    for text, unit in [("1 EUR/USD", ""), ("1 EUR", ""), ("1 EUR/t", "USD/kg"), ("1 XYZ/t", "1/kg")]:
        with pytest.raises(InputError):
            to_si(text, unit, "price")


def test_common_units_do_not_start_pint():
    code = "from synloop.quantities.units import *; import sys;"
    code += "to_si('1 W/m2K', 'W/m^2/K', ''); assert 'pint' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_differences_have_no_offset():
    assert to_si("2 degC", "K", "sigma", difference=True) == 2
    assert to_si("1 barg", "Pa", "sigma", difference=True) == 1e5
    assert to_si(REGISTRY.Quantity(9, "degF"), "K", "sigma", difference=True) == pytest.approx(5)


def test_quantities_and_plain_numbers():
    assert to_si(REGISTRY.Quantity(400, "degC"), "K", "T") == pytest.approx(673.15)
    assert to_si(REGISTRY.Quantity(15, "percent"), "", "X") == pytest.approx(0.15)
    assert to_si(np.float32(700), "K", "T", plain_is_si=True) == to_si("700", "K", "T", plain_is_si=True) == 700


@pytest.mark.parametrize(
    "value",
    [
        *(
            700,
            "700",
            True,
            None,
            [1],
            "",
            "K",
            "nan K",
            "1e999 K",
            "1e308 kK",
            "1,5 K",
            "1 000 K",
            "5 bar",
            "5 K/",
            "5 (K",
        ),
        *(
            "1 K^9^9^9",
            "1 K**999999999",
            "1 " + "K/K*" * 99 + "K",
            "5 blorp",
            "5 dB",
            "2*3 K",
            REGISTRY.Quantity(1, "A"),
        ),
    ],
)
def test_refusals_name_the_field(value):
    with pytest.raises(InputError, match=r"feed\.temperature"):
        to_si(value, "K", "feed.temperature")


@pytest.mark.parametrize("value", [math.nan, math.inf, 10**5000, False, "8 wt%"], ids=range(5))
def test_refused_even_where_plain_numbers_do(value):
    with pytest.raises(InputError):
        to_si(value, "", "x", plain_is_si=True)


def test_a_ton_is_not_guessed():
    with pytest.raises(InputError, match="metric tonne"):
        to_si("1000 ton/day", "kg/s", "flow")


def test_matching_unit_and_converter():
    flows = ("kg/s", "mol/s")
    assert [matching_unit(text, flows, "flow") for text in ("5 t/h", "5 Nm3/h")] == list(flows)
    for text in ("5 m3/h", "5"):
        with pytest.raises(InputError, match="kmol/h"):
            matching_unit(text, flows, "flow")
    assert converter("°F", "K", "T")(np.array([32, 212])) == pytest.approx([273.15, 373.15])


@pytest.mark.parametrize(
    ("name", "unit", "label"),
    [
        ("feed.pressure", "Pa", "bar"),
        ("bed.1.conversion", "", "%"),
        ("outlet.y.NH3", "", "%"),
        ("catalyst.activity", "", ""),
        ("duty", "W", "kW"),
        ("u", "W/m^2/K", "W/(m² K)"),
    ],
)
def test_what_is_displayed_reads_back(name, unit, label):
    values, shown = display(name, np.array([0.25]), unit)
    assert shown == label
    assert to_si(f"{values[0]} {shown}", unit, name) == pytest.approx(0.25)


PIECES = [*WORDS, *"()/^*-.19 °", "**", "999", "e308", "nan", "yotta", "Ym^6", "dB", "pi", "delta_", "_", "٣", "²"]


@settings(max_examples=1000, derandomize=True, deadline=None)
@given(st.floats(), st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | st.text(), st.sampled_from(["K", ""]))
def test_any_text_gives_a_number_or_an_input_error(number, text, unit):
    try:
        value = to_si(f"{number} {text}", unit, "field")
    except InputError as error:
        assert str(error).startswith("field")
    else:
        assert math.isfinite(value)
