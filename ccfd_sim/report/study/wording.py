"""How a study's keys, values, points and levels are put into words."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from ccfd_sim.arrays import Array
from ccfd_sim.notation import read_value
from ccfd_sim.report.lettering import shortened
from ccfd_sim.study.results.grid import RESOLUTION_DB, ROUNDING_DB, Axis, Grid

_SUFFIXES = {"db": "dB", "dbm": "dBm", "deg": "degrees", "ppm": "ppm"}
_PREFIXED = {"s": "s", "hz": "Hz"}  # each value carries these units, with a prefix of its own
_PREFIXES = ("p", "n", "µ", "m", "", "k", "M", "G")
_IN_SAMPLES = ("delay", "delays", "pilot", "period", "gap", "compute", "lead", "at", "samples")
_UNITS = dict.fromkeys(_IN_SAMPLES, "samples") | {
    "oversampling": "samples per symbol",
    "bandwidth": "fraction of Nyquist",
}
_LONGEST_VALUE = 60
_LONGEST_NAME = 44


def number(value: float, digits: int = 1) -> str:
    """With a true minus sign, no negative zero, and a dash for what is not known.

    >>> [number(x) for x in (-3.14, -0.01, float("inf"), float("nan"))]
    ['−3.1', '0.0', '∞', '–']
    """
    if np.isnan(value):
        return "–"
    return f"{value:z,.{digits}f}".replace("-", "−").replace("inf", "∞")


def signed(value: float) -> str:
    return "+" * bool(value > 0) + number(value)


def depth(value: float) -> str:
    """A level in dB. Past rounding error, or near overflow, the digits mean nothing."""
    if abs(value) >= ROUNDING_DB:
        return f"{'>' if value > 0 else '<−'}{ROUNDING_DB:.0f}"
    return number(value)


def span(values: Array, form: Any = number) -> str:
    """The range of the known values, or the one value that they all print as."""
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    if not known.size:
        return "–"
    return " to ".join(dict.fromkeys([form(known.min()), form(known.max())]))


def decibels(sizes: Array) -> str:
    """A range of positive differences, some of which may be nothing or have overflowed.

    >>> [decibels(np.array(x)) for x in ([3, 5], [0, 5], [3, np.inf], [np.inf])]
    ['3.0 to 5.0 dB', 'up to 5.0 dB', 'at least 3.0 dB', 'an unbounded amount']
    """
    least, most = np.nanmin(sizes), np.nanmax(sizes)
    if most == np.inf:
        return "an unbounded amount" if least == most else f"at least {number(least)} dB"
    return f"up to {number(most)} dB" if least < RESOLUTION_DB < most else f"{span(sizes)} dB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else noun + 's'}"


def listed(items: Iterable[str], most: int = 4) -> str:
    """A list in words, cut short if it is long.

    >>> listed("abc"), listed("abcdef", 3)
    ('a, b and c', 'a, b and 4 others')
    """
    items = list(items)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def named(grid: Grid, *cancellers: int) -> str:
    return listed(f"“{shortened(grid.names[each], _LONGEST_NAME, 1)}”" for each in cancellers)


def verb(subjects: Sequence[Any] | Array, one: str, many: str = "") -> str:
    """The form that agrees with how many `subjects` there are."""
    return one if len(subjects) == 1 else many or one.removesuffix("s")


def value_text(value: Any) -> str:
    """A setting, short and without TOML's punctuation.

    >>> value_text({"kind": "lagrange", "order": 11, "bits": None}), value_text([2e-4, -3, True])
    ('lagrange (order 11)', '[0.0002, −3, true]')
    """
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Real):
        return "unset" if value != value else f"{value:.6g}".replace("-", "−")
    if isinstance(value, Mapping):
        given = {key: each for key, each in value.items() if each not in (None, [], ())}
        kind = given.pop("kind", "")
        keys = ", ".join(f"{key} {value_text(each)}" for key, each in given.items())
        return f"{kind} ({keys})" if kind and keys else kind or keys
    if isinstance(value, list | tuple):
        more = [f"… {len(value):,} in all"] * (len(value) > 8)
        gap = "; " if value and isinstance(value[0], Mapping) else ", "
        return f"[{gap.join([*map(value_text, value[:8]), *more])}]"
    return "unset" if value is None else str(value)


def setting_text(key: str, value: Any) -> str:
    """A swept value, with its unit if that takes a prefix.

    >>> setting_text("csi.period_s", 5e-4), setting_text("sample_rate_hz", 2e7)
    ('500 µs', '20 MHz')
    """
    unit = _PREFIXED.get(key.rpartition("_")[2])
    if not (unit and isinstance(value, int | float) and np.isfinite(value)):
        return value_text(value)
    thousands = int(np.clip(np.log10(abs(value) or 1) // 3, -4, 3))
    return f"{value_text(value / 1e3**thousands)} {_PREFIXES[thousands + 4]}{unit}"


def key_label(key: str) -> str:
    """A key, with the unit that its values leave out.

    >>> key_label("reference.noise_db"), key_label("waveform.symbols")
    ('reference.noise_db (dB)', 'waveform.symbols')
    """
    last = next((part for part in reversed(key.split(".")) if not part.isdecimal()), key)
    stem, _, suffix = last.rpartition("_")
    unit = _UNITS.get(last) or (stem and _SUFFIXES.get(suffix))
    return f"{key} ({unit})" if unit else key


@lru_cache(maxsize=8)
def step_labels(axis: Axis) -> list[str]:
    """A short label for each step, in the first wording that tells them all apart."""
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
    """A swept table or list, from the TOML that results.csv holds it as."""
    if isinstance(cell, str) and cell.startswith(("{", "[")):
        with suppress(ValueError):
            return read_value(cell)
    return cell


def place(grid: Grid, point: int, *omitted: Axis) -> str:
    """The swept values at a point; empty if nothing is swept."""
    axes = (axis for axis in grid.axes if axis not in omitted)
    return ", ".join(f"{axis.keys[0]} = {step_labels(axis)[axis.codes[point]]}" for axis in axes)


def at(grid: Grid, point: int, *omitted: Axis) -> str:
    """A phrase to append: " at key = value", or nothing."""
    where = place(grid, point, *omitted)
    return f" at {where}" if where else ""


def where(grid: Grid, chosen: Array) -> str:
    """A phrase to append that names the `chosen` points, or failing that counts them.

    Given (points, cancellers), it takes the points at which any is chosen.
    """
    chosen = np.logical_or.reduce(chosen.reshape(len(chosen), -1), axis=1)
    if chosen.all():
        return " at every point" if grid.axes else ""
    box, bounds = np.ones(len(chosen), bool), []
    for axis in grid.axes:
        steps = np.unique(axis.codes[chosen])
        if len(steps) < len(axis.levels) and (text := _steps(axis, steps)):
            box &= np.isin(axis.codes, steps)
            bounds.append(f"{axis.keys[0]} {text}")
    if (box == chosen).all():
        return f" at {', '.join(bounds)}"
    return f" at {chosen.sum():,} of {len(chosen):,} points"


def _steps(axis: Axis, steps: Array) -> str:
    labels = step_labels(axis)
    first, last = steps[0], steps[-1]
    if axis.numbers is not None and 1 < len(steps) == last - first + 1:
        if first == 0:
            return f"≤ {labels[last]}"
        return (
            f"≥ {labels[first]}"
            if last == len(labels) - 1
            else f"= {labels[first]} to {labels[last]}"
        )
    return f"= {listed(labels[step] for step in steps)}" if len(steps) <= 4 else ""
