"""The manual as a site: `make docs`. It needs no network, to be built or to be read."""

from docutils import nodes
from latex2mathml.converter import convert

import synloop

project = "synloop"
release = synloop.__version__
extensions = ["myst_parser"]
nitpicky = True

myst_heading_anchors = 4
myst_fence_as_directive = ["math"]  # a fence that GitHub renders too
highlight_language = "none"

html_theme = "furo"
html_title = f"synloop {release}"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False


def _equation(writer, node):
    """As MathML, which browsers draw by themselves."""
    is_block = isinstance(node, nodes.math_block)
    drawn = convert(node.astext(), display="block" if is_block else "inline").replace("\\_", "_")
    if "\\" in drawn:
        raise ValueError(f"An equation has an unknown command: {node.astext()}")
    writer.body.append(f'<div class="equations">{drawn}</div>' if is_block else drawn)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_equation, None), (_equation, None))
