"""What there is to present: tables and a drawing, under a title."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Table:
    """A titled table. The frame's index is shown if it has a name or holds anything but integers."""

    title: str
    content: DataFrame | list[dict[str, Any]] | Callable[[], DataFrame]
    """A frame, its rows, or what makes it. Rows are printed without pandas, which is slow to import."""
    note: str = ""
    file: str | None = None
    """The stem of its CSV file, if it is to have one."""
    brief: bool = True
    """False keeps it out of the terminal and the notebook view."""

    @cached_property
    def frame(self) -> DataFrame:
        from pandas import DataFrame

        if isinstance(self.content, list):
            return DataFrame(self.content)
        return self.content if isinstance(self.content, DataFrame) else self.content()


@dataclass(frozen=True)
class Node:
    """A unit in a drawing.

    Its kind is feed, product, bed, heater, cooler, exchanger, mixer, splitter, compressor, valve, separator, membrane
    or reactor. Any other kind is drawn as a box.
    """

    id: str
    label: str
    kind: str


@dataclass(frozen=True)
class Edge:
    """A stream between the nodes with these ids. A port is the unit's key for it: inlet, hot_outlet, vapor ..."""

    source: str
    target: str
    label: str = ""
    source_port: str = ""
    target_port: str = ""


@dataclass(frozen=True)
class Drawing:
    """A flowsheet as a graph. The layout is automatic."""

    nodes: list[Node]
    edges: list[Edge]


class Content(Protocol):
    """What the terminal and the report need of an outcome."""

    title: Any
    status: Any
    warnings: Any

    def tables(self) -> list[Table]: ...

    def drawing(self) -> Drawing | None: ...
