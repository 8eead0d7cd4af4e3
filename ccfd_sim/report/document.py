"""A report as a list of parts, independent of the output format. Text is never markup."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from urllib.parse import quote

from ccfd_sim.core.files import write_files
from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.report.formats.kinds import DOCUMENT_FORMATS, check_formats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A tone has a mark as well as a colour, so that it survives grey print.
TONES = {
    "plain": ("", "#59636e"),
    "answer": ("", "#1f4e79"),
    "finding": ("", "#1f4e79"),
    "warning": ("⚠", "#9a5b00"),
    "pass": ("✓", "#1a6b3c"),
    "fail": ("✗", "#b3261e"),
}

_VALUE = r"[<>≤≥≈±~]? ?[-+−]?(\.?\d[\d.,]*(e[-+−]?\d+)?|inf|∞) ?(%|×|dB[a-z]?|.?s|.?Hz)?"
_NUMBER = re.compile(f"{_VALUE}( to {_VALUE})?( †)?")
_BLANKS = {"", "-", "–", "—", "n/a", "nan"}


@dataclass(frozen=True)
class Link:
    """A file beside the document; `href` is its relative path, with `/` and not URL-encoded."""

    text: str
    href: str

    @property
    def url(self) -> str:
        """The path as a URL that can name no scheme and no host."""
        return quote(self.href.lstrip("/"), errors="surrogateescape")

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Heading:
    """The start of a section (level 1) or of a subsection (level 2)."""

    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of plain text."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list, left out when it is empty. The tone adds its own mark and colour."""

    items: Sequence[str | Link]
    tone: Literal["plain", "answer", "finding", "warning", "pass", "fail"] = "plain"


@dataclass(frozen=True)
class Table:
    """A table whose cells are already formatted as text."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    caption: str = ""

    def __post_init__(self) -> None:
        if not self.header or any(len(row) != len(self.header) for row in self.rows):
            raise ValueError(f"every row needs one cell for each of {list(self.header)}")

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds mostly numbers and so is aligned right."""
        columns = (
            [str(row[k]) for row in self.rows if str(row[k]) not in _BLANKS]
            for k in range(len(self.header))
        )
        return [
            2 * sum(bool(_NUMBER.fullmatch(c)) for c in cells) > len(cells) for cells in columns
        ]


@dataclass(frozen=True)
class Picture:
    """A figure from `style.new_figure`. Its files are named after `name`."""

    name: str
    figure: Figure
    caption: str = ""


@dataclass(frozen=True)
class Code:
    """Text in fixed width, with its lines and spaces kept."""

    text: str


@dataclass(frozen=True)
class PageBreak:
    """The end of a first page that stands alone. In print, all before it is fitted on one sheet."""


Part = Heading | Paragraph | Bullets | Table | Picture | Code | PageBreak


@dataclass(frozen=True)
class Document:
    """A whole report: its title and its parts in reading order."""

    title: str
    parts: Sequence[Part]
    subtitle: str = ""
    author: str = ""
    """For the file's properties. The subtitle shows it to the reader."""


def numbered(parts: Iterable[Part]) -> list[Part]:
    """Return the parts with "Figure 1." or "Table 1.", and so on, before each caption."""
    counters = {Picture: ("Figure", count(1)), Table: ("Table", count(1))}
    result = []
    for part in parts:
        if isinstance(part, Picture | Table):
            word, numbers = counters[type(part)]
            part = replace(part, caption=f"{word} {next(numbers)}. {part.caption}".strip())
        result.append(part)
    return result


def write(
    document: Document, folder: Path, stem: str = "report", formats: Iterable[str] = ("html",)
) -> list[Path]:
    """Write `stem.html`, `stem.md`, `stem.pdf` and `figures/stem-name.svg` or `.png`, as asked.

    Every form is rendered before any file is touched, and the same document gives the same bytes.
    """
    return write_files(folder, render(document, folder, stem, formats))


def render(document: Document, folder: Path, stem: str, formats: Iterable[str]) -> dict[str, bytes]:
    """Return the content of each file that `write` would write, by its path within `folder`."""
    formats = check_formats(formats, DOCUMENT_FORMATS)
    stem = file_name(stem) or "report"
    chosen = [kind for name, kind in DOCUMENT_FORMATS.items() if name in formats]
    if suffixes := {kind.figure_suffix for kind in chosen if kind.figure_suffix}:
        document = _with_free_figure_names(document, OutputFolder(folder), stem, sorted(suffixes))
    contents: dict[str, bytes] = {}
    for kind in chosen:
        contents |= kind.render(document, stem)
    return contents


def _with_free_figure_names(
    document: Document, output: OutputFolder, stem: str, suffixes: list[str]
) -> Document:
    """Number any picture whose file would otherwise replace a file of the user's."""
    from ccfd_sim.report.formats.images import named

    parts = list(document.parts)
    places = [index for index, part in enumerate(parts) if isinstance(part, Picture)]
    if places:
        output.check(["figures/"])
    for index, (path, picture) in zip(places, named(document, stem), strict=True):
        if obstacles := output.obstacles(path + suffix for suffix in suffixes):
            free = output.free_stem(path, suffixes)
            parts[index] = replace(picture, name=free.removeprefix(f"figures/{stem}-"))
            note = "%s, so that figure is named %s"
            logging.getLogger("ccfd_sim").warning(note, obstacles[0], free)
    return replace(document, parts=parts)


def file_name(text: str) -> str:
    """Reduce `text` to characters that are safe in file names and URLs. It may end up empty.

    >>> file_name("../Error along the burst")
    'error-along-the-burst'
    """
    return "-".join(re.findall(r"[a-z0-9_]+", text.lower()))[:80]
