"""Off-grid delays and gains of a channel's paths, from a pilot.

This module chooses the range of delays: it starts around the correlation peak and widens while
that helps. `path_search` finds the paths inside a range, and `path_fit` fits them.
"""

from hashlib import sha256

import numpy as np

from ccfd_sim.cancellers.estimation.path_fit import PathFit, PathProblem, ShortPilot
from ccfd_sim.cancellers.estimation.path_search import PathSearch
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.energy import energy
from ccfd_sim.core.shared_work import shared

MAX_PATHS = 64

_MAX_SPREAD = 512  # samples of delay; the work grows with the square of the range, or faster
# The range reaches this far to either side of a peak: a twelfth of the pilot, within limits, so
# that most of the pilot's samples remain to be fitted.
_PILOT_PER_MARGIN, _MIN_MARGIN, _MAX_MARGIN = 12, 4, 16
_NARROW_MARGINS = 3  # bounds as narrow as this many margins are searched whole from the start
_AT_EDGE = 0.5  # samples: a path this near the range's edge may belong outside it
_SIGNIFICANT_PEAK = 25  # white noise passes this at one lag with probability exp(−25)
_WORTH_WIDENING = 0.98  # a wider range must cut the residual power to this share
_MAX_DIRECT_LAGS = 128  # a correlation at more lags is quicker by FFT


def estimate_paths(
    reference: Array,
    received: Array,
    count: int | None,
    *,
    delays: tuple[float, float] | None = None,
) -> tuple[Array, Array]:
    """Estimate paths such that `received[l] ≈ Σ gain·reference(l − delay)`.

    Both signals have shape (samples,). Return the delays in samples, earliest first, and the
    complex gains.

    `count = None` takes as many paths as the pilot supports, up to 12. `delays` bounds the search.
    Only outputs whose whole interpolator lies inside the reference are fitted, so whatever came
    before and after the pilot does not matter.
    """
    x, y = (np.asarray(signal, complex) for signal in (reference, received))
    if x.ndim != 1 or y.ndim != 1 or not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ValueError("the reference and the received pilot must be finite and one-dimensional")
    if count is not None and not 1 <= count <= MAX_PATHS:
        raise ValueError(f"the number of paths must be from 1 to {MAX_PATHS}; got {count}")
    if not x.any() or not y.size:
        raise ValueError("the pilot is silent, so no path can be estimated")
    minimum, maximum = delays or (-x.size, y.size)
    if not minimum <= maximum:
        raise ValueError(f"delays must be (low, high); got {delays}")

    if not y.any():
        return np.full(count or 1, np.clip(0.0, minimum, maximum)), np.zeros(count or 1, complex)

    def search() -> Array:
        best = _search_outwards(x, y, count, minimum, maximum)
        return np.array([best.delays, best.gains])[:, np.argsort(best.delays)]

    pilot = sha256(x.tobytes()).digest(), sha256(y.tobytes()).digest()
    found, gains = shared(("paths", pilot, count, minimum, maximum), search)
    return found.real, gains


def _search_outwards(
    x: Array, y: Array, count: int | None, minimum: float, maximum: float
) -> PathFit:
    """Search around the strongest echo, and widen the range towards any sign of another."""
    margin = min(max(min(x.size, y.size) // _PILOT_PER_MARGIN, _MIN_MARGIN), _MAX_MARGIN)
    low, high, narrow = minimum, maximum, _NARROW_MARGINS * margin
    if maximum - minimum > narrow:
        peak, _ = _strongest_lag(x, y, minimum, maximum)
        around = max(minimum, peak - margin), min(maximum, peak + margin)
        if max(maximum - around[0], around[1] - minimum) > narrow:
            low, high = around
    problem = PathProblem(x, y, low, high, count or 1)
    best = PathSearch(problem).run(count)

    while (problem.low, problem.high) != (minimum, maximum):
        # A path just outside the range draws a fitted one to the edge.
        hints = [
            delay
            for delay in best.delays
            if min(delay - problem.low, problem.high - delay) < _AT_EDGE
        ]
        # A far path may hide under the strong ones' correlation until they are taken away.
        peak, score = _strongest_lag(x, problem.residual(best), minimum, maximum)
        if score > _SIGNIFICANT_PEAK:
            hints.append(peak)
        if not hints:
            break
        low = max(minimum, min(problem.low, min(hints) - margin))
        high = min(maximum, max(problem.high, max(hints) + margin))
        if (low, high) == (problem.low, problem.high) or high - low > _MAX_SPREAD:
            break
        try:
            wider = PathProblem(x, y, low, high, count or 1)
        except ShortPilot:
            break
        trial = PathSearch(wider).run(count)
        if trial.cost / len(wider.rows) > _WORTH_WIDENING * best.cost / len(problem.rows):
            break
        problem, best = wider, trial
    return best


def _strongest_lag(x: Array, y: Array, minimum: float, maximum: float) -> tuple[int, float]:
    """Return the lag of the correlation's peak, and its power over white noise's."""
    first, last = int(max(np.floor(minimum), 1 - x.size)), int(min(np.ceil(maximum), y.size - 1))
    if first > last:
        raise ValueError(
            f"at delays from {minimum:g} to {maximum:g} the pilot's echo is not received"
        )
    if last - first < _MAX_DIRECT_LAGS:
        correlation = np.correlate(padded(y, first, last + x.size), x)
    else:
        size = 1 << (x.size + y.size).bit_length()
        circular = np.fft.ifft(np.fft.fft(y, size) * np.fft.fft(x, size).conj())
        correlation = circular[np.arange(first, last + 1)]
    power = np.abs(correlation) ** 2
    return first + int(power.argmax()), float(power.max() * x.size / (energy(x) * energy(y) or 1))
