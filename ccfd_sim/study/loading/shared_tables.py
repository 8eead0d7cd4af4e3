"""The validated tables that the points of a sweep have in common.

A sweep over ten delays and five orders has fifty points, but only ten channels and five lists of
cancellers.
"""

from collections import defaultdict
from typing import Any, NamedTuple

from ccfd_sim.core.block import Block
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.loading.axes import Axis
from ccfd_sim.study.loading.key_paths import Table, steps
from ccfd_sim.study.scenario import Scenario

Position = tuple[int, ...]
"""A point of the grid, as an index along each axis."""

_GIVE_DEFAULTS = ("waveform", "reference", "recording")  # what `Experiment.defaults` may read


class SharedTable(NamedTuple):
    """A table or a list of tables, as blocks and as plain data, with its swept keys' values."""

    value: Any
    dump: Any
    swept: Table


class SharedTables:
    """Keeps each top-level table under its position on the axes that can change it."""

    def __init__(self, axes: list[Axis]) -> None:
        keys = [*Scenario.model_fields, "recording"]
        self._axes_of = {key: _axes_that_change(key, axes) for key in keys}
        self._kept: dict[tuple[int, ...], dict[Position, dict[str, SharedTable]]] = {
            numbers: defaultdict(dict) for numbers in self._axes_of.values()
        }

    def varies(self, key: str) -> bool:
        """Return whether a table can differ from point to point."""
        return bool(self._axes_of[key])

    def at(self, position: Position) -> dict[str, SharedTable]:
        """Return those of a point's tables that an earlier point has had."""
        known: dict[str, SharedTable] = {}
        for numbers in self._kept:
            known |= self._tables(numbers, position)
        return known

    def keep(self, position: Position, point: Experiment, dumps: Table, swept: Table) -> None:
        """Keep the tables of a valid point that `dumps` holds as plain data."""
        for key, dump in dumps.items():
            if isinstance(value := getattr(point, key), Block | tuple):
                own = {name: swept[name] for name in swept if steps(name)[0] == key}
                self._tables(self._axes_of[key], position)[key] = SharedTable(value, dump, own)

    def _tables(self, numbers: tuple[int, ...], position: Position) -> dict[str, SharedTable]:
        return self._kept[numbers][tuple(position[number] for number in numbers)]


def _axes_that_change(table: str, axes: list[Axis]) -> tuple[int, ...]:
    """Return the numbers of the axes that sweep a key in a table, or one that it depends on.

    Any table may hold times in seconds, and cancellers take their defaults from the signals.
    """
    inputs = {table, "sample_rate_hz", *(_GIVE_DEFAULTS if table == "canceller" else ())}
    return tuple(
        number for number, axis in enumerate(axes) if any(steps(key)[0] in inputs for key in axis)
    )
