"""The tables that a study is given: one or several, as paths or DataFrames."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from synloop.errors import InputError
from synloop.files import file_of, read_bytes
from synloop.quantities.units import quoted
from synloop.schema.fit import MAX_TABLES


def checked_sources(data: Any, own: Sequence[Path], missing: str) -> list[Any]:
    """`data`, or else the case's `own` files. `missing` is what to say if there are none."""
    from pandas import DataFrame

    sources = list(own) if data is None else list(data) if isinstance(data, (list, tuple)) else [data]
    if not sources:
        raise InputError(missing)
    if len(sources) > MAX_TABLES:
        raise InputError(f"A study takes at most {MAX_TABLES} tables, not {len(sources)}. Join them.")
    for source in sources:
        if not isinstance(source, (str, os.PathLike, DataFrame)):
            raise InputError(f"A data table is a path or a DataFrame, not {quoted(type(source).__name__)}.")
        if not isinstance(source, DataFrame) and not os.path.isfile(file_of(source)):
            read_bytes(file_of(source), "data table")  # says what is wrong, before anything is compiled
    return sources
