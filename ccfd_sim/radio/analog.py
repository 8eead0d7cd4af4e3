"""The analog canceller, which subtracts delayed copies of the amplifier's output."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache, where_hashable
from ccfd_sim.core.chunking import spread
from ccfd_sim.core.clock import Timed
from ccfd_sim.core.decibels import to_gain, to_power
from ccfd_sim.core.energy import energy, row_energy
from ccfd_sim.radio.channels.channel import Delay, Seconds
from ccfd_sim.radio.paths import Paths, PathState, by_antenna_pair
from ccfd_sim.waveforms.waveform import Waveform

MAX_TAPS = 16

_GAIN_ERROR_DB, _PHASE_ERROR_DEG = 0.1, 1.0
_AVERAGED_TIMES = 16  # over one period of the waveform, at which its power is taken


class Analog(Timed):
    """A few taps at fixed delays, tuned once by least squares over the band, and slightly off."""

    cancellation_db: float | None = Field(None, gt=0, le=120)
    """Its depth, in place of the tap errors. The taps are then off by just as much as leaves that,
    equally in gain and in phase, and they are placed on the strongest paths unless `delays` are
    given."""
    delays: tuple[Delay, ...] | None = Field(None, min_length=1, max_length=MAX_TAPS)
    """The taps' delays in samples."""
    delays_s: tuple[Seconds, ...] | None = Field(None, min_length=1, max_length=MAX_TAPS)
    """The same in seconds."""
    gain_error_db: float | None = Field(None, ge=-20, le=20)
    """How far each tap's gain is off, 0.1 if left out. The sign alternates from tap to tap."""
    phase_error_deg: float | None = Field(None, ge=-180, le=180)
    """How far each tap's phase is off, 1 if left out. The sign alternates likewise."""

    @model_validator(mode="before")
    @classmethod
    def _usual_errors(cls, table: object) -> object:
        if not isinstance(table, dict) or table.get("cancellation_db") is not None:
            return table
        return {"gain_error_db": _GAIN_ERROR_DB, "phase_error_deg": _PHASE_ERROR_DEG} | table

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        has_errors = self.gain_error_db is not None or self.phase_error_deg is not None
        if self.cancellation_db is not None and has_errors:
            raise ValueError("give cancellation_db or the taps' errors, not both")
        if self.cancellation_db is None and self.delays is None and self.delays_s is None:
            raise ValueError(
                "give its cancellation_db, or the taps' delays (samples) or delays_s (seconds)"
            )
        return self

    def later(self, samples: int) -> Self:
        """Return the canceller for a channel that is delayed by so many samples."""
        if not (self.delays and samples):
            return self
        return self.replace(delays=[delay + samples for delay in self.delays])

    def taps(self, paths: Paths, waveform: Waveform) -> Paths:
        """Return the taps as further paths, of opposite sign, between each two antennas."""
        taps = []
        for pair, own in by_antenna_pair(paths).items():
            if self.cancellation_db is None:
                delays, weights = self._with_given_errors(own, waveform.bandwidth)
            else:
                delays, weights = self._to_depth(own, waveform, to_power(-self.cancellation_db))
            for delay, weight in zip(delays.tolist(), weights.tolist(), strict=True):
                taps.append(PathState(delay, -weight, tx=pair.tx, rx=pair.rx))
        return tuple(taps)

    def _with_given_errors(self, paths: Paths, bandwidth: float) -> tuple[Array, Array]:
        taps = np.array(self.delays)
        delays, gains = np.array([p.delay for p in paths]), np.array([p.gain for p in paths])
        among = np.sinc(bandwidth * (taps[:, None] - taps))
        wanted = np.sinc(bandwidth * (taps[:, None] - delays)) @ gains
        sign = (-1) ** np.arange(len(taps))
        errors = to_gain(sign * (self.gain_error_db or 0.0), sign * (self.phase_error_deg or 0.0))
        return taps, np.linalg.lstsq(among, wanted)[0] * errors

    def _to_depth(self, paths: Paths, waveform: Waveform, share: float) -> tuple[Array, Array]:
        """Return taps that leave this share of the power, or as little more as they can."""
        delays = np.array([path.delay for path in paths])
        candidates = np.unique(delays) if self.delays is None else np.array(self.delays)
        signals = _delayed_signals(waveform, (*candidates.tolist(), *delays.tolist()))
        offered, leak = signals[: len(candidates)], signals[len(candidates) :]
        echo = np.array([path.gain for path in paths]) @ leak
        allowed = share * energy(echo)
        used = list(range(len(candidates))) if self.delays else _fewest_taps(offered, echo, allowed)
        weights = np.linalg.lstsq(offered[used].T, echo)[0]
        cancelled = weights @ offered[used]
        # What perfect taps leave is orthogonal to what an error in all of them adds.
        spare = max(allowed - energy(echo - cancelled), 0.0)
        error = math.sqrt(spare / (energy(cancelled) or 1.0))
        return candidates[used], weights * (1 - error * to_gain(0.0, phase_deg=45))


def mean_power(waveform: Waveform, paths: Paths) -> float:
    """Return the power that the paths deliver of the waveform's stream, summed over antennas."""
    total = 0.0
    for own in by_antenna_pair(paths).values():
        signals = _delayed_signals(waveform, tuple(path.delay for path in own))
        total += energy(np.array([path.gain for path in own]) @ signals)
    return total


# Each step of the causes, and each point of a sweep, builds the radio and tunes its taps again.
@where_hashable(sized_cache(16, lambda signals: signals.nbytes))
def _delayed_signals(waveform: Waveform, delays: tuple[float, ...]) -> Array:
    """Return a row for each delay, whose inner products are the delayed streams' covariances."""
    stream = waveform.replace(edges="ongoing")
    period = stream.period or stream.samples
    start = math.ceil(max(delays) + stream.settling) if stream.period else 0
    rows = [
        stream.covariance_factor(np.full(len(delays), start + time), np.array(delays))
        for time in spread(range(period), _AVERAGED_TIMES)
    ]
    return np.hstack(rows).astype(complex) / math.sqrt(len(rows))


def _fewest_taps(offered: Array, echo: Array, allowed: float) -> list[int]:
    """Choose rows of `offered`, always the one that removes most, until `allowed` is reached."""
    chosen: list[int] = []
    floor = 1e-9 * row_energy(offered).max()  # below this, a tap is as good as one already chosen
    while energy(echo) > allowed and len(chosen) < min(MAX_TAPS, len(offered)):
        best = int(np.argmax(np.abs(offered.conj() @ echo) ** 2 / (row_energy(offered) + floor)))
        if best in chosen:
            break
        chosen.append(best)
        direction = offered[best] / math.sqrt(energy(offered[best]))
        echo = echo - np.vdot(direction, echo) * direction
        offered = offered - np.outer(offered @ direction.conj(), direction)
    return sorted(chosen)
