"""The integer arithmetic of the datapath, which the C model and the Verilog repeat bit for bit.

A pair of words, I and Q, is held as one complex number with whole parts.

    input        x = saturate(round(reference / input_scale)), ties to even
    accumulator  a = Σ tap·x, exactly
    output       y = saturate(floor(a·2^(guard − shift) + ½) + constant)

Each row has its own shift, the largest at which its taps fit their word (block floating point).
"""

from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.datapath import Datapath
from ccfd_sim.core.arrays import Array
from ccfd_sim.hardware.rows import Rows, samples_at

_INT64_BITS = 64


class Scales(NamedTuple):
    """The value of one least significant bit."""

    input: float
    output: float


class IntegerRows(NamedTuple):
    """`Rows` whose taps and constants are words, with the shift of each row."""

    rows: Rows
    shifts: Array


def guard_bits(words: Datapath) -> int:
    """Return the zeros that are appended to the accumulator, so that every shift is to the right.

    With them, a full-scale tap at shift 0 takes one step of the input to the output's full scale.
    No larger tap could be of use.
    """
    return max(words.output_bits - words.coefficient_bits, 0)


def largest_shift(words: Datapath) -> int:
    """Return the shift at which the largest product comes down to half a step of the output."""
    return words.input_bits + words.coefficient_bits + guard_bits(words) - 1


def accumulator_bits(words: Datapath, taps: int) -> int:
    """Return the width in which the products of so many complex taps cannot overflow."""
    return words.input_bits + words.coefficient_bits + 1 + (taps - 1).bit_length()


def saturate(values: Array, bits: int) -> tuple[Array, Array]:
    """Limit I and Q to two's-complement words, and say which values were beyond them.

    >>> saturate(np.array([7 - 8j, 8 + 0j]), bits=4)
    (array([7.-8.j, 7.+0.j]), array([False,  True]))
    """
    top = 2 ** (bits - 1)
    held = np.clip(values.real, -top, top - 1) + 1j * np.clip(values.imag, -top, top - 1)
    return held, held != values


def to_words(values: Array, scale: float, bits: int) -> tuple[Array, Array]:
    """Round to the nearest multiple of `scale`, ties to even, and then `saturate`."""
    return saturate(np.rint(values.real / scale) + 1j * np.rint(values.imag / scale), bits)


def quantise_rows(rows: Rows, words: Datapath, scales: Scales) -> IntegerRows:
    """Return the words of each row, at the largest shift that its largest tap allows."""
    taps = rows.taps * (scales.input / scales.output) / 2.0 ** guard_bits(words)
    largest = np.maximum(np.abs(taps.real), np.abs(taps.imag)).max(axis=1)
    with np.errstate(divide="ignore"):
        room = np.log2((2 ** (words.coefficient_bits - 1) - 1) / largest)
    shifts = np.clip(np.floor(room), 0, largest_shift(words)).astype(int)
    taps, _ = to_words(taps * 2.0 ** shifts[:, None], 1.0, words.coefficient_bits)
    constants, _ = to_words(rows.constants, scales.output, words.output_bits)
    return IntegerRows(Rows(rows.lags, taps, constants), shifts)


def values_of(table: IntegerRows, words: Datapath, scales: Scales) -> Rows:
    """Return the taps and constants that these words stand for."""
    lags, taps, constants = table.rows
    steps = 2.0 ** (guard_bits(words) - table.shifts) * (scales.output / scales.input)
    return Rows(lags, taps * steps[:, None], constants * scales.output)


def run(
    table: IntegerRows, words: Datapath, x: Array, index: Array, times: Array
) -> tuple[Array, Array]:
    """Return the output words at `times` from the rows `index`, and which of them saturated.

    x holds the input words of some bursts, and has the shape (bursts, samples).
    """
    rows, guard = table.rows, guard_bits(words)
    is_wide = accumulator_bits(words, rows.taps.shape[1]) + guard > _INT64_BITS

    def integers(values: Array) -> Array:
        narrow = values.astype(np.int64)
        return narrow.astype(object) if is_wide else narrow  # Python's integers have no limit

    x_i, x_q = integers(x.real), integers(x.imag)
    sum_i, sum_q = integers(np.zeros((2, len(x), len(times))))
    for lags, taps in zip(rows.lags.T, rows.taps.T, strict=True):
        read = times - lags[index]
        i, q = samples_at(x_i, read), samples_at(x_q, read)
        tap_i, tap_q = integers(taps.real[index]), integers(taps.imag[index])
        sum_i += tap_i * i - tap_q * q
        sum_q += tap_i * q + tap_q * i

    shifts = integers(table.shifts[index])
    half = (1 << shifts) >> 1
    y_i, y_q = ((((total << guard) + half) >> shifts).astype(float) for total in (sum_i, sum_q))
    return saturate(y_i + 1j * y_q + rows.constants[index], words.output_bits)
