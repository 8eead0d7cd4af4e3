"""Estimating a channel that holds a measured response, which no few paths describe."""

import math

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy
from ccfd_sim.radio.paths import Paths, PathState

_SIDE_TAPS = 5  # on each side of an echo, to interpolate between whole lags
_LEAST_RIDGE = 1e-12  # of the reference's energy, for a pilot with no noise


def response_lags(told: Paths) -> Array:
    """Return the whole lags that cover these echoes."""
    return np.unique([lag for echo in told for lag in _lags(echo)])


def _lags(echo: PathState) -> range:
    first, last = (echo.delay + offset for offset in echo.response.extent)
    return range(math.floor(first) - _SIDE_TAPS, math.ceil(last) + _SIDE_TAPS + 1)


def estimate_responses(x: Array, y: Array, told: Paths) -> Paths:
    """Fit a FIR from the reference `x` to `y` around the echoes whose timing is `told`.

    Return its taps as paths, each of which belongs to the nearest echo. The ridge is Wiener's: the
    noise that a first fit leaves, over the mean power of a tap. It keeps the taps small where the
    pilot has no power.
    """
    lags = response_lags(told)
    rows = np.arange(max(lags[-1], 0), min(len(y), len(x) + lags[0]))
    left, values, right = np.linalg.svd(x[rows[:, None] - lags], full_matrices=False)
    projected = y[rows] @ left.conj()
    noise = energy(y[rows] - left @ projected) / max(len(rows) - len(lags), 1)
    tap_power = energy(y[rows]) / energy(x[rows]) / len(lags)
    ridge = noise / (tap_power or 1.0) + _LEAST_RIDGE * energy(x[rows])
    gains = (projected * values / (values**2 + ridge)) @ right.conj()

    def tap(lag: int, gain: complex) -> PathState:
        covering = (echo for echo in told if lag in _lags(echo))
        echo = min(covering, key=lambda echo: abs(echo.delay - lag))
        return PathState(float(lag), gain, tx=echo.tx, rx=echo.rx, arrival=echo.onset)

    return tuple(map(tap, lags.tolist(), gains.tolist()))
