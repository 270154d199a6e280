"""An outcome as tables in a terminal. A table too wide for it is continued below, so that no number is cut."""

import io
import re
from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from synloop.reports.content import Content
from synloop.reports.layout import Column, columns_of, printable

MAX_ROWS = 200
GAP = 3
_HEADER_BREAKS = re.compile(r"(?<=[._])(?=\D)|(?<= )(?![^\[]*\])")  # after a dot or a space, but not inside a unit


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with 1, which here means that the case was not solved."""
        self.quiet = True
        raise BrokenPipeError


def show(outcome: Content) -> None:
    """Print to standard output."""
    _print(outcome, _Console(highlight=False))


def as_text(outcome: Content) -> str:
    """What `show` prints, without colour."""
    buffer = io.StringIO()
    _print(outcome, Console(file=buffer, width=100, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def _print(outcome: Content, console: Console) -> None:
    def text(content: str, style: str = "") -> Text:
        """Never markup, and only characters that this terminal can show."""
        content = printable(content)
        if not console.encoding.startswith("utf"):
            content = content.replace("²", "2").replace("³", "3").replace("°", "deg")
            content = content.encode(console.encoding, "replace").decode(console.encoding)
        return Text(content, style=style)

    console.width = max(console.width, 40)
    console.print(text(f"{outcome.title}: {outcome.status}", "bold"))
    for table in outcome.tables():
        if not table.brief:
            continue
        columns, note = columns_of(table, MAX_ROWS)
        console.print(text(f"\n{table.title}", "bold cyan"))
        for number, part in enumerate(_parts(columns, console.width)):
            grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            for column, width in part:
                header = text(_fold(column.header, width))
                grid.add_column(header, justify="right" if column.numeric else "left", width=width, overflow="fold")
            for row in zip(*(column.cells for column, _ in part), strict=True):
                if not number or any(row[1:]):  # a continuation leaves out the rows that it adds nothing to
                    grid.add_row(*map(text, row))
            if number:
                console.print()
            console.print(grid)
        if note:
            console.print(text(note, "dim"))
    if outcome.warnings:
        console.print()
    for warning in outcome.warnings:
        console.print(text(f"Warning: {warning}", "yellow"))


def _parts(columns: list[Column], room: int) -> Iterator[list[tuple[Column, int]]]:
    """Groups of columns, with their widths, that each fit the room. Each group repeats the first column."""
    if not columns:
        return
    natural = [max(map(cell_len, [column.header, *column.cells])) for column in columns]
    if sum(natural) + GAP * (len(columns) - 1) <= room:
        yield list(zip(columns, natural, strict=True))
        return
    others = [(column, _narrow(column, (room - GAP) // 2)) for column in columns[1:]]
    widest = max((width for _, width in others), default=0)
    first = (columns[0], _narrow(columns[0], room - GAP - widest))  # so that a long name stays in one piece
    part = [first]
    for column, width in others:
        if len(part) > 1 and sum(taken + GAP for _, taken in part) + width > room:
            yield part
            part = [first]
        part.append((column, width))
    yield part


def _narrow(column: Column, limit: int) -> int:
    """The width of a column whose header is folded. Only text can be longer than the limit, and that wraps."""
    pieces = [piece.rstrip() for piece in _HEADER_BREAKS.split(column.header)]
    return min(max(1, *map(cell_len, pieces + column.cells)), limit)


def _fold(header: str, width: int) -> str:
    lines = [""]
    for piece in _HEADER_BREAKS.split(header):
        if lines[-1] and cell_len((lines[-1] + piece).rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)
