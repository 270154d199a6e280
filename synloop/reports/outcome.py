"""What every command returns: something that can be printed, shown in a notebook, turned into JSON and saved."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from synloop.errors import InputError
from synloop.files import read_text, write_atomic
from synloop.quantities.choice import Units
from synloop.quantities.speaking import Speaker, in_force, speaking
from synloop.reports.content import Drawing, Edge, Node, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


__all__ = ["FORMAT", "Drawing", "Edge", "Node", "Outcome", "Table", "check_output_directory", "read_result"]

FORMAT = 1
MAX_RESULT_BYTES = 1_000_000_000


class Outcome(Speaker):
    """Base class of results, fits, optima and sweeps. A subclass says what it holds; this class presents it.

    A subclass may give `title`, `warnings`, `status` and `sources` (the user's input files, which are never
    overwritten) as attributes or properties. An outcome keeps the units that were in force when it was made.
    """

    title: Any = "Result"
    warnings: Any = ()
    status: Any = "converged"
    sources: Any = ()

    def __new__(cls, *_: Any, **__: Any) -> Self:
        outcome = super().__new__(cls)
        outcome.display_units = in_force()
        return outcome

    def units_of_call(self, method: str, args: tuple[Any, ...], options: dict[str, Any]) -> Units:
        """A program that asks for the tables gets them as they are saved."""
        return self.display_units.for_files if method == "tables" else self.display_units

    def payload(self) -> dict[str, Any]:
        """The keys of the JSON object besides format, status and warnings, in SI units."""
        return {}

    def tables(self) -> list[Table]:
        """The tables, in reading order."""
        return []

    def _appendix(self) -> list[Table]:
        """Further tables, which are worked out only for saving."""
        return []

    def figures(self) -> dict[str, Figure]:
        """The plots, by file stem."""
        return {}

    def drawing(self) -> Drawing | None:
        """The flowsheet, if there is one to draw."""
        return None

    def _extra_files(self) -> dict[str, str]:
        """Other text files to save, by file name."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        """The outcome as strict JSON data: a number that is not finite becomes None."""
        return _plain({"format": FORMAT, "status": self.status, **self.payload(), "warnings": list(self.warnings)})

    def show(self) -> None:
        """Print the main tables and the warnings."""
        from synloop.reports.terminal import show

        show(self)

    def __str__(self) -> str:
        from synloop.reports.terminal import as_text

        with speaking(self.display_units):
            return as_text(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from synloop.reports.report import notebook_view

        with speaking(self.display_units):
            return notebook_view(self)

    def save(self, directory: str | os.PathLike[str], *, xlsx: bool = False) -> list[Path]:
        """Write result.json, the tables, the plots and report.html, and with `xlsx` tables.xlsx. Return the paths."""
        folder = check_output_directory(directory)
        files = {folder / name: content for name, content in self._render(xlsx).items()}
        for path in files:
            if path.is_dir():
                raise InputError(f"Cannot write '{path}': a folder has that name. Choose another output folder.")
            if path.exists() and any(Path(source).exists() and path.samefile(source) for source in self.sources):
                raise InputError(f"Saving here would overwrite the input '{path}'. Choose another output folder.")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder '{folder}': {error.strerror}. Choose another.") from None
        for path, content in files.items():
            write_atomic(path, content)
        return list(files)

    def _render(self, xlsx: bool) -> dict[str, str | bytes]:
        """Every file's content by its name, so that a fault in one leaves nothing half saved."""
        from synloop.reports.figure import png
        from synloop.reports.report import page
        from synloop.reports.spreadsheets import as_csv, as_xlsx

        shown = [*self.tables(), *self._appendix()]
        with speaking(in_force().for_files):
            tables = [*self.tables(), *self._appendix()]
        images = {stem: png(figure) for stem, figure in self.figures().items()}
        files: list[tuple[str, str | bytes]] = [
            ("result.json", json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"),
            ("report.html", page(self, shown, images)),
            *((f"{table.file}.csv", as_csv(table)) for table in tables if table.file),
            *((f"{stem}.png", image) for stem, image in images.items()),
            *self._extra_files().items(),
        ]
        if xlsx:
            files.append(("tables.xlsx", as_xlsx(tables, self.warnings)))
        named: dict[str, str | bytes] = {}
        for name, content in files:
            # A stem may come from a dotted name such as properties.cij.H2/NH3.
            name = "".join(c if c.isalnum() or c in "._- " else "-" for c in name[-120:]).lstrip(".")
            while name.lower() in map(str.lower, named):
                name = "_" + name
            named[name] = content
        return named


def check_output_directory(path: str | os.PathLike[str]) -> Path:
    """Refuse, before any work is done, a folder that results could not be saved in. Nothing is created."""
    if not os.fspath(path).strip() or "\0" in os.fspath(path):
        raise InputError("The output folder has no usable name. Give one, or '.' for the current folder.")
    try:
        folder = Path(path).expanduser()
        nearest = next(p for p in (folder, *folder.absolute().parents) if p.exists() or p.is_symlink())
    except (OSError, ValueError, RuntimeError, StopIteration):
        raise InputError(f"The output folder '{str(path)[:300]}' is not a usable path. Choose another.") from None
    if not nearest.is_dir():
        raise InputError(f"Cannot save in '{folder}': '{nearest}' is not a folder. Choose another output folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot save in '{folder}': '{nearest}' is not writable. Choose another output folder.")
    return folder


def read_result(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The object in a stored result.json. `path` is that file or the folder that holds it."""
    file = Path(path, "result.json") if os.path.isdir(path) else Path(path)
    text = read_text(file, "result file", limit=MAX_RESULT_BYTES)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The result file '{file}' is not valid JSON: {error}. Run the case again.") from None
    if not isinstance(stored, dict) or type(stored.get("format")) is not int or "status" not in stored:
        raise InputError(f"'{file}' is not a synloop result: it needs a format and a status. Give a saved result.json.")
    if stored["format"] != FORMAT:
        raise InputError(f"'{file}' has format {stored['format']}, and this version reads {FORMAT}. Upgrade synloop.")
    return stored


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Sequence):
        return [_plain(item) for item in value]
    return str(value)
