import pickle

import pytest

from synloop.errors import InputError
from synloop.quantities.fields import Section, validate
from synloop.schema.results import Results, derive

UNITS = {
    "hot": "K",
    "cold": "K",
    "production": "kg/s",
    "power": "W",
    "pressure_drop": "Pa",
    "feed.pressure": "Pa",
    "molar_flow": "mol/s",
    "y.n-decane": "",
    "profit": "1/s",
    "prices.ammonia": "1/kg",
}


class Table(Section):
    results: Results


def derived(asked=None, currency="", **results):
    return derive(validate(Table, {"results": results}).results, UNITS, asked, currency)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("power / production", "J/kg"),
        ("molar_flow * 'y.n-decane' * 32 [g/mol]", "kg/s"),
        ("sqrt(feed.pressure) * feed.pressure^(1/2)", "Pa"),
        ("(feed.pressure^(1/3))^3", "Pa"),
        ("max(power, 0) / (hot - 400 [degC])", "W/K"),
        ("log(hot / cold)^(hot / cold)", ""),
        ("1 / hot^2", "1/K^2"),
        ("power / feed.pressure", "m^3/s"),
    ],
)
def test_the_unit_follows_from_the_names(text, unit):
    assert derived(x=text)[0].unit == unit


def test_results_use_each_other_in_any_order():
    found = derived(
        ratio="rise / mean",
        rise="hot - cold",
        mean={"expression": "(hot + cold) / 2", "unit": "degC"},
        asked={"optimize.maximize": "2 * rise", "optimize.at_most": "mean", "show": "y.n-decane"},
    )
    assert [(d.name, d.unit, d.unit.shown, d.unit.difference) for d in pickle.loads(pickle.dumps(found))] == [
        ("rise", "K", None, True),
        ("mean", "K", "degC", False),
        ("ratio", "", None, False),
        ("2 * rise", "K", None, True),
    ]
    values = {"hot": 600.0, "cold": 400.0}
    for result in found:
        values[result.name] = result.expression.evaluate(values)
    assert (values["ratio"], values["2 * rise"]) == (0.4, 400)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"x": "hot +"}, r"results.x.expression, at character 6"),
        ({"x": 3}, "not an expression"),
        ({"x": {"expresion": "hot"}}, "Did you mean 'expression'"),
        ({"x": {"expression": "hot", "unit": "Kelvins?"}}, "results.x.unit: cannot read"),
        ({"my result": "hot"}, "will not do as a name"),
        ({"x": "y + 1", "y": "z", "z": "x"}, "x uses y uses z uses x"),
        ({"x": "2 * x"}, "results.x is defined by itself"),
        ({"power": "hot"}, "already has"),
        ({"x": "2 * powr"}, "results.x, at character 5: there is no 'powr'. Did you mean 'power'"),
        ({"x": "power + production"}, "character 7: one side of this '.' is in W and the other in kg/s"),
        ({"x": "min(hot, 700)"}, "in K and the other a plain number"),
        ({"x": "exp(-hot)"}, "exp needs a plain number"),
        ({"x": "2^hot"}, "an exponent must be a plain number"),
        ({"x": "hot^'y.n-decane'"}, "a power that varies"),
        ({"x": "sqrt(hot)"}, r"comes out in K\^0.5"),
        ({"x": "hot + 10 [degC]"}, "a point on its scale or a difference. Write it in K"),
        ({"x": "max(hot - cold, 10 [degC])"}, "a point on its scale or a difference"),
        ({"x": "pressure_drop - 2 [barg]"}, "a point on its scale or a difference. Write it in bar"),
        ({"x": {"expression": "power", "unit": "t/d"}}, "given as 't/d', but the expression is in W"),
        ({"x": {"expression": "hot - 400 [degC]", "unit": "degC"}}, "is a difference"),
        ({"x": {"expression": "2 * abs(y)", "unit": "degF"}, "y": "hot - cold"}, "is a difference"),
        ({"x": {"expression": "2 * pressure_drop", "unit": "barg"}}, "is a difference"),
        ({f"x{n}": "hot" for n in range(201)}, "at most 200"),
    ],
)
def test_mistakes(results, message):
    with pytest.raises(InputError, match=message):
        derived(**results)


def test_a_bare_expression_is_named_by_its_field():
    with pytest.raises(InputError, match=r"^optimize.maximize, at character 7"):
        derived({"optimize.maximize": "power - hot"})


def test_money_is_a_dimension():
    (margin,) = derived(x={"expression": "600 [USD/t] * production - 50 [$/MWh] * power", "unit": "kUSD/d"})
    assert margin.unit == "USD/s"
    assert margin.expression.evaluate({"production": 10, "power": 36e6}) == pytest.approx(5.5)
    assert derived(x="5 [EUR/h] * 1.1 [USD] / 1 [EUR] + 1 [USD/h]")[0].unit == "USD/s"
    assert derived(x="5 [EUR/h] / power")[0].unit == "EUR/J"
    with pytest.raises(InputError, match=r"in USD/s and the other in EUR/s. Two currencies do not add"):
        derived(x="600 [USD/t] * production - 50 [EUR/MWh] * power")
    with pytest.raises(InputError, match="in USD/s and the other in 1/s"):
        derived(x="600 [USD/t] * production + 1 [1/h]")
    with pytest.raises(InputError, match="given as 'EUR/h', but the expression is in USD/s"):
        derived(x={"expression": "600 [USD/t] * production", "unit": "EUR/h"})


def test_a_loops_profit_is_in_the_currency_of_its_prices():
    assert derived(x="profit - prices.ammonia * production")[0].unit == "1/s"
    assert derived(x="profit - 5 [EUR/h]")[0].unit == "EUR/s"
    assert derived(x="profit / production", currency="USD")[0].unit == "USD/kg"
    with pytest.raises(InputError, match="Two currencies"):
        derived(x="profit - 5 [EUR/h]", currency="USD")
