"""The sums behind every delay, each in NumPy and as a compiled loop.

Both forms add the same products in the same order, so they give the same bits and the quicker
one can be picked freely. `x` and `y` are C-ordered (bursts, samples) arrays, both float64 or
both complex128. Taps are real and in time order: the first multiplies the oldest sample.
"""

import numpy as np

from ccfd_sim.arrays import Array
from ccfd_sim.compiled import compiled

_SECONDS_PER_PRODUCT = 2e-9
_CACHED_VALUES = 2**15


def slide(x: Array, y: Array, taps: Array, oldest: Array) -> None:
    """y[b, i] = Σⱼ taps[b, j]·x[b, oldest[b] + i + j], with zeros outside the burst.

    `taps` and `oldest` have a row for each burst, or one for all.
    """
    parts = x.itemsize // 8
    run = slide_loop if slide_loop.pays(_seconds(y.size * parts * taps.shape[1])) else slide_plain
    run(x.view(float), y.view(float), parts, taps, oldest)


def slide_plain(x: Array, y: Array, parts: int, taps: Array, oldest: Array) -> None:
    reach = y.shape[1] + parts * (taps.shape[1] - 1)
    step = max(1, _CACHED_VALUES // max(1, reach))
    for top in range(0, len(x), step):
        some = slice(top, top + step)
        own = some if len(taps) > 1 else slice(None)
        padded = np.zeros((len(x[some]), reach))
        for start in set(oldest[own].tolist()):
            rows = oldest[own] == start if len(taps) > 1 else slice(None)
            inside = x[some][rows, max(0, start * parts) : max(0, start * parts + reach)]
            left = max(0, -start * parts)
            padded[rows, left : left + inside.shape[1]] = inside
        y[some] = 0
        for j in range(taps.shape[1]):
            y[some] += taps[own, j, None] * padded[:, j * parts : j * parts + y.shape[1]]


@compiled
def slide_loop(x: Array, y: Array, parts: int, taps: Array, oldest: Array) -> None:
    width = taps.shape[1]
    block = 1024
    padded = np.empty(block + parts * width)
    for b in range(len(x)):
        h = taps[b if len(taps) > 1 else 0]
        for top in range(0, y.shape[1], block):
            out = y[b, top : top + block]
            start = oldest[b if len(taps) > 1 else 0] * parts + top
            reach = len(out) + parts * (width - 1)
            inside = x[b, max(0, start) : max(0, start + reach)]
            left = min(max(0, -start), reach)
            padded[:left] = 0.0
            middle = padded[left:]
            for i in range(len(inside)):
                middle[i] = inside[i]
            padded[left + len(inside) : reach] = 0.0
            out[:] = 0.0
            for j in range(0, width - 3, 4):
                h0, h1, h2, h3 = h[j], h[j + 1], h[j + 2], h[j + 3]
                x0, x1 = padded[j * parts :], padded[(j + 1) * parts :]
                x2, x3 = padded[(j + 2) * parts :], padded[(j + 3) * parts :]
                for i in range(len(out)):
                    out[i] = out[i] + h0 * x0[i] + h1 * x1[i] + h2 * x2[i] + h3 * x3[i]
            for j in range(width - width % 4, width):
                h0, x0 = h[j], padded[j * parts :]
                for i in range(len(out)):
                    out[i] += h0 * x0[i]


def gather(x: Array, y: Array, taps: Array, first: Array, output: Array) -> None:
    """y[b, output[i]] = Σⱼ taps[i, j]·x[b, first[i] + j], for windows inside the burst."""
    parts = x.itemsize // 8
    run = gather_loop if gather_loop.pays(_seconds(4 * len(x) * taps.size)) else gather_plain
    run(x.view(float), y.view(float), parts, taps, first, output)


def gather_plain(x: Array, y: Array, parts: int, taps: Array, first: Array, output: Array) -> None:
    step = max(1, _CACHED_VALUES // max(1, taps.size))
    for part in range(parts):
        read = (first[:, None] + np.arange(taps.shape[1])) * parts + part
        for top in range(0, len(x), step):
            # Unlike sum, cumsum adds strictly from left to right.
            sums = np.cumsum(x[top : top + step, read] * taps, axis=-1)
            y[top : top + step, output * parts + part] = 0.0 + sums[..., -1]


@compiled
def gather_loop(x: Array, y: Array, parts: int, taps: Array, first: Array, output: Array) -> None:
    for b in range(len(x)):
        for i in range(len(taps)):
            for part in range(parts):
                total = 0.0
                for j in range(taps.shape[1]):
                    total += taps[i, j] * x[b, (first[i] + j) * parts + part]
                y[b, output[i] * parts + part] = total


def _seconds(products: int) -> float:
    return products * _SECONDS_PER_PRODUCT
