from dataclasses import replace

import numpy as np
import pytest

from ccfd_sim.cancellers.canceller import Context, Observation
from ccfd_sim.cancellers.csi import Estimated
from ccfd_sim.cancellers.estimate_groups import group_estimates
from ccfd_sim.cancellers.filter_canceller import FilterCanceller
from ccfd_sim.cancellers.guard import UNGUARDED, Guard
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.path_layout import Designs
from ccfd_sim.filters import Lagrange, LeastSquares, Thiran
from ccfd_sim.radio.filters import Butterworth
from ccfd_sim.radio.paths import AntennaPair, PathState
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.statistics import BandLimited

FITTED = LeastSquares(order=9, bandwidth=0.4, noise_db=-70)
ENDS = [None, Lagrange(order=3), FITTED, Matched(order=5, noise_db=-70)]
TRUE_DELAYS = 4.0, 5.5, 9.2  # an estimate falls on either side of a whole or a half sample
TOLD = tuple(PathState(delay, 1.0) for delay in TRUE_DELAYS)


def noisy_estimates(random, count, spread):
    """One estimate for each burst, in runs of up to three. Some lack the last path."""
    estimates = []
    for _ in range(count):
        delays = (TRUE_DELAYS + spread * random.normal(size=3)).tolist()
        gains = (random.normal(size=3) + 1j * random.normal(size=3)).tolist()
        paths = tuple(map(PathState, delays, gains))[: random.choice([2, 3, 3])]
        estimates += [paths] * random.integers(1, 4)
    return tuple(estimates)


@pytest.mark.parametrize("seed", range(32))
def test_each_burst_gets_the_filter_of_its_own_estimate(seed):
    random = np.random.default_rng(seed)
    designs = Designs([Lagrange(order=7), FITTED][seed // 16], ENDS[seed % 4], ENDS[seed // 4 % 4])
    if seed == 0:
        designs = Designs(Thiran(order=3))
    ends = tuple(end for end in ("head", "tail") if getattr(designs, end))
    guard = Guard(ends, 1e-5) if random.integers(2) else UNGUARDED
    filtering = Butterworth(order=3, cutoff=0.6).filtering(None) if seed % 5 == 1 else Filtering()
    length = int(random.choice([12, 70]))
    waveform = BandLimited(0.4, None, length, str(random.choice(["ongoing", "gated"])))
    context = Context((TOLD,), (0, 12), filtering, bandwidth=0.4)
    estimates = noisy_estimates(random, 10, random.choice([0.02, 0.3]))
    x = random.normal(size=(len(estimates), 1, length, 2)).view(complex)[..., 0]
    outputs = range(2, length + 12)

    canceller = FilterCanceller(designs, Estimated(), context, guard)
    canceller.estimate = estimates[-1]
    found = canceller.reconstruct(Observation(waveform, x, outputs, estimates=estimates))

    told = PathFilter(designs, waveform, (), (), 0, TRUE_DELAYS, filtering, guard=guard)
    for burst, paths in enumerate(estimates):
        delays, gains, *_ = zip(*paths, strict=True)
        expected = replace(told, delays=delays, gains=gains).apply(x[burst], 0, outputs)
        assert np.abs(found[burst] - expected).max() < 1e-9 * np.abs(expected).max()


def test_estimates_are_parted_only_by_the_half_sample_that_they_fall_in():
    told = PathFilter(Designs(FITTED, FITTED), BandLimited(0.4, None, 50, "ongoing"), (5.5,), (1,))
    estimates = [(PathState(delay, 1.0),) for delay in (5.49, 5.51, 5.51, 5.48, 5.52)]
    groups = group_estimates(estimates, {AntennaPair(0, 0): told}, TOLD, 0.4)
    assert [(group.bursts.tolist(), group.runs) for group in groups] == [
        ([0, 3], [1, 1]),
        ([1, 2, 4], [2, 1]),
    ]
