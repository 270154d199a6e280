"""Case files: finding them, reading and writing their TOML, and the shipped examples."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from synloop.errors import InputError, suggestion
from synloop.files import read_text, write_atomic
from synloop.quantities.units import quoted

EXAMPLES = Path(__file__).parent.parent / "examples"
MAX_BYTES = 1_000_000
MAX_DEPTH = 8
_ODD_SPACES = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u2000-\u200b\u202f\u3000]""")
"""Those that come with text pasted from a web page or a word processor. Within quotes they are kept."""


def examples() -> dict[str, Path]:
    """The shipped case files, by name."""
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"), key=lambda path: path.stem)}


def locate(case: str | os.PathLike[str]) -> Path:
    """The file that a path, or the name of an example, stands for. A user's file comes first."""
    name = os.fspath(case)
    path = os.path.expanduser(name) if "\0" not in name else name
    if os.path.isfile(path):
        return Path(path)
    if isinstance(case, str) and name in examples():
        return examples()[name]
    if os.path.lexists(path) or os.sep in name or name.endswith(".toml"):
        return Path(path)
    raise InputError(f"{quoted(name)} is neither a file nor a shipped example. {suggestion(name, examples())}")


def read_case(path: Path) -> dict[str, Any]:
    """The tables of a case file."""
    text = read_text(path, "case file", limit=MAX_BYTES)
    if re.search(r"(\.[^.=\n]*){200}", re.sub(r"#.*|=.*", "", text)):  # the TOML reader is quadratic in a key's parts
        raise InputError(f"The case file '{path}' has a key with too many parts. Is it the right file?")
    try:
        tables = tomllib.loads(_ODD_SPACES.sub(lambda found: found[1] or " ", text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"The case file '{path}' is not valid TOML: {_explained(error, text)}") from None
    if not tables:
        raise InputError(f"The case file '{path}' is empty. `synloop examples` lists cases to start from.")
    check_depth(tables)
    return tables


def _explained(error: Exception, text: str) -> str:
    found = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    if re.search("[“”‘’]", line):
        hint = ' Use straight quotes, ".'
    elif "\\" in line:
        hint = " Write a path with / or in single quotes."
    elif re.search(r"=\s*[-+]?\d+,\d", line):
        hint = " Use a decimal point."
    else:
        hint = ' Text, and a number with its unit, go in quotes: volume = "4.75 m^3".' if "=" in line else ""
    return f"{str(error)[:200]}{f', in {quoted(line)}' if line else ''}.{hint}"


def check_depth(item: Any, depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"The case has tables or lists nested more than {MAX_DEPTH} deep. No key takes such a value.")
    for child in item.values() if isinstance(item, Mapping) else item if isinstance(item, (list, tuple)) else ():
        check_depth(child, depth + 1)


def parse_setting(text: str) -> tuple[str, Any]:
    """NAME=VALUE, with the value as a case file would read it; text needs no quotes."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f'{quoted(text)} is not NAME=VALUE. Write it like "bed.1.inlet_temperature=400 degC".')
    try:
        return name, tomllib.loads(f"value = {value}")["value"] if "\n" not in value else value
    except (ValueError, RecursionError):
        return name, value


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example, and the data that it names, into a folder. No file there is overwritten."""
    if name.removesuffix(".toml") not in examples():
        raise InputError(f"There is no example {quoted(name)}. {suggestion(name, examples())}")
    case = examples()[name.removesuffix(".toml")]
    text = case.read_text("utf-8")
    files = [case, *(path for path in sorted(EXAMPLES.glob("*.csv")) if f'"{path.name}"' in text)]
    for path in files:
        target = folder / path.name
        if os.path.lexists(target) and not (target.is_file() and target.read_bytes() == path.read_bytes()):
            raise InputError(f"'{target}' exists already and is left as it is. Rename it, or work in another folder.")
    for path in files:
        write_atomic(folder / path.name, path.read_bytes())
    return [folder / path.name for path in files]
