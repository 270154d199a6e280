"""Fits of pair parameters: to measurements, to Chen's calculated table, and to tie lines that the flash generated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from published import TABLE_IX

import synloop
from synloop import InputError
from synloop.properties import Fluid, isothermal_flash, tie_line
from synloop.studies.fit.phase_data import Measured
from synloop.studies.fit.phase_residuals import Compositions, Fugacities
from synloop.studies.fit.sigmas import Sigmas
from synloop.studies.fit.tie_lines import Equations, TieLines

CIJ, SLOPE, DIJ = (f"properties.{kind}.H2/NH3" for kind in ("cij", "cij_slope", "dij"))
RANGE = {"T": "380 K", "P": "420 bar"}


@cache
def mixture(*names):
    feed = {"temperature": 300, "pressure": 1e7, "composition": dict.fromkeys(names, 1 / len(names))}
    return synloop.load({"flowsheet": "flash", "feed": feed, "properties": {"interactions": "none"}})


def pair(*names, count=1):
    return [f"properties.{kind}.{'/'.join(names)}" for kind in ("cij", "cij_slope", "dij")[:count]]


def reasons(fit):
    return {row: reason for (_, row), reason in fit.left_out.items()}


@pytest.fixture(scope="module")
def generated():
    """Tie lines with Cij = 0.3 + 0.001 (T - 300 K) and Dij = -0.04."""
    fluid = Fluid(["H2", "NH3"], cij={"H2/NH3": 0.3}, cij_slope={"H2/NH3": 0.001}, dij={"H2/NH3": -0.04})
    lines = [tie_line(fluid, T, P) for T in (280, 350) for P in (6e6, 15e6, 40e6)]
    rows = [(t.temperature, t.pressure, t.liquid.mole_fractions["H2"], t.vapor.mole_fractions["H2"]) for t in lines]
    return pd.DataFrame(rows, columns=["T [K]", "P [Pa]", "x1", "y1"])


@pytest.mark.parametrize("objective", ["composition", "fugacity"])
def test_generated_tie_lines_give_back_their_parameters(example, generated, objective):
    fit = example("h2-ammonia").fit(generated, objective=objective, per_isotherm=True)
    assert [fit[CIJ], fit[SLOPE], fit[DIJ]] == pytest.approx([0.3, 0.001, -0.04], rel=1e-5)
    assert max(fit.deviations.values()) < 1e-6
    assert [isotherm["parameters"][CIJ]["value"] for isotherm in fit.isotherms] == pytest.approx([0.28, 0.35], rel=1e-5)


@pytest.mark.parametrize(
    "headers",
    [
        ("T_K", "P_Pa", "x_H2", "y_H2"),
        ("Temperature / K", "p (Pa)", "X", "Y"),
        ("feed.temperature [K]", "feed.pressure [Pa]", "liquid.x.H2", "vapor.y.H2"),
        ("t [K]", "Pressure [Pa]", "x[0]", "y[0]"),
        ("T [K]", "P [Pa]", "x(H2)", "unread"),
        ("T [K]", "P [Pa]", "unread", "y 1"),
    ],
)
def test_usual_spellings(example, generated, headers):
    fit = example("h2-ammonia").fit(generated.set_axis(headers, axis="columns"))
    assert fit[CIJ] == pytest.approx(0.3, rel=1e-4)


def test_neither_the_order_of_the_components_nor_the_feed_matters(example):
    case = example("h2-ammonia")
    other = mixture("NH3", "H2").with_values({"feed.composition.H2": 0.001})
    data = case.path.with_name("h2-ammonia-measured.csv")
    assert other.fit(data, CIJ)[CIJ] == pytest.approx(case.fit(parameters=CIJ)[CIJ], rel=1e-5)


@pytest.mark.parametrize("eos", ["PR", "RKJZ"])
@pytest.mark.parametrize("objective", ["composition", "fugacity"])
def test_derivatives_against_differences(eos, objective):
    fluid = Fluid(["H2", "CH4", "toluene"], eos, interactions="none")
    points = [
        Measured(("table", 1), 450.0, 1e7, np.array([0.04, 0.06, 0.9]), np.array([0.6, 0.33, 0.07])),
        Measured(("table", 2), 400.0, 2e7, np.array([0.1, 0.0, 0.9]), np.array([0.98, 0.0, 0.02])),
    ]
    lines = TieLines(Equations(fluid, ["cij.H2/toluene", "cij_slope.CH4/toluene", "dij.H2/toluene"]), points)
    model = Fugacities(lines, {}) if objective == "fugacity" else Compositions(lines, {}, Sigmas({}, [], {}))
    values, steps = np.array([0.3, 2e-4, 0.02]), np.diag([1e-5, 1e-6, 1e-5])
    model.settle(values, 0)
    differences = [(model(values + step)[0] - model(values - step)[0]) / (2 * step.sum()) for step in steps]
    assert model(values)[1].shape == (5, 3)
    assert model(values)[1] == pytest.approx(np.column_stack(differences), rel=1e-5, abs=1e-8)


def test_odd_rows_are_reported_and_do_not_stop_the_fit(example, generated):
    odd = [
        (280, 5.5e5, 0, 0),
        (350, 1e6, 0.01, 0.5),
        (280, 1e7, 1.2, 0.9),
        (280, None, 0.01, 0.9),
        (28, 1e7, None, None),
    ]
    data = pd.concat([generated, pd.DataFrame(odd, columns=generated.columns)], ignore_index=True)
    fit = example("h2-ammonia").fit(data)
    assert fit[CIJ] == pytest.approx(0.3, rel=1e-5)
    assert reasons(fit) == {6: "pure", 7: "one phase", 8: "impossible", 9: "incomplete", 10: "incomplete"}
    assert sum(message.startswith("Left out") for message in fit.warnings) == 4


def test_stated_sigmas_weigh_the_two_phases(example):
    fit = example("h2-ammonia").fit(sigma={"x": "5 % of value", "y1": 0.002})
    first = fit.residuals.iloc[:2]
    assert list(first["sigma"]) == pytest.approx([0.05 * 0.0055, 0.002])
    assert fit.to_dict()["errors_from"] == "sigmas"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.rename(columns={"x1": "Bubble", "y1": "Dew"}), r"'Bubble', 'Dew'.*--column"),
        (lambda table: table.rename(columns={"T [K]": "Theta"}), "no column of temperature"),
        (lambda table: table.rename(columns={"T [K]": "T"}), "no unit is given"),
        (lambda table: table.assign(y1=100 * table["y1"]), "per cent"),
        (lambda table: table.rename(columns={"x1": "y1", "y1": "x1"}), "x and y are swapped"),
        (lambda table: table.assign(x1=0.0, y1=0.0), "No row describes a mixture"),
    ],
)
def test_tables_that_cannot_be_read_one_way(example, generated, change, message):
    with pytest.raises(InputError, match=message):
        example("h2-ammonia").fit(change(generated))


@pytest.mark.parametrize("form", ["composition", "fugacity", "as printed"])
def test_chens_table_ix_gives_back_its_cij(example, form):
    case = example("chen-flash")
    names = ["H2", "tetralin", "cis-decalin", "trans-decalin"]
    pairs = [f"properties.cij.H2/{name}" for name in names[1:]]
    z, fraction, k = (np.array(column) for column in zip(*TABLE_IX, strict=True))
    x = z / (1 + fraction[:, None] * (k - 1))
    columns = {"z_": z, "K.": k} if form == "as printed" else {"x_": x, "y_": k * x}
    data = pd.DataFrame({p + name: table[:, i] for p, table in columns.items() for i, name in enumerate(names)})
    objective = "fugacity" if form == "fugacity" else "composition"
    fit = case.with_values(dict.fromkeys(pairs, 0.0)).fit(data, pairs, objective=objective)
    assert [fit[name] for name in pairs] == pytest.approx([0.61] * 3, abs=0.05)


def test_solubilities_in_a_mixed_solvent():
    names = ["H2", "toluene", "n-decane"]
    fluid = Fluid(names, interactions="none", cij={"H2/toluene": 0.5, "H2/n-decane": 0.3})
    feeds = [(0.3, 0.6, 0.1), (0.3, 0.1, 0.6), (0.3, 0.7, 0.0)]
    rows = [isothermal_flash(fluid, dict(zip(names, z, strict=True)), 400, 1e7).liquid.mole_fractions for z in feeds]
    data = pd.DataFrame(rows).add_prefix("x_").assign(T_K=400, P_bar=100)
    fit = mixture(*names).fit(data, [*pair("H2", "toluene"), *pair("H2", "n-decane")])
    assert [entry["value"] for entry in fit.parameters.values()] == pytest.approx([0.5, 0.3], rel=1e-5)


def test_the_example_from_the_command_line(command):
    status, output, _ = command("fit", "h2-ammonia", "--at-most", "T=200 degF", "--json", "--out", "out")
    assert (status, list(output["parameters"]), len(output["residuals"])) == (0, [CIJ, SLOPE, DIJ], 30)
    assert output["values"]["liquid.x.H2"] == pytest.approx(0.0115, rel=0.15)  # measured at the case's T and P
    assert synloop.load("out/fitted.toml").fit()[DIJ] == pytest.approx(output["parameters"][DIJ]["value"], rel=1e-4)


@pytest.mark.parametrize(
    ("gas", "solvent", "count", "points", "cij", "errors"),
    [
        ("H2", "ammonia", 1, 47, 0.306, (18, 6.6)),
        ("H2", "ammonia", 2, 47, None, (11, 7.8)),
        ("H2", "ammonia", 3, 47, None, (11, 4.1)),
        ("N2", "ammonia", 1, 44, 0.218, (6.0, 6.1)),
        ("H2", "n-decane", 1, 15, 0.474, (5.6,)),
        ("H2", "n-decane", 2, 15, None, (1.4,)),
    ],
)
def test_measured_data_against_an_independent_fit(shared, gas, solvent, count, points, cij, errors):
    data, names = shared / "data" / "vle" / f"{gas.lower()}_{solvent}.csv", pair(gas, solvent, count=count)
    fit = mixture(gas, solvent).fit(data, names, at_most=RANGE if solvent == "ammonia" else None)
    assert fit.residuals["row"].nunique() == points
    assert cij is None or fit[names[0]] == pytest.approx(cij, abs=5e-4)
    for name, error in zip((f"liquid.x.{gas}", f"vapor.y.{solvent}"), errors, strict=False):
        assert float(f"{100 * fit.deviations[name]:.2g}") <= error


def test_files_as_found(shared):
    folder, columns = shared / "data" / "as-found", {"BubbleP": "x1", "DewP": "y1"}
    hydrogen = mixture("H2", "NH3").fit(folder / "nh3+h2_modified.csv", CIJ, columns=columns, at_most=RANGE)
    assert hydrogen[CIJ] == pytest.approx(0.306, abs=5e-4)
    assert list(reasons(hydrogen).values()) == ["pure"] * 4

    methane = mixture("CH4", "NH3").fit(folder / "nh3+ch4.csv", pair("CH4", "NH3"), columns=columns, loss="cauchy")
    clean = mixture("CH4", "NH3").fit(shared / "data" / "vle" / "ch4_ammonia.csv", pair("CH4", "NH3"))
    (name,) = clean.parameters
    assert methane[name] == pytest.approx(clean[name], abs=0.01)
    assert "mistyped: nh3+ch4.csv, rows 2, 12" in methane.warnings[0]

    units = {"T": "T [K]", "P": "P [bar]"}
    hexane = mixture("CO2", "n-hexane").fit(folder / "CO2_C6.csv", pair("CO2", "n-hexane"), columns=units)
    assert hexane.deviations["liquid.x.CO2"] < 0.03
    names = "propane", "n-dodecane"
    dodecane = mixture(*names).fit(folder / "VLE_data_propane_dodecane.csv", pair(*names))
    assert (len(dodecane.residuals), dodecane.residuals["measured"][0]) == (40, pytest.approx(0.0755))
