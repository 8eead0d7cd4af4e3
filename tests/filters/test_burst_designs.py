import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, sparse

from ccfd_sim.filters import Fft, Thiran, WindowedSinc, fractional_delay


def test_the_first_order_all_pass():
    numerator, denominator = Thiran(order=1).coefficients(0.5)
    assert_allclose(numerator, [1 / 3, 1])
    assert_allclose(denominator, [1, 1 / 3])


@pytest.mark.parametrize("order", [1, 2, 4, 20, 100])
@pytest.mark.parametrize("delay", [-7.5, 0.01, 0.4999, 0.5, 3.0, 37.9])
def test_thiran_is_stable_and_has_its_delay_at_low_frequency(order, delay):
    design = Thiran(order=order)
    numerator, denominator = design.coefficients(delay)
    assert np.abs(np.roots(denominator)).max() < 1
    _, group_delay = signal.group_delay((numerator, denominator), w=[1e-5])
    assert group_delay[0] + design.shift(delay) == pytest.approx(delay, abs=1e-9)


@pytest.mark.parametrize("order", [1, 3, 8, 60])
def test_a_rounded_thiran_is_still_stable(order):
    for bits in range(2, 10):
        for delay in (0.5, 0.8, 1.49):
            _, denominator = Thiran(order=order, bits=bits).coefficients(delay)
            assert np.abs(np.roots(denominator)).max() < 1
            assert not np.any(denominator * 2 ** (bits - 1) % 1)


def test_thiran_is_exact_for_a_ramp_once_settled():
    ramp = np.arange(200.0)
    assert_allclose(fractional_delay(ramp, 0.25, Thiran(order=4))[100:190], ramp[100:190] - 0.25)


@pytest.mark.parametrize("design", [Thiran(order=4), Fft(), Fft(cyclic=False)], ids=repr)
@pytest.mark.parametrize("delay", [0.3, -6.5, 11.75, 1e12, -1e300])
@pytest.mark.parametrize("length", [0, 1, 16, 17])
def test_weights_are_what_apply_does_and_respect_the_lookahead(design, delay, length):
    x, outputs = np.random.default_rng(4).normal(size=(2, length)), np.arange(-9, 140)
    weights = sparse.coo_array(design.weights(length, delay, outputs))
    assert_allclose(design.apply(x, delay, range(-9, 140)), x @ weights.toarray().T, atol=1e-13)
    inside = outputs[weights.row] >= 0
    ahead = (weights.col - outputs[weights.row])[inside]
    assert ahead.max(initial=0) <= design.lookahead(length, delay)


def test_the_nyquist_bin_stays_real():
    y = fractional_delay([1, -1, 1, -1], 0.5, Fft())
    assert y.dtype == float
    assert_allclose(y, 0, atol=1e-15)


@pytest.mark.parametrize("length", [8, 63, 64])
@pytest.mark.parametrize("delay", [0.2, 32.5, -3.7, 1000.25])
def test_the_closed_form_is_the_fft(length, delay):
    x = np.random.default_rng(5).normal(size=length)
    taps = WindowedSinc(order=length - 1, window="fft").taps(delay)
    cyclic = sum(tap * np.roll(x, n) for n, tap in enumerate(taps))
    assert_allclose(fractional_delay(x, delay, Fft()), cyclic, rtol=0, atol=1e-12)


def test_the_fft_window_is_the_papers():
    t = np.arange(64) - 32.5
    expected = np.sinc(t) * np.cos(np.pi * t / 64) / np.sinc(t / 64)
    assert_allclose(WindowedSinc(order=63, window="fft").taps(32.5), expected, atol=1e-15)


@pytest.mark.parametrize("length", [15, 16])
def test_the_cyclic_fft_is_exact_for_a_periodic_signal(length):
    def tones(time):
        return np.exp(2j * np.pi * 7 * time / length) + np.exp(-2j * np.pi * 3 * time / length)

    time = np.arange(length)
    assert_allclose(fractional_delay(tones(time), 2.3, Fft()), tones(time - 2.3), atol=1e-13)


def test_the_padded_fft_wraps_nothing():
    x, time = np.random.default_rng(6).normal(size=50), np.arange(50)
    expected = np.sinc(time[:, None] - time - 20.4) @ x
    assert_allclose(fractional_delay(x, 20.4, Fft(cyclic=False)), expected, atol=1e-13)


def test_costs():
    assert Thiran(order=4).multiplies(100, 90) == 400
    assert Thiran(order=4).lookahead(100, 0.25) == 4
    assert Fft().multiplies(64, 64) == 2 * 32 * 6 + 64
