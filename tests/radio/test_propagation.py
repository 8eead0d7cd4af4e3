import numpy as np
import pytest

from ccfd_sim.radio.oversampled import Oversampled, TimeGrid
from ccfd_sim.radio.paths import PathState
from ccfd_sim.radio.propagation import propagate


@pytest.mark.parametrize("largest_doppler", [1e-9, 1e-5, 3e-3, 0.2])
@pytest.mark.parametrize("antennas", [1, 2])
def test_tones_through_many_moving_paths(largest_doppler, antennas):
    random = np.random.default_rng(antennas)
    grid, starts = TimeGrid(range(-20, 80), 3), np.array([0, 1234, 10**7])
    frequencies = np.array([0.13, -0.71])[:antennas]
    paths = tuple(
        PathState(
            delay=random.uniform(0, 9),
            gain=complex(*random.normal(size=2)),
            doppler=largest_doppler * random.uniform(-0.5, 1) * (index % 5 > 0),
            tx=int(random.integers(antennas)),
            rx=int(random.integers(antennas)),
        )
        for index in range(40)
    )
    expected = np.zeros((len(starts), antennas, len(grid)), complex)
    for path in paths:
        tone = np.exp(2j * np.pi * frequencies[path.tx] * (grid.times - path.delay))
        turning = np.exp(2j * np.pi * path.doppler * (starts[:, None] + grid.times))
        expected[:, path.rx] += path.gain * tone * turning

    tones = np.exp(2j * np.pi * np.outer(frequencies, grid.times)).astype(np.complex64)
    sent = Oversampled(np.tile(tones, (len(starts), 1, 1)))
    heard = propagate(sent, grid, starts, paths, antennas).values()
    np.testing.assert_allclose(heard, expected, rtol=0, atol=1e-5)
