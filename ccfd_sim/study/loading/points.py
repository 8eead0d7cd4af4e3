"""The points of a sweep: each combination of swept values, validated as a scenario."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, product
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import user_path
from ccfd_sim.core.toml import assignments, inline
from ccfd_sim.sources.simulated.traffic import Trace
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.loading import key_paths
from ccfd_sim.study.loading.axes import Axis
from ccfd_sim.study.loading.key_paths import KeyPath, Table
from ccfd_sim.study.loading.memory import Demand, demands, memory_faults, sweep_demand
from ccfd_sim.study.loading.shared_tables import Position, SharedTable, SharedTables
from ccfd_sim.study.loading.validation_errors import validation_errors
from ccfd_sim.study.scenario import Scenario

MAX_FAULTS = 20
"""The most faults that one refusal lists."""
_MAX_REPEATED_BURSTS = 1000  # of a trace that is written out again for every sweep point

FILE_KEYS: tuple[KeyPath, ...] = (
    ("traffic", "file"),
    ("channel", "measured", "file"),
    ("channel", "measured", "antenna_file"),
    *(("recording", role) for role in ("tx", "rx", "noise")),
)
"""Keys that name a file, which is found from the scenario file's folder."""


def point_class(table: Table) -> type[Experiment]:
    """Return the class of the sweep points that a table describes."""
    if "recording" not in table:
        return Scenario
    # This loads the file readers and the synchronisation, which a simulated radio does not need.
    from ccfd_sim.study.recorded_scenario import RecordedScenario

    return RecordedScenario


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


def point_count(axes: list[Axis]) -> int:
    """Return the number of points in the grid that the axes span."""
    return math.prod(len(next(iter(axis.values()))) for axis in axes)


def _held_by_sweep(first: Experiment, second: Experiment, own: Table, points: int) -> list[Demand]:
    """Estimate the memory of all points from two, and refuse too much before building more."""
    if not (isinstance(first, Scenario) and isinstance(second, Scenario)):
        return []
    held = sweep_demand(first, second, own, points)
    if faults := memory_faults([held, *demands(second)]):
        raise ValueError(f"sweep: {faults[0]}")
    return [held]


def _grid(axes: list[Axis]) -> Iterator[Position]:
    return product(*(range(point_count([axis])) for axis in axes))


def _values_at(axes: list[Axis], position: Position) -> Table:
    steps = zip(axes, position, strict=True)
    return {key: values[index] for axis, index in steps for key, values in axis.items()}


def build_points(base: Table, axes: list[Axis], folder: Path, faults: list[str]) -> list[Point]:
    """Validate every point. A fault that only some points have is named with the first of them."""
    builder = _PointBuilder(base, axes, folder)
    failures: dict[str, list[Table]] = {}
    tried = 0
    for position in _grid(axes):
        tried += 1
        for line in builder.add(position, only_check=bool(failures)):
            failures.setdefault(line, []).append(_values_at(axes, position))
        if len(failures) > MAX_FAULTS:
            break
    faults += [
        line + (at_values(at[0]) if len(at) < tried else "") for line, at in failures.items()
    ]
    if len(failures) <= MAX_FAULTS:
        faults += [f"sweep: {key}: {key_paths.untaken(key)}" for key in builder.untaken]
    points = builder.points
    if len({inline([*point.values.values()]) for point in points}) < len(points):
        faults.append(f"sweep: a value of {' or '.join(chain(*axes))} is listed twice; remove one")
    return points


class _PointBuilder:
    """Builds a sweep's points in turn.

    Points that agree in a table share it, so that it is validated once, and a long trace is read
    and held once.
    """

    def __init__(self, base: Table, axes: list[Axis], folder: Path) -> None:
        self.points: list[Point] = []
        self.untaken = list(chain(*axes))
        """The swept keys that have led nowhere so far."""
        self._base, self._axes, self._folder = base, axes, folder
        # A table goes in before the keys inside it, and a kind before the keys that depend on it.
        self._keys = sorted(
            chain(*axes), key=lambda key: (len(key_paths.steps(key)), not key.endswith(".kind"))
        )
        self._shared = SharedTables(axes)
        self._memory: list[Demand] = []

    def add(self, position: Position, only_check: bool) -> list[str]:
        """Add the point at this position in the grid, or else return its faults."""
        faults: list[str] = []
        values, known = _values_at(self._axes, position), self._shared.at(position)
        validated = {
            key: shared.value for key, shared in known.items() if shared.swept or key in self._base
        }
        spelt = {key: x for shared in known.values() for key, x in shared.swept.items()}
        unset = {key: values[key] for key in self._keys if key not in spelt}
        table, found = self._table(unset, faults)
        scenario = _scenario(table, validated, self._folder, self._memory, faults)
        if scenario is None or faults or only_check:
            return faults
        dump = self._dump(scenario, table, known)
        for key, place in found.items():
            spelt[key] = _spelt(values[key], key_paths.value_at(dump, place))
        new = {key: dump[key] for key in dump if key not in known}
        self._shared.keep(position, scenario, new, spelt)
        self._append(Point(values | spelt, scenario, dump | {"bursts": scenario.extent[0]}))
        return faults

    def _append(self, point: Point) -> None:
        if len(self.points) == 1:
            own = {key: x for key, x in point.resolved.items() if self._shared.varies(key)}
            first, count = self.points[0].experiment, point_count(self._axes)
            self._memory = _held_by_sweep(first, point.experiment, own, count)
        self.points.append(point)

    def _table(self, values: Table, faults: list[str]) -> tuple[Table, dict[str, KeyPath]]:
        """Return the scenario with these values set, and a place that each key led to."""
        table, found = self._base, {}
        for key, value in values.items():
            try:
                for place in key_paths.places(table, key):
                    self.untaken = [other for other in self.untaken if other != key]
                    table = key_paths.with_key(point_class(table), table, place, value)
                    found[key] = place
            except ValueError as error:
                faults.append(f"sweep: {key}: {error}")
        return table, found

    def _dump(self, scenario: Experiment, table: Table, known: dict[str, SharedTable]) -> Table:
        """Return a point as plain data. Its `known` tables have been written out before."""
        parts = {key: shared.dump for key, shared in known.items()}
        if "traffic" not in known and self._shared.varies("traffic"):
            parts |= _long_trace_by_name(scenario, table)
        parts |= scenario.model_dump(mode="json", exclude_none=True, exclude=set(parts))
        return {key: parts[key] for key in type(scenario).model_fields if key in parts}


def _long_trace_by_name(scenario: Experiment, table: Table) -> Table:
    """Return the traffic with its file's name in place of its bursts, if it is a long trace."""
    traffic = getattr(scenario, "traffic", None)
    file = key_paths.value_at(table, ("traffic", "file"))
    if not (file and isinstance(traffic, Trace)):
        return {}
    if len(traffic.starts or ()) <= _MAX_REPEATED_BURSTS:
        return {}
    settings = traffic.model_dump(mode="json", exclude_none=True, exclude=set(traffic.columns))
    return {"traffic": {"kind": traffic.kind, "file": file} | settings}


def _scenario(
    table: Table, validated: Table, folder: Path, held: list[Demand], faults: list[str]
) -> Experiment | None:
    """Validate one point's table, and add whatever is wrong with it to `faults`.

    The entries of `validated` stand in for those of the table, and are not checked again.
    """
    for place in FILE_KEYS:
        if place[0] in validated or place[0] not in table:
            continue
        if isinstance(name := key_paths.value_at(table, place), str):
            table = key_paths.assigned(table, place, str(folder / user_path(name)))
    table = table | validated
    block = point_class(table)
    try:
        scenario = block.model_validate(table, context=validated)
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


def at_values(values: Table) -> str:
    """Return the words that name a sweep point in a message, or none if nothing is swept."""
    return f" (at {assignments(values)})" if values else ""
