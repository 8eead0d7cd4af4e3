import numpy as np
import pytest

from ccfd_sim.filters import Lagrange
from ccfd_sim.filters.engine.tap_matrix import tap_matrix
from ccfd_sim.filters.engine.tap_windows import HEAD, STEADY, TAIL, centre, tap_windows

LAGRANGE = Lagrange(order=11)


def test_centre_is_exact_at_the_borders():
    assert centre([np.nextafter(0.5, 0), 0.5], 12).tolist() == [-6, -5]
    assert centre([-1e-300, -0.0], 11).tolist() == [-6, -5]


def test_regions_belong_to_the_ordinary_window():
    windows = tap_windows(8, 0.5, 3, outputs=np.arange(-2, 12))
    assert windows.region.tolist() == [HEAD] * 4 + [STEADY] * 5 + [TAIL] * 5
    assert windows.count.tolist() == [0, 1, 2, 3, 4, 4, 4, 4, 4, 3, 2, 1, 0, 0]
    assert not windows.corrected.any()


def test_a_window_over_both_ends_takes_the_nearer_or_the_one_given():
    nearer = [HEAD, HEAD, HEAD, TAIL]
    assert tap_windows(4, 0.5, 21, 1, 1, outputs=range(4)).source.tolist() == nearer
    only_tail = tap_windows(4, 0.5, 21, None, 1, outputs=range(4))
    assert only_tail.region.tolist() == nearer
    assert only_tail.source.tolist() == [TAIL] * 4


@pytest.mark.parametrize(
    ("options", "multiplies"),
    [
        ({}, 45),
        ({"head": LAGRANGE}, 60),
        ({"head": Lagrange(order=7)}, 40),
        ({"head": Lagrange(order=7), "head_outputs": 2}, 8 + 8 + 9 + 10 + 11),
    ],
)
def test_multiplications_on_the_head_after_the_echo_starts(options, multiplies):
    assert tap_matrix(280, 5.5, LAGRANGE, outputs=range(6, 11), **options).count.sum() == multiplies


def test_a_causal_plan_is_lower_triangular():
    matrix = tap_matrix(30, 0.25, LAGRANGE, LAGRANGE, LAGRANGE, causal=True).matrix().tocoo()
    assert (matrix.col - matrix.row).max() == 0
    np.testing.assert_allclose((matrix @ np.arange(30))[1:], np.arange(1, 30) - 0.25)


def test_the_matrix_keeps_zero_taps():
    whole = tap_matrix(30, 5, LAGRANGE, LAGRANGE)
    assert whole.matrix().nnz == 30 * 12
    assert np.array_equal(whole.matrix().toarray()[5:], np.eye(30)[:25])
