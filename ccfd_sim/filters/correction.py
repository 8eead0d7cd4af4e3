"""Head and tail correction for any FIR, such as an estimated channel."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import prod
from numbers import Integral, Real

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.filters.designs.base import MAX_ORDER
from ccfd_sim.filters.designs.least_squares import gauss_node_count
from ccfd_sim.filters.engine import kernels
from ccfd_sim.filters.samples import as_samples

# Rows are reduced to a triangular factor this many at a time, so long training takes little memory.
_QR_ROWS = 4096


class CorrectedFir:
    """Any FIR filter, with least-squares correction of the outputs at a burst's ends. It computes
    y[l] = Σₙ taps[n]·x[l + advance − n], for a signal that goes on outside the burst.

    An output that would read before the burst is instead the least-squares estimate of what the
    whole filter would give, from the first `head_order` + 1 samples, or up to the newest that it
    reads anyway if that is later. The tail is the mirror image. With neither order given there is a
    head of the filter's own order.

    Describe the signal either by `bandwidth` (flat) and `spectrum` ([frequency, power] points
    joined by lines, mirrored about 0 unless a frequency is negative), both as fractions of Nyquist,
    or by `training`: samples from mid-stream, one stretch per row. `noise_db` is white noise on the
    input, relative to the signal's power, that the description does not hold.

    >>> tone = np.exp(0.2j * np.arange(-2, 50))
    >>> fir = CorrectedFir([0.5, 1j, 0.25], head_order=11, bandwidth=0.1)
    >>> np.allclose(fir.apply(tone[2:]), np.convolve(tone, [0.5, 1j, 0.25], "valid"))
    True
    """

    def __init__(
        self,
        taps: ArrayLike,
        *,
        head_order: int | None = None,
        tail_order: int | None = None,
        advance: int = 0,
        bandwidth: float | None = None,
        spectrum: ArrayLike | None = None,
        training: ArrayLike | None = None,
        noise_db: float | None = None,
    ) -> None:
        self.taps = as_samples(taps, "taps").copy()
        self._order = order = self.taps.size - 1
        if self.taps.ndim != 1 or not 0 <= order <= MAX_ORDER or not np.isfinite(self.taps).all():
            raise ValueError(f"taps must be a list of 1 to {MAX_ORDER + 1} finite numbers")
        if head_order is None and tail_order is None:
            head_order = order
        for name, value, maximum in (
            ("head_order", head_order or 0, MAX_ORDER),
            ("tail_order", tail_order or 0, MAX_ORDER),
            ("advance", advance, order),
        ):
            if not (isinstance(value, Integral) and 0 <= value <= maximum):
                raise ValueError(
                    f"{name} must be a whole number from 0 to {maximum}, not {value!r}"
                )
        if noise_db is not None and not (isinstance(noise_db, Real) and noise_db <= 300):
            raise ValueError(f"noise_db must be a number up to 300, not {noise_db!r}")
        if (training is None) == (bandwidth is None and spectrum is None):
            raise ValueError("describe the signal by bandwidth or spectrum, or else by training")

        self._head_order, self._tail_order, self._advance = head_order, tail_order, advance
        self._widest = max(order, (head_order or 0) + 1, (tail_order or 0) + 1)
        span = order + self._widest
        self._covariance_factor = _factor_covariance(
            _spectrum_rows(span, bandwidth, spectrum)
            if training is None
            else _training_rows(span, training)
        )
        # Rounding counts as noise, so that what the signal leaves undecided stays small.
        noise = 0.0 if noise_db is None else 10 ** (noise_db / 20)
        self._noise = noise + 4 * np.finfo(float).eps * self._widest
        self._edge_matrices = self._fit(span)

    @property
    def head(self) -> Array:
        """The matrix that maps a burst's first samples to its first N − advance outputs."""
        return self._edge_matrices[0].copy()

    @property
    def tail(self) -> Array:
        """The matrix that maps a burst's last samples to the last N outputs of the `full` echo."""
        return self._edge_matrices[1].copy()

    @property
    def lookahead(self) -> int:
        """The most samples past its own index that an output reads."""
        head, _ = self._edge_matrices
        if not len(head):
            return self._advance
        return max(self._advance, self._head_order or 0)

    @property
    def noise_gain_db(self) -> float:
        """The largest white-noise power gain of any output, in dB."""
        matrices = (*self._edge_matrices, self.taps[None])
        gain = max(np.linalg.norm(matrix, axis=1).max(initial=0) for matrix in matrices)
        return float(20 * np.log10(gain)) if gain else -np.inf

    def multiplies(self, length: int, *, full: bool = False) -> int:
        """Coefficient multiplications for a burst."""
        newest = self._advance + np.arange(self._outputs(length, full))
        count = np.minimum(newest + 1, length) - np.maximum(newest - self._order, 0)
        for edge_order, rows in (
            (self._head_order, newest < min(self._order, length)),
            (self._tail_order, newest >= length),
        ):
            if edge_order is not None:
                count[rows] = np.clip(count[rows], min(edge_order + 1, length), length)
        return int(count.sum())

    def apply(self, x: ArrayLike, *, full: bool = False) -> Array:
        """Filter bursts along the last axis. `full` goes on to the end of the echo."""
        x = as_samples(x)
        length = x.shape[-1]
        dtype = np.result_type(x, self.taps, self._covariance_factor)
        bursts = x.reshape(prod(x.shape[:-1]), length).astype(dtype, copy=False)
        y = np.empty((len(bursts), self._outputs(length, full)), dtype)
        if y.size:
            use_jit = kernels.worth_compiling(y.nbytes // 8 * len(self.taps))
            kernels.fir(bursts, y, self.taps[None], np.array([self._advance]), use_jit)
            head, tail = self._edge_matrices if length >= self._widest else self._fit(length)
            y[:, : len(head)] = bursts[:, : head.shape[1]] @ head.T
            start = length - self._advance
            tail = tail[max(0, -start) : y.shape[1] - start]
            tail_outputs = y[:, max(0, start) :]
            tail_outputs[:, : len(tail)] = bursts[:, length - tail.shape[1] :] @ tail.T
        return y.reshape(*x.shape[:-1], y.shape[1])

    def _outputs(self, length: int, full: bool) -> int:
        return length + self._order - self._advance if full and length else length

    def _fit(self, length: int) -> tuple[Array, Array]:
        """The head and tail matrices for a burst of this length."""
        head = tail = np.zeros((0, 0))
        if self._head_order is not None:
            rows = np.arange(self._advance, min(self._order, length))
            head = self._regress(self._covariance_factor, self.taps, rows, self._head_order, length)
        if self._tail_order is not None:
            rows = np.arange(self._order)
            mirrored = self._covariance_factor[:, ::-1], self.taps[::-1]
            tail = self._regress(*mirrored, rows, self._tail_order, length)[::-1, ::-1]
        return head, tail

    def _regress(self, factor: Array, taps: Array, newest: Array, order: int, length: int) -> Array:
        """Return the head's rows, by ridge regression of the full filter on the samples at hand.

        There is a row for each output, whose ordinary window ends at sample `newest`. Column N of
        the covariance factor stands for sample 0 of the burst.
        """
        from scipy.linalg import solve_triangular

        if not len(newest):
            return np.zeros((0, 0))
        widths = np.minimum(np.maximum(newest, order) + 1, length)
        widest = widths.max()
        wanted = np.stack([factor[:, k : k + len(taps)] @ taps[::-1] for k in newest], axis=1)
        seen = factor[:, self._order : self._order + widest]
        q, r = np.linalg.qr(np.vstack([seen, self._noise * np.eye(widest)]))
        # The factors of the first w columns are the first w columns of the factors, so one
        # factorisation serves every width.
        read = np.arange(widest)[:, None] < widths
        return solve_triangular(r, read * (q[: len(seen)].conj().T @ wanted)).T


def _factor_covariance(examples: Iterable[Array]) -> Array:
    """Return a triangular R for which RᴴR is the covariance of the rows, scaled to unit power.

    R comes from QR factorisation, because forming the covariance would lose half the digits.
    """
    held: list[Array] = []
    for rows in examples:
        held.append(rows)
        if sum(map(len, held)) >= _QR_ROWS:
            held = [_triangular_factor(held)]
    factor = _triangular_factor(held)
    if not factor.any():
        raise ValueError("the signal has no power in the training samples or the spectrum's band")
    factor /= np.abs(factor).max()
    return factor * np.sqrt(factor.shape[1]) / np.linalg.norm(factor)


def _triangular_factor(blocks: list[Array]) -> Array:
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))


def _training_rows(span: int, training: ArrayLike) -> Iterator[Array]:
    """Yield every run of `span` consecutive training samples, in arrays of shape (runs, span)."""
    samples = as_samples(training, "training")
    if not np.isfinite(samples).all():
        raise ValueError("training must be finite")
    rows = prod(samples.shape[:-1])
    min_length = span - 1 + -(-span // max(rows, 1))
    if not rows or samples.shape[-1] < min_length:
        raise ValueError(
            f"training needs at least {min_length} samples in a row for these orders, "
            f"not {samples.shape[-1]}"
        )
    for runs in sliding_window_view(samples.reshape(rows, -1), span, axis=1):
        for chunk in slices(len(runs), _QR_ROWS):
            yield runs[chunk]


def _spectrum_rows(
    span: int, bandwidth: float | None, spectrum: ArrayLike | None
) -> Iterator[Array]:
    """Yield weighted tones, of shape (tones, span), whose covariance is that of the spectrum.

    The tones lie at Gauss-Legendre nodes, which integrate the spectrum to rounding error.
    """
    band = 1 if bandwidth is None else bandwidth
    if not (isinstance(band, Real) and 0 < band <= 1):
        raise ValueError(f"bandwidth must be above 0 and at most 1, not {bandwidth!r}")
    points = as_samples([(0, 1)] if spectrum is None else spectrum, "spectrum")
    if points.shape[1:] != (2,) or not points.size or np.iscomplexobj(points):
        raise ValueError("spectrum must be a list of [frequency, power] points")
    frequency, power = points.T
    if not (np.all(np.diff(frequency) > 0) and np.all(np.abs(frequency) <= 1)):
        raise ValueError("spectrum's frequencies must rise, between -1 and 1")
    if not np.all(np.isfinite(power) & (power >= 0)):
        raise ValueError("spectrum's powers must be finite and not negative")

    mirrored = frequency[0] >= 0
    corners = np.unique(np.clip(np.r_[-1, frequency, 1], 0 if mirrored else -band, band))
    for low, high in pairwise(corners):
        half = (high - low) / 2
        turn = np.pi * half * span / 2
        nodes, weights = leggauss(gauss_node_count(turn))
        at = low + half * (nodes + 1)
        tones = np.exp(1j * np.pi * at[:, None] * (np.arange(span) - span / 2))
        tones *= np.sqrt(half * weights * np.interp(at, frequency, power))[:, None]
        yield np.vstack([tones.real, tones.imag]) if mirrored else tones
