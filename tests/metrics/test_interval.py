import numpy as np
import pytest

from ccfd_sim.metrics.interval import difference_margin, ratio_interval


@pytest.mark.parametrize("bursts", [10, 30, 200])
@pytest.mark.parametrize("shape", [0.5, 1, 50])
def test_coverage_when_one_sample_or_many_carry_the_error(bursts, shape):
    random, inside = np.random.default_rng(5), 0
    for _ in range(2000):
        low, high = ratio_interval(
            random.gamma(shape, 1 / shape, bursts), random.gamma(70, 1 / 70, bursts)
        )
        inside += low <= 0 <= high
    assert 0.92 < inside / 2000 < 0.975


def test_no_spread_and_no_sample():
    assert ratio_interval(np.full(5, 0.1), np.ones(5)) == pytest.approx((-10, -10))
    assert np.isnan(ratio_interval(np.ones(1), np.ones(1))).all()


def test_pairing_removes_shared_luck():
    random = np.random.default_rng(6)
    luck, si = random.exponential(size=200), np.ones(200)
    one, other = ((luck * random.uniform(0.99, 1.01, 200), si) for _ in range(2))
    assert difference_margin(one, other, paired=True) < 0.02
    unpaired = 1.96 * 10 / np.log(10) * np.sqrt(2 / 200)
    assert difference_margin(one, other, paired=False) == pytest.approx(unpaired, rel=0.2)
