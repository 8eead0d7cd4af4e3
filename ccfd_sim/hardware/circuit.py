"""One circuit: its words, its tables as it stores them, and the sizes that follow from those."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccfd_sim.cancellers.datapath import Datapath
from ccfd_sim.core.arrays import Array
from ccfd_sim.hardware import arithmetic
from ccfd_sim.hardware.arithmetic import IntegerRows, Scales
from ccfd_sim.hardware.bit_true import MULTIPLIERS_PER_TAP
from ccfd_sim.hardware.limits import NoDatapathError
from ccfd_sim.hardware.linear_map import LinearMap
from ccfd_sim.hardware.rows import Rows, Schedule

MAX_STORED_TAPS = 2**19
"""About 19 Mbit of 18-bit complex taps, which fills the block RAM of a large FPGA."""

# The delay line, the choice of row, the operands, the products, their pairs, rounding, shifting,
# and the output. The adder tree's levels come on top.
_FIXED_STAGES = 8


@dataclass(frozen=True, eq=False)
class Circuit:
    """The rows are stored as steady, head, tail, and then those of short bursts.

    Each column of a row is one complex multiplier. The row's window says which sample each reads.
    """

    words: Datapath
    scales: Scales
    schedule: Schedule
    lookahead: int
    short_bursts: dict[int, int]
    """For each length that has rows of its own, the row of its output 0. The others follow it."""
    table: IntegerRows
    windows: Array
    """The distinct rows of lags, of shape (windows, taps)."""
    window_of_row: Array

    @classmethod
    def of(cls, linear_map: LinearMap, words: Datapath, scales: Scales) -> "Circuit":
        schedule = linear_map.circuit_schedule
        parts, short_bursts, count = [linear_map.circuit_rows], {}, schedule.rows
        for samples in linear_map.short_lengths:
            outputs = np.arange(samples + schedule.overhang)
            if not (own := linear_map.own_rows(samples)):
                continue
            parts.append(own.take(outputs))
            short_bursts[samples], count = count, count + len(outputs)
            if count * linear_map.circuit_rows.width > MAX_STORED_TAPS:
                raise NoDatapathError.because(
                    f"its tables would hold over {MAX_STORED_TAPS:,} taps; lower the orders, or "
                    "take the delay that all paths share out of them"
                )
        rows, windows, window_of_row = _in_windows(Rows.joined(parts))
        table = arithmetic.quantise_rows(rows, words, scales)
        lookahead = linear_map.lookahead
        return cls(words, scales, schedule, lookahead, short_bursts, table, windows, window_of_row)

    def row_index(self, samples: int) -> Array:
        """Return the row of each output of a burst of this length."""
        outputs = np.arange(samples + self.schedule.overhang)
        if samples in self.short_bursts:
            return self.short_bursts[samples] + outputs
        return self.schedule.pick(samples, outputs)

    def run(self, burst: Array) -> Array:
        """Return the output words for one burst of input words."""
        index = self.row_index(len(burst))
        y, _ = arithmetic.run(self.table, self.words, burst[None], index, np.arange(len(index)))
        return y[0]

    def writes(self) -> list[tuple[int, int]]:
        """Return each `coef_addr` and `coef_data` that together load these tables."""
        rows, shifts = self.table
        writes: list[tuple[int, int]] = []
        for row, taps in enumerate(rows.taps):
            data = [_packed(tap, self.words.coefficient_bits) for tap in taps]
            data.append(_packed(rows.constants[row], self.words.output_bits))
            data.append(int(self.window_of_row[row]) << self.shift_bits | int(shifts[row]))
            writes += enumerate(data, start=row << self.column_bits)
        return writes

    @property
    def rows(self) -> int:
        return len(self.window_of_row)

    @property
    def taps(self) -> int:
        return self.windows.shape[1]

    @property
    def real_multipliers(self) -> int:
        return MULTIPLIERS_PER_TAP * self.taps

    @property
    def history(self) -> int:
        """The most that any tap reads behind its output."""
        return int(self.windows.max(initial=0))

    @property
    def tree_levels(self) -> int:
        return (self.taps - 1).bit_length()

    @property
    def latency(self) -> int:
        """The clocks from taking input l to giving output l, at one sample a clock."""
        return self.lookahead + _FIXED_STAGES + self.tree_levels

    @property
    def accumulator_bits(self) -> int:
        return arithmetic.accumulator_bits(self.words, self.taps)

    @property
    def guard_bits(self) -> int:
        return arithmetic.guard_bits(self.words)

    @property
    def shift_bits(self) -> int:
        return arithmetic.largest_shift(self.words).bit_length()

    @property
    def window_bits(self) -> int:
        return _bits_to_count(len(self.windows))

    @property
    def row_bits(self) -> int:
        return _bits_to_count(self.rows)

    @property
    def column_bits(self) -> int:
        """A row's addresses are its taps, its constant, and its window with its shift."""
        return _bits_to_count(self.taps + 2)

    @property
    def table_bits(self) -> int:
        """The memory that the tables take."""
        words = self.words
        row = 2 * (self.taps * words.coefficient_bits + words.output_bits)
        return self.rows * (row + self.window_bits + self.shift_bits)

    @cached_property
    def ports(self) -> dict[str, int]:
        """The width of each port that has more than one bit."""
        words = self.words
        pair = 2 * max(words.coefficient_bits, words.output_bits)
        return {
            "s_axis_tdata": 2 * _in_whole_bytes(words.input_bits),
            "m_axis_tdata": 2 * _in_whole_bytes(words.output_bits),
            "coef_addr": self.row_bits + self.column_bits,
            "coef_data": max(pair, self.window_bits + self.shift_bits),
        }


def _in_windows(rows: Rows) -> tuple[Rows, Array, Array]:
    """Share few windows of lags among the rows, and move each tap to its lag's column.

    Return the rows so arranged, the windows, and each row's window. The steady window is first.
    """
    width = rows.width
    used = [lags[taps != 0].tolist() for lags, taps in zip(rows.lags, rows.taps, strict=True)]
    windows: list[dict[int, int]] = []
    usual_columns: dict[int, int] = {}
    window_of_row = np.zeros(len(used), int)
    taps = np.zeros((len(used), width), complex)
    widest_first = sorted(range(1, len(used)), key=lambda row: -len(used[row]))
    for row in [0, *widest_first]:
        lags = set(used[row])
        fitting = (number for number, window in enumerate(windows) if lags <= window.keys())
        window_of_row[row] = number = next(fitting, len(windows))
        if number == len(windows):
            windows.append(_columns(used[row], usual_columns, width))
            usual_columns = windows[-1] | usual_columns
        columns = [windows[number][lag] for lag in used[row]]
        taps[row, columns] = rows.taps[row][rows.taps[row] != 0]

    # A column that a window leaves free has a zero tap. It reads what it usually does.
    usual_lags = np.zeros(width, int)
    for window in reversed(windows):
        usual_lags[list(window.values())] = list(window)
    table = np.tile(usual_lags, (len(windows), 1))
    for lags_of_window, window in zip(table, windows, strict=True):
        lags_of_window[list(window.values())] = list(window)
    return Rows(table[window_of_row], taps, rows.constants), table, window_of_row


def _columns(lags: list[int], usual_columns: dict[int, int], width: int) -> dict[int, int]:
    """Give each lag a column: its usual one if that is free, to keep the multiplexers small."""
    lag_in: dict[int, int] = {}
    for lag in lags:
        if lag in usual_columns:
            lag_in.setdefault(usual_columns[lag], lag)
    columns = {lag: column for column, lag in lag_in.items()}
    free = (column for column in range(width) if column not in lag_in)
    return columns | dict(zip((lag for lag in lags if lag not in columns), free, strict=False))


def _packed(pair: complex, bits: int) -> int:
    """Return I and Q as one unsigned number, with I in the low bits."""
    mask = (1 << bits) - 1
    return (int(pair.imag) & mask) << bits | int(pair.real) & mask


def _bits_to_count(count: int) -> int:
    return max((count - 1).bit_length(), 1)


def _in_whole_bytes(bits: int) -> int:
    return -(-bits // 8) * 8
