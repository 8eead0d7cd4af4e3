"""The integer model against APyTypes, a fixed-point library that shares nothing with it."""

import numpy as np
import pytest
from apytypes import APyFixed, OverflowMode, QuantizationMode

from ccfd_sim.cancellers.datapath import Datapath
from ccfd_sim.hardware.arithmetic import (
    IntegerRows,
    Scales,
    quantise_rows,
    run,
    to_words,
    values_of,
)
from ccfd_sim.hardware.rows import Rows


def fixed(word, bits, fraction_bits=0):
    return APyFixed(int(word) % 2**bits, bits=bits, frac_bits=fraction_bits)


def random_words(random, bits, shape):
    """Half of them lie at the ends of the scale."""
    top = 2 ** (bits - 1)
    rails = random.integers(-top, top, (*shape, 2))
    ends = random.choice([-top, top - 1], rails.shape)
    return np.where(random.random(rails.shape) < 0.5, ends, rails) @ [1, 1j]


@pytest.mark.parametrize(
    "bits", [(16, 18, 18), (3, 2, 4), (8, 6, 20), (12, 25, 9), (29, 31, 18), (32, 32, 32)], ids=str
)
def test_outputs_agree_with_apytypes(bits):
    input_bits, tap_bits, output_bits = bits
    words = Datapath(input_bits=input_bits, coefficient_bits=tap_bits, output_bits=output_bits)
    random, guard, length = np.random.default_rng(bits), max(output_bits - tap_bits, 0), 120
    lags = random.integers(-3, 4, (length, 5))
    taps = random_words(random, tap_bits, lags.shape)
    constants = random_words(random, output_bits - 2, (length,))
    shifts = random.integers(0, input_bits + tap_bits + guard, length)
    (x,) = bursts = random_words(random, input_bits, (1, length))

    times = np.arange(length)
    (y,), (saturated,) = run(
        IntegerRows(Rows(lags, taps, constants), shifts), words, bursts, times, times
    )

    for output in range(length):
        sum_i = sum_q = fixed(0, 2)
        for lag, tap in zip(lags[output], taps[output], strict=True):
            if 0 <= output - lag < length:
                sample, fraction = x[output - lag], int(shifts[output]) - guard
                i, q = fixed(sample.real, input_bits), fixed(sample.imag, input_bits)
                a, b = fixed(tap.real, tap_bits, fraction), fixed(tap.imag, tap_bits, fraction)
                sum_i, sum_q = sum_i + a * i - b * q, sum_q + a * q + b * i
        rails = []
        for total, constant in ((sum_i, constants[output].real), (sum_q, constants[output].imag)):
            rounded = total.cast(100, 0, QuantizationMode.TIES_POS) + fixed(constant, output_bits)
            rails.append(float(rounded.cast(output_bits, 0, overflow=OverflowMode.SAT)))
        assert y[output] == complex(*rails)
    assert 0 < saturated.sum() < length


def test_the_input_rounds_ties_to_even_and_saturates_as_apytypes_does():
    values = np.arange(-80, 81) / 32
    words, saturated = to_words(values + 0j, scale=1 / 4, bits=4)
    exact = (APyFixed.from_float(value, int_bits=8, frac_bits=8) for value in values)
    expected = [float(v.cast(2, 2, QuantizationMode.TIES_EVEN, OverflowMode.SAT)) for v in exact]
    assert (words.real / 4).tolist() == expected
    assert saturated.tolist() == ((values >= 1.875) | (values < -2.125)).tolist()


def test_every_row_keeps_a_whole_word_of_precision_whatever_the_size_of_the_others():
    random = np.random.default_rng(0)
    sizes = np.array([1, 3000, 1e-3])[:, None]
    taps = sizes * (random.uniform(-1, 1, (3, 8, 2)) @ [1, 1j])
    rows, scales = Rows(np.zeros((3, 8), int), taps, np.zeros(3, complex)), Scales(1.0, 1.0)
    table = quantise_rows(rows, Datapath(), scales)
    assert np.abs(table.rows.taps.view(float)).max() < 2**17
    error = values_of(table, Datapath(), scales).taps - taps
    assert (np.abs(error.view(float)) <= sizes * 2.0**-17).all()
