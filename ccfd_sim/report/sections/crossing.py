"""Where a sampled curve of headroom crosses zero. Headroom is in dB, and positive for a pass."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db

Law = Literal["linear", "logarithmic", "burst"]
"""How a residual is taken to run between two swept values x.

Under the first two its level in dB is straight in x or in log x. Under "burst" its power is
straight in 1/x, since a burst's ends add a fixed energy to an error that is otherwise steady.
"""

_MIN_LOG_RATIO = 8  # Over fewer than three octaves, a linear scale serves just as well.
# How far past the sweep a crossing is still given. The burst's law is physical, so it goes far.
_BURST_REACH = 1000.0  # times the longest burst
_LINE_REACH = 0.5  # of the sweep's own span


class Edge(NamedTuple):
    """One end of a range of passing values."""

    value: float
    how: Literal["swept", "interpolated", "extrapolated", "open"]
    """A "swept" edge passes beside a step with no result. An "open" one ends the sweep."""


@dataclass(frozen=True)
class Curve:
    """The headroom at each of the rising swept values `x`; NaN where there is no result."""

    x: Array
    headroom_db: Array
    law: Law
    noise_db: float = 0.0
    """A change between two steps must be larger than this to count as a trend."""
    steady_db: float = np.nan
    """Under the burst's law, the headroom of an endless burst, if it is known."""

    def shifted(self, by_db: Array) -> "Curve":
        """Return the curve moved by so many dB at each step."""
        steady_db = self.steady_db + by_db[-1]
        return Curve(self.x, self.headroom_db + by_db, self.law, self.noise_db, steady_db)

    def passing_range(self) -> tuple[Edge, Edge] | None:
        """Return the ends of the widest run of passing steps, and of equals the last.

        If no step passes, the range is extrapolated; or None if the trend does not get there.
        """
        passes = np.pad(self.headroom_db >= 0, 1).astype(int)
        starts, stops = (np.flatnonzero(np.diff(passes) == change) for change in (1, -1))
        if not starts.size:
            return self._extrapolated()
        run = max(range(len(starts)), key=lambda run: (stops[run] - starts[run], run))
        first, last = starts[run], stops[run] - 1
        return self._edge(first, first - 1), self._edge(last, last + 1)

    def between(self, points: int) -> tuple[Array, Array]:
        """Return so many values of x in each step of the sweep, and the headroom at them."""
        spots = self._straightened(self.x)
        places = np.linspace(0, len(spots) - 1, points * (len(spots) - 1) + 1)
        steps = np.arange(len(spots))
        levels = np.interp(places, steps, self._level(self.headroom_db))
        headroom_db = -to_db(levels) if self.law == "burst" else levels
        return self._restored(np.interp(places, steps, spots)), headroom_db

    def _edge(self, inside: int, outside: int) -> Edge:
        """Return the end of a passing run, between its last step and the next one outside it."""
        if not 0 <= outside < len(self.x):
            return Edge(float(self.x[inside]), "open")
        if np.isnan(self.headroom_db[outside]):
            return Edge(float(self.x[inside]), "swept")
        steps = [inside, outside]
        spot = self._zero(self._straightened(self.x[steps]), self.headroom_db[steps])
        value = np.clip(self._restored(spot), self.x[steps].min(), self.x[steps].max())
        return Edge(float(value), "interpolated")

    def _extrapolated(self) -> tuple[Edge, Edge] | None:
        if (above := self._beyond(-1, -2)) is not None:
            return Edge(above, "extrapolated"), Edge(np.inf, "open")
        if self.law != "burst" and (below := self._beyond(0, 1)) is not None:
            return Edge(-np.inf, "open"), Edge(below, "extrapolated")
        return None

    def _beyond(self, end: int, neighbour: int) -> float | None:
        """Return the crossing past one end of the sweep, if the trend leads to one within reach."""
        spots = self._straightened(self.x)
        pair, levels_db = spots[[end, neighbour]], self.headroom_db[[end, neighbour]]
        if not levels_db[0] - levels_db[1] > self.noise_db:
            return None
        if self.law != "burst":
            spot = self._zero(pair, levels_db)
            near = abs(spot - pair[0]) <= _LINE_REACH * np.ptp(spots)
            return float(self._restored(spot)) if near else None
        if self.steady_db <= 0:
            return None
        if self.steady_db > 0:  # It is known better than the last step's slope is.
            pair[1], levels_db[1] = 0.0, self.steady_db
        spot = self._zero(pair, levels_db)
        return float(1 / spot) if spot * _BURST_REACH >= pair[0] else None

    def _zero(self, spots: Array, headroom_db: Array) -> Array:
        """Return where the straight line through two points has no headroom."""
        first, second = self._level(headroom_db) - self._level(np.zeros(2))
        return spots[0] + (spots[1] - spots[0]) * first / (first - second)

    def _level(self, headroom_db: Array) -> Array:
        """Return the quantity that the law takes to be linear: a power, or else the headroom."""
        return 10 ** (-headroom_db / 10) if self.law == "burst" else headroom_db

    def _straightened(self, x: Array) -> Array:
        """Return the positions ("spots") of swept values on the axis where the law is linear."""
        if self.law == "burst":
            return 1 / x
        return np.log(x) if self.law == "logarithmic" else x

    def _restored(self, spots: Array) -> Array:
        """Return the swept values at these positions, which undoes `_straightened`."""
        if self.law == "burst":
            return 1 / spots
        return np.exp(spots) if self.law == "logarithmic" else spots


def is_logarithmic(numbers: Array) -> bool:
    """Return whether rising swept values are better spaced on a logarithmic scale."""
    wide = numbers[0] > 0 and numbers[-1] >= _MIN_LOG_RATIO * numbers[0]
    return bool(wide and _unevenness(np.log(numbers)) < _unevenness(numbers))


def _unevenness(spots: Array) -> float:
    """Return the spread of the gaps between positions over their range: 0 if they are even."""
    return float(np.ptp(np.diff(spots)) / np.ptp(spots))
