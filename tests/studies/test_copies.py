"""Outcomes go to other processes and into copies whole."""

import copy
import pickle

import pytest

from synloop.tables.casefile import EXAMPLES

JOINT = [EXAMPLES / "three-bed-plant.csv", EXAMPLES / "h2-ammonia-measured.csv"]
STUDIES = {
    "fit": ("three-bed", lambda case: case.fit()),
    "tie lines": ("h2-ammonia", lambda case: case.fit()),
    "joint": ("three-bed", lambda case: case.fit(JOINT, ["catalyst.alpha", "properties.cij.H2/NH3"])),
    "rank": ("three-bed", lambda case: case.rank(["guacci"], parameters=["catalyst.activity"])),
    "next runs": ("three-bed", lambda case: case.next_runs({"feed.flow": "0.5:1.5 x"})),
    "monitor": ("ageing-catalyst", lambda case: case.monitor()),
    "optimize": ("three-bed", lambda case: case.optimize()),
    "flash": ("separator", lambda case: case.optimize(maximize="vapor.y.H2", vary={"feed.temperature": "0.98:1 x"})),
}


@pytest.mark.parametrize("study", STUDIES)
def test_a_copy_reports_the_same(example, study):
    name, run = STUDIES[study]
    outcome = run(example(name))
    other = copy.deepcopy(pickle.loads(pickle.dumps(outcome)))
    assert other.to_dict()["values"] == pytest.approx(outcome.to_dict()["values"], rel=1e-8)
    assert other.warnings == outcome.warnings
    assert [(t.title, t.note, t.frame.shape) for t in other.tables()] == [
        (t.title, t.note, t.frame.shape) for t in outcome.tables()
    ]
    if study == "fit":
        assert "profiles" in other.figures()
