import pickle
import re
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pint
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import synloop
from synloop.tables.casefile import EXAMPLES, examples

TEXT = (EXAMPLES / "three-bed.toml").read_text()
INLET = "bed.1.inlet_temperature"


@pytest.fixture
def load_text(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "case.toml").write_bytes(text.encode(encoding))
        return synloop.load(tmp_path / "case.toml")

    return load


@pytest.mark.parametrize(
    "value", ["400 degC", "400 °C", "752 degF", 673.15, np.float64(673.15), pint.Quantity(400, "degC")]
)
def test_a_change_takes_any_unit_and_leaves_the_case_alone(example, value):
    case = example("three-bed")
    assert case.solve({INLET: value})[INLET] == pytest.approx(673.15)
    assert case.solve()[INLET] == case.inputs[INLET] == pytest.approx(658.15)


def test_a_molar_flow_stands_in_for_a_mass_flow(example):
    base = example("three-bed").solve()
    result = example("three-bed").solve({"feed.flow": f"{base['feed.molar_flow'] * 3.6} kmol/h"})
    assert result["conversion"] == pytest.approx(base["conversion"], rel=1e-9)


def test_fractions_that_are_not_named_share_the_rest(example):
    case = example("three-bed")
    for changed in (
        case.solve({"feed.composition.NH3": "10 %"}),
        case.with_values({"feed.composition.NH3": 0.1}).solve(),
    ):
        assert changed["feed.y.NH3"] == pytest.approx(0.1)
        assert changed["feed.y.H2"] / changed["feed.y.N2"] == pytest.approx(0.6703 / 0.2219)
    assert case.solve({"feed.composition.He": 0.05})["feed.y.He"] == pytest.approx(0.05)


def test_new_values_share_the_compiled_model_and_new_structures_are_kept(example):
    case = example("autothermal")
    assert case.with_values({"feed.pressure": 200e5}).simulator.system is case.simulator.system
    first, second = (case.solve({"feed.temperature": T}) for T in (490, "230 degC"))
    assert first.solution.system is second.solution.system
    assert case.solve({"feed.temperature": 490, "feed.flow": 7}).solution.system is first.solution.system
    assert second["feed.temperature"] == pytest.approx(503.15)


def test_a_case_survives_its_own_file_and_a_pickle(example, load_text):
    case = example("three-bed").with_values(
        {INLET: 660, "feed.temperature": 500, "mesh.elements": 6, "bed.2.quench": 0.1}
    )
    assert load_text(case.to_toml()).inputs == pickle.loads(pickle.dumps(case)).inputs == case.inputs


@pytest.mark.parametrize("name", examples())
def test_every_example_survives_its_own_file(example, load_text, name):
    assert load_text(example(name).to_toml()).inputs == example(name).inputs


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_editors_load(example, load_text, encoding):
    assert load_text(TEXT.replace("degC", "°C").replace("\n", "\r\n"), encoding).inputs == example("three-bed").inputs


def test_threads_may_share_a_case(example):
    case, temperatures = example("three-bed"), np.linspace(640, 700, 40)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda T: case.solve({INLET: T})["conversion"], temperatures))
    assert together == pytest.approx([case.solve({INLET: T})["conversion"] for T in temperatures], rel=1e-9)


def test_the_model_can_be_extended_and_solved():
    case = synloop.load("three-bed")
    model = case.model
    assert pyo.value(model.results["conversion"]) == pytest.approx(0.3014, abs=1e-4)
    model.inputs[INLET].unfix()
    model.target = pyo.Constraint(expr=model.results["bed.1.outlet_temperature"] == 770)
    assert pyo.check_optimal_termination(pyo.SolverFactory("synloop").solve(model))
    assert case.solve({INLET: model.inputs[INLET].value})["bed.1.outlet_temperature"] == pytest.approx(770, abs=1e-5)
    assert case.solve()[INLET] == pytest.approx(658.15)


def test_an_unknown_result_suggests_the_nearest(example):
    with pytest.raises(KeyError, match="Did you mean 'conversion'"):
        example("three-bed").solve()["convertion"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('volume = "7.2', 'volme = "7.2', "bed.2.volme: unknown key. Did you mean 'volume'"),
        ("alpha =", "alfa =", "catalyst.alfa: unknown key"),
        ("[feed]", "[fead]", "Did you mean 'feed'"),
        ('"7.2 m^3"', '"-7.2 m^3"', "bed.2.volume: '-7.2 m^3' is out of range"),
        ('"7.2 m^3"', '"7.2 kg"', "bed.2.volume: '7.2 kg' has the wrong kind of unit"),
        ('"7.2 m^3"', "7.2", "bed.2.volume: 7.2 has no unit"),
        ('"7.2 m^3"', "7.2 m^3", "go in quotes"),
        ('"7.2 m^3"', '"1 m^9^9^9"', "bed.2.volume"),
        ("alpha = 0.66", "alpha = nan", "catalyst.alpha"),
        ("N2 = 0.2219", "N2 = 0.5", "feed.composition: the fractions add up to 1.2781"),
        ("Ar =", "Unobtainium =", "Unknown component 'Unobtainium'"),
        ('"PR"', '"PRR"', "Did you mean 'PR'"),
        ('"multibed"', '"multi-bed"', "Did you mean 'multibed'"),
        ("format = 1", "format = 2", "Upgrade synloop"),
        ("[fit]", "[mesh]\nelements = 100000\n[fit]", "mesh.elements"),
        ("[fit]", '[[bed]]\nvolume = "1 m^3"\n' * 100 + "[fit]", "at most 20"),
    ],
)
def test_a_mistake_in_a_file_is_named(load_text, old, new, message):
    assert old in TEXT
    with pytest.raises(synloop.InputError, match=re.escape(message)):
        load_text(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bed.1.inlet_temp": 700}, "inlet_temperature"),
        ({"bed.4.volume": 1}, "counts from 1 to 3"),
        ({"bed.1.volume": -1}, "bed.1.volume: -1 is out of range"),
        ({"feed.pressure": float("inf")}, "not a finite number"),
        ({"feed.composition.N2": 0, "feed.composition.NH3": 0}, "the reaction needs it"),
        ({"feed.composition.N2": 0.6, "feed.composition.H2": 0.6}, "add up to 1.2"),
        ({"feed.pressure.x": 1}, "is a value, not a table"),
    ],
)
def test_a_mistaken_change_is_named(example, changes, message):
    with pytest.raises(synloop.InputError, match=re.escape(message)):
        example("three-bed").solve(changes)


def _places(item, path=()):
    children = item.items() if isinstance(item, dict) else enumerate(item) if isinstance(item, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from _places(child, (*path, key))


UNITS = ["K", "degC", "bar", "m^3", "kg/s", "%", "m^1e400", "m^9^9^9", "10**10**10", "K/0", "", "W/m^2/K", "((((K"]
ODD = st.recursive(
    st.one_of(
        st.floats(),
        st.integers(),
        st.booleans(),
        st.text(max_size=12),
        st.dates(),
        st.builds("{} {}".format, st.floats(), st.sampled_from(UNITS)),
    ),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=6), inner, max_size=3),
    max_leaves=4,
)


@settings(max_examples=600, deadline=None, derandomize=True)
@given(data=st.data(), name=st.sampled_from(list(examples())), value=st.none() | ODD)
def test_no_case_ends_in_a_traceback(data, name, value):
    """Any one value of any example is replaced or removed: the case loads whole, or is refused in words."""
    tables = table = tomllib.loads(examples()[name].read_text("utf-8"))
    *path, last = data.draw(st.sampled_from(list(_places(tables))))
    for key in path:
        table = table[key]
    if value is None:
        del table[last]
    else:
        table[last] = value
    try:
        assert all(map(np.isfinite, synloop.Case(tables).inputs.values()))
    except synloop.InputError as error:
        assert 20 < len(str(error)) < 3000


def test_a_pair_parameter_replaces_its_library_entry_by_every_route(example, load_text):
    case, change = example("separator"), {"properties.cij.H2/NH3": 0.3}
    text = re.sub(r"(?s)\[properties\].*", "", case.to_toml()) + '[properties]\ncij = { "H2/NH3" = 0.3 }'
    expected = load_text(text).solve()["liquid.x.H2"]
    assert case.solve(change)["liquid.x.H2"] == case.with_values(change).solve()["liquid.x.H2"] == expected


def test_plain_targets_are_saved_with_their_units(example, load_text):
    case = example("three-bed").with_values(
        {"specify": {"fix": {"bed.1.outlet_temperature": 780}, "free": {INLET: (600, 700)}}}
    )
    assert load_text(case.to_toml()).solve()["bed.1.outlet_temperature"] == pytest.approx(780)


def test_rows_go_in_and_dictionaries_come_out(example):
    result = example("three-bed").solve(pd.Series({"feed.pressure": 2e7, "properties.eos": "PR"}))
    assert dict(result) == result.values
    assert (result.get("outlet.pressure"), result.get("liquid.x.H2")) == (pytest.approx(2e7), None)
    with pytest.raises(KeyError, match="is a profile"):
        result["temperature"]
