"""A receiver's sample clock that runs at another rate than the transmitter's."""

import math

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.lagrange import Lagrange
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.signal import Signal
from ccfd_sim.waveforms.waveform import Waveform

_INTERPOLATOR = Lagrange(order=9)  # on the fine grid its error is 100 dB below the clock's effect
# A slip of this many symbols leaves nothing of the echo in its place, and more changes nothing.
_FARTHEST_SLIP = 32
_RESAMPLED_POINTS = 2**16  # at a time, since each takes ten taps


class ClockOffset(Impairment):
    """Sample l is taken at the time l/(1 + ppm·10⁻⁶) after the clocks last lined up.

    They line up as each burst starts. If the clock runs `free`, they do so only on a pilot, where
    the receiver finds its timing anew, or without pilots at time 0.
    """

    label = "clock offset"
    position = "clock"

    ppm: float
    free: bool = False

    @property
    def depends_on_time(self) -> bool:
        return self.free

    def reach(self, samples: int, waveform: Waveform) -> int:
        return math.ceil(abs(self._skew) * samples + self._farthest(waveform)) + _INTERPOLATOR.order

    def apply(self, signal: Signal) -> Signal:
        transmission, grid = signal.transmission, signal.grid
        farthest = self._farthest(transmission.waveform)
        slips = np.clip(self._skew * transmission.since_pilot, -farthest, farthest)
        drift = self._skew * grid.times

        def resampled(values: Array) -> Array:
            if not self.free:
                return _delayed(values, grid.factor * drift)
            bursts = zip(values, slips, strict=True)
            return np.array(
                [_delayed(burst, grid.factor * (slip + drift)) for burst, slip in bursts]
            )

        return signal.map(resampled)

    @property
    def _skew(self) -> float:
        """The delay that each sample adds."""
        return self.ppm / (1e6 + self.ppm)

    def _farthest(self, waveform: Waveform) -> float:
        return _FARTHEST_SLIP * waveform.oversampling if self.free else 0.0


def _delayed(values: Array, delays: Array) -> Array:
    """Delay each point along the last axis by its own amount, circularly."""
    result = np.zeros(values.shape, complex)
    for start in range(0, len(delays), _RESAMPLED_POINTS):
        part = slice(start, start + _RESAMPLED_POINTS)
        shift = np.floor(delays[part]).astype(int) - _INTERPOLATOR.order // 2
        newest = np.arange(len(delays))[part] - shift
        for lag, taps in enumerate(_INTERPOLATOR.taps(delays[part] - shift).T):
            result[..., part] += taps * values.take(newest - lag, axis=-1, mode="wrap")
    return result
