"""The Figure class behind `new_figure`, kept apart so that matplotlib is imported only to draw."""

import io
import warnings
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text


def png(figure: Figure, dpi: int = 130) -> bytes:
    """The figure as a PNG image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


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
