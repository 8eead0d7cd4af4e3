"""A signal on the fine grid, through a channel.

The paths that stand still are one frequency response. Those that move turn so little within one
burst that a few Doppler shifts, each with its own response, stand in for any number of them.
"""

import math
from collections import defaultdict

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.radio.exact_signal import Route, routes
from ccfd_sim.radio.oversampled import Oversampled, TimeGrid, frequency_response, single
from ccfd_sim.radio.paths import Paths

_ROUNDING = 2.0**-24  # of single precision, to which a path's turning is interpolated
_MOST_RESPONSE_VALUES = 2**21  # of moving routes that are held together, which take 16 MB


def propagate(
    signal: Oversampled, grid: TimeGrid, starts: Array, paths: Paths, rx_antennas: int
) -> Oversampled:
    """Return what the receive antennas hear of bursts that are sent at the times `starts`."""
    sent = signal.spectrum()
    bursts, tx_antennas, _ = sent.shape
    still = np.zeros((rx_antennas, tx_antennas, len(grid)), np.complex64)
    moving = defaultdict(list)
    for route in routes(paths):
        if route.doppler:
            moving[route.rx, route.tx].append(route)
        else:
            still[route.rx, route.tx] += frequency_response(route.response, grid)

    in_time = np.zeros((bursts, rx_antennas, len(grid)), np.complex64) if moving else None
    for (rx, tx), own in moving.items():
        assert in_time is not None
        for some in slices(len(own), _MOST_RESPONSE_VALUES // len(grid)):
            _add_moving(in_time[:, rx], sent[:, tx], grid, starts, own[some])

    if rx_antennas == tx_antennas == 1:
        return Oversampled(in_time, np.multiply(sent, still, out=sent))
    in_frequency = sent[:, None, 0] * still[:, 0]
    for tx in range(1, tx_antennas):
        in_frequency += sent[:, None, tx] * still[:, tx]
    return Oversampled(in_time, in_frequency)


def _add_moving(
    total: Array, spectrum: Array, grid: TimeGrid, starts: Array, moving: list[Route]
) -> None:
    """Add the echoes of moving routes to `total`. It and `spectrum` are (bursts, grid)."""
    dopplers = np.array([route.doppler for route in moving])
    responses = np.array([frequency_response(route.response, grid) for route in moving])
    middle = (grid.span.start + grid.span.stop) / 2
    phasors = np.exp(2j * np.pi * np.outer(starts + middle, dopplers))
    for shift, weights in zip(*_few_shifts(dopplers, len(grid.span)), strict=True):
        used = np.flatnonzero(weights)
        echo = single(phasors[:, used] * weights[used]) @ responses[used]
        echo *= spectrum
        echo = scipy.fft.ifft(echo, overwrite_x=True)
        echo *= single(np.exp(2j * np.pi * shift * (grid.times - middle)))
        total += echo


def _few_shifts(dopplers: Array, duration: int) -> tuple[Array, Array]:
    """Return shifts fₖ and weights w with exp(2πj·dopplers[i]·t) = Σₖ w[k, i]·exp(2πj·fₖ·t).

    This holds for |t| up to half the `duration`. It is Lagrange interpolation in frequency, on as
    few Chebyshev nodes as its error bound allows.
    """
    centre, half = (dopplers.max() + dopplers.min()) / 2, np.ptp(dopplers) / 2
    if not half:
        return dopplers[:1], np.ones((1, len(dopplers)))
    radians, bound = math.pi * half * duration, 2.0
    for count in range(1, len(dopplers)):
        bound *= radians / (2 * count)
        if bound < _ROUNDING:
            nodes = chebyshev.chebpts1(count)
            at_nodes = chebyshev.chebvander(nodes, count - 1)
            at_dopplers = chebyshev.chebvander((dopplers - centre) / half, count - 1)
            return centre + half * nodes, np.linalg.solve(at_nodes.T, at_dopplers.T)
    return dopplers, np.eye(len(dopplers))
