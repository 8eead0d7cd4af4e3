"""The FIR convolutions behind every delay, each in NumPy and as a compiled loop.

Both forms add the same products in the same order, so they give the same bits and the quicker one
can be picked freely. `x` and `y` are C-ordered (bursts, samples) arrays, both float64 or both
complex128, and `x` counts as zero outside the burst. Real taps work on the float64 view, in which a
sample has 1 or 2 `parts`.
"""

from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.core.compiled import compiled

_PRODUCT_S = 2e-9  # NumPy's rough time for one multiply-add
_CALL_S = 1e-4  # and for the calls of one job, however small it is
# The NumPy forms work on this many doubles (256 kB) at a time, to stay in the processor's cache.
_CACHED_VALUES = 2**15


def worth_compiling(products: int) -> bool:
    """Whether a job of this many real multiplications should use the compiled loops."""
    return fir_loop.pays(_CALL_S + products * _PRODUCT_S)


def fir(x: Array, y: Array, taps: Array, newest: Array, use_jit: bool) -> None:
    """y[b, i] = Σₙ taps[b, n]·x[b, newest[b] + i − n].

    `taps` and `newest` have a row for each burst, or one for all.
    """
    if taps.dtype.kind == "c":
        quadrature = np.empty_like(y)
        fir(x, y, taps.real.copy(), newest, use_jit)
        fir(x, quadrature, taps.imag.copy(), newest, use_jit)
        y += 1j * quadrature
        return
    run = fir_loop if use_jit else fir_plain
    run(read_only(x.view(float)), y.view(float), x.itemsize // 8, taps, newest)


@np.errstate(invalid="ignore", over="ignore")
def fir_plain(x: Array, y: Array, parts: int, taps: Array, newest: Array) -> None:
    """Compute `fir` in NumPy, on the float64 views. This is the reference for `fir_loop`."""
    order = taps.shape[1] - 1
    span = y.shape[1] + parts * order
    for chunk in slices(len(x), _CACHED_VALUES // max(1, span)):
        own = chunk if len(taps) > 1 else slice(None)
        padded = np.zeros((len(x[chunk]), span))
        for newest_sample in set(newest[own].tolist()):
            rows = newest[own] == newest_sample if len(taps) > 1 else slice(None)
            start = (newest_sample - order) * parts
            inside = x[chunk][rows, max(0, start) : max(0, start + span)]
            left = max(0, -start)
            padded[rows, left : left + inside.shape[1]] = inside
        y[chunk] = 0
        for n in range(order + 1):
            y[chunk] += taps[own, n, None] * padded[:, (order - n) * parts : span - n * parts]


@compiled
def fir_loop(x: Array, y: Array, parts: int, taps: Array, newest: Array) -> None:
    """Compute `fir` as a compiled loop, on the float64 views."""
    # Indices are unsigned, since the test for a negative one would keep a loop from vector code.
    index, order = np.uint64, taps.shape[1] - 1
    block = 4096  # doubles, whose inputs and sums stay in the processor's cache
    padded, step = np.empty(block + parts * order), index(parts)
    for b in range(len(x)):
        h = taps[b if len(taps) > 1 else 0]
        # Output 0 reads from `first` on. The outputs from `low` to `high` read only within the
        # burst, and need no padded copy. A `low` that 8 divides leaves vector code no remainder.
        first = (newest[b if len(taps) > 1 else 0] - order) * parts
        low, high = (7 - first) // 8 * 8, x.shape[1] - first - parts * order
        stop = 0
        while stop < y.shape[1]:
            offset = stop
            border = low if offset < low else high if offset < high else y.shape[1]
            stop = min(offset + block, border, y.shape[1])
            out, start = y[b, offset:stop], first + offset
            span = len(out) + parts * order
            read = x[b, max(start, 0) : max(start + span, 0)]
            if len(read) < span:  # it overhangs the burst
                zeros = min(max(-start, 0), span)
                padded[:zeros], padded[zeros + len(read) : span] = 0.0, 0.0
                for j in range(index(len(read))):
                    padded[index(zeros) + j] = read[j]
                read = padded

            # The more taps a pass takes, the less often the sums go through memory. Taps in a
            # tuple stay in registers.
            n = 0
            while n + 12 <= order + 1:
                six = h[n], h[n + 1], h[n + 2], h[n + 3], h[n + 4], h[n + 5]
                twelve = (*six, h[n + 6], h[n + 7], h[n + 8], h[n + 9], h[n + 10], h[n + 11])
                oldest = index((order - n - 11) * parts)
                for j in range(index(len(out))):
                    total = out[j] if n else 0.0
                    for m in range(12):
                        total += twelve[m] * read[oldest + j + index(11 - m) * step]
                    out[j] = total
                n += 12
            if n + 6 <= order + 1:
                h0, h1, h2, h3, h4, h5 = h[n], h[n + 1], h[n + 2], h[n + 3], h[n + 4], h[n + 5]
                at = (order - n) * parts
                x0, x1, x2 = read[at:], read[at - parts :], read[at - 2 * parts :]
                at -= 3 * parts
                x3, x4, x5 = read[at:], read[at - parts :], read[at - 2 * parts :]
                for i in range(len(out)):
                    total = (out[i] if n else 0.0) + h0 * x0[i] + h1 * x1[i] + h2 * x2[i]
                    out[i] = total + h3 * x3[i] + h4 * x4[i] + h5 * x5[i]
                n += 6
            for m in range(n, order + 1):
                tap, shifted = h[m], read[(order - m) * parts :]
                for i in range(len(out)):
                    out[i] = (out[i] if m else 0.0) + tap * shifted[i]


class Entries(NamedTuple):
    """A list of outputs for `time_varying_fir`, each with its own taps."""

    taps: Array
    """Shape (1, entries, N + 1) if the bursts share taps, else (bursts, entries, N + 1)."""
    burst: Array
    """Shape (entries,): the row of `x` and `y`, as an offset from each of the `bursts`."""
    newest: Array
    """Shape (entries,): the index of the input sample that tap 0 multiplies."""
    output: Array
    """Shape (entries,): the column of `y` to write."""


def time_varying_fir(x: Array, y: Array, bursts: Array, entries: Entries, use_jit: bool) -> None:
    """y[b, output[i]] = Σₙ taps[k, i, n]·x[b, newest[i] − n], where b = bursts[k] + burst[i]."""
    taps, *indices = map(np.ascontiguousarray, entries)
    if taps.dtype.kind == "c":
        time_varying_fir_plain(x, y, 1, bursts, taps, *indices)
    elif use_jit:
        time_varying_fir_loop(read_only(x), y.view(float), x.itemsize // 8, bursts, taps, *indices)
    else:
        time_varying_fir_plain(
            x.view(float), y.view(float), x.itemsize // 8, bursts, taps, *indices
        )


@np.errstate(invalid="ignore", over="ignore")
def time_varying_fir_plain(
    x: Array, y: Array, parts: int, bursts: Array, taps: Array, *indices: Array
) -> None:
    """Compute `time_varying_fir` in NumPy. This is the reference for the compiled loop."""
    burst, newest, output = indices
    read = newest[:, None] - np.arange(taps.shape[2])
    inside = (read >= 0) & (read < x.shape[1] // parts)
    read = np.where(inside, read, 0) * parts
    for chunk in slices(len(bursts), _CACHED_VALUES // max(1, read.size)):
        rows = bursts[chunk, None] + burst
        own = taps[chunk] if len(taps) > 1 else taps
        for part in range(parts):
            products = np.where(inside, x[rows[..., None], read + part] * own, 0)
            # Unlike sum, cumsum adds strictly from left to right.
            y[rows, output * parts + part] = 0.0 + np.cumsum(products, axis=-1)[..., -1]


@compiled
def time_varying_fir_loop(
    x: Array,
    y: Array,
    parts: int,
    bursts: Array,
    taps: Array,
    burst: Array,
    newest: Array,
    output: Array,
) -> None:
    """Compute `time_varying_fir` as a compiled loop, for real taps."""
    # Here `x` is not the float64 view. Unsigned indices skip the test for counting from the end.
    width, length = taps.shape[2], x.shape[1]
    for k in range(len(bursts)):
        h = taps[k if len(taps) > 1 else 0]
        for i in range(len(h)):
            b, at = np.uint64(bursts[k] + burst[i]), np.uint64(newest[i])
            real = imaginary = 0.0
            if width - 1 <= newest[i] < length:
                for n in range(np.uint64(width)):
                    real += h[i, n] * x[b, at - n].real
                    imaginary += h[i, n] * x[b, at - n].imag
            else:
                for m in range(max(0, newest[i] + 1 - length), min(width, newest[i] + 1)):
                    real += h[i, m] * x[b, newest[i] - m].real
                    imaginary += h[i, m] * x[b, newest[i] - m].imag
            y[b, np.uint64(output[i] * parts + parts - 1)] = imaginary  # overwritten if real
            y[b, np.uint64(output[i] * parts)] = real


def read_only(x: Array) -> Array:
    """Return a read-only view, so that Numba compiles one version of a loop for any input."""
    view = x.view()
    view.flags.writeable = False
    return view
