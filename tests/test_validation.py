"""The committed validation page is what its script writes now."""

import re
import struct
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DECIMAL = re.compile(r"[+−]?\d+\.\d+")


def agree(one, other):
    """Whether two lines are the same, but for one unit in the last digit of each decimal number."""
    if DECIMAL.split(one) != DECIMAL.split(other):
        return False
    pairs = zip(DECIMAL.findall(one), DECIMAL.findall(other), strict=True)
    return all(
        abs(float(a.replace("−", "-")) - float(b.replace("−", "-"))) < 1.5 * 10.0 ** -len(a.partition(".")[2])
        for a, b in pairs
    )


@pytest.mark.parametrize(
    ("other", "same"),
    [
        ("| fit | 0.60 | −0.00 | 20 |", True),
        ("| fit | 0.61 | +0.00 | 20 |", False),
        ("| fit | 0.59 | +0.00 | 21 |", False),
        ("| prediction | 0.59 | +0.00 | 20 |", False),
    ],
)
def test_only_rounding_is_forgiven(other, same):
    assert agree("| fit | 0.59 | +0.00 | 20 |", other) == same


def test_the_page_is_up_to_date(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts" / "validation.py", "--out", "."], cwd=tmp_path, check=True)
    committed, fresh = (
        (folder / "validation.md").read_text("utf-8").splitlines() for folder in (ROOT / "docs", tmp_path)
    )
    stale = [(old, new) for old, new in zip(committed, fresh, strict=False) if not agree(old, new)]
    assert (stale, len(committed)) == ([], len(fresh)), "Run `make validation`, and check that the text still holds."

    for folder in (ROOT / "docs", tmp_path):
        assert struct.unpack(">II", (folder / "images" / "autothermal.png").read_bytes()[16:24]) == (1000, 400)
    assert (ROOT / "docs" / "images" / "autothermal.png").stat().st_size < 80_000
