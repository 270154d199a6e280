"""The Figure class behind `new_figure`, kept apart so that matplotlib is imported only to draw."""

import warnings
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

from synloop.reports.plots import png


class PlainFigure(Figure):
    """A figure whose labels are plain text, never mathtext, and that shows itself in a notebook."""

    def draw(self, renderer: Any) -> None:
        powers_of_ten = {  # matplotlib's own mathtext
            label
            for axes in self.axes
            for axis in (axes.xaxis, axes.yaxis)
            if axis.get_scale() != "linear"
            for label in axis.findobj(Text)
            if label is not axis.label
        }
        for text in self.findobj(Text):
            text.set_parse_math(text in powers_of_ten)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # a box is drawn; the tables have the text
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)
