"""The `[sweep]` table: lists and ranges of values, alone or moving together."""

import math
from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from ccfd_sim.core.block import Block
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.loading.validation_errors import validation_errors

MAX_POINTS = 20_000
TOGETHER = "together"

Axis = dict[str, list[Any]]
"""Keys that move together, each with its values."""


class Range(Block):
    """Values from one end to the other, rounded where the key is a whole number."""

    first: float = Field(alias="from", ge=-1e30, le=1e30)
    """The first value."""
    last: float = Field(alias="to", ge=-1e30, le=1e30)
    """The last value; with a `step` that does not land on it, the bound."""
    count: int | None = Field(None, ge=2, le=MAX_POINTS)
    """How many values."""
    step: float | None = None
    """In place of `count`: the difference between neighbours, or their ratio on a log scale."""
    scale: Literal["linear", "log"] = "linear"
    """How the values are spaced."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if (self.count is None) == (self.step is None):
            raise ValueError("a range needs one of count and step")
        if self.scale == "log" and min(self.first, self.last, self.step or 1) <= 0:
            raise ValueError('a log range needs positive numbers; use scale = "linear"')
        if self.step is not None and (self.step == 0 or self._scaled(self.step) == 0):
            raise ValueError(f"a step of {self.step:g} goes nowhere; use a larger one")
        if not self._steps < MAX_POINTS:
            raise ValueError(f"over the limit of {MAX_POINTS:,} points; use a larger step")
        return self

    def _scaled(self, value: float) -> float:
        return math.log10(value) if self.scale == "log" else value

    @property
    def _steps(self) -> float:
        """The number of steps from the first value to the last, which need not be whole."""
        span = self._scaled(self.last) - self._scaled(self.first)
        return abs(span / self._scaled(self.step)) if self.step else (self.count or 0) - 1

    def values(self, whole: bool) -> list[Any]:
        """Return the values in order, rounded if they must be `whole` numbers."""
        first, last = self._scaled(self.first), self._scaled(self.last)
        shares = np.arange(math.floor(self._steps + 1e-9) + 1) / (self._steps or 1)
        spaced = first + (last - first) * shares
        spaced[np.abs(spaced) < 1e-13 * abs(last - first)] = 0
        # Twelve digits make 0.1 + 0.2 the same point as a typed 0.3.
        values = [float(f"{x:.12g}") for x in (10**spaced if self.scale == "log" else spaced)]
        return [math.floor(value + 0.5) for value in values] if whole else values


def flat(sweep: Table, prefix: str = "") -> Table:
    """Return the sweep with each dotted key in one piece. TOML nests one that has no quotes."""
    keys: Table = {}
    for name, value in sweep.items():
        key = f"{prefix}{name}"
        if key == TOGETHER:
            groups = value if isinstance(value, list) else [value]
            found = {key: [flat(x) if isinstance(x, dict) else x for x in groups]}
        elif isinstance(value, dict) and value and not _is_range(value):
            found = flat(value, f"{key}.")
        else:
            found = {key: value}
        for twice in found.keys() & keys.keys():
            raise ValueError(f"sweep: {twice} is swept twice; keep one")
        keys |= found
    return keys


def _is_range(table: Table) -> bool:
    return "from" in table or "to" in table or "stop" in table


def groups(sweep: Table) -> list[Any]:
    """Return the tables of keys that move together, in order. A lone key makes such a table."""
    return [
        group
        for key, value in sweep.items()
        for group in (value if key == TOGETHER else [{key: value}])
    ]


def read_axes(sweep: Table, is_whole: Callable[[str], bool], faults: list[str]) -> list[Axis]:
    """Return the axes of a `flat` sweep. A key at fault is left out, and named in `faults`."""
    axes = []
    for group in groups(sweep):
        if not isinstance(group, dict) or not group or TOGETHER in group:
            faults.append("sweep.together: expected keys with their lists, under [sweep.together]")
            continue
        axis = _axis(group, is_whole, faults)
        if len({len(values) for values in axis.values()}) > 1:
            counts = ", ".join(f"{key} has {len(values)}" for key, values in axis.items())
            faults.append(f"sweep.together: {counts}; give each the same number of values")
        elif axis:
            axes.append(axis)
    return axes


def _axis(group: Table, is_whole: Callable[[str], bool], faults: list[str]) -> Axis:
    axis = {}
    for key, given in group.items():
        try:
            axis[key] = _values(given, is_whole(key), alone=len(group) == 1)
        except ValidationError as error:
            faults += [f"sweep: {key}: {line}" for line in validation_errors(error, Range, given)]
        except ValueError as error:
            faults.append(f"sweep: {key}: {error}")
    return axis


def _values(given: Any, whole: bool, alone: bool) -> list[Any]:
    if isinstance(given, dict) and given.keys() & {"from", "to"}:
        values = Range.model_validate(given).values(whole)
        return list(dict.fromkeys(values)) if alone else values
    if not isinstance(given, list) or not given:
        raise ValueError(
            "give a list of values, such as [10, 20], or a range, such as "
            "{ from = 10, to = 100, count = 4 }"
        )
    return given
