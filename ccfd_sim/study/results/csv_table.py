"""The text of results.csv exactly as a run writes it, and the table that it stands for."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

# A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"^(?=\s*[=+\-@]|['\t])")
_UNCHANGED = ("float64", "int64", "bool")  # the types whose columns are read back as they were


def _guarded(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def text_columns(table: pd.DataFrame) -> list[str]:
    """Return the names of the columns that hold neither numbers nor truth values."""
    return [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]


def csv_text(table: pd.DataFrame) -> str:
    """Write a table with commas, line feeds and every digit of its numbers."""
    texts = {name: table[name].map(_guarded) for name in text_columns(table)}
    return str(table.assign(**texts).to_csv(index=False, lineterminator="\n"))


def parse_table(text: str, texts: Sequence[str]) -> pd.DataFrame:
    """Read back what `csv_text` wrote. The columns named in `texts` stay text."""

    def read(dtype: Any) -> pd.DataFrame:
        file = io.BytesIO(text.encode())
        return pd.read_csv(file, dtype=dtype, keep_default_na=False, na_values=[""])

    table, cells = read(dict.fromkeys(texts, str)), read(str)
    for name in table:
        if name in texts:
            table[name] = table[name].str.removeprefix("'")
        elif table[name].dtype == float:
            table[name] = cells[name].map(float)  # pandas' own parser may miss the last bit
    return table


def as_read_back(table: pd.DataFrame) -> pd.DataFrame:
    """Return what `parse_table` would make of the table's `csv_text`, without writing it."""
    texts = text_columns(table)
    if any(dtype not in _UNCHANGED for name, dtype in table.dtypes.items() if name not in texts):
        return parse_table(csv_text(table), texts)
    return table.assign(
        **{name: pd.Series(map(_as_text, table[name]), table.index, dtype=str) for name in texts}
    )


def _as_text(cell: Any) -> str | float:
    """Return a cell of a text column, or NaN if it is empty."""
    return math.nan if pd.isna(cell) or cell == "" else str(cell)
