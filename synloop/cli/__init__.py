"""The `synloop` command. Its exit status is 0 if solved, 1 if not solved and 2 for bad input."""

from __future__ import annotations

import argparse
import contextlib
import gc
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import synloop
from synloop.cli import caching
from synloop.cli.commands import STUDIES
from synloop.cli.parser import parse
from synloop.errors import InputError, SolveError
from synloop.quantities.speaking import speaking
from synloop.reports.outcome import FORMAT, check_output_directory
from synloop.tables.casefile import copy_example, examples, parse_setting, read_case

SOLVED, NOT_SOLVED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    argv = sys.argv[1:] if argv is None else list(argv)
    try:
        arguments = parse(argv or ["--help"])
        with caching.switched_off(getattr(arguments, "no_cache", False)):
            others = {"examples": _examples, "plant": _plant, "cache": caching.command}
            return others.get(arguments.command, _study)(arguments)
    except InputError as error:
        return _fail(BAD_INPUT, "invalid", str(error), "--json" in argv)
    except SolveError as error:
        return _fail(NOT_SOLVED, "failed", f"Not solved. {error}", "--json" in argv)
    except KeyboardInterrupt:
        return _fail(INTERRUPTED, "interrupted", "Interrupted.", "--json" in argv)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return SOLVED


def _study(arguments: argparse.Namespace) -> int:
    if arguments.out is not None:
        check_output_directory(arguments.out)
    elif arguments.xlsx:
        raise InputError("--xlsx needs a folder to save in. Add --out DIR.")
    gc.set_threshold(100_000, 20, 100)  # importing and building make many objects and little garbage
    with contextlib.redirect_stdout(sys.stderr):  # whatever a library prints is no part of the answer
        case = _case(arguments)
        with speaking(case.display_units.hearing(_named_values(arguments))):
            outcome = STUDIES[arguments.command](case, arguments)
        data = outcome.to_dict()
        if arguments.out is not None:
            saved = outcome.save(arguments.out, xlsx=arguments.xlsx)
            print(f"Saved {', '.join(path.name for path in saved)} in {saved[0].parent}")
    if arguments.json:
        _print_json(data)
    else:
        outcome.show()
    gc.freeze()  # spares the interpreter a last collection as it exits
    return {"converged": SOLVED, "interrupted": INTERRUPTED}.get(outcome.status, NOT_SOLVED)


def _case(arguments: argparse.Namespace) -> synloop.Case:
    case = synloop.load(arguments.case)
    case = case.with_units(*arguments.units) if arguments.units else case
    return case.edited(dict(map(parse_setting, arguments.set))) if arguments.set else case


def _named_values(arguments: argparse.Namespace) -> dict[str, str]:
    """What the options give as NAME=VALUE, so that the answer comes in the same units."""
    options = (item for key, item in vars(arguments).items() if isinstance(item, list) and key not in ("sigma", "data"))
    return {text.partition("=")[0].strip(): text.partition("=")[2] for option in options for text in option}


def _plant(arguments: argparse.Namespace) -> int:
    from synloop.flowsheets.expansion import left_out

    with contextlib.redirect_stdout(sys.stderr):
        case = _case(arguments)
        plant = case.as_plant()
        text = plant.to_toml() if plant is case else left_out(case.spec) + plant.to_toml()
    sys.stdout.buffer.write(text.encode())  # a case file is UTF-8, whatever the terminal's locale
    return SOLVED


def _examples(arguments: argparse.Namespace) -> int:
    if arguments.name is not None:
        files = copy_example(arguments.name, Path())
        print(f"Copied {', '.join(map(str, files))}. Edit it, then: synloop run {files[0]}")
        return SOLVED
    width = max(map(len, examples()))
    for stem, path in examples().items():
        print(f"{stem:{width}}  {read_case(path).get('title', '')}")
    return SOLVED


def _fail(code: int, status: str, message: str, as_json: bool) -> int:
    printable = "".join(c if c.isprintable() or c == "\n" else "?" for c in message)
    print(f"synloop: {printable}", file=sys.stderr)
    if as_json:
        _print_json({"format": FORMAT, "status": status, "values": {}, "warnings": [], "error": printable})
    return code


def _print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))
