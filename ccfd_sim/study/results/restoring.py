"""Undoing a spreadsheet's changes to a results.csv of which the folder holds no copy.

Version 0.1.0 kept only a hash of the table, the stamp. The text that comes out of here is a guess
at what the run wrote, and counts only if it gives that stamp. Rounded digits cannot be brought
back, and so are refused like any other edit.
"""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

from ccfd_sim.core.toml import inline
from ccfd_sim.study.loading.axes import flat, read_axes
from ccfd_sim.study.results.sheet import Row, Sheet, SheetError, parse_number, row_key

_COLUMN_NAMES = """
    canceller relative_rms residual_db cancellation_db ci_low_db ci_high_db head_db steady_db
    tail_db untruncated_db exact_db limit_db multiplies lookahead bursts with_tail_db noise_gain_db
    integer_bits latency latency_s pilots pilot_share clipped_share sinr_db evm_percent ber
    rate_gain si_dbm residual_dbm noise_floor_dbm above_floor_db bursts_simulated stopped margin_db
    verdict
"""
COLUMNS = _COLUMN_NAMES.split()
"""The columns that version 0.1.0 could write after the swept keys, in their usual order."""


def restorations(sheet: Sheet, record: Mapping[str, Any], keys: Sequence[str]) -> Iterator[str]:
    """Yield texts that the run may have written. `keys` are the swept keys, then "canceller"."""
    texts = record["text_columns"]
    rows = [
        {name: cell if name in texts else _respelt(cell) for name, cell in row.items()}
        for row in sheet.rows.values()
    ]
    usual = [name for name in dict.fromkeys([*keys, *COLUMNS]) if name in sheet.columns]
    orders = [rows]
    # The record is not yet known to be sound. If it is not, no order would give the stamp.
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        orders.append(_in_run_order(rows, record))
    for ordered, columns in product(orders, [sheet.columns, usual]):
        file = io.StringIO()
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(ordered)
        yield file.getvalue()


def check_complete(sheet: Sheet, record: Mapping[str, Any]) -> None:
    """Raise `SheetError` if a column that the run is known to have written is gone."""
    always = COLUMNS[: COLUMNS.index("latency")]
    for name in (*always, *record["text_columns"]):
        if name not in sheet.columns:
            raise SheetError(f'has no column "{name}"')


def _respelt(cell: str) -> str:
    """A number or a truth value as Python writes it."""
    cell = cell.strip()
    if cell.casefold() in ("true", "false"):
        return cell.capitalize()
    number = parse_number(cell)
    if number is None or cell.lstrip("-").isdigit():
        return cell
    return repr(float(number))


def _in_run_order(rows: list[Row], record: Mapping[str, Any]) -> list[Row]:
    """Sort rows by sweep point and then by canceller, as the scenario lists them."""

    def is_whole(key: str) -> bool:
        return all(row.get(key, "").lstrip("-").isdigit() for row in rows)

    sweep = read_axes(flat(record["scenario"].get("sweep") or {}), is_whole, [])
    cancellers = (record["resolved"] | record["points"][0])["canceller"]
    names = {"canceller": [canceller["name"] for canceller in cancellers]}
    ranks: dict[Any, dict[Any, int]] = defaultdict(dict)
    for axis in (*sweep, names):
        for rank, values in enumerate(zip(*axis.values(), strict=True)):
            cells = dict(zip(axis, map(_cell, values), strict=True))
            ranks[tuple(axis)].setdefault(row_key(cells, list(axis)), rank)

    def place(row: Row) -> list[int]:
        return [known.get(row_key(row, axis), 0) for axis, known in ranks.items()]

    return sorted(rows, key=place)


def _cell(value: Any) -> str:
    return inline(value) if isinstance(value, dict | list) else str(value)
