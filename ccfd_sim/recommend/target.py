"""What a canceller must reach at one sweep point, as bounds on columns of the results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.metrics.antennas import at_worst_antenna
from ccfd_sim.radio.radio import Radio
from ccfd_sim.study.require import Requirement

CANCELLATION, ABOVE_FLOOR, DESENSE = "cancellation_db", "above_floor_db", "desense_db"
_MAX_MARGIN_DB = 400  # stands for a residual that is zero, or that overflowed


@dataclass(frozen=True)
class Bound:
    """The least cancellation, or the most that residual and noise may rise above the noise.

    A margin is the number of dB by which the residual could grow before it broke the bound, so
    margins on different columns can be compared.
    """

    column: str
    limit_db: float

    def margin_db(self, row: Mapping[str, Any]) -> float:
        """Return the margin of a row of results; negative for a miss."""
        value_db = at_worst_antenna(row, self.column)
        if self.column == CANCELLATION:
            margin_db = value_db - self.limit_db
        else:
            margin_db = _over_noise_db(self.limit_db) - _over_noise_db(value_db)
        if math.isnan(margin_db):
            return -_MAX_MARGIN_DB
        return float(np.clip(margin_db, -_MAX_MARGIN_DB, _MAX_MARGIN_DB))

    def value_db(self, margin_db: float) -> float:
        """Return the column's value at this margin."""
        if self.column == CANCELLATION:
            return self.limit_db + margin_db
        return float(to_db(1 + to_power(_over_noise_db(self.limit_db) - margin_db)))

    def depth_db(self, radio: Radio) -> float:
        """Return about the cancellation that it takes, if the residual is white."""
        if self.column == CANCELLATION:
            return self.limit_db
        noise = radio.noise_power if self.column == DESENSE else radio.relative(radio.floor_dbm)
        return float(to_db(radio.si_power / noise)) - _over_noise_db(self.limit_db)

    def __str__(self) -> str:
        wording = {
            CANCELLATION: "{:g} dB",
            ABOVE_FLOOR: "a rise of at most {:g} dB above the noise floor",
            DESENSE: "a desense of at most {:g} dB",
        }
        return wording[self.column].format(self.limit_db)


@dataclass(frozen=True)
class Target:
    """One bound or more, all of which must hold."""

    bounds: tuple[Bound, ...]

    @classmethod
    def of(cls, requirements: Sequence[Requirement]) -> Self:
        """Return the strictest bound that the requirements put on each column."""
        bounds = []
        for column, strictest in ((CANCELLATION, max), (ABOVE_FLOOR, min), (DESENSE, min)):
            limits = [getattr(requirement, column) for requirement in requirements]
            if given := [limit for limit in limits if limit is not None]:
                bounds.append(Bound(column, strictest(given)))
        return cls(tuple(bounds))

    def tightest(self, row: Mapping[str, Any]) -> Bound:
        """Return the bound on which a row of results has the least margin."""
        return min(self.bounds, key=lambda bound: bound.margin_db(row))

    def depth_db(self, radio: Radio) -> float:
        """Return about the cancellation that meets every bound. Simulation has the last word."""
        return max(bound.depth_db(radio) for bound in self.bounds)

    def __str__(self) -> str:
        return " with ".join(map(str, self.bounds))


def _over_noise_db(rise_db: float) -> float:
    """Return the residual over the noise, given how far their sum stands above the noise."""
    with np.errstate(over="ignore"):
        return float(to_db(np.expm1(rise_db * math.log(10) / 10)))
