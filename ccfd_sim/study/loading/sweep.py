"""A study: one scenario file, expanded into sweep points that are all known to be valid."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, product
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ccfd_sim.core.block import Block
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import user_path
from ccfd_sim.core.toml import assignments, inline, shown
from ccfd_sim.sources.simulated.trace_file import sharing_traces
from ccfd_sim.sources.simulated.traffic import Trace
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.loading import key_paths
from ccfd_sim.study.loading.axes import MAX_POINTS, Axis, flat, read_axes
from ccfd_sim.study.loading.key_paths import KeyPath, Table
from ccfd_sim.study.loading.memory import Demand, demands, memory_faults, sweep_demand
from ccfd_sim.study.loading.objects import as_tables
from ccfd_sim.study.loading.overrides import overridden
from ccfd_sim.study.loading.toml_input import plain, read_toml
from ccfd_sim.study.loading.validation_errors import validation_errors
from ccfd_sim.study.recorded_scenario import ROLES, RecordedScenario
from ccfd_sim.study.scenario import Scenario

MAX_ROWS = 100_000
_MAX_FAULTS = 20
_MAX_REPEATED_BURSTS = 1000  # of a trace that is written out again for every sweep point

FILE_KEYS: tuple[KeyPath, ...] = (
    ("traffic", "file"),
    ("channel", "measured", "file"),
    ("channel", "measured", "antenna_file"),
    *(("recording", role) for role in ROLES),
)
"""Keys that name a file, which is found from the scenario file's folder."""


def point_class(table: Table) -> type[Experiment]:
    """Return the class of the sweep points that a table describes."""
    return RecordedScenario if "recording" in table else Scenario


@dataclass(frozen=True)
class Point:
    """One combination of the swept values, and the validated scenario that it gives."""

    values: Table
    """Each swept key's value here."""
    experiment: Experiment
    resolved: Table
    """The scenario as plain data, with every default and inherited value written out."""

    @property
    def scenario(self) -> Scenario:
        """The point, for what can only be done on a simulated radio."""
        if not isinstance(self.experiment, Scenario):
            raise InputError(
                "recording: this needs a waveform and a channel, not a recording; use the "
                "channel.toml that `ccfd-sim measure` writes"
            )
        return self.experiment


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
        return f"{self.source or self.name}{_at(point.values)}"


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
            points = _points(base, axes, folder, faults)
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
    if len(lines) > _MAX_FAULTS:
        lines[_MAX_FAULTS:] = ["and more; mend these first"]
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
    count = _count(axes)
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


def _count(axes: list[Axis]) -> int:
    return math.prod(len(next(iter(axis.values()))) for axis in axes)


def _held_by_sweep(first: Experiment, second: Experiment, own: Table, points: int) -> list[Demand]:
    """Estimate the memory of all points from two, and refuse too much before building more."""
    if not (isinstance(first, Scenario) and isinstance(second, Scenario)):
        return []
    held = sweep_demand(first, second, own, points)
    if faults := memory_faults([held, *demands(second)]):
        raise ValueError(f"sweep: {faults[0]}")
    return [held]


def _grid(axes: list[Axis]) -> Iterator[Table]:
    swept = [key for axis in axes for key in axis]
    for steps in product(*(zip(*axis.values(), strict=True) for axis in axes)):
        yield dict(zip(swept, chain(*steps), strict=True))


def _points(base: Table, axes: list[Axis], folder: Path, faults: list[str]) -> list[Point]:
    """Validate every point. A fault that only some points have is named with the first of them."""
    builder = _PointBuilder(base, axes, folder)
    failures: dict[str, list[Table]] = {}
    tried = 0
    for values in _grid(axes):
        tried += 1
        for line in builder.add(values, only_check=bool(failures)):
            failures.setdefault(line, []).append(values)
        if len(failures) > _MAX_FAULTS:
            break
    faults += [line + (_at(at[0]) if len(at) < tried else "") for line, at in failures.items()]
    if len(failures) <= _MAX_FAULTS:
        faults += [f"sweep: {key}: {key_paths.untaken(key)}" for key in builder.untaken]
    points = builder.points
    if len({inline(point.values) for point in points}) < len(points):
        faults.append(f"sweep: a value of {' or '.join(chain(*axes))} is listed twice; remove one")
    return points


class _PointBuilder:
    """Builds a sweep's points in turn.

    They share the blocks that the sweep leaves alone, so that a long trace is read and held once.
    """

    def __init__(self, base: Table, axes: list[Axis], folder: Path) -> None:
        self.points: list[Point] = []
        self.untaken = list(chain(*axes))
        """The swept keys that have led nowhere so far."""
        self._base, self._folder, self._count = base, folder, _count(axes)
        # A table goes in before the keys inside it, and a kind before the keys that depend on it.
        self._keys = sorted(
            chain(*axes), key=lambda key: (len(key_paths.steps(key)), not key.endswith(".kind"))
        )
        self._swept_tables = {key_paths.steps(key)[0] for key in self._keys}
        self._shared: dict[str, Block] = {}
        self._memory: list[Demand] = []

    def add(self, values: Table, only_check: bool) -> list[str]:
        """Add the point that has these swept values, or else return its faults."""
        faults: list[str] = []
        table, found = self._table(values, faults)
        scenario = _scenario(table | self._shared, self._folder, self._memory, faults)
        if scenario is not None and not faults and not only_check:
            self.points.append(self._point(scenario, table, values, found))
        return faults

    def _table(self, values: Table, faults: list[str]) -> tuple[Table, dict[str, KeyPath]]:
        """Return the scenario with the swept values set, and a place that each key led to."""
        table, found = self._base, {}
        for key in self._keys:
            try:
                for place in key_paths.places(table, key):
                    self.untaken = [other for other in self.untaken if other != key]
                    table = key_paths.with_key(point_class(table), table, place, values[key])
                    found[key] = place
            except ValueError as error:
                faults.append(f"sweep: {key}: {error}")
        return table, found

    def _point(
        self, scenario: Experiment, table: Table, values: Table, found: dict[str, KeyPath]
    ) -> Point:
        repeated = bool(self._swept_tables & {"traffic", "sample_rate_hz"})
        dump = _dump(scenario, table, set(self._shared), repeated)
        if len(self.points) == 1:
            self._memory = _held_by_sweep(self.points[0].experiment, scenario, dump, self._count)
        resolved = dump | {key: self.points[0].resolved[key] for key in self._shared}
        resolved["bursts"] = scenario.extent[0]
        if not self.points and "sample_rate_hz" not in self._swept_tables:
            fixed = {key: getattr(scenario, key) for key in self._base.keys() - self._swept_tables}
            self._shared = {key: block for key, block in fixed.items() if isinstance(block, Block)}
        spelt = {
            key: _spelt(values[key], key_paths.value_at(dump, at)) for key, at in found.items()
        }
        return Point(values | spelt, scenario, resolved)


def _dump(scenario: Experiment, table: Table, shared: set[str], repeated: bool) -> Table:
    """Return a point as plain data, without its `shared` tables.

    Where the traffic is `repeated` at every point, a long trace goes by the name of its file.
    """
    traffic = getattr(scenario, "traffic", None)
    file = key_paths.value_at(table, ("traffic", "file"))
    long = isinstance(traffic, Trace) and len(traffic.starts or ()) > _MAX_REPEATED_BURSTS
    if not (traffic and long and repeated and file):
        return scenario.model_dump(mode="json", exclude_none=True, exclude=shared)
    dump = scenario.model_dump(mode="json", exclude_none=True, exclude=shared | {"traffic"})
    settings = traffic.model_dump(mode="json", exclude_none=True, exclude=set(traffic.columns))
    return dump | {"traffic": {"kind": traffic.kind, "file": file} | settings}


def _scenario(
    table: Table, folder: Path, held: list[Demand], faults: list[str]
) -> Experiment | None:
    """Validate one point's table, and add whatever is wrong with it to `faults`."""
    for place in FILE_KEYS:
        if isinstance(name := key_paths.value_at(table, place), str):
            table = key_paths.assigned(table, place, str(folder / user_path(name)))
    block = point_class(table)
    try:
        scenario = block.model_validate(table)
    except ValidationError as error:
        faults += validation_errors(error, block, table)
        return None
    except Exception as error:  # a plug-in's checks may raise anything
        faults.append(f"a value cannot be used ({type(error).__name__}: {error}); check the keys")
        return None
    names = [canceller.name for canceller in scenario.canceller]
    for requirement in scenario.require:
        faults += requirement.errors(names, scenario.has_floor, scenario.floor_key)
    if isinstance(scenario, Scenario):
        faults += memory_faults([*held, *demands(scenario)])
    return scenario


def _spelt(given: Any, resolved: Any) -> Any:
    """Respell a swept value: 11 for 11.0, and "lagrange" for "Lagrange"."""
    if isinstance(given, dict) and isinstance(resolved, dict):
        return {key: _spelt(item, resolved.get(key)) for key, item in given.items()}
    if isinstance(given, list) and isinstance(resolved, list) and len(given) == len(resolved):
        return list(map(_spelt, given, resolved))
    return given if resolved is None else resolved


def _at(values: Table) -> str:
    return f" (at {assignments(values)})" if values else ""
