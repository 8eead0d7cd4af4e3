"""Complex Gaussian noise with a flat spectrum."""

import math
from functools import cache

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.chunking import chunked, slices
from ccfd_sim.core.fft_length import fast_length
from ccfd_sim.core.shared_work import shared
from ccfd_sim.waveforms.basis import Coefficients
from ccfd_sim.waveforms.pulses import PulseTrain, tapered_sinc
from ccfd_sim.waveforms.random_streams import RandomStreams
from ccfd_sim.waveforms.statistics import BandLimited
from ccfd_sim.waveforms.symbols import Streams, gaussian
from ccfd_sim.waveforms.waveform import Waveform

_NODES = 4  # Gauss–Legendre tones in each FFT bin
_REACH = 24  # of the pulse that interpolates a half-band signal to rounding error
_LONGEST_WINDOW = 512  # the covariance holds this many samples beyond the burst and its echo
_CACHED_VALUES = 2**15  # transformed at once, so that they stay in the processor's cache


class Noise(Waveform):
    """Gaussian noise that is flat up to 1/R of Nyquist and zero beyond.

    It is a sum of tones at the nodes of a quadrature rule, so its covariance is sinc(t/R). FFTs
    give its values every R/2 samples, and a pulse interpolates between those.
    """

    kind = "noise"
    can_shorten = True

    @property
    def drawn_bytes(self) -> float:
        return 2 * _NODES * 16 / self.oversampling  # complex combs, at two values a symbol

    def root_width(self, span: float) -> float:
        return 0.56 * np.pi * self.bandwidth * span + 64

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        pulses = PulseTrain(tapered_sinc, (_REACH, 36), _REACH, spacing=self.oversampling / 2)
        return pulses.basis(samples, delay)

    def draw(self, streams: Streams, bursts: int, reach: float) -> Coefficients:
        span = (self.samples + reach + _LONGEST_WINDOW) / self.oversampling
        bins = fast_length(math.ceil(span) + 2 * _REACH)
        # The values are made a window at a time. As a rule the first holds all that is asked for.
        size = 2 * bins
        origin = -math.ceil((2 * reach + _LONGEST_WINDOW) / self.oversampling) - 2 * _REACH

        @cache
        def window(number: int) -> Array:
            first = origin + number * size

            def compute() -> Array:
                return _sum_of_tones(streams("tones"), bursts, bins, first)

            recurs = isinstance(streams, RandomStreams) and streams.recurs(self.samples)
            return shared(("tones", streams, bursts, bins, first), compute) if recurs else compute()

        def values(indices: range) -> Array:
            number, start = divmod(indices.start - origin, size)
            stop = start + len(indices)
            if stop <= size:
                return window(number)[:, start:stop]
            windows = [window(number + later) for later in range(math.ceil(stop / size))]
            return np.hstack(windows)[:, start:stop]

        return values

    def stream_covariance_factor(self, samples: Array, delay: Array) -> Array:
        stream = BandLimited(self.bandwidth, None, self.samples, "ongoing")
        return stream.covariance_factor(samples, delay)


def _sum_of_tones(stream: np.random.Generator, bursts: int, bins: int, first: int) -> Array:
    """Draw the tones, and return their sum at 2·bins indices from `first` on, for each burst."""
    size = 2 * bins
    values = np.zeros((bursts, size), complex)
    wrap = first % size  # the FFT gives index k in column k modulo its size
    for some in slices(bursts, _CACHED_VALUES // (_NODES * size)):
        tones = gaussian(stream, len(values[some]), _NODES, bins)
        for group in chunked(range(_NODES), _CACHED_VALUES // size):  # singly, if they are long
            turns = _turns(group, first, bins)
            combs = np.fft.ifft(tones[:, group.start : group.stop], size, norm="forward")
            combs *= turns
            total = combs.sum(axis=1)
            values[some, : size - wrap] += total[:, wrap:]
            values[some, size - wrap :] += total[:, :wrap]
            del turns, combs, total
    return values


@sized_cache(16, lambda turns: turns.nbytes)
def _turns(group: range, first: int, bins: int) -> Array:
    """Return the factors that weight a group of combs, and move each to its node within a bin.

    They also move it down by half the band. Column m is for the index k = m modulo 2·bins.
    """
    rule = np.polynomial.legendre.leggauss(_NODES)
    nodes, weights = (column[group.start : group.stop] for column in rule)
    k = np.roll(np.arange(first, first + 2 * bins), first)
    turns = np.exp(1j * np.pi * np.outer(nodes + 1, k) / (2 * bins))
    turns *= np.array([1, -1j, -1, 1j])[k % 4]
    return turns * np.sqrt(weights / (2 * bins))[:, None]
