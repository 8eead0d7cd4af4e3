"""What differs between two runs: their settings, and their results beyond noise."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from ccfd_sim.core.block import Block
from ccfd_sim.core.toml import inline
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid
from ccfd_sim.study.results.settings import setting
from ccfd_sim.study.results.significance import LUCK_DB, RESOLUTION_DB, Row
from ccfd_sim.study.scenario import Scenario

_TAIL = 0.025  # The probability in each tail of a two-sided 95% interval.


class Match(NamedTuple):
    """A row that both runs have, and the change in its cancellation."""

    before: Row
    after: Row
    change_db: float
    """How much more is cancelled after."""
    margin_db: float
    """The most that chance explains: 0 if the change is exact, and NaN if nothing is known."""

    @property
    def changed(self) -> bool:
        """Whether the change is larger than chance and rounding explain."""
        return bool(abs(self.change_db) > np.maximum(self.margin_db, RESOLUTION_DB))


def matches(before: Grid, after: Grid) -> list[Match]:
    """Pair the rows that have the same canceller name and the same swept values.

    The margins get a Bonferroni correction, so that the chance of any false alarm in the whole
    comparison is about 5%.
    """
    pairs = list(_pairs(before, after))
    widening = scipy.special.ndtri(_TAIL / max(len(pairs), 1)) / scipy.special.ndtri(_TAIL)
    old_exact, new_exact = (np.minimum(-run["exact_db"], ROUNDING_DB) for run in (before, after))
    found = []
    for old, new in pairs:
        change = _difference(before.cancellation_db[old], after.cancellation_db[new])
        margin_db = before.significance.margin_db(old, after.significance, new)
        few_estimates = before.few_estimates[old] or after.few_estimates[new]
        if few_estimates and abs(change) > widening * LUCK_DB:
            margin_db = LUCK_DB
        match = Match(old, new, change, widening * margin_db)
        exact = Match(old, new, _difference(old_exact[old], new_exact[new]), 0.0)
        # The closed form sees a change that the simulation's noise hides.
        settled = exact.changed or (np.isnan(match.margin_db) and not np.isnan(exact.change_db))
        found.append(exact if settled and not match.changed else match)
    return found


def _difference(before: float, after: float) -> float:
    return 0.0 if before == after else float(after) - float(before)


def _pairs(before: Grid, after: Grid) -> Iterator[tuple[Row, Row]]:
    keys = sorted({key for run in (before, after) for axis in run.results.axes for key in axis})
    old, new = (_points(run, keys) for run in (before, after))
    names = [name for name in after.names if name in before.names]
    for values, point in new.items():
        if values not in old:
            continue
        for name in names:
            yield (old[values], before.names.index(name)), (point, after.names.index(name))


def _points(run: Grid, keys: list[str]) -> dict[tuple[Any, ...], int]:
    """Map the values of `keys` to point indices. An unswept key has its one fixed value."""
    swept = {key for axis in run.results.axes for key in axis}
    columns = []
    for key in keys:
        if key in swept:
            columns.append(run.table[key].iloc[:: run.count].tolist())
            continue
        held = setting(run.results.scenario, key)
        held = setting(run.points[0], key) if held is None else held
        columns.append([inline(held) if isinstance(held, dict | list) else held] * len(run.points))
    return {tuple(column[point] for column in columns): point for point in range(len(run.points))}


def changed_settings(before: Grid, after: Grid, match: Match | None) -> dict[str, tuple[Any, Any]]:
    """Return the old and new value of each key that differs, at the matched point.

    Defaults are filled in, so stating one is no change, and nor is a key that is newer than one
    of the runs. None stands for a key that is not set.
    """
    shared = set(before.names) & set(after.names)
    points = (match.before[0], match.after[0]) if match else (0, 0)
    comparable = _has_settings(before) and _has_settings(after)
    sides = []
    for run, point in zip((before, after), points, strict=True):
        table = dict(run.points[point])
        table["canceller"] = {x["name"]: x for x in table["canceller"] if x["name"] in shared}
        swept = [key for axis in run.results.axes for key in axis]
        table["sweep"] = {key: run.table[key].unique().tolist() for key in swept}
        table["version"] = run.results.versions
        if not comparable:
            del table["canceller"]
            table["version"] = {"ccfd-sim": run.results.versions.get("ccfd-sim")}
        sides.append(({} if run.recorded else _defaults()) | dict(_leaves(table)))
    old, new = sides
    return {k: (old.get(k), new.get(k)) for k in sorted(old | new) if old.get(k) != new.get(k)}


def _defaults() -> dict[str, Any]:
    """Return the default of each dotted key that every simulated scenario has."""
    defaults: dict[str, Any] = {}
    for name, field in Scenario.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        if isinstance(default, Block):
            defaults[name] = default.model_dump(mode="json", exclude_none=True)
        elif isinstance(default, bool | int | float | str):
            defaults[name] = default
    return dict(_leaves(defaults))


def _has_settings(run: Grid) -> bool:
    """Return False for a measurement of version 0.1.0, which stored only its cancellers' names.

    Its cancellers' settings and its libraries' versions are unknown, which is not a change.
    """
    names_only = all(set(table) == {"name"} for table in run.points[0]["canceller"])
    return run.results.measurement is None or not names_only


def _leaves(table: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted key and the value of every setting in a nested table."""
    if isinstance(table, list) and table and isinstance(table[0], Mapping):
        table = dict(enumerate(table))
    if not isinstance(table, Mapping):
        yield path[1:], None if table == [] else table
        return
    for key, value in table.items():
        yield from _leaves(value, f"{path}.{key}")
