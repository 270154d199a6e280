import re
import tomllib
from pathlib import Path

import synloop

ROOT = Path(__file__).parents[1]


def test_the_conda_environment_has_the_same_requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {entry.partition(";")[0] for entry in project["dependencies"] if not entry.startswith("cyipopt-wheels")}
    listed = re.findall(r"^  - (\S+)$", (ROOT / "environment.yml").read_text().partition("dependencies:")[2], re.M)
    assert set(listed) == wanted | {"pip", "python" + project["requires-python"]}


def test_the_citation_names_this_version():
    assert f"version: {synloop.__version__}\n" in (ROOT / "CITATION.cff").read_text()
