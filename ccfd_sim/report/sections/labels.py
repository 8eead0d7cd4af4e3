"""Settings and swept values, as short labels."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from ccfd_sim.core.toml import read_value
from ccfd_sim.report.sections.axis_labels import meaning
from ccfd_sim.report.text_layout import shortened
from ccfd_sim.study.results.grid import Axis

_PREFIXED = {"s": "s", "hz": "Hz"}  # each value carries these units, with a prefix of its own
_PREFIXES = ("p", "n", "µ", "m", "", "k", "M", "G")
_LONGEST_VALUE = 60
_MAX_ITEMS = 8  # of a list, which keeps its label to about one line


def value_text(value: Any) -> str:
    """Format a setting briefly, without TOML's punctuation.

    >>> value_text({"kind": "lagrange", "order": 11, "bits": None}), value_text([2e-4, -3, True])
    ('lagrange (order 11)', '[0.0002, −3, true]')
    """
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Real):
        return "unset" if value != value else f"{value:.6g}".replace("-", "−")
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if item not in (None, [], ())}
        kind = given.pop("kind", "")
        keys = ", ".join(f"{key} {value_text(item)}" for key, item in given.items())
        return f"{kind} ({keys})" if kind and keys else kind or keys
    if isinstance(value, list | tuple):
        more = [f"… {len(value):,} in all"] if len(value) > _MAX_ITEMS else []
        gap = "; " if value and isinstance(value[0], Mapping) else ", "
        return f"[{gap.join([*map(value_text, value[:_MAX_ITEMS]), *more])}]"
    return "unset" if value is None else str(value)


def setting_text(key: str, value: Any) -> str:
    """Format a swept value. Times and frequencies get their unit, with an SI prefix.

    >>> setting_text("csi.period_s", 5e-4), setting_text("sample_rate_hz", 2e7)
    ('500 µs', '20 MHz')
    """
    unit = _PREFIXED.get(key.rpartition("_")[2])
    if not (unit and isinstance(value, int | float) and np.isfinite(value)):
        return value_text(value)
    thousands = int(np.clip(np.log10(abs(value) or 1) // 3, -4, 3))
    return f"{value_text(value / 1e3**thousands)} {_PREFIXES[thousands + 4]}{unit}"


def with_unit(key: str, text: str) -> str:
    """Append a key's unit to its formatted value, unless that is a word or has a unit already.

    >>> with_unit("waveform.symbols", "1"), with_unit("head.bandwidth", "0.5")
    ('1 symbol', '0.5 of Nyquist')
    """
    unit = meaning(key)[1].removeprefix("fraction ")
    if text == "1":
        unit = re.sub(r"(symbol|sample|bit|degree)s", r"\1", unit)
    return f"{text} {unit}" if unit and text[-1:].isdigit() else text


@lru_cache(maxsize=8)
def step_labels(axis: Axis) -> list[str]:
    """Label each step of an axis, using the shortest wording that makes the labels distinct."""
    firsts = [_parsed(level[0]) for level in axis.levels]
    wordings = [
        [setting_text(axis.keys[0], value) for value in firsts],
        [", ".join(map(setting_text, axis.keys, map(_parsed, level))) for level in axis.levels],
    ]
    if all(isinstance(value, dict) for value in firsts):
        varied = {k for table in firsts for k in table if any(x.get(k) != table[k] for x in firsts)}
        wordings[:0] = [
            [value_text({k: x for k, x in table.items() if k in keys}) for table in firsts]
            for keys in ({"kind"}, varied)
        ]
    for wording in wordings:
        labels = [shortened(text, _LONGEST_VALUE, 1) for text in wording]
        if all(labels) and len(set(labels)) == len(labels):
            return labels
    return [f"#{step} {text}" for step, text in enumerate(labels, 1)]


def _parsed(cell: Any) -> Any:
    """Parse a swept table or list, which results.csv holds as TOML. Other cells are unchanged."""
    if isinstance(cell, str) and cell.startswith(("{", "[")):
        with suppress(ValueError):
            return read_value(cell)
    return cell
