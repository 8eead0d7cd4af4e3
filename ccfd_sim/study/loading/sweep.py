"""A study: one scenario file, expanded into sweep points that are all known to be valid."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from ccfd_sim.core.block import Block
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import user_path
from ccfd_sim.core.toml import shown
from ccfd_sim.sources.simulated.trace_file import sharing_traces
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.loading import key_paths
from ccfd_sim.study.loading.axes import MAX_POINTS, Axis, flat, read_axes
from ccfd_sim.study.loading.key_paths import KeyPath, Table
from ccfd_sim.study.loading.objects import as_tables
from ccfd_sim.study.loading.overrides import overridden
from ccfd_sim.study.loading.points import (
    MAX_FAULTS,
    Point,
    at_values,
    build_points,
    point_class,
    point_count,
)
from ccfd_sim.study.loading.toml_input import plain, read_toml

MAX_ROWS = 100_000


@dataclass(frozen=True)
class Study:
    """A scenario with all of its sweep points."""

    name: str
    title: str
    table: Table
    """The scenario as read, with overrides."""
    axes: list[tuple[str, ...]]
    """The swept keys, grouped by those that move together. The last axis moves fastest."""
    points: list[Point]
    source: Path | None = None

    def where(self, point: Point) -> str:
        """Name a point, for a message."""
        return f"{self.source or self.name}{at_values(point.values)}"


def read_study(
    scenario: str | PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    swept: bool = True,
) -> Study:
    """Read the study in a file or a mapping. One `InputError` lists all that is wrong with it."""
    if not isinstance(scenario, Mapping | str | PathLike):
        raise InputError(f"a scenario is a path or a mapping, not {type(scenario).__name__}")
    source = None if isinstance(scenario, Mapping) else user_path(scenario)
    given: Any = read_toml(source) if source else scenario
    folder = source.parent if source else Path()
    faults: list[str] = []
    try:
        table = _tidy(given if swept else {key: given[key] for key in given if key != "sweep"})
        table = _with_overrides(table, overrides or {}, faults)
        base = {key: value for key, value in table.items() if key != "sweep"}
        axes = _axes(base, table.get("sweep", {}), faults)
        with sharing_traces():
            points = build_points(base, axes, folder, faults)
        if not faults:
            faults += [f"{key}: not a finite number; give one" for key in _not_finite(base)]
    except ValueError as error:
        faults.append(str(error))
    if faults:
        raise _refusal(source, faults)
    name = source.stem if source else "scenario"
    title = points[0].experiment.title or name
    return Study(name, title, table, [tuple(axis) for axis in axes], points, source)


def read_point(
    scenario: str | PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Experiment:
    """Return a scenario without its sweep or, if it is not complete without, its first point."""
    return read_one_point(scenario, overrides).points[0].experiment


def read_one_point(
    scenario: str | PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Study:
    """Return the study whose first point is that of `read_point`."""
    try:
        return read_study(scenario, overrides, swept=False)
    except InputError as incomplete:
        try:
            return read_study(scenario, overrides)
        except InputError:
            raise incomplete from None


def _with_overrides(table: Table, overrides: Mapping[str, Any], faults: list[str]) -> Table:
    for key, value in overrides.items():
        try:
            table = _tidy(overridden(point_class(table), table, str(key), value))
        except ValueError as error:
            faults.append(f"--set {key}: {error}")
    return table


def _refusal(source: Path | None, faults: list[str]) -> InputError:
    lines = list(dict.fromkeys(faults))
    if len(lines) > MAX_FAULTS:
        lines[MAX_FAULTS:] = ["and more; mend these first"]
    return InputError("\n".join(f"{source or 'scenario'}: {line}" for line in lines))


def _not_finite(value: Any, key: str = "") -> Iterator[str]:
    """Yield the keys that hold an infinity or a NaN.

    Validation never sees a value that the sweep replaces, but run.json has to hold it.
    """
    if isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _not_finite(item, f"{key}.{step}".lstrip("."))
    elif isinstance(value, float) and not math.isfinite(value):
        yield key


def _tidy(given: Mapping[str, Any]) -> Table:
    """Return a scenario in one standard form: plain tables, with each swept key in one piece."""
    table = dict(plain(given))
    for key in ("canceller", "impairment"):
        if isinstance(table.get(key), dict | Block):
            table[key] = [table[key]]
    if "sweep" in table:
        if not isinstance(table["sweep"], dict):
            raise ValueError("sweep: expected one table; write [sweep], in single brackets")
        table["sweep"] = flat(table["sweep"])
    return as_tables(point_class(table), table)


def _axes(base: Table, sweep: Table, faults: list[str]) -> list[Axis]:
    """Read the axes. Those of a sweep that is too large are cut to one point, to check that."""

    def is_whole(key: str) -> bool:
        path = key_paths.steps(key)
        if path in [("canceller",), ("title",)] or (path[0], path[-1]) == ("canceller", "name"):
            raise ValueError("it cannot be swept; sweep a key such as canceller.filter.order")
        found = key_paths.places(base, key) or [path]
        return key_paths.is_whole(point_class(base), base, found[0])

    axes = read_axes(sweep, is_whole, faults)
    faults += _swept_twice(base, axes)
    count = point_count(axes)
    rows = count * len(base["canceller"]) if isinstance(base.get("canceller"), list) else count
    if count <= MAX_POINTS and rows <= MAX_ROWS:
        return axes
    faults.append(
        f"sweep: {shown(count)} points are over the limit of {MAX_POINTS:,} points and "
        f"{MAX_ROWS:,} rows; sweep fewer values, or move keys together"
    )
    return [{key: values[:1] for key, values in axis.items()} for axis in axes]


def _swept_twice(base: Table, axes: list[Axis]) -> Iterator[str]:
    owners: dict[KeyPath, str] = {}
    for key in chain(*axes):
        for place in key_paths.places(base, key):
            if place in owners:
                yield f"sweep: {owners[place]} and {key} set the same key; keep one"
            owners[place] = key
