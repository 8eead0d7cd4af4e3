"""The sums behind every delay, each in NumPy and as a compiled loop.

Both forms add the same products in the same order, so they give the same bits and the quicker
one can be picked freely. `x` and `y` are C-ordered (bursts, samples) arrays, both float64 or
both complex128, and `x` counts as zero outside the burst. Real taps work on the float64 view,
in which a sample has 1 or 2 `parts`.
"""

import numpy as np

from ccfd_sim.arrays import Array
from ccfd_sim.compiled import compiled

_SLIDE_S, _GATHER_S = 2e-9, 1e-8  # what NumPy takes for one product, roughly
_CACHED_VALUES = 2**15


def slide(x: Array, y: Array, taps: Array, newest: Array) -> None:
    """y[b, i] = Σₙ taps[b, n]·x[b, newest[b] + i − n].

    `taps` and `newest` have a row for each burst, or one for all.
    """
    if taps.dtype.kind == "c":
        turned = np.empty_like(y)
        slide(x, y, taps.real.copy(), newest)
        slide(x, turned, taps.imag.copy(), newest)
        y += 1j * turned
        return
    parts = x.itemsize // 8
    quicker = slide_loop.pays(y.size * parts * taps.shape[1] * _SLIDE_S)
    (slide_loop if quicker else slide_plain)(_view(x), y.view(float), parts, taps, newest)


@np.errstate(invalid="ignore", over="ignore")
def slide_plain(x: Array, y: Array, parts: int, taps: Array, newest: Array) -> None:
    order = taps.shape[1] - 1
    reach = y.shape[1] + parts * order
    step = max(1, _CACHED_VALUES // max(1, reach))
    for top in range(0, len(x), step):
        some = slice(top, top + step)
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
def slide_loop(x: Array, y: Array, parts: int, taps: Array, newest: Array) -> None:
    # Loops over slices that start at 0 are the ones that the compiler turns into vector code.
    order = taps.shape[1] - 1
    block = 1024
    padded = np.empty(block + parts * order)
    for b in range(len(x)):
        own = b if len(taps) > 1 else 0
        h = taps[own]
        for top in range(0, y.shape[1], block):
            out = y[b, top : top + block]
            start = (newest[own] - order) * parts + top
            reach = len(out) + parts * order
            inside = x[b, max(0, start) : max(0, start + reach)]
            left = min(max(0, -start), reach)
            middle = padded[left:]
            padded[:left] = 0.0
            for i in range(len(inside)):
                middle[i] = inside[i]
            padded[left + len(inside) : reach] = 0.0
            if order < 3:
                out[:] = 0.0
            for n in range(0, order - 2, 4):
                h0, h1, h2, h3 = h[n], h[n + 1], h[n + 2], h[n + 3]
                at = (order - n) * parts
                x0, x1 = padded[at:], padded[at - parts :]
                x2, x3 = padded[at - 2 * parts :], padded[at - 3 * parts :]
                for i in range(len(out)):
                    total = out[i] if n else 0.0
                    out[i] = total + h0 * x0[i] + h1 * x1[i] + h2 * x2[i] + h3 * x3[i]
            for n in range((order + 1) // 4 * 4, order + 1):
                h0, x0 = h[n], padded[(order - n) * parts :]
                for i in range(len(out)):
                    out[i] += h0 * x0[i]


def gather(
    x: Array, y: Array, copies: int, taps: Array, burst: Array, newest: Array, output: Array
) -> None:
    """y[b, output[i]] = Σₙ taps[i, n]·x[b, newest[i] − n], in `copies` bursts from `burst[i]`."""
    if taps.dtype.kind == "c":
        gather_plain(x, y, 1, copies, taps, burst, newest, output)
        return
    parts = x.itemsize // 8
    run = gather_loop if gather_loop.pays(copies * parts * taps.size * _GATHER_S) else gather_plain
    run(_view(x), y.view(float), parts, copies, taps, burst, newest, output)


@np.errstate(invalid="ignore", over="ignore")
def gather_plain(
    x: Array,
    y: Array,
    parts: int,
    copies: int,
    taps: Array,
    burst: Array,
    newest: Array,
    output: Array,
) -> None:
    read = newest[:, None] - np.arange(taps.shape[1])
    inside = (read >= 0) & (read < x.shape[1] // parts)
    read = np.where(inside, read, 0) * parts
    step = max(1, _CACHED_VALUES // max(1, taps.size))
    for top in range(0, copies, step):
        rows = np.arange(top, min(top + step, copies))[:, None] + burst
        for part in range(parts):
            products = np.where(inside, x[rows[..., None], read + part] * taps, 0)
            # Unlike sum, cumsum adds strictly from left to right.
            y[rows, output * parts + part] = 0.0 + np.cumsum(products, axis=-1)[..., -1]


@compiled
def gather_loop(
    x: Array,
    y: Array,
    parts: int,
    copies: int,
    taps: Array,
    burst: Array,
    newest: Array,
    output: Array,
) -> None:
    # Unsigned indices skip the test for counting from the end. A real sample is its own last
    # part, so one loop serves both kinds.
    index = np.uint64
    length, last = x.shape[1] // parts, parts - 1
    for copy in range(copies):
        for i in range(len(taps)):
            b = index(burst[i] + copy)
            real = imaginary = 0.0
            for n in range(max(0, newest[i] + 1 - length), min(taps.shape[1], newest[i] + 1)):
                at = (newest[i] - n) * parts
                real += taps[i, index(n)] * x[b, index(at)]
                imaginary += taps[i, index(n)] * x[b, index(at + last)]
            y[b, output[i] * parts] = real
            y[b, output[i] * parts + last] = imaginary


def _view(x: Array) -> Array:
    """Always read-only, since a writable array would be compiled for as a second type."""
    view = x.view(float)
    view.flags.writeable = False
    return view
