import numpy as np
import pytest

from ccfd_sim.cancellers.estimation.path_estimation import estimate_paths

FREQUENCY = np.fft.fftfreq(4096)
CHANNELS = [[0.3], [5.5, 7.2, 11.8], [3.3, 4.1, 6.7]]


class Radio:
    """A periodic signal, whose delays are exact in the frequency domain."""

    def __init__(self, seed, oversampling, delays, snr_db=60, pilot=1024):
        random = np.random.default_rng(seed)
        band = abs(FREQUENCY) <= 0.5 / oversampling
        self.spectrum = random.normal(size=(4096, 2)) @ [1, 1j] * band
        levels = random.permutation(np.linspace(0, -30, len(delays)))
        self.gains = 1e-4 * 10 ** (levels / 20) * np.exp(2j * np.pi * random.random(len(delays)))
        self.si = self.echo(delays, self.gains)
        self.noise = self.si.var() / 10 ** (snr_db / 10)
        noise = random.normal(scale=np.sqrt(self.noise / 2), size=(pilot, 2)) @ [1, 1j]
        self.pilot = self.echo([0], [1])[:pilot], self.si[:pilot] + noise

    def echo(self, delays, gains):
        return np.fft.ifft(
            self.spectrum * (np.exp(-2j * np.pi * np.outer(FREQUENCY, delays)) @ gains)
        )

    def left(self, count, **options):
        return np.var(self.echo(*estimate_paths(*self.pilot, count, **options)) - self.si)


@pytest.mark.parametrize("oversampling", [1.25, 4, 8])
@pytest.mark.parametrize("delays", CHANNELS)
def test_the_residual_is_what_three_real_numbers_a_path_must_cost(oversampling, delays):
    radios = [Radio(seed, oversampling, delays) for seed in range(12)]
    shares = [radio.left(len(delays)) / radio.noise for radio in radios]
    assert 0.5 < np.mean(shares) / (1.5 * len(delays) / 1024) < 2
    assert max(shares) < 0.03


@pytest.mark.parametrize("oversampling", [1.25, 4, 8])
@pytest.mark.parametrize("delays", [*CHANNELS, [-40.2, 2.2, 30.6]])
def test_without_noise_the_paths_are_exact(oversampling, delays):
    radio = Radio(1, oversampling, delays, snr_db=300)
    found, gains = estimate_paths(*radio.pilot, len(delays))
    np.testing.assert_allclose(found, delays, atol=1e-3)
    assert np.var(radio.echo(found, gains) - radio.si) < 1e-12 * radio.si.var()


@pytest.mark.parametrize("delays", CHANNELS)
def test_the_count_can_be_chosen(delays):
    found, _ = estimate_paths(*Radio(2, 2, delays).pilot, None)
    np.testing.assert_allclose(found, delays, atol=0.05)


def test_the_pilots_head_and_tail_are_left_out():
    radio = Radio(3, 4, CHANNELS[1])
    radio.pilot[1][:20] = radio.pilot[1][-5:] = 0
    assert radio.left(3) < 0.03 * radio.noise


def test_spare_paths_do_no_harm():
    radio = Radio(4, 4, [5.5])
    found, gains = estimate_paths(*radio.pilot, 3)
    assert np.var(radio.echo(found, gains) - radio.si) < 0.03 * radio.noise
    assert abs(gains).max() < 2 * abs(radio.gains).max()


def test_bounds_hold():
    found, _ = estimate_paths(*Radio(5, 2, [5.5]).pilot, 2, delays=(6, 9))
    assert 6 <= found.min() <= found.max() <= 9


def test_a_short_pilot_works_or_is_refused():
    radio = Radio(6, 2, CHANNELS[1], pilot=128)
    assert radio.left(3) < 0.3 * radio.noise
    with pytest.raises(ValueError, match=r"30 samples is too short.*at least \d+"):
        Radio(6, 2, [5.5], pilot=30).left(1)


def test_silence():
    x, y = Radio(7, 2, [1]).pilot
    assert not estimate_paths(x, 0 * y, 2)[1].any()
    with pytest.raises(ValueError, match="silent"):
        estimate_paths(0 * x, y, 1)


def test_many_close_paths_are_resolved_on_a_clean_pilot():
    # A first guess that holds only half the digits leaves about 10 dB more.
    delays = (np.random.default_rng(100 + seed).uniform(2, 14, 8) for seed in range(12))
    radios = [Radio(seed, 2, own, snr_db=300) for seed, own in enumerate(delays)]
    left = [radio.left(8, delays=(-1, 22)) / radio.si.var() for radio in radios]
    assert np.mean(10 * np.log10(left)) < -140
