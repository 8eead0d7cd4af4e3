"""Error energies, summed as bursts go by, in memory that does not grow with their number."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import fft

from ccfd_sim.core.arrays import Array
from ccfd_sim.sources.batch import Batch
from ccfd_sim.sources.cancelling import Residual
from ccfd_sim.sources.simulation import Simulation

GROUPS = 256  # of independent bursts, dealt out in turn
STRETCHES = 20  # of dependent bursts, consecutive, so that they are nearly independent
MAX_LOG = 100_000
SPECTRUM_BINS = 128
_SPECTRUM_BURSTS = 64
_SPECTRUM_SAMPLES = 2**17
_PROFILE_ENDS = 256


@dataclass
class Accumulator:
    """Named sums, which add, and named logs, which are joined. All are plain arrays."""

    sums: dict[str, Array] = field(default_factory=dict)
    logs: dict[str, list[Array]] = field(default_factory=dict)

    def add(self, **sums: Array | float) -> None:
        for name, value in sums.items():
            self.sums[name] = self.sums.get(name, 0.0) + np.asarray(value)

    def log(self, **columns: Array) -> None:
        for name, column in columns.items():
            self.logs.setdefault(name, []).append(column)

    def merge(self, later: "Accumulator") -> None:
        """Take in the bursts that follow. Always merging in order keeps every digit the same."""
        self.add(**later.sums)
        for name, pieces in later.logs.items():
            self.logs.setdefault(name, []).extend(pieces)

    @property
    def groups(self) -> tuple[Array, Array]:
        """The error and SI energies of each group that has bursts."""
        used = self.sums["group_bursts"] > 0
        return self.sums["group_error"][used], self.sums["group_si"][used]


@lru_cache(maxsize=16)
def profile_bins(outputs: range) -> Array:
    """The bin of each output along the burst: its own near the ends, shared in a long middle."""
    ends, index = _PROFILE_ENDS, np.arange(len(outputs))
    middle = len(outputs) - 2 * ends
    if middle <= ends:
        return index
    squeezed = ends + (index - ends) * ends // middle
    return np.where(
        index < ends, index, np.where(index < ends + middle, squeezed, index - middle + ends)
    )


def profile(link: Simulation, powers: Array, scored: int) -> Array:
    """Per-output `powers` of one burst length, summed into the longest burst's bins."""
    bins = profile_bins(link.outputs(link.longest))
    # Past a shorter burst's end, a longer one is in mid-flight: only scored outputs are pooled.
    count = len(powers) if len(link.lengths) == 1 else scored
    return np.bincount(bins[:count], powers[:count], bins[-1] + 1)


def score(
    accumulators: list[Accumulator], reception: Batch, residuals: list[Residual], serial: bool
) -> None:
    """Add one reception to each canceller's tally."""
    link, train = reception.link, reception.train
    scored, which = len(link.scored(train.waveform)), np.array(train.which)
    size = STRETCHES if serial else GROUPS
    group = which * STRETCHES // link.count if serial else which % GROUPS
    si = _by_burst(reception.si[:, :scored])
    shared = {
        "group_bursts": np.bincount(group, minlength=size),
        "group_si": np.bincount(group, si, size),
        "whole_si": si.sum() + _by_burst(reception.si[:, scored:]).sum(),
        "profile_count": profile(link, np.full(len(reception.outputs), float(len(si))), scored),
        "airtime": len(si) * train.waveform.samples,
        **{f"clipped_{name}": share * len(si) for name, share in reception.clipped.items()},
    }
    enough = min(_SPECTRUM_BURSTS, math.ceil(_SPECTRUM_SAMPLES / link.longest.samples))
    drawn = slice(max(enough - train.which.start, 0))
    if drawn.stop:
        shared["spectrum_si"] = _spectrum(reception.si[drawn, :scored], windowed=True)
        shared["spectrum_bursts"] = len(si[drawn])
    for accumulator, (error, regions, untruncated) in zip(accumulators, residuals, strict=True):
        left, by_output = _by_burst(error[:, :scored]), _by_output(error)
        plain = by_output[:scored].copy()
        for edge, plain_error in untruncated:
            plain[edge] = _by_output(plain_error)
        head, body = (min(border, scored) for border in regions)
        counts = np.array([head, body - head, scored - body])
        region = np.arange(3).repeat(counts)
        accumulator.add(
            **shared,
            group_error=np.bincount(group, left, size),
            whole_error=by_output.sum(),
            region_error=np.bincount(region, by_output[:scored], 3),
            region_untruncated=np.bincount(region, plain, 3),
            region_count=len(si) * counts,
            profile_error=profile(link, by_output, scored),
        )
        if drawn.stop:
            # A window would hide the head, where most of the error may be.
            accumulator.add(spectrum_error=_spectrum(error[drawn, :scored], windowed=False))
        if link.far_end:
            accumulator.add(**_wanted(reception, error, scored))
        if serial and train.which.start < MAX_LOG:
            pilots = [pilot.starts[0] for pilot in train.pilots] or np.full(len(si), np.nan)
            accumulator.log(
                burst=which,
                start=train.starts,
                samples=np.full(len(si), train.waveform.samples),
                si=si / scored,
                error=left / scored,
                pilot=np.array(pilots, float),
            )


def _by_burst(signal: Array) -> Array:
    return np.vecdot(signal, signal).real


def _by_output(signal: Array) -> Array:
    parts = np.ascontiguousarray(signal).view(float)
    energies = np.einsum("bk,bk->k", parts, parts)
    return energies[::2] + energies[1::2]


def _spectrum(signal: Array, windowed: bool) -> Array:
    """Periodograms summed over bursts. White noise of unit power reads 1 in every bin."""
    length = signal.shape[1]
    window = np.kaiser(length, 12) if windowed else np.ones(length)
    size = SPECTRUM_BINS * fft.next_fast_len(math.ceil(length / SPECTRUM_BINS))
    power = np.sum(np.abs(fft.fft(signal * window, size)) ** 2, axis=0) / (window @ window)
    return fft.fftshift(power).reshape(SPECTRUM_BINS, -1).mean(axis=1)


def _wanted(reception: Batch, error: Array, scored: int) -> dict[str, float]:
    """Demodulate the far end through our residual, and through the noise alone."""
    far_end, labels = reception.link.far_end, reception.labels
    assert far_end
    scale = reception.link.relative(far_end.power_dbm) ** -0.5
    full, half = (
        scale * far_end.demodulate(np.asarray(signal)[:, :scored], labels.shape[1])
        for signal in (error + reception.noise, reception.noise)
    )
    disturbance = np.mean(np.abs([full, half]) ** 2, axis=2)
    rates = labels.shape[1] * np.log2(1 + 1 / disturbance).sum(axis=1)
    return {
        "symbols": labels.size,
        "symbol_error": labels.shape[1] * disturbance[0].sum(),
        "bits": labels.size * math.log2(len(far_end.points)),
        "bit_errors": far_end.bit_errors(far_end.points[labels] + full, labels),
        "full_duplex_rate": rates[0],
        "half_duplex_rate": rates[1],
    }
