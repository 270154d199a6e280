import math
import pickle
import random
import subprocess
import sys

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest

from synloop.errors import InputError
from synloop.quantities.expressions import MAX_LENGTH, parse
from synloop.solver.graph import Graph

EVERYTHING = "exp(-a) * log(b) + log10(a*b) / sqrt(a) - tanh(a - b)^2 + min(a, b, 2) * max(1, a) + abs(a - b) + 2^a"


def everything(a, b):
    head = math.exp(-a) * math.log(b) + math.log10(a * b) / math.sqrt(a) - math.tanh(a - b) ** 2
    return head + min(a, b, 2) * max(1, a) + abs(a - b) + 2**a


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 - 8 / 4 / 2", 6),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2 ** -1 * 3", 1.5),
        ("5 - -+3", 8),
        ("1.5e3 + .5 + 2.", 1502.5),
        ("3 × 10^−2\n + 1", 1.03),
        ("600 [USD/t] * 2 [t/h]", 1200 / 3600),
        ("400 [degC]", 673.15),
        ("-10 [degC]", 263.15),
        ("5 [%]", 0.05),
    ],
)
def test_arithmetic(text, value):
    assert parse(text, "x").evaluate({}) == pytest.approx(value, rel=1e-14)


def test_names():
    text = """bed.1.y.NH3-unit.2nd_bed.duty/'properties.cij.H2/NH3' + y."n-decane" * bed.1.y.NH3 + η"""
    names = ("bed.1.y.NH3", "unit.2nd_bed.duty", "properties.cij.H2/NH3", "y.n-decane", "η")
    assert parse(text, "x").names == names


def test_it_is_plain_data():
    expression = parse(EVERYTHING, "x")
    copy = pickle.loads(pickle.dumps(expression))
    assert copy == expression != parse("a", "x") and hash(copy) == hash(expression)


@pytest.mark.parametrize(("a", "b"), [(0.7, 1.9), (3.1, 2.4)])
def test_every_kind_of_value_agrees_and_slopes_are_exact(a, b):
    expression, expected = parse(EVERYTHING, "x"), everything(a, b)
    assert expression.evaluate({"a": a, "b": b}) == pytest.approx(expected, rel=1e-14)
    assert expression.evaluate({"a": np.full(2, a), "b": b}) == pytest.approx([expected] * 2, rel=1e-14)

    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(initialize=a), pyo.Var(initialize=b)
    in_pyomo, graph, w = expression.evaluate(model.component), Graph([model.a, model.b]), ca.SX.sym("w", 2)
    assert pyo.value(in_pyomo) == pytest.approx(expected, rel=1e-14)
    slope = (everything(a + 1e-6, b) - everything(a - 1e-6, b)) / 2e-6
    for x, y in ((graph.symbols, graph.translate([in_pyomo])), (w, expression.evaluate({"a": w[0], "b": w[1]}))):
        value, slopes = ca.Function("f", [x], [y, ca.jacobian(y, x)])([a, b])
        assert (float(value), float(slopes[0])) == pytest.approx((expected, slope), rel=1e-8)


def test_numbers_outside_a_domain_behave_as_in_a_compiled_model():
    def at(text, x):
        return parse(text, "x").evaluate({"x": x})

    assert at("1 / (1 + exp(x))", 1000) == 0 and at("1/x", 0) == at("x^x^x^x", 9) == math.inf
    assert all(math.isnan(at(text, -1)) for text in ("log(x)", "sqrt(x)", "x^0.3"))


def test_libraries_wait_until_they_are_needed():
    code = (
        "import sys, casadi; from synloop.quantities.expressions import parse; assert 'lark' not in sys.modules;"
        f"parse({EVERYTHING!r}, 'x').evaluate(casadi.SX.sym); assert 'pyomo' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("", 1, "missing at the end"),
        ("a + * b", 5, "missing before '\\*'"),
        ("2 T", 3, "operator is missing"),
        ("k (a - b)", 1, "not a function"),
        ("1 + sqr(a)", 5, "Did you mean 'sqrt'"),
        ("ln(a)", 1, "natural logarithm is 'log'"),
        ("exp(1,5)", 1, "one value"),
        ("max(a)", 1, "two values"),
        ("1,5", 2, "decimal point"),
        ("a * (b + (c)", 5, "never closed"),
        ("a)", 2, "closes nothing"),
        ("k * [a - b]", 5, "round ones"),
        ("a + 5 [bars of soap]", 5, "cannot read the unit"),
        ("a % b", 3, "no meaning"),
        ("a + 'b", 5, "quote"),
        ("9^9^9^9", 4, "too large"),
        ("a * 1e999", 5, "too large"),
        ("a / (1 - 1)", 3, "divides by zero"),
        ("a + log(-1)", 5, "has no value"),
        ("(" * 41 + "a" + ")" * 41, 41, "at most 40 deep"),
        ("__import__('os').getcwd()", 17, "no meaning"),
    ],
)
def test_a_mistake_is_shown_where_it_is(text, place, words):
    with pytest.raises(InputError, match=f"^results.x, at character {place}: .*{words}") as caught:
        parse(text, "results.x")
    _, line, pointer = str(caught.value).split("\n")
    assert line[len(pointer) - 1 :][:1] == text[place - 1 : place]


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match=r"character 5: there is no 'convertion'. Did you mean 'conversion'"):
        parse("2 * convertion", "x").require(["conversion", "production"], "x")
    with pytest.raises(InputError, match=r"in quotes: 'properties.cij.H2/NH3'"):
        parse("2 * properties.cij.H2/NH3", "x").require(["properties.cij.H2/NH3"], "x")


def test_the_longest_texts_need_no_recursion():
    count = MAX_LENGTH // 2
    for text, value in (("+".join("a" * count), count), ("^".join("a" * count), 1), ("-" * 4998 + "a", 1)):
        assert pickle.loads(pickle.dumps(parse(text, "x"))).evaluate({"a": 1}) == value
    with pytest.raises(InputError, match="at most 5000 characters"):
        parse("a" * (MAX_LENGTH + 1), "x")


def test_fuzzed_text_is_read_or_refused():
    pieces = [*"()()+-*/^,.[]'\"ab019 e_\0\\é²", "**", "exp(", "min(", "log(", "[K]", "[degC]", "1e308", "a.b", "9^9"]
    chance, read = random.Random(1), 0
    for _ in range(4000):
        try:
            expression = parse("".join(chance.choices(pieces, k=chance.randint(1, 7))), "x")
        except InputError as error:
            assert str(error).startswith("x, at character")
        else:
            read += 1
            assert isinstance(expression.evaluate(lambda _: -1.5), float)
    assert read > 100


def test_random_arithmetic_agrees_with_pythons():
    chance = random.Random(2)

    def text(depth):
        if not depth:
            return chance.choice(["a", "b", "1.5", "0.25"])
        form = chance.choice(["{} + {}", "{} - {}", "{} * {}", "{} / {}", "({} + {})", "-{} * {}", "abs({}) ** -{}"])
        return form.format(text(depth - 1), text(chance.randrange(depth)))

    values = {"a": 0.83, "b": 1.37}
    for written in (text(3) for _ in range(500)):
        try:
            expected = eval(written, {}, values)
        except ArithmeticError:
            continue
        assert parse(written, "x").evaluate(values) == expected
