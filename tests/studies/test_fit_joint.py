"""Fits with reconciled inputs, over several kinds of table, and to ThermoML."""

import numpy as np
import pandas as pd
import pytest
from historian import TAGS, converter, noisy, settings, truth
from scipy.optimize import least_squares

import synloop
from synloop import InputError
from synloop.tables.casefile import EXAMPLES
from synloop.tables.thermoml import Key, read_thermoml

ALPHA, CIJ = "catalyst.alpha", "properties.cij.H2/NH3"
SIGMA = {"flow": "0.5 t/h", "pressure": "0.3 bar", "inlet_temperature": 0.5, "outlet_temperature": 0.7, "y": 0.0008}


def flash(*names, **properties):
    feed = {"temperature": 300, "pressure": 1e7, "composition": dict.fromkeys(names, 1 / len(names))}
    return synloop.load({"flowsheet": "flash", "feed": feed, "properties": {"interactions": "none", **properties}})


def tie_lines(gas, cij):
    case = flash(gas, "NH3", cij={f"{gas}/NH3": cij})
    states = [(T, P) for T in (270.0, 300.0) for P in (8e6, 2e7)]
    results = [case.solve({"feed.temperature": T, "feed.pressure": P}) for T, P in states]
    rows = [(*state, r[f"liquid.x.{gas}"], r[f"vapor.y.{gas}"]) for state, r in zip(states, results, strict=True)]
    return pd.DataFrame(rows, columns=["T [K]", "P [Pa]", "x1", "y1"])


@pytest.fixture(scope="module")
def case():
    return converter()


@pytest.fixture(scope="module")
def runs(case):
    return noisy(truth(case, 9, 1 / 3, lambda _: 0.9), 5).reset_index(drop=True).rename(columns=settings()["columns"])


def test_reconciled_inputs_equal_least_squares_with_every_true_input_free(case, runs):
    fit = case.fit(runs, "catalyst.activity", sigma=SIGMA)
    names, _, sizes, zeros, sigmas = (np.array(column) for column in zip(*TAGS.values(), strict=False))
    readings, sigmas = runs.to_numpy() * sizes + zeros, sigmas * sizes

    def residuals(x):
        inputs = readings[:, :5] + (x[1:].reshape(3, 5) - 10) * sigmas[:5]
        results = [
            case.solve({**dict(zip(names.tolist(), u, strict=False)), "catalyst.activity": x[0]}) for u in inputs
        ]
        return ((np.array([[result[name] for name in names] for result in results]) - readings) / sigmas).ravel()

    best = least_squares(residuals, np.r_[0.9, np.full(15, 10.0)], diff_step=1e-4, x_scale="jac")
    found = fit.parameters["catalyst.activity"]
    assert found["value"] == pytest.approx(best.x[0], abs=3e-5)
    assert found["std_error"] == pytest.approx(np.sqrt(np.linalg.inv(best.jac.T @ best.jac)[0, 0]), rel=2e-3)
    assert (fit.chi_square, fit.degrees_of_freedom) == (pytest.approx(2 * best.cost, rel=1e-3), 11)
    shifts = [(r["reconciled"] - r["measured"]) / r["sigma"] for r in fit.reconciled]
    assert shifts == pytest.approx(best.x[1:] - 10, abs=0.01)
    for loss in ("huber", "cauchy"):
        robust = case.fit(runs, "catalyst.activity", sigma=SIGMA, loss=loss)
        assert robust["catalyst.activity"] == pytest.approx(found["value"], abs=found["std_error"])


def test_a_sigma_that_serves_results_leaves_inputs_exact(case, runs):
    assert case.fit(runs, "catalyst.activity", sigma={"temperature": 0.7, "y": 0.0008}).reconciled == []


def test_each_table_is_matched_to_its_own_model(case, tmp_path):
    true = case.with_values({ALPHA: 0.62, CIJ: 0.3, "properties.cij.N2/NH3": 0.2})
    plant = truth(true, 2, 1, lambda _: 1.0).reset_index(drop=True).rename(columns=settings()["columns"])
    tie_lines("N2", 0.2).to_csv(tmp_path / "nitrogen in ammonia.csv", index=False)
    hydrogen = tie_lines("H2", 0.3).rename(columns={"x1": "Solubility"}).drop(columns="y1")
    data, names = [hydrogen, plant, tmp_path / "nitrogen in ammonia.csv"], [ALPHA, CIJ, "properties.cij.N2/NH3"]
    sigma = {"outlet_temperature": 1.0, "outlet.y": 0.001, "x": "2 % of value", "vapor.y": "2 % of value"}
    fit = case.fit(data, names, sigma=sigma, columns={"Solubility": "x_H2"}, at_most={"P": "210 bar"})
    assert [fit[name] for name in names] == pytest.approx([0.62, 0.3, 0.2], abs=1e-5)
    assert len(fit.residuals) == 8 + 4 + 8 and fit.correlation.loc[ALPHA, CIJ] != 0
    alone = flash("H2", "NH3").fit(hydrogen, CIJ, sigma={"x": "2 % of value"}, columns={"Solubility": "x1"})
    assert fit.parameters[CIJ]["std_error"] == pytest.approx(alone.parameters[CIJ]["std_error"], rel=0.01)
    fit.save(tmp_path / "out")
    again = synloop.load(tmp_path / "out/fitted.toml").fit()
    assert again.covariance.to_numpy() == pytest.approx(fit.covariance.to_numpy(), rel=1e-3)


def test_a_table_without_sigmas_is_weighted_by_its_own_scatter(example):
    solubilities = EXAMPLES / "h2-ammonia-measured.csv"
    joint = example("three-bed").fit([EXAMPLES / "three-bed-plant.csv", solubilities], [ALPHA, CIJ])
    alone = flash("H2", "NH3").fit(solubilities, CIJ).parameters[CIJ]
    assert joint[CIJ] == pytest.approx(alone["value"], abs=0.3 * alone["std_error"])
    assert joint[ALPHA] == pytest.approx(0.66, abs=0.005)
    assert joint.parameters[CIJ]["std_error"] == pytest.approx(alone["std_error"], rel=0.25)


def test_tables_of_another_system_are_refused(case, tmp_path):
    hydrogen = tie_lines("H2", 0.3)
    with pytest.raises(InputError, match=r"cannot be a phase equilibrium of H2, NH3.*even NH3 has no liquid"):
        flash("H2", "NH3").fit(hydrogen.assign(**{"T [K]": 520.0}), CIJ)
    with pytest.raises(InputError, match="not clear of which pair"):
        case.fit(hydrogen, [CIJ, "properties.cij.N2/NH3"])
    hydrogen.to_csv(tmp_path / "h2_toluene.csv", index=False)
    with pytest.raises(InputError, match="by its name to be about H2 and toluene"):
        case.fit(tmp_path / "h2_toluene.csv", CIJ)
    hydrogen.to_csv(tmp_path / "n2_ammonia.csv", index=False)  # a formula that the case does not have
    assert any("about n2 and NH3" in text for text in flash("H2", "NH3").fit(tmp_path / "n2_ammonia.csv", CIJ).warnings)
    too_soluble = flash("H2", "NH3").fit(tie_lines("H2", -0.7), CIJ)
    assert any("= -0.7 is far from what real mixtures need" in text for text in too_soluble.warnings)
    assert any("By its name" in text for text in flash("H2", "NH3").fit(tmp_path / "h2_toluene.csv", CIJ).warnings)


def test_a_fit_that_stays_far_off_says_so_or_is_given_up(monkeypatch):
    case, table = flash("CO2", "n-decane"), EXAMPLES / "h2-ammonia-measured.csv"
    options = {"parameters": "properties.cij.CO2/n-decane", "columns": {"x_H2": "x1", "y_NH3": "y2"}}
    assert any("typical factor" in text for text in case.fit(table, **options).warnings)
    monkeypatch.setattr("synloop.studies.fit.phase_residuals._PATIENCE", 2)
    with pytest.raises(InputError, match="comes no closer"):
        case.fit(table, **options)


def thermoml(frame, by_mass=False):
    """P at T and x in one block, y at the same T and x in another, and a block of densities."""

    def of(number):
        return f"<RegNum><nOrgNum>{number}</nOrgNum></RegNum>"

    x = frame["x1"] * 2.01588 / (frame["x1"] * 2.01588 + (1 - frame["x1"]) * 17.03052) if by_mass else frame["x1"]

    def block(name, phase, values, rows, doubt=""):
        points = "".join(
            f"<NumValues><VariableValue><nVarNumber>1</nVarNumber><nVarValue>{x[i]}</nVarValue></VariableValue>"
            f"<PropertyValue><nPropNumber>1</nPropNumber><nPropValue>{values[i]}</nPropValue>{doubt}</PropertyValue>"
            "</NumValues>"
            for i in rows
        )
        return (
            f"<PureOrMixtureData><Component>{of(1)}</Component><Component>{of(2)}</Component><Property>"
            f"<nPropNumber>1</nPropNumber><Property-MethodID><PropertyGroup><Group><ePropName>{name}</ePropName>"
            f"</Group></PropertyGroup>{of(2)}</Property-MethodID><PropPhaseID><ePropPhase>{phase}</ePropPhase>"
            "</PropPhaseID></Property><PhaseID><ePhase>Liquid</ePhase></PhaseID><PhaseID><ePhase>Gas</ePhase></PhaseID>"
            "<Constraint><ConstraintID><ConstraintType><eTemperature>Temperature, K</eTemperature></ConstraintType>"
            f"</ConstraintID><nConstraintValue>{frame['T [K]'][rows[0]]}</nConstraintValue></Constraint><Variable>"
            "<nVarNumber>1</nVarNumber><VariableID><VariableType><eComponentComposition>"
            f"{'Mass' if by_mass else 'Mole'} fraction</eComponentComposition></VariableType>{of(2)}</VariableID>"
            f"<VarPhaseID><eVarPhase>Liquid</eVarPhase></VarPhaseID></Variable>{points}</PureOrMixtureData>"
        )

    doubt = "<CombinedUncertainty><nCombExpandUncertValue>.004</nCombExpandUncertValue></CombinedUncertainty>"
    blocks = [block("Vapor or sublimation pressure, kPa", "Liquid", frame["P [Pa]"] / 1e3, r) for r in ([0, 1], [2, 3])]
    blocks += [block("Mole fraction", "Gas", frame["y1"], rows, doubt) for rows in ([3, 2], [1, 0])]
    blocks.append(block("Mass density, kg/m3", "Liquid", [600] * 4, [0, 1]))
    compounds = "".join(
        f"<Compound>{of(n)}<sCommonName>{name}</sCommonName></Compound>"
        for n, name in ((1, "ammonia"), (2, "hydrogen"))
    )
    return f'<DataReport xmlns="http://www.iupac.org/namespaces/ThermoML">{compounds}{"".join(blocks)}</DataReport>'


@pytest.mark.parametrize(("names", "by_mass"), [(("NH3", "H2"), False), (("H2", "N2", "NH3"), True)])
def test_thermoml_blocks_are_joined_with_their_units_and_uncertainties(tmp_path, names, by_mass):
    (tmp_path / "a.xml").write_text(thermoml(tie_lines("H2", 0.3), by_mass))
    fit = flash(*names).fit(tmp_path / "a.xml", CIJ)
    assert fit[CIJ] == pytest.approx(0.3, abs=1e-4)
    vapor = fit.residuals[fit.residuals["name"] == "vapor.y.NH3"]
    assert vapor["row"].tolist() == [1, 2, 3, 4]
    assert any("block 5 is not used" in text for text in fit.warnings)
    stated = flash(*names).fit(tmp_path / "a.xml", CIJ, sigma={"x": 1e-4})
    assert stated.residuals["sigma"].round(9).value_counts().to_dict() == {0.002: 4, 1e-4: 4}


def test_a_thermoml_uncertainty_is_in_the_unit_of_its_value(tmp_path):
    frame = pd.DataFrame({"T [K]": 270.0, "P [Pa]": 1e7, "x1": [0.01, 0.02, 0.03, 0.04], "y1": 0.9})
    doubt = "<PropUncertainty><nStdUncertValue>5</nStdUncertValue></PropUncertainty>"
    (tmp_path / "a.xml").write_text(thermoml(frame).replace("10000.0</nPropValue>", f"10000.0</nPropValue>{doubt}"))
    (points,) = read_thermoml(tmp_path / "a.xml").systems.values()
    assert [(point.values[Key("P")], point.sigmas[Key("P")]) for point in points] == [(1e7, 5e3)] * 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: '<!DOCTYPE DataReport [<!ENTITY a "hydrogen">]>' + text.replace("hydrogen", "&a;"), "DOCTYPE"),
        (lambda text: text[:-30], "not valid XML"),
        (lambda text: text.replace("hydrogen", "helium"), r"about ammonia \+ helium"),
        (lambda text: text.replace("270.0", "cold"), "'cold' is not a finite number"),
        (lambda text: text.replace("<nOrgNum>2", "<nOrgNum>7", 1), "not defined"),
        (lambda text: text.replace("Gas", "Crystal"), "no vapour-liquid equilibrium"),
    ],
    ids=range(6),
)
def test_bad_thermoml(tmp_path, change, message):
    frame = pd.DataFrame({"T [K]": 270.0, "P [Pa]": 1e7, "x1": [0.01, 0.02, 0.03, 0.04], "y1": 0.9})
    (tmp_path / "a.xml").write_text(change(thermoml(frame)))
    with pytest.raises(InputError, match=message):
        flash("H2", "NH3").fit(tmp_path / "a.xml", CIJ)


def test_published_thermoml(shared):
    folder, solvents = shared / "data/as-found", ("toluene", "n-hexadecane", "n-octadecane")
    names = [f"properties.cij.H2/{name}" for name in solvents]
    fit = flash("H2", *solvents).fit(folder / "j.fluid.2014.08.035.xml", names, sigma={"x": "5 % of value"})
    assert [fit[name] for name in names] == pytest.approx([0.7730, 0.3209, 0.3518], abs=1e-4)
    for exclude, cij in (([], 0.1079), ([62], 0.1149)):
        fit = flash("Ar", "CO2").fit(folder / "j.fluid.2008.08.010.xml", "properties.cij.Ar/CO2", exclude=exclude)
        assert fit["properties.cij.Ar/CO2"] == pytest.approx(cij, abs=1e-4)
