"""The commands and their options."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Sequence
from typing import NoReturn

import synloop
from synloop.errors import InputError
from synloop.files import decode


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:500]}. See `{self.prog} --help`.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="synloop", description=synloop.__doc__, epilog="Try: synloop run three-bed")
    parser.add_argument("--version", action="version", version=f"synloop {synloop.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        sub.add_argument("case", metavar="CASE", help="a case file, or the name of a shipped example")
        sub.add_argument(
            "--set", action="append", default=[], metavar="NAME=VALUE", help="change an input; give its unit"
        )
        _add_units_option(sub)
        sub.add_argument("--json", action="store_true", help="print one JSON object, in SI units")
        sub.add_argument("--out", metavar="DIR", help="save JSON, tables, plots and an HTML report there")
        sub.add_argument("--xlsx", action="store_true", help="with --out, save the tables as a workbook too")
        sub.add_argument("--no-cache", action="store_true", help="neither read nor keep compiled models on disk")
        return sub

    _add_run_options(command("run", "solve a case"))
    _add_fit_options(command("fit", "fit inputs to measurements"))
    _add_rank_options(command("rank", "fit several rate laws to the same measurements, and rank them"))
    _add_next_runs_options(command("next-runs", "choose the runs that most narrow the parameters"))
    _add_monitor_options(command("monitor", "follow the catalyst's health through a historian's export"))

    _add_optimize_options(command("optimize", "find the best inputs, as the case's [optimize] table asks"))
    _add_sweep_options(command("sweep", "solve a grid or a table of points"))
    _add_uncertainty_options(command("uncertainty", "give every result its interval, and say what causes it"))
    states = command("steady-states", "find every steady state, ignition and blow-out")
    states.add_argument(
        "--vary", action="append", metavar="NAME[=FROM:TO]", help="the input to vary; by default feed.temperature"
    )

    _add_simulate_options(command("simulate", "follow the plant in time, as the case's [dynamics] table asks"))
    command("stability", "say whether the steady state is stable, or will oscillate")

    plant = commands.add_parser("plant", help="print a case as a plant of units, to start from and add to")
    plant.add_argument("case", metavar="CASE", help="a case file, or the name of a shipped example")
    plant.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change an input first")
    _add_units_option(plant)

    examples = commands.add_parser("examples", help="list the shipped cases, or copy one here to edit")
    examples.add_argument("name", nargs="?", metavar="NAME")
    cache = commands.add_parser("cache", help="show where compiled models are kept, or clear them")
    cache.add_argument("action", nargs="?", choices=("show", "clear"), default="show")
    cache.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def _add_units_option(command: argparse.ArgumentParser) -> None:
    summary = "SI, metric or US, or the unit of one kind, like temperature=degF; by default those of the case"
    command.add_argument("--units", action="append", default=[], metavar="SYSTEM|KIND=UNIT", help=summary)


def _add_run_options(run: argparse.ArgumentParser) -> None:
    run.add_argument("--fix", action="append", metavar="NAME=VALUE", help="fix a result; give its unit")
    run.add_argument("--free", action="append", metavar="NAME", help="free an input, one for each fixed result")
    run.add_argument("--sensitivities", action="store_true", help="add the exact derivatives of results to inputs")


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


def _add_rank_options(rank: argparse.ArgumentParser) -> None:
    summary = "a built-in law or a case file, to set against the case's own"
    rank.add_argument("--law", action="append", required=True, metavar="NAME|FILE", help=summary)
    _add_fit_options(rank)


def _add_next_runs_options(runs: argparse.ArgumentParser) -> None:
    runs.add_argument("--vary", action="append", required=True, metavar="NAME=FROM:TO", help="a condition's range")
    runs.add_argument("--runs", type=int, metavar="N", help="how many; by default one for each parameter")
    runs.add_argument("--measure", action="append", metavar="NAME", help="a result that each run reads")
    _add_fit_options(runs)


def _add_monitor_options(monitor: argparse.ArgumentParser) -> None:
    monitor.add_argument("data", nargs="*", metavar="DATA", help="CSV, xlsx or Parquet; by default as under [monitor]")
    for flag, metavar, summary in (
        ("--track", "NAME", "an input that changes with time; by default the activity"),
        ("--sigma", "NAME=VALUE", 'a standard deviation, like "temperature=1 K"'),
        ("--column", "TAG=NAME", 'what a tag measures, like "FI-101=feed.flow [t/h]"'),
        ("--limit", "NAME=VALUE", "forecast when a tracked input reaches this"),
    ):
        monitor.add_argument(flag, action="append", metavar=metavar, help=summary)
    monitor.add_argument("--window", metavar="TIME", help='the time that each estimate covers, like "1 d"')
    monitor.add_argument("--horizon", metavar="TIME", help='how far to forecast, like "90 d"')
    monitor.add_argument(
        "--date-order", choices=("day-first", "month-first", "year-first"), help="how dates are written"
    )
    monitor.add_argument("--timezone", metavar="ZONE", help="that of the plant's clock, like Europe/Berlin")


def _add_optimize_options(optimize: argparse.ArgumentParser) -> None:
    goal = optimize.add_mutually_exclusive_group()
    goal.add_argument("--maximize", metavar="NAME", help="the result, or expression of results, to make highest")
    goal.add_argument("--minimize", metavar="NAME", help="the result, or expression of results, to make lowest")
    optimize.add_argument("--vary", action="append", metavar="NAME=FROM:TO", help="vary these inputs instead")
    optimize.add_argument("--at-most", action="append", metavar="NAME=VALUE", help="add an upper limit on a result")
    optimize.add_argument("--at-least", action="append", metavar="NAME=VALUE", help="add a lower limit on a result")
    optimize.add_argument("--total", action="append", metavar="SUM=VALUE", help="hold a sum, like bed.*.volume")
    optimize.add_argument("--probability", metavar="P", help="keep each limit with this chance, like 0.95")
    optimize.add_argument("--starts", type=int, metavar="N", help="search from N points, the case's own among them")


def _add_simulate_options(simulate: argparse.ArgumentParser) -> None:
    for flag, metavar, summary in (
        ("--until", "TIME", 'how long the run lasts, like "2 h"'),
        ("--every", "TIME", "the spacing of the output"),
        ("--schedule", "FILE", "a table of inputs against time"),
        ("--at", "TIME", "when --change begins; by default at once"),
        ("--over", "TIME", "how long --change takes; by default it is a step"),
    ):
        simulate.add_argument(flag, metavar=metavar, help=summary)
    for flag, metavar, summary in (
        ("--change", "NAME=VALUE", "an event, in place of the case's own"),
        ("--at-most", "NAME=VALUE", "add an upper limit on a result"),
        ("--at-least", "NAME=VALUE", "add a lower limit on a result"),
        ("--show", "NAME", "a result or expression to show"),
    ):
        simulate.add_argument(flag, action="append", metavar=metavar, help=summary)
    simulate.add_argument("--fastest", action="store_true", help="find the shortest ramps that keep the limits")


def _add_sweep_options(sweep: argparse.ArgumentParser) -> None:
    points = sweep.add_mutually_exclusive_group(required=True)
    points.add_argument(
        "--vary",
        action="append",
        metavar="NAME=FROM:TO:COUNT",
        help='an axis of the grid, like "feed.pressure=150:300:16 bar", or a list, like "properties.eos=PR,SRK"',
    )
    points.add_argument("--points", metavar="FILE", help="a CSV, TSV or xlsx table with a row for each point")
    sweep.add_argument("--show", action="append", default=[], metavar="NAME", help="a result or expression to show")
    sweep.add_argument("--workers", type=int, default=1, metavar="N", help="solve on N processes")
    sweep.add_argument("--uncertainty", metavar="DIR", help="a saved fit: use its values, and give standard errors")


def _add_uncertainty_options(bands: argparse.ArgumentParser) -> None:
    for flag, metavar, summary in (
        ("--sigma", "NAME=VALUE", 'a standard deviation, like "feed.temperature=2 K" or "feed.flow=3 %% of value"'),
        ("--between", "NAME=FROM:TO", "an input that may lie anywhere in this range"),
        ("--show", "NAME", "a result to print; JSON and --out have them all"),
    ):
        bands.add_argument(flag, action="append", default=[], metavar=metavar, help=summary)
    bands.add_argument("--fit", metavar="DIR", help="a saved fit: use its values and their covariance")
    bands.add_argument(
        "--method", choices=("auto", "first-order", "sampling"), help="by default first order if it holds"
    )
    bands.add_argument("--samples", type=int, metavar="N", help="how many, if it samples; by default 1024")
    bands.add_argument("--seed", type=int, metavar="N", help="of the samples")
    bands.add_argument("--workers", type=int, default=1, metavar="N", help="solve on N processes")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Tables may follow the options, where argparse no longer looks for them."""
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and ("data" not in arguments or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.data += rest
    for key, item in vars(arguments).items():
        if isinstance(item, list) and key != "data":
            item[:] = map(_as_text, item)
    return arguments


def _as_text(word: str) -> str:
    """Bytes that the locale cannot decode, such as a degree sign in the C locale, are read as a file's would be."""
    return decode(os.fsencode(word), "option") if re.search("[\udc80-\udcff]", word) else word
