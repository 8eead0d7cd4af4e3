"""How a model makes the outputs near a burst's ends: gating its paths, and guarding its ends.

A model run on the continued stream gives F, the echo of a signal that was never switched off. On a
gated burst only some paths are open at an output. The model's linear part is therefore split into a
gain g for each told path, and the output is

    share·F + Σ (open − share)·g·ŝ(l − delay),

where `share` is the open paths' part of the power and ŝ is interpolated by the end's design. The
linear echo is then gated path by path, and the rest of the model by `share`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.cancellers.canceller import Span
from ccfd_sim.cancellers.edge_prediction import EdgePredictors
from ccfd_sim.cancellers.guard import hurts
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.path_layout import Designs
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.core.energy import energy, row_energy
from ccfd_sim.waveforms.statistics import BurstStatistics

PLANNED_OUTPUTS = 64
"""The most outputs in one `EdgeBlock`, whose arrays are dense over the samples that they read."""

_SPLIT_TIMES = 12  # spread over the burst, so that a signal that is not stationary shows its band
_LEAST_RIDGE = 1e-20  # keeps the gains finite where two paths cannot be told apart


class EdgePlan(NamedTuple):
    """Output l is share[l]·F[l] plus a linear term, or the uncorrected output where `declined`."""

    share: Array
    weights: Array
    """(tx antennas, outputs, samples): the linear term's weights on `EdgeBlock.interpolated`."""
    declined: Array


class _Factors(NamedTuple):
    """Signals as rows of weights on uncorrelated variables of unit power."""

    stream: Array
    """The true stream at the samples that the outputs read."""
    uncorrected: Array
    """The same as the model sees it without prediction."""
    corrected: Array
    """The same with prediction."""
    echoes: Array
    """(delays, outputs, variables): the stream through each delay."""
    interpolated: Array
    """The reference at `EdgeBlock.interpolated`."""


@dataclass(frozen=True)
class EdgeBlock:
    """Some consecutive outputs near an end, and all about them that no fit changes."""

    predictors: EdgePredictors
    design: Any
    """That of the nearer end."""
    span: Span
    delays: tuple[float, ...]
    """The distinct delays of the told paths, on gated bursts only."""
    outputs: range
    noise: float | None
    """The power of the reference's noise, or None if the end is not guarded."""

    def plan(self, taps: Array, gains: Array, nonlinear_share: float) -> EdgePlan:
        """Plan one receive antenna, from its taps (tx, taps) and its paths' gains (tx, delays)."""
        share = _open_share(gains, self._used_gates)
        mixture = gains[..., None] * (self._used_gates - share)
        weights = np.einsum("tpl,pls->tls", mixture, self._interpolation[1])
        plan = EdgePlan(share, weights, np.zeros(len(share), bool))
        if self.noise is None:
            return plan
        return plan._replace(declined=self._hurts(plan, taps, gains, nonlinear_share))

    @property
    def interpolated(self) -> Array:
        """The samples of the burst that the linear term reads."""
        return self._interpolation[0]

    @property
    def multiplies(self) -> int:
        """The linear term's multiplications, for one pair of antennas."""
        return int(np.count_nonzero(self._interpolation[1].any(axis=0)))

    def _hurts(self, plan: EdgePlan, taps: Array, gains: Array, nonlinear_share: float) -> Array:
        """Compare the expected errors with and without correction, taking the fit as the truth."""
        factors, count = self._factors, len(self.outputs)
        share = _open_share(gains, self._true_gates)
        corrected, uncorrected, power = np.zeros(count), np.zeros(count), 0.0
        for own_taps, own_gains, weights in zip(taps, gains, plan.weights, strict=True):
            fir = np.zeros((count, len(factors.stream)), complex)
            rows = np.arange(count)[:, None]
            fir[rows, rows + np.arange(len(own_taps))] = own_taps
            stream = fir @ factors.stream
            mixture = own_gains[:, None] * (self._true_gates - share)
            gating = np.einsum("pl,plk->lk", mixture, factors.echoes)
            truth = share[:, None] * stream + gating
            made = plan.share[:, None] * (fir @ factors.corrected) + weights @ factors.interpolated
            # What is not linear is gated as a whole, which is wrong by as much as `gating` is big.
            corrected += row_energy(made - truth) + nonlinear_share * row_energy(gating)
            uncorrected += row_energy(fir @ factors.uncorrected - truth)
            power += energy(stream) / count
        return hurts(corrected, uncorrected, power)

    @cached_property
    def _times(self) -> Array:
        """(delays, outputs): the time at which each output's echo was sent."""
        return np.array(self.outputs) - np.array(self.delays)[:, None]

    @cached_property
    def _true_gates(self) -> Array:
        return (self._times >= 0) & (self._times <= self.predictors.waveform.samples - 1)

    @cached_property
    def _used_gates(self) -> Array:
        """Where each path is reconstructed. Only a corrected end knows of its gate."""
        head, tail = self.predictors.head, self.predictors.tail
        return self._true_gates | np.where(self._times < 0, head is None, tail is None)

    @cached_property
    def _interpolation(self) -> tuple[Array, Array]:
        """The samples, and the weights (delays, outputs, samples), that give ŝ(l − delay)."""
        open_paths = self._used_gates.sum(axis=0)
        mixed = (open_paths > 0) & (open_paths < len(self.delays))
        if not mixed.any():
            return np.zeros(0, int), np.zeros((*self._times.shape, 0))
        designs = Designs(self.design, self.design, self.design)
        stream, blocks = self.predictors.waveform.ungated(), []
        for delay in self.delays:
            (block,) = PathFilter(designs, stream, (delay,), (1.0,)).weight_blocks(
                np.array(self.outputs)
            )
            blocks.append(block)
        samples = np.unique(np.concatenate([block.samples for block in blocks]))
        weights = np.concatenate([block.widened(samples).weights for block in blocks])
        return samples, weights * mixed[:, None]

    @cached_property
    def _factors(self) -> _Factors:
        predictors, (before, after) = self.predictors, self.span
        read = np.arange(self.outputs.start - before, self.outputs.stop + after)
        sources, extension = predictors.extension(read)
        samples = np.unique(np.concatenate([read, sources, self.interpolated]))
        factor = predictors.waveform.ungated().covariance_factor(
            np.concatenate([samples, np.tile(self.outputs, len(self.delays))]),
            np.concatenate([np.zeros(len(samples)), np.repeat(self.delays, len(self.outputs))]),
        )
        if factor.shape[1] > len(factor):
            factor = _compressed(factor)
        noise = np.zeros((len(factor), len(samples) if self.noise else 0))
        factor = np.hstack([factor, noise])
        stream = factor[: len(samples)]
        reference = stream.copy()
        if self.noise:
            reference[:, -len(samples) :] = np.sqrt(self.noise) * np.eye(len(samples))
        reference[(samples < 0) | (samples >= predictors.waveform.samples)] = 0
        return _Factors(
            stream=stream[np.searchsorted(samples, read)],
            uncorrected=reference[np.searchsorted(samples, read)],
            corrected=extension @ reference[np.searchsorted(samples, sources)],
            echoes=factor[len(samples) :].reshape(*self._times.shape, factor.shape[1]),
            interpolated=reference[np.searchsorted(samples, self.interpolated)],
        )


def _compressed(factor: Array) -> Array:
    """Return a factor of the same covariance that has no more columns than rows."""
    return np.asarray(np.linalg.qr(factor.T, mode="r")).T


def _open_share(gains: Array, gates: Array) -> Array:
    """Return the part of the paths' power that is open at each output; 1 if none is ever shut."""
    power = (np.abs(gains) ** 2).sum(axis=0)
    share = power @ gates / (power.sum() or 1.0)
    return np.where(gates.all(axis=0), 1.0, share)


def path_gains(
    waveform: BurstStatistics, span: Span, delays: tuple[float, ...], taps: Array, doubt: float
) -> Array:
    """Return the gains on `delays` that act most like the FIR `taps` on this waveform.

    Paths that lie close together are hard to tell apart, so the fit has a ridge: `doubt`, the
    relative power of the FIR's own error, plus whatever the paths cannot explain.
    """
    samples, left, values, right = _split_factors(waveform.ungated(), span, delays)
    target = taps @ samples
    projection = left.conj().T @ target
    unexplained = energy(target - left @ projection) / (energy(target) or 1.0)
    ridge = doubt + unexplained + _LEAST_RIDGE
    return right.conj().T @ (projection * values / (values**2 + ridge))


@memoize(64)
def _split_factors(
    stream: BurstStatistics, span: Span, delays: tuple[float, ...]
) -> tuple[Array, Array, Array, Array]:
    """Return a covariance factor of the samples that an output reads, and the SVD of its paths'."""
    lags = np.concatenate([np.arange(span.before, -span.after - 1, -1), delays])
    outputs = np.linspace(0, stream.samples - 1, _SPLIT_TIMES).astype(int) + int(np.mean(delays))
    factor = np.hstack([stream.covariance_factor(np.full(len(lags), at), lags) for at in outputs])
    factor = _compressed(factor) / np.sqrt(_SPLIT_TIMES)
    left, values, right = np.linalg.svd(factor[-len(delays) :].T, full_matrices=False)
    return factor[: -len(delays)], left, values, right
