"""Write docs/images/modern-loop.svg: the report's drawing of that example, as a file that stands by itself."""

import re
from pathlib import Path

import synloop
from synloop.files import write_atomic
from synloop.reports.drawing import as_svg

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "modern-loop.svg"


def picture() -> str:
    """A file needs a namespace and a size of its own, and paper under it for a page that is dark."""
    tag, _, rest = as_svg(synloop.load("modern-loop").solve().drawing()).partition("\n")
    left, top, width, height = re.findall(r'viewBox="([^"]+)"', tag)[0].split()
    size = f'width="{width}" height="{height}"'
    tag = re.sub(r'style="[^"]*"', f'xmlns="http://www.w3.org/2000/svg" {size}', tag)
    return f'{tag}\n<rect x="{left}" y="{top}" {size} fill="#fff"/>\n{rest}\n'


if __name__ == "__main__":
    write_atomic(PICTURE, picture())
