"""Off-grid delays and gains of a channel's paths, from a pilot.

The pilot is first reduced to a least-squares problem in the taps of one long FIR. A path is an
interpolator's taps in that FIR, so the search that follows works on a few dozen numbers. Paths
are added one at a time where they explain most, and all delays are refined together after each.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

MAX_PATHS = 64
_MAX_CHOSEN = 12
_MAX_SPREAD = 512
# Interpolator half-lengths. The longest is within −130 dB up to 0.8 of Nyquist.
_LONGEST, _SHORTEST = 24, 6
_EXACT = 1e-13
_SPARE_ROWS = 16
# A path as strong as all that is received must explain this share of the noise.
_PRIOR = 0.004


def estimate_paths(
    reference: Array,
    received: Array,
    count: int | None,
    *,
    delays: tuple[float, float] | None = None,
) -> tuple[Array, Array]:
    """(delays, gains), earliest first, such that `received[l] ≈ Σ gain·reference(l − delay)`.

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
    least, most = delays or (-x.size, y.size)
    if not least <= most:
        raise ValueError(f"delays must be (low, high); got {delays}")

    if not y.any():
        return np.full(count or 1, np.clip(0.0, least, most)), np.zeros(count or 1, complex)

    peak, _ = _strongest_lag(x, y, least, most)
    side = int(np.clip(min(x.size, y.size) // 12, 4, 16))
    low, high = max(least, peak - side), min(most, peak + side)
    if most - low <= 3 * side and high - least <= 3 * side:
        low, high = least, most
    search = _Search(x, y, low, high, count or 1)
    best = search.run(count)
    # A far path may hide under the strong ones' correlation until they are taken away.
    while (low, high) != (least, most):
        peak, score = _strongest_lag(x, search.leftover(best), least, most)
        # So may one just outside the range, which draws a path to its edge.
        pressing = [delay for delay in best.delays if min(delay - low, high - delay) < 0.5]
        leads = pressing + [peak] * (score > 25)
        if not leads:
            break
        wider = max(least, min(low, min(leads) - side)), min(most, max(high, max(leads) + side))
        if wider == (low, high) or wider[1] - wider[0] > _MAX_SPREAD:
            break
        try:
            widened = _Search(x, y, *wider, count or 1)
        except _ShortPilot:
            break
        trial = widened.run(count)
        if trial.cost / len(widened.rows) > 0.98 * best.cost / len(search.rows):
            break
        (low, high), search, best = wider, widened, trial
    order = np.argsort(best.delays)
    return best.delays[order], best.gains[order]


def _strongest_lag(x: Array, y: Array, least: float, most: float) -> tuple[int, float]:
    """The lag of the largest correlation, and its power over that of white noise's."""
    size = 1 << (x.size + y.size).bit_length()
    power = np.abs(np.fft.ifft(np.fft.fft(y, size) * np.fft.fft(x, size).conj())) ** 2
    lags = np.arange(max(np.floor(least), 1 - x.size), min(np.ceil(most), y.size - 1) + 1)
    if not lags.size:
        raise ValueError(f"at delays from {least:g} to {most:g} the pilot's echo is not received")
    peak = int(lags[np.argmax(power[lags.astype(int)])])
    return peak, float(power[peak] * x.size / (energy(x) * energy(y) or 1))


class _ShortPilot(ValueError):
    """Too few samples for the delays searched."""


class _Paths(NamedTuple):
    delays: Array
    gains: Array
    cost: float
    error: Array
    slopes: Array
    """How the fit moves with each delay, less what the gains could do instead."""
    basis: Array


class _Search:
    """Paths with delays from `low` to `high`."""

    def __init__(self, x: Array, y: Array, low: float, high: float, count: int) -> None:
        self.low, self.high, self.y = low, high, y
        for half in range(_LONGEST, _SHORTEST - 1, -1):
            first, last = int(np.floor(low)) - half + 1, int(np.ceil(high)) + half - 1
            self.rows = range(max(last, 0), min(x.size + first, y.size))
            missing = last - first + max(_SPARE_ROWS, 2 * count) - len(self.rows)
            if missing <= 0:
                break
        else:
            raise _ShortPilot(
                f"a pilot of {x.size} samples is too short to estimate {count} path(s) at delays "
                f"from {low:g} to {high:g}; use at least {x.size + missing}"
            )
        self.half, self.lags = half, np.arange(last, first - 1, -1)
        windows = sliding_window_view(x, self.lags.size)
        self.windows = windows[self.rows.start - last : self.rows.stop - last]
        regression = Regression(self.lags.size)
        regression.add(self.windows, y[self.rows.start : self.rows.stop])
        self.factor, self.target = regression.factor[:-1, :-1], regression.factor[:-1, -1]
        self.floor = abs(regression.factor[-1, -1]) ** 2
        total = energy(self.target) + self.floor
        self.noise = max(self.floor, _EXACT * total) / (len(self.rows) - self.lags.size) or 1.0
        # A weak prior on the gains keeps two paths from merging into a huge opposed pair.
        column = energy(self.factor) / self.lags.size or 1.0
        self.ridge = np.sqrt(_PRIOR * self.expected * column / (total or 1.0))
        self.grid = np.linspace(low, high, int(4 * (high - low)) + 2)
        self.candidates = self.factor @ self.taps(self.grid)

    def taps(self, delays: Array) -> Array:
        """A column for each delay: a sinc under an exponential-of-semicircle window."""
        t = self.lags[:, None] - delays
        arc = np.sqrt(np.maximum(1 - (t / self.half) ** 2, 0))
        return np.sinc(t) * np.exp(0.62 * self.half * (arc - 1)) * (arc > 0)

    def leftover(self, paths: _Paths) -> Array:
        """The received samples less these paths, and zero where they were not fitted."""
        rows = slice(self.rows.start, self.rows.stop)
        left = np.zeros_like(self.y)
        left[rows] = self.y[rows] - self.windows @ (self.taps(paths.delays) @ paths.gains)
        return left

    def run(self, count: int | None) -> _Paths:
        if count and count > 1 and self.explains(best := self.pencil(count)):
            return best
        best = next(self.grown(None))
        if count is None:
            while best.delays.size < _MAX_CHOSEN and best.cost > 1.02 * self.expected:
                trial = self.escape(next(self.grown(best)))
                if best.cost - trial.cost < max(15 * self.noise, 0.005 * best.cost):
                    break
                best = trial
            return best
        while best.delays.size < count:
            best = next(self.grown(best))
        return self.escape(best) if count > 1 else best

    @property
    def expected(self) -> float:
        """The cost of the true paths, were the rest noise."""
        return self.noise * len(self.rows)

    def explains(self, paths: _Paths) -> bool:
        return bool(paths.cost < self.expected + 2 * np.sqrt(self.lags.size) * self.noise)

    @cached_property
    def response(self) -> tuple[float, Array]:
        """A frequency step, and the long FIR's response at such steps across the pilot's band."""
        from scipy.linalg import solve_triangular

        size = self.lags.size
        ridged = Regression(size)
        ridged.add(self.factor, self.target)
        ridged.add(self.ridge * np.eye(size), np.zeros(size))
        taps = solve_triangular(ridged.factor[:-1, :-1], ridged.factor[:-1, -1])
        power = (np.abs(np.fft.fft(self.factor, 4 * size)) ** 2).sum(axis=0)
        band = np.fft.fftfreq(4 * size)[power >= power.max() / 4]
        points = max(32, int(np.ptp(band) * size))
        frequencies, step = np.linspace(band.min(), band.max(), points, retstep=True)
        middle = (self.low + self.high) / 2
        return step, np.exp(-2j * np.pi * np.outer(frequencies, self.lags - middle)) @ taps

    def pencil(self, count: int) -> _Paths:
        """All delays at once, from how the response turns with frequency (a matrix pencil)."""
        step, response = self.response
        delays = np.linspace(self.low, self.high, count)
        if step and 2 * count < response.size:
            basis = np.linalg.svd(sliding_window_view(response, response.size // 2))[0][:, :count]
            turns = np.angle(np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]))
            delays = (self.low + self.high) / 2 - turns / (2 * np.pi * step)
        return self.refine(self.at(np.clip(delays, self.low, self.high)))

    def escape(self, best: _Paths) -> _Paths:
        """Leave local minima, until nothing but noise is left or no move helps.

        The usual trap is a close pair that imitates a weak path from the strong one's wrong side.
        """
        while not self.explains(best):
            enough = best.cost - max(self.noise, 0.05 * (best.cost - self.expected))
            better = next((trial for trial in self.moves(best) if trial.cost < enough), None)
            if better is None:
                break
            best = better
        return best

    def moves(self, paths: _Paths) -> Iterator[_Paths]:
        """Start afresh; put a little needed path elsewhere; add spare paths and drop others."""
        yield self.pencil(paths.delays.size)
        for fewer in self.shrunk(paths)[:2]:
            yield from islice(self.grown(self.refine(fewer)), 3)
        larger = paths
        for _ in range(2):
            trial = larger = next(self.grown(larger))
            while trial.delays.size > paths.delays.size:
                trial = self.refine(self.shrunk(trial)[0])
            yield trial

    def shrunk(self, paths: _Paths) -> list[_Paths]:
        """Without each path in turn, the best first."""
        fewer = (self.at(np.delete(paths.delays, k)) for k in range(paths.delays.size))
        return sorted(fewer, key=lambda each: each.cost)

    def grown(self, paths: _Paths | None) -> Iterator[_Paths]:
        """With one more path, at each place that explains more than its neighbours, best first."""
        free, error, delays = self.candidates, self.target, np.empty(0)
        if paths is not None:
            size = self.lags.size
            free = free - paths.basis[:size] @ (paths.basis[:size].conj().T @ free)
            error, delays = paths.error[:size], paths.delays
        power = (free.real**2 + free.imag**2).sum(axis=0) + self.ridge**2
        gain = np.abs(error.conj() @ free) ** 2 / power
        around = np.pad(gain, 1)
        crests = np.flatnonzero(gain >= np.maximum(around[:-2], around[2:]))
        for crest in crests[np.argsort(-gain[crests])]:
            yield self.refine(self.at(np.append(delays, self.grid[crest])))

    def at(self, delays: Array) -> _Paths:
        """The best gains for these delays."""
        count, size, nudge = delays.size, self.lags.size, 1e-6
        both = np.zeros((size + count, 2 * count + 1), complex)
        both[:size, :-1] = self.factor @ self.taps(np.concatenate([delays, delays + nudge]))
        both[:size, count:-1] -= both[:size, :count]
        both[:size, -1] = self.target
        np.fill_diagonal(both[size:], self.ridge)
        basis, triangle = np.linalg.qr(both[:, :count])
        along = basis.conj().T @ both[:, count:]
        rest = both[:, count:] - basis @ along
        gains = np.linalg.solve(triangle, along[:, -1])
        error, slopes = rest[:, -1], rest[:, :-1] * (gains / nudge)
        return _Paths(delays, gains, self.floor + energy(error), error, slopes, basis)

    def refine(self, paths: _Paths) -> _Paths:
        """Levenberg–Marquardt on the delays, with the gains projected out."""
        damping = 1e-9
        for _ in range(60):
            curvature = (paths.slopes.conj().T @ paths.slopes).real
            gradient = (paths.slopes.conj().T @ paths.error).real
            held = np.where(gradient > 0, paths.delays >= self.high, paths.delays <= self.low)
            scale = np.trace(curvature) or 1.0
            diagonal = damping * (np.diag(curvature) + 1e-6 * scale) + 1e9 * scale * held
            step = np.linalg.solve(curvature + np.diag(diagonal), gradient)
            if step @ gradient < max(0.01 * self.noise, 1e-3 * (paths.cost - self.expected)):
                break
            step /= max(1.0, np.abs(step).max())
            trial = self.at(np.clip(paths.delays + step, self.low, self.high))
            if trial.cost < paths.cost:
                paths, damping = trial, damping / 10
            else:
                damping = max(10 * damping, 1e-4)
        return paths
