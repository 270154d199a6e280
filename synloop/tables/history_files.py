"""A long export as a series of sheets, so that millions of cells are never held at once."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from synloop.errors import InputError, suggestion
from synloop.files import decoded, file_of, read_bytes
from synloop.quantities.units import quoted
from synloop.tables.sheets import Row, Sheet, from_frame, from_text, separators
from synloop.tables.workbooks import sheets_of

MAX_BYTES = 500_000_000
MAX_CELLS = 100_000_000
HEAD_ROWS = 300
_BLOCK_BYTES, _BLOCK_ROWS, _BLOCK_CELLS = 1_000_000, 50_000, 200_000

Blocks = Callable[[], Iterator[Sheet]]
Reading = tuple[Sheet, Blocks]
"""One way to read a file: its first rows, and all its rows in blocks."""


def readings_of(source: Any, expected: Sequence[str]) -> list[Reading]:
    """Those of text under each separator, of each sheet of a workbook, or the one of Parquet or a DataFrame.

    The `expected` tags may tell a code page.
    """
    if isinstance(source, pd.DataFrame):
        return [_with_head(lambda: _frame_blocks(source))]
    path = file_of(source)
    data, label = read_bytes(path, "export", limit=MAX_BYTES), path.name
    if data.startswith(b"PAR1"):
        return [_with_head(lambda: _parquet_blocks(data, label))]
    if (sheets := sheets_of(data, label)) is not None:
        wanted = os.path.basename(source).removeprefix(label)[1:]
        chosen = [sheet for name, sheet in sheets.items() if wanted.casefold() in ("", name.casefold())]
        if wanted and not chosen:
            raise InputError(f"{label} has no sheet {quoted(wanted)}. {suggestion(wanted, sheets)}")
        return [_with_head([sheet].__iter__) for sheet in chosen]
    text, found, refusal = decoded(data, f"export '{path}'", expected)[0], [], None
    head = "\n".join(text[:_BLOCK_BYTES].split("\n")[:HEAD_ROWS])
    for separator in separators(text):
        try:
            found.append((from_text(head, separator, label), _text_blocks(text, separator, label)))
        except InputError as error:
            refusal = error
    if refusal and not found:
        raise refusal
    return found


def _with_head(blocks: Blocks) -> Reading:
    first = next(blocks())
    return replace(first, rows=first.rows[:HEAD_ROWS]), blocks


def _text_blocks(text: str, separator: str, label: str) -> Blocks:
    def blocks() -> Iterator[Sheet]:
        start = lines = 0
        while start < len(text):
            size = _BLOCK_BYTES
            while text.count("\n", start, start + size) > _BLOCK_ROWS:
                size //= 2
            end = text.find("\n", start + size) + 1 or len(text)
            yield _shifted(from_text(text[start:end], separator, label), lines)
            start, lines = end, lines + text.count("\n", start, end)

    return blocks


def _shifted(sheet: Sheet, lines: int) -> Sheet:
    return Sheet(sheet.label, [Row(row.number + lines, row.cells) for row in sheet.rows], sheet.separator)


def _frame_blocks(frame: pd.DataFrame, label: str = "DataFrame", done: int = 0) -> Iterator[Sheet]:
    _check_size(frame.size, label)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    step = _rows_per_block(frame.shape[1])
    for start in range(0, max(len(frame), 1), step):
        part = frame.iloc[start : start + step]
        yield from_frame(part.set_axis(range(done + start + 1, done + start + 1 + len(part))), label)


def _parquet_blocks(data: bytes, label: str) -> Iterator[Sheet]:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    try:
        file, done = ParquetFile(io.BytesIO(data)), 0
        _check_size(file.metadata.num_rows * file.metadata.num_columns, label)
        for batch in file.iter_batches(_rows_per_block(file.metadata.num_columns)):
            yield from _frame_blocks(batch.to_pandas(ignore_metadata=True), label, done)
            done += batch.num_rows
        if not done:
            yield Sheet(label, [])
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{label} cannot be read as Parquet ({str(error)[:200]}). Export it again.") from None


def _rows_per_block(columns: int) -> int:
    return max(min(_BLOCK_CELLS // max(columns, 1), _BLOCK_ROWS), HEAD_ROWS)


def _check_size(cells: int, label: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{label} has more than {MAX_CELLS:,} cells. Export fewer tags, or averages by the hour.")
