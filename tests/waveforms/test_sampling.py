import numpy as np
import pytest

from ccfd_sim.waveforms.filtering import Branch
from ccfd_sim.waveforms.sampling import sampling


def signal(times):
    return np.exp(1j * np.outer(times, [0.3, -1.1])) + np.sin(times)[:, None]


@pytest.mark.parametrize("seed", range(20))
def test_the_matrix_gives_what_each_branch_gives_tap_by_tap(seed):
    random = np.random.default_rng(seed)
    longest, unit = random.choice([2, 30]), [1, 1j][seed % 2]

    def branch():
        delay = random.integers(-40, 40) + random.choice([0, 0.25, random.random()])
        taps = unit * random.normal(size=random.integers(1, longest))
        return Branch(float(delay), int(random.integers(-5, 5)), taps)

    responses = [[branch() for _ in range(random.integers(1, 12))] for _ in range(1 + seed % 3)]
    outputs = np.arange(random.choice([1, 5, 64])) * random.choice([1, 1, 3]) - 7
    expected = [
        sum(
            tap * signal(outputs - first - lag - delay)
            for delay, first, taps in branches
            for lag, tap in enumerate(taps)
        )
        for branches in responses
    ]
    found = sampling(outputs, responses)
    assert len(set(zip(found.samples, found.delays, strict=True))) == len(found.samples)
    filtered = found.matrix @ signal(found.samples - found.delays)
    np.testing.assert_allclose(filtered, np.concatenate(expected), atol=1e-11)
