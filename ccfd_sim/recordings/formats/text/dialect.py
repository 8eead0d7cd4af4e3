"""The layout of a text table, found from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.formats.text.cells import ONE_COLUMN, SPACES, number, split
from ccfd_sim.recordings.names import pairs

# The earlier wins a tie: "1,5;2" is two cells, and "1 +2i" is one.
_DELIMITERS = ("\t", ";", "|", ",", ONE_COLUMN, SPACES)
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|##+\s*([,;\t]|$))|%|//)")
_MISTYPED_NUMBER = re.compile(r"[-+.(]*\d.*|.*\d\.\d+|#.*|n/?a|null|none|[-?]?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|[mµμun]?[sv]|sec(ond)?s?|volts?|[-=_]*", re.IGNORECASE)
_ONE_DECIMAL = re.compile(r"[-+]?(0|[1-9]\d*)(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)
# A whole signal may be on one line, and the start of it is enough to show the layout.
_MAX_SCANNED_CHARACTERS = 2000
# Only the last lines vote on the delimiter, because the first may be titles.
_VOTING_LINES = 20
_CURE = "save it as CSV, with one number in each cell"


@dataclass(frozen=True)
class Dialect:
    """The layout of a text table: its delimiter, header, first row and numeric columns."""

    delimiter: str
    first_row: int
    """The index of the line where the numbers begin."""
    header: list[str] | None
    width: int
    numeric: list[int]
    """The positions of the columns that hold numbers."""
    warning: str | None = None


def is_comment(line: str) -> bool:
    """Whether a line is a comment. A spreadsheet's #N/A and #DIV/0! are not."""
    return bool(_COMMENT.match(line))


def detect(lines: list[str]) -> Dialect:
    """Work out a table's layout from its first lines."""
    content = {k: line for k, line in enumerate(lines) if line.strip() and not is_comment(line)}
    top = _end_of_titles(content)
    content = {k: line for k, line in content.items() if k >= top}
    delimiter = _delimiter(list(content.values()))
    rows = {k: cells for k, line in content.items() if (cells := split(line, delimiter))}
    numbers = {k: _numeric_positions(cells) for k, cells in rows.items()}
    usual = Counter(found for found in reversed(numbers.values()) if found).most_common(1)
    if not usual:
        raise InputError(f"no rows of numbers were found; {_CURE}")
    first_row = next(k for k in rows if _is_data(rows[k], numbers[k], usual[0][0]))
    body = [k for k in rows if k >= first_row]
    width = Counter(len(rows[k]) for k in body).most_common(1)[0][0]

    warning = None
    if _is_numbering(rows[first_row], [rows[k] for k in body[1:]]):
        warning = f"line {first_row + 1} was taken for pandas' column numbers, not for data"
        header, first_row = None, body[1]
    else:
        header, first_row = _header(lines, first_row, delimiter, width)
        above = max((k for k in rows if k < first_row), default=None)
        if not header and above is not None and numbers[above] and len(rows[above]) == width:
            warning = f"line {above + 1} was taken for a title; if it is data, correct it"
    width = len(header) if header else width
    # A column of notes may hold the odd number, and a column of numbers the odd typo.
    filled = Counter(at for k in body for at, cell in enumerate(rows[k]) if cell)
    numeric = Counter(at for k in body for at in numbers[k])
    if not header:
        width = max([width, *(at + 1 for at in filled if at not in numeric)])
    columns = [at for at in range(width) if 2 * numeric[at] >= filled[at] > 0]
    if not columns:
        raise InputError(f"no column holds mostly numbers from line {first_row + 1} on; {_CURE}")
    return Dialect(delimiter, first_row, header, width, columns, warning)


def _end_of_titles(content: dict[int, str]) -> int:
    """Return the index of a header line that names I and Q above the data, or else 0.

    Lines above such a header are titles, even if they look like data, as an instrument's settings
    can.
    """
    for k, line in content.items():
        words = re.findall(r'[^,;\t|"]+', line[:_MAX_SCANNED_CHARACTERS])
        if pairs(word.strip() for word in words):
            return k
        values = [
            number(word) for word in re.findall(r'[^,;\s|"]+', line[:_MAX_SCANNED_CHARACTERS])
        ]
        if None not in values and (len(values) > 1 or any(isinstance(v, complex) for v in values)):
            break
    return 0


def _numeric_positions(cells: list[str]) -> tuple[int, ...]:
    return tuple(at for at, cell in enumerate(cells) if number(cell) is not None)


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that turns the most cells of the last lines into numbers."""
    votes = dict.fromkeys(_DELIMITERS, 0.0)
    for line in lines[-_VOTING_LINES:]:
        shares = {}
        for delimiter in _DELIMITERS:
            cells = split(line[:_MAX_SCANNED_CHARACTERS], delimiter)
            occurs = delimiter in (ONE_COLUMN, SPACES) or delimiter in line
            shares[delimiter] = (
                len(_numeric_positions(cells)) / len(cells) if cells and occurs else 0.0
            )
        best = max(shares, key=shares.__getitem__)
        votes[best] += shares[best]
    delimiter = max(votes, key=votes.__getitem__)
    # No one writes the whole numbers -0 and 05: "-0,5" and "1,05" are decimals.
    data = [line.strip() for line in lines if number(line.partition(",")[0]) is not None]
    decimals = delimiter == "," and all(map(_ONE_DECIMAL.fullmatch, data))
    return ONE_COLUMN if decimals and any(re.search(r"^-0,|,0\d", d) for d in data) else delimiter


def _is_data(cells: list[str], numbers: tuple[int, ...], usual: tuple[int, ...]) -> bool:
    """Whether a row is data rather than a title.

    `numbers` holds the positions of its numeric cells, and `usual` those of a typical row. A row
    with a mistyped number counts as data, so that the mistake is reported and not skipped.
    """
    if usual[0] in numbers:
        return True
    full = len(cells) > usual[-1]
    return full and bool(numbers) and all(_MISTYPED_NUMBER.fullmatch(cells[at]) for at in usual)


def _is_numbering(first: list[str], rest: list[list[str]]) -> bool:
    """Whether a row is the "0,1" or ",0,1" that pandas writes over unnamed columns."""
    labels = first[1:] if first[0] == "" else first
    if not rest or labels != [str(k) for k in range(len(labels))]:
        return False
    values = (cell for cells in rest for cell in cells)
    return first[0] == "" or not any(cell.lstrip("+-").isdigit() for cell in values)


def _header(
    lines: list[str], first_row: int, delimiter: str, width: int
) -> tuple[list[str] | None, int]:
    """Return the column names (None if there are none) and the index of the first data line.

    The names are the nearest row of text above the numbers, not counting a row of units.
    """
    start = first_row
    for k in reversed(range(first_row)):
        commented = is_comment(lines[k]) and not re.match(r"#[,;\t]", lines[k])
        line = lines[k].lstrip().lstrip("#%/") if commented else lines[k]
        cells = split(line, delimiter)
        if all(map(_UNIT.fullmatch, cells)):
            continue
        if commented:  # NumPy writes a header as a comment, with any delimiter
            options = (split(line, other) for other in (delimiter, ",", SPACES))
            cells = next((c for c in options if len(c) == width), [])
            if not cells or re.search("[:=]", line) or any(len(c.split()) > 2 for c in cells):
                continue
        names = not _numeric_positions(cells)
        if names and (len(cells) == width or (len(cells) > width and delimiter != SPACES)):
            if not (commented and _has_plain_header(lines[:k], delimiter, width)):
                return cells, start
        elif names and delimiter != SPACES and len(cells) > 1 and " " not in "".join(cells):
            raise InputError(
                f"line {k + 1} names {len(cells)} columns, but line {first_row + 1} has {width}; "
                "name every column, and with decimal commas separate them by semicolons"
            )
        if not commented:
            start = k
    return None, first_row


def _has_plain_header(lines: list[str], delimiter: str, width: int) -> bool:
    plain = [line for line in lines if line.strip() and not is_comment(line)]
    return bool(plain) and len(split(plain[-1], delimiter)) == width
