"""What a canceller is sure to reach on a fresh seed, judged from runs on several others.

Each seed draws its own pilots, noise and symbols. The scatter between seeds therefore holds the
luck of an estimate, which the scatter between the bursts of one run leaves out.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.recommend.target import Bound
from ccfd_sim.recommend.trial import (
    SAMPLES,
    SEARCH_DRAW,
    Reading,
    affordable,
    readings,
    shortened,
    work_per_burst,
)
from ccfd_sim.study.loading.key_paths import Table

SEEDS = (5, 10, 20, 40)
"""Seeds are added in these steps while the verdict is open. A slow run gets only the first two."""
CONFIDENCE = 0.99
"""The chance that a run on a further seed does at least as well as the assured figure."""

_NEAR_DB = 3.0  # this close to the target, the scenario's own seed is run too
_HOPEFUL_SHARE = 0.25  # of the room for bad luck: more seeds will not shrink it below this
_SETTLED_DB = 1.0  # more seeds could add less than this to an assured figure so near the mean


class Check(NamedTuple):
    """The simulations of a canceller at one point. Figures are margins in dB on `bound`."""

    point: OperatingPoint
    bound: Bound
    fresh: list[Reading]
    bursts: int
    """In each of the `fresh` runs."""
    mean_db: float
    assured_db: float
    """What a whole run on a further seed reaches with `CONFIDENCE`, and no more than `own_db`."""
    own_db: float | None = None
    """As `ccfd-sim run` will find it; simulated only where the mean is near the target."""

    @property
    def passes(self) -> bool:
        return self.assured_db >= 0

    @property
    def reached_by_luck(self) -> bool:
        """Whether any single run meets the target."""
        margins = [reading.margin_db for reading in self.fresh]
        return max(*margins, -math.inf if self.own_db is None else self.own_db) >= 0


class SeedRuns:
    """Runs one canceller at one point on as many seeds as a verdict takes, `samples` on each.

    Every canceller gets the same seeds, so none can pass by a luckier draw than another's.
    """

    def __init__(self, point: OperatingPoint, table: Table, samples: int) -> None:
        self._point, self._samples = point, samples
        self._scenario = point.with_cancellers(table)
        self._bursts = affordable(self._scenario, samples)
        self._fresh: list[Reading] = []
        self._own: Reading | None = None

    def check(self, measure_miss: bool = False) -> Check:
        """Return the verdict. With `measure_miss`, a miss also gets a settled assured figure."""
        quick_seeds = SAMPLES / (self._bursts * work_per_burst(self._scenario))
        for seeds in (n for n in SEEDS if n <= max(quick_seeds, SEEDS[1])):
            check = self._on(seeds)
            room_db = check.mean_db - check.assured_db
            hopeless = check.mean_db < _HOPEFUL_SHARE * room_db or self._worst_whole_run(check) < 0
            settled = room_db < _SETTLED_DB
            if check.passes or (hopeless and (settled or not measure_miss)):
                break
        near = abs(check.mean_db) < max(_NEAR_DB, room_db)
        whole = self._scenario.total_bursts * work_per_burst(self._scenario)
        quick = whole <= SAMPLES or self._bursts == self._scenario.total_bursts
        if near and quick and (check.passes or measure_miss):
            self._own = self._own or readings(self._scenario, self._point.target)[0]
            own_db = self._own.margin_db
            return check._replace(own_db=own_db, assured_db=min(check.assured_db, own_db))
        return check

    def _on(self, seeds: int) -> Check:
        """Return the verdict of the first so many seeds, running those that are still missing."""
        while len(self._fresh) < seeds:
            scenario = shortened(self._scenario, self._samples, SEARCH_DRAW + 1 + len(self._fresh))
            self._fresh += readings(scenario, self._point.target)
        fresh = self._fresh[:seeds]
        share = self._bursts / self._scenario.count
        mean_db, assured_db = predicted_margins([reading.margin_db for reading in fresh], share)
        bound = min(fresh, key=lambda reading: reading.margin_db).bound
        check = Check(self._point, bound, fresh, self._bursts, mean_db, assured_db)
        return check._replace(assured_db=min(assured_db, self._worst_whole_run(check)))

    def _worst_whole_run(self, check: Check) -> float:
        """Return the least margin that any seed gave, or infinity if the runs were shortened."""
        if self._bursts < self._scenario.count:
            return math.inf
        return min(reading.margin_db for reading in check.fresh)


def predicted_margins(margins_db: list[float], share: float = 1.0) -> tuple[float, float]:
    """Return the margin of the mean residual, and a one-sided prediction bound for a further run.

    Each margin comes from a run that is `share` as long as the further one. A residual is a sum
    of squares, so it is taken as gamma-distributed, with Wilson and Hilferty's cube for the
    quantile and Student's t for the estimated scatter.
    """
    residuals = np.array([to_power(-margin_db) for margin_db in margins_db])
    count, mean = len(residuals), residuals.mean()
    spread = np.std(residuals / mean, ddof=1) * math.sqrt(1 / count + share)
    quantile = scipy.special.stdtrit(count - 1, CONFIDENCE)
    # Past its peak the cube falls again, which would assure more of a wilder scatter.
    spread = min(spread, 1.5 * quantile)
    factor = max(1 + quantile * spread / 3 - spread**2 / 9, 1) ** 3
    return -float(to_db(mean)), -float(to_db(mean * factor))
