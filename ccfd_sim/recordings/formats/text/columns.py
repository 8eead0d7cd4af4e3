"""Which columns of a text table are signals, and which only count time."""

from pathlib import Path

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.errors import listed, warn
from ccfd_sim.recordings.formats.text.table import TextTable, parse
from ccfd_sim.recordings.names import is_index, is_time, names_one_rail, pairs, unit_s
from ccfd_sim.recordings.settings import in_titles, is_setting, with_settings
from ccfd_sim.recordings.stored_signal import StoredSignal, Variable

# With fewer rows or columns than this, a pattern in them may be chance.
_MIN_PATTERN_LENGTH = 16
_MAX_COLUMNS = 1024


def variables(path: Path, name: str | None = None, is_rail: bool = False) -> dict[str, Variable]:
    """Return every column if the user gave a `name` to pick by, else those that form signals.

    `is_rail` says that the file is known to hold I or Q alone.
    """
    table = _rows_to_columns(parse(path))
    columns = table.columns()
    time_columns = _time_columns(columns)
    rates = [_sample_rate(path, key, columns[key]) for key in time_columns]
    rate = next(filter(None, rates), None)
    constants = {
        key: float(column[0].real)
        for key, column in columns.items()
        if is_setting(key) and (column == column[0]).all()
    }
    settings = in_titles(table.titles) | constants

    def variable(*keys: str) -> Variable:
        source = StoredSignal(tuple(columns[key] for key in keys), sample_rate_hz=rate)
        return Variable(lambda: with_settings(source, keys[0], settings))

    if name is not None:
        return {key: variable(key) for key in columns}
    rest = [key for key in columns if key not in time_columns and key not in constants]
    if is_rail and rest:
        return {key: variable(key) for key in rest}
    signals = [key for key in rest if np.iscomplexobj(columns[key])]
    signals += [key for pair in pairs(rest).values() for key in pair]
    if signals:
        if unused := [key for key in rest if key not in signals]:
            warn(path, f"these columns are not used: {listed(unused)}; pick columns as FILE:a,b")
        return {key: variable(key) for key in signals}
    if len(rest) == 1 and not (table.has_text or names_one_rail(rest[0])):
        warn(
            path,
            f'column "{rest[0][:40]}" is the only signal and is read as real, without a Q; '
            "name I and Q as FILE:a,b if it has one",
        )
        return {rest[0]: variable(*rest)}
    if len(rest) == 2 and not table.has_header:
        first, second = (columns[key] for key in rest)
        if (
            time_columns
            or len(first) < _MIN_PATTERN_LENGTH
            or not _is_ramp(first)
            or _is_ramp(second)
        ):
            return {"": variable(*rest)}
    raise InputError(
        f"it is not clear which columns are I and Q; those with numbers are: {listed(columns)}. "
        f'Head them "I" and "Q", or pick two as FILE:{",".join([*rest, "a", "b"][:2])}, '
        "or one real signal as FILE:name"
    )


def _rows_to_columns(table: TextTable) -> TextTable:
    """Transpose a table of one or two long lines, which is how MATLAB writes row vectors."""
    rows, width = table.values.shape
    long = width > _MIN_PATTERN_LENGTH or (rows == 1 and width > 2 and table.is_complex[0])
    if rows <= 2 and long and not table.has_header:
        names, is_complex = ["0", "1"][:rows], [any(table.is_complex)] * rows
        return table._replace(names=names, values=table.values.T, is_complex=is_complex)
    if width > _MAX_COLUMNS:
        raise InputError(f"over the limit of {_MAX_COLUMNS:,} columns; save one sample a line")
    return table


def _time_columns(columns: dict[str, Array]) -> list[str]:
    """The time and index columns: known by name, or as unnamed ramps ahead of the signal."""
    real = [key for key in columns if not np.iscomplexobj(columns[key])]
    paired = {key for pair in pairs(real).values() for key in pair}
    time_columns = [key for key in real if key not in paired and (is_time(key) or is_index(key))]
    # "sample" may as well head the samples themselves.
    time_columns = [
        key for key in time_columns if is_time(key) or len(columns) > 1 or _is_ramp(columns[key])
    ]
    # Each real column is half a signal, and one whole signal must be left.
    spare = 2 * len(columns) - len(real) - len(time_columns) - 2
    for key in list(columns)[: max(spare, 0)]:
        if key not in real or key in paired or not (key in time_columns or _is_ramp(columns[key])):
            break
        if key not in time_columns:
            time_columns.append(key)
    return time_columns


def _uneven_steps(column: Array) -> Array:
    """Return the indices at which a column's rise is off its median by half a step or more."""
    with np.errstate(all="ignore"):
        steps = np.diff(column)
        usual = np.median(steps) if len(steps) else 1.0
        return np.flatnonzero(~(np.abs(steps - usual) < usual / 2))


def _is_ramp(column: Array) -> bool:
    return len(column) > 1 and not len(_uneven_steps(column))


def _sample_rate(path: Path, name: str, clock: Array) -> float | None:
    """The rate that a time column implies, to the digits that its rounding supports."""
    if len(uneven := _uneven_steps(clock)):
        warn(
            path,
            f'column "{name[:40]}" goes from {clock[uneven[0]]:.12g} to '
            f"{clock[uneven[0] + 1]:.12g} at sample {uneven[0] + 1}; "
            "rows may be missing or out of order, and are read as evenly spaced; "
            "sort them, or keep one unbroken stretch",
        )
        return None
    span = float(clock[-1]) - float(clock[0])
    if not (is_time(name) and 1e-30 < span < 1e30):
        return None
    step = span / (len(clock) - 1)
    # Without a unit, only a step too small to be a count or a count of microseconds is seconds.
    unit = unit_s(name) or (1.0 if step < 1.001e-3 else None)
    if unit is None:
        return None
    rate = 1 / (step * unit)
    tolerance_hz = rate * max(2 * float(np.ptp(np.diff(clock))) / span, 1e-12)
    rounded = (float(f"{rate:.{digits}e}") for digits in range(17))
    return next(value for value in rounded if abs(value - rate) <= tolerance_hz)
