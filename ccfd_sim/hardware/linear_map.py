"""A canceller's whole linear map, measured by feeding it unit impulses.

Nothing here knows how the taps were designed, so every linear FIR canceller is treated alike.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccfd_sim.cancellers.canceller import Canceller, Observation
from ccfd_sim.core.arrays import Array
from ccfd_sim.hardware.limits import NoDatapathError
from ccfd_sim.hardware.rows import Rows, Schedule
from ccfd_sim.waveforms.statistics import BurstStatistics

MAX_REACH = 1024
"""The most samples that an edge may affect. The probe's matrix grows with the square of this."""
MAX_PERIOD = 1024
"""The most steady rows, for taps that follow the waveform's period."""

_MIDDLE = 8  # outputs in mid-burst, beyond two periods, that must show the same taps
_ZERO = 1e-12  # of the largest steady tap: anything smaller is the probe's rounding error
_SAME = 1e-10  # of that tap: rows that differ by less are one row, even in 32-bit words
_LINEAR = 1e-5  # the error allowed in the test of linearity, which passes single precision
# Bursts up to this many times as long as the widest row get rows of their own where they need
# them. That covers every burst on which a head and a tail overlap, unless paths lie far apart.
_SHORT_WIDTHS = 2


@dataclass(frozen=True)
class Framing:
    """The bursts that a circuit is built for. Lengths are in samples."""

    burst: Callable[[int], BurstStatistics]
    """Gives the statistics of a burst of any length."""
    lengths: tuple[int, ...]
    """The lengths that the scenario sends."""
    echo_overhang: int = 0
    """How far the echo goes on after a burst's last sample."""
    overhang: int = 0
    """How far the circuit's output does: as far as the echo if the tail is scored."""
    reference_power: float = 1.0


class LinearMap:
    """The rows of a canceller with its current estimate, for bursts of every length.

    A circuit learns a burst's length only as its last sample arrives. An output's row may
    therefore depend on the length only if that sample is within `lookahead` of the output.
    """

    def __init__(
        self,
        canceller: Canceller,
        framing: Framing,
        reach: int,
        is_matched: bool,
        channel_state: int,
    ) -> None:
        """`reach` bounds how far from either end of a burst the taps can differ from the steady.

        If the canceller `is_matched`, its taps may follow the phase of the waveform.
        """
        if reach > MAX_REACH:
            raise NoDatapathError.because(
                f"its taps and edges span {reach:,} samples, over the datapath's limit of "
                f"{MAX_REACH:,}; use fewer taps, or take the delay that all paths share out of them"
            )
        self._canceller, self._state, self.framing = canceller, channel_state, framing
        self._own_rows: dict[int, Rows | None] = {}
        self._peak = 0.0
        self.rows, self.schedule = self._shared_rows(reach, is_matched)
        """The rows that long bursts share, out to the echo's end."""

    @cached_property
    def circuit_schedule(self) -> Schedule:
        return self.schedule.up_to(self.framing.overhang)

    @cached_property
    def circuit_rows(self) -> Rows:
        """The shared rows that the circuit holds."""
        return self.rows.take(slice(self.circuit_schedule.rows))

    @cached_property
    def lookahead(self) -> int:
        """The samples that must follow an output's own before its row and inputs are known."""
        schedule, lags = self.circuit_schedule, self.circuit_rows.used_lags
        return int(max(-lags.min(initial=0), schedule.tail - schedule.overhang - 1))

    @cached_property
    def short_lengths(self) -> list[int]:
        """The lengths that are given rows of their own if the shared ones do not suit them."""
        head = self.circuit_schedule.head
        # Up to here a burst's end is in sight from its head, whose matched rows may feel it.
        in_sight = head + self.lookahead if head else 0
        lengths = range(1, max(self._longest_overlapping, in_sight) + 1)
        longest = _SHORT_WIDTHS * self.circuit_rows.width
        return [n for n in lengths if n <= longest or n in self.framing.lengths]

    @property
    def inexact_lengths(self) -> list[int]:
        """The lengths that take the shared rows although their two ends overlap."""
        return sorted(set(range(1, self._longest_overlapping + 1)) - set(self.short_lengths))

    @cached_property
    def _longest_overlapping(self) -> int:
        """The longest burst on which one end's rows read past the other end, or meet its rows."""
        steady, head, tail, overhang = self.circuit_schedule
        heads = self.circuit_rows.take(slice(steady, steady + head))
        tails = self.circuit_rows.take(slice(steady + head, None))
        from_start = (np.arange(head)[:, None] - heads.lags)[heads.taps != 0]
        from_end = (tails.lags - np.arange(overhang - tail, overhang)[:, None])[tails.taps != 0]
        meeting = head + tail - overhang - 1 if head and tail else 0
        return int(max(from_start.max(initial=0), from_end.max(initial=0), meeting))

    @cached_property
    def width(self) -> int:
        """The most taps in any row of the circuit."""
        widths = [self.circuit_rows.width]
        for samples in self.short_lengths:
            if samples > widths[0] and (own := self.own_rows(samples)):
                widths.append(own.take(slice(samples + self.framing.overhang)).width)
        return max(widths)

    def rows_for(self, samples: int, outputs: Array) -> tuple[Rows, Array]:
        """Return the rows for a burst of this length, and each output's index into them."""
        if own := self.own_rows(samples):
            return own, outputs
        return self.rows, self.schedule.pick(samples, outputs)

    def own_rows(self, samples: int) -> Rows | None:
        """Return a row for each output of a short burst, or None if it takes the shared rows."""
        if samples not in self._own_rows:
            is_short = samples in self.short_lengths
            self._own_rows[samples] = self._probe_short(samples) if is_short else None
        return self._own_rows[samples]

    def _probe_short(self, samples: int) -> Rows | None:
        matrix, constants = self._probe(samples)
        outputs = np.arange(len(matrix))
        shared = self.rows.take(self.schedule.pick(samples, outputs))
        end_in_sight = outputs >= samples - 1 - self.lookahead
        own = self._differing(matrix, constants, shared) & end_in_sight
        if not own.any():
            return None
        both = Rows.joined([shared, Rows.of_matrix(matrix, constants)])
        return both.take(outputs + own * len(outputs))

    def _shared_rows(self, reach: int, is_matched: bool) -> tuple[Rows, Schedule]:
        """Probe a long burst, and split its rows into steady ones, a head and a tail."""
        period = self.framing.burst(max(self.framing.lengths)).period
        periods = [period] if is_matched and period and 1 < period <= MAX_PERIOD else []
        for steady in [1, *periods]:
            least = 2 * (reach + steady) + _MIDDLE
            in_phase = self._length_in_phase(least) if is_matched else least
            rows, schedule = self._split(in_phase or least, reach, steady)
            if schedule is None:
                continue
            if not in_phase and (schedule.tail or not self._has_same_edges(least)):
                raise NoDatapathError.because(
                    "its matched ends belong to one length of a waveform that is too long to "
                    'probe; use a "least-squares" head and tail'
                )
            return rows, schedule
        raise NoDatapathError.because(
            f"its taps change from sample to sample and do not repeat within {MAX_PERIOD:,}, so no "
            'table holds them; use a "least-squares" filter, with a matched head if you like'
        )

    def _split(self, samples: int, reach: int, steady: int) -> tuple[Rows, Schedule | None]:
        """Return the shared rows. There is no schedule if `steady` rows do not make the middle."""
        matrix, constants = self._probe(samples, is_long=True)
        rows, outputs = Rows.of_matrix(matrix, constants), np.arange(len(matrix))
        middle = reach + (np.arange(steady) - reach) % steady
        differs = self._differing(matrix, constants, rows.take(middle[outputs % steady]))
        if differs[reach : samples - reach].any():
            return rows, None
        head = int(np.flatnonzero(differs[:reach]).max(initial=-1)) + 1
        tail_start = int(outputs[reach:][differs[reach:]].min(initial=len(outputs)))
        schedule = Schedule(steady, head, len(outputs) - tail_start, self.framing.echo_overhang)
        return rows.take(np.r_[middle, :head, tail_start : len(outputs)]), schedule

    def _length_in_phase(self, least: int) -> int | None:
        """Return a length that can be probed and that ends as the scenario's longest burst does."""
        longest = max(self.framing.lengths)
        period = self.framing.burst(longest).period
        most = max(least, 2 * MAX_REACH)
        if period is None:
            return max(longest, least) if longest <= most else None
        lengths = range(least + (longest - least) % period, most + MAX_PERIOD, period)
        return next(filter(self._has_same_edges, lengths), None)

    def _has_same_edges(self, samples: int) -> bool:
        """Return whether a burst so long has the scenario's edges: a ramp needs room."""
        burst = self.framing.burst
        return burst(samples).edges == burst(max(self.framing.lengths)).edges

    def _probe(self, samples: int, is_long: bool = False) -> tuple[Array, Array]:
        """Return the (outputs, samples) matrix of a burst, and its outputs for silence."""
        level = math.sqrt(self.framing.reference_power)
        # A chirp of varying envelope, on which a nonlinear or conjugate term would show.
        time = np.arange(samples)
        chirp = (1 + np.cos(time)) * np.exp(1j * time**2.0)
        inputs = level * np.vstack([np.zeros(samples), chirp, np.eye(samples)])
        seen = Observation(
            self.framing.burst(samples),
            inputs[:, None],
            range(samples + self.framing.echo_overhang),
            channel_state=self._state,
        )
        responses = self._canceller.reconstruct(seen)[:, 0]
        constants = responses[0].copy()
        responses -= constants
        responses /= level
        matrix = responses[2:].T
        if not np.isfinite(matrix).all():
            raise NoDatapathError.because("its taps overflow; lower the order of its head and tail")
        if is_long:
            self._peak = float(np.abs(matrix[samples // 2]).max())
            allowed = _LINEAR * (np.abs(matrix) @ np.abs(chirp) + self._peak)
            if (np.abs(matrix @ chirp - responses[1]) > allowed).any():
                raise NoDatapathError.because(
                    "its model is not a linear filter of the reference; use "
                    'model = { kind = "linear" }, or a filter'
                )
        matrix[np.abs(matrix) <= _ZERO * self._peak] = 0
        return matrix, constants

    def _differing(self, matrix: Array, constants: Array, rows: Rows) -> Array:
        """Return, for each output of a probed burst, whether `rows` would make it otherwise."""
        tolerance = _SAME * self._peak
        level = math.sqrt(self.framing.reference_power)
        taps_differ = np.abs(matrix - rows.matrix(matrix.shape[1])).max(axis=1) > tolerance
        return taps_differ | (np.abs(constants - rows.constants) > tolerance * level)
