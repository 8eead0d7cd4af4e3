"""The sums behind every delay, each in NumPy and as a compiled loop.

Both forms add the same products in the same order, so they give the same bits and the quicker
one can be picked freely. `x` and `y` are C-ordered (bursts, samples) arrays, both float64 or
both complex128, and `x` counts as zero outside the burst. Real taps work on the float64 view,
in which a sample has 1 or 2 `parts`.
"""

from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.core.compiled import compiled

_PRODUCT_S = 2e-9  # what NumPy takes, roughly
_CACHED_VALUES = 2**15


def worth_compiling(products: int) -> bool:
    """Whether a job of this many real multiplications should use the compiled loops."""
    return fir_loop.pays(products * _PRODUCT_S)


def fir(x: Array, y: Array, taps: Array, newest: Array, use_jit: bool) -> None:
    """y[b, i] = Σₙ taps[b, n]·x[b, newest[b] + i − n].

    `taps` and `newest` have a row for each burst, or one for all.
    """
    if taps.dtype.kind == "c":
        turned = np.empty_like(y)
        fir(x, y, taps.real.copy(), newest, use_jit)
        fir(x, turned, taps.imag.copy(), newest, use_jit)
        y += 1j * turned
        return
    run = fir_loop if use_jit else fir_plain
    run(frozen(x.view(float)), y.view(float), x.itemsize // 8, taps, newest)


@np.errstate(invalid="ignore", over="ignore")
def fir_plain(x: Array, y: Array, parts: int, taps: Array, newest: Array) -> None:
    order = taps.shape[1] - 1
    reach = y.shape[1] + parts * order
    for some in slices(len(x), _CACHED_VALUES // max(1, reach)):
        own = some if len(taps) > 1 else slice(None)
        padded = np.zeros((len(x[some]), reach))
        for one in set(newest[own].tolist()):
            rows = newest[own] == one if len(taps) > 1 else slice(None)
            start = (one - order) * parts
            inside = x[some][rows, max(0, start) : max(0, start + reach)]
            left = max(0, -start)
            padded[rows, left : left + inside.shape[1]] = inside
        y[some] = 0
        for n in range(order + 1):
            y[some] += taps[own, n, None] * padded[:, (order - n) * parts : reach - n * parts]


@compiled
def fir_loop(x: Array, y: Array, parts: int, taps: Array, newest: Array) -> None:
    # Loops over slices that start at 0 are the ones that the compiler turns into vector code.
    order = taps.shape[1] - 1
    block = 1024
    padded = np.empty(block + parts * order)
    for b in range(len(x)):
        own = b if len(taps) > 1 else 0
        h = taps[own]
        top = 0
        while top < y.shape[1]:
            # Blocks break at the burst's ends, so that only short ones are copied and padded.
            start = (newest[own] - order) * parts + top
            room = max(-start, 32) if start < 0 else x.shape[1] - start - parts * order
            out = y[b, top : top + (room if 0 < room < block else block)]
            top += len(out)
            reach = len(out) + parts * order
            read = x[b, max(0, start) : max(0, start + reach)]
            if len(read) < reach:
                padded[:reach] = 0.0
                middle = padded[min(max(0, -start), reach) :]
                for i in range(len(read)):
                    middle[i] = read[i]
                read = padded
            # The more taps a pass takes, the less often the sums go through memory.
            n = 0
            while n + 6 <= order + 1:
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
                h0, x0 = h[m], read[(order - m) * parts :]
                for i in range(len(out)):
                    out[i] = (out[i] if m else 0.0) + h0 * x0[i]


class Entries(NamedTuple):
    """Outputs that each have taps of their own."""

    taps: Array
    """(1, entries, N + 1), or a first axis for the `bursts` that they are gathered in."""
    burst: Array
    newest: Array
    output: Array


def time_varying_fir(x: Array, y: Array, bursts: Array, entries: Entries, use_jit: bool) -> None:
    """y[b, output[i]] = Σₙ taps[k, i, n]·x[b, newest[i] − n], where b = bursts[k] + burst[i]."""
    taps, *places = map(np.ascontiguousarray, entries)
    if taps.dtype.kind == "c":
        time_varying_fir_plain(x, y, 1, bursts, taps, *places)
    elif use_jit:
        time_varying_fir_loop(frozen(x), y.view(float), x.itemsize // 8, bursts, taps, *places)
    else:
        time_varying_fir_plain(x.view(float), y.view(float), x.itemsize // 8, bursts, taps, *places)


@np.errstate(invalid="ignore", over="ignore")
def time_varying_fir_plain(
    x: Array, y: Array, parts: int, bursts: Array, taps: Array, *places: Array
) -> None:
    burst, newest, output = places
    read = newest[:, None] - np.arange(taps.shape[2])
    inside = (read >= 0) & (read < x.shape[1] // parts)
    read = np.where(inside, read, 0) * parts
    for some in slices(len(bursts), _CACHED_VALUES // max(1, read.size)):
        rows = bursts[some, None] + burst
        own = taps[some] if len(taps) > 1 else taps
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


def frozen(x: Array) -> Array:
    """A read-only view, or the loops would be compiled once more for read-only input."""
    view = x.view()
    view.flags.writeable = False
    return view
