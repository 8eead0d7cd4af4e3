"""A view of results as arrays of sweep points by cancellers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.study.loading.key_paths import steps, value_at
from ccfd_sim.study.results.focus import choose_focus
from ccfd_sim.study.results.results import Results
from ccfd_sim.study.results.significance import Significance

ROUNDING_DB = 250.0
"""A cancellation deeper than this is the rounding error of double precision, not a design's."""

REACHABLE_DB = 130.0
"""No hardware nears a deeper digital cancellation: it is the whole range of a 21-bit converter."""

_STRICTEST: dict[str, Any] = {"cancellation_db": max, "above_floor_db": min, "desense_db": min}
_ENDS = {"head": ("head", "head_outputs"), "tail": ("tail", "tail_outputs")}


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of a sweep: a key, or several keys whose values change together."""

    keys: tuple[str, ...]
    levels: list[tuple[Any, ...]]
    """The keys' values at each step: rising if the first key is a number, else as written."""
    codes: Array
    """For each sweep point, its index into `levels`."""
    numbers: Array | None
    """The first key's values, if they are numbers that tell the steps apart."""


class Cause(NamedTuple):
    """One cause's part of a residual: its share of the power, and its level."""

    share: float
    level_db: float
    """Relative to the SI; NaN for a cause that helps."""


class Grid:
    """The table of results as arrays, shaped (points, cancellers).

    Arguments named `point` and `canceller` are indices. `count` is the number of cancellers.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self.table = results.table
        self.points = results.points
        self.count = len(self.table) // len(self.points)
        self.names = [str(name) for name in self.table["canceller"].iloc[: self.count]]
        self.axes = [axis for axis in map(self._axis, results.axes) if len(axis.levels) > 1]
        self._columns: dict[str, Array] = {}
        self._worst: dict[str, Array] = {}
        self._rows: dict[str, dict[int, Array]] = {}

    def __getitem__(self, column: str) -> Array:
        """Return a numeric column, shaped (points, cancellers), with NaN for missing values."""
        if column not in self.table:
            return np.full((len(self.points), self.count), np.nan)
        if column not in self._columns:
            self._columns[column] = self.table[column].to_numpy(float, na_value=np.nan)
        return self._columns[column].reshape(-1, self.count)

    def has(self, column: str) -> bool:
        """Return whether any row has a value in the column."""
        return not np.isnan(self[column]).all()

    def worst(self, column: str) -> Array:
        """Return a column at the worst receive antenna, on which a requirement is judged."""
        if column not in self._worst:
            pooled = self.cancellation_db if column == "cancellation_db" else self[column]
            at_worst = np.minimum(self[f"worst_{column}"], ROUNDING_DB)
            self._worst[column] = np.where(np.isnan(at_worst), pooled, at_worst)
        return self._worst[column]

    @cached_property
    def several_antennas(self) -> bool:
        """Whether the radio has more than one receive antenna at any point."""
        return any((count or 1) > 1 for count in self.values("antennas.rx"))

    @property
    def recorded(self) -> bool:
        """Whether the signals were measured, not simulated."""
        return "recording" in self.points[0]

    @cached_property
    def cancellation_db(self) -> Array:
        """The simulated cancellation, or the exact one without it, capped at `ROUNDING_DB`."""
        simulated = self["residual_db"]
        return np.minimum(-np.where(np.isnan(simulated), self["exact_db"], simulated), ROUNDING_DB)

    @cached_property
    def bursts(self) -> Array:
        """The number of bursts simulated. The column has another name if `bursts` is swept."""
        return self["bursts_simulated" if "bursts_simulated" in self.table else "bursts"]

    @cached_property
    def half_width(self) -> Array:
        """The longer side of each row's confidence interval, in dB."""
        level = self["residual_db"]
        with np.errstate(invalid="ignore"):
            return np.maximum(self["ci_high_db"] - level, level - self["ci_low_db"])

    @cached_property
    def few_estimates(self) -> Array:
        """A mask of the rows that have several bursts, but too few estimates for an interval."""
        return (self.bursts > 1) & np.isfinite(self["residual_db"]) & np.isnan(self["ci_low_db"])

    @property
    def floor_column(self) -> str:
        """The best measure at hand of the rise of the noise floor. Desense has no closed form."""
        return "desense_db" if self.has("desense_db") else "above_floor_db"

    @cached_property
    def shortfall(self) -> Array:
        """How many dB the exact residual lies above the limit; NaN if that is out of reach."""
        limit = self["limit_db"]
        return self["exact_db"] - np.where(abs(limit) <= REACHABLE_DB, limit, np.nan)

    def canceller(self, point: int, canceller: int) -> Mapping[str, Any]:
        """Return a canceller's resolved settings at a sweep point."""
        return self.points[point]["canceller"][canceller]

    def required_bounds(self, point: int, canceller: int) -> dict[str, float]:
        """Return the strictest bound that the requirements put on each column of a row."""
        name = self.names[canceller]
        bounds: dict[str, float] = {}
        for requirement in self.points[point].get("require") or ():
            if name not in (requirement.get("cancellers") or [name]):
                continue
            for column, strictest in _STRICTEST.items():
                if column in requirement:
                    bound = requirement[column]
                    bounds[column] = strictest(bound, bounds.get(column, bound))
        return {column: bounds[column] for column in _STRICTEST if column in bounds}

    def values(self, key: str) -> list[Any]:
        """Return the distinct values of a dotted key over the sweep, with None for unset."""
        swept = {steps(name)[0] for axis in self.axes for name in axis.keys}
        points = self.points if steps(key)[0] in swept else self.points[:1]
        found = (value_at(point, steps(key)) for point in points)
        return list({repr(value): value for value in found}.values())

    def details(self, name: str, point: int) -> dict[int, Any]:
        """Return the lines of a detail table at one point, split by canceller."""
        if (table := self.results.details.get(name)) is None:
            return {}
        if name not in self._rows:
            self._rows[name] = table.groupby("row").indices
        found = {}
        for canceller in range(self.count):
            lines = self._rows[name].get(point * self.count + canceller)
            if lines is not None:
                found[canceller] = table.iloc[lines]
        return found

    def causes(self, point: int, canceller: int) -> dict[str, Cause]:
        """Return the breakdown of a row's residual by cause. It is empty if none was stored."""
        table = self.details("causes", point).get(canceller)
        if table is None or not np.isfinite(table["share"]).all():
            return {}
        return {row.cause: Cause(row.share, row.level_db) for row in table.itertuples()}

    def through(self, point: int, *free: Axis) -> Array:
        """Return the points reached from `point` by varying only the `free` axes, in order."""
        same = np.ones(len(self.points), bool)
        for axis in self.axes:
            if axis not in free:
                same &= axis.codes == axis.codes[point]
        found = np.flatnonzero(same)
        return found[np.lexsort([found, *(axis.codes[found] for axis in reversed(free))])]

    @cached_property
    def focus(self) -> int:
        """The index of the sweep point to show in detail."""
        return choose_focus(self)

    @cached_property
    def significance(self) -> Significance:
        """The tests of whether rows differ by more than noise."""
        return Significance(self)

    def baseline(self, canceller: int) -> tuple[int, str] | None:
        """Find the canceller that equals this one apart from its edge correction.

        Return its index and what it lacks, "head" or "head and tail". Return None if there is none.
        """
        for ends in (["head"], ["head", "tail"]):
            dropped = [key for end in ends for key in _ENDS[end]]
            for other in range(self.count):
                pairs = ((tables[canceller], tables[other]) for tables in self._cancellers)
                if all(own.get("head") and _without(own, dropped) == bare for own, bare in pairs):
                    return other, " and ".join(ends)
        return None

    @cached_property
    def uncorrected(self) -> list[int]:
        """The cancellers that have no head, if others have one."""
        bare = [k for k in range(self.count) if not self.canceller(0, k).get("head")]
        return bare if len(bare) < self.count else []

    @cached_property
    def _cancellers(self) -> list[list[dict[str, Any]]]:
        return [
            [_without(table, ["name"]) for table in point["canceller"]] for point in self.points
        ]

    def _axis(self, keys: Sequence[str]) -> Axis:
        values = list(
            zip(*(self.table[key].iloc[:: self.count].tolist() for key in keys), strict=True)
        )
        levels = list({repr(value): value for value in values}.values())
        firsts = [level[0] for level in levels]
        numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in firsts)
        numbers = None
        if numeric and len(set(firsts)) == len(firsts) and np.isfinite(firsts).all():
            levels.sort(key=lambda level: level[0])
            numbers = np.array(sorted(firsts), float)
        order = {repr(level): step for step, level in enumerate(levels)}
        return Axis(
            tuple(keys), levels, np.array([order[repr(value)] for value in values]), numbers
        )


def _without(table: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys and value is not None}
