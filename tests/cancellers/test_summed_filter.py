import numpy as np
import pytest

from ccfd_sim.cancellers.guard import UNGUARDED, Guard
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.path_layout import Designs
from ccfd_sim.cancellers.summed_filter import apply_summed
from ccfd_sim.filters import Lagrange, LeastSquares
from ccfd_sim.radio.filters import Butterworth
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.statistics import BandLimited

FITTED = LeastSquares(order=9, bandwidth=0.4, noise_db=-70)
ENDS = [None, Lagrange(order=3), FITTED, Matched(order=5, noise_db=-70)]


@pytest.mark.parametrize("seed", range(24))
def test_the_sum_gives_what_the_paths_give_one_by_one(seed):
    random = np.random.default_rng(seed)
    length, paths = int(random.choice([12, 70, 300])), 5
    design = [Lagrange(order=7), FITTED][random.integers(2)]
    designs = Designs(design, *(ENDS[index] for index in random.integers(len(ENDS), size=2)))
    ends = tuple(end for end in ("head", "tail") if getattr(designs, end))
    filter = PathFilter(
        designs,
        BandLimited(0.4, None, length, str(random.choice(["ongoing", "gated"]))),
        delays=tuple(random.uniform(0, 25, paths).tolist()),
        gains=tuple((random.normal(size=paths) + 1j * random.normal(size=paths)).tolist()),
        filtering=Butterworth(order=3, cutoff=0.6).filtering(None)
        if seed % 3 == 0
        else Filtering(),
        guard=Guard(ends) if seed % 2 else UNGUARDED,
    )
    outputs = range(int(random.integers(5)), length + 30)
    for own, window in [(filter, range(length)), (filter.mid_stream, None)]:
        window = window or own.window(outputs)
        x = random.normal(size=(3, len(window), 2)).view(complex)[..., 0]
        expected = own.apply(x, window.start, outputs)
        summed = apply_summed(own, x, window.start, outputs, [3])
        assert np.abs(summed - expected).max() < 1e-10 * np.abs(expected).max()


@pytest.mark.parametrize("seed", range(12))
def test_a_matched_filters_one_matrix_gives_what_its_paths_give_one_by_one(seed):
    random = np.random.default_rng(seed)
    length, paths = int(random.choice([12, 70, 300])), 4
    ends = (ENDS[index] for index in random.integers(len(ENDS), size=2))
    designs = Designs(Matched(order=7, noise_db=-70, bits=[None, 12][seed % 2]), *ends)
    filter = PathFilter(
        designs,
        BandLimited(0.4, None, length, str(random.choice(["ongoing", "gated"]))),
        delays=tuple(random.uniform(0, 25, paths).tolist()),
        gains=tuple((random.normal(size=paths) + 1j * random.normal(size=paths)).tolist()),
        guard=Guard(("head",)) if designs.head is FITTED else UNGUARDED,
    )
    x, outputs = random.normal(size=(3, length, 2)).view(complex)[..., 0], range(2, length + 30)
    expected = filter.apply(x, 0, outputs, phasor=lambda path: 1.0)
    assert np.abs(filter.apply(x, 0, outputs) - expected).max() < 1e-10 * np.abs(expected).max()
