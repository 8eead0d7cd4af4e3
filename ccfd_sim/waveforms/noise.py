"""Complex Gaussian noise with a flat spectrum."""

import math

import numpy as np
from scipy import fft, special

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.waveforms.pulses import PulseTrain, tapered_sinc
from ccfd_sim.waveforms.statistics import BandLimited
from ccfd_sim.waveforms.symbols import Streams, gaussian
from ccfd_sim.waveforms.synthesis import Coefficients
from ccfd_sim.waveforms.waveform import Waveform

_NODES = 4  # Gauss–Legendre tones in each FFT bin
_REACH = 24  # of the pulse that interpolates a half-band signal to rounding error
_LONGEST_WINDOW = 512  # the covariance holds this many samples beyond the burst and its echo

_GAUSS_RULE = special.roots_legendre(_NODES)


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
        bins = fft.next_fast_len(math.ceil(span) + 2 * _REACH)
        _, weights = _GAUSS_RULE
        tones = gaussian(streams("tones"), bursts, _NODES, bins)
        tones *= np.sqrt(weights / (2 * bins))[:, None]
        combs = fft.ifft(tones, 2 * bins, norm="forward")

        def values(indices: range) -> Array:
            wrapped = combs.take(np.arange(indices.start, indices.stop), axis=-1, mode="wrap")
            wrapped *= _turns(indices, bins)
            return wrapped.sum(axis=1)

        return values

    def stream_covariance_factor(self, samples: Array, delay: Array) -> Array:
        stream = BandLimited(self.bandwidth, None, self.samples, "ongoing")
        return stream.covariance_factor(samples, delay)


@sized_cache(4, lambda turns: turns.nbytes)
def _turns(indices: range, bins: int) -> Array:
    """Return the phasors that move each comb up to its node in a bin, and down by half the band."""
    nodes, _ = _GAUSS_RULE
    k = np.arange(indices.start, indices.stop)
    turns = np.exp(1j * np.pi * np.outer(nodes + 1, k) / (2 * bins))
    return turns * np.array([1, -1j, -1, 1j])[k % 4]
