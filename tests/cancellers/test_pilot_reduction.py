import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from ccfd_sim.cancellers.estimation.pilot_reduction import reduce_pilot

ROWS, TAPS = 400, 60


def gaussian(random, size):
    return random.normal(scale=np.sqrt(0.5), size=(size, 2)).view(complex)[:, 0]


def pilot(random, bandwidth, noise):
    """A band-limited reference, its windows, a FIR, and that FIR's noisy output."""
    size = ROWS + TAPS - 1
    in_band = np.abs(np.fft.fftfreq(4 * size)) <= bandwidth / 2
    x = np.fft.ifft(gaussian(random, 4 * size) * in_band, norm="ortho")[:size]
    windows, fir = sliding_window_view(x, TAPS), gaussian(random, TAPS) / np.sqrt(TAPS)
    return x, windows, fir, windows @ fir + np.sqrt(noise) * gaussian(random, ROWS)


@pytest.mark.parametrize("bandwidth", [0.1, 0.5, 1])
@pytest.mark.parametrize("noise", [1e-2, 1e-6, 1e-8, 1e-10, 1e-16])
def test_the_cost_of_any_fir_is_kept_to_a_share_of_one_samples_noise(bandwidth, noise):
    random = np.random.default_rng(1)
    x, windows, fir, y = pilot(random, bandwidth, noise)
    factor, target, floor, _ = reduce_pilot(x, y)
    for h in fir, fir + np.sqrt(noise) * gaussian(random, TAPS):
        reduced = np.linalg.norm(factor @ h - target) ** 2 + floor
        assert abs(reduced - np.linalg.norm(windows @ h - y) ** 2) < 0.1 * noise


@pytest.mark.parametrize("bandwidth", [0.1, 0.5, 1])
def test_the_noise_is_estimated_without_bias(bandwidth):
    random = np.random.default_rng(2)
    pilots = (pilot(random, bandwidth, 1e-5) for _ in range(100))
    reductions = (reduce_pilot(x, y) for x, _, _, y in pilots)
    noise = np.mean([reduced.floor / reduced.freedom for reduced in reductions])
    assert noise == pytest.approx(1e-5, rel=0.02)
