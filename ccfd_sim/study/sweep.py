"""A study: one scenario file, expanded into sweep points that are all known to be valid."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ccfd_sim.block import Block
from ccfd_sim.errors import InputError
from ccfd_sim.study import keys
from ccfd_sim.study.axes import MAX_POINTS, TOGETHER, Axis, flat, groups, read_axes
from ccfd_sim.study.complaints import complaints
from ccfd_sim.study.keys import Place, Table
from ccfd_sim.study.notation import inline, plain, read_toml, shown
from ccfd_sim.study.scenario import Scenario

MAX_ROWS = 100_000
_MAX_FAULTS = 20

FILE_KEYS: tuple[Place, ...] = (("traffic", "file"),)
"""Keys that name a file, which is found from the scenario file's folder."""


def point_class(table: Table) -> type[Scenario]:
    """The kind of sweep point that a table describes."""
    return Scenario


@dataclass(frozen=True)
class Point:
    values: Table
    """Each swept key's value here."""
    scenario: Scenario
    resolved: Table
    """The scenario as plain data, with every default and inherited value written out."""


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    table: Table
    """The scenario as read, with overrides."""
    axes: list[tuple[str, ...]]
    """The swept keys, grouped by those that move together. The last axis moves fastest."""
    points: list[Point]
    source: Path | None = None

    def where(self, point: Point) -> str:
        """A point, named for a message."""
        return f"{self.source or self.name}{_at(point.values)}"


def read_study(
    scenario: str | PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Study:
    """The study in a file or a mapping. One `InputError` lists all that is wrong with it."""
    if not isinstance(scenario, Mapping | str | PathLike):
        raise InputError(f"a scenario is a path or a mapping, not {type(scenario).__name__}")
    source = None if isinstance(scenario, Mapping) else Path(scenario).expanduser()
    given = read_toml(source) if source else scenario
    folder = source.parent if source else Path()
    faults: list[str] = []
    try:
        table = _overridden(_tidy(plain(given)), plain(overrides or {}), faults)
        base = {key: value for key, value in table.items() if key != "sweep"}
        axes = _axes(base, table.get("sweep", {}), faults)
        points = _points(base, axes, folder, faults)
    except ValueError as error:
        faults.append(str(error))
    if faults:
        lines = list(dict.fromkeys(faults))
        if len(lines) > _MAX_FAULTS:
            lines[_MAX_FAULTS:] = ["and more; mend these first"]
        raise InputError("\n".join(f"{source or 'scenario'}: {line}" for line in lines))
    name = source.stem if source else "scenario"
    title = points[0].scenario.title or name
    return Study(name, title, table, [tuple(axis) for axis in axes], points, source)


def _tidy(table: Table) -> Table:
    if isinstance(table.get("canceller"), dict):
        table["canceller"] = [table["canceller"]]
    if "sweep" in table:
        if not isinstance(table["sweep"], dict):
            raise ValueError("sweep: expected one table; write [sweep], in single brackets")
        table["sweep"] = flat(table["sweep"])
    return table


def _overridden(table: Table, overrides: Table, faults: list[str]) -> Table:
    """Setting a swept key takes it out of the sweep; `sweep.KEY` puts one in."""
    for key, value in overrides.items():
        try:
            swept = key.removeprefix("sweep.")
            for group in [table.get("sweep", {}), *groups(table.get("sweep", {}))]:
                for each in list(group) if isinstance(group, dict) else ():
                    if keys.steps(each) == keys.steps(swept):
                        group[each] = value
                        if swept == key:
                            del group[each]
                        swept = swept if swept == key else each
            if key.startswith("sweep."):
                if not any(swept in group for group in _swept(table)):
                    table["sweep"] = table.get("sweep", {}) | {swept: value}
            else:
                found = keys.places(table, key)
                if not found:
                    raise ValueError(keys.untaken(key))
                for place in found:
                    table = keys.assigned(table, place, value)
                    for other in (each for group in _swept(table) for each in group):
                        if any(place[: len(at)] == at for at in keys.places(table, other)):
                            raise ValueError(f"the sweep of {other} would undo it; set that key")
            if {} in table.get("sweep", {}).get(TOGETHER, ()):
                table["sweep"][TOGETHER].remove({})
            table = _tidy(table)
        except ValueError as error:
            faults.append(f"--set {key}: {error}")
    return table


def _swept(table: Table) -> list[Table]:
    sweep = table.get("sweep")
    found = groups(flat(sweep)) if isinstance(sweep, dict) else []
    return [group for group in found if isinstance(group, dict)]


def _axes(base: Table, sweep: Table, faults: list[str]) -> list[Axis]:
    def is_whole(key: str) -> bool:
        path = keys.steps(key)
        if path in [("canceller",), ("title",)] or (path[0], path[-1]) == ("canceller", "name"):
            raise ValueError("it cannot be swept; sweep a key such as canceller.filter.order")
        found = keys.places(base, key) or [path]
        return keys.is_whole(point_class(base), base, found[0])

    axes = read_axes(sweep, is_whole, faults)
    for one, other in combinations([key for axis in axes for key in axis][:200], 2):
        if one == other or set(keys.places(base, one)) & set(keys.places(base, other)):
            raise ValueError(f"sweep: {one} and {other} set the same key; keep one")
    count = math.prod(len(next(iter(axis.values()))) for axis in axes)
    rows = count * len(base["canceller"]) if isinstance(base.get("canceller"), list) else count
    if count > MAX_POINTS or rows > MAX_ROWS:
        raise ValueError(
            f"sweep: {shown(count)} points are over the limit of {MAX_POINTS:,} points and "
            f"{MAX_ROWS:,} rows; sweep fewer values, or move keys together"
        )
    return axes


def _grid(axes: list[Axis]) -> Iterator[Table]:
    for steps in product(*(zip(*axis.values(), strict=True) for axis in axes)):
        yield {
            k: x
            for axis, xs in zip(axes, steps, strict=True)
            for k, x in zip(axis, xs, strict=True)
        }


def _points(base: Table, axes: list[Axis], folder: Path, faults: list[str]) -> list[Point]:
    swept = [key for axis in axes for key in axis]
    # A table goes in before the keys inside it, and a kind before the keys that depend on it.
    order = sorted(swept, key=lambda key: (len(keys.steps(key)), not key.endswith(".kind")))
    moving = {keys.steps(key)[0] for key in swept}
    points: list[Point] = []
    failures: dict[str, list[Table]] = {}
    taken: set[str] = set()
    built: dict[str, Block] = {}
    tried = 0
    for values in _grid(axes):
        table, found, lines, tried = base, {}, [], tried + 1
        for key in order:
            try:
                for place in keys.places(table, key):
                    taken.add(key)
                    table, found[key] = keys.assigned(table, place, values[key]), place
            except ValueError as error:
                lines.append(f"sweep: {key}: {error}")
        scenario = _scenario(table | built, folder, lines)
        for line in lines:
            failures.setdefault(line, []).append(values)
        if len(failures) > _MAX_FAULTS:
            break
        if scenario is None or failures:
            continue
        dump = scenario.model_dump(mode="json", exclude_none=True, exclude=set(built))
        resolved = dump | {key: points[0].resolved[key] for key in built}
        resolved["bursts"] = scenario.count
        if not points and "sample_rate_hz" not in moving:
            # Tables that the sweep leaves alone are shared: a long trace is read and held once.
            tables = {key: getattr(scenario, key) for key in base.keys() - moving}
            built = {key: each for key, each in tables.items() if isinstance(each, Block)}
        spelt = {key: _spelt(values[key], keys.value_at(dump, at)) for key, at in found.items()}
        points.append(Point(values | spelt, scenario, resolved))
    faults += [line + (_at(at[0]) if len(at) < tried else "") for line, at in failures.items()]
    if len(failures) <= _MAX_FAULTS:
        faults += [f"sweep: {key}: {keys.untaken(key)}" for key in swept if key not in taken]
    if len({inline(point.values) for point in points}) < len(points):
        faults.append(f"sweep: a value of {' or '.join(swept)} is listed twice; remove one")
    return points


def _scenario(table: Table, folder: Path, faults: list[str]) -> Scenario | None:
    for place in FILE_KEYS:
        if isinstance(name := keys.value_at(table, place), str):
            table = keys.assigned(table, place, str(folder / Path(name).expanduser()))
    block = point_class(table)
    try:
        scenario = block.model_validate(table)
    except ValidationError as error:
        faults += complaints(error, block, table)
        return None
    names = [canceller.name for canceller in scenario.canceller]
    for requirement in scenario.require:
        faults += requirement.faults(names, scenario.floor_dbm is not None)
    return scenario


def _spelt(given: Any, resolved: Any) -> Any:
    """A swept value in its standard spelling: 11 for 11.0, and "lagrange" for "Lagrange"."""
    if isinstance(given, dict) and isinstance(resolved, dict):
        return {key: _spelt(each, resolved.get(key)) for key, each in given.items()}
    if isinstance(given, list) and isinstance(resolved, list) and len(given) == len(resolved):
        return list(map(_spelt, given, resolved))
    return given if resolved is None else resolved


def _at(values: Table) -> str:
    pairs = ", ".join(f"{key} = {shown(value)}" for key, value in values.items())
    return f" (at {pairs})" if pairs else ""
