"""Adding one batch's errors to each canceller's sums."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.canceller import Regions
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import column_energy
from ccfd_sim.core.spectra import band_spectrum
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.sources.source import Batch, Sums

_PROFILE_ENDS = 256  # outputs at each end of a burst that have a bin of the profile to themselves


class Residual(NamedTuple):
    """What a canceller leaves of some bursts."""

    error: Array
    """The target less its reconstruction, of shape (bursts, antennas, outputs)."""
    regions: Regions
    untruncated: list[tuple[slice, Array]]
    """The error on each edge, had the true samples outside the burst been at hand."""
    sums: tuple[Sums, ...] = ()
    """Further figures to add up, which a datapath gives."""

    @classmethod
    def joined(cls, runs: list["Residual"]) -> "Residual":
        """Join the residuals of consecutive runs of one batch's bursts."""
        first = runs[0]
        if len(runs) == 1:
            return first
        untruncated = [
            (edge, np.concatenate([run.untruncated[index][1] for run in runs]))
            for index, (edge, _) in enumerate(first.untruncated)
        ]
        error = np.concatenate([run.error for run in runs])
        return cls(error, first.regions, untruncated, tuple(s for run in runs for s in run.sums))


def score(accumulators: list[Accumulator], batch: Batch, residuals: list[Residual]) -> None:
    """Add a batch to each canceller's accumulator."""
    scored, signals = batch.scored, batch.si.shape[0] * batch.si.shape[1]
    si = _by_burst(batch.si[..., :scored])
    shared: Sums = {
        "bursts": len(si),
        "group_size": np.bincount(batch.groups.ravel(), minlength=batch.group_count),
        "group_si": _by_group(batch, batch.si, si),
        "whole_si": si.sum() + _by_burst(batch.si[..., scored:]).sum(),
        "profile_count": _profile_of(batch, np.full(len(batch.outputs), float(signals))),
        **batch.sums(),
    }
    several = batch.si.shape[1] > 1
    if several:
        shared["antenna_si"] = _by_antenna(batch.si[..., :scored])
    if spectrum := batch.spectrum(batch.si[..., :scored], is_error=False):
        shared["spectrum_si"], shared["spectrum_count"] = spectrum
    log = batch.log()
    for accumulator, residual in zip(accumulators, residuals, strict=True):
        error = _by_burst(residual.error[..., :scored])
        accumulator.add(
            **shared,
            **_along_burst(batch, residual, signals),
            group_error=_by_group(batch, residual.error, error),
        )
        for sums in residual.sums:
            accumulator.add(**sums)
        if spectrum := batch.spectrum(residual.error[..., :scored], is_error=True):
            accumulator.add(spectrum_error=spectrum[0])
        if several:
            accumulator.add(antenna_error=_by_antenna(residual.error[..., :scored]))
        if batch.wanted_band:
            in_band = band_spectrum(residual.error[..., :scored], batch.wanted_band)
            bursts, antennas, bins = in_band.shape
            accumulator.add(
                in_band_error=_by_antenna(in_band),
                in_band_bins=np.full(antennas, bursts * bins),
                **batch.sums_for(in_band),
            )
        if log:
            samples = scored * batch.si.shape[1]
            accumulator.log(**log, si=si / samples, error=error / samples)


@lru_cache(maxsize=16)
def profile_bins(outputs: int) -> Array:
    """Return each output's bin along the burst: its own near the ends, shared in a long middle."""
    ends, index = _PROFILE_ENDS, np.arange(outputs)
    middle = outputs - 2 * ends
    if middle <= ends:
        return index
    bins = ends + (index - ends) * ends // middle
    bins[:ends] = index[:ends]
    bins[-ends:] = 2 * ends + index[:ends]
    return bins


@lru_cache(maxsize=256)
def profile_starts(outputs: int) -> Array:
    """Return the first output of each of the `profile_bins`. The array is shared."""
    return np.flatnonzero(np.diff(profile_bins(outputs), prepend=-1))


def profile(powers: Array, longest_outputs: int) -> Array:
    """Sum a burst's powers, one for each output, into the bins of the longest burst."""
    bins = profile_bins(longest_outputs)
    return np.bincount(bins[: len(powers)], powers, bins[-1] + 1)


def _along_burst(batch: Batch, residual: Residual, signals: int) -> Sums:
    """Return the error's energy in the head, the steady part and the tail, and output by output."""
    scored, by_output = batch.scored, column_energy(residual.error)
    untruncated = by_output[:scored].copy()
    for edge, error in residual.untruncated:
        untruncated[edge] = column_energy(error)
    steady, tail = (min(border, scored) for border in residual.regions)
    counts = np.array([steady, tail - steady, scored - tail])
    region = np.arange(3).repeat(counts)
    return {
        "whole_error": by_output.sum(),
        "region_error": np.bincount(region, by_output[:scored], 3),
        "region_untruncated": np.bincount(region, untruncated, 3),
        "region_count": signals * counts,
        "profile_error": _profile_of(batch, by_output),
    }


def _profile_of(batch: Batch, powers: Array) -> Array:
    return profile(powers[: batch.profiled], batch.longest_outputs)


def _by_group(batch: Batch, signal: Array, by_burst: Array) -> Array:
    """Return the scored energy in each group. A group holds whole bursts or single samples."""
    if batch.groups.ndim == 1:
        return np.bincount(batch.groups, by_burst, batch.group_count)
    scored = signal[..., : batch.scored]
    by_sample = (scored.real**2 + scored.imag**2).sum(axis=1)
    return np.bincount(batch.groups.ravel(), by_sample.ravel(), batch.group_count)


def _by_antenna(signal: Array) -> Array:
    return np.vecdot(signal, signal).real.sum(axis=0)


def _by_burst(signal: Array) -> Array:
    return np.vecdot(signal, signal).real.sum(axis=1)
