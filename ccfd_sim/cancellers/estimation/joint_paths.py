"""Separating the echoes of several transmit antennas that send their pilots at once."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ccfd_sim.cancellers.estimation.least_squares import fit
from ccfd_sim.cancellers.estimation.long_fir import fit_long_fir
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

_SIDE_TAPS = 12  # beside the delays searched, which follow a fractional delay to −100 dB
_MANY_WEIGHTS = 256  # with fewer, a QR factorisation is quick enough
_NOISY = 1e-8  # a residual's share that is 20 dB above the error of a fit from correlations


def joint_lags(delays: tuple[float, float]) -> range:
    """Return the lags of a FIR that can stand for any paths in this range of delays."""
    return range(math.floor(delays[0]) - _SIDE_TAPS, math.ceil(delays[1]) + _SIDE_TAPS + 1)


def separate_echoes(x: Array, y: Array, delays: tuple[float, float]) -> tuple[Array, Array]:
    """Return the references, and for each the received signal less the other antennas' echoes.

    `x` has the shape (tx antennas, samples), and `y` is what one antenna received meanwhile. A FIR
    on every reference is fitted jointly. Both results lose the samples at their ends for which
    those FIRs would read outside the pilot.
    """
    if len(x) == 1:
        return x, y[None]
    lags = joint_lags(delays)
    windows = sliding_window_view(x, len(lags), axis=-1)
    rows = slice(lags[-1], lags[-1] + windows.shape[1])
    echoes = _echoes(x, windows, y[rows])
    return x[:, rows], y[rows] - echoes.sum(axis=0) + echoes


def _echoes(x: Array, windows: Array, y: Array) -> Array:
    """Return each antenna's part of the joint fit to `y`, given (tx antennas, rows, taps) windows.

    The time of a QR factorisation grows as the square of the antennas, for every row. So a large
    fit is made from correlations, unless the pilot proves clean enough to show their rounding.
    """
    antennas, _, taps = windows.shape
    if antennas * taps > _MANY_WEIGHTS:
        newest_first = fit_long_fir([(x, y[None])], taps, constant=False)[0, :-1]
        echoes = np.einsum("tnk,tk->tn", windows, newest_first.reshape(antennas, taps)[:, ::-1])
        if energy(y - echoes.sum(axis=0)) > _NOISY * energy(y):
            return echoes
    weights = fit(np.hstack(list(windows)), y, shrink=True).reshape(antennas, taps)
    return np.einsum("tnk,tk->tn", windows, weights)
