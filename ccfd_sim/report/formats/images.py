"""A document's figures as SVG and PNG."""

from collections.abc import Iterator
from io import BytesIO
from itertools import count
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image

from ccfd_sim.report.document import Document, Picture, file_name
from ccfd_sim.report.style import keep_text, missing_glyphs_allowed

# Letters as outlines need no font at the reader's end; a fixed salt gives fixed element ids.
_SAVING: dict[Any, Any] = {
    "svg.fonttype": "path",
    "svg.hashsalt": "ccfd-sim",
    "svg.image_inline": True,
    "savefig.bbox": "standard",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.transparent": False,
}


def svg_files(document: Document, stem: str) -> dict[str, bytes]:
    return {f"{path}.svg": svg(picture.figure) for path, picture in named(document, stem)}


def png_files(document: Document, stem: str) -> dict[str, bytes]:
    return {f"{path}.png": png(picture.figure, 200) for path, picture in named(document, stem)}


def named(document: Document, stem: str) -> Iterator[tuple[str, Picture]]:
    """Yield each picture with a unique relative path, without a suffix."""
    taken = set()
    for part in document.parts:
        if isinstance(part, Picture):
            first = path = f"figures/{stem}-{file_name(part.name) or 'figure'}"
            numbers = count(2)
            while path in taken:
                path = f"{first}-{next(numbers)}"
            taken.add(path)
            yield path, part


def svg(figure: Figure) -> bytes:
    return _saved(figure, format="svg", dpi=200, metadata={"Date": None, "Creator": None})


def png(figure: Figure, dpi: int) -> bytes:
    return _saved(figure, format="png", dpi=dpi, metadata={"Software": None})


def small_png(figure: Figure) -> bytes:
    """A PNG with a palette, light enough to keep under version control."""
    image = Image.open(BytesIO(png(figure, 120))).convert("RGB")
    file = BytesIO()
    image.quantize(255, Image.Quantize.MAXCOVERAGE).save(file, "png", optimize=True)
    return file.getvalue()


def _saved(figure: Figure, **options: Any) -> bytes:
    file = BytesIO()
    with rc_context(_SAVING), missing_glyphs_allowed():
        keep_text(figure)
        # Each pass of the layout moves the axes a little, so it runs once and is then switched off.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(file, **options)
    return file.getvalue()
