"""Separating the echoes of many antennas, beside the echoes that made the pilot."""

import numpy as np
import pytest

from ccfd_sim.cancellers.estimation import joint_paths

ANTENNAS, SAMPLES, SEARCH = 6, 1500, (0.0, 20.0)


def separation_error_db(noise):
    """Return how much of the other antennas' echoes is left beside each one's own."""
    random = np.random.default_rng(3)
    frequency = np.fft.fftfreq(SAMPLES)
    spectra = random.normal(size=(ANTENNAS, 2 * SAMPLES)).view(complex) * (abs(frequency) < 0.2)
    delays, gains = random.uniform(3, 15, (ANTENNAS, 1)), np.exp(1j * np.arange(ANTENNAS))[:, None]
    echoes = gains * np.fft.ifft(spectra * np.exp(-2j * np.pi * frequency * delays))
    heard = noise * np.std(echoes) * random.normal(size=2 * SAMPLES).view(complex)
    _, separated = joint_paths.separate_echoes(np.fft.ifft(spectra), echoes.sum(0) + heard, SEARCH)
    wanted = (echoes + heard)[:, joint_paths.joint_lags(SEARCH)[-1] :][:, : separated.shape[1]]
    return 20 * np.log10(np.std(separated - wanted) / np.std(echoes))


@pytest.mark.parametrize(("noise", "most_db"), [(0, -140), (2e-3, -55), (0.1, -22)])
def test_a_fit_of_many_weights_is_as_good_as_one_by_qr(noise, most_db, monkeypatch):
    assert ANTENNAS * len(joint_paths.joint_lags(SEARCH)) > joint_paths._MANY_WEIGHTS
    error_db = separation_error_db(noise)
    monkeypatch.setattr(joint_paths, "_MANY_WEIGHTS", np.inf)
    assert error_db < most_db
    assert error_db == pytest.approx(separation_error_db(noise), abs=0.1)


def test_a_pilot_75_db_over_its_noise_loses_nothing_without_qr(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(joint_paths, "fit", None)
        error_db = separation_error_db(3e-4)
    monkeypatch.setattr(joint_paths, "_MANY_WEIGHTS", np.inf)
    assert error_db <= separation_error_db(3e-4)
