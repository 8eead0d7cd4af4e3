"""A document as one HTML file that needs no script, font or network."""

import re
from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from ccfd_sim.report.document import TONES, Document, Table
from ccfd_sim.report.formats.images import svg
from ccfd_sim.report.text_layout import printable


def page(document: Document, stem: str) -> dict[str, bytes]:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {
        "kind": lambda part: type(part).__name__,
        "data_url": _data_url,
        "pieces": _pieces,
        "least_ems": _least_ems,
    }
    templates.tests["long"] = _is_long
    text = templates.get_template("page.html.j2").render(document=document, tones=TONES)
    return {f"{stem}.html": printable(text).encode()}


def _pieces(name: str) -> list[str]:
    """Split a column's name where a line may break, which is after a dot or an underscore."""
    return re.split(r"(?<=[a-z][._])(?=[a-z])", name)


def _is_long(cell: object) -> bool:
    return len(str(cell)) > 24


def _least_ems(table: Table) -> int:
    """Estimate the table's minimum width in ems, by which printing scales its font."""
    total = 0.0
    for k, name in enumerate(table.header):
        cells = [12 if _is_long(row[k]) else len(str(row[k])) for row in table.rows]
        words = [len(word) for piece in _pieces(name) for word in piece.split()]
        total += 0.8 + 0.7 * max([1, *cells, *words])
    return round(total)


def _data_url(figure: Figure) -> str:
    """Embed a figure as an SVG image, which can run no script and shares no element ids."""
    return "data:image/svg+xml;base64," + b64encode(svg(figure)).decode()
