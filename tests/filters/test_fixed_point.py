import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfd_sim.filters import Lagrange
from ccfd_sim.filters.fixed_point import integer_bits, quantise


@settings(max_examples=60, derandomize=True)
@given(st.lists(st.floats(-1e6, 1e6) | st.sampled_from([-4.0, -1.0, 0.5, 1.0, 4.0]), max_size=4))
def test_integer_bits_is_the_least_width_that_holds_every_value(values):
    least = next(i for i in range(30) if all(-(2**i) <= value < 2**i for value in values))
    assert integer_bits(values) == integer_bits(1j * np.array(values)) == least


def test_complex_values_are_rounded_part_by_part():
    assert quantise([0.3 - 2.9j], 3).tolist() == [0.25 - 3j]


def test_a_heads_large_taps_are_not_saturated():
    taps = Lagrange(order=11, bits=12).taps(12)
    assert taps.min() == -924  # extrapolating one step weights samples by −(−1)^k·C(12, k)
    assert integer_bits(taps) == 10
