"""A document as one HTML file that needs no script, font or network."""

from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from ccfd_sim.report.document import TONES, Document
from ccfd_sim.report.forms.images import svg
from ccfd_sim.report.lettering import printable


def page(document: Document, stem: str) -> dict[str, bytes]:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"kind": lambda part: type(part).__name__, "data_url": _data_url}
    text = templates.get_template("page.html.j2").render(document=document, tones=TONES)
    return {f"{stem}.html": printable(text).encode()}


def _data_url(figure: Figure) -> str:
    """As an image, an SVG can run no script and its ids cannot clash with another's."""
    return "data:image/svg+xml;base64," + b64encode(svg(figure)).decode()
