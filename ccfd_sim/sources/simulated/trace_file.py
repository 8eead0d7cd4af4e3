"""Reading a traffic trace: a CSV file with a row for each burst."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.clock import MAX_SPAN
from ccfd_sim.core.errors import InputError, InputWarning
from ccfd_sim.core.files import encoding_of
from ccfd_sim.core.series import Series
from ccfd_sim.recordings.errors import check_file, listed, naming, warn
from ccfd_sim.recordings.formats.text.dialect import detect
from ccfd_sim.recordings.formats.text.table import parse
from ccfd_sim.waveforms.waveform import MAX_SAMPLES

MAX_TRACE = 1_000_000
_MAX_BYTES = 2**28  # room for a long note on each of the most rows
_HEAD_CHARACTERS = 2**17  # the header is looked for in as much text as the table reader uses
_HEAD_LINES = 1000

_KEYS = {"start": "starts", "start_s": "starts_s", "symbols": "symbols"}
"""The scenario key that each column fills."""
_SPELLINGS = {"start s": "start_s", "start seconds": "start_s", "start samples": "start"}

# A cell in quotes may hold line breaks (RFC 4180).
_QUOTED_CELL = r'(?<![^,;\t|\n]) *+"(?:[^"]|"")*+"(?= *(?:[,;\t|\n]|\Z))'
_ROW_WITH_QUOTES = re.compile(rf"{_QUOTED_CELL}(?:{_QUOTED_CELL}|[^\n])*+")
_LOOKS_LIKE_A_ROW = re.compile(r"\n *[\d.]+(e[-+]?\d+)? *[,;\t|]", re.IGNORECASE)

Columns = dict[str, Series]
_already_read: ContextVar[dict[str, Columns | InputError]] = ContextVar("traces")


@contextmanager
def sharing_traces() -> Iterator[None]:
    """Within this block each file is read once, and everything that names it shares its rows."""
    token = _already_read.set({})
    try:
        yield
    finally:
        _already_read.reset(token)


def read_trace(file: str) -> Columns:
    """The columns of a trace, under their scenario keys. A warning names any that is not used."""
    known = _already_read.get({})
    if file not in known:
        try:
            with naming(file):
                known[file] = _read(Path(file))
        except InputError as error:
            known[file] = error
    columns = known[file]
    if isinstance(columns, InputError):
        raise columns
    return columns


def _read(path: Path) -> Columns:
    written, words = _columns(path)
    numbers = {_standard(name): cells for name, cells in written.items()}
    if len(numbers) < len(written):
        raise InputError(f"two of the columns {listed(written)} mean the same; delete one")
    if ("start" in numbers) == ("start_s" in numbers):
        raise InputError(
            "a trace needs one column named start or start_s, of numbers without units; "
            f"it has {listed([*numbers, *words])}"
        )
    if "symbols" in words:
        raise InputError('the column "symbols" holds no numbers; fill it in or delete it')
    used = {name: cells for name, cells in numbers.items() if name in _KEYS}
    columns = {_KEYS[name]: _checked(name, cells) for name, cells in used.items()}
    unused = [name for name in [*numbers, *words] if name not in used]
    if unused:
        warn(path, _not_used(unused, has_lengths="symbols" in used))
    return columns


def _standard(name: str) -> str:
    """The usual name of a column that is headed "Start (s)" or "start samples", for example."""
    return _SPELLINGS.get(" ".join(re.findall(r"[^\W_]+", name)), name)


def _columns(path: Path) -> tuple[dict[str, Array], list[str]]:
    """The columns of numbers by name, and the names of the other columns."""
    check_file(path, _MAX_BYTES)
    with path.open("rb") as file:
        encoding = encoding_of(file.read(2**16))
    written = path.read_text(encoding, errors="replace")
    text = _one_line_a_row(path, written) if '"' in written else written
    if text == written or "\0" in written:
        table = parse(path)
    else:
        with (
            TemporaryDirectory() as folder,
            warnings.catch_warnings(record=True) as measurement_warnings,
        ):
            copy = Path(folder, path.name)
            copy.write_text(text, "utf-8")
            table = parse(copy)
        for doubt in measurement_warnings:
            message = str(doubt.message).replace(str(copy), str(path))
            warnings.warn(message, InputWarning, stacklevel=2)
    return table.columns(), _text_columns(text) if table.has_text else []


def _one_line_a_row(path: Path, text: str) -> str:
    """Join the lines of quoted cells. Empty lines follow the row, so line numbers stay true."""
    suspects = []

    def joined(row: re.Match[str]) -> str:
        if _LOOKS_LIKE_A_ROW.search(row[0]):
            suspects.append(row.start())
        return row[0].replace("\n", " ") + "\n" * row[0].count("\n")

    flat = _ROW_WITH_QUOTES.sub(joined, text)
    if suspects:
        line = text.count("\n", 0, suspects[0]) + 1
        warn(path, f"the quoted note on line {line} holds what looks like a row; check its quotes")
    return flat


def _text_columns(text: str) -> list[str]:
    head = text[: _HEAD_CHARACTERS + 1].replace("\ufeff", "").replace("\u200b", "")
    lines = head.rstrip("\x1a").split("\n")
    if len(text) > _HEAD_CHARACTERS and len(lines) > 1:
        lines.pop()  # it may be cut short
    filled = [number for number, line in enumerate(lines) if line.strip()][:_HEAD_LINES]
    dialect = detect(lines[: filled[-1] + 1] if filled else [])
    names = [" ".join(name.lower().split()) for name in dialect.header or []]
    return [name for at, name in enumerate(names) if name and at not in dialect.numeric]


def _checked(name: str, cells: Array) -> Series:
    if len(cells) > MAX_TRACE:
        raise InputError(f"{len(cells):,} bursts are over the limit of {MAX_TRACE:,}; shorten it")
    values = cells.real
    if name == "symbols":
        wrong = (values < 1) | (values > MAX_SAMPLES) | (values != np.round(values))
        needed = f"a whole number from 1 to {MAX_SAMPLES:,}"
    else:
        wrong = (values < 0) | (values > MAX_SPAN)
        needed = f"a number from 0 to {MAX_SPAN:g}"
    wrong |= cells.imag != 0
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(f"burst {row + 1} has {name} = {cells[row]:.12g}; give {needed}")
    return Series((values.astype(int) if name == "symbols" else values).tolist())


def _not_used(names: list[str], has_lengths: bool) -> str:
    shown = listed(f'"{name}"' for name in names)
    subject = f"the column {shown} is" if len(names) == 1 else f"the columns {shown} are"
    if has_lengths:
        return f"{subject} not used"
    nearest = get_close_matches("symbols", names, n=1)
    column = f'"{nearest[0]}"' if nearest else "their column"
    return (
        f"{subject} not used, and every burst has waveform.symbols; "
        f'if the file holds burst lengths, rename {column} to "symbols"'
    )
