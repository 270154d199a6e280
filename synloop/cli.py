"""The `synloop` command. Its exit status is 0 if solved, 1 if not solved and 2 for bad input."""

from __future__ import annotations

import argparse
import contextlib
import gc
import json
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import synloop
from synloop.errors import InputError, SolveError

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.io.outcome import Outcome


SOLVED, NOT_SOLVED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

Study = Callable[["Case", argparse.Namespace], "Outcome"]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:500]}. See `{self.prog} --help`.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="synloop", description=synloop.__doc__, epilog="Try: synloop run three-bed")
    parser.add_argument("--version", action="version", version=f"synloop {synloop.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, study: Study, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        sub.set_defaults(study=study)
        sub.add_argument("case", metavar="CASE", help="a case file, or the name of a shipped example")
        sub.add_argument(
            "--set", action="append", default=[], metavar="NAME=VALUE", help="change an input; give its unit"
        )
        sub.add_argument("--json", action="store_true", help="print one JSON object, in SI units")
        sub.add_argument("--out", metavar="DIR", help="save JSON, tables, plots and an HTML report there")
        sub.add_argument("--xlsx", action="store_true", help="with --out, save the tables as a workbook too")
        return sub

    run = command("run", _run, "solve a case")
    run.add_argument("--fix", action="append", metavar="NAME=VALUE", help="fix a result; give its unit")
    run.add_argument("--free", action="append", metavar="NAME", help="free an input, one for each fixed result")
    run.add_argument("--sensitivities", action="store_true", help="add the exact derivatives of results to inputs")

    _add_fit_options(command("fit", _fit, "fit inputs to measurements"))

    optimize = command("optimize", _optimize, "find the best inputs, as the case's [optimize] table asks")
    goal = optimize.add_mutually_exclusive_group()
    goal.add_argument("--maximize", metavar="NAME", help="the result to make highest")
    goal.add_argument("--minimize", metavar="NAME", help="the result to make lowest")
    optimize.add_argument("--vary", action="append", metavar="NAME=FROM:TO", help="vary these inputs instead")
    optimize.add_argument("--at-most", action="append", metavar="NAME=VALUE", help="add an upper limit on a result")
    optimize.add_argument("--at-least", action="append", metavar="NAME=VALUE", help="add a lower limit on a result")
    optimize.add_argument("--total", action="append", metavar="SUM=VALUE", help="hold a sum, like bed.*.volume")
    optimize.add_argument("--starts", type=int, metavar="N", help="search from N points, the case's own among them")

    _add_sweep_options(command("sweep", _sweep, "solve a grid or a table of points"))
    states = command("steady-states", _steady_states, "find every steady state, ignition and blow-out")
    states.add_argument(
        "--vary", action="append", metavar="NAME[=FROM:TO]", help="the input to vary; by default feed.temperature"
    )

    examples = commands.add_parser("examples", help="list the shipped cases, or copy one here to edit")
    examples.add_argument("name", nargs="?", metavar="NAME")
    return parser


def _run(case: Case, arguments: argparse.Namespace) -> Outcome:
    from synloop.io.casefile import parse_setting

    given = {"specify.fix": dict(map(parse_setting, arguments.fix or ())), "specify.free": arguments.free}
    if any(given.values()):
        case = case._edited({key: item for key, item in given.items() if item})
    if not arguments.sensitivities:
        return case.solve()
    from synloop.studies.sensitivity import WithSensitivities

    return WithSensitivities(case.solve())


def _add_fit_options(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("data", nargs="*", metavar="DATA", help="CSV, TSV or xlsx tables; by default those under [fit]")
    for flag, metavar, summary in (
        ("--param", "NAME[=LOW:HIGH]", "an input to fit, with bounds if wanted"),
        ("--sigma", "NAME=VALUE", 'a standard deviation, like "temperature=2 K" or "x=5 %% of value"'),
        ("--column", "HEADER=NAME", 'what a column holds, like "Temp=T [degF]" or "Notes=ignore"'),
        ("--at-least", "NAME=VALUE", 'use only the rows with at least this, like "P=50 bar"'),
        ("--at-most", "NAME=VALUE", 'use only the rows with at most this, like "T=380 K"'),
        ("--exclude", "ROW", "leave out a row; with several tables, FILE:ROW"),
    ):
        fit.add_argument(flag, action="append", metavar=metavar, help=summary)
    fit.add_argument("--loss", choices=("squares", "huber", "soft_l1", "cauchy"), help="the last three are robust")
    fit.add_argument("--intervals", choices=("linear", "profile"), help="from standard errors or profile likelihood")
    fit.add_argument("--objective", choices=("composition", "fugacity"), help="for phase equilibrium")
    fit.add_argument("--per-isotherm", action="store_true", default=None, help="also fit each temperature by itself")


def _fit(case: Case, arguments: argparse.Namespace) -> Outcome:
    from synloop.studies.fit.settings import from_command_line

    return case.fit(arguments.data or None, **from_command_line(vars(arguments)))


def _optimize(case: Case, arguments: argparse.Namespace) -> Outcome:
    from synloop.io.casefile import parse_setting

    table = {key: item for key, item in case._spec.optimize or () if item}
    for key, texts in (("at_most", arguments.at_most), ("at_least", arguments.at_least), ("totals", arguments.total)):
        if texts:
            table[key] = table.get(key, {}) | dict(map(parse_setting, texts))
    if arguments.vary:
        table["vary"] = {name: str(ends).split(":") for name, ends in map(parse_setting, arguments.vary)}
    if arguments.maximize or arguments.minimize:
        table = {key: item for key, item in table.items() if key not in ("maximize", "minimize")}
    table |= {key: item for key in ("maximize", "minimize", "starts") if (item := vars(arguments)[key]) is not None}
    return case._edited({"optimize": table or None}).optimize()


def _add_sweep_options(sweep: argparse.ArgumentParser) -> None:
    points = sweep.add_mutually_exclusive_group(required=True)
    points.add_argument(
        "--vary",
        action="append",
        metavar="NAME=FROM:TO:COUNT",
        help='an axis of the grid, like "feed.pressure=150:300:16 bar", or a list, like "properties.eos=PR,SRK"',
    )
    points.add_argument("--points", metavar="FILE", help="a CSV, TSV or xlsx table with a row for each point")
    sweep.add_argument("--show", action="append", default=[], metavar="NAME", help="a result to print and plot")
    sweep.add_argument("--workers", type=int, default=1, metavar="N", help="solve on N processes")
    sweep.add_argument("--uncertainty", metavar="DIR", help="a saved fit: use its values, and give standard errors")


def _sweep(case: Case, arguments: argparse.Namespace) -> Outcome:
    from synloop.studies.sweep.points import axes_of

    points = axes_of(arguments.vary) if arguments.vary else Path(arguments.points)
    return case.sweep(points, show=arguments.show, workers=arguments.workers, uncertainty=arguments.uncertainty)


def _steady_states(case: Case, arguments: argparse.Namespace) -> Outcome:
    if not arguments.vary:
        return case.steady_states()
    if len(arguments.vary) > 1:
        raise InputError("--vary is given twice, but a curve of steady states follows one input. Give one.")
    name, equals, between = (part.strip() for part in arguments.vary[0].partition("="))
    return case.steady_states(name, between if equals else None)


def _parsed(argv: Sequence[str]) -> argparse.Namespace:
    """Tables may follow the options, where argparse no longer looks for them."""
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and (arguments.command != "fit" or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.data += rest
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    argv = sys.argv[1:] if argv is None else list(argv)
    try:
        arguments = _parsed(argv or ["--help"])
        return _examples(arguments.name) if arguments.command == "examples" else _study(arguments)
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
    from synloop.io.casefile import parse_setting
    from synloop.io.outcome import check_output_directory

    if arguments.out is not None:
        check_output_directory(arguments.out)
    elif arguments.xlsx:
        raise InputError("--xlsx needs a folder to save in. Add --out DIR.")
    gc.set_threshold(100_000, 20, 100)  # importing and building make many objects and little garbage
    with contextlib.redirect_stdout(sys.stderr):  # whatever a library prints is no part of the answer
        case = synloop.load(arguments.case)
        if arguments.set:
            case = case._edited(dict(map(parse_setting, arguments.set)))
        outcome = arguments.study(case, arguments)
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


def _examples(name: str | None) -> int:
    from synloop.io.casefile import copy_example, examples, read_case

    if name is not None:
        files = copy_example(name, Path())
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
        _print_json({"format": 1, "status": status, "values": {}, "warnings": [], "error": printable})
    return code


def _print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))
