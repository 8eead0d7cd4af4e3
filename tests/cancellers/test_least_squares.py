import numpy as np
import pytest

from ccfd_sim.cancellers.estimation.least_squares import Regression, fit
from ccfd_sim.cancellers.models.polynomial import Linear


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def oversampled_echo(delay):
    frequency = np.fft.fftfreq(4096)
    spectrum = gaussian(0, 4096) * (abs(frequency) <= 1 / 8)
    x, y = np.fft.ifft([spectrum, spectrum * np.exp(-2j * np.pi * frequency * delay)])
    return Linear(taps=13).regressors(x, range(20, 4000), 5), y[20:4000]


def test_blocks_of_any_size_give_the_least_squares_solution():
    matrix, target = gaussian(1, 9000, 7), gaussian(2, 9000)
    regression = Regression(7)
    for rows in np.split(np.arange(9000), [0, 3, 5000]):
        regression.add(matrix[rows], target[rows])
    expected, (left,), *_ = np.linalg.lstsq(matrix, target)
    np.testing.assert_allclose(regression.solve(), expected, atol=1e-13)
    assert regression.residual(expected) == pytest.approx(left)
    np.testing.assert_allclose(
        regression.solve([4, 1]), np.linalg.lstsq(matrix[:, [4, 1]], target)[0]
    )


@pytest.mark.parametrize("shrink", [False, True])
def test_an_ill_conditioned_fit_goes_below_180_db(shrink):
    matrix, y = oversampled_echo(5.4)
    error = matrix[2000:] @ fit(matrix[:2000], y[:2000], shrink=shrink) - y[2000:]
    assert 20 * np.log10(error.std() / y.std()) < -180


def test_shrinking_keeps_weights_small_at_no_cost():
    matrix, y = oversampled_echo(5.4)
    noisy = y + 1e-3 * y.std() * gaussian(3, y.size)
    plain, shrunk = fit(matrix, noisy), fit(matrix, noisy, shrink=True)
    assert np.linalg.norm(shrunk) < 2 < 100 < np.linalg.norm(plain)
    assert np.std(matrix @ shrunk - y) < np.std(matrix @ plain - y)


def test_fitting_noise_costs_taps_over_samples():
    errors = [
        np.sum(abs(fit(gaussian(seed, 1000, 10), gaussian(seed + 500, 1000))) ** 2)
        for seed in range(100)
    ]
    assert np.mean(errors) == pytest.approx(10 / 1000, rel=0.1)


def test_scale_repeats_and_silence():
    a, b = gaussian(4, 2, 50)
    weights = fit(np.stack([1e-30 * a, 1e30 * b, 1e30 * b, 0 * a], axis=1), a + 2 * b)
    np.testing.assert_allclose(weights * [1e-30, 1e30, 1e30, 1], [1, 1, 1, 0], atol=1e-12)
    assert not fit(np.zeros((0, 3)), np.zeros(0), shrink=True).any()


def test_bad_samples_are_refused():
    with pytest.raises(ValueError, match="NaN"):
        fit(np.ones((3, 1)), np.array([1, np.nan, 1]))
    with pytest.raises(ValueError, match="shape"):
        fit(np.ones((3, 1)), np.ones(4))
