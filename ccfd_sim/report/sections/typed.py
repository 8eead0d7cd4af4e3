"""A scenario's settings as the user typed them, in words and in the user's own units."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccfd_sim.core.toml import read_value
from ccfd_sim.report.formatting import listed
from ccfd_sim.report.sections.axis_labels import meaning
from ccfd_sim.report.sections.labels import setting_text, step_labels, with_unit
from ccfd_sim.study.loading.key_paths import KeyPath, steps
from ccfd_sim.study.results.grid import Axis, Grid
from ccfd_sim.study.results.stamp import record_text

_MAX_LISTED = 3
_SPEAK_FOR_THEMSELVES = ("kind", "bits", "modulation", "pulse")  # so their values need no name
_ACRONYMS = r"\b(qam|qpsk|bpsk|psk|ofdm|rrc|rc|fir|fft|tdl-.)\b"
_NAMES = r"\b(rapp|saleh|butterworth|bessel|chebyshev|lagrange|farrow|hammerstein|wiener)\b"


@dataclass(frozen=True)
class Swept:
    """Stands in a scenario for a swept value."""

    text: str
    """Its range or its choices, without a unit that all of them share."""

    def __str__(self) -> str:
        return self.text


def typed_scenario(grid: Grid) -> dict[str, Any]:
    """Return a copy of the scenario as it was read, with a `Swept` for each swept value."""
    text = record_text({"scenario": grid.results.scenario, "points": []})
    scenario = json.loads(text)["scenario"]
    for keys in grid.results.axes:
        for key in keys:
            values = list(dict.fromkeys(grid.table[key].tolist()))
            # A key that leads into every entry of a list is left to the report's other parts.
            with suppress(LookupError, TypeError, ValueError, AttributeError):
                _put(scenario, steps(key), _swept(key, values))
    return scenario


def _swept(key: str, values: list[Any]) -> Any:
    if len(values) == 1:
        is_table = str(values[0]).startswith(("{", "["))
        return read_value(values[0]) if is_table else values[0]
    if all(isinstance(value, int | float) and value == value for value in values):
        return over_sweep(key, [min(values), max(values)])
    axis = Axis((key,), [(value,) for value in values], np.arange(len(values)), None)
    return Swept(listed(step_labels(axis), _MAX_LISTED + 1).replace(" and ", " or "))


def over_sweep(key: str, values: list[Any]) -> Any:
    """Return a lone value as it is, and two ends or several words as a `Swept`."""
    if len(values) == 1:
        return values[0]
    joint = " or " if isinstance(values[0], str | bool) else " to "
    return Swept(joint.join(setting_text(key, value) for value in values))


def _put(table: Any, path: KeyPath, value: Any) -> None:
    for step in path[:-1]:
        table = table[step] if isinstance(step, int) else table.setdefault(step, {})
    table[path[-1]] = value


def amount(key: str, value: Any) -> str:
    """Return a typed or swept value with its unit.

    >>> amount("delay_s", 8e-8), amount("delay", Swept("1 to 3")), amount("delays_s", [1e-9, 2e-9])
    ('80 ns', '1 to 3 samples', '1 ns and 2 ns')
    """
    if isinstance(value, list):
        return with_unit(key, listed([setting_text(key, item) for item in value], _MAX_LISTED))
    return with_unit(key, setting_text(key, value))


def phrase(key: str, value: Any) -> str:
    """Return a setting in words, with its unit.

    >>> phrase("backoff_db", 10), phrase("bits", 12), phrase("kind", "rapp")
    ('back-off 10 dB', '12 bits', 'Rapp')
    """
    text = amount(key, value)
    if key in _SPEAK_FOR_THEMSELVES:
        return re.sub(_NAMES, lambda name: name[0].title(), re.sub(_ACRONYMS, _upper, text))
    return f"{meaning(key)[0].removeprefix('amplifier ')} {text}"


def _upper(match: re.Match[str]) -> str:
    return match[0].upper()


def phrases(table: Any, *omitted: str) -> list[str]:
    """Return each setting of a table in words. A table that is swept whole gives its choices."""
    if not isinstance(table, Mapping):
        return [] if table is None else [amount("", table)]
    return [
        phrase(key, value)
        for key, value in table.items()
        if key not in omitted and value not in (None, [])
    ]
