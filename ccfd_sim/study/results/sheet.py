"""Reading a results.csv that a spreadsheet may have saved again, and checking it against the run.

A spreadsheet changes the encoding, the delimiter and the spelling of numbers, and its user sorts
rows and moves columns. None of that changes a result. A missing row or an edited value does.
"""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

_DELIMITERS = ",;\t|"
_MAX_TITLE_LINES = 20
# Rows are looked up by this many digits of their swept values: a default cell shows no fewer.
_KEY_DIGITS = 6
# A spreadsheet keeps 15 digits, so a number that it pads with zeros is right only this far.
_SPREADSHEET_PRECISION = 1e-14
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE | re.ASCII)

Row = dict[str, str]
"""A row's cells under the names of their columns."""


class SheetError(ValueError):
    """The file does not hold the table that the run wrote. The message says where they part."""


@dataclass(frozen=True)
class Sheet:
    """The cells of a CSV file, as text."""

    columns: list[str]
    """The run's columns that the file has, in the file's order."""
    added: list[str]
    """The file's other columns."""
    rows: dict[int, Row]
    """The rows that are not blank, under the numbers that a spreadsheet shows beside them."""


def read_sheet(text: str, known: Sequence[str], keys: Sequence[str]) -> Sheet:
    """Read the `known` columns. The `keys` among them tell the rows apart, and must be there."""
    lines, header = _from_header(text)
    spelling = {name.casefold(): name for name in known}
    names = [name if name in known else spelling.get(name.casefold(), name) for name in header]
    columns = [name for name in names if name in known]
    for name in known:
        if columns.count(name) > 1:
            raise SheetError(f'has two columns called "{name}"')
        if name in keys and name not in columns:
            raise SheetError(f'has no column "{name}"')
    rows = {}
    try:
        for number, cells in lines:
            # Some programs leave out the empty cells at the end of a row.
            padded = cells + [""] * (len(names) - len(cells))
            row = {name: cell for name, cell in zip(names, padded, strict=False) if name in known}
            if any(cell.strip() for cell in row.values()):
                rows[number] = row
    except csv.Error as error:
        raise SheetError(f"is not readable as CSV: {error}") from error
    return Sheet(columns, [name for name in names if name and name not in known], rows)


def _from_header(text: str) -> tuple[Iterator[tuple[int, list[str]]], list[str]]:
    """Find the delimiter and the header. Return the numbered rows below it, and its names."""
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        lines = enumerate(reader, start=1)
        try:
            for number, cells in lines:
                header = [cell.strip() for cell in cells]
                if len(header) > 1 and "canceller" in map(str.casefold, header):
                    return lines, header
                if number > _MAX_TITLE_LINES:
                    break
        except csv.Error:
            continue
    raise SheetError('has no header with the column "canceller"')


def check_row_count(sheet: Sheet, count: int) -> None:
    if len(sheet.rows) != count:
        raise SheetError(f"has {len(sheet.rows):,} rows where the run wrote {count:,}")


def check_same_results(sheet: Sheet, original: Sheet, keys: Sequence[str]) -> None:
    """Raise `SheetError` unless the sheet has the original's rows, in any order and rounding."""
    check_row_count(sheet, len(original.rows))
    unmatched = dict(enumerate(original.rows.values()))
    by_key = defaultdict(list)
    for index, row in unmatched.items():
        by_key[row_key(row, keys)].append(index)
    for position, (number, row) in enumerate(sheet.rows.items()):
        # A row whose swept values were rounded beyond recognition may still be in its old place.
        places = [*by_key[row_key(row, keys)], position]
        faults = {i: _difference(row, unmatched[i], keys) for i in places if i in unmatched}
        match = next((index for index, fault in faults.items() if not fault), None)
        if match is None:
            fault = next(iter(faults.values()), "is repeated, or is not from this run")
            raise SheetError(f"row {number} {fault}")
        del unmatched[match]


def _difference(row: Row, original: Row, keys: Sequence[str]) -> str | None:
    """Describe the first cell that does not agree with the original, looking at the keys first."""
    for name in (*keys, *row):
        if not _agrees(row[name], original[name]):
            return f"has {row[name][:40]!r} as {name} where the run wrote {original[name][:40]!r}"
    return None


def _agrees(cell: str, original: str) -> bool:
    """Whether a cell is the original one, respelt or rounded to the digits that it shows."""
    if cell == original or _plain(cell) == _plain(original):
        return True
    shown, exact = parse_number(cell), parse_number(original)
    if shown is None or exact is None:
        return False
    half_digit = Decimal("0.5").scaleb(int(shown.as_tuple().exponent))
    return abs(shown - exact) <= half_digit + abs(exact) * Decimal(_SPREADSHEET_PRECISION)


def parse_number(cell: str) -> Decimal | None:
    """Read a finite number with a decimal point or comma, keeping count of its digits.

    >>> parse_number("-1,50E-03"), parse_number("pass")
    (Decimal('-0.00150'), None)
    """
    text = _plain(cell).replace(",", ".").replace("−", "-")
    return Decimal(text) if _NUMBER.fullmatch(text) else None


def row_key(row: Row, keys: Sequence[str]) -> tuple[Hashable, ...]:
    """Return what identifies a row, however its cells are spelt."""
    parts: list[Hashable] = []
    for name in keys:
        number = parse_number(row[name])
        if number is not None and math.isfinite(number):
            parts.append(float(f"{number:.{_KEY_DIGITS}g}"))
        else:
            parts.append(_plain(row[name]))
    return tuple(parts)


def _plain(cell: str) -> str:
    """A cell without what spreadsheets change in text: case, spacing and a leading apostrophe."""
    return " ".join(cell.strip().lstrip("'").casefold().split())
