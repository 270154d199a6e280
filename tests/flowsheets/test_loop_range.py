"""Loops from no guess over the range of industrial practice."""

import numpy as np
import pytest
from loop_oracle import imbalances

import synloop

NAMES = ("loop.pressure", "loop.separator_temperature", "loop.purge_fraction")
LOWER, UPPER = (100e5, 240.0, 0.01), (300e5, 290.0, 0.10)
CORNERS = [(100e5, 290.0, 0.10), (100e5, 290.0, 0.01), (300e5, 240.0, 0.10)]
DRAWN = np.random.default_rng(7).uniform(LOWER, UPPER, (3, 3)).tolist()


@pytest.fixture(scope="module")
def cold():
    """Its own compiled copy, so that it can forget while the shared example remembers."""
    return synloop.load("loop")


@pytest.mark.parametrize("point", [*CORNERS, *DRAWN], ids=lambda point: "{:.3g}-{:.0f}-{:.3f}".format(*point))
def test_a_loop_converges_from_no_guess_and_a_warm_start_agrees(example, cold, point):
    changes = dict(zip(NAMES, point, strict=True))
    cold.simulator.forget()
    result, warm = cold.solve(changes), example("loop").solve(changes)
    assert max(map(abs, imbalances(result).values())) < 1e-8
    assert result["liquid_ammonia"] > 0
    assert warm.values == pytest.approx(result.values, rel=1e-7, abs=1e-9)
