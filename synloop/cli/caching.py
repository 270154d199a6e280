"""`synloop cache`, and the option that turns the cache off."""

import argparse
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager

from synloop import cache
from synloop.errors import InputError
from synloop.reports.outcome import FORMAT


def command(arguments: argparse.Namespace) -> int:
    removed = cache.clear() if arguments.action == "clear" else 0
    (count, size), folder, limit = cache.usage(), cache.folder(), cache.limit()
    if arguments.action == "clear" and count:
        raise InputError(f"Cannot remove {count} of the entries in '{folder}'. Check that you may write there.")
    if arguments.json:
        facts = {"folder": str(folder), "on": cache.is_on(), "entries": count, "bytes": size, "limit": limit}
        print(json.dumps({"format": FORMAT, **facts, "removed": removed}, indent=2))
    elif arguments.action == "clear":
        print(f"Removed {removed} {'entry' if removed == 1 else 'entries'} from {folder}")
    else:
        entries, state = "entry" if count == 1 else "entries", "" if cache.is_on() else " The cache is switched off."
        print(f"{folder}\n{count} {entries}, {size / 1e6:.1f} MB of at most {limit / 1e6:g} MB.{state}")
    return 0


@contextmanager
def switched_off(is_off: bool) -> Iterator[None]:
    """Through the environment, so that the workers of a sweep follow."""
    before = os.environ.get("SYNLOOP_CACHE")
    if is_off:
        os.environ["SYNLOOP_CACHE"] = "off"
    try:
        yield
    finally:
        if is_off:
            os.environ.pop("SYNLOOP_CACHE")
            os.environ.update({} if before is None else {"SYNLOOP_CACHE": before})
