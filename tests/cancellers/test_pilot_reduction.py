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
    factor, target, floor, *_ = reduce_pilot(x, y)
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


@pytest.mark.parametrize("noise", [1e-2, 1e-16])
@pytest.mark.parametrize("ridge", [1e-7, 1e-3, 1.0])
def test_the_ridge_solution_is_that_of_the_whole_problem(noise, ridge):
    x, windows, _, y = pilot(np.random.default_rng(3), 1, noise)
    stacked = np.vstack([windows, ridge * np.eye(TAPS)]), np.append(y, np.zeros(TAPS))
    found = reduce_pilot(x, y).ridge_solution(ridge)
    np.testing.assert_allclose(found, np.linalg.lstsq(*stacked)[0], atol=1e-10)


@pytest.mark.parametrize("noise", [1e-2, 1e-16])
def test_the_power_spectrum_is_the_sum_over_the_windows(noise):
    x, _, _, y = pilot(np.random.default_rng(4), 0.5, noise)
    x = x * np.exp(0.7j * np.arange(len(x)))  # so that the band is not symmetric
    expected = (np.abs(np.fft.fft(sliding_window_view(x, TAPS), 4 * TAPS)) ** 2).sum(axis=0)
    np.testing.assert_allclose(reduce_pilot(x, y).power_spectrum(4 * TAPS), expected, rtol=1e-7)
