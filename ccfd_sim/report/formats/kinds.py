"""The table of the formats that a report can be written in."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

from ccfd_sim.core.errors import InputError, suggest


@dataclass(frozen=True)
class Format:
    """An output format. Its renderer is imported on first use, since the libraries load slowly."""

    module: str
    function: str
    content: Literal["page", "figures", "table"]
    """What it holds: the whole document, the document's figures, or the table of results."""
    figure_suffix: str = ""
    """The suffix of the files that it puts into figures/, if any."""

    def render(self, source: Any, stem: str) -> dict[str, bytes]:
        """Render a document or a table, and return each file's content by its relative path."""
        renderer = getattr(import_module(f"ccfd_sim.report.formats.{self.module}"), self.function)
        return renderer(source, stem)


# Where two formats write the same file, the later wins: "png" is sharper than Markdown's images.
FORMATS = {
    "html": Format("html", "page", "page"),
    "md": Format("markdown", "page", "page", ".png"),
    "pdf": Format("pdf", "pages", "page"),
    "svg": Format("images", "svg_files", "figures", ".svg"),
    "png": Format("images", "png_files", "figures", ".png"),
    "mat": Format("matlab", "mat_file", "table"),
}
DOCUMENT_FORMATS = {name: kind for name, kind in FORMATS.items() if kind.content != "table"}
PAGES = tuple(name for name, kind in FORMATS.items() if kind.content == "page")
TABLE_STEM = "results"


def check_formats(formats: Iterable[str], known: Collection[str] = FORMATS) -> list[str]:
    """Return the formats' names as a list, or raise `InputError` for one that is not `known`."""
    names = [formats] if isinstance(formats, str) else list(formats)
    for name in names:
        if name not in known:
            raise InputError(f'no report form is called "{name}"; {suggest(name, list(known))}')
    return names


def report_names(formats: Iterable[str], stem: str = "report") -> list[str]:
    """Return the file names that must be free before work starts on a report in these formats.

    The figures are not known by then, so each finds a free name when it is drawn.

    >>> report_names(["html", "md", "mat"])
    ['report.html', 'report.md', 'figures/', 'results.mat']
    """
    names = []
    for name in check_formats(formats):
        kind = FORMATS[name]
        if kind.content == "page":
            names.append(f"{stem}.{name}")
        elif kind.content == "table":
            names.append(f"{TABLE_STEM}.{name}")
        if kind.figure_suffix:
            names.append("figures/")
    return names
