"""A Farrow filter's loop, for long signals whose delay changes with every sample."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.compiled import compiled


@compiled
def farrow_kernel(x: Array, y: Array, parts: int, table: Array, delays: Array, start: int) -> None:
    """y[b, i] = Σₙ Σₘ table[m, n]·μᵐ·x[b, start + i − shift − n], with delay = shift + N/2 + μ.

    `y` is the float64 view, with 1 or 2 `parts` to a sample. `delays` has a row for each burst,
    or one for all. The shift is that of `tap_windows.centre`.
    """
    width, length = table.shape[1], x.shape[1]
    # Each tap's coefficients, highest power first, padded with leading zeros to a multiple of six.
    falling_powers = np.zeros((width, -(-len(table) // 6) * 6))
    for m in range(len(table)):
        for n in range(width):
            falling_powers[n, -1 - m] = table[m, n]
    block = 120  # not a power of two, whose rows would compete for the same cache lines
    taps, mu, shifts = np.empty((width, block)), np.empty(block), np.empty(block)
    for b in range(len(x)):
        for offset in range(0, delays.shape[1], block):
            block_delays = delays[b if len(delays) > 1 else 0, offset : offset + block]
            for i in range(len(block_delays)):
                shifts[i] = np.floor((np.floor(2 * block_delays[i]) - (width - 2)) / 2)
                mu[i] = block_delays[i] - shifts[i] - (width - 1) / 2
            # Horner's rule runs along the samples, six terms a pass, so that it is vector code.
            for n in range(width):
                h, c = taps[n], falling_powers[n]
                for m in range(0, len(c), 6):
                    c0, c1, c2, c3, c4, c5 = c[m], c[m + 1], c[m + 2], c[m + 3], c[m + 4], c[m + 5]
                    for i in range(len(block_delays)):
                        u = mu[i]
                        high = ((h[i] * u + c0 if m else c0) * u + c1) * u + c2
                        h[i] = ((high * u + c3) * u + c4) * u + c5
            for i in range(len(block_delays)):
                newest = start + offset + i - int(shifts[i])
                real = imaginary = 0.0
                for n in range(max(0, newest + 1 - length), min(width, newest + 1)):
                    tap, sample = taps[np.uint64(n), i], x[b, np.uint64(newest - n)]
                    real += tap * sample.real
                    imaginary += tap * sample.imag
                y[b, (offset + i + 1) * parts - 1] = imaginary  # overwritten if real
                y[b, (offset + i) * parts] = real
