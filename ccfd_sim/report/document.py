"""A report as a list of parts, which `write` sets in any form. All text is plain, never markup."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from urllib.parse import quote

from ccfd_sim.errors import InputError, suggest
from ccfd_sim.files import write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Where two forms write one file the later stands: "png" is sharper than Markdown's small image.
FORMS = {
    "html": ("html", "page"),
    "md": ("markdown", "page"),
    "pdf": ("pdf", "pages"),
    "svg": ("images", "svg_files"),
    "png": ("images", "png_files"),
}

# A tone has a mark as well as a colour, so that it survives grey print.
TONES = {
    "plain": ("", "#59636e"),
    "finding": ("", "#1f4e79"),
    "warning": ("⚠", "#9a5b00"),
    "pass": ("✓", "#1a6b3c"),
    "fail": ("✗", "#b3261e"),
}

_VALUE = r"[<>≤≥≈±~]? ?[-+−]?(\.?\d[\d.,]*(e[-+−]?\d+)?|inf|∞) ?(%|×|dB[a-z]?|.?s|.?Hz)?"
_NUMBER = re.compile(f"{_VALUE}( to {_VALUE})?")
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
    text: str


@dataclass(frozen=True)
class Bullets:
    """A list, left out when it is empty. The tone adds its own mark and colour."""

    items: Sequence[str | Link]
    tone: Literal["plain", "finding", "warning", "pass", "fail"] = "plain"


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    caption: str = ""

    def __post_init__(self) -> None:
        if not self.header or any(len(row) != len(self.header) for row in self.rows):
            raise ValueError(f"every row needs one cell for each of {list(self.header)}")

    @property
    def numeric(self) -> list[bool]:
        """Which columns hold mostly numbers, and so align right."""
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


Part = Heading | Paragraph | Bullets | Table | Picture | Code


@dataclass(frozen=True)
class Document:
    title: str
    parts: Sequence[Part]
    subtitle: str = ""


def write(
    document: Document, folder: Path, stem: str = "report", forms: Iterable[str] = ("html",)
) -> list[Path]:
    """Write `stem.html`, `stem.md`, `stem.pdf` and `figures/stem-name.svg` or `.png`, as asked.

    Every form is rendered before any file is touched, and the same document gives the same bytes.
    """
    forms = check_forms(forms)
    contents: dict[str, bytes] = {}
    for form, (module, function) in FORMS.items():
        if form in forms:
            render = getattr(import_module(f"ccfd_sim.report.forms.{module}"), function)
            contents |= render(document, file_name(stem) or "report")
    return write_files(folder, contents)


def check_forms(forms: Iterable[str], *others: str) -> list[str]:
    """The forms as a list, if each is one of `FORMS` or of `others`."""
    forms, known = [forms] if isinstance(forms, str) else list(forms), [*FORMS, *others]
    for form in forms:
        if form not in known:
            raise InputError(f'no report form is called "{form}"; {suggest(form, known)}')
    return forms


def file_name(text: str) -> str:
    """What is safe of `text` in a file name and a URL on every system; it may be empty.

    >>> file_name("../Error along the burst")
    'error-along-the-burst'
    """
    return "-".join(re.findall(r"[a-z0-9_]+", text.lower()))[:80]
