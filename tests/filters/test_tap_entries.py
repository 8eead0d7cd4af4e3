import numpy as np
import pytest

from ccfd_sim.filters import Lagrange, LeastSquares, fractional_delay
from ccfd_sim.filters.engine.tap_entries import tap_entries
from ccfd_sim.filters.engine.tap_matrix import DelaySpec


@pytest.mark.parametrize("seed", range(30))
def test_the_entries_are_the_delay_of_each_unit_impulse(seed):
    random = np.random.default_rng(seed)
    fitted = LeastSquares(order=int(random.integers(1, 9)), bandwidth=0.5, noise_db=-60)
    head, tail = ([None, Lagrange(order=3), fitted][i] for i in random.integers(3, size=2))
    limit = int(random.integers(4)) if head and seed % 2 else None
    spec = DelaySpec(Lagrange(order=int(random.integers(8))), head, tail, seed % 3 == 0, limit)
    length, half = int(random.choice([3, 11, 40])), random.integers(-4, 16) / 2
    for delay in half + np.array([0, 1e-9, 0.2, 0.5 - 1e-9, 0.5]):
        rows, columns, taps = tap_entries(spec, length, (delay,), range(1, length))
        matrix = np.zeros((length - 1, length))
        matrix[rows, columns] = taps[0]
        expected = fractional_delay(np.eye(length), delay, **vars(spec)).T[1:]
        np.testing.assert_allclose(matrix, expected, rtol=1e-11, atol=1e-12)
