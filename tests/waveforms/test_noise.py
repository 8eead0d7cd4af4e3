import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

from ccfd_sim.waveforms import noise
from ccfd_sim.waveforms.symbols import gaussian


@pytest.mark.parametrize("indices", [range(-30, 90), range(-2000, -1900), range(200, 1800)])
@pytest.mark.parametrize("at_once", [1, 2**14])
def test_the_values_are_one_sum_of_tones_however_far_from_the_burst(indices, at_once, monkeypatch):
    monkeypatch.setattr(noise, "_CACHED_VALUES", at_once)

    def streams(what):
        return np.random.default_rng(4)

    bursts, bins = 30, 192  # 12 + (16 + 512)/4 + 48, which is a quick length for the FFT
    drawn = noise.Noise(oversampling=4, symbols=12).draw(streams, bursts, 16)
    nodes, weights = leggauss(4)
    tones = gaussian(streams("tones"), bursts, 4, bins) * np.sqrt(weights / (2 * bins))[:, None]
    frequencies = (np.arange(bins) + (nodes[:, None] + 1) / 2) / (2 * bins) - 1 / 4
    phasors = np.exp(2j * np.pi * np.outer(frequencies, indices))
    np.testing.assert_allclose(drawn(indices), tones.reshape(bursts, -1) @ phasors, atol=1e-10)
