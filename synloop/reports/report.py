"""An outcome as HTML: the self-contained report, and the view in a notebook. All text is escaped here."""

import base64
import html
import platform
import re
from collections.abc import Mapping, Sequence
from importlib import metadata, resources

import synloop
from synloop.reports.content import Content, Table
from synloop.reports.drawing import as_svg
from synloop.reports.layout import columns_of, printable, sentence

REPORT_ROWS = 1000
NOTEBOOK_ROWS = 60
_PACKAGES = ("idaes-pse", "pyomo", "casadi", "cyipopt", "cyipopt-wheels", "chemicals", "numpy", "scipy", "pandas")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(outcome: Content, tables: Sequence[Table], images: Mapping[str, bytes]) -> str:
    """The report: warnings, drawing, main tables, plots (PNG images by name), the other tables and versions."""
    body = [f'<h1>{_text(outcome.title)}</h1><p class="status">{_text(sentence(outcome.status))}</p>']
    if outcome.warnings:
        body.append("<h2>Warnings</h2>" + warnings_view(outcome.warnings))
    drawing = outcome.drawing()
    if drawing is not None and drawing.nodes:
        body.append(f'<h2>Flowsheet</h2><div class="scroll">{as_svg(drawing)}</div>')
    body += [_table(table, "h2", REPORT_ROWS) for table in tables if table.brief]
    if images:
        body.append("<h2>Plots</h2>")
    for stem, image in images.items():
        caption, data = _text(sentence(stem)), base64.b64encode(image).decode()
        body.append(
            f'<figure><img alt="{caption}" src="data:image/png;base64,{data}">'
            f"<figcaption>{caption}</figcaption></figure>"
        )
    body += [_table(table, "h2", REPORT_ROWS) for table in tables if not table.brief]
    body.append(f"<footer>Versions: {_text(', '.join(_versions()))}</footer>")
    style = resources.files("synloop.reports").joinpath("report.css").read_text("utf-8")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{_text(outcome.title)}</title><style>\n{style}</style>"
    )
    return "\n".join(["<!DOCTYPE html>", f'<html lang="en"><head>{head}</head><body>', *body, "</body></html>\n"])


def notebook_view(outcome: Content) -> str:
    """The main tables and the warnings, in the notebook's own style. Its classes keep MathJax off the text."""
    parts = [f"<p><b>{_text(outcome.title)}</b>: {_text(outcome.status)}</p>"]
    parts += [table_view(table) for table in outcome.tables() if table.brief]
    if outcome.warnings:
        parts.append("<h4>Warnings</h4>" + warnings_view(outcome.warnings))
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def _text(text: object) -> str:
    return html.escape(printable(text))


def warnings_view(warnings: Sequence[str]) -> str:
    return '<ul class="warnings">' + "".join(f"<li>{_text(warning)}</li>" for warning in warnings) + "</ul>"


def table_view(table: Table) -> str:
    """A table for a notebook."""
    return _table(table, "h4", NOTEBOOK_ROWS)


def _table(table: Table, heading: str, max_rows: int) -> str:
    columns, note = columns_of(table, max_rows)

    def row(tag: str, cells: Sequence[str]) -> str:
        kinds = (' class="number"' if column.numeric else "" for column in columns)
        return "<tr>" + "".join(f"<{tag}{k}>{_text(c)}</{tag}>" for k, c in zip(kinds, cells, strict=True)) + "</tr>"

    head = row("th", [column.header for column in columns])
    head = re.sub(r"(?<=[._])(?=[^\W\d])", "<wbr>", head)  # a long dotted name may fold
    head = head.replace("mol %", "mol\N{NO-BREAK SPACE}%")
    rows = "\n".join(row("td", cells) for cells in zip(*(column.cells for column in columns), strict=True))
    return (
        f"<{heading}>{_text(table.title)}</{heading}>"
        f'<div class="scroll"><table><thead>{head}</thead><tbody>\n{rows}</tbody></table></div>'
        + (f'<p class="note">{_text(note)}</p>' if note else "")
    )


def _versions() -> list[str]:
    versions = [f"synloop {synloop.__version__}", f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        try:
            versions.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue  # only one of the two builds of cyipopt is installed
    return versions
