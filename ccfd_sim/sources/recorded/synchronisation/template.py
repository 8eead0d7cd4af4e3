"""A small model of the echo, to compare the received signal with.

It is a FIR on the reference, on its conjugate and on three compressed copies of it, for each
transmit antenna. It serves synchronisation alone: no canceller is given its weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.sources.recorded.synchronisation.pair import Lock, Pair, indices
from ccfd_sim.sources.recorded.synchronisation.resampling import SLOPE_REACH, resampled, slope

REACH = 40
"""The samples that the template reads on either side of the strongest echo, without far ones."""

_RIDGE = 0.02  # of the floor; it keeps the taps small outside the signal's band
_MAX_RIDGE = 1e-3
_KNEE = 3  # the compressed copies level off at this many times the mean power, so peaks are safe
_FULL_SIZE_SAMPLES = 1536  # with fewer samples to fit, the template has fewer taps
_FULL_SIZE_SENDERS = 3  # and likewise with more transmit antennas than this
_TURNING = 3e-6  # cycles per sample, which turn the carrier by 2° in 2,000 samples
# The taps before and after the strongest echo in a full-size template. Echoes mostly come after it.
_LINEAR_BEFORE, _DISTORTED_BEFORE, _DISTORTED_AFTER = 20, 3, 6
_CORE = 4  # linear taps on either side that even the smallest template has
_SIGNALS = 5  # for each transmit antenna
# The taps on each side of a far echo: on the reference, and on its first compressed copy.
_FAR_SPREAD = {0: 10, 2: 2}


@dataclass(frozen=True, eq=False)
class Template:
    """The lags and fitted weights of the model, for one pair of recordings."""

    pair: Pair
    tx_power: float
    lags: tuple[Sequence[int], ...]
    """The taps on each of the signals."""
    weights: Array
    """For those taps in turn, and last for the transmitter's carrier leak."""
    echo_power: float = 0.0
    residual_power: float = 0.0
    """What it leaves where it was fitted: noise, and the distortion that it cannot follow."""

    @classmethod
    def blank(cls, pair: Pair, tx_power: float, samples: int) -> "Template":
        """Return a template without weights, of a size that so many samples can fit."""
        senders = pair.senders.channels
        share = min(samples / _FULL_SIZE_SAMPLES / max(senders / _FULL_SIZE_SENDERS, 1), 1)
        linear = range(
            -round(_LINEAR_BEFORE * share) - _CORE, round((REACH - _CORE) * share) + _CORE
        )
        distorted = range(-round(_DISTORTED_BEFORE * share), round(_DISTORTED_AFTER * share) + 1)
        return cls(pair, tx_power, (linear, *[distorted] * (_SIGNALS - 1)) * senders, np.zeros(0))

    def with_echo(self, lag: int) -> "Template":
        """Return a template without weights, which has taps around one more echo."""
        lags = list(self.lags)
        for signal, own in enumerate(self.lags):
            if spread := _FAR_SPREAD.get(signal % _SIGNALS):
                lags[signal] = sorted({*own, *range(lag - spread, lag + spread + 1)})
        return replace(self, lags=tuple(lags), weights=np.zeros(0))

    @property
    def size(self) -> int:
        return sum(map(len, self.lags)) + 1

    @cached_property
    def reach(self) -> int:
        """The samples that it reads on either side of the strongest echo."""
        return max(REACH, -self.lags[0][0], self.lags[0][-1])

    @property
    def floor(self) -> float:
        """The residual power over the echo's."""
        return self.residual_power / self.echo_power

    def regressors(self, rows: range, lock: Lock) -> Array:
        """Return the matrix (rows, weights) that gives the echo at these received samples."""
        count = len(rows)
        first = lock.tx_time(rows.start - self.reach)
        signals = resampled(self._signals, first, 1 - lock.clock, count + 2 * self.reach)
        columns = [
            signal[self.reach - lag :][:count]
            for signal, lags in zip(signals, self.lags, strict=True)
            for lag in lags
        ]
        # Unless the carrier turns, a leak cannot be told from the receiver's DC offset.
        leak = np.full(count, float(abs(lock.carrier) > _TURNING))
        return (np.array([*columns, leak]) * lock.factor(indices(rows))).T

    def echo(self, rows: range, lock: Lock) -> tuple[Array, Array]:
        """Return the echo at these received samples, and its derivative with respect to delay."""
        first = lock.tx_time(rows.start - SLOPE_REACH)
        wide = resampled(self.output, first, 1 - lock.clock, len(rows) + 2 * SLOPE_REACH)
        factor = lock.factor(indices(rows))
        return wide[SLOPE_REACH:-SLOPE_REACH] * factor, -slope(wide) * factor

    def output(self, start: int, stop: int) -> Array:
        """Return the echo on the transmit recording's time axis."""
        from scipy import fft

        signals = self._signals(start - self.reach, stop + self.reach)
        size = fft.next_fast_len(signals.shape[-1])
        taps, first = np.zeros((len(signals), 2 * self.reach + 1), complex), 0
        for row, lags in zip(taps, self.lags, strict=True):
            row[self.reach + np.array(lags)] = self.weights[first : first + len(lags)]
            first += len(lags)
        spectrum = (fft.fft(signals, size) * fft.fft(taps, size)).sum(axis=0)
        return fft.ifft(spectrum)[2 * self.reach :][: stop - start] + self.weights[-1]

    def strongest_lag(self, rows: range, lock: Lock) -> int:
        """Return the lag, from the lock's delay, at which the echo is most like the reference."""
        start = round(lock.tx_time(rows.start))
        sent = self.pair.sent(start - self.reach, start + len(rows) + self.reach)
        match = np.abs(np.correlate(sent - sent.mean(), self.output(start, start + len(rows))))
        return self.reach - int(np.argmax(match))

    def with_weights(self, weights: Array) -> "Template":
        return replace(self, weights=weights[: self.size])

    def _signals(self, start: int, stop: int) -> Array:
        x = self.pair.sent_by_all(start, stop)
        power = x.real**2 + x.imag**2
        compression = power / (power + _KNEE * self.tx_power)
        once = x * compression
        twice = once * compression
        signals = np.stack([x, x.conj(), once, twice, twice * compression], axis=1)
        return signals.reshape(len(x) * _SIGNALS, -1)


class Projection:
    """Least squares on one matrix (rows, weights), for several targets.

    `floor` is the residual that is expected, over the target's power. It sets the regularisation.
    """

    def __init__(self, matrix: Array, floor: float) -> None:
        from scipy.linalg import cho_factor, cho_solve

        self.matrix, self._adjoint = matrix, matrix.conj().T
        gram = self._adjoint @ matrix
        energies = gram.diagonal().real
        ridge = np.diag(np.where(energies > 0, min(_RIDGE * floor, _MAX_RIDGE) * energies, 1))
        self._solve = partial(cho_solve, cho_factor(gram + ridge))

    def weights(self, target: Array) -> Array:
        return self._solve(self._adjoint @ target)

    def residual(self, target: Array) -> Array:
        return target - self.matrix @ self.weights(target)

    def steps(self, target: Array, directions: list[Array]) -> tuple[Array, Array]:
        """Return the real multiples of the directions that best add to the fit (Gauss–Newton).

        The second array holds the energy of each step, without the part that the matrix can fit.
        """
        free = self.residual(np.array(directions).T)
        gram = (free.conj().T @ free).real
        scale = np.sqrt(gram.diagonal()) + np.finfo(float).tiny ** 0.25
        projected = (free.conj().T @ self.residual(target)).real / scale
        steps = np.linalg.lstsq(gram / np.outer(scale, scale), projected, rcond=1e-6)[0]
        return steps / scale, steps**2
