"""The manual's examples run, and its links lead somewhere."""

import ast
import json
import re
import runpy
import shlex
from importlib import import_module
from pathlib import Path

import pytest

import synloop

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name)


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


def shows(output, line):
    """Whether the words of a line follow one another in the output, with numbers to 0.1 % or their last digit."""

    def same(printed, quoted):
        try:
            last_digit = 10.0 ** -len(quoted.partition(".")[2]) if "." in quoted else 0.0
            return float(printed) == pytest.approx(float(quoted), rel=1e-3, abs=1.5 * last_digit)
        except ValueError:
            return printed == quoted

    words, wanted = output.split(), line.split()
    return any(all(map(same, words[n:], wanted)) for n in range(len(words) - len(wanted) + 1))


@pages_with("console")
def test_commands_run_and_print_what_the_page_quotes(page, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for block in blocks(page, "(?:toml|text)"):
        if named := re.match(r"# (\w+\.\w+)\n", block):  # a file that the reader is told to save
            Path(named[1]).write_text(block, "utf-8")
    output = ""
    for line in "".join(blocks(page, "console")).replace("\\\n", "").splitlines():
        if line.startswith("$ synloop "):
            status, output, errors = command(*shlex.split(line, comments=True)[2:])
            assert status == 0, f"{line}\n{errors}"
        else:
            assert shows(output, line), f"{line}\nis not in\n{output}"


def test_whole_case_files_load(tmp_path):
    cases = [block for page in PAGES for block in blocks(page, "toml") if re.search("^format = ", block, re.M)]
    assert cases
    for text in cases:
        (tmp_path / "case.toml").write_text(text, "utf-8")
        assert synloop.load(tmp_path / "case.toml").inputs


def test_links_lead_to_files_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(
            r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))
        ):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    readme = PAGES[0].read_text("utf-8")
    assert all((ROOT / picture).exists() for picture in re.findall(r'<img src="([^"]+)"', readme))
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_page_is_in_a_group_of_the_site():
    listed = re.findall(r"^   ([\w-]+)$", (ROOT / "docs/index.rst").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(page.stem for page in PAGES[1:]), "Put each page under one group of docs/index.rst."


def test_the_reference_of_unit_types_is_that_of_the_schema():
    page = runpy.run_path(str(ROOT / "scripts/unit_types.py"))["page"]()
    assert (ROOT / "docs/unit-types.md").read_text("utf-8") == page, "Run `python scripts/unit_types.py`."


def test_the_manual_imports_only_public_names():
    code = "".join(block for page in PAGES for block in blocks(page, "python"))
    code += "".join(
        "".join(cell["source"]) + "\n"
        for path in (ROOT / "notebooks").glob("*.ipynb")
        for cell in json.loads(path.read_text("utf-8"))["cells"]
        if cell["cell_type"] == "code"
    )
    public = re.findall(r"`(synloop[\w.]*)`", (ROOT / "docs/python-api.md").read_text("utf-8").split("## What is")[1])
    for node in ast.walk(ast.parse(re.sub(r"(?m)^%.*", "", code))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("synloop"):
            assert node.module in public
            known = [*import_module(node.module).__all__, *(name.removeprefix(f"{node.module}.") for name in public)]
            assert [alias.name for alias in node.names if alias.name not in known] == []
