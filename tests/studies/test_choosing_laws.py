"""On generated runs of a first-order law, for which conversion = 1 - exp(-k tau)."""

import json
import math
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest

import synloop
from synloop.constants import NORMAL_MOLAR_VOLUME, R
from synloop.errors import InputError
from synloop.studies.next_runs.exchange import choose

RATE, SHIFT = "k * exp(-E/R * (1/T - 1/700)) * y.CO", "CO + H2O = CO2 + H2"
K, E, SPEED, T = "catalyst.k", "catalyst.E", "bed.space_velocity", "feed.temperature"
SPEEDS = [0.2 * NORMAL_MOLAR_VOLUME, 50 * NORMAL_MOLAR_VOLUME]


def law(rate, **parameters):
    return {"reactions": {SHIFT: rate}, "parameters": parameters, "rate_unit": "mol/m^3/s"}


@pytest.fixture(scope="module")
def case():
    return synloop.load(
        {
            "flowsheet": "laboratory",
            "title": "first order",
            "feed": {"temperature": 700, "pressure": 2e5, "composition": {"CO": 0.2, "H2O": 0.8}},
            "properties": {"eos": "ideal"},
            "catalyst": law(RATE, k=2.0, E=8e4),
            "bed": {"space_velocity": NORMAL_MOLAR_VOLUME},
            "fit": {"parameters": [K], "sigma": {"conversion": 0.01}},
        }
    )


@pytest.fixture(scope="module")
def runs():
    tau = np.geomspace(0.05, 1.0, 16)
    noise = np.random.default_rng(3).normal(0, 0.01, len(tau))
    return pd.DataFrame({f"{SPEED} [1/s]": NORMAL_MOLAR_VOLUME / tau, "conversion": 1 - np.exp(-3 * tau) + noise})


@pytest.fixture(scope="module")
def ranking(case, runs):
    others = {"second": law("k * y.CO^2", k=10.0), "any": law("k * y.CO^n", k=2.0, n=1.0)}
    return case.rank({label: {"catalyst": table} for label, table in others.items()}, runs, [K, "catalyst.n"])


def test_the_true_law_ranks_first_and_a_spare_parameter_costs_two(ranking, runs):
    assert list(ranking.scores) == ["first order", "any", "second"] and ranking.best == "first order"
    first, spare, wrong = ranking.scores.values()
    tau, k = NORMAL_MOLAR_VOLUME / runs.iloc[:, 0], ranking.fits["second"][K]
    assert wrong.chi_square == pytest.approx(
        (((1 - 1 / (1 + 0.2 * k * tau) - runs["conversion"]) / 0.01) ** 2).sum(), 1e-4
    )
    assert spare.chi_square < first.chi_square
    assert (first.aic, spare.aic) == (first.chi_square + 2, spare.chi_square + 4)
    assert first.weight / spare.weight == pytest.approx(math.exp(spare.delta_aic / 2)) and wrong.weight < 1e-9
    assert any("do not tell any from first order" in warning for warning in ranking.warnings)


def test_a_ranking_is_saved_with_its_best_case(ranking, tmp_path):
    ranking.save(tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert [entry["law"] for entry in stored["laws"]] == list(ranking.scores)
    assert synloop.load(tmp_path / "best.toml").inputs[K] == ranking.fits["first order"][K]


def test_a_named_law_comes_with_its_published_constants(example):
    found = example("three-bed").rank("dyson-simon", parameters="catalyst.activity")
    alphas = {label: fit["catalyst.alpha"] for label, fit in found.fits.items()}
    assert alphas == {"dyson-simon": 0.5, "singh-saraf": example("three-bed").inputs["catalyst.alpha"]}


def test_without_sigmas_their_scale_is_fitted_too(case, runs):
    found = case.rank({"slower": {"catalyst.activity": 0.5}}, runs, sigma={})
    (first, second), fit = found.scores.values(), found.fits["slower"]
    assert second.delta_aic == pytest.approx(0, abs=1e-5)
    assert first.aic == pytest.approx(16 * math.log(fit.chi_square / 16) + 4, rel=1e-6)


@pytest.mark.parametrize(
    ("laws", "options", "message"),
    [
        (["nielson"], {}, "Did you mean 'nielsen'"),
        ([], {}, "Give 1 to 50 laws"),
        ([{K: 1}], {}, "has no name"),
        ({"other": {K: 1}}, {"loss": "huber"}, "least-squares"),
        ({"other": {K: 1}}, {"parameters": [K, "catalyst.kk"]}, "'catalyst.kk' is not an input"),
        ({"other": {"catalyst": law("a * y.CO", a=1)}}, {}, "other has none of catalyst.k"),
    ],
)
def test_mistakes_in_a_ranking(case, runs, laws, options, message):
    with pytest.raises(InputError, match=message):
        case.rank(laws, runs, **options)


def test_the_exchange_finds_the_known_design_of_a_cubic():
    def information(point):
        powers = (2 * point[0] - 1) ** np.arange(4)
        return np.outer(powers, powers)

    found = [2 * x - 1 for (x,) in choose(information, 1, 8, np.zeros((4, 4)))]
    assert found == pytest.approx(np.repeat([-1, -(0.2**0.5), 0.2**0.5, 1], 2), abs=0.02)


def test_the_exchange_copes_with_many_ranges_and_failed_runs():
    def information(point):
        row = np.array([1.0, *point])
        return None if 0 < point[0] < 1 else np.outer(row, row)

    found = choose(information, 7, 8, np.zeros((8, 8)))
    assert {point[0] for point in found} == {0, 1}
    assert abs(np.linalg.det(np.column_stack([np.ones(8), 2 * np.array(found) - 1]))) >= 0.6 * 8**4  # Hadamard's bound


def test_a_first_order_constant_is_best_measured_at_k_tau_of_one(case):
    chosen = case.next_runs({SPEED: SPEEDS}, 4)
    assert [NORMAL_MOLAR_VOLUME / run[SPEED] for run in chosen.runs] == pytest.approx([0.5] * 4, rel=0.05)
    assert chosen.parameters[K]["std_error"] == pytest.approx(0.01 * 2 * math.e / 4**0.5, rel=1e-3)
    assert chosen.predicted[0]["conversion"] == pytest.approx(1 - 1 / math.e, rel=0.03)
    assert list(chosen.tables()[0].frame["runs"]) == [4]
    assert pickle.loads(pickle.dumps(chosen)).to_dict() == chosen.to_dict()


@pytest.mark.parametrize("sigma", [{"conversion": 0.01}, {}])
def test_new_runs_add_to_data_that_leave_a_parameter_open(case, runs, sigma):
    chosen = case.next_runs({SPEED: SPEEDS, T: "650:750 K"}, 3, runs, [K, E], sigma=sigma)
    assert chosen.parameters[E]["std_error_now"] == math.inf
    assert {run[T] for run in chosen.runs} <= {650, 750}

    def slopes(speed, temperature):
        lever = (1 / 700 - 1 / temperature) / R
        x = chosen.fit[K] * math.exp(chosen.fit[E] * lever) * NORMAL_MOLAR_VOLUME / speed
        return x * math.exp(-x) * np.array([1 / chosen.fit[K], lever])

    residuals = chosen.fit.residuals
    size = sigma.get("conversion") or math.sqrt(((residuals["model"] - residuals["measured"]) ** 2).sum() / 15)
    rows = [*product(runs.iloc[:, 0], [700]), *((run[SPEED], run[T]) for run in chosen.runs)]
    jacobian = np.array([slopes(*row) for row in rows]) / size
    assert chosen.covariance.to_numpy() == pytest.approx(np.linalg.inv(jacobian.T @ jacobian), rel=1e-3)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({SPEED: SPEEDS}, {"parameters": [K, E]}, "No runs in these ranges determine catalyst.E"),
        ({T: "650:750 K"}, {"parameters": [K, E], "runs": 1}, "1 cannot determine 2"),
        ({T: "650:750"}, {}, "has no unit"),
        ({T: "650 K"}, {}, "not a range"),
        ({T: [700, 700]}, {}, "both ends"),
        ({T: [700, 7000]}, {}, "out of range"),
        ({"properties.eos": ["PR", "SRK"]}, {}, "not a number"),
        ({K: [1, 2]}, {}, "both a parameter and a condition"),
        ({SPEED: SPEEDS}, {"runs": 0}, "from 1 to 200"),
        ({SPEED: SPEEDS}, {"measure": "convertion"}, "Did you mean 'conversion'"),
        ({SPEED: SPEEDS}, {"measure": "outlet.y.CO"}, "has no sigma"),
        ({SPEED: SPEEDS}, {"sigma": {}}, "Say what a run measures"),
    ],
)
def test_mistakes_in_a_design(case, vary, options, message):
    with pytest.raises(InputError, match=message):
        case.next_runs(vary, **options)


def test_the_commands(command, case, runs, tmp_path):
    (tmp_path / "first.toml").write_text(case.to_toml())
    (tmp_path / "second.toml").write_text(case.with_values({"catalyst": law("k * y.CO^2", k=10.0)}).to_toml())
    runs.to_csv(tmp_path / "lab.csv", index=False)
    status, ranked, _ = command("rank", "second.toml", "--law", "first.toml", "lab.csv", "--json")
    assert (status, ranked["best"]) == (0, "first")
    status, chosen, _ = command(
        "next-runs", "first.toml", "lab.csv", "--vary", f"{SPEED}=20:4000 1/h", "--runs", 2, "--json", "--out", "next"
    )
    assert (status, len(chosen["runs"])) == (0, 2) and (tmp_path / "next" / "runs.csv").exists()
    assert chosen["parameters"][K]["std_error"] < chosen["parameters"][K]["std_error_now"]
