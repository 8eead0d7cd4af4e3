"""A stored run as arrays of sweep points by cancellers, and the differences between its rows."""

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

_STRICTEST: dict[str, Any] = {"cancellation_db": max, "above_floor_db": min}
_ENDS = {"head": ("head", "head_outputs"), "tail": ("tail", "tail_outputs")}


@dataclass(frozen=True, eq=False)
class Axis:
    """Swept keys that move together."""

    keys: tuple[str, ...]
    levels: list[tuple[Any, ...]]
    """The keys' values at each step: rising if the first key is a number, else as written."""
    codes: Array
    """Each point's step."""
    numbers: Array | None
    """The first key's values, if they are numbers that tell the steps apart."""


class Cause(NamedTuple):
    share: float
    level_db: float
    """Relative to the SI; NaN for a cause that helps."""


class Grid:
    """Points and cancellers are indices throughout."""

    def __init__(self, results: Results) -> None:
        self.results, self.table, self.points = results, results.table, results.points
        self.count = len(self.table) // len(self.points)
        self.names = [str(name) for name in self.table["canceller"].iloc[: self.count]]
        self.axes = [axis for axis in map(self._axis, results.axes) if len(axis.levels) > 1]
        self._columns: dict[str, Array] = {}
        self._rows: dict[str, dict[int, Array]] = {}

    def __getitem__(self, column: str) -> Array:
        """A column of numbers as (points, cancellers); NaN where the run has none."""
        if column not in self.table:
            return np.full((len(self.points), self.count), np.nan)
        if column not in self._columns:
            self._columns[column] = self.table[column].to_numpy(float, na_value=np.nan)
        return self._columns[column].reshape(-1, self.count)

    def has(self, column: str) -> bool:
        return not np.isnan(self[column]).all()

    @property
    def recorded(self) -> bool:
        """Whether the signals were measured, not simulated."""
        return "recording" in self.points[0]

    @cached_property
    def cancellation_db(self) -> Array:
        """The cancellation: simulated, or else exact, and no deeper than `ROUNDING_DB`."""
        simulated = self["residual_db"]
        return np.minimum(-np.where(np.isnan(simulated), self["exact_db"], simulated), ROUNDING_DB)

    @cached_property
    def bursts(self) -> Array:
        """How many were simulated. A swept key takes the column's usual name."""
        return self["bursts_simulated" if "bursts_simulated" in self.table else "bursts"]

    @cached_property
    def half_width(self) -> Array:
        """The longer side of each row's confidence interval, in dB."""
        level = self["residual_db"]
        with np.errstate(invalid="ignore"):
            return np.maximum(self["ci_high_db"] - level, level - self["ci_low_db"])

    @cached_property
    def shortfall(self) -> Array:
        """The distance from the limit; NaN where the limit is only rounding error."""
        limit = self["limit_db"]
        return self["exact_db"] - np.where(abs(limit) < ROUNDING_DB, limit, np.nan)

    def canceller(self, point: int, canceller: int) -> Mapping[str, Any]:
        return self.points[point]["canceller"][canceller]

    def required_bounds(self, point: int, canceller: int) -> dict[str, float]:
        """The strictest bound that the requirements put on each of a row's columns."""
        name, stated = self.names[canceller], self.points[point].get("require") or ()
        own = [each for each in stated if name in (each.get("cancellers") or [name])]
        bounds = {key: [each[key] for each in own if key in each] for key in _STRICTEST}
        return {key: _STRICTEST[key](given) for key, given in bounds.items() if given}

    def values(self, key: str) -> list[Any]:
        """The different values that a key has over the points; None where it is not set."""
        swept = {steps(each)[0] for axis in self.axes for each in axis.keys}
        points = self.points if steps(key)[0] in swept else self.points[:1]
        found = (value_at(point, steps(key)) for point in points)
        return list({repr(value): value for value in found}.values())

    def details(self, name: str, point: int) -> dict[int, Any]:
        """A detail table's part for each canceller that has one at a point."""
        if (table := self.results.details.get(name)) is None:
            return {}
        if name not in self._rows:
            self._rows[name] = table.groupby("row").indices
        rows = (self._rows[name].get(point * self.count + each) for each in range(self.count))
        return {each: table.iloc[own] for each, own in enumerate(rows) if own is not None}

    def causes(self, point: int, canceller: int) -> dict[str, Cause]:
        """What a row's residual is made of; nothing if that is not known."""
        table = self.details("causes", point).get(canceller)
        if table is None or not np.isfinite(table["share"]).all():
            return {}
        return {row.cause: Cause(row.share, row.level_db) for row in table.itertuples()}

    def through(self, point: int, *free: Axis) -> Array:
        """The points that differ from `point` on the `free` axes alone, in those axes' order."""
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
        """The canceller that is this one without its head, or else without "head and tail"."""
        for ends in (["head"], ["head", "tail"]):
            dropped = [key for end in ends for key in _ENDS[end]]
            for other in range(self.count):
                pairs = ((each[canceller], each[other]) for each in self._cancellers)
                if all(own.get("head") and _stripped(own, dropped) == bare for own, bare in pairs):
                    return other, " and ".join(ends)
        return None

    @cached_property
    def _cancellers(self) -> list[list[dict[str, Any]]]:
        return [[_stripped(each, ["name"]) for each in point["canceller"]] for point in self.points]

    def _axis(self, keys: Sequence[str]) -> Axis:
        values = list(
            zip(*(self.table[key].iloc[:: self.count].tolist() for key in keys), strict=True)
        )
        levels = list({repr(value): value for value in values}.values())
        firsts = [level[0] for level in levels]
        numeric = all(isinstance(each, Real) and not isinstance(each, bool) for each in firsts)
        numbers = None
        if numeric and len(set(firsts)) == len(firsts) and np.isfinite(firsts).all():
            levels.sort(key=lambda level: level[0])
            numbers = np.array(sorted(firsts), float)
        order = {repr(level): step for step, level in enumerate(levels)}
        return Axis(tuple(keys), levels, np.array([order[repr(each)] for each in values]), numbers)


def _stripped(table: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys and value is not None}
