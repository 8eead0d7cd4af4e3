"""The search for the set of delays that best explains a pilot, inside a fixed range.

Paths are added one at a time where they explain most, and all delays are refined together after
each. A matrix pencil and a few exchanges of paths get the search out of local minima.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from ccfd_sim.cancellers.estimation.path_fit import PathFit, PathProblem, interpolators
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache

_GRID_PER_SAMPLE = 4  # fine enough that refinement starts inside the main lobe

# When the number of paths is not given, they are added until the cost is within 2% of the
# noise's. A new path must explain far more than the best of a grid of pure noise would (in
# samples' worth of noise), and a share of the cost that shows in the result (0.02 dB).
_MAX_CHOSEN = 12
_NEAR_NOISE = 1.02
_SIGNIFICANT_NOISES, _SIGNIFICANT_SHARE = 15, 0.005

_DEVIATIONS = 2  # a cost this near the expected one is put down to noise
_PROGRESS = 0.05  # a move must remove this share of the cost above the noise, so the search ends
# The moves tried from a local minimum. They are few because each costs a refinement.
_PATHS_MOVED, _PLACES_TRIED, _SPARE_PATHS = 2, 3, 2

# The pencil reads the frequency response only where the pilot is within 6 dB of its peak.
_IN_BAND = 1 / 4
_ZERO_PADDING = 4  # of the spectrum that locates that band
_MIN_FREQUENCIES = 32  # room for the pencil to resolve `_MAX_CHOSEN` paths


class PathSearch:
    """Finds the paths of one reduced problem."""

    def __init__(self, problem: PathProblem) -> None:
        self.problem = problem
        self._pencil_fits: dict[int, PathFit] = {}

    def run(self, count: int | None) -> PathFit:
        """Return the best `count` paths, or with None as many as the pilot supports."""
        if count is None:
            return self._significant_paths()
        if count > 1:
            best = self._matrix_pencil(count)
            if self._leaves_only_noise(best):
                return best
        best = next(self._with_one_more(None))
        while best.delays.size < count:
            best = next(self._with_one_more(best))
        return self._escape(best) if count > 1 else best

    def _significant_paths(self) -> PathFit:
        problem = self.problem
        best = next(self._with_one_more(None))
        while best.delays.size < _MAX_CHOSEN and best.cost > _NEAR_NOISE * problem.expected_cost:
            trial = self._escape(next(self._with_one_more(best)))
            needed = max(_SIGNIFICANT_NOISES * problem.noise, _SIGNIFICANT_SHARE * best.cost)
            if best.cost - trial.cost < needed:
                break
            best = trial
        return best

    def _leaves_only_noise(self, paths: PathFit) -> bool:
        problem = self.problem
        margin = _DEVIATIONS * math.sqrt(problem.lags.size) * problem.noise
        return bool(paths.cost < problem.expected_cost + margin)

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        """The delays at which a new path is tried, and the reduced problem's column for each."""
        problem = self.problem
        lags = range(int(problem.lags[0]), int(problem.lags[-1]) - 1, -1)
        delays, taps = _grid_taps(problem.low, problem.high, lags, problem.half_length)
        return delays, problem.factor @ taps

    @cached_property
    def _frequency_response(self) -> tuple[float, Array]:
        """A step in cycles a sample, and the long FIR's response at such steps across the band.

        The response's phase is relative to the middle of the range of delays.
        """
        problem = self.problem
        size = problem.lags.size
        bins = _ZERO_PADDING * size
        power = problem.reduction.power_spectrum(bins)
        band = _frequencies(bins)[power >= _IN_BAND * power.max()].tolist()
        newest = float(problem.lags[0]) - (problem.low + problem.high) / 2
        step, tones = _tones(min(band), max(band), newest, size)
        return step, tones @ problem.reduction.ridge_solution(problem.ridge)

    def _matrix_pencil(self, count: int) -> PathFit:
        """Estimate all delays at once: each path is a complex exponential along frequency."""
        if count in self._pencil_fits:
            return self._pencil_fits[count]
        problem = self.problem
        step, response = self._frequency_response
        if step and 2 * count < response.size:
            phases = _phase_steps(response, count)
            delays = (problem.low + problem.high) / 2 - phases / (2 * np.pi * step)
        else:
            delays = np.linspace(problem.low, problem.high, count)
        start = problem.fit_gains(delays.clip(problem.low, problem.high))
        self._pencil_fits[count] = problem.refine(start)
        return self._pencil_fits[count]

    def _escape(self, best: PathFit) -> PathFit:
        """Leave local minima, until nothing but noise is left or no move helps.

        The usual trap is a close pair that imitates a weak path from the strong one's wrong side.
        """
        while not self._leaves_only_noise(best):
            excess = best.cost - self.problem.expected_cost
            enough = best.cost - max(self.problem.noise, _PROGRESS * excess)
            better = next((trial for trial in self._moves(best) if trial.cost < enough), None)
            if better is None:
                break
            best = better
        return best

    def _moves(self, paths: PathFit) -> Iterator[PathFit]:
        """Yield other fits with the same number of paths."""
        refine = self.problem.refine
        # Start afresh.
        yield self._matrix_pencil(paths.delays.size)
        # Move one of the least useful paths elsewhere.
        for fewer in self._with_one_fewer(paths)[:_PATHS_MOVED]:
            yield from islice(self._with_one_more(refine(fewer)), _PLACES_TRIED)
        # Add spare paths, and then drop the least useful.
        larger = paths
        for _ in range(_SPARE_PATHS):
            trial = larger = next(self._with_one_more(larger))
            while trial.delays.size > paths.delays.size:
                trial = refine(self._with_one_fewer(trial)[0])
            yield trial

    def _with_one_fewer(self, paths: PathFit) -> list[PathFit]:
        """Return the fits without each path in turn, the best first."""
        subsets = (np.delete(paths.delays, k) for k in range(paths.delays.size))
        return sorted(map(self.problem.fit_gains, subsets), key=lambda fit: fit.cost)

    def _with_one_more(self, paths: PathFit | None) -> Iterator[PathFit]:
        """Yield fits with a further path at each peak of the energy it explains, the best first."""
        problem = self.problem
        grid, columns = self._grid
        delays = np.empty(0) if paths is None else paths.delays
        columns, error = problem.unexplained(delays, columns)
        power = np.vecdot(columns.T, columns.T).real + problem.ridge**2
        explained = np.abs(error.conj() @ columns) ** 2 / power
        padded = np.concatenate([[0], explained, [0]])
        peaks = np.flatnonzero(explained >= np.maximum(padded[:-2], padded[2:]))
        for peak in peaks[np.argsort(-explained[peaks])]:
            yield problem.refine(problem.fit_gains(np.append(delays, grid[peak])))


@lru_cache(maxsize=4)
def _grid_taps(low: float, high: float, lags: range, half_length: int) -> tuple[Array, Array]:
    """Return a grid of delays, and their interpolators as (lags, delays)."""
    delays = np.linspace(low, high, int(_GRID_PER_SAMPLE * (high - low)) + 2)
    return delays, interpolators(np.array(lags), half_length, delays)


_frequencies = lru_cache(maxsize=4)(np.fft.fftfreq)


@sized_cache(16, lambda result: result[1].nbytes)
def _tones(lowest: float, highest: float, newest: float, size: int) -> tuple[float, Array]:
    """Return a step in frequency, and the matrix that gives a FIR's response at such steps.

    The FIR has `size` taps, at lags from `newest` downwards.
    """
    points = max(_MIN_FREQUENCIES, int((highest - lowest) * size))
    frequencies, step = np.linspace(lowest, highest, points, retstep=True)
    return step, np.exp(-2j * np.pi * np.outer(frequencies, newest - np.arange(size)))


def _phase_steps(series: Array, count: int) -> Array:
    """Return the radians by which each of `count` complex exponentials in a series turns a step."""
    from scipy.linalg.lapack import zgeev, zgelss, zgesdd

    columns = len(series) // 2
    hankel = series[np.arange(len(series) - columns + 1)[:, None] + np.arange(columns)]
    subspace = zgesdd(hankel, full_matrices=False)[0][:, :count]
    shift = zgelss(subspace[:-1], subspace[1:])[1][:count]
    return np.angle(zgeev(shift, compute_vl=False, compute_vr=False)[0])
